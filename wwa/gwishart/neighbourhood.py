"""The weight of a whole neighbourhood S of node j, with column j of K integrated out.

    m(S; K, D) = (2π)^{|S|/2} |M|^{−1/2} exp(½ bᵀM⁻¹b),   M = D_jj C_SS,   b = D_Sj

To compare S with all its one-node changes at once, Σ is swept on T = {j} ∪ S. For a node outside
T, `schur` is then its variance given T and `residual` the part of its b that T does not explain.
For a member they are −(Σ_TT⁻¹)_ii and −(Σ_TT⁻¹ b)_i. A flip is one more pivot. Pivots are kept as
vectors, so no matrix is rewritten. A node that leaves T has its sign changed, which no weight sees.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from wwa.numerics.covariance import Covariance, read_diagonal, read_row
from wwa.numerics.dense import (
    MAX_DELAY,
    Workspace,
    accumulate,
    cholesky,
    eight,
    gather,
    scratch,
    solve_transposed,
    zeros,
)
from wwa.numerics.graph import Graph, list_nodes
from wwa.numerics.jit import kernel
from wwa.numerics.simd import LANES, fma, if_positive, load, splat, store


class Sweep(NamedTuple):
    """Σ swept on a set T."""

    schur: ndarray
    residual: ndarray
    outside: ndarray  # 0 for a node that has been a pivot, and 1 for the others
    inverses: ndarray  # 1 / each pivot
    pivots: ndarray  # a row for each
    weights: ndarray  # scratch


def new_sweep(p: int, pivots: int) -> Sweep:
    """Room for so many pivots on p nodes."""
    schur, residual, outside, inverses = zeros(4, max(p, pivots))
    weights = np.zeros(4 * (MAX_DELAY + pivots))
    return Sweep(schur, residual, outside, inverses, scratch(pivots, p), weights)


@kernel
def pivot_row(cov: Covariance, swept: Sweep, i: int, done: int, span: tuple[int, int]) -> None:
    """Make a span of row i of the swept matrix ready, as pivot number `done`."""
    if swept.outside[i]:
        read_row(cov, i, swept.pivots[done], span)
    finish_row(swept, i, done, span)


@kernel
def finish_row(swept: Sweep, i: int, done: int, span: tuple[int, int]) -> None:
    """The same, once the row as it was before any pivot is in place."""
    _, _, outside, inverses, pivots, weights = swept
    row, fresh = pivots[done], outside[i]
    for k in range(span[0] & -LANES, span[1], LANES):
        store(row, k, if_positive(fresh * load(outside, k), load(row, k), 0.0))
    for r in range(done):
        weights[r] = -inverses[r] * pivots[r, i]
    accumulate(row, row, weights, pivots, None, done, span)


@kernel
def pivot(swept: Sweep, i: int, done: int, span: tuple[int, int]) -> None:
    """Move node i into or out of the swept set, after `pivot_row`. Outside the span, which must
    hold i and may only shrink, the sweep is void from now on.

    Derived in notebooks/derivations/11_nodewise.ipynb.
    """
    schur, residual, outside, inverses, pivots, _ = swept
    inverse = inverses[done] = 1 / schur[i]
    row, step = pivots[done], -residual[i] * inverse
    for k in range(span[0] & -LANES, span[1], LANES):
        part = load(row, k)
        store(schur, k, fma(-inverse * part, part, load(schur, k)))
        store(residual, k, fma(step, part, load(residual, k)))
    schur[i], residual[i] = -inverse, step
    for r in range(done):  # from here on, column i comes from this pivot and later ones
        pivots[r, i] = 0.0
    row[i], outside[i] = 1.0, 0.0


@kernel
def sweep(
    cov: Covariance, swept: Sweep, graph: Graph, rate: ndarray, j: int, work: Workspace
) -> bool:
    """Sweep Σ on j and its neighbours, one pivot each. False if Σ has broken down.

    Derived in notebooks/derivations/11_nodewise.ipynb.
    """
    read_diagonal(cov, swept.schur)
    for k in range(0, cov.p, LANES):
        store(swept.residual, k, load(rate[j], k))
        store(swept.outside, k, splat(1.0))
    swept.residual[j], work.members[0] = 0.0, j
    n, span, pivots = list_nodes(graph.bits[j], work.members, 1), (0, cov.p), swept.pivots
    for done in range(n):
        i, first, row = work.members[done], done & -4, pivots[done]
        if not swept.schur[i] > 0:
            return False
        if done > first:
            for r in range(first, done):
                row[work.members[r]] = 0.0
                swept.weights[r - first] = -swept.inverses[r] * pivots[r, i]
            accumulate(row, row, swept.weights, pivots[first:], None, done - first, span)
        elif done < n - 1:
            _four_rows(cov, swept, eight(work.members, done, n), done)
        else:
            pivot_row(cov, swept, i, done, span)
        pivot(swept, i, done, span)
    return True


@kernel
def _four_rows(cov: Covariance, swept: Sweep, nodes: tuple[int, ...], done: int) -> None:
    """`pivot_row` for four nodes outside the swept set, with one pass over the vectors."""
    held, weights, pivots = cov.held[0], swept.weights, swept.pivots
    for a in range(4):
        for r in range(held):
            weights[4 * r + a] = (2.0 * (r & 1) - 1) * cov.vectors[r, nodes[a]]
        for r in range(done):
            weights[4 * (held + r) + a] = -swept.inverses[r] * pivots[r, nodes[a]]
    w, x, y, z = cov.base[nodes[0]], cov.base[nodes[1]], cov.base[nodes[2]], cov.base[nodes[3]]
    for k in range(0, cov.p, LANES):
        tile, kept = (load(w, k), load(x, k), load(y, k), load(z, k)), load(swept.outside, k)
        a, b, c, d = _add_rows(tile, weights, cov.vectors, held, k)
        tile = kept * a, kept * b, kept * c, kept * d
        a, b, c, d = _add_rows(tile, weights[4 * held :], pivots, done, k)
        store(pivots[done], k, a)
        store(pivots[done + 1], k, b)
        store(pivots[done + 2], k, c)
        store(pivots[done + 3], k, d)


@kernel
def _add_rows(tile: Any, weights: ndarray, rows: ndarray, count: int, k: int) -> Any:
    a, b, c, d = tile
    for r in range(count):
        part, at = load(rows[r], k), np.uint32(4 * r)
        a, b = fma(weights[at], part, a), fma(weights[at + 1], part, b)
        c, d = fma(weights[at + 2], part, c), fma(weights[at + 3], part, d)
    return a, b, c, d


@kernel
def log_weight(block: ndarray, b: ndarray, n: int, work: Workspace) -> float:
    """log m(S; K, D) for D_jj = 1, or NaN if Σ has broken down.

    The workspace's n members are ascending places in `block`, a part of Σ, and in `b`. Place 0
    is j, and the others are S.
    Derived in notebooks/derivations/11_nodewise.ipynb.
    """
    U, x = work.square, work.x
    gather(U, block, work.members, n)
    if not cholesky(U, n):
        return math.nan
    x[0], shifted = 0.0, False
    for a in range(1, n):
        x[a] = b[work.members[a]]
        shifted |= x[a] != 0
    if shifted:
        solve_transposed(U, n, x)
    result, product = (n - 1) * math.log(2 * math.pi) / 2, 1.0
    for a in range(1, n):
        result += x[a] * x[a] / 2
        product *= U[a, a]
        if a % 16 == 0:
            result, product = result - math.log(product), 1.0
    return result - math.log(product)
