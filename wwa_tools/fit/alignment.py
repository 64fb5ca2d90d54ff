"""Matrices with a row and a column for each variable, put in the order of the table's columns."""

import os
from collections.abc import Sequence
from typing import Any

import pandas as pd

from wwa.errors import InputError
from wwa_tools.tables.matrices import read_matrix
from wwa_tools.tables.table import tidy
from wwa_tools.text import listed

FORMS = {
    "edge_prior": '"learned", a probability, a matrix of them or a prior on the number of edges',
    "rate": '"learned", a positive number or a positive-definite matrix',
    "init": '"empty" or an adjacency matrix',
}


def aligned(argument: str, value: Any, names: Sequence[str]) -> Any:
    """Turn a file or a DataFrame into an array in the order of `names`; pass anything else on."""
    label = f"{argument} (--{argument.replace('_', '-')})"
    if isinstance(value, str | os.PathLike):
        if not os.path.exists(os.path.expanduser(value)):
            raise InputError(
                f"{label} must be {FORMS[argument]}. "
                f"{os.fspath(value)!r} is none of these, nor the name of a file with a matrix."
            )
        try:
            value = read_matrix(value)
        except InputError as error:
            raise InputError(f"{label}: {error}") from error
    if not isinstance(value, pd.DataFrame):
        return value

    rows, columns = value.index, value.columns
    if len(rows) != len(columns):
        raise InputError(
            f"{label} has {len(rows)} rows and {len(columns)} columns. It must be square, with any "
            "names in its index and columns."
        )
    # An axis that pandas merely numbered has the order of the other one.
    if _numbered(rows, names) and _numbered(columns, names):
        return value.to_numpy()
    if _numbered(rows, names):
        rows = columns
    elif _numbered(columns, names):
        columns = rows
    return value.iloc[_positions(label, rows, names), _positions(label, columns, names)].to_numpy()


def _numbered(axis: pd.Index, names: Sequence[str]) -> bool:
    return list(axis) == list(range(len(axis))) and not set(names) <= set(map(str, axis))


def _positions(label: str, axis: pd.Index, names: Sequence[str]) -> list[int]:
    """Where each name stands on an axis, which may hold further names that are not analysed."""
    labels = pd.Index([tidy(str(entry)) for entry in axis])
    if labels.has_duplicates:
        raise InputError(
            f"{label} names {labels[labels.duplicated()][0]!r} twice. Give each variable one row "
            "and one column."
        )
    positions = labels.get_indexer(pd.Index([tidy(name) for name in names]))
    if absent := [name for name, position in zip(names, positions, strict=True) if position < 0]:
        raise InputError(
            f"{label} lacks a row or column for {listed(absent, 5)}; it has "
            f"{listed(list(labels), 5)}. Label it with the names of the data's columns, or give it "
            "without labels, in their order."
        )
    return positions.tolist()
