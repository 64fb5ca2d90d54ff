"""The nodewise sampler: all the edges of one node in a single move."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from wwa.gwishart.gibbs import Law, update_node
from wwa.gwishart.triangle import choose_clique, choose_pair, clique_evidence, redraw_clique
from wwa.numerics.graph import contains, flip
from wwa.numerics.jit import compiled, kernel
from wwa.samplers.base import FIRST_KAPPA, Sampler
from wwa.samplers.chain import (
    Chain,
    accept,
    end_iteration,
    fail,
    log_approximation,
    log_prior_odds,
    mix_cliques,
)
from wwa.samplers.exchange import judge
from wwa.samplers.group import Group, move_groups, new_group
from wwa.samplers.state import State
from wwa.samplers.swap import propose_swap
from wwa.samplers.tuning import Tuning, new_tuning, note_odds, tune_groups, tune_swaps, tune_visits
from wwa.samplers.walk import Walk, begin, new_walk, propose, write_conditionals

_LONGEST_APPROACH = 100
_REGROUP_EVERY = 16
_SWEEP_EVERY = 4
"""The carried prior state is swept once it has given this many draws for each node."""
_TIGHT = 10.0
_STAY = 0, 0.0, 0.0
_LARGEST_THETA = 3.0


class Memory(NamedTuple):
    """The nodewise sampler's scratch memory, and what it learns in warm-up."""

    walk: Walk
    group: Group
    clique: ndarray  # of a triangle move, kept across its exchange step
    tuning: Tuning


@dataclass(frozen=True)
class Nodewise(Sampler):
    """Resamples a node's whole neighbourhood at once, with its column of K integrated out.

    An iteration visits every node. Warm-up first runs without the exchange step, to reach the
    bulk of the posterior from any start, and then tunes κ, the size of a move, the number of swaps
    and the groups of nodes that move together. It gives conditionals (`State.ask_conditionals`).

    Derived in notebooks/derivations/11_nodewise.ipynb.

    Args:
        gwishart: How the auxiliary draws are made: "auto", "exact", "gibbs" or "lenkoski".
    """

    name: ClassVar[str] = "nodewise"
    gwishart: str = "auto"

    def prepare(self, state: State) -> None:
        p, ledger, tuning = state.p, state.chain.ledger, new_tuning(state.p)
        ledger.kappa, ledger.learns, ledger.due = FIRST_KAPPA, True, _SWEEP_EVERY * p
        state.arrays |= tuning._asdict()
        state.scratch = Memory(new_walk(p), new_group(p), np.zeros(p, np.uint32), tuning)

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
    law, tuning = Law(ledger.df_post, chain.rate), memory.tuning
    for turn in range(iterations):
        approaching = ledger.iteration < min(ledger.warmup // 4, _LONGEST_APPROACH)
        learning = ledger.iteration < ledger.warmup and not approaching
        before = ledger.promoted, ledger.accepted, ledger.flips
        theta = min((tuning.flips[0] + 10) / (tuning.flips[1] + 10), _LARGEST_THETA)
        for j in range(len(K)):
            sound = begin(chain, j, walk)
            mean = max(tuning.swaps[j], 1.0 * learning)
            for _ in range(int(mean + rng.random()) if mean > 0 else 0):
                move = propose_swap(chain, j, walk, rng) if sound else _STAY
                accepted, alpha = _judge(chain, move, approaching, rng, lenkoski)
                if accepted:
                    sound = begin(chain, j, walk)
                tuning.trials[0, j] += learning
                tuning.trials[1, j] += learning * alpha

            move = propose(chain, j, walk, rng) if sound else _STAY  # step 1
            accepted, alpha = _judge(chain, move, approaching, rng, lenkoski)  # step 2
            if turn < len(conditionals):
                write_conditionals(chain, j, walk, move[0], theta * alpha - 1, conditionals[turn])
            if learning:
                note_odds(chain, tuning, j, walk.odds)
            tuning.flips[0] += learning * move[0]
            tuning.flips[1] += learning * move[0] * alpha
            if not update_node(K, chain.cov, graph, law, j, chain.work, rng):  # step 3
                fail(ledger)
        if ledger.iteration < ledger.warmup:
            tune_visits(ledger, before, len(K))
            tune_swaps(tuning, graph.degree)
            if learning and (ledger.warmup - ledger.iteration) % _REGROUP_EVERY == 1:
                tune_groups(chain, tuning)
        mix_cliques(chain, rng)
        for w in range(len(K)):
            if chain.inflation[w] > _TIGHT and not approaching:
                for _ in range(min(graph.degree[w] - 1, 1 if tuning.rates[2 * w] else 2)):
                    _flip_triangle(chain, w, memory.clique, rng, lenkoski)
        if ledger.identity:
            move_groups(chain, memory.group, tuning, rng, lenkoski)
        end_iteration(chain, out, turn)


@kernel
def _judge(
    chain: Chain,
    move: tuple[int, float, float],
    approaching: bool,
    rng: Generator,
    lenkoski: bool | None,
) -> tuple[bool, float]:
    """Whether a node's flips are accepted, and with what probability. If so, their entries of K
    are cleared for the redraw of its column."""
    accepted, alpha, targets = move[0] > 0, 1.0 * (move[0] > 0), chain.auxiliary.targets
    if accepted and approaching:
        chain.ledger.stale = True
    elif accepted:
        accepted, alpha = judge(chain, 1, move, rng, lenkoski)
    for a in range(1, move[0] + 1 if accepted else 0):
        chain.K[targets[0], targets[a]] = chain.K[targets[a], targets[0]] = 0.0
    return accepted, alpha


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
    if not judge(chain, 1, (1, sign * log_r, 0.0), rng, lenkoski)[0]:
        return
    for a in range(n):
        work.members[a] = kept[a]
    law = Law(ledger.df_post, chain.rate)
    if not redraw_clique(chain.K, chain.cov, law, n, s, c, adding, work, rng):
        fail(ledger)
