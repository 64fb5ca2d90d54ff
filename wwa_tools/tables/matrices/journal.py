"""Find a square matrix in a table as journals print it: ragged, numbered, with M and SD."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from wwa.errors import InputError
from wwa_tools.tables.read.cells import is_blank, read_cell
from wwa_tools.tables.read.columns import ColumnReader, finish_columns
from wwa_tools.tables.read.layout import count_filled, is_comment
from wwa_tools.tables.read.lines import Row
from wwa_tools.tables.read.rows import settle_unnamed
from wwa_tools.tables.read.summaries import is_statistic
from wwa_tools.tables.table import (
    Column,
    Kind,
    Table,
    as_name,
    distinct_names,
    folded,
    shown,
)
from wwa_tools.text import counted

_NUMBERED = re.compile(r"[(\[]?(\d{1,9})(?:[.):\]]*$|[.):\]]+ ?(\D.*)| (\D.*))")
_NOTE = re.compile(
    r"(notes?|nota|anmerkung(en)?|source)\b[.:]|[*†]+ ?(p\b|corr|sig|\.)|[np] ?[=<]", re.IGNORECASE
)
_DIAGONAL = re.compile(r"[-–—―_xX×]+")
_MOST_EXTRAS = 12
_MOST_TITLES = 8  # the rows among which the header is sought
_LONGEST_LABEL = 12  # in cells, if spaces have split it
_ROWS_OF_A_VARIABLE = 4  # at most: its entries, and their p-values, intervals and counts


class Square(NamedTuple):
    """A matrix as it was given, with NaN for what was not."""

    names: list[str]
    entries: np.ndarray
    named_twice: bool  # whether its rows have the same names, in words, as its columns
    extras: dict[str, np.ndarray]  # the other rows and columns, such as the means


def _is_word(cell: Any) -> bool:
    reading = read_cell(cell)
    return reading.kind == "text" and np.isnan(reading.value) and not _DIAGONAL.fullmatch(cell)


def _numbers(cells: Sequence[Any]) -> list[float]:
    return [value for cell in cells if not np.isnan(value := read_cell(cell).value)]


def fill_square(rows: list[Row], table: Table) -> None:
    """Fill the empty `table` from rows that may be ragged, under a header that may be numbers."""
    rows = [(k, cells) for k, cells in rows if count_filled(cells) and not _is_note(cells)]
    start = next(
        (i for i in reversed(range(min(len(rows), _MOST_TITLES))) if _is_header(rows, i)), -1
    )
    while start < 0 and len(rows) > 1 and _is_title(rows[0][1], rows[-1][1]):
        del rows[0]
    header, body = rows[start][1] if start >= 0 else None, [row for _, row in rows[start + 1 :]]
    if not body:
        return
    if len(set(map(len, body))) > 1:
        body = _aligned(body)
    width = max(map(len, body))
    given = [""] * width
    if header:
        given = [as_name(cell) for cell in header]
        labels = [folded(cells[0]) for cells in body if _is_word(cells[0])]
        cornerless = (
            folded(given[0]) in labels or _number(given[0]) == "1" or is_statistic(given[0])
        )
        if labels and (cornerless or len(given) == width - 1):
            given.insert(0, "")
        given += [""] * (width - len(given))
    table.names, table.has_header = distinct_names(given, []), bool(header)
    if not header:
        table.header_doubt = (
            f"{table.source} has no header, so the variables are called V1, V2, ..."
        )
    table.rows, table.lines = len(body), np.array([k for k, _ in rows[start + 1 :]])
    readers = {j: ColumnReader(name) for j, name in enumerate(table.names)}
    for j, reader in readers.items():
        reader.add([cells[j] if j < len(cells) else "" for cells in body])
    finish_columns(list(readers.values()), table)
    settle_unnamed({r.name for j, r in readers.items() if not given[j]}, readers, table)


def _is_note(cells: list[Any]) -> bool:
    return is_comment(cells) or bool(_NOTE.match(" ".join(map(str, cells[:3])).strip()))


def _is_title(cells: list[Any], last: list[Any]) -> bool:
    """Whether a first row is words alone, and cannot be the label of a row without entries."""
    words = [cell for cell in cells if not is_blank(cell)]
    return all(map(_is_word, words)) and (not _is_word(last[0]) or len(" ".join(words).split()) > 2)


def _is_header(rows: list[Row], index: int) -> bool:
    cells = [cell for cell in rows[index][1] if not is_blank(cell)]
    if any(value % 1 for _, above in rows[: index + 1] for value in _numbers(above)):
        return False
    widest = max(len(_numbers(row)) for _, row in [*rows[:4], *rows[-_MOST_EXTRAS:]])
    if len(cells) < max(widest - 1, 2) or any(_DIAGONAL.fullmatch(str(cell)) for cell in cells):
        return False
    numbers = [abs(value) for value in _numbers(cells)]
    counts = 2 <= len(numbers) < len(rows) - index and all(a < b for a, b in pairwise(numbers))
    return counts or not numbers


def _aligned(body: list[list[Any]]) -> list[list[Any]]:
    """Ragged rows with each label in one cell and, if they get shorter, ending in one column."""
    labelled = 2 * sum(any(map(_is_word, cells[:2])) for cells in body) > len(body)
    starts = [row[:_LONGEST_LABEL] for row in body]
    ends = [max((j + 1 for j, c in enumerate(row) if _is_word(c)), default=1) for row in starts]
    split = [
        (row[:end], row[end:]) if labelled else ([], row)
        for row, end in zip(body, ends, strict=True)
    ]
    lengths = [len(entries) for _, entries in split]
    upper = 2 * sum(a > b for a, b in pairwise(lengths)) > len(lengths) - 1
    return [
        [" ".join(map(str, label))] * labelled + [""] * upper * (max(lengths) - len(rest)) + rest
        for label, rest in split
    ]


def _number(label: str) -> str:
    """The 3 of "3", "(3)" and "3. sleep"."""
    return str(int(found[1])) if (found := _NUMBERED.match(label)) else ""


def _unnumbered(label: str) -> str:
    return found[2] or found[3] or "" if (found := _NUMBERED.match(label)) else label


def _row_labels(table: Table) -> tuple[list[str] | None, list[Column]]:
    """The labels of the rows, from the index or from leading columns, and the other columns."""
    columns = [table.columns[name] for name in table.names]

    def is_label(column: Column) -> bool:
        fractions = (np.floor(column.values) < column.values).any()
        worded = sum(map(_is_word, column.words)) >= 2 and not fractions
        return worded or column.kind is Kind.ROW_NAMES

    lead = []
    if len(columns) > 2 and columns[0].values[:3].tolist() == [1, 2, 3]:
        is_index = len(columns) > table.rows or columns[1].name == "1"
        if is_label(columns[1]) or (is_index and not _number(columns[0].name)):
            lead.append(columns.pop(0))
    while columns and is_label(columns[0]):
        lead.append(columns.pop(0))
    worded = next((k for k, column in enumerate(lead) if column.words), len(lead) - 1)
    parts = zip(*(column.texts() for column in lead[max(worded - 1, 0) : worded + 1]), strict=True)
    labels = [" ".join(filter(None, cells)) for cells in parts]
    if table.row_labels and not any(column.words for column in lead):
        return table.row_labels, columns
    return labels or None, columns


def _keys(rows: list[str], columns: list[str]) -> tuple[list[str], list[str]]:
    """For each row and column a key, which is the same if they stand for the same variable."""
    numbers, own = [_number(name) for name in columns], [_number(label) for label in rows]
    run = [int(number) for number in numbers if number]
    if len(run) < 2 or run != list(range(run[0], run[0] + len(run))):
        plain = [_unnumbered(label) if sum(map(bool, own)) > 1 else label for label in rows]
        exact = len(set(rows) & set(columns)) >= len(
            set(map(folded, plain)) & set(map(folded, columns))
        )
        return (rows, columns) if exact else (list(map(folded, plain)), list(map(folded, columns)))
    if sum(map(bool, own)) < 2:
        count = iter(range(run[0], run[0] + len(rows)))
        extra = [len(rows) > len(run) and is_statistic(label) for label in rows]
        own = ["" if skip else str(next(count)) for skip in extra]
    return (
        [number or f"row {label}" for number, label in zip(own, rows, strict=True)],
        [number or f"column {name}" for number, name in zip(numbers, columns, strict=True)],
    )


def find_square(table: Table) -> Square:
    """The matrix in the table. An error's message completes "..., but"."""
    labels, columns = _row_labels(table)
    size = f"{counted(table.rows, 'row')} and {counted(len(table.names), 'column')}"
    not_square = InputError(f"it has {size}, and should be square, at least 2 by 2")
    if (
        min(table.rows, len(columns)) < 1
        or table.rows > _ROWS_OF_A_VARIABLE * len(columns) + _MOST_EXTRAS
    ):
        raise not_square
    values = np.array([column.values for column in columns]).T
    names, rows = [column.name for column in columns], list(range(table.rows))
    if labels and table.rows != len(columns):
        rows = _rows_of_entries(labels, names, values)
    down = [labels[i] for i in rows] if labels else [""] * len(rows)
    row_keys, column_keys = _keys(down, names) if labels and table.has_header else ([], [])
    keys = _variables((row_keys, column_keys), (down, names), values[rows])
    if not keys:  # by position
        spare = len(rows) != len(columns)
        row_keys = _positions([spare and is_statistic(label) for label in down])
        column_keys = _positions([spare and is_statistic(name) for name in names])
        keys = [key for key in row_keys if key]
        lacking = len(keys) - sum(map(bool, column_keys))
        first, last = np.isnan(values[rows[:1] + rows[-1:] or [0, 0]]).all(axis=1)
        if lacking not in (0, int(first or last)):
            raise not_square
        if lacking and not first:  # an upper triangle has nothing in its first column
            column_keys = [key and str(int(key) + 1) for key in column_keys]
    if len(keys) < 2 or max(len(rows), len(columns)) - len(keys) > _MOST_EXTRAS:
        raise not_square

    row_of = dict(zip(reversed(row_keys), reversed(rows), strict=True))
    column_of = {key: j for j, key in enumerate(column_keys)}
    i, j = [row_of.get(key, -1) for key in keys], [column_of.get(key, -1) for key in keys]
    for k, own in zip(j, i, strict=True):
        if k >= 0:
            _check_numbers(columns[k], [row for row in i if row >= 0], own, table)
    padded = np.pad(values, (0, 1), constant_values=np.nan)
    extras = {names[k]: padded[i, k] for k in set(range(len(names))) - set(j)}
    extras |= {labels[k]: padded[k, j] for k in set(rows) - set(i) if labels}
    across = [names[k] if k >= 0 else "" for k in j]
    beside = [labels[k] if labels and k >= 0 else "" for k in i]
    same = all(map(_is_word, across)) and list(map(folded, across)) == list(map(folded, beside))
    return Square(_names(across, beside, table), padded[np.ix_(i, j)], same, extras)


def _rows_of_entries(labels: list[str], names: list[str], values: np.ndarray) -> list[int]:
    """Not the headings, nor the unlabelled rows of p-values or intervals under each variable."""
    labelled = [i for i, label in enumerate(labels) if label]
    rows = [i for i in labelled if not is_statistic(labels[i])]
    block = values[np.ix_(rows, [not is_statistic(name) for name in names])]
    counts = (~np.isnan(block)).sum(axis=1)
    if len(rows) <= block.shape[1] or not counts.any():
        return labelled
    keep = (counts > 0) | [folded(labels[i]) in map(folded, names) for i in rows]
    numbered = np.array([bool(_number(labels[i])) for i in rows])
    filled = np.flatnonzero(counts)
    if numbered.sum() > 1:
        keep |= numbered
    elif not (block == 1).any():
        # A triangle without a diagonal has a first row, or a last, with nothing in it.
        k = filled[0] - 1 if counts[filled[0]] < counts[filled[-1]] else filled[-1] + 1
        keep[k : k + 1] = True
    return sorted(set(labelled) - set(np.array(rows)[~keep].tolist()))


def _positions(skipped: list[bool]) -> list[str]:
    return [
        "" if skip else str(k)
        for skip, k in zip(skipped, np.cumsum(np.logical_not(skipped)), strict=True)
    ]


def _variables(
    axes: Sequence[list[str]], labels: Sequence[list[str]], values: np.ndarray
) -> list[str]:
    """The keys on both axes, and those of a first or last variable that a triangle has on one."""
    shared = set(axes[0]) & set(axes[1])
    if not (keys := [key for key in dict.fromkeys(axes[1]) if key in shared]):
        return []
    rows, columns = ([k for k, key in enumerate(axis) if key in shared] for axis in axes)
    # Where only some names are spelt alike, the others match by position.
    odd = set(labels[0]) ^ set(labels[1])
    in_place = (
        all(axes[0][k] == axes[1][k] for k in rows) if len(axes[0]) == len(axes[1]) else False
    )
    if in_place and not any(map(is_statistic, odd)):
        return []
    block = np.nan_to_num(values[np.ix_(rows, columns)])
    triangle = np.count_nonzero(block) <= len(keys) * (len(keys) + 1) / 2
    numbered = keys[0].isdigit()
    for axis, names, places, lines in zip(
        axes, labels, (rows, columns), (values[:, columns], values[rows].T), strict=True
    ):
        for k in (places[0] - 1, places[-1] + 1):
            if triangle and 0 <= k < len(axis) and not is_statistic(names[k]):
                fits = axis[k].isdigit() if numbered else True
                if fits and not (abs(lines[k]) > 1).any():
                    keys.insert(0 if k < places[0] else len(keys), axis[k])
    return keys if 2 * len(keys) >= min(map(len, axes)) else []


def _check_numbers(column: Column, rows: list[int], diagonal: int, table: Table) -> None:
    fault = column.fault
    for row in np.array(rows)[(column.has_word() & np.isnan(column.values))[rows]]:
        cell = column.texts()[row]
        if _is_word(cell) or (row != diagonal and cell in "xX×"):
            fault = f"Column {shown(column.name)} has {shown(cell)} in {table.place(row)}"
            break
    if fault or column.labels or not column.numeric:
        fault = fault or f"Column {shown(column.name)} holds {column.kind.value}"
        raise InputError(f"not all of it is numbers. {fault}")


def _names(across: list[str], beside: list[str], table: Table) -> list[str]:
    """The header's names, unless it only numbers the variables that the rows name."""
    numbered = all(_number(label) for label in beside if label)
    words = [_unnumbered(label) if numbered else label for label in beside]
    counts = all(_number(name) and not _unnumbered(name) for name in across if name)
    if any(words) and (counts or not table.has_header):
        table.header_doubt = None
        return distinct_names(
            [w or name for w, name in zip(words, across, strict=True)], table.warnings
        )
    return distinct_names([name or w for name, w in zip(across, words, strict=True)], [])
