"""Moves of the latent values in one column of a copula, given K and the other columns.

The values z_i are then independent N(m_i, sd²), restricted to the column's order. A *level* is a
set of rows that share an observed value. Inside this file a column is sorted by level, and level
k fills the places starts[k]:starts[k + 1]; the missing rows come last.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy import ndarray
from numpy.random import Generator

from wwa.numerics.dense import accumulate
from wwa.numerics.jit import compiled, kernel
from wwa.numerics.random import new_streams, uniform
from wwa.numerics.simd import LANES, exp, fma, if_positive, load, splat, sqrt, store

# A piece with fewer values is not split: single draws move its inside fast enough.
SMALLEST_PIECE = 8
# Nor is one that is shorter than this many sd, except in the share THOROUGH of all stretches.
SHORTEST_PIECE, THOROUGH = 1 / 32, 1 / 8
CROWDED = 32


class Levels(NamedTuple):
    """The order of every column of an n × p table."""

    order: ndarray  # (p, n): the rows, by level
    starts: ndarray  # (p, n + 1): where each level begins in `order`, and the last one ends
    counts: ndarray  # (p,): the number of levels


def find_levels(values: ndarray) -> Levels:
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
def update_columns(Z: ndarray, levels: Levels, K: ndarray, pull: ndarray, rng: Generator) -> None:
    """Redraw and then stretch each column in turn. Z is the transposed latent table.

    `pull` is K times the mean of Z, or is empty if that mean is zero.
    """
    p, n = Z.shape
    by_row, z, m, whole = np.empty(n), np.empty(n), np.empty(n), n - n % LANES
    others, slopes = np.empty(p, np.int64), np.empty(p)
    for j in range(p):
        degree = 0
        for k in range(p):
            others[degree], slopes[degree] = k, -K[j, k] / K[j, j]
            degree += k != j and K[j, k] != 0.0
        for i in range(n):
            by_row[i] = pull[j, i] / K[j, j] if len(pull) else 0.0
        for a in range(0, degree, 8):  # More rows at once would defeat the prefetcher.
            accumulate(by_row, by_row, slopes[a:], Z, others[a:], min(8, degree - a), (0, whole))
        for i in range(whole, n):
            for a in range(degree):
                by_row[i] += slopes[a] * Z[others[a], i]
        for i in range(n):
            z[i], m[i] = Z[j, levels.order[j, i]], by_row[levels.order[j, i]]
        starts, sd = levels.starts[j, : levels.counts[j] + 1], 1.0 / np.sqrt(K[j, j])
        redraw(z, m, sd, starts, rng)
        stretch(z, m, sd, starts, rng)
        for i in range(n):
            Z[j, levels.order[j, i]] = z[i]


@compiled
def redraw(z: ndarray, m: ndarray, sd: float, starts: ndarray, rng: Generator) -> None:
    """Draw each level between the levels below and above it, and the missing values freely."""
    k, count, streams, lower = 0, len(starts) - 1, new_streams(rng), -np.inf
    while k < count:
        first, end, upper, last = starts[k], starts[k + 1], np.inf, k
        while k and last + 8 < count and starts[last + 9] - first == last + 9 - k:
            last += 8
        if last > k:  # The levels k to `last` hold one value each.
            _redraw_untied(z[first : starts[last + 1]], m[first:], sd, lower, streams, rng)
            k, lower = last, z[starts[last] - 1]
            continue
        for i in _places(starts, k + 1, min(k + 2, count)):
            upper = z[i] if z[i] < upper else upper  # min() is slower: it looks for NaN.
        if end - first >= CROWDED:
            _redraw_crowd(z[first:end], m[first:end], sd, lower, upper, streams, rng)
        highest = lower
        for i in _places(starts, k, k + 1):
            if end - first < CROWDED:
                z[i] = truncated_normal(m[i], sd, lower, upper, rng)
            highest = z[i] if z[i] > highest else highest
        k, lower = k + 1, highest
    for i in range(starts[count], len(z)):
        z[i] = m[i] + sd * rng.standard_normal()


@compiled
def _redraw_untied(
    z: ndarray, m: ndarray, sd: float, lower: float, streams: ndarray, rng: Generator
) -> None:
    """Draw all but the last value in turn. Neighbours lie close, so a uniform proposal will do."""
    u = np.empty(2 * len(z) - 2)
    for a in range(0, len(u), LANES):
        store(u, a, uniform(streams))
    for i in range(len(z) - 1):
        upper, peak = z[i + 1], m[i] if m[i] > lower else lower
        x, peak = lower + (upper - lower) * u[2 * i], peak if peak < upper else upper
        deficit = (x - peak) * (x + peak - 2.0 * m[i]) * (0.5 / (sd * sd))
        if x > upper or (u[2 * i + 1] > 1.0 - deficit and u[2 * i + 1] > np.exp(-deficit)):
            x = truncated_normal(m[i], sd, lower, upper, rng)
        z[i] = lower = x


@compiled
def _redraw_crowd(
    z: ndarray, m: ndarray, sd: float, lower: float, upper: float, streams: ndarray, rng: Generator
) -> None:
    """Draw many values between the same bounds, by rejection in rounds of vector instructions.

    The rounds end when few values are left or few accept. The rest are drawn afresh, so all are
    exact. Short loops let the processor overlap more of their turns than one long loop would.
    """
    n, before, left, work = len(z), 2 * len(z), np.empty(len(z), np.uint32), np.empty((4, len(z)))
    centres, proposals, deficits, slack = work[0], work[1], work[2], work[3]
    for a in range(n):
        left[a], centres[a] = a, m[a]
    while LANES <= n < 0.9 * before:
        waiting = np.uint32(n % LANES)  # These fill no vector, and sit the round out.
        for a in range(n % LANES, n, LANES):
            x, deficit, height = propose(load(centres, a), sd, lower, upper, uniform(streams))
            store(proposals, a, x)
            store(deficits, a, deficit)
            store(slack, a, height)
        for a in range(n % LANES, n, LANES):
            margin = exp(0.0 - load(deficits, a)) - uniform(streams) * load(slack, a)
            store(slack, a, if_positive(700.0 - load(deficits, a), margin, 0.0))
        for i in range(waiting, np.uint32(n)):
            z[left[i]], left[waiting], centres[waiting] = proposals[i], left[i], centres[i]
            waiting += np.uint32(not slack[i] > 0.0)
        before, n = n, int(waiting)
    for a in range(n):
        z[left[a]] = truncated_normal(centres[a], sd, lower, upper, rng)


@kernel
def propose(mean: Any, sd: float, lower: float, upper: float, u: Any) -> tuple[Any, Any, Any]:
    """Eight proposals x for N(mean, sd²) on [lower, upper], from uniform numbers u.

    Each comes with a deficit and a height, and is to be accepted with the probability
    exp(−deficit) / height. Between far bounds it is a t with 2 degrees of freedom around the peak.
    notebooks/applications/mixed_data shows that its `rate` keeps that probability at most 1.
    """
    up, down = lower - mean, mean - upper
    peak = if_positive(up, lower, if_positive(down, upper, mean))
    if upper - lower < 2.5 * sd:
        x, height = fma(u, upper - lower, lower), splat(1.0)
    else:
        near, step = if_positive(up - down, up, down) * (1 / sd), if_positive(up - down, sd, -sd)
        rate = if_positive(near - 1.397, 0.826 * near, 0.577 + if_positive(near, 0.413 * near, 0.0))
        # No lower v gives an x within the nearer bound.
        least = if_positive(near, 0.0, if_positive(0.577 * near + 1.0, 0.577 * near, -1.0))
        v = fma(u, 1.0 - least, least)
        root = sqrt((1.0 - v) * (1.0 + v))
        x, height = peak + step * v / (root * rate), root * root * root
    deficit = (x - peak) * (x + peak - 2.0 * mean) * (0.5 / (sd * sd))
    return x, if_positive(x - lower, if_positive(upper - x, deficit, np.inf), np.inf), height


@njit(inline="always")  # A call for each cell would cost a third of the time.
def truncated_normal(mean: float, sd: float, lower: float, upper: float, rng: Generator) -> float:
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
def stretch(z: ndarray, m: ndarray, sd: float, starts: ndarray, rng: Generator) -> None:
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
    shortest = 0.0 if rng.random() < THOROUGH else SHORTEST_PIECE * sd
    while depth > 0:
        b = waiting[depth - 1]
        ratio = (new[b] - new[a]) / (old[b] - old[a])
        k = _middle(starts, a, b) if new[b] - new[a] > shortest else a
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
            origin, lowest, highest = old[a], new[a], new[b]
            for i in _places(starts, a, b):
                z[i] = min(lowest + ratio * (z[i] - origin), highest)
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
    rng: Generator,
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
def _summarise(z: ndarray, m: ndarray, starts: ndarray) -> tuple[ndarray, ndarray]:
    """The knots, and the sums of z, z², m and zm up to each."""
    knots, sums = np.empty(len(starts)), np.empty((len(starts), 4))
    highest = np.inf
    for i in _places(starts, 0, 1):
        highest = z[i] if z[i] < highest else highest
    sum_z = sum_zz = sum_m = sum_zm = 0.0
    for k in range(len(starts)):
        for i in _places(starts, max(k - 1, 0), k):
            highest = z[i] if z[i] > highest else highest
            sum_z += z[i]
            sum_zz += z[i] * z[i]
            sum_m += m[i]
            sum_zm += z[i] * m[i]
        knots[k] = highest
        sums[k, 0], sums[k, 1], sums[k, 2], sums[k, 3] = sum_z, sum_zz, sum_m, sum_zm
    return knots, sums


@kernel
def _middle(starts: ndarray, a: int, b: int) -> int:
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
    sums: ndarray, starts: ndarray, old: ndarray, k: int, end: int, anchor: float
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
def _places(starts: ndarray, a: int, b: int) -> range:
    """The places of levels a to b − 1: unsigned, which spares each access a test of the sign."""
    return range(np.uint64(starts[a]), np.uint64(starts[b]))
