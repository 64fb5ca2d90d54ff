"""What it costs to take people's rows for independent evidence, measured before any sampling.

notebooks/derivations/19_multilevel derives the design effect and the bias.
"""

import numpy as np
from numpy.typing import NDArray

from wwa.models.mean import Design
from wwa.models.people import averages
from wwa_tools.fit.design_effect import design_effect
from wwa_tools.tables import transforms
from wwa_tools.tables.prepare import Prepared
from wwa_tools.tables.table import shown

FEWEST_SUBJECTS = 3
INFLATED = 1.5
"""The design effect from which it matters: a 95% interval then misses over a tenth of the time."""
ROWS_FOR_A_LAG = 5
TYPICAL_NU, ROUNDS = 4.0, 10
CURE = "Use multilevel=True (--multilevel)."


def clustering_warnings(
    table: Prepared, sources: NDArray, member: NDArray, X: NDArray, student: bool
) -> list[str]:
    """For a fit that gives each subject a flat mean, and all the same effects."""
    subjects, p, found = member.max() + 1, len(table.names), []
    if subjects < FEWEST_SUBJECTS:
        return []
    subject, wide = shown(table.roles["subject"][0]), centred(table, sources, member, X)
    effect = subjects_effect(wide, p, member, student)
    # Each pair's jackknife variance is roughly a χ² over its degrees of freedom.
    chance = 1 + 5 * np.sqrt(2 / ((subjects - 1) * (p - 1) * p / 2)) + 2 / subjects
    if effect > max(INFLATED, chance):
        found.append(
            f"The rows of one {subject} are not independent evidence: leaving out one at a time "
            f"gives a design effect of {effect:.1f}. Intervals should be {effect**0.5:.1f} times "
            f"as wide, and weak edges look surer than they are. {CURE}"
        )
    if sources.shape[1] > 1:
        assert table.series is not None
        bias, error = nickell_bias(wide, p, member, table.series[sources[:, 0]])
        if bias > error:
            found.append(
                f"The series are short ({len(member) / subjects:.0f} rows for each {subject}) for "
                "their number. Estimating each one's mean lowers a column's lagged effect on "
                f"itself by about {bias:.2g}, which is {bias / error:.1f} standard errors. {CURE}"
            )
    return found


def scores(table: Prepared) -> NDArray:
    """The cells on the scale of the model. The copula's are unknown, so ranks stand in."""
    assert table.cells is not None
    if table.transform != "copula":
        return table.cells
    ranked = transforms.apply(table.cells.copy("F"), "rank")
    return ranked / np.nanstd(ranked, axis=0)


def centred(table: Prepared, sources: NDArray, member: NDArray, X: NDArray) -> NDArray:
    """Each explained row beside its lags, less its subject's mean and the covariates' effects.

    A hole is 0.
    """
    wide = scores(table)[sources].reshape(len(sources), -1)
    holes = np.isnan(wide)
    if holes.any():
        wide = np.where(holes, averages(wide, member)[member], wide)
    return np.where(holes, 0.0, Design(member, X).residuals(wide))


def subjects_effect(wide: NDArray, p: int, member: NDArray, student: bool) -> float:
    """The design effect of what the lags leave of `wide`, with subjects as the units."""
    residuals, lagged = wide[:, :p], wide[:, p:]
    if lagged.size and len(wide) - member.max() > ROWS_FOR_A_LAG * lagged.shape[1]:
        gram = lagged.T @ lagged
        residuals = residuals - lagged @ np.linalg.lstsq(gram, lagged.T @ residuals)[0]
    elif lagged.size:
        residuals = residuals - lagged[:, :p] * _own_effects(wide, p)
    if student:  # which has dealt with outlying rows already
        weights = np.ones(len(residuals))
        for _ in range(ROUNDS):
            covariance = (residuals.T * weights) @ residuals / weights.sum()
            distances = np.vecdot(residuals @ np.linalg.pinv(covariance), residuals)
            weights = (TYPICAL_NU + p) / (TYPICAL_NU + distances)
        residuals = residuals * np.sqrt(weights)[:, None]
    return design_effect(residuals, member)


def nickell_bias(wide: NDArray, p: int, member: NDArray, series: NDArray) -> tuple[float, float]:
    """By how much flat means lower a typical column's effect b on itself, and b's standard error.

    An innovation enters the later lags of its series with weights 1, b, b², ..., and through them
    its subject's mean.
    """
    _, first, lengths = np.unique(series, return_index=True, return_counts=True)
    rows, estimate = np.bincount(member)[member[first]], np.median(_own_effects(wide, p))
    bias = b = 0.0
    for _ in range(ROUNDS):  # each time at the effect as corrected so far
        b = np.clip(estimate + bias, -0.95, 0.95)
        echoes = (lengths - (1 - b**lengths) / (1 - b)) / (1 - b)
        squares = len(member) - np.sum((lengths + 2 * b * echoes) / rows)
        bias = (1 - b * b) * np.sum(echoes / rows) / squares
    return float(bias), float(np.sqrt((1 - b * b) / len(member)))


def _own_effects(wide: NDArray, p: int) -> NDArray:
    """The slope of each column on its own first lag alone."""
    now, before = wide[:, :p], wide[:, p : 2 * p]
    squares = np.sum(before**2, axis=0)
    return np.sum(now * before, axis=0) / np.where(squares > 0, squares, 1)
