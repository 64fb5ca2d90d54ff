"""Monte Carlo error and R̂ of every edge probability, from the chains' batch counts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wwa._results import mixing
from wwa._runner.record import Record

PAIRS_AT_ONCE = 4096


class EdgeErrors(NamedTuple):
    """One entry a pair, and the effective sample size of a typical edge."""

    mcse: NDArray
    rhat: NDArray
    typical_ess: float


def edge_errors(records: Sequence[Record], probability: NDArray, free: NDArray) -> EdgeErrors:
    """Judge ``probability``, the mean over all records. ``free`` marks pairs the prior leaves open.

    Batch means may still be correlated, so their variance is multiplied by their own
    autocorrelation time. An edge that is hardly ever seen (or missed) has almost no variance in the
    sample, although one more visit would move it by about 1 / ESS: that is added in quadrature.
    """
    length = max(record.batch_length for record in records)
    n_batches = min(record.draws for record in records) // length
    draws = sum(record.draws for record in records)
    spread = probability * (1 - probability)
    if n_batches < mixing.FEWEST_DRAWS:
        # Nothing shows that the chains have moved, so each counts as a single draw.
        ess = float(len(records))
        variance, rhat = spread / ess, np.full(len(spread), np.nan)
    else:
        variance, rhat = np.zeros(len(spread)), np.ones(len(spread))
        varying = np.flatnonzero(spread)
        for start in range(0, len(varying), PAIRS_AT_ONCE):
            pairs = varying[start : start + PAIRS_AT_ONCE]
            means = np.stack([_batch_means(r, pairs, length, n_batches) for r in records], axis=1)
            time = np.maximum(mixing.autocorrelation_time(means), 1)
            variance[pairs] = means.var(axis=(1, 2), ddof=1) * time * length / draws
            rhat[pairs] = _binary_rhat(mixing.split(means).mean(axis=2), n_batches // 2 * length)
        ess = float(min(draws, spread.sum() / variance.sum()) if variance.any() else draws)
    mcse = np.sqrt(variance + 1 / (ess + 2) ** 2).clip(max=0.5)
    return EdgeErrors(np.where(free, mcse, 0.0), rhat, ess)


def _batch_means(record: Record, pairs: NDArray, length: int, n_batches: int) -> NDArray:
    """(pair, batch) means over batches of ``length`` draws, a multiple of the record's own."""
    merged = length // record.batch_length
    counts = record.batches[: n_batches * merged, pairs]
    return counts.reshape(n_batches, merged, -1).sum(axis=1).T / length


def _binary_rhat(means: NDArray, length: int) -> NDArray:
    return mixing.rhat_from_moments(means, means * (1 - means) * length / (length - 1), length)
