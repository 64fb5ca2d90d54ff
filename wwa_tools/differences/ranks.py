"""Normal scores weaken correlations, and most in a small group. So a shuffled group is scored anew,
as the true groups were."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri


def finely_graded(values: NDArray) -> NDArray:
    """The columns with few ties. In the others the ties set the scores, in a group of any size."""
    seen = (column[~np.isnan(column)] for column in values.T)
    return np.flatnonzero(
        [np.unique(x, return_counts=True)[1].max() <= max(8, len(x) / 20) for x in seen]
    )


class Scorer:
    """For some `columns` of the first rows of `rows`, which `holes` describes."""

    def __init__(self, rows: NDArray, holes: NDArray, columns: NDArray) -> None:
        self.columns, self.count = columns, len(holes)
        levels = [np.unique(x, return_inverse=True)[1] for x in rows[: self.count, columns].T]
        # Each column has a stretch of bins, whose last takes the holes.
        self.bins = np.where(holes[:, columns], self.count, np.transpose(levels))
        self.bins += (self.count + 1) * np.arange(len(columns))
        self.seen = ~holes[:, columns]

    def rescore(self, own: NDArray, chosen: NDArray) -> None:
        """Score the `chosen` rows, which `own` holds, among themselves. Means and scales stay."""
        chosen = chosen[chosen < self.count]
        bins, seen, size = self.bins[chosen], self.seen[chosen], len(self.columns)
        ties = np.bincount(bins.ravel(), minlength=size * (self.count + 1)).reshape(size, -1)
        ranks = ties.cumsum(axis=1).take(bins) - (ties.take(bins) - 1) / 2
        counts = seen.sum(axis=0)
        scores = ndtri(np.where(seen, ranks / (counts + 1), 0.5))
        cells = own[: len(chosen), self.columns]
        mean = np.sum(cells * seen, axis=0) / counts.clip(1)
        squares = np.sum(((cells - mean) * seen) ** 2, axis=0)
        scores *= np.sqrt(squares / np.sum(scores**2, axis=0).clip(1e-9))
        own[: len(chosen), self.columns] = np.where(seen, mean + scores, cells)
