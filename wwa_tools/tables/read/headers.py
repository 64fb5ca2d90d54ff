"""Headers of several rows, as survey tools, price downloads and merged cells give them."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from wwa_tools.tables.read.cells import is_blank, read_cell
from wwa_tools.tables.read.lines import Row
from wwa_tools.tables.table import Table, as_name
from wwa_tools.text import listed

_MOST_ROWS = 4
_NO_NAMES = ("", "Response", "Open-Ended Response")  # SurveyMonkey, under a question of one part


def extent(head: list[Row], found: int, numeric: Sequence[int], width: int) -> tuple[int, int]:
    """The index in `head` of the header's first row, and of the row after its last."""
    for k in range(found + 1, min(found + _MOST_ROWS, len(head))):
        if _is_qualtrics(head[k][1]):
            return found, k + 1
    first, end = found, found + 1
    while end < min(found + _MOST_ROWS, len(head) - 2) and _continues(head, end, numeric):
        end += 1
    if found and head[found - 1][0] + 1 == head[found][0]:
        upper, names = head[found - 1][1], head[found][1]
        words = [j for j, cell in enumerate(upper) if not is_blank(cell)]
        unnamed = [j for j in words if j < len(names) and is_blank(names[j])]
        if len(upper) >= width and len(words) > 1 and _only_words(upper):
            first -= bool(unnamed) or (end > found + 1 and len(set(names)) < len(names))
    # pandas gives the name of the index a row of its own.
    if end - first > 1 and end < len(head) and all(map(is_blank, head[end][1][1:])):
        end += read_cell(head[end][1][0]).kind == "text"
    return first, end


def _is_qualtrics(cells: list[Any]) -> bool:
    return 2 * sum("ImportId" in str(cell)[:16] for cell in cells) > len(cells)


def _only_words(cells: list[Any]) -> bool:
    readings = (read_cell(cell) for cell in cells if not is_blank(cell) and cell != "-")
    return all(cell.kind == "text" and cell.value != cell.value for cell in readings)


def _continues(head: list[Row], index: int, numeric: Sequence[int]) -> bool:
    """Whether a row has only words, which no later row has in the same place."""
    cells = head[index][1]
    filled = [j for j, cell in enumerate(cells) if not is_blank(cell)]
    if set(numeric).isdisjoint(filled) or len(filled) < 2 or not _only_words(cells):
        return False
    later = [row for _, row in head[index + 1 :] if not _only_words(row)]
    return not any(j < len(row) and row[j] == cells[j] for row in later for j in filled)


def joined(rows: list[Row], length: int, table: Table) -> list[str]:
    """One name for each column: the top row's if that tells them apart, else the lower one's."""
    grid = [[as_name(cell) for cell in cells] + [""] * (length - len(cells)) for _, cells in rows]
    top, names = grid[0], list(grid[0])
    lower = max(grid[1:], key=lambda row: len(set(row)))
    used = [j for j in range(1, length) if top[j] or lower[j]]
    if not _is_qualtrics(grid[-1]) and len({top[j] for j in used} - {""}) < len(used):
        group, repeats = "", Counter(lower)
        for j in range(length):
            group = top[j] or group
            if lower[j] not in _NO_NAMES:
                names[j] = lower[j] if repeats[lower[j]] == 1 else f"{group} {lower[j]}".strip()
    if names[0] and not any(grid[-1][1:]):
        names[0] = grid[-1][0]
    (table.notes if _is_qualtrics(grid[-1]) else table.warnings).append(
        f"Read {table.line_word}s {rows[0][0]} to {rows[-1][0]} as one header, which names the "
        f"columns {listed([name for name in names if name], 12)}."
    )
    return names[:length]
