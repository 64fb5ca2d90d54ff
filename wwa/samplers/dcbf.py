"""The double conditional Bayes factor sampler of Hinne et al. (2014): Algorithm 1 of the paper."""

from dataclasses import dataclass
from typing import ClassVar

from numpy import ndarray
from numpy.random import Generator

from wwa.checks import check_count
from wwa.gwishart.edge import redraw_edge
from wwa.gwishart.gibbs import Law
from wwa.numerics.covariance import settle
from wwa.numerics.graph import contains, flip
from wwa.numerics.jit import compiled, kernel
from wwa.samplers.auxiliary import auxiliary_evidence, conclude
from wwa.samplers.base import Sampler
from wwa.samplers.chain import Chain, accept, end_iteration, log_odds, refresh_precision
from wwa.samplers.proposal import nth_pair
from wwa.samplers.state import State

ALL = -1


def check_edge_updates(edge_updates: int | str | None) -> None:
    """Refuse anything but None, "all" and a count."""
    if edge_updates is not None and edge_updates != "all":
        check_count("edge_updates (--edge-updates), unless it is None or 'all',", edge_updates, 1)


def count_edge_updates(edge_updates: int | str | None, p: int) -> int:
    """The option as compiled code takes it."""
    return ALL if edge_updates == "all" else int(edge_updates or p)


@kernel
def turns(chain: Chain, edge_updates: int) -> int:
    """How many calls of `next_pair` make an iteration."""
    return len(chain.K) ** 2 if edge_updates == ALL else edge_updates


@kernel
def next_pair(chain: Chain, edge_updates: int, turn: int, rng: Generator) -> tuple[int, int]:
    """A random free pair i < j, or each in its turn. i is −1 where the turn has none."""
    if edge_updates != ALL:
        return nth_pair(chain, int(rng.random() * 2 * chain.prior.sizes[1]), True, True)
    i, j = divmod(turn, len(chain.K))
    return i if i < j and contains(chain.prior.free[j], i) else -1, j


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
        check_edge_updates(self.edge_updates)

    def advance(self, state: State, iterations: int, out: ndarray) -> None:
        edge_updates = count_edge_updates(self.edge_updates, state.p)
        _iterate(state.chain, edge_updates, self._lenkoski, state.rng, iterations, out)


@compiled
def _iterate(
    chain: Chain,
    edge_updates: int,
    lenkoski: bool | None,
    rng: Generator,
    iterations: int,
    out: ndarray,
) -> None:
    graph, law = chain.graph, Law(chain.ledger.df_post, chain.rate)
    for iteration in range(iterations):
        for turn in range(turns(chain, edge_updates)):
            i, j = next_pair(chain, edge_updates, turn, rng)  # step 1
            if i >= 0 or turn == 0:
                refresh_precision(chain, rng, lenkoski)  # step 3
            if i < 0:
                continue
            chain.ledger.proposed += 1
            adding, log_posterior = not contains(graph.bits[j], i), log_odds(chain, i, j)
            flip(graph, i, j)
            log_prior = auxiliary_evidence(chain, i, j, rng, lenkoski)
            accepted = accept((1 if adding else -1) * (log_posterior - log_prior), rng)  # step 4
            conclude(chain, 1, log_posterior - log_prior, accepted)
            if accepted:
                redraw_edge(chain.K, chain.cov, law, i, j, adding, rng)
                settle(chain.cov)
            else:
                flip(graph, i, j)
        end_iteration(chain, out, iteration)
