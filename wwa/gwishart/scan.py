"""The informed scan: g(R̂) q for every pair, a row at a time, eight pairs at once."""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from wwa.numerics.covariance import Covariance, read_row
from wwa.numerics.jit import kernel
from wwa.numerics.simd import LANES, exp, fma, if_positive, load, splat, sqrt, store, total

LARGEST_EXPONENT = 500.0
"""log N is capped here, which keeps sums finite. It shapes the proposal only."""


class Terms(NamedTuple):
    """What all pairs share in one scan."""

    add: float  # the base proposal's probability of one addition
    remove: float
    odds_up: float  # the size prior's odds of one edge more against the present number
    odds_down: float  # and of the present number against one fewer
    barker: bool  # g(t) = t / (1 + t), or else √t


def row_bounds(p: int, parts: int) -> ndarray:
    """Cut the rows into parts of equal work: part r is bounds[r] : bounds[r + 1]."""
    work = np.cumsum(-(-np.arange(p) // LANES) + 2.0)
    cuts = np.searchsorted(work, work[-1] * np.arange(1, parts) / parts, side="right")
    return np.concatenate(([0], cuts, [p]))


@kernel
def scan_row(
    K: ndarray,
    cov: Covariance,
    rate: ndarray,
    factors: ndarray,
    terms: Terms,
    j: int,
    diagonal: ndarray,
    out: ndarray,
) -> float:
    """Write the weights of the pairs (i, j), i < j, to `out`, and return their sum.

    `diagonal` is Σ's. `factors` has the prior odds × r̂ of each pair in its lower triangle,
    negated where the edge is present, and zero where the pair cannot change.
    Derived in notebooks/derivations/07_informed_proposal.ipynb.
    """
    read_row(cov, j, out, (0, j))
    Sigma_jj, D_jj = diagonal[j], rate[j, j]
    ratio, half = Sigma_jj / D_jj, D_jj / (2 * Sigma_jj)
    root = math.sqrt(2 * math.pi * ratio)
    up, down, sums = terms.odds_up * root, -terms.odds_down * root, splat(0.0)
    for k in range(0, j, LANES):
        Sigma_ij, factor = load(out, k), load(factors[j], k)
        Delta = Sigma_jj * load(diagonal, k) - Sigma_ij * Sigma_ij
        gap = ratio * load(rate[j], k) - fma(load(K[j], k), Delta, Sigma_ij)
        inverse = 1.0 / Delta
        power = half * gap * gap * inverse
        power = if_positive(power - LARGEST_EXPONENT, LARGEST_EXPONENT, power)
        odds = factor * if_positive(factor, up, down) * sqrt(inverse) * exp(power)
        if terms.barker:
            weight = if_positive(factor, terms.add * odds, terms.remove) / (1.0 + odds)
        else:
            odds = sqrt(odds)
            weight = if_positive(factor, terms.add * odds, terms.remove / odds)
        weight = if_positive(factor * factor, weight, 0.0)
        store(out, k, weight)
        sums = sums + weight
    return total(sums)
