"""Columns that other columns determine, exactly or up to the digits given."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wwa_tools.tables import transforms
from wwa_tools.tables.read.summaries import last_digit
from wwa_tools.tables.table import option, shown
from wwa_tools.text import MANY, listed

_UNEXPLAINED = 1e-7  # share of a column's variance below which the others determine it
_MOST_ROUNDING = 0.01  # the greatest such share that is put down to rounding
_ENOUGH_ROWS = 100_000
LOG_RATIOS = "If they are shares of a whole, analyse their log-ratios to one of them."
_ROWS_OF_DIGITS = 2000  # that show how a column is rounded
_SPARE_ROWS, _SPARE_IF_ROUNDED = 5, 15  # beyond the columns; fewer fit any relation
_LEADING_WEIGHT = 1.2  # relative to the last column's, from which another is the determined one
_LEAST_WEIGHT = 1e-3
_TERM_ERRORS, _RELATION_ERRORS = 4, 8  # the standard errors of a weight that counts
_MOST_PAIRS = 20  # that a warning lists


class Complete(NamedTuple):
    """The complete rows, before any ranking."""

    scatter: np.ndarray  # in any units
    rows: int
    sd: np.ndarray  # of each column, as given
    step: np.ndarray  # the place value of each column's last digit


def complete_rows(values: np.ndarray) -> Complete:
    """Summarise the rows without holes or, of very many, an even sample."""
    complete = np.flatnonzero(~np.isnan(values).any(axis=1))
    complete = complete[:: 1 + len(complete) // _ENOUGH_ROWS]
    p, count = values.shape[1], len(complete)
    if count <= p:
        return Complete(np.zeros((p, p)), count, np.ones(p), np.zeros(p))
    rows = np.take(values.T, complete, axis=1).T
    with np.errstate(all="ignore"):
        sample = rows[:: 1 + count // _ROWS_OF_DIGITS]
        sd, step = sample.std(axis=0), last_digit(sample).min(axis=0)
    return Complete(transforms.scatter_of(transforms.apply(rows, "standardize")), count, sd, step)


def correlation(scatter: np.ndarray) -> np.ndarray:
    """The matrix scaled to a unit diagonal."""
    scale = np.sqrt(np.diag(scatter))
    return scatter / scale / scale[:, None]


def dependence_warnings(
    scatter: np.ndarray, rows: int, names: Sequence[str], complete: Complete
) -> Iterator[str]:
    """Name the duplicates in `scatter`, which is of all `rows`, and then the collinear columns."""
    same = np.triu(abs(correlation(scatter)) > 1 - _UNEXPLAINED / 2, 1) & (rows >= _SPARE_ROWS)
    copies = np.flatnonzero(same.any(axis=0)).tolist()
    if copies:
        pairs = [
            f"{shown(names[j])} repeats {shown(names[int(same[:, j].argmax())])}" for j in copies
        ]
        yield (
            f"Duplicate columns, up to their scale: {'; '.join(pairs[:_MOST_PAIRS])}"
            f"{'; ...' if len(pairs) > _MOST_PAIRS else ''}. A copy hides the other edges of its "
            f"original: use {option('exclude', [names[j] for j in copies])}."
        )
    others = np.setdiff1d(np.flatnonzero(np.diag(complete.scatter) > 0), copies)
    spare = complete.rows - len(others)
    if spare < _SPARE_ROWS:
        return
    sd, names = complete.sd[others], [names[j] for j in others]
    with np.errstate(all="ignore"):
        rounding = np.nan_to_num((complete.step[others] / sd) ** 2 / 12, posinf=0)
    rounding *= spare >= _SPARE_IF_ROUNDED
    matrix = correlation(complete.scatter[np.ix_(others, others)])
    relations = list(_linear_relations(matrix, 0 * rounding, complete.rows, set()))
    if rounding.any():
        known = {j for j, *_ in relations}
        relations += _linear_relations(matrix, rounding, complete.rows, known)
    if relations:
        determined = [names[j] for j, *_ in relations]
        examples = "; ".join(
            f"{shown(names[j])} from {listed([names[k] for k in np.flatnonzero(weights)], 4)}"
            for j, weights, _ in relations[:6]
        )
        with np.errstate(all="ignore"):
            slopes = [(w * sd[j] / sd[: len(w)])[w != 0] for j, w, _ in relations]
        shares = any(len(slope) > 1 and np.allclose(slope, -1, atol=0.1) for slope in slopes)
        rounded = "" if all(exact for *_, exact in relations) else ", up to rounding"
        yield (
            f"Collinear columns: others determine {listed(determined, MANY)}{rounded} "
            f"({examples}). Their edges reflect arithmetic, and the chains may mix slowly: "
            f"use {option('exclude', determined)}."
            + (f" Some sum to a constant. {LOG_RATIOS}" if shares else "")
        )


def _linear_relations(
    matrix: np.ndarray, rounding: np.ndarray, rows: int, named: set[int]
) -> Iterator[tuple[int, np.ndarray, bool]]:
    """Each column not yet `named` that others determine, their weights, and whether it is exact.

    `rounding` is the share of each column's variance that its last digit accounts for.
    """
    # Row k holds the weights of the k-th column's standardised residual on those before it.
    residuals = np.zeros_like(matrix)
    for j in sorted(set(range(len(matrix))) - named):
        loadings = residuals[:j, :j] @ matrix[j, :j]
        relation = np.append(-loadings @ residuals[:j, :j], 1)
        unexplained = 1 - loadings @ loadings
        exact = unexplained < _UNEXPLAINED
        # Of a rounded relation the score is named, which has by far the largest weight.
        k = j if exact or abs(relation).max() < _LEADING_WEIGHT else int(abs(relation).argmax())
        k = j if k in named else k
        allowed = min(2 * relation**2 @ rounding[: j + 1], _MOST_ROUNDING * relation[k] ** 2)
        if exact or unexplained * rows / (rows - j) < allowed:
            errors = np.sqrt(max(unexplained, 0) / (rows - j) * (residuals[:, : j + 1] ** 2).sum(0))
            counts = abs(relation) > np.maximum(_LEAST_WEIGHT, _TERM_ERRORS * errors)
            weights = np.where(counts, -relation / relation[k], 0)
            weights[k] = 0
            if exact or (weights.any() and abs(relation[k]) > _RELATION_ERRORS * errors[k]):
                named.add(k)
                yield k, weights, exact
                continue
        residuals[j, : j + 1] = relation / np.sqrt(unexplained)
