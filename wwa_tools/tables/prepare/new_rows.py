"""Further rows of a table that has been analysed, read in the same way."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from wwa.errors import DataWarning, InputError
from wwa_tools.tables.options import TableOptions
from wwa_tools.tables.prepare import labels, series
from wwa_tools.tables.prepare.side import Side, read_number, read_time
from wwa_tools.tables.prepare.source import read_table
from wwa_tools.tables.prepare.words import interpret_column
from wwa_tools.tables.read import summaries
from wwa_tools.tables.read.times import holds_dates
from wwa_tools.tables.selection import mark_labels
from wwa_tools.tables.table import Column, Kind, Request, Table, shown, tidy
from wwa_tools.text import MANY, cell, counted, listed

if TYPE_CHECKING:
    from pandas import DataFrame


class NewRows(NamedTuple):
    """Every row that was given, in the order in which it was."""

    cells: np.ndarray  # the nodes, in their original units; answers in words are 0, 1, 2, ...
    side: "DataFrame"  # the covariates and the subject, as numbers or as labels of text
    given: "DataFrame"  # all columns, of which those that are no nodes are as they came
    columns: list[int]  # the position of each node in `given`
    series: np.ndarray  # a number that the rows of an unbroken run share
    order: np.ndarray  # the rows, in the order in which they follow each other


def read_rows(
    rows: Any,
    names: Sequence[str],
    codings: Mapping[str, Any],
    side: Mapping[str, Sequence[str] | None] | None = None,
    subject: str | None = None,
) -> NewRows:
    """Read the nodes `names`, and the columns of `side`: each with its known labels, or None.

    Columns are found by name or, if they have none, by position. Those that the analysed table
    had besides, such as an identifier, may be there too.
    """
    import pandas as pd

    rows, side = _two_dimensional(rows), side or {}
    times = (codings.get("time") or {}).get("columns", [])
    plain = set(names) - set(codings.get("levels", ()))

    def wanted(found: Sequence[str]) -> Request:
        return Request(range(len(found)), {j for j, name in enumerate(found) if name not in plain})

    table = read_table(rows, TableOptions(covariates=[*side, *times]), wanted, new=True)
    sources = _aligned(table, [*names, *side], times, codings.get("others", ()))
    columns = {name: replace(column, name=name) for name, column in sources.items()}
    for name, column in columns.items():
        order, codes = (codings.get(key, {}).get(name) for key in ("levels", "missing_codes"))
        interpret_column(column, table, order, codes or [], known=name in names)
        table.warnings += filter(None, [column.doubt])
    cells = np.column_stack([_node(columns[name], codings.get("levels", {})) for name in names])
    if last := summaries.at_either_end(cells):
        places = ", ".join(map(table.place, last))
        table.warnings.append(f"Taken as new rows, but equal to summaries of the others: {places}.")

    beside = _side(table, columns, side, subject, codings)
    found = _series(table, columns, beside, cells, codings.get("time"))
    for text in table.warnings:
        warnings.warn(text, DataWarning, stacklevel=3)
    nodes = {sources[name].name: column for name, column in zip(names, cells.T, strict=True)}
    given = rows if isinstance(rows, pd.DataFrame) else _as_given(table, nodes)
    if not table.has_header:
        given.columns = pd.Index(sources)
    position = {name: j for j, name in enumerate(table.names)}
    return NewRows(
        cells,
        pd.DataFrame({name: beside.columns[name] for name in side}, given.index),
        given,
        [position[name] for name in nodes],
        found.numbers[np.argsort(found.rows)],
        found.rows,
    )


def _node(column: Column, levels: Mapping[str, Any]) -> np.ndarray:
    if column.fault:
        raise InputError(f"{column.fault}.")
    if not column.numeric or (column.labels and column.name not in levels):
        raise InputError(f"Column {shown(column.name)} must hold numbers.")
    if np.isinf(column.values).any():
        raise InputError(
            f"Column {shown(column.name)} has an infinite value. Correct it, or empty it."
        )
    return column.values


def _side(
    table: Table,
    columns: dict[str, Column],
    known: Mapping[str, Sequence[str] | None],
    subject: str | None,
    codings: Mapping[str, Any],
) -> Side:
    side = Side({"subject": [subject]} if subject else {})
    side.day_first, side.origins = (dict(codings.get(key, {})) for key in ("day_first", "origins"))
    for name, kinds in known.items():
        column = columns[name]
        if kinds is None:
            _require_same_unit(column, side)
            side.columns[name] = read_number(column, table, side)
            continue
        by_value = name not in codings.get("spelt", ()) or not labels.is_spelt(column)
        side.columns[name] = labels.read_labels(column, table, kinds, by_value=by_value)
        if len(kinds) == 2 and name != subject:
            side.columns[name] = labels.merge_cases(side.columns[name], table, name, kinds)
    return side


def _require_same_unit(column: Column, side: Side) -> None:
    dated = column.name in side.day_first
    if column.filled().any() and holds_dates(column) != dated:
        kind = "dates" if dated else "numbers"
        raise InputError(f"Column {shown(column.name)} must hold {kind}, as it did in the fit.")


def _series(
    table: Table,
    columns: dict[str, Column],
    side: Side,
    cells: np.ndarray,
    time: Mapping[str, Any] | None,
) -> series.Series:
    """Empty rows belong to their series, since they are what is to be forecast."""
    rows = np.arange(table.rows)
    if time and (absent := [name for name in time["columns"] if name not in columns]):
        table.warnings.append(
            f"The rows lack {listed(absent)}, so they were taken in their own order, each one "
            "step after the one before. Give their times if that is not so."
        )
    elif time:
        for name in time["columns"]:
            _require_same_unit(columns[name], side)
            side.times[name] = read_time(columns[name], table, side)
            holes = np.isnan(side.times[name]) & (side.codes("subject", table.rows) >= 0)
            if holes.any():
                table.warnings.append(
                    f"{shown(name)} is missing in {counted(holes.sum(), 'row')}, and a row without "
                    "a time is joined to no other. Fill it in."
                )
        return series.in_time_order(table, rows, side, cells, time["step"])
    return series.in_table_order(table, rows, side)


def _as_given(table: Table, nodes: dict[str, np.ndarray]) -> "DataFrame":
    """What was no DataFrame as one."""
    import pandas as pd

    def as_written(cells: Any) -> Any:
        if table.line_word == "row":  # a sheet stores whole numbers as floats
            cells = [int(c) if isinstance(c, float) and c.is_integer() else c for c in cells]
        mixed = isinstance(cells, list) and len(set(map(type, cells))) > 1
        return pd.Series(cells, dtype=object if mixed else None)

    given, unnamed = {}, {}
    for name in table.names:
        column = table.columns[name]
        given[name] = nodes[name] if name in nodes else as_written(column.written)
        if column.kind is Kind.ROW_NAMES and name == "V1":
            unnamed[name] = ""
    return pd.DataFrame(given).rename(columns=unnamed)


def _two_dimensional(rows: Any) -> Any:
    """A single row as a table of one row."""
    import pandas as pd

    if isinstance(rows, pd.Series):
        return rows.to_frame().T.infer_objects()
    if isinstance(rows, np.ndarray):
        return rows[None] if rows.ndim == 1 and not rows.dtype.names else rows
    if isinstance(rows, str | os.PathLike) or not isinstance(rows, dict | list | tuple):
        return rows
    cells = rows.values() if isinstance(rows, dict) else rows
    return [rows] if all(map(pd.api.types.is_scalar, cells)) else rows


def _aligned(
    table: Table, wanted: list[str], optional: Sequence[str], others: Sequence[str]
) -> dict[str, Column]:
    """The columns `wanted`, and those of the `optional` that are there."""
    columns = [table.columns[name] for name in table.names]
    if not table.has_header:
        if len(columns) != len(wanted):
            raise InputError(
                f"The rows have {counted(len(columns), 'column')} without names. Give "
                f"{len(wanted)}, in the order {listed(wanted, MANY)}."
            )
        return dict(zip(wanted, columns, strict=True))
    mark_labels(table)
    found = _by_name(columns, wanted, [*optional, *others])
    return {name: found[name] for name in [*wanted, *optional] if name in found}


def _by_name(columns: list[Column], wanted: list[str], others: list[str]) -> dict[str, Column]:
    """A name may differ in its spaces, or have the apostrophe that it gets in a CSV file."""
    known = {tidy(form): name for name in [*others, *wanted] for form in (cell(name), name)}
    known |= {name: name for name in [*others, *wanted]}
    found, unknown = {}, []
    for column in columns:
        if name := known.get(column.name) or known.get(tidy(column.name)):
            found[name] = column
        elif column.kind is not Kind.ROW_NAMES:
            unknown.append(column.name)
    faults = []
    if absent := [name for name in wanted if name not in found]:
        faults.append(f"lack {listed(absent, MANY)}")
    if unknown:
        faults.append(f"have {listed(unknown, MANY)}, which the analysed table had not")
    if faults:
        raise InputError(
            f"The rows {', and '.join(faults)}. Give the columns {listed(wanted, MANY)}, with "
            "empty cells for what is not known."
        )
    return found
