"""Prediction for fitted and new subjects, against the normal law of a whole series."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from synthetic import posterior_of

import wwa
from wwa_tools.results.run import Design, FittedTable, Unknown, Unknowns

pytestmark = pytest.mark.filterwarnings("ignore::wwa.ConvergenceWarning", "ignore::wwa.DataWarning")
NAMES, DRAWS = ["a", "b"], 1000
SIGMA, BETWEEN = np.array([[1, 0.4], [0.4, 1]]), np.array([[4, -1], [-1, 2.0]])
POPULATION, SLOPES, ON_MEANS = np.array([3, -2.0]), np.array([[1, 0.5]]), np.array([[-2, 0.0]])
OWN_MEAN, OWN_B, B = np.array([5, 1.0]), np.array([[0.2, 0.5], [0, 0.3]]), 0.4 * np.eye(2)


def made_up(lags):
    """A fit of one subject, "old", whose posterior is all at one point."""

    def run_of(covariance):
        blocks = [np.tile(np.linalg.inv(covariance), (DRAWS, 1, 1))]
        settings = {"transform": "none", "subject": "who", "lags": lags}
        return posterior_of(blocks, names=NAMES, settings=settings)._run

    own = np.vstack([OWN_B] * lags + [2 * SLOPES])[None]
    values = {"mean": OWN_MEAN[None], "population_mean": POPULATION, "slopes": SLOPES}
    values |= {"between_slopes": ON_MEANS, "effect_spread": 0 * own[0]}
    values |= {"subject_effects": np.array([own, own**2])} | ({"lagged": B} if lags else {})
    unknowns = Unknowns(**{name: Unknown(x, x[None, None], 1) for name, x in values.items()})
    sd = [1 / np.sqrt(1 - 0.4**2)] * 2
    people = {"design_effect": 1.0, "centres": [[1.0]], "within": [True], "averaged": [True]}
    design = Design({"x": None}, "who", lags, ["old"], [[0, 0]], sd, **people)
    table = FittedTable({}, np.zeros(2), np.ones(2))
    parts = {"unknowns": unknowns, "design": design, "table": table, "between": run_of(BETWEEN)}
    return wwa.Posterior(dataclasses.replace(run_of(SIGMA), **parts))


def test_a_fitted_subject_has_its_own_mean_and_effects():
    rows = pd.DataFrame({"who": "old", "x": [0, 3.0], "a": [7, np.nan], "b": [0, np.nan]})
    cells = made_up(1).imputed(rows)
    expected = OWN_MEAN + ([7, 0] - OWN_MEAN) @ OWN_B + (3 - 1) * 2 * SLOPES[0]
    np.testing.assert_allclose([cells["mean"], cells.sd], [expected, [1, 1]], rtol=1e-6)


@pytest.mark.parametrize("lags", [0, 1])
def test_a_new_subject_has_the_law_of_its_whole_series(lags):
    x = np.array([1, 1, 1, 1.0]) if lags else np.array([0, 2, 1, 3.0])
    mean = (POPULATION + x.mean() * ON_MEANS + np.outer(x - x.mean(), SLOPES)).ravel()
    apart = abs(np.subtract.outer(range(4), range(4)))
    in_time = 0.4**apart / (1 - 0.4**2) if lags else np.eye(4)
    covariance = np.kron(np.ones((4, 4)), BETWEEN) + np.kron(in_time, SIGMA)
    y = mean + [2, -1, 3, 0, 1.5, -2, 2, np.nan]
    rows = pd.DataFrame(y.reshape(4, 2), columns=NAMES).assign(who="new", x=x)

    (cell,) = made_up(lags).imputed(rows).itertuples()
    slopes = np.linalg.solve(covariance[:7, :7], covariance[:7, 7])
    assert cell.mean == pytest.approx(mean[7] + slopes @ (y - mean)[:7], abs=1e-5)
    variance = covariance[7, 7] - slopes @ covariance[:7, 7]
    within = 1 - 0.4**2  # the rest is that of the subject's mean, from 500 pairs of draws
    assert cell.sd**2 - within == pytest.approx(variance - within, rel=4 * np.sqrt(2 / 500))

    # The first row's density is a noisier average, so take the others' given that one.
    law = stats.multivariate_normal
    expected = law(mean[:7], covariance[:7, :7]).logpdf(y[:7])
    expected -= law(mean[:2], covariance[:2, :2]).logpdf(y[:2])
    found = made_up(lags).log_densities(rows)[1:].sum()
    assert found == pytest.approx(expected, abs=4 * np.sqrt(3 / 500))


def test_forecasts_of_a_real_fit_cover_the_truth():
    rng, people, days = np.random.default_rng(0), 80, 16
    means, own = rng.normal(10, 3, (people, 2)), rng.normal(0.4, 0.1, (people, 2))
    y = rng.standard_normal((people, days + 10, 2))
    for t in range(1, days + 10):
        y[:, t] += own * y[:, t - 1]
    table = pd.DataFrame((y[:, 10:] + means[:, None]).reshape(-1, 2), columns=NAMES)
    table["who"], day = np.repeat(range(people), days), np.tile(range(days), people)
    quick = {"draws": 100, "warmup": 50, "chains": 1, "seed": 1, "progress": False}
    fitted = table[(table.who < people / 2) & (day < days - 2)]
    posterior = wwa.fit(fitted, subject="who", lags=1, multilevel=True, **quick)
    rows = table[day >= days - 6].copy()
    rows.loc[day[rows.index] == days - 1, NAMES] = np.nan
    cells = posterior.imputed(rows)
    errors = (table[NAMES].to_numpy()[day == days - 1].ravel() - cells["mean"]) / cells.sd
    for some in (errors[:people], errors[people:]):  # of the fitted subjects, and of new ones
        assert abs(np.mean(some**2) - 1) < 4 * np.sqrt(2 / people)
    assert cells.sd.max() < 1.5  # it would be about 2 if a new subject's rows taught nothing
