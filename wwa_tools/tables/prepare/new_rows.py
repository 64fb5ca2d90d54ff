"""Further rows of a table that has been analysed, read in the same way."""

import os
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from wwa.errors import DataWarning, InputError
from wwa_tools.tables.options import TableOptions
from wwa_tools.tables.prepare.source import as_given, read_table
from wwa_tools.tables.prepare.words import interpret_column
from wwa_tools.tables.selection import mark_labels
from wwa_tools.tables.table import Column, Kind, Table, every, shown, tidy
from wwa_tools.text import MANY, counted, listed

if TYPE_CHECKING:
    from pandas import DataFrame


def read_rows(
    rows: Any,
    names: Sequence[str],
    codings: Mapping[str, Any],
    side: Sequence[str] = (),
    whole: bool = False,
) -> "DataFrame":
    """The columns `names`, as numbers in their original units, and then `side`, as they come.

    Columns are found by name or, if they have none, by position. Those that the analysed table
    had besides, such as an identifier, may be there too. Answers in words become 0, 1, 2, ...
    A `whole` file keeps its other columns, as text, and its order.
    """
    import pandas as pd

    rows = _two_dimensional(rows)
    table = read_table(rows, TableOptions(), every, guarded=False)
    columns = {}
    for name, column in _aligned(table, [*names, *side], codings.get("others", ())).items():
        order, node = codings.get("levels", {}).get(name), name in names
        interpret_column(column, table, order, codings.get("missing_codes", {}).get(name, []), node)
        if node and (column.fault or not column.numeric or (column.labels and not order)):
            raise InputError(f"{column.fault or f'Column {shown(name)} must hold numbers'}.")
        if node and np.isinf(column.values).any():
            raise InputError(
                f"Column {shown(name)} has an infinite value. Correct it, or empty it."
            )
        columns[name] = column.values if node else as_given(column, label=True)
        table.warnings += filter(None, [column.doubt])
    if whole and table.source and table.has_header and set(columns) <= set(table.names):
        columns = {n: columns[n] if n in columns else table.columns[n].texts() for n in table.names}
    for text in table.warnings:
        warnings.warn(text, DataWarning, stacklevel=3)
    return pd.DataFrame(columns, index=rows.index if isinstance(rows, pd.DataFrame) else None)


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


def _aligned(table: Table, wanted: list[str], others: Sequence[str]) -> dict[str, Column]:
    columns = [table.columns[name] for name in table.names]
    if not table.has_header:
        if len(columns) != len(wanted):
            raise InputError(
                f"The rows have {counted(len(columns), 'column')} without names. Give "
                f"{len(wanted)}, in the order {listed(wanted, MANY)}."
            )
        return dict(zip(wanted, columns, strict=True))
    mark_labels(table)
    found = {tidy(column.name): column for column in columns} | table.columns
    known = set(map(tidy, [*wanted, *others]))
    absent = [name for name in wanted if name not in found and tidy(name) not in found]
    unknown = [
        c.name for c in columns if tidy(c.name) not in known and c.kind is not Kind.ROW_NAMES
    ]
    if absent or unknown:
        faults = [f"lack {listed(absent, MANY)}"] * bool(absent)
        faults += [f"have {listed(unknown, MANY)}, which the analysed table had not"] * bool(
            unknown
        )
        raise InputError(
            f"The rows {', and '.join(faults)}. Give the columns {listed(wanted, MANY)}, with "
            "empty cells for what is not known."
        )
    return {name: found.get(name) or found[tidy(name)] for name in wanted}
