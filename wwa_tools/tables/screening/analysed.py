"""What every check looks at."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wwa_tools.tables.options import TableOptions
from wwa_tools.tables.table import Table

SAMPLE = 5000  # rows that are enough for a check of the whole table


class Analysed(NamedTuple):
    """The cells that are about to be analysed, in their original units."""

    values: np.ndarray
    names: list[str]
    kept: np.ndarray  # the rows' positions in `table`
    table: Table
    options: TableOptions
    covariates: dict[str, np.ndarray]  # those that are numbers
    subjects: np.ndarray | None  # a number for each row's
    series: np.ndarray  # with lags or time, a number that the rows of an unbroken run share
    roles: dict[str, list[str]]  # the columns that each argument names

    def numbers(self, name: str) -> np.ndarray:
        """Any column's numbers in these rows, whether or not it is a node."""
        column = self.table.columns[name]
        if len(column.values):
            return column.values[self.kept]
        return self.values[:, self.names.index(name)]

    def words(self, name: str) -> np.ndarray | None:
        """The `codes` of any column's words in these rows."""
        codes = self.table.columns[name].codes
        return None if codes is None else codes[self.kept]

    def columns(self) -> Iterator[tuple[str, np.ndarray]]:
        """Each name, with the values that are not missing."""
        for name, column in zip(self.names, self.values.T, strict=True):
            yield name, column[~np.isnan(column)]


def column_means(x: np.ndarray) -> np.ndarray:
    """The mean of each column's cells, or NaN, without a warning, if it has none."""
    return np.nansum(x, axis=0) / (~np.isnan(x)).sum(axis=0)
