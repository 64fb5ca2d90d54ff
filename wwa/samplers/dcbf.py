"""The double conditional Bayes factor sampler of Hinne et al. (2014): Algorithm 1 of the paper."""

from dataclasses import dataclass
from typing import ClassVar

from numpy import ndarray
from numpy.random import Generator

from wwa.numerics.covariance import settle
from wwa.numerics.graph import flip
from wwa.numerics.jit import compiled, kernel
from wwa.samplers import single_edge
from wwa.samplers.auxiliary import conclude
from wwa.samplers.base import Sampler
from wwa.samplers.chain import Chain, accept, log_odds, refresh_precision
from wwa.samplers.single_edge import Edge, draw_prior, log_R_exchange, next_pair, reorder
from wwa.samplers.state import State
from wwa.samplers.upkeep import end_iteration


@dataclass(frozen=True)
class DCBF(Sampler):
    """The exchange algorithm on one edge at a time, with K redrawn for each: WWA's baseline.

    Derived in notebooks/derivations/05_exchange.ipynb.

    Args:
        edge_updates: Random pairs in an iteration, None for p as in the paper's experiments,
            or "all" for every pair in turn.
        gwishart: How G-Wishart draws are made: "auto", "exact", "gibbs" or "lenkoski".
    """

    name: ClassVar[str] = "dcbf"
    edge_updates: int | str | None = None
    gwishart: str = "auto"

    def __post_init__(self) -> None:
        super().__post_init__()
        single_edge.count_edge_updates(self.edge_updates, 0)

    def advance(self, state: State, iterations: int, out: ndarray) -> None:
        edge_updates = single_edge.count_edge_updates(self.edge_updates, state.p)
        algorithm_1(state.chain, edge_updates, self._lenkoski, state.rng, iterations, out)


@compiled
def algorithm_1(
    chain: Chain, n_E: int, lenkoski: bool | None, rng: Generator, iterations: int, out: ndarray
) -> None:
    """DCBF, so many times over."""
    for iteration in range(iterations):
        for turn in range(single_edge.turns(chain, n_E)):
            i, j = next_pair(chain, n_E, turn, rng)  # step 1
            if i >= 0:
                e = reorder(chain, i, j)  # step 2
                log_N0 = _draw_both(chain, e, rng, lenkoski)  # step 3
                log_R = log_R_exchange(e, log_odds(chain, i, j), log_N0)
                _accept_or_undo(chain, e, log_R, rng)  # step 4
            elif turn == 0:  # K moves even if no pair can
                refresh_precision(chain, rng, lenkoski)
        end_iteration(chain, out, iteration)


@kernel
def _draw_both(chain: Chain, e: Edge, rng: Generator, lenkoski: bool | None) -> float:
    """Draw K from the posterior under G, and K̃⁰ from the prior under G̃. Returns log N(Φ̃⁰, D)."""
    refresh_precision(chain, rng, lenkoski)
    flip(chain.graph, e.i, e.j)
    return draw_prior(chain, e, rng, lenkoski)


@kernel
def _accept_or_undo(chain: Chain, e: Edge, log_R: float, rng: Generator) -> None:
    """Keep G̃ with probability 1 ∧ R. Then K must follow, since the next step 3 starts from it."""
    accepted = accept(log_R, rng)
    conclude(chain, 1, log_R, accepted)
    if accepted:
        single_edge.redraw_corner(chain, e, rng)
        settle(chain.cov)
    else:
        flip(chain.graph, e.i, e.j)
