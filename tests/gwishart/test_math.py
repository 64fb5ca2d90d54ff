"""The fast formulas against the paper's literal ones and against plain NumPy, to rounding error."""

from itertools import combinations

import networkx as nx
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from support import internals, literal
from wwa.gwishart import cliques, neighbourhood, scan
from wwa.numerics import covariance, dense
from wwa.numerics.graph import adjacency, new_graph
from wwa.numerics.jit import compiled

problems = given(st.integers(2, 21), st.floats(0, 1), st.integers(0, 10_000))
invert, flush, sweep = map(compiled, (dense.invert, covariance.flush, neighbourhood.sweep))
pivot_row, pivot = map(compiled, (neighbourhood.pivot_row, neighbourhood.pivot))


def problem(p, density, seed):
    """A graph, a K with its zeros, a rate, and a random generator."""
    rng = np.random.default_rng(seed)
    G = nx.to_numpy_array(nx.gnp_random_graph(p, density, seed), dtype=bool)
    K = np.triu(G * rng.standard_normal((p, p)))
    K = K + K.T + np.diag(np.abs(K + K.T).sum(axis=0) + rng.uniform(0.1, 1, p))
    Y = rng.standard_normal((5, p))
    return G, K, np.eye(p) + Y.T @ Y, rng


@problems
def test_the_bayes_factor_is_the_papers(p, density, seed):
    _, K, rate, rng = problem(p, density, seed)
    i, j = rng.choice(p, 2, replace=False)
    expected = literal.log_bayes_factor(K, rate, i, j)
    np.testing.assert_allclose(internals.log_bayes_factor(K, rate, i, j), expected, atol=1e-9)


@settings(max_examples=30)
@problems
def test_the_scan_is_the_papers_proposal(p, density, seed):
    G, K, rate, _ = problem(p, density, seed)
    arguments = G, K, rate, 3.5, 0.3, ("barker", "sqrt")[seed % 2]
    expected = literal.informed_proposal(*arguments)
    np.testing.assert_allclose(
        internals.informed_proposal(*arguments), expected, rtol=1e-8, atol=1e-30
    )


@problems
def test_an_edge_update_moves_two_cholesky_entries_and_keeps_the_inverse(p, density, seed):
    _, K, rate, rng = problem(p, density, seed)
    (i, j), present = rng.choice(p, 2, replace=False).tolist(), seed % 2 == 0
    (new,), (Sigma,) = internals.redraw(K[None], 5.0, rate, i, j, present, rng)
    assert (new[i, j] != 0) == present
    np.testing.assert_allclose(new @ Sigma, np.eye(p), atol=1e-9)
    change = literal.factor(new, i, j) - literal.factor(K, i, j)
    change[-2:, -1] = 0
    np.testing.assert_allclose(change, 0, atol=1e-9)


@problems
def test_a_sweep_gives_each_nodes_share_of_the_neighbourhood_weight(p, density, seed):
    G, K, rate, rng = problem(p, density, seed)
    j, *others = rng.permutation(p).tolist()
    Sigma, work = np.linalg.inv(K), dense.new_workspace(p)
    C = Sigma - np.outer(Sigma[j], Sigma[j]) / Sigma[j, j]
    cov, S = covariance.new_covariance(Sigma, 4), set(np.flatnonzero(G[j]))
    swept = neighbourhood.new_sweep(p, dense.capacity(p) + 8)
    assert sweep(cov, swept, new_graph(G), dense.pad(rate), j, work)
    for done, i in enumerate(rng.choice(others, p + 8).tolist(), start=len(S) + 1):
        rest = sorted(S - {i})
        slopes = np.linalg.solve(C[np.ix_(rest, rest)], C[rest, i])
        schur, residual = C[i, i] - slopes @ C[rest, i], rate[j, i] - slopes @ rate[j, rest]
        expected = (-1 / schur, -residual / schur) if i in S else (schur, residual)
        found = swept.schur[i], abs(swept.residual[i])
        np.testing.assert_allclose(found, (expected[0], abs(expected[1])), rtol=1e-7, atol=1e-9)
        pivot_row(cov, swept, i, done, (0, p))
        pivot(swept, i, done, (0, p))
        S ^= {i}


@given(st.integers(1, 70), st.integers(0, 10_000))
def test_held_updates_are_applied_symmetrically(p, seed):
    _, K, _, rng = problem(p, 0.3, seed)
    cov, vectors = covariance.new_covariance(K, 4), rng.standard_normal((2 * (seed % 5), p))
    cov.vectors[: len(vectors), :p], cov.held[0] = vectors, len(vectors)
    flush(cov)
    expected = K + vectors[1::2].T @ vectors[1::2] - vectors[::2].T @ vectors[::2]
    np.testing.assert_allclose(cov.base[:p, :p], expected, atol=1e-10)
    assert (cov.base[:p, :p] == cov.base[:p, :p].T).all()
    assert (cov.diagonal[:p] == cov.base.diagonal()[:p]).all()


@given(st.integers(1, 70), st.integers(0, 10_000))
def test_inversion_and_its_refusal(p, seed):
    _, K, _, rng = problem(p, 0.3, seed)
    out, work = dense.zeros(p, p), dense.new_workspace(p)
    assert invert(out, K, p, work)
    np.testing.assert_allclose(out[:, :p] @ K, np.eye(p), atol=1e-10)
    node = rng.integers(p)
    K[node, node] = rng.choice([-1.0, 0.0, np.nan, np.inf])
    assert not invert(out, K, p, work)


@settings(max_examples=60)
@given(st.integers(1, 9), st.floats(0.1, 0.7), st.integers(0, 10_000))
def test_atoms_are_the_maximal_parts_without_a_clique_separator(p, density, seed):
    graph = nx.gnp_random_graph(p, density, seed)

    def prime(nodes):
        part = graph.subgraph(nodes)
        cuts = [[], *nx.enumerate_all_cliques(part)]
        return all(nx.number_connected_components(part.subgraph(nodes - set(c))) < 2 for c in cuts)

    expected = []
    for size in range(p, 0, -1):
        for nodes in map(set, combinations(range(p), size)):
            if not any(nodes <= atom for atom in expected) and prime(nodes):
                expected.append(nodes)
    assert sorted(internals.atoms(nx.to_numpy_array(graph, dtype=bool))) == sorted(
        map(sorted, expected)
    )


@given(st.integers(2, 70), st.floats(0, 0.6), st.integers(0, 10_000))
def test_cliques_are_maximal_and_all_there_unless_too_many(p, density, seed):
    graph = nx.gnp_random_graph(p, density, seed)
    G = nx.to_numpy_array(graph, dtype=bool)
    assert (adjacency(new_graph(G)) == G).all()
    members = np.unpackbits(cliques.covering_cliques(new_graph(G)).view(np.uint8), 1, p, "little")
    found = {frozenset(np.flatnonzero(row)) for row in members}
    maximal = set(map(frozenset, nx.find_cliques(graph)))
    assert found == maximal if len(maximal) <= cliques.CLIQUES_PER_NODE * p else found < maximal
    assert ((members.T.astype(int) @ members > 0) == (G | np.eye(p, dtype=bool))).all()


@given(st.integers(2, 600), st.integers(1, 700))
def test_row_bounds_share_out_every_row_evenly(p, parts):
    bounds = scan.row_bounds(p, parts)
    assert (bounds[0], bounds[-1], len(bounds)) == (0, p, parts + 1)
    assert (np.diff(bounds) >= 0).all()
    work = np.diff(np.concatenate([[0], np.cumsum(np.arange(p) / 8 + 2.5)])[bounds])
    assert work.max() <= 1.2 * work.mean() + p / 8 + 3
