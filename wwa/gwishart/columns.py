"""The entries of K between a clique Q and the other nodes, which are jointly normal.

Given K without Q, they have the precision M = D_QQ ⊗ C and the linear term b = D_·Q, where C is the
covariance given Q. So any set of them has a weight like that of one node's neighbourhood, and the
same sweep compares it with all its neighbours.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from wwa.gwishart.gibbs import add_outer
from wwa.gwishart.neighbourhood import Sweep, finish_row, new_sweep, pivot
from wwa.numerics.covariance import Covariance, multiply, read_block, settle
from wwa.numerics.dense import Workspace, cholesky, padded, scale, solve, solve_transposed, zeros
from wwa.numerics.jit import kernel
from wwa.numerics.simd import LANES, fma, load, store


class Columns(NamedTuple):
    """Some entries of Q's columns. Entry x is between nodes[head[x]] and nodes[tail[x]]."""

    nodes: ndarray  # those of Q, then the others
    head: ndarray
    tail: ndarray
    block: ndarray  # Q's rows of the Cholesky factor of Σ on the nodes, and below them C
    swept: Sweep
    spare: ndarray


def new_columns(entries: int, pivots: int) -> Columns:
    """Room for so many entries, and for so many pivots besides one for each."""
    nodes, head, tail = np.zeros((3, entries + LANES), np.uint32)
    room, block = padded(entries) + pivots, zeros(padded(entries + LANES), entries + LANES)
    return Columns(nodes, head, tail, block, new_sweep(entries, room), np.zeros(room))


@kernel
def condition(cov: Covariance, columns: Columns, q: int, count: int, work: Workspace) -> None:
    """Fill the block for `count` nodes, which become the workspace's members.

    Derived in notebooks/derivations/15_groups.ipynb.
    """
    block = columns.block
    for a in range(count):
        work.members[a] = columns.nodes[a]
    read_block(cov, work.members, count, block, work.tall)
    for h in range(q):
        scale(block[h], 1 / math.sqrt(block[h, h]), count)
        for a in range(h + 1, count):
            weight = -block[h, a]
            for k in range(a & -LANES, count, LANES):
                store(block[a], k, fma(weight, load(block[h], k), load(block[a], k)))
    for a in range(q, count):
        for c in range(q, a):
            block[np.uint32(a), np.uint32(c)] = block[np.uint32(c), np.uint32(a)]


@kernel
def _read_precision(columns: Columns, rate: ndarray, x: int, n: int, out: ndarray) -> None:
    """Row x of M."""
    nodes, head, tail = columns.nodes, columns.head, columns.tail
    D, C = rate[nodes[head[x]]], columns.block[tail[x]]
    for y in range(n):
        out[y] = D[nodes[head[y]]] * C[tail[y]]


@kernel
def start_sweep(columns: Columns, rate: ndarray, n: int) -> None:
    """Start from the empty set of n entries, after `condition`."""
    nodes, head, tail, block, swept, _ = columns
    for x in range(n):
        j, i = nodes[head[x]], nodes[tail[x]]
        swept.schur[x], swept.residual[x] = rate[j, j] * block[tail[x], tail[x]], rate[j, i]
        swept.outside[x] = 1.0
    for x in range(n, (n + LANES - 1) & -LANES):
        swept.schur[x], swept.residual[x], swept.outside[x] = 1.0, 0.0, 0.0


@kernel
def toggle_entry(columns: Columns, rate: ndarray, x: int, done: int, n: int) -> None:
    """Move entry x into or out of the swept set, as pivot number `done`."""
    if columns.swept.outside[x]:
        _read_precision(columns, rate, x, n, columns.swept.pivots[done])
    finish_row(columns.swept, x, done, (0, n))
    pivot(columns.swept, x, done, (0, n))


@kernel
def redraw_columns(
    K: ndarray,
    cov: Covariance,
    columns: Columns,
    rate: ndarray,
    sizes: tuple[int, int, int],
    work: Workspace,
    rng: Generator,
) -> bool:
    """Draw all n free entries of Q's columns, given the rest and Σ_QQ. `sizes` are those of Q, the
    nodes and the entries. Entries of removed edges are the caller's to clear.

    Derived in notebooks/derivations/15_groups.ipynb.
    """
    (q, count, n), (nodes, head, tail, U, swept, k) = sizes, columns
    condition(cov, columns, q, count, work)
    for x in range(n):
        _read_precision(columns, rate, x, n, swept.pivots[x])
        k[x] = -rate[nodes[head[x]], nodes[tail[x]]]
    if not (U[q - 1, q - 1] > 0 and cholesky(swept.pivots, n)):
        return False
    solve_transposed(swept.pivots, n, k)
    for x in range(n):
        k[x] += rng.standard_normal()
    solve(swept.pivots, n, k)

    for h in range(q):
        for g in range(q):
            K[nodes[h], nodes[g]] = 0.0
    for x in range(n):
        j, C = nodes[head[x]], U[tail[x]]
        K[j, nodes[tail[x]]] = K[nodes[tail[x]], j] = k[x]
        for y in range(n):
            K[j, nodes[head[y]]] += k[x] * k[y] * C[tail[y]]
    weights, held = work.x, cov.held[0]
    for a in range(q):
        for c in range(count):
            weights[c] = c == a
        solve(U, a + 1, weights)  # (Σ_QQ)⁻¹ is the sum of the outer products of these
        add_outer(K, nodes, a + 1, 1.0, weights)
        multiply(cov, work, count, weights, cov.vectors[held + 2 * a])

        weights[:count] = 0.0
        for x in range(n):
            weights[tail[x]] += k[x] * U[a, head[x]] if head[x] >= a else 0.0
        for h in range(q):
            for c in range(q, count):
                weights[h] -= U[h, c] * weights[c]
        solve(U, q, weights)
        new = cov.vectors[held + 2 * a + 1]
        multiply(cov, work, count, weights, new)
        for h in range(q):
            new[nodes[h]] = -U[a, h] if h >= a else 0.0
    for h in range(q):
        for g in range(h):
            K[nodes[h], nodes[g]] = K[nodes[g], nodes[h]]
    cov.held[0] += 2 * q
    settle(cov)
    return True
