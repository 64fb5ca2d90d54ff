"""The nodewise sampler: all the edges of one node in a single move."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from wwa.gwishart.gibbs import update_node
from wwa.numerics.jit import compiled, kernel
from wwa.samplers.approximation import FIRST_KAPPA
from wwa.samplers.base import Sampler
from wwa.samplers.chain import Chain, fail, mix_cliques, posterior, warming_up
from wwa.samplers.nodewise import tuning as tune
from wwa.samplers.nodewise.exchange import STAY, Move, judge
from wwa.samplers.nodewise.group import Group, move_groups, new_group
from wwa.samplers.nodewise.swap import propose_swap
from wwa.samplers.nodewise.triangle import flip_triangles
from wwa.samplers.nodewise.tuning import Tally, Tuning
from wwa.samplers.nodewise.walk import Walk, begin, new_walk, propose, write_conditionals
from wwa.samplers.state import State
from wwa.samplers.upkeep import end_iteration

APPROACHING, LEARNING, SAMPLING = range(3)
"""The stages of a chain. From a distant start, the exchange step would reject every move, so the
first quarter of warm-up goes without it."""
_LONGEST_APPROACH = 100  # iterations, by which a chain is in the bulk of the posterior
_REGROUP_EVERY = 16  # iterations of warm-up, since the means that groups rest on move slowly
_SWEEP_EVERY = 4  # auxiliary draws per node between sweeps: each draw redraws a few nodes anyway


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
        chain, p = state.chain, state.p
        chain.approximation.kappa, chain.approximation.learns = FIRST_KAPPA, True
        chain.auxiliary.ledger.due = _SWEEP_EVERY * p
        clique = np.zeros(p, np.uint32)
        state.scratch = Memory(new_walk(p), new_group(p), clique, tune.new_tuning(state))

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
    ledger, walk, tuning, p = chain.ledger, memory.walk, memory.tuning, len(chain.K)
    for turn in range(iterations):
        stage, before = _stage(chain), Tally(ledger.promoted, ledger.accepted, ledger.flips)
        share, theta = tuning.ledger.visits / p, tune.theta(tuning)
        for j in range(p):
            sound = _swap(chain, j, walk, tuning, stage, rng, lenkoski)  # swap
            move = propose(chain, j, walk, share, rng) if sound else STAY  # walk
            _, alpha = _exchange(chain, move, stage, rng, lenkoski)  # exchange
            if turn < len(conditionals):
                weight = theta * alpha - 1
                write_conditionals(chain, j, walk, move.tails, weight, conditionals[turn])
            if stage == LEARNING:
                tune.note_walk(chain, tuning, j, walk.odds, move.tails, alpha)
            _redraw(chain, j, rng)  # redraw
        if stage != SAMPLING:
            _adapt(chain, tuning, stage, before)  # adapt, to the moves above alone
        mix_cliques(chain, rng)  # redraw K on cliques, where columns alone are slow
        if stage != APPROACHING:
            flip_triangles(chain, tuning.rates, memory.clique, rng, lenkoski)  # triangles
        move_groups(chain, memory.group, tuning, rng, lenkoski)  # groups
        end_iteration(chain, out, turn)


@kernel
def _stage(chain: Chain) -> int:
    if chain.ledger.iteration < min(chain.ledger.warmup // 4, _LONGEST_APPROACH):
        return APPROACHING
    return LEARNING if warming_up(chain.ledger) else SAMPLING


@kernel
def _swap(
    chain: Chain,
    j: int,
    walk: Walk,
    tuning: Tuning,
    stage: int,
    rng: Generator,
    lenkoski: bool | None,
) -> bool:
    """Try node j's swaps, and leave the walk ready. False if Σ has broken down."""
    sound = begin(chain, j, walk)
    mean = max(tuning.swaps[j], 1.0) if stage == LEARNING else tuning.swaps[j]
    for _ in range(int(mean + rng.random()) if mean > 0 else 0):
        move = propose_swap(chain, j, walk, rng) if sound else STAY
        accepted, alpha = _exchange(chain, move, stage, rng, lenkoski)
        if accepted:
            sound = begin(chain, j, walk)
        if stage == LEARNING:
            tuning.swaps_tried[j] += 1
            tuning.swaps_made[j] += alpha
    return sound


@kernel
def _exchange(
    chain: Chain, move: Move, stage: int, rng: Generator, lenkoski: bool | None
) -> tuple[bool, float]:
    """Whether a node's flips are accepted, and with what probability. If so, their entries of K
    are cleared for the redraw of its column."""
    if move.tails == 0:
        return False, 0.0
    if stage == APPROACHING:
        accepted, alpha = True, 1.0
        chain.auxiliary.ledger.stale = True
    else:
        accepted, alpha = judge(chain, move, rng, lenkoski)
    if accepted:
        targets = chain.auxiliary.targets
        for a in range(1, move.tails + 1):
            chain.K[targets[0], targets[a]] = chain.K[targets[a], targets[0]] = 0.0
    return accepted, alpha


@kernel
def _redraw(chain: Chain, j: int, rng: Generator) -> None:
    """Draw column j of K, which the moves before had integrated out."""
    if not update_node(chain.K, chain.cov, chain.graph, posterior(chain), j, chain.work, rng):
        fail(chain.ledger)


@kernel
def _adapt(chain: Chain, tuning: Tuning, stage: int, before: Tally) -> None:
    """Tune the walks and swaps. Groups are chosen now and then, and in the last iteration."""
    tune.tune_visits(tuning, chain.ledger, before)
    tune.tune_swaps(tuning, chain.graph.degree)
    if stage == LEARNING and (chain.ledger.warmup - chain.ledger.iteration) % _REGROUP_EVERY == 1:
        tune.tune_groups(chain, tuning)
