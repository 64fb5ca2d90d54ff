"""The learned rate of a fit: its units, its floor, and the warning where that binds."""

import math

import numpy as np

from wwa.checks import is_positive_definite
from wwa.models import Data, LearnedRate
from wwa.models.mean import Design
from wwa.models.rate import FLOOR
from wwa.samplers import State
from wwa_tools.fit.choices import Choices
from wwa_tools.fit.regression import Layout
from wwa_tools.runner.migration import CHOICES_UNTIL_2
from wwa_tools.text import counted, listed

PRESSED = 2
"""A d_j whose posterior mean is within this factor of the floor would go lower if it could."""
CONDITION = 3e7
"""Updates of Σ lose their digits once D + YᵀY has a condition number not far above this."""
HIGHEST_PRECAUTION = 0.1
"""The highest floor for columns that are not known to be collinear."""
FEWEST_STEPS, LEAST_SHARE = 10, 1e-6
"""To estimate an innovation's variance from; and the least share of its column's that it has."""


def learned_rate(
    data: Data, variance: np.ndarray, regressed: bool, choices: Choices
) -> LearnedRate:
    """`variance` has the units of the d_j."""
    floor = choices.settle("rate_floor", FLOOR)
    if floor == RateOfFormat2.floor:
        return RateOfFormat2()
    return LearnedRate(variance, max(floor, _computable_floor(data, regressed)))


def after_lags(variance: np.ndarray, cells: np.ndarray, layout: Layout) -> np.ndarray:
    """`variance`, or what a column's previous value leaves of it: for a walk, next to nothing."""
    left = variance.copy()
    for j, column in enumerate(cells.T):
        steps = column[layout.sources[:, :2]]
        seen = ~np.isnan(steps).any(axis=1)
        subjects, member = np.unique(layout.member[seen], return_inverse=True)
        freedom = seen.sum() - len(subjects) - 1
        if freedom >= FEWEST_STEPS:
            now, before = Design(member, np.empty((len(member), 0))).residuals(steps[seen]).T
            slope = (now @ before) / (before @ before or 1.0)
            left[j] = np.sum((now - slope * before) ** 2) / freedom
    return np.clip(left, LEAST_SHARE * variance, variance)


def _computable_floor(data: Data, regressed: bool) -> float:
    """Collinear columns leave only D to keep D + YᵀY regular, so it must grow with the rows.

    What a regression leaves can be collinear where the columns are not, so it is taken to be.
    """
    if data.n * len(data.scatter) / CONDITION <= FLOOR:
        return 0.0
    least = _largest_eigenvalue(_correlation(data.scatter)) / CONDITION
    if data.n * least <= FLOOR:
        return 0.0
    # A power of two, since the last bits differ between processors and would disown a checkpoint.
    floor = 2.0 ** round(math.log2(data.n * least))
    if _collinear(data, least):
        return floor
    return min(floor, HIGHEST_PRECAUTION) if regressed else 0.0


def _collinear(data: Data, least: float) -> bool:
    """Whether the correlations of the complete rows have an eigenvalue below `least`."""
    scatter, p = data.scatter, len(data.scatter)
    if data.cells is not None and (incomplete := np.isnan(data.cells).any(axis=1)).any():
        rows = data.cells[~incomplete]
        if len(rows) <= p:
            return True
        rows -= rows.mean(axis=0) if data.has_mean else 0.0
        scatter = rows.T @ rows
    return data.n < p or not is_positive_definite(_correlation(scatter) - least * np.eye(p))


def _correlation(scatter: np.ndarray) -> np.ndarray:
    root = np.sqrt(np.where(scatter.diagonal() > 0, scatter.diagonal(), 1.0))
    return scatter / root / root[:, None]


def _largest_eigenvalue(correlation: np.ndarray) -> float:
    """Roughly, by power iteration from the column that is most like the others."""
    vector = correlation[np.linalg.norm(correlation, axis=0).argmax()]
    for _ in range(10):
        vector = correlation @ vector / np.linalg.norm(vector)
    return float(np.linalg.norm(vector))


class RateOfFormat2(LearnedRate):
    """The prior under which checkpoints of format 2 began, by the name that they know it by."""

    name, given, floor = "LearnedRate", None, CHOICES_UNTIL_2["rate_floor"]

    def __init__(self) -> None:
        """Sets no attribute, since attributes are a part of a checkpoint's identity."""

    def start(self, data: Data, state: State) -> None:
        """In a table with holes, the unit is the variance of the cells, not of the residuals."""
        super().start(data, state)
        if data.cells is not None and (holes := np.isnan(data.cells)).any():
            seen = len(holes) - holes.sum(axis=0) - data.has_mean
            squares = np.nansum(data.cells**2, axis=0) / np.maximum(seen, 1)
            self.variance = np.where(squares > 0, squares, 1.0)


def floor_warnings(names: list[str], d: np.ndarray, floor: float) -> list[str]:
    """`d` holds the posterior means. The floor then acts like noise added to these columns."""
    pressed = [names[j] for j in np.argsort(d, kind="stable") if d[j] < PRESSED * floor]
    if not pressed:
        return []
    return [
        f"The learned rate is at its floor for {counted(len(pressed), 'variable')} "
        f"({listed(pressed)}): the other columns all but determine them, so their edges answer "
        "the floor more than the data, and may be false. Leave out copies, sums and other "
        "derived columns with exclude= (--exclude), or analyse differences."
    ]
