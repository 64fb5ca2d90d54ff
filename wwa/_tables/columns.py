"""Turn cells into columns, a block of rows at a time, so that only numbers are kept."""

import re
from array import array
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from wwa._tables.cells import MISSING_MARKS, read_cell
from wwa._tables.table import Column, Kind, Table, listed, shown, tidy

_AS_NAN = dict.fromkeys(MISSING_MARKS, "nan")
# A point that cannot be grouping thousands.
_SURE_POINT = re.compile(r"\.(?!\d{3}(?![\deE]))|(?<!\d)0?\.|\d{4}\.")
_MARK_NAMES = {".": "point", ",": "comma"}


class ColumnReader:
    """Collects one column. Its kind and its decimal mark are decided when all of it is known."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.values = array("d")
        self.kinds: Counter[str] = Counter()
        self.missing_marks: set[str] = set()
        # Each of these three maps a thing seen to the row and the cell that first showed it.
        self.labels: dict[str, tuple[int, object]] = {}
        self.marks: dict[str, tuple[int, object]] = {}
        self.units: dict[str, tuple[int, object]] = {}
        self.texts: dict[int, object] = {}
        self.unsure = {mark: array("q") for mark in _MARK_NAMES}

    def add(self, cells: Sequence[Any]) -> None:
        """Append a block of cells."""
        if not self._add_plain(cells):
            for cell in cells:
                self._add_one(cell)

    def is_plain(self, mark: str) -> bool:
        """Whether the cells so far are bare numbers that agree with the decimal mark `mark`."""
        shown_marks = {*self.marks, *(other for other, rows in self.unsure.items() if rows)}
        return not self.labels and shown_marks <= {mark} and set(self.units) <= {""}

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
        holes = np.flatnonzero(np.isnan(values)).tolist()
        self.missing_marks.update(cells[row].strip() for row in holes)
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
        here = (len(self.values), cell)
        self.kinds[kind] += 1
        if kind == "number":
            self.units.setdefault(unit, here)
            if unsure:
                self.unsure[mark].append(len(self.values))
            elif mark:
                self.marks.setdefault(mark, here)
        elif kind == "missing":
            self.missing_marks.add(cell.strip() if isinstance(cell, str) else "")
        else:
            self.texts[len(self.values)] = cell
        if kind in ("text", "date") and len(self.labels) <= 2:
            label = tidy(str(cell)).casefold()
            self.labels.setdefault(label, here)
            value = list(self.labels).index(label)
        self.values.append(value)

    def finish(self, table: Table, usual_marks: set[str], semicolons: bool) -> Column:
        """The column, given the decimal marks that the rest of the table uses."""
        values = np.frombuffer(self.values)
        numbers, others = self.kinds["number"], self.kinds["text"] + self.kinds["date"]
        if others > numbers:
            column = self._as_labels(values)
            column.given = values.astype(object)
            column.given[list(self.texts)] = list(self.texts.values())
            return column
        column = Column(self.name, Kind.NUMBERS, values)
        if others:
            row, cell = next(iter(self.labels.values()))
            more = f" (and {others - 1} more)" if others > 1 else ""
            delete = ", delete the row if it is part of the header" if row == 0 else ""
            column.fault = (
                f"Column {shown(self.name)} holds numbers, but {table.place(row)} has "
                f"{shown(cell)}{more}. Write a number or nothing there{delete}"
            )
        elif len(clash := self.marks if len(self.marks) > 1 else self.units) > 1:
            (row, cell), (other_row, other), *_ = clash.values()
            column.fault = (
                f"Column {shown(self.name)} has {shown(cell)} in {table.place(row)} but "
                f"{shown(other)} in {table.place(other_row)}. Write its numbers in one way"
            )
        else:
            self._settle_marks(column, values, table, usual_marks, semicolons)
            if "%" in self.units:
                values /= 100
        return column

    def _settle_marks(
        self, column: Column, values: np.ndarray, table: Table, known: set[str], semicolons: bool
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
            elif semicolons or known:
                column.doubt = f"{question} It was read as a decimal point."

    def _as_labels(self, values: np.ndarray) -> Column:
        if self.kinds["date"] > self.kinds["text"]:
            return Column(self.name, Kind.DATES, None)
        if len(self.labels) != 2 or self.kinds["number"] or "None" in self.missing_marks:
            return Column(self.name, Kind.TEXT, None)
        labels = tuple(tidy(str(self.labels[key][1])) for key in sorted(self.labels))
        in_order = list(self.labels) == sorted(self.labels)
        return Column(self.name, Kind.TWO_LABELS, values if in_order else 1 - values, labels)


def finish_columns(readers: Sequence[ColumnReader], table: Table, semicolons: bool = False) -> None:
    """Put the columns into `table`, and note how their cells were written."""
    numeric = [r for r in readers if r.kinds["number"] >= r.kinds["text"] + r.kinds["date"]]
    marks = {mark for reader in numeric for mark in reader.marks}
    for reader in readers:
        table.columns[reader.name] = reader.finish(table, marks, semicolons)
    if "," in marks:
        table.notes.append("Numbers have decimal commas.")
    if percentages := [reader.name for reader in numeric if "%" in reader.units]:
        table.notes.append(f"Percentages were read as fractions in {listed(percentages)}.")
    if holes := {mark for reader in numeric for mark in reader.missing_marks} - {""}:
        table.notes.append(f"Read as missing: {listed(sorted(holes))}.")
