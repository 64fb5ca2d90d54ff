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
from wwa_tools.results.estimates.means import fitted_table, row_means, side_columns, transformed
from wwa_tools.results.estimates.precisions import places, precisions
from wwa_tools.results.run import FittedTable, Run
from wwa_tools.tables.prepare import Prepared, read_rows

ENTRIES_AT_ONCE = 1_000_000


class Rows:
    """A ``table`` in original units, and its ``values`` on the scale of K."""

    def __init__(self, run: Run, rows: Any) -> None:
        self.run, self.fitted = run, fitted_table(run)
        # Under the copula with covariates, K is of the residuals, and a whole column is wider.
        self.width = run.unknowns.spread.mean if run.unknowns.spread else np.ones(len(run.names))
        if isinstance(rows, Prepared) and rows.cells is not None:  # the table that was fitted
            self.cells, self.series = _original(self.fitted, rows.cells), np.asarray(rows.series)
            self.table = pd.DataFrame(self.cells, columns=run.names).join(rows.side)
        else:
            codings, side = self.fitted.codings, side_columns(run)
            self.table = read_rows(rows, run.names, codings, side, whole=True)
            self.cells = self.table[list(run.names)].to_numpy(float)
            subject = run.settings.subject
            self.series = pd.factorize(
                self.table[subject] if subject else np.zeros(len(self.cells))
            )[0]
        if not len(self.cells):
            raise InputError("The table has no rows. Give at least one.")
        self.holes = np.isnan(self.cells)
        self.values = transformed(self.fitted, self.cells) * self.width
        self.batches = list(_batches(self.holes))
        centred = run.settings.transform in ("center", "standardize")
        if centred and self.fitted.from_matrix and not self.fitted.location.any():
            text = "A covariance matrix holds no means, so they are taken as 0. Centre the rows."
            warnings.warn(text, DataWarning, stacklevel=4)
        # A mean from n rows adds Σ / n to the covariance of a new one. A regression's is drawn.
        self.spread = 1 + 1 / run.rows if centred and run.design is None else 1

    def residuals(self, draws: int) -> Iterator[tuple[NDArray, NDArray, NDArray]]:
        """Draws of K, of the rows' means, and of the rows less their means, with 0 in the holes."""
        run, count, z = self.run, len(places(self.run, draws)), np.nan_to_num(self.values)
        means = (run.unknowns.mean.mean if run.unknowns.mean else np.zeros(len(run.names)))[None]
        if run.design:
            means = row_means(run, self.table, min(count, max(16, 20 * ENTRIES_AT_ONCE // z.size)))
        bounds, rng = self._bounds(), np.random.default_rng(0)
        for t, K in enumerate(precisions(run, draws)):
            y = z - (mean := means[t * len(means) // count])
            for j, (i, ends) in bounds.items():
                sd, level = K[j, j] ** -0.5, z[i, j] - y[i, j]
                centre = z[i, j] - y[i] @ K[j] / K[j, j]
                share = np.clip(rng.uniform(*ndtr((ends - centre) / sd)), 1e-15, 1 - 1e-15)
                z[i, j] = np.clip(centre + sd * ndtri(share), *ends)
                y[i, j] = z[i, j] - level
            y[self.holes] = 0
            yield K, np.broadcast_to(mean, y.shape), y

    def _bounds(self) -> dict[int, tuple[NDArray, NDArray]]:
        """Under the copula a tied cell only bounds its latent value, so a Gibbs sweep draws it."""
        if self.run.settings.transform != "copula" or self.fitted.marginals is None:
            return {}
        bounds = {}
        for j, quantiles in enumerate(self.fitted.marginals):
            low, high = (quantiles.searchsorted(self.cells[:, j], s) for s in ("left", "right"))
            low[self.holes[:, j]] = 0
            if len(i := np.flatnonzero(high - low > 1)):
                bounds[j] = i, self.width[j] * ndtri(np.array([low[i], high[i]]) / len(quantiles))
        return {} if all(self.holes[i, j].all() for j, (i, _) in bounds.items()) else bounds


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


def _original(table: FittedTable, values: NDArray) -> NDArray:
    if (marginals := table.marginals) is None:
        return table.location + table.scale * values
    steps = ndtri((np.arange(marginals.shape[1]) + 0.5) / marginals.shape[1])
    return np.array([np.interp(z, steps, m) for z, m in zip(values.T, marginals, strict=True)]).T
