"""A table for each group, stacked into one table with a column of labels."""

import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from wwa.errors import InputError
from wwa_tools.tables.table import Column, Kind, Table, as_label, distinct_names, shown
from wwa_tools.text import listed


class Several(dict[str, Any]):
    """Tables or files, by the label of their group."""


def several(data: Any) -> Several | None:
    """From a mapping of tables, or a list of files. None for one table, in whatever form."""
    if isinstance(data, Mapping) and data and all(map(_is_table, data.values())):
        labels, tables = [as_label(key) for key in data], list(data.values())
    elif isinstance(data, list | tuple) and data and all(map(_is_path, data)):
        labels, tables = [Path(path).name.partition(".")[0] for path in data], list(data)
        if len(set(labels)) < len(labels) or not all(labels):
            labels = [os.fspath(path) for path in data]
    elif isinstance(data, list | tuple) and data and all(hasattr(t, "columns") for t in data):
        raise InputError('Give each table a label: wwa.compare({"first": a, "second": b}).')
    else:
        return None
    if len(set(labels)) < max(len(labels), 2) or not all(labels):
        raise InputError(
            f"Give two or more tables, each under a label of its own, not {listed(labels, 5)}."
        )
    return Several(zip(labels, tables, strict=True))


def _is_path(item: Any) -> bool:
    return isinstance(item, str | os.PathLike)


def _is_table(item: Any) -> bool:
    """As opposed to a column."""
    if isinstance(item, list | tuple):
        return bool(item) and isinstance(item[0], list | tuple | Mapping)
    named = hasattr(item, "columns") or isinstance(item, Mapping) and not _is_column(item)
    return _is_path(item) or named or getattr(item, "ndim", 0) == 2


def _is_column(cells: Mapping[Any, Any]) -> bool:
    """As in what `DataFrame.to_dict` gives."""
    return all(np.ndim(cell) == 0 and not isinstance(cell, Mapping) for cell in cells.values())


@dataclass
class Stack(Table):
    """It knows from which table each row came."""

    parts: dict[str, Table] = field(default_factory=dict)

    def place(self, row: int) -> str:
        for label, part in self.parts.items():
            if row < part.rows:
                return f"{part.place(row)} of {part.source or shown(label)}"
            row -= part.rows
        raise IndexError(row)

    def after_blank(self) -> np.ndarray:
        return np.concatenate([part.after_blank() for part in self.parts.values()])


def stack(parts: dict[str, Table], by: Any) -> tuple[Table, str]:
    """The stack, and the name of its column of groups.

    That holds the labels of the `parts`, unless `by` names a column that varies within them.
    """
    import pandas as pd

    tables = list(parts.values())
    names = list(dict.fromkeys(name for table in tables for name in table.names))
    sources = [table.source for table in tables if table.source]
    whole = Stack(
        names,
        sum(table.rows for table in tables),
        source=" and ".join(sources) if len(sources) == len(tables) <= 3 else None,
        named=all(table.named for table in tables),
        notes=list(dict.fromkeys(note for table in tables for note in table.notes)),
        warnings=list(dict.fromkeys(text for table in tables for text in table.warnings)),
        parts={
            label: replace(table, columns=dict(table.columns)) for label, table in parts.items()
        },
    )
    for name in dict.fromkeys(name for table in tables for name in table.columns):
        whole.columns[name] = _joined(name, parts)

    if by is not None and not isinstance(by, str):
        raise InputError(f"With a table for each group, by= must be one name or None, not {by!r}.")
    if any(by in table.columns and len(set(table.columns[by].texts())) > 1 for table in tables):
        whole.notes.append(
            f"Stacked the tables, and took the groups from their column {shown(by)}."
        )
        return whole, str(by)
    by = by or distinct_names([*names, "group"], [])[-1]
    codes = np.repeat(np.arange(len(parts)), [table.rows for table in tables]).astype(np.intc)
    labels = pd.Categorical.from_codes(codes, list(parts))
    values = np.full(whole.rows, np.nan)
    whole.columns[by] = Column(
        by, Kind.TEXT, values, list(parts), codes, numeric=False, categorical=True, written=labels
    )
    whole.names = list(dict.fromkeys([*names, by]))
    return whole, by


def _joined(name: str, parts: dict[str, Table]) -> Column:
    """One column of all the tables. What is wrong with it matters only if it is analysed."""
    present = [table.columns[name] for table in parts.values() if name in table.columns]
    filled = [column for column in present if column.filled().any()] or present
    words = list(dict.fromkeys(word for column in present for word in column.words))
    places = {word: k for k, word in enumerate(words)}
    values, codes, written = [], [], list[Any]()
    for table in parts.values():
        own = table.columns.get(name) or Column(name, Kind.TEXT, np.full(table.rows, np.nan))
        recoded = np.array([*(places[word] for word in own.words), -1], np.intc)
        values.append(own.values)
        codes.append(recoded[np.full(table.rows, -1) if own.codes is None else own.codes])
        written += [None] * table.rows if own.written is None else list(own.written)

    # A column that counts the rows of one table need not look like it in another.
    first = max(
        filled, key=lambda c: (c.kind not in (Kind.NUMBERS, Kind.TEXT), c.kind is Kind.NUMBERS)
    )
    column = replace(
        first,
        values=np.concatenate(values),
        words=words,
        codes=np.concatenate(codes) if words else None,
        fault=next((c.fault for c in present if c.fault), None),
        doubt=next((c.doubt for c in present if c.doubt), None),
        errors=sum((c.errors for c in present), Counter()),
        written=None if first.written is None else written,
    )
    if len({c.labels for c in filled}) > 1:
        column.fault = f"The tables have other categories in {shown(name)}. Give them the same"
    if lacking := [label for label, table in parts.items() if name not in table.columns]:
        column.fault = f"There is no column {shown(name)} in {listed(lacking, 5)}. Add or rename it"
    return column
