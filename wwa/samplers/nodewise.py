"""The nodewise sampler: all the edges of one node in a single move."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from wwa.gwishart.edge import approximate
from wwa.gwishart.gibbs import Law, update_node
from wwa.gwishart.neighbourhood import Sweep, log_weight, new_sweep, pivot, sweep
from wwa.gwishart.triangle import choose_clique, choose_pair, clique_evidence, redraw_clique
from wwa.numerics.graph import contains, flip, list_nodes
from wwa.numerics.jit import compiled, kernel
from wwa.samplers.auxiliary import conclude, draw_auxiliary
from wwa.samplers.base import FIRST_KAPPA, Sampler
from wwa.samplers.chain import (
    Chain,
    accept,
    end_iteration,
    fail,
    learn,
    log_approximation,
    log_prior_odds,
    mix_cliques,
)
from wwa.samplers.state import State

_LONGEST_APPROACH = 100
_TIGHT = 10.0


class Memory(NamedTuple):
    """The nodewise sampler's own scratch arrays."""

    swept: Sweep
    order: ndarray  # of the visits
    clique: ndarray  # of a triangle move, kept across its exchange step


@dataclass(frozen=True)
class Nodewise(Sampler):
    """Resamples a node's whole neighbourhood at once, with its column of K integrated out.

    An iteration visits every node. Warm-up first runs without the exchange step, to reach the
    bulk of the posterior from any start, and then tunes κ and the size of a move.

    Args:
        gwishart: How the auxiliary draws are made: "auto", "exact", "gibbs" or "lenkoski".
    """

    name: ClassVar[str] = "nodewise"
    gwishart: str = "auto"

    def prepare(self, state: State) -> None:
        state.chain.ledger.kappa, state.chain.ledger.learns = FIRST_KAPPA, True
        order, clique = np.zeros((2, state.p), np.uint32)
        state.scratch = Memory(new_sweep(state.p), order, clique)

    def advance(self, state: State, iterations: int, out: ndarray) -> None:
        _iterate(state.chain, state.scratch, state.rng, self._lenkoski, iterations, out)


@compiled
def _iterate(
    chain: Chain,
    memory: Memory,
    rng: Generator,
    lenkoski: bool | None,
    iterations: int,
    out: ndarray,
) -> None:
    ledger, K, graph, targets = chain.ledger, chain.K, chain.graph, chain.auxiliary.targets
    law = Law(ledger.df_post, chain.rate)
    for turn in range(iterations):
        approaching = ledger.iteration < min(ledger.warmup // 4, _LONGEST_APPROACH)
        before = ledger.promoted, ledger.accepted, ledger.flips
        for j in range(len(K)):
            memory.order[j] = j
        for j in range(len(K)):
            flips, log_r, slope = _propose(chain, j, memory, rng)  # step 1
            accepted = approaching
            ledger.stale |= approaching
            if flips and not approaching:  # step 2
                log_ratio = _exchange(chain, flips, rng, lenkoski) - log_r
                accepted = accept(log_ratio, rng)
                conclude(chain, flips, log_ratio, accepted)
                learn(ledger, log_ratio, -slope)
            for a in range(1, flips + 1):
                if accepted:
                    K[j, targets[a]] = K[targets[a], j] = 0.0
                else:
                    flip(graph, targets[a], j)
            if not update_node(K, chain.cov, graph, law, j, chain.work, rng):  # step 3
                fail(ledger)
        if ledger.iteration < ledger.warmup:
            _tune_visits(ledger, before, len(K))
        mix_cliques(chain, rng)
        for w in range(len(K)):
            if chain.inflation[w] > _TIGHT and not approaching:
                for _ in range(min(graph.degree[w] - 1, 2)):
                    _flip_triangle(chain, w, memory.clique, rng, lenkoski)
        end_iteration(chain, out, turn)


@kernel
def _propose(chain: Chain, j: int, memory: Memory, rng: Generator) -> tuple[int, float, float]:
    """Visit nodes in random order, and flip each one's edge to j with Barker's probability.

    The flipped nodes become the auxiliary draw's targets. Returns their number, the log of
    Π r̂^±1 (+ for an added edge), and its derivative in κ.
    """
    graph, prior, work, ledger = chain.graph, chain.prior, chain.work, chain.ledger
    swept, order, targets = memory.swept, memory.order, chain.auxiliary.targets
    schur, residual = swept.schur, swept.residual
    p, pivots, D_jj = len(order), graph.degree[j] + 1, chain.rate[j, j]
    flips, log_r, slope, targets[0] = 0, 0.0, 0.0, j
    if not sweep(chain.cov, swept, graph, chain.rate, j, work):
        fail(ledger)
        return flips, log_r, slope
    for visit in range(ledger.visits):
        u = rng.random() * (p - visit)  # its whole part picks the node, and the rest decides
        pick, u = visit + int(u), u - int(u)
        i = order[pick]
        order[pick], order[visit] = order[visit], i
        if not contains(prior.free[j], i):
            continue
        present = contains(graph.bits[j], i)
        size = -schur[i] if present else schur[i]
        if not size > 0:
            fail(ledger)
            continue
        # The edge is in with odds √(evidence / v) × exp(power). Most absent edges fail at once on
        # the bounds v ≥ table[0] and exp(−power) ≥ (1 − power / 8)⁸.
        odds = (1 - u) * prior.odds[j, i] * (prior.scale[i] * prior.scale[j])
        inverse = 1 / (D_jj * size)
        power = residual[i] ** 2 * inverse / 2 + prior.log_size_odds[graph.size[0] - present]
        evidence = size / D_jj if present else inverse
        bound = u * max(1 - power / 8, 0.0) ** 8
        if not present and bound * bound * prior.table[0] > odds * odds * evidence:
            continue
        v, v_slope = approximate(graph, prior.table, ledger.kappa, i, j)
        if (u * math.exp(-power) < odds * math.sqrt(evidence / v)) != present:
            pivot(chain.cov, swept, i, pivots + flips, work)
            flip(graph, i, j)
            flips += 1
            targets[flips], half = i, (0.5 if present else -0.5)
            log_r += half * math.log(2 * math.pi * v)
            slope += half * v_slope / v
    ledger.proposed += flips > 0
    return flips, log_r, slope


@kernel
def _exchange(chain: Chain, flips: int, rng: Generator, lenkoski: bool | None) -> float:
    """log m(S; K⁰, D) / m(S̃; K⁰, D), for one draw K⁰ from the prior under the proposed graph."""
    aux, graph, work = chain.auxiliary, chain.graph, chain.work
    targets, j, n = aux.targets, aux.targets[0], flips + 1
    b, flipped = work.column, work.marks
    flipped[: len(targets)] = 0.0
    for a in range(1, n):
        flipped[targets[a]] = 1.0
    for a in range(list_nodes(graph.bits[j], work.members, 0)):
        if not flipped[work.members[a]]:
            targets[n] = work.members[a]
            n += 1
    if math.isnan(draw_auxiliary(chain, n, flips, rng, lenkoski)):
        return math.nan

    log_ratio = 0.0
    for proposed in (False, True):
        size = 0
        for a in range(n):
            b[a], work.members[size] = aux.rate[j, targets[a]], a
            size += not 0 < a <= flips or contains(graph.bits[j], targets[a]) == proposed
        log_ratio += (-1 if proposed else 1) * log_weight(aux.block, b, size, work)
    if chain.ledger.identity:
        # For a diagonal D, K⁰'s diagonal is independent of its correlations. Integrating it out
        # replaces each √K⁰_ii by its mean, which halves the variance of the log ratio.
        for a in range(1, flips + 1):
            added = contains(graph.bits[j], targets[a])
            squared_mean = aux.squared_means[graph.degree[targets[a]] - added]
            log_ratio += (0.5 if added else -0.5) * math.log(aux.diagonal[a] / squared_mean)
    return log_ratio


@kernel
def _flip_triangle(
    chain: Chain, w: int, kept: ndarray, rng: Generator, lenkoski: bool | None
) -> None:
    """Flip an edge between two neighbours of w by delayed acceptance, with K integrated out on a
    clique around them. This frees edges that strong correlations with w would hold in place."""
    graph, prior, work, ledger = chain.graph, chain.prior, chain.work, chain.ledger
    i, j = choose_pair(graph, w, work, rng)
    if not contains(prior.free[j], i):
        return
    n, adding = choose_clique(graph, chain.rate, w, i, j, work, rng), not contains(graph.bits[j], i)
    log_N, s, c = clique_evidence(chain.K, chain.cov, chain.rate, n, work)
    log_r, _ = log_approximation(graph, prior.table, ledger.kappa, i, j)
    sign = 1 if adding else -1
    ledger.proposed += 1
    if math.isnan(log_N):
        fail(ledger)
    if not accept(sign * (log_prior_odds(chain, i, j) + log_N + log_r), rng):
        return
    for a in range(n):
        kept[a] = work.members[a]
    flip(graph, i, j)
    chain.auxiliary.targets[0], chain.auxiliary.targets[1] = j, i
    log_ratio = _exchange(chain, 1, rng, lenkoski) - sign * log_r
    accepted = accept(log_ratio, rng)
    conclude(chain, 1, log_ratio, accepted)
    if not accepted:
        flip(graph, i, j)
        return
    for a in range(n):
        work.members[a] = kept[a]
    law = Law(ledger.df_post, chain.rate)
    if not redraw_clique(chain.K, chain.cov, law, n, s, c, adding, work, rng):
        fail(ledger)


@kernel
def _tune_visits(ledger: Any, before: tuple[int, int, int], p: int) -> None:
    """Visit fewer nodes while moves of several flips are mostly rejected, and more otherwise."""
    promoted, accepted = ledger.promoted - before[0], ledger.accepted - before[1]
    several = ledger.flips - before[2] >= 2 * accepted
    if promoted >= 10 and accepted < 0.35 * promoted and several:
        ledger.visits = max(4 * ledger.visits // 5, min(p, 8))
    elif accepted >= 0.5 * promoted:
        ledger.visits = min(ledger.visits + 1 + ledger.visits // 10, p)
