"""A table as read, whatever its source, and the phrases that messages about it share."""

import shlex
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

import numpy as np

# Given all the names, before any value is read: the positions of the columns to read.
Wanted = Callable[[Sequence[str]], Sequence[int]]


class Kind(Enum):
    """What a column holds."""

    NUMBERS = "numbers"
    ORDERED = "ordered categories"
    TWO_LABELS = "two labels"
    TEXT = "text or unordered categories"
    DATES = "dates or times"
    IDENTIFIERS = "identifiers"
    ROW_NAMES = "row names"


@dataclass
class Column:
    """One column. What is wrong with it matters only if it is analysed."""

    name: str
    kind: Kind
    values: np.ndarray | None  # NaN for holes; None if the column has no reading as numbers
    labels: tuple[str, ...] = ()  # what the values 0, 1, ... stand for
    fault: str | None = None
    doubt: str | None = None
    given: Any = None  # the cells, unless they are `values`

    def as_given(self) -> Any:
        """The cells, as numbers if they are numbers."""
        return self.values if self.given is None else self.given


@dataclass
class Table:
    """Columns of equal length, and what is to be said about them."""

    names: list[str]
    rows: int
    columns: dict[str, Column] = field(default_factory=dict)
    source: str | None = None
    lines: np.ndarray | None = None  # for each row, its number in the file
    line_word: str = "line"
    has_header: bool = True
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def place(self, row: int) -> str:
        """Where the user finds a row."""
        if self.lines is None:
            return f"row {row} (counting from 0)"
        return f"{self.line_word} {self.lines[row]}"


def tidy(name: str) -> str:
    """A name without the differences that nobody can see."""
    return " ".join(unicodedata.normalize("NFC", name).strip("\ufeff\u200b").split())


def distinct_names(names: Sequence[str], warnings: list[str]) -> list[str]:
    """Call blank names V1, V2, ... by position, and number the repeats of a name."""
    taken, result = set(names), {}
    for position, name in enumerate(names):
        stem = name or f"V{position + 1}"
        new, copy = stem, 1
        while new in result or (new != name and new in taken):
            copy += 1
            new = f"{stem} ({copy})"
        result[new] = bool(name) and new != name
    if renamed := [name for name, changed in result.items() if changed]:
        warnings.append(f"Some columns have the same name. The later ones are {listed(renamed)}.")
    return list(result)


def counted(count: int, noun: str) -> str:
    """'1 row', '2 rows'."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def shown(cell: object) -> str:
    """A cell in quotes, cut short if it is long."""
    text = str(cell).strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: Sequence[str], most: int = 40) -> str:
    """Names in quotes, up to `most` of them."""
    text = ", ".join(map(shown, names[:most]))
    return text if len(names) <= most else f"{text} and {len(names) - most} more"


def option(argument: str, names: Sequence[str]) -> str:
    """The argument and the flag that take these names, ready to copy if they are few."""
    if len(names) > 40:
        return f"{argument}= (--{argument})"
    return f"{argument}={list(names)!r} (--{argument} {shlex.quote(','.join(names))})"
