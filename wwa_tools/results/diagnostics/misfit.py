"""A posterior predictive check for heavy tails and curved dependence.

In a Gaussian row, r = (Ky)_j is normal and independent of the other variables. Each draw of K
completes the table and simulates another. A variable's statistic is set against the largest among
the simulated variables, so that the chance of a false alarm does not grow with their number.
"""

from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wwa.errors import InputError
from wwa_tools.results.estimates.precisions import inverse_root
from wwa_tools.results.estimates.rows import Rows
from wwa_tools.results.run import Run
from wwa_tools.tables.prepare.terms import earlier_rows
from wwa_tools.text import listed

ALARM, FEWEST_ROWS, FEWEST_DRAWS = 0.01, 10, 100


def require_gaussian(transform: str) -> None:
    """Refuse the copula."""
    if transform == "copula":
        raise InputError(
            "The check is of Gaussian values, and the copula models only their order. Check a fit "
            'with transform="rank" (--transform rank), which sees the same dependence.'
        )


def check(run: Run, given: Any, draws: int) -> pd.DataFrame:
    """A row for each variable."""
    require_gaussian(run.settings.transform)
    rows, rng, found = Rows(run, given), np.random.default_rng(0), []
    explained = _explained(rows)
    if (count := len(explained)) < FEWEST_ROWS:
        raise InputError(f"The check needs {FEWEST_ROWS} rows or more, and can use {count}.")
    seen = np.ma.masked_invalid(rows.cells)
    if flat := list(compress(run.names, (seen.ptp(0) == 0) & (seen.count(0) > 1))):
        raise InputError(f"The check needs rows in which {listed(flat)} varies. Give more rows.")
    bends = np.zeros((len(run.names),) * 2)
    for K, _, y in rows.residuals(draws):
        replica = rng.standard_normal(y.shape) @ inverse_root(K).T
        # Moving a simulated row to the observed cells draws the holes from their conditional law.
        pull = np.where(rows.holes, 0, y - replica) @ K
        for i, M in rows.batches:
            y[i, M] = replica[i, M] - np.linalg.solve(K[M, M.mT], pull[i, M])
        kurtosis, bend = _statistics(y[explained], K)
        limits = [values.max() for values in _statistics(replica[explained], K)]
        found.append([kurtosis, kurtosis <= limits[0], bend.max(axis=0) <= limits[1]])
        bends += bend / draws
    if len(found) < FEWEST_DRAWS:
        raise InputError(f"The check needs {FEWEST_DRAWS} draws, not {len(found)}. Raise draws.")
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


def _explained(rows: Rows) -> NDArray:
    """The rows whose lags are all known. The residuals of the others are wider."""
    sources = earlier_rows(rows.series, rows.run.settings.lags)
    return np.flatnonzero(np.append(~rows.holes.any(axis=1), False)[sources[:, 1:]].all(axis=1))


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
