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
    cholesky,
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


def new_sweep(p: int, pivots: int) -> Sweep:
    """Room for so many pivots on p nodes."""
    schur, residual, outside, inverses = zeros(4, max(p, pivots))
    return Sweep(schur, residual, outside, inverses, scratch(pivots, p))


@kernel
def pivot_row(cov: Covariance, swept: Sweep, i: int, done: int, span: tuple[int, int]) -> None:
    """Make a span of row i of the swept matrix ready, as pivot number `done`."""
    if swept.outside[i]:
        read_row(cov, i, swept.pivots[done], span)
    finish_row(swept, i, done, cov.weights, span)


@kernel
def finish_row(swept: Sweep, i: int, done: int, weights: ndarray, span: tuple[int, int]) -> None:
    """The same, once the row as it was before any pivot is in place. `weights` is scratch."""
    _, _, outside, inverses, pivots = swept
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
    schur, residual, outside, inverses, pivots = swept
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
    for done in range(list_nodes(graph.bits[j], work.members, 1)):
        i = work.members[done]
        if not swept.schur[i] > 0:
            return False
        pivot_row(cov, swept, i, done, (0, cov.p))
        pivot(swept, i, done, (0, cov.p))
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
