"""One model of the rows, in which means, lags, factors, weights and holes combine.

    y_t = intercept + x_t slopes + Σ_l y_{t−l} B_l + (f_t L + e_t) / √w_t,

with e_t ~ N(0, K⁻¹). The sampler's step integrates out the intercepts, the slopes and L, so an
update draws those again before it conditions on them. notebooks/derivations/17_tails_and_factors
derives the steps. `Multilevel` puts another mean into the same frame.
"""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from wwa.models.base import Change, Data, Model, hole_moments
from wwa.models.factors import Factors
from wwa.models.lags import draw_lagged, draw_log_odds
from wwa.models.mean import Design, named_effects
from wwa.models.missing import impute_cells
from wwa.models.tails import StudentTails
from wwa.samplers import State

WALK = 0.04
"""A column starts as a random walk if its steps have less than this share of its variance."""


class Rows(Model):
    """Each line of `sources` holds the number of a row that is explained, then those of its lags.

    `member` and `X` have the subject and the covariates of these rows, whose effects have a flat
    prior. Entry (k, j) of `slab` is the standard deviation of a lagged effect of column k on
    column j, if there is one. Without `member` there are no intercepts.
    With no holes or tails, an update needs only sums of products, and visits no row.
    """

    saved: ClassVar[tuple[str, ...]] = ("B", "count", "imputed")
    tails: StudentTails | None = None
    factors: Factors | None = None

    def __init__(
        self,
        member: ndarray | None,
        X: ndarray,
        sources: ndarray,
        slab: ndarray | None = None,
        tails: StudentTails | None = None,
        factors: Factors | None = None,
    ) -> None:
        self.member, self.X, self.sources, self.slab = member, X, sources, slab
        self.tails, self.factors = tails, factors

    def start(self, data: Data, state: State) -> None:
        assert data.cells is not None
        n, lags = len(self.sources), self.sources.shape[1] - 1
        self.Y, self.weights = np.array(data.cells, order="C"), np.ones(n)
        self.holes = np.ascontiguousarray(np.argwhere(np.isnan(self.Y)))
        # The line of `sources` in which each row stands at each lag, or −1.
        self.lines = np.full((len(self.Y), lags + 1), -1)
        self.lines[self.sources, np.arange(lags + 1)] = np.arange(n)[:, None]
        # A hole in a row that only serves as a lag has the mean and variance of its column.
        rows, columns = self.holes.T
        self.imputed, variances = np.nanmean(self.Y, axis=0)[columns], np.nanvar(self.Y, axis=0)
        self.hole_prior = np.array([self.imputed, (self.lines[rows, 0] < 0) / variances[columns]])
        self.start_means(state)
        self.complete()
        if self.tails:
            self.tails.start(self.wide[:, : state.p])
        self.summarise()
        if self.factors:
            self.factors.start(Data(*self.scatter()), state)

    def update(self, state: State) -> Change:
        """The factor scores are integrated out from the first step to the last."""
        K = self.factors.draw_loadings(state) if self.factors else state.K
        self.draw_means(K, state)
        if self.tails or len(self.holes):
            self.visit_rows(K, state)
            self.summarise()
        scatter, n = self.scatter()
        return Change(self.factors.draw_scores(scatter, state) if self.factors else scatter, n)

    def start_means(self, state: State) -> None:
        """Give the unknowns of the rows' means their first values."""
        self.design = Design(self.member, self.X)
        lags = self.sources.shape[1] - 1
        self.B, self.count = np.zeros((2, lags * state.p, state.p))
        self.effects = self.design.coefficients(np.zeros((self.design.size, state.p)))
        if lags and self.slab is not None:
            walks = self.walks(state)
            self.B[walks, walks] = 1.0

    def walks(self, state: State) -> ndarray:
        """The columns that start as random walks. From B = 0, correlated walks would keep false
        lagged effects for a very long time."""
        steps = np.nan_to_num(self.Y[self.sources[:, 0]] - self.Y[self.sources[:, 1]])
        return np.flatnonzero(len(steps) * steps.var(axis=0) < WALK * state.scatter.diagonal())

    def draw_means(self, K: ndarray, state: State) -> None:
        """Redraw them, for rows with the precision K."""
        rng, design = state.rng, self.design
        if self.slab is not None and len(self.B):
            log_odds = draw_log_odds(self.B, rng)
            draw_lagged(self.B, self.count, self.products, K, self.slab, log_odds, rng)
        self.effects = design.coefficients(self.coordinates @ self.filter() + design.noise(K, rng))

    def visit_rows(self, K: ndarray, state: State) -> None:
        """Redraw the holes and the weights."""
        E = self.residuals()
        if len(self.holes):
            self.draw_holes(E, K, state.rng)
            self.complete()
        if self.tails:
            self.tails.draw_weights(E, K, state.rng)
            growth = self.tails.rescale(state)
            if self.factors:
                self.factors.loadings *= np.sqrt(growth)

    def draw_holes(self, E: ndarray, K: ndarray, rng: Generator) -> None:
        """Redraw `imputed`, and keep the residuals E up to date."""
        C = self.filter()[None]
        given = self.weights, np.zeros(len(E), int), C, C @ K, self.hole_prior
        impute_cells(self.imputed, self.holes, self.lines, E, *given, rng)

    def complete(self) -> None:
        """Fill the holes, and set each explained row beside its lags."""
        self.Y[tuple(self.holes.T)] = self.imputed
        self.wide = self.Y[self.sources].reshape(len(self.sources), -1)

    def summarise(self) -> None:
        """Take the design out of `wide`, and sum the weighted products of what is left."""
        if self.tails:
            self.weights = self.tails.weights
            self.design = Design(self.member, self.X, self.weights)
        columns = self.wide
        self.coordinates = self.design.coordinates(columns)
        rest = columns - self.design.fitted(*self.design.coefficients(self.coordinates))
        if self.tails:
            rest *= np.sqrt(self.weights)[:, None]
        self.products = rest.T @ rest

    def filter(self) -> ndarray:
        """The matrix that takes a row beside its lags to the row less their effect."""
        return np.vstack([np.eye(self.Y.shape[1]), -self.B])

    def residuals(self) -> ndarray:
        """Each explained row less its mean."""
        columns = self.wide @ self.filter() if len(self.B) else self.wide
        return columns - self.design.fitted(*self.effects)

    def scatter(self) -> tuple[ndarray, float]:
        """That of the weighted residuals with the design integrated out, and their number."""
        C = self.filter()
        scatter = C.T @ self.products @ C if len(self.B) else self.products
        return (scatter + scatter.T) / 2, float(len(self.sources) - self.design.size)

    def checkpoint_parts(self) -> dict[str, Any]:
        every = {"tails": self.tails, "factors": self.factors}
        return {place: part for place, part in every.items() if part}

    def draw(self) -> dict[str, ndarray]:
        """`lag_count` sums the probabilities so far, so that thinning it leaves batch means."""
        draws = named_effects(*self.effects)
        if len(self.B):
            draws |= {"lagged": self.B, "lag_count": self.count}
        for part in self.checkpoint_parts().values():
            draws |= part.draw()
        return draws | hole_moments(self.imputed)

    def to_arrays(self) -> dict[str, ndarray]:
        """A chain that stops between two updates must still know its last draw."""
        if self.every == 1:
            return super().to_arrays()
        return super().to_arrays() | {"intercepts": self.effects[0], "slopes": self.effects[1]}

    def restore(self, arrays: Mapping[str, ndarray]) -> None:
        super().restore(arrays)
        if self.every > 1:
            self.effects = arrays["intercepts"], arrays["slopes"]
        self.complete()
        self.summarise()
