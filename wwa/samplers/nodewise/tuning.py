"""What the nodewise sampler learns in warm-up: which moves to make, and how often."""

from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from wwa.numerics.dense import pages
from wwa.numerics.graph import contains, list_nodes, toggle
from wwa.numerics.jit import kernel
from wwa.samplers.approximation import MEMORY
from wwa.samplers.chain import Chain, new_ledger
from wwa.samplers.state import State

# These are rules of thumb. They affect the speed, and never the posterior.
# Walks
_ENOUGH_MOVES = 10  # in an iteration, for their acceptance rate to mean something
_POOR_RATE, _GOOD_RATE = 0.35, 0.5  # of acceptance: between them, the size stays as it is
_FEWEST_VISITS = 8  # so that no run of rejections can stall the chain
_PRIOR_FLIPS, _LARGEST_THETA = 10, 3.0  # these keep θ near 1 while few flips have been accepted
# Swaps
_FULL_SWAP_RATE = 0.03  # where a smaller share succeeds, a swap for each neighbour is wasteful
# Groups
LARGEST_GROUP = 3  # a walk's cost goes with the square of its edges
_LOOSE = 1.4  # below this variance inflation, a node mixes well alone
_COLLINEAR = 1e5  # above it, rounding spoils a long walk
_SURE = 25.0  # the n ρ² that a partner needs: five standard errors, so that the edge stays
_CLOSE = 0.2  # the Σ ρ² that a third member needs with the others, to be worth its edges
_SPARE_CANDIDATES, _MOST_CANDIDATES = 8, 30  # room for new edges, within a walk's budget
_UNLIKELY = 1e-3  # an edge of this probability would hardly ever flip in a walk
_RAISE = 1.2  # that threshold rises by such small steps until few enough candidates are left
_LONGEST_MEMORY = 200  # visits in an edge's mean probability, so that the start fades away
_NODE_OVERHEAD = 20  # a node's move costs as p plus this, and a group's as its edges squared
_GROUP_EFFORT, _LARGEST_RATE = 4.5, 0.5  # these leave most of an iteration to the nodes
_WORTH = 0.004  # the least Σ ρ² × cheapness for a group: a loose and dear one frees little


class Tuning(NamedTuple):
    """What warm-up learns, and its tallies, in which older iterations are discounted."""

    ledger: Any  # `visits`: a walk's flips have visits / p of their Metropolis chance
    flips: Any  # of the walks: those `proposed`, and those expected to be `accepted`
    swaps: ndarray  # how many each node tries in an iteration, on average
    swaps_tried: ndarray
    swaps_made: ndarray
    seen: ndarray  # each edge's mean probability, in the rows of nodes that may join groups
    sightings: ndarray  # how many visits each of those rows has had
    candidates: ndarray  # bits: the edges that a node's groups may flip
    groups: ndarray  # two for each node, filled up with −1
    rates: ndarray  # the chance that each moves in an iteration


class Tally(NamedTuple):
    """The chain's counts of moves, as an iteration begins."""

    promoted: int
    accepted: int
    flips: int


def new_tuning(state: State) -> Tuning:
    """No swaps, and no groups. It is a view of what the state's checkpoints hold."""
    p, ledger = state.p, new_ledger(visits=state.p)
    trials, flips = np.zeros((2, p)), np.zeros(2)
    arrays = {
        "swaps": np.zeros(p),
        "seen": pages(p * p, np.float32).reshape(p, p),
        "sightings": np.zeros(p),
        "candidates": np.zeros_like(state.chain.graph.bits),
        "groups": np.full((2 * p, LARGEST_GROUP), -1, np.int64),
        "rates": np.zeros(2 * p),
    }
    state.store(ledger, "visits")
    state.arrays |= arrays | {"trials": trials, "flips": flips}
    tally = flips.view([("proposed", float), ("accepted", float)])[0]
    return Tuning(ledger, tally, swaps_tried=trials[0], swaps_made=trials[1], **arrays)


@kernel
def theta(tuning: Tuning) -> float:
    """The flips proposed for each one accepted: θ, which weighs the corrections of conditionals."""
    flips = tuning.flips
    return min((flips.proposed + _PRIOR_FLIPS) / (flips.accepted + _PRIOR_FLIPS), _LARGEST_THETA)


@kernel
def tune_visits(tuning: Tuning, ledger: Any, before: Tally) -> None:
    """Visit a fifth fewer nodes if moves of several flips are mostly rejected, or a tenth more."""
    promoted, accepted = ledger.promoted - before.promoted, ledger.accepted - before.accepted
    several = ledger.flips - before.flips >= 2 * accepted
    visits, p = tuning.ledger.visits, len(tuning.swaps)
    if promoted >= _ENOUGH_MOVES and accepted < _POOR_RATE * promoted and several:
        tuning.ledger.visits = max(4 * visits // 5, min(p, _FEWEST_VISITS))
    elif accepted >= _GOOD_RATE * promoted:
        tuning.ledger.visits = min(visits + 1 + visits // 10, p)
    tuning.flips.proposed *= MEMORY
    tuning.flips.accepted *= MEMORY


@kernel
def tune_swaps(tuning: Tuning, degree: ndarray) -> None:
    """Try swaps where they are made. A node's own rate is shrunk towards that of all nodes."""
    tried, made = tuning.swaps_tried, tuning.swaps_made
    all_tried, all_made = 1.0, 0.0
    for j in range(len(degree)):
        all_tried, all_made = all_tried + tried[j], all_made + made[j]
    for j in range(len(degree)):
        rate = (made[j] + 1) * all_made / (tried[j] * all_made + all_tried)
        tuning.swaps[j] = degree[j] * min(rate / _FULL_SWAP_RATE, 1.0) ** 2
        tried[j], made[j] = MEMORY * tried[j], MEMORY * made[j]


@kernel
def note_walk(
    chain: Chain, tuning: Tuning, j: int, odds: ndarray, flips: int, alpha: float
) -> None:
    """Count a walk's flips, and add its edges' probabilities to the means of node j."""
    tuning.flips.proposed += flips
    tuning.flips.accepted += flips * alpha
    if tuning.sightings[j] or chain.inflation[j] > _LOOSE:
        tuning.sightings[j] += 1
        step, row = 1 / min(tuning.sightings[j], _LONGEST_MEMORY), tuning.seen[j]
        for i in range(len(row)):
            row[i] += step * (1 - 1 / (1 + odds[i]) - row[i])


@kernel
def tune_groups(chain: Chain, tuning: Tuning) -> None:
    """Give each node two groups: itself, one of its closest partners, and any that are tight with
    both. A group moves often if it is close and its moves are cheap beside those of a node.

    Derived in notebooks/derivations/15_groups.ipynb.
    """
    p, sizes = len(chain.K), chain.work.column
    for j in range(p):
        eligible = tuning.sightings[j] > 0 and _LOOSE < chain.inflation[j] < _COLLINEAR
        sizes[j] = _choose_candidates(tuning, j) if eligible else 0.0
    for g in range(2 * p):
        group, entries, freed = tuning.groups[g], sizes[g // 2], 0.0
        group[:], group[0], tuning.rates[g] = -1, g // 2, 0.0
        for q in range(1, LARGEST_GROUP if entries else 0):
            i, score = _closest(chain, sizes, group, q, tuning.groups[g - 1, 1] if g & 1 else -1)
            if score < (_CLOSE if q > 1 else _SURE / chain.ledger.df_post):
                break
            if q == 1:
                excess = (chain.inflation[g // 2] - 1) * (chain.inflation[i] - 1)
                closeness = _GROUP_EFFORT * np.sqrt(score) * min(excess, 1.0)
            group[q], entries, freed = i, entries + sizes[i], freed + score
            cheapness = (p + _NODE_OVERHEAD) / entries**2
            worthwhile = freed * cheapness > _WORTH
            tuning.rates[g] = min(closeness * cheapness, _LARGEST_RATE) if worthwhile else 0.0


@kernel
def _choose_candidates(tuning: Tuning, j: int) -> float:
    """Mark node j's likeliest edges, a few more than it usually has. Returns about that number."""
    row, bits = tuning.seen[j], tuning.candidates[j]
    wanted, least = float(_SPARE_CANDIDATES), _UNLIKELY
    for i in range(len(row)):
        wanted += row[i]
    while True:
        above = 0
        for i in range(len(row)):
            above += row[i] > least
        if above <= min(wanted, _MOST_CANDIDATES):
            break
        least *= _RAISE
    bits[:] = 0
    for i in range(len(row)):
        if row[i] > least:
            toggle(bits, i)
    return wanted


@kernel
def _closest(chain: Chain, sizes: ndarray, group: ndarray, q: int, but: int) -> tuple[int, float]:
    """The common neighbour of q nodes that has the largest Σ ρ² with them, and that sum."""
    K, neighbours, best, best_score = chain.K, chain.work.members, 0, 0.0
    for a in range(list_nodes(chain.graph.bits[group[0]], neighbours, 0)):
        i, score, fits = int(neighbours[a]), 0.0, True
        for j in group[:q]:
            score += K[j, i] ** 2 / (K[i, i] * K[j, j])
            fits &= contains(chain.graph.bits[j], i)
        if fits and sizes[i] > 0 and (q > 1 or i != but) and score > best_score:
            best, best_score = i, score
    return best, best_score
