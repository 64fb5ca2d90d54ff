"""Covariates, subjects and lags: against closed forms, and as a user meets them."""

import numpy as np
import pandas as pd
import pytest

import wwa
from support.datasets import ROOT
from support.evidence import LIMIT, Estimate, chain_average
from wwa.models import CopulaRegression, copula, rows
from wwa_tools.cli import main
from wwa_tools.results.estimates.rows import Rows
from wwa_tools.tables.prepare import prepare
from wwa_tools.tables.prepare.terms import earlier_rows

pytestmark = pytest.mark.filterwarnings("ignore::wwa.DataWarning", "ignore::wwa.ConvergenceWarning")


def fit(data, **options):
    usual = {"draws": 60, "warmup": 30, "chains": 2, "cores": 1, "seed": 1, "progress": False}
    return wwa.fit(data, **usual | options)


def diary(rows=240, missing=0.0):
    """Age raises a by 0.1 a year, site y raises c by 2, and a raises the next b by 5."""
    rng = np.random.default_rng(0)
    who, age, site = np.arange(rows) * 4 // rows, rng.normal(50, 9, rows), np.arange(rows) % 3
    Y = rng.normal(size=(rows, 3)) * [1, 10, 1] + np.c_[0.1 * age, 20 * who, 2 * (site == 1)]
    Y[1:, 1] += 5 * Y[:-1, 0]
    table = pd.DataFrame(np.where(rng.random(Y.shape) < missing, np.nan, Y), columns=list("abc"))
    return table.assign(age=age, site=np.array(list("xyz"))[site], who=who)


ALL = {"covariates": ["age", "site"], "subject": "who"}


def test_covariates_agree_with_the_conjugate_posterior():
    table = diary(16)
    Y, X = table[list("abc")].to_numpy(), np.c_[table.age, table.site == "y", table.site == "z"]
    X = np.c_[X, np.eye(4)[table.who]]
    slopes = np.linalg.lstsq(X, Y)[0]
    R = Y - X @ slopes
    rate, df = np.eye(3) + R.T @ R, 3 + len(X) - X.shape[1]
    options = {"transform": "center", "edge_prior": np.ones((3, 3)), "draws": 500}

    def distance(posterior):
        diagonal = posterior.diagnostics.precision_diagonal
        exact = (df + 2) * np.linalg.inv(rate).diagonal()
        return Estimate(diagonal["mean"], diagonal["mcse"]).distance(exact)

    posterior = fit(table, **ALL, **options)
    errors = posterior.model_draws["slopes"].reshape(-1, 3, 3) - slopes[:3]
    variance = np.outer(np.linalg.inv(X.T @ X).diagonal()[:3], rate.diagonal() / (df - 2))
    assert chain_average(errors).distance(0) < LIMIT
    assert chain_average(errors**2).distance(variance) < LIMIT
    # The control takes the residuals for data, as if the coefficients were known.
    assert distance(posterior) < LIMIT < distance(fit(R, **options))


SHORT = pd.DataFrame(
    {
        "a": [0.2, 1.9, np.nan, 2.4, 0.1, -1.1, np.nan, 0.3, np.nan, -1.5, 0.4, 1.0],
        "b": [-0.4, 0.1, 2.0, -1.6, 2.2, 0.4, 1.1, 2.9, 1.2, 2.5, np.nan, 1.4],
        "x": [0.0, 1.0, -1.0, 0.5, 0.0, 2.0, 0.0, 1.0, 0.0, -1.0, 1.5, 0.0],
        "who": [0] * 6 + [1] * 6,
    }
)


def features(B, edge, K00):
    B = B.reshape(-1, 4)
    return np.c_[B, B != 0, edge, np.log(K00)]


@pytest.fixture(scope="module")
def weighted_prior(size=16_000):
    """The posterior of SHORT by importance sampling. The innovations are linear in the means,
    slopes and missing cells, so a Gaussian integral removes them all."""
    rng, Y = np.random.default_rng(1), SHORT[["a", "b"]].to_numpy()
    rows = np.flatnonzero(np.arange(12) % 6)
    X, sd = np.c_[np.eye(2)[SHORT.who], SHORT.x][rows], []
    for y in Y[rows].T:
        seen = ~np.isnan(y)
        sd.append(np.sqrt(np.linalg.lstsq(X[seen], y[seen])[1][0] / seen.mean()))
    normal = rng.normal(size=(size // 2, 2, 4))
    K = np.concatenate([rng.chisquare(3, (size // 2, 2, 1)) * np.eye(2), normal @ normal.mT])
    chance = rng.random((size, 2))[:, np.eye(2, dtype=int)]
    B = (rng.random((size, 2, 2)) < chance) * rng.normal(size=(size, 2, 2))
    B *= 0.5 * np.divide.outer(sd, sd).T
    # The table's share of the innovations, each hole's, and each coefficient's.
    holes = np.argwhere(np.isnan(Y))
    tables = np.array([np.nan_to_num(Y), *np.eye(24).reshape(12, 2, 12, 2)[tuple(holes.T)]])
    parts = tables[:, rows] - tables[:, rows - 1] @ B[:, None]
    fixed = np.einsum("tk,ij->kitj", X, np.eye(2)).reshape(6, -1, 2)
    parts = np.concatenate([parts, np.broadcast_to(fixed, (size, *fixed.shape))], axis=1)
    white = (parts @ np.linalg.cholesky(K)[:, None]).reshape(size, parts.shape[1], -1)
    form, first = white @ white.mT, np.zeros(parts.shape[1])
    first[[0, 1 + holes.tolist().index([6, 0])]] = -np.nanmean(Y[:, 0]), 1
    form += np.outer(first, first) / np.nanvar(Y[:, 0])
    logs = len(rows) / 2 * np.linalg.slogdet(K)[1] - np.linalg.slogdet(form[:, 1:, 1:])[1] / 2
    logs -= 0.5 / np.linalg.inv(form)[:, 0, 0]
    weights = np.exp(logs - logs.max())
    weights, values = weights / weights.sum(), features(B, K[:, 0, 1] != 0, K[:, 0, 0])
    return Estimate(weights @ values, np.sqrt(weights**2 @ (values - weights @ values) ** 2))


def short_distance(exact):
    options = {"covariates": "x", "subject": "who", "lags": 1, "transform": "none", "draws": 1024}
    posterior = fit(SHORT, **options)
    B, K00 = posterior.model_draws["lagged"], posterior._run.diagonals[..., 0].ravel()
    found, table = (
        chain_average(features(B, posterior.n_edges.ravel(), K00)),
        posterior.coefficients(),
    )
    reported = Estimate(*table[table.lag == 1][["probability", "mcse"]].to_numpy().T)
    return max(found.distance(exact), reported.distance(Estimate(exact.value[4:8], exact.se[4:8])))


def test_lags_with_missing_cells_agree_with_importance_sampling(weighted_prior):
    assert short_distance(weighted_prior) < LIMIT


def test_imputing_without_the_later_rows_fails(weighted_prior, monkeypatch):
    impute = rows.impute_cells

    def myopic(imputed, holes, lines, *rest):
        impute(imputed, holes, np.where([True, False], lines, -1), *rest)

    monkeypatch.setattr(rows, "impute_cells", myopic)
    assert short_distance(weighted_prior) > LIMIT


def copula_distance(rounds):
    """Geweke's test: with fresh data before each round, G, K and the effects keep their prior."""
    rng, n, sampler = np.random.default_rng(2), 8, wwa.Nodewise()
    member, X = np.arange(n) // 4, np.arange(n)[:, None] % 3 * 1.0
    basis = np.linalg.qr(np.c_[np.ones(n), member, X])[0][:, 1:]
    state, rows = sampler.init(np.eye(3), n - 1, seed=rng), []
    for _ in range(rounds):
        noise = rng.normal(size=(n + 2, 3)) @ np.linalg.cholesky(state.covariance).T
        Z = noise[:n] + n**0.5 * basis @ noise[n:]
        cells = Z.argsort(axis=0).argsort(axis=0) // [1, 2, 4] * 1.0
        model = CopulaRegression(member, X)
        model.start(wwa.Data(np.eye(3), n, cells, True), state)
        model.restore({"Z": Z.T})
        for _ in range(2):
            change = model.update(state)
            means = model.design.fitted(*model.effects[:2])
            fits = [np.sum(state.K * S) for S in (change.scatter, means.T @ means)]
            sampler.step(state, *change[:2])
        rows.append([state.n_edges, state.K.trace(), *fits])
    return chain_average(rows).distance([1.5, 12, 3 * (n - 1), 3 * 2 * n])


def test_the_copula_with_covariates_keeps_its_prior(monkeypatch):
    assert copula_distance(700) < LIMIT
    move = copula.update_columns
    monkeypatch.setattr(copula, "update_columns", lambda Z, L, K, m, rng: move(Z, L, K, 0 * m, rng))
    assert copula_distance(150) > LIMIT


@pytest.mark.parametrize("missing", [0, 0.1])
def test_coefficients_and_means_are_in_original_units(missing, tmp_path):
    table = diary(missing=missing)
    fit(table, lags=2, draws=200, **ALL).save(tmp_path / "fit.nc")
    posterior = wwa.load(tmp_path / "fit.nc")
    found = posterior.coefficients(0.999).set_index(["source", "target", "lag"])
    truth = pd.Series(0.0, found.index)
    truth[[("age", "a", 0), ("site = y", "c", 0), ("a", "b", 1)]] = 0.1, 2, 5
    assert len(found) == 27 and (abs(found.estimate - truth) <= found.upper - found.lower).all()
    assert (found.lower[truth > 0] > truth[truth > 0] / 3).all()
    assert list(found.index[found.probability > 0.9]) == [("a", "b", 1)]
    run = posterior._run
    drawn = [means for _, means, _ in Rows(run, table).residuals(50)]
    means = run.table.location + run.table.scale * np.array(drawn)
    spread = (table[list("abc")] - means.mean(axis=0)).std()
    assert np.allclose(spread, [1, 10, 1], rtol=0.2)


def test_no_lag_crosses_a_subject_or_a_gap(tmp_path):
    rng = np.random.default_rng(3)
    for _ in range(10):
        table, gone = diary(30).assign(who=rng.integers(3, size=30)), rng.random(30) < 0.2
        table.loc[gone, list("abc")] = np.nan
        series = prepare(table, lags=2, columns="a,b,c", subject="who").series
        keys = list(
            zip(table.who[~gone], pd.Series(gone).groupby(table.who).cumsum()[~gone], strict=True)
        )
        for t, *before in earlier_rows(series, 2):
            assert before == [*(s for s in range(t)[::-1] if keys[s] == keys[t]), -1, -1][:2]
    table = diary()
    table.loc[10, "a"] = np.nan
    assert "Explained 234 rows" in " ".join(fit(table, lags=1, missing="drop", **ALL).notes)
    table.loc[10, list("abc")] = np.nan
    for ending in ("\n", "\n\n"):
        table[list("abc")].to_csv(tmp_path / "t.csv", index=False, lineterminator=ending)
        assert "Explained 237 rows" in " ".join(fit(tmp_path / "t.csv", lags=1).notes)


def test_interleaved_subjects_give_the_fit_of_sorted_ones():
    table = diary()
    mixed = table.iloc[np.argsort(np.arange(240) % 60, kind="stable")]
    a, b = (fit(t, lags=1, **ALL).coefficients().estimate for t in (table, mixed))
    assert np.allclose(a[9:], b[9:], atol=0.3) and a[10] > 3


def test_nearly_collinear_lags_mix():
    walks = np.random.default_rng(0).normal(size=(500, 4)).cumsum(axis=0)
    table = fit(walks, lags=2, draws=300).coefficients()
    assert table.mcse.max() < 0.05
    assert np.allclose(table.groupby(["source", "target"]).estimate.sum(), np.eye(4).flat, atol=0.1)


def test_many_short_series_are_warned_of():
    with pytest.warns(wwa.DataWarning, match="series are short"):
        fit(diary().assign(who=np.arange(240) // 6), lags=1, **ALL)


@pytest.mark.parametrize("options", [{"lags": 1, "rate": "learned"}, {"transform": "copula"}])
def test_a_checkpoint_resumes_its_own_run_only(options, tmp_path):
    table, options, path = diary(missing=0.1), options | ALL, tmp_path / "run.npz"
    fit(table, checkpoint=path, draws=25, **options)
    resumed = fit(table, checkpoint=path, **options)
    pd.testing.assert_frame_equal(resumed.coefficients(), fit(table, **options).coefficients())
    others = [(table.assign(age=table.age**2), {}), (table.assign(who=table.who // 2), {})]
    for other, changed in others + [(table, {"lags": 2})] * ("lags" in options):
        with pytest.raises(wwa.InputError, match="other data or settings"):
            fit(other, checkpoint=path, **options | changed)


@pytest.mark.parametrize(
    "columns, options, cause",
    [
        ({"a": lambda t: 3 * t.age}, {}, "'a' is determined by 'age'"),
        ({"a": lambda t: t.who}, {"columns": "a,b,c"}, "'a' is determined by"),
        ({"age": 1.0}, {}, "Constant covariates: 'age'"),
        ({"site": "x"}, {}, "Constant covariates: 'site'"),
        ({"age": lambda t: 30.1 + t.who}, {}, "'age' is constant within each 'who'"),
        ({"age": lambda t: 1.0 * (t.site == "y")}, {}, "'site = y' is collinear with 'age'"),
        ({"age": lambda t: t.age.where(t.index > 1)}, {}, "'age' is missing in 2 rows"),
        ({"who": lambda t: t.who.where(t.index > 0)}, {}, "'who' is missing in 1 row"),
        ({"site": [f"s{k}" for k in range(240)]}, {}, "Too few rows.*'site' has 240 categories"),
        ({"b": lambda t: t.b.where(t.who != 2)}, {}, "'b' has no value to explain for 'who' '2'"),
        ({"b": lambda t: t.b.where(t.site != "z")}, {}, "'site = z' is .* rows that have 'b'"),
        ({}, {"lags": 60}, "Too few rows: none of 240 follows 60 rows"),
        ({}, {"lags": 10**9}, "Too few rows"),
        ({}, {"covariates": "agee"}, "Did you mean 'age'"),
        ({}, {"subject": ["who", "site"]}, "one column"),
        ({}, {"lags": 1, "transform": "copula"}, 'transform="rank"'),
    ],
)
def test_bad_input_names_its_cause(columns, options, cause):
    with pytest.raises(wwa.InputError, match=cause):
        fit(diary().assign(**columns), **ALL | options)


def test_a_result_without_coefficients_says_so():
    posterior = wwa.load(ROOT / "tests/stored/posterior-v1.nc")
    for method, cause in [(posterior.coefficients, "covariates="), (posterior.plot_lags, "lags=1")]:
        with pytest.raises(wwa.InputError, match=cause):
            method()


def test_the_command_writes_the_coefficients(tmp_path):
    diary(missing=0.05).rename(columns={"age": "=<b>"}).to_csv(tmp_path / "t.csv", index=False)
    flags = "--covariates =<b>,site --subject who --lags 1 --draws 60 --warmup 30 --no-progress"
    assert main(["fit", str(tmp_path / "t.csv"), "--out", str(tmp_path), *flags.split()]) == 0
    table = pd.read_csv(tmp_path / "coefficients.csv")
    assert table.source[0] == "'=<b>" and len(table) == 18
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Effects at lag 1" in page and "=&lt;b&gt;" in page and "=<b>" not in page
