"""`wwa.GraphicalModel` behaves as its users know estimators to."""

import numpy as np
import pandas as pd
import pytest

import wwa

pytest.importorskip("sklearn")
pytestmark = pytest.mark.filterwarnings("ignore::wwa.DataWarning", "ignore::wwa.ConvergenceWarning")


def estimator(**options):
    short = {"draws": 100, "warmup": 30, "chains": 1, "random_state": 0}
    return wwa.GraphicalModel(**short | options)


def returns(n=60, p=5):
    """Columns that follow one market, in units of their own."""
    rng = np.random.default_rng(0)
    return (rng.standard_normal((n, p)) + rng.standard_normal((n, 1))) * np.linspace(0.01, 0.05, p)


def test_the_risk_of_a_portfolio_is_not_understated():
    X = returns(30, 25)
    model = estimator().fit(X)
    risk = model.covariance_.sum() / np.cov(X.T).sum()
    scales = np.outer(X.std(axis=0, ddof=1), X.std(axis=0, ddof=1))
    np.testing.assert_allclose(model.covariance_, model.posterior_.covariance * scales)
    np.testing.assert_allclose(model.precision_ @ model.covariance_, np.eye(25), atol=1e-8)
    from_mean_precision = (np.linalg.inv(model.posterior_.precision) * scales).sum()
    assert from_mean_precision / np.cov(X.T).sum() < 0.7 < risk < 1.3


def test_a_row_with_holes_has_the_distance_of_its_other_cells():
    X = returns()
    X[0, 1] = X[1, [0, 3]] = X[2] = np.nan
    model = estimator().fit(X)
    expected = []
    for row in X - model.location_:
        seen = ~np.isnan(row)
        expected.append(row[seen] @ np.linalg.solve(model.covariance_[seen][:, seen], row[seen]))
    np.testing.assert_allclose(model.mahalanobis(X), expected)
    assert np.isnan(X[0, 1]) and np.isfinite(model.score(X))


def test_it_takes_the_limits_of_a_run_and_all_cores():
    model = estimator(draws=None, mcse=0.1, time_limit=500, cores=-1).fit(returns())
    assert (model.posterior_.settings["mcse"], model.posterior_.settings["time_limit"]) == (
        0.1,
        500,
    )
    for name in ("location_", "covariance_", "precision_", "edge_probabilities_"):
        getattr(model, name)[:] = 0
    assert model.posterior_.edge_probabilities.to_numpy().any()


@pytest.mark.parametrize(
    "names", [["", "b", "c"], ["a", " a", "c"], ["Unnamed: 0", "id", "a,b"], ["1", "0", "x*"], None]
)
def test_every_feature_is_a_node(names):
    X = np.column_stack([np.arange(60.0), returns(p=2)])  # the first looks like a row number
    frame = X if names is None else pd.DataFrame(X, columns=names)
    model, plain = estimator().fit(frame), estimator().fit(X)
    assert model.covariance_.shape == (3, 3)
    np.testing.assert_array_equal(model.covariance_, plain.covariance_)
    assert model.score(frame) == plain.score(X)
