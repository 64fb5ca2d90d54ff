"""The probability that a pair differs, from a normal approximation.

A group's estimate is normal about its true value. Where a pair differs, the true values of two
groups differ by N(0, τ²); elsewhere they are equal. A share π of the pairs differ.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logsumexp, softmax

SIZES = np.geomspace(0.05, 0.5, 8)
"""The values that τ can take, in Fisher's z. A smaller difference counts as none."""


class Evidence(NamedTuple):
    """Probabilities of a difference."""

    each: NDArray
    anywhere: float  # which is ½ beforehand
    prior: float  # of each, before the data


def spread(value: NDArray, variance: NDArray) -> NDArray:
    """Cochran's Q over the groups, which are the last axis but one: for two, Δ²/v."""
    weight = 1 / variance
    mean = np.average(value, -2, weight, keepdims=True)
    return np.sum(weight * (value - mean) ** 2, axis=-2)


def evidence(value: NDArray, variance: NDArray) -> Evidence:
    """From (group, pair) estimates. Half of π's mass is at 0, and the rest is even in log π."""

    def log_likelihood(total: NDArray) -> NDArray:
        """With the groups' common value integrated out."""
        return -(spread(value, total) + np.log(total).sum(0) + np.log((1 / total).sum(0))) / 2

    factors = np.array([log_likelihood(variance + tau**2 / 2) for tau in SIZES])
    factors -= log_likelihood(variance)
    shares = np.geomspace(0.9 / value.shape[1], 0.9, 16)
    logs = [np.logaddexp(np.log1p(-pi), np.log(pi) + factors).sum(axis=1) for pi in shares]
    anywhere = expit(logsumexp(logs) - np.log(np.size(logs)))
    each = sum(
        weights @ expit(factors + np.log(pi / (1 - pi)))
        for pi, weights in zip(shares, softmax(logs), strict=True)
    )
    return Evidence(np.clip(anywhere * each, 0, 1), float(anywhere), float(shares.mean() / 2))
