"""The encoding and the separator of a text file."""

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice
from math import isnan
from typing import IO

from wwa.errors import InputError
from wwa_tools.tables.read.cells import read_cell
from wwa_tools.tables.read.layout import HEAD_ROWS
from wwa_tools.tables.read.lines import split_cells

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LATIN_PAGES = ["cp1252", "mac_roman", "cp1250"]
_SIGN_IN_WORD = re.compile(r"[§¶¤¦¨¬¯¸¹³¼½¾‰†‡‚ƒˆ˜™©®≥≤∂∑∏∫√≈◊][A-Za-z]|\ufffd")
_CODE_PAGES = [*_LATIN_PAGES, "cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5"]
_SAMPLE = 1000  # characters of a line that count towards the choice of separator
_WHOLE = 2_000_000  # characters that are split in full, to count the cells of each line
_FIRST_BYTES, _WORD_BYTES = 4096, 10_000  # that show a text's width, and its language
_MOST_CONTROLS = 0.01  # the share of control characters in a text


def open_text(stream: IO[bytes], source: str) -> tuple[io.TextIOWrapper, bool]:
    """The text of a seekable stream, and whether its encoding is a guess."""
    encoding, guessed = _find_encoding(stream, source)
    stream.seek(0)
    # A byte that cannot be decoded spoils only its own cell, which then is no number.
    return io.TextIOWrapper(stream, encoding, errors="replace"), guessed


def _find_encoding(stream: IO[bytes], source: str) -> tuple[str, bool]:
    start = stream.read(_FIRST_BYTES)
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding, False
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le", False
    if len(re.findall(rb"[\x00-\x08]", start)) > _MOST_CONTROLS * len(start) + 1:
        raise InputError(
            f"{source} is not a text file, nor a table in any known format. Save it as CSV or xlsx."
        )
    stream.seek(0)
    decoder = codecs.getincrementaldecoder("utf-8")()
    while True:
        block = stream.read(1 << 20)
        try:
            decoder.decode(block, final=not block)
        except UnicodeDecodeError:
            return _guess_encoding(start + block), True
        if not block:
            return "utf-8-sig", False


def _guess_encoding(block: bytes) -> str:
    """Guess from the words alone: digits, most of any table, say nothing about the language."""
    from charset_normalizer import from_bytes

    words = [word for word in re.split(rb'[\s,;"]+', block) if not word.isascii()]
    sample = b" ".join(dict.fromkeys(words))[:_WORD_BYTES]
    as_utf8 = sample.decode(errors="replace")
    if 2 * as_utf8.count("\ufffd") <= sum(not c.isascii() for c in as_utf8):
        return "utf-8-sig"  # with a few stray bytes
    if not re.search(rb"[\x80-\xff]{3}", sample):
        # Latin letters with a few accents are too few for statistics, but must spell words.
        for page in _LATIN_PAGES:
            if not _SIGN_IN_WORD.search(sample.decode(page, errors="replace")):
                return page
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "latin-1"


def named_separator(given: object) -> str:
    """The character that the user means."""
    names = {name.removesuffix("s"): mark for mark, name in SEPARATORS.items()}
    names |= {"\\t": "\t", "pipe": "|", "whitespace": " "}
    mark = names.get(given.casefold().removesuffix("s"), given) if isinstance(given, str) else ""
    if len(mark) != 1 or mark.isalnum() or mark in '"\r\n.':
        raise InputError(
            f"separator (--separator) cannot be {given!r}. Give one character, such as ',' or "
            "';', or the word tab or space."
        )
    return mark


def find_separator(text: IO[str]) -> str:
    """The separator that leaves most of the first lines' characters in cells that are numbers."""
    filled = (line for line in text if line.strip() and not line.startswith("!"))
    whole, size = [], 0
    for line in islice(filled, HEAD_ROWS):
        whole.append(line if size < _WHOLE else line[:_SAMPLE])
        size += len(line)
    text.seek(0)
    lines = [line[:_SAMPLE] for line in whole]
    scores = {separator: _score(lines, separator) for separator in SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    # Spaces also stand inside cells, so they give way to a mark that is there for no other reason.
    rare = max("\t;|", key=scores.__getitem__)
    if best == " " and 2 * scores[rare][0] > scores[best][0]:
        return rare
    # Any separator gives way to one under which the lines make a better table.
    even = {separator: _evenness(whole, separator) for separator in SEPARATORS}
    rival = max("\t;|,", key=lambda separator: (even[separator], scores[separator]))
    if best != " ":
        return rival if even[rival] == 1 > even[best] else best
    words = (word for line in lines[len(lines) // 2 :] for word in line.split() if rival in word)
    in_numbers = all(read_cell(word).kind == "number" for word in words)
    better = even[rival] > even[best] or (even[rival] == even[best] and not in_numbers)
    return rival if better and even[rival] > 0.5 else best


def _evenness(lines: list[str], separator: str) -> float:
    """The share of the rows that have the usual number of cells, if that is more than one."""
    try:
        lengths = Counter(map(len, split_cells(lines, separator)))
    except csv.Error:
        return 0
    return max((lengths[k] for k in lengths if k > 1), default=0) / max(lengths.total(), 1)


def _score(lines: list[str], separator: str) -> tuple[int, int]:
    closed = (line.replace('"', "") if line.count('"') % 2 else line for line in lines)
    split = (next(split_cells([line], separator)) for line in closed)
    rows = [cells for cells in split if len(cells) > 1]
    numbers = (cell for cells in rows for cell in cells if not isnan(read_cell(cell).value))
    alike = max(Counter(map(len, rows)).values(), default=0)
    return sum(len(cell.strip()) for cell in numbers), alike
