"""Open a file, and tell its format from its first bytes rather than from its name."""

import gzip
import io
import os
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from wwa._errors import InputError
from wwa._tables.cells import read_cell
from wwa._tables.dialect import SEPARATORS, find_separator, open_text
from wwa._tables.frames import read_frame
from wwa._tables.layout import HEAD_ROWS
from wwa._tables.lines import Lines, Row
from wwa._tables.rows import fill_table
from wwa._tables.table import Table, Wanted, listed, shown

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SPSS = (b"$FL2", b"$FL3")


@contextmanager
def open_file(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """A seekable stream of the file's bytes, unpacked if need be."""
    name = os.fspath(path)
    try:
        with ExitStack() as stack:
            stream: IO[bytes] = stack.enter_context(open(os.path.expanduser(name), "rb"))
            if not stream.seekable():
                stream = io.BytesIO(stream.read())
            if _starts(stream, (b"\x1f\x8b",)):
                stream = stack.enter_context(gzip.open(stream))  # type: ignore[arg-type]
            yield stream
    except FileNotFoundError:
        raise InputError(f"There is no file {name!r}. Check its name and its folder.") from None
    except IsADirectoryError:
        raise InputError(f"{name!r} is a folder. Give the file that holds the table.") from None
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {name!r}: {reason}. Check it, or save it again.") from None


def _starts(stream: IO[bytes], signatures: tuple[bytes, ...]) -> bool:
    start = stream.read(4)
    stream.seek(0)
    return start.startswith(signatures)


def is_workbook(stream: IO[bytes]) -> bool:
    """Whether the stream holds xlsx, xls or ods."""
    return _starts(stream, _WORKBOOKS)


def read_file(path: str | os.PathLike[str], wanted: Wanted) -> tuple[Table, str]:
    """The table in a file, and a few words on its format."""
    source = os.fsencode(Path(path).name).decode(errors="replace")
    table = Table([], 0, source=source)
    with open_file(path) as stream:
        if _starts(stream, _SPSS):
            return _read_spss(os.path.expanduser(path), source, wanted), "SPSS"
        if is_workbook(stream):
            sheets = read_sheets(stream, source)
            sheet = next((s for s in sheets if _holds_numbers(sheets[s])), next(iter(sheets)))
            if others := [other for other in sheets if other != sheet]:
                table.warnings.append(
                    f"Only sheet {shown(sheet)} was read, not {listed(others)}. "
                    "To analyse another sheet, move it to the front."
                )
            table.line_word = "row"
            fill_table(sheets[sheet], table, wanted)
            return table, f"sheet {shown(sheet)}"
        text, guessed = open_text(stream, source)
        with text:
            separator = find_separator(text)
            fill_table(Lines(text, separator, source), table, wanted)
    encoding = text.encoding.removesuffix("-sig").upper()
    if guessed and (accented := [name for name in table.names if not name.isascii()]):
        table.warnings.append(
            f"{source} does not state its encoding, and {encoding} is a guess. If the names "
            f"{listed(accented, 5)} are misspelt, save the file as UTF-8."
        )
    return table, f"{encoding}, separated by {SEPARATORS[separator]}"


def read_sheets(stream: IO[bytes], source: str) -> dict[str, list[Row]]:
    """The rows of each visible sheet that is not empty."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    sheets = {}
    try:
        book = CalamineWorkbook.from_filelike(stream)
        for sheet in book.sheets_metadata:
            if (sheet.typ, sheet.visible) == (SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible):
                content = book.get_sheet_by_name(sheet.name)
                if content.start is not None:
                    sheets[sheet.name] = list(enumerate(content.to_python(), content.start[0] + 1))
    except CalamineError as error:
        raise InputError(
            f"Cannot read {source} as a spreadsheet ({error}). If it is an archive, unpack it; "
            "if it is damaged or has a password, save it again as plain xlsx or CSV."
        ) from None
    if not sheets:
        raise InputError(f"{source} is empty. It should hold a table.")
    return sheets


def _holds_numbers(rows: list[Row]) -> bool:
    counts = (sum(read_cell(c).kind == "number" for c in cells) for _, cells in rows[:HEAD_ROWS])
    return sum(count >= 2 for count in counts) >= 2


def _read_spss(path: str, source: str, wanted: Wanted) -> Table:
    try:
        import pyreadstat
    except ImportError:
        raise InputError(
            f"Reading {source} needs the extra 'spss': run `pip install pyreadstat`, "
            "or save the file as CSV."
        ) from None
    try:
        frame, about = pyreadstat.read_sav(path)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
        raise InputError(f"Cannot read {source} as SPSS data ({error}). Save it again.") from None
    table = read_frame(frame, wanted, Table([], 0, source=source, line_word="case"))
    for name, column in table.columns.items():
        nominal = about.variable_measure.get(name) == "nominal"
        if nominal and name in about.variable_value_labels and frame[name].nunique() > 2:
            column.doubt = (
                f"{source} marks {shown(name)} as nominal, and its codes were used as numbers. "
                "If they have no order, leave it out with exclude= (--exclude)."
            )
    return table
