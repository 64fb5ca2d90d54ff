"""Whether some of the groups differ: the statistics of the true labels, and of the shuffles."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from wwa_tools.differences.evidence import spread
from wwa_tools.differences.statistics import Estimates, Statistics

CLEAR = 3
"""A pair adds to a strength if it lies this many standard errors from 0, in a group or in all."""


def share_above(null: NDArray, observed: NDArray | float) -> NDArray:
    """The p-value of each observed statistic. The true labels count as one more shuffle."""
    below = np.searchsorted(np.sort(null), np.multiply(observed, 1 - 1e-6))
    return (1 + len(null) - below) / (1 + len(null))


class Family:
    """Statistics that are tested together, and what is kept of their shuffles."""

    def __init__(self, observed: NDArray) -> None:
        self.observed = observed
        self.above, self.sum = np.zeros((2, len(observed)))
        self.totals, self.maxima = np.empty(0), np.empty(0)  # of each shuffle

    def add(self, shuffled: NDArray) -> None:
        """Count a batch of shuffles, (shuffle, statistic)."""
        self.above += (shuffled >= self.observed * (1 - 1e-6)).sum(axis=0)
        self.sum += shuffled.sum(axis=0)
        self.totals = np.append(self.totals, shuffled.sum(axis=1))
        self.maxima = np.append(self.maxima, shuffled.max(axis=1, initial=0))

    @property
    def p_values(self) -> NDArray:
        """Of each statistic by itself."""
        return (1 + self.above) / (1 + len(self.totals))

    @property
    def overall(self) -> float:
        """The p-value of their sum."""
        return float(share_above(self.totals, self.observed.sum()))


class Question:
    """About the groups with these numbers."""

    def __init__(
        self, groups: tuple[int, ...], statistics: Statistics, observed: Estimates
    ) -> None:
        self.groups, self._pairs = list(groups), statistics.pairs
        self.observed = Estimates(*(part[0, self.groups] for part in observed))
        clear = statistics.centre**2 > CLEAR**2 * statistics.pooled_variance
        self._clear = clear[: self._pairs]
        # Adds up the pairs: all of them, and then those of each node.
        rows = np.concatenate([np.full(self._pairs, -1), statistics.first, statistics.second]) + 1
        columns = np.tile(np.arange(self._pairs), 3)
        self._adder = sparse.csr_array((np.ones(len(rows)), (rows, columns)))

        found = spread(*self.observed)
        self.pairs, self.lagged = Family(found[: self._pairs]), Family(found[self._pairs :])
        self._strengths = [self._strength(Estimates(*(part[None] for part in self.observed)))]

    def add(self, shuffled: Estimates) -> None:
        """Count a batch of shuffles."""
        own = Estimates(*(part[:, self.groups] for part in shuffled))
        found = spread(*own)
        self.pairs.add(found[:, : self._pairs])
        self.lagged.add(found[:, self._pairs :])
        self._strengths.append(self._strength(own))

    def _strength(self, estimates: Estimates) -> Estimates:
        """Sums of absolute partial correlations. The noise of doubtful pairs would add to them
        more in one group than in another, so those are left out."""
        z, variance = (part[..., : self._pairs] for part in estimates)
        clear = self._clear | (z**2 > CLEAR**2 * variance).any(axis=1, keepdims=True)
        parts = np.tanh(abs(z)) * clear, variance * clear + 1e-12
        added = (self._adder @ part.reshape(-1, self._pairs).T for part in parts)
        return Estimates(*(part.T.reshape(*z.shape[:2], -1) for part in added))

    def strengths(self) -> tuple[NDArray, Family, Family]:
        """Each group's strengths, the total first; and the tests of the total and of the nodes."""
        value, variance = (np.concatenate(parts) for parts in zip(*self._strengths, strict=True))
        # A small group is stronger by chance, and the shuffles show by how much.
        excess = np.mean(value - value.mean(axis=1, keepdims=True), axis=0)
        found = spread(value - excess, variance + variance.mean(axis=0) / 10)
        total, nodes = Family(found[0, :1]), Family(found[0, 1:])
        total.add(found[1:, :1])
        nodes.add(found[1:, 1:])
        return value[0], total, nodes
