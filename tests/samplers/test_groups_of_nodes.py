"""The move for a group of nodes: its algebra, its stationary law, and where warm-up uses it."""

import copy
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
import pytest
from harness import Grouped, no_data_distance
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import betaln
from scipy.stats import kstest

import wwa
from support import datasets
from support.enumeration import enumerate_posterior
from support.evidence import LIMIT, Estimate, chain_average, edge_frequencies, pairs, run
from wwa.gwishart import columns
from wwa.numerics import covariance, dense, random
from wwa.numerics.jit import compiled

condition, start_sweep, toggle_entry, take_normals = map(
    compiled, (columns.condition, columns.start_sweep, columns.toggle_entry, random.take_normals)
)
RATE = np.diag([0.3, 2.0, 1.0, 0.5, 4.0])


@given(st.integers(1, 3), st.integers(1, 9), st.integers(0, 10_000))
def test_the_sweep_of_a_cliques_columns_is_numpys(q, others, seed):
    rng, p = np.random.default_rng(seed), q + others
    Sigma, rate = (np.cov(rng.standard_normal((p, 3 * p))) + np.eye(p) for _ in range(2))
    nodes, (head, tail) = rng.permutation(p), np.transpose([*product(range(q), range(q, p))])
    n, C = len(head), np.zeros((p, p))
    C[q:, q:] = np.linalg.inv(np.linalg.inv(Sigma)[np.ix_(nodes[q:], nodes[q:])])
    M, b = (
        rate[np.ix_(nodes[head], nodes[head])] * C[np.ix_(tail, tail)],
        rate[nodes[head], nodes[tail]],
    )

    found, S = columns.new_columns(n, 20), set()
    found.nodes[:p], found.head[:n], found.tail[:n] = nodes, head, tail
    condition(covariance.new_covariance(Sigma, 4), found, q, p, dense.new_workspace(p))
    start_sweep(found, dense.pad(rate), n)
    for done, x in enumerate(rng.integers(n, size=20).tolist()):
        rest = sorted(S - {x})
        slopes = np.linalg.solve(M[np.ix_(rest, rest)], M[rest, x])
        schur, residual = M[x, x] - slopes @ M[rest, x], abs(b[x] - slopes @ b[rest])
        expected = (-1 / schur, residual / schur) if x in S else (schur, residual)
        swept = found.swept.schur[x], abs(found.swept.residual[x])
        np.testing.assert_allclose(swept, expected, rtol=1e-7, atol=1e-9)
        toggle_entry(found, dense.pad(rate), x, done, n)
        S ^= {x}


@cache
def problem():
    Y = datasets.cycle(5, seed=2, n=15)[0] * np.sqrt(RATE.diagonal())
    return Y, enumerate_posterior(Y.T @ Y, len(Y), rate=RATE)


def distance(sampler, prior="even"):
    Y, exact = problem()
    edges, chances = pairs(exact.graphs), np.linspace(0.2, 0.9, 10)
    matrix = np.zeros((5, 5))
    matrix[np.triu_indices(5, 1)] = np.where(np.arange(10) == 1, 1, chances) * (np.arange(10) != 5)
    edge_prior, weights = {
        "even": (0.5, None),
        "sizes": (wwa.BetaBernoulli(4, 1), betaln(4 + edges.sum(1), 11 - edges.sum(1))),
        "fixed pairs": (
            matrix + matrix.T,
            np.where(edges[:, 1] & ~edges[:, 5], edges @ np.log(chances / (1 - chances)), -np.inf),
        ),
    }[prior]
    K, counts = run(sampler, Y, 20_000, seed=1, rate=RATE, edge_prior=edge_prior)
    assert counts["failures"] == 0 and counts["flips"] > 2 * len(K)
    return edge_frequencies(K).distance(Estimate(*map(pairs, exact.edge_probabilities(weights))))


@pytest.mark.parametrize("gwishart", ["exact", "gibbs"])
@pytest.mark.parametrize("prior", ["even", "sizes", "fixed pairs"])
def test_groups_keep_the_posterior(gwishart, prior):
    assert distance(Grouped(gwishart), prior) < LIMIT


@dataclass(frozen=True)
class Miscounted(Grouped):
    """The control: the exchange step takes every flipped node to have one neighbour more."""

    def prepare(self, state):
        means = state.chain.auxiliary.squared_means
        means[:-1] = means[1:]
        super().prepare(state)


def test_the_control_fails():
    assert distance(Miscounted()) > LIMIT


def test_groups_keep_the_law_of_the_precision_matrix():
    Y, _ = problem()
    grouped, plain = (run(s, Y, 20_000, seed=3, rate=RATE)[0] for s in (Grouped(), wwa.DCBF()))
    for power in (1, 2):
        assert chain_average(grouped**power).distance(chain_average(plain**power)) < LIMIT


@pytest.mark.parametrize(("p", "edge_prior"), [(9, 0.7), (20, 0.5), (70, 0.1)])
def test_groups_keep_the_prior(p, edge_prior):
    assert no_data_distance(Grouped(), p, edge_prior, 60_000 // p)[0] < LIMIT


def warmed_up(Y, **model):
    state = (sampler := wwa.Nodewise()).init(Y.T @ Y, len(Y), warmup=100, seed=0, **model)
    sampler.step(state, iterations=100)
    return sampler, state


def test_near_copies_become_groups_and_independent_columns_do_not():
    Y = np.random.default_rng(0).standard_normal((300, 8))
    assert not warmed_up(Y)[1].arrays["rates"].any()
    Y[:, 5] = Y[:, 2] + Y[:, 5] / 4
    arrays = warmed_up(Y)[1].arrays
    assert {frozenset(g[:2]) for g in arrays["groups"][arrays["rates"] > 0]} == {frozenset({2, 5})}


def test_a_copy_goes_on_with_the_same_groups_and_the_inverse_stays_true():
    Y = np.random.default_rng(1).standard_normal((200, 12))
    Y = Y / 3 + np.repeat(Y[:, ::3], 3, axis=1)
    sampler, state = warmed_up(Y)
    twin = copy.deepcopy(state)
    assert state.arrays["rates"].sum() > 2
    for each in (state, twin):
        sampler.step(each, iterations=27)  # Σ is next recomputed one iteration later
    np.testing.assert_array_equal(twin.K, state.K)
    np.testing.assert_allclose(state.K @ state.covariance, np.eye(12), atol=1e-9)


def test_the_stock_of_normals_is_normal_and_independent():
    stock, rng, draws = random.new_normals(40), np.random.default_rng(0), []
    for _ in range(10_000):
        first = take_normals(stock, 32, rng)
        draws.append(stock.values[first : first + 32].copy())
    assert kstest(np.ravel(draws), "norm").pvalue > 1e-4
    for power in (1, 2):
        correlations = pairs(np.corrcoef(np.transpose(draws) ** power))
        assert np.abs(correlations).max() * np.sqrt(len(draws)) < LIMIT
