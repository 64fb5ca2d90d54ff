"""Find the table among the first rows of a file: its shape, titles, header and row names."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from wwa.errors import InputError
from wwa_tools.tables.read import headers
from wwa_tools.tables.read.cells import is_blank, read_cell
from wwa_tools.tables.read.lines import Row
from wwa_tools.tables.table import Table, as_name, shown
from wwa_tools.text import counted

HEAD_ROWS = 200  # the layout is judged on this many rows,
HEAD_COLUMNS = 300  # and on this many cells of each
_FEWEST_BELOW = 5  # the rows that can show a row of numbers above them to be a header:
_FAR, _MOST_FAR = 10, 0.75  # by being this many times smaller, in this share of the columns
# So many numbers that count up are a header: above measurements, and above whole numbers.
_SHORTEST_RUN, _SHORTEST_AMONG_RATINGS = 3, 5
_MOSTLY_FRACTIONS = 0.8  # the share of cells, under which any rising whole numbers are a header


class Shape(NamedTuple):
    """What the rows of data look like."""

    length: int  # the usual number of cells
    width: int  # the same, without blank columns at the right
    used: int  # the number of columns that are not blank
    numeric: list[int]  # the positions of numbers
    fractional: float  # the share of numbers that are not whole


def measure(head: list[Row]) -> Shape:
    rows = [cells for _, cells in head if not is_comment(cells)] or [cells for _, cells in head]
    body = [c for c in rows if count_filled(c) > 1 and has_number(c)] or rows[len(rows) // 2 :]
    length = Counter(map(len, reversed(body))).most_common(1)[0][0]
    columns = list(zip(*(cells for cells in body if len(cells) == length), strict=True))
    used = [j for j, column in enumerate(columns) if not all(map(is_blank, column))]
    width = used[-1] + 1
    # What stands in a few rows beyond a blank column is not the table.
    edge = next((a for a, b in pairwise(used) if b > a + 1), width)
    used = [j for j in used if j <= edge or 2 * count_filled(columns[j]) > len(columns[j])]
    numeric, fractions = [], []
    for j in used[:HEAD_COLUMNS]:
        cells = [cell for cell in map(read_cell, columns[j]) if cell.kind != "missing"]
        if 2 * sum(cell.kind == "number" for cell in cells) >= max(len(cells), 1):
            numeric.append(j)
            fractions += [cell.value % 1 > 0 for cell in cells]
    return Shape(length, width, len(used), numeric, sum(fractions) / max(len(fractions), 1))


def count_filled(cells: Sequence[Any]) -> int:
    return sum(not is_blank(cell) for cell in cells)


def _words(cells: Sequence[Any]) -> int:
    return count_filled(cells) - sum(read_cell(c).kind in ("number", "date") for c in cells)


def has_number(cells: Sequence[Any]) -> bool:
    return any(read_cell(cell).kind == "number" for cell in cells[:HEAD_COLUMNS])


def is_comment(cells: Sequence[Any]) -> bool:
    return str(cells[0]).startswith(("#", "!")) and read_cell(cells[0]).kind == "text"


def _looks_like(cells: list[Any], shape: Shape) -> str:
    """Whether a row has "words", "numbers" or "nothing" where the data have numbers."""
    readings = [read_cell(cells[j]) for j in shape.numeric if j < len(cells)]
    numbers = sum(cell.kind == "number" for cell in readings)
    words = sum(cell.kind in ("text", "date") for cell in readings)
    if is_comment(cells) or not shape.numeric or words >= max(numbers, 1):
        return "words"
    return "numbers" if numbers else "nothing"


def _heads_columns(cells: list[Any], below: list[Row], shape: Shape) -> bool:
    """Whether distinct numbers stand beside an empty corner, or lie far from all that follows."""
    rows = [row for _, row in below if len(row) == shape.length]
    if len(rows) < _FEWEST_BELOW:
        return False
    cells = [""] * (shape.length - len(cells)) + cells  # R gives the corner no cell
    numeric = [j for j in shape.numeric if not is_blank(cells[j])]
    values = [read_cell(cells[j]).value for j in numeric]
    if len(set(values)) < max(len(shape.numeric) - 1, 2):
        return False
    labels = [read_cell(row[0]) for row in rows]
    counted_up = all(b.value == a.value + 1 for a, b in pairwise(labels))
    names_rows = counted_up or all(label.kind in ("text", "date") for label in labels)
    if is_blank(cells[0]) and names_rows and len({row[0] for row in rows}) == len(rows):
        return True
    far = 0
    for j, value in zip(numeric, values, strict=True):
        sizes = np.abs([read_cell(row[j]).value for row in rows])
        far += value.is_integer() and value > _FAR * np.fmax.reduce(sizes)
    return far > _MOST_FAR * len(numeric)


def _numbers_are_names(cells: list[Any], shape: Shape) -> bool:
    """Whether a first row of numbers is a header, such as 0, 1, 2 or 2019, 2020, 2021."""
    first, *rest = (cells[j] for j in shape.numeric if j < len(cells))
    labelled = is_blank(first) or read_cell(first).kind == "text"
    values = [read_cell(cell).value for cell in (rest if labelled else [first, *rest])]
    steps = {b - a for a, b in pairwise(values)}
    if not steps or not all(value.is_integer() for value in values) or min(steps) <= 0:
        return False
    if steps == {1}:
        # Ratings count up by chance more often than measurements do, and seldom from zero.
        shortest = _SHORTEST_RUN if shape.fractional else _SHORTEST_AMONG_RATINGS
        return labelled or len(values) >= shortest - (values[0] == 0)
    if labelled and not is_blank(first):
        return True
    return len(values) >= _SHORTEST_RUN and shape.fractional > _MOSTLY_FRACTIONS


def find_header(head: list[Row], shape: Shape, table: Table) -> tuple[Row | None, int]:
    """The header, if there is one, and the index in `head` at which the data start."""
    looks = [_looks_like(cells, shape) for _, cells in head]
    full = [2 * count_filled(cells) > shape.used for _, cells in head]
    data = next((i for i, look in enumerate(looks) if look == "numbers" and full[i]), len(head))
    above = [i for i in range(data) if looks[i] == "words"]
    fitting = [i for i in above if _can_be_header(_uncommented(head[i][1], shape), shape)]
    fitting = [i for i in fitting if not is_comment(head[i][1])] or fitting[-1:]
    if fitting:
        # Of rows with equally many words the first is the header, unless a gap sets it apart.
        gaps = [head[i][0] - i for i in range(len(head))]
        found = max(fitting, key=lambda i: (_words(head[i][1]), gaps[i], -i))
    elif data < len(head) and (
        _numbers_are_names(head[data][1], shape)
        or _heads_columns(head[data][1], head[data + 1 :], shape)
    ):
        found = data
        table.header_doubt = (
            f"The numbers in {table.line_word} {head[found][0]} were read as the columns' names. "
            "If they are data, put a row of names above them."
        )
    else:
        return None, _start_without_header(head, looks, shape, table)
    header = (head[found][0], _uncommented(head[found][1], shape))
    first, end = headers.extent(head, found, shape.numeric, shape.width)
    if end - first > 1:
        header = (header[0], headers.joined(head[first:end], shape.length, table))
    _note_titles(head[:first], table)
    return header, end


def _start_without_header(head: list[Row], looks: list[str], shape: Shape, table: Table) -> int:
    start = next((i for i, look in enumerate(looks) if look != "words"), 0)
    if start:
        number, cells = head[start - 1]
        adjoins = number + 1 == head[start][0] and not is_comment(cells)
        if adjoins and (count_filled(cells) > 1 or shape.used == 2):
            raise _mismatch(number, count_filled(cells), shape, table)
    _note_titles(head[:start], table)
    table.header_doubt = (
        f"{table.source} has no header, so {table.line_word} {head[start][0]} was read as data and "
        "the columns are called V1, V2, ... To name them, put a row of names on top."
    )
    return start


def _note_titles(titles: list[Row], table: Table) -> None:
    if titles:
        first = next(cell for cell in titles[0][1] if not is_blank(cell))
        table.notes.append(
            f"Set aside {counted(len(titles), table.line_word)} above the table, "
            f"from {shown(first)}."
        )


def _uncommented(cells: list[Any], shape: Shape) -> list[Any]:
    """A row without the "# " that NumPy puts before a header."""
    if cells[0] == "#" and len(cells) > shape.length:
        return cells[1:]
    return [cells[0].removeprefix("# "), *cells[1:]] if is_comment(cells) else cells


def _can_be_header(cells: list[Any], shape: Shape) -> bool:
    fits = len(cells) >= shape.width - 1 and all(map(is_blank, cells[shape.length :]))
    return fits and count_filled(cells) >= max(shape.used / 2, min(shape.used, 2))


def _mismatch(number: int, names: int, shape: Shape, table: Table) -> InputError:
    return InputError(
        f"In {table.source}, {table.line_word} {number} has {counted(names, 'name')} but the rows "
        f"below have {counted(shape.width, 'cell')}. Give each column one name, and put quotes "
        "around a name or a number that contains the separator."
    )


def column_names(header: Row | None, body: list[Row], shape: Shape, table: Table) -> list[str]:
    """A name for each column, blank where the file gives none."""
    if header is None:
        return [""] * shape.length
    number, cells = header
    names = [as_name(cell) for cell in cells]
    if len(names) == shape.width - 1:
        # R's write.table gives the row names no cell in the header.
        first = [cells[0] for _, cells in body]
        if len(set(first)) < len(first) or any(read_cell(cell).value % 1 > 0 for cell in first):
            raise _mismatch(number, len(names), shape, table)
        names.insert(0, "")
    return names[: shape.length]
