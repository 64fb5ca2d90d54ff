"""What the nodewise sampler learns in warm-up: which moves to make, and how often."""

from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from wwa.numerics.dense import pages
from wwa.numerics.graph import contains, list_nodes, toggle
from wwa.numerics.jit import kernel
from wwa.samplers.chain import Chain

LARGEST_GROUP = 3
_MEMORY = 0.97
_FULL_SWAP_RATE = 0.03
"""A node tries a swap for each neighbour, and far fewer where a smaller share is made."""
_LOOSE, _COLLINEAR = 1.4, 1e5
"""A node joins groups only if its variance inflation lies between these."""
_SURE, _TIGHT = 25.0, 0.2
"""A partner needs this n ρ² for its partial correlation ρ, and a further member this Σ ρ²."""
_SPARE, _MOST_CANDIDATES, _LONGEST_MEMORY = 8, 30, 200
_GROUP_EFFORT, _WORTH = 4.5, 0.004
"""The scale of a group's rate, and the least Σ ρ² × cheapness at which it moves at all."""


class Tuning(NamedTuple):
    """Views of the sampler's arrays, which a checkpoint stores by these names."""

    swaps: ndarray  # how many each node tries in an iteration, on average
    trials: ndarray  # at each node, the swaps tried and those made, older ones discounted
    flips: ndarray  # the flips proposed and those expected to be accepted, likewise
    seen: ndarray  # each edge's mean probability, in the rows of nodes that may join groups
    sightings: ndarray  # how many visits each of those rows has had
    candidates: ndarray  # bits: the edges that a node's groups may flip
    groups: ndarray  # two for each node, filled up with −1
    rates: ndarray  # the chance that each moves in an iteration


def new_tuning(p: int) -> Tuning:
    """No swaps, and no groups."""
    seen, bits = pages(p * p, np.float32).reshape(p, p), np.zeros((p, (p + 63) // 64), np.int64)
    groups = np.full((2 * p, LARGEST_GROUP), -1, np.int64)
    swaps, trials, flips = np.zeros(p), np.zeros((2, p)), np.zeros(2)
    return Tuning(swaps, trials, flips, seen, np.zeros(p), bits, groups, np.zeros(2 * p))


@kernel
def tune_visits(ledger: Any, before: tuple[int, int, int], p: int) -> None:
    """Visit fewer nodes while moves of several flips are mostly rejected, and more otherwise."""
    promoted, accepted = ledger.promoted - before[0], ledger.accepted - before[1]
    several = ledger.flips - before[2] >= 2 * accepted
    if promoted >= 10 and accepted < 0.35 * promoted and several:
        ledger.visits = max(4 * ledger.visits // 5, min(p, 8))
    elif accepted >= 0.5 * promoted:
        ledger.visits = min(ledger.visits + 1 + ledger.visits // 10, p)


@kernel
def tune_swaps(tuning: Tuning, degree: ndarray) -> None:
    """Try swaps where they are made. A node's own rate is shrunk towards that of all nodes."""
    tried, made, all_tried, all_made = tuning.trials[0], tuning.trials[1], 1.0, 0.0
    for j in range(len(degree)):
        all_tried, all_made = all_tried + tried[j], all_made + made[j]
    for j in range(len(degree)):
        rate = (made[j] + 1) * all_made / (tried[j] * all_made + all_tried)
        tuning.swaps[j] = degree[j] * min(rate / _FULL_SWAP_RATE, 1.0) ** 2
        tried[j], made[j] = _MEMORY * tried[j], _MEMORY * made[j]
    tuning.flips[0], tuning.flips[1] = _MEMORY * tuning.flips[0], _MEMORY * tuning.flips[1]


@kernel
def note_odds(chain: Chain, tuning: Tuning, j: int, odds: ndarray) -> None:
    """Add the probabilities of a walk at node j to its means."""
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
            if score < (_TIGHT if q > 1 else _SURE / chain.ledger.df_post):
                break
            if q == 1:
                excess = (chain.inflation[g // 2] - 1) * (chain.inflation[i] - 1)
                closeness = _GROUP_EFFORT * np.sqrt(score) * min(excess, 1.0)
            group[q], entries, freed = i, entries + sizes[i], freed + score
            cheapness = (p + 20) / entries**2
            tuning.rates[g] = min(closeness * cheapness, 0.5) * (freed * cheapness > _WORTH)


@kernel
def _choose_candidates(tuning: Tuning, j: int) -> float:
    """Mark node j's likeliest edges, a few more than it usually has. Returns about that number."""
    row, bits, wanted, least = tuning.seen[j], tuning.candidates[j], 1.0 * _SPARE, 1e-3
    for i in range(len(row)):
        wanted += row[i]
    while True:
        above = 0
        for i in range(len(row)):
            above += row[i] > least
        if above <= min(wanted, _MOST_CANDIDATES):
            break
        least *= 1.2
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
