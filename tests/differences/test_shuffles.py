"""The test of differences, on plain arrays: its level, its power and its invariances."""

import dataclasses
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from support.evidence import LIMIT, Estimate
from support.groups import before_and_after, chain, diaries, independent, normal_rows, stacked
from wwa_tools.differences import sample as samples
from wwa_tools.differences import shuffle_test
from wwa_tools.differences.evidence import SIZES, evidence
from wwa_tools.differences.statistics import Statistics
from wwa_tools.differences.units import Units

TRIALS = 60


def distance_from_uniform(make, **changes):
    """Of the mean overall p-value without a difference, in standard errors."""
    rng, found = np.random.default_rng(0), []
    for trial in range(TRIALS):
        found.append(shuffle_test(dataclasses.replace(make(rng), **changes), 19, trial).p_value)
    return Estimate(np.mean(found), np.sqrt(1 / 12 / TRIALS)).distance(21 / 40)


def ranked(rng):
    R = 0.97 ** abs(np.subtract.outer(range(5), range(5)))
    parts = (normal_rows(rng, np.linalg.inv(R), n) for n in (12, 150))
    scores = [stats.norm.ppf(stats.rankdata(Y, axis=0) / (len(Y) + 1)) for Y in parts]
    return stacked(scores, ranked=True)


def with_slopes(rng):
    X = rng.normal(size=(2, 30, 3))
    parts = normal_rows(rng, chain(6), 2, 30) + X @ rng.normal(size=(2, 3, 6))
    return stacked(parts, covariates=np.vstack(X))


@pytest.mark.parametrize(
    "make, control",
    [
        (partial(independent, rows=(10, 200), p=6, tails=(3, 3), units=True), None),
        (partial(independent, rows=(12, 8), p=20), None),
        (partial(independent, rows=(150, 80), p=5, holes=(0, 0.25)), None),
        (partial(before_and_after, people=40, p=5), {"pair": None}),
        (partial(diaries, people=12, lengths=(15, 30)), None),
        (ranked, {"ranked": False}),
        (with_slopes, {"covariates": None}),
    ],
)
def test_without_a_difference_p_values_are_uniform(make, control):
    assert distance_from_uniform(make) < LIMIT
    if control:
        assert distance_from_uniform(make, **control) > LIMIT


@pytest.mark.parametrize("options", [{}, {"holes": (0.1, 0.25)}, {"tails": (4, 4)}])
def test_one_edge_is_found_and_measured(options):
    sample = independent(np.random.default_rng(1), (1600, 1000), first_edges=(0.5, 0.15), **options)
    test = shuffle_test(dataclasses.replace(sample, heavy_tails="tails" in options), 199, 1)
    assert test.found[["source", "target"]].values.tolist() == [["V1", "V2"]]
    assert test.pairs.difference[0] == pytest.approx(-0.35, abs=0.12)
    assert test.pairs.differs[0] > 0.99 > 0.2 > test.pairs.differs[1:].median()
    assert set(test.nodes.variable[test.nodes.p_adjusted <= 0.05]) >= {"V1"}
    assert test.answer.startswith("The networks differ") and "V1 – V2" in test.answer


def test_many_equal_rows_speak_for_equality():
    rng = np.random.default_rng(2)
    tests = [shuffle_test(independent(rng, (5000, 4000), p=5), 39, 1) for _ in range(7)]
    assert np.median([test.differs for test in tests]) < 0.25
    assert np.median([test.pairs.differs / test.prior for test in tests]) < 0.25
    assert tests[0].shuffled == "9,000 rows in bundles of 2"


def test_bundles_keep_the_level(monkeypatch):
    monkeypatch.setattr(samples, "ENOUGH_UNITS", 20)
    assert distance_from_uniform(partial(independent, rows=(130, 400), p=4)) < LIMIT


def test_three_groups_are_told_apart_by_contrast():
    sample = independent(np.random.default_rng(3), (400, 300, 500), 5, first_edges=(0.5, 0.5, 0))
    test = shuffle_test(sample, 199, 1)
    found = {groups: len(each.found) for groups, each in test.contrasts.items()}
    assert test.p_value < 0.01 and found == {("a", "b"): 0, ("a", "c"): 1, ("b", "c"): 1}
    assert test.answer.endswith(": 'a' and 'c'; 'b' and 'c'.")
    table = test.table()
    assert len(table) == 4 * (1 + 10 + 1 + 5) and (table.p_adjusted >= table.p_value).all()


def test_a_lagged_effect_is_told_from_an_edge():
    rng, parts = np.random.default_rng(4), []
    for effect in (0, 0.4):
        Y = normal_rows(rng, chain(3), 600)
        Y[1:, 2] += effect * Y[:-1, 0]
        parts.append(np.hstack([Y[1:], Y[:-1]]))
    test = shuffle_test(stacked(parts, lags=1), 199, 1)
    found = test.lagged[test.lagged.p_adjusted <= 0.05]
    assert found[["source", "target", "lag"]].values.tolist() == [["V1", "V3", 1]]
    assert test.lagged_p_value < 0.01 and not len(test.found)


@pytest.mark.parametrize("seed", range(4))
def test_the_order_of_rows_and_groups_and_their_units_do_not_matter(seed):
    rng = np.random.default_rng(seed)
    make = partial(independent, rows=(40, 25), p=4, holes=(0.1, 0)), before_and_after
    sample = make[seed % 2](rng)
    order = rng.permutation(len(sample.group))
    scales = 10.0 ** rng.integers(-90, 90, (2, len(sample.names)))
    other = dataclasses.replace(
        sample,
        values=((sample.values + 5) * scales[sample.group])[order],
        group=1 - sample.group[order],
        pair=None if sample.pair is None else 1000 - sample.pair[order],
    )
    ours, theirs = (shuffle_test(each, 99, 1).pairs for each in (sample, other))
    pd.testing.assert_frame_equal(ours, theirs.assign(difference=-theirs.difference), atol=1e-4)


def test_influences_are_derivatives():
    """The pooled variances equal the jackknife's, for pairs and for lagged effects."""
    units = Units(diaries(np.random.default_rng(5), 100, (20, 20)), np.random.default_rng(0))
    statistics, changes = Statistics(units, 4), []
    for unit in range(len(units.group)):
        own = units.rows[units.owner == unit]
        nudged, _ = statistics._correlations(units.total + 1e-4 * own.T @ own)
        changes.append((statistics._quantities(nudged) - statistics.centre) / 1e-4)
    np.testing.assert_allclose(statistics.pooled_variance, np.sum(np.square(changes), 0), rtol=1e-3)


def test_the_probability_of_a_difference_is_bayes_rule():
    value, variance = np.array([[0.0], [0.3]]), np.array([[0.004], [0.006]])
    factor = np.mean(stats.norm.pdf(0.3, 0, np.sqrt(0.01 + SIZES**2))) / stats.norm.pdf(0.3, 0, 0.1)
    found = evidence(value, variance)
    assert found.each[0] == pytest.approx(1 / (1 + (1 - found.prior) / found.prior / factor))


def test_too_few_subjects_and_unequally_short_series_are_warned_of():
    rng = np.random.default_rng(6)
    assert "too few ways" in shuffle_test(diaries(rng, 3, (30, 30)), 19, 1).warnings[0]
    assert "shorter in one group" in shuffle_test(diaries(rng, 40, (6, 40)), 19, 1).warnings[0]
    assert not shuffle_test(diaries(rng), 19, 1).warnings
