"""Graphs as rows of bits, so that common neighbours are one AND and one count."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numpy import ndarray

from wwa.numerics.compiler import intrinsic
from wwa.numerics.jit import kernel


class Graph(NamedTuple):
    """An undirected graph. A set of nodes is one row of words like those of `bits`."""

    bits: ndarray  # bit j of row i says whether (i, j) is an edge
    degree: ndarray
    size: ndarray  # one entry: the number of edges


def new_graph(G: ndarray) -> Graph:
    """The graph of a boolean adjacency matrix."""
    p = len(G)
    octets = np.zeros((p, 8 * ((p + 63) // 64)), np.uint8)
    octets[:, : (p + 7) // 8] = np.packbits(G, axis=1, bitorder="little")
    degree = G.sum(axis=1, dtype=np.int64)
    return Graph(octets.view("<i8").astype(np.int64), degree, degree.sum(keepdims=True) // 2)


def adjacency(graph: Graph) -> ndarray:
    """The boolean adjacency matrix."""
    octets = graph.bits.astype("<i8").view(np.uint8)
    return np.unpackbits(octets, axis=1, count=len(octets), bitorder="little").astype(bool)


@intrinsic
def count_bits(_: Any, word: Any) -> Any:
    """The number of set bits."""
    return types.int64(types.int64), lambda context, builder, kind, args: builder.ctpop(args[0])


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """The place of the lowest set bit."""
    no = ir.IntType(1)(0)
    return types.int64(types.int64), lambda context, builder, kind, args: builder.cttz(args[0], no)


@kernel
def contains(nodes: ndarray, v: int) -> bool:
    """Whether v is in the set."""
    return (nodes[v >> 6] >> (v & 63)) & 1 == 1


@kernel
def toggle(nodes: ndarray, v: int) -> None:
    """Add v to the set, or take it out if it is there."""
    nodes[v >> 6] ^= 1 << (v & 63)


@kernel
def count_common(first: ndarray, second: ndarray) -> int:
    """The size of the intersection of two sets."""
    count = count_bits(first[0] & second[0])
    for w in range(1, len(first)):
        count += count_bits(first[w] & second[w])
    return count


@kernel
def list_word(word: int, w: int, out: ndarray, n: int) -> int:
    """Append the nodes in word w of a set to the n that `out` has, and return the new length."""
    while word:
        out[n] = 64 * w + lowest_bit(word)
        word &= word - 1
        n += 1
    return n


@kernel
def list_nodes(nodes: ndarray, out: ndarray, n: int) -> int:
    """Append the nodes of a set to the n that `out` has, and return the new length."""
    for w in range(len(nodes)):
        n = list_word(nodes[w], w, out, n)
    return n


@kernel
def flip(graph: Graph, i: int, j: int) -> None:
    """Add the edge (i, j), or remove it if it is there."""
    change = -1 if contains(graph.bits[i], j) else 1
    toggle(graph.bits[i], j)
    toggle(graph.bits[j], i)
    graph.degree[i] += change
    graph.degree[j] += change
    graph.size[0] += change
