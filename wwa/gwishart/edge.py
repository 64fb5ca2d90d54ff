"""One edge (i, j) in O(1), from the 2×2 block of Σ.

The paper factorises K with i in place p − 1 and j in place p. It uses only s = Φ²_{p−1,p−1} and
c = Σ_l Φ_{l,p−1} Φ_{l,p}, and with Δ = Σ_ii Σ_jj − Σ_ij² these are Σ_jj / Δ and K_ij + Σ_ij / Δ.
"""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from wwa.gwishart.gibbs import Law
from wwa.numerics.covariance import Covariance, entry, read_row
from wwa.numerics.graph import Graph, contains, count_common
from wwa.numerics.jit import kernel
from wwa.numerics.simd import LANES, load, store


@kernel
def log_bayes_factor(
    Sigma_ii: float, Sigma_jj: float, Sigma_ij: float, K_ij: float, D_ij: float, D_jj: float
) -> float:
    """log N, the conditional Bayes factor in favour of the edge. NaN if Σ has broken down.

    Derived in notebooks/derivations/02_cholesky.ipynb.
    """
    Delta = Sigma_ii * Sigma_jj - Sigma_ij**2
    s, c = Sigma_jj / Delta, K_ij + Sigma_ij / Delta
    return (np.log(2 * math.pi * s / D_jj) + D_jj * (s * D_ij / D_jj - c) ** 2 / s) / 2


@kernel
def edge_evidence(K: ndarray, cov: Covariance, rate: ndarray, i: int, j: int) -> float:
    """log N at the current K.

    Derived in notebooks/derivations/07_informed_proposal.ipynb.
    """
    block = entry(cov, i, i), entry(cov, j, j), entry(cov, j, i)
    return log_bayes_factor(block[0], block[1], block[2], K[j, i], rate[j, i], rate[j, j])


@kernel
def redraw_edge(
    K: ndarray, cov: Covariance, law: Law, i: int, j: int, present: bool, rng: Generator
) -> None:
    """Redraw Φ_{p−1,p} and Φ_pp for a graph with or without the edge: K_ij and K_jj change.

    Derived in notebooks/derivations/03_last_pivot.ipynb.
    """
    p = len(K)
    old, new = cov.vectors[cov.held[0]], cov.vectors[cov.held[0] + 1]
    read_row(cov, j, old, (0, p))
    read_row(cov, i, new, (0, p))
    Sigma_jj, slope = old[j], old[i] / old[j]
    s = 1 / (new[i] - slope * old[i])
    c, D_jj = K[j, i] + s * slope, law.rate[j, j]
    K_ij = 0.0
    if present:
        K_ij = c - s * law.rate[j, i] / D_jj + math.sqrt(s / D_jj) * rng.standard_normal()
    gamma = rng.chisquare(law.df) / D_jj  # Φ²_pp

    change = K_ij - K[j, i]
    K[j, j] += gamma - 1 / Sigma_jj + change * (change / s - 2 * slope)
    K[j, i] = K[i, j] = K_ij
    root, old_root = 1 / math.sqrt(gamma), 1 / math.sqrt(Sigma_jj)
    of_j, of_i = root * (1 / Sigma_jj + change * slope), root * change
    for k in range(0, p, LANES):
        store(new, k, of_j * load(old, k) - of_i * load(new, k))
        store(old, k, old_root * load(old, k))
    new[j] = root
    cov.held[0] += 2


def squared_chi_means(df: float, p: int) -> ndarray:
    """(E χ_{δ+d})² for d = 0, ..., p + 1. The paper's r̂ is 1 / √(2π × entry d).

    Derived in notebooks/derivations/06_approximation.ipynb.
    """
    logs = [math.lgamma((df + d + 1) / 2) - math.lgamma((df + d) / 2) for d in range(p + 2)]
    return 2 * np.exp(2 * np.array(logs))


@kernel
def approximate(graph: Graph, table: ndarray, kappa: float, i: int, j: int) -> tuple[float, float]:
    """v in r̂ = 1 / √(2πv) ≈ I_G / I_{G+e}, and its derivative in κ. The edge itself is ignored.

    The table is read at d + κ (deg_i − d)(deg_j − d), for d common neighbours: the second term
    stands for the longer paths from i to j.
    Derived in notebooks/derivations/06_approximation.ipynb.
    """
    common = count_common(graph.bits[i], graph.bits[j])
    shared = common + contains(graph.bits[j], i)
    others = (graph.degree[i] - shared) * (graph.degree[j] - shared)
    place = min(common + kappa * others, len(table) - 2)
    below = int(place)
    rise = table[below + 1] - table[below]
    return table[below] + (place - below) * rise, rise * others
