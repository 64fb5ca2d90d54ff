"""Take out of the rows all that the groups may differ in under the null hypothesis.

Each group loses its own means, slopes and scales. The holes are filled by EM from one covariance
matrix for all the groups, so that more holes in one group do not make it look different.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from wwa_tools.differences.sample import Sample

STUDENT_DF = 4
"""The degrees of freedom behind the weights of heavy-tailed rows. Any value keeps the level."""
_MOST_STEPS, _SETTLED = 200, 1e-2


class Aligned(NamedTuple):
    """The expected scatter of a row is its own outer product, plus those of its `doubts`."""

    residuals: NDArray
    design: NDArray  # the covariates, and without subjects an intercept
    doubts: NDArray  # a row for each hole: roots of the holes' conditional covariances
    doubted: NDArray  # the row that each belongs to


def sums(values: NDArray, member: NDArray) -> NDArray:
    """Add up the rows that have the same `member`, of 0, 1, ..."""
    marks = np.ones(len(member), values.dtype), member, np.arange(len(member) + 1)
    return sparse.csc_array(marks, shape=(member.max() + 1, len(member))) @ values


def ridge(columns: int, df: float) -> float:
    """The share by which variances are raised before an inversion. With enough rows it is nil."""
    return float(np.clip(columns / max(df, 1) - 0.25, 1e-9, 1)) / 2


class _Means:
    """Weighted least squares on the subjects' intercepts and each group's own slopes."""

    def __init__(self, sample: Sample, weights: NDArray) -> None:
        self.member = sample.group
        if sample.subject is not None:
            self.member = sample.within_groups(sample.subject)
        self.weights, self.root = weights[:, None], np.sqrt(weights)[:, None]
        self.totals = sums(self.weights, self.member)
        given = np.empty((len(weights), 0)) if sample.covariates is None else sample.covariates
        given = given / abs(given).max(axis=0).clip(1e-300)
        self.covariates = self.centred(given)
        self.rows = [np.flatnonzero(sample.group == g) for g in range(len(sample.labels))]
        self.solvers, self.df = [], np.empty(len(self.rows))
        for g, rows in enumerate(self.rows):
            spread = self.covariates[rows].std(axis=0)
            self.covariates[rows] /= np.where(spread > 1e-12, spread, np.inf)
            weighted = self.covariates[rows] * self.root[rows]
            solver = np.linalg.pinv(weighted, 1e-9)
            self.solvers.append(solver * self.root[rows].T)
            self.df[g] = len(rows) - len(np.unique(self.member[rows])) - np.trace(solver @ weighted)

    def centred(self, values: NDArray) -> NDArray:
        return values - (sums(values * self.weights, self.member) / self.totals)[self.member]

    def residuals(self, values: NDArray) -> NDArray:
        values = self.centred(values)
        for rows, solver in zip(self.rows, self.solvers, strict=True):
            values[rows] -= self.covariates[rows] @ (solver @ values[rows])
        return values


def align(sample: Sample) -> Aligned:
    """Residuals with a mean square of 1 in every group and column."""
    holes, group = np.isnan(sample.values), sample.group
    count, columns = holes.shape
    means = _Means(sample, np.ones(count))
    values = _roughly_filled(sample.values, group, means.member)
    doubts, doubted = np.empty((0, columns)), np.empty(0, int)
    before = np.zeros_like(values)
    for _ in range(_MOST_STEPS):
        residuals = means.residuals(values)
        owners = np.append(group, group[doubted])
        squares = sums(np.vstack([residuals * means.root, doubts]) ** 2, owners)
        scales = np.sqrt(squares / means.df[:, None].clip(1)).clip(1e-150)
        values, doubts = residuals / scales[group], doubts / scales[group[doubted]]
        if not (holes.any() or sample.heavy_tails) or abs(values - before).max() < _SETTLED:
            break
        before = values.copy()
        weighted = values * means.root
        covariance = (weighted.T @ weighted + doubts.T @ doubts) / means.df.sum()
        K = np.linalg.inv(covariance + ridge(columns, means.df.sum()) * np.eye(columns))
        doubts, doubted = _fill(values, holes, K)
        if sample.heavy_tails:
            distances = np.sum(values @ K * values, axis=1)
            weights = (STUDENT_DF + (~holes).sum(axis=1)) / (STUDENT_DF + distances)
            means = _Means(sample, weights / weights.mean())
    design = means.covariates
    if sample.subject is None:
        design = np.column_stack([design, np.ones(count)])
    return Aligned(values * means.root, design * means.root, doubts, doubted)


def _roughly_filled(values: NDArray, group: NDArray, member: NDArray) -> NDArray:
    """On a moderate scale, and with each hole at its subject's mean."""
    seen, values = ~np.isnan(values), np.nan_to_num(values)
    for g in range(group.max() + 1):
        values[group == g] /= abs(values[group == g]).max(axis=0).clip(1e-300)
    means = sums(values, member) / sums(seen * 1.0, member).clip(1)
    return np.where(seen, values, means[member])


def _fill(values: NDArray, holes: NDArray, K: NDArray) -> tuple[NDArray, NDArray]:
    """Move the holes to their conditional means. Return the doubts that remain, and their rows."""
    counts, pull = holes.sum(axis=1), values @ K
    doubted = np.repeat(np.arange(len(values)), counts)
    doubts, first = np.zeros((len(doubted), len(K))), counts.cumsum() - counts
    for count in np.unique(counts[counts > 0]):
        rows = np.flatnonzero(counts == count)[:, None]
        where = np.nonzero(holes[rows[:, 0]])[1].reshape(-1, count)
        covariance = np.linalg.inv(K[where[:, :, None], where[:, None, :]])
        values[rows, where] -= np.einsum("rij,rj->ri", covariance, pull[rows, where])
        own = first[rows] + np.arange(count)
        doubts[own[:, None, :], where[:, :, None]] = np.linalg.cholesky(covariance)
    return doubts, doubted
