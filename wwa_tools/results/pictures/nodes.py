"""What a user says about the nodes of a picture: their groups and their positions."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.types import is_list_like

from wwa.errors import InputError
from wwa_tools.tables.matrices.pairs import file_rows
from wwa_tools.tables.selection import position
from wwa_tools.tables.table import as_name
from wwa_tools.text import cell, listed

MOST_GROUPS = 35


def read_groups(groups: Any, names: Sequence[str]) -> list[str | None] | None:
    """Each variable's group, which is None for a variable in no group."""
    if groups is None:
        return None
    where = "groups (--groups)"
    if isinstance(groups, pd.Series | Mapping):
        groups = [
            row
            for key, value in groups.items()
            for row in ([(name, key) for name in value] if is_list_like(value) else [(key, value)])
        ]
    elif is_list_like(groups, allow_sets=False) and len(groups := list(groups)) == len(names):
        groups = list(zip(names, groups, strict=True))
    elif not isinstance(groups, str | os.PathLike):
        raise InputError(
            f"{where} must map names to groups or groups to names, give a group for each of the "
            f"{len(names)} variables in turn, or be a file with a name and a group on each line."
        )
    found = _by_variable(groups, names, where)
    result: list[str | None] = [None] * len(names)
    for j, values in found.items():
        if len(values) > 1 or any(map(is_list_like, values)):
            raise InputError(f"{where} gives {listed([names[j]])} several groups. Give it one.")
        result[j] = str(values[0]) if values and not pd.isna(values[0]) else None
    if not 1 <= (count := len(set(result) - {None})) <= MOST_GROUPS:
        raise InputError(f"{where} has {count} groups. Give between 1 and {MOST_GROUPS}.")
    return result


def read_layout(layout: Any, names: Sequence[str]) -> NDArray:
    """(node, 2) positions from a DataFrame, a mapping, an array or a file."""
    where = "layout (--layout)"
    if isinstance(layout, pd.DataFrame):
        table = layout[["x", "y"]] if {"x", "y"} <= set(layout.columns) else layout
        layout = list(table.itertuples())
    elif not isinstance(layout, str | os.PathLike):
        try:
            items = layout.items() if hasattr(layout, "items") else zip(names, layout, strict=True)
            layout = [(name, *point) for name, point in items]
        except (TypeError, ValueError):
            raise InputError(
                f"{where} must give each variable an x and a y, as posterior.layout() does."
            ) from None
    found = _by_variable(layout, names, where)
    points = np.full((len(names), 2), np.nan)
    for j, values in found.items():
        if len(values) == 2:
            points[j] = pd.to_numeric([str(v).replace(",", ".") for v in values], errors="coerce")
    if bad := [names[j] for j in np.flatnonzero(~np.isfinite(points).all(axis=1)).tolist()]:
        raise InputError(f"{where} has no position for {listed(bad)}. Give each an x and a y.")
    if not np.ptp(points, axis=0).any():
        raise InputError(f"{where} puts every variable at one point. Move them apart.")
    return points


def _by_variable(rows: Any, names: Sequence[str], where: str) -> dict[int, list[Any]]:
    """The rest of each row that starts with a variable, by the variable's position.

    Rows for other names are passed over once every variable has its own. Until then they may be
    misspellings, and are refused.
    """
    spellings = (cell, str) if (is_file := isinstance(rows, str | os.PathLike)) else ()
    known = {as_name(spell(name)): j for spell in spellings for j, name in enumerate(names)}
    if is_file:
        rows = [cells for _, cells in file_rows(rows, set(known))]
        if rows and (rows[0][-2:] == ["x", "y"] or rows[0][1:] == ["group"]):
            del rows[0]
    known |= {name: j for j, name in enumerate(names)}
    others = [row for row in rows if str(row[0]) not in known]
    if len({known.get(str(row[0])) for row in rows} - {None}) < len(names):
        known |= {str(row[0]): position(row[0], names, where) for row in others}
    found: dict[int, list[Any]] = {}
    for name, *values in rows:
        if str(name) in known:
            if (j := known[str(name)]) in found:
                raise InputError(f"{where} names {listed([names[j]])} twice. Keep one of them.")
            found[j] = values
    return found
