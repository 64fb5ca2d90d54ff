"""Square tables, above all covariances and correlations given in place of observations."""

import contextlib
import copy
import os
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from wwa.errors import InputError
from wwa_tools.memory import Load, check_size
from wwa_tools.tables.matrices.journal import Square, fill_square, find_square
from wwa_tools.tables.options import TableOptions
from wwa_tools.tables.read.files import read_file
from wwa_tools.tables.read.lines import Row
from wwa_tools.tables.read.rows import fill_table, first_rows
from wwa_tools.tables.read.summaries import MEAN, SPREAD, is_statistic, last_digit
from wwa_tools.tables.screening.dependence import correlation
from wwa_tools.tables.selection import refuse_flat
from wwa_tools.tables.table import Table, every, shown
from wwa_tools.text import MANY, listed

if TYPE_CHECKING:
    from pandas import DataFrame

_ROUNDING = 1e-5  # relative error of an entry that is put down to how it was printed
_CLAIM = "With n= (--n), the data must be a covariance or correlation matrix, but"
_CURE = "For a table of observations, leave n out."
_SPARE_COLUMNS = 20  # of labels, means and the like
_MOSTLY_MIRRORED = 0.6  # the share of entries that equal their mirror image
# The least reliability that is believed; and the same in a triangle that may lack its diagonal.
_LEAST_RELIABILITY, _LEAST_IN_BARE_TRIANGLE = 0.4, 0.1
_FINEST_PRINT, _COARSEST_PRINT = 1e-3, 0.01  # the last digit of a correlation in a journal


def fill_matrix(rows: Iterable[Row], table: Table, load: Load | None = None) -> Table:
    """The table of a matrix: laid out like any other if that gives a square, else as in print."""
    head, rest = first_rows(rows, table.source)
    check_size(max(len(cells) for _, cells in head), load or Load(), spare=_SPARE_COLUMNS)
    held, plain = [*head, *rest], copy.deepcopy(table)
    try:
        fill_table(held, plain, every, summarised=False)
        square = find_square(copy.copy(plain))
        if not square.extras and plain.rows == len(square.names):
            return plain
        error = None
    except InputError as caught:
        error = caught
    fill_square(held, table)
    try:
        find_square(copy.copy(table))
    except InputError as caught:
        if "square" not in str(caught):  # the square was found, but a cell is at fault
            return table
        if error and not plain.columns:
            raise error from None
        return plain
    return table


def _square(table: Table, claim: str, cure: str) -> Square:
    try:
        return find_square(table)
    except InputError as error:
        raise InputError(f"{claim} {error}. {cure}") from None


def read_matrix(path: str | os.PathLike[str]) -> "DataFrame":
    """A square matrix from a file, labelled by its header or, without one, by 0, 1, 2, ..."""
    from pandas import DataFrame

    table, _ = read_file(path, TableOptions(), every, fill_matrix)
    claim = f"{table.source} must hold a matrix, but"
    names, matrix, *_ = _square(table, claim, "Give it a row and a column for each variable.")
    labels = names if table.has_header and names != list(map(str, range(len(names)))) else None
    return DataFrame(np.where(np.isnan(matrix), matrix.T, matrix), labels, labels)


def _mirrored(entries: np.ndarray) -> tuple[np.ndarray, bool]:
    """The matrix with a triangle of holes or zeros filled from the other, and if it had one."""
    upper = np.triu(np.ones(entries.shape, bool), 1)
    for matrix in (entries, entries.T):
        padding, given = matrix[upper], np.nan_to_num(matrix.T[upper])
        least = 0 if np.isnan(padding).all() else len(given) / 2
        if not np.nan_to_num(padding).any() and np.count_nonzero(given) > least:
            return np.where(
                upper & ~np.isnan(matrix.T), matrix.T, np.where(np.isnan(matrix), matrix.T, matrix)
            ), True
    return np.where(np.isnan(entries), entries.T, entries), False


def _asymmetry(matrix: np.ndarray) -> np.ndarray:
    scaled = correlation(matrix)
    return abs(scaled - scaled.T)


def refuse_printed(head: list[Row], table: Table) -> None:
    """Stop if the first rows of what was given as observations are a matrix as in print."""
    if max(len(head) / 4 - 5, 2) < max(len(cells) for _, cells in head) < 2 * len(head) + 15:
        trial = Table([], 0, source=table.source)
        fill_square(head, trial)
        refuse_covariances(trial)


def refuse_covariances(table: Table) -> None:
    """Stop if what was given as observations is a covariance or correlation matrix."""
    square = None
    if len(table.columns) == len(table.names):
        with contextlib.suppress(InputError):
            square = find_square(copy.copy(table))
    if square and (sign := _sign_of_matrix(square)):
        raise InputError(
            f"{table.source or 'data'} {sign}, like a covariance or correlation matrix. Give the "
            "number of observations behind it with n= (--n)."
        )
    if square and square.named_twice:
        table.warnings.append(
            "The rows have the same names as the columns, but were analysed as observations. If "
            "the table is a covariance matrix, make it symmetric and give n= (--n)."
        )


def _sign_of_matrix(square: Square) -> str | None:
    (matrix, triangle), p = _mirrored(square.entries), len(square.names)
    diagonal, pairs = np.diag(matrix), np.triu_indices(p, 1)
    one, other = matrix[pairs], matrix.T[pairs]
    if not np.isfinite([one, other]).all():
        return None
    fractions = bool((one % 1).any())
    bounded = p >= 3 and fractions and abs(np.append(one, other)).max() <= 1
    mirrored = np.count_nonzero((one == other) & (one != 0))
    alike = mirrored >= max(_MOSTLY_MIRRORED * np.count_nonzero(one), 2)
    by_chance = triangle and not np.isnan(square.entries).any() and (p < 4 or not one.all())
    if by_chance and not (bounded or square.named_twice):
        return None
    shape = "is a triangle" if triangle else "is square and symmetric"
    with np.errstate(all="ignore"):
        if np.all(diagonal > 0) and abs(correlation(matrix)).max() < 1 + _ROUNDING:
            if _asymmetry(matrix).max() < _ROUNDING:
                return shape
            if alike and fractions and p > 3 and not square.named_twice:
                return "is square and nearly symmetric"
    if not (bounded or square.named_twice):
        return None
    if alike and not np.nan_to_num(diagonal).any():
        return f"{shape}, with {'zeros' if (diagonal == 0).all() else 'no numbers'} on its diagonal"
    if alike or np.all(diagonal == 1) or (square.named_twice and bounded):
        return (
            "has the same names for its rows and its columns"
            if square.named_twice
            else (
                shape if np.array_equal(one, other) else "is square, with entries between -1 and 1"
            )
        )
    return None


def covariances(table: Table) -> Square:
    """The matrix in a table that is said to be one, with every entry filled in."""
    square = _square(table, _CLAIM, _CURE)
    matrix, triangle = _mirrored(square.entries)
    _settle_diagonal(matrix, triangle, table)
    if others := sorted(square.extras):
        said = table.notes if all(map(is_statistic, others)) else table.warnings
        said.append(
            f"Set aside {listed(others, MANY)}, which the matrix has only as a row or a column."
        )
    if not np.isfinite(matrix).all():
        i, j = np.argwhere(~np.isfinite(matrix))[0]
        pair = f"{shown(square.names[i])} and {shown(square.names[j])}"
        raise InputError(f"{_CLAIM} its entry for {pair} is missing or infinite. Fill it in.")
    if np.diag(matrix).min() < 0:
        name = shown(square.names[np.diag(matrix).argmin()])
        raise InputError(f"{_CLAIM} the variance of {name} is negative. {_CURE}")
    return square._replace(entries=matrix)


def _settle_diagonal(matrix: np.ndarray, triangle: bool, table: Table) -> None:
    """Put 1s where a table of correlations has dashes, zeros or reliabilities."""
    diagonal = np.diag(matrix)
    given = diagonal[~np.isnan(diagonal)]
    others = np.nan_to_num(matrix - np.diag(diagonal))
    if abs(others).max() > 1 or not others.any() or (abs(given) > 1).any():
        return
    words = (word.strip() for column in table.columns.values() for word in column.words)
    bracketed = {
        abs(float(f[1].replace(",", ".")))
        for word in words
        if (f := re.fullmatch(r"[(\[](\d*[.,]\d+)[)\]]", word))
    }
    under = given[given != 1]
    if not len(under):
        if len(given) == len(diagonal):
            return
        table.notes.append("The diagonal was taken as 1.")
    elif not given.any():
        table.warnings.append(
            "The diagonal has zeros, and was taken as 1. That is right for correlations, but "
            "wrong for partial correlations, distances or the weights of a network."
        )
    elif set(abs(under)) <= bracketed or (
        len(given) < len(diagonal) and under.min() >= _LEAST_RELIABILITY
    ):
        table.warnings.append("The diagonal was taken to hold reliabilities, and replaced by 1.")
    else:
        printed = last_digit(given).min() >= _FINEST_PRINT and np.ptp(given) > 0
        least = _LEAST_IN_BARE_TRIANGLE if triangle and not table.has_header else _LEAST_RELIABILITY
        if printed and given.min() >= least:
            table.warnings.append(
                f"The diagonal lies under 1, from {given.min():g} to {given.max():g}, and was read "
                "as variances. If these are reliabilities, or if the diagonal was left out, every "
                "correlation comes out too large: put 1 or a dash on the diagonal."
            )
        return
    np.fill_diagonal(matrix, 1)


def moments(square: Square, kept: list[int]) -> tuple[np.ndarray | None, np.ndarray | None]:
    """The means and the standard deviations that stand beside the matrix, if any do."""

    def find(pattern: str) -> np.ndarray | None:
        found = (v[kept] for k, v in square.extras.items() if re.fullmatch(pattern, k, re.I))
        return next((values for values in found if np.isfinite(values).all()), None)

    return find(f"m|mw|{MEAN}"), find(SPREAD)


def checked_covariances(matrix: np.ndarray, names: list[str], table: Table) -> np.ndarray:
    """The matrix, exactly symmetric and positive semidefinite if only rounding spoils that."""
    refuse_flat([], [names[j] for j in np.flatnonzero(np.diag(matrix) == 0)])
    asymmetry = _asymmetry(matrix)
    if asymmetry.max() > _ROUNDING:
        i, j = np.unravel_index(asymmetry.argmax(), asymmetry.shape)
        raise InputError(
            f"With n= (--n), the matrix must be symmetric, but for {shown(names[i])} and "
            f"{shown(names[j])} it has both {matrix[i, j]:g} and {matrix[j, i]:g}. Correct it, or "
            f"empty one triangle if the two hold different things. {_CURE}"
        )
    matrix, variances = (matrix + matrix.T) / 2, np.diag(np.diag(matrix))
    smallest = np.linalg.eigvalsh(correlation(matrix))[0]
    # Independent errors of up to half a step move an eigenvalue by about 0.6 step √p at most.
    reach = np.sqrt(len(matrix))
    if smallest >= -_ROUNDING * reach:
        return matrix + max(-smallest, 0) * variances
    step = min(last_digit(matrix).min() / np.diag(matrix).min(), _COARSEST_PRINT)
    if smallest < -step * reach:
        raise InputError(
            f"The matrix is not positive semidefinite (as correlations, it has the eigenvalue "
            f"{smallest:.2g}), so no data can have it, and rounding does not explain that. A wrong "
            "entry, a diagonal that is not the variances, and pairwise deletion cause this: check "
            "it, or give the observations themselves without n= (--n)."
        )
    table.warnings.append(
        f"The matrix has the negative eigenvalue {smallest:.2g}, which rounding to the digits "
        f"given can explain. To remove it, every correlation was shrunk by "
        f"{-smallest / (1 - smallest):.2%}."
    )
    return (matrix - smallest * variances) / (1 - smallest)
