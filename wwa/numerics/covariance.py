"""Σ = K⁻¹ under rank-one updates that are held back and then applied as one matrix product.

Applying each update at once is bound by memory traffic. Holding them back also makes a
rejection free: the updates since a mark are dropped. Σ stays symmetric to the last bit.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from wwa.numerics.atomic import exchange, fetch_add
from wwa.numerics.dense import (
    MAX_DELAY,
    Workspace,
    accumulate,
    capacity,
    copy_square,
    eight,
    gather,
    invert,
    padded,
    scratch,
    update_tile,
    zeros,
)
from wwa.numerics.jit import kernel
from wwa.numerics.simd import LANES, fma, load, pick, splat, store, total


class Covariance(NamedTuple):
    """Σ = base − v₀v₀ᵀ + v₁v₁ᵀ − v₂v₂ᵀ + ..., over the first held[0] vectors.

    An update writes the next two vectors, what it takes away and what it adds, and counts them in.
    """

    p: int
    base: ndarray
    diagonal: ndarray  # of the base
    vectors: ndarray
    weights: ndarray  # scratch
    held: ndarray  # one entry: the number of vectors held back
    delay: int  # the number at which `settle` applies them
    panels: ndarray  # scratch: the vectors eight columns at a time, in the order that `flush` reads
    strips: ndarray  # of a flush: how many no thread has taken, and how many are done


def new_covariance(Sigma: ndarray, delay: int) -> Covariance:
    """Σ with nothing held back. `delay` vectors may wait before `settle` applies them."""
    p, rows = len(Sigma), capacity(len(Sigma))
    held, delay = np.zeros(1, np.int64), min(delay, MAX_DELAY)
    base, diagonal = zeros(padded(p), p), zeros(1, p)[0]
    panels, strips = scratch(rows * padded(p) // LANES, LANES), zeros(1, LANES)[0].view(np.int64)
    vectors, weights = scratch(rows, p), np.zeros(rows)
    cov = Covariance(p, base, diagonal, vectors, weights, held, delay, panels, strips)
    assign(cov, Sigma)
    return cov


def assign(cov: Covariance, Sigma: ndarray) -> None:
    """Replace Σ."""
    p = len(Sigma)
    cov.base[:p, :p], cov.diagonal[:p], cov.held[0] = Sigma, Sigma.diagonal(), 0


@kernel
def entry(cov: Covariance, i: int, j: int) -> float:
    """Σ_ij."""
    value, vectors = cov.base[i, j], cov.vectors
    for r in range(0, cov.held[0], 2):
        value += vectors[r + 1, i] * vectors[r + 1, j] - vectors[r, i] * vectors[r, j]
    return value


@kernel
def read_row(cov: Covariance, j: int, out: ndarray, span: tuple[int, int]) -> None:
    """out = row j, in a span of the columns."""
    held = cov.held[0]
    for r in range(0, held, 2):
        cov.weights[r], cov.weights[r + 1] = -cov.vectors[r, j], cov.vectors[r + 1, j]
    accumulate(out, cov.base[j], cov.weights, cov.vectors, None, held, span)


@kernel
def read_diagonal(cov: Covariance, out: ndarray) -> None:
    """out = the diagonal."""
    for k in range(0, cov.p, LANES):
        value = load(cov.diagonal, k)
        for r in range(0, cov.held[0], 2):
            old, new = load(cov.vectors[r], k), load(cov.vectors[r + 1], k)
            value = value + (new * new - old * old)
        store(out, k, value)


@kernel
def read_block(cov: Covariance, members: ndarray, n: int, out: ndarray, parts: ndarray) -> None:
    """The upper triangle of out = Σ on n members. `parts` keeps their share of each update."""
    held = cov.held[0]
    gather(out, cov.base, members, n)
    for k in range(0, n, LANES):
        places = eight(members, k, n)
        for r in range(held):
            store(parts[r], k, pick(cov.vectors[r], places))
        for top in range(0, min(n, k + LANES), 4):
            update_tile(out, top, k, (parts, top), (parts, k), held, 1.0)


@kernel
def multiply(cov: Covariance, work: Workspace, n: int, x: ndarray, out: ndarray) -> None:
    """out = Σ[:, members] x, after `read_block` on the workspace's members and `tall`."""
    held, p = cov.held[0], cov.p
    store(x, n, splat(0.0))
    for r in range(0, held, 2):
        old = new = splat(0.0)
        for k in range(0, n, LANES):
            old = fma(load(work.tall[r], k), load(x, k), old)
            new = fma(load(work.tall[r + 1], k), load(x, k), new)
        cov.weights[r], cov.weights[r + 1] = -total(old), total(new)
    accumulate(out, work.zero, x, cov.base, work.members, n, (0, p))
    accumulate(out, out, cov.weights, cov.vectors, None, held, (0, p))


@kernel
def _note_diagonal(cov: Covariance) -> None:
    for j in range(cov.p):
        cov.diagonal[j] = cov.base[j, j]
    cov.held[0] = 0


@kernel
def take_strips(cov: Covariance) -> None:
    """Do the work of a flush, eight rows at a time, until none is left. Any thread may join in,
    and no bit of the result depends on who takes which rows."""
    base, w = cov.base, cov.base.shape[1]
    column = (0, w, 2 * w, 3 * w, 4 * w, 5 * w, 6 * w, 7 * w)
    while True:
        strip = fetch_add(cov.strips, -1) - 1
        if strip < 0:
            return
        held, top = cov.held[0], LANES * strip
        left = cov.panels[strip * held :]
        for other in range(strip + 1):
            right, k = cov.panels[other * held :], LANES * other
            for half in (0, 4):
                update_tile(base, top + half, k, (left, half), (right, 0), held, 1.0)
            for c in range(k, k + LANES * (other < strip)):
                store(base[np.uint64(c)], top, pick(base[top, np.uint64(c) :], column))
        fetch_add(cov.strips[1:], 1)


@kernel
def flush(cov: Covariance) -> None:
    """Apply every update that is held back: to the lower 8×8 blocks, which are then mirrored."""
    held, strips = cov.held[0], (cov.p + LANES - 1) // LANES
    if held == 0:
        return
    for strip in range(strips):
        for r in range(held):
            store(cov.panels[strip * held + r], 0, load(cov.vectors[r], LANES * strip))
    cov.strips[1] = 0
    exchange(cov.strips, strips)
    take_strips(cov)
    while fetch_add(cov.strips[1:], 0) < strips:
        pass
    _note_diagonal(cov)


@kernel
def overwrite(cov: Covariance, Sigma: ndarray) -> None:
    """`assign`, for compiled code."""
    copy_square(cov.base[: cov.p], Sigma)
    _note_diagonal(cov)


@kernel
def settle(cov: Covariance) -> None:
    """End a move: apply the updates if enough of them have gathered."""
    if cov.held[0] >= cov.delay:
        flush(cov)


@kernel
def rebuild(cov: Covariance, K: ndarray, work: Workspace) -> bool:
    """Recompute Σ from K. False, with Σ as it was, if K is not positive definite."""
    if not invert(cov.base, K, len(K), work):
        return False
    _note_diagonal(cov)
    return True


@kernel
def reset(cov: Covariance, variances: ndarray) -> None:
    """Make Σ diagonal."""
    cov.base[:] = 0.0
    for j in range(cov.p):
        cov.base[j, j] = variances[j]
    _note_diagonal(cov)
