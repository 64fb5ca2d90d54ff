"""The model and the run that a fit asks for, checked as far as they can be without the data."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from wwa.checks import check_count, check_df, check_seed
from wwa.errors import InputError
from wwa.models import Model
from wwa.samplers import resolve_sampler
from wwa_tools.defaults import given, says


@dataclass
class ModelOptions:
    """The priors, and the caller's own models. `fit` describes them."""

    edge_prior: Any
    df: float
    rate: Any
    forced: Any
    forbidden: Any
    model: Any
    auto: bool

    def __post_init__(self) -> None:
        if not isinstance(self.auto, Integral) and str(self.auto) not in ("True", "False"):
            raise InputError(f"auto must be True or False, not {self.auto!r}.")
        self.df = check_df(self.df)
        if self.auto and not given(self.edge_prior):
            self.edge_prior = "learned"
        if self.auto and self.rate is None:
            self.rate = "learned"
        models = [] if self.model is None else self.model
        self.model = list(models) if isinstance(models, list | tuple) else [models]
        for model in self.model:
            if not isinstance(model, Model):
                raise InputError(f"model must be a wwa.Model object or a list of them: {model!r}.")


@dataclass
class RunOptions:
    """The sampler and its chains. `fit` describes them."""

    sampler: Any
    draws: Any
    warmup: Any
    chains: int
    seed: Any
    init: Any
    cores: int | None
    mcse: Any
    time_limit: Any
    auto: bool

    def __post_init__(self) -> None:
        if not given(self.draws) and (self.auto or given(self.mcse)):
            self.draws = "auto"
        by_evidence = says(self.draws, "auto")
        if not given(self.warmup) and (self.auto or by_evidence):
            self.warmup = "auto"
        if not given(self.time_limit) and not by_evidence:
            self.time_limit = None
        for name, least in (("draws", 1), ("warmup", 0)):
            if not says(value := getattr(self, name), "auto"):
                setattr(self, name, check_count(f'{name} (--{name}), unless "auto",', value, least))
        if given(self.mcse) and not _between(self.mcse, 0, 0.5):
            raise InputError(
                f"mcse (--mcse) is the largest Monte Carlo error of an edge's probability, so it "
                f"must lie between 0 and 0.5, not {self.mcse!r}. The usual choice is 0.025."
            )
        if given(self.mcse) and not by_evidence:
            raise InputError('mcse (--mcse) ends a run of draws="auto". Leave out mcse or draws.')
        if self.time_limit is not None and self.time_limit != math.inf:
            if not _between(self.time_limit, 0, math.inf):
                raise InputError(
                    "time_limit (--time-limit) must be a positive number of seconds, or None "
                    f"(none) for no limit, not {self.time_limit!r}."
                )
            self.time_limit = float(self.time_limit)
        else:
            self.time_limit = None
        self.mcse, self.sampler = float(self.mcse), resolve_sampler(self.sampler)
        self.chains = check_count("chains (--chains)", self.chains, 1)
        if self.cores is not None:
            self.cores = check_count("cores (--cores)", self.cores, 1)
        self.seed_given = self.seed is not None
        # Whatever was given, the run gets a plain integer that can be recorded and typed again.
        rng = check_seed(self.seed)
        self.seed = int(self.seed if isinstance(self.seed, Integral) else rng.integers(2**32))


def _between(value: Any, low: float, high: float) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and low < float(value) < high
