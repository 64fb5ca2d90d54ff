"""A record equals plain NumPy on all the draws, however they arrive."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from synthetic import chain_draws, record_of

from wwa_tools.runner import record as record_module
from wwa_tools.runner.record import Record

P = 7
PAIRS = np.triu_indices(P, 1)
K = chain_draws(0, np.linspace(0, 1, len(PAIRS[0])), time=3, draws=2500, chains=1)[0]


def assert_same(first, second):
    np.testing.assert_equal(first.to_arrays(), second.to_arrays())


@pytest.mark.parametrize("budget", [1, 50_000, record_module.DRAW_BUDGET])
@pytest.mark.parametrize("draws", [1, 32, 33, 1024, 1025, 2500])
def test_record_matches_numpy(draws, budget, monkeypatch):
    monkeypatch.setattr(record_module, "DRAW_BUDGET", budget)
    record = record_of(K[:draws])
    entries, diagonals = K[:draws, *PAIRS], K[:draws].diagonal(axis1=1, axis2=2)
    partials = -entries / np.sqrt(diagonals[:, PAIRS[0]] * diagonals[:, PAIRS[1]])
    means, length = record.edges.means, record.edges.batch_length
    assert record.draws == draws
    assert min(draws, 16) <= len(means) <= 32
    batches = (entries != 0)[: len(means) * length].reshape(len(means), length, -1)
    np.testing.assert_array_equal(means, batches.mean(axis=1))
    np.testing.assert_array_equal(record.edges.counts, np.count_nonzero(entries, axis=0))
    np.testing.assert_array_equal(record.n_edges, np.count_nonzero(entries, axis=1))
    np.testing.assert_array_equal(record.diagonals, diagonals[:: record.diagonal_stride])
    np.testing.assert_allclose(record.precision_sum, entries.sum(axis=0))
    np.testing.assert_allclose(record.partial_sum, partials.sum(axis=0))
    np.testing.assert_allclose(record.diagonal_sum, diagonals.sum(axis=0))
    thinned = partials[:: record.partial_stride]
    kept = sparse.csr_array(record.partials, shape=thinned.shape)
    np.testing.assert_allclose(kept.toarray(), thinned, rtol=1e-6)
    assert kept.nnz <= max(budget / 4 / 8, len(PAIRS[0]))


@settings(max_examples=30)
@given(st.lists(st.integers(0, len(K)), max_size=8), st.sampled_from([1, 50_000, 10**7]))
def test_cutting_and_resuming_change_nothing(cuts, budget):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(record_module, "DRAW_BUDGET", budget)
        record = Record(P, 4)
        for block in np.split(K, sorted(cuts)):
            resumed = Record(P, 4)
            resumed.restore(record.to_arrays())
            record = resumed
            record.add(block)
        assert_same(record, record_of(K))


@pytest.mark.parametrize("p", [63, 64, 65, 200])
def test_the_edges_of_long_rows_are_all_found(p):
    pairs = np.triu_indices(p, 1)
    (draws,) = chain_draws(p, np.full(len(pairs[0]), 0.2), draws=3, chains=1)
    record, entries = record_of(draws), draws[:, *pairs]
    np.testing.assert_array_equal(record.precision_sum, entries.sum(axis=0))
    np.testing.assert_array_equal(record.partials[1], entries.nonzero()[1])


def test_one_draw_at_a_time_into_a_used_record():
    record = record_of(K[::-1])
    record.restore(record_of(K[:5]).to_arrays())
    record = pickle.loads(pickle.dumps(record))  # As it travels between MPI ranks.
    for draw in K[5:1100]:
        record.add(draw[None])
    assert_same(record, record_of(K[:1100]))


def test_only_the_edge_count_grows_with_the_draws():
    def size(record):
        arrays = [
            a for a in (vars(record) | vars(record.edges)).values() if isinstance(a, np.ndarray)
        ]
        return sum(array.nbytes for array in arrays)

    record = record_of(K[:1])
    before = size(record)
    for _ in range(20):
        record.add(K)
    assert size(record) - before <= 8 * record.draws
    assert 4 * size(Record(1000, 4)) < 195e6


def test_a_block_of_the_wrong_shape_is_refused():
    with pytest.raises(ValueError, match="shape"):
        Record(P - 1, 1).add(K)
