"""The lines of a text file: row by row and, in the middle of a long file, in fast chunks."""

import csv
import io
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from typing import IO, Any

import numpy as np

from wwa.errors import InputError
from wwa_tools.tables.read.cells import read_cell
from wwa_tools.tables.read.columns import ColumnReader

Row = tuple[int, list[Any]]  # its number in the file, and its cells

_CHUNK_CHARACTERS = 1 << 19
_TAIL_LINES = 40  # never in a chunk, so that a footer can be recognised
_SWAP_MARKS = str.maketrans(".,", ",.")


def split_cells(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """The cells of each row. A space as the separator stands for any run of white space."""
    return csv.reader(_spaced(lines, separator), delimiter=separator, skipinitialspace=True)


def _spaced(lines: Iterable[str], separator: str) -> Iterable[str]:
    return (" ".join(line.split()) + "\n" for line in lines) if separator == " " else lines


class Lines:
    """A text that yields its rows, each with the number of the line on which it starts."""

    def __init__(self, text: IO[str], separator: str, source: str, number: int = 1) -> None:
        self.text, self.separator, self.source = text, separator, source
        self.number = number  # of the next line
        self.held: deque[str] = deque()
        self._start = 0  # of the row being read, once it has a line

    def __iter__(self) -> Iterator[Row]:
        try:
            for cells in split_cells(self._lines(), self.separator):
                if self.number > self._start + 1 and _swallows_rows(cells, self.separator):
                    raise csv.Error
                yield self._start, cells
                self._start = 0
        except csv.Error:
            raise InputError(
                f'In {self.source}, line {self._start} opens a quotation mark (") that is not '
                "closed, or has a cell that is far too long. Remove the mark or close it."
            ) from None

    def _lines(self) -> Iterator[str]:
        while line := self.held.popleft() if self.held else self.text.readline():
            self._start = self._start or self.number
            self.number += 1
            yield line

    def chunks(self) -> Iterator["Chunk"]:
        """Take over from the rows, up to the file's last lines or to a row of several lines."""
        while more := self.text.readlines(_CHUNK_CHARACTERS):
            self.held.extend(more)
            last = sum(map(len, more)) < _CHUNK_CHARACTERS
            if last or any('"' in line and line.count('"') % 2 for line in more):
                return
            padding = f'{self.separator}" \n'
            blank = next((k for k, s in enumerate(reversed(self.held)) if s.strip(padding)), None)
            count = 0 if blank is None else len(self.held) - blank - _TAIL_LINES
            if count > 0:
                lines = [self.held.popleft() for _ in range(count)]
                yield Chunk(lines, self.separator, self.source, self.number)
                self.number += count


def _swallows_rows(cells: list[str], separator: str) -> bool:
    """Whether a quoted cell runs on over what look like rows of data."""
    inner = (line.split(separator) for cell in cells for line in cell.split("\n")[1:])
    return any(
        len(parts) >= max(len(cells), 2) and any(read_cell(c).kind == "number" for c in parts)
        for parts in inner
    )


class Chunk:
    """Lines that hold one row each."""

    def __init__(self, lines: list[str], separator: str, source: str, number: int) -> None:
        self.lines, self.separator, self.source, self.number = lines, separator, source, number

    def rows(self) -> Iterable[Row]:
        """The rows, to be read with care."""
        return Lines(io.StringIO("".join(self.lines)), self.separator, self.source, self.number)

    def add_to(self, readers: Mapping[int, ColumnReader], named: int, length: int) -> list[int]:
        """Parse the chunk with NumPy, and return its rows' numbers, or none if it is irregular.

        Rows have `length` cells, of which all after the first `named` must be empty.
        """
        marks = {
            mark for reader in readers.values() if reader.is_numeric() for mark in reader.marks
        }
        mark = min(marks, default="")
        plain = {j for j, reader in readers.items() if reader.is_plain(mark)}
        holes = {hole for j in plain for hole in readers[j].missing_marks}
        filled = [k for k, line in enumerate(self.lines) if not line.isspace()]
        text = "".join(_spaced((self.lines[k] for k in filled), self.separator))
        # What NumPy would read in another way than the careful reader does.
        hazards = [f'{self.separator} "']
        if mark == ",":
            hazards += [f",{end}" for end in (self.separator, "\n", '"')]
        elif not mark:
            hazards.append(".")
        if not text or any(hazard in text for hazard in hazards):
            return []
        numbers = _holes_as_nan(text, self.separator, holes | ({""} if length > named else set()))
        if mark == ",":
            numbers = numbers.translate(_SWAP_MARKS)
        separator = self.separator.translate(_SWAP_MARKS) if mark == "," else self.separator
        types = [(str(j), "f8" if j in plain or j >= named else "O") for j in range(length)]
        try:
            block = cells = _parse(numbers, separator, types)
            # The other columns keep their own spelling of a hole, which may be a label.
            if numbers[1:] != text and (others := sorted(readers.keys() - plain)):
                cells = _parse(text, self.separator, [types[j] for j in others], others)
        except ValueError:
            return []
        unnamed = [block[str(j)] for j in range(named, length)]
        if len(block) != len(filled) or not np.isnan(unnamed).all():
            return []
        for j, reader in readers.items():
            if j in plain:
                reader.add_values(block[str(j)], mark)
            else:
                reader.add(cells[str(j)].tolist())
        return [self.number + k for k in filled]


def _parse(
    text: str, separator: str, types: list[tuple[str, str]], columns: list[int] | None = None
) -> np.ndarray:
    lines = text.strip("\n").split("\n")
    return np.loadtxt(lines, types, None, separator, usecols=columns, ndmin=1, quotechar='"')


def _holes_as_nan(text: str, separator: str, holes: set[str]) -> str:
    text = "\n" + text
    # Inside a line twice, because neighbouring holes share a separator.
    sides = [(separator, separator)] * 2 + [("\n", separator), (separator, "\n")]
    for hole in holes:
        for left, right in sides:
            text = text.replace(left + hole + right, left + "nan" + right)
    return text
