"""Linear algebra on the leading corner of padded matrices, without allocation."""

import math
import mmap
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from wwa.numerics.jit import kernel
from wwa.numerics.simd import LANES, fma, load, pick, store

MAX_DELAY = 48
"""The most rank-one updates that a covariance matrix holds back between moves. Every read of Σ
goes through them, and more would fall out of the cache on a large graph."""


def padded(p: int) -> int:
    """The width of a row: whole vectors, and no multiple of 128, which the caches handle badly."""
    width = -(-p // LANES) * LANES
    return width + LANES * (width % 128 == 0)


def pages(count: int, kind: type = float, *, full: bool = False) -> ndarray:
    """Zeros that start on a cache line. Many take up memory only where they are written, unless
    they are to be `full`, and give it back when they go. NumPy's need do neither."""
    size = count * np.dtype(kind).itemsize
    if size < 1 << 20:
        octets = np.zeros(size + 64, np.uint8)
        return octets[-octets.ctypes.data % 64 :][:size].view(kind)
    memory = mmap.mmap(-1, size, access=mmap.ACCESS_COPY)
    with suppress(AttributeError, OSError):  # Linux alone takes this advice
        memory.madvise(mmap.MADV_HUGEPAGE if full else mmap.MADV_NOHUGEPAGE)
    return np.frombuffer(memory, kind)


def zeros(rows: int, p: int) -> ndarray:
    """A matrix with padded rows that start on cache lines."""
    return pages(rows * padded(p), full=True).reshape(-1, padded(p))


def scratch(rows: int, p: int) -> ndarray:
    """`zeros` of which little may ever be written."""
    return pages(rows * padded(p)).reshape(-1, padded(p))


def release(matrix: ndarray) -> None:
    """Give back the memory of large `scratch`, whose entries may be anything afterwards."""
    with suppress(AttributeError, OSError):
        matrix.base.base.obj.madvise(mmap.MADV_DONTNEED)  # type: ignore[union-attr]


def pad(matrix: ndarray) -> ndarray:
    """A padded copy of a square matrix."""
    copy = zeros(len(matrix), len(matrix))
    copy[:, : len(matrix)] = matrix
    return copy


def capacity(p: int) -> int:
    """Room for the updates held back, and for those of a move that redraws every node."""
    return MAX_DELAY + 2 * p + 2


class Workspace(NamedTuple):
    """Scratch memory, of which a sparse graph touches little. It carries nothing between moves."""

    square: ndarray  # the matrix that is being factorised
    rate_root: ndarray  # the Cholesky factor of a block of D
    wishart_root: ndarray  # X, of the Wishart draw XXᵀ
    tall: ndarray  # a row for each update held back, or for each row of a sparse factor
    x: ndarray  # a vector that a kernel may use until it calls another with this workspace
    column: ndarray  # a node's new column
    marks: ndarray  # 1 for the nodes that a move has dealt with
    zero: ndarray  # never written
    members: ndarray  # the nodes in hand


def new_workspace(p: int) -> Workspace:
    """Scratch memory for graphs of up to p nodes."""
    square, rate_root, wishart_root = (scratch(padded(p), p) for _ in range(3))
    x, column, marks, zero = zeros(4, capacity(p))
    tall, members = scratch(capacity(p), p), np.zeros(p, np.uint32)
    return Workspace(square, rate_root, wishart_root, tall, x, column, marks, zero, members)


@kernel
def accumulate(
    out: ndarray,
    start: ndarray,
    weights: ndarray,
    rows: ndarray,
    index: ndarray | None,
    count: int,
    span: tuple[int, int],
) -> None:
    """out = start + Σ weights[r] × rows[index[r]] over r < count, in a span of the columns."""
    k, width = span[0] & -LANES, span[1]
    while k + 3 * LANES < width:
        a, b, c, d = load(start, k), load(start, k + 8), load(start, k + 16), load(start, k + 24)
        for r in range(count):
            weight, row = weights[r], rows[r if index is None else index[r]]
            a, b = fma(weight, load(row, k), a), fma(weight, load(row, k + 8), b)
            c, d = fma(weight, load(row, k + 16), c), fma(weight, load(row, k + 24), d)
        store(out, k, a)
        store(out, k + 8, b)
        store(out, k + 16, c)
        store(out, k + 24, d)
        k += 4 * LANES
    while k < width:
        a = load(start, k)
        for r in range(count):
            a = fma(weights[r], load(rows[r if index is None else index[r]], k), a)
        store(out, k, a)
        k += LANES


@kernel
def copy_square(out: ndarray, matrix: ndarray) -> None:
    """Copy p rows of p entries, whatever the padding of either side."""
    for j in range(len(out)):
        source, target = matrix[j], out[j]
        for i in range(len(out)):
            target[i] = source[i]


@kernel
def scale(row: ndarray, factor: float, width: int) -> None:
    """Multiply the first `width` entries, and the rest of their last vector."""
    for k in range(0, width, LANES):
        store(row, k, factor * load(row, k))


@kernel
def eight(nodes: ndarray, k: int, n: int) -> tuple[int, ...]:
    """nodes[k : k + 8], with the last of the n nodes repeated where the list has ended."""
    m, last = nodes[k:], n - 1 - k
    first = m[0], m[min(1, last)], m[min(2, last)], m[min(3, last)]
    return first + (m[min(4, last)], m[min(5, last)], m[min(6, last)], m[min(7, last)])


@kernel
def gather(out: ndarray, matrix: ndarray, members: ndarray, n: int) -> None:
    """Copy the upper triangle of the block on the first n members."""
    for k in range(0, n, LANES):
        places = eight(members, k, n)
        for a in range(min(n, k + LANES)):
            store(out[a], k, pick(matrix[members[a]], places))


@kernel
def update_tile(
    A: ndarray,
    top: int,
    k: int,
    left: tuple[ndarray, int],
    right: tuple[ndarray, int],
    count: int,
    odd: float,
) -> None:
    """Take vvᵀ from A for each even one of `count` vectors, and add `odd` × vvᵀ for each odd one.

    Only four rows from `top` and eight columns from k are updated, held in registers. `left` and
    `right` say where the vectors' entries for those lie: in which matrix, and from which column.
    """
    a, b, c, d = load(A[top], k), load(A[top + 1], k), load(A[top + 2], k), load(A[top + 3], k)
    t = np.uint32(left[1])
    for r in range(count >> 1):
        v, part = left[0][2 * r], -1.0 * load(right[0][2 * r], right[1])
        a, b = fma(v[t], part, a), fma(v[t + 1], part, b)
        c, d = fma(v[t + 2], part, c), fma(v[t + 3], part, d)
        v, part = left[0][2 * r + 1], odd * load(right[0][2 * r + 1], right[1])
        a, b = fma(v[t], part, a), fma(v[t + 1], part, b)
        c, d = fma(v[t + 2], part, c), fma(v[t + 3], part, d)
    store(A[top], k, a)
    store(A[top + 1], k, b)
    store(A[top + 2], k, c)
    store(A[top + 3], k, d)


@kernel
def _factor_four(A: ndarray, t: int, n: int) -> None:
    """Finish rows t to t + 3 of a Cholesky factor, once the rows above have been taken away."""
    w, x, y, z = A[t], A[t + 1], A[t + 2], A[t + 3]
    w1, w2, w3, over_w = w[t + 1], w[t + 2], w[t + 3], 1 / w[t]
    xw, yw, zw = -w1 * over_w, -w2 * over_w, -w3 * over_w  # multiples of row w to add to the others
    x2, x3, over_x = x[t + 2] + xw * w2, x[t + 3] + xw * w3, 1 / (x[t + 1] + xw * w1)
    yx, zx = -x2 * over_x, -x3 * over_x
    y3, over_y = y[t + 3] + yw * w3 + yx * x3, 1 / (y[t + 2] + yw * w2 + yx * x2)
    zy = -y3 * over_y
    over_z = 1 / (z[t + 3] + zw * w3 + zx * x3 + zy * y3)
    roots = math.sqrt(over_w), math.sqrt(over_x), math.sqrt(over_y), math.sqrt(over_z)
    for k in range(t & -LANES, n, LANES):
        a = load(w, k)
        b = fma(xw, a, load(x, k))
        c = fma(yx, b, fma(yw, a, load(y, k)))
        d = fma(zy, c, fma(zx, b, fma(zw, a, load(z, k))))
        store(w, k, roots[0] * a)
        store(x, k, roots[1] * b)
        store(y, k, roots[2] * c)
        store(z, k, roots[3] * d)


@kernel
def cholesky(A: ndarray, n: int) -> bool:
    """Overwrite the upper triangle with U, where A = UᵀU. False if A is not positive definite.

    It works on four rows at a time, and spoils up to three more: A needs `padded(n)` rows.
    """
    for top in range(0, n, 4):
        for k in range(top & -LANES, n, LANES):
            update_tile(A, top, k, (A, top), (A, k), top, -1.0)
        _factor_four(A, top, n)
    sound = True
    for r in range(n):
        sound &= A[r, r] > 0  # a bad pivot leaves a NaN
    return sound


@kernel
def solve(U: ndarray, n: int, x: ndarray) -> None:
    """Overwrite x with U⁻¹x, for upper triangular U. Four rows at a time keep four sums going."""
    for r in range(n - 1, (n & -4) - 1, -1):
        for column in range(r + 1, n):
            x[r] -= U[r, column] * x[column]
        x[r] /= U[r, r]
    for block in range(n >> 2, 0, -1):
        t = np.uint32(4 * block - 4)
        first, second, third, fourth = U[t], U[t + 1], U[t + 2], U[t + 3]
        a, b, c, d = x[t], x[t + 1], x[t + 2], x[t + 3]
        for column in range(n - 1, t + 3, -1):
            at = np.uint64(column)
            a, b = a - first[at] * x[at], b - second[at] * x[at]
            c, d = c - third[at] * x[at], d - fourth[at] * x[at]
        d *= 1 / fourth[t + 3]
        c = (c - third[t + 3] * d) * (1 / third[t + 2])
        b = (b - second[t + 3] * d - second[t + 2] * c) * (1 / second[t + 1])
        a = (a - first[t + 3] * d - first[t + 2] * c - first[t + 1] * b) * (1 / first[t])
        x[t], x[t + 1], x[t + 2], x[t + 3] = a, b, c, d


@kernel
def solve_transposed(U: ndarray, n: int, x: ndarray) -> None:
    """Overwrite x with U⁻ᵀx, for upper triangular U."""
    for c in range(n):
        value = x[c]
        for r in range(c):
            value -= U[r, c] * x[r]
        x[c] = value * (1 / U[c, c])


@kernel
def invert(out: ndarray, matrix: ndarray, n: int, work: Workspace) -> bool:
    """out = matrix⁻¹, which may be in place. False, with out untouched, if that fails."""
    U, weights = work.square, work.x
    for r in range(n):
        for c in range(r, n):
            U[r, c] = matrix[r, c]
    if not cholesky(U, n):
        return False
    for r in range(n):  # row r of U⁻ᵀ
        row = out[r]
        row[:] = 0.0
        for above in range(r):
            weights[above] = -U[above, r]
        accumulate(row, row, weights, out, None, r, (0, r))
        row[r] = 1.0
        scale(row, 1 / U[r, r], r + 1)
    for r in range(n):  # row r of U⁻¹U⁻ᵀ, which needs none of the rows above
        for below in range(r, n):
            weights[below - r] = out[below, r]
        accumulate(out[r], work.zero, weights, out[r:], None, n - r, (0, r + 1))
        for c in range(r):
            out[c, r] = out[r, c]
    return True
