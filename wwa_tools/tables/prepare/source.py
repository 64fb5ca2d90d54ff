"""From whatever the user gave to a table of columns."""

import os
from collections.abc import Iterable
from functools import partial
from typing import Any

from wwa_tools.tables.matrices import square
from wwa_tools.tables.options import TableOptions
from wwa_tools.tables.read.files import read_file
from wwa_tools.tables.read.frames import read_data
from wwa_tools.tables.read.lines import Row
from wwa_tools.tables.read.rows import fill_table
from wwa_tools.tables.table import Table, Wanted
from wwa_tools.text import counted


def read_table(data: Any, options: TableOptions, wanted: Wanted, new: bool = False) -> Table:
    """The table as it is written.

    One that is to be fitted is refused if it is a matrix without n. Of `new` rows all are kept.
    """

    def fill(rows: Iterable[Row], table: Table) -> Table:
        if options.n is not None:
            return square.fill_matrix(rows, table, options.load)
        if new:
            fill_table(rows, table, wanted, summarised=False, keep_empty=True)
        else:
            fill_table(rows, table, wanted, partial(square.refuse_printed, table=table))
        return table

    if isinstance(data, str | os.PathLike):
        table, form = read_file(data, options, wanted, fill)
        origin = f" from {table.source} ({form})"
    else:
        options.refuse_unused("data", workbook=False, text=False)
        table, origin = Table([], 0), ""
        read_data(_with_index(data, options), wanted, table)
    size = f"{counted(table.rows, 'row')} and {counted(len(table.names), 'column')}"
    table.notes.insert(0, f"Read {size}{origin}.")
    if not new and options.n is None:
        square.refuse_covariances(table)
    return table


def _with_index(data: Any, options: TableOptions) -> Any:
    """A DataFrame in which the levels of the index that an argument names are columns too."""
    levels = getattr(getattr(data, "index", None), "names", None)
    if not levels or not hasattr(data, "assign"):
        return data
    asked = set()
    for choice in options.side.values():
        for item in choice if isinstance(choice, list | tuple) else [choice]:
            asked.update([str(item), *str(item).split(",")])
    lifted = [name for name in levels if name in asked and name not in data.columns]
    return data.assign(**{n: data.index.get_level_values(n) for n in lifted}) if lifted else data
