"""Lists of edges, each given by its two ends."""

import io
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from wwa.errors import InputError
from wwa_tools.tables.read.cells import is_blank
from wwa_tools.tables.read.dialect import SEPARATORS, open_text
from wwa_tools.tables.read.files import open_file
from wwa_tools.tables.read.lines import Lines, Row
from wwa_tools.tables.read.sheets import is_workbook, read_sheets
from wwa_tools.tables.selection import position
from wwa_tools.tables.table import as_name, shown, tidy

_HEADINGS = ("source", "from", "node", "var", "name")


def read_pairs(pairs: Any, names: Sequence[str]) -> list[tuple[int, int]]:
    """The edges in a file with two names a line, or in a list of pairs, as positions i < j."""
    if isinstance(pairs, str | os.PathLike):
        rows = file_rows(pairs, {tidy(name) for name in names})
        places = [(f"Line {number} of {Path(pairs).name}", cells) for number, cells in rows]
    elif isinstance(pairs, Iterable):
        items = pairs.to_numpy().tolist() if hasattr(pairs, "to_numpy") else pairs
        places = [(f"The edge {shown(item)}", item) for item in items]
    else:
        raise InputError(f"Give edges as a list of pairs or as a file, not as {shown(pairs)}.")
    edges = []
    for where, item in places:
        ends = list(item) if isinstance(item, Iterable) and not isinstance(item, str) else [item]
        if len(ends) != 2:
            raise InputError(f"{where} is not a pair. Give each edge as the names of two columns.")
        i, j = sorted(position(end, names, where) for end in ends)
        if i == j:
            raise InputError(f"{where} joins {shown(names[i])} to itself. Name two columns.")
        edges.append((i, j))
    return list(dict.fromkeys(edges))


def file_rows(path: str | os.PathLike[str], known: set[str]) -> list[Row]:
    """The rows that name edges, split at the separator that gives most known names."""
    source = Path(path).name
    with open_file(path) as stream:
        if is_workbook(stream):
            readings = list(read_sheets(stream, source).values())[:1]
        else:
            with open_text(stream, source)[0] as text:
                content = text.read()
            readings = [list(Lines(io.StringIO(content), mark, source)) for mark in SEPARATORS]
    readings = [
        [(number, [as_name(c) for c in cells if not is_blank(c)]) for number, cells in reading]
        for reading in readings
    ]
    rows = max(readings, key=lambda rows: sum(c in known for _, cells in rows for c in cells))
    rows = [(k, cells) for k, cells in rows if cells and (cells[0] in known or cells[0][:1] != "#")]
    if rows and known.isdisjoint(rows[0][1]) and rows[0][1][0].casefold().startswith(_HEADINGS):
        return rows[1:]
    return rows
