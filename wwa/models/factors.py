"""Hidden factors: notebooks/derivations/17_tails_and_factors.

A row is f L + e, with scores f ~ N(0, I). Row h of the loadings L is N(0, τ_h Σ), which lets the
sampler's step integrate L out. The scores F of the rows R matter only through FᵀF and FᵀR, and
those are drawn from RᵀR, so the cost does not grow with the rows.
"""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator
from scipy.linalg.lapack import dpstrf

from wwa.models.base import Change, Data, Model
from wwa.samplers import State

SCALE = 0.01
"""τ_h ~ SCALE / χ²(1): small enough to switch a factor off, with a tail that admits any size."""


class Factors(Model):
    """At most k factors: a part of `Rows`, or by itself the model of a fixed scatter matrix."""

    saved = ("gram", "cross", "tau", "loadings", "sd")  # FᵀF, FᵀR, τ, L, and a column's spread

    def __init__(self, k: int) -> None:
        self.k = k

    def start(self, data: Data, state: State) -> None:
        """The scores start as the principal components of the standardised columns, and Σ at the
        scale of what they leave. A wider Σ would hand the factors' work to the graph."""
        self.scatter, self.n, sd = data.scatter, data.n, np.sqrt(data.scatter.diagonal())
        values, vectors = np.linalg.eigh(data.scatter / np.outer(sd, sd))
        components = (vectors * np.sqrt(abs(values))).T[::-1][: self.k]
        self.gram, self.cross = data.n * np.eye(self.k), np.sqrt(data.n) * components * sd
        self.tau, self.loadings, self.sd = np.ones(self.k), np.zeros_like(self.cross), sd
        left = np.maximum(1 - np.sum(components**2, axis=0), 0.01) * sd**2 / data.n
        state.rescale(np.sqrt(left / state.covariance.diagonal()))

    def update(self, state: State) -> Change:
        self.draw_loadings(state)
        return Change(self.draw_scores(self.scatter, state))

    def draw_loadings(self, state: State) -> ndarray:
        """Draw L and τ. Return (Σ + LᵀL)⁻¹, a row's precision with its scores integrated out."""
        K, rng = state.K, state.rng
        root = self._root()
        noise = rng.standard_normal((self.k, state.p)) @ np.linalg.cholesky(state.covariance).T
        self.loadings = L = root.T @ (root @ self.cross + noise)
        self._trade(L, K, rng)
        LK = L @ K
        self.tau = (SCALE + np.vecdot(LK, L)) / rng.chisquare(1 + state.p, self.k)
        return K - LK.T @ np.linalg.solve(np.eye(self.k) + LK @ L.T, LK)

    def _root(self) -> ndarray:
        """A matrix A for which AᵀA is the inverse of P = FᵀF + diag(1/τ)."""
        return np.linalg.inv(np.linalg.cholesky(self.gram + np.diag(1 / self.tau)))

    def _trade(self, L: ndarray, K: ndarray, rng: Generator) -> None:
        """Two moves that keep FL, along which F and L would otherwise hold each other in place.

        Each factor's scores grow as its loadings and √τ shrink. Then one factor's scores take on
        some of the others', whose loadings make up for it. Only L is kept up: F is drawn anew.
        """
        c = np.sqrt(rng.chisquare(self.n + 1, self.k) / (self.gram.diagonal() + SCALE / self.tau))
        L /= c[:, None]
        gram, tau, h = self.gram * np.outer(c, c), self.tau / c**2, rng.integers(self.k)
        others, overlap = np.arange(self.k) != h, L @ (K @ L[h])
        precision = (gram + np.diag(overlap[h] / tau))[np.ix_(others, others)]
        noise = np.linalg.cholesky(precision) @ rng.standard_normal(self.k - 1)
        shares = np.linalg.solve(precision, (overlap / tau - gram[h])[others] + noise)
        L[others] -= np.outer(shares, L[h])

    def draw_scores(self, scatter: ndarray, state: State) -> ndarray:
        """Draw F for rows with this scatter. Return the scatter with L integrated out.

        Turn the rows so that all but the first few are zero. The scores of those that are zero
        have no mean, and their scatter is a Wishart draw, made from Bartlett's triangle.
        """
        L, rng, k = self.loadings, state.rng, self.k
        R, LK = square_root(scatter)[: math.ceil(self.n)], L @ state.K
        root = np.linalg.inv(np.linalg.cholesky(np.eye(k) + LK @ L.T))
        F = (R @ (root @ LK).T + rng.standard_normal((len(R), k))) @ root
        df = (self.n - len(R) - np.arange(k)).clip(0)
        triangle = np.triu(rng.standard_normal((k, k)), 1) * (df > 0)[:, None]
        rest = (triangle + np.diag(np.sqrt(2 * rng.standard_gamma(df / 2)))) @ root
        self.gram, self.cross = F.T @ F + rest.T @ rest, F.T @ R
        explained = self._root() @ self.cross
        self.sd = np.sqrt(state.covariance.diagonal() + np.vecdot(L.T, L.T))
        return scatter - explained.T @ explained

    def draw(self) -> dict[str, ndarray]:
        """The loadings, turned to the principal axes of the standardised LᵀL, and the share of
        the standardised columns' variance that lies along each."""
        _, lengths, axes = np.linalg.svd(self.loadings / self.sd, full_matrices=False)
        signs = np.where(axes.sum(axis=1) < 0, -1, 1)
        loadings = (signs * lengths)[:, None] * axes * self.sd
        return {"loadings": loadings, "factor_share": lengths**2 / len(self.sd)}


def square_root(scatter: ndarray) -> ndarray:
    """As few rows as have this scatter matrix, by Cholesky's method with pivots."""
    sd = np.sqrt(scatter.diagonal())
    triangle, order, rank, _ = dpstrf(scatter / np.outer(sd, sd))
    return np.triu(triangle[:rank])[:, np.argsort(order)] * sd
