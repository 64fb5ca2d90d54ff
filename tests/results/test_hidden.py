"""Fits with heavy tails and hidden factors give back what was put in."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wwa
from wwa_tools.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::wwa.ConvergenceWarning", "ignore::wwa.DataWarning")
P, N, NU = 32, 500, 5
NAMES = [f"x{j}" for j in range(P)]
K = np.eye(P) + 0.4 * (np.eye(P, k=1) + np.eye(P, k=-1))
L = np.array([np.full(P, 1.2), np.tile([0.8, 0.8, -0.8, -0.8], 8)])
SHAPE = np.linalg.inv(K) + L.T @ L
LAW = stats.multivariate_t(np.arange(P), SHAPE, NU)


def table(rows, seed):
    return pd.DataFrame(LAW.rvs(rows, seed), [f"r{i}" for i in range(rows)], NAMES)


def fit(data, **options):
    quick = {"draws": 100, "warmup": 100, "chains": 2, "cores": 1, "seed": 1, "progress": False}
    return wwa.fit(data, **quick | options)


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    path = tmp_path_factory.mktemp("hidden") / "fit.nc"
    # On the true graph, since spare edges could take over a part of the factors.
    fit(table(N, 0), tails="student", factors=4, edge_prior=(K != 0) - np.eye(P)).save(path)
    return wwa.load(path)


def test_new_rows_score_nearly_as_under_the_true_law(both):
    rows = table(2000, 1)
    loss = LAW.logpdf(rows) - both.log_densities(rows, draws=50)
    # Learning d parameters from n rows costs d / 2n. They are the means, K, L and ν.
    assert 0 < loss.mean() < (P + 2 * P + 4 * P + 1) / (2 * N) + 3 * stats.sem(loss)
    plain = LAW.logpdf(rows) - fit(table(N, 0), draws=25).log_densities(rows, draws=50)
    assert (plain - loss).mean() > 6 * stats.sem(plain - loss)


def test_the_loadings_the_shares_and_the_covariance_are_those_of_a_row(both):
    sd, scale = np.sqrt(SHAPE.diagonal()), table(N, 0).std().to_numpy()
    found, shares = both.loadings(), both.learned["factor_share"]
    np.testing.assert_allclose(found @ found.T, L.T @ L / np.outer(sd, sd), atol=4 / np.sqrt(N))
    np.testing.assert_allclose(shares, (found**2).mean(), atol=0.02)
    assert shares.iloc[1] > 5 * shares.iloc[2] and "Every factor" not in both.verdict
    ratios = both.covariance * np.outer(scale, scale) / np.outer(sd, sd) * (NU - 2) / NU
    np.testing.assert_allclose(ratios, SHAPE / np.outer(sd, sd), atol=4 * np.sqrt(4 / N))
    nu = both.model_draws["nu"]
    assert abs(both.learned["nu"] - NU) < 4 * nu.std()


def test_the_estimator_takes_them():
    pytest.importorskip("sklearn")
    options = {"draws": 20, "warmup": 20, "chains": 1, "random_state": 0}
    model = wwa.GraphicalModel(tails="student", factors=2, **options).fit(table(N, 0))
    assert {"nu", "factor_share"} <= set(model.posterior_.learned)
    # Most of an equal portfolio's variance is the first factor's.
    assert model.covariance_.sum() == pytest.approx(
        SHAPE.sum() * NU / (NU - 2), rel=4 * np.sqrt(4 / N)
    )


def test_too_few_factors_are_noticed():
    assert "Every factor is in use" in fit(table(N, 0), factors=1, draws=20).verdict


def test_the_weights_are_those_that_the_true_law_expects(both):
    data = table(N, 0) - np.arange(P)
    expected = (NU + P) / (NU + (data @ np.linalg.inv(SHAPE) * data.to_numpy()).sum(axis=1))
    weights = both.row_weights()
    assert weights.index.equals(data.index) and weights.corr(expected) > 0.95


def test_weights_find_their_rows_among_lags_gaps_and_disorder():
    data = table(60, 2).iloc[:, :3].assign(day=np.arange(60))
    data.loc["r20", NAMES[:3]] = np.nan
    data.loc["r59", "x1"] += 100
    data = data.sample(frac=1, random_state=3)
    weights = fit(data, tails="student", lags=1, time="day", draws=20, warmup=20).row_weights()
    assert weights.index.equals(data.index.drop(["r0", "r20", "r21"]))
    assert weights.idxmin() == "r59"


def test_intervals_of_holes_cover_the_truth():
    truth = table(N, 4).reset_index(drop=True)
    data = truth.mask(np.random.default_rng(5).random(truth.shape) < 0.2)
    posterior = fit(data, tails="student", factors=2, warmup=50)
    for cells in (posterior.imputed(level=0.6), posterior.imputed(data, 0.6, draws=20)):
        values = truth.to_numpy()[cells.row, truth.columns.get_indexer(cells.column)]
        covered = ((cells.lower <= values) & (values <= cells.upper)).mean()
        assert abs(covered - 0.6) < 4 * np.sqrt(0.24 / len(cells))


@pytest.mark.parametrize("command", ["fit", "compare --by arm"])
def test_the_command_writes_their_tables(command, tmp_path, monkeypatch):
    for kind in (wwa.Posterior, wwa.Comparison):  # whose reports are slow
        monkeypatch.setattr(kind, "write_report", lambda _, path, **__: path.touch())
    data = table(40, 6).iloc[:, :4].rename(index={"r3": "=r3"}).assign(arm=["a", "b"] * 20)
    data.to_csv(tmp_path / "data.csv")
    words = f"{command} {tmp_path}/data.csv --out {tmp_path}/out --tails student --factors 2"
    assert (
        main(
            [*words.split(), *["--draws", "10", "--warmup", "5", "--chains", "1", "--no-progress"]]
        )
        == 0
    )
    result = wwa.load(tmp_path / "out" / "posterior.nc")
    weights, loadings, factors = (
        pd.read_csv(tmp_path / "out" / f"{name}.csv") for name in ("weights", "loadings", "factors")
    )
    assert set(weights.row) == {name.replace("=", "'=") for name in data.index}
    if command != "fit":
        result = result.groups["b"]
        weights, loadings, factors = (t[t.group == "b"] for t in (weights, loadings, factors))
    np.testing.assert_allclose(weights.weight, result.row_weights())
    np.testing.assert_allclose(loadings[["factor 1", "factor 2"]], result.loadings())
    np.testing.assert_allclose(factors.share, result.learned["factor_share"])
    assert list(loadings.variable) == NAMES[:4] and list(factors.factor) == list(result.loadings())
