"""The exchange step's draw from the G-Wishart prior under the proposed graph.

An exact draw makes the exchange step exact. Where it is too dear, a prior state that the chain
carries along with G gets a few Gibbs updates instead, which is an approximation.
"""

import math

from numpy.random import Generator

from wwa.errors import InputError
from wwa.gwishart import rejection
from wwa.gwishart.completion import complete
from wwa.gwishart.draws import HOPELESS, METHODS, PATIENCE
from wwa.gwishart.edge import log_bayes_factor
from wwa.gwishart.gibbs import Law, transform_node
from wwa.gwishart.lenkoski import draw_lenkoski
from wwa.gwishart.rejection import FREE, START
from wwa.numerics.covariance import flush, overwrite, read_block, reset, settle
from wwa.numerics.dense import copy_square, gather, invert
from wwa.numerics.graph import contains, count_common, flip, lowest_bit
from wwa.numerics.jit import kernel
from wwa.numerics.random import take_normals
from wwa.samplers.chain import Chain

AUTO, EXACT = METHODS.index("auto"), METHODS.index("exact")
FEW_SQUARES = 16
_RESERVE = 32
_CATCH_UP_SWEEPS = 5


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
    aux, graph, work, identity = chain.auxiliary, chain.graph, chain.work, chain.ledger.identity
    factor, rate, p = aux.factor, aux.rate, len(chain.K)
    rows, spent = rejection.plan(graph, factor, aux.targets, n, allowance)
    if not identity and factor.table[START, rows] > rows + factor.table[FREE, :rows].sum():
        rate = aux.completed  # there is fill, whose price is far lower with the completed rate
        copy_square(rate, aux.rate)
        complete(rate, graph, 2, work)
        spent += 4 * p * (p + graph.size[0] / 4 + 25)
    if spent <= allowance:
        law = Law(chain.ledger.df, rate)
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
    recovers 32 times more slowly, or 256 if under 1% of the draws have been exact, so a graph that
    is out of reach wastes little. Whether a draw succeeds says nothing about its value, so those
    that succeed are exact.
    """
    ledger = chain.ledger
    income = 3000.0 + 200 * len(chain.K)
    if ledger.method == AUTO:
        rare = 100 * ledger.auxiliary_exact < ledger.auxiliary_approximate
        earned = income / (_RESERVE * (8 if rare else 1)) if ledger.resting else income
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
    aux, df, degree = chain.auxiliary, chain.ledger.df, chain.graph.degree[j]
    squares = int(df) if df <= FEW_SQUARES and df == int(df) else 0
    normals = aux.normals.values[take_normals(aux.normals, degree + squares, rng) :]
    chi_square = 0.0 if squares else rng.chisquare(df)
    for a in range(degree, degree + squares):
        chi_square += normals[a] ** 2
    return transform_node(aux.carried, chain.graph, aux.rate[j], j, chain.work, chi_square, normals)


@kernel
def _draw_gibbs(chain: Chain, n: int, flips: int, rng: Generator) -> float:
    """Redraw j, then each flipped node, in the carried state. Returns K⁰ on the last flip."""
    aux, graph, work, ledger = chain.auxiliary, chain.graph, chain.work, chain.ledger
    j, sound = aux.targets[0], True
    if ledger.stale or (ledger.swept != ledger.iteration and ledger.served >= ledger.due):
        toggle_proposal(chain, flips)  # sweeps belong to the current graph, not the proposed one
        for _ in range(_CATCH_UP_SWEEPS if ledger.stale else 1):
            for v in range(len(chain.K)):
                sound &= _redraw(chain, v, rng) > 0
                settle(aux.carried)
        toggle_proposal(chain, flips)
        ledger.stale, ledger.swept, ledger.served = False, ledger.iteration, 0
    ledger.served += 1
    # A rejection drops the updates that are held back. Many would slow each other down, so those
    # of a long move are applied as they come, and a rejection returns to a copy.
    ledger.copied = 2 * flips > aux.carried.held[1] + 8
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
    sound = draw_lenkoski(K, chain.graph, Law(chain.ledger.df, aux.rate), True, chain.work, rng)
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

    Leaves Σ⁰ on the n targets in `block`. Returns K⁰ on the last flipped pair, or NaN on failure.
    Derived in notebooks/derivations/05_exchange.ipynb.
    """
    aux, ledger = chain.auxiliary, chain.ledger
    i, j = aux.targets[flips], aux.targets[0]
    ledger.promoted += 1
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
    aux, ledger = chain.auxiliary, chain.ledger
    ledger.accepted += accepted
    ledger.flips += accepted * flips
    if math.isnan(log_ratio):
        ledger.failures += 1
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


@kernel
def auxiliary_evidence(
    chain: Chain, i: int, j: int, rng: Generator, lenkoski: bool | None
) -> float:
    """log N⁰ of a prior draw under the chain's graph, in which (i, j) has just been flipped.

    Derived in notebooks/derivations/05_exchange.ipynb.
    """
    aux = chain.auxiliary
    aux.targets[0], aux.targets[1] = j, i
    K_ij, block = draw_auxiliary(chain, 2, 1, rng, lenkoski), aux.block
    return log_bayes_factor(block[1, 1], block[0, 0], block[0, 1], K_ij, aux.rate[j, i], 1.0)
