"""What one chain's draws say about each edge: sums over all draws, and means in batches.

A draw estimates an edge's probability by whether it holds the edge. Where the sampler gives
conditionals (`State.ask_conditionals`), it does so by their mean at the edge's two ends, corrected.
Every sum runs in the order of the draws, so it does not depend on how they were cut into blocks.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from wwa.numerics.dense import pages
from wwa.numerics.graph import list_word
from wwa.numerics.jit import compiled, kernel
from wwa_tools.runner.borrowed import borrow

BATCH_BUDGET = 64_000_000
"""Bytes, shared by all chains of a run."""
_SUMS = ("counts", "shift", "correction", "corrected", "closed")


@kernel
def list_nonzero(block: NDArray, t: int, i: int, start: int, out: NDArray) -> int:
    """Put the places of the non-zero entries of ``block[t, i, start:]`` in ``out``; count them."""
    row, found, words = block[t, i], 0, block.shape[2] // 64
    for w in range(start // 64, words):
        word = 0
        for bit in range(64):  # vectorised, as it has no branch and an unsigned index
            word |= (row[np.uint64(64 * w + bit)] != 0.0) << bit
        found = list_word(word & (-1 << max(start - 64 * w, 0)), w, out, found)
    for k in range(max(start, 64 * words), len(row)):
        out[np.uint64(found)] = k
        found += row[np.uint64(k)] != 0.0
    return found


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
def _shift(block: NDArray, conditionals: NDArray, counts: NDArray, shift: NDArray) -> None:
    """Count x, and add q − x, which keeps all its digits whether q is near 0 or near 1."""
    p = block.shape[1]
    column = np.empty(p, np.float32)
    for t in range(len(block)):
        odds, first = conditionals[t, 0], 0
        for i in range(p - 1):
            for j in range(np.uint64(i + 1), np.uint64(p)):
                column[j] = odds[j, i]
            K_i, row = block[t, i], odds[i]
            for offset in range(p - 1 - i):
                k, pair = np.uint64(i + 1 + offset), np.uint64(first + offset)
                a, b = min(np.float64(row[k]), 1e100), min(np.float64(column[k]), 1e100)
                above = -(2 + a + b) if K_i[k] != 0.0 else a + b + 2 * a * b
                shift[pair] += above / (2 * (1 + a) * (1 + b))
                counts[pair] += K_i[k] != 0.0
            first += p - 1 - i


@compiled
def _correct(conditionals: NDArray, correction: NDArray, corrected: NDArray) -> None:
    p = conditionals.shape[2]
    nodes = np.empty(p, np.int64)
    for t in range(len(conditionals)):
        both = conditionals[t]
        for j in range(p):
            for k in range(list_nonzero(both, 1, j, 0, nodes)):
                i = nodes[k]
                if i != j:
                    low, high = min(i, j), max(i, j)
                    pair = low * (2 * p - low - 3) // 2 + high - 1
                    correction[pair] += both[1, j, i] / 2
                    corrected[pair] += corrected[pair] < 255


@kernel
def _encode(x: float, size: int) -> float:
    """x itself for an entry of four bytes, and for one of two the bits of the nearest float16.

    numba lacks that type, and NumPy is very slow at numbers below 2⁻¹⁴, as most means are.
    """
    if size == 4:
        return x
    magnitude = abs(x) if abs(x) < 65504.0 else 65504.0
    power = max(int(np.float64(magnitude).view(np.int64)) >> 52, 1023 - 14)
    steps = np.rint(magnitude * np.int64((2 * 1023 + 10 - power) << 52).view(np.float64))
    return steps + 1024.0 * (power - (1023 - 14)) + 32768.0 * (x < 0)


@compiled
def _close(sums: tuple[NDArray, ...], closed: NDArray, length: int, means: NDArray) -> None:
    """Store the means of the batch that has just ended."""
    counts, shift, correction = sums
    for pair in range(len(means)):
        total = counts[pair] + shift[pair] + correction[pair]
        means[pair] = _encode((total - closed[pair]) / length, means.itemsize)
        closed[pair] = total


@compiled
def _merge(sums: NDArray, means: NDArray) -> None:
    for pair in range(len(means)):
        means[pair] = _encode(sums[pair] / 2, means.itemsize)


def _raw(means: NDArray) -> NDArray:
    return means.view(np.uint16) if means.dtype == np.float16 else means


class EdgeSums:
    """An entry for each pair, of one of ``chains`` chains on p nodes."""

    def __init__(self, p: int, chains: int) -> None:
        n_pairs = p * (p - 1) // 2
        slots = next((s for s in (32, 16) if 4 * s * n_pairs * chains <= BATCH_BUDGET), 8)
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
        for conditionals in (None, np.empty((0, 2, p, p), np.float32)):  # any compiling is now
            self._sum(np.empty((0, p, p)), conditionals)
        self._close(self._means[0, :0])
        _merge(self.closed, _raw(self._means[0, :0]))

    @property
    def means(self) -> NDArray:
        """(batch, pair): the mean estimate in each complete batch."""
        return self._means[: self.draws // self.batch_length]

    def add(self, block: NDArray, conditionals: NDArray | None) -> None:
        """Record draws of K, and their conditionals if there are any."""
        means, start = self._means, 0
        while start < len(block):
            if self.draws == len(means) * self.batch_length:
                sums = borrow("merged", len(self.closed), kind=np.float32)
                for slot in range(len(means) // 2):
                    np.add(means[2 * slot], means[2 * slot + 1], out=sums, dtype=np.float32)
                    _merge(sums, _raw(means[slot]))
                self.batch_length *= 2
            end = min(len(block), start + self.batch_length - self.draws % self.batch_length)
            self._sum(block[start:end], None if conditionals is None else conditionals[start:end])
            self.draws, start = self.draws + end - start, end
            if self.draws % self.batch_length == 0:
                self._close(self.means[-1])

    def _close(self, means: NDArray) -> None:
        sums = self.counts, self.shift, self.correction
        _close(sums, self.closed, self.batch_length, _raw(means))

    def _sum(self, block: NDArray, conditionals: NDArray | None) -> None:
        if conditionals is None:
            _count(block, self.counts)
        else:
            _shift(block, conditionals, self.counts, self.shift)
            _correct(conditionals, self.correction, self.corrected)
            self.conditional_draws += len(block)

    def to_arrays(self) -> dict[str, NDArray]:
        """Everything recorded, as views that are valid until the next ``add``."""
        sizes = np.array([self.draws, self.conditional_draws, self.batch_length])
        return {"sizes": sizes, "means": self.means} | {name: getattr(self, name) for name in _SUMS}

    def restore(self, arrays: Mapping[str, NDArray]) -> None:
        """Continue from ``to_arrays``. A sum that is missing is 0."""
        self.draws, self.conditional_draws, self.batch_length = map(int, arrays["sizes"])
        means = arrays["means"]
        while self.draws > len(self._means) * self.batch_length:  # the writer had more batches
            even = means[: len(means) // 2 * 2].astype(np.float32)
            means, self.batch_length = (even[::2] + even[1::2]) / 2, 2 * self.batch_length
        self.means[:] = means
        for name in _SUMS:
            getattr(self, name)[:] = arrays.get(name, 0)
        if len(means) != len(arrays["means"]):
            self.closed[:] = self.batch_length * means.sum(axis=0)
