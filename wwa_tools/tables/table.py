"""A table as read, whatever its source, and the phrases that messages about it share."""

import re
import shlex
import unicodedata
from collections import Counter
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from wwa_tools.text import MANY, listed, writable

_SURROGATE = re.compile("[\ud800-\udfff]")  # which pandas cannot hold in a name, with pyarrow


class Request(NamedTuple):
    """The columns to read, by position."""

    positions: Sequence[int]
    verbatim: Container[int] = ()  # those whose cells are also kept as they are written


Wanted = Callable[[Sequence[str]], Request]  # asked once the names are known, before any value


def every(names: Sequence[str]) -> Request:
    """Want all columns."""
    return Request(range(len(names)))


class Kind(Enum):
    """What a column holds."""

    NUMBERS = "numbers"
    ORDERED = "ordered categories"
    TWO_LABELS = "two labels"
    TEXT = "text or unordered categories"
    DATES = "dates or times"
    IDENTIFIERS = "identifiers"
    ROW_NAMES = "row names"
    BESIDE = "cells beside the table"
    EMPTY = "empty cells"
    CONSTANT = "one constant value"
    PER_SUBJECT = "one value for each subject"


@dataclass
class Column:
    """One column. What is wrong with it matters only if it is analysed."""

    name: str
    kind: Kind
    values: np.ndarray  # NaN where a cell has no reading as a number
    words: list[str] = field(default_factory=list)  # the distinct cells that are not numbers,
    codes: np.ndarray | None = None  # and for each row the position of its cell among them, or -1
    labels: tuple[str, ...] = ()  # what the values 0, 1, ... stand for
    meanings: dict[float, str] = field(default_factory=dict)  # what the source says of a value
    fault: str | None = None
    doubt: str | None = None
    numeric: bool = True  # whether `values` stands for the column
    categorical: bool = False  # whether its source has settled what its words mean
    answer: str | None = None  # a cell such as "4 - Agree", if it has such
    errors: Counter[str] = field(default_factory=Counter)  # cells such as #DIV/0!
    written: Any = None  # if asked for: a list of its cells, or a DataFrame's typed array

    def has_word(self) -> np.ndarray:
        """For each row, whether its cell is among `words`."""
        return np.zeros(len(self.values), bool) if self.codes is None else self.codes >= 0

    def filled(self) -> np.ndarray:
        """For each row, whether its cell is no hole."""
        return self.has_word() | ~np.isnan(self.values)

    def texts(self) -> list[str]:
        """Each cell as text, which is empty for a hole."""
        codes = [-1] * len(self.values) if self.codes is None else self.codes.tolist()
        return [
            tidy(self.words[code]) if code >= 0 else "" if value != value else f"{value:.15g}"
            for code, value in zip(codes, self.values.tolist(), strict=True)
        ]


@dataclass
class Table:
    """Columns of equal length, and what is to be said about them."""

    names: list[str]
    rows: int
    columns: dict[str, Column] = field(default_factory=dict)
    source: str | None = None
    lines: np.ndarray | None = None  # for each row, its number in the file
    line_word: str = "line"
    named: bool = True  # False for an array, all of whose columns of numbers are analysed
    semicolons: bool = False
    has_header: bool = True
    header_doubt: str | None = None  # a warning, unless the names are then found elsewhere
    row_labels: list[str] | None = None  # the index of a DataFrame, if it is text
    transposed: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def place(self, row: int) -> str:
        """Where the user finds a row."""
        if self.transposed and self.row_labels:
            return f"the observation {shown(self.row_labels[row])}"
        if self.lines is None:
            return f"row {row} (counting from 0)"
        return f"{self.line_word} {self.lines[row]}"

    def after_blank(self) -> np.ndarray:
        """For each row, whether more blank lines stand before it than before the others."""
        if self.lines is None or self.rows < 2:
            return np.zeros(self.rows, bool)
        steps = np.diff(self.lines)
        for column in self.columns.values():
            if self.line_word == "line" and column.codes is not None:  # a cell of several lines
                breaks = np.array([*(word.count("\n") for word in column.words), 0])
                steps = steps - breaks[column.codes[:-1]]
        return np.append(False, steps > max(steps.min(), 1))


def label_codes(numbers: np.ndarray, words: np.ndarray | None) -> np.ndarray:
    """From a column's `values` and `codes`, a number from 0 that equal cells share, or -1."""
    cells = np.unique(numbers, return_inverse=True)[1]
    filled = ~np.isnan(numbers)
    if words is not None:
        cells, filled = np.where(words >= 0, len(cells) + words, cells), filled | (words >= 0)
    codes = np.full(len(cells), -1, np.int32)
    codes[filled] = np.unique(cells[filled], return_inverse=True)[1]
    return codes


def tidy(name: str) -> str:
    """A name without the differences that nobody can see."""
    return " ".join(unicodedata.normalize("NFC", name).strip("\ufeff\u200b").split())


def as_name(cell: object) -> str:
    """A cell as the name of a column."""
    name = tidy(f"{cell:.15g}" if isinstance(cell, float) else str(cell))
    return name[1:-1] if len(name) > 1 and name[0] == name[-1] == "'" else name


def as_label(cell: object) -> str:
    """A cell as the label of a subject, a group or a category, with every digit that it has."""
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    return tidy(cell.decode(errors="replace") if isinstance(cell, bytes) else _storable(str(cell)))


def _storable(text: str) -> str:
    return writable(text) if _SURROGATE.search(text) else text


def folded(cell: object) -> str:
    """A cell without the differences that change no meaning."""
    return as_name(cell).replace("\N{RIGHT SINGLE QUOTATION MARK}", "'").casefold()


def distinct_names(names: Sequence[str], warnings: list[str]) -> list[str]:
    """Call blank names V1, V2, ... by position, and number the repeats of a name."""
    names = [_storable(name) for name in names]
    taken, result = set(names), {}
    for position, name in enumerate(names):
        stem = name or f"V{position + 1}"
        new, copy = stem, 1
        while new in result or (new != name and new in taken):
            copy += 1
            new = f"{stem} ({copy})"
        result[new] = bool(name) and new != name
    if renamed := [name for name, changed in result.items() if changed]:
        warnings.append(
            f"Some columns have the same name. The later ones are {listed(renamed, MANY)}."
        )
    return list(result)


def shown(cell: object) -> str:
    """A cell in quotes, cut short if it is long."""
    text = str(cell).strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")


def option(name: str, names: Sequence[str]) -> str:
    """The argument and the flag that take these names, ready to copy if they are few."""
    if len(names) > MANY:
        return f"{name}= (--{name})"
    return f"{name}={list(names)!r} (--{name} {shlex.quote(','.join(names))})"


def argument(name: str, column: str) -> str:
    """The same for an argument that takes one column."""
    return f"{name}={column!r} (--{name} {shlex.quote(column)})"
