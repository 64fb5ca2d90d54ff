"""One exchange step for all the flips at a node, or at a clique of them."""

import math
from typing import NamedTuple

from numpy.random import Generator

from wwa.gwishart.neighbourhood import log_weight
from wwa.numerics.graph import contains, list_nodes, lowest_bit
from wwa.numerics.jit import kernel
from wwa.samplers.approximation import learn
from wwa.samplers.auxiliary import conclude, draw_auxiliary, toggle_proposal
from wwa.samplers.chain import Chain, accept


class Move(NamedTuple):
    """Flips that the graph already holds. The auxiliary draw's `targets` list their nodes."""

    heads: int  # the first so many are the nodes that move
    tails: int  # and the next so many have a flipped edge to one of those
    log_r: float  # the log of Π r̂^±1, with + for an added edge
    slope: float  # its derivative in κ


STAY = Move(1, 0, 0.0, 0.0)


@kernel
def judge(chain: Chain, move: Move, rng: Generator, lenkoski: bool | None) -> tuple[bool, float]:
    """Accept the move, or undo it. Also returns the probability of accepting."""
    last = move.heads + move.tails - 1
    log_ratio = _log_exchange(chain, move.heads, last, rng, lenkoski) - move.log_r
    accepted = accept(log_ratio, rng)
    conclude(chain, move.tails, log_ratio, accepted)
    learn(chain, log_ratio, -move.slope)
    if not accepted:
        toggle_proposal(chain, last)
    return accepted, 0.0 if math.isnan(log_ratio) else math.exp(min(log_ratio, 0.0))


@kernel
def _log_exchange(
    chain: Chain, heads: int, last: int, rng: Generator, lenkoski: bool | None
) -> float:
    """log m(S; K⁰, D) / m(S̃; K⁰, D), for one draw K⁰ from the prior under the proposed graph.

    S is the moving node's set of neighbours, S̃ the proposed set, and m(S) the weight of a set with
    the node's column of K integrated out (`log_weight`).
    For a diagonal D, a clique's ratio is the product of those of its nodes.
    Derived in notebooks/derivations/11_nodewise.ipynb.
    """
    aux, graph, work = chain.auxiliary, chain.graph, chain.work
    identity, targets, b, listed = aux.ledger.identity, aux.targets, work.column, work.marks
    n = last + 1
    listed[: len(targets)] = 0.0
    for a in range(n):
        listed[targets[a]] = 1.0
    for h in range(heads):
        for a in range(list_nodes(graph.bits[targets[h]], work.members, 0)):
            i = work.members[a]
            if not listed[i]:
                targets[n], listed[i] = i, 1.0
                n += 1
    if math.isnan(draw_auxiliary(chain, n, last, rng, lenkoski)):
        return math.nan

    log_ratio = 0.0
    for h in range(heads):
        for proposed in (False, True):
            size = 0
            for a in range(n):
                b[a] = 0.0 if identity else aux.rate[targets[h], targets[a]]
                work.members[size] = a
                undone = not proposed and a <= last and aux.changes[a] >> h & 1 == 1
                size += a < heads or contains(graph.bits[targets[h]], targets[a]) != undone
            log_ratio += (-1 if proposed else 1) * log_weight(aux.block, b, size, work)
    # For a diagonal D, K⁰'s diagonal is independent of its correlations. Integrating it out
    # replaces each √K⁰_ii by its mean, which halves the variance of the log ratio.
    for a in range(heads, last + 1 if identity else 0):
        changes, degree = aux.changes[a], graph.degree[targets[a]]
        while changes:
            added = contains(graph.bits[targets[lowest_bit(changes)]], targets[a])
            ratio = aux.diagonal[a] / aux.squared_means[degree - added]
            log_ratio += (0.5 if added else -0.5) * math.log(ratio)
            changes &= changes - 1
            degree += 1 - 2 * added
    return log_ratio
