"""Exact G-Wishart draws by rejection on a sparse Cholesky factor.

The method is that of Atay-Kayis and Massam (2005) and Wang and Carvalho (2010), a row at a time.
Row v of Φ has free entries (v's later neighbours), fill entries (fixed by the zeros of K) and
its diagonal. In that order let D = UᵀU on the row's columns. The row adds |Uφ|² to tr(KD): the
last term makes the diagonal a scaled χ, the first terms make the free entries normal given the
others, and the terms of the fill entries are the price of the trial.

Work is counted in units of roughly a nanosecond, so that callers can ration it without a clock.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from wwa.gwishart.gibbs import Law, add_outer
from wwa.numerics.dense import Workspace, cholesky, gather, pages, scratch
from wwa.numerics.graph import Graph, contains, count_common, list_word, toggle
from wwa.numerics.jit import kernel
from wwa.numerics.simd import LANES, fma, load, splat, store

START, FREE, KEY = 0, 1, 2
_GONE = 1 << 62


class Factor(NamedTuple):
    """Φ by rows in elimination order, each as free entries, fill entries, diagonal."""

    table: ndarray  # by row: its START and its number of FREE entries; by node: its KEY
    columns: ndarray
    values: ndarray
    filled: ndarray  # the filled graph, then the set of nodes left, then the set of those kept
    K: ndarray  # ΦᵀΦ, valid on the filled pattern only


def new_factor(p: int) -> Factor:
    """Room for any graph of p nodes."""
    entries, words = p * (p + 1) // 2, (p + 63) // 64
    table, filled = np.zeros((3, p + 1), np.int64), np.zeros((p + 2, words), np.int64)
    return Factor(table, pages(entries, np.uint32), pages(entries), filled, scratch(p, p))


@kernel
def _rank(graph: Graph, factor: Factor, v: int) -> None:
    """Fewest true neighbours first: fill between those is large, and fill made by fill is small."""
    left, kept = factor.filled[-2], factor.filled[-1]
    first = 2 * count_common(graph.bits[v], left) + contains(kept, v)
    factor.table[KEY, v] = first << 40 | count_common(factor.filled[v], left) << 20 | v


@kernel
def _reach(graph: Graph, factor: Factor, targets: ndarray, n: int) -> int:
    """Start the elimination on the components that hold the n targets, and return their size."""
    left, kept, queue = factor.filled[-2], factor.filled[-1], factor.columns
    left[:] = 0
    kept[:] = 0
    for a in range(n):
        queue[a] = targets[a]
        toggle(left, targets[a])
        toggle(kept, targets[a])
    done = 0
    while done < n:
        v = queue[done]
        for w in range(len(left)):
            word = factor.filled[v, w] = graph.bits[v, w]
            n = list_word(word & ~left[w], w, queue, n)
            left[w] |= word
        done += 1
    factor.table[KEY][:] = _GONE
    for a in range(n):
        _rank(graph, factor, queue[a])
    return n


@kernel
def plan(
    graph: Graph, factor: Factor, targets: ndarray, n: int, allowance: float
) -> tuple[int, float]:
    """Lay out Φ for as much of the graph as the law of Σ on the targets depends on.

    Other components, and trees that hang from the rest, are left out. Returns the number of
    rows and the work done, which exceeds the allowance if the layout was abandoned.
    Derived in notebooks/derivations/09_gwishart.ipynb.
    """
    left, kept, columns = factor.filled[-2], factor.filled[-1], factor.columns
    keys, p, words = factor.table[KEY], len(graph.degree), len(left)
    rows, start, spent = 0, 0, 0.0
    for _ in range(_reach(graph, factor, targets, n)):
        key = _GONE
        for node in range(p):
            key = min(key, keys[node])
        v, end = key & 0xFFFFF, start
        keys[v] = _GONE
        toggle(left, v)
        for w in range(words):
            end = list_word(graph.bits[v, w] & left[w], w, columns, end)
        free = end - start
        needed = free > 1 or contains(kept, v)
        if needed:
            for w in range(words):
                support = factor.filled[v, w] & left[w]
                end = list_word(support & ~graph.bits[v, w], w, columns, end)
                kept[w] |= support
            kept[v >> 6] |= 1 << (v & 63)
        for e in range(start, end):
            for w in range(words):
                factor.filled[columns[e], w] |= factor.filled[v, w] & left[w]
            _rank(graph, factor, columns[e])
        spent += 20 + p / 16 + (end - start) * (8 + words)
        if spent > allowance:
            break
        if needed:
            columns[end] = v
            factor.table[START, rows], factor.table[FREE, rows] = start, free
            rows, start = rows + 1, end + 1
    factor.table[START, rows] = start
    return rows, spent


@kernel
def _draw_row(
    factor: Factor, row: int, law: Law, identity: bool, work: Workspace, rng: Generator
) -> float:
    """Draw one row of Φ, and return its price."""
    start, free = factor.table[START, row], factor.table[FREE, row]
    last = factor.table[START, row + 1] - start - 1
    columns, phi, U, price = factor.columns[start:], factor.values[start:], work.square, 0.0
    phi[last] = math.sqrt(rng.chisquare(law.df + free))
    if not identity:
        gather(U, law.rate, columns, last + 1)
        if not cholesky(U, last + 1):
            return math.inf
        phi[last] /= U[last, last]
    for a in range(last - 1, -1, -1):
        pivot, rest = 1.0, 0.0
        if not identity:
            pivot = U[a, a]
            for b in range(a + 1, last + 1):
                rest += U[a, b] * phi[b]
        if a >= free:
            phi[a] = -factor.K[columns[last], columns[a]] / phi[last]
            price += (pivot * phi[a] + rest) ** 2
        else:
            phi[a] = (rng.standard_normal() - rest) / pivot
    add_outer(factor.K, columns, last + 1, 1.0, phi)
    return price


@kernel
def draw(
    factor: Factor,
    rows: int,
    law: Law,
    identity: bool,
    allowance: float,
    work: Workspace,
    rng: Generator,
) -> float:
    """Run trials until one is accepted. Returns the work done, above the allowance on failure.

    Each trial draws what it may spend first, and stops once that is gone.
    Derived in notebooks/derivations/09_gwishart.ipynb.
    """
    starts, columns, spent = factor.table[START], factor.columns, 0.0
    while spent <= allowance:
        for row in range(rows):
            v = columns[starts[row + 1] - 1]
            for e in range(starts[row], starts[row + 1]):
                factor.K[v, columns[e]] = factor.K[columns[e], v] = 0.0
        spent += 2 * starts[rows]
        purse = 2 * rng.standard_exponential()
        for row in range(rows):
            purse -= _draw_row(factor, row, law, identity, work, rng)
            length = starts[row + 1] - starts[row]
            spent += 30 + length * (4 + length) * (1 if identity else 2 + length / 16)
            if not purse > 0:
                break
        else:
            break
    return spent


@kernel
def covariance_block(
    factor: Factor, rows: int, targets: ndarray, n: int, out: ndarray, work: Workspace
) -> None:
    """The upper triangle of out = Σ on the targets, as XᵀX with X = Φ⁻ᵀ on their columns."""
    starts, columns, X = factor.table[START], factor.columns, work.tall
    for k in range(0, n, LANES):
        for row in range(rows):
            store(X[columns[starts[row + 1] - 1]], k, splat(0.0))
        for a in range(n):
            store(out[a], k, splat(0.0))
    for a in range(n):
        X[targets[a], a] = 1.0
    for row in range(rows):
        last = starts[row + 1] - 1
        x, inverse = X[columns[last]], 1 / factor.values[last]
        for k in range(0, n, LANES):
            part = inverse * load(x, k)
            store(x, k, part)
            for e in range(starts[row], last):
                later = X[columns[e]]
                store(later, k, fma(-factor.values[e], part, load(later, k)))
            for a in range(min(n, k + LANES)):
                store(out[a], k, fma(x[a], part, load(out[a], k)))
