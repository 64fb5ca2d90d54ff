"""The approximate sampler of Cheng and Lenkoski (2012): Algorithm 3 of the paper."""

import math
from dataclasses import dataclass
from typing import ClassVar

from numpy import ndarray
from numpy.random import Generator

from wwa.gwishart.cliques import covering_cliques
from wwa.gwishart.edge import edge_evidence, redraw_edge
from wwa.gwishart.gibbs import Law, update_clique
from wwa.numerics.covariance import Covariance, flush, settle
from wwa.numerics.dense import Workspace, copy_square, pad
from wwa.numerics.graph import Graph, contains, flip, list_nodes
from wwa.numerics.jit import compiled
from wwa.samplers.base import Sampler
from wwa.samplers.chain import Chain, accept, end_iteration, fail, log_odds
from wwa.samplers.dcbf import check_edge_updates, count_edge_updates, next_pair, turns
from wwa.samplers.state import State


@dataclass(frozen=True)
class CL(Sampler):
    """An approximate sampler: its auxiliary draw is one block Gibbs sweep from the current K.

    The sweeps visit the maximal cliques or, where there are over 20 for each node, cliques that
    cover the edges.

    Args:
        edge_updates: Random pairs in an iteration, None for p as in the paper's experiments,
            or "all" for every pair in turn.
    """

    name: ClassVar[str] = "cl"
    gwishart: ClassVar[str] = "gibbs"  # type: ignore[misc]
    edge_updates: int | str | None = None

    def __post_init__(self) -> None:
        check_edge_updates(self.edge_updates)

    def advance(self, state: State, iterations: int, out: ndarray) -> None:
        edge_updates = count_edge_updates(self.edge_updates, state.p)
        _iterate(state.chain, edge_updates, pad(state.rate), state.rng, iterations, out)


@compiled
def _sweep_cliques(
    K: ndarray, cov: Covariance, graph: Graph, law: Law, work: Workspace, rng: Generator
) -> bool:
    sound = True
    for clique in covering_cliques(graph):
        sound &= update_clique(K, cov, law, list_nodes(clique, work.members, 0), 0, work, rng)
    return sound


@compiled
def _iterate(
    chain: Chain, edge_updates: int, rate: ndarray, rng: Generator, iterations: int, out: ndarray
) -> None:
    graph, K, cov, work, ledger = chain.graph, chain.K, chain.cov, chain.work, chain.ledger
    posterior, prior = Law(ledger.df_post, chain.rate), Law(ledger.df, rate)
    K0, cov0 = chain.auxiliary.factor.K, chain.auxiliary.carried
    for iteration in range(iterations):
        for turn in range(turns(chain, edge_updates)):
            i, j = next_pair(chain, edge_updates, turn, rng)  # step 1a
            if i < 0:
                continue
            ledger.proposed += 1
            adding = not contains(graph.bits[j], i)
            sign = 1 if adding else -1
            log_ratio = sign * (log_odds(chain, i, j) - math.log(rate[i, i] * rate[j, j]) / 2)
            if rng.random() * (1 + math.exp(-log_ratio)) < 1:  # step 1c
                ledger.promoted += 1
                ledger.auxiliary_approximate += 1
                flip(graph, i, j)
                flush(cov)
                copy_square(K0, K)
                copy_square(cov0.base, cov.base)
                cov0.held[0] = 0
                if not adding:  # no clique update would clear this entry
                    redraw_edge(K0, cov0, prior, i, j, False, rng)
                sound = _sweep_cliques(K0, cov0, graph, prior, work, rng)
                ledger.failures += not sound
                if sound and accept(-sign * edge_evidence(K0, cov0, rate, i, j), rng):
                    ledger.accepted += 1
                    ledger.flips += 1
                else:
                    flip(graph, i, j)
            redraw_edge(K, cov, posterior, i, j, contains(graph.bits[j], i), rng)  # step 1d
            settle(cov)
        if not _sweep_cliques(K, cov, graph, posterior, work, rng):  # step 2
            fail(ledger)
        end_iteration(chain, out, iteration)
