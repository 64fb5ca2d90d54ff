"""R̂ and effective sample size (Vehtari et al. 2021) for many quantities at once.

Arrays are (quantity, chain, draw). The tests compare these functions with arviz-stats, which takes
one quantity at a time: too slow for half a million edges.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

FEWEST_DRAWS = 4


def split(draws: NDArray) -> NDArray:
    """Treat the halves of each chain as chains, so that a drift shows as disagreement."""
    length = draws.shape[2]
    return np.concatenate([draws[..., : length // 2], draws[..., length - length // 2 :]], axis=1)


def rhat_from_moments(means: NDArray, variances: NDArray, length: int) -> NDArray:
    """R̂ from each chain's mean and variance: 1 for a constant, infinite for chains stuck apart."""
    between, within = means.var(axis=1, ddof=1), variances.mean(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        rhat = np.sqrt(between / within + (length - 1) / length)
    return np.where(within > 1e-20, rhat, np.where(between > 1e-20, np.inf, 1.0))


def rank_rhat(draws: NDArray) -> NDArray:
    """The larger of the rank-normalised split R̂ of the draws and of their spread."""
    halves = split(draws).astype(float)
    spread = np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True))
    return np.maximum(_normal_score_rhat(halves), _normal_score_rhat(spread))


def _normal_score_rhat(draws: NDArray) -> NDArray:
    flat, n = draws.reshape(len(draws), -1), draws[0].size
    order = (flat.argsort() + n * np.arange(len(flat))[:, None]).ravel()
    # Each run of equal draws gets the score of its mean rank, which is whole or half.
    starts = np.flatnonzero(np.diff(flat.ravel()[order].reshape(flat.shape), prepend=np.nan))
    ties, scores = np.diff(starts, append=flat.size), np.empty(draws.shape)
    table = special.ndtri((np.arange(2 * n) / 2 + 1 / 2 - 3 / 8) / (n + 1 / 4))
    scores.ravel()[order] = table[2 * (starts % n) + ties].repeat(ties)
    return rhat_from_moments(scores.mean(axis=2), scores.var(axis=2, ddof=1), draws.shape[2])


def autocorrelation_time(draws: NDArray) -> NDArray:
    """Draws for each independent sample of the mean, by Geyer's initial monotone sequence.

    Disagreement between chains counts as autocorrelation. A constant has time 1.
    """
    halves = split(draws).astype(float)
    length = halves.shape[2]
    means = halves.mean(axis=2)
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(halves - means[..., None], padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = fft.irfft(power, padded)[:, :length] / length
    within = covariance[:, :1] * length / (length - 1)
    total = covariance[:, :1] + means.var(axis=1, ddof=1, keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        correlation = 1 - (within - covariance) / total
    correlation[:, 0] = 1
    paired = correlation[:, : length - 1 : 2] + correlation[:, 1::2]
    time = 2 * np.minimum.accumulate(paired.clip(0), axis=1).sum(axis=1) - 1
    shortest = 1 / np.log10(max(halves[0].size, 10))
    return np.where(np.ptp(halves, axis=(1, 2)) > 0, np.maximum(time, shortest), 1.0)
