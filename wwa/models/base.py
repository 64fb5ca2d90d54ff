"""The layer of unobserved values between a table and a sampler.

A chain alternates two steps: the layer redraws what was not observed, given K, and returns the
scatter matrix of the completed table; the sampler then updates G and K as for complete data.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Protocol

import numpy as np

from wwa.models.copula import Copula
from wwa.models.missing import MissingValues

if TYPE_CHECKING:
    from wwa.samplers import State


class Latent(Protocol):
    """One chain's unobserved values."""

    def update(self, state: State) -> tuple[np.ndarray, float]:
        """Redraw the values with `state.rng`; return the scatter matrix and its sample size."""

    def identify(self, K: np.ndarray) -> None:
        """Put draws of K, an array (draws, p, p), on the scale that is reported, in place."""

    def to_arrays(self) -> dict[str, np.ndarray]:
        """All that `restore` needs."""

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Continue from `to_arrays` of a layer on the same table."""


def make_latent(values: np.ndarray, transform: str, rng: np.random.Generator) -> Latent:
    """The layer for a transformed table, with NaN for its missing cells."""
    if transform == "copula":
        return Copula(values, rng)
    return MissingValues(values, transform in ("center", "standardize"), rng)
