"""G-Wishart draws against two laws: tr(KD) is χ²(pδ + 2|E|), and for D = I the K_jj are
independent χ²(δ + degree)."""

import networkx as nx
import numpy as np
import pytest
from harness import no_data_distance
from hypothesis import given, settings
from hypothesis import strategies as st

import wwa
from support import datasets
from support.enumeration import completion
from support.evidence import LIMIT, average, pairs


def adjacency(graph):
    return nx.to_numpy_array(graph, dtype=bool)


GRAPHS = {
    "square": adjacency(nx.cycle_graph(4)),
    "ten-cycle": adjacency(nx.cycle_graph(10)),
    "grid": adjacency(nx.grid_2d_graph(3, 3)),
    "several atoms": adjacency(
        nx.disjoint_union_all([nx.house_graph(), nx.lollipop_graph(4, 2), nx.empty_graph(1)])
    ),
}


def random_rate(p):
    root = (
        np.random.default_rng(p).standard_normal((p, p + 3)) * np.geomspace(1e-4, 1e4, p)[:, None]
    )
    return root @ root.T


def trace_distance(K, G, df, rate):
    trace, freedom = np.einsum("sij,ij->s", K, rate), len(G) * df + G.sum()
    moments = np.column_stack([trace, (trace - freedom) ** 2])
    return average(moments).distance([freedom, 2 * freedom])


def diagonal_distance(K, G, df):
    freedom = df + G.sum(axis=0)
    z = (np.einsum("sii->si", K) - freedom) / np.sqrt(2 * freedom)
    moments = np.column_stack([z, z**2 - 1, pairs(z[:, :, None] * z[:, None, :])])
    return average(moments).distance(0.0)


@pytest.mark.parametrize("method", ["exact", "gibbs", "auto"])
@pytest.mark.parametrize("name", GRAPHS)
def test_the_two_laws(name, method):
    G = GRAPHS[name]
    K = wwa.sample_gwishart(G, 3.5, size=8_000, method=method, seed=1)
    assert trace_distance(K, G, 3.5, np.eye(len(G))) < LIMIT
    assert diagonal_distance(K, G, 3.5) < LIMIT


@pytest.mark.parametrize("method, decompose", [("exact", True), ("exact", False), ("gibbs", True)])
@pytest.mark.parametrize("name", GRAPHS)
def test_a_general_rate(name, method, decompose):
    G, df = GRAPHS[name], 8.0
    rate = random_rate(len(G))
    K = wwa.sample_gwishart(G, df, rate, 8_000, method, seed=2, decompose=decompose)
    assert trace_distance(K, G, df, rate) < LIMIT
    # On a clique Σ is inverse Wishart, so its mean on the edges is D / (δ − 2).
    known = G | np.eye(len(G), dtype=bool)
    assert average(np.linalg.inv(K)[:, known]).distance(rate[known] / (df - 2)) < LIMIT


@pytest.mark.parametrize("decompose", [True, False])
def test_lenkoski_breaks_both_laws(decompose):
    G = GRAPHS["ten-cycle"]
    K = wwa.sample_gwishart(G, size=8_000, method="lenkoski", seed=3, decompose=decompose)
    assert trace_distance(K, G, 3, np.eye(10)) > LIMIT
    assert diagonal_distance(K, G, 3) > LIMIT


def test_lenkoski_is_the_completion_of_an_inverse_wishart():
    G = GRAPHS["grid"]
    options = {"rate": np.eye(9) + 0.3, "method": "lenkoski", "seed": 4, "decompose": False}
    wishart = wwa.sample_gwishart(np.ones((9, 9)), **options)[0]
    expected = np.linalg.inv(completion(G, np.linalg.inv(wishart)))
    np.testing.assert_allclose(wwa.sample_gwishart(G, **options)[0], expected, atol=1e-4)


def test_lenkoski_draws_bias_a_chain():
    distance, counts = no_data_distance(wwa.WWA(gwishart="lenkoski"), 30, 0.2, 3_000)
    assert distance > LIMIT
    assert counts["auxiliary_exact"] == 0


def test_auto_returns_on_a_dense_graph_where_exact_gives_up(monkeypatch):
    G = adjacency(nx.gnp_random_graph(100, 0.5, seed=1))
    K = wwa.sample_gwishart(G, size=3, seed=6)
    assert np.abs(np.einsum("sii->s", K) - 300 - G.sum()).max() < LIMIT * np.sqrt(
        2 * (300 + G.sum())
    )
    monkeypatch.setattr("wwa.gwishart.draws.PATIENCE", 1e6)
    with pytest.raises(wwa.InputError, match="Use 'auto'"):
        wwa.sample_gwishart(G, method="exact", seed=6)


def test_exact_draws_of_a_long_cycle_posterior():
    Y, truth = datasets.cycle(100, seed=7)
    G, rate = (truth != 0) & ~np.eye(100, dtype=bool), np.eye(100) + Y.T @ Y
    K = wwa.sample_gwishart(G, 153, rate, 400, "exact", seed=7)
    assert trace_distance(K, G, 153, rate) < LIMIT


@settings(max_examples=40)
@given(
    st.integers(1, 14),
    st.floats(0, 1),
    st.sampled_from(["auto", "gibbs", "lenkoski"]),
    st.integers(0, 1000),
)
def test_draws_are_positive_definite_with_the_graphs_zeros(p, density, method, seed):
    G = adjacency(nx.gnp_random_graph(p, density, seed))
    K = wwa.sample_gwishart(G, size=2, method=method, seed=seed)
    assert K.shape == (2, p, p)
    assert ((K != 0) == (G | np.eye(p, dtype=bool))).all()
    assert (K.transpose(0, 2, 1) == K).all()
    assert np.linalg.eigvalsh(K).min() > 0
    assert (wwa.sample_gwishart(G, size=2, method=method, seed=seed) == K).all()


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"df": 2}, "above 2"),
        ({"df": np.nan}, "above 2"),
        ({"rate": np.ones((4, 4))}, "not positive definite"),
        ({"rate": np.eye(3)}, "4 variables"),
        ({"rate": np.triu(np.ones((4, 4)))}, "symmetric"),
        ({"method": "direct"}, "Choose one of"),
        ({"size": 1.5}, "whole number"),
        ({"seed": -1}, "whole number"),
        ({"graph": np.full((4, 4), 0.5)}, "adjacency"),
        ({"graph": np.ones(4)}, "square"),
        ({"graph": "square"}, "square"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(wwa.InputError, match=message):
        wwa.sample_gwishart(**{"graph": GRAPHS["square"]} | arguments)
