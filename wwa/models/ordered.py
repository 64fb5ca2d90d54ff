"""Moves of the latent values in one column of a copula, given K and the other columns.

The values z_i are then independent N(m_i, sd²), restricted to the column's order. A *level* is a
set of rows that share an observed value. Inside this file a column is sorted by level, and level
k fills the places starts[k]:starts[k + 1]; the missing rows come last.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from wwa.numerics.jit import compiled, kernel

# A piece with fewer values is not split: single draws move its inside fast enough.
SMALLEST_PIECE = 8
CROWDED = 32


class Levels(NamedTuple):
    """The order of every column of an n × p table."""

    order: np.ndarray  # (p, n): the rows, by level
    starts: np.ndarray  # (p, n + 1): where each level begins in `order`, and the last one ends
    counts: np.ndarray  # (p,): the number of levels


def find_levels(values: np.ndarray) -> Levels:
    """Sort each column. Only the order of its values and the places of its NaNs matter."""
    n, p = values.shape
    order = np.ascontiguousarray(np.argsort(values.T, axis=1, kind="stable"), dtype=np.uint32)
    levels = Levels(order, np.zeros((p, n + 1), np.int32), np.zeros(p, np.int64))
    for j, column in enumerate(values.T):
        sizes = np.unique(column[~np.isnan(column)], return_counts=True)[1]
        levels.starts[j, 1 : len(sizes) + 1] = np.cumsum(sizes)
        levels.counts[j] = len(sizes)
    return levels


@compiled
def update_columns(
    Z: np.ndarray, levels: Levels, K: np.ndarray, pull: np.ndarray, rng: np.random.Generator
) -> None:
    """Redraw and then stretch each column in turn. Z is the transposed latent table.

    `pull` is K times the mean of Z, or is empty if that mean is zero.
    """
    p, n = Z.shape
    by_row, z, m = np.empty(n), np.empty(n), np.empty(n)
    for j in range(p):
        for i in range(n):
            by_row[i] = pull[j, i] / K[j, j] if len(pull) else 0.0
        for k in range(p):
            if k != j and K[j, k] != 0.0:
                slope = -K[j, k] / K[j, j]
                for i in range(n):
                    by_row[i] += slope * Z[k, i]
        for i in range(n):
            z[i], m[i] = Z[j, levels.order[j, i]], by_row[levels.order[j, i]]
        starts, sd = levels.starts[j, : levels.counts[j] + 1], 1.0 / np.sqrt(K[j, j])
        redraw(z, m, sd, starts, rng)
        stretch(z, m, sd, starts, rng)
        for i in range(n):
            Z[j, levels.order[j, i]] = z[i]


@compiled
def redraw(
    z: np.ndarray, m: np.ndarray, sd: float, starts: np.ndarray, rng: np.random.Generator
) -> None:
    """Draw each level between the levels below and above it, and the missing values freely."""
    count = len(starts) - 1
    lower = -np.inf
    for k in range(count):
        upper = np.inf
        for i in _places(starts, k + 1, min(k + 2, count)):
            upper = min(upper, z[i])
        highest, first, end = lower, starts[k], starts[k + 1]
        if end - first >= CROWDED and upper - lower < 2.5 * sd:
            lower = _redraw_crowd(z[first:end], m[first:end], sd, lower, upper, rng)
            continue
        for i in _places(starts, k, k + 1):
            z[i] = truncated_normal(m[i], sd, lower, upper, rng)
            highest = max(highest, z[i])
        lower = highest
    for i in range(starts[count], len(z)):
        z[i] = m[i] + sd * rng.standard_normal()


@compiled
def _redraw_crowd(
    z: np.ndarray, m: np.ndarray, sd: float, lower: float, upper: float, rng: np.random.Generator
) -> float:
    """Draw many values between two near bounds, and return the highest.

    All get two uniform proposals in loops without a branch, which run on vector instructions. The
    few that reject both are drawn afresh, so every value is exact.
    """
    n, width, highest = len(z), upper - lower, lower
    left, centres = np.arange(n).astype(np.uint32), m.copy()
    proposals, slack = np.empty(n), np.empty(n)
    for _ in range(2):
        for a in range(n):
            proposals[a], slack[a] = rng.random(), rng.standard_exponential()
        for a in range(n):
            x = proposals[a] = min(lower + width * proposals[a], upper)
            peak = min(max(centres[a], lower), upper)
            slack[a] = 2 * sd * sd * slack[a] - (x - peak) * (x + peak - 2 * centres[a])
        rejected = np.uint32(0)
        for a in range(n):
            z[left[a]] = proposals[a]
            left[rejected], centres[rejected] = left[a], centres[a]
            rejected += np.uint32(slack[a] < 0)
        n = int(rejected)
    for a in range(n):
        z[left[a]] = truncated_normal(centres[a], sd, lower, upper, rng)
    for value in z:
        highest = max(highest, value)
    return highest


@njit(inline="always")  # A call for each cell would cost a third of the time.
def truncated_normal(
    mean: float, sd: float, lower: float, upper: float, rng: np.random.Generator
) -> float:
    """Draw N(mean, sd²) restricted to [lower, upper], exactly.

    By rejection from a uniform, an exponential or a normal proposal. The first two draw the
    distance x from the bound that is nearer to the mean, in units of sd. No normal probability is
    ever computed, so nothing is lost however far out the bounds lie.
    """
    inverse = 1.0 / sd
    up, down, width = (lower - mean) * inverse, (mean - upper) * inverse, (upper - lower) * inverse
    # x has density ∝ exp(−(near + x)²/2) on [0, width].
    near, bound, step = (up, lower, sd) if up > down else (down, upper, -sd)
    if width < 2.5 and width * near < 2.0:
        peak = max(near, 0.0)
        x = width * rng.random()
        while (near + x - peak) * (near + x + peak) > 2.0 * rng.standard_exponential():
            x = width * rng.random()
        value = bound + step * x
    elif near > -0.3:
        gap = 2.0 / (near + np.sqrt(near * near + 4.0))  # The best exponential has this mean.
        x = gap * rng.standard_exponential()
        while (x > width) | ((x - gap) * (x - gap) > 2.0 * rng.standard_exponential()):
            x = gap * rng.standard_exponential()
        value = bound + step * x
    else:
        value = mean + sd * rng.standard_normal()
        while (value < lower) | (value > upper):
            value = mean + sd * rng.standard_normal()
    return min(max(value, lower), upper)  # Rounding must not break the order.


@compiled
def stretch(
    z: np.ndarray, m: np.ndarray, sd: float, starts: np.ndarray, rng: np.random.Generator
) -> None:
    """Apply a random increasing, piecewise linear map to the observed part of a column.

    Knot 0 is its lowest value, and knot k the highest of level k − 1. A piece between two knots is
    split at the knot nearest its median; that knot slides, and takes the values on either side
    along in proportion. Then each half is split likewise. Running sums make a slide O(1), so the
    column moves at every scale in O(n).
    """
    count = len(starts) - 1
    if count < 2:
        return
    old, sums = _summarise(z, m, starts)
    if not old[0] < old[count]:
        return
    new = np.empty(count + 1)
    new[0], new[count] = old[0], old[count]
    waiting = np.empty(count + 1, np.int64)  # A stack of the right ends of unfinished pieces.
    waiting[0] = count
    a, depth = 0, 1
    while depth > 0:
        b = waiting[depth - 1]
        ratio = (new[b] - new[a]) / (old[b] - old[a])
        k = _middle(starts, a, b)
        if k > a and old[a] < old[k] < old[b]:
            now = new[a] + ratio * (old[k] - old[a])
            curvature, slope = 0.0, 0.0
            for end in (a, b):
                squares, products = _side_sums(sums, starts, old, k, end, new[end])
                curvature += squares / (sd * sd)
                slope += (products - squares * (now - new[end])) / (sd * sd)
            # The knots are values too, but are not among those that are carried along.
            below = starts[k] - starts[a] - (2 if a == 0 else 1)
            above = starts[b] - starts[k] - 1
            new[k] = slide(now, new[a], new[b], below, above, curvature, slope, rng)
            waiting[depth] = k
            depth += 1
        else:
            for i in _places(starts, a, b):
                z[i] = min(new[a] + ratio * (z[i] - old[a]), new[b])
            a = b
            depth -= 1


@kernel
def slide(
    now: float,
    lower: float,
    upper: float,
    below: int,
    above: int,
    curvature: float,
    slope: float,
    rng: np.random.Generator,
) -> float:
    """Move a knot x by slice sampling, shrinking from the whole interval between its neighbours.

    Its density is ∝ (x − lower)^below (upper − x)^above exp(slope d − curvature d²/2), where
    d = x − now. The two powers are the Jacobian of the values that move with the knot.
    """
    height = -rng.standard_exponential()
    left, right = lower - now, upper - now
    while left < 0.0 < right:
        d = left + (right - left) * rng.random()
        jacobian = below * np.log(1.0 + d / (now - lower)) + above * np.log(1.0 - d / (upper - now))
        if jacobian + d * (slope - 0.5 * curvature * d) >= height:
            return min(max(now + d, lower), upper)
        left, right = (d, right) if d < 0.0 else (left, d)
    return min(now, upper)


@compiled
def _summarise(z: np.ndarray, m: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The knots, and the sums of z, z², m and zm up to each."""
    knots, sums = np.empty(len(starts)), np.empty((len(starts), 4))
    knots[0] = np.inf
    for i in _places(starts, 0, 1):
        knots[0] = min(knots[0], z[i])
    highest = knots[0]
    sum_z = sum_zz = sum_m = sum_zm = 0.0
    for k in range(len(starts)):
        for i in _places(starts, max(k - 1, 0), k):
            highest = max(highest, z[i])
            sum_z += z[i]
            sum_zz += z[i] * z[i]
            sum_m += m[i]
            sum_zm += z[i] * m[i]
        knots[k] = highest
        sums[k, 0], sums[k, 1], sums[k, 2], sums[k, 3] = sum_z, sum_zz, sum_m, sum_zm
    return knots, sums


@kernel
def _middle(starts: np.ndarray, a: int, b: int) -> int:
    """The knot between a and b that splits their values most evenly; a if there is to be none."""
    if b - a < 2 or starts[b] - starts[a] < SMALLEST_PIECE:
        return a
    target = starts[a] + starts[b]
    left, right = a + 1, b - 1
    while left < right:
        k = (left + right) // 2
        left, right = (k + 1, right) if starts[k] + starts[k + 1] < target else (left, k)
    return left


@kernel
def _side_sums(
    sums: np.ndarray, starts: np.ndarray, old: np.ndarray, k: int, end: int, anchor: float
) -> tuple[float, float]:
    """Σh² and Σh(m − anchor) over the values between the knots k and `end`.

    h is a value's share of a move of knot k: 1 at k, falling to 0 at `end`, which lies at `anchor`.
    """
    a, b = min(k, end), max(k, end)
    size, origin, length = starts[b] - starts[a], old[end], old[k] - old[end]
    sum_z, sum_zz = sums[b, 0] - sums[a, 0], sums[b, 1] - sums[a, 1]
    sum_m, sum_zm = sums[b, 2] - sums[a, 2], sums[b, 3] - sums[a, 3]
    squares = (sum_zz - origin * (2.0 * sum_z - size * origin)) / (length * length)
    products = (sum_zm - origin * sum_m - anchor * (sum_z - size * origin)) / length
    return squares, products


@kernel
def _places(starts: np.ndarray, a: int, b: int) -> range:
    """The places of levels a to b − 1: unsigned, which spares each access a test of the sign."""
    return range(np.uint64(starts[a]), np.uint64(starts[b]))
