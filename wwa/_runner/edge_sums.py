"""What one chain's draws say about each edge: sums over all draws, and means in batches.

A draw estimates an edge's probability by whether it holds the edge. Where the sampler gives
conditionals (`State.ask_conditionals`), it does so by their mean at the edge's two ends, corrected.
Every sum runs in the order of the draws, so it does not depend on how they were cut into blocks.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from wwa.numerics.dense import pages
from wwa.numerics.jit import compiled

BATCH_BUDGET = 64_000_000
"""Bytes, shared by all chains of a run."""
_ROWS = 16
_SUMS = ("counts", "shift", "correction", "corrected", "closed")


@compiled
def _count(block: NDArray, counts: NDArray) -> None:
    p = block.shape[1]
    for t in range(len(block)):
        first = 0
        for i in range(p - 1):
            for offset in range(p - 1 - i):
                counts[np.uint64(first + offset)] += block[t, i, np.uint64(i + 1 + offset)] != 0.0
            first += p - 1 - i


@compiled
def _shift(block: NDArray, conditionals: NDArray, shift: NDArray) -> None:
    """Add q − x, which keeps all its digits whether q is near 0 or near 1."""
    p = block.shape[1]
    columns = np.empty((_ROWS, p), np.float32)
    for t in range(len(block)):
        odds, first = conditionals[t, 0], 0
        for top in range(0, p - 1, _ROWS):
            rows = min(_ROWS, p - 1 - top)
            for j in range(top, p):
                for r in range(rows):
                    columns[r, j] = odds[j, np.uint64(top + r)]
            for i in range(top, top + rows):
                K_i, row, column = block[t, i], odds[i], columns[i - top]
                for offset in range(p - 1 - i):
                    k = np.uint64(i + 1 + offset)
                    a, b = min(np.float64(row[k]), 1e100), min(np.float64(column[k]), 1e100)
                    above = -(2 + a + b) if K_i[k] != 0.0 else a + b + 2 * a * b
                    shift[np.uint64(first + offset)] += above / (2 * (1 + a) * (1 + b))
                first += p - 1 - i


@compiled
def _correct(conditionals: NDArray, correction: NDArray, corrected: NDArray) -> None:
    p = conditionals.shape[2]
    for t in range(len(conditionals)):
        for j in range(p):
            row = conditionals[t, 1, j]
            for i in range(p):
                if row[i] != 0.0 and i != j:
                    low, high = min(i, j), max(i, j)
                    pair = low * (2 * p - low - 3) // 2 + high - 1
                    correction[pair] += row[i] / 2
                    corrected[pair] += corrected[pair] < 255


class EdgeSums:
    """An entry for each pair, of one of ``chains`` chains on p nodes."""

    def __init__(self, p: int, chains: int) -> None:
        n_pairs = p * (p - 1) // 2
        slots = next((s for s in (32, 16) if 2 * s * n_pairs * chains <= BATCH_BUDGET), 8)
        # Three digits are plenty for the errors of runs as short as those of a large graph.
        kind = np.float32 if 16 * slots * n_pairs * chains <= BATCH_BUDGET else np.float16
        self.draws = self.conditional_draws = 0
        self.batch_length = 1
        self.counts = pages(n_pairs, np.uint32)
        """Σ x: the draws that hold the edge."""
        self.shift = pages(n_pairs)
        """Σ (q − x), over the draws with conditionals."""
        self.correction = pages(n_pairs, np.float32)
        self.corrected = pages(n_pairs, np.uint8)
        """How many corrections were not 0, up to 255."""
        self.closed = pages(n_pairs, np.float32)
        """The sum of the estimates in the complete batches."""
        self._means = pages(slots * n_pairs, kind).reshape(slots, n_pairs)
        self._sum(np.empty((0, p, p)), np.empty((0, 2, p, p), np.float32))  # any compiling is now

    @property
    def means(self) -> NDArray:
        """(batch, pair): the mean estimate in each complete batch."""
        return self._means[: self.draws // self.batch_length]

    def add(self, block: NDArray, conditionals: NDArray | None) -> None:
        """Record draws of K, and their conditionals if there are any."""
        means, start = self._means, 0
        while start < len(block):
            if self.draws == len(means) * self.batch_length:
                for slot in range(len(means) // 2):
                    means[slot] = (means[2 * slot] + means[2 * slot + 1]) / 2
                self.batch_length *= 2
            end = min(len(block), start + self.batch_length - self.draws % self.batch_length)
            self._sum(block[start:end], None if conditionals is None else conditionals[start:end])
            self.draws, start = self.draws + end - start, end
            if self.draws % self.batch_length == 0:
                total = self.counts + self.shift + self.correction
                self.means[-1] = (total - self.closed) / self.batch_length
                self.closed[:] = total

    def _sum(self, block: NDArray, conditionals: NDArray | None) -> None:
        _count(block, self.counts)
        if conditionals is not None:
            _shift(block, conditionals, self.shift)
            _correct(conditionals, self.correction, self.corrected)
            self.conditional_draws += len(block)

    def to_arrays(self) -> dict[str, NDArray]:
        """Everything recorded, as views that are valid until the next ``add``."""
        sizes = np.array([self.draws, self.conditional_draws, self.batch_length])
        return {"sizes": sizes, "means": self.means} | {name: getattr(self, name) for name in _SUMS}

    def restore(self, arrays: Mapping[str, NDArray]) -> None:
        """Continue from ``to_arrays``. A sum that is missing is 0."""
        self.draws, self.conditional_draws, self.batch_length = map(int, arrays["sizes"])
        self.means[:] = arrays["means"]
        for name in _SUMS:
            getattr(self, name)[:] = arrays.get(name, 0)
