"""Ids that occur in several groups, which are then no independent samples."""

from collections.abc import Mapping, Sequence

import numpy as np

from wwa_tools.tables.table import Column, Kind, Table, argument, label_codes, shown

_FEWEST_IDS, _MOSTLY = 8, 0.9


def pairing_warnings(
    table: Table,
    group: np.ndarray,
    roles: Mapping[str, Sequence[str]],
    subjects: np.ndarray | None,
) -> list[str]:
    """`group` and `subjects` have a number for each row, or −1."""
    order = np.argsort(group, kind="stable")[np.sum(group < 0) :]
    groups = np.split(order, 1 + np.flatnonzero(np.diff(group[order])))
    if "paired" in roles or len(groups) < 2:
        return []
    if subjects is not None:
        name = roles["subject"][0]
        if not (shared := _shared([subjects[rows] for rows in groups])):
            return []
        return [
            f"{shared} subjects of {shown(name)} occur in several groups. The intervals of the "
            "differences take the groups as independent, and can be too wide. The test pairs a "
            f"subject's rows: say so with {argument('paired', name)}, or give different people "
            "different ids."
        ]
    taken = {name for names in roles.values() for name in names}
    for name, column in table.columns.items():
        if name in taken or not _may_hold_ids(column):
            continue
        codes = label_codes(column.values, column.codes)
        own = [codes[rows][codes[rows] >= 0] for rows in groups]
        shared, fewest = _shared(own), min(map(len, own))
        distinct = all(len(np.unique(ids)) == len(ids) for ids in own)
        unnamed = distinct and shared >= max(_FEWEST_IDS, _MOSTLY * fewest)
        if unnamed or (shared and column.kind is Kind.IDENTIFIERS):
            return [
                f"{shared} ids of {shown(name)} occur in several groups. If they are the same "
                "people, the groups are not independent: the intervals of the differences are then "
                f"too wide, and the test needs {argument('paired', name)}."
            ]
    return []


def _may_hold_ids(column: Column) -> bool:
    whole = not np.any(np.floor(column.values) < column.values)
    return column.kind in (Kind.IDENTIFIERS, Kind.TEXT) or (column.kind is Kind.NUMBERS and whole)


def _shared(ids: list[np.ndarray]) -> int:
    """How many ids occur in more than one of these."""
    each = np.concatenate([np.unique(own[own >= 0]) for own in ids])
    return int(np.sum(np.bincount(each) > 1))
