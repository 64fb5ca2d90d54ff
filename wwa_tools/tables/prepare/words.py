"""What the cells that are not plain numbers mean: holes, ordered answers, labels, or a fault."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from wwa.errors import InputError
from wwa_tools.tables.read.cells import ERROR, UNCALCULATED, read_cell
from wwa_tools.tables.selection import named
from wwa_tools.tables.table import (
    Column,
    Kind,
    Table,
    as_label,
    as_name,
    folded,
    shown,
    tidy,
)
from wwa_tools.text import MANY, counted, listed

_MOST_ANSWERS = 40
_ASIDE = (Kind.ROW_NAMES, Kind.BESIDE)
_LABEL = r"(?P<label>[^\W\d_].*[^\W\d_].*?|[^\W\d_a-zA-Z])"
_ANSWERS = [
    re.compile(rf"[(\[]?(?P<number>[+-]?\d+) ?[-–—=:.)\](]+ ?{_LABEL}\)?"),
    re.compile(rf"(?P<number>[+-]?\d+) (?![a-zß-ÿа-я]){_LABEL}"),
    re.compile(rf"{_LABEL} ?([(\[]|[-–=] )(?P<number>[+-]?\d+)[)\]]?"),
]
_WORDS_OF_A_LEVEL = 10  # a column with more spellings for each level is free text
_MOST_BRACKETED = 10  # more distinct numbers in brackets are amounts, and no categories


def by_column(given: Any, names: Sequence[str], argument: str) -> dict[str | None, list[Any]]:
    """The lists that `levels` or `missing_codes` gives, under None for the columns not named."""
    lists: dict[str | None, list[Any]] = {}
    items = given if isinstance(given, Mapping) else {} if given is None else {None: given}
    for choice, cells in items.items():
        if isinstance(cells, str):
            cells = cells.split(",")
        elif argument == "levels" and isinstance(cells, set | frozenset | Mapping):
            raise InputError("levels= (--levels) needs a list, from the lowest answer upwards.")
        cells = list(cells) if isinstance(cells, Iterable) else [cells]
        cells = [cell.item() if isinstance(cell, np.generic) else cell for cell in cells]
        if odd := [cell for cell in cells if not isinstance(cell, str | int | float)]:
            raise InputError(f"{argument}= takes numbers and words, not {shown(odd[0])}.")
        if argument == "levels" and not 2 <= len(cells) == len(set(map(folded, cells))):
            raise InputError(
                f"levels= (--levels) has {_answers_listed(cells) or 'nothing'}. Give two or more "
                "answers, each once, from the lowest upwards; for several scales, name their "
                "columns."
            )
        for name in [None] if choice is None else named(choice, names, argument):
            lists[name] = cells
    return lists


def has_mark_of_hole(levels: Any) -> bool:
    """Whether one of the answers that `levels` gives would otherwise be read as missing."""
    if isinstance(levels, str):
        return any(read_cell(level).kind == "missing" for level in levels.split(","))
    parts = levels.values() if isinstance(levels, Mapping) else levels
    return isinstance(parts, Collection) and any(map(has_mark_of_hole, parts))


def _answers_listed(levels: list[Any]) -> str:
    return listed([as_label(level) for level in levels], MANY)


def interpret(
    table: Table, levels: Any, missing_codes: Any, exempt: Sequence[str]
) -> dict[str, list[Any]]:
    """Settle each column's kind and values, and return the missing codes of each.

    Codes that are given for all columns do not apply to identifiers, nor to the `exempt`.
    """
    orders = by_column(levels, table.names, "levels")
    codes = by_column(missing_codes, table.names, "missing_codes")
    applied, blanked, ordered = {}, 0, False
    for name, column in table.columns.items():
        spared = name in exempt or column.kind in (Kind.IDENTIFIERS, Kind.ROW_NAMES)
        if own := [*codes.get(name, []), *([] if spared else codes.get(None, []))]:
            applied[name] = own
        order = orders.get(name) or (column.words and _fitting(column, orders.get(None)))
        blanked += interpret_column(column, table, order or None, own)
        ordered = ordered or (bool(order) and name not in orders)
    if None in orders and not ordered:
        text = next((c for c in table.columns.values() if not c.numeric and c.words), None)
        example = f"; {shown(text.name)} has {listed(text.words, 8)}" if text else ""
        raise InputError(
            f"No column has the answers of levels= (--levels), {_answers_listed(orders[None])}"
            f"{example}. Spell them as the table does."
        )
    if codes:
        table.notes.append(f"Read {counted(blanked, 'cell')} with a missing code as missing.")
    return applied


def _fitting(column: Column, order: list[Any] | None) -> list[Any] | None:
    """The order that is given for all columns, if it has at least half of this one's words."""
    if not order or len(column.words) > _WORDS_OF_A_LEVEL * len(order) or column.kind in _ASIDE:
        return None
    known = set(map(folded, order))
    fits = np.array([folded(word) in known for word in column.words])
    counts = _counts(column)
    plain = np.count_nonzero(~np.isnan(column.values) & ~column.has_word())
    numbered = any(read_cell(cell).kind == "number" for cell in order)
    others = counts[~fits].sum() + (0 if numbered or fits.sum() > 1 else plain)
    return order if counts[fits].sum() >= max(others, 1) else None


def _counts(column: Column) -> np.ndarray:
    assert column.codes is not None
    return np.bincount(column.codes + 1, minlength=len(column.words) + 1)[1:]


def _rows_with(column: Column, chosen: Iterable[bool]) -> np.ndarray:
    """Which rows have one of the chosen words."""
    if column.codes is None:
        return np.zeros(len(column.values), bool)
    return np.array([*chosen, False])[column.codes]


def _blank(column: Column, rows: np.ndarray) -> int:
    if rows.any():
        column.values = np.where(rows, np.nan, column.values)
        if column.codes is not None:
            column.codes = np.where(rows, -1, column.codes)
    return int(rows.sum())


def interpret_column(
    column: Column, table: Table, order: list[Any] | None, codes: list[Any], known: bool = False
) -> int:
    """Settle one column, and count its cells with missing codes. It may be `known` as numbers."""
    words = set(map(folded, codes))
    numbers = [read_cell(code).value for code in codes]
    blanked = 0
    if codes:
        blanked = _blank(column, _rows_with(column, (folded(w) in words for w in column.words)))
        if not column.labels:
            blanked += _blank(column, _equals(column.values, numbers) & ~column.has_word())
    if column.words:
        for word, count in zip(column.words, _counts(column).tolist(), strict=True):
            if count and ERROR.fullmatch(word):
                column.errors[word] = count
    if column.errors:
        _blank(column, _rows_with(column, (word in column.errors for word in column.words)))
    if order:
        _read_levels(column, table, [as_name(level) for level in order], known)
    elif column.words and not column.categorical:
        _read_words(column, table, known)
    if codes and not column.labels:
        meant = [value for value, label in column.meanings.items() if folded(label) in words]
        blanked += _blank(column, _equals(column.values, meant + numbers * bool(column.answer)))
    if count := column.errors[UNCALCULATED]:
        column.fault = (
            f"Column {shown(column.name)} has {counted(count, 'formula')} with no stored value, as "
            "in a file that a script wrote. Open it in a spreadsheet program and save it again"
        )
    return blanked


def _equals(values: np.ndarray, codes: list[float]) -> np.ndarray:
    """Which values are among the codes, also if they were stored in single precision."""
    with np.errstate(over="ignore"):
        return np.isin(values, [*codes, *(float(np.float32(c)) for c in codes if c % 1)])


def _read_levels(column: Column, table: Table, order: list[str], known: bool) -> None:
    places = {folded(level): float(k) for k, level in enumerate(order)}
    if known and all(read_cell(level).kind != "number" for level in order):
        # New rows may give the codes, or the numbers between them that were predicted.
        coded = column.values[(column.values >= 0) & (column.values <= len(order) - 1)]
        places |= {f"{code:.15g}": code for code in np.unique(coded).tolist()}
    cells = column.texts()
    if column.written is not None:  # where NA or 1.10 is a level, it is not a hole or a number
        written = map(as_label, column.written)
        cells = [w if folded(w) in places else c for w, c in zip(written, cells, strict=True)]
    place = {cell: places.get(folded(cell), np.nan) for cell in dict.fromkeys(cells)}
    column.values = np.array([place[cell] for cell in cells], dtype=float)
    column.kind, column.labels, column.numeric = Kind.ORDERED, tuple(order), True
    column.fault = column.doubt = None
    column.words, column.codes, column.meanings = [], None, {}
    if unknown := [cell for cell in place if cell and np.isnan(place[cell])]:
        column.fault = (
            f"Column {shown(column.name)} has {listed(unknown, 8)}, first in "
            f"{table.place(cells.index(unknown[0]))}, but its levels are {listed(order, 12)}. "
            "Add what is an answer to levels= (--levels), and what is none to missing_codes= "
            "(--missing-codes)"
        )


def _read_words(column: Column, table: Table, known: bool) -> None:
    none = _rows_with(column, (word == "None" for word in column.words))
    worded = column.has_word() & ~none
    valued = ~np.isnan(column.values)
    plain = column.values[valued & ~worded]
    assert column.codes is not None
    used = np.unique(column.codes[worded])
    words = [column.words[k] for k in used]
    marked = worded & valued
    bracketed = all(re.fullmatch(r"\W? ?\(.*\)", word.strip()) for word in words)
    bracketed = bracketed and np.array_equal(marked, worded)
    # Cells such as (3.2) and <0.5 count as numbers among measurements, but not among categories.
    measured = (np.floor(plain) < plain).any() or (
        bracketed and (len(plain) or len(words) > _MOST_BRACKETED)
    )
    numbers = len(plain) + (np.count_nonzero(marked) if measured else 0)
    if not words:
        pass
    elif answers := _answers(words, known or int((valued | worded).sum()) > len(words)):
        lookup = np.full(len(column.words), np.nan)
        lookup[used] = [number for number, _ in answers]
        column.values = np.where(worded, lookup[column.codes], column.values)
        column.meanings, column.answer = dict(answers), words[0]
    elif not known and 2 * numbers < len(plain) + np.count_nonzero(worded):
        return _read_labels(column, words, bool(len(plain) or none.any()))
    elif bracketed and len(plain) and not (plain < 0).any():
        column.doubt = (
            f"In column {shown(column.name)}, numbers in brackets, such as {shown(words[0])}, "
            "were read as negative. If they are not, take the brackets away."
        )
    else:
        row, count = int(worded.argmax()), np.count_nonzero(worded)
        more = f" (and {count - 1} more)" if count > 1 else ""
        delete = ", delete the row if it is part of the header" if row == 0 else ""
        column.fault = (
            f"Column {shown(column.name)} holds numbers, but {table.place(row)} has "
            f"{shown(column.words[column.codes[row]])}{more}. Write a number or nothing there"
            f"{delete}, name it in missing_codes= (--missing-codes)"
        )
    if column.kind is Kind.TEXT:
        column.kind = Kind.NUMBERS


def _answers(words: list[str], repeated: bool) -> list[tuple[float, str]] | None:
    """The number and the label of each word, if all are answers such as "4 - Agree"."""
    if not repeated or len(words) > _MOST_ANSWERS:
        return None
    answers = []
    for word in words:
        text = tidy(word).replace("\N{MINUS SIGN}", "-")
        found = next(filter(None, (pattern.fullmatch(text) for pattern in _ANSWERS)), None)
        if not found:
            return None
        answers.append((float(found["number"]), found["label"].strip()))
    pairs = {(number, label.casefold()) for number, label in answers}
    return (
        answers if all(len(set(part)) == len(pairs) for part in zip(*pairs, strict=True)) else None
    )


def _read_labels(column: Column, words: list[str], mixed: bool) -> None:
    """Two labels become 0 and 1 in alphabetical order. More have no reading as numbers."""
    column.fault = column.doubt = None
    labels = {tidy(word).casefold(): tidy(word) for word in reversed(words[:_MOST_ANSWERS])}
    if len(labels) == 2 and not mixed and column.kind not in (Kind.DATES, *_ASIDE):
        column.kind, column.labels = Kind.TWO_LABELS, tuple(labels[key] for key in sorted(labels))
        second = _rows_with(column, (tidy(w).casefold() == max(labels) for w in column.words))
        column.values = np.where(column.has_word(), second, np.nan)
    else:
        column.numeric = False
        if column.kind is Kind.NUMBERS:
            column.kind = Kind.TEXT
