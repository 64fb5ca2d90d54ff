"""The group move: a long walk over the edges of a few tightly linked nodes at once.

With all their columns of K integrated out, edges can pass from one of them to another. Flips are
then cheap and need no auxiliary draw, so the walk has time to cross graphs that are improbable.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from wwa.gwishart.columns import (
    Columns,
    condition,
    new_columns,
    redraw_columns,
    start_sweep,
    toggle_entry,
)
from wwa.gwishart.edge import interpolate
from wwa.numerics.dense import zeros
from wwa.numerics.graph import contains, flip, list_nodes
from wwa.numerics.jit import kernel
from wwa.numerics.simd import LANES, clip, exp, fma, if_positive, load, splat, sqrt, store, total
from wwa.samplers.chain import Chain, fail
from wwa.samplers.exchange import judge

MOST_ENTRIES, MOST_FLIPS = 160, 256


class Group(NamedTuple):
    """Scratch memory, with an entry for each edge in hand."""

    columns: Columns
    weight: ndarray  # 2π (prior odds × r̂)², inverted while the edge is in; 0 if it must stay
    v: ndarray  # of r̂
    rate: ndarray  # at which it flips
    flipped: ndarray


def new_group(p: int) -> Group:
    """Scratch memory for p nodes."""
    entries = min(4 * p, MOST_ENTRIES)
    return Group(new_columns(entries, MOST_FLIPS), *zeros(4, entries))


@kernel
def move_group(
    chain: Chain, group: Group, q: int, seen: ndarray, tune: ndarray, rng: Generator, lenkoski: bool | None
) -> None:
    """Move the clique of the first q of the columns' nodes. `seen` is warm-up's estimate of the
    edge probabilities, which decides what may flip and for how long.

    Derived in notebooks/derivations/15_groups.ipynb.
    """
    columns, aux = group.columns, chain.auxiliary
    count, n = _list_entries(chain, group, q, seen, tune)
    if n == 0:
        return
    duration = tune[3] / (1 + _guess(chain, group, q, n, seen))
    condition(chain.cov, columns, q, count, chain.work)
    if not _wander(chain, group, n, duration, rng):
        return

    last, log_r = q - 1, 0.0
    for h in range(q):
        aux.targets[h], aux.changes[h] = columns.nodes[h], 0
    for x in range(n):
        if group.flipped[x]:
            j, i = columns.nodes[columns.head[x]], columns.nodes[columns.tail[x]]
            if aux.targets[last] != i:
                last += 1
                aux.targets[last], aux.changes[last] = i, 0
            aux.changes[last] |= 1 << columns.head[x]
            half = 0.5 if contains(chain.graph.bits[j], i) else -0.5
            log_r += half * math.log(2 * math.pi * group.v[x])
            flip(chain.graph, i, j)
    chain.ledger.proposed += last >= q
    accepted = last >= q and judge(chain, q, (last, log_r, 0.0), rng, lenkoski)[0]
    aux.changes[: last + 1] = 1
    if accepted:
        sizes = q, count, _keep_edges(chain, columns, n)
        if not redraw_columns(chain.K, chain.cov, columns, chain.rate, sizes, chain.work, rng):
            fail(chain.ledger)


@kernel
def _list_entries(chain: Chain, group: Group, q: int, seen: ndarray, tune: ndarray) -> tuple[int, int]:
    """List the edges that may flip, and the others that are in. Returns the numbers of nodes and
    of entries, or no entries if they are too many. No flip changes the list."""
    (nodes, head, tail, _, _, _), prior, best = group.columns, chain.prior, chain.work.x
    p, least, count, n = len(seen), tune[4], q, 0
    best[:p] = 0.0
    for h in range(q):
        row = seen[nodes[h]]
        for i in range(p):
            best[i] = max(best[i], row[i])
    for h in range(q):
        best[nodes[h]] = -1.0
    while True:
        above = 0
        for i in range(p):
            above += best[i] > least
        if above <= tune[5]:
            break
        least *= 1.3
    for i in range(p):
        before = n
        for h in range(q if best[i] >= 0 else 0):
            j = nodes[h]
            free = best[i] > least and contains(prior.free[j], i)
            if free or contains(chain.graph.bits[j], i):
                if n == min(MOST_ENTRIES, 4 * p):
                    return q, 0
                nodes[count], head[n], tail[n] = i, h, count
                group.weight[n] = (prior.odds[j, i] * prior.scale[i] * prior.scale[j]) ** 2 if free else 0.0
                n += 1
        count += n > before
    return count, n


@kernel
def _guess(chain: Chain, group: Group, q: int, n: int, seen: ndarray) -> float:
    """Give each edge one r̂ for the whole walk, as if the clique's edges were at their means.
    Returns about how many flips to expect in a unit of time."""
    (nodes, head, tail, _, _, degrees), neighbours = group.columns, chain.work.members
    flux, outer = 0.0, 0
    for h in range(q):
        degrees[h] = 0.0
        for i in range(len(seen)):
            degrees[h] += seen[nodes[h], i]
    for x in range(n):
        i, row = nodes[tail[x]], seen[nodes[head[x]]]
        if x == 0 or tail[x] != tail[x - 1]:
            listed, outer = list_nodes(chain.graph.bits[i], neighbours, 0), 0
            for a in range(listed):
                neighbours[outer] = neighbours[a]
                for h in range(q):
                    outer -= neighbours[a] == nodes[h]
                outer += 1
        common, inner = 0.0, -1.0 * row[i]
        for a in range(outer):
            common += row[neighbours[a]]
        for h in range(q):
            inner += seen[nodes[h], i]
        others = max((outer - common) * (degrees[head[x]] - row[i] - common - inner), 0.0)
        place = max(common + inner, 0.0) + chain.ledger.kappa * others
        group.v[x] = interpolate(chain.prior.table, place)[0]
        group.weight[x] /= group.v[x]
        flux += 2 * math.sqrt(row[i] * max(1 - row[i], 0.0)) * (group.weight[x] > 0)
    return flux


@kernel
def _wander(chain: Chain, group: Group, n: int, duration: float, rng: Generator) -> bool:
    """Flip each edge at the rate √(odds of the flip), in continuous time, and mark the net flips.
    False if there were too many, or if rounding got in the way."""
    columns, weight, rates = group.columns, group.weight, group.rate
    nodes, schur, log_size_odds = columns.nodes, columns.swept.schur, chain.prior.log_size_odds
    start_sweep(columns, chain.rate, n)
    weight[n : (n + LANES - 1) & -LANES] = 0.0
    done, size = 0, chain.graph.size[0]
    for x in range(n):
        group.flipped[x] = 0.0
        if contains(chain.graph.bits[nodes[columns.head[x]]], nodes[columns.tail[x]]):
            if not schur[x] > 0:
                return False
            toggle_entry(columns, chain.rate, x, done, n)
            weight[x] = 1 / weight[x] if weight[x] else 0.0
            done += 1
    for flips in range(MOST_FLIPS):
        adding = log_size_odds[min(size, len(log_size_odds) - 1)] / 2
        removing, sums = -log_size_odds[max(size - 1, 0)] / 2, splat(0.0)
        for k in range(0, n, LANES):
            inverse, residual = 1.0 / load(schur, k), load(columns.swept.residual, k)
            power = fma(residual * residual, 0.25 * inverse, if_positive(inverse, adding, removing))
            root = sqrt(sqrt(load(weight, k) * if_positive(inverse, inverse, 0.0 - inverse)))
            rate = root * exp(clip(power, -600.0, 600.0))
            store(rates, k, rate)
            sums = sums + rate
        left = total(sums)
        if not left < math.inf:
            return False
        duration -= rng.standard_exponential() / left
        if not duration > 0:
            return True
        x, left = -1, left * rng.random()
        while left >= 0 and x < n - 1:
            x += 1
            left -= rates[np.uint32(x)]
        present = contains(chain.graph.bits[nodes[columns.head[x]]], nodes[columns.tail[x]])
        if left >= 0 or (schur[x] < 0) != (present != (group.flipped[x] > 0)):
            return False
        size += 1 if schur[x] > 0 else -1
        toggle_entry(columns, chain.rate, x, done + flips, n)
        weight[x], group.flipped[x] = 1 / weight[x], 1 - group.flipped[x]
    return False


@kernel
def _keep_edges(chain: Chain, columns: Columns, n: int) -> int:
    """Drop the entries that are no edges, from the list and from K. Returns how many are left."""
    nodes, head, tail, kept = columns.nodes, columns.head, columns.tail, 0
    for x in range(n):
        j, i = nodes[head[x]], nodes[tail[x]]
        head[kept], tail[kept] = head[x], tail[x]
        if contains(chain.graph.bits[j], i):
            kept += 1
        else:
            chain.K[j, i] = chain.K[i, j] = 0.0
    return kept
