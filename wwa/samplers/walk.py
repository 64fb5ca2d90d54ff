"""The nodewise sampler's proposal: a walk over one node's neighbourhoods, by visits and swaps.

The walk treats r̂ as exact, and the exchange step then accepts or rejects its net flips. Its steps
come in uniformly random order, so a path and its reverse are equally likely to be tried.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from wwa.gwishart.edge import approximate
from wwa.gwishart.neighbourhood import Sweep, new_sweep, pivot, pivot_row, sweep, weigh_rivals
from wwa.numerics.dense import MAX_DELAY, zeros
from wwa.numerics.graph import contains, flip, list_nodes
from wwa.numerics.jit import kernel
from wwa.numerics.simd import LANES, exp, if_positive, load, sqrt, store
from wwa.samplers.chain import Chain, accept, fail, log_approximation

MOST_SWAPS = MAX_DELAY // 2
"""In one walk. A sweep has room for their pivots."""
_CERTAIN = 700.0
_SELDOM = 0.1
_TALLY = np.dtype([("flips", "i8"), ("pivots", "i8"), ("log_r", "f8"), ("slope", "f8")])


class Walk(NamedTuple):
    """Scratch memory. At its visit, an edge was in with odds prior × √ratio × exp(power)."""

    swept: Sweep
    order: ndarray  # of the steps: a node to visit, or any larger number for a swap
    prior: ndarray  # prior odds × the scale of r̂
    ratio: ndarray
    power: ndarray
    correction: ndarray  # so far: see `write_conditionals`
    weights: ndarray
    tally: ndarray  # net flips, pivots, log Π r̂^±1 (+ for an added edge), its derivative in κ


def new_walk(p: int) -> Walk:
    """Scratch memory for p nodes."""
    prior, ratio, power, correction, weights = zeros(5, p)
    order, tally = np.zeros(p + MOST_SWAPS, np.uint32), np.zeros(1, _TALLY)
    return Walk(new_sweep(p), order, prior, ratio, power, correction, weights, tally)


@kernel
def propose(chain: Chain, j: int, walk: Walk, swaps: int, rng: Generator) -> int:
    """Visit every node, and flip its edge to j with Barker's probability × visits / p.

    The net flips are left in the graph, and become the auxiliary draw's targets. Returns how many
    of the `swaps` made a trade that visits would seldom have made.
    """
    graph, prior, ledger, order = chain.graph, chain.prior, chain.ledger, walk.order
    p, tally, D_jj, useful = len(chain.K), walk.tally[0], chain.rate[j, j], 0
    tally.flips, tally.pivots, tally.log_r, tally.slope = 0, graph.degree[j] + 1, 0.0, 0.0
    chain.auxiliary.targets[0], laziness = j, p / ledger.visits
    for i in range(p + swaps):
        order[i] = i
    for i in range(p):
        walk.prior[i] = prior.odds[j, i] * (prior.scale[i] * prior.scale[j])
        walk.ratio[i], walk.correction[i] = 1.0, 0.0
    walk.prior[j] = 0.0
    if not sweep(chain.cov, walk.swept, graph, chain.rate, j, chain.work):
        for i in range(p):
            _pass_over(chain, j, walk, i)
        fail(ledger)
        return 0
    for step in range(p + swaps):
        u = rng.random() * (p + swaps - step)  # its whole part picks the step, and the rest decides
        pick, u = step + int(u), u - int(u)
        i = order[pick]
        order[pick] = order[step]
        if i >= p:
            useful += _swap(chain, j, walk, order[step + 1 : p + swaps], u, rng)
            continue
        if not contains(prior.free[j], i):
            continue
        present, size = contains(graph.bits[j], i), walk.swept.schur[i]
        size = -size if present else size
        if not size > 0:
            _pass_over(chain, j, walk, i)
            fail(ledger)
            continue
        inverse = 1 / (D_jj * size)
        power = walk.swept.residual[i] ** 2 * inverse / 2
        power += prior.log_size_odds[graph.size[0] - present]
        v = approximate(graph, prior.table, ledger.kappa, i, j)[0]
        ratio = (size / D_jj if present else inverse) / v
        walk.ratio[i], walk.power[i], u = ratio, power, u * laziness
        # Most absent edges fail at once, on the bound exp(−power) ≥ (1 − power / 8)⁸.
        odds, bound = (1 - u) * walk.prior[i], u * max(1 - power / 8, 0.0) ** 8
        if u >= 1 or (not present and bound * bound > odds * odds * ratio):
            continue
        if (u * math.exp(-power) < odds * math.sqrt(ratio)) != present:
            pivot_row(chain.cov, walk.swept, i, tally.pivots, chain.work)
            _flip(chain, j, walk, i)
            walk.correction[i] += laziness if present else -laziness
    ledger.proposed += tally.flips > 0
    return useful


@kernel
def _pass_over(chain: Chain, j: int, walk: Walk, i: int) -> None:
    walk.power[i] = _CERTAIN if contains(chain.graph.bits[j], i) else -_CERTAIN


@kernel
def _flip(chain: Chain, j: int, walk: Walk, i: int) -> None:
    """Flip the edge to i, whose pivot row is ready."""
    graph, targets, tally = chain.graph, chain.auxiliary.targets, walk.tally[0]
    log_r, slope = log_approximation(graph, chain.prior.table, chain.ledger.kappa, i, j)
    sign = -1 if contains(graph.bits[j], i) else 1
    pivot(walk.swept, i, tally.pivots, chain.cov.p)
    flip(graph, i, j)
    tally.pivots += 1
    tally.log_r += sign * log_r
    tally.slope += sign * slope
    kept = 0
    for a in range(1, tally.flips + 1):  # a second flip undoes the first
        targets[kept + 1] = targets[a]
        kept += targets[a] != i
    if kept == tally.flips:
        kept += 1
        targets[kept] = i
    tally.flips = kept


@kernel
def _swap(chain: Chain, j: int, walk: Walk, waiting: ndarray, u: float, rng: Generator) -> bool:
    """Drop a random neighbour a, and draw its replacement b, which may be a, by its weight.

    The weights leave r̂ out, so a Metropolis step puts it in. True for a useful trade.
    """
    graph, prior, work, swept = chain.graph, chain.prior, chain.work, walk.swept
    p, tally, D_jj, kappa = chain.cov.p, walk.tally[0], chain.rate[j, j], chain.ledger.kappa
    degree = list_nodes(graph.bits[j], work.members, 0)
    if degree == 0:
        return False
    a = work.members[int(u * degree)]
    if not (contains(prior.free[j], a) and swept.schur[a] < 0):
        return False
    pivot_row(chain.cov, swept, a, tally.pivots, work)
    rivals = weigh_rivals(swept, a, tally.pivots, D_jj, walk.prior, walk.weights)
    left, b = rng.random() * (1 + rivals) - 1, -1
    while left >= 0 and b < p - 1:
        b += 1
        left -= walk.weights[b]
    if b < 0 or not left < 0:
        return False
    flip(graph, a, j)
    log_r_a = log_approximation(graph, prior.table, kappa, a, j)[0]
    log_r_b = log_approximation(graph, prior.table, kappa, b, j)[0]
    flip(graph, a, j)
    if not accept(log_r_b - log_r_a, rng):
        return False
    seldom = _flip_odds(chain, j, walk, a) + _flip_odds(chain, j, walk, b) < _SELDOM
    _flip(chain, j, walk, a)
    pivot_row(chain.cov, swept, b, tally.pivots, work)
    _flip(chain, j, walk, b)
    for i in waiting:  # their visits will not find them as the walk did
        if i == a or i == b:
            walk.correction[i] += 1 if i == a else -1
    return seldom


@kernel
def _flip_odds(chain: Chain, j: int, walk: Walk, i: int) -> float:
    """The odds that a visit would flip the edge to i."""
    graph, prior, D_jj = chain.graph, chain.prior, chain.rate[j, j]
    present, size = contains(graph.bits[j], i), abs(walk.swept.schur[i])
    v = approximate(graph, prior.table, chain.ledger.kappa, i, j)[0]
    power = walk.swept.residual[i] ** 2 / (2 * D_jj * size)
    power += prior.log_size_odds[graph.size[0] - present]
    odds = walk.prior[i] * np.sqrt((size if present else 1 / size) / (D_jj * v)) * math.exp(power)
    return 1 / odds if present else odds


@kernel
def write_conditionals(chain: Chain, j: int, walk: Walk, weight: float, out: ndarray) -> None:
    """Write row j of the conditional odds and of their corrections, before any flip is undone.

    With x the edge before the walk, x′ after it, y before its visit and ỹ after that,

        q + (x − y) − (ỹ − y) p / visits + weight × (x′ − x)

    has the mean of x, if `weight` is a constant times the walk's acceptance probability.
    """
    p, targets = len(chain.K), chain.auxiliary.targets
    for a in range(1, walk.tally[0].flips + 1):
        added = contains(chain.graph.bits[j], targets[a])
        walk.correction[targets[a]] += weight if added else -weight
    for k in range(0, p, LANES):
        power = load(walk.power, k)
        power = if_positive(power - _CERTAIN, _CERTAIN, power)
        power = if_positive(power + _CERTAIN, power, -_CERTAIN)
        store(walk.weights, k, load(walk.prior, k) * sqrt(load(walk.ratio, k)) * exp(power))
    odds, corrections = out[0, j], out[1, j]
    for i in range(p):
        odds[i], corrections[i] = walk.weights[i], walk.correction[i]
