"""The nodewise sampler's proposal: a walk over one node's neighbourhoods, and what it learns.

The walk treats r̂ as exact, and the exchange step then accepts or rejects all its flips. It visits
the nodes forwards or backwards, so a path and its reverse are equally likely to be tried.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from wwa.gwishart.neighbourhood import Sweep, new_sweep, pivot, pivot_row, sweep
from wwa.numerics import simd
from wwa.numerics.dense import capacity, zeros
from wwa.numerics.graph import contains, flip
from wwa.numerics.jit import kernel
from wwa.numerics.simd import LANES, clip, exp, fma, if_positive, load, splat, sqrt, store, total
from wwa.samplers.chain import Chain, fail
from wwa.samplers.nodewise.exchange import Move

_BRISK, _SLOWEST = 0.5, 0.15
"""An edge with lower odds than the first flips less often in proportion, down to the second as a
share. Its flips would cost an auxiliary draw each, and tell little that its odds do not."""
ODDS, CORRECTIONS = 0, 1  # the two matrices of `State.ask_conditionals`
_CERTAIN = 1e150  # odds that stand for infinity, and whose square is still finite
_LARGEST_POWER = 700.0  # for which `exp` works
_LONGEST_STRETCH = 64  # nodes weighed in advance: the next flip makes that work useless


class Walk(NamedTuple):
    """Scratch memory, with an entry for each node i."""

    swept: Sweep
    sign: ndarray  # −1 if the edge (i, j) is in, 1 if it is out, and 0 for j and the padding
    degree: ndarray
    shared: ndarray  # the neighbours that i has in common with j, and 1 more if the edge is in
    prior: ndarray  # prior odds × the scale of r̂
    v: ndarray  # r̂ = 1 / √(2πv), if nothing flips before the visit
    ahead: ndarray  # the odds of the edge, likewise
    chance: ndarray  # that it flips, likewise
    odds: ndarray  # those that its visit had
    paces: ndarray  # for each flip, its chance over the conditional probability of its outcome
    spare: ndarray


def new_walk(p: int) -> Walk:
    """Scratch memory for p nodes."""
    return Walk(new_sweep(p, capacity(p)), *zeros(10, p))


@kernel
def _count_shared(walk: Walk, row: ndarray, change: float, span: tuple[int, int]) -> None:
    """A neighbour with this row of K comes or goes."""
    for k in range(span[0] & -LANES, span[1], LANES):
        joined = if_positive(simd.absolute(load(row, k)), change, 0.0)
        store(walk.shared, k, load(walk.shared, k) + joined)


@kernel
def begin(chain: Chain, j: int, walk: Walk) -> bool:
    """Get ready for the moves at node j. False if Σ has broken down, and there can be none."""
    graph, p = chain.graph, len(chain.K)
    odds, scale, scale_j = chain.prior.odds[j], chain.prior.scale, chain.prior.scale[j]
    for i in range(p):
        walk.prior[i], walk.degree[i] = odds[i] * (scale[i] * scale_j), np.int32(graph.degree[i])
    walk.sign[:p], walk.shared[:p] = 1.0, 0.0
    walk.prior[j] = walk.sign[j] = 0.0
    if sweep(chain.cov, walk.swept, graph, chain.rate, j, chain.work):
        for i in chain.work.members[1 : graph.degree[j] + 1]:
            walk.sign[i] = -1.0
            _count_shared(walk, chain.K[i], 1.0, (0, p))
        return True
    for i in range(p):
        walk.odds[i] = _CERTAIN * contains(graph.bits[j], i)
    fail(chain.ledger)
    return False


@kernel
def _look_ahead(chain: Chain, j: int, walk: Walk, share: float, low: int, high: int) -> None:
    """Weigh the edges to the nodes from `low` to `high`, eight at a time.

    For r̂ it follows a straight line through the table of `edge.approximate`.
    Derived in notebooks/derivations/11_nodewise.ipynb.
    """
    table, size, swept = chain.prior.table, chain.graph.size[0], walk.swept
    adding, removing = chain.prior.log_size_odds[size], chain.prior.log_size_odds[max(size - 1, 0)]
    over_D = 1 / chain.rate[j, j]
    first, rise, degree_j = table[0], table[-1] - table[-2], 1.0 * chain.graph.degree[j]
    kappa, broken = chain.approximation.kappa, splat(0.0)
    for k in range(low & -LANES, high, LANES):
        sign, shared, residual = load(walk.sign, k), load(walk.shared, k), load(swept.residual, k)
        others = (load(walk.degree, k) - shared) * (degree_j - shared)
        v = fma(fma(kappa, others, shared - if_positive(sign, 0.0, 1.0)), rise, first)
        variance = sign * load(swept.schur, k)
        inverse = over_D / variance
        power = fma(residual * residual, 0.5 * inverse, if_positive(sign, adding, removing))
        root = sqrt(if_positive(sign, inverse, over_D * variance) / v)
        growth = exp(clip(power, -_LARGEST_POWER, _LARGEST_POWER))
        odds = clip(load(walk.prior, k) * root * growth, 0.0, _CERTAIN)
        chance = clip(if_positive(sign, odds, 1.0 / odds), 0.0, 1.0)
        chance = share * clip(odds * (1 / _BRISK), _SLOWEST, 1.0) * chance
        store(walk.v, k, v)
        store(walk.ahead, k, if_positive(variance, odds, if_positive(0.0 - sign, _CERTAIN, 0.0)))
        store(walk.chance, k, if_positive(variance, chance, 0.0))
        broken = broken + if_positive(variance, 0.0, sign * sign)
    if total(broken) > 0:
        fail(chain.ledger)


@kernel
def propose(chain: Chain, j: int, walk: Walk, share: float, rng: Generator) -> Move:
    """Visit every node, and flip its edge to j with this share of its Metropolis chance.

    One uniform draw finds the next flip: it is where the chance of none so far falls below it.
    Derived in notebooks/derivations/11_nodewise.ipynb.
    """
    graph, targets, p = chain.graph, chain.auxiliary.targets, len(chain.K)
    targets[0], pivots = j, graph.degree[j] + 1
    flips, log_r, slope = 0, 0.0, 0.0
    ahead, step = (0, 1) if rng.random() < 0.5 else (p - 1, -1)
    none, mark, stretch = 1.0, rng.random(), 2 * LANES
    while 0 <= ahead < p:
        low, high = ahead, min((ahead & -LANES) + stretch, p)
        if step < 0:
            low, high = max((ahead & -LANES) + LANES - stretch, 0), ahead + 1
        _look_ahead(chain, j, walk, share, low, high)
        stretch = min(2 * stretch, _LONGEST_STRETCH)
        while low <= ahead < high and not none < mark:
            walk.odds[np.uint32(ahead)] = walk.ahead[np.uint32(ahead)]
            none *= 1 - walk.chance[np.uint32(ahead)]
            ahead += step
        if not none < mark:
            continue
        i, flips = ahead - step, flips + 1
        none, mark, stretch = 1.0, rng.random(), LANES
        sign, odds, shared, v = walk.sign[i], walk.odds[i], walk.shared[i], walk.v[i]
        targets[flips], span = i, (i, p) if step > 0 else (0, i + 1)
        walk.paces[flips] = walk.chance[i] * (1 + odds) / (odds if sign > 0 else 1.0)
        log_r -= sign * math.log(2 * math.pi * v) / 2
        slope -= sign * (graph.degree[i] - shared) * (graph.degree[j] - shared) / (2 * v)
        pivot_row(chain.cov, walk.swept, i, pivots + flips - 1, span)
        pivot(walk.swept, i, pivots + flips - 1, span)
        _count_shared(walk, chain.K[i], sign, span)
        flip(graph, i, j)
        walk.sign[i], walk.degree[i] = -sign, graph.degree[i]
    chain.ledger.proposed += flips > 0
    return Move(1, flips, log_r, slope)


@kernel
def write_conditionals(
    chain: Chain, j: int, walk: Walk, flips: int, weight: float, out: ndarray
) -> None:
    """Row j of the odds, and of their corrections: `weight` × each proposed change ÷ its pace.

    Derived in notebooks/derivations/14_conditional.ipynb.
    """
    targets, odds, corrections = chain.auxiliary.targets, out[ODDS, j], out[CORRECTIONS, j]
    for i in range(len(odds)):
        odds[i], corrections[i] = walk.odds[i], 0.0
    for a in range(1, flips + 1):
        corrections[targets[a]] = -weight * walk.sign[targets[a]] / walk.paces[a]
