"""Simulation-based calibration of heavy tails and hidden factors, with planted errors."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

import wwa
from support.simulate import random_graph
from wwa.models import Factors, Rows, StudentTails
from wwa.models.factors import SCALE
from wwa.models.tails import NU

RANKS = 10


class ExpectedWeights(StudentTails):
    """Wrong on purpose: each weight is its conditional mean, as in the EM algorithm."""

    def draw_weights(self, E: np.ndarray, K: np.ndarray, rng: np.random.Generator) -> None:
        super().draw_weights(E, K, rng)
        self.weights = (self.nu + len(K)) / (self.nu + np.vecdot(E @ K, E))


class ExpectedLoadings(Factors):
    """Wrong on purpose: L, which the sampler integrated out, is its mean and not a new draw."""

    def draw_loadings(self, state: Any) -> np.ndarray:
        no_noise = 1e-12 * np.eye(state.p)
        quiet: Any = SimpleNamespace(K=state.K, rng=state.rng, p=state.p, covariance=no_noise)
        return super().draw_loadings(quiet)


def quantities(K: np.ndarray, nu: Any, weights: Any, L: Any, tau: Any) -> dict[str, float]:
    """What is ranked. None of it depends on the rotation of the factors."""
    found = {"edges": np.count_nonzero(np.triu(K, 1)), "log det K": np.linalg.slogdet(K)[1]}
    if nu is not None:
        found |= {"nu": nu, "first weight": weights[0]}
    if L is not None:
        found |= {"common covariance": L[:, 0] @ L[:, 1], "largest tau": tau.max()}
    return found


def true_ranks(
    tails: StudentTails | None,
    factors: Factors | None,
    rng: np.random.Generator,
    *,
    n: int = 30,
    p: int = 4,
    thinning: int = 10,
) -> dict[str, int]:
    """Draw all from the prior, fit the rows, and rank each true quantity among the chain's draws.

    The rows have a covariate, and a tenth of their cells are missing. The mean and the slopes have
    a flat prior, under which the chain moves with them, so they may as well be zero.
    """
    K = wwa.sample_gwishart(random_graph(p, rng), method="exact", seed=rng)[0]
    root = np.linalg.cholesky(np.linalg.inv(K)).T
    Y = rng.standard_normal((n, p)) @ root
    nu = weights = L = tau = None
    if factors:
        tau = SCALE / rng.chisquare(1, factors.k)
        L = np.sqrt(tau)[:, None] * rng.standard_normal((factors.k, p)) @ root
        Y += rng.standard_normal((n, factors.k)) @ L
    if tails:
        nu = rng.choice(NU)
        weights = rng.chisquare(nu, n) / nu
        Y /= np.sqrt(weights)[:, None]
    found = [quantities(K, nu, weights, L, tau)]

    Y[rng.random((n, p)) < 0.1] = np.nan
    X, sources = np.linspace(-1, 1, n)[:, None], np.arange(n)[:, None]
    model = Rows(np.zeros(n, int), X, sources, tails=tails, factors=factors)
    sampler, filled = wwa.Nodewise(), np.nan_to_num(Y)
    state = sampler.init(filled.T @ filled, n - 2, warmup=3 * thinning, seed=rng)
    model.start(wwa.Data(filled.T @ filled, n - 2, Y, True), state)
    for t in range(1, (RANKS + 2) * thinning + 1):
        change = model.update(state)
        if t > state.warmup and t % thinning == 0:
            of_tails = (tails.nu, tails.weights) if tails else (None, None)
            of_factors = (factors.loadings, factors.tau) if factors else (None, None)
            found.append(quantities(state.K, *of_tails, *of_factors))
        state.change(*change)
        sampler.step(state)
    table = pd.DataFrame(found)
    ties_at_random = rng.random(RANKS)
    return {name: int(np.argmin(np.lexsort((ties_at_random, table[name])))) for name in table}
