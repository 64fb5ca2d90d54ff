"""Pooling the chains of a run, which may differ in length."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from wwa_tools.results.chains.edge_errors import edge_errors, edge_estimates
from wwa_tools.results.run import Run, Unknown, Unknowns
from wwa_tools.runner.outcome import Outcome
from wwa_tools.runner.record import Record

SPARE_DIGITS = 3
"""The thinned draws are cut to single precision, unless inverting K would lose more than these."""


def pool(outcomes: Sequence[Outcome], prior: NDArray, **description: Any) -> Run:
    """Means and intervals use the draws of all chains.

    ``prior`` is the prior probability of each pair, and ``description`` has the fields of `Run`
    that the chains do not know.
    """
    records = [outcome.record for outcome in outcomes]
    draws = [record.draws for record in records]
    sums, free = [record.edges for record in records], (prior > 0) & (prior < 1)
    frequency, probability, complement = edge_estimates(sums, free)
    errors = edge_errors(sums, probability, free)

    def mean(name: str) -> NDArray:
        return sum((getattr(record, name) for record in records), np.zeros(())) / sum(draws)

    diagonal_stride = max(record.diagonal_stride for record in records)
    diagonals = [r.diagonals[:: diagonal_stride // r.diagonal_stride] for r in records]
    shortest = min(map(len, diagonals))
    partial_stride = max(record.partial_stride for record in records)
    partials = sparse.vstack([_thinned_partials(r, partial_stride) for r in records], format="csr")
    run = Run(
        **description,
        draws=draws,
        counts=[dict(outcome.counts) for outcome in outcomes],
        cpu_seconds=[outcome.cpu_seconds for outcome in outcomes],
        warmup_seconds=[outcome.warmup_seconds for outcome in outcomes],
        prior=prior,
        probability=probability,
        complement=complement,
        frequency=frequency,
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
        unknowns=_unknowns(outcomes),
    )
    if run.digits_lost > SPARE_DIGITS:
        return run
    return replace(run, partial_values=partials.data.astype(np.float32, copy=False))


def _unknowns(outcomes: Sequence[Outcome]) -> Unknowns:
    found = {}
    for name in dict.fromkeys(name for outcome in outcomes for name in outcome.traces):
        # A chain that was finished in an older checkpoint may lack it.
        traces = [outcome.traces[name] for outcome in outcomes if name in outcome.traces]
        total = np.sum([trace.total for trace in traces], axis=0)
        mean = np.asarray(total / sum(trace.draws for trace in traces))
        if name.startswith("_"):
            found[name] = Unknown(mean, np.empty(0), 1)
            continue
        stride = max(trace.stride for trace in traces)
        kept = [trace.kept[:: stride // trace.stride] for trace in traces]
        shortest = min(map(len, kept))
        found[name] = Unknown(mean, np.stack([draws[:shortest] for draws in kept]), stride)
    return Unknowns.of(found)


def _thinned_partials(record: Record, stride: int) -> sparse.csr_array:
    values, pairs, offsets = record.partials
    shape = len(offsets) - 1, len(record.edges.counts)
    draws = sparse.csr_array((values, pairs, offsets), shape=shape)
    return draws if stride == record.partial_stride else draws[:: stride // record.partial_stride]
