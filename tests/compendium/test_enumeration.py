"""The yardsticks themselves: the enumerated posterior, and the measure of distance from it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import datasets, small
from support.enumeration import all_graphs, enumerate_posterior, log_normaliser
from support.evidence import LIMIT, Estimate, average, pairs


def test_iris_matches_an_independent_enumeration():
    Y = (datasets.iris() - datasets.iris().mean()).to_numpy()
    found = Estimate(*map(pairs, enumerate_posterior(Y.T @ Y, len(Y)).edge_probabilities()))
    reference = pd.read_csv(Path(__file__).parents[1] / "reference" / "iris.csv")
    rounding = 5e-6
    expected = Estimate(reference.probability.to_numpy(), reference.se.to_numpy() + rounding)
    assert found.distance(expected) < LIMIT


def test_only_the_three_cycles_on_four_nodes_need_simulation():
    Y = small.observations()
    posterior = enumerate_posterior(Y.T @ Y, len(Y), draws=100)
    simulated = posterior.graphs[posterior.se > 0]
    assert len(simulated) == 3
    assert np.all(simulated.sum(axis=1) == 2)


def test_a_prior_can_rule_graphs_out():
    Y = small.observations()
    posterior = enumerate_posterior(Y.T @ Y, len(Y), draws=100)
    probability, se = posterior.edge_probabilities(np.where(posterior.graphs[:, 0, 1], -np.inf, 0))
    assert probability[0, 1] == se[0, 1] == 0
    assert 0 < probability[2, 3] < 1


def test_six_nodes_are_refused():
    with pytest.raises(ValueError, match="five or fewer"):
        enumerate_posterior(np.eye(6), 1)


@settings(max_examples=40)
@given(st.integers(0, 1023), st.permutations(range(5)), st.floats(2.5, 30), st.integers(0, 999))
def test_the_constant_follows_relabelling_and_rescaling(index, order, df, seed):
    rng = np.random.default_rng(seed)
    G, Y, scale = all_graphs(5)[index], rng.standard_normal((8, 5)), rng.uniform(0.1, 10, 5)
    rate, moved = np.eye(5) + Y.T @ Y, np.ix_(order, order)
    value, se = log_normaliser(G, df, rate, 5000, rng)
    value -= (df + G.sum(axis=0)) @ np.log(scale)
    other = log_normaliser(G[moved], df, (rate * np.outer(scale, scale))[moved], 5000, rng)
    assert Estimate(value, se + 1e-9).distance(Estimate(*other)) < LIMIT


def test_an_undefined_estimate_satisfies_neither_a_check_nor_a_control():
    distance = average([[1.0, np.nan], [2.0, 1.0]]).distance(1.5)
    assert not distance < LIMIT
    assert not distance > LIMIT
