"""Draws of what makes the mean of one subject's new rows, on the scale of K."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wwa_tools.results.estimates import laws
from wwa_tools.results.run import Run, Unknown

DRAWS_FOR_A_COVARIANCE = 50
# Seeds of the noise. All subjects share them, so that none depends on its company.
OF_STARTS, OF_EFFECTS, OF_MEANS, OF_HOLES = range(4)


class SubjectRows(NamedTuple):
    """The new rows of one subject, in the order of time."""

    number: int  # its place among the fitted subjects, or −1
    values: NDArray  # (row, node), with NaN in the holes
    X: NDArray  # (row, term): the encoded covariates
    lags: NDArray  # (row, lag): the numbers of the rows before each, or −1


class Effects(NamedTuple):
    """Row t has the mean level[:, t] + (its lags) B. The first axis is of draws."""

    level: NDArray  # (draw, row, node)
    B: NDArray  # (draw, lag and source, target)
    usual: NDArray  # like `level`: what is expected of a lag from before the series


class Draws:
    """Exactly `count` evenly spaced draws of the unknowns, so that stored ones may repeat."""

    def __init__(self, run: Run, count: int) -> None:
        self.run, self.count, self.p = run, count, len(run.names)
        unknowns = run.unknowns
        together = unknowns.mean, unknowns.slopes, unknowns.lagged, unknowns.between_slopes
        self._stride = max(each.stride for each in together if each)
        self.slopes, self.lagged = self.of(unknowns.slopes), self.of(unknowns.lagged)

    def of(self, unknown: Unknown | None, rows: int | NDArray | None = None) -> NDArray:
        """(draw, its rows, node), or (draw, node) with one of its `rows` for each draw."""
        if unknown is None:
            return np.empty((self.count, 0, self.p))
        step = max(self._stride // unknown.stride, 1)
        chains, length = unknown.draws[:, ::step].shape[:2]
        places = (2 * np.arange(self.count) + 1) * chains * length // (2 * self.count)
        kept = unknown.draws.reshape(chains, unknown.draws.shape[1], -1, self.p)
        return kept[places // length, places % length * step, slice(None) if rows is None else rows]

    def noise(self, seed: int | list[int], *shape: int) -> NDArray:
        """Standard normal draws in pairs of opposite sign: they add to a variance, not a mean."""
        noise = np.zeros((self.count, *shape))
        noise[1::2] = np.random.default_rng(seed).standard_normal((self.count // 2, *shape))
        noise[:-1:2] = -noise[1::2]
        return noise

    @cached_property
    def covariance(self) -> NDArray:
        """That of a row about its mean."""
        return laws.covariance(self.run, DRAWS_FOR_A_COVARIANCE)

    @cached_property
    def precision(self) -> NDArray:
        """Its inverse."""
        return np.linalg.inv(self.covariance)

    @cached_property
    def between(self) -> NDArray:
        """The covariance of the subjects' long-run means."""
        assert self.run.between
        return laws.covariance(self.run.between, DRAWS_FOR_A_COVARIANCE)


def common_effects(draws: Draws, rows: SubjectRows) -> Effects:
    """Where subjects differ only in their intercepts. A new one takes each fitted one's in turn."""
    design = draws.run.design
    averages = np.array(design.averages) if design else np.zeros((1, draws.p))
    subjects = np.full(draws.count, rows.number)
    if rows.number < 0:
        subjects = np.arange(draws.count) * len(averages) // draws.count
    level = draws.of(draws.run.unknowns.mean, subjects)[:, None] + rows.X @ draws.slopes
    return Effects(level, draws.lagged, np.broadcast_to(averages[subjects, None], level.shape))


def varying_effects(draws: Draws, rows: SubjectRows, in_turn: bool) -> Effects:
    """In a multilevel model: y_t − μ = (lags − μ) B + (x_t − centre) A + e_t.

    A fitted subject's B and A are drawn as independent normals with their posterior moments, and a
    new one's from the population. `in_turn` is that of `_new_means`.
    """
    design, unknowns = draws.run.design, draws.run.unknowns
    assert design
    within, lagged = np.array(design.within, bool), design.lags * draws.p
    centres = np.reshape(design.centres, (len(design.subjects), len(within)))
    effects = np.concatenate([draws.lagged, draws.slopes[:, within]], axis=1)
    noise = draws.noise(OF_EFFECTS, *effects.shape[1:])
    if rows.number >= 0:
        centre = centres[rows.number]
        if unknowns.subject_effects:
            mean, square = unknowns.subject_effects.mean[:, rows.number]
            effects = mean + np.sqrt(np.maximum(square - mean**2, 0)) * noise
        means = draws.of(unknowns.mean, rows.number)[:, None]
    else:
        centre = np.where(design.averaged, rows.X.mean(axis=0), centres.mean(axis=0))
        means = _new_means(draws, rows, centre, effects.mean(axis=0), in_turn)
        effects = effects + draws.of(unknowns.effect_spread) * noise
    B, A = effects[:, :lagged], effects[:, lagged:]
    level = means - np.tile(means, design.lags) @ B + (rows.X - centre)[:, within] @ A
    return Effects(level, B, np.broadcast_to(means, level.shape))


def _new_means(
    draws: Draws, rows: SubjectRows, centre: NDArray, effects: NDArray, in_turn: bool
) -> NDArray:
    """(draw, row, node) long-run means of a new subject: the population's, updated by its rows.

    They learn from all rows, or `in_turn` each from those before it, as a density must.
    """
    unknowns = draws.run.unknowns
    expected = draws.of(unknowns.population_mean, 0) + centre @ draws.of(unknowns.between_slopes)
    precision = np.linalg.inv(draws.between + np.cov(expected.T, ddof=0))
    linear, noise = precision @ expected.mean(axis=0), draws.noise(OF_MEANS, draws.p)

    def drawn() -> NDArray:
        covariance = np.linalg.inv(precision)
        return covariance @ linear + noise @ np.linalg.cholesky(covariance).T

    means = []
    for y, F, covariance in _evidence(draws, rows, centre, effects):
        if in_turn:
            means.append(drawn())
        seen = ~np.isnan(y)
        weights = np.linalg.solve(covariance[np.ix_(seen, seen)], F[:, seen].T)
        precision, linear = precision + F[:, seen] @ weights, linear + y[seen] @ weights
    return np.stack(means if in_turn else [drawn()], axis=1)


def _evidence(
    draws: Draws, rows: SubjectRows, centre: NDArray, effects: NDArray
) -> Iterator[tuple[NDArray, NDArray, NDArray]]:
    """For each row (y, F, C), where y is N(μF, C) under the population's mean `effects`.

    A row that begins a series is μ plus noise as wide as the columns are. One whose lags have holes
    is all NaN, and says nothing.
    """
    design, p = draws.run.design, draws.p
    assert design
    B, A = np.split(effects, [design.lags * p])
    F = np.eye(p) - B.reshape(-1, p, p).sum(axis=0)
    widening = design.sd / np.sqrt(draws.covariance.diagonal())
    wide = draws.covariance * np.outer(widening, widening)
    adjusted = rows.values - (rows.X - centre)[:, np.array(design.within, bool)] @ A
    for y, before in zip(adjusted, rows.lags, strict=True):
        if (before < 0).any():
            yield y, np.eye(p), wide
        else:
            yield y - rows.values[before].ravel() @ B, F, draws.covariance
