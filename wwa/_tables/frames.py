"""Tables that are already in memory: arrays and DataFrames."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wwa._errors import InputError
from wwa._tables.columns import ColumnReader, finish_columns
from wwa._tables.table import Column, Kind, Table, Wanted, distinct_names


def has_names(data: Any) -> bool:
    """Whether `data` is a DataFrame, or can be made one without inventing names."""
    fields = getattr(getattr(data, "dtype", None), "names", None)
    return hasattr(data, "columns") or isinstance(data, Mapping) or bool(fields)


def read_array(data: Any, wanted: Wanted) -> Table:
    """The columns of an array or of nested lists, called V1, V2, ..."""
    try:
        array = np.asarray(data)
    except ValueError:
        raise InputError(
            "The rows of data differ in length. Use NaN for a missing value."
        ) from None
    if array.ndim != 2:
        what = f"has shape {array.shape}" if array.ndim else f"is of type {type(data).__name__}"
        raise InputError(
            f"data {what}. Give a two-dimensional array, a DataFrame or the path of a file, "
            "with a row for each observation and at least two columns."
        )
    if array.dtype.kind not in "biufOUS":
        raise InputError(f"data holds values of type {array.dtype}. Give real numbers.")
    if np.ma.isMaskedArray(data):
        array = np.where(data.mask, np.nan, array)
    table = Table([f"V{j + 1}" for j in range(array.shape[1])], len(array))
    readers = []
    for j in wanted(table.names):
        name = table.names[j]
        if array.dtype.kind in "biuf":
            table.columns[name] = Column(name, Kind.NUMBERS, array[:, j])
        else:
            readers.append(ColumnReader(name))
            readers[-1].add(array[:, j].tolist())
    finish_columns(readers, table)
    return table


def read_frame(data: Any, wanted: Wanted, table: Table) -> Table:
    """Fill the empty `table` from a DataFrame, a dict of columns or a structured array."""
    import pandas as pd

    try:
        frame = data.to_pandas() if hasattr(data, "to_pandas") else pd.DataFrame(data)
    except (ValueError, TypeError) as error:
        raise InputError(f"data is not a table: {error}. Give columns of one length.") from None
    table.names = distinct_names([str(name) for name in frame.columns], table.warnings)
    table.rows = len(frame)
    if table.source:
        table.lines = np.arange(1, table.rows + 1)
    readers = []
    for j in wanted(table.names):
        name, series = table.names[j], frame.iloc[:, j]
        if isinstance(series.dtype, pd.CategoricalDtype):
            table.columns[name] = _categories(name, series)
            table.columns[name].given = series.array
        elif series.dtype.kind in "biuf":
            table.columns[name] = Column(
                name, Kind.NUMBERS, series.to_numpy(float, na_value=np.nan)
            )
        elif series.dtype.kind in "mM":
            table.columns[name] = Column(name, Kind.DATES, None, given=series.array)
        elif series.dtype.kind == "c":
            fault = f"Column {name!r} holds complex numbers. Give real ones"
            table.columns[name] = Column(name, Kind.NUMBERS, None, fault=fault)
        else:
            readers.append(ColumnReader(name))
            readers[-1].add(series.astype(object).where(series.notna(), "").tolist())
    finish_columns(readers, table)
    return table


def _categories(name: str, series: Any) -> Column:
    """Categories are numbers only if they have an order, or if there are just two."""
    if not series.cat.ordered:
        series = series.cat.remove_unused_categories()
        if len(series.cat.categories) != 2:
            return Column(name, Kind.TEXT, None)
    categories = series.cat.categories
    if categories.dtype.kind in "biuf" and categories.is_monotonic_increasing:
        return Column(name, Kind.NUMBERS, series.astype(float).to_numpy())
    codes = series.cat.codes.to_numpy()
    kind = Kind.ORDERED if series.cat.ordered else Kind.TWO_LABELS
    return Column(name, kind, np.where(codes < 0, np.nan, codes), tuple(map(str, categories)))
