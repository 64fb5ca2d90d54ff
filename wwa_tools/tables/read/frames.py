"""Tables that are already in memory: arrays, and the DataFrames of several libraries."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wwa.errors import InputError
from wwa_tools.tables.read.columns import ColumnReader, finish_columns
from wwa_tools.tables.read.times import in_days
from wwa_tools.tables.table import Column, Kind, Table, Wanted, distinct_names


def read_data(data: Any, wanted: Wanted, table: Table) -> None:
    """Fill the empty `table` from anything but a file."""
    if hasattr(data, "collect_schema") and hasattr(data, "collect"):  # a lazy polars frame
        data = data.collect()
    if _has_names(data):
        _read_frame(_as_pandas(data), wanted, table)
    else:
        _read_array(data, wanted, table)
    if table.source:
        table.lines = np.arange(1, table.rows + 1)


def _has_names(data: Any) -> bool:
    """Whether `data` is a DataFrame, or can be made one without inventing names."""
    if hasattr(data, "dims") and getattr(data, "ndim", 0) == 2:  # xarray
        return any(data[axis].dtype.kind in "OUS" for axis in data.dims)
    records = isinstance(data, list | tuple) and all(isinstance(row, Mapping) for row in data)
    fields = getattr(getattr(data, "dtype", None), "names", None)
    return (
        hasattr(data, "columns") or isinstance(data, Mapping) or bool(fields or (records and data))
    )


def _as_pandas(data: Any) -> Any:
    import pandas as pd

    try:
        if np.ma.isMaskedArray(data):
            return pd.DataFrame(
                {name: pd.Series(data[name].tolist()) for name in data.dtype.names or ()}
            )
        if not hasattr(data, "to_pandas"):
            return pd.DataFrame(list(data) if isinstance(data, tuple) else data)
        try:
            return data.to_pandas()
        except ImportError:  # polars without pyarrow
            return pd.DataFrame({column.name: _from_polars(column) for column in data})
    except (ValueError, TypeError) as error:
        raise InputError(f"data is not a table: {error}. Give columns of one length.") from None


def _from_polars(column: Any) -> Any:
    import pandas as pd

    kind = type(column.dtype).__name__
    if kind == "Enum":
        return pd.Categorical(column.to_list(), column.dtype.categories.to_list(), ordered=True)
    if kind == "Categorical":
        return pd.Categorical(column.to_list(), column.drop_nulls().unique(maintain_order=True))
    return column.to_list() if column.dtype.is_nested() else column.to_numpy()


def _read_array(data: Any, wanted: Wanted, table: Table) -> None:
    """The columns of an array, a sparse matrix or nested lists, called V1, V2, ..."""
    sparse = hasattr(data, "tocsc") and data.ndim == 2
    try:
        array: Any = data.tocsc() if sparse else np.asarray(data)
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
    table.names, table.rows = [f"V{j + 1}" for j in range(array.shape[1])], array.shape[0]
    table.has_header = table.named = False
    readers, request = [], wanted(table.names)
    for j in request.positions:
        name, cells = table.names[j], array[:, [j]].toarray()[:, 0] if sparse else array[:, j]
        if array.dtype.kind in "biuf":
            written = cells.tolist() if j in request.verbatim else None
            values = np.asarray(cells, dtype=float)
            table.columns[name] = Column(name, Kind.NUMBERS, values, written=written)
        else:
            readers.append(ColumnReader(name, j in request.verbatim))
            readers[-1].add(cells.tolist())
    finish_columns(readers, table)


def _read_frame(frame: Any, wanted: Wanted, table: Table) -> None:
    import pandas as pd

    table.names = distinct_names([str(name) for name in frame.columns], table.warnings)
    table.rows = len(frame)
    if frame.index.inferred_type in ("string", "categorical"):
        table.row_labels = list(map(str, frame.index))
    readers, request = [], wanted(table.names)
    for j in request.positions:
        name, series = table.names[j], frame.iloc[:, j]
        if isinstance(series.dtype, pd.CategoricalDtype):
            column = _categories(name, series)
        elif series.dtype.kind in "biuf":
            column = Column(name, Kind.NUMBERS, series.to_numpy(float, na_value=np.nan))
        elif series.dtype.kind in "mM" or isinstance(series.dtype, pd.PeriodDtype):
            column = Column(name, Kind.DATES, in_days(series), numeric=False)
        elif series.dtype.kind == "c":
            fault = f"Column {name!r} holds complex numbers. Give real ones"
            column = Column(name, Kind.NUMBERS, np.full(len(series), np.nan), fault=fault)
        else:
            readers.append(ColumnReader(name, j in request.verbatim))
            readers[-1].add(series.astype(object).where(series.notna(), "").tolist())
            continue
        column.written = series.array if j in request.verbatim else None
        table.columns[name] = column
    finish_columns(readers, table)


def _categories(name: str, series: Any) -> Column:
    """Categories are numbers only if they have an order, or if there are just two."""
    ordered = series.cat.ordered
    series = series if ordered else series.cat.remove_unused_categories()
    categories, codes = series.cat.categories, series.cat.codes.to_numpy().astype(np.intc)
    words, numeric = list(map(str, categories)), ordered or len(categories) == 2
    if numeric and categories.dtype.kind in "biuf" and categories.is_monotonic_increasing:
        return Column(name, Kind.NUMBERS, series.astype(float).to_numpy())
    kind = Kind.ORDERED if ordered else Kind.TWO_LABELS if numeric else Kind.TEXT
    values = np.where((codes < 0) | (not numeric), np.nan, codes)
    column = Column(name, kind, values, words, codes, numeric=numeric, categorical=True)
    if numeric:
        column.labels = tuple(words)
        column.meanings = {float(k): word for k, word in enumerate(words)}
    return column
