"""Rows whose mean depends on their subject, on covariates and on the rows before them.

    y_t = intercept of its subject + x_t slopes + Σ_l y_{t−l} B_l + e_t,    e_t ~ N(0, K⁻¹).

Intercepts and slopes have a flat prior, and B is sparse. docs/models.md derives the steps.
"""

from collections.abc import Mapping

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from wwa.models.base import Change, Data, Model, hole_moments
from wwa.models.mean import Design, named_effects
from wwa.numerics.jit import compiled, kernel
from wwa.samplers import State


class Regression(Model):
    """What `covariates`, `subject` and `lags` add to a Gaussian fit. It imputes missing cells too.

    Each line of `sources` holds the number of a row that is explained, and then those of its lags.
    `member` and `X` have the subject and the covariates of these rows. Entry (k, j) of `slab` is
    the standard deviation of an effect of column k on column j, if there is one.
    """

    saved = ("B", "count", "imputed")

    def __init__(self, member: ndarray, X: ndarray, sources: ndarray, slab: ndarray) -> None:
        self.member, self.X, self.sources, self.slab = member, X, sources, slab

    def start(self, data: Data, state: State) -> None:
        assert data.cells is not None
        p, lags = state.p, self.sources.shape[1] - 1
        self.design, self.Y = Design(self.member, self.X), np.array(data.cells, order="C")
        self.B, self.count = np.zeros((2, lags * p, p))
        self.own = np.tile(np.eye(p, dtype=int), (lags, 1))
        self.holes = np.ascontiguousarray(np.argwhere(np.isnan(self.Y)))
        self.marginal = np.array([np.nanmean(self.Y, axis=0), np.nanvar(self.Y, axis=0)])
        self.imputed = self.marginal[0, self.holes[:, 1]]
        # The line of `sources` in which each row stands at each lag, or −1.
        self.lines = np.full((len(self.Y), lags + 1), -1)
        self.lines[self.sources, np.arange(lags + 1)] = np.arange(len(self.sources))[:, None]
        self.summarise()

    def summarise(self) -> None:
        """Complete the table, set each row beside its lags, and take the design out of both."""
        self.Y[tuple(self.holes.T)] = self.imputed
        self.wide = self.Y[self.sources].reshape(len(self.sources), -1)
        self.coordinates, rest = (
            self.design.coordinates(self.wide),
            self.design.residuals(self.wide),
        )
        self.products = rest.T @ rest

    def restore(self, arrays: Mapping[str, ndarray]) -> None:
        super().restore(arrays)
        self.summarise()

    def update(self, state: State) -> Change:
        K, rng, design = state.K, state.rng, self.design
        if len(self.B):
            absent, present = np.bincount((self.own + 2 * (self.B != 0)).flat, None, 4).reshape(
                2, 2
            )
            log_odds = np.log(rng.standard_gamma(1.0 + present) / rng.standard_gamma(1.0 + absent))
            draw_lagged(self.B, self.count, self.products, K, self.slab, log_odds, rng)
        C = np.vstack([np.eye(len(K)), -self.B])  # takes a row beside its lags to its innovation
        self.effects = design.coefficients(self.coordinates @ C + design.noise(K, rng))
        if len(self.holes):
            E = self.wide @ C - design.fitted(*self.effects)
            impute_cells(self.imputed, self.holes, self.lines, E, C, C @ K, self.marginal, rng)
            self.summarise()
        scatter = C.T @ self.products @ C
        return Change((scatter + scatter.T) / 2, float(len(self.sources) - design.size))

    def draw(self) -> dict[str, ndarray]:
        """`lag_count` sums the probabilities so far, so that thinning it leaves batch means."""
        lagged = {"lagged": self.B, "lag_count": self.count} if len(self.B) else {}
        return named_effects(*self.effects) | lagged | hole_moments(self.imputed)


@compiled
def draw_lagged(
    B: ndarray,
    count: ndarray,
    products: ndarray,
    K: ndarray,
    slab: ndarray,
    log_odds: ndarray,
    rng: Generator,
) -> None:
    """Redraw each column of B: which effects exist, with their sizes integrated out, then those.

    M starts as the precision of the column beside its linear term, and is kept swept on the effects
    that exist. `log_odds` are those of an effect on another column, and on the same one.
    """
    q, p = B.shape
    M, KB, exists = np.zeros((q, q + 1)), np.empty(q), np.empty(q, np.bool_)
    for j in range(p):
        for k in range(q):
            exists[k], B[k, j], KB[k], M[k, q] = B[k, j] != 0.0, 0.0, 0.0, 0.0
            for i in range(p):
                KB[k] += B[k, i] * K[j, i]
                M[k, q] += products[p + k, i] * K[j, i]
        for k in range(q):
            for other in range(q):
                M[k, other] = K[j, j] * products[p + k, p + other]
                M[k, q] -= products[p + k, p + other] * KB[other]
            M[k, k] += slab[k % p, j] ** -2
        for k in range(q):
            if exists[k]:
                _sweep(M, k)
        for k in range(q):
            P = -1 / M[k, k] if exists[k] else M[k, k]
            evidence = M[k, q] ** 2 / (2 * abs(M[k, k])) - np.log(slab[k % p, j] * np.sqrt(P))
            chance = 1 / (1 + np.exp(-evidence - log_odds[int(k % p == j)]))
            count[k, j] += chance
            if (rng.random() < chance) != exists[k]:
                exists[k] = not exists[k]
                _sweep(M, k)
        for k in range(q):
            if exists[k]:  # Draw it, and condition the later ones on it.
                B[k, j] = M[k, q] + np.sqrt(-M[k, k]) * rng.standard_normal()
                M[k, q] -= B[k, j]
                _sweep(M, k)


@kernel
def _sweep(M: ndarray, k: int) -> None:
    """Sweep M on k, or undo that. Its swept part holds minus a covariance, beside the means."""
    pivot = M[k, k]
    for a in range(len(M)):
        if a != k:
            ratio = M[a, k] / pivot
            for b in range(M.shape[1]):
                M[a, b] -= ratio * M[k, b]
            M[a, k] = ratio * np.sign(pivot)
    for b in range(M.shape[1]):
        M[k, b] /= abs(pivot)
    M[k, k] = -1 / pivot


@compiled
def impute_cells(
    imputed: ndarray,
    holes: ndarray,
    lines: ndarray,
    E: ndarray,
    C: ndarray,
    CK: ndarray,
    marginal: ndarray,
    rng: Generator,
) -> None:
    """Redraw each missing cell given all the innovations E that it enters, its own and later ones.

    In a row that only serves as a lag, its prior has the mean and variance of its column.
    """
    p = E.shape[1]
    for cell in range(len(holes)):
        t, j = holes[cell, 0], holes[cell, 1]
        P = 1 / marginal[1, j] if lines[t, 0] < 0 else 0.0
        h = P * (marginal[0, j] - imputed[cell])
        for lag, line in enumerate(lines[t]):
            for i in range(p if line >= 0 else 0):
                P += CK[lag * p + j, i] * C[lag * p + j, i]
                h -= CK[lag * p + j, i] * E[line, i]
        move = h / P + rng.standard_normal() / np.sqrt(P)
        imputed[cell] += move
        for lag, line in enumerate(lines[t]):
            for i in range(p if line >= 0 else 0):
                E[line, i] += move * C[lag * p + j, i]
