"""The weight of a whole neighbourhood S of node j, with column j of K integrated out.

    m(S; K, D) = (2π)^{|S|/2} |M|^{−1/2} exp(½ bᵀM⁻¹b),   M = D_jj C_SS,   b = D_Sj

To compare S with all its one-node changes at once, Σ is swept on T = {j} ∪ S. For a node outside
T, `schur` is then its variance given T and `residual` the part of its b that T does not explain.
For a member they are −(Σ_TT⁻¹)_ii and −(Σ_TT⁻¹ b)_i. A flip is one more pivot. Pivots are kept as
vectors, so no matrix is rewritten. A node that leaves T has its sign changed, which no weight sees.
"""

import math
from typing import NamedTuple

from numpy import ndarray

from wwa.numerics.covariance import Covariance, read_diagonal, read_row
from wwa.numerics.dense import (
    Workspace,
    accumulate,
    capacity,
    cholesky,
    gather,
    scratch,
    solve_transposed,
    zeros,
)
from wwa.numerics.graph import Graph, list_nodes
from wwa.numerics.jit import kernel
from wwa.numerics.simd import LANES, fma, load, splat, store


class Sweep(NamedTuple):
    """Σ swept on a set T."""

    schur: ndarray
    residual: ndarray
    outside: ndarray  # 0 for a node that has been a pivot, and 1 for the others
    inverses: ndarray  # 1 / each pivot
    pivots: ndarray  # a row for each


def new_sweep(p: int) -> Sweep:
    """Room to sweep every node in, and out again."""
    schur, residual, outside, inverses = zeros(4, capacity(p))
    return Sweep(schur, residual, outside, inverses, scratch(capacity(p), p))


@kernel
def pivot_row(cov: Covariance, swept: Sweep, i: int, done: int, work: Workspace) -> None:
    """Make row i of the swept matrix ready, as pivot number `done`. Nothing else changes."""
    _, _, outside, inverses, pivots = swept
    p, weights, row, start = cov.p, work.x, pivots[done], work.zero
    if outside[i]:
        read_row(cov, i, row, p)
        for k in range(0, p, LANES):
            store(row, k, load(row, k) * load(outside, k))
        start = row
    for r in range(done):
        weights[r] = -inverses[r] * pivots[r, i]
    accumulate(row, start, weights, pivots, None, done, p)


@kernel
def pivot(swept: Sweep, i: int, done: int, p: int) -> None:
    """Move node i into or out of the swept set, after `pivot_row`.

    Derived in notebooks/derivations/11_nodewise.ipynb.
    """
    schur, residual, outside, inverses, pivots = swept
    inverse = inverses[done] = 1 / schur[i]
    row, step = pivots[done], -residual[i] * inverse
    for k in range(0, p, LANES):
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
    for done in range(list_nodes(graph.bits[j], work.members, 1)):
        i = work.members[done]
        if not swept.schur[i] > 0:
            return False
        pivot_row(cov, swept, i, done, work)
        pivot(swept, i, done, cov.p)
    return True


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
