"""The missing-value model and the copula as whole chains."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wwa
from support import enumeration
from support.efficiency import standard_error
from wwa.models import copula as latent_copula
from wwa.models import missing as latent_missing
from wwa_tools.tables.prepare import prepare

LIMIT = 4.5  # standard errors
IDENTITY = np.eye(3)
RATE = np.array([[2.0, 0.9, -0.3], [0.9, 1.0, 0.2], [-0.3, 0.2, 0.5]])
PAIRS = np.triu_indices(3, 1)
# Patterns in the order in which the layer keeps them, so that the true cells can be restored.
HOLES = np.array([[0, 0, 0], [1, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0], [1, 0, 1]], bool)
# The ranks of a continuous, an ordinal and a binary column, from the lowest value up.
RANKS = np.array([range(10), [0, 0, 0, 0, 0, 1, 2, 2, 3, 3], [0] * 7 + [1] * 3], float).T

pytestmark = pytest.mark.filterwarnings("ignore::wwa.DataWarning", "ignore::wwa.ConvergenceWarning")


def make_latent(values, transform, rng):
    model = latent_copula.Copula() if transform == "copula" else latent_missing.MissingValues()
    data = wwa.Data(np.eye(3), len(values), values, transform in ("center", "standardize"))
    model.start(data, SimpleNamespace(rng=rng))
    return model


def gaussian_layer(transform, K, rng):
    """Draw a table given K, and a layer whose imputed cells are the true ones."""
    mean = 0.0 if transform == "none" else 2.0
    Y = mean + np.linalg.solve(np.linalg.cholesky(K).T, rng.normal(size=HOLES.T.shape)).T
    latent = make_latent(np.where(HOLES, np.nan, Y), transform, rng)
    latent.restore({"imputed": Y[HOLES]})
    return latent


def copula_layer(transform, K, rng):
    """Likewise for ranks. The number of rows at each level is fixed, and two cells are missing."""
    Z = np.linalg.solve(np.linalg.cholesky(K).T, rng.normal(size=RANKS.T.shape)).T
    hidden = Z.copy()
    hidden[[0, 1], [0, 2]] = np.inf
    values = np.take_along_axis(RANKS, hidden.argsort(axis=0).argsort(axis=0), axis=0)
    latent = make_latent(np.where(np.isinf(hidden), np.nan, values), transform, rng)
    latent.restore({"Z": Z.T})
    return latent


def statistics(K):
    diagonal = np.diagonal(K, axis1=1, axis2=2)
    partial = (K / np.sqrt(diagonal[:, :, None] * diagonal[:, None, :]))[:, *PAIRS]
    return np.c_[(partial != 0).sum(axis=1), np.log(diagonal), partial, partial**2]


def geweke(transform, sampler, rate, rounds=3000):
    """The worst z-score of Geweke's test: draw data given K, and K given data, in turn.

    G and K must keep their prior, and tr(K × scatter) / n must average p.
    """
    rng = np.random.default_rng(0)
    layer = copula_layer if transform == "copula" else gaussian_layer
    state = sampler.init(np.zeros((3, 3)), 0, rate=rate, seed=rng)
    draws, traces = np.empty((rounds, 3, 3)), np.empty(rounds)
    for t in range(rounds):
        latent = layer(transform, state.K, rng)
        for _ in range(2):
            scatter, n = latent.update(state)[:2]
            traces[t] = np.sum(state.K * scatter) / n
            sampler.step(state, scatter, n)
        draws[t] = state.K
    graphs = enumeration.all_graphs(3)
    prior = np.concatenate([wwa.sample_gwishart(G, rate=rate, size=4000, seed=rng) for G in graphs])
    scores = [
        (chain.mean() - direct.mean()) / np.hypot(standard_error(chain), stats.sem(direct))
        for chain, direct in zip(statistics(draws).T, statistics(prior).T, strict=True)
    ]
    return np.abs([*scores, (traces.mean() - 3) / standard_error(traces)]).max()


@pytest.mark.parametrize(
    "transform, sampler, rate",
    [
        ("center", wwa.Nodewise(), IDENTITY),
        ("none", wwa.WWA(), RATE),
        ("copula", wwa.Nodewise(), RATE),
        ("copula", wwa.WWA(), IDENTITY),
    ],
    ids=["center-nodewise", "none-wwa", "copula-nodewise", "copula-wwa"],
)
def test_joint_distribution(transform, sampler, rate):
    assert geweke(transform, sampler, rate) < LIMIT


def test_a_mean_that_costs_no_degree_of_freedom_fails(monkeypatch):
    integrate = latent_missing.integrate_mean
    monkeypatch.setattr(latent_missing, "integrate_mean", lambda *a: (integrate(*a)[0], len(HOLES)))
    assert geweke("center", wwa.Nodewise(), IDENTITY, 1000) > LIMIT


def test_a_scale_move_without_its_haar_measure_fails(monkeypatch):
    draw = latent_copula.draw_factors
    monkeypatch.setattr(latent_copula, "draw_factors", lambda K, df, *rest: draw(K, df + 1, *rest))
    assert geweke("copula", wwa.Nodewise(), IDENTITY, 1000) > LIMIT


def table(n=60, missing=0.1):
    rng = np.random.default_rng(1)
    Y = rng.multivariate_normal([5, 0, -1], RATE, n)
    return np.where(rng.random(Y.shape) < missing, np.nan, Y)


def fit(data, **options):
    defaults = {"draws": 100, "warmup": 20, "chains": 2, "seed": 0, "progress": False}
    return wwa.fit(data, **defaults | options)


@pytest.mark.parametrize("transform", ["standardize", "center", "rank", "none"])
def test_without_a_missing_cell_the_sampler_gets_the_data_of_the_plain_fit(transform):
    Y = table(missing=0)
    values = {
        "standardize": stats.zscore(Y, ddof=1),
        "center": Y - Y.mean(axis=0),
        "rank": stats.norm.ppf(stats.rankdata(Y, axis=0) / (len(Y) + 1)),
        "none": Y,
    }[transform]
    plain = prepare(Y, transform=transform)
    state = wwa.Nodewise().init(plain.scatter, plain.n, seed=0)
    scatter, n = make_latent(values, transform, state.rng).update(state)[:2]
    assert n == plain.n
    np.testing.assert_allclose(scatter, plain.scatter, rtol=1e-12)


def test_imputation_recovers_what_dropping_rows_distorts():
    """The second column is hidden wherever the first is high: at random, but not completely."""
    Y = np.random.default_rng(2).multivariate_normal([10, -4], [[1, 0.7], [0.7, 1]], 2000)
    Y[Y[:, 0] > 10, 1] = np.nan
    for transform in ("standardize", "copula"):
        imputed, dropped = (
            fit(Y, transform=transform, missing=missing, draws=300).partial_correlations.iloc[0, 1]
            for missing in ("impute", "drop")
        )
        # Its sampling error is 0.025; the rows that remain have a correlation of 0.51.
        assert abs(imputed - 0.7) < 0.1 < 0.7 - dropped


@pytest.mark.parametrize("transform", ["center", "none"])
def test_a_precision_matrix_that_rounding_made_singular_is_explained(transform):
    state = SimpleNamespace(K=np.ones((3, 3)), rng=np.random.default_rng(0))
    latent = make_latent(np.where(HOLES, np.nan, 1.0), transform, state.rng)
    with pytest.raises(wwa.InputError, match="--transform standardize"):
        latent.update(state)


def test_an_increasing_transform_changes_nothing_under_the_copula():
    Y = table()
    Y[:, 1], Y[:, 2] = np.round(Y[:, 1]), np.maximum(Y[:, 2], -0.8)
    other = pd.DataFrame({"V1": np.exp(Y[:, 0]), "V2": 10 * Y[:, 1] ** 3, "V3": Y[:, 2] + 0.8})
    first, second = fit(Y, transform="copula"), fit(other, transform="copula")
    np.testing.assert_array_equal(first.n_edges, second.n_edges)
    np.testing.assert_array_equal(first.precision, second.precision)


def test_the_copula_reports_the_inverse_of_a_correlation_matrix():
    K = np.linalg.inv([RATE, 1e8 * IDENTITY])
    make_latent(table(), "copula", np.random.default_rng(0)).identify(K)
    sd = np.sqrt(np.diag(RATE))
    np.testing.assert_allclose(np.linalg.inv(K), [RATE / np.outer(sd, sd), IDENTITY], atol=1e-12)


@pytest.mark.parametrize("transform", ["standardize", "none", "copula"])
def test_a_resumed_run_is_the_same_run(transform, tmp_path):
    whole = fit(table(), transform=transform)
    fit(table(), transform=transform, draws=37, checkpoint=tmp_path / "checkpoint")
    resumed = fit(table(), transform=transform, checkpoint=tmp_path / "checkpoint")
    np.testing.assert_array_equal(resumed.n_edges, whole.n_edges)
    np.testing.assert_array_equal(resumed.precision, whole.precision)
