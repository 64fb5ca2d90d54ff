"""Covariates, subjects and lags as arrays, in the same way for fitted rows and for new ones."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wwa.errors import InputError
from wwa_tools.memory import available
from wwa_tools.tables.table import as_label, shown
from wwa_tools.text import counted, listed

_BYTES_OF_AN_ENTRY = 40  # of the design, which is held five times over while it is factored
_ALWAYS_FITS = 10**8  # bytes


def labels(column: Any) -> tuple[NDArray, list[str]]:
    """The cells of a pandas column as text, and the distinct ones in their natural order."""
    require_filled(column)
    codes, kinds = column.factorize(sort=True)
    texts = [as_label(kind) for kind in kinds]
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


def check_room(rows: int, p: int, lags: int, side: Mapping[str, Any]) -> None:
    """Refuse more terms than the rows or the memory allow, before anything of their size is built.

    `side` holds the covariates.
    """
    sizes = {name: len(cells.unique()) for name, cells in side.items() if hasattr(cells, "codes")}
    slopes = len(side) + sum(size - 2 for size in sizes.values())
    widest = max(sizes, key=sizes.__getitem__, default="")
    cure = "Use fewer lags (--lags) or covariates (--covariates)."
    if sizes.get(widest, 0) > lags * p:
        cure = (
            f"{shown(widest)} has {sizes[widest]:,} categories. Leave it out of covariates= "
            "(--covariates); if it says whose row it is, use subject= (--subject)."
        )
    if slopes and slopes > rows - 3:
        raise InputError(f"Too few rows: {rows:,} for {counted(slopes, 'slope')}. {cure}")
    width = slopes + lags * p
    needed = _BYTES_OF_AN_ENTRY * width * (rows + width)
    if needed > _ALWAYS_FITS and needed > (free := available()):
        raise InputError(
            f"Explaining {rows:,} rows by {width:,} terms would need about {needed / 1e9:,.1f} GB "
            f"of memory, and {free / 1e9:,.1f} GB is available. {cure}"
        )


def earlier_rows(series: NDArray, lags: int, order: NDArray | None = None) -> NDArray:
    """(row, 1 + lags): each row, and then those before it in its series, or −1.

    The rows follow each other as they stand, or in the `order` given.
    """
    order = np.arange(len(series)) if order is None else order
    order, before = order[np.argsort(series[order], kind="stable")], np.full(len(series) + 1, -1)
    before[order[1:]] = np.where(np.diff(series[order]), -1, order[:-1])
    rows = [np.arange(len(series))]
    for _ in range(lags):
        rows.append(before[rows[-1]])
    return np.column_stack(rows)
