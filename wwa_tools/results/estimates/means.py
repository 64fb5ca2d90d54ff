"""Posterior draws of the mean of new rows, on the scale of K."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wwa_tools.results.estimates.effects import (
    OF_HOLES,
    OF_STARTS,
    Draws,
    Effects,
    SubjectRows,
    common_effects,
    varying_effects,
)
from wwa_tools.results.run import Run
from wwa_tools.tables.prepare.terms import encode, labels


def row_means(
    draws: Draws, values: NDArray, side: pd.DataFrame, lines: NDArray, in_turn: bool
) -> NDArray:
    """(draw, row, node), for rows with these transformed `values`.

    `side` has their covariates and subject. `lines` has each row's number and those of its lags, or
    −1, with the earlier rows first. If `in_turn`, no row's mean depends on it or on later ones.
    """
    means = np.empty((draws.count, *values.shape))
    for numbers, rows in _by_subject(draws.run, values, side, lines):
        if draws.run.between:
            effects = varying_effects(draws, rows, in_turn)
        else:
            effects = common_effects(draws, rows)
        means[:, numbers] = _with_lags(draws, rows, effects) if rows.lags.size else effects.level
    return means


def _by_subject(
    run: Run, values: NDArray, side: pd.DataFrame, lines: NDArray
) -> Iterator[tuple[NDArray, SubjectRows]]:
    """The numbers of each subject's rows, and those rows."""
    design, who, fitted = run.design, np.full(len(values), ""), {"": 0}
    if design and design.subject is not None:
        who = labels(side[design.subject])[0]
        fitted = {label: number for number, label in enumerate(design.subjects)}
    X = encode(side, design.covariates if design else {})
    places = np.full(len(values) + 1, -1)
    for label, own in pd.DataFrame(lines).groupby(who[lines[:, 0]]):
        numbers, lags = own.to_numpy()[:, 0], own.to_numpy()[:, 1:]
        places[numbers] = np.arange(len(numbers))
        number = fitted.get(str(label), -1)
        yield numbers, SubjectRows(number, values[numbers], X[numbers], places[lags])


def _with_lags(draws: Draws, rows: SubjectRows, effects: Effects) -> NDArray:
    """Add what each row's lags predict. A lag that is not known is drawn, which widens a forecast.

    An empty cell is drawn given the rest of its row. What precedes a series is drawn about its
    usual value, with each column's own variance.
    """
    design, means = draws.run.design, effects.level.copy()
    assert design
    starts = draws.noise(OF_STARTS, design.lags, draws.p) * design.sd
    filled, is_lag = np.empty(means.shape), np.isin(np.arange(len(rows.values)), rows.lags)
    for t, (y, before) in enumerate(zip(rows.values, rows.lags, strict=True)):
        known = filled[:, before[before >= 0]]
        drawn = effects.usual[:, t, None] + starts[:, : np.count_nonzero(before < 0)]
        lags = np.concatenate([known, drawn], axis=1).reshape(draws.count, 1, -1)
        means[:, t] += (lags @ effects.B)[:, 0]
        filled[:, t], M = y, np.flatnonzero(np.isnan(y))
        if len(M) and is_lag[t]:
            Sigma = np.linalg.inv(draws.precision[np.ix_(M, M)])
            shift = np.nan_to_num(y - means[:, t]) @ draws.precision[:, M] @ Sigma
            noise = draws.noise([OF_HOLES, t], len(M)) @ np.linalg.cholesky(Sigma).T
            filled[:, t, M] = means[:, t, M] - shift + noise
    return means
