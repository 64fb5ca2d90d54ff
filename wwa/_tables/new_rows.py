"""Further rows of a table that has been analysed, read in the same way."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from wwa._errors import InputError
from wwa._tables.frames import has_names
from wwa._tables.prepare import read_table
from wwa._tables.table import counted, listed

if TYPE_CHECKING:
    from pandas import DataFrame


def read_rows(
    rows: Any, names: Sequence[str], codings: Mapping[str, Any], side: Sequence[str] = ()
) -> "DataFrame":
    """The columns `names`, as numbers in their original units, and then `side`, as they come."""
    import pandas as pd

    wanted = [*names, *side]
    named = has_names(rows) or isinstance(rows, str | os.PathLike)
    table = read_table(rows if named else np.atleast_2d(rows), lambda found: range(len(found)))
    if named:
        if absent := [name for name in wanted if name not in table.names]:
            raise InputError(f"The rows lack {listed(absent)}. They have {listed(table.names)}.")
        found = [table.columns[name] for name in wanted]
    elif len(found := list(table.columns.values())) != len(wanted):
        raise InputError(f"The rows have {counted(len(found), 'column')}. Give {listed(wanted)}.")
    columns = {
        name: column.values if name in names else column.as_given()
        for name, column in zip(wanted, found, strict=True)
    }
    return pd.DataFrame(columns, index=rows.index if isinstance(rows, pd.DataFrame) else None)
