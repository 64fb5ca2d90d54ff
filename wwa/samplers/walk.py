"""The nodewise sampler's proposal: a walk over one node's neighbourhoods, and what it learns.

The walk treats r̂ as exact, and the exchange step then accepts or rejects all its flips. It visits
the nodes forwards or backwards, so a path and its reverse are equally likely to be tried.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from wwa.gwishart.edge import approximate, approximate_given
from wwa.gwishart.neighbourhood import Sweep, new_sweep, pivot, pivot_row, sweep
from wwa.numerics.dense import capacity, zeros
from wwa.numerics.graph import contains, count_common, flip
from wwa.numerics.jit import kernel
from wwa.numerics.simd import LANES, clip, exp, fma, if_positive, load, sqrt, store
from wwa.samplers.chain import Chain, fail

CERTAIN = 1e150
"""Odds that stand for infinity."""
_LONGEST_STRETCH = 64


class Walk(NamedTuple):
    """Scratch memory. Most of it has an entry for each node."""

    swept: Sweep
    near: ndarray  # bits: a node that is not among them has no neighbour in common with j
    prior: ndarray  # prior odds × the scale of r̂
    v: ndarray  # of r̂; for an edge that cannot flip, −1 if it is in and 0 if it is out
    ahead: ndarray  # the odds of the edge, if nothing flips before its visit
    pace: ndarray  # its chance to flip then, over Barker's
    chance: ndarray
    odds: ndarray  # those that its visit had
    paces: ndarray  # of each flip
    spare: ndarray
    tune: ndarray


def new_walk(p: int) -> Walk:
    """Scratch memory for p nodes."""
    near = np.zeros((p + 63) // 64, np.int64)
    return Walk(new_sweep(p, capacity(p)), near, *zeros(8, p), np.array([1e-9, 1, 1, 32, 0.02, 32]))


@kernel
def _reach(near: ndarray, neighbours: ndarray) -> None:
    for w in range(len(near)):
        near[w] |= neighbours[w]


@kernel
def begin(chain: Chain, j: int, walk: Walk) -> bool:
    """Get ready for the moves at node j. False if Σ has broken down, and there can be none."""
    prior, p = chain.prior, len(chain.K)
    odds, scale, scale_j = prior.odds[j], prior.scale, prior.scale[j]
    for i in range(p):
        walk.prior[i] = odds[i] * (scale[i] * scale_j)
    walk.prior[j] = 0.0
    if sweep(chain.cov, walk.swept, chain.graph, chain.rate, j, chain.work):
        walk.near[:] = 0
        for a in range(1, chain.graph.degree[j] + 1):
            _reach(walk.near, chain.graph.bits[chain.work.members[a]])
        return True
    for i in range(p):
        walk.odds[i] = CERTAIN * contains(chain.graph.bits[j], i)
    fail(chain.ledger)
    return False


@kernel
def _look_ahead(chain: Chain, j: int, walk: Walk, low: int, high: int) -> None:
    """Weigh the edges to the nodes from `low` to `high`, eight at a time.

    Derived in notebooks/derivations/11_nodewise.ipynb.
    """
    graph, prior, ledger, swept = chain.graph, chain.prior, chain.ledger, walk.swept
    free, bits, kappa = prior.free[j], graph.bits[j], ledger.kappa
    for node in range(low, high):
        i = np.uint32(node)
        present = contains(bits, i)
        sound = swept.schur[i] * (1.0 - 2.0 * present) > 0
        if sound and contains(free, i):
            common = count_common(graph.bits[i], bits) if contains(walk.near, i) else 0
            walk.v[i] = approximate_given(graph, prior.table, kappa, i, j, common)[0]
        else:
            walk.v[i] = -1.0 * present
            if contains(free, i):
                fail(ledger)

    size, D_jj, share = graph.size[0], chain.rate[j, j], ledger.visits / len(chain.K)
    adding = prior.log_size_odds[min(size, len(prior.log_size_odds) - 1)]
    removing, over_D = prior.log_size_odds[max(size - 1, 0)], 1 / D_jj
    steep, least, mu = 1 / walk.tune[0], walk.tune[1], walk.tune[2]
    for k in range(low & -LANES, high, LANES):
        schur, residual, v = load(swept.schur, k), load(swept.residual, k), load(walk.v, k)
        inverse = over_D / if_positive(schur, schur, 0.0 - schur)
        power = fma(residual * residual, 0.5 * inverse, if_positive(schur, adding, removing))
        root = sqrt(if_positive(schur, inverse, -over_D * schur) / v)
        odds = clip(load(walk.prior, k) * root * exp(clip(power, -700.0, 700.0)), 0.0, CERTAIN)
        factor = share * clip(steep * odds, least, 1.0) / if_positive(odds - 1.0, odds + mu, mu * odds + 1.0)
        store(walk.ahead, k, if_positive(v, odds, -CERTAIN * v))
        store(walk.pace, k, factor * (odds + 1.0))
        store(walk.chance, k, if_positive(v, factor * if_positive(schur, odds, 1.0), 0.0))


@kernel
def propose(chain: Chain, j: int, walk: Walk, rng: Generator) -> tuple[int, float, float]:
    """Visit every node, and flip its edge to j with its chance.

    One uniform draw finds the next flip: it is where the chance of none so far falls below it.
    The flipped nodes become the auxiliary draw's targets. Returns their number, the log of
    Π r̂^±1 (+ for an added edge), and its derivative in κ.
    Derived in notebooks/derivations/11_nodewise.ipynb.
    """
    graph, ledger, targets, p = chain.graph, chain.ledger, chain.auxiliary.targets, len(chain.K)
    flips, log_r, slope, targets[0], pivots = 0, 0.0, 0.0, j, graph.degree[j] + 1
    i, step = (0, 1) if rng.random() < 0.5 else (p - 1, -1)
    none, mark, stretch = 1.0, rng.random(), 2 * LANES
    while 0 <= i < p:
        low, high = i, min((i & -LANES) + stretch, p)
        if step < 0:
            low, high = max((i & -LANES) + LANES - stretch, 0), i + 1
        _look_ahead(chain, j, walk, low, high)
        stretch = min(2 * stretch, _LONGEST_STRETCH)
        while low <= i < high and not none < mark:
            walk.odds[np.uint32(i)] = walk.ahead[np.uint32(i)]
            none *= 1 - walk.chance[np.uint32(i)]
            i += step
        if none < mark:
            none, mark, stretch, last = 1.0, rng.random(), LANES, i - step
            span = (last, p) if step > 0 else (0, last + 1)
            half = 0.5 if contains(graph.bits[j], last) else -0.5
            v, v_slope = approximate(graph, chain.prior.table, ledger.kappa, last, j)
            log_r, slope = log_r + half * math.log(2 * math.pi * v), slope + half * v_slope / v
            pivot_row(chain.cov, walk.swept, last, pivots + flips, span)
            pivot(walk.swept, last, pivots + flips, span)
            flip(graph, last, j)
            _reach(walk.near, graph.bits[last])
            flips += 1
            targets[flips], walk.paces[flips] = last, walk.pace[last]
    ledger.proposed += flips > 0
    return flips, log_r, slope


@kernel
def write_conditionals(
    chain: Chain, j: int, walk: Walk, flips: int, weight: float, out: ndarray
) -> None:
    """Row j of the odds, and of their corrections: ±`weight` over the pace, for each flipped edge
    that the graph now holds or lacks.

    Derived in notebooks/derivations/14_conditional.ipynb.
    """
    targets, odds, corrections = chain.auxiliary.targets, out[0, j], out[1, j]
    for i in range(len(odds)):
        odds[i], corrections[i] = walk.odds[i], 0.0
    for a in range(1, flips + 1):
        sign = 1 if contains(chain.graph.bits[j], targets[a]) else -1
        corrections[targets[a]] = sign * weight / walk.paces[a]
