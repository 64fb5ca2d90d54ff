"""The learned rate of a fit: which one a run gets, and the warning where its floor binds."""

import numpy as np

from wwa.models import Data, LearnedRate
from wwa.models.rate import FLOOR
from wwa.samplers import State
from wwa_tools.fit.choices import Choices
from wwa_tools.runner.migration import CHOICES_UNTIL_2
from wwa_tools.text import counted, listed

PRESSED = 2
"""A d_j whose posterior mean is within this factor of the floor would go lower if it could."""


def learned_rate(variance: np.ndarray, choices: Choices) -> LearnedRate:
    floor = choices.settle("rate_floor", FLOOR)
    return RateOfFormat2() if floor == RateOfFormat2.floor else LearnedRate(variance, floor)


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
