"""A move under `RelatedGraphs` that flips an edge in all the groups at once.

When the groups are much alike, a doubtful edge is in all their graphs or in none, and one group
alone can seldom change that. Derived in notebooks/derivations/18_differences.ipynb.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from wwa.gwishart.edge import edge_evidence
from wwa.models.related import RelatedGraphs
from wwa.numerics.covariance import flush, settle
from wwa.numerics.graph import contains, flip
from wwa.numerics.jit import compiled, kernel
from wwa.samplers.approximation import log_approximation
from wwa.samplers.auxiliary import conclude
from wwa.samplers.chain import Chain, accept
from wwa.samplers.single_edge import Edge, draw_prior, redraw_corner
from wwa.samplers.state import State

MOST_GROUPS = 4
"""Fewer are padded to this number, so that the code is compiled once."""


def flip_together(related: RelatedGraphs, states: Sequence[State]) -> None:
    """For each pair on which the groups agree, one step of delayed acceptance in them all."""
    chains = [state.chain for state in states]
    padded = tuple(chains + chains[:1] * (MOST_GROUPS - len(chains)))
    pairs, log_r = np.column_stack(related.free), np.empty((2, len(chains)))
    _flip_together(padded, pairs, related.log_odds_of_all(), log_r[0], log_r[1], states[0].rng)


@compiled
def _flip_together(
    chains: tuple[Chain, ...],
    pairs: ndarray,
    log_odds: ndarray,
    log_r: ndarray,
    log_R: ndarray,
    rng: Generator,
) -> None:
    groups = len(log_r)
    for k in range(len(pairs)):
        i, j, held = pairs[k, 0], pairs[k, 1], 0
        for g in range(groups):
            held += contains(chains[g].graph.bits[j], i)
        if 0 < held < groups:
            continue
        e, log_R_hat = Edge(i, j, -1 if held else 1), log_odds[k]
        for g in range(groups):
            log_r[g] = log_approximation(chains[g], i, j)[0]
            log_R_hat += log_r[g] + _log_evidence(chains[g], e)
        if accept(e.sign * log_R_hat, rng):
            _exchange(chains, e, log_r, log_R, rng)
    for g in range(groups):
        flush(chains[g].cov)


@kernel
def _log_evidence(chain: Chain, e: Edge) -> float:
    """log N(Φ, D*), and the scale of r̂."""
    scale = chain.prior.scale[e.i] * chain.prior.scale[e.j]
    return math.log(scale) + edge_evidence(chain.K, chain.cov, chain.rate, e.i, e.j)


@kernel
def _exchange(
    chains: tuple[Chain, ...], e: Edge, log_r: ndarray, log_R: ndarray, rng: Generator
) -> None:
    """Each group makes its own auxiliary draw, and the product of their ratios decides.

    `log_r` has each group's log r̂, and `log_R` is scratch.
    """
    total = 0.0
    for g in range(len(log_r)):
        chain = chains[g]
        chain.ledger.proposed += 1
        chain.auxiliary.changes[1] = 1
        flip(chain.graph, e.i, e.j)
        log_R[g] = -e.sign * (draw_prior(chain, e, rng, None) + log_r[g])
        total += log_R[g]
    accepted = accept(total, rng)
    for g in range(len(log_r)):
        chain = chains[g]
        conclude(chain, 1, log_R[g], accepted)
        if accepted:
            redraw_corner(chain, e, rng)
            settle(chain.cov)
        else:
            flip(chain.graph, e.i, e.j)
