"""Densities of new rows and laws of empty cells, averaged over the stored draws of K.

With a row's holes M set to 0 in y, and b = (Ky)_M, the holes are N(−K_MM⁻¹ b, K_MM⁻¹). The other
cells have the quadratic form yᵀKy − bᵀK_MM⁻¹b, and a precision of determinant |K| / |K_MM|.
"""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from wwa._errors import DataWarning, InputError
from wwa._results import answers
from wwa._results.precisions import precisions, root
from wwa._results.run import Run
from wwa._tables import read_rows

ENTRIES_AT_ONCE = 1_000_000


class Rows:
    """A table on the scale of K: ``y`` is less its ``mean``, and has 0 in its ``holes``."""

    def __init__(self, run: Run, rows: Any) -> None:
        self.ranked = "table/marginals" in run.arrays
        if not self.ranked and "table/scale" not in run.arrays:
            raise InputError(
                "This result was stored without the units of its columns, so it cannot read new "
                "rows. Fit the table again, or resume its checkpoint, and use that result."
            )
        self.table = read_rows(rows, run.names, run.details["codings"])
        values = self.table[list(run.names)].to_numpy(float)
        if not len(values):
            raise InputError("The table has no rows. Give at least one.")
        self.holes, self.mean = np.isnan(values), np.zeros(values.shape)
        self.y = np.where(self.holes, 0, _transformed(run, values) - self.mean)
        # A mean that was estimated from n rows adds Σ / n to the covariance of a new one.
        estimated = run.settings["transform"] in ("center", "standardize")
        if estimated and run.details.get("matrix") and not run.arrays["table/location"].any():
            text = "A covariance matrix holds no means, so they are taken as 0. Centre the rows."
            warnings.warn(text, DataWarning, stacklevel=4)
        self.spread = 1 + estimated / max(run.rows, 1)
        self.batches = list(_batches(self.holes))


def _batches(holes: NDArray) -> Iterator[tuple[NDArray, NDArray]]:
    """Rows (pattern, 1, row) and their holes (pattern, hole, 1). A pattern shares one K_MM."""
    patterns, shapes = defaultdict(list), defaultdict(list)
    for i in np.flatnonzero(holes.any(axis=1)):
        patterns[holes[i].tobytes()].append(i)
    for rows in patterns.values():
        shapes[holes[rows[0]].sum(), len(rows)].append(rows)
    for (size, _), alike in shapes.items():
        step = max(1, ENTRIES_AT_ONCE // size**2)
        for start in range(0, len(alike), step):
            some = np.array(alike[start : start + step])
            yield some[:, None], np.nonzero(holes[some[:, 0]])[1].reshape(-1, size, 1)


def _transformed(run: Run, values: NDArray) -> NDArray:
    if "table/marginals" not in run.arrays:
        return (values - run.arrays["table/location"]) / run.arrays["table/scale"]
    scores = np.empty(values.shape)
    for j, quantiles in enumerate(run.arrays["table/marginals"]):
        levels, ties = np.unique(quantiles, return_counts=True)
        mean_ranks = np.cumsum(ties) - ties / 2
        scores[:, j] = np.interp(values[:, j], levels, ndtri(mean_ranks / len(quantiles)))
    return scores


def _latent_rows(run: Run, rows: Rows, draws: int) -> Iterator[tuple[NDArray, NDArray]]:
    """Each K with ``rows.y``. Under the copula a tied cell only bounds its y, so it is redrawn."""
    bounds = {}
    if run.settings["transform"] == "copula":
        for j, quantiles in enumerate(run.arrays["table/marginals"]):
            cells = rows.table[run.names[j]].to_numpy(float)
            low, high = (quantiles.searchsorted(cells, side) for side in ("left", "right"))
            low[rows.holes[:, j]] = 0
            if len(i := np.flatnonzero(high - low > 1)):
                bounds[j] = i, ndtri(np.array([low[i], high[i]]) / len(quantiles))
    z, rng = rows.y.copy(), np.random.default_rng(0)
    tied = any(not rows.holes[i, j].all() for j, (i, _) in bounds.items())
    for K in precisions(run, draws):
        for j, (i, ends) in bounds.items() if tied else ():
            mean, sd = z[i, j] - z[i] @ K[j] / K[j, j], K[j, j] ** -0.5
            share = rng.uniform(*ndtr((ends - mean) / sd))
            z[i, j] = np.clip(mean + sd * ndtri(np.clip(share, 1e-15, 1 - 1e-15)), *ends)
        yield K, np.where(rows.holes, 0, z)


def log_densities(run: Run, given: Any, draws: int) -> pd.Series:
    """The log predictive density of each row's observed cells."""
    if (transform := run.settings["transform"]) in ("rank", "copula"):
        raise InputError(
            f'transform="{transform}" models only the order of the values, so it gives them no '
            'density. Use predict, or fit with transform="standardize" (--transform standardize).'
        )
    rows, count = Rows(run, given), 0
    total = np.full(len(rows.y), -np.inf)
    for K in precisions(run, draws):
        pull = rows.y @ K
        squares = np.einsum("ij,ij->i", pull, rows.y)
        logdet = np.full(len(total), 2 * np.log(root(K).diagonal()).sum())
        for i, M in rows.batches:
            block, b = K[M, M.mT], pull[i, M]
            squares[i[:, 0]] -= (b * np.linalg.solve(block, b)).sum(axis=1)
            logdet[i[:, 0]] -= np.linalg.slogdet(block)[1][:, None]
        total, count = np.logaddexp(total, (logdet - squares / rows.spread) / 2), count + 1
    units = np.log(run.arrays["table/scale"] * np.sqrt(2 * np.pi * rows.spread))
    return pd.Series(total - np.log(count) - ~rows.holes @ units, rows.table.index)


def _moments(run: Run, rows: Rows, draws: int) -> tuple[NDArray, NDArray]:
    """The mean and variance of each hole, row after row, on the scale of K."""
    first, second, count = np.zeros(rows.y.shape), np.zeros(rows.y.shape), 0
    for K, y in _latent_rows(run, rows, draws):
        pull, count = y @ K, count + 1
        for i, M in rows.batches:
            Sigma = np.linalg.inv(K[M, M.mT])
            mean = -Sigma @ pull[i, M]
            first[i, M] += mean
            second[i, M] += mean**2 + rows.spread * np.diagonal(Sigma, 0, 1, 2)[..., None]
    mean = first[rows.holes] / count
    return rows.mean[rows.holes] + mean, second[rows.holes] / count - mean**2


def _in_units(
    run: Run, columns: NDArray, mean: NDArray, variance: NDArray, level: float
) -> dict[str, NDArray]:
    """Summaries in original units of cells that are normal on the scale of K."""
    sd = np.sqrt(np.maximum(variance, np.finfo(float).tiny))
    bounds = mean + ndtri(answers.tails(level))[:, None] * sd
    if (marginals := run.arrays.get("table/marginals")) is None:
        location, scale = run.arrays["table/location"][columns], run.arrays["table/scale"][columns]
        mean, sd, bounds = location + scale * mean, scale * sd, location + scale * bounds
    else:
        size = marginals.shape[1]
        bounds = marginals[columns, np.minimum(ndtr(bounds) * size, size - 1).astype(int)]
        latent, mean = mean, mean.copy()
        for j in np.unique(columns):
            levels, below = np.unique(marginals[j], return_index=True)
            cuts, cells = ndtri(np.append(below, size) / size), np.flatnonzero(columns == j)
            for some in np.array_split(cells, 1 + len(cells) * len(cuts) // ENTRIES_AT_ONCE):
                weights = np.diff(ndtr((cuts - latent[some, None]) / sd[some, None]))
                mean[some] = weights @ levels
                sd[some] = np.sqrt((weights * (levels - mean[some, None]) ** 2).sum(axis=1))
    return {"mean": mean, "sd": sd, "lower": bounds[0], "upper": bounds[1]}


def predict(run: Run, given: Any, draws: int) -> pd.DataFrame:
    """The rows, with predictive means in their holes."""
    rows, names = Rows(run, given), list(run.names)
    values, columns = rows.table[names].to_numpy(float, copy=True), np.nonzero(rows.holes)[1]
    values[rows.holes] = _in_units(run, columns, *_moments(run, rows, draws), 0.95)["mean"]
    filled = rows.table.copy()
    filled[names] = values
    if isinstance(given, pd.DataFrame) and given.columns.is_unique and set(names) <= set(given):
        return pd.DataFrame({c: (filled if c in names else given)[c] for c in given}, given.index)
    return filled


def imputed(run: Run, given: Any, level: float, draws: int) -> pd.DataFrame:
    """A row for each hole of new rows."""
    rows = Rows(run, given)
    (i, j), moments = np.nonzero(rows.holes), _moments(run, rows, draws)
    places = {"row": rows.table.index[i], "column": pd.Index(run.names)[j]}
    return pd.DataFrame(places | _in_units(run, j, *moments, level))
