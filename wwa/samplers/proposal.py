"""Which edge WWA proposes to flip: by the base proposal, by a full scan, or within a block."""

import math
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numpy import ndarray
from numpy.random import Generator

from wwa.gwishart.edge import approximate
from wwa.gwishart.scan import LARGEST_EXPONENT, Terms, scan_row
from wwa.numerics.compiler import address, intrinsic
from wwa.numerics.covariance import read_diagonal
from wwa.numerics.graph import contains, count_bits, list_nodes, lowest_bit
from wwa.numerics.jit import kernel
from wwa.samplers.chain import Chain, log_approximation, log_odds


class Proposal(NamedTuple):
    """The proposal's options and its memory."""

    informed: bool
    barker: bool
    block: int  # the number of pairs in a block, or 0 for a full scan
    factors: ndarray  # for `scan_row`
    sums: ndarray  # of each row or pair: at the current state, and at the proposed one
    diagonal: ndarray  # Σ's
    weights: ndarray  # of the pairs in the row last scanned
    pairs: ndarray  # the free pairs, of which a block is the first few
    first_row: int  # this process scans first_row:last_row
    last_row: int
    exchange: int  # the address of a C function that fetches the other rows' sums, or 0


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
    return math.exp(log_odds if math.isinf(log_odds) else min(max(log_odds, -150.0), 150.0))


@kernel
def scan_terms(chain: Chain, barker: bool) -> Terms:
    """The base proposal adds or removes with equal probability, among the pairs that are free."""
    size, prior = chain.graph.size[0], chain.prior
    present = size - prior.sizes[0]
    absent = prior.sizes[1] - present
    share = 0.5 if present and absent else 1.0
    add, remove = share / absent if absent else 0.0, share / present if present else 0.0
    up, down = (
        _tempered(prior.log_size_odds[size]),
        _tempered(prior.log_size_odds[max(size - 1, 0)]),
    )
    return Terms(add, remove, up, down, barker)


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
def _weigh(chain: Chain, factors: ndarray, v: int, others: ndarray, n: int) -> None:
    """Recompute the factors of the pairs that v forms with the first n others."""
    graph, prior = chain.graph, chain.prior
    for a in range(n):
        u = others[a]
        factor = 0.0
        if contains(prior.free[v], u):
            spread, _ = approximate(graph, prior.table, chain.ledger.kappa, u, v)
            factor = prior.odds[v, u] * (prior.scale[u] * prior.scale[v])
            factor /= math.sqrt(2 * math.pi * spread)
        factors[max(u, v), min(u, v)] = -factor if contains(graph.bits[v], u) else factor


@kernel
def reweigh(chain: Chain, proposal: Proposal, i: int, j: int) -> None:
    """Bring the scan's factors up to date after a flip of (i, j), in O(p)."""
    if proposal.informed and not proposal.block:
        others = chain.work.members
        for v, u in ((i, j), (j, i)):
            if chain.ledger.kappa:  # every pair's r̂ depends on its nodes' degrees
                n = list_nodes(chain.prior.free[v], others, 0)
            else:  # only u's neighbours have gained or lost a neighbour in common with v
                others[0] = u
                n = list_nodes(chain.graph.bits[u], others, 1)
            _weigh(chain, proposal.factors, v, others, n)


@kernel
def _log_weight(chain: Chain, terms: Terms, i: int, j: int) -> float:
    """log g(R̂) q of one pair."""
    log_r, _ = log_approximation(chain.graph, chain.prior.table, chain.ledger.kappa, i, j)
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
        scan(chain, proposal, proposal.sums[0])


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
    """Draw a pair i < j, and return it with its probability. That is 0 if there is no move.

    Derived in notebooks/derivations/07_informed_proposal.ipynb.
    """
    terms, pairs = scan_terms(chain, proposal.barker), proposal.pairs
    if not proposal.informed:
        adding = terms.remove == 0 or (terms.add > 0 and rng.random() < 0.5)
        present = chain.graph.size[0] - chain.prior.sizes[0]
        choices = chain.prior.sizes[1] - present if adding else present
        i, j = nth_pair(chain, int(rng.random() * 2 * choices), not adding, adding)
        return i, j, terms.add if adding else terms.remove

    sums, n = proposal.sums[0], proposal.sums.shape[1]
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
    terms, sums = scan_terms(chain, proposal.barker), proposal.sums[1]
    if not proposal.informed:
        return terms.remove if contains(chain.graph.bits[j], i) else terms.add
    scan(chain, proposal, sums)
    if proposal.block:
        return math.exp(_log_weight(chain, terms, i, j)) / _total(sums, len(sums))
    weigh_row(chain, proposal, terms, j)
    return proposal.weights[i] / _total(sums, len(sums))


@kernel
def keep(proposal: Proposal) -> None:
    """The reverse scan of an accepted move is the next forward scan."""
    for a in range(proposal.sums.shape[1]):
        proposal.sums[0, a] = proposal.sums[1, a]
