"""Which edge WWA proposes to flip: by the base proposal, by a full scan, or within a block."""

import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numpy import ndarray
from numpy.random import Generator

from wwa.gwishart.edge import approximate
from wwa.gwishart.scan import LARGEST_EXPONENT, Terms, scan_row
from wwa.numerics.compiler import address, intrinsic
from wwa.numerics.covariance import read_diagonal
from wwa.numerics.dense import zeros
from wwa.numerics.graph import contains, list_nodes
from wwa.numerics.jit import kernel
from wwa.samplers.approximation import log_approximation
from wwa.samplers.chain import Chain, fail, log_odds, nth_pair

_LARGEST_LOG_ODDS = 150.0  # of the size prior: with LARGEST_EXPONENT, a weight stays finite


class Proposal(NamedTuple):
    """The proposal's options and its memory."""

    informed: bool
    barker: bool
    block: int  # the number of pairs in a block, or 0 for a full scan
    factors: ndarray  # for `scan_row`
    forward: ndarray  # the weight of each row, or each pair of a block, at the current state
    backward: ndarray  # and at the proposed one
    diagonal: ndarray  # Σ's
    weights: ndarray  # of the pairs in the row last scanned
    pairs: ndarray  # the free pairs, of which a block is the first few
    first_row: int  # this process scans first_row:last_row
    last_row: int
    exchange: int  # the address of a C function that fetches the other rows' sums, or 0


def new_proposal(p: int, informed: bool, barker: bool, block: int) -> Proposal:
    """For a process that scans all the rows itself."""
    n_pairs = p * (p - 1) // 2
    block = min(block, n_pairs)
    factors = zeros(p if informed and not block else 1, p)
    pairs = np.zeros((n_pairs if block else 0, 2), np.uint32)
    forward, backward = np.zeros((2, block or p))
    diagonal, weights = zeros(2, p)
    memory = factors, forward, backward, diagonal, weights, pairs
    return Proposal(informed, barker, block, *memory, first_row=0, last_row=p, exchange=0)


@intrinsic
def _call(_: Any, function: Any, row: Any) -> Any:
    """Call `int function(double *)` at an address."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = address(context, builder, signature.args[1], values[1], 0)
        kind = ir.FunctionType(ir.IntType(32), [data.type])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), [data])

    return types.int32(types.int64, row), emit


@kernel
def _tempered(log_odds: float) -> float:
    """Odds that keep a scan's sums finite. They shape the proposal, and not the target."""
    bounded = min(max(log_odds, -_LARGEST_LOG_ODDS), _LARGEST_LOG_ODDS)
    return math.exp(log_odds if math.isinf(log_odds) else bounded)


@kernel
def scan_terms(chain: Chain, barker: bool) -> Terms:
    """Equation 10: the base proposal adds or removes with equal probability, among free pairs."""
    size, prior = chain.graph.size[0], chain.prior
    present = size - prior.n_forced
    absent = prior.n_free - present
    share = 0.5 if present and absent else 1.0
    add, remove = share / absent if absent else 0.0, share / present if present else 0.0
    up = _tempered(prior.log_size_odds[size])
    down = _tempered(prior.log_size_odds[max(size - 1, 0)])
    return Terms(add, remove, up, down, barker)


@kernel
def _weigh(chain: Chain, factors: ndarray, v: int, others: ndarray, n: int) -> None:
    """Recompute the factors of the pairs that v forms with the first n others."""
    graph, prior = chain.graph, chain.prior
    for a in range(n):
        u = others[a]
        factor = 0.0
        if contains(prior.free[v], u):
            spread, _ = approximate(graph, prior.table, chain.approximation.kappa, u, v)
            factor = prior.odds[v, u] * (prior.scale[u] * prior.scale[v])
            factor /= math.sqrt(2 * math.pi * spread)
        factors[max(u, v), min(u, v)] = -factor if contains(graph.bits[v], u) else factor


@kernel
def reweigh(chain: Chain, proposal: Proposal, i: int, j: int) -> None:
    """Bring the scan's factors up to date after a flip of (i, j), in O(p)."""
    if proposal.informed and not proposal.block:
        others = chain.work.members
        for v, u in ((i, j), (j, i)):
            if chain.approximation.kappa:  # every pair's r̂ depends on its nodes' degrees
                n = list_nodes(chain.prior.free[v], others, 0)
            else:  # only u's neighbours have gained or lost a neighbour in common with v
                others[0] = u
                n = list_nodes(chain.graph.bits[u], others, 1)
            _weigh(chain, proposal.factors, v, others, n)


@kernel
def _log_weight(chain: Chain, terms: Terms, i: int, j: int) -> float:
    """log g(R̂) q of one pair."""
    log_r, _ = log_approximation(chain, i, j)
    present = contains(chain.graph.bits[j], i)
    log_ratio = (log_odds(chain, i, j) + log_r) * (-1 if present else 1)
    log_ratio = min(max(log_ratio, -LARGEST_EXPONENT), LARGEST_EXPONENT)
    log_g = -math.log1p(math.exp(-log_ratio)) if terms.barker else log_ratio / 2
    return log_g + math.log(terms.remove if present else terms.add)


@kernel
def weigh_row(chain: Chain, proposal: Proposal, terms: Terms, j: int) -> float:
    """Find the `weights` of the pairs (i, j), i < j, and return their sum."""
    factors, diagonal, weights = proposal.factors, proposal.diagonal, proposal.weights
    return scan_row(chain.K, chain.cov, chain.rate, factors, terms, j, diagonal, weights)


@kernel
def scan(chain: Chain, proposal: Proposal, sums: ndarray) -> None:
    """Sum g(R̂) q over each row of pairs or, with a block, find it for each pair of the block.

    Derived in notebooks/derivations/07_informed_proposal.ipynb.
    """
    terms, pairs = scan_terms(chain, proposal.barker), proposal.pairs
    if proposal.block:
        for a in range(proposal.block):
            i, j = pairs[a, 0], pairs[a, 1]
            free = contains(chain.prior.free[j], i)
            sums[a] = math.exp(_log_weight(chain, terms, i, j)) if free else 0.0
        return
    read_diagonal(chain.cov, proposal.diagonal)
    for j in range(proposal.first_row, proposal.last_row):
        sums[j] = weigh_row(chain, proposal, terms, j)
    if proposal.exchange and _call(proposal.exchange, sums):
        raise RuntimeError("The ranks that share this chain's scan have stopped.")


@kernel
def begin(chain: Chain, proposal: Proposal) -> None:
    """Set up an iteration from (G, K) alone, so that a stored chain resumes exactly."""
    p, others, a = len(chain.K), chain.work.members, 0
    if proposal.block:
        for j in range(p):
            for i in range(j):
                proposal.pairs[a, 0], proposal.pairs[a, 1] = i, j
                a += 1
    elif proposal.informed:
        for j in range(p):
            others[j] = j
            _weigh(chain, proposal.factors, j, others, j)
        scan(chain, proposal, proposal.forward)


@kernel
def _total(weights: ndarray, n: int) -> float:
    total = 0.0
    for a in range(n):
        total += weights[a]
    return total


@kernel
def _pick(weights: ndarray, n: int, target: float) -> int:
    """The entry at which the running sum passes the target, or the last positive one."""
    chosen = -1
    for a in range(n):
        if weights[a] > 0:
            chosen, target = a, target - weights[a]
            if target < 0:
                break
    return chosen


@kernel
def propose(chain: Chain, proposal: Proposal, rng: Generator) -> tuple[int, int, float]:
    """Equation 12: draw a pair i < j, and return it with its probability, or 0 if none can move.

    Derived in notebooks/derivations/07_informed_proposal.ipynb.
    """
    terms, pairs = scan_terms(chain, proposal.barker), proposal.pairs
    if not proposal.informed:
        adding = terms.remove == 0 or (terms.add > 0 and rng.random() < 0.5)
        present = chain.graph.size[0] - chain.prior.n_forced
        choices = chain.prior.n_free - present if adding else present
        i, j = nth_pair(chain, int(rng.random() * 2 * choices), not adding, adding)
        return i, j, terms.add if adding else terms.remove

    sums, n = proposal.forward, len(proposal.forward)
    if proposal.block:
        for a in range(n):
            b = a + int(rng.random() * (len(pairs) - a))
            for end in range(2):
                pairs[a, end], pairs[b, end] = pairs[b, end], pairs[a, end]
        scan(chain, proposal, sums)
    total = _total(sums, n)
    if not 0 < total < math.inf:
        return -1, -1, 0.0 * total
    j = _pick(sums, n, rng.random() * total)
    if proposal.block:
        return pairs[j, 0], pairs[j, 1], sums[j] / total
    read_diagonal(chain.cov, proposal.diagonal)
    in_row = weigh_row(chain, proposal, terms, j)
    i = _pick(proposal.weights, j, rng.random() * in_row)
    return i, j, proposal.weights[i] / total if i >= 0 else 0.0


@kernel
def reverse_probability(chain: Chain, proposal: Proposal, i: int, j: int) -> float:
    """The probability of proposing (i, j) from the chain's state, which holds the proposal.

    Derived in notebooks/derivations/04_reversible_jump.ipynb.
    """
    terms, sums = scan_terms(chain, proposal.barker), proposal.backward
    if not proposal.informed:
        return terms.remove if contains(chain.graph.bits[j], i) else terms.add
    scan(chain, proposal, sums)
    if proposal.block:
        return math.exp(_log_weight(chain, terms, i, j)) / _total(sums, len(sums))
    weigh_row(chain, proposal, terms, j)
    return proposal.weights[i] / _total(sums, len(sums))


@kernel
def stay(chain: Chain, proposal: Proposal, probability: float) -> None:
    """End an update for which `propose` found no pair."""
    if math.isnan(probability):
        fail(chain.ledger)
    if proposal.exchange:  # ranks count on one exchange for each update
        scan(chain, proposal, proposal.backward)
