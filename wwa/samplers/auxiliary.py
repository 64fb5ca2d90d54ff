"""The exchange step's draw from the G-Wishart prior under the proposed graph.

An exact draw makes the exchange step exact. Where it is too dear, a prior state that the chain
carries along with G gets a few Gibbs updates instead, which is an approximation.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from wwa.errors import InputError
from wwa.gwishart import rejection
from wwa.gwishart.completion import complete
from wwa.gwishart.draws import HOPELESS, METHODS, PATIENCE
from wwa.gwishart.edge import squared_chi_means
from wwa.gwishart.gibbs import Law, transform_node
from wwa.gwishart.lenkoski import draw_lenkoski
from wwa.gwishart.rejection import FREE, START
from wwa.numerics.covariance import Covariance, flush, overwrite, read_block, reset, settle
from wwa.numerics.dense import copy_square, gather, invert, padded, scratch
from wwa.numerics.graph import contains, count_common, flip, lowest_bit
from wwa.numerics.jit import kernel
from wwa.numerics.random import Normals, new_normals, take_normals
from wwa.samplers.chain import Chain, new_ledger

AUTO, EXACT = METHODS.index("auto"), METHODS.index("exact")
_FEW_SQUARES = 16  # up to this δ, a sum of squared normals is the cheapest χ²(δ)
_CATCH_UP_SWEEPS = 5  # for a carried state to forget the graph that it was last under
_GIBBS_WORK, _GIBBS_WORK_PER_NODE = 3000.0, 200  # of a Gibbs draw, as `rejection` counts work
_COMPLETION_SWEEPS = 2  # any number is valid, and each must be paid for from the credit
_REGRESSION_WORK = 50  # what such a sweep spends on a node, however small the graph
_SPARE_DELAY = 8  # vectors held back beyond the usual, to spare a short move the copy of Σ⁰
_RESERVE = 32  # the most credit, in Gibbs draws: enough for a run of bad luck
_RECOVERY, _SLOW_RECOVERY = 32, 256  # rests cost nothing but exactness, so they are long
_RARE = 100  # with one exact draw to so many others, the graphs are taken to be out of reach
SAVED = "credit", "resting", "stale", "swept", "served", "auxiliary_exact", "auxiliary_approximate"


class Auxiliary(NamedTuple):
    """The exchange step's draw K⁰ from the prior, at the scale where D has a unit diagonal.

    A move asks for a draw by writing its nodes to `targets`, in this order: the node that moves
    (or a group's nodes), then the other end of each flipped edge, then any more that it needs.
    """

    rate: ndarray
    completed: ndarray  # scratch for the rate's G-completion, or for a copy of `carried`
    carried: Covariance  # the prior state that Gibbs draws start from
    normals: Normals  # for those draws
    factor: rejection.Factor
    targets: ndarray
    changes: ndarray  # bit h of entry a: whether the edge between targets h and a has flipped
    block: ndarray  # Σ⁰ on the targets
    diagonal: ndarray  # K⁰'s diagonal on the flipped nodes
    squared_means: ndarray  # (E √K⁰_ii)², by degree
    ledger: Any


def new_auxiliary(carried: Covariance, df: float, method: str) -> Auxiliary:
    """For draws from W_G(δ, I)."""
    p, rate = carried.p, scratch(carried.p, carried.p)
    np.fill_diagonal(rate, 1.0)
    return Auxiliary(
        rate=rate,
        completed=scratch(p, p),
        carried=carried,
        normals=new_normals(p + _FEW_SQUARES),
        factor=rejection.new_factor(p),
        targets=np.zeros(p, np.uint32),
        changes=np.ones(p, np.int64),
        block=scratch(padded(p), p),
        diagonal=np.zeros(p),
        squared_means=squared_chi_means(df, p),
        ledger=new_ledger(
            df=float(df),  # δ
            identity=True,  # whether the rate is, as it is for any diagonal D
            method=METHODS.index(method),
            credit=math.inf,  # work that exact draws may spend
            resting=False,  # whether they wait for the credit to recover
            stale=True,  # whether G has moved without the carried state
            swept=0,  # the iteration of that state's last whole sweep
            served=0,  # the draws that it has given since
            due=0,  # how many call for the next sweep, in a later iteration
            mark=0,  # the updates it held before the last draw, or −1 if that did not use it
            copied=False,  # whether that draw applied them, and left a copy of the state
            auxiliary_exact=0,
            auxiliary_approximate=0,
        ),
    )


@kernel
def count_afresh(ledger: Any) -> None:
    """Forget the draws of warm-up, and what they spent."""
    ledger.auxiliary_exact = ledger.auxiliary_approximate = 0
    ledger.credit, ledger.resting = math.inf, False


@kernel
def toggle_proposal(chain: Chain, flips: int) -> None:
    """Take the proposed flips, at targets 1 to `flips`, out of the graph, or put them back."""
    targets = chain.auxiliary.targets
    for a in range(1, flips + 1):
        heads = chain.auxiliary.changes[a]
        while heads:
            flip(chain.graph, targets[a], targets[lowest_bit(heads)])
            heads &= heads - 1


@kernel
def _try_exact(chain: Chain, n: int, flips: int, allowance: float, rng: Generator) -> float:
    """Draw by rejection. Returns the work done, which exceeds the allowance on failure."""
    aux, graph, work = chain.auxiliary, chain.graph, chain.work
    factor, rate, identity, p = aux.factor, aux.rate, aux.ledger.identity, len(chain.K)
    rows, spent = rejection.plan(graph, factor, aux.targets, n, allowance)
    if not identity and factor.table[START, rows] > rows + factor.table[FREE, :rows].sum():
        rate = aux.completed  # there is fill, whose price is far lower with the completed rate
        copy_square(rate, aux.rate)
        complete(rate, graph, _COMPLETION_SWEEPS, work)
        work_per_node = 2 * p + graph.size[0] / 2 + _REGRESSION_WORK  # it grows with the edges
        spent += _COMPLETION_SWEEPS * p * work_per_node
    if spent <= allowance:
        law = Law(aux.ledger.df, rate)
        spent += rejection.draw(factor, rows, law, identity == 1, allowance - spent, work, rng)
    if spent <= allowance:
        rejection.covariance_block(factor, rows, aux.targets, n, aux.block, work)
        for a in range(1, flips + 1):
            i = aux.targets[a]
            aux.diagonal[a] = factor.K[i, i]
            # For D = I, each neighbour that was left out of the draw adds a χ²(1) to K_ii.
            for _ in range(graph.degree[i] - count_common(graph.bits[i], factor.filled[-1])):
                aux.diagonal[a] += rng.standard_normal() ** 2
    return spent


@kernel
def _draw_exact(chain: Chain, n: int, flips: int, rng: Generator) -> bool:
    """Draw exactly if the method and the credit allow it.

    Each exact draw earns about what a Gibbs draw would have cost. Once the credit is spent it
    recovers far more slowly, so a graph that is out of reach wastes little. Whether a draw succeeds
    says nothing about its value, so those that succeed are exact.
    """
    ledger = chain.auxiliary.ledger
    income = _GIBBS_WORK + _GIBBS_WORK_PER_NODE * len(chain.K)
    if ledger.method == AUTO:
        rare = _RARE * ledger.auxiliary_exact < ledger.auxiliary_approximate
        earned = income / (_SLOW_RECOVERY if rare else _RECOVERY) if ledger.resting else income
        ledger.credit = min(ledger.credit + earned, _RESERVE * income)
        ledger.resting = ledger.resting and ledger.credit < _RESERVE * income
    if ledger.resting or ledger.method > EXACT:
        return False
    allowance = ledger.credit if ledger.method == AUTO else PATIENCE
    left = allowance - _try_exact(chain, n, flips, allowance, rng)
    if left < 0 and ledger.method == EXACT:
        raise InputError(HOPELESS)
    ledger.credit, ledger.resting = max(left, 0.0), left < 0
    return left >= 0


@kernel
def _redraw(chain: Chain, j: int, rng: Generator) -> float:
    """Redraw a node of the carried state. A small whole δ takes its χ² from the normals too."""
    aux, df, degree = chain.auxiliary, chain.auxiliary.ledger.df, chain.graph.degree[j]
    squares = int(df) if df <= _FEW_SQUARES and df == int(df) else 0
    normals = aux.normals.values[take_normals(aux.normals, degree + squares, rng) :]
    chi_square = 0.0 if squares else rng.chisquare(df)
    for a in range(degree, degree + squares):
        chi_square += normals[a] ** 2
    return transform_node(aux.carried, chain.graph, aux.rate[j], j, chain.work, chi_square, normals)


@kernel
def _draw_gibbs(chain: Chain, n: int, flips: int, rng: Generator) -> float:
    """Redraw j, then each flipped node, in the carried state. Returns K⁰ on the last flip."""
    aux, graph, work = chain.auxiliary, chain.graph, chain.work
    ledger, iteration, j, sound = aux.ledger, chain.ledger.iteration, aux.targets[0], True
    if ledger.stale or (ledger.swept != iteration and ledger.served >= ledger.due):
        toggle_proposal(chain, flips)  # sweeps belong to the current graph, not the proposed one
        for _ in range(_CATCH_UP_SWEEPS if ledger.stale else 1):
            for v in range(len(chain.K)):
                sound &= _redraw(chain, v, rng) > 0
                settle(aux.carried)
        toggle_proposal(chain, flips)
        ledger.stale, ledger.swept, ledger.served = False, iteration, 0
    ledger.served += 1
    # A rejection drops the updates that are held back. Many would slow each other down, so those
    # of a long move are applied as they come, and a rejection returns to a copy.
    ledger.copied = 2 * flips > aux.carried.delay + _SPARE_DELAY  # a redraw adds two vectors
    if ledger.copied:
        flush(aux.carried)
        copy_square(aux.completed, aux.carried.base)
    ledger.mark = aux.carried.held[0]
    for a in range(flips + 1):
        aux.diagonal[a] = _redraw(chain, aux.targets[a], rng)
        sound &= aux.diagonal[a] > 0
        if ledger.copied:
            settle(aux.carried)
    link = 0.0 if sound else math.nan
    for a in range(1, graph.degree[aux.targets[flips]] + 1):
        if work.members[a] == j:
            link += work.column[a]
    read_block(aux.carried, aux.targets, n, aux.block, work.tall)
    return link


@kernel
def _draw_as_the_paper(chain: Chain, n: int, flips: int, rng: Generator) -> bool:
    aux, K = chain.auxiliary, chain.auxiliary.factor.K
    sound = draw_lenkoski(K, chain.graph, Law(aux.ledger.df, aux.rate), True, chain.work, rng)
    if not (sound and invert(aux.completed, K, len(K), chain.work)):
        return False
    gather(aux.block, aux.completed, aux.targets, n)
    for a in range(flips + 1):
        aux.diagonal[a] = K[aux.targets[a], aux.targets[a]]
    return True


@kernel
def draw_auxiliary(
    chain: Chain, n: int, flips: int, rng: Generator, lenkoski: bool | None
) -> float:
    """Draw K⁰ under the chain's graph, which holds the proposal. Call `conclude` afterwards.

    The caller has written n `targets`, and the last end of a flipped edge is number `flips`. This
    leaves Σ⁰ on them in `block`, and returns K⁰ on that edge, or NaN on failure.
    Derived in notebooks/derivations/05_exchange.ipynb.
    """
    aux, ledger = chain.auxiliary, chain.auxiliary.ledger
    i, j = aux.targets[flips], aux.targets[0]
    chain.ledger.promoted += 1
    ledger.mark = -1
    if _draw_exact(chain, n, flips, rng):
        ledger.auxiliary_exact += 1
    else:
        ledger.auxiliary_approximate += 1
        if lenkoski is None:
            return _draw_gibbs(chain, n, flips, rng)
        if lenkoski is not None and not _draw_as_the_paper(chain, n, flips, rng):
            return math.nan
    return aux.factor.K[i, j] if contains(chain.graph.bits[j], i) else 0.0


@kernel
def conclude(chain: Chain, flips: int, log_ratio: float, accepted: bool) -> None:
    """Keep the carried state in step with the outcome, and count a draw that failed."""
    aux, ledger = chain.auxiliary, chain.auxiliary.ledger
    chain.ledger.accepted += accepted
    chain.ledger.flips += accepted * flips
    if math.isnan(log_ratio):
        chain.ledger.failures += 1
        aux.diagonal[:] = 1.0
        reset(aux.carried, aux.diagonal)
        ledger.stale = True
    elif ledger.mark < 0:
        ledger.stale |= accepted
    elif accepted:
        settle(aux.carried)
    elif ledger.copied:
        overwrite(aux.carried, aux.completed)
    else:
        aux.carried.held[0] = ledger.mark
