"""From the rows of a file to a table."""

from array import array
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import Any

import numpy as np

from wwa.errors import InputError
from wwa_tools.tables.read import summaries
from wwa_tools.tables.read.cells import is_blank, read_cell
from wwa_tools.tables.read.columns import ColumnReader, finish_columns
from wwa_tools.tables.read.layout import (
    HEAD_COLUMNS,
    HEAD_ROWS,
    column_names,
    count_filled,
    find_header,
    has_number,
    is_comment,
    measure,
)
from wwa_tools.tables.read.lines import Lines, Row
from wwa_tools.tables.table import Kind, Table, Wanted, distinct_names, shown
from wwa_tools.text import counted

_BLOCK_CELLS = 20_000
_FEWEST_IN_BLOCK = 50  # rows
_MOST_COMMENTS = 20  # for each row on which the layout is judged
_SPARSE = 1 / 3  # the share of rows that an aside beside the table may fill


def first_rows(rows: Iterable[Row], source: str | None) -> tuple[list[Row], Iterator[Row]]:
    """The rows on which the layout is judged, and the others. Blank ones are left out."""
    filled, head, count = _not_blank(rows), [], 0
    for row in islice(filled, _MOST_COMMENTS * HEAD_ROWS):
        head.append(row)
        if (count := count + (not is_comment(row[1]))) == HEAD_ROWS:
            break
    if not head:
        raise InputError(f"{source} is empty. It should hold a table of numbers.")
    return head, filled


def fill_table(
    rows: Iterable[Row],
    table: Table,
    wanted: Wanted,
    inspect: Callable[[list[Row]], None] | None = None,
    summarised: bool = True,
    keep_empty: bool = False,
) -> None:
    """Fill the empty `table` from the rows of a text file or a sheet.

    `inspect` sees the first rows beforehand. A table that is `summarised` may end in summaries.
    With `keep_empty`, a row of empty cells is a row too; a blank line never is.
    """
    rows = list(rows) if keep_empty else rows
    head, filled = first_rows(rows, table.source)
    if inspect:
        inspect(head)
    shape = measure(head)
    header, start = find_header(head, shape, table)
    given = column_names(header, head[start:], shape, table)
    table.has_header, table.names = header is not None, distinct_names(given, table.warnings)
    request = wanted(table.names)
    readers = {j: ColumnReader(table.names[j], j in request.verbatim) for j in request.positions}
    numbers = array("q")

    def add(rows: Iterator[Row]) -> None:
        while block := list(islice(rows, max(_BLOCK_CELLS // len(given), _FEWEST_IN_BLOCK))):
            numbers.extend(number for number, _ in block)
            cells = list(zip(*(_fitted(row, len(given), table) for row in block), strict=True))
            for j, reader in readers.items():
                reader.add(cells[j])

    first = iter(head[start:])
    if keep_empty:
        above = head[start - 1][0] if start else 0
        first, filled = _with_empty(rows, above, len(given)), iter(())
    for chunk in rows.chunks() if isinstance(rows, Lines) else ():
        add(first)
        if added := chunk.add_to(readers, len(given), shape.length):
            numbers.extend(added)
        else:
            add(_not_blank(chunk.rows()))
    held: deque[Row] = deque()
    add(_all_but_last(chain(first, filled), held))
    add(iter(_without_footer(list(held), head, readers, summarised, table)))

    table.rows, table.lines = len(numbers), np.array(numbers)
    finish_columns(list(readers.values()), table)
    settle_unnamed({reader.name for j, reader in readers.items() if not given[j]}, readers, table)


def _not_blank(rows: Iterable[Row]) -> Iterator[Row]:
    return (row for row in rows if not all(map(is_blank, row[1])))


def _with_empty(rows: Iterable[Row], above: int, length: int) -> Iterator[Row]:
    """The rows after the one numbered `above`, but for lines that have no separator."""
    for number, cells in rows:
        if number > above and (count_filled(cells) or len(cells) > 1):
            yield number, cells if count_filled(cells) else [""] * length


def settle_unnamed(unnamed: set[str], readers: dict[int, ColumnReader], table: Table) -> None:
    """Columns without a name are margins if blank, row names if first, and asides if last."""
    leading, beyond, begun = table.has_header, False, False
    for reader in readers.values():
        column, nameless = table.columns[reader.name], reader.name in unnamed
        filled = int(column.filled().sum())
        if nameless and not filled and reader.missing_marks <= {""}:
            del table.columns[reader.name]
            table.names.remove(reader.name)
            beyond = begun
            continue
        leading = leading and nameless
        begun = begun or not leading
        few = 0 < filled <= min(summaries.MOST_ROWS, _SPARSE * table.rows)
        if leading:
            column.kind = Kind.ROW_NAMES
        elif beyond + few + (nameless and table.has_header) >= 2:
            column.kind = Kind.BESIDE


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


def _all_but_last(rows: Iterator[Row], held: deque[Row]) -> Iterator[Row]:
    for row in rows:
        held.append(row)
        if len(held) > summaries.MOST_ROWS:
            yield held.popleft()


def _is_remark(cells: list[Any], readers: dict[int, ColumnReader], length: int) -> bool:
    """Whether a row is words below the table, and not a label whose other cells are empty."""
    filled = [j for j, cell in enumerate(cells) if not is_blank(cell)]
    if not filled or read_cell(cells[filled[0]]).kind != "text" or has_number(cells):
        return False
    if len(cells) < length or is_comment(cells):
        return True
    reader = readers.get(filled[0])
    is_label = reader and (reader.written is not None or cells[filled[0]] in reader.words)
    return len(filled) == 1 and not is_label


def _without_footer(
    rows: list[Row],
    head: list[Row],
    readers: dict[int, ColumnReader],
    summarised: bool,
    table: Table,
) -> list[Row]:
    """The last rows, without remarks and summaries. `readers` hold the rows before them."""
    firsts = [next((cell for cell in cells if not is_blank(cell)), "") for _, cells in rows]
    header = {name.casefold() for name in table.names}
    remarks = [_is_remark(cells, readers, len(table.names)) for _, cells in rows]
    end = len(rows)
    if summarised and readers and rows:
        # A label that also stands higher up, as a category or as a name, announces no summary.
        seen = Counter(cell for _, cells in head for cell in cells[:HEAD_COLUMNS])
        labels = [str(first) if seen[first] <= 1 else "" for first in firsts]
        steps = np.diff([number for number, _ in rows], prepend=rows[0][0])
        apart = steps > (min(steps[1:], default=1))
        chosen = dict(islice(readers.items(), HEAD_COLUMNS))
        cells = [[read_cell(c[j] if j < len(c) else "").value for j in chosen] for _, c in rows]
        above = [np.frombuffer(reader.values) for reader in chosen.values()]
        end -= summaries.count_last(above, np.array(cells), labels, remarks, apart)
    while end and (
        remarks[end - 1]
        or (end < len(rows) and {str(c).casefold() for c in rows[end - 1][1] if c != ""} <= header)
    ):
        end -= 1
    if end < len(rows):
        footer = [
            f"{table.line_word} {rows[k][0]} ({shown(firsts[k])})" for k in range(end, len(rows))
        ]
        what = "remarks" if all(remarks[end:]) else "summaries of the rows above"
        table.warnings.append(f"Set aside below the table, as {what}: {', '.join(footer)}.")
    return rows[:end]
