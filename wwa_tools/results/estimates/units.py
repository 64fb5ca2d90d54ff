"""Between the units of the user's table and the scale of K."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from wwa.errors import InputError
from wwa_tools.results.estimates import answers
from wwa_tools.results.run import FittedTable, Run

ENTRIES_AT_ONCE = 1_000_000


def fitted_table(run: Run) -> FittedTable:
    """Refuse a result that does not know its table."""
    if run.table is None:
        raise InputError(
            "This result was stored without the units of its columns, which this needs. Fit the "
            "table again, and use that result."
        )
    return run.table


def transformed(table: FittedTable, values: NDArray) -> NDArray:
    """New rows on the scale of the fit. Tied quantiles get the score of their mean rank."""
    if table.marginals is None:
        return (values - table.location) / table.scale
    scores = np.empty(values.shape)
    for j, quantiles in enumerate(table.marginals):
        levels, ties = np.unique(quantiles, return_counts=True)
        mean_ranks = np.cumsum(ties) - ties / 2
        scores[:, j] = np.interp(values[:, j], levels, ndtri(mean_ranks / len(quantiles)))
    return scores


def original(table: FittedTable, values: NDArray) -> NDArray:
    """Undo `transformed`."""
    if table.marginals is None:
        return table.location + table.scale * values
    size = table.marginals.shape[1]
    steps = ndtri((np.arange(size) + 0.5) / size)
    columns = zip(values.T, table.marginals, strict=True)
    return np.column_stack([np.interp(z, steps, quantiles) for z, quantiles in columns])


def summaries(
    table: FittedTable, columns: NDArray, moments: NDArray, df: NDArray | None, level: float
) -> dict[str, NDArray]:
    """The mean, sd and interval of some cells, in original units.

    On the scale of K they have these `moments`, a mean and a mean square, and are normal, or
    Student's t with `df` degrees of freedom.
    """
    mean, sd = moments[0], np.sqrt(np.maximum(moments[1] - moments[0] ** 2, 1e-300))
    ends = np.array(answers.tails(level))[:, None]
    width = sd if df is None else sd * np.sqrt(1 - 2 / df)
    bounds = mean + width * (ndtri(ends) if df is None else stdtrit(df, ends))
    if table.marginals is None:
        location, scale = table.location[columns], table.scale[columns]
        mean, sd, bounds = location + scale * mean, scale * sd, location + scale * bounds
    else:
        size = table.marginals.shape[1]
        bounds = table.marginals[columns, np.minimum(ndtr(bounds) * size, size - 1).astype(int)]
        mean, sd = _through_quantiles(table.marginals, columns, mean, width, df)
    return {"mean": mean, "sd": sd, "lower": bounds[0], "upper": bounds[1]}


def _through_quantiles(
    marginals: NDArray, columns: NDArray, centre: NDArray, width: NDArray, df: NDArray | None
) -> tuple[NDArray, NDArray]:
    """The mean and sd of the level into which each latent value falls."""
    mean, sd, size = np.empty(len(columns)), np.empty(len(columns)), marginals.shape[1]
    for j in np.unique(columns):
        levels, below = np.unique(marginals[j], return_index=True)
        cuts, cells = ndtri(np.append(below, size) / size), np.flatnonzero(columns == j)
        for some in np.array_split(cells, 1 + len(cells) * len(cuts) // ENTRIES_AT_ONCE):
            z = (cuts - centre[some, None]) / width[some, None]
            chances = np.diff(ndtr(z) if df is None else stdtr(df[some, None], z))
            mean[some] = chances @ levels
            sd[some] = np.sqrt((chances * (levels - mean[some, None]) ** 2).sum(axis=1))
    return mean, sd
