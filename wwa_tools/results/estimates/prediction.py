"""Densities of new rows and laws of empty cells, averaged over the stored draws of K.

With a row's holes M set to 0 in y, and b = (Ky)_M, the holes are N(−K_MM⁻¹ b, K_MM⁻¹). The other
cells have the quadratic form yᵀKy − bᵀK_MM⁻¹b, and a precision of determinant |K| / |K_MM|.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from wwa.errors import InputError
from wwa_tools.results.estimates import answers
from wwa_tools.results.estimates.means import fitted_table
from wwa_tools.results.estimates.precisions import root
from wwa_tools.results.estimates.rows import ENTRIES_AT_ONCE, Rows
from wwa_tools.results.run import FittedTable, Run


def log_densities(run: Run, given: Any, draws: int) -> pd.Series:
    """The log predictive density of each row's observed cells."""
    if (transform := run.settings.transform) in ("rank", "copula"):
        raise InputError(
            f'transform="{transform}" models only the order of the values, so it gives them no '
            'density. Use predict, or fit with transform="standardize" (--transform standardize).'
        )
    rows, count = Rows(run, given), 0
    total = np.full(len(rows.table), -np.inf)
    for K, _, y in rows.residuals(draws):
        pull = y @ K
        squares = np.einsum("ij,ij->i", pull, y)
        logdet = np.full(len(total), 2 * np.log(root(K).diagonal()).sum())
        for i, M in rows.batches:
            block, b = K[M, M.mT], pull[i, M]
            squares[i[:, 0]] -= (b * np.linalg.solve(block, b)).sum(axis=1)
            logdet[i[:, 0]] -= np.linalg.slogdet(block)[1][:, None]
        total, count = np.logaddexp(total, (logdet - squares / rows.spread) / 2), count + 1
    units = np.log(rows.fitted.scale * np.sqrt(2 * np.pi * rows.spread))
    return pd.Series(total - np.log(count) - ~rows.holes @ units, rows.table.index)


def _moments(rows: Rows, draws: int) -> NDArray:
    """The mean and mean square of each hole, row after row, on the transformed scale."""
    sums, count = np.zeros((2, *rows.holes.shape)), 0
    for K, means, y in rows.residuals(draws):
        pull, count = y @ K, count + 1
        for i, M in rows.batches:
            Sigma = np.linalg.inv(K[M, M.mT])
            mean = means[i, M] - Sigma @ pull[i, M]
            sums[0, i, M] += mean
            sums[1, i, M] += mean**2 + rows.spread * np.diagonal(Sigma, 0, 1, 2)[..., None]
    return (sums / np.array([rows.width, rows.width**2])[:, None])[:, rows.holes] / count


def _in_units(
    table: FittedTable, columns: NDArray, moments: NDArray, level: float
) -> dict[str, NDArray]:
    """Summaries in original units of cells that are normal on the transformed scale."""
    mean, sd = moments[0], np.sqrt(np.maximum(moments[1] - moments[0] ** 2, 1e-300))
    bounds = mean + ndtri(answers.tails(level))[:, None] * sd
    if (marginals := table.marginals) is None:
        location, scale = table.location[columns], table.scale[columns]
        mean, sd, bounds = location + scale * mean, scale * sd, location + scale * bounds
    else:
        size = marginals.shape[1]
        bounds = marginals[columns, np.minimum(ndtr(bounds) * size, size - 1).astype(int)]
        latent, mean = mean, mean.copy()
        for j in np.unique(columns):
            levels, below = np.unique(marginals[j], return_index=True)
            cuts, cells = ndtri(np.append(below, size) / size), np.flatnonzero(columns == j)
            for some in np.array_split(cells, 1 + len(cells) * len(cuts) // ENTRIES_AT_ONCE):
                weights = np.diff(ndtr((cuts - latent[some, None]) / sd[some, None]))
                mean[some] = weights @ levels
                sd[some] = np.sqrt((weights * (levels - mean[some, None]) ** 2).sum(axis=1))
    return {"mean": mean, "sd": sd, "lower": bounds[0], "upper": bounds[1]}


def predict(run: Run, given: Any, draws: int) -> pd.DataFrame:
    """The rows, with predictive means in their holes."""
    rows, names = Rows(run, given), list(run.names)
    values, columns = rows.cells.copy(), np.nonzero(rows.holes)[1]
    values[rows.holes] = _in_units(rows.fitted, columns, _moments(rows, draws), 0.95)["mean"]
    filled = rows.table.copy()
    filled[names] = values
    if isinstance(given, pd.DataFrame) and given.columns.is_unique and set(names) <= set(given):
        return pd.DataFrame({c: (filled if c in names else given)[c] for c in given}, given.index)
    return filled


def new_holes(run: Run, given: Any, level: float, draws: int) -> pd.DataFrame:
    """A row for each hole of new rows."""
    rows = Rows(run, given)
    i, j = np.nonzero(rows.holes)
    places = {"row": rows.table.index[i], "column": pd.Index(run.names)[j]}
    return pd.DataFrame(places | _in_units(rows.fitted, j, _moments(rows, draws), level))


def fitted_holes(run: Run, level: float, most: int | None = None) -> pd.DataFrame:
    """A row for each hole of the fitted table, from what the chains drew for it."""
    table, drawn = fitted_table(run), run.unknowns.holes
    i, j = np.empty((2, 0), int) if table.holes is None else table.holes[:most].T
    moments = drawn.mean[:, :most] if drawn else np.empty((2, 0))
    if moments.shape[1] != len(i):
        raise InputError("These chains kept no empty cells. Extend the run, or give the rows.")
    places = {"row": i, "column": pd.Index(run.names)[j]}
    return pd.DataFrame(places | _in_units(table, j, moments, level))
