"""Answers under heavy tails and factors, from made-up draws, against SciPy's multivariate t."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from synthetic import posterior_of

import wwa
from wwa_tools.results.diagnostics import misfit
from wwa_tools.results.run import FittedTable, RowLabels, Unknown, Unknowns

NAMES, P = list("abcd"), 4
LOCATION, SCALE = np.array([5, -50, 0, 1000.0]), np.array([1, 10, 0.1, 3])
K = np.eye(P) + 0.25 * (np.eye(P, k=1) + np.eye(P, k=-1))
L = np.array([[1, 1, 1, 1.0], [0.5, -0.5, 0.3, 0]])
SHAPE = (np.linalg.inv(K) + L.T @ L) * np.outer(SCALE, SCALE)


def made_up(Ks, nu=None, loadings=None, stride=1):
    """One chain with these draws, of which the models' are thinned. The mean is LOCATION."""
    settings = {"transform": "none", "tails": "normal" if nu is None else "student"}
    settings["factors"] = 0 if loadings is None else len(loadings[0])
    run = posterior_of([np.array(Ks)], names=NAMES, settings=settings)._run
    drawn = {"nu": nu, "loadings": loadings}
    if loadings is not None:
        drawn["factor_share"] = np.square(loadings).mean(axis=2) / 3
    unknowns = {
        name: Unknown(np.asarray(np.mean(x, axis=0)), np.array(x, float)[None, ::stride], stride)
        for name, x in drawn.items()
        if x is not None
    }
    table = FittedTable({}, LOCATION, SCALE)
    return wwa.Posterior(dataclasses.replace(run, table=table, unknowns=Unknowns(**unknowns)))


def t_rows(nu, rows, seed, shape=SHAPE):
    values = stats.multivariate_t(LOCATION, shape, nu).rvs(rows, random_state=seed)
    return pd.DataFrame(values, columns=NAMES)


def holed(table, share=0.3):
    return table.mask(np.random.default_rng(0).random(table.shape) < share)


@pytest.mark.parametrize(("tails", "factors"), [(True, False), (False, True), (True, True)])
def test_densities_and_covariance_average_over_draws_that_belong_together(tails, factors):
    sizes = np.linspace(0.5, 2, 8)
    Ks, nus, Ls = np.multiply.outer(sizes, K), 3 + sizes**3, np.multiply.outer(sizes, L)
    posterior = made_up(Ks, nus if tails else None, Ls if factors else None, stride=2)
    shapes = (np.linalg.inv(Ks) + factors * Ls.mT @ Ls)[::2]
    nus = nus[::2] if tails else np.full(4, np.inf)
    variances = shapes / (1 - 2 / nus)[:, None, None]
    np.testing.assert_allclose(posterior.covariance, variances.mean(axis=0), atol=1e-6)

    rows = holed(t_rows(3, 12, 1)).dropna(how="all")
    for row, found in zip(rows.to_numpy(), posterior.log_densities(rows), strict=True):
        seen = np.flatnonzero(~np.isnan(row))
        each = [
            stats.multivariate_t(LOCATION[seen], shape[np.ix_(seen, seen)], nu).logpdf(row[seen])
            for shape, nu in zip(shapes * np.outer(SCALE, SCALE), nus, strict=True)
        ]
        assert found == pytest.approx(special.logsumexp(each) - np.log(4), abs=1e-5)


def test_a_hole_has_the_conditional_law_that_quadrature_gives():
    posterior, law = made_up([K], [4.0], [L]), stats.multivariate_t(LOCATION, SHAPE, 4)
    rows = t_rows(1, 3, 2).assign(b=np.nan)
    cells = posterior.imputed(rows, level=0.9)
    np.testing.assert_array_equal(posterior.predict(rows).b, cells["mean"])
    for row, cell in zip(rows.to_numpy(), cells.itertuples(), strict=True):
        grid = cell.mean + cell.sd * np.linspace(-60, 60, 24001)
        chances = law.pdf(np.where(np.isnan(row), grid[:, None], row))
        chances /= chances.sum()
        assert cell.mean == pytest.approx(chances @ grid, abs=1e-5 * cell.sd)
        assert cell.sd == pytest.approx(np.sqrt(chances @ (grid - cell.mean) ** 2), rel=1e-5)
        below = np.interp([cell.lower, cell.upper], grid, chances.cumsum() - chances / 2)
        assert below == pytest.approx([0.05, 0.95], abs=1e-5)


def test_an_empty_row_has_the_interval_of_students_t():
    cells = made_up([K], [3.0], [L]).imputed(t_rows(3, 2, 0)[:1] * np.nan, level=0.5)
    lower, upper = stats.t(3, LOCATION, np.sqrt(SHAPE.diagonal())).interval(0.5)
    np.testing.assert_allclose([cells.lower, cells.upper], [lower, upper], rtol=1e-6)


def test_the_check_simulates_the_fitted_tails():
    rows = holed(t_rows(3, 400, 3), 0.1)
    student = made_up([K] * 100, [3.0] * 100, [L] * 100)
    assert not misfit.alarms(student.check(rows), student._run)
    normal = made_up([K] * 100, None, [L] * 100)
    (alarm,) = misfit.alarms(normal.check(rows), normal._run)
    assert "4 of 4 variables" in alarm and "--tails student" in alarm


def test_loadings_do_not_depend_on_how_each_draw_is_turned():
    turns = stats.ortho_group(2).rvs(20, random_state=4)
    found = made_up([K] * 20, None, turns @ L).loadings()
    sd = np.sqrt(SHAPE.diagonal()) / SCALE
    np.testing.assert_allclose(found @ found.T, L.T @ L / np.outer(sd, sd), atol=1e-6)
    (first, overlap), (_, second) = (found.T @ found).to_numpy()
    assert first > second and overlap == pytest.approx(0, abs=1e-9) and (found.sum() > 0).all()
    assert (list(found.index), list(found)) == (NAMES, ["factor 1", "factor 2"])


@pytest.mark.parametrize("drifts", [False, True])
def test_the_verdict_watches_the_tails_and_the_factors(drifts):
    rng = np.random.default_rng(5)
    Ks = np.multiply.outer(rng.gamma(50, 0.02, 400), K)
    sizes = rng.gamma(50, 0.02, 400) + drifts * np.linspace(0, 1, 400)
    tails, factors = made_up(Ks, 5 * sizes), made_up(Ks, None, np.multiply.outer(sizes, L))
    assert tails.converged == factors.converged == (not drifts)
    assert (
        ("degrees of freedom" in tails.verdict) == ("factors' share" in factors.verdict) == drifts
    )


def test_a_fit_without_them_names_the_option():
    with pytest.raises(wwa.InputError, match="--factors"):
        made_up([K]).loadings()
    with pytest.raises(wwa.InputError, match="--tails student"):
        made_up([K]).row_weights()


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([7, 2**62, 7], name="id"),
        pd.Index(["01", "=a", "NA"]),
        pd.date_range("2024-03-30", periods=3, tz="Europe/Paris", name="day"),
        pd.period_range("2024-01", periods=3, freq="M"),
        pd.MultiIndex.from_product([["a"], pd.date_range("2024", periods=3)], names=["who", None]),
    ],
    ids=lambda index: type(index).__name__,
)
def test_row_weights_keep_their_labels_in_a_file(index, tmp_path):
    run = made_up([K], [3.0])._run
    weights = Unknown(np.array([1, 0.1, 2]), np.empty(0), 1)
    unknowns = dataclasses.replace(run.unknowns, weights=weights)
    run = dataclasses.replace(
        run, unknowns=unknowns, weighted_rows=RowLabels.of(np.arange(3), index)
    )
    wwa.Posterior(run).save(tmp_path / "fit.nc")
    expected = pd.Series([1, 0.1, 2], index, name="weight")
    found = wwa.load(tmp_path / "fit.nc").row_weights()
    pd.testing.assert_series_equal(found, expected, check_freq=False)
