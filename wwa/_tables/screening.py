"""What the numbers must satisfy, and what the user should know about them."""

from collections.abc import Sequence

import numpy as np

from wwa._errors import InputError
from wwa._tables.table import Table, counted, listed, option, shown

_FEW_VALUES = 10
_MISSING_CODES = (-9999, -999, -99, -9, 99, 999, 9999, 99999)
_UNEXPLAINED = 1e-7  # share of a column's variance below which the others determine it


def usable_rows(values: np.ndarray, names: Sequence[str], table: Table, drop: bool) -> np.ndarray:
    """Which rows to analyse: not the empty ones, nor a total, nor with `drop` the incomplete."""
    if np.isinf(values).any():
        row, column = np.argwhere(np.isinf(values))[0]
        raise InputError(
            f"Column {shown(names[column])} is infinite in {table.place(row)}. Correct the value "
            f"or mark it as missing, or use {option('exclude', [names[column]])}."
        )
    holes = np.isnan(values)
    if len(values) and (empty := [names[j] for j in np.flatnonzero(holes.all(axis=0)).tolist()]):
        raise InputError(
            f"Empty {'column' if len(empty) == 1 else 'columns'}: {listed(empty)}. "
            f"Fill in the values, or use {option('exclude', empty)}."
        )
    keep = ~holes.all(axis=1)
    if not keep.all():
        table.notes.append(f"Left out {counted(int((~keep).sum()), 'empty row')}.")
    if table.source and _ends_in_total(values):
        keep[-1] = False
        table.warnings.append(f"Set aside {table.place(len(values) - 1)}: it sums the rows above.")
    if drop and (incomplete := keep & holes.any(axis=1)).any():
        count, total = int(incomplete.sum()), int(keep.sum())
        if total - count < 2:
            raise InputError(
                f'missing="drop" (--missing drop) leaves {total - count} of {total} rows. Use '
                f'missing="impute" (--missing impute), or leave out columns with many holes, '
                f"such as {shown(names[holes.sum(axis=0).argmax()])}."
            )
        table.notes.append(f"Left out {count} of {total} rows for their missing cells, as asked.")
        keep &= ~incomplete
    return keep


def _ends_in_total(values: np.ndarray) -> bool:
    if len(values) < 6:
        return False
    with np.errstate(over="ignore"):
        return all(
            np.isclose(np.nansum(column[:-1]), column[-1], rtol=1e-6, atol=0)
            and np.count_nonzero(column) > 2
            for column in values.T
        )


def check_varying(values: np.ndarray, names: Sequence[str]) -> None:
    """Refuse columns that are constant, up to rounding."""
    low, high = np.nanmin(values, axis=0), np.nanmax(values, axis=0)
    flat = high / 2 - low / 2 <= np.finfo(float).eps * np.maximum(abs(low), abs(high))
    refuse_constant([names[j] for j in np.flatnonzero(flat).tolist()])


def refuse_constant(names: Sequence[str]) -> None:
    """Name these constant columns, if there are any."""
    if names:
        raise InputError(
            f"Constant {'column' if len(names) == 1 else 'columns'}: {listed(names)}. What does "
            "not vary in the rows analysed has no place in a network: "
            f"use {option('exclude', names)}."
        )


def hole_warnings(holes: np.ndarray, names: Sequence[str]) -> list[str]:
    """How many cells are imputed, and which pairs of columns are never seen together."""
    counts, rows = holes.sum(axis=0), counted(holes.any(axis=1).sum(), "row")
    warnings = [
        f"Missing: {counts.sum()} of {holes.size} cells, in {rows}, "
        f"most in {shown(names[counts.argmax()])} ({counts.max()}). They are imputed within the "
        'chain, as missing at random; missing="drop" (--missing drop) leaves their rows out.'
    ]
    seen = (~holes).astype(np.float32)
    if len(apart := np.argwhere(np.triu(seen.T @ seen == 0))):
        i, j = apart[0]
        warnings.append(
            f"No row has both {shown(names[i])} and {shown(names[j])} "
            f"({counted(len(apart), 'such pair')} in all), so the data say little about their edge."
        )
    return warnings


def value_warnings(values: np.ndarray, names: Sequence[str], transform: str) -> list[str]:
    """Signs that the values are not what the transform takes them for."""
    coarse, coded, off_centre = [], {}, []
    for name, column in zip(names, values.T, strict=True):
        seen = column[~np.isnan(column)]
        few = min(_FEW_VALUES, len(seen) / 4)
        if len(np.unique(seen[:1000])) <= few and len(np.unique(seen)) <= few:
            coarse.append(name)
        if (code := _missing_code(seen)) is not None:
            coded[name] = code
        if transform == "none" and len(seen) > 20:
            scaled = seen / abs(seen).max()
            if abs(scaled.mean()) > 2 * scaled.std():
                off_centre.append(name)
    warnings = []
    if coarse and transform != "copula":
        warnings.append(
            f"At most {_FEW_VALUES} distinct values in {counted(len(coarse), 'column')}: "
            f"{listed(coarse, 5)}. A Gaussian model can show false edges between such columns; "
            'transform="copula" (--transform copula) is made for them.'
        )
    if coded:
        codes = " or ".join(map(str, sorted(set(coded.values()))))
        warnings.append(
            f"In {listed(list(coded))}, {codes} lies far from all other values, and was analysed "
            "as a number. If it stands for a missing value, empty those cells."
        )
    if off_centre:
        warnings.append(
            f'transform="none" (--transform none) assumes a mean of zero, which is far from true '
            f'of {listed(off_centre, 5)}. "center" or "standardize" removes the mean.'
        )
    return warnings


def _missing_code(seen: np.ndarray) -> int | None:
    for extreme in (seen.min(), seen.max()):
        if extreme in _MISSING_CODES and len(rest := seen[seen != extreme]) >= 5:
            only_negative = extreme < 0 <= rest.min()
            if only_negative or abs(rest - extreme).min() > 2 * np.ptp(rest) > 0:
                return int(extreme)
    return None


def dependence_warnings(
    scatter: np.ndarray, rows: int, names: Sequence[str], complete: tuple[np.ndarray, int]
) -> list[str]:
    """Name duplicate and collinear columns.

    Duplicates are sought in `scatter`, which is of all `rows`. Linear relations are sought in
    `complete`: the scatter matrix of the complete rows, before any ranking, and their number.
    """
    warnings = []
    same = np.triu(abs(correlation(scatter)) > 1 - _UNEXPLAINED / 2, 1) & (rows >= 5)
    copies = np.flatnonzero(same.any(axis=0)).tolist()
    if copies:
        pairs = [
            f"{shown(names[j])} repeats {shown(names[int(same[:, j].argmax())])}" for j in copies
        ]
        warnings.append(
            f"Duplicate columns, up to their scale: {'; '.join(pairs[:20])}"
            f"{'; ...' if len(pairs) > 20 else ''}. A copy hides the other edges of its original: "
            f"use {option('exclude', [names[j] for j in copies])}."
        )
    linear, complete_rows = complete
    others = np.setdiff1d(np.flatnonzero(np.diag(linear) > 0), copies)
    # With fewer rows than this, columns determine each other whatever the data.
    if complete_rows >= len(others) + 5:
        relations = _linear_relations(correlation(linear[np.ix_(others, others)]))
        if determined := [names[others[j]] for j in relations]:
            examples = "; ".join(
                f"{shown(names[others[j]])} from {listed([names[k] for k in others[parts]], 4)}"
                for j, parts in list(relations.items())[:6]
            )
            warnings.append(
                f"Collinear columns: earlier ones determine {listed(determined)} ({examples}). "
                "Their edges reflect arithmetic, and the chains may mix slowly: "
                f"use {option('exclude', determined)}."
            )
    return warnings


def correlation(scatter: np.ndarray) -> np.ndarray:
    """The matrix scaled to a unit diagonal."""
    scale = np.sqrt(np.diag(scatter))
    return scatter / scale / scale[:, None]


def _linear_relations(matrix: np.ndarray) -> dict[int, np.ndarray]:
    """For each column that earlier ones determine, the positions of those that it needs."""
    relations = {}
    # Row k holds the weights of the k-th column's standardised residual on those before it.
    residuals = np.zeros_like(matrix)
    for j in range(len(matrix)):
        loadings = residuals[:j, :j] @ matrix[j, :j]
        weights = loadings @ residuals[:j, :j]
        unexplained = 1 - loadings @ loadings
        if unexplained < _UNEXPLAINED:
            relations[j] = np.flatnonzero(abs(weights) > 1e-3)
        else:
            residuals[j, : j + 1] = np.append(-weights, 1) / np.sqrt(unexplained)
    return relations
