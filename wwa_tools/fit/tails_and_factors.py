"""What `tails` and `factors` make of a table's model, and of the units of its prior."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from wwa.errors import InputError
from wwa.models import Factors, Model, Regression, Rows, StudentTails
from wwa.models.mean import Design
from wwa.models.tails import NU
from wwa_tools.tables.prepare import Prepared
from wwa_tools.text import listed

CENTRED = ("center", "standardize")
ROUNDS, TYPICAL_NU = 25, 4.0
"""Of the reweighting that finds the scale of heavy-tailed columns."""


def with_tails_and_factors(
    table: Prepared, model: Model | None, student: bool, factors: int
) -> tuple[Prepared, Model, ndarray]:
    """The table with its notes, its model, and the share of each column's variance that is left
    for the graph. That share only sets the prior's units, so a rough estimate will do."""
    _refuse_unfit(table, student, factors)
    notes, warnings, scatter = list(table.notes), list(table.warnings), table.scatter
    if model is None and not student:
        model = Factors(factors)  # which needs only the scatter matrix
    else:
        model = rows = _as_rows(table, model)
        rows.tails = StudentTails() if student else None
        rows.factors = Factors(factors) if factors else None
    if type(model) is Factors or (type(model) is Rows and model.sources.shape[1] == 1):
        model.every = _iterations_an_update(table, visits=student or table.missing_cells > 0)
    if student:
        assert table.cells is not None
        cells = table.cells[rows.sources[:, 0]]
        scatter, tied = _reweighted_scatter(cells, rows)
        notes.append("Took the rows as Student's t, which gives outlying ones less weight.")
        warnings += _about_ties(cells, tied, table.names)
    share = scatter.diagonal() / table.scatter.diagonal()
    if factors:
        share = share * _uniqueness(scatter, factors)
        notes.append(f"The graph is that of what the hidden factors leave: at most {factors}.")
    # Rounded, because the last bits differ between processors and would disown a checkpoint.
    share = np.array([float(f"{value:.2g}") for value in share])
    return dataclasses.replace(table, notes=tuple(notes), warnings=tuple(warnings)), model, share


def _refuse_unfit(table: Prepared, student: bool, factors: int) -> None:
    """Name a combination that no model here covers."""
    asked = 'tails="student" (--tails student)' if student else "factors (--factors)"
    if table.transform == "copula":
        raise InputError(
            f'{asked} cannot be used with transform="copula". For skewed columns use '
            'transform="rank" (--transform rank).'
        )
    if student and table.cells is None:
        raise InputError(
            f"{asked} weighs each row, so it cannot be used with a covariance matrix (n=, --n). "
            "Give the rows themselves."
        )
    if table.n < 2:
        raise InputError(f"{asked} needs more rows than the {table.rows} that there are.")
    most = min(len(table.names), int(table.n)) - 1
    if factors > most:
        raise InputError(
            f"factors (--factors) can be at most {most} for {len(table.names)} variables and "
            f"{table.rows} rows, not {factors}. Ask for fewer."
        )


def _as_rows(table: Prepared, model: Model | None) -> Rows:
    """The same model, in the form that takes further parts."""
    if isinstance(model, Regression):
        return Rows(model.member, model.X, model.sources, model.slab)
    if isinstance(model, Rows):
        return model
    n = table.rows
    member = np.zeros(n, int) if table.transform in CENTRED else None
    return Rows(member, np.empty((n, 0)), np.arange(n)[:, None])


def _iterations_an_update(table: Prepared, visits: bool) -> int:
    """With few columns or many rows an update costs several of the sampler's iterations, so give
    the sampler as long. The costs are rough, and in units of an iteration's time for each p²."""
    p = len(table.names)
    update = 2000 + (table.rows * (p + 20) ** 2 / 1400 if visits else 0)
    return int(np.clip(round(update / p**2), 1, 4))


def _reweighted_scatter(cells: ndarray, rows: Rows) -> tuple[ndarray, ndarray]:
    """The scatter of the residuals with far rows weighted down, and which columns are all but
    constant. A t law can shrink onto such a column's usual value, so it keeps its plain variance.
    """
    seen, (n, p) = ~np.isnan(cells), cells.shape
    middle = np.nanmedian(cells, axis=0)
    tied = (seen & (cells != middle)).sum(axis=0) < seen.sum(axis=0) / (p + NU[0])
    filled, weights, E = np.where(seen, cells, middle), np.ones(n), np.empty(0)
    for _ in range(ROUNDS):
        E = Design(rows.member, rows.X, weights).residuals(filled)
        filled, E = np.where(seen, filled, filled - E), E * seen
        squares = E * E
        variances = np.where(tied, squares.sum(axis=0), weights @ squares) / seen.sum(axis=0)
        before = weights
        weights = (TYPICAL_NU + seen.sum(axis=1)) / (TYPICAL_NU + squares @ (1 / variances))
        weights /= weights.mean()
        if np.allclose(weights, before, rtol=0.02, atol=0):
            break
    E = E * np.where(tied, 1, np.sqrt(weights)[:, None]) / np.sqrt(seen.mean(axis=0))
    return E.T @ E, tied


def _uniqueness(scatter: ndarray, factors: int) -> ndarray:
    """The share of each variance that probabilistic principal components leave as noise."""
    sd = np.sqrt(scatter.diagonal())
    values, vectors = np.linalg.eigh(scatter / np.outer(sd, sd))
    common = vectors[:, -factors:] ** 2 @ (values[-factors:] - values[:-factors].mean())
    return np.maximum(1 - common, 1e-3)


def _about_ties(cells: ndarray, tied: ndarray, names: Sequence[str]) -> list[str]:
    """Student's likelihood has no bound if too many rows lie in one plane, or at one point."""
    n, p = cells.shape
    cure = 'or use transform="copula" (--transform copula) without tails.'
    warnings = []
    if tied.any():
        flat = [name for name, is_tied in zip(names, tied, strict=True) if is_tied]
        warnings.append(
            f"Nearly all rows have the same value of {listed(flat, 10)}. Student's t may take "
            "every other row for an outlier, and then say nothing of those columns' edges. Leave "
            f"them out (exclude=, --exclude), {cure}"
        )
    copies = np.unique(cells, axis=0, return_counts=True)[1].max()
    if copies > max(1, n * NU[0] / (NU[0] + p)):
        warnings.append(
            f"{copies} of the {n} rows are the same. Student's t may shrink onto them, and take "
            f"every other row for an outlier. Leave them out, {cure}"
        )
    return warnings
