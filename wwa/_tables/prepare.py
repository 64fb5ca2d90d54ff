"""From whatever the user gave to a scatter matrix and its degrees of freedom."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from wwa._errors import InputError
from wwa._tables import matrices, screening, selection, transforms
from wwa._tables.files import read_file
from wwa._tables.frames import has_names, read_array, read_frame
from wwa._tables.options import TableOptions
from wwa._tables.table import Column, Kind, Table, Wanted, counted, shown

_LARGEST_SQUARES = 1e100  # a sum of squares, and its inverse, must stay below this


@dataclass(frozen=True)
class Prepared:
    """A table as the samplers see it: D* = D + scatter and δ* = δ + n.

    `values` is set only if the chain needs a latent layer, and `scatter` is then a starting value.
    It has NaN for holes, and otherwise the transformed cells or, for the copula, levels 0, 1, ...
    """

    names: tuple[str, ...]
    scatter: np.ndarray
    n: float
    rows: int
    transform: str
    source: str | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    missing_cells: int = 0
    values: np.ndarray | None = None
    design: dict[str, Any] = field(default_factory=dict)  # set by a fit with covariates or lags
    # The same as `values`, in either memory order, but None only for a covariance matrix.
    cells: np.ndarray | None = None
    # original = location + scale * transformed. None under "rank" and "copula".
    location: np.ndarray | None = None
    scale: np.ndarray | None = None
    # Under "rank" and "copula", p × Q: each column's values at the probabilities (k + ½) / Q.
    marginals: np.ndarray | None = None
    # For `read_rows`, fit for JSON. "levels" and "missing_codes" each map names to lists.
    codings: dict[str, Any] = field(default_factory=dict)
    index: np.ndarray | None = None  # the positions of the rows of `cells` in the table as read
    # The columns named by covariates, subject and by, with the rows of `cells`, numbered from 0.
    side: pd.DataFrame = field(default_factory=pd.DataFrame)


def prepare(data: Any, options: TableOptions | None = None, **fields: Any) -> Prepared:
    """Read, check and transform an array, a DataFrame or a file. `data` is never changed."""
    options = replace(options or TableOptions(), **fields)
    n, transform, columns, exclude = options.n, options.transform, options.columns, options.exclude
    wanted = partial(selection.to_read, columns=columns, exclude=exclude, matrix=n is not None)
    table = read_table(data, wanted)
    if n is not None:
        return _from_matrix(table, n, transform, columns, exclude)
    matrices.refuse_covariances(table)
    if table.source or has_names(data):
        selection.mark_labels(table)
    beside = selection.side_names(table.names, options.side)
    side = pd.DataFrame(
        {name: table.columns[name].as_given() for name in beside}, range(table.rows)
    )
    for name in beside:
        table.columns[name].kind = Kind.ROW_NAMES
    kept = selection.select(table, columns, exclude, transform == "copula")
    kept = [column for column in kept if column.name not in beside]
    names = [column.name for column in kept]
    values = _stack(kept, table.rows)
    keep = screening.usable_rows(values, names, table, options.missing == "drop")
    values = values if keep.all() else np.asfortranarray(values[keep])
    return replace(
        _from_rows(table, names, values, transform),
        index=np.flatnonzero(keep),
        side=side[keep].reset_index(drop=True),
        codings={"levels": {c.name: list(c.labels) for c in kept if c.labels}, "missing_codes": {}},
    )


def read_table(data: Any, wanted: Wanted) -> Table:
    if isinstance(data, str | os.PathLike):
        table, form = read_file(data, wanted)
        origin = f" from {table.source} ({form})"
    else:
        table = (
            read_frame(data, wanted, Table([], 0)) if has_names(data) else read_array(data, wanted)
        )
        origin = ""
    size = f"{counted(table.rows, 'row')} and {counted(len(table.names), 'column')}"
    table.notes.insert(0, f"Read {size}{origin}.")
    return table


def _stack(columns: list[Column], rows: int) -> np.ndarray:
    """Move the columns into one array, one by one so that a large table is not held twice."""
    values = np.empty((rows, len(columns)), order="F")
    for j, column in enumerate(columns):
        values[:, j], column.values = column.values, None
    return values


def _from_rows(table: Table, names: list[str], values: np.ndarray, transform: str) -> Prepared:
    rows, p = values.shape
    if rows < 2 and transform != "none":
        raise InputError(
            f"{table.source or 'data'} has {counted(rows, 'row')} of data, and "
            f'transform="{transform}" needs at least two. With transform="none" '
            "(--transform none), a table without rows samples the prior."
        )
    holes = np.isnan(values)
    if holes.any():
        table.warnings += screening.hole_warnings(holes, names)
    if rows >= 2:
        screening.check_varying(values, names)
        table.warnings += screening.value_warnings(values, names, transform)
    linear = _complete_scatter(values, ~holes.any(axis=1))

    with np.errstate(over="ignore", invalid="ignore"):
        way_back = transforms.way_back(values, transform)
        transforms.apply(values, transform)
        scores = transforms.apply(values.copy("F"), "rank") if transform == "copula" else values
        scatter = transforms.scatter_of(scores)
    _check_scale(scatter if rows >= 2 else scatter + np.eye(p), names)
    if rows >= 2:
        table.warnings += screening.dependence_warnings(scatter, rows, names, linear)
    table.notes.append(f"Analysed {counted(rows, 'row')} of {p} variables.")
    latent = transform == "copula" or holes.any()
    cells = np.ascontiguousarray(values) if latent else values
    return _prepared(
        table,
        names,
        scatter,
        rows,
        transform,
        missing_cells=int(holes.sum()),
        values=cells if latent else None,
        cells=cells,
        **way_back,
    )


def _complete_scatter(values: np.ndarray, complete: np.ndarray) -> tuple[np.ndarray, int]:
    """The scatter matrix of the standardised complete rows, and their number."""
    p, count = values.shape[1], int(complete.sum())
    scatter = np.zeros((p, p))
    if count > p:
        rows = np.compress(complete, values.T, axis=1).T
        scatter = transforms.scatter_of(transforms.apply(rows, "standardize"))
    return scatter, count


def _from_matrix(table: Table, n: int, transform: str, columns: Any, exclude: Any) -> Prepared:
    variables, matrix = matrices.covariances(table)
    for name in set(table.names) - set(variables):
        table.columns[name] = Column(name, Kind.ROW_NAMES, None)
    names = [column.name for column in selection.select(table, columns, exclude, False)]
    kept = [variables.index(name) for name in names]
    matrix = matrices.checked_covariances(matrix[np.ix_(kept, kept)], names)
    scatter = (n - 1) * (screening.correlation(matrix) if transform == "standardize" else matrix)
    scatter = (scatter + scatter.T) / 2
    _check_scale(scatter, names)
    table.warnings += screening.dependence_warnings(scatter, n, names, (scatter, n))
    kind = "correlations" if np.allclose(np.diag(matrix), 1) else "covariances (divisor n - 1)"
    table.notes.append(f"Analysed the {kind} of {len(names)} variables in {n} observations.")
    scale = np.sqrt(np.diag(matrix)) if transform == "standardize" else np.ones(len(names))
    return _prepared(table, names, scatter, n, transform, location=0 * scale, scale=scale)


def _check_scale(scatter: np.ndarray, names: Sequence[str]) -> None:
    for name, squares in zip(names, np.diag(scatter), strict=True):
        if not 1 / _LARGEST_SQUARES < squares < _LARGEST_SQUARES:
            raise InputError(
                f"The values of {shown(name)} are too {'small' if squares < 1 else 'large'} to "
                'compute with. Rescale them, or use transform="standardize" '
                "(--transform standardize)."
            )


def _prepared(
    table: Table, names: list[str], scatter: np.ndarray, rows: int, transform: str, **latent: Any
) -> Prepared:
    n = float(rows - transforms.COST[transform])
    notes, warnings = tuple(table.notes), tuple(table.warnings)
    return Prepared(
        tuple(names), scatter, n, rows, transform, table.source, notes, warnings, **latent
    )
