"""The nodewise sampler: all the edges of one node in a single move."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from wwa.gwishart.gibbs import Law, update_node
from wwa.gwishart.neighbourhood import log_weight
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
from wwa.samplers.swap import propose_swap
from wwa.samplers.walk import Walk, begin, new_walk, propose, write_corrections, write_odds

_LONGEST_APPROACH = 100
_TIGHT = 10.0
_STAY = 0, 0.0, 0.0
_LARGEST_THETA = 3.0
_MEMORY = 0.97
_FULL_SWAP_RATE = 0.008
"""A node tries a swap for each neighbour, and far fewer where a smaller share is made."""


class Memory(NamedTuple):
    """The nodewise sampler's scratch memory, and views of what it learns in warm-up."""

    walk: Walk
    clique: ndarray  # of a triangle move, kept across its exchange step
    swaps: ndarray  # how many each node tries in an iteration, on average
    trials: ndarray  # at each node, the swaps tried and those made, older ones discounted
    flips: ndarray  # the flips proposed and those expected to be accepted, likewise


@dataclass(frozen=True)
class Nodewise(Sampler):
    """Resamples a node's whole neighbourhood at once, with its column of K integrated out.

    An iteration visits every node. Warm-up first runs without the exchange step, to reach the
    bulk of the posterior from any start, and then tunes κ, the size of a move and the number of
    swaps. It gives conditionals (`State.ask_conditionals`).

    Derived in notebooks/derivations/11_nodewise.ipynb.

    Args:
        gwishart: How the auxiliary draws are made: "auto", "exact", "gibbs" or "lenkoski".
    """

    name: ClassVar[str] = "nodewise"
    gwishart: str = "auto"

    def prepare(self, state: State) -> None:
        state.chain.ledger.kappa, state.chain.ledger.learns = FIRST_KAPPA, True
        p = state.p
        learned = {"swaps": np.zeros(p), "trials": np.zeros((2, p)), "flips": np.zeros(2)}
        state.arrays |= learned
        state.scratch = Memory(new_walk(p), np.zeros(p, np.uint32), **learned)

    def advance(self, state: State, iterations: int, out: ndarray) -> None:
        room = state.claim_conditionals(iterations)
        _iterate(state.chain, state.scratch, state.rng, self._lenkoski, iterations, out, room)


@compiled
def _iterate(
    chain: Chain,
    memory: Memory,
    rng: Generator,
    lenkoski: bool | None,
    iterations: int,
    out: ndarray,
    conditionals: ndarray,
) -> None:
    ledger, K, graph, walk = chain.ledger, chain.K, chain.graph, memory.walk
    law = Law(ledger.df_post, chain.rate)
    for turn in range(iterations):
        approaching = ledger.iteration < min(ledger.warmup // 4, _LONGEST_APPROACH)
        learning = ledger.iteration < ledger.warmup and not approaching
        noting = turn < len(conditionals)
        before = ledger.promoted, ledger.accepted, ledger.flips
        theta = min((memory.flips[0] + 10) / (memory.flips[1] + 10), _LARGEST_THETA)
        for j in range(len(K)):
            sound = begin(chain, j, walk)
            mean = max(memory.swaps[j], 1.0 * learning)
            for _ in range(int(mean + rng.random()) if mean > 0 else 0):
                move = propose_swap(chain, j, walk, rng) if sound else _STAY
                accepted, alpha = _judge(chain, move, approaching, rng, lenkoski)
                _apply(chain, j, move[0], accepted)
                if accepted:
                    sound = begin(chain, j, walk)
                memory.trials[0, j] += learning
                memory.trials[1, j] += learning * alpha

            move = propose(chain, j, walk, noting, rng) if sound else _STAY  # step 1
            accepted, alpha = _judge(chain, move, approaching, rng, lenkoski)  # step 2
            if noting:
                write_odds(walk, conditionals[turn, 0, j])
                write_corrections(chain, move[0], theta * alpha, conditionals[turn, 1, j])
            _apply(chain, j, move[0], accepted)
            memory.flips[0] += learning * move[0]
            memory.flips[1] += learning * move[0] * alpha
            if not update_node(K, chain.cov, graph, law, j, chain.work, rng):  # step 3
                fail(ledger)
        if ledger.iteration < ledger.warmup:
            _tune_visits(ledger, before, len(K))
            _tune_swaps(memory, graph.degree)
        mix_cliques(chain, rng)
        for w in range(len(K)):
            if chain.inflation[w] > _TIGHT and not approaching:
                for _ in range(min(graph.degree[w] - 1, 2)):
                    _flip_triangle(chain, w, memory.clique, rng, lenkoski)
        end_iteration(chain, out, turn)


@kernel
def _judge(
    chain: Chain,
    move: tuple[int, float, float],
    approaching: bool,
    rng: Generator,
    lenkoski: bool | None,
) -> tuple[bool, float]:
    """Whether a proposal's flips are accepted, and with what probability."""
    flips, log_r, slope = move
    if flips == 0:
        return False, 0.0
    if approaching:
        chain.ledger.stale = True
        return True, 1.0
    log_ratio = _exchange(chain, flips, rng, lenkoski) - log_r
    accepted = accept(log_ratio, rng)
    conclude(chain, flips, log_ratio, accepted)
    learn(chain.ledger, log_ratio, -slope)
    return accepted, 0.0 if math.isnan(log_ratio) else math.exp(min(log_ratio, 0.0))


@kernel
def _apply(chain: Chain, j: int, flips: int, accepted: bool) -> None:
    """Clear the flipped entries of K for the redraw of its column, or undo the flips."""
    for a in range(1, flips + 1):
        i = chain.auxiliary.targets[a]
        if accepted:
            chain.K[j, i] = chain.K[i, j] = 0.0
        else:
            flip(chain.graph, i, j)


@kernel
def _exchange(chain: Chain, flips: int, rng: Generator, lenkoski: bool | None) -> float:
    """log m(S; K⁰, D) / m(S̃; K⁰, D), for one draw K⁰ from the prior under the proposed graph.

    Derived in notebooks/derivations/11_nodewise.ipynb.
    """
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
    clique around them. This frees edges that strong correlations with w would hold in place.

    Derived in notebooks/derivations/12_triangles.ipynb.
    """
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


@kernel
def _tune_swaps(memory: Memory, degree: ndarray) -> None:
    """Try swaps where they are made. A node's own rate is shrunk towards that of all nodes."""
    tried, made, all_tried, all_made = memory.trials[0], memory.trials[1], 1.0, 0.0
    for j in range(len(degree)):
        all_tried, all_made = all_tried + tried[j], all_made + made[j]
    for j in range(len(degree)):
        rate = (made[j] + 1) * all_made / (tried[j] * all_made + all_tried)
        memory.swaps[j] = degree[j] * min(rate / _FULL_SWAP_RATE, 1.0) ** 2
        tried[j], made[j] = _MEMORY * tried[j], _MEMORY * made[j]
    memory.flips[0], memory.flips[1] = _MEMORY * memory.flips[0], _MEMORY * memory.flips[1]
