"""The nodewise sampler's proposal: a walk over one node's neighbourhoods, and what it learns.

The walk treats r̂ as exact, and the exchange step then accepts or rejects all its flips. Its visits
come in uniformly random order, so a path and its reverse are equally likely to be tried.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from wwa.gwishart.edge import approximate_given
from wwa.gwishart.neighbourhood import Sweep, new_sweep, pivot, pivot_row, sweep
from wwa.numerics.dense import zeros
from wwa.numerics.graph import contains, count_common, flip
from wwa.numerics.jit import kernel
from wwa.numerics.simd import LANES, exp, if_positive, load, sqrt, store
from wwa.samplers.chain import Chain, fail

_CERTAIN = 700.0


class Walk(NamedTuple):
    """Scratch memory. At its visit, an edge was in with odds prior × √ratio × exp(power)."""

    swept: Sweep
    order: ndarray  # of the visits
    near: ndarray  # bits: a node that is not among them has no neighbour in common with j
    prior: ndarray  # prior odds × the scale of r̂
    ratio: ndarray
    power: ndarray
    spare: ndarray


def new_walk(p: int) -> Walk:
    """Scratch memory for p nodes."""
    near = np.zeros((p + 63) // 64, np.int64)
    return Walk(new_sweep(p), np.zeros(p, np.uint32), near, *zeros(4, p))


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
        walk.order[i], walk.prior[i], walk.ratio[i] = i, odds[i] * (scale[i] * scale_j), 1.0
    walk.prior[j] = 0.0
    if sweep(chain.cov, walk.swept, chain.graph, chain.rate, j, chain.work):
        walk.near[:] = 0
        for a in range(1, chain.graph.degree[j] + 1):
            _reach(walk.near, chain.graph.bits[chain.work.members[a]])
        return True
    for i in range(p):
        walk.power[i] = _CERTAIN if contains(chain.graph.bits[j], i) else -_CERTAIN
    fail(chain.ledger)
    return False


@kernel
def propose(
    chain: Chain, j: int, walk: Walk, noting: bool, rng: Generator
) -> tuple[int, float, float]:
    """Visit every node, and flip its edge to j with Barker's probability × visits / p.

    The flipped nodes become the auxiliary draw's targets. Returns their number, the log of
    Π r̂^±1 (+ for an added edge), and its derivative in κ. If `noting`, `write_odds` can follow.
    Derived in notebooks/derivations/11_nodewise.ipynb.
    """
    graph, prior, ledger, targets = chain.graph, chain.prior, chain.ledger, chain.auxiliary.targets
    swept, order, free, bits = walk.swept, walk.order, prior.free[j], graph.bits[j]
    p, pivots, D_jj = len(order), graph.degree[j] + 1, chain.rate[j, j]
    flips, log_r, slope, targets[0], laziness = 0, 0.0, 0.0, j, p / ledger.visits
    for visit in range(p):
        u = rng.random() * (p - visit)  # its whole part picks the node, and the rest decides
        pick, u = np.uint64(visit + int(u)), (u - int(u)) * laziness
        i = order[pick]
        order[pick] = order[visit]
        if not contains(free, i):
            continue
        present = contains(bits, i)
        size = -swept.schur[i] if present else swept.schur[i]
        if not size > 0:
            walk.power[i] = _CERTAIN if present else -_CERTAIN
            fail(ledger)
            continue
        inverse = 1 / (D_jj * size)
        power = swept.residual[i] ** 2 * inverse / 2 + prior.log_size_odds[graph.size[0] - present]
        evidence = size / D_jj if present else inverse
        # Most absent edges fail at once, on the bounds v ≥ table[0], which is known sooner, and
        # exp(−power) ≥ (1 − power / 8)⁸.
        odds, bound = (1 - u) * walk.prior[i], u * max(1 - power / 8, 0.0) ** 8
        stays = u >= 1 or (not present and bound * bound * prior.table[0] > odds * odds * evidence)
        if stays and not noting:
            continue
        common = count_common(graph.bits[i], bits) if contains(walk.near, i) else 0
        v, v_slope = approximate_given(graph, prior.table, ledger.kappa, i, j, common)
        walk.ratio[i], walk.power[i] = evidence / v, power
        if not stays and (u * math.exp(-power) < odds * math.sqrt(evidence / v)) != present:
            pivot_row(chain.cov, swept, i, pivots + flips, chain.work)
            pivot(swept, i, pivots + flips, p)
            flip(graph, i, j)
            _reach(walk.near, graph.bits[i])
            flips += 1
            targets[flips], half = i, (0.5 if present else -0.5)
            log_r += half * math.log(2 * math.pi * v)
            slope += half * v_slope / v
    ledger.proposed += flips > 0
    return flips, log_r, slope


@kernel
def write_odds(walk: Walk, out: ndarray) -> None:
    """The odds q / (1 − q) that each visit had.

    Derived in notebooks/derivations/14_conditional.ipynb.
    """
    for k in range(0, len(out), LANES):
        power = load(walk.power, k)
        power = if_positive(power - _CERTAIN, _CERTAIN, power)
        power = if_positive(power + _CERTAIN, power, -_CERTAIN)
        store(walk.spare, k, load(walk.prior, k) * sqrt(load(walk.ratio, k)) * exp(power))
    for i in range(len(out)):
        out[i] = walk.spare[i]


@kernel
def write_corrections(chain: Chain, flips: int, weight: float, out: ndarray) -> None:
    """(weight − p / visits) × each proposed change of an edge, while the graph still holds them.

    If `weight` is a constant times the acceptance probability, the mean of the first term is 0,
    and that of the second is the error of q: notebooks/derivations/14_conditional.
    """
    targets, size = chain.auxiliary.targets, weight - len(out) / chain.ledger.visits
    out[:] = 0.0
    for a in range(1, flips + 1):
        out[targets[a]] = size if contains(chain.graph.bits[targets[0]], targets[a]) else -size
