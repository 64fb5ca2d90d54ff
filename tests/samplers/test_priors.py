"""Priors on graphs: the protocol, and weights of any size."""

from dataclasses import dataclass

import numpy as np
import pytest
from harness import ONE_OF_EACH, SAMPLERS, five_node_distance, no_data_distance
from hypothesis import given, settings
from hypothesis import strategies as st
from running_tools import fit, table
from scipy.special import softmax

import wwa
from support.enumeration import all_graphs
from support.evidence import LIMIT, pairs
from wwa.priors import resolve_prior


@dataclass(frozen=True)
class Both(wwa.GraphPrior):
    """Odds for each pair, and a weight for each size."""

    log_odds: np.ndarray
    weights: np.ndarray

    def pair_log_odds(self, p):
        return self.log_odds

    def size_log_weights(self, p, free, forced):
        return self.weights[forced : forced + free + 1]

    def log_prior(self, edges):
        return edges @ pairs(self.log_odds) + self.weights[edges.sum(axis=1)]


def random_prior(p, seed):
    rng = np.random.default_rng(seed)
    half = rng.normal(size=(p, p))
    return Both(half + half.T, rng.normal(size=p * (p - 1) // 2 + 1))


@settings(max_examples=20)
@given(st.integers(2, 5), st.integers(0, 1000), st.booleans())
def test_odds_and_inclusion_are_those_of_all_graphs(p, seed, force):
    prior, graphs = random_prior(p, seed), all_graphs(p)
    graphs = graphs[graphs[:, 0, 1]] if force else graphs
    logs, odds = prior.log_prior(pairs(graphs)), resolve_prior(prior, p, [(0, 1)] * force)
    np.testing.assert_allclose(odds.inclusion, np.tensordot(softmax(logs), graphs, 1), atol=1e-12)
    if len(graphs) > 1:  # the first two differ in the last pair
        for G in graphs[:2]:
            assert odds.log_odds(G, p - 2, p - 1) == pytest.approx(logs[1] - logs[0])


@pytest.mark.parametrize("name", ["nodewise", "wwa"])
def test_a_prior_of_ones_own_is_sampled(name):
    prior = random_prior(5, 0)
    assert five_node_distance(SAMPLERS[name], prior, prior.log_prior) < LIMIT


@pytest.mark.parametrize("name", ONE_OF_EACH)
@pytest.mark.parametrize("tail", [[-1e9, -2e9], [-1e9, -1e9], [-1e300, -1e300]], ids=str)
def test_data_cannot_outweigh_a_huge_weight(name, tail):
    data = np.random.default_rng(0).normal(size=(5000, 4)) @ [
        [1, 0, 0],
        [0, 1, 0],
        [0, 0, 1],
        [2] * 3,
    ]
    prior = wwa.SizePrior([0, 0, *tail])
    posterior = fit(data, sampler=SAMPLERS[name], edge_prior=prior, init=np.ones((3, 3)))
    assert (posterior.n_edges == 1).all()


def test_a_large_weight_counts_in_full():
    """Each edge has a log Bayes factor near 1,000: between the two weights, and far above 150."""
    rows = np.random.default_rng(0).normal(size=(3000, 2))
    for weight, edges in ((-600, 1), (-1600, 0)):
        posterior = fit(rows @ [[1, 1], [0, 1]], edge_prior=wwa.SizePrior([0, weight]))
        assert (posterior.n_edges == edges).all()


@pytest.mark.parametrize(
    ("prior", "cause"),
    [
        (wwa.SizePrior([0, -1e9] + [0] * 9), "no gap"),
        (Both(np.triu(np.ones((5, 5))), np.zeros(11)), "pair_log_odds must be symmetric"),
        (Both(np.full((5, 5), np.nan), np.zeros(11)), "pair_log_odds holds a missing"),
        (Both(np.full((5, 5), 1e4), np.zeros(11)), "use ±inf"),
        (Both(np.zeros((5, 5)), np.zeros(3)), "must return 11 numbers"),
    ],
)
def test_a_prior_that_cannot_be_sampled_is_refused(prior, cause):
    with pytest.raises(wwa.InputError, match=cause):
        fit(table(), edge_prior=prior)


@dataclass(frozen=True)
class Rough(wwa.Nodewise):
    def prepare(self, state):
        super().prepare(state)
        state.chain.prior.table[:] *= 3


def test_the_approximation_has_no_say_in_the_target():
    assert no_data_distance(Rough(), 8, 0.3, 15_000)[0] < LIMIT
