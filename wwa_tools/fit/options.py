"""What a fit asks for, checked as far as it can be without the data.

Each field is an argument of `fit` or `compare` and a flag of the command, of the same name.
"""

import math
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any, Self

from wwa.checks import check_choice, check_count, check_df, check_seed
from wwa.errors import InputError
from wwa.models import Model
from wwa.samplers import resolve_sampler
from wwa_tools.defaults import DRAWS, EDGE_PRIOR, MCSE, TIME_LIMIT, WARMUP, given, says
from wwa_tools.tables.options import TableOptions


@dataclass
class ModelOptions:
    """The priors, the law of the rows, and the caller's own models. `fit` describes them."""

    edge_prior: Any = EDGE_PRIOR
    df: float = 3.0
    rate: Any = None
    forced: Any = None
    forbidden: Any = None
    model: Any = None
    auto: bool = False
    tails: str = "normal"
    factors: int = 0
    multilevel: bool | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.auto, Integral) and str(self.auto) not in ("True", "False"):
            raise InputError(f"auto must be True or False, not {self.auto!r}.")
        self.df = check_df(self.df)
        check_choice("tails (--tails)", self.tails, ("normal", "student"))
        self.factors = check_count("factors (--factors)", self.factors, 0)
        if self.multilevel not in (None, True, False):
            raise InputError(f"multilevel must be True or False, not {self.multilevel!r}.")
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

    sampler: Any = "nodewise"
    draws: Any = DRAWS
    warmup: Any = WARMUP
    chains: int = 4
    seed: Any = None
    init: Any = None
    cores: int | None = None
    mcse: Any = MCSE
    time_limit: Any = TIME_LIMIT
    auto: bool = False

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
        self.sampler = resolve_sampler(self.sampler)
        self.chains = check_count("chains (--chains)", self.chains, 1)
        if self.cores is not None:
            self.cores = check_count("cores (--cores)", self.cores, 1)
        check_seed(self.seed)

    def draw_seed(self) -> int:
        """Whatever was given, the run gets a plain integer that can be recorded and typed again."""
        if isinstance(self.seed, Integral):
            return int(self.seed)
        return int(check_seed(self.seed).integers(2**32))


@dataclass
class GroupOptions:
    """How the groups of a comparison relate. `compare` describes it."""

    share: bool | None = None

    def __post_init__(self) -> None:
        if self.share not in (True, False, None):
            raise InputError(f"share must be True or False, not {self.share!r}.")


@dataclass
class Options:
    """All of them. A plain fit has no `groups`."""

    reading: TableOptions
    model: ModelOptions
    run: RunOptions
    groups: GroupOptions | None = None

    def __post_init__(self) -> None:
        if self.model.factors and self.run.init is None:
            self.run.init = "empty"  # from a dense graph, a hub can long stand in for a factor

    @classmethod
    def from_keywords(cls, keywords: dict[str, Any], groups: GroupOptions | None = None) -> Self:
        """For those who pass on the arguments of `fit` without naming each."""
        reading, model, run = (
            {name: keywords[name] for name in _arguments(kind) if name in keywords}
            for kind in (TableOptions, ModelOptions, RunOptions)
        )
        if unknown := keywords.keys() - {*reading, *model, *run}:
            raise TypeError(f"got an unexpected keyword argument {min(unknown)!r}")
        return cls(TableOptions(**reading), ModelOptions(**model), RunOptions(**run), groups)

    def keywords(self) -> dict[str, Any]:
        """The reverse."""
        parts = (self.reading, self.model, self.run)
        found = {name: getattr(part, name) for part in parts for name in _arguments(part)}
        if self.groups is None:
            del found["paired"]
        return found


def _arguments(part: Any) -> list[str]:
    return [field.name for field in fields(part) if field.name != "load"]


def _between(value: Any, low: float, high: float) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and low < float(value) < high
