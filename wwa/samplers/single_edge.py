"""The steps that the paper's three algorithms have in common, all on one edge e.

In the paper, G̃ is G with e flipped. Here a step that needs G̃ flips e in the chain's graph, and a
rejection flips it back.
"""

from typing import NamedTuple

from numpy.random import Generator

from wwa.checks import check_count
from wwa.gwishart.edge import log_bayes_factor, redraw_edge
from wwa.numerics.graph import contains
from wwa.numerics.jit import kernel
from wwa.samplers.auxiliary import draw_auxiliary
from wwa.samplers.chain import Chain, nth_pair, posterior

ALL = -1  # in place of a number of edge updates: every pair in turn


class Edge(NamedTuple):
    """The edge e in which G and G̃ differ."""

    i: int  # the paper's node p − 1
    j: int  # and its node p
    sign: int  # |Ẽ| − |E|


def count_edge_updates(edge_updates: int | str | None, p: int) -> int:
    """The option as compiled code takes it. It refuses anything but None, "all" and a count."""
    if edge_updates is None or edge_updates == "all":
        return p if edge_updates is None else ALL
    return check_count(
        "edge_updates (--edge-updates), unless it is None or 'all',", edge_updates, 1
    )


@kernel
def turns(chain: Chain, edge_updates: int) -> int:
    """How many calls of `next_pair` make an iteration."""
    return len(chain.K) ** 2 if edge_updates == ALL else edge_updates


@kernel
def next_pair(chain: Chain, edge_updates: int, turn: int, rng: Generator) -> tuple[int, int]:
    """A random free pair i < j, or each in its turn. i is −1 where the turn has none."""
    if edge_updates != ALL:
        n = int(rng.random() * 2 * chain.prior.n_free)  # each pair is counted from both its ends
        present = absent = True
        return nth_pair(chain, n, present, absent)
    i, j = divmod(turn, len(chain.K))
    return i if i < j and contains(chain.prior.free[j], i) else -1, j


@kernel
def reorder(chain: Chain, i: int, j: int) -> Edge:
    """Take i and j as the last two nodes, and count the proposal.

    Nothing is moved or factorised: all that the steps need of Φ is in Σ (`wwa.gwishart.edge`).
    """
    chain.ledger.proposed += 1
    return Edge(i, j, -1 if contains(chain.graph.bits[j], i) else 1)


@kernel
def redraw_corner(chain: Chain, e: Edge, rng: Generator) -> None:
    """Equations 5 and 6: redraw Φ_{p−1,p} and Φ_pp under the chain's graph."""
    present = contains(chain.graph.bits[e.j], e.i)
    redraw_edge(chain.K, chain.cov, posterior(chain), e.i, e.j, present, rng)


@kernel
def draw_prior(chain: Chain, e: Edge, rng: Generator, lenkoski: bool | None) -> float:
    """Draw K̃⁰ from the prior under G̃, and return all that is needed of it: log N(Φ̃⁰, D).

    The draw is at the scale where D has a unit diagonal, which `log_odds` allows for.
    """
    aux = chain.auxiliary
    aux.targets[0], aux.targets[1] = e.j, e.i
    n_targets, flips = 2, 1
    K_ij = draw_auxiliary(chain, n_targets, flips, rng, lenkoski)
    Sigma_jj, Sigma_ij, Sigma_ii = aux.block[0, 0], aux.block[0, 1], aux.block[1, 1]
    D_ij, D_jj = aux.rate[e.j, e.i], 1.0
    return log_bayes_factor(Sigma_ii, Sigma_jj, Sigma_ij, K_ij, D_ij, D_jj)


@kernel
def log_R_exchange(e: Edge, log_odds: float, log_N0: float) -> float:
    """Equation 4: the edge's prior odds × N(Φ, D*) / N(Φ̃⁰, D), to the power |Ẽ| − |E|.

    Derived in notebooks/derivations/05_exchange.ipynb.
    """
    return e.sign * (log_odds - log_N0)
