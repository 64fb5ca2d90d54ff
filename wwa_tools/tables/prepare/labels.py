"""Subjects, groups and categories. A label is text, so 1.1 and 1.10 are two."""

import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from typing import Any

import numpy as np

from wwa.errors import InputError
from wwa_tools.tables.read.cells import read_cell
from wwa_tools.tables.table import Column, Kind, Table, as_label, shown
from wwa_tools.text import listed

EXACT_INTEGERS = 2**53
"""From here on, a float cannot tell a whole number from the next."""
_DASHES = ("-", "--", "---", "\N{EN DASH}", "\N{EM DASH}")
_POINT_ZERO = re.compile(r"-?\d+\.0")  # as pandas writes whole numbers in a column with holes


def distinct_cells(column: Column) -> tuple[np.ndarray, list[Any]]:
    """For each row the position of its cell among the distinct ones, or -1, and those cells."""
    import pandas as pd

    written = column.written
    series = pd.Series(written, dtype=object if isinstance(written, list) else None)
    try:
        codes, cells = series.factorize(sort=is_categorical(column))
    except TypeError:  # cells such as lists
        codes, cells = series.map(str).factorize()
    return codes, list(cells)


def is_categorical(column: Column) -> bool:
    """Whether the column's source gave it categories, and so their order."""
    return hasattr(column.written, "categories")


def is_spelt(column: Column) -> bool:
    """Whether the labels came as text. A number that was stored as one has no spelling."""
    return all(isinstance(cell, str) for cell in distinct_cells(column)[1])


def read_labels(
    column: Column, table: Table, known: Sequence[str] = (), *, by_value: bool = False
) -> Any:
    """The column as categories of text, in their natural order.

    New rows come with the `known` labels of a fit, which may be found `by_value`: 7 for 007.
    """
    import pandas as pd

    if column.kind is Kind.ORDERED:
        if column.fault:
            raise InputError(f"{column.fault}.")
        codes = np.nan_to_num(column.values, nan=-1).astype(int)
        return pd.Categorical.from_codes(codes, list(column.labels), ordered=True)
    codes, cells = distinct_cells(column)
    texts = [as_label(cell) for cell in cells]
    filled = set(codes[column.filled()].tolist())
    if any(text.startswith("+") for text in [*texts, *known] if not text.strip("+-/")):
        filled |= {k for k, text in enumerate(texts) if text in _DASHES}
    texts = [text if k in filled else "" for k, text in enumerate(texts)]
    if all(_POINT_ZERO.fullmatch(text) and text not in known for text in texts if text):
        texts = [text.removesuffix(".0") for text in texts]
    if known:
        texts = _as_known(texts, known, by_value)
    else:
        table.warnings += _doubts(column.name, cells, texts)
    kinds = list(dict.fromkeys(filter(None, texts)))
    if not is_categorical(column):
        kinds = _in_order(kinds)
    places = {text: k for k, text in enumerate(kinds)}
    recoded = np.array([*(places.get(text, -1) for text in texts), -1])
    return pd.Categorical.from_codes(recoded[codes], pd.Index(kinds, dtype=object))


def _value(text: str) -> Decimal | str:
    """What is left of a label once it has been stored as a number, a Boolean or a date."""
    try:
        number = Decimal({"true": "1", "false": "0"}.get(text.casefold(), text))
    except InvalidOperation:
        return text.removesuffix(" 00:00:00")
    return number if number.is_finite() else text


def _in_order(kinds: list[str]) -> list[str]:
    numbers = all(isinstance(_value(kind), Decimal) for kind in kinds)
    return sorted(kinds, key=lambda kind: (_value(kind) if numbers else 0, kind))


def _as_known(texts: list[str], known: Sequence[str], by_value: bool) -> list[str]:
    exact = set(known)
    # An apostrophe keeps a spreadsheet from running the label, in the files that wwa writes.
    spellings: dict[Decimal | str, str] = {f"'{label}": label for label in known}
    if by_value:
        spellings |= {_value(label): label for label in known}
    return [text if text in exact else spellings.get(_value(text), text) for text in texts]


def _doubts(name: str, cells: list[Any], texts: list[str]) -> list[str]:
    """Warn of labels that may have been split by their spelling, or merged by a float."""
    alike: dict[str, list[str]] = {}
    for text in dict.fromkeys(filter(None, texts)):
        plain = unicodedata.normalize("NFKC", text).casefold()
        unpadded = re.sub(r"(?<![\d.,])0+(?=\d)|(?<=\d)\.0+$", "", plain)
        alike.setdefault(unpadded, []).append(text)
    warnings = []
    if split := [spellings for spellings in alike.values() if len(spellings) > 1]:
        warnings.append(
            f"{shown(name)} has labels that differ only in case or width: "
            f"{'; '.join(listed(sorted(spellings)) for spellings in split[:5])}. If they mean the "
            "same, spell them in one way; if not, make them differ more."
        )
    if any(isinstance(cell, float) and EXACT_INTEGERS <= abs(cell) < np.inf for cell in cells):
        warnings.append(
            f"{shown(name)} was stored as numbers too long to keep all their digits, so different "
            "labels may have become one. Store it as text, or give the CSV file that it came from."
        )
    return warnings


def merge_cases(labels: Any, table: Table, name: str, known: Sequence[str] = ()) -> Any:
    """Two answers that are written in several cases, as in Male, male and Female, stay two."""
    import pandas as pd

    spelling = {label.casefold(): label for label in known}
    for label in labels.dropna().unique():
        spelling.setdefault(label.casefold(), label)
    if len(spelling) != 2 or len(set(labels.categories) | set(known)) == 2:
        return labels
    table.notes.append(f"Read {shown(name)} as two labels, {listed(sorted(spelling.values()))}.")
    merged = pd.Series(labels).map(lambda label: spelling[label.casefold()], na_action="ignore")
    return pd.Categorical(merged.astype(object))


def numbered(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct labels, and each row's position among them.

    A checkpoint holds these positions. They follow the labels' shortest spelling, 7 for 007, so
    that they are the same from a file and from the frame that pandas makes of it.
    """

    def shortest(label: str) -> str:
        cell = read_cell(label)
        return as_label(cell.value) if cell.kind == "number" else label

    kinds, member = np.unique(labels, return_inverse=True)
    order = np.argsort([shortest(kind) for kind in kinds], kind="stable")
    return kinds[order], np.argsort(order)[member]
