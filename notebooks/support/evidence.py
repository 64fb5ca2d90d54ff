"""How the derivations judge a simulation: by its distance from the truth in standard errors."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

# A correct estimate strays this many standard errors about once in a hundred thousand checks.
LIMIT = 5.0
BATCHES = 50


class Estimate(NamedTuple):
    """Values and their standard errors."""

    value: np.ndarray
    se: np.ndarray

    def distance(self, truth: "ArrayLike | Estimate") -> float:
        """Return the largest distance from exact values, or another estimate, in errors."""
        value, se = truth if isinstance(truth, Estimate) else (np.asarray(truth), 0.0)
        return float(np.max(np.abs(self.value - value) / np.hypot(self.se, se)))


def average(draws: ArrayLike) -> Estimate:
    """Estimate a mean from independent draws along the first axis."""
    values = np.asarray(draws, dtype=float)
    return Estimate(values.mean(axis=0), values.std(axis=0, ddof=1) / np.sqrt(len(values)))


def chain_average(draws: ArrayLike) -> Estimate:
    """Estimate a mean from a chain, taking the means of long batches as independent."""
    return average([batch.mean(axis=0) for batch in np.array_split(np.asarray(draws), BATCHES)])


def pairs(matrices: np.ndarray) -> np.ndarray:
    """Return the entries above the diagonal: (0, 1), (0, 2), ..., of one matrix or a stack."""
    rows, columns = np.triu_indices(matrices.shape[-1], 1)
    return matrices[..., rows, columns]


def edge_frequencies(draws: np.ndarray) -> Estimate:
    """Estimate the edge probabilities from a chain of graphs or of precision matrices.

    An edge that never changed gets the error of one draw rather than none.
    """
    value, se = chain_average(pairs(draws) != 0)
    return Estimate(value, np.maximum(se, 1 / len(draws)))


def run(
    sampler: Any, Y: np.ndarray, draws: int, seed: int, **model: Any
) -> tuple[np.ndarray, dict[str, int]]:
    """Run one of the package's samplers on Y as it is; return each K and the counts of moves."""
    warmup = 500
    state = sampler.init(Y.T @ Y, len(Y), warmup=warmup, seed=seed, **model)
    K = np.empty((draws, Y.shape[1], Y.shape[1]))
    with threadpool_limits(1):
        sampler.step(state, iterations=warmup)
        sampler.step(state, iterations=len(K), out=K)
    return K, state.counts
