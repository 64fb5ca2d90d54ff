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
from wwa.numerics import simd
from wwa.numerics.dense import zeros
from wwa.numerics.graph import contains, flip, list_nodes, list_word
from wwa.numerics.jit import kernel
from wwa.numerics.simd import LANES, clip, exp, fma, if_positive, load, splat, sqrt, store, total
from wwa.samplers.chain import Chain, fail
from wwa.samplers.nodewise.exchange import Move, judge
from wwa.samplers.nodewise.tuning import LARGEST_GROUP, Tuning

MOST_ENTRIES, MOST_FLIPS = 256, 256  # what the scratch memory holds: a larger move is dropped
_USUAL_FLIPS = 48  # a walk's length, enough to cross improbable graphs, and well below MOST_FLIPS
_LARGEST_POWER = 600.0  # of a rate, so that the sum of the rates stays finite


class Group(NamedTuple):
    """Scratch memory, with an entry for each edge in hand."""

    columns: Columns
    weight: ndarray  # 2π (prior odds × r̂)², inverted while the edge is in; 0 if it must stay
    v: ndarray  # of r̂
    rate: ndarray  # at which it flips
    flipped: ndarray


def new_group(p: int) -> Group:
    """Scratch memory for p nodes."""
    entries = min(LARGEST_GROUP * p, MOST_ENTRIES)
    return Group(new_columns(entries, MOST_FLIPS), *zeros(4, entries))


@kernel
def move_groups(
    chain: Chain, group: Group, tuning: Tuning, rng: Generator, lenkoski: bool | None
) -> None:
    """Give each group its chance to move. It must be a clique, and the rate must be diagonal."""
    if not chain.auxiliary.ledger.identity:
        return
    nodes = group.columns.nodes
    for g in range(len(tuning.rates)):
        if tuning.rates[g] > 0 and rng.random() < tuning.rates[g]:
            q, clique = 0, True
            while q < LARGEST_GROUP and tuning.groups[g, q] >= 0:
                nodes[q] = tuning.groups[g, q]
                for h in range(q):
                    clique &= contains(chain.graph.bits[nodes[h]], nodes[q])
                q += 1
            if clique:
                _move(chain, group, q, tuning, rng, lenkoski)


@kernel
def _move(
    chain: Chain, group: Group, q: int, tuning: Tuning, rng: Generator, lenkoski: bool | None
) -> None:
    """Move the first q of the columns' nodes: walk, exchange, and redraw them if that succeeds.

    Derived in notebooks/derivations/15_groups.ipynb.
    """
    columns, aux = group.columns, chain.auxiliary
    count, n = _list_entries(chain, group, q, tuning.candidates)
    if n == 0:
        return
    duration = _USUAL_FLIPS / (1 + _guess(chain, group, q, n, tuning.seen))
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
    if last < q:  # the walk has come back to its start
        aux.changes[:q] = 1
        return
    chain.ledger.proposed += 1
    accepted, _ = judge(chain, Move(q, last + 1 - q, log_r, 0.0), rng, lenkoski)
    aux.changes[: last + 1] = 1
    if accepted:
        sizes = q, count, _keep_edges(chain, columns, n)
        if not redraw_columns(chain.K, chain.cov, columns, chain.rate, sizes, chain.work, rng):
            fail(chain.ledger)


@kernel
def _list_entries(chain: Chain, group: Group, q: int, candidates: ndarray) -> tuple[int, int]:
    """List the edges that may flip, and the others that are in. Returns the numbers of nodes and
    of entries, or no entries if they are too many. No flip changes the list."""
    nodes, head, tail = group.columns.nodes, group.columns.head, group.columns.tail
    bits, prior, near = chain.graph.bits, chain.prior, chain.work.members
    count, n = q, 0
    for w in range(bits.shape[1]):
        movable = joined = own = 0
        for j in nodes[:q]:
            movable, joined = movable | candidates[j, w], joined | bits[j, w]
            own |= (j >> 6 == w) << (j & 63)
        for i in near[: list_word((movable | joined) & ~own, w, near, 0)]:
            before = n
            for h in range(q):
                j = nodes[h]
                free = (movable & prior.free[j, w]) >> (i & 63) & 1 == 1
                if free or contains(bits[j], i):
                    if n == MOST_ENTRIES:
                        return q, 0
                    odds = prior.odds[j, i] * prior.scale[i] * prior.scale[j] if free else 0.0
                    nodes[count], head[n], tail[n], group.weight[n] = i, h, count, odds * odds
                    n += 1
            count += n > before
    return count, n


@kernel
def _guess(chain: Chain, group: Group, q: int, n: int, seen: ndarray) -> float:
    """Give each edge one r̂ for the whole walk, as if the clique's edges were at their means in
    warm-up. Returns about how many flips to expect in a unit of time."""
    nodes, head, tail = group.columns.nodes, group.columns.head, group.columns.tail
    degrees, table = group.columns.spare, chain.prior.table
    bits, near, flux = chain.graph.bits, chain.work.members, 0.0
    degrees[:q] = q - 1.0
    for x in range(n):
        degrees[head[x]] += seen[nodes[head[x]], nodes[tail[x]]] if group.weight[x] > 0 else 1.0
    for x in range(n):
        if group.weight[x] > 0:
            i, row = nodes[tail[x]], seen[nodes[head[x]]]
            if x == 0 or tail[x] != tail[x - 1] or not group.weight[x - 1] > 0:
                listed = list_nodes(bits[i], near, 0)
            outer, common, inner = 1.0 * listed, 0.0, -1.0 * row[i]
            for a in range(listed):
                common += row[near[a]]
            for j in nodes[:q]:
                joined = contains(bits[i], j)
                outer, common, inner = outer - joined, common - joined * row[j], inner + seen[j, i]
            others = max((outer - common) * (degrees[head[x]] - row[i] - common - inner), 0.0)
            place = common + inner + chain.approximation.kappa * others
            group.v[x] = table[0] + place * (table[-1] - table[-2])
            flux += 2 * math.sqrt(row[i] * max(1 - row[i], 0.0))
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
        group.flipped[x], weight[x] = 0.0, weight[x] / group.v[x] if weight[x] else 0.0
        if contains(chain.graph.bits[nodes[columns.head[x]]], nodes[columns.tail[x]]):
            if not schur[x] > 0:
                return False
            toggle_entry(columns, chain.rate, x, done, n)
            weight[x] = 1 / weight[x] if weight[x] else 0.0
            done += 1
    for flips in range(MOST_FLIPS):
        adding = log_size_odds[size] / 2
        removing, sums = -log_size_odds[max(size - 1, 0)] / 2, splat(0.0)
        for k in range(0, n, LANES):
            inverse, residual = 1.0 / load(schur, k), load(columns.swept.residual, k)
            power = fma(residual * residual, 0.25 * inverse, if_positive(inverse, adding, removing))
            root = sqrt(sqrt(load(weight, k) * simd.absolute(inverse)))
            rate = root * exp(clip(power, -_LARGEST_POWER, _LARGEST_POWER))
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
