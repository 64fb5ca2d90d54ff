"""From whatever the user gave to a scatter matrix and its degrees of freedom."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from wwa.errors import InputError
from wwa_tools.tables import selection, transforms
from wwa_tools.tables.matrices import square
from wwa_tools.tables.options import TableOptions
from wwa_tools.tables.prepare import groups, series, terms, trends, words
from wwa_tools.tables.prepare.side import Side, find_roles, read_side
from wwa_tools.tables.prepare.source import read_table
from wwa_tools.tables.prepare.stacking import Several, stack
from wwa_tools.tables.read import summaries
from wwa_tools.tables.read.transpose import transposed
from wwa_tools.tables.screening import checks
from wwa_tools.tables.screening.analysed import Analysed
from wwa_tools.tables.screening.clocks import backward_index
from wwa_tools.tables.screening.dependence import (
    Complete,
    complete_rows,
    correlation,
    dependence_warnings,
)
from wwa_tools.tables.screening.pairing import pairing_warnings
from wwa_tools.tables.table import Column, Kind, Request, Table, label_codes, option, shown
from wwa_tools.text import counted

if TYPE_CHECKING:
    from pandas import DataFrame

_FEW_LABELS = 50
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
    codings: dict[str, Any] = field(default_factory=dict)  # fit for JSON; see `_codings`
    # The positions of the rows of `cells` in the table as read. `time` sorts them.
    index: np.ndarray | None = None
    side_columns: dict[str, Any] = field(default_factory=dict)
    roles: dict[str, list[str]] = field(default_factory=dict)  # their names, by argument
    series: np.ndarray | None = None  # with lags: a number that the rows of an unbroken run share
    # The least and greatest value of each node and numeric covariate, in original units.
    ranges: dict[str, list[float]] = field(default_factory=dict)
    row_labels: Any = None  # of the table as read: a DataFrame's index, or a file's row names
    # The columns of a few labels that have no role, as a number for each row of `cells`, or -1.
    aside: dict[str, np.ndarray] = field(default_factory=dict)
    # With `by`, each group's table. The whole then has only its names, its roles and its source.
    groups: dict[str, "Prepared"] = field(default_factory=dict)

    @cached_property
    def side(self) -> "DataFrame":
        """The columns named by covariates, subject and by, for the rows of `cells`."""
        from pandas import DataFrame

        return DataFrame(self.side_columns, range(0 if self.cells is None else self.rows))


def prepare(data: Any, options: TableOptions | None = None, **fields: Any) -> Prepared:
    """Read, check and transform an array, a DataFrame or a file. `data` is never changed."""
    options = replace(options or TableOptions(), **fields)
    if isinstance(data, Several):
        table, by = stack(
            {label: _part(label, each, options) for label, each in data.items()}, options.by
        )
        options = replace(options, by=[by])
    else:
        table = read_table(data, options, partial(_wanted, options=options))
        if options.n is not None:
            return _from_matrix(table, options.n, options)
        table = _with_variables_in_columns(table, options)
    roles = find_roles(table.names, options)
    spared = [*roles.get("subject", []), *roles.get("time", []), *roles.get("paired", [])]
    codes = words.interpret(table, options.levels, options.missing_codes, spared)
    side = read_side(table, roles)
    subjects = side.codes("subject", table.rows) if "subject" in roles else None
    if subjects is not None and options.columns is None:
        selection.mark_traits(table, subjects, side.names)
    kept = selection.select(table, options, side.names)
    names = [column.name for column in kept]
    aside = _aside(table, {*names, *side.names})
    if "by" in roles:
        table.warnings += pairing_warnings(table, side.codes("by", table.rows), roles, subjects)
    values = _stack(kept, table.rows)
    usable = _usable_rows(values, names, side, table, options.missing == "drop")
    side.require_filled(table, usable)
    found = series.arrange(table, usable, side, values, options.lags)
    trends.settle_dates(table, side, found, options.lags)
    if options.lags and not side.times:
        table.warnings += backward_index(data)
    if not np.array_equal(found.rows, np.arange(table.rows)):
        values = np.asfortranarray(values[found.rows])
    codings = _codings(table, names, side, codes, found.step if options.lags else None)

    def of(rows: Any) -> Prepared:
        index, numbers = found.rows[rows], found.numbers[rows]
        beside = {name: cells[index] for name, cells in side.columns.items()}
        covariates = {name: beside[name] for name in roles.get("covariates", [])}
        terms.check_room(len(index), len(names), options.lags, covariates)
        analysed = Analysed(
            np.asfortranarray(values[rows]),
            names,
            index,
            replace(table, notes=[*table.notes], warnings=[*table.warnings]),
            options,
            {name: x for name, x in covariates.items() if _is_quantity(x, name, side)},
            None if subjects is None else subjects[index],
            numbers,
            roles,
        )
        return replace(
            _from_rows(analysed),
            codings=codings,
            index=index,
            side_columns=beside,
            roles=roles,
            series=numbers,
            row_labels=_row_labels(data, table),
            aside={name: codes[index] for name, codes in aside.items()},
        )

    if "by" not in roles:
        return of(slice(None))
    whole = _prepared(table, names, np.empty((0, 0)), len(values), options.transform, roles=roles)
    by = roles["by"][0]
    for label, rows in groups.split(by, side.columns[by][found.rows]).items():
        with groups.naming(label):
            whole.groups[label] = of(rows)
    return whole


def _part(label: str, data: Any, options: TableOptions) -> Table:
    """One group's table. It need not have the column of groups, nor those to exclude."""

    def wanted(names: Sequence[str]) -> Request:
        by = options.by if options.by in names else None
        return _wanted(names, replace(options, by=by, exclude=None))

    with groups.naming(label):
        if options.n is not None:
            raise InputError("A comparison needs the observations, so leave out n= (--n).")
        return _with_variables_in_columns(read_table(data, options, wanted), options)


def _wanted(names: Sequence[str], options: TableOptions) -> Request:
    """If an answer is written like a hole, as a minus sign is, any column may need its spelling."""
    request = selection.to_read(names, options)
    if words.has_mark_of_hole(options.levels):
        return request._replace(verbatim=request.positions)
    return request


def _with_variables_in_columns(table: Table, options: TableOptions) -> Table:
    if options.transpose:
        if table.named:
            selection.mark_labels(table)
        table = transposed(table)
    if table.named:
        selection.mark_labels(table, any_order="time" in options.side)
    table.warnings += filter(None, [table.header_doubt])
    return table


def _aside(table: Table, used: set[str]) -> dict[str, np.ndarray]:
    columns = [c for name, c in table.columns.items() if name not in used]
    found = {c.name: label_codes(c.values, c.codes) for c in columns if c.kind is not Kind.DATES}
    return {name: codes for name, codes in found.items() if 0 < codes.max(initial=0) < _FEW_LABELS}


def _row_labels(data: Any, table: Table) -> Any:
    if hasattr(data, "iloc") and not table.transposed:
        return data.index
    named = [c for c in table.columns.values() if c.kind is Kind.ROW_NAMES]
    if not (table.row_labels or named):
        return None
    import pandas as pd

    return pd.Index(table.row_labels or named[0].texts())


def _is_quantity(cells: Any, name: str, side: Side) -> bool:
    numbers = isinstance(cells, np.ndarray) and name not in side.origins
    return numbers and bool(np.isfinite(cells).any())


def _codings(
    table: Table, names: list[str], side: Side, codes: dict[str, list[Any]], step: float | None
) -> dict[str, Any]:
    """What `read_rows` needs to read further rows as these were read."""
    ordered = [name for name in side.names if table.columns[name].kind is Kind.ORDERED]
    columns = [table.columns[name] for name in [*names, *ordered]]
    return {
        "levels": {column.name: list(column.labels) for column in columns if column.labels},
        "missing_codes": {name: codes[name] for name in [*names, *side.names] if name in codes},
        "others": sorted(set(table.names) - set(names)),
        "spelt": side.spelt,
        "day_first": side.day_first,
        "origins": side.origins,
        "time": {"columns": list(side.times), "step": step} if step else None,
    }


def _stack(columns: list[Column], rows: int) -> np.ndarray:
    """Move the columns into one array, one by one so that a large table is not held twice."""
    values = np.empty((rows, len(columns)), order="F")
    for j, column in enumerate(columns):
        values[:, j], column.values = column.values, np.empty(0)
    return values


def _usable_rows(
    values: np.ndarray, names: list[str], side: Side, table: Table, drop: bool
) -> np.ndarray:
    """The rows to analyse: not the empty ones, nor a file's summaries, nor those to `drop`."""
    if np.isinf(values).any():
        row, column = np.argwhere(np.isinf(values))[0]
        raise InputError(
            f"Column {shown(names[column])} is infinite in {table.place(row)}. Correct the value "
            f"or mark it as missing, or use {option('exclude', [names[column]])}."
        )
    holes = np.isnan(values)
    keep = ~holes.all(axis=1)
    if not keep.all():
        table.notes.append(f"Left out {counted(int((~keep).sum()), 'empty row')}.")
    if table.source and (rows := [k for k in summaries.at_either_end(values) if keep[k]]):
        keep[rows] = False
        places = ", ".join(map(table.place, rows))
        table.warnings.append(f"Set aside as summaries of the other rows: {places}.")
    incomplete = holes.any(axis=1)
    for lacking in side.holes().values():
        incomplete |= lacking
    if drop and (count := int((keep & incomplete).sum())):
        if (total := int(keep.sum())) - count < 2:
            raise InputError(
                f'missing="drop" (--missing drop) leaves {total - count} of {total} rows. Use '
                f'missing="impute" (--missing impute), or leave out columns with many holes, '
                f"such as {shown(names[holes.sum(axis=0).argmax()])}."
            )
        table.notes.append(f"Left out {count} of {total} rows for their missing cells, as asked.")
        keep &= ~incomplete
    return np.flatnonzero(keep)


def _from_rows(data: Analysed) -> Prepared:
    values, names, table, transform = data.values, data.names, data.table, data.options.transform
    rows, p = values.shape
    if rows < 2 and transform != "none":
        raise InputError(
            f"{table.source or 'data'} has {counted(rows, 'row')} of data, and "
            f'transform="{transform}" needs at least two. With transform="none" '
            "(--transform none), a table without rows samples the prior."
        )
    ranges = {
        name: [np.nanmin(x).item(), np.nanmax(x).item()] for name, x in data.covariates.items()
    }
    if rows:
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        ranges |= dict(zip(names, np.column_stack([low, high]).tolist(), strict=True))
        flat = np.isnan(low), selection.is_flat(low, high) & (rows >= 2)
        selection.refuse_flat(*([names[j] for j in np.flatnonzero(kind)] for kind in flat))
    if rows >= 2:
        table.warnings += checks.screen(data)
    complete, holes = complete_rows(values), int(np.isnan(values).sum())

    with np.errstate(over="ignore", invalid="ignore"):
        way_back = transforms.way_back(values, transform)
        transforms.apply(values, transform)
        scores = transforms.apply(values.copy("F"), "rank") if transform == "copula" else values
        scatter = transforms.scatter_of(scores)
    _check_scale(scatter if rows >= 2 else scatter + np.eye(p), names)
    if rows >= 2:
        table.warnings += dependence_warnings(scatter, rows, names, complete)
    table.notes.append(f"Analysed {counted(rows, 'row')} of {p} variables.")
    latent = np.ascontiguousarray(values) if transform == "copula" or holes else None
    cells = values if latent is None else latent
    more = {"missing_cells": holes, "values": latent, "cells": cells, **way_back}
    return _prepared(table, names, scatter, rows, transform, ranges=ranges, **more)


def _from_matrix(table: Table, n: int, options: TableOptions) -> Prepared:
    given = square.covariances(table)
    table.warnings += filter(None, [table.header_doubt])
    table.warnings += [c.doubt for c in table.columns.values() if c.doubt and c.name in given.names]
    # What is no variable, such as a column of means, may be named in `exclude` all the same.
    table.columns = {name: Column(name, Kind.NUMBERS, np.empty(0)) for name in given.names}
    others = list(dict.fromkeys(n for n in [*table.names, *given.extras] if n not in table.columns))
    exclude = (
        []
        if options.exclude is None
        else selection.named(options.exclude, [*given.names, *others], "exclude")
    )
    table.names = given.names
    options = replace(options, exclude=[name for name in exclude if name in table.columns])
    names = [column.name for column in selection.select(table, options)]
    kept = [given.names.index(name) for name in names]
    matrix = square.checked_covariances(given.entries[np.ix_(kept, kept)], names, table)
    standardize, p = options.transform == "standardize", len(names)
    scatter = (n - 1) * (correlation(matrix) if standardize else matrix)
    scatter = (scatter + scatter.T) / 2
    _check_scale(scatter, names)
    exact = Complete(scatter, n, np.sqrt(np.diag(matrix)), np.zeros(p))
    table.warnings += dependence_warnings(scatter, n, names, exact)
    unit = np.allclose(np.diag(matrix), 1)
    kind = "correlations" if unit else "covariances (divisor n - 1)"
    table.notes.append(f"Analysed the {kind} of {p} variables in {n} observations.")
    mean, sd = square.moments(given, kept)
    scale = sd if unit and sd is not None else exact.sd if standardize else np.ones(p)
    location = np.zeros(p) if mean is None else mean
    codings = {"levels": {}, "missing_codes": {}, "others": sorted(set(given.names) - set(names))}
    more = {"location": location, "scale": scale, "codings": codings}
    return _prepared(table, names, scatter, n, options.transform, **more)


def _check_scale(scatter: np.ndarray, names: Sequence[str]) -> None:
    for name, squares in zip(names, np.diag(scatter), strict=True):
        if not 1 / _LARGEST_SQUARES < squares < _LARGEST_SQUARES:
            raise InputError(
                f"The values of {shown(name)} are too {'small' if squares < 1 else 'large'} to "
                'compute with. Rescale them, or use transform="standardize" '
                "(--transform standardize)."
            )


def _prepared(
    table: Table, names: list[str], scatter: np.ndarray, rows: int, transform: str, **more: Any
) -> Prepared:
    n = float(rows - transforms.COST[transform])
    notes, warnings = tuple(table.notes), tuple(table.warnings)
    return Prepared(
        tuple(names), scatter, n, rows, transform, table.source, notes, warnings, **more
    )
