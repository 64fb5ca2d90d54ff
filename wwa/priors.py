"""Priors on graphs, reduced to odds for each pair and odds for each number of edges."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy import ndarray

from wwa._checks import check_symmetric
from wwa._errors import InputError

Pairs = Iterable[tuple[int, int]]


@dataclass(frozen=True)
class BetaBernoulli:
    """Edges are independent given their common probability, which is Beta(a, b).

    The data then choose how dense the graph is. With a = b = 1 every number of edges is equally
    likely. Forced and forbidden pairs take no part in it.
    """

    a: float = 1.0
    b: float = 1.0

    def __post_init__(self) -> None:
        for value in (self.a, self.b):
            if not isinstance(value, Real) or not 0 < float(value) < np.inf:
                raise InputError(f"BetaBernoulli needs two positive numbers, not {value!r}.")


@dataclass(frozen=True, init=False)
class SizePrior:
    """Any prior on the number of edges, with all graphs of one size equally likely.

    `log_weights[m]` is the log prior probability, up to a constant, that the graph has m edges,
    for m = 0, ..., p(p − 1)/2. Forced edges count towards m. Sizes may be ruled out with −inf,
    but those that remain must be consecutive, since a chain changes one edge at a time.
    """

    log_weights: tuple[float, ...]

    def __init__(self, log_weights: Sequence[float] | ndarray) -> None:
        try:
            weights = np.asarray(log_weights, dtype=float)
        except (TypeError, ValueError):
            weights = np.array(np.nan)
        if weights.ndim != 1 or not (weights < np.inf).all():
            raise InputError(
                "SizePrior needs a list of numbers, one for each number of edges. "
                "Use -inf to rule a size out; NaN and +inf have no meaning."
            )
        object.__setattr__(self, "log_weights", tuple(weights.tolist()))


@dataclass(frozen=True, eq=False)
class GraphPrior:
    """Adding (i, j) to a graph of m edges multiplies the prior by odds[i, j] × size_odds[m]."""

    odds: ndarray  # 0 forbids a pair, and inf forces it
    size_odds: ndarray  # inf below the sizes that are allowed, and 0 from the largest on
    inclusion: ndarray  # the prior probability of each edge

    def allowed_sizes(self) -> tuple[int, int]:
        """The smallest and the largest number of edges."""
        forced = int(np.isinf(self.odds).sum()) // 2
        possible = int((self.odds > 0).sum()) // 2
        smallest, largest = np.isinf(self.size_odds).sum(), (self.size_odds > 0).sum()
        return max(forced, int(smallest)), min(possible, int(largest))


def resolve_prior(edge_prior: Any, p: int, forced: Pairs = (), forbidden: Pairs = ()) -> GraphPrior:
    """Check an `edge_prior` and combine it with pairs of indices that are fixed."""
    if isinstance(edge_prior, GraphPrior):
        return edge_prior
    by_size = isinstance(edge_prior, BetaBernoulli | SizePrior)
    probability = _probabilities(0.5 if by_size else edge_prior, p)
    forced, forbidden = list(forced), list(forbidden)
    if {frozenset(pair) for pair in forced} & {frozenset(pair) for pair in forbidden}:
        raise InputError("A pair is both forced and forbidden. Take it out of one of the lists.")
    for pairs, value in ((forced, 1.0), (forbidden, 0.0)):
        for i, j in pairs:
            probability[i, j] = probability[j, i] = value
    np.fill_diagonal(probability, 0.0)
    with np.errstate(divide="ignore"):
        odds = probability / (1 - probability)

    size_odds, free = np.ones(p * (p - 1) // 2 + 1), probability == 0.5
    if by_size and free.any():
        fixed, pairs_left = int((probability == 1).sum()) // 2, int(free.sum()) // 2
        steps, mean = _size_steps(edge_prior, len(size_odds), fixed, pairs_left)
        size_odds[:fixed] = np.inf
        size_odds[fixed : fixed + pairs_left] = steps
        size_odds[fixed + pairs_left :] = 0.0
        probability[free] = mean / pairs_left
    return GraphPrior(np.ascontiguousarray(odds), size_odds, probability)


def _probabilities(edge_prior: Any, p: int) -> ndarray:
    name = "edge_prior (--edge-prior)"
    if isinstance(edge_prior, Real):
        if not 0 < float(edge_prior) < 1:
            raise InputError(
                f"{name} must lie strictly between 0 and 1, not {edge_prior!r}. "
                "To fix edges, give a matrix with 0 or 1 for them."
            )
        return np.full((p, p), float(edge_prior))
    if np.isscalar(edge_prior) or edge_prior is None:
        raise InputError(
            f"{name} cannot be {edge_prior!r}. Give a probability, a matrix of them, "
            "a BetaBernoulli or a SizePrior."
        )
    matrix = check_symmetric(name, edge_prior, p)
    np.fill_diagonal(matrix, 0.0)
    if not ((matrix >= 0) & (matrix <= 1)).all():
        raise InputError(f"{name} holds probabilities, so its entries must lie between 0 and 1.")
    return matrix


def _size_steps(
    prior: BetaBernoulli | SizePrior, sizes: int, fixed: int, pairs: int
) -> tuple[ndarray, float]:
    """The odds of adding one of `pairs` free edges to k = 0, 1, ... of them, and the mean of k."""
    k = np.arange(pairs)
    if isinstance(prior, BetaBernoulli):
        return (prior.a + k) / (prior.b + pairs - k - 1), pairs * prior.a / (prior.a + prior.b)
    if len(prior.log_weights) != sizes:
        raise InputError(
            f"SizePrior has {len(prior.log_weights)} weights, but needs {sizes}: "
            f"one for each number of edges from 0 to {sizes - 1}."
        )
    logs = np.array(prior.log_weights[fixed : fixed + pairs + 1])
    allowed = np.flatnonzero(np.isfinite(logs))
    if len(allowed) < 2 or (np.diff(allowed) > 1).any():
        raise InputError(
            "SizePrior must allow two or more numbers of edges that the forced and forbidden "
            "pairs leave possible, with no gap between them, because a chain changes one edge "
            "at a time. Replace -inf by a very negative number."
        )
    first, last = allowed[0], allowed[-1]
    steps = np.where(k < first, np.inf, 0.0)
    inside = k[first:last]
    rise = np.clip(np.diff(logs[first : last + 1]), -150, 150)
    steps[inside] = np.exp(rise) * (inside + 1) / (pairs - inside)
    return steps, float(np.average(np.arange(pairs + 1), weights=np.exp(logs - logs.max())))
