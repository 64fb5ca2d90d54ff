"""Everything that decides what the chains will be."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from wwa.samplers import GraphPrior, Sampler


@dataclass(frozen=True)
class Job:
    """A validated request for chains. `values` is set when they need a latent layer."""

    names: tuple[str, ...]
    scatter: np.ndarray
    n: float
    values: np.ndarray | None
    transform: str
    prior: GraphPrior
    df: float
    rate: np.ndarray
    sampler: Sampler
    init: np.ndarray | str | None
    draws: int
    warmup: int
    chains: int
    seed: int

    @property
    def sampler_options(self) -> dict[str, Any]:
        """The sampler's fields as plain values, even if they were given as NumPy scalars."""
        return {name: np.asarray(value).item() for name, value in vars(self.sampler).items()}

    @cached_property
    def identity(self) -> dict[str, Any]:
        """What two jobs must share for the chains of one to continue those of the other.

        The length is no part of it. Arrays stand as digests, so it can be stored as JSON.
        """
        # The scatter only starts a latent layer, whose data are the values.
        data = self.scatter if self.values is None else self.values
        return {
            "transform": self.transform,
            "columns": _digest(json.dumps(self.names).encode()),
            "data": _digest(data, self.n),
            "edge_prior": _digest(self.prior.odds, self.prior.size_odds),
            "df": self.df,
            "rate": _digest(self.rate),
            "sampler": {"name": self.sampler.name, **self.sampler_options},
            "init": _digest(self.init) if isinstance(self.init, np.ndarray) else self.init,
            "warmup": self.warmup,
            "chains": self.chains,
            "seed": self.seed,
        }

    @property
    def fingerprint(self) -> str:
        """The identity in one word, by which a stored result is matched with its checkpoint."""
        return _digest(json.dumps(self.identity, sort_keys=True).encode())


def _digest(*parts: bytes | float | np.ndarray) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part if isinstance(part, bytes) else np.ascontiguousarray(part, "<f8").data)
    return f"sha256:{digest.hexdigest()[:32]}"
