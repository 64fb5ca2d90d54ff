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
from wwa.numerics.graph import Graph, flip, list_nodes
from wwa.numerics.jit import compiled, kernel
from wwa.samplers import single_edge
from wwa.samplers.base import Sampler
from wwa.samplers.chain import Chain, accept, fail, log_odds, posterior
from wwa.samplers.single_edge import Edge, next_pair, redraw_corner, reorder
from wwa.samplers.state import State
from wwa.samplers.upkeep import end_iteration


@dataclass(frozen=True)
class CL(Sampler):
    """An approximate sampler: its auxiliary draw is one block Gibbs sweep from the current K.

    The sweeps visit the maximal cliques or, where there are over 20 for each node, cliques that
    cover the edges.

    Derived in notebooks/derivations/16_cl.ipynb.

    Args:
        edge_updates: Random pairs in an iteration, None for p as in the paper's experiments,
            or "all" for every pair in turn.
    """

    name: ClassVar[str] = "cl"
    gwishart: ClassVar[str] = "gibbs"  # type: ignore[misc]
    edge_updates: int | str | None = None

    def __post_init__(self) -> None:
        single_edge.count_edge_updates(self.edge_updates, 0)

    def advance(self, state: State, iterations: int, out: ndarray) -> None:
        edge_updates = single_edge.count_edge_updates(self.edge_updates, state.p)
        prior = Law(state.df, pad(state.rate))
        algorithm_3(state.chain, edge_updates, prior, state.rng, iterations, out)


@compiled
def algorithm_3(
    chain: Chain, n_E: int, prior: Law, rng: Generator, iterations: int, out: ndarray
) -> None:
    """CL, so many times over. Its two stages are the two factors of equation 4."""
    for iteration in range(iterations):
        for turn in range(single_edge.turns(chain, n_E)):  # step 1
            i, j = next_pair(chain, n_E, turn, rng)  # step 1a
            if i < 0:
                continue
            e = reorder(chain, i, j)  # step 1b
            if _promote(chain, e, prior, rng):  # step 1c
                sound = _sweep_towards_prior(chain, e, prior, rng)  # step 1c(i)
                log_N0 = _log_N0(chain, e, prior)  # step 1c(ii)
                _accept_or_undo(chain, e, -e.sign * log_N0, sound, rng)  # step 1c(iii)
            redraw_corner(chain, e, rng)  # step 1d
            settle(chain.cov)
        _sweep_posterior(chain, rng)  # step 2
        end_iteration(chain, out, iteration)


@kernel
def _promote(chain: Chain, e: Edge, prior: Law, rng: Generator) -> bool:
    """True with the odds R̂_CL. Those have no r̂, so its scale is taken out of `log_odds`."""
    log_scale = math.log(prior.rate[e.i, e.i] * prior.rate[e.j, e.j]) / 2
    log_R_CL = e.sign * (log_odds(chain, e.i, e.j) - log_scale)
    return rng.random() * (1 + math.exp(-log_R_CL)) < 1


@kernel
def _sweep_towards_prior(chain: Chain, e: Edge, prior: Law, rng: Generator) -> bool:
    """Make K̃⁰ from a copy of K, by one sweep under G̃. False if that broke down."""
    K0, cov0 = chain.auxiliary.factor.K, chain.auxiliary.carried
    chain.ledger.promoted += 1
    chain.auxiliary.ledger.auxiliary_approximate += 1
    flip(chain.graph, e.i, e.j)
    flush(chain.cov)
    copy_square(K0, chain.K)
    copy_square(cov0.base, chain.cov.base)
    cov0.held[0] = 0
    if e.sign < 0:  # no clique update would clear this entry
        redraw_edge(K0, cov0, prior, e.i, e.j, False, rng)
    return _sweep_cliques(K0, cov0, chain.graph, prior, chain.work, rng)


@kernel
def _log_N0(chain: Chain, e: Edge, prior: Law) -> float:
    return edge_evidence(chain.auxiliary.factor.K, chain.auxiliary.carried, prior.rate, e.i, e.j)


@kernel
def _accept_or_undo(chain: Chain, e: Edge, log_R: float, sound: bool, rng: Generator) -> None:
    chain.ledger.failures += not sound
    if sound and accept(log_R, rng):
        chain.ledger.accepted += 1
        chain.ledger.flips += 1
    else:
        flip(chain.graph, e.i, e.j)


@kernel
def _sweep_posterior(chain: Chain, rng: Generator) -> None:
    if not _sweep_cliques(chain.K, chain.cov, chain.graph, posterior(chain), chain.work, rng):
        fail(chain.ledger)


@compiled
def _sweep_cliques(
    K: ndarray, cov: Covariance, graph: Graph, law: Law, work: Workspace, rng: Generator
) -> bool:
    sound = True
    for clique in covering_cliques(graph):
        sound &= update_clique(K, cov, law, list_nodes(clique, work.members, 0), 0, work, rng)
    return sound
