"""Effects that vary between subjects: notebooks/derivations/19_multilevel.

Subject s has the effects B_s = B + U_s, and entry (k, j) of U_s is N(0, spread[k, j]²). The rows
of B are the lagged columns, whose effects are sparse, and then the covariates.
"""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from wwa.models.base import Unknowns
from wwa.models.lags import draw_lagged, draw_log_odds
from wwa.numerics.jit import compiled, kernel

NARROWING = np.geomspace(0.15, 1, 6)
"""The factors, all equally likely, by which the slab of the effects between columns can narrow.
In real diaries those are many and small, and a wide slab would be too sure that they are 0."""


class VaryingEffects(Unknowns):
    """`slab` has the prior standard deviation of each entry of B, if it is not zero. `typical` has
    the median of each spread's half-Cauchy prior, or 0 for an effect that does not vary."""

    saved = ("common", "spread", "own", "count")

    def __init__(self, subjects: int, lagged: int, slab: ndarray, typical: ndarray) -> None:
        self.lagged, self.slab, self.typical = lagged, slab, typical
        self.common, self.count = np.zeros((2, *slab.shape))
        self.spread, self.own = typical.copy(), np.zeros((subjects, *slab.shape))
        source, target = np.indices(slab.shape)
        self.crosses = (source < lagged) & (source % slab.shape[1] != target)

    def update(self, products: ndarray, K: ndarray, rng: Generator) -> None:
        """`products` has each subject's sums of products of a centred row beside its predictors."""
        p = len(K)
        gram = np.ascontiguousarray(products[:, p:, p:])
        log_odds = np.full(self.slab.shape, np.inf)
        log_odds[: self.lagged] = draw_log_odds(self.common[: self.lagged], rng)

        slab = self.draw_slab(rng)

        # One effect at a time, with U integrated out. This mixes well if the spread is large.
        unexplained = products[:, p:, :p] - gram @ self.own
        unknowns = self.common, self.spread, self.own, self.count
        draw_each(unknowns, gram, unexplained, K, (slab, self.typical, log_odds), rng)

        # A column of B at a time, given U. This mixes well if the predictors are correlated.
        deviations, pooled = self.own - self.common, products.sum(axis=0)
        pooled[p:, :p] -= (gram @ deviations).sum(axis=0)
        draw_lagged(self.common, np.zeros_like(self.count), pooled, K, slab, log_odds, rng)
        self.own = self.common + deviations

    def draw_slab(self, rng: Generator) -> ndarray:
        """The slab, narrowed to suit the lagged effects of one column on another that exist."""
        sizes = (self.common / self.slab)[self.crosses & (self.common != 0)]
        logs = -len(sizes) * np.log(NARROWING) - sizes @ sizes / (2 * NARROWING**2)
        factor = NARROWING[np.argmax(logs + rng.gumbel(size=len(logs)))]
        return np.where(self.crosses, factor * self.slab, self.slab)

    def filters(self) -> ndarray:
        """For each subject, the matrix that takes a row beside its predictors to its innovation."""
        subjects, _, p = self.own.shape
        return np.concatenate([np.broadcast_to(np.eye(p), (subjects, p, p)), -self.own], axis=1)


@compiled
def draw_each(
    unknowns: tuple[ndarray, ndarray, ndarray, ndarray],
    gram: ndarray,
    unexplained: ndarray,
    K: ndarray,
    prior: tuple[ndarray, ndarray, ndarray],
    rng: Generator,
) -> None:
    """Redraw each effect given all others, as a meta-analysis in which a subject is a study.

    Subject s gives its own effect b the log likelihood linear[s] b − precision[s] b² / 2.
    `unexplained` has the products of its predictors with its innovations, and is kept up to date.
    """
    common, spread, own, count = unknowns
    slab, typical, log_odds = prior
    subjects, q, p = own.shape
    precision, linear = np.empty(subjects), np.empty(subjects)
    for j in range(p):
        for k in range(q):
            for s in range(subjects):
                precision[s] = K[j, j] * gram[s, k, k]
                linear[s] = precision[s] * own[s, k, j]
                for i in range(p):
                    linear[s] += unexplained[s, k, i] * K[j, i]
            if typical[k, j] > 0.0:
                studies = precision, linear, common[k, j]
                spread[k, j] = _draw_spread(spread[k, j], typical[k, j], studies, rng)

            variance, P, h = spread[k, j] ** 2, slab[k, j] ** -2, 0.0
            for s in range(subjects):
                P += precision[s] / (1 + variance * precision[s])
                h += linear[s] / (1 + variance * precision[s])
            evidence = h * h / (2 * P) - math.log(slab[k, j] * math.sqrt(P))
            chance = 1 / (1 + math.exp(-evidence - log_odds[k, j]))
            count[k, j] += chance
            size = h / P + rng.standard_normal() / math.sqrt(P)
            common[k, j] = size if rng.random() < chance else 0.0

            for s in range(subjects):
                left = variance / (1 + variance * precision[s])  # the variance of U_s, given s
                deviation = left * (linear[s] - precision[s] * common[k, j])
                effect = common[k, j] + deviation + math.sqrt(left) * rng.standard_normal()
                for other in range(q):
                    unexplained[s, other, j] -= gram[s, k, other] * (effect - own[s, k, j])
                own[s, k, j] = effect


@kernel
def _draw_spread(
    spread: float, typical: float, studies: tuple[ndarray, ndarray, float], rng: Generator
) -> float:
    """A step of Neal's slice sampler, on the whole line: the density is even in the spread."""
    precision, linear, common = studies
    squares = total = 0.0
    for s in range(len(precision)):
        squares += (linear[s] - precision[s] * common) ** 2
        total += precision[s] ** 2
    width = typical + (math.sqrt(squares / total) if total > 0.0 else 0.0)
    level = _log_density(spread, typical, studies) - rng.standard_exponential()
    low = spread - width * rng.random()
    high = low + width
    while True:
        proposal = low + (high - low) * rng.random()
        if not _log_density(proposal, typical, studies) < level:  # a NaN must not loop for ever
            return abs(proposal)
        if proposal < spread:
            low = proposal
        else:
            high = proposal


@kernel
def _log_density(spread: float, typical: float, studies: tuple[ndarray, ndarray, float]) -> float:
    """That of a spread, with the subjects' own effects integrated out."""
    precision, linear, common = studies
    variance, total = spread * spread, -math.log1p((spread / typical) ** 2)
    for s in range(len(precision)):
        growth = 1 + variance * precision[s]
        total += (
            variance * (linear[s] - precision[s] * common) ** 2 / growth - math.log(growth)
        ) / 2
    return total
