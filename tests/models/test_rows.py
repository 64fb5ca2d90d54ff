"""Geweke's test of the parts of `Rows` in combination, each beside a planted error."""

import numpy as np
import pytest
from scipy.special import chdtr

import wwa
from support.evidence import LIMIT, chain_average
from wwa.models import Factors, Rows, StudentTails, factors, rows, tails
from wwa.models.mean import Design

N, P, K_FACTORS = 8, 3, 2
NU = np.array([2.1, 5.0, 30.0])
HOLES = (np.array([2, 4, 4, 7]), np.array([0, 1, 2, 1]))


@pytest.fixture(autouse=True)
def strong_parts(monkeypatch):
    """Priors under which the tails are mostly heavy and the factors mostly large."""
    monkeypatch.setattr(tails, "NU", NU)
    monkeypatch.setattr(factors, "SCALE", 1.0)


def drawn_from_the_prior(state, lagged):
    """A model whose unknowns, and the rows, are fresh from the prior, given the state's K.

    A flat prior cannot be drawn from. Without lags that does not matter, since the chain moves
    with the means. With lags there are no means.
    """
    rng, root = state.rng, np.linalg.cholesky(state.covariance).T
    nu, tau = rng.choice(NU), 1 / rng.chisquare(1, K_FACTORS)
    weights = rng.chisquare(nu, N) / nu
    F = rng.normal(size=(N, K_FACTORS))
    L = np.sqrt(tau)[:, None] * rng.normal(size=(K_FACTORS, P)) @ root
    E = (F @ L + rng.normal(size=(N, P)) @ root) / np.sqrt(weights)[:, None]
    exists = rng.random((P, P)) < rng.random(2)[np.eye(P, dtype=int)]
    B = exists * rng.normal(0, 0.3, (P, P)) if lagged else np.zeros((P, P))
    Y = np.ones((N + 1, P))
    for t in range(N):
        Y[t + 1] = Y[t] @ B + E[t]

    parts = {"tails": StudentTails(), "factors": Factors(K_FACTORS)}
    sources = np.c_[1 : N + 1, :N]
    if lagged:
        model = Rows(None, np.empty((N, 0)), sources, np.full((P, P), 0.3), **parts)
    else:
        model = Rows(np.arange(N) // 4, np.arange(N)[:, None] % 3.0, sources[:, :1], **parts)
    cells = Y.copy()
    cells[HOLES] = np.nan
    K = state.K
    model.start(wwa.Data(np.eye(P), N, cells), state)
    state.assign(K)
    scales = np.sqrt(weights)[:, None]
    rest = scales * Design(model.member, model.X, weights).residuals(np.c_[F / scales, E])
    scores, B = rest[:, :K_FACTORS], B[: len(model.B)]
    truth = {"B": B, "imputed": Y[HOLES], "tails/weights": weights}
    truth |= {"factors/gram": scores.T @ scores, "factors/cross": scores.T @ rest[:, K_FACTORS:]}
    model.restore(model.to_arrays() | truth | {"factors/tau": tau})
    return model


def uniform_quantities(model, state):
    """Each is uniform on (0, 1) if the unknowns and the rows have the model's joint law."""
    nu, weights, L, tau = model.tails.nu, model.weights, model.factors.loadings, model.factors.tau
    E = model.residuals()
    distances = weights * np.vecdot(E @ np.linalg.inv(state.covariance + L.T @ L), E)
    squares = [
        (distances.sum(), N * P),
        (distances[np.unique(HOLES[0]) - 1].sum(), 3 * P),  # the rows with holes
        (nu * weights.sum(), N * nu),
        (np.sum(1 / tau), K_FACTORS),
        (np.sum(np.vecdot(L @ state.K, L) / tau), K_FACTORS * P),
        (state.K.trace(), 3 * P + 2 * state.n_edges),
    ]
    return [chdtr(df, square) for square, df in squares]


def distance(rounds, lagged):
    """With fresh rows before each round, every unknown keeps its prior."""
    sampler, found = wwa.Nodewise(), []
    state = sampler.init(np.eye(P), N, seed=5)
    for _ in range(rounds):
        model = drawn_from_the_prior(state, lagged)
        for _ in range(2):
            change = model.update(state)
            uniform = uniform_quantities(model, state)
            sampler.step(state, *change[:2])
        shares = [state.n_edges / 3, NU.searchsorted(model.tails.nu) / 2]
        found.append([*uniform, *shares, np.mean(model.B != 0)] if lagged else [*uniform, *shares])
    return chain_average(found).distance(0.5)


@pytest.mark.parametrize("lagged", [False, True])
def test_tails_factors_and_holes_keep_their_prior(lagged):
    assert distance(250, lagged) < LIMIT


def test_holes_with_the_wrong_weights_fail(monkeypatch):
    impute = rows.impute_cells

    def too_light(imputed, holes, lines, E, weights, *rest):
        impute(imputed, holes, lines, E, weights / 4, *rest)

    monkeypatch.setattr(rows, "impute_cells", too_light)
    assert distance(50, lagged=False) > LIMIT


def test_steps_that_overlook_the_factors_fail(monkeypatch):
    draw = Factors.draw_loadings
    monkeypatch.setattr(Factors, "draw_loadings", lambda *a: 0 * draw(*a) + a[1].K)
    assert distance(50, lagged=False) > LIMIT
