"""Everything that decides what the chains will be."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from wwa.describe import describe, digest
from wwa.models import Data, Model
from wwa.priors import PriorOdds
from wwa.samplers import Sampler


@dataclass(frozen=True)
class Job:
    """A validated request for chains, of no particular length."""

    names: tuple[str, ...]
    data: Data  # without its cells if no model needs them
    transform: str
    prior: PriorOdds
    df: float
    rate: np.ndarray  # D, or its diagonal if it has nothing else
    models: tuple[Model, ...]
    sampler: Sampler
    init: np.ndarray | str | None
    warmup: int | str  # as it was asked for: a number, or "auto"
    chains: int
    seed: int
    # Further tables that each chain takes along, and what ties their graphs: see `JointRun`.
    others: tuple["Job", ...] = ()
    link: Any = None

    @property
    def rate_matrix(self) -> np.ndarray:
        return np.diag(self.rate) if self.rate.ndim == 1 else self.rate

    @cached_property
    def identity(self) -> dict[str, Any]:
        """What two jobs must share for the chains of one to continue those of the other.

        Arrays stand as digests, so it can be stored as JSON.
        """
        data = self.data
        others = [fingerprint(other.identity | {"seed": 0}) for other in self.others]
        joint = [json.dumps([others, self.link is None]).encode()] if others else []
        return {
            "transform": self.transform,
            "columns": digest(json.dumps(self.names).encode()),
            "data": digest(data.scatter if data.cells is None else data.cells, data.n, *joint),
            # Logarithms differ in their last bits between processors.
            "edge_prior": digest(self.prior.odds, self.prior.log_size_odds.round(5) + 0.0),
            "df": self.df,
            "rate": digest(self.rate_matrix),
            "models": describe(self.models),
            "sampler": describe(self.sampler),
            "init": describe(self.init),
            "warmup": self.warmup,
            "chains": self.chains,
            "seed": self.seed,
        }


def fingerprint(identity: dict[str, Any]) -> str:
    """An identity in one word, by which a stored result is matched with its checkpoint."""
    return digest(json.dumps(identity, sort_keys=True).encode())
