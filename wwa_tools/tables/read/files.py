"""Open a file, and tell its format from its first bytes rather than from its name."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from wwa.errors import InputError
from wwa_tools.tables.options import TableOptions
from wwa_tools.tables.read import formats, sheets
from wwa_tools.tables.read.dialect import SEPARATORS, find_separator, named_separator, open_text
from wwa_tools.tables.read.lines import Lines, Row
from wwa_tools.tables.table import Table, Wanted, shown
from wwa_tools.text import MANY, listed

_PACKINGS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}
_WORKBOOK_PARTS = ("xl/", "content.xml")


@contextmanager
def open_file(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """A seekable stream of the file's bytes, unpacked if need be."""
    name = os.fspath(path)
    try:
        with ExitStack() as stack:
            stream: IO[bytes] = stack.enter_context(open(os.path.expanduser(name), "rb"))
            if not stream.seekable():
                stream = io.BytesIO(stream.read())
            start = stream.read(8)
            stream.seek(0)
            for signature, library in _PACKINGS.items():
                if re.match(signature, start):
                    stream = stack.enter_context(library.open(stream))
            if start.startswith(b"PK\x03\x04") and zipfile.is_zipfile(stream):
                stream = _only_member(stream, name, stack)
            stream.seek(0)
            yield stream
    except FileNotFoundError:
        raise InputError(f"There is no file {name!r}. Check its name and its folder.") from None
    except IsADirectoryError:
        raise InputError(f"{name!r} is a folder. Give the file that holds the table.") from None
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {name!r}: {reason}. Check it, or save it again.") from None


def _only_member(stream: IO[bytes], name: str, stack: ExitStack) -> IO[bytes]:
    """The one file in a zip archive. A workbook, which is one too, is left as it is."""
    try:
        archive = stack.enter_context(zipfile.ZipFile(stream))
        members = [m for m in archive.namelist() if not re.search(r"/$|^__MACOSX|\.DS_Store", m)]
        if any(member.startswith(_WORKBOOK_PARTS) for member in members):
            return stream
        if len(members) == 1:
            return stack.enter_context(archive.open(members[0]))
    except (RuntimeError, ValueError) as error:  # a password, or an unknown method
        raise zipfile.BadZipFile(error) from None
    raise InputError(
        f"{name!r} is a zip archive of {listed(members, 5) or 'nothing'}. Unpack it and give the "
        "file with the table or, if it is a program's own document, export the table as CSV."
    )


def read_file(
    path: str | os.PathLike[str],
    options: TableOptions,
    wanted: Wanted,
    fill: Callable[[Iterable[Row], Table], Table],
) -> tuple[Table, str]:
    """The table in a file, and a few words on its format. `fill` makes a table of rows of cells."""
    source = os.fsencode(Path(path).name).decode(errors="replace")
    table = Table([], 0, source=source)
    with open_file(path) as stream:
        workbook, form = sheets.is_workbook(stream), formats.format_of(stream, source)
        options.refuse_unused(source, workbook=workbook, text=not (workbook or form))
        if form:
            formats.read_format(stream, form, table, wanted)
            return table, form
        if workbook:
            found = sheets.read_sheets(stream, source, options.sheet)
            sheet = sheets.data_sheet(found, options.n is not None)
            if others := [other for other in found if other != sheet]:
                table.warnings.append(
                    f"Only sheet {shown(sheet)} was read, not {listed(others, MANY)}. "
                    "Choose one with sheet= (--sheet)."
                )
            table.line_word = "row"
            return fill(found[sheet], table), f"sheet {shown(sheet)}"
        text, guessed = open_text(stream, source)
        with text:
            given = options.separator
            separator = find_separator(text) if given is None else named_separator(given)
            table.semicolons = separator == ";"
            table = fill(Lines(text, separator, source), table)
    encoding = text.encoding.removesuffix("-sig").upper()
    if guessed and (accented := [name for name in table.names if not name.isascii()]):
        table.warnings.append(
            f"{source} does not state its encoding, and {encoding} is a guess. If the names "
            f"{listed(accented, 5)} are misspelt, save the file as UTF-8."
        )
    return table, f"{encoding}, separated by {SEPARATORS.get(separator, repr(separator))}"
