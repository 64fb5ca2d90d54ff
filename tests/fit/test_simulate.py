"""`wwa.simulate`."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import wwa


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("chain", nx.path_graph(12)),
        ("cycle", nx.cycle_graph(12)),
        ("star", nx.star_graph(11)),
        ("grid", nx.grid_2d_graph(3, 4)),
        ("complete", nx.complete_graph(12)),
        ("empty", nx.empty_graph(12)),
    ],
)
def test_named_graphs(name, expected):
    np.testing.assert_array_equal(wwa.simulate(name, 1, p=12).graph, nx.to_numpy_array(expected))


@pytest.mark.parametrize("strength", [{"partial_correlation": -0.4}, {"weight": 2}, {"df": 3}])
def test_rows_have_the_stated_precision(strength):
    n = 20_000
    data, graph, K = (np.array(part) for part in wwa.simulate("cycle", n, p=5, seed=0, **strength))
    np.testing.assert_array_equal(K != 0, graph | np.eye(5, dtype=bool))

    def worst_error(Sigma):
        variance = (Sigma**2 + np.outer(Sigma.diagonal(), Sigma.diagonal())) / n
        return np.abs((data.T @ data / n - Sigma) / np.sqrt(variance)).max()

    assert worst_error(np.linalg.inv(K)) < 4 < worst_error(K)


def test_gwishart_diagonals_are_chi_squared():
    rng = np.random.default_rng(0)
    hub = [wwa.simulate("star", 0, p=4, df=5, seed=rng).precision.iloc[0, 0] for _ in range(300)]
    assert stats.kstest(hub, "chi2", (8,)).pvalue > 0.001 > stats.kstest(hub, "chi2", (6,)).pvalue


def test_a_sparse_design_with_both_signs():
    options = {"p": 200, "density": 3 / 199, "weight": 0.25, "negative": 0.5, "seed": 0}
    data, G, K = (np.array(part) for part in wwa.simulate("random", 1000, **options))
    assert data.shape == (1000, 200) and set(K[G]) == {-0.25, 0.25}
    np.testing.assert_array_equal(K.diagonal(), 1 + 0.25 * G.sum(axis=0))
    assert abs(G.sum() / 2 - 300) < 4 * np.sqrt(300)
    assert abs(np.mean(K[G] > 0) - 0.5) < 4 * np.sqrt(0.5 / G.sum())


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.integers(2, 30), st.floats(0, 1), st.floats(0, 1), st.integers(0, 99))
def test_the_default_strength_suits_any_graph(p, density, negative, seed):
    options = {"p": p, "density": density, "negative": negative, "seed": seed}
    data, G, K = (np.array(part) for part in wwa.simulate("random", 3, **options))
    assert np.linalg.eigvalsh(K)[0] > 0.099 and len(set(np.abs(K[G]))) <= 1
    np.testing.assert_array_equal(K != 0, G | np.eye(p, dtype=bool))
    np.testing.assert_array_equal(data, wwa.simulate("random", 3, **options).data)


def test_every_form_of_a_graph_gives_the_same_data():
    chain = wwa.simulate("chain", 4, p=3, seed=1)
    assert chain.precision.loc["V1", "V2"] == pytest.approx(-0.3)
    for graph in (
        [(0, 1), (1, 2)],
        nx.path_graph(3).edges,
        zip("ab", "bc", strict=True),
        [["V1", "V2"], ["V2", "V3"]],
        chain.graph.to_numpy().tolist(),
        chain.graph[::-1],
        chain.precision,
    ):
        np.testing.assert_array_equal(wwa.simulate(graph, 4, seed=1).data, chain.data)
    assert list(wwa.simulate([("b", "a")], 1, p=3).data) == ["b", "a", "V3"]


@pytest.mark.parametrize(
    ("graph", "options", "cause"),
    [
        ("ring", {"p": 4}, "Choose one of 'chain'"),
        ("cycle", {}, "Give p"),
        ("cycle", {"p": 1}, "at least 2"),
        ("cycle", {"p": 4, "n": -1}, "at least 0"),
        ("star", {"p": 17, "partial_correlation": 0.3}, "below 0.25"),
        ("cycle", {"p": 4, "partial_correlation": 0.5}, "below 0.5"),
        ("cycle", {"p": 4, "weight": 0}, "strength 0"),
        ("cycle", {"p": 4, "weight": np.nan}, "weight must be"),
        ("cycle", {"p": 4, "weight": 1, "df": 3}, "weight cannot go with df"),
        ("cycle", {"p": 4, "negative": 0.5, "df": 3}, "df cannot go with negative"),
        ("cycle", {"p": 4, "density": 0.5}, "'random' alone"),
        ("random", {"p": 4, "density": 2}, "from 0 to 1"),
        ([(0, 0)], {}, "to itself"),
        ([(0, 5)], {"p": 3}, "not among"),
        ([(0, 1.5)], {}, "whole number"),
        ([(0, 1), (2,)], {}, "square matrix"),
        ([], {}, "Give p"),
        ([("a", "b"), ("b", "c")], {"p": 2}, "3 names"),
        (None, {}, "square matrix"),
        (np.triu(np.ones((3, 3))), {}, "symmetric"),
        (2 - np.eye(3), {}, "positive-definite"),
        (2 * np.eye(3), {"weight": 1}, "leave weight out"),
    ],
)
def test_bad_input_is_refused(graph, options, cause):
    with pytest.raises(wwa.InputError, match=cause):
        wwa.simulate(graph, **{"n": 5} | options)
