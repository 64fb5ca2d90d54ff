"""Posterior draws of the mean of new rows, on the scale of K."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtri

from wwa.errors import InputError
from wwa_tools.results.run import FittedTable, Run, Unknown
from wwa_tools.tables.prepare.terms import earlier_rows, encode, labels


def side_columns(run: Run) -> list[str]:
    """The columns beside the nodes that `row_means` needs: the covariates, then the subject."""
    if run.design is None:
        return []
    return [*run.design.covariates, *filter(None, [run.design.subject])]


def row_means(run: Run, rows: pd.DataFrame, draws: int = 1000) -> NDArray:
    """(draw, row, node), for `rows` from `read_rows` with `side_columns`. Exactly `draws` of them,
    evenly spaced along the chains laid end to end, so that stored ones may repeat.

    A subject that was not fitted gets the intercepts of a fitted one, another in each draw. With
    lags, the rows are in time order and continue no fitted series. What precedes the first ones is
    taken as their subject's average, and a missing lag as its own mean; their variance is ignored.

    Under the copula the unit is the standard deviation of the residuals. With covariates a whole
    latent column is then wider, by the factor ``run.unknowns.spread``.
    """
    p, rng, design = len(run.names), np.random.default_rng(0), run.design
    intercepts, slopes, lagged = run.unknowns.mean, run.unknowns.slopes, run.unknowns.lagged
    if intercepts is None:  # A complete table is centred, and its mean is N(0, Σ / n).
        means: NDArray = np.zeros((draws, p))
        if run.settings.transform in ("center", "standardize"):
            Phi = np.linalg.cholesky(run.rows * run.square(run.precision, run.precision_diagonal)).T
            means = np.linalg.solve(Phi, rng.standard_normal((p, draws))).T
        return np.broadcast_to(means[:, None], (draws, len(rows), p))
    stride = max(each.stride for each in (intercepts, slopes, lagged) if each)

    def stored(unknown: Unknown) -> NDArray:
        kept = unknown.draws[:, :: stride // unknown.stride]
        kept = kept.reshape(len(kept) * kept.shape[1], -1, p)
        return kept[(2 * np.arange(draws) + 1) * len(kept) // (2 * draws)]

    member, subjects = np.zeros(len(rows), int), np.zeros((draws, 1), int)
    if design and design.subject is not None:
        member, found = pd.factorize(labels(rows[design.subject])[0])
        known = pd.Index(design.subjects).get_indexer(found)
        others = rng.integers(len(design.subjects), size=(draws, len(found)))
        subjects = np.where(known < 0, others, known)
    means = stored(intercepts)[np.arange(draws)[:, None], subjects[:, member]]
    if design and slopes:
        means += encode(rows, design.covariates) @ stored(slopes)
    if design and lagged:
        B, Y = stored(lagged), transformed(fitted_table(run), rows[run.names].to_numpy(float))
        filled, averages = np.empty((len(rows) + 1, draws, p)), np.array(design.averages)
        for t, *before in earlier_rows(member, design.lags):
            filled[-1] = averages[subjects[:, member[t]]]
            means[:, t] += (np.hstack(list(filled[before]))[:, None] @ B)[:, 0]
            filled[t] = np.where(np.isnan(Y[t]), means[:, t], Y[t])
    return means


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
