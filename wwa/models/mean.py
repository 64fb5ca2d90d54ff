"""The mean of Gaussian rows under a flat prior: one for all rows, or a regression.

The sampler sees the centred scatter matrix and one observation fewer, which integrates the mean
out. So the mean must be drawn again, given the new K, before anything is conditioned on it.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular


def draw_mean(total: np.ndarray, n: int, K: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw from N(total / n, (nK)⁻¹), where `total` is the sum of the n rows."""
    Phi = np.linalg.cholesky(K).T
    noise = solve_triangular(Phi, rng.standard_normal(len(K)), check_finite=False)
    return total / n + noise / np.sqrt(n)


def integrate_mean(products: np.ndarray, total: np.ndarray, n: int) -> tuple[np.ndarray, float]:
    """The scatter matrix and sample size without the mean, from YᵀY and the sum of the rows."""
    return products - np.outer(total, total) / n, n - 1.0


class Design:
    """Row i has the mean intercepts[member[i]] + X[i] @ slopes, and the precision weights[i] K.

    These means fill a space of dimension `size`, in whose orthonormal basis the coordinates of a
    table are independent rows with the precision K. No matrix of indicators is ever dense.
    Without `member` there are no intercepts.
    """

    def __init__(
        self, member: np.ndarray | None, X: np.ndarray, weights: np.ndarray | None = None
    ) -> None:
        n, self.member, self.X = len(X), member, X
        weights = np.ones(n) if weights is None else weights
        self.root, self.sums = np.empty((0, 1)), np.empty((0, n))
        if member is not None:
            self.root = np.sqrt(np.bincount(member, weights))[:, None]
            shares = weights / self.root[member, 0]
            self.sums = sparse.csc_array((shares, member, np.arange(n + 1)))
        self.centres = self.sums @ X / self.root
        scales = np.sqrt(weights)[:, None]
        Q, self.R = np.linalg.qr(scales * (X if member is None else X - self.centres[member]))
        self.Q, self.unmix = scales * Q, np.linalg.inv(self.R)
        self.size = len(self.root) + X.shape[1]

    def coordinates(self, Y: np.ndarray) -> np.ndarray:
        """Those of the least-squares fit. Their scatter is the part of YᵀY that it explains."""
        return np.vstack([self.sums @ Y, self.Q.T @ Y])

    def noise(self, K: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """What a flat prior's posterior adds to the coordinates."""
        normal = rng.standard_normal((len(K), self.size))
        return solve_triangular(np.linalg.cholesky(K).T, normal, check_finite=False).T

    def coefficients(self, coordinates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The intercepts and the slopes."""
        slopes = self.unmix @ coordinates[len(self.root) :]
        return coordinates[: len(self.root)] / self.root - self.centres @ slopes, slopes

    def fitted(self, intercepts: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """The mean of every row."""
        if self.member is None:
            return self.X @ slopes
        return intercepts[self.member] + self.X @ slopes if len(slopes) else intercepts[self.member]

    def residuals(self, Y: np.ndarray) -> np.ndarray:
        """Y less its least-squares fit."""
        return Y - self.fitted(*self.coefficients(self.coordinates(Y)))


def named_effects(intercepts: np.ndarray, slopes: np.ndarray) -> dict[str, np.ndarray]:
    """As a model's draws. "mean" has a row for each subject if there are several."""
    effects = {"mean": intercepts[0] if len(intercepts) == 1 else intercepts, "slopes": slopes}
    return {name: effect for name, effect in effects.items() if len(effect)}
