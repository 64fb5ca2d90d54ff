"""Sparse effects B of the rows before on a row: notebooks/derivations/17_tails_and_factors."""

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from wwa.numerics.jit import compiled, kernel

SLAB = 0.5
"""The prior standard deviation of a lagged effect that exists, between standardised columns."""


def draw_log_odds(B: ndarray, rng: Generator) -> ndarray:
    """Each effect's. Those on the same column share a uniform chance, and so do all others."""
    own = np.arange(len(B))[:, None] % B.shape[1] == np.arange(B.shape[1])
    absent, present = np.bincount((own + 2 * (B != 0)).flat, minlength=4).reshape(2, 2)
    odds = rng.standard_gamma(1.0 + present) / rng.standard_gamma(1.0 + absent)
    return np.log(odds)[own.astype(int)]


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
    that exist. The rows of `slab` repeat, if it has fewer than B.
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
            M[k, k] += slab[k % len(slab), j] ** -2
        for k in range(q):
            if exists[k]:
                _sweep(M, k)
        for k in range(q):
            P = -1 / M[k, k] if exists[k] else M[k, k]
            width = slab[k % len(slab), j]
            evidence = M[k, q] ** 2 / (2 * abs(M[k, k])) - np.log(width * np.sqrt(P))
            chance = 1 / (1 + np.exp(-evidence - log_odds[k, j]))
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
