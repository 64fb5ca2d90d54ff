"""What a chain hands back, and the named arrays in which it is stored."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from wwa_tools.runner.record import Record
from wwa_tools.runner.trace import Trace

Arrays = dict[str, np.ndarray]


@dataclass
class Outcome:
    """What a chain has produced for one table. While it is `warming`, its draws are provisional."""

    record: Record
    counts: dict[str, int]
    traces: dict[str, Trace] = field(default_factory=dict)
    cpu_seconds: float = 0.0
    warmup_seconds: float = 0.0
    warming: bool = False
    between: "Outcome | None" = None  # of a model's second network


Outcomes = list[list[Outcome]]
"""For each table of a job, the outcome of each chain."""


def select(arrays: Mapping[str, np.ndarray], prefix: str) -> Arrays:
    """The arrays whose names start with `prefix`, less that prefix."""
    return {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}


def prefixed(arrays: Mapping[str, np.ndarray], prefix: str) -> Arrays:
    """The reverse of `select`."""
    return {prefix + key: array for key, array in arrays.items()}
