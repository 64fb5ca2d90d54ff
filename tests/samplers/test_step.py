"""The public `init` and `step`: what a state promises, and what is refused."""

import numpy as np
import pytest
from harness import ONE_OF_EACH, SAMPLERS
from hypothesis import given, settings
from hypothesis import strategies as st

import wwa
from support import datasets
from support.evidence import LIMIT, chain_average, pairs, run
from wwa.priors import resolve_prior

# CL's definition depends on the variables' scale, and its auxiliary sweep starts from their K.
SCALE_FREE = [SAMPLERS[name] for name in (*ONE_OF_EACH, "wwa-learned", "nodewise-gibbs")]
ALL = [*SCALE_FREE, wwa.CL()]
Y = datasets.cycle(9, seed=0)[0]
SCATTER = Y.T @ Y


def assert_consistent(state):
    K, root = state.K, np.sqrt(state.K.diagonal())
    assert ((K != 0) == (state.graph | np.eye(len(K), dtype=bool))).all()
    assert state.n_edges == state.graph.sum() // 2
    scale = np.outer(root, root)
    np.testing.assert_allclose((K / scale) @ (state.covariance * scale), np.eye(len(K)), atol=1e-7)
    assert state.counts["failures"] == 0


@settings(max_examples=60)
@given(
    st.sampled_from(ALL),
    st.sampled_from([2, 3, 7, 8, 9, 16, 17, 66]),
    st.integers(0, 80),
    st.floats(0.02, 0.98),
    st.integers(0, 1000),
)
def test_k_and_its_inverse_and_the_graph_stay_in_step(sampler, p, n, edge_prior, seed):
    rng = np.random.default_rng(seed)
    data = rng.standard_normal((n, p)) + rng.standard_normal((n, 1))
    state = sampler.init(data.T @ data, n, edge_prior=edge_prior, warmup=seed % 5, seed=seed)
    sampler.step(state, iterations=3 if p > 20 else 40)
    assert_consistent(state)


@pytest.mark.parametrize("sampler", ALL)
def test_a_chain_does_not_depend_on_how_it_is_cut_or_stored(sampler):
    whole = sampler.init(SCATTER, len(Y), warmup=20, seed=1)
    sampler.step(whole, iterations=70)
    state = sampler.init(SCATTER, len(Y), warmup=20, seed=1)
    for iterations in (1, 6, 0, 30, 33):
        sampler.step(state, iterations=iterations)
        arrays, state = state.to_arrays(), sampler.init(SCATTER, len(Y), warmup=20, seed=2)
        state.restore(arrays)
    assert (state.K == whole.K).all()
    assert (state.counts, state.iteration) == (whole.counts, 70)


@pytest.mark.parametrize("sampler", SCALE_FREE)
def test_rescaling_variables_and_rate_together_changes_nothing(sampler):
    scale = 2.0 ** np.linspace(-28, 28, 9)  # about 1e±8, and without rounding
    plain = sampler.init(SCATTER, len(Y), seed=3)
    scaled = sampler.init(SCATTER * np.outer(scale, scale), len(Y), rate=np.diag(scale**2), seed=3)
    for state in (plain, scaled):
        sampler.step(state, iterations=50)
    np.testing.assert_allclose(scaled.K * np.outer(scale, scale), plain.K, rtol=1e-6)


@pytest.mark.parametrize("size", [1e-8, 1e8])
@pytest.mark.parametrize("sampler", SCALE_FREE)
def test_raw_data_of_extreme_size(sampler, size):
    state = sampler.init(SCATTER * size**2, len(Y), warmup=50, seed=4)
    sampler.step(state, iterations=150)
    assert_consistent(state)


@pytest.mark.parametrize("sampler", [wwa.Nodewise(), wwa.WWA(approximation="learned")])
def test_nothing_adapts_after_warm_up(sampler):
    state = sampler.init(np.zeros((15, 15)), 0, warmup=100, seed=5)
    first = state.kappa

    def tuning():
        visits = state.to_arrays().get("visits")
        return state.kappa, visits, state.chain.inflation.tolist()

    sampler.step(state, iterations=100)
    tuned = tuning()
    assert state.kappa != first
    assert not any(state.counts.values())
    sampler.step(state, iterations=100)
    assert tuning() == tuned


def test_warm_up_leaves_the_empty_graph_on_strongly_correlated_data():
    rng = np.random.default_rng(6)
    data = rng.standard_normal((500, 60)) + 3 * rng.standard_normal((500, 1))
    traces = []
    for graph in ("empty", np.ones((60, 60))):
        state = wwa.Nodewise().init(
            data.T @ data, 500, edge_prior=0.05, graph=graph, warmup=300, seed=6
        )
        wwa.Nodewise().step(state, iterations=300)
        K = np.empty((1000, 60, 60))
        wwa.Nodewise().step(state, iterations=len(K), out=K)
        assert state.counts["accepted"] > state.counts["promoted"] / 3
        traces.append(chain_average((pairs(K) != 0).sum(axis=1)))
    assert traces[0].distance(traces[1]) < LIMIT


def test_clique_updates_mix_k_where_variables_are_strongly_correlated():
    rng = np.random.default_rng(7)
    data = rng.standard_normal((2000, 3)) + 10 * rng.standard_normal((2000, 1))
    diagonal = run(wwa.Nodewise(), data, 2000, seed=7)[0][:, 0, 0]
    assert abs(np.corrcoef(diagonal[1:], diagonal[:-1])[0, 1]) < LIMIT / np.sqrt(2000)


@pytest.mark.parametrize("sampler", ALL)
def test_with_every_pair_fixed_only_k_moves(sampler):
    G = np.roll(np.eye(9), 1, axis=0) + np.roll(np.eye(9), -1, axis=0)
    state = sampler.init(SCATTER, len(Y), edge_prior=G, seed=8)
    before = state.K
    sampler.step(state, iterations=5)
    assert (state.graph == G).all()
    assert (before != state.K)[G > 0].all()
    assert_consistent(state)


@pytest.mark.parametrize("sampler", ALL[:2])
def test_a_broken_covariance_is_counted_and_repaired(sampler):
    state = sampler.init(SCATTER, len(Y), seed=9)
    state.chain.cov.base[2, 2] = state.chain.cov.diagonal[2] = -1.0
    sampler.step(state, iterations=2)
    assert state.counts["failures"] > 0
    state.chain.ledger.failures = 0
    sampler.step(state, iterations=5)
    assert_consistent(state)


def test_step_takes_new_data_and_a_new_prior():
    sampler = wwa.Nodewise()
    state = sampler.init(SCATTER, len(Y), seed=10)
    sampler.step(state, 1e4 * np.eye(9), 10_000, edge_prior=1e-6, iterations=20)
    assert state.n_edges == 0
    assert np.abs(state.K.diagonal() - 1).max() < LIMIT * np.sqrt(2 / 10_000)


def graphs_by_size(p):
    for size in range(p * (p - 1) // 2 + 1):
        G = np.zeros((p, p), bool)
        G[tuple(end[:size] for end in np.triu_indices(p, 1))] = True
        yield G | G.T


def test_prior_inclusion_probabilities():
    prior = resolve_prior(wwa.BetaBernoulli(1, 3), 4, forced=[(0, 1)], forbidden=[(3, 2)])
    np.testing.assert_allclose(pairs(prior.inclusion), [1, 0.25, 0.25, 0.25, 0.25, 0])
    prior = resolve_prior(wwa.SizePrior([-np.inf, 0, np.log(3), -np.inf]), 3)
    np.testing.assert_allclose(pairs(prior.inclusion), (1 / 4 + 2 * 3 / 4) / 3)
    assert [prior.allows(G) for G in graphs_by_size(3)] == [False, True, True, False]


def start(sampler=ALL[0], scatter=SCATTER, n=13, **options):
    return sampler.init(scatter, n, **options)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: wwa.WWA(balance="min"), "Choose one of"),
        (lambda: wwa.WWA(informed="no"), "True or False"),
        (lambda: wwa.WWA(informed=False, block=3), "informed=True"),
        (lambda: wwa.WWA(edge_updates=0), "at least 1"),
        (lambda: wwa.DCBF(edge_updates="every"), "'all'"),
        (lambda: wwa.Nodewise(gwishart="direct"), "Choose one of"),
        (lambda: wwa.BetaBernoulli(0, 1), "positive"),
        (lambda: wwa.SizePrior([0, np.nan]), "NaN"),
        (lambda: start(edge_prior=wwa.SizePrior([0, 0])), "needs 37"),
        (lambda: start(edge_prior=wwa.SizePrior([0, -np.inf] + [0] * 35)), "no gap"),
        (lambda: start(edge_prior=1), "strictly between"),
        (lambda: start(edge_prior="sparse"), "Give a probability"),
        (lambda: start(edge_prior=np.full((9, 9), 2)), "between 0 and 1"),
        (lambda: start(scatter=Y), "square"),
        (lambda: start(scatter=-SCATTER), "not positive definite"),
        (lambda: start(scatter=np.full((2, 2), 1e14)), "standardize them"),
        (lambda: start(scatter=np.eye(1)), "two variables"),
        (lambda: start(n=-1), "number of rows"),
        (lambda: start(graph="full"), "empty"),
        (lambda: wwa.WWA().step(start()), "not from this sampler"),
        (lambda: ALL[0].step(start(), n=5), "needs the scatter"),
        (lambda: ALL[0].step(start(), np.eye(4)), "9 variables"),
        (lambda: ALL[0].step(start(graph="empty"), edge_prior=np.ones((9, 9))), "rules out"),
        (lambda: resolve_prior(0.5, 3, [(0, 1)], [(1, 0)]), "both forced and forbidden"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(wwa.InputError, match=message):
        call()


def test_the_state_gives_what_a_runner_and_a_model_need_without_changing_the_chain():
    Y = np.random.default_rng(0).standard_normal((20, 5))
    sampler = wwa.Nodewise()
    plain, served = (sampler.init(Y.T @ Y, len(Y), seed=1) for _ in range(2))
    for _ in range(3):
        sampler.step(plain)
        sampler.step(served)
        served.release_scratch()
        served.degrees[:] = served.precision_diagonal[:] = 0
        assert served.help_update() == 0
    np.testing.assert_array_equal(served.K, plain.K)
    np.testing.assert_array_equal(served.precision_diagonal, plain.K.diagonal())
    np.testing.assert_array_equal(served.degrees, plain.graph.sum(axis=0))
