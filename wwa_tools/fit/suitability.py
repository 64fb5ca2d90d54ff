"""Signs, read before any sampling, that Gaussian rows with one mean do not suit a table."""

import dataclasses

import numpy as np
from numpy import ndarray
from scipy import linalg, special

from wwa.models import CopulaMultilevel, CopulaRegression, Model, Rows
from wwa_tools.fit.design_effect import design_effect
from wwa_tools.tables import transforms
from wwa_tools.tables.prepare import Prepared
from wwa_tools.tables.table import option, shown

INFLATED = 1.5
"""The design effect from which heavy tails matter. Student's t with ν = 8 has it."""
CURED = 1.15
EXPLAINS = 0.1
"""The mean share of the columns' variance from which a label is worth adjusting for."""
FEWEST_ROWS, MOST_COLUMNS, MOST_CELLS = 5, 40, 400_000


def with_warnings(table: Prepared, model: Model | None, *, gaussian: bool) -> Prepared:
    """The table, with a warning for each sign. Its `model` says what is adjusted for already."""
    if table.cells is None or table.n < FEWEST_ROWS:
        return table
    cells, n = table.cells[:, _sampled_columns(table.cells)], table.rows
    rows = model if isinstance(model, Rows) else Rows(None, np.empty((n, 0)), np.arange(n)[:, None])
    if isinstance(model, CopulaRegression):
        rows = Rows(model.member, model.X, rows.sources)
    if isinstance(model, CopulaMultilevel):
        rows = Rows(model.people.member, model.people.X, rows.sources)
    found = _heavy_tails(cells, rows) if gaussian else []
    if table.aside:
        found += _overlooked_covariate(table, cells, rows)
    return dataclasses.replace(table, warnings=(*table.warnings, *found))


def _heavy_tails(cells: ndarray, rows: Rows) -> list[str]:
    """A warning if a few rows decide the partial correlations."""
    residuals, freedom = _residuals(cells, rows)
    if freedom < FEWEST_ROWS:
        return []
    effect = design_effect(residuals)
    # The second bound is far in the tail of what chance gives a small Gaussian table.
    if effect < max(INFLATED, 1 + 20 / np.sqrt(freedom * (cells.shape[1] - 1))):
        return []
    cure = 'tails="student" (--tails student), which gives such rows less weight'
    scores = transforms.apply(cells.copy("F"), "rank")
    if design_effect(_residuals(scores, rows)[0]) < CURED:
        cure = f'transform="rank" (--transform rank), which removes that here, or {cure}'
    return [
        "The rows have heavy tails: outlying ones make the variance of a partial correlation "
        f"about {effect:,.1f} times what the Gaussian model allows for. Expect false edges, and "
        f"intervals that are too narrow. Use {cure}."
    ]


def _sampled_columns(cells: ndarray) -> ndarray:
    """Enough columns to judge by, in which at least half as many rows are complete as in the two
    fullest. Filled holes would pass for heavy tails, so only complete rows are used."""
    n, p = cells.shape
    count = min(p, MOST_COLUMNS, max(4, MOST_CELLS // n))
    spaced = np.linspace(0, p - 1, count).round().astype(int)
    holes = np.isnan(cells[:, spaced])
    order = np.argsort(holes.sum(axis=0), kind="stable")
    complete = n - np.logical_or.accumulate(holes[:, order], axis=1).sum(axis=0)
    return np.sort(spaced[order[complete >= complete[1] / 2]])


def _residuals(cells: ndarray, rows: Rows) -> tuple[ndarray, int]:
    """What least squares leaves of the complete rows, each brought back to the same variance, and
    their degrees of freedom. Lags are taken out where there are rows enough."""
    n, p = len(rows.sources), cells.shape[1]
    wide = cells[rows.sources].reshape(n, -1)
    lags = wide.shape[1] - p
    enough = np.count_nonzero(~np.isnan(wide).any(axis=1)) > 5 * lags
    both = np.hstack([wide if enough else wide[:, :p], rows.X])
    member = np.zeros(n, int) if rows.member is None else rows.member
    complete = ~np.isnan(both).any(axis=1)
    if not complete.any():
        return np.empty((0, p)), 0
    both, member = both[complete], np.unique(member[complete], return_inverse=True)[1]
    counts = np.bincount(member)
    both -= np.transpose([np.bincount(member, column) / counts for column in both.T])[member]
    lengths = np.linalg.norm(both[:, p:], axis=0)
    basis = linalg.orth(both[:, p:] / np.where(lengths > 0, lengths, 1))
    residuals = both[:, :p] - basis @ (basis.T @ both[:, :p])
    left = 1 - 1 / counts[member] - np.vecdot(basis, basis)
    free = left > 1e-6
    return residuals[free] / np.sqrt(left[free, None]), round(left.sum())


def _overlooked_covariate(table: Prepared, cells: ndarray, rows: Rows) -> list[str]:
    """A warning for the column of labels that explains most, if it was set aside and explains
    much. Rows that pool several conditions are correlated through their means."""
    if table.transform == "copula":
        cells = transforms.apply(cells.copy("F"), "rank")
    shares = {name: _explained(cells, rows, codes) for name, codes in table.aside.items()}
    name = max(shares, key=lambda name: shares[name])
    if shares[name] < EXPLAINS:
        return []
    given = [*table.roles.get("covariates", []), name]
    return [
        f"The column {shown(name)}, which was set aside, explains {shares[name]:.0%} of a "
        "variable's variance on average. Variables that it shifts together look joined. To adjust "
        f"for it, use {option('covariates', given)}."
    ]


def _explained(cells: ndarray, rows: Rows, codes: ndarray) -> float:
    """The mean adjusted R² of the labels beyond the design, or 0 if chance could give as much."""
    own = codes[rows.sources[:, 0]]
    X = np.hstack([rows.X, own[:, None] == np.unique(own)[1:]])
    before, more = _residuals(cells, rows)
    after, fewer = _residuals(cells, Rows(rows.member, X, rows.sources))
    if not 0 < fewer < more:
        return 0.0
    total = np.mean(before**2, axis=0)
    left = np.mean(np.mean(after**2, axis=0)[total > 0] / total[total > 0])
    # The F test of one column: the mean of several varies less by chance.
    if special.betainc(fewer / 2, (more - fewer) / 2, min(left * fewer / more, 1)) > 1e-3:
        return 0.0
    return float(1 - left)
