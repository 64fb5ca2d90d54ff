"""The measures that the calibration and benchmark notebooks rest on, where their value is known."""

import numpy as np
import pytest

from lab import calibration, race
from support import enumeration, evidence


@pytest.mark.parametrize("edge_prior", [0.1, 0.5, 0.8])
def test_prior_statistics_have_mean_zero_over_all_graphs(edge_prior):
    graphs = enumeration.all_graphs(4)
    edges = evidence.pairs(graphs).sum(axis=1)
    weights = edge_prior**edges * (1 - edge_prior) ** (6 - edges)
    # Each diagonal entry is at its mean given the graph, δ + degree.
    K = 0.1 * graphs + np.eye(4) * (calibration.DF + graphs.sum(axis=1))[:, None]
    for values in calibration.prior_statistics(K, edge_prior).values():
        assert weights @ values == pytest.approx(0, abs=1e-12)


def test_prior_statistics_count_the_parts_of_a_complete_graph():
    values = calibration.prior_statistics(np.ones((1, 5, 5)), edge_prior=0.0)
    assert [values[name].item() for name in ("edges", "wedges", "triangles")] == [10, 30, 10]


@pytest.mark.parametrize(("runs", "graphs"), [(2, 1), (2, 50), (6, 3)])
def test_runs_of_independent_graphs_are_worth_their_length(runs, graphs):
    rng = np.random.default_rng(0)
    probabilities = rng.random(100_000)
    results = [
        {"probabilities": rng.binomial(graphs, probabilities) / graphs, "seconds": 2.0, "draws": 1}
        for _ in range(runs)
    ]
    summary = race.between_runs(results)
    assert summary["ess"] == pytest.approx(graphs, rel=0.03)  # about five standard errors
    assert summary["cost"] == pytest.approx(2.0 / summary["ess"])


def test_sparse_data_have_the_precision_that_comes_with_them():
    Y, K = race.sparse(8, 50_000, mean_degree=3, seed=0)
    assert np.linalg.eigvalsh(K)[0] == pytest.approx(0.2)
    products = evidence.average(Y[:, :, None] * Y[:, None, :])
    assert products.distance(np.linalg.inv(K)) < evidence.LIMIT
