"""The prior protocol: priors on graphs, reduced to odds for each pair and for each size."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy import ndarray
from scipy.special import betaln, expit

from wwa.checks import check_symmetric
from wwa.errors import InputError

Pairs = Iterable[tuple[int, int]]
_NEGLIGIBLE = 700.0
"""A size whose log weight lies this far below the largest is no place for a chain to start."""
_LARGEST_LOG_ODDS = 300.0


class GraphPrior:
    """log p(G) = the sum of its edges' log odds + the log weight of its size + a constant.

    A subclass writes either method, or both. For any other prior, write a `Model` that draws
    latent variables and returns the edge probabilities given them.
    """

    def pair_log_odds(self, p: int) -> ndarray | float:
        """A symmetric p×p matrix, or one number for all pairs. −inf forbids, and +inf forces."""
        return 0.0

    def size_log_weights(self, p: int, free: int, forced: int) -> ndarray | None:
        """The log weight of one graph that has k of the `free` pairs as edges, for k = 0, ...,
        free, besides its `forced` edges. None makes the edges independent."""
        return None


@dataclass(frozen=True)
class BetaBernoulli(GraphPrior):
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

    def size_log_weights(self, p: int, free: int, forced: int) -> ndarray:
        k = np.arange(free)
        return np.append(0.0, np.log((self.a + k) / (self.b + (free - k - 1))).cumsum())


@dataclass(frozen=True, init=False)
class SizePrior(GraphPrior):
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

    def size_log_weights(self, p: int, free: int, forced: int) -> ndarray:
        if len(self.log_weights) != (sizes := p * (p - 1) // 2 + 1):
            raise InputError(
                f"SizePrior has {len(self.log_weights)} weights, but needs {sizes}: "
                f"one for each number of edges from 0 to {sizes - 1}."
            )
        return np.array(self.log_weights[forced : forced + free + 1]) - _log_binomials(free)


@dataclass(frozen=True, eq=False)
class PriorOdds:
    """Adding (i, j) to m edges multiplies the prior by odds[i, j] × exp(log_size_odds[m])."""

    odds: ndarray  # 0 forbids a pair, and inf forces it
    log_size_odds: ndarray  # inf below the sizes that are allowed, and −inf from the largest on
    weights: ndarray | None = None  # from `size_log_weights`
    plausible: tuple[int, int] = (0, 2**62)  # the numbers of free edges that a chain may start at

    @property
    def free(self) -> ndarray:
        """Marks the pairs that can change."""
        return (self.odds > 0) & (self.odds < np.inf)

    def log_odds(self, G: ndarray, i: int, j: int) -> float:
        """log p(G with the edge) − log p(G without it)."""
        with np.errstate(divide="ignore"):
            return np.log(self.odds[i, j]) + self.log_size_odds[int(G.sum() // 2 - G[i, j])]

    def allows(self, G: ndarray) -> bool:
        """Whether a graph has positive probability."""
        clash, size = np.where(G, self.odds == 0, np.isinf(self.odds)).any(), G.sum() // 2
        too_many = size > 0 and self.log_size_odds[size - 1] == -np.inf
        return not (clash or too_many or self.log_size_odds[size] == np.inf)

    @cached_property
    def inclusion(self) -> ndarray:
        """The prior probability of each edge."""
        with np.errstate(divide="ignore"):
            log_odds = np.log(self.odds)
        probability, free = expit(log_odds), np.nonzero(np.triu(self.free))
        if self.weights is not None:
            probability[free] = probability.T[free] = _inclusion(log_odds[free], self.weights)
        return probability


def resolve_prior(edge_prior: Any, p: int, forced: Pairs = (), forbidden: Pairs = ()) -> PriorOdds:
    """Check an `edge_prior` and combine it with pairs of indices that are fixed."""
    if isinstance(edge_prior, PriorOdds):
        return edge_prior
    odds = np.ascontiguousarray(_pair_odds(edge_prior, p))
    forced, forbidden = list(forced), list(forbidden)
    if {frozenset(pair) for pair in forced} & {frozenset(pair) for pair in forbidden}:
        raise InputError("A pair is both forced and forbidden. Take it out of one of the lists.")
    for pairs, value in ((forced, np.inf), (forbidden, 0.0)):
        for i, j in pairs:
            odds[i, j] = odds[j, i] = value
    np.fill_diagonal(odds, 0.0)
    prior = PriorOdds(odds, np.zeros(p * (p - 1) // 2 + 1))
    fixed, free = int(np.isinf(odds).sum()) // 2, int(prior.free.sum()) // 2
    if not (isinstance(edge_prior, GraphPrior) and free):
        return prior
    if (weights := edge_prior.size_log_weights(p, free, fixed)) is None:
        return prior
    weights, name = np.asarray(weights, float), type(edge_prior).__name__
    if weights.shape != (free + 1,) or not (weights < np.inf).all():
        raise InputError(f"{name}.size_log_weights must return {free + 1} numbers below +inf.")
    allowed, by_size = np.flatnonzero(np.isfinite(weights)), weights + _log_binomials(free)
    plausible = np.flatnonzero(by_size > by_size.max() - _NEGLIGIBLE)
    if len(allowed) < 2 or (np.diff(allowed) > 1).any() or (np.diff(plausible) > 1).any():
        raise InputError(
            f"{name} must allow two or more numbers of edges that the forced and forbidden "
            "pairs leave possible, with no gap between them, because a chain changes one edge "
            "at a time. Raise the weights in the gap, or fit each side of it on its own."
        )
    first, last = fixed + allowed[0], fixed + allowed[-1]
    steps = prior.log_size_odds
    steps[:first], steps[first:last], steps[last:] = np.inf, np.diff(weights[allowed]), -np.inf
    return PriorOdds(odds, steps, weights, (int(plausible[0]), int(plausible[-1])))


def _pair_odds(edge_prior: Any, p: int) -> ndarray:
    name = "edge_prior (--edge-prior)"
    if isinstance(edge_prior, GraphPrior):
        name, logs = f"{type(edge_prior).__name__}.pair_log_odds", edge_prior.pair_log_odds(p)
        logs = np.full((p, p), logs, float) if np.ndim(logs) == 0 else np.array(logs, float)
        check_symmetric(name, np.clip(logs, -1e9, 1e9), p)
        if (np.abs(logs[np.isfinite(logs)]) > _LARGEST_LOG_ODDS).any():
            raise InputError(f"{name} goes beyond ±{_LARGEST_LOG_ODDS:g}. To fix a pair, use ±inf.")
        return np.exp(np.triu(logs, 1) + np.triu(logs, 1).T)
    if isinstance(edge_prior, Real):
        if not 0 < float(edge_prior) < 1:
            raise InputError(
                f"{name} must lie strictly between 0 and 1, not {edge_prior!r}. "
                "To fix edges, give a matrix with 0 or 1 for them."
            )
        return np.full((p, p), float(edge_prior) / (1 - float(edge_prior)))
    if np.isscalar(edge_prior) or edge_prior is None:
        raise InputError(
            f"{name} cannot be {edge_prior!r}. Give a probability, a matrix of them, "
            "or a GraphPrior such as BetaBernoulli."
        )
    matrix = check_symmetric(name, edge_prior, p)
    np.fill_diagonal(matrix, 0.0)
    if not ((matrix >= 0) & (matrix <= 1)).all():
        raise InputError(f"{name} holds probabilities, so its entries must lie between 0 and 1.")
    with np.errstate(divide="ignore"):
        return matrix / (1 - matrix)


def _log_binomials(m: int) -> ndarray:
    k = np.arange(m + 1)
    return -np.log(m + 1) - betaln(k + 1, m - k + 1)


def _inclusion(log_odds: ndarray, weights: ndarray) -> ndarray:
    """Each pair's probability under the size weights. If the odds differ, the work is O(pairs²):
    the other half of the pairs is summed out, and then each half is treated likewise."""
    m = len(log_odds)
    if not np.ptp(log_odds):
        by_size = weights + _log_binomials(m) + np.arange(m + 1) * log_odds[0]
        return np.full(m, np.average(np.arange(m + 1), weights=np.exp(by_size - by_size.max())) / m)
    halves, parts = np.array_split(log_odds, 2), []
    for half, other in (halves, halves[::-1]):
        rest = weights
        for value in other:
            rest = np.logaddexp(rest[:-1], rest[1:] + value)
        parts.append(_inclusion(half, rest))
    return np.concatenate(parts)
