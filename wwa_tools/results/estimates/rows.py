"""New rows, brought to the scale of K and set beside each of its stored draws."""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from wwa.errors import DataWarning, InputError
from wwa_tools.results.estimates import units
from wwa_tools.results.estimates.doubts import doubts
from wwa_tools.results.estimates.effects import Draws
from wwa_tools.results.estimates.laws import Law, law_places, laws
from wwa_tools.results.estimates.means import row_means
from wwa_tools.results.estimates.units import ENTRIES_AT_ONCE
from wwa_tools.results.run import Run
from wwa_tools.tables.prepare import NewRows, Prepared, read_rows
from wwa_tools.tables.prepare.terms import earlier_rows
from wwa_tools.text import MANY, listed

FEWEST_MEANS, ENTRIES_OF_MEANS = 16, 20_000_000
"""Draws of the rows' means, and the room that they may take if they are more than the fewest."""


def read(run: Run, rows: Any) -> NewRows:
    """Rows in any form that `fit` takes, or the table that was fitted."""
    table, design = units.fitted_table(run), run.design
    if isinstance(rows, Prepared) and rows.cells is not None:
        cells, order = units.original(table, rows.cells), np.arange(rows.rows)
        given = pd.DataFrame(cells, columns=run.names)
        columns = list(range(len(run.names)))
        return NewRows(cells, rows.side, given, columns, np.asarray(rows.series), order)
    side = dict(design.covariates) if design else {}
    if design and design.subject:
        side[design.subject] = design.subjects
    return read_rows(rows, run.names, table.codings, side, run.settings.subject)


class Rows:
    """The `cells` of some rows in original units, and their `values` on the scale of K.

    A row that has no cell, and lacks its subject or a covariate too, is only a gap in its series.
    The others are `kept`, and all arrays here are of those.
    """

    def __init__(self, run: Run, rows: Any) -> None:
        self.run, self.fitted, self.read = run, units.fitted_table(run), read(run, rows)
        cells, side = self.read.cells, self.read.side
        blank = np.isnan(cells).all(axis=1) & side.isna().to_numpy().any(axis=1)
        self.kept = np.flatnonzero(~blank)
        if not len(self.kept):
            wanted = f", with its {listed(list(side), MANY)}" if len(cells) else ""
            raise InputError(f"The table has no rows. Give at least one{wanted}.")
        self.cells, self.side = cells[self.kept], side.iloc[self.kept]
        self.holes = np.isnan(self.cells)
        self.seen = (~self.holes).sum(axis=1)
        self.lines = _lines(self.read, run.settings.lags, self.kept)
        self.batches = list(_batches(self.holes))
        # Under the copula with covariates, K is of the residuals, and a whole column is wider.
        self.width = np.ones(len(run.names))
        if run.settings.transform == "copula" and run.unknowns.spread:
            self.width = run.unknowns.spread.mean
        self.values = units.transformed(self.fitted, self.cells) * self.width
        # A plain mean of n rows adds Σ / n to the covariance of a new one. Any other is drawn.
        self._draws_means = bool(run.design or (run.nu and run.unknowns.mean))
        centred = run.settings.transform in ("center", "standardize")
        self._spread = 1 + 1 / run.rows if centred and not self._draws_means else 1
        if not isinstance(rows, Prepared):
            for text in doubts(run, self.cells, self.side):
                warnings.warn(text, DataWarning, stacklevel=4)

    def residuals(
        self, draws: int, *, in_turn: bool = False
    ) -> Iterator[tuple[Law, NDArray, NDArray]]:
        """Draws of the rows' law, their means, and the rows less those, with 0 in the holes.

        `in_turn` is that of `row_means`.
        """
        run, count, z = self.run, len(law_places(self.run, draws)), np.nan_to_num(self.values)
        means = (run.unknowns.mean.mean if run.unknowns.mean else np.zeros(len(run.names)))[None]
        if self._draws_means:
            room = max(FEWEST_MEANS, ENTRIES_OF_MEANS // z.size)
            drawn = Draws(run, min(count, room))
            means = row_means(drawn, self.values, self.side, self.lines, in_turn)
        bounds, rng = self._bounds(), np.random.default_rng(0)
        for t, (K, nu) in enumerate(laws(run, draws)):
            K, mean = K / self._spread, means[t * len(means) // count]
            y = z - mean
            # All rows share the random numbers, so that none depends on its company.
            uniforms = rng.random(len(K))
            for j, (i, ends) in bounds.items():
                sd, level = K[j, j] ** -0.5, z[i, j] - y[i, j]
                centre = z[i, j] - y[i] @ K[j] / K[j, j]
                low, high = ndtr((ends - centre) / sd)
                share = np.clip(low + uniforms[j] * (high - low), 1e-15, 1 - 1e-15)
                z[i, j] = np.clip(centre + sd * ndtri(share), *ends)
                y[i, j] = z[i, j] - level
            y[self.holes] = 0
            yield Law(K, nu), np.broadcast_to(mean, y.shape), y

    def conditional(self, K: NDArray, y: NDArray) -> tuple[NDArray, NDArray]:
        """y with its holes M at their conditional means, and the quadratic form of its other cells.

        With 0 in the holes and b = (Ky)_M, these are −K_MM⁻¹ b and yᵀKy − bᵀ K_MM⁻¹ b.
        """
        pull, filled = y @ K, y.copy()
        for i, M in self.batches:
            filled[i, M] = -np.linalg.solve(K[M, M.mT], pull[i, M])
        return filled, np.vecdot(pull, filled).clip(0)

    def _bounds(self) -> dict[int, tuple[NDArray, NDArray]]:
        """Under the copula a tied cell only bounds its latent value, so a Gibbs sweep draws it."""
        if self.run.settings.transform != "copula" or self.fitted.marginals is None:
            return {}
        marginals, bounds = self.fitted.marginals, {}
        columns = list(zip(marginals, self.cells.T, strict=True))
        low = np.column_stack([quantiles.searchsorted(x, "left") for quantiles, x in columns])
        high = np.column_stack([quantiles.searchsorted(x, "right") for quantiles, x in columns])
        tied = high - low > 1
        # The holes of a row with ties are drawn too, between infinite bounds.
        drawn, low[self.holes] = tied | (self.holes & tied.any(axis=1)[:, None]), 0
        for j in np.flatnonzero(drawn.any(axis=0)):
            i = np.flatnonzero(drawn[:, j])
            ends = ndtri(np.array([low[i, j], high[i, j]]) / marginals.shape[1])
            bounds[int(j)] = i, self.width[j] * ends
        return bounds


def _lines(rows: NewRows, lags: int, kept: NDArray) -> NDArray:
    """Each kept row and its lags, numbered among the kept, in the order of time. −1 is none."""
    numbers = np.full(len(rows.cells) + 1, -1)
    numbers[kept] = np.arange(len(kept))
    lines = numbers[earlier_rows(rows.series, lags, rows.order)[rows.order]]
    lines[np.logical_or.accumulate(lines < 0, axis=1)] = -1
    return lines[lines[:, 0] >= 0]


def _batches(holes: NDArray) -> Iterator[tuple[NDArray, NDArray]]:
    """Rows (pattern, 1, row) and their holes (pattern, hole, 1). A pattern shares one K_MM."""
    patterns, shapes = defaultdict(list), defaultdict(list)
    for i in np.flatnonzero(holes.any(axis=1)):
        patterns[holes[i].tobytes()].append(i)
    for rows in patterns.values():
        shapes[holes[rows[0]].sum(), len(rows)].append(rows)
    for (size, _), alike in shapes.items():
        step = max(1, ENTRIES_AT_ONCE // size**2)
        for start in range(0, len(alike), step):
            some = np.array(alike[start : start + step])
            yield some[:, None], np.nonzero(holes[some[:, 0]])[1].reshape(-1, size, 1)
