"""What is kept of one chain's draws of a model's unknown: their sum, and a thinned sample."""

from collections.abc import Mapping

import numpy as np
from numpy import ndarray

BUDGET = 2_000_000
"""Bytes for the sample, which holds between 16 and 1,024 draws when it is full."""


class Trace:
    """Like a record, it is a function of the draws alone, however they were cut into blocks."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.total, self.kept = np.zeros(shape), np.empty((0, *shape))
        self.draws, self.stride = 0, 1

    def add(self, block: ndarray, *, sample: bool = True) -> None:
        """Take in draws along the first axis. Without a `sample` they are only summed."""
        if not sample:
            self.total, self.draws = sum(block, self.total), self.draws + len(block)
            return
        self.total = np.concatenate([self.total[None], block]).cumsum(axis=0)[-1].copy()
        if len(new := block[-self.draws % self.stride :: self.stride]):
            self.kept = np.concatenate([self.kept, new])
        self.draws += len(block)
        while len(self.kept) > np.clip(BUDGET // (8 * self.total.size + 1), 16, 1024):
            self.kept, self.stride = self.kept[::2], 2 * self.stride

    def to_arrays(self) -> dict[str, ndarray]:
        return {"total": self.total, "kept": self.kept, "at": np.array([self.draws, self.stride])}

    def restore(self, arrays: Mapping[str, ndarray]) -> None:
        self.total, self.kept = arrays["total"], arrays["kept"]
        self.draws, self.stride = map(int, arrays["at"])
