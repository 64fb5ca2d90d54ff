"""Predictions against the multivariate t law that they have when the graph is complete."""

import contextlib
import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

import wwa

pytestmark = pytest.mark.filterwarnings("ignore::wwa.ConvergenceWarning", "ignore::wwa.DataWarning")
P, N, NAMES = 4, 12, list("abcd")
STORED = Path(__file__).parents[1] / "stored"


def table(rows, seed):
    y = np.random.default_rng(seed).standard_normal((rows, P)).cumsum(axis=1)
    return pd.DataFrame(y * [1, 10, 0.1, 3] + [5, -50, 0, 1000], columns=NAMES)


def fit(data, **options):
    quick = {"draws": 200, "warmup": 50, "chains": 2, "seed": 1, "progress": False}
    return wwa.fit(data, **quick | options)


@pytest.fixture(scope="module")
def complete():
    return fit(table(N, 0), edge_prior=1 - np.eye(P), draws=1000, chains=4)


def student(spread=1 + 1 / N):
    """The mean, shape and degrees of freedom of a new row, under W(3, I) on standardised data."""
    data, df = table(N, 0), 3 + N - 1
    shape = (np.diag(data.var()) + (N - 1) * data.cov().to_numpy()) * spread / df
    return data.mean().to_numpy(), shape, df


def holed(rows, seed, share=0.35):
    return table(rows, seed).mask(np.random.default_rng(seed).random((rows, P)) < share)


def test_densities_are_those_of_the_multivariate_t(complete):
    rows = holed(10, 1).dropna(how="all")
    found = complete.log_densities(rows, draws=4000)
    # The draws are independent here, so each row's error follows from its densities' spread.
    Sigmas = complete.apply(np.linalg.inv, draws=4000) * (1 + 1 / N)
    scale = table(N, 0).std().to_numpy()

    def errors(mean, shape, df):
        for i, row in zip(rows.index, rows.to_numpy(), strict=True):
            seen = np.flatnonzero(~np.isnan(row))
            y, S = ((row - mean) / scale)[seen], Sigmas[:, seen[:, None], seen]
            each = np.exp(-(np.linalg.inv(S) @ y @ y) / 2) / np.sqrt(np.linalg.det(S))
            law = stats.multivariate_t(mean[seen], shape[np.ix_(seen, seen)], df)
            yield (found[i] - law.logpdf(row[seen])) / (stats.sem(each) / each.mean())

    assert np.abs(list(errors(*student()))).max() < 4
    assert np.abs(list(errors(*student(spread=1)))).max() > 8  # as if the mean were known
    assert complete.score(rows, draws=4000) == found.mean()


def test_the_covariance_is_the_mean_of_the_inverse_wishart(complete):
    _, shape, df = student(spread=1)
    sd = table(N, 0).std().to_numpy()
    expected = shape * df / (df - 2) / np.outer(sd, sd)
    error = stats.sem(complete.apply(np.linalg.inv))
    assert list(complete.covariance.index) == list(complete.covariance.columns) == NAMES
    assert (abs(complete.covariance - expected) < 4 * error).all(axis=None)
    assert (abs(np.linalg.inv(complete.precision) - expected) > 8 * error).all()


def test_holes_have_the_moments_of_the_conditional_t(complete):
    rows, (mean, shape, df) = holed(8, 2), student()
    found = complete.imputed(rows, draws=4000)
    assert len(found) == rows.isna().sum().sum()
    ratios = []
    for cell in found.itertuples():
        y, j = rows.loc[cell.row].to_numpy() - mean, NAMES.index(cell.column)
        seen = np.flatnonzero(~np.isnan(y))
        inverse = np.linalg.inv(shape[np.ix_(seen, seen)])
        slopes = shape[j, seen] @ inverse
        variance = (shape[j, j] - slopes @ shape[seen, j]) * (df + y[seen] @ inverse @ y[seen])
        sd = np.sqrt(variance / (df + len(seen) - 2))
        assert abs(cell.mean - mean[j] - slopes @ y[seen]) < 4 * sd / np.sqrt(4000)
        ratios.append(cell.sd / sd)
    # One draw's variance scatters by less than its mean, and an sd has half the relative error.
    assert np.abs(np.array(ratios) - 1).max() < 4 * 0.5 / np.sqrt(4000)
    assert np.abs(np.array(ratios) / np.sqrt(1 + 1 / N) - 1).max() > 4 * 0.5 / np.sqrt(4000)


@settings(max_examples=8)
@given(arrays(bool, (4, P)), st.permutations(NAMES))
def test_a_row_does_not_depend_on_its_company_or_the_order_of_columns(complete, holes, order):
    rows = table(4, 3).mask(holes).set_axis(list("wxyz"))[order]
    filled = complete.predict(rows, draws=5)
    assert list(filled.columns) == order and filled.notna().all(axis=None)
    pd.testing.assert_frame_equal(filled.mask(rows.isna()), rows)
    for method in (complete.predict, complete.log_densities):
        alone = pd.concat([method(rows.loc[[i]], draws=5) for i in rows.index])
        np.testing.assert_allclose(method(rows, draws=5), alone, atol=1e-9)


@pytest.mark.parametrize("transform", ["rank", "copula"])
def test_predictions_go_through_the_marginals(transform):
    y = np.random.default_rng(4).standard_normal((900, 3)).cumsum(axis=1)
    data = pd.DataFrame({"a": y[:, 0], "b": np.exp(y[:, 1] / 2), "c": (y[:, 2] > 1) * 1.0})
    posterior, new = fit(data[:500], transform=transform, draws=50), data[500:]
    cells = posterior.imputed(new.assign(b=np.nan), level=0.8)
    covered = new.b.between(cells.lower.to_numpy(), cells.upper.to_numpy()).mean()
    assert abs(covered - 0.8) < 4 * np.sqrt(0.16 * (1 / 400 + 1 / 500))
    assert cells.lower.min() > 0
    assert np.mean((cells["mean"].to_numpy() - new.b) ** 2) < 0.7 * new.b.var()
    assert posterior.predict(new.assign(c=np.nan)).c.between(0, 1).all()
    with pytest.raises(wwa.InputError, match="no density"):
        posterior.score(new)


def test_a_file_keeps_its_identifiers_and_may_not_have_unknown_columns(tmp_path):
    data, file = holed(20, 9, 0.1), tmp_path / "rows.csv"
    data.insert(0, "id", [f"p{k:03}" for k in range(20)])
    data.to_csv(file, index=False)
    posterior = fit(file, draws=5)
    pd.testing.assert_frame_equal(posterior.predict(file), posterior.predict(data))
    with pytest.raises(wwa.InputError, match="'extra'"):
        posterior.predict(data.assign(extra=1.5))


def test_a_covariance_matrix_has_no_means():
    data, rows = table(N, 0), table(5, 1)
    with pytest.warns(wwa.DataWarning, match="taken as 0"):
        found = fit(data.cov(), n=N).score(rows - data.mean())
    assert found == pytest.approx(fit(data).score(rows))


def test_refusals(complete):
    with pytest.raises(wwa.InputError, match="lack 'd'"):
        complete.predict(table(3, 0).drop(columns="d"))
    with pytest.raises(wwa.InputError, match="draws"):
        complete.score(table(3, 0), draws=0)
    with pytest.raises(wwa.InputError, match="without the units"):
        wwa.load(STORED / "posterior-v1.nc").predict(table(3, 0))
    with pytest.raises(wwa.InputError, match="without the units"):
        wwa.load(STORED / "posterior-v1.nc").imputed()


@pytest.mark.parametrize(
    "options",
    [{}, {"transform": "rank"}, {"transform": "copula"}, {"covariates": "x"}, {"lags": 1}]
    + [{"covariates": "x", "transform": "copula"}],
    ids=str,
)
def test_imputed_cells_cover_the_truth(options, tmp_path):
    truth, rng = table(300, 5), np.random.default_rng(6)
    data = truth.mask(rng.random(truth.shape) < 0.2)
    if "covariates" in options:
        x = rng.standard_normal(300)
        shift = np.outer(x, 2 * truth.std())
        truth, data = truth + shift, (data + shift).assign(x=x)
    data.iloc[3, :P] = np.nan  # an empty row may be left out, and must not shift the others
    fit(data, draws=100, **options).save(tmp_path / "fit.nc")
    posterior = wwa.load(tmp_path / "fit.nc")
    assert not any("holes" in name for name in posterior.model_draws | posterior.model_means)
    for cells in (posterior.imputed(level=0.8), posterior.imputed(data, 0.8, draws=50)):
        at = cells.row, truth.columns.get_indexer(cells.column)
        assert data.isna().to_numpy()[at].all() and len(cells) >= data.isna().sum().sum() - P
        values = truth.to_numpy()[at]
        covered = ((cells.lower <= values) & (values <= cells.upper)).mean()
        assert abs(covered - 0.8) < 4 * np.sqrt(0.16 / len(cells))
        # The column's mean would have an error of 1.
        assert np.mean(((cells["mean"] - values) / truth.std().to_numpy()[at[1]]) ** 2) < 0.6


def test_covariates_give_the_t_law_of_a_regression():
    x = np.random.default_rng(7).standard_normal(N + 5)
    data = (table(N + 5, 0) + np.outer(x, [1, 20, 0, -3])).assign(x=x)
    posterior = fit(data[:N], covariates="x", edge_prior=1 - np.eye(P), draws=500)
    X, Y, df = np.column_stack([x**0, x]), data[NAMES].to_numpy(), 3 + N - 2
    B = np.linalg.lstsq(X[:N], Y[:N])[0]
    rate = np.diag(Y[:N].var(axis=0, ddof=1)) + (E := Y[:N] - X[:N] @ B).T @ E
    leverage = np.sum(X[N:] @ np.linalg.inv(X[:N].T @ X[:N]) * X[N:], axis=1)
    cells = posterior.imputed(data[N:].assign(**dict.fromkeys(NAMES, np.nan)))
    sd = np.sqrt(np.outer(1 + leverage, rate.diagonal()) / (df - 2)).ravel()
    assert (abs(cells["mean"] - (X[N:] @ B).ravel()) < 4 * sd / np.sqrt(1000)).all()
    assert (abs(cells.sd / sd - 1) < 4 * 0.5 / np.sqrt(1000)).all()
    assert posterior.score(data[N:]) > posterior.score(data[N:].assign(x=-x[N:])) + 1


def test_a_forecast_widens_with_each_step():
    y = np.random.default_rng(10).standard_normal((2000, 2))
    for t in range(1, len(y)):
        y[t] += 0.8 * y[t - 1]
    posterior = fit(y, lags=1, draws=500, warmup=20)
    effect = posterior.coefficients().estimate[0]
    cells = posterior.imputed(np.array([[3, 0]] + [[np.nan] * 2] * 3))[::2]
    steps, first = np.arange(1, 4), cells.sd.iloc[0]
    np.testing.assert_allclose(cells["mean"], 3 * effect**steps, atol=4 * 3 / np.sqrt(2000))
    # The lost lags' variance is that of 500 pairs of draws.
    expected = np.cumsum(effect ** (2 * steps - 2))
    np.testing.assert_allclose((cells.sd / first) ** 2, expected, rtol=4 * np.sqrt(2 / 500))
    start = posterior.imputed(np.full((1, 2), np.nan))
    np.testing.assert_allclose(start.sd**2, y.var(axis=0), rtol=4 * np.sqrt(2 / 500))


def test_a_total_beside_its_parts_keeps_the_digits_that_it_needs():
    parts = np.random.default_rng(11).standard_normal((2000, 3))
    posterior = fit(np.column_stack([parts, parts.sum(axis=1)]), rate=1e-4, draws=50)
    np.testing.assert_allclose(np.diag(posterior.covariance), 1, atol=4 * np.sqrt(2 / 2000 / 100))
    filled = posterior.predict([[1, 2, np.nan, np.nan], [1, 2, np.nan, 7]]).to_numpy()
    np.testing.assert_allclose(filled[:, :3].sum(axis=1), filled[:, 3], atol=1e-3)
    cut = posterior._run.partial_values.astype(np.float32)
    single = wwa.Posterior(dataclasses.replace(posterior._run, partial_values=cut))
    with pytest.warns(wwa.DataWarning, match="few digits"), contextlib.suppress(wwa.InputError):
        single.predict([[1, 2, np.nan, 7]])


def test_a_resumed_run_imputes_the_same(tmp_path):
    data = holed(40, 8, 0.1)
    fit(data, draws=7, checkpoint=tmp_path / "run.npz")
    resumed = fit(data, draws=30, checkpoint=tmp_path / "run.npz")
    pd.testing.assert_frame_equal(resumed.imputed(), fit(data, draws=30).imputed(), rtol=1e-12)
    assert fit(table(20, 8), draws=5).imputed().empty
