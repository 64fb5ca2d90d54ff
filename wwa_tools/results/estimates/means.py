"""Posterior draws of the mean of new rows, on the scale of K."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wwa_tools.results.estimates import laws
from wwa_tools.results.run import Design, Run, Unknown
from wwa_tools.tables.prepare.terms import encode, labels

DRAWS_FOR_LOST_LAGS = 50


def row_means(run: Run, values: NDArray, side: pd.DataFrame, lines: NDArray, draws: int) -> NDArray:
    """(draw, row, node), from exactly `draws` evenly spaced draws, so that stored ones may repeat.

    The rows have the transformed `values`, and their covariates and subject in `side`. `lines` has
    each row's number and those of its lags, or −1, with the earlier rows first. A subject that was
    not fitted stands in for each fitted one in turn.
    """
    design, unknowns = run.design, run.unknowns
    assert unknowns.mean
    stride = max(each.stride for each in (unknowns.mean, unknowns.slopes, unknowns.lagged) if each)

    def stored(unknown: Unknown) -> NDArray:
        kept = unknown.draws[:, :: stride // unknown.stride]
        kept = kept.reshape(len(kept) * kept.shape[1], -1, len(run.names))
        return kept[(2 * np.arange(draws) + 1) * len(kept) // (2 * draws)]

    subjects = np.zeros((draws, len(values)), int)
    if design and design.subject is not None:
        known = pd.Index(design.subjects).get_indexer(labels(side[design.subject])[0])
        each_in_turn = np.arange(draws) * len(design.subjects) // draws
        subjects = np.where(known < 0, each_in_turn[:, None], known)
    means = stored(unknowns.mean)[np.arange(draws)[:, None], subjects]
    if design and unknowns.slopes:
        means += encode(side, design.covariates) @ stored(unknowns.slopes)
    if design and unknowns.lagged:
        _add_lags(run, design, means, values, lines, subjects, stored(unknowns.lagged))
    return means


def _add_lags(
    run: Run,
    design: Design,
    means: NDArray,
    values: NDArray,
    lines: NDArray,
    subjects: NDArray,
    B: NDArray,
) -> None:
    """Add what each row's lags predict. A lag that is not known is drawn, which widens a forecast.

    An empty cell is drawn given the rest of its row. What precedes a series is drawn about its
    subject's average, with each column's own variance.
    """
    draws, rows, p = means.shape
    averages, filled, age = np.array(design.averages), np.empty((rows, draws, p)), {-1: 0}
    starts = [design.sd * _noise(lag, draws, p) for lag in range(design.lags)]
    needed = np.isnan(values).any(axis=1) & np.isin(np.arange(rows), lines[:, 1:])
    K = np.linalg.inv(laws.covariance(run, DRAWS_FOR_LOST_LAGS)) if needed.any() else np.eye(p)
    for t, *before in lines:
        known = [filled[row] for row in before if row >= 0]
        drawn = [averages[subjects[:, t]] + noise for noise in starts[: design.lags - len(known)]]
        means[:, t] += (np.hstack(known + drawn)[:, None] @ B)[:, 0]
        filled[t], age[t] = values[t], age[before[0]] + 1
        if needed[t]:
            M = np.flatnonzero(np.isnan(values[t]))
            Sigma = np.linalg.inv(K[np.ix_(M, M)])
            shift = np.nan_to_num(values[t] - means[:, t]) @ K[:, M] @ Sigma
            noise = _noise(design.lags + age[t], draws, len(M)) @ np.linalg.cholesky(Sigma).T
            filled[t][:, M] = means[:, t, M] - shift + noise


def _noise(seed: int, draws: int, size: int) -> NDArray:
    """Standard normal rows in pairs of opposite sign, which add to a variance but not to a mean."""
    noise = np.zeros((draws, size))
    noise[1::2] = np.random.default_rng(seed).standard_normal((draws // 2, size))
    noise[:-1:2] = -noise[1::2]
    return noise
