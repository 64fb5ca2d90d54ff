"""The swap: a node trades one neighbour for another that explains the same thing.

Visits can do that only by way of a graph with both edges, or with neither. The swap is kept for
pairs where both ways are poor, so that easy trades cost no auxiliary draw.
"""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from wwa.gwishart.neighbourhood import pivot_row
from wwa.numerics.graph import contains, flip, list_nodes
from wwa.numerics.jit import kernel
from wwa.numerics.simd import LANES, fma, if_positive, load, store
from wwa.samplers.approximation import log_approximation
from wwa.samplers.chain import Chain
from wwa.samplers.nodewise.exchange import STAY, Move
from wwa.samplers.nodewise.walk import Walk

FIRM = 3.0  # the odds that each edge must have without the other: below them, visits do the job
_LARGEST_LOG_WEIGHT = 300.0  # of a rival, so that the sum of the weights stays finite


@kernel
def propose_swap(chain: Chain, j: int, walk: Walk, rng: Generator) -> Move:
    """Drop a random neighbour a, and draw its replacement b, which may be a, by its odds.

    Every test is the same for the way back.
    Derived in notebooks/derivations/14_conditional.ipynb.
    """
    graph, work, swept = chain.graph, chain.work, walk.swept
    degree = list_nodes(graph.bits[j], work.members, 0)
    if degree == 0:
        return STAY
    a = int(work.members[int(rng.random() * degree)])
    variance, log_size_odds = -1 / swept.schur[a], chain.prior.log_size_odds[graph.size[0] - 1]
    if not (contains(chain.prior.free[j], a) and variance > 0):
        return STAY
    least, step = math.log(FIRM) - log_size_odds, swept.residual[a] * variance
    log_r_a, slope_a = log_approximation(chain, a, j)
    own = _log_evidence(chain, j, walk.prior[a], variance, step) + log_r_a
    if not own > least:
        return STAY

    pivot_row(chain.cov, swept, a, degree + 1, (0, len(chain.K)))
    row = swept.pivots[degree + 1]
    _screen(chain, j, walk, row, variance, step, log_size_odds)
    flip(graph, a, j)
    b, chosen, log_r_b, slope_b, total = a, own, log_r_a, slope_a, 1.0
    for i in range(len(chain.K)):
        if walk.spare[i] > 0:
            schur, residual = swept.schur[i] + variance * row[i] ** 2, swept.residual[i]
            log_r, slope = log_approximation(chain, i, j)
            rival = _log_evidence(chain, j, walk.prior[i], schur, residual + step * row[i]) + log_r
            if rival > least:
                weight = math.exp(min(rival - own, _LARGEST_LOG_WEIGHT))
                total += weight
                if rng.random() * total < weight:
                    b, chosen, log_r_b, slope_b = i, rival, log_r, slope
    if b != a:
        both = own + _log_evidence(chain, j, walk.prior[b], swept.schur[b], swept.residual[b])
        both += log_r_b + chain.prior.log_size_odds[graph.size[0] + 1]
        if both + math.log(FIRM) < min(own, chosen):
            flip(graph, b, j)
            targets = chain.auxiliary.targets  # in random order, as on the way back
            targets[0] = j
            targets[1], targets[2] = (b, a) if rng.random() < 0.5 else (a, b)
            chain.ledger.proposed += 1
            return Move(1, 2, log_r_b - log_r_a, slope_b - slope_a)
    flip(graph, a, j)
    return STAY


@kernel
def _log_evidence(chain: Chain, j: int, prior: float, schur: float, residual: float) -> float:
    """log of prior × m(S + i) / m(S), from node i's values in the sweep on S.

    S is a set of neighbours of j, and m(S) its weight with column j of K integrated out.
    """
    inverse = 1 / (chain.rate[j, j] * schur)
    return np.log(prior * np.sqrt(2 * math.pi * inverse)) + residual * residual * inverse / 2


@kernel
def _screen(
    chain: Chain, j: int, walk: Walk, row: ndarray, variance: float, step: float, shift: float
) -> None:
    """Make `spare` positive for the non-neighbours that may be firm once a has gone.

    An edge's squared odds are prior² × inverse × exp(2 power) / v, with r̂ = 1 / √(2πv) and
    power = shift + residual² × inverse / 2. Two cheap bounds rule most nodes out: v ≥ table[0], and
    exp(−2 power) ≥ (1 − power / 8)¹⁶.
    """
    D_jj, needed = chain.rate[j, j], FIRM * FIRM * chain.prior.table[0]
    for k in range(0, len(chain.K), LANES):
        part, schur, prior = load(row, k), load(walk.swept.schur, k), load(walk.prior, k)
        inverse = 1.0 / (D_jj * fma(variance * part, part, schur))
        residual = fma(step, part, load(walk.swept.residual, k))
        bound = fma(residual * residual, inverse * (-1 / 16), 1 - shift / 8)  # 1 − power / 8
        bound = if_positive(bound, bound, 0.0)
        for _ in range(4):  # to the 16th power
            bound = bound * bound
        store(walk.spare, k, if_positive(schur, prior * prior * inverse - needed * bound, 0.0))
