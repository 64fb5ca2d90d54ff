"""The groups of a comparison."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wwa.errors import InputError
from wwa_tools.tables.prepare.terms import labels
from wwa_tools.tables.table import shown
from wwa_tools.text import counted, listed

FEWEST_ROWS, MOST_GROUPS = 3, 20


def split(by: str, column: Any) -> dict[str, NDArray]:
    """The rows that have each label."""
    from pandas import Series

    cells, kinds = labels(Series(column, name=by))
    if not 2 <= len(kinds) <= MOST_GROUPS:
        raise InputError(
            f"{shown(by)} has {counted(len(kinds), 'group')} ({listed(kinds, 5)}), and by= "
            f"(--by) needs 2 to {MOST_GROUPS}. To adjust for it, use covariates= or subject=."
        )
    groups = {kind: np.flatnonzero(cells == kind) for kind in kinds}
    for label, rows in groups.items():
        if len(rows) < FEWEST_ROWS:
            raise InputError(
                f"The group {shown(label)} has only {counted(len(rows), 'row')}, too few for a "
                "network. Mend the label if it is misspelt, or merge or remove the group."
            )
    return groups


@contextmanager
def naming(label: str) -> Iterator[None]:
    """Say in which group the input is bad."""
    try:
        yield
    except InputError as error:
        raise InputError(f"In the group {shown(label)}: {error}") from None
