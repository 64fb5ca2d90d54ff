"""What is kept of one chain's draws of K.

Memory grows with p², and by one integer a draw. Whatever is batched or thinned uses the smallest
power of two that fits the draws so far. A record is therefore a function of the draws alone: not of
how they were cut into blocks, nor of how many were planned.

Pairs of nodes are numbered in the order of ``numpy.triu_indices(p, 1)``.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from wwa._runner.edge_sums import EdgeSums
from wwa.numerics.dense import pages
from wwa.numerics.jit import compiled

DRAW_BUDGET = 32_000_000
"""Bytes, shared by all chains of a run."""
MOST_KEPT_DRAWS = 1024


@compiled
def _accumulate(
    block: NDArray,
    start: int,
    precision_sum: NDArray,
    partial_sum: NDArray,
    diagonal_sum: NDArray,
    n_edges: NDArray,
) -> None:
    """Add every K of a block to the sums."""
    p = block.shape[1]
    scale = np.empty(p)
    for t in range(block.shape[0]):
        for i in range(p):
            diagonal_sum[i] += block[t, i, i]
            scale[i] = 1.0 / np.sqrt(block[t, i, i])
        edges = first = 0
        for i in range(p - 1):
            row_scale = scale[i]
            # With no branch, and unsigned indices that cannot wrap around, this loop vectorises.
            for offset in range(p - 1 - i):
                j, pair = np.uint64(i + 1 + offset), np.uint64(first + offset)
                entry = block[t, i, j]
                edges += entry != 0.0
                precision_sum[pair] += entry
                partial_sum[pair] -= entry * row_scale * scale[j]
            first += p - 1 - i
        n_edges[start + t] = edges


@compiled
def _keep_partials(
    block: NDArray, first: int, stride: int, used: int, pairs: NDArray, partials: NDArray
) -> None:
    """Append the edges of ``block[first::stride]`` after the ``used`` entries."""
    p = block.shape[1]
    scale, neighbours = np.empty(p), np.empty(p, np.uint32)
    for t in range(first, block.shape[0], stride):
        for i in range(p):
            scale[i] = 1.0 / np.sqrt(block[t, i, i])
        row_start = 0
        for i in range(p - 1):
            found = 0
            # Listing the neighbours first avoids a branch that cannot be predicted.
            for j in range(i + 1, p):
                neighbours[np.uint64(found)] = j
                found += block[t, i, np.uint64(j)] != 0.0
            for k in range(found):
                j = neighbours[k]
                pairs[used + k] = row_start + j - i - 1
                partials[used + k] = -block[t, i, j] * scale[i] * scale[j]
            used += found
            row_start += p - 1 - i


def _pieces(draws: int, length: int) -> int:
    return -(-draws // length)


class Record:
    """The sums and thinned draws of one of ``chains`` chains on p nodes."""

    def __init__(self, p: int, chains: int) -> None:
        n_pairs = p * (p - 1) // 2
        entries = min(MOST_KEPT_DRAWS * n_pairs, max(DRAW_BUDGET // (8 * chains), n_pairs))
        self.p = p
        self.draws = 0
        self.edges = EdgeSums(p, chains)
        self.diagonal_stride = self.partial_stride = 1
        self.precision_sum = pages(n_pairs)
        self.partial_sum = pages(n_pairs)
        self.diagonal_sum = np.zeros(p)
        self._n_edges = np.zeros(1024, np.int32)
        self._diagonals = pages(MOST_KEPT_DRAWS // (1 if p <= 500 else 2) * p).reshape(-1, p)
        self._pairs = pages(entries, np.int32)
        self._partials = pages(entries, np.float32)
        nothing = np.empty((0, p, p))  # any compiling happens now
        self._count(nothing)
        _keep_partials(nothing, 0, 1, 0, self._pairs, self._partials)

    @property
    def n_edges(self) -> NDArray:
        """The number of edges in every draw."""
        return self._n_edges[: self.draws]

    @property
    def diagonals(self) -> NDArray:
        """(draw, node): K's diagonal in every ``diagonal_stride``-th draw."""
        return self._diagonals[: _pieces(self.draws, self.diagonal_stride)]

    @property
    def partials(self) -> tuple[NDArray, NDArray, NDArray]:
        """Partial correlations of every ``partial_stride``-th draw, as the three arrays of CSR."""
        offsets = np.append(0, self.n_edges[:: self.partial_stride].cumsum()).astype(np.int32)
        return self._partials[: offsets[-1]], self._pairs[: offsets[-1]], offsets

    def add(self, block: NDArray, conditionals: NDArray | None = None) -> None:
        """Record a (T, p, p) block of draws of K, whose non-zero entries are the edges, with what
        the sampler gave for `State.ask_conditionals`."""
        block = np.ascontiguousarray(block, dtype=np.float64)
        if block.shape[1:] != (self.p, self.p):
            raise ValueError(f"Expected draws of shape (T, {self.p}, {self.p}), not {block.shape}.")
        self.edges.add(block, conditionals)
        self._count(block)
        self._thin_diagonals(block)
        self._thin_partials(block)
        self.draws += len(block)

    def _count(self, block: NDArray) -> None:
        self._make_room(self.draws + len(block))
        sums = self.precision_sum, self.partial_sum, self.diagonal_sum
        _accumulate(block, self.draws, *sums, self._n_edges)

    def _make_room(self, total: int) -> None:
        if total > len(self._n_edges):
            self._n_edges = np.pad(self.n_edges, (0, 2 * total - self.draws))

    def _thin_diagonals(self, block: NDArray) -> None:
        while self.draws + len(block) > len(self._diagonals) * self.diagonal_stride:
            kept = self.diagonals[::2]
            self._diagonals[: len(kept)] = kept
            self.diagonal_stride *= 2
        stride, used = self.diagonal_stride, len(self.diagonals)
        new = block[-self.draws % stride :: stride].diagonal(axis1=1, axis2=2)
        self._diagonals[used : used + len(new)] = new

    def _thin_partials(self, block: NDArray) -> None:
        if -self.draws % self.partial_stride >= len(block):
            return
        sizes = self._n_edges[: self.draws + len(block)]
        while len(sizes) > MOST_KEPT_DRAWS * self.partial_stride or sizes[
            :: self.partial_stride
        ].sum() > len(self._pairs):
            partials, pairs, offsets = self.partials
            even = np.repeat(np.arange(len(offsets) - 1) % 2 == 0, np.diff(offsets))
            kept = np.count_nonzero(even)
            self._partials[:kept], self._pairs[:kept] = partials[even], pairs[even]
            self.partial_stride *= 2
        stride = self.partial_stride
        used = int(self.n_edges[::stride].sum())
        _keep_partials(block, -self.draws % stride, stride, used, self._pairs, self._partials)

    def to_arrays(self) -> dict[str, NDArray]:
        """Everything recorded, as views that are valid until the next ``add``."""
        edges = {f"edges/{name}": array for name, array in self.edges.to_arrays().items()}
        return self._own_arrays() | edges

    def _own_arrays(self) -> dict[str, NDArray]:
        partials, pairs, _ = self.partials
        return {
            "strides": np.array([self.diagonal_stride, self.partial_stride]),
            "n_edges": self.n_edges,
            "diagonals": self.diagonals,
            "pairs": pairs,
            "partials": partials,
            "precision_sum": self.precision_sum,
            "partial_sum": self.partial_sum,
            "diagonal_sum": self.diagonal_sum,
        }

    def restore(self, arrays: Mapping[str, NDArray]) -> None:
        """Continue from ``to_arrays`` of a record with the same p and number of chains."""
        self._make_room(len(arrays["n_edges"]))
        self.draws = len(arrays["n_edges"])
        self.diagonal_stride, self.partial_stride = map(int, arrays["strides"])
        self.n_edges[:] = arrays["n_edges"]
        for name, view in self._own_arrays().items():
            view[:] = arrays[name]
        edges = [name for name in arrays if name.startswith("edges/")]
        self.edges.restore({name.removeprefix("edges/"): arrays[name] for name in edges})
