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
class Target:
    """What differs between the tables of a job."""

    data: Data  # without its cells if no model needs them
    rate: np.ndarray  # D, or its diagonal if it has nothing else
    models: tuple[Model, ...]

    @property
    def rate_matrix(self) -> np.ndarray:
        return np.diag(self.rate) if self.rate.ndim == 1 else self.rate


@dataclass(frozen=True)
class Job:
    """A validated request for chains, of no particular length, over one table or several."""

    names: tuple[str, ...]
    transform: str
    targets: tuple[Target, ...]
    prior: PriorOdds
    link: Any  # what ties the tables' graphs together, such as `RelatedGraphs`; or None
    df: float
    sampler: Sampler
    init: np.ndarray | str | None
    warmup: int | str  # as it was asked for: a number, or "auto"
    chains: int
    seed: int
    choices: dict[str, Any]  # what the fit chose for itself, for the checkpoint to record

    @cached_property
    def identity(self) -> dict[str, Any]:
        """What two jobs must share for the chains of one to continue those of the other.

        Arrays stand as digests, so it can be stored as JSON. Tables after the first count as a
        part of its data.
        """
        first, *others = self.targets
        if not others:
            return self._identity_of(first)
        prints = [fingerprint(self._identity_of(other) | {"seed": 0}) for other in others]
        return self._identity_of(first, json.dumps([prints, self.link is None]).encode())

    def _identity_of(self, target: Target, further: bytes = b"") -> dict[str, Any]:
        data = target.data
        return {
            "transform": self.transform,
            "columns": digest(json.dumps(self.names).encode()),
            "data": digest(data.scatter if data.cells is None else data.cells, data.n, further),
            # Logarithms differ in their last bits between processors.
            "edge_prior": digest(self.prior.odds, self.prior.log_size_odds.round(5) + 0.0),
            "df": self.df,
            "rate": digest(target.rate_matrix),
            "models": describe(target.models),
            "sampler": describe(self.sampler),
            "init": describe(self.init),
            "warmup": self.warmup,
            "chains": self.chains,
            "seed": self.seed,
        }


def fingerprint(identity: dict[str, Any]) -> str:
    """An identity in one word, by which a stored result is matched with its checkpoint."""
    return digest(json.dumps(identity, sort_keys=True).encode())
