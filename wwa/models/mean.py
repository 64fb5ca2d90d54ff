"""The mean of Gaussian rows under a flat prior.

The sampler sees the centred scatter matrix and one observation fewer, which integrates the mean
out. So the mean must be drawn again, given the new K, before anything is conditioned on it.
"""

import numpy as np
from scipy.linalg import solve_triangular


def draw_mean(total: np.ndarray, n: int, K: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw from N(total / n, (nK)⁻¹), where `total` is the sum of the n rows."""
    Phi = np.linalg.cholesky(K).T
    noise = solve_triangular(Phi, rng.standard_normal(len(K)), check_finite=False)
    return total / n + noise / np.sqrt(n)


def integrate_mean(products: np.ndarray, total: np.ndarray, n: int) -> tuple[np.ndarray, float]:
    """The scatter matrix and sample size without the mean, from YᵀY and the sum of the rows."""
    return products - np.outer(total, total) / n, n - 1.0
