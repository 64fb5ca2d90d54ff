"""The multilevel model's steps, all together: with fresh data in each round they keep the prior."""

import numpy as np
import pytest
from scipy.special import digamma

import wwa
from support.evidence import LIMIT, chain_average
from wwa.models import Data, Multilevel, People, between, people
from wwa.models.effects import NARROWING

SUBJECTS, ROWS, P, LAGS = 3, 4, 2, 2
MEMBER = np.arange(SUBJECTS).repeat(ROWS - LAGS)
SOURCES = np.flatnonzero(np.arange(SUBJECTS * ROWS) % ROWS >= LAGS)[:, None] - np.arange(LAGS + 1)
X = np.c_[[0.0, 1.0, 2.0, 0.0, -1.0, 1.0], MEMBER == 1]


def normal(precision, rng):
    return np.linalg.solve(np.linalg.cholesky(precision).T, rng.standard_normal(len(precision)))


def regenerate(model, state):
    """Draw the table from the model, given the unknowns."""
    them, Y, rng, K = model.people, model.Y, state.rng, state.K
    for line, (t, *before) in enumerate(SOURCES):
        s = MEMBER[line]
        if line in them.first:
            start = them.starts.expected(them.means[s]) + normal(them.starts.precision, rng)
            Y[before] = start.reshape(LAGS, P)
        predictors = np.append(Y[before] - them.means[s], them.centred[line])
        Y[t] = them.means[s] + predictors @ them.effects.own[s] + normal(K, rng)
    model.imputed = Y[tuple(model.holes.T)]
    model.complete()
    model.summarise()


def less_their_prior_means(model, state):
    them = model.people
    effects, population, starts = them.effects, them.population, them.starts
    away = them.means - population.expected
    own = (effects.own - effects.common) / effects.spread
    sizes, E = effects.common / effects.slab, model.residuals()
    first = model.wide[them.first, P:] - starts.expected(them.means)
    return [
        np.mean(np.vecdot(E @ state.K, E)) - P,
        np.mean(np.vecdot(first @ starts.precision, first)) - LAGS * P,
        state.n_edges - 0.5,
        np.log(state.K[0, 0]) - np.log(2) - (digamma(1.5) + digamma(2)) / 2,
        population.state.n_edges - 0.5,
        np.mean(population.state.K.diagonal()) - 3.5,
        np.mean(np.vecdot(away @ population.state.K, away)) - P,
        np.mean((population.expected - population.origin) ** 2) - 2,
        np.mean(sizes[: LAGS * P] != 0) - 0.5,
        np.mean(sizes[effects.crosses] ** 2) - 0.5 * np.mean(NARROWING**2),
        np.mean(sizes[: LAGS * P][~effects.crosses[: LAGS * P]] ** 2) - 0.5,
        np.mean(sizes[LAGS * P :] ** 2) - 1,
        np.mean(effects.spread < effects.typical) - 0.5,
        np.mean(own**2) - 1,
        (starts.loading - 1) ** 2 - 0.5 * between.LOADING_SD**2,
        np.mean(starts.precision.diagonal()) - (LAGS * P + 2),
        starts.offset @ starts.precision @ starts.offset - LAGS * P,
    ]


def distance(rounds):
    """Geweke's test. Every line has a hole, so that the model reads all of them anew."""
    sampler, cells = wwa.Nodewise(), np.random.default_rng(0).normal(size=(SUBJECTS * ROWS, P))
    cells[::4, 0] = cells[2::4, 1] = np.nan
    state = sampler.init(np.eye(P), len(SOURCES), seed=1)
    model = Multilevel(People(MEMBER, X, np.array([False, True]), np.ones((2, P))), SOURCES)
    model.start(Data(np.eye(P), len(SOURCES), cells, True), state)
    found = []
    for _ in range(rounds):
        sampler.step(state, *model.update(state)[:2])
        found.append(less_their_prior_means(model, state))
        regenerate(model, state)
    return chain_average(found[100:]).distance(0)


@pytest.fixture(autouse=True)
def priors_that_a_short_chain_can_cross(monkeypatch):
    for module in (between, people):
        monkeypatch.setattr(module, "VAGUE", 1)
    monkeypatch.setattr(between, "STATIONARY", 0.5)
    monkeypatch.setattr(people, "ROWS_FOR_A_SLOPE", 0)
    monkeypatch.setattr(people, "TYPICAL_SPREAD", 0.02)


def test_the_steps_keep_the_prior():
    assert distance(1500) < LIMIT


def test_ignoring_the_first_rows_fails(monkeypatch):
    monkeypatch.setattr(between.Starts, "evidence", lambda *_: (0, 0))
    assert distance(400) > LIMIT
