"""The columns that are read but are no nodes: subjects, groups, covariates and times."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wwa.errors import InputError
from wwa_tools.tables.options import TableOptions
from wwa_tools.tables.prepare import labels
from wwa_tools.tables.read.cells import read_cell
from wwa_tools.tables.read.times import as_moments, holds_dates, read_dates
from wwa_tools.tables.selection import named
from wwa_tools.tables.table import Column, Kind, Table, as_label, shown
from wwa_tools.text import counted

_ROWS_OF_A_DATE = 2  # the average from which dates may have a mean each
_ROWS_OF_A_LEVEL = 3  # the average from which numbers may be the labels of categories


@dataclass
class Side:
    """These columns for all rows of a table, and what new rows need to be read in the same way."""

    roles: dict[str, list[str]]
    columns: dict[str, Any] = field(default_factory=dict)  # categories of text, or numbers
    times: dict[str, np.ndarray] = field(default_factory=dict)
    spelt: list[str] = field(default_factory=list)  # the columns whose labels came as text
    day_first: dict[str, bool | None] = field(default_factory=dict)  # for each column of dates
    origins: dict[str, float] = field(default_factory=dict)  # the day on which a trend is 0

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(name for names in self.roles.values() for name in names))

    def codes(self, role: str, rows: int) -> np.ndarray:
        """A number for each row's subject or group: -1 if it is missing, and 0 if there is none."""
        if role not in self.roles:
            return np.zeros(rows, int)
        return np.asarray(self.columns[self.roles[role][0]].codes, int)

    def holes(self) -> dict[str, np.ndarray]:
        """The rows that lack each of these columns. One without a partner's id lacks nothing."""
        needed = {name for role, names in self.roles.items() if role != "paired" for name in names}
        return {
            name: np.isnan(cells) if isinstance(cells, np.ndarray) else cells.isna()
            for name, cells in (self.columns | self.times).items()
            if name in needed
        }

    def require_filled(self, table: Table, rows: np.ndarray) -> None:
        """Refuse holes in these `rows`, since no model describes a column that is no node."""
        for name, holes in self.holes().items():
            if not len(lacking := rows[holes[rows]]):
                continue
            cell = table.columns[name].written[lacking[0]]
            mark = cell.strip() if isinstance(cell, str) else ""
            cure = ""
            if mark and not isinstance(self.columns.get(name, holes), np.ndarray):
                cure = " If that is a label, rename it, or list the labels in levels= (--levels)."
            raise InputError(
                f"{shown(name)} is missing in {counted(len(lacking), 'row')}, first in "
                f"{table.place(lacking[0])}{f', which has {shown(mark)}' if mark else ''}.{cure} "
                "Only the network's own columns are imputed: fill it in, or leave those rows out "
                '(missing="drop", --missing drop).'
            )


def find_roles(names: Sequence[str], options: TableOptions) -> dict[str, list[str]]:
    """The columns that each argument names."""
    roles = {role: named(choice, names, role) for role, choice in options.side.items()}
    for role, found in roles.items():
        if role == "time" and len(found) not in (1, 2):
            raise InputError(
                f"time= (--time) must name one column, or a day and a beep, not {len(found)}."
            )
        if role not in ("time", "covariates") and len(found) != 1:
            raise InputError(f"{role}= (--{role}) must name one column, not {len(found)}.")
    return roles


def read_side(table: Table, roles: dict[str, list[str]]) -> Side:
    """Read the columns of a table that is to be fitted."""
    side = Side(roles)
    for name in roles.get("time", []):
        side.times[name] = read_time(table.columns[name], table, side)
    owners = [names[0] for role, names in roles.items() if role not in ("time", "covariates")]
    ids = [*roles.get("subject", []), *roles.get("paired", [])]
    for name in dict.fromkeys([*roles.get("covariates", []), *owners]):
        column = table.columns[name]
        if name not in owners and not _is_category(column, table, side):
            side.columns[name] = read_number(column, table, side)
            continue
        side.columns[name] = labels.read_labels(column, table)
        if column.kind is Kind.TWO_LABELS and name not in ids:
            side.columns[name] = labels.merge_cases(side.columns[name], table, name)
        if labels.is_spelt(column):
            side.spelt.append(name)
    return side


def _is_category(column: Column, table: Table, side: Side) -> bool:
    """Whether a covariate holds labels: words, or numbers that would merge as numbers."""
    if column.labels or column.answer or labels.is_categorical(column):
        return True
    if not column.numeric and not holds_dates(column):
        return True
    codes, cells = labels.distinct_cells(column)
    used = np.unique(codes[column.filled()])
    if not column.numeric:
        return column.name not in side.times and _ROWS_OF_A_DATE * len(used) <= table.rows
    if column.fault or _ROWS_OF_A_LEVEL * len(used) > table.rows:
        return False
    texts = {as_label(cells[k]) for k in used}
    # 2 and 2.0 are one number to anybody; 1.1 and 1.10, or two long ids, may be two sites.
    numbers = [read_cell(text).value for text in texts]
    delicate = [x for x in numbers if x % 1 or abs(x) >= labels.EXACT_INTEGERS]
    if len(set(delicate)) == len(delicate):
        return False
    table.warnings.append(
        f"The covariate {shown(column.name)} was read as {len(texts)} categories, since some of "
        "its cells differ as text but not as numbers. If it is a quantity, write each value in "
        "one way."
    )
    return True


def read_number(column: Column, table: Table, side: Side) -> np.ndarray:
    """A covariate that acts linearly. A date counts the days since the first one of the fit."""
    if not holds_dates(column):
        return _numbers(column, "If its cells are labels, list them in levels= (--levels).")
    days = _days(column, table, side)
    if column.name not in side.origins:
        side.origins[column.name] = float(np.fmin.reduce(days, initial=np.inf))
        table.notes.append(f"Took {shown(column.name)} as a trend, in days since its first date.")
    return days - side.origins[column.name]


def read_time(column: Column, table: Table, side: Side) -> np.ndarray:
    """A column of `time` as numbers."""
    if holds_dates(column):
        return _days(column, table, side)
    if labels.is_categorical(column) and column.written.categories.dtype.kind in "iuf":
        return as_moments(np.asarray(column.written.astype(float)))
    cure = "For words, give their order with levels= (--levels)."
    if not column.numeric or column.kind is Kind.TWO_LABELS:
        raise InputError(
            f"time= (--time) needs numbers, or dates such as 2024-03-01 14:30, and "
            f"{shown(column.name)} has {shown(column.words[0])}. {cure}"
        )
    return as_moments(_numbers(column, cure))


def _numbers(column: Column, cure: str) -> np.ndarray:
    if column.fault:
        raise InputError(f"{column.fault}. {cure}")
    if not column.numeric or (column.labels and column.kind is not Kind.ORDERED):
        raise InputError(f"Column {shown(column.name)} must hold numbers.")
    if np.isinf(column.values).any():
        raise InputError(f"Column {shown(column.name)} has an infinite value. Correct it.")
    return column.values


def _days(column: Column, table: Table, side: Side) -> np.ndarray:
    days, day_first, guess = read_dates(column, side.day_first.get(column.name))
    side.day_first[column.name] = day_first
    if len(unread := np.flatnonzero(np.isnan(days) & column.filled())):
        raise InputError(
            f"Column {shown(column.name)} has {counted(len(unread), 'cell')} that cannot be read "
            f"as a date, such as {shown(column.texts()[unread[0]])} in {table.place(unread[0])}. "
            "Write its dates as 2024-03-01, or 2024-03-01 14:30."
        )
    if guess:
        table.warnings.append(
            f"The dates in {shown(column.name)} can be read in two ways, and the fit took {guess}. "
            "If that is wrong, write them as year-month-day."
        )
    return days
