"""The chains of a finished run, pooled into the plain data that a result is made of."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from wwa_tools.results.diagnostics.edge_errors import edge_errors, edge_estimates
from wwa_tools.runner.chain_run import Outcome, select
from wwa_tools.runner.record import Record


@dataclass(frozen=True, eq=False)
class Run:
    """Everything that a result file stores. Pairs are ordered as ``numpy.triu_indices(p, 1)``."""

    # What was fitted, and how.
    names: Sequence[str]
    settings: dict[str, Any]
    notes: Sequence[str]
    warnings: Sequence[str]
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
    # Whatever else is known, by name: plain values, and arrays. A reader must expect any to be
    # absent. "table/" has the units of the columns, "draws/" and "means/" a model's unknowns, and
    # "edges/" what goes with conditional estimates.
    details: dict[str, Any] = field(default_factory=dict)
    arrays: dict[str, NDArray] = field(default_factory=dict)

    @cached_property
    def ends(self) -> tuple[NDArray, NDArray]:
        """The two nodes of every pair."""
        first, second = np.triu_indices(len(self.names), 1)
        return first.astype(np.int32), second.astype(np.int32)

    @property
    def frequency(self) -> NDArray:
        """The share of draws that hold each edge."""
        return self.arrays.get("edges/frequency", self.probability)

    @property
    def complement(self) -> NDArray:
        """1 − probability, with all its digits."""
        stored = self.arrays.get("edges/complement")
        return 1 - self.probability if stored is None else stored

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

    def named(self, prefix: str) -> dict[str, NDArray]:
        """The further arrays under a prefix such as "draws/"."""
        return select(self.arrays, prefix)

    def total(self, count: str) -> int:
        """One of the samplers' counts, over all chains."""
        return sum(counts.get(count, 0) for counts in self.counts)


def pool(outcomes: Sequence[Outcome], prior: NDArray, **description: Any) -> Run:
    """Pool chains, which may differ in length. Means and intervals use the draws of all.

    ``prior`` is the prior probability of each pair.
    """
    records = [outcome.record for outcome in outcomes]
    description["arrays"] = description.get("arrays", {}) | _model_arrays(outcomes)
    draws = [record.draws for record in records]
    sums, free = [record.edges for record in records], (prior > 0) & (prior < 1)
    frequency, probability, complement = edge_estimates(sums, free)
    if complement is not None:
        description["arrays"] |= {"edges/frequency": frequency, "edges/complement": complement}
    errors = edge_errors(sums, probability, free)

    def mean(name: str) -> NDArray:
        return sum((getattr(record, name) for record in records), np.zeros(())) / sum(draws)

    diagonal_stride = max(record.diagonal_stride for record in records)
    diagonals = [r.diagonals[:: diagonal_stride // r.diagonal_stride] for r in records]
    shortest = min(map(len, diagonals))
    partial_stride = max(record.partial_stride for record in records)
    partials = sparse.vstack([_thinned_partials(r, partial_stride) for r in records], format="csr")
    return Run(
        **description,
        draws=draws,
        counts=[dict(outcome.counts) for outcome in outcomes],
        cpu_seconds=[outcome.cpu_seconds for outcome in outcomes],
        warmup_seconds=[outcome.warmup_seconds for outcome in outcomes],
        prior=prior,
        probability=probability,
        mcse=errors.mcse,
        rhat=errors.rhat,
        partial_correlation=mean("partial_sum"),
        precision=mean("precision_sum"),
        precision_diagonal=mean("diagonal_sum"),
        typical_edge_ess=errors.typical_ess,
        n_edges=np.array([record.n_edges[: min(draws)] for record in records], dtype=np.int64),
        diagonals=np.stack([trace[:shortest] for trace in diagonals]),
        diagonal_stride=diagonal_stride,
        partial_values=partials.data,
        partial_pairs=partials.indices,
        partial_offsets=partials.indptr,
        partial_stride=partial_stride,
    )


def _model_arrays(outcomes: Sequence[Outcome]) -> dict[str, NDArray]:
    arrays = {}
    for name in dict.fromkeys(name for outcome in outcomes for name in outcome.traces):
        # A chain that was finished in an older checkpoint may lack it.
        traces = [outcome.traces[name] for outcome in outcomes if name in outcome.traces]
        total = np.sum([trace.total for trace in traces], axis=0)
        mean = np.asarray(total / sum(trace.draws for trace in traces))
        if name.startswith("_"):
            arrays[f"own/{name[1:]}"] = mean
            continue
        stride = max(trace.stride for trace in traces)
        kept = [trace.kept[:: stride // trace.stride] for trace in traces]
        arrays[f"draws/{name}"] = np.stack([draws[: min(map(len, kept))] for draws in kept])
        arrays[f"means/{name}"] = mean
        arrays[f"strides/{name}"] = np.asarray(stride)
    return arrays


def _thinned_partials(record: Record, stride: int) -> sparse.csr_array:
    values, pairs, offsets = record.partials
    shape = len(offsets) - 1, len(record.edges.counts)
    draws = sparse.csr_array((values, pairs, offsets), shape=shape)
    return draws if stride == record.partial_stride else draws[:: stride // record.partial_stride]
