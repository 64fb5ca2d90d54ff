"""The sheets of a workbook, and which of them holds the data."""

import html
import posixpath
import re
import zipfile
from itertools import islice
from typing import IO, Any
from xml.etree import ElementTree

from wwa.errors import InputError
from wwa_tools.tables.read.cells import UNCALCULATED, is_blank, read_cell
from wwa_tools.tables.read.layout import HEAD_COLUMNS, HEAD_ROWS
from wwa_tools.tables.read.lines import Row
from wwa_tools.tables.table import folded
from wwa_tools.text import MANY, listed

_MOST_CELLS = 50_000_000
_ERROR_CELL = re.compile(
    rb'<(?:\w+:)?c( [^>]*\bt="e"[^>]*)(?<!/)>.*?<(?:\w+:)?v>([^<]*)<', re.DOTALL
)
# A formula without a value. One that gives an empty text has the type "str".
_BARE_FORMULA = re.compile(
    rb'<(?:\w+:)?c( (?![^>]*\bt="str")[^>]*)>\s*<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</(?:\w+:)?f>)\s*'
    rb"(?:<(?:\w+:)?v ?/>|<(?:\w+:)?v></(?:\w+:)?v>)?\s*</(?:\w+:)?c>"
)
_PLACE = re.compile(rb'\br="([A-Z]+)(\d+)"')
_FAR_CELL = re.compile(rb'c r="(?=[A-Z]{3}|[A-Z]+\d{6})([A-Z]+)(\d+)"[^>/]*>')
_MOST_STRAYS = 1000  # more cells far out are a large table
_TITLE_ROWS = 5  # among which the header is sought
_SHORT_SHEET, _LARGER = 10, 4  # rows; and the times more numbers that the sheet it accompanies has


def is_workbook(stream: IO[bytes]) -> bool:
    """Whether the stream holds xlsx, xls or ods."""
    start = stream.read(4)
    stream.seek(0)
    return start in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_sheets(stream: IO[bytes], source: str, sheet: Any = None) -> dict[str, list[Row]]:
    """The rows of `sheet` or, by default, of each visible sheet that is not empty."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    sheets = {}
    try:
        book = CalamineWorkbook.from_filelike(stream)
        about = [s for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        names = [s.name for s in about if s.visible == SheetVisibleEnum.Visible]
        for name in names if sheet is None else [_named(sheet, [s.name for s in about], source)]:
            errors = _error_cells(stream, name)
            content = book.get_sheet_by_name(name)
            if content.start is not None:
                sheets[name] = _with_cells(content.to_python(), content.start, errors)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic of the reader is not an Exception
        raise InputError(
            f"Cannot read {source} as a spreadsheet ({error}). If it is damaged or has a "
            "password, save it again as plain xlsx or CSV."
        ) from None
    if not sheets:
        which = "" if sheet is None else f"Sheet {sheet!r} of "
        raise InputError(f"{which}{source} is empty. It should hold a table.")
    return sheets


def _with_cells(
    rows: list[list[Any]], start: tuple[int, int], cells: dict[tuple[int, int], str]
) -> list[Row]:
    """The rows that begin at `start`, with these `cells` put in, also below or to their right."""
    top, left = start
    cells = {(i - top, j - left): text for (i, j), text in cells.items() if i >= top and j >= left}
    height = max((i + 1 for i, _ in cells), default=0)
    width = max([len(rows[0]), *(j + 1 for _, j in cells)])
    rows += [[] for _ in range(height - len(rows))]
    for row in rows:
        row += [""] * (width - len(row))
    for (i, j), text in cells.items():
        rows[i][j] = text
    return list(enumerate(rows, top + 1))


def _named(sheet: Any, names: list[str], source: str) -> str:
    known = {str(k): name for k, name in enumerate(names)}
    if isinstance(sheet, str):
        known |= {folded(name): name for name in names}
    if folded(sheet) not in known:
        raise InputError(
            f"sheet= (--sheet) names {sheet!r}, but the sheets of {source} are "
            f"{listed(names, MANY)}. Give one of these, or its position from 0."
        )
    return known[folded(sheet)]


def _error_cells(stream: IO[bytes], name: str) -> dict[tuple[int, int], str]:
    """Cells of an xlsx sheet that calamine gives as empty: #DIV/0!, or a bare formula."""
    if not zipfile.is_zipfile(stream):
        return {}
    with zipfile.ZipFile(stream) as archive:
        try:
            book, links = (
                ElementTree.fromstring(archive.read(part))
                for part in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
            )
            ids = next(s for s in book.iterfind(".//{*}sheet") if s.get("name") == name).attrib
            link = next(value for key, value in ids.items() if key.endswith("}id"))
            target = next(item.attrib["Target"] for item in links if item.get("Id") == link)
            xml = archive.read(posixpath.join("xl", target).lstrip("/"))
        except (KeyError, StopIteration, ElementTree.ParseError):
            return {}
    # The reader would ask for memory for the whole rectangle, and end the process without it.
    strays = islice(_FAR_CELL.finditer(xml), _MOST_STRAYS)
    far = [(_column(f[1]), int(f[2]), f[1] + f[2]) for f in strays]
    if 0 < len(far) < _MOST_STRAYS and max(far)[0] * max(row for _, row, _ in far) > _MOST_CELLS:
        raise ValueError(f"sheet {name!r} has a stray cell as far out as {max(far)[2].decode()}")
    cells = _ERROR_CELL.findall(xml) if b't="e"' in xml else []
    if re.search(rb"<(\w+:)?f\b", xml):
        cells += [(found, UNCALCULATED.encode()) for found in _BARE_FORMULA.findall(xml)]
    return {
        (int(place[2]) - 1, _column(place[1]) - 1): html.unescape(text.decode())
        for attributes, text in cells
        if (place := _PLACE.search(attributes))
    }


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**k for k, letter in enumerate(reversed(letters)))


def data_sheet(sheets: dict[str, list[Row]], matrix: bool) -> str:
    """The first sheet with a table of numbers, unless that only accompanies a larger one."""
    cells = {
        name: [[c for c in row[:HEAD_COLUMNS] if not is_blank(c)] for _, row in rows[:HEAD_ROWS]]
        for name, rows in sheets.items()
    }
    numbers = {
        name: [sum(read_cell(c).kind == "number" for c in row) for row in rows]
        for name, rows in cells.items()
    }
    long = {name: sum(count >= 2 for count in numbers[name]) for name in sheets}
    size = {name: sum(map(len, cells[name])) for name in sheets}
    largest = max(sheets, key=size.__getitem__)
    header = max(cells[largest][:_TITLE_ROWS], key=len)
    names = {cell for cell in header if read_cell(cell).kind == "text"}
    for name in sheets:
        # A codebook, or a sheet of statistics, has a row for each of the other's columns.
        described = {cell for row in cells[name][1:] for cell in row[:2]} & names
        describes = len(described) >= max(len(names) / 2, 2) and 2 * len(described) >= long[name]
        minor = long[name] < _SHORT_SHEET or 2 * sum(numbers[name]) < size[name]
        accompanies = describes or (minor and sum(numbers[largest]) >= _LARGER * sum(numbers[name]))
        if long[name] >= 2 and (matrix or name == largest or not accompanies):
            return name
    return largest
