"""The unknowns of a multilevel model, redrawn from each subject's sums of products.

    y_t − μ_s = [y_{t−1} − μ_s, ..., y_{t−L} − μ_s, x_t − x̄_s] B_s + e_t,    e_t ~ N(0, K⁻¹).

So μ_s is the long-run mean of subject s. notebooks/derivations/19_multilevel derives the steps.
"""

from typing import Any

import numpy as np
from numpy import ndarray
from scipy import sparse

from wwa.models.base import Unknowns
from wwa.models.between import VAGUE, Population, Starts, draw_normal
from wwa.models.effects import VaryingEffects
from wwa.models.lags import SLAB
from wwa.numerics.jit import compiled
from wwa.samplers import State

TYPICAL_SPREAD = 0.1
"""The prior median of an effect's spread over subjects, between standardised columns."""
ROWS_FOR_A_SLOPE = 3
"""With fewer rows a subject for each covariate, their varying effects could pass for noise."""


class People(Unknowns):
    """Each subject's mean and effects, and the population that they come from.

    Args:
        member: The subject of each explained row, from 0.
        X: The covariates of these rows. One that changes within subjects acts on the rows.
        averaged: Marks the covariates whose averages act on the subjects' means, as all that
            do not change must.
        sds: Two rows that scale the priors: each column's standard deviation within subjects,
            and that of their averages.
        edge_prior, design_effect: Those of the network between subjects.
    """

    saved = ("means",)

    def __init__(
        self,
        member: ndarray,
        X: ndarray,
        averaged: ndarray,
        sds: ndarray,
        edge_prior: Any = 0.5,
        design_effect: float = 1.0,
    ) -> None:
        self.member, self.X, self.averaged = member, X, averaged
        self.sds, self.edge_prior, self.design_effect = sds, edge_prior, design_effect

    def start(self, wide: ndarray, first: ndarray, changing: ndarray, state: State) -> None:
        """`wide` has each explained row beside its lags. `first` numbers the lines that begin a
        series, and `changing` those that `see` is to read, now and again."""
        p, within_sd = state.p, self.sds[0]
        self.lags, self.first, self.changing = wide.shape[1] // p - 1, first, changing
        self.origin = averages(wide[:, :p], self.member)
        self.means = self.origin.copy()
        centres, self.within = averages(self.X, self.member), changes(self.X, self.member)
        self.centred = (self.X - centres[self.member])[:, self.within]
        others = np.delete(np.arange(len(wide)), changing)
        self.constant = self.products_of(wide, others, np.ones(len(wide)))

        lagged = np.tile(within_sd / within_sd[:, None], (self.lags, 1))
        slopes = within_sd / self.centred.std(axis=0)[:, None]
        slopes_vary = len(wide) >= ROWS_FOR_A_SLOPE * (1 + len(slopes)) * len(self.means)
        slab = np.vstack([SLAB * lagged, VAGUE * slopes])
        typical = TYPICAL_SPREAD * np.vstack([lagged, slopes if slopes_vary else 0 * slopes])
        self.effects = VaryingEffects(len(self.means), len(lagged), slab, typical)
        W = centres[:, self.averaged]
        self.population = Population(
            self.origin, W, self.sds[1], self.edge_prior, self.design_effect, state
        )
        if self.lags:
            self.starts = Starts(self.member[first], self.lags, self.population.origin, within_sd)

    def see(self, wide: ndarray, weights: ndarray) -> None:
        """Take note of the table as it now is. Line t has the precision weights[t] K."""
        self.products = self.constant + self.products_of(wide, self.changing, weights)
        if self.lags:
            self.starts.see(wide[self.first, self.origin.shape[1] :])

    def columns(self, wide: ndarray, lines: ndarray, centres: ndarray) -> ndarray:
        """Some rows beside their predictors, less their subjects' `centres`."""
        centres = np.tile(centres, self.lags + 1)[self.member[lines]]
        return np.hstack([wide[lines] - centres, self.centred[lines]])

    def products_of(self, wide: ndarray, lines: ndarray, weights: ndarray) -> ndarray:
        """Each subject's sums of products of `columns` and a one. The origin keeps them small."""
        columns = np.column_stack([self.columns(wide, lines, self.origin), np.ones(len(lines))])
        return _sum_products(columns, weights[lines], self.member[lines], len(self.origin))

    def innovations(self, wide: ndarray) -> ndarray:
        """Those of the lines that change."""
        columns = self.columns(wide, self.changing, self.means)
        return _apply_filters(columns, self.member[self.changing], self.effects.filters())

    def centred_products(self) -> ndarray:
        """Each subject's sums of products of `columns` about its mean μ_s."""
        shifts = np.tile(self.means - self.origin, self.lags + 1)
        return _shift_products(self.products, shifts)

    def update(self, K: ndarray, state: State) -> None:
        """Redraw the effects, the population and the means, given the precision K of a row."""
        if self.effects.common.size:
            self.effects.update(self.centred_products(), K, state.rng)
        self.population.update(self.means, state)
        if self.lags:
            self.starts.update(self.means, state.rng)
        self.means = self.origin + draw_normal(*self.law_of_means(K), state.rng)

    def law_of_means(self, K: ndarray) -> tuple[ndarray, ndarray]:
        """The precision and the linear term of each μ_s − origin, given all else.

        Three things tell of it: its population, its rows, and the starts of its series.
        """
        subjects, p = self.means.shape
        precision = self.population.state.K
        linear = (self.population.expected - self.origin) @ precision

        # Raising μ_s by δ lowers each of its innovations by δ F, where F = I − Σ_l B_sl.
        C, sums = self.effects.filters(), self.products[:, -1:]
        F = C[:, : (self.lags + 1) * p].reshape(subjects, -1, p, p).sum(axis=1)
        precision = precision + sums[:, :, -1:] * (F @ K @ F.mT)
        linear += (sums[:, :, :-1] @ C @ K @ F.mT)[:, 0]

        if self.lags:
            P, h = self.starts.evidence(self.origin)
            precision, linear = precision + P, linear + h
        return precision, linear

    def scatter(self) -> ndarray:
        """That of the innovations."""
        C = self.effects.filters()
        scatter = (C.mT @ self.centred_products() @ C).sum(axis=0)
        return (scatter + scatter.T) / 2

    def checkpoint_parts(self) -> dict[str, Any]:
        parts = {"effects": self.effects, "population": self.population}
        return {**parts, "starts": self.starts} if self.lags else parts

    def draw(self, unit: ndarray | float = 1.0) -> dict[str, ndarray]:
        """Without lags, `unit` can rescale the columns. "lag_count" is as in `Rows`."""
        effects, population, lagged = self.effects, self.population, self.effects.lagged
        on_means = np.zeros((len(self.within), self.means.shape[1]))
        on_means[self.averaged] = population.slopes / unit
        slopes, own = on_means.copy(), effects.own / unit
        slopes[self.within] = effects.common[lagged:] / unit
        draws = {
            "mean": self.means / unit,
            "population_mean": population.intercept / unit,
            "between_slopes": on_means,
            "_between": population.state.K * np.outer(unit, unit),
            "slopes": slopes,
            "lagged": effects.common[:lagged],
            "lag_count": effects.count[:lagged],
            "effect_spread": effects.spread / unit,
            "_subject_effects": np.array([own, own * own]),
        }
        return {name: value for name, value in draws.items() if value.size}


def changes(X: ndarray, member: ndarray) -> ndarray:
    """Whether each column takes two values within some subject."""
    one_row = np.empty((member.max() + 1, X.shape[1]))
    one_row[member] = X
    return np.any(one_row[member] != X, axis=0)


def averages(Y: ndarray, member: ndarray) -> ndarray:
    """Each subject's mean of the cells that are there, or everybody's if it has none."""
    by_subject = sparse.csr_array((np.ones(len(Y)), (member, np.arange(len(Y)))))
    holes = np.isnan(Y)
    sums, counts = by_subject @ np.where(holes, 0.0, Y), by_subject @ ~holes
    return np.where(counts > 0, sums / counts.clip(1), sums.sum(axis=0) / counts.sum(axis=0))


@compiled
def _sum_products(columns: ndarray, weights: ndarray, member: ndarray, subjects: int) -> ndarray:
    products = np.zeros((subjects, columns.shape[1], columns.shape[1]))
    for t, s in enumerate(member):
        for a in range(columns.shape[1]):
            weighted = weights[t] * columns[t, a]
            for b in range(columns.shape[1]):
                products[s, a, b] += weighted * columns[t, b]
    return products


@compiled
def _shift_products(products: ndarray, shifts: ndarray) -> ndarray:
    """The products once `shifts` are taken from the first columns, without the column of ones."""
    size = products.shape[1] - 1
    shifted, shift = np.empty((len(products), size, size)), np.zeros(size)
    for s in range(len(products)):
        sums, count = products[s, size], products[s, size, size]
        for a in range(shifts.shape[1]):
            shift[a] = shifts[s, a]
        for a in range(size):
            left = sums[a] - count * shift[a]
            for b in range(size):
                shifted[s, a, b] = products[s, a, b] - shift[a] * sums[b] - left * shift[b]
    return shifted


@compiled
def _apply_filters(columns: ndarray, member: ndarray, filters: ndarray) -> ndarray:
    E = np.zeros((len(columns), filters.shape[2]))
    for t, s in enumerate(member):
        for a in range(columns.shape[1]):
            for j in range(E.shape[1]):
                E[t, j] += columns[t, a] * filters[s, a, j]
    return E
