"""Every edge's probability, with its Monte Carlo error and R̂, from the chains' sums."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wwa_tools.results.chains import mixing
from wwa_tools.runner.edge_sums import EdgeSums

PAIRS_AT_ONCE = 4096
FEWEST_CORRECTIONS = 30
"""With fewer, their sum is noise, and could outweigh a small probability."""
LARGEST_ODDS = 1e30
NEGLIGIBLE = 0.3
"""A pair that is expected in, or out, in fewer draws than this has no error but the floor."""


class EdgeEstimates(NamedTuple):
    """One entry a pair."""

    frequency: NDArray
    probability: NDArray
    complement: NDArray  # 1 − probability, with all its digits


class EdgeErrors(NamedTuple):
    """One entry a pair, and the effective sample size of a typical edge."""

    mcse: NDArray
    rhat: NDArray
    typical_ess: float


def edge_estimates(chains: Sequence[EdgeSums], free: NDArray) -> EdgeEstimates:
    """Pool the chains. ``free`` marks the pairs that the prior leaves open."""

    def total(name: str) -> NDArray:
        result = np.zeros(len(free))
        for chain in chains:
            result += getattr(chain, name)
        return result

    draws, counts = sum(chain.draws for chain in chains), total("counts")
    if not any(chain.conditional_draws for chain in chains):
        frequency = counts / draws
        return EdgeEstimates(frequency, frequency, 1 - frequency)
    shift = total("shift")
    correction = total("correction") * (total("corrected") >= FEWEST_CORRECTIONS)
    # A correction takes neither side below one draw's worth, which keeps both positive.
    inside, outside = counts + shift, (draws - counts) - shift
    correction.clip(np.minimum(1 - inside, 0), np.maximum(outside - 1, 0), out=correction)
    sides = np.add(inside, correction, out=inside), np.subtract(outside, correction, out=outside)
    for side in sides:
        side /= draws
        side.clip(1 / LARGEST_ODDS, 1, out=side)
        side[~free & (side <= 1 / LARGEST_ODDS)] = 0
    return EdgeEstimates(counts / draws, *sides)


def edge_errors(chains: Sequence[EdgeSums], probability: NDArray, free: NDArray) -> EdgeErrors:
    """Judge ``probability``, the mean over all chains.

    Batch means may still be correlated, so their variance is multiplied by their own
    autocorrelation time. They hold every correction, so an estimate that leaves its few out is
    charged for that. No batch shows a state that the chains have yet to meet, although one stay
    there could move an estimate, conditional or not, by about 1 / ESS: that is added in quadrature.
    """
    length = max(chain.batch_length for chain in chains)
    n_batches = min(chain.draws for chain in chains) // length
    draws = sum(chain.draws for chain in chains)
    spread = probability * (1 - probability)
    if n_batches < mixing.FEWEST_DRAWS:
        # Nothing shows that the chains have moved, so each counts as a single draw.
        ess = float(len(chains))
        variance, rhat = spread / ess, np.full(len(spread), np.nan)
    else:
        variance, rhat = np.zeros(len(spread)), np.ones(len(spread))
        varying = np.flatnonzero(spread * draws > NEGLIGIBLE)
        for start in range(0, len(varying), PAIRS_AT_ONCE):
            pairs = varying[start : start + PAIRS_AT_ONCE]
            means = np.stack([_batch_means(c, pairs, length, n_batches) for c in chains], axis=1)
            time = np.maximum(mixing.autocorrelation_time(means), 1)
            variance[pairs] = means.var(axis=(1, 2), ddof=1) * time * length / draws
            halves = mixing.split(means).mean(axis=2).clip(0, 1)
            rhat[pairs] = _binary_rhat(halves, n_batches // 2 * length)
        ess = float(min(draws, spread[varying].sum() / variance.sum()) if variance.any() else draws)
    mcse = np.sqrt(variance + 1 / (ess + 2) ** 2).clip(max=0.5)
    return EdgeErrors(np.where(free, mcse, 0.0), rhat, ess)


def _batch_means(chain: EdgeSums, pairs: NDArray, length: int, n_batches: int) -> NDArray:
    """(pair, batch) means over batches of ``length`` draws, a multiple of the chain's own."""
    merged = length // chain.batch_length
    means = chain.means[: n_batches * merged, pairs]
    return means.reshape(n_batches, merged, -1).mean(axis=1, dtype=float).T


def _binary_rhat(means: NDArray, length: int) -> NDArray:
    return mixing.rhat_from_moments(means, means * (1 - means) * length / (length - 1), length)
