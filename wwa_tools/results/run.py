"""The plain data that a result is made of, which is all that its file stores.

A field may hold plain values, an array, another of these classes, or a list or dict of those. Give
a new field a default, and the files written before it still open.
"""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import lapack

from wwa_tools.tables.prepare import Prepared
from wwa_tools.tables.prepare.terms import earlier_rows


@dataclass(frozen=True)
class Settings:
    """The options of a fit. A prior or a start that is no number is described in a few words."""

    sampler: str = ""
    sampler_options: dict[str, Any] | None = None
    transform: str = ""
    missing: str = ""
    edge_prior: float | str = ""
    df: float | None = None
    rate: float | str = ""
    init: str = ""
    draws: int | str | None = None  # of a chain, or "auto"
    warmup: int | None = None
    chains: int | None = None
    seed: int | None = None
    version: str = ""
    fingerprint: str = ""
    mcse: float | None = None  # the target, if the draws are "auto"
    time_limit: float | None = None
    covariates: list[str] = field(default_factory=list)
    subject: str | None = None
    time: list[str] = field(default_factory=list)
    lags: int = 0
    multilevel: bool = False
    tails: str = "normal"
    factors: int = 0
    model: list[str] = field(default_factory=list)  # the classes of the user's own models
    forced: list[list[str]] = field(default_factory=list)
    forbidden: list[list[str]] = field(default_factory=list)

    def as_dict(self) -> dict[str, Any]:
        """A copy of those that are in use."""
        unused = asdict(Settings())
        return {name: value for name, value in asdict(self).items() if value != unused[name]}


@dataclass(frozen=True, eq=False)
class FittedTable:
    """What it takes to read further rows of the table, and to answer in its units."""

    codings: dict[str, Any]  # as in `Prepared`, like the next three
    location: NDArray
    scale: NDArray
    marginals: NDArray | None = None  # under "rank" and "copula"; location and scale are then idle
    from_matrix: bool = False  # whether only covariances were given
    holes: NDArray | None = None  # (hole, 2): the row and the node of each empty cell
    ranges: dict[str, list[float]] = field(default_factory=dict)  # of the nodes and the covariates

    @classmethod
    def of(cls, table: Prepared) -> FittedTable:
        """Take it from the table that the chains saw."""
        p, holes = len(table.names), None
        if table.missing_cells and table.cells is not None and table.index is not None:
            i, j = np.nonzero(np.isnan(table.cells))
            holes = np.column_stack([table.index[i], j]).astype(np.int32)
        return cls(
            codings=table.codings,
            location=np.zeros(p) if table.location is None else table.location,
            scale=np.ones(p) if table.scale is None else table.scale,
            marginals=table.marginals,
            from_matrix=table.cells is None,
            holes=holes,
            ranges=table.ranges,
        )


@dataclass(frozen=True)
class Design:
    """What the mean of a row depends on."""

    covariates: dict[str, list[str] | None]  # each one's levels, or None for a number
    subject: str | None  # the name of the column
    lags: int
    subjects: list[str]  # the labels, in the order of the intercepts
    averages: list[list[float]]  # (subject, node), on the scale of K
    sd: list[float]  # of each node, less its least-squares fit
    # Only a multilevel fit has these. A term is a column of the encoded covariates.
    design_effect: float | None = None
    between_effect: float | None = None  # the same for the network between subjects
    centres: list[list[float]] = field(default_factory=list)  # (subject, term) averages
    within: list[bool] = field(default_factory=list)  # the terms that change within subjects
    averaged: list[bool] = field(default_factory=list)  # those whose averages act on the means

    @classmethod
    def of(cls, table: Prepared) -> Design | None:
        """None for a table without covariates, subjects and lags."""
        return cls(**table.design) if table.design else None


@dataclass(frozen=True)
class RowLabels:
    """Some rows of the table as read, with its pandas index in a form that JSON holds."""

    positions: NDArray
    # One entry for each level of the index.
    values: list[list[Any]]
    names: list[str | None]
    dtypes: list[str]  # empty unless the labels are dates

    @classmethod
    def explained(cls, table: Prepared, lags: int) -> RowLabels:
        """The rows that the model explains: all but those that only serve as lags."""
        lines = earlier_rows(np.asarray(table.series), lags)
        positions = np.asarray(table.index)[lines[:, -1] >= 0]
        index = pd.Index(positions) if table.row_labels is None else table.row_labels[positions]
        return cls.of(positions, index)

    @classmethod
    def of(cls, positions: NDArray, index: pd.Index) -> RowLabels:
        """Labels that are no numbers become text, from which dates come back."""
        levels = [index.get_level_values(k) for k in range(index.nlevels)]
        values = [[x if isinstance(x, int | float) else str(x) for x in level] for level in levels]
        names = [None if name is None else str(name) for name in index.names]
        dated = pd.DatetimeIndex | pd.PeriodIndex
        dtypes = [str(level.dtype) if isinstance(level, dated) else "" for level in levels]
        return cls(positions, values, names, dtypes)

    def index(self) -> pd.Index:
        """Undo `of`."""
        parts = zip(self.values, self.names, self.dtypes, strict=True)
        levels = [pd.Index(values, dtype or None, name=name) for values, name, dtype in parts]
        return levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)


@dataclass(frozen=True)
class TimeLimit:
    """How a run met its time limit."""

    in_warmup: bool
    cores: int  # the chains that ran at once


@dataclass(frozen=True, eq=False)
class Unknown:
    """What the chains drew for one of a model's unknowns."""

    mean: NDArray  # over all draws
    draws: NDArray  # (chain, thinned draw, ...); empty if the model keeps only the mean
    stride: int

    def at(self, chain: int, draw: int) -> NDArray:
        """Its value in a draw whose number is a multiple of the stride."""
        return self.draws[chain, draw // self.stride]


@dataclass(frozen=True, eq=False)
class Unknowns:
    """The unknowns beside G and K, by their names in `Model.draw`, less any leading underscore."""

    mean: Unknown | None = None  # of the rows, or (subject, node) intercepts
    slopes: Unknown | None = None  # (term, node)
    lagged: Unknown | None = None  # (lag and source, target)
    lag_count: Unknown | None = None  # the running sum of each lagged effect's probability
    spread: Unknown | None = None  # under the copula: a latent column's over its residual's
    holes: Unknown | None = None  # (2, hole): each empty cell and its square
    # In a multilevel fit "mean" has long-run means. Its predictors are the lagged nodes, and then
    # the terms that change within subjects.
    population_mean: Unknown | None = None  # where every averaged term is 0
    between_slopes: Unknown | None = None  # (term, node), on the means; 0 unless it is averaged
    effect_spread: Unknown | None = None  # (predictor, node)
    subject_effects: Unknown | None = None  # (2, subject, predictor, node): each, and its square
    rate: Unknown | None = None
    nu: Unknown | None = None  # the degrees of freedom of Student's t
    weights: Unknown | None = None  # one for each row that the model explains
    loadings: Unknown | None = None  # (factor, node)
    factor_share: Unknown | None = None  # of the standardised variance, the largest first
    similarity: Unknown | None = None  # the correlation between two groups' edges
    others: dict[str, Unknown] = field(default_factory=dict)  # those of the user's own models

    @classmethod
    def of(cls, by_name: dict[str, Unknown]) -> Unknowns:
        """Give each its field, if it has one."""
        free, known, others = {each.name for each in fields(cls)} - {"others"}, {}, {}
        for name in sorted(by_name):
            if (place := name.removeprefix("_")) in free:
                free.remove(place)
                known[place] = by_name[name]
            else:
                others[name] = by_name[name]
        return cls(**known, others=others)

    def sampled(self) -> dict[str, Unknown]:
        """Those that have draws, by name."""
        named = (vars(self) | self.others).items()
        return {name: each for name, each in named if isinstance(each, Unknown) and len(each.draws)}


@dataclass(frozen=True, eq=False)
class Run:
    """The pooled chains of one network. Pairs are ordered as ``numpy.triu_indices(p, 1)``."""

    # What was fitted, and how.
    names: list[str]
    settings: Settings
    notes: list[str]
    warnings: list[str]
    source: str | None
    rows: int
    interrupted: bool
    # One entry a chain.
    draws: list[int]
    counts: list[dict[str, int]]
    cpu_seconds: list[float]
    warmup_seconds: list[float]
    # One entry a pair, or a node.
    prior: NDArray
    probability: NDArray
    complement: NDArray  # 1 − probability, with all its digits
    frequency: NDArray  # the share of draws that hold the edge
    mcse: NDArray
    rhat: NDArray
    partial_correlation: NDArray
    precision: NDArray
    precision_diagonal: NDArray
    typical_edge_ess: float
    # Traces, cut to the shortest chain: (chain, draw) and (chain, thinned draw, node).
    n_edges: NDArray
    diagonals: NDArray
    diagonal_stride: int
    # Thinned partial correlations in CSR form: a row a draw, chain after chain.
    partial_values: NDArray
    partial_pairs: NDArray
    partial_offsets: NDArray
    partial_stride: int
    # What only some runs have.
    unknowns: Unknowns = field(default_factory=Unknowns)
    table: FittedTable | None = None  # files of format 1 lack it
    design: Design | None = None
    stopped: TimeLimit | None = None
    between: Run | None = None  # the network of the subjects' means, in a multilevel fit
    weighted_rows: RowLabels | None = None

    @cached_property
    def ends(self) -> tuple[NDArray, NDArray]:
        """The two nodes of every pair."""
        first, second = np.triu_indices(len(self.names), 1)
        return first.astype(np.int32), second.astype(np.int32)

    @property
    def nu(self) -> Unknown | None:
        """The degrees of freedom under heavy tails, and never a namesake in a user's model."""
        return self.unknowns.nu if self.settings.tails == "student" else None

    @property
    def loadings(self) -> Unknown | None:
        """The same for the loadings of hidden factors."""
        return self.unknowns.loadings if self.settings.factors else None

    @property
    def partial_draws(self) -> sparse.csr_array:
        """(thinned draw, pair) partial correlations."""
        shape = len(self.partial_offsets) - 1, len(self.probability)
        arrays = self.partial_values, self.partial_pairs, self.partial_offsets
        return sparse.csr_array(arrays, shape=shape)

    def square(self, values: NDArray, diagonal: float | NDArray = 0) -> NDArray:
        """The symmetric matrix with one of ``values`` for each pair."""
        matrix = np.zeros((len(self.names),) * 2, values.dtype)
        matrix[self.ends] = matrix.T[self.ends] = values
        np.fill_diagonal(matrix, diagonal)
        return matrix

    @property
    def digits_lost(self) -> float:
        """About how many decimal digits of K are lost in Σ: many if columns are collinear."""
        root, failed = lapack.dpotrf(self.square(self.precision, self.precision_diagonal).T)
        return np.inf if failed else np.log10(max(self.precision_diagonal / root.diagonal() ** 2))

    def total(self, count: str) -> int:
        """One of the samplers' counts, over all chains."""
        return sum(counts.get(count, 0) for counts in self.counts)


@dataclass(frozen=True, eq=False)
class StoredTable:
    """The columns of a DataFrame."""

    words: dict[str, list[str]]
    numbers: dict[str, NDArray]


@dataclass(frozen=True, eq=False)
class StoredTest:
    """The fields of a `GroupTest`."""

    facts: dict[str, Any]
    tables: dict[str, StoredTable]
    contrasts: list[StoredTest]


@dataclass(frozen=True, eq=False)
class Compared:
    """The runs of a comparison."""

    runs: dict[str, Run]  # by the group's label
    by: str
    share: bool
    notes: list[str]
    warnings: list[str]
    paired: str | None = None
    test: StoredTest | None = None  # the last that was run
    # How to read the table again, and to know it for the same.
    sheet: Any = None
    separator: str | None = None
    transpose: bool = False
    signature: NDArray | None = None

    @property
    def first(self) -> Run:
        """The first group's run, for what all have in common: names, settings and lengths."""
        return next(iter(self.runs.values()))
