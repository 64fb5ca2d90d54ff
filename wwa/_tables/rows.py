"""From the rows of a file to a table."""

import re
from array import array
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

import numpy as np

from wwa._errors import InputError
from wwa._tables.cells import is_blank, read_cell
from wwa._tables.columns import ColumnReader, finish_columns
from wwa._tables.layout import (
    HEAD_COLUMNS,
    HEAD_ROWS,
    column_names,
    count_filled,
    find_header,
    has_number,
    is_comment,
    measure,
)
from wwa._tables.lines import Lines, Row
from wwa._tables.table import Kind, Table, Wanted, counted, distinct_names, shown

_FOOT_ROWS = 20
_BLOCK_CELLS = 20_000
_SUMMARY = re.compile(
    r"((grand )?totals?|sum|summe|gesamt|mean|average|median|sd|std|min|max|count):?", re.IGNORECASE
)


def fill_table(rows: Iterable[Row], table: Table, wanted: Wanted) -> None:
    """Fill the empty `table` from the rows of a text file or a sheet."""
    filled = _not_blank(rows)
    head = list(islice(filled, HEAD_ROWS))
    if not head:
        raise InputError(f"{table.source} is empty. It should hold a table of numbers.")
    shape = measure(head)
    header, start = find_header(head, shape, table)
    given = column_names(header, head[start:], shape, table)
    table.has_header, table.names = header is not None, distinct_names(given, table.warnings)
    readers = {j: ColumnReader(table.names[j]) for j in wanted(table.names)}
    numbers = array("q")

    def add(rows: Iterator[Row]) -> None:
        while block := list(islice(rows, max(_BLOCK_CELLS // len(given), 50))):
            numbers.extend(number for number, _ in block)
            cells = list(zip(*(_fitted(row, len(given), table) for row in block), strict=True))
            for j, reader in readers.items():
                reader.add(cells[j])

    first = iter(head[start:])
    for chunk in rows.chunks() if isinstance(rows, Lines) else ():
        add(first)
        if added := chunk.add_to(readers, len(given), shape.length):
            numbers.extend(added)
        else:
            add(_not_blank(chunk.rows()))
    add(_without_footer(chain(first, filled), head, table))

    table.rows, table.lines = len(numbers), np.array(numbers)
    finish_columns(list(readers.values()), table, isinstance(rows, Lines) and rows.separator == ";")
    _settle_unnamed([r for j, r in readers.items() if not given[j]], table)


def _not_blank(rows: Iterable[Row]) -> Iterator[Row]:
    return (row for row in rows if not all(map(is_blank, row[1])))


def _settle_unnamed(unnamed: list[ColumnReader], table: Table) -> None:
    """Columns without a name are margins if blank, and row names if they come first."""
    for reader in unnamed:
        if reader.missing_marks <= {""} and set(+reader.kinds) <= {"missing"}:
            table.names.remove(reader.name)
            del table.columns[reader.name]
    if table.has_header:
        for name in table.names:
            if all(reader.name != name for reader in unnamed):
                break
            table.columns[name].kind = Kind.ROW_NAMES


def _fitted(row: Row, length: int, table: Table) -> list[Any]:
    """The row's `length` cells. With more or fewer, nobody knows which column a cell is in."""
    number, cells = row
    if len(cells) == length:
        return cells
    if len(cells) > length and all(map(is_blank, cells[length:])):
        return cells[:length]
    raise InputError(
        f"In {table.source}, {table.line_word} {number} has {counted(len(cells), 'cell')} where "
        f"the table has {length} columns. Give each column one cell, NA if the value is missing, "
        "and put quotes around a cell that contains the separator."
    )


def _without_footer(rows: Iterator[Row], head: list[Row], table: Table) -> Iterator[Row]:
    """The rows, without remarks and totals at the end."""
    held: deque[Row] = deque()
    for row in rows:
        held.append(row)
        if len(held) > _FOOT_ROWS:
            yield held.popleft()
    # A label that also stands higher up, as a category or as a name, does not announce a total.
    seen = Counter(cell for _, cells in head for cell in cells[:HEAD_COLUMNS])
    footer = []
    while held:
        number, cells = held[-1]
        label = next(cell for cell in cells if not is_blank(cell))
        total = _SUMMARY.fullmatch(str(label).strip()) and seen[label] <= 1
        remark = not has_number(cells) and (
            count_filled(cells) == 1 or len(cells) < len(table.names) or is_comment(cells)
        )
        if read_cell(label).kind != "text" or not (total or remark):
            break
        footer.append(f"{table.line_word} {number} ({shown(label)})")
        held.pop()
    if footer:
        table.warnings.append(f"Set aside below the table: {', '.join(reversed(footer))}.")
    yield from held
