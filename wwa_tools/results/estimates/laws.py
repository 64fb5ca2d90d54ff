"""The law of a row about its mean, in each stored draw.

With loadings L and ν degrees of freedom it is Student's t with the shape matrix Σ + LᵀL. Without
factors L is empty, and without heavy tails ν is infinite, which makes the law normal.
"""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from wwa.errors import DataWarning
from wwa_tools.results.estimates.precisions import inverse_root, places, precision_at
from wwa_tools.results.run import Run


class Law(NamedTuple):
    """In its methods, a row has `seen` observed cells, whose quadratic form is `squares`."""

    K: NDArray  # the inverse of the shape matrix
    nu: float

    def log_kernel(self, squares: NDArray, seen: NDArray) -> NDArray:
        """The log density of the observed cells, but for their determinant."""
        if self.nu == np.inf:
            return -(squares + seen * np.log(2 * np.pi)) / 2
        nu = self.nu
        constant = gammaln((nu + seen) / 2) - gammaln(nu / 2) - seen / 2 * np.log(nu * np.pi)
        return constant - (nu + seen) / 2 * np.log1p(squares / nu)

    def inflation(self, squares: NDArray | float, seen: NDArray | int) -> NDArray:
        """The mean of 1 / weight, given the observed cells. It multiplies the others' variance."""
        if self.nu == np.inf:
            return np.ones(np.shape(squares))
        return np.asarray((self.nu + squares) / (self.nu + seen - 2))

    def draw_weights(self, squares: NDArray, seen: NDArray, rng: np.random.Generator) -> NDArray:
        """Each row's weight, given its observed cells."""
        if self.nu == np.inf:
            return np.ones(len(squares))
        return rng.chisquare(self.nu + seen) / (self.nu + squares)


def law_places(run: Run, most: int) -> list[tuple[int, int]]:
    """Up to `most` (chain, draw) at which K, ν and L were all stored."""
    return places(run, most, max(each.stride if each else 1 for each in (run.nu, run.loadings)))


def laws(run: Run, most: int) -> Iterator[Law]:
    """The law at those places."""
    if run.digits_lost > np.finfo(run.partial_values.dtype).precision:
        warnings.warn(
            "Some columns are so nearly copies or sums of others that the stored draws have too "
            "few digits for this. Leave those out (exclude=, --exclude), and fit again.",
            DataWarning,
            stacklevel=2,
        )
    for chain, draw in law_places(run, most):
        K = precision_at(run, chain, draw)
        if run.loadings:
            L = run.loadings.at(chain, draw)
            LK = L @ K
            K -= LK.T @ np.linalg.solve(np.eye(len(L)) + LK @ L.T, LK)  # Woodbury's identity
        yield Law(K, float(run.nu.at(chain, draw)) if run.nu else np.inf)


def covariance(run: Run, most: int) -> NDArray:
    """The posterior mean of a row's covariance matrix, from up to `most` draws."""
    total = np.zeros((len(run.names),) * 2)
    for law in laws(run, most):
        root = inverse_root(law.K)
        total += law.inflation(0.0, 0) * (root @ root.T)
    return total / len(law_places(run, most))
