"""Densities of new rows and laws of empty cells, averaged over the stored draws.

Given the other cells of its row, the holes M have the shape matrix K_MM⁻¹. Those other cells have
a precision of determinant |K| / |K_MM|.
"""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wwa.errors import DataWarning, InputError
from wwa_tools.results.estimates import units
from wwa_tools.results.estimates.precisions import root
from wwa_tools.results.estimates.rows import Rows
from wwa_tools.results.run import Run
from wwa_tools.text import MANY, counted, listed


def log_densities(run: Run, given: Any, draws: int) -> pd.Series:
    """The log predictive density of each row's observed cells; NaN if it has none."""
    if run.settings.transform in ("rank", "copula"):
        raise InputError(
            f'transform="{run.settings.transform}" models only the order of the values, so it '
            'gives them no density. Use predict, or fit with transform="standardize" '
            "(--transform standardize)."
        )
    rows, count = Rows(run, given), 0
    total = np.full(len(rows.cells), -np.inf)
    for law, _, y in rows.residuals(draws, in_turn=True):
        K, squares = law.K, rows.conditional(law.K, y)[1]
        logdet = np.full(len(total), 2 * np.log(root(K).diagonal()).sum())
        for i, M in rows.batches:
            logdet[i[:, 0]] -= np.linalg.slogdet(K[M, M.mT])[1][:, None]
        total = np.logaddexp(total, logdet / 2 + law.log_kernel(squares, rows.seen))
        count += 1
    total -= np.log(count) + ~rows.holes @ np.log(rows.fitted.scale)
    densities = np.full(len(rows.read.cells), np.nan)
    densities[rows.kept] = np.where(rows.seen > 0, total, np.nan)
    return pd.Series(densities, rows.read.given.index)


def score(densities: pd.Series) -> float:
    """Their mean over the rows that are not empty."""
    if densities.isna().all():
        raise InputError("Every row is empty, so there is nothing to score. Give their values.")
    return float(densities.mean())


def _holes(rows: Rows, draws: int, level: float) -> dict[str, NDArray]:
    """The summaries of each hole, row after row."""
    i, j = np.nonzero(rows.holes)
    sums, variances, count = np.zeros((2, len(i))), np.zeros(rows.holes.shape), 0
    for law, means, y in rows.residuals(draws):
        filled, squares = rows.conditional(law.K, y)
        for some, M in rows.batches:
            variances[some, M] = np.diagonal(np.linalg.inv(law.K[M, M.mT]), 0, 1, 2)[..., None]
        mean = means[i, j] + filled[i, j]
        sums += mean, mean**2 + variances[i, j] * law.inflation(squares, rows.seen)[i]
        count += 1
    moments = sums / count / [rows.width[j], rows.width[j] ** 2]
    return units.summaries(rows.fitted, j, moments, _df(rows.run, rows.seen[i]), level)


def _df(run: Run, seen: NDArray) -> NDArray | None:
    """Under heavy tails, the degrees of freedom of a hole beside so many observed cells.

    Given ν they are ν + seen. Over its draws, they keep the mean of variance over squared scale.
    """
    if not run.nu:
        return None
    counts = np.arange(len(run.names))[:, None]
    return (2 + 1 / np.mean(1 / (run.nu.draws.ravel() + counts - 2), axis=1))[seen]


def predict(run: Run, given: Any, draws: int, *, as_written: bool = False) -> pd.DataFrame:
    """The rows as they were given, with their nodes as numbers and predictive means in the holes.

    A file's other columns stay text, but for covariates that are numbers, unless `as_written`.
    """
    rows = Rows(run, given)
    values, (i, j) = rows.read.cells.copy(), np.nonzero(rows.holes)
    values[rows.kept[i], j] = _holes(rows, draws, 0.95)["mean"]
    if left := len(values) - len(rows.kept):
        warnings.warn(
            f"Left empty: {counted(left, 'row')} with no value, and without all of "
            f"{listed(list(rows.side), MANY)}. Fill those in to get a prediction.",
            DataWarning,
            stacklevel=3,
        )
    table = rows.read.given.copy()
    for place, column in zip(rows.read.columns, values.T, strict=True):
        table.isetitem(place, column)
    if not (as_written or isinstance(given, pd.DataFrame)):
        numbers = set(rows.side.select_dtypes("number")) - set(
            rows.fitted.codings.get("day_first", ())
        )
        for name in numbers & set(table.columns):
            table[name] = rows.read.side[name].to_numpy()
    return table


def new_holes(run: Run, given: Any, level: float, draws: int) -> pd.DataFrame:
    """A row for each hole of new rows."""
    rows = Rows(run, given)
    i, j = np.nonzero(rows.holes)
    places = {"row": rows.read.given.index[rows.kept[i]], "column": pd.Index(run.names)[j]}
    return pd.DataFrame(places | _holes(rows, draws, level))


def fitted_holes(run: Run, level: float, most: int | None = None) -> pd.DataFrame:
    """A row for each hole of the fitted table, from what the chains drew for it."""
    table, drawn = units.fitted_table(run), run.unknowns.holes
    holes = np.empty((0, 2), int) if table.holes is None else table.holes
    moments = drawn.mean if drawn else np.empty((2, 0))
    if moments.shape[1] != len(holes):
        raise InputError("These chains kept no empty cells. Extend the run, or give the rows.")
    first = np.argsort(holes[:, 0], kind="stable")[:most]
    i, j = holes[first].T
    df = _df(run, len(run.names) - np.bincount(holes[:, 0])[i])
    places = {"row": i, "column": pd.Index(run.names)[j]}
    return pd.DataFrame(places | units.summaries(table, j, moments[:, first], df, level))
