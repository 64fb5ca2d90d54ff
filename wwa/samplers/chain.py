"""The state as compiled code sees it, and the steps that every sampler takes on it."""

from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from wwa.gwishart.edge import edge_evidence
from wwa.gwishart.gibbs import Law, update_cliques, update_node
from wwa.gwishart.lenkoski import draw_lenkoski
from wwa.numerics.covariance import Covariance, rebuild
from wwa.numerics.dense import Workspace, copy_square
from wwa.numerics.graph import Graph, contains, count_bits, lowest_bit
from wwa.numerics.jit import kernel


def new_ledger(**first: float) -> Any:
    """Named numbers that compiled code can change, with their first values."""
    fields = [(name, "f8" if isinstance(value, float) else "i8") for name, value in first.items()]
    return np.array([tuple(first.values())], np.dtype(fields, align=True)).view(np.recarray)[0]


def new_progress(df_post: float, warmup: int) -> Any:
    """The ledger of the chain itself."""
    return new_ledger(
        df_post=float(df_post),  # δ*
        iteration=0,
        warmup=warmup,
        proposed=0,  # moves, of which
        promoted=0,  # so many got an auxiliary draw,
        accepted=0,  # and so many were made,
        flips=0,  # with so many edges in all
        failures=0,
        broken=False,  # whether Σ has failed in this iteration
    )


SAVED = "df_post", "iteration", "warmup", "proposed", "promoted", "accepted", "flips", "failures"


class Prior(NamedTuple):
    """The prior on graphs, with what the approximation r̂ needs."""

    odds: ndarray  # of each pair
    log_size_odds: ndarray
    scale: ndarray  # √D_jj: r̂ is its value at unit scale × scale[i] × scale[j]
    free: ndarray  # bits of the pairs that can change
    n_free: int
    n_forced: int
    table: ndarray  # for `approximate`. Any positive, rising table gives the same posterior.


class Chain(NamedTuple):
    """(G, K) with Σ = K⁻¹, the target, and scratch memory."""

    graph: Graph
    K: ndarray
    cov: Covariance
    rate: ndarray  # D*
    inflation: ndarray  # each node's variance inflation K_jj Σ_jj, frozen when warm-up ends
    prior: Prior
    approximation: Any  # the ledger of r̂
    auxiliary: Any  # from `auxiliary.new_auxiliary`, with a ledger of its own
    work: Workspace
    ledger: Any  # from `new_progress`


@kernel
def posterior(chain: Chain) -> Law:
    """δ* and D*."""
    return Law(chain.ledger.df_post, chain.rate)


@kernel
def warming_up(ledger: Any) -> bool:
    """Whether the present iteration may tune the sampler."""
    return ledger.iteration < ledger.warmup


@kernel
def accept(log_ratio: float, rng: Generator) -> bool:
    """True with probability 1 ∧ exp(log_ratio)."""
    return log_ratio >= 0 or rng.standard_exponential() > -log_ratio


@kernel
def fail(ledger: Any) -> None:
    """Count a breakdown of Σ. The move is dropped, and Σ is recomputed after the iteration."""
    ledger.failures += 1
    ledger.broken = True


@kernel
def nth_pair(chain: Chain, n: int, present: bool, absent: bool) -> tuple[int, int]:
    """Free pair number n among those of the wanted kinds. Each is counted in both its rows."""
    free, bits = chain.prior.free, chain.graph.bits
    for j in range(len(free)):
        for w in range(free.shape[1]):
            word = free[j, w] & (bits[j, w] & -int(present) | ~bits[j, w] & -int(absent))
            if n < count_bits(word):
                for _ in range(n):
                    word &= word - 1
                i = 64 * w + lowest_bit(word)
                return min(i, j), max(i, j)
            n -= count_bits(word)
    return -1, -1


@kernel
def log_prior_odds(chain: Chain, i: int, j: int) -> float:
    """log of p(G with the edge) / p(G without it) × √(D_ii D_jj).

    r̂ and the auxiliary draws are for a D with a unit diagonal. The root takes them to the true D:
    r̂ lacks it as a factor, and N(Φ̃⁰, D) as a divisor.
    """
    prior, without = chain.prior, chain.graph.size[0] - contains(chain.graph.bits[j], i)
    return np.log(prior.odds[j, i] * prior.scale[i] * prior.scale[j]) + prior.log_size_odds[without]


@kernel
def log_odds(chain: Chain, i: int, j: int) -> float:
    """log of the edge's prior odds × √(D_ii D_jj) × the Bayes factor N(Φ, D*) of equation 2.

    Derived in notebooks/derivations/02_cholesky.ipynb.
    """
    return log_prior_odds(chain, i, j) + edge_evidence(chain.K, chain.cov, chain.rate, i, j)


@kernel
def mix_cliques(chain: Chain, rng: Generator) -> None:
    """Block updates of K around the nodes that the others nearly determine."""
    law = posterior(chain)
    if update_cliques(chain.K, chain.cov, chain.graph, law, chain.inflation, chain.work, rng):
        fail(chain.ledger)


@kernel
def refresh_precision(chain: Chain, rng: Generator, lenkoski: bool | None) -> None:
    """Redraw K given G: by a Gibbs sweep, which is exactly invariant, or as the paper does.

    `lenkoski` is True or None, so that the compiler drops the branch that is not needed.
    Derived in notebooks/derivations/10_algorithm.ipynb.
    """
    law, K, work = posterior(chain), chain.K, chain.work
    if lenkoski is not None:
        draw = chain.auxiliary.factor.K
        sound = draw_lenkoski(draw, chain.graph, law, True, work, rng)
        if sound and rebuild(chain.cov, draw, work):
            copy_square(K, draw)
        else:
            fail(chain.ledger)
    else:
        for j in range(len(K)):
            if not update_node(K, chain.cov, chain.graph, law, j, work, rng):
                fail(chain.ledger)
        mix_cliques(chain, rng)
