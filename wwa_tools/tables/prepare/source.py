"""From whatever the user gave to a table of columns."""

import os
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from wwa.errors import InputError
from wwa_tools.tables.matrices import square
from wwa_tools.tables.options import TableOptions
from wwa_tools.tables.read.columns import MOST_WORDS
from wwa_tools.tables.read.files import read_file
from wwa_tools.tables.read.frames import read_data
from wwa_tools.tables.read.lines import Row
from wwa_tools.tables.read.rows import fill_table
from wwa_tools.tables.table import Column, Kind, Table, Wanted, shown
from wwa_tools.text import counted


def read_table(data: Any, options: TableOptions, wanted: Wanted, guarded: bool = True) -> Table:
    """The table as it is written. If `guarded`, a matrix that is given without n is refused."""

    def fill(rows: Iterable[Row], table: Table) -> Table:
        if options.n is not None:
            return square.fill_matrix(rows, table, options.load)
        inspect = partial(square.refuse_printed, table=table) if guarded else None
        fill_table(rows, table, wanted, inspect)
        return table

    if isinstance(data, str | os.PathLike):
        table, form = read_file(data, options, wanted, fill)
        origin = f" from {table.source} ({form})"
    else:
        options.refuse_unused("data", workbook=False, text=False)
        table, origin = Table([], 0), ""
        read_data(data, wanted, table)
    size = f"{counted(table.rows, 'row')} and {counted(len(table.names), 'column')}"
    table.notes.insert(0, f"Read {size}{origin}.")
    if guarded and options.n is None:
        square.refuse_covariances(table)
    return table


def as_given(column: Column, label: bool) -> Any:
    """A column that is no node, as numbers or categories. A `label` may mix numbers and words."""
    import pandas as pd

    if column.fault and (column.kind is Kind.ORDERED or not label):
        raise InputError(f"{column.fault}.")
    if column.given is not None and not np.isinf(column.values).any():
        return column.given
    if column.kind is Kind.ORDERED:
        codes = np.nan_to_num(column.values, nan=-1).astype(int)
        return pd.Categorical.from_codes(codes, list(column.labels), ordered=True)
    if len(column.words) > MOST_WORDS:
        raise InputError(
            f"{shown(column.name)} has over {MOST_WORDS} labels. Give them as numbers."
        )
    if column.fault or column.labels or column.answer or not column.numeric:
        spelling: dict[str, str] = {}
        texts = [
            spelling.setdefault(t.casefold() if column.labels else t, t) for t in column.texts()
        ]
        return np.array([text or None for text in texts], dtype=object)
    if np.isinf(column.values).any():
        raise InputError(f"Column {shown(column.name)} has an infinite value. Correct it.")
    whole = label and bool((column.values % 1 == 0).all() and (abs(column.values) < 2**53).all())
    return column.values.astype(int) if whole else column.values
