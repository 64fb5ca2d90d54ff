"""The rows of all the groups, as plain arrays."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

ENOUGH_UNITS = 2000


@dataclass(frozen=True, eq=False)
class Sample:
    """What the test is given. Every array has a row for each row that the fit explained."""

    names: list[str]
    labels: list[str]
    values: NDArray
    """The nodes, and then their values one row earlier, two rows earlier, ... NaN is a hole."""
    group: NDArray
    """Positions in `labels`."""
    covariates: NDArray | None = None
    subject: NDArray | None = None
    """Whole numbers. A subject has a mean of its own in each group that it is in."""
    pair: NDArray | None = None
    """Whole numbers, which rows share if their labels may be exchanged only with each other."""
    ranked: bool = False
    """Whether the values are normal scores, taken within each group."""
    heavy_tails: bool = False
    """Whether to give outlying rows less weight, as a Student's t model does."""

    @property
    def lags(self) -> int:
        """How many earlier rows each row carries."""
        return self.values.shape[1] // len(self.names) - 1

    @property
    def bundle(self) -> int:
        """How many rows move together. Groups of very many are shuffled faster in bundles."""
        if self.subject is not None or self.pair is not None:
            return 1
        return max(1, int(np.bincount(self.group).min()) // ENOUGH_UNITS)

    def within_groups(self, ids: NDArray) -> NDArray:
        """Number the combinations of an id and a group 0, 1, ..."""
        return np.unique(ids * len(self.labels) + self.group, return_inverse=True)[1]
