"""The arguments of a fit, checked as far as they can be without the data."""

import numbers
from dataclasses import dataclass
from typing import Any

from wwa._checks import check_count, check_df, check_seed
from wwa.samplers import resolve_sampler


@dataclass(kw_only=True)
class Request:
    """The arguments that `fit` and the command line share. `fit` describes them."""

    data: Any
    n: int | None
    transform: str
    missing: str
    columns: Any
    exclude: Any
    edge_prior: Any
    forced: Any
    forbidden: Any
    df: float
    rate: Any
    sampler: Any
    draws: int
    warmup: int
    chains: int
    seed: Any
    init: Any
    cores: int | None

    def __post_init__(self) -> None:
        self.df = check_df(self.df)
        self.sampler = resolve_sampler(self.sampler)
        self.draws = check_count("draws (--draws)", self.draws, 1)
        self.warmup = check_count("warmup (--warmup)", self.warmup, 0)
        self.chains = check_count("chains (--chains)", self.chains, 1)
        if self.cores is not None:
            self.cores = check_count("cores (--cores)", self.cores, 1)
        self.seed_given = self.seed is not None
        # Whatever was given, the run gets a plain integer that can be recorded and typed again.
        rng = check_seed(self.seed)
        self.seed = int(
            self.seed if isinstance(self.seed, numbers.Integral) else rng.integers(2**32)
        )
