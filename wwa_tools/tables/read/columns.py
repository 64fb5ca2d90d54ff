"""Turn cells into columns, a block of rows at a time, so that only numbers are kept."""

import re
from array import array
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from wwa_tools.tables.read.cells import ERROR, MISSING_MARKS, read_cell
from wwa_tools.tables.table import Column, Kind, Table, shown
from wwa_tools.text import MANY, listed

_AS_NAN = dict.fromkeys(MISSING_MARKS, "nan")
# A point that cannot be grouping thousands.
_SURE_POINT = re.compile(r"\.(?!\d{3}(?![\deE]))|(?<!\d)0?\.|\d{4}\.")
_MARK_NAMES = {".": "point", ",": "comma"}
_MOST_WORDS = 100_000  # in one column; all further ones are kept as "..."


class ColumnReader:
    """Collects one column. Its kind and its decimal mark are decided when all of it is known."""

    def __init__(self, name: str, verbatim: bool = False) -> None:
        self.name = name
        self.written: list[Any] | None = [] if verbatim else None
        self.values = array("d")
        self.kinds: Counter[str] = Counter()
        self.missing_marks: set[str] = set()
        self.words: dict[str, int] = {}
        self.codes = array("i")
        # Each of these two maps a thing seen to the row and the cell that first showed it.
        self.marks: dict[str, tuple[int, object]] = {}
        self.units: dict[str, tuple[int, object]] = {}
        self.unsure = {mark: array("q") for mark in _MARK_NAMES}

    def add(self, cells: Sequence[Any]) -> None:
        """Append a block of cells."""
        if self.written is not None:
            self.written.extend(cells)
        if not self._add_plain(cells):
            for cell in cells:
                self._add_one(cell)

    def is_plain(self, mark: str) -> bool:
        """Whether the cells so far are bare numbers that agree with the decimal mark `mark`."""
        shown_marks = {*self.marks, *(other for other, rows in self.unsure.items() if rows)}
        bare = not self.words and shown_marks <= {mark} and set(self.units) <= {""}
        return bare and self.written is None

    def add_values(self, values: np.ndarray, mark: str) -> None:
        """Append bare numbers that were parsed with the decimal mark `mark`."""
        seen = ~np.isnan(values)
        if mark and mark not in self.marks and (fractions := np.floor(values) < values).any():
            row = int(fractions.argmax())
            self.marks[mark] = (len(self.values) + row, str(values[row]).replace(".", mark))
        if "" not in self.units and seen.any():
            row = int(seen.argmax())
            self.units[""] = (len(self.values) + row, f"{values[row]:.15g}")
        self.kinds["number"] += int(np.count_nonzero(seen))
        self.values.frombytes(values.tobytes())

    def _add_plain(self, cells: Sequence[Any]) -> bool:
        """Append a block at once, if it holds only plain numbers and common marks for holes."""
        try:
            text = "\n".join(cells)
        except TypeError:
            return False
        mark = "," if "," in text else "." if "." in text else ""
        if "_" in text or (mark == "," and ("." in text or ",\n" in text + "\n")):
            return False
        plain = text.replace(",", ".").split("\n") if mark == "," else cells
        try:
            values = np.array(list(map(_AS_NAN.get, plain, plain)), dtype=float)
        except ValueError:
            return False
        if len(values) != len(cells) or (mark and not self._find_mark(mark, text, cells)):
            return False
        for row in np.flatnonzero(np.isnan(values)).tolist():
            self._add_hole(cells[row].strip(), len(self.values) + row)
        self.add_values(values, mark)
        return True

    def _find_mark(self, mark: str, text: str, cells: Sequence[str]) -> bool:
        """Whether the column is known, by now, to use `mark` as its decimal mark."""
        if mark not in self.marks and (sure := _SURE_POINT.search(text.replace(",", "."))):
            row = text.count("\n", 0, sure.start())
            if read_cell(cells[row]).mark == mark:
                self.marks[mark] = (len(self.values) + row, cells[row])
        return mark in self.marks

    def _add_one(self, cell: object) -> None:
        kind, value, mark, unsure, unit = read_cell(cell)
        row = len(self.values)
        self.kinds["marked" if kind == "text" and value == value else kind] += 1
        if value == value:
            self.units.setdefault(unit, (row, cell))
            if unsure:
                self.unsure[mark].append(row)
            elif mark:
                self.marks.setdefault(mark, (row, cell))
            elif isinstance(cell, float) and value % 1 > 0:
                self.kinds["stored fraction"] += 1
        if kind == "missing":
            self._add_hole(cell.strip() if isinstance(cell, str) else "", row)
        elif kind != "number":
            self._add_word(cell.decode(errors="replace") if isinstance(cell, bytes) else cell, row)
        self.values.append(value)

    def _add_hole(self, mark: str, row: int) -> None:
        self.missing_marks.add(mark)
        if mark == "None" or (mark and ERROR.fullmatch(mark)):  # one may be an answer
            self._add_word(mark, row)

    def _add_word(self, cell: object, row: int) -> None:
        word = str(cell)
        if self.written is None and len(self.words) >= _MOST_WORDS and word not in self.words:
            word = "..."
        if row > len(self.codes):
            self.codes.extend([-1] * (row - len(self.codes)))
        self.codes.append(self.words.setdefault(word, len(self.words)))

    def is_numeric(self) -> bool:
        """Whether most of the filled cells are numbers."""
        numbers = self.kinds["number"] and self.kinds["number"] + self.kinds["marked"]
        return numbers >= self.kinds["text"] + self.kinds["date"] + self.kinds["marked"] * (
            not numbers
        )

    def finish(self, table: Table, usual_marks: set[str]) -> Column:
        """The column, given the decimal marks that the rest of the table uses."""
        values = np.frombuffer(self.values)
        dated = self.kinds["date"] > self.kinds["text"] + self.kinds["marked"]
        kind = Kind.NUMBERS if self.is_numeric() else Kind.DATES if dated else Kind.TEXT
        column = Column(self.name, kind, values, list(self.words), written=self.written)
        if self.words:
            self.codes.extend([-1] * (len(values) - len(self.codes)))
            column.codes = np.frombuffer(self.codes, np.intc)
        if len(clash := self.marks if len(self.marks) > 1 else self.units) > 1:
            (row, cell), (other_row, other), *_ = clash.values()
            column.fault = (
                f"Column {shown(self.name)} has {shown(cell)} in {table.place(row)} but "
                f"{shown(other)} in {table.place(other_row)}. Write its numbers in one way"
            )
        else:
            self._settle_marks(column, values, table, usual_marks)
            if "%" in self.units:
                values /= 100
        return column

    def _settle_marks(
        self, column: Column, values: np.ndarray, table: Table, known: set[str]
    ) -> None:
        """Decide whether cells such as 1,234 and 1.234 are near one or near a thousand."""
        for mark, rows in self.unsure.items():
            if not rows or (set(self.marks) or known) == {mark}:
                continue
            cell = f"{values[rows[0]]:.3f}"
            question = (
                f"In column {shown(self.name)}, {table.place(rows[0])}, the {_MARK_NAMES[mark]} "
                f"of {cell.replace('.', mark)} may mark decimals or thousands."
            )
            if len(known) == 1:
                values[rows] = np.round(1000 * values[rows])
                column.doubt = f"{question} Given the other cells, it was read as thousands."
            elif mark == "," or self.marks:
                column.fault = (
                    f"{question} Save the table with decimal points and no thousands separators"
                )
            elif table.semicolons or known:
                column.doubt = f"{question} It was read as a decimal point."


def finish_columns(readers: Sequence[ColumnReader], table: Table) -> None:
    """Put the columns into `table`, and note how their cells were written."""
    numeric = [reader for reader in readers if reader.is_numeric()]
    marks = {mark for reader in numeric for mark in reader.marks}
    # The fractions that a sheet stores as numbers show no mark, and count as decimal points.
    stored = {"."} if any(reader.kinds["stored fraction"] for reader in numeric) else set()
    for reader in readers:
        usual = marks or (set() if reader.kinds["stored fraction"] else stored)
        table.columns[reader.name] = reader.finish(table, usual)
    if "," in marks:
        table.notes.append("Numbers have decimal commas.")
    if percentages := [reader.name for reader in numeric if "%" in reader.units]:
        table.notes.append(f"Percentages were read as fractions in {listed(percentages, MANY)}.")
    if holes := {mark for reader in numeric for mark in reader.missing_marks} - {""}:
        table.notes.append(f"Read as missing: {listed(sorted(holes), MANY)}.")
