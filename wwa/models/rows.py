"""One model of the rows, in which means, lags, further terms, factors, weights and holes combine.

    y_t = intercept + x_t slopes + Σ_l y_{t−l} B_l + further terms + (f_t L + e_t) / √w_t,

with e_t ~ N(0, K⁻¹). The sampler's step integrates out the intercepts, the slopes and L, so an
update draws those again before it conditions on them. notebooks/derivations/19_regression and
17_tails_and_factors derive the steps.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from wwa.models.base import Change, Data, Model, Unknowns, hole_moments
from wwa.models.factors import Factors
from wwa.models.lags import draw_lagged, draw_log_odds
from wwa.models.mean import Design, named_effects
from wwa.models.missing import impute_cells
from wwa.models.tails import StudentTails
from wwa.samplers import State


class Term(Unknowns):
    """A further part of each row's mean, whose prior does not involve K."""

    def start(self, rows: "Rows", state: State) -> None:
        """Give the unknowns their first values."""

    def update(self, rows: "Rows", target: ndarray, K: ndarray, rng: Generator) -> None:
        """Redraw the term, where row t of `target` less its fit has the precision weights[t] K."""
        raise NotImplementedError

    def fitted(self, rows: "Rows") -> ndarray:
        """Its part of each explained row."""
        raise NotImplementedError

    def lagged(self) -> tuple[ndarray, ndarray] | None:
        """If it has lagged effects: each explained row's subject, and each subject's B."""
        return None


class Rows(Model):
    """Each line of `sources` holds the number of a row that is explained, then those of its lags.

    `member` and `X` have the subject and the covariates of these rows, whose effects have a flat
    prior. Entry (k, j) of `slab` is the standard deviation of a lagged effect of column k on
    column j, if there is one. Without `member` there are no intercepts, and without `slab` no B.
    With no holes, terms or tails, an update needs only sums of products, and visits no row.
    """

    saved = ("B", "count", "imputed")
    terms: tuple[Term, ...] = ()
    tails: StudentTails | None = None
    factors: Factors | None = None

    def __init__(
        self,
        member: ndarray | None,
        X: ndarray,
        sources: ndarray,
        slab: ndarray | None = None,
        terms: Sequence[Term] = (),
        tails: StudentTails | None = None,
        factors: Factors | None = None,
    ) -> None:
        self.member, self.X, self.sources, self.slab = member, X, sources, slab
        self.terms, self.tails, self.factors = tuple(terms), tails, factors

    def start(self, data: Data, state: State) -> None:
        assert data.cells is not None
        n, p, lags = len(self.sources), state.p, self.sources.shape[1] - 1
        self.design, self.Y = Design(self.member, self.X), np.array(data.cells, order="C")
        self.B, self.count = np.zeros((2, 0 if self.slab is None else lags * p, p))
        self.weights = np.ones(n)
        self.holes = np.ascontiguousarray(np.argwhere(np.isnan(self.Y)))
        self.marginal = np.array([np.nanmean(self.Y, axis=0), np.nanvar(self.Y, axis=0)])
        self.imputed = self.marginal[0, self.holes[:, 1]]
        # The line of `sources` in which each row stands at each lag, or −1.
        self.lines = np.full((len(self.Y), lags + 1), -1)
        self.lines[self.sources, np.arange(lags + 1)] = np.arange(n)[:, None]
        self.complete()
        for term in self.terms:
            term.start(self, state)
        if self.tails:
            self.tails.weights = self.weights
        self.summarise()
        if self.factors:
            self.factors.start(Data(*self.scatter()), state)

    def update(self, state: State) -> Change:
        """The factor scores are integrated out from the first step to the last."""
        rng, design = state.rng, self.design
        K = self.factors.draw_loadings(state) if self.factors else state.K
        if self.slab is not None and len(self.B):
            log_odds = draw_log_odds(self.B, rng)
            draw_lagged(self.B, self.count, self.products, K, self.slab, log_odds, rng)
        self.effects = design.coefficients(self.coordinates @ self.filter() + design.noise(K, rng))
        if self.terms or self.tails or len(self.holes):
            self.visit_rows(K, state)
            self.summarise()
        scatter, n = self.scatter()
        return Change(self.factors.draw_scores(scatter, state) if self.factors else scatter, n)

    def visit_rows(self, K: ndarray, state: State) -> None:
        """Redraw each term, the holes and the weights, given the residuals E of all the rest."""
        E = self.residuals()
        for term in self.terms:
            target = E + term.fitted(self)
            term.update(self, target, K, state.rng)
            E = target - term.fitted(self)
        if len(self.holes):
            who, C = self.filters()
            given = self.weights, who, C, C @ K, self.marginal
            impute_cells(self.imputed, self.holes, self.lines, E, *given, state.rng)
            self.complete()
        if self.tails:
            self.tails.draw_weights(E, K, state.rng)
            growth = self.tails.rescale(state)
            if self.factors:
                self.factors.loadings *= np.sqrt(growth)

    def complete(self) -> None:
        """Fill the holes, and set each explained row beside its lags."""
        self.Y[tuple(self.holes.T)] = self.imputed
        self.wide = self.Y[self.sources].reshape(len(self.sources), -1)

    def regressed(self) -> ndarray:
        """The explained rows less the further terms, beside the lags that B multiplies."""
        p = self.Y.shape[1]
        columns = self.wide[:, : p + len(self.B)]
        for term in self.terms:
            columns = np.hstack([columns[:, :p] - term.fitted(self), columns[:, p:]])
        return columns

    def summarise(self) -> None:
        """Take the design out of `regressed`, and sum the weighted products of what is left."""
        if self.tails:
            self.weights = self.tails.weights
            self.design = Design(self.member, self.X, self.weights)
        columns = self.regressed()
        self.coordinates = self.design.coordinates(columns)
        rest = columns - self.design.fitted(*self.design.coefficients(self.coordinates))
        if self.tails:
            rest *= np.sqrt(self.weights)[:, None]
        self.products = rest.T @ rest

    def filter(self) -> ndarray:
        """The matrix that takes a row beside its lags to the row less their effect."""
        return np.vstack([np.eye(self.Y.shape[1]), -self.B])

    def filters(self) -> tuple[ndarray, ndarray]:
        """Each explained row's subject, and each subject's `filter` with the terms' lags in it."""
        p, who = self.Y.shape[1], np.zeros(len(self.sources), int)
        C = np.zeros((1, self.wide.shape[1], p))
        C[0, : p + len(self.B)] = self.filter()
        for term in self.terms:
            if (lagged := term.lagged()) is not None:
                who, B = lagged
                C = C - np.pad(B, [(0, 0), (p, 0), (0, 0)])
        return who, C

    def residuals(self) -> ndarray:
        """Each explained row less its mean."""
        columns = self.regressed() @ self.filter() if len(self.B) else self.regressed()
        return columns - self.design.fitted(*self.effects)

    def scatter(self) -> tuple[ndarray, float]:
        """That of the weighted residuals with the design integrated out, and their number."""
        C = self.filter()
        scatter = C.T @ self.products @ C if len(self.B) else self.products
        return (scatter + scatter.T) / 2, float(len(self.sources) - self.design.size)

    def parts(self) -> dict[str, Unknowns]:
        """Those that keep unknowns of their own, by their place in a checkpoint."""
        parts = {f"term{k}": term for k, term in enumerate(self.terms)}
        every = {**parts, "tails": self.tails, "factors": self.factors}
        return {place: part for place, part in every.items() if part}

    def draw(self) -> dict[str, ndarray]:
        """`lag_count` sums the probabilities so far, so that thinning it leaves batch means."""
        draws = named_effects(*self.effects)
        if len(self.B):
            draws |= {"lagged": self.B, "lag_count": self.count}
        for part in self.parts().values():
            draws |= part.draw()
        return draws | hole_moments(self.imputed)

    def to_arrays(self) -> dict[str, ndarray]:
        arrays = super().to_arrays()
        for place, part in self.parts().items():
            arrays |= {f"{place}/{name}": array for name, array in part.to_arrays().items()}
        return arrays

    def restore(self, arrays: Mapping[str, ndarray]) -> None:
        super().restore(arrays)
        for place, part in self.parts().items():
            own = [name for name in arrays if name.startswith(f"{place}/")]
            part.restore({name.removeprefix(f"{place}/"): arrays[name] for name in own})
        self.complete()
        self.summarise()
