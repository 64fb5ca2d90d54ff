"""The state as compiled code sees it, and the steps that every sampler takes on it."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from wwa.gwishart.edge import approximate, edge_evidence
from wwa.gwishart.gibbs import Law, update_cliques, update_node
from wwa.gwishart.lenkoski import draw_lenkoski
from wwa.gwishart.rejection import Factor
from wwa.numerics.covariance import Covariance, flush, rebuild, reset
from wwa.numerics.dense import Workspace, copy_square
from wwa.numerics.graph import Graph, contains
from wwa.numerics.jit import kernel
from wwa.numerics.random import Normals

COUNTS = (
    "proposed",
    "promoted",
    "accepted",
    "flips",
    "auxiliary_exact",
    "auxiliary_approximate",
    "failures",
)
LEDGER = np.dtype(
    [
        ("df", "f8"),  # δ
        ("df_post", "f8"),  # δ*
        ("identity", "i8"),  # whether D is diagonal
        ("method", "i8"),  # of the auxiliary draws
        ("iteration", "i8"),
        ("warmup", "i8"),
        ("kappa", "f8"),
        ("learns", "i8"),  # whether warm-up adapts κ
        ("evidence", "f8"),  # Σ slope × log ratio, of the exchange steps since κ last moved
        ("information", "f8"),  # Σ slope², of all exchange steps, older ones discounted
        ("visits", "i8"),  # how many nodes a nodewise move visits
        ("credit", "f8"),  # work that exact auxiliary draws may spend
        ("resting", "i8"),  # whether they wait for the credit to recover
        ("stale", "i8"),  # whether G has moved without the carried prior state
        ("swept", "i8"),  # the iteration of that state's last whole sweep
        ("served", "i8"),  # the draws that it has given since
        ("due", "i8"),  # how many call for the next sweep, in a later iteration
        ("mark", "i8"),  # the updates it held before the last draw, or −1 if that did not use it
        ("copied", "i8"),  # whether that draw applied them, and left a copy of the state
        ("broken", "i8"),  # whether Σ has failed in this iteration
        *((name, "i8") for name in COUNTS),
    ],
    align=True,
)
REBUILD_EVERY = 32
"""Iterations between recomputations of Σ from K."""
_LARGEST_KAPPA = 0.2


class Prior(NamedTuple):
    """The prior on graphs, with what the approximation r̂ needs."""

    odds: ndarray  # of each pair
    log_size_odds: ndarray
    scale: ndarray  # √D_jj: r̂ is its value at unit scale × scale[i] × scale[j]
    free: ndarray  # bits of the pairs that can change
    sizes: ndarray  # the number of forced edges, and of free pairs
    table: ndarray  # for `approximate`. Any positive, rising table gives the same posterior.


class Auxiliary(NamedTuple):
    """The exchange step's draw K⁰ from the prior, at the scale where D has a unit diagonal."""

    rate: ndarray
    completed: ndarray  # scratch for the rate's G-completion, or for a copy of `carried`
    carried: Covariance  # the prior state that Gibbs draws start from
    normals: Normals  # for those draws
    factor: Factor
    targets: ndarray  # the node or nodes that move, those whose edge to one has flipped, any others
    changes: ndarray  # bit h of entry a: whether the edge between targets h and a has flipped
    block: ndarray  # Σ⁰ on the targets
    diagonal: ndarray  # K⁰'s diagonal on the flipped nodes
    squared_means: ndarray  # (E √K⁰_ii)², by degree


class Chain(NamedTuple):
    """(G, K) with Σ = K⁻¹, the target, and scratch memory."""

    graph: Graph
    K: ndarray
    cov: Covariance
    rate: ndarray  # D*
    inflation: ndarray  # each node's variance inflation K_jj Σ_jj, frozen when warm-up ends
    prior: Prior
    auxiliary: Auxiliary
    work: Workspace
    ledger: Any  # one record of LEDGER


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
def log_prior_odds(chain: Chain, i: int, j: int) -> float:
    """log of the prior odds for the graph with the edge (i, j), times the scale of r̂."""
    prior, without = chain.prior, chain.graph.size[0] - contains(chain.graph.bits[j], i)
    return np.log(prior.odds[j, i] * prior.scale[i] * prior.scale[j]) + prior.log_size_odds[without]


@kernel
def log_odds(chain: Chain, i: int, j: int) -> float:
    """The same, times the conditional Bayes factor N.

    Derived in notebooks/derivations/02_cholesky.ipynb.
    """
    return log_prior_odds(chain, i, j) + edge_evidence(chain.K, chain.cov, chain.rate, i, j)


@kernel
def log_approximation(
    graph: Graph, table: ndarray, kappa: float, i: int, j: int
) -> tuple[float, float]:
    """log r̂ for adding the edge, at unit scale, and its derivative in κ.

    Derived in notebooks/derivations/06_approximation.ipynb.
    """
    v, slope = approximate(graph, table, kappa, i, j)
    return -math.log(2 * math.pi * v) / 2, -slope / (2 * v)


@kernel
def learn(ledger: Any, log_ratio: float, slope: float) -> None:
    """In warm-up, note an exchange step's log ratio, and its derivative in κ.

    Derived in notebooks/derivations/06_approximation.ipynb.
    """
    if ledger.iteration < ledger.warmup and math.isfinite(log_ratio):
        ledger.evidence += slope * log_ratio
        ledger.information += slope * slope


@kernel
def mix_cliques(chain: Chain, rng: Generator) -> None:
    """Block updates of K around the nodes that the others nearly determine."""
    law = Law(chain.ledger.df_post, chain.rate)
    if update_cliques(chain.K, chain.cov, chain.graph, law, chain.inflation, chain.work, rng):
        fail(chain.ledger)


@kernel
def refresh_precision(chain: Chain, rng: Generator, lenkoski: bool | None) -> None:
    """Redraw K given G: by a Gibbs sweep, which is exactly invariant, or as the paper does.

    `lenkoski` is True or None, so that the compiler drops the branch that is not needed.
    Derived in notebooks/derivations/10_algorithm.ipynb.
    """
    law, K, work = Law(chain.ledger.df_post, chain.rate), chain.K, chain.work
    if lenkoski is not None:
        draw = chain.auxiliary.factor.K
        if draw_lenkoski(draw, chain.graph, law, True, work, rng) and rebuild(
            chain.cov, draw, work
        ):
            copy_square(K, draw)
        else:
            fail(chain.ledger)
    else:
        for j in range(len(K)):
            if not update_node(K, chain.cov, chain.graph, law, j, work, rng):
                fail(chain.ledger)
        mix_cliques(chain, rng)


@kernel
def _repair(chain: Chain) -> None:
    """Recompute Σ from K. If both have broken down, start K again from a diagonal matrix."""
    ledger, K, variances = chain.ledger, chain.K, chain.work.x
    if not rebuild(chain.cov, K, chain.work):
        ledger.failures += 1
        if ledger.broken:
            K[:] = 0.0
            for j in range(len(K)):
                variances[j] = chain.rate[j, j] / ledger.df_post
                K[j, j] = 1 / variances[j]
            reset(chain.cov, variances)
    ledger.broken = False


@kernel
def end_iteration(chain: Chain, out: ndarray, turn: int) -> None:
    """Leave nothing held back, adapt if in warm-up, and write K to out[turn] if there is one."""
    ledger = chain.ledger
    flush(chain.cov)
    flush(chain.auxiliary.carried)
    chain.auxiliary.normals.left[0] = 0
    ledger.iteration += 1
    if ledger.broken or ledger.iteration % REBUILD_EVERY == 0:
        _repair(chain)
    if ledger.iteration <= ledger.warmup:
        for j in range(len(chain.K)):
            chain.inflation[j] = chain.K[j, j] * chain.cov.diagonal[j]
        if ledger.learns:  # a damped Gauss-Newton step on the squared log ratios
            kappa = ledger.kappa - ledger.evidence / (ledger.information + 100)
            ledger.kappa = min(max(kappa, 0.0), _LARGEST_KAPPA)
        ledger.evidence, ledger.information = 0.0, 0.97 * ledger.information
    if ledger.iteration == ledger.warmup:
        ledger.proposed = ledger.promoted = ledger.accepted = ledger.flips = 0
        ledger.auxiliary_exact = ledger.auxiliary_approximate = ledger.failures = 0
        ledger.credit, ledger.resting = math.inf, False
    if turn < len(out):
        copy_square(out[turn], chain.K)
