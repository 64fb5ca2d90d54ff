"""What is kept of one chain's draws of K.

Memory grows with p², and by one integer a draw. Whatever is batched or thinned uses the smallest
power of two that fits the draws so far. A record is therefore a function of the draws alone: not of
how they were cut into blocks, nor of how many were planned.

Pairs of nodes are numbered in the order of ``numpy.triu_indices(p, 1)``.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from wwa.numerics.dense import pages
from wwa.numerics.jit import compiled
from wwa_tools.runner.borrowed import borrow
from wwa_tools.runner.edge_sums import EdgeSums, list_nonzero

DRAW_BUDGET = 32_000_000
"""Bytes of a result, at 8 an edge, shared by all chains of a run."""
MOST_KEPT_DRAWS = 1024
LARGE = 500
"""Above so many nodes a record saves memory, with half the diagonals and half the digits."""


@compiled
def _list_edges(
    block: NDArray, sizes: NDArray, pairs: NDArray, entries: NDArray, diagonal_sum: NDArray
) -> int:
    """List the edges of every K, each with its entry and partial correlation, and count them."""
    p, used = block.shape[1], 0
    scale, neighbours = np.empty(p), np.empty(p, np.uint32)
    for t in range(len(block)):
        for i in range(p):
            diagonal_sum[i] += block[t, i, i]
            scale[i] = 1.0 / np.sqrt(block[t, i, i])
        before, first = used, 0
        for i in range(p - 1):
            for k in range(list_nonzero(block, t, i, i + 1, neighbours)):
                j, place = neighbours[np.uint64(k)], np.uint64(used)
                pairs[place], entries[place, 0] = first + j - i - 1, block[t, i, j]
                entries[place, 1] = -block[t, i, j] * scale[i] * scale[j]
                used += 1
            first += p - 1 - i
        sizes[t] = used - before
    return used


@compiled
def _accumulate(pairs: NDArray, entries: NDArray, places: NDArray, sums: NDArray, used: int) -> int:
    """Add to the sums. A new edge takes the row after the ``used`` ones; return their number."""
    for k in range(len(pairs)):
        if not places[pairs[k]]:
            places[pairs[k]], used = used, used + 1
        sums[places[pairs[k]], 0] += entries[k, 0]
        sums[places[pairs[k]], 1] += entries[k, 1]
    return used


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
        # Most pairs of a large graph are never an edge. They share row 0 of the sums.
        self._places, self._used = pages(n_pairs, np.uint32), 1
        self._sums = pages(2 * (1 + n_pairs)).reshape(-1, 2)
        self.diagonal_sum = np.zeros(p)
        self._n_edges = np.zeros(1024, np.int32)
        self._diagonals = pages(MOST_KEPT_DRAWS // (1 if p <= LARGE else 2) * p).reshape(-1, p)
        self._pairs = pages(entries, np.int32)
        self._partials = pages(entries, np.float64 if p <= LARGE else np.float32)
        self.add(np.empty((0, p, p)))  # any compiling happens now

    @property
    def precision_sum(self) -> NDArray:
        """The sum of each pair's entries of K."""
        return self._sums[self._places, 0]

    @property
    def partial_sum(self) -> NDArray:
        """The sum of each pair's partial correlations."""
        return self._sums[self._places, 1]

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
        self._make_room(self.draws + len(block))
        sizes = self._n_edges[self.draws : self.draws + len(block)]
        room = len(block) * len(self._places)
        pairs, entries = borrow("pairs", room, kind=np.uint32), borrow("entries", room, 2)
        pairs = pairs[: _list_edges(block, sizes, pairs, entries, self.diagonal_sum)]
        self._used = _accumulate(pairs, entries, self._places, self._sums, self._used)
        self._thin_diagonals(block)
        self._thin_partials(len(block), pairs, entries[: len(pairs), 1])
        self.draws += len(block)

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

    def _thin_partials(self, draws: int, new_pairs: NDArray, new_partials: NDArray) -> None:
        if -self.draws % self.partial_stride >= draws:
            return
        sizes = self._n_edges[: self.draws + draws]
        while len(sizes) > MOST_KEPT_DRAWS * self.partial_stride or sizes[
            :: self.partial_stride
        ].sum() > len(self._pairs):
            partials, pairs, offsets = self.partials
            even = np.repeat(np.arange(len(offsets) - 1) % 2 == 0, np.diff(offsets))
            kept = np.count_nonzero(even)
            self._partials[:kept], self._pairs[:kept] = partials[even], pairs[even]
            self.partial_stride *= 2
        stride = self.partial_stride
        chosen = np.repeat(np.arange(self.draws, len(sizes)) % stride == 0, sizes[self.draws :])
        room = slice(self.n_edges[::stride].sum(), sizes[::stride].sum())
        self._pairs[room], self._partials[room] = new_pairs[chosen], new_partials[chosen]

    def to_arrays(self) -> dict[str, NDArray]:
        """Everything recorded, mostly as views that are valid until the next ``add``."""
        edges = {f"edges/{name}": array for name, array in self.edges.to_arrays().items()}
        sums = {"precision_sum": self.precision_sum, "partial_sum": self.partial_sum}
        return self._views() | sums | edges

    def _views(self) -> dict[str, NDArray]:
        partials, pairs, _ = self.partials
        return {
            "strides": np.array([self.diagonal_stride, self.partial_stride]),
            "n_edges": self.n_edges,
            "diagonals": self.diagonals,
            "pairs": pairs,
            "partials": partials,
            "diagonal_sum": self.diagonal_sum,
        }

    def restore(self, arrays: Mapping[str, NDArray]) -> None:
        """Continue from ``to_arrays`` of a record with the same p and number of chains."""
        self._make_room(len(arrays["n_edges"]))
        self.draws = len(arrays["n_edges"])
        self.diagonal_stride, self.partial_stride = map(int, arrays["strides"])
        self.n_edges[:] = arrays["n_edges"]
        for name, view in self._views().items():
            view[:] = arrays[name]
        sums = np.column_stack([arrays["precision_sum"], arrays["partial_sum"]])
        seen = sums.any(axis=1)
        self._sums[: self._used], self._used = 0.0, 1 + int(seen.sum())
        self._places[:], self._sums[1 : self._used] = seen.cumsum() * seen, sums[seen]
        edges = [name for name in arrays if name.startswith("edges/")]
        self.edges.restore({name.removeprefix("edges/"): arrays[name] for name in edges})
