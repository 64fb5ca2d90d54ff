"""A posterior predictive check for heavy tails and curved dependence.

In a Gaussian row, r = (Ky)_j is normal and independent of the other variables. Each draw of K
completes the table and simulates another. A variable's statistic is set against the largest among
the simulated variables, so that the chance of a false alarm does not grow with their number.
Under heavy tails or factors, the simulated rows have those too.
"""

from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wwa.errors import InputError
from wwa_tools.results.estimates.laws import Law, law_places
from wwa_tools.results.estimates.precisions import inverse_root
from wwa_tools.results.estimates.rows import Rows
from wwa_tools.results.run import Run
from wwa_tools.tables.prepare import Prepared
from wwa_tools.tables.prepare.terms import earlier_rows
from wwa_tools.text import counted, listed

ALARM, FEWEST_ROWS, FEWEST_DRAWS = 0.01, 10, 100


def require_gaussian(transform: str) -> None:
    """Refuse the copula."""
    if transform == "copula":
        raise InputError(
            "The check is of Gaussian values, and the copula models only their order. Check a fit "
            'with transform="rank" (--transform rank), which sees the same dependence.'
        )


def require_checkable(table: Prepared, lags: int, draws: int | None) -> None:
    """Refuse before sampling what `check` would refuse after it. `draws` is of all chains."""
    require_gaussian(table.transform)
    if table.cells is None:
        raise InputError("--check needs the observations, not a matrix. Leave it out.")
    _explained(np.isnan(table.cells), earlier_rows(np.asarray(table.series), lags))
    if draws is not None:
        _require_draws(draws)


def _require_draws(draws: int) -> None:
    if draws < FEWEST_DRAWS:
        raise InputError(
            f"The check needs {FEWEST_DRAWS} draws, not {draws}. Raise draws (--draws), that of "
            "the fit if it has too few."
        )


def check(run: Run, given: Any, draws: int) -> pd.DataFrame:
    """A row for each variable."""
    require_gaussian(run.settings.transform)
    rows, rng, found = Rows(run, given), np.random.default_rng(0), []
    explained = _explained(rows.holes, rows.lines)
    seen = np.ma.masked_invalid(rows.cells)
    if flat := list(compress(run.names, (seen.ptp(0) == 0) & (seen.count(0) > 1))):
        raise InputError(f"The check needs rows in which {listed(flat)} varies. Give more rows.")
    _require_draws(len(law_places(run, draws)))
    bends = np.zeros((len(run.names),) * 2)
    for law, _, y in rows.residuals(draws):
        completed, replica = _two_tables(rows, law, y, rng)
        kurtosis, bend = _statistics(completed[explained], law.K)
        limits = [values.max() for values in _statistics(replica[explained], law.K)]
        found.append([kurtosis, kurtosis <= limits[0], bend.max(axis=0) <= limits[1]])
        bends += bend
    kurtosis, tails, curve = np.mean(found, axis=0)
    columns = {
        "kurtosis": kurtosis,
        "tails_p": tails,
        "heavy_tails": tails <= ALARM,
        "curve_p": curve,
        "curved": curve <= ALARM,
        "curved_in": np.where(curve <= ALARM, np.array(run.names, object)[bends.argmax(0)], ""),
    }
    return pd.DataFrame(columns, list(run.names))


def alarms(check: pd.DataFrame, run: Run) -> list[str]:
    """What a table of `check` found, with a cure that this fit has yet to try."""
    cures = [] if run.nu else ['tails="student" (--tails student)']
    if run.settings.transform != "rank":
        cures.append('transform="rank" (--transform rank)')
    found = []

    def fails(column: str) -> str:
        names = list(check.index[check[column]])
        share = f"{len(names):,} of {counted(len(check), 'variable')}"
        return f"The model fails its check at {share} ({listed(names)})"

    if check["heavy_tails"].any():
        cure = f", or fit with {' or '.join(cures)}" if cures else ""
        found.append(
            f"{fails('heavy_tails')}: their tails are too heavy, which can make false edges. Look "
            f"for outliers and for groups among the rows{cure}."
        )
    if check["curved"].any():
        found.append(
            f"{fails('curved')}: they depend on another in a curved way, which edges may miss. "
            "Transform them, or give what separates the rows as a covariate (--covariates)."
        )
    return found


def _two_tables(
    rows: Rows, law: Law, y: NDArray, rng: np.random.Generator
) -> tuple[NDArray, NDArray]:
    """The residuals y with their holes drawn, and a table that is simulated from the law."""
    normal = rng.standard_normal(y.shape) @ inverse_root(law.K).T
    filled, squares = rows.conditional(law.K, y)
    # What a normal row has in the holes, beyond its own conditional mean, is the noise to add.
    noise = normal - rows.conditional(law.K, np.where(rows.holes, 0, normal))[0]
    weights = law.draw_weights(squares, rows.seen, rng)
    fresh = law.draw_weights(np.zeros(len(y)), np.zeros(len(y)), rng)
    return filled + noise / np.sqrt(weights)[:, None], normal / np.sqrt(fresh)[:, None]


def _explained(holes: NDArray, lines: NDArray) -> NDArray:
    """The rows that are not empty, and whose lags are all known. Refuse if they are too few."""
    complete = np.append(~holes.any(axis=1), False)
    usable = complete[lines[:, 1:]].all(axis=1) & ~holes[lines[:, 0]].all(axis=1)
    if usable.sum() < FEWEST_ROWS:
        raise InputError(
            f"The check needs {FEWEST_ROWS} rows or more, and can use {usable.sum()}. Give more "
            "rows, or leave out the check (--check)."
        )
    return lines[usable, 0]


def _statistics(y: NDArray, K: NDArray) -> tuple[NDArray, NDArray]:
    """The larger excess kurtosis of y_j and r_j, and (i, j): how far y_i² correlates with r_j."""
    y = y - y.mean(axis=0)
    r, y2 = y @ K, y * y
    r2 = r * r
    # Bounds, and its own standard error, keep the correlation from taking outliers for a curve.
    a, b = np.minimum(y2 / y2.mean(axis=0), 4), np.tanh(r / np.sqrt(r2.mean(axis=0)))
    a, b = a - a.mean(axis=0), b - b.mean(axis=0)
    bend = abs(a.T @ b) / np.sqrt((a * a).T @ (b * b) + 1e-300)
    np.fill_diagonal(bend, 0)
    return np.maximum(*((s * s).mean(axis=0) / s.mean(axis=0) ** 2 for s in (y2, r2))) - 3, bend
