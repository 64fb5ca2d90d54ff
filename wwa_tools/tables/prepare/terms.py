"""Covariates, subjects and lags as arrays, in the same way for fitted rows and for new ones."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wwa.errors import InputError
from wwa_tools.tables.table import Table, shown
from wwa_tools.text import counted, listed


def labels(column: Any) -> tuple[NDArray, list[str]]:
    """The cells of a pandas column as text, and the distinct ones in their natural order."""
    require_filled(column)
    codes, kinds = column.factorize(sort=True)
    texts = [str(int(k) if isinstance(k, float) and k.is_integer() else k) for k in kinds]
    return np.array(texts, object)[codes], list(dict.fromkeys(texts))


def require_filled(column: Any) -> None:
    """Refuse a column that is no node and has holes, since no model describes it."""
    if holes := int(column.isna().sum()):
        raise InputError(
            f"{shown(column.name)} is missing in {counted(holes, 'row')}, and only the network's "
            'own columns are imputed. Fill it in, or leave those rows out (missing="drop", '
            "--missing drop)."
        )


def terms(covariates: Mapping[str, list[str] | None]) -> list[str]:
    """Names for the columns of `encode`. A category's first level is the one it is compared to."""
    return [
        name + suffix
        for name, levels in covariates.items()
        for suffix in ([""] if levels is None else [f" = {level}" for level in levels[1:]])
    ]


def encode(side: Any, covariates: Mapping[str, list[str] | None]) -> NDArray:
    """A column for each number, and an indicator for each level of a category but the first."""
    parts = [np.empty((len(side), 0))]
    for name, levels in covariates.items():
        require_filled(column := side[name])
        if levels is not None:
            cells, found = labels(column)
            if unknown := [level for level in found if level not in levels]:
                raise InputError(
                    f"{shown(name)} has {listed(unknown, 5)}, and the fit knows only "
                    f"{listed(levels, 20)}."
                )
            parts.append(cells[:, None] == np.array(levels[1:], object))
        elif column.dtype.kind in "biuf" and np.isfinite(column.to_numpy(float)).all():
            parts.append(column.to_numpy(float)[:, None])
        else:
            raise InputError(f"The covariate {shown(name)} must be given as finite numbers.")
    return np.hstack(parts)


def series(table: Table, index: NDArray, keys: list[Any], subjects: Any, lags: int) -> NDArray:
    """Number the unbroken runs among each subject's rows.

    A run ends at a row that was left out, at a blank line, and where one of `keys` changes.
    """
    found = np.zeros(len(index), int)
    if lags and len(index) > 1:
        lines = np.arange(table.rows) if table.lines is None or table.transposed else table.lines
        gaps = np.append(0, np.diff(lines[index]) > np.diff(lines).min()).cumsum()
        order = np.argsort(found if subjects is None else subjects, kind="stable")
        marks = np.array([gaps, *(np.asarray(key, str) for key in keys)], object)[:, order]
        found[order[1:]] = (marks[:, 1:] != marks[:, :-1]).any(axis=0).cumsum()
    return found


def earlier_rows(series: NDArray, lags: int) -> NDArray:
    """(row, 1 + lags): each row, and then those before it in its series, or −1."""
    order, before = np.argsort(series, kind="stable"), np.full(len(series) + 1, -1)
    before[order[1:]] = np.where(np.diff(series[order]), -1, order[:-1])
    rows = [np.arange(len(series))]
    for _ in range(lags):
        rows.append(before[rows[-1]])
    return np.column_stack(rows)
