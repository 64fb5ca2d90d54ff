"""The posterior over all graphs under the learned rate, with the rate summed out by quadrature.

Like `enumeration`, it uses no Markov chain and nothing from the package.
"""

from functools import cache
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import comb, logsumexp, multigammaln, softmax

from support.enumeration import all_graphs, eliminate
from support.evidence import Estimate, pairs

SHAPE, RATE, FLOOR = 0.5, 0.01, 1e-5


def uniform_sizes(p: int) -> np.ndarray:
    """Return each graph's log prior when every number of edges is equally likely."""
    edges = pairs(all_graphs(p))
    return -np.log(comb(edges.shape[1], edges.sum(axis=1)))


def log_constants(graphs: np.ndarray, df: float, rates: np.ndarray) -> np.ndarray:
    """log I_G for a stack of rates, and one graph or a stack. On three nodes all decompose."""

    @cache
    def complete(*nodes: int) -> np.ndarray:
        if not nodes:
            return np.zeros(len(rates))
        half, block = (df + len(nodes) - 1) / 2, rates[:, nodes][:, :, nodes]
        return multigammaln(half, len(nodes)) - half * np.linalg.slogdet(block / 2)[1]

    def of(G: np.ndarray) -> np.ndarray:
        steps = [(sorted([node, *later]), sorted(later)) for node, later, _ in eliminate(G)]
        return np.sum([complete(*family) - complete(*later) for family, later in steps], axis=0)

    return of(graphs) if graphs.ndim == 2 else np.array([of(G) for G in graphs])


def _edge_probabilities(
    scatter: np.ndarray, n: float, log_prior: Any, df: float, floor: float, points: int
) -> np.ndarray:
    """By Gauss-Legendre in log d, up to where the prior has nothing left."""
    p, low, high = len(scatter), np.log(floor), np.log(30 / RATE)
    x, w = np.polynomial.legendre.leggauss(points)
    d = np.exp(low + (high - low) * (x + 1) / 2)
    log_w = np.log(w * d) + stats.gamma.logpdf(d, SHAPE, scale=1 / RATE)
    grid = np.indices((points,) * p).reshape(p, -1).T
    rates = (d[grid] * scatter.diagonal() / n)[:, :, None] * np.eye(p)
    graphs = np.array(all_graphs(p))
    evidence = log_constants(graphs, df + n, rates + scatter) - log_constants(graphs, df, rates)
    weights = softmax(logsumexp(evidence + log_w[grid].sum(axis=1), axis=1) + log_prior)
    return weights @ pairs(graphs)


def edge_probabilities(
    scatter: np.ndarray, n: float, log_prior: Any = 0.0, df: float = 3.0, floor: float = FLOOR
) -> Estimate:
    """Return the edge probabilities on up to three nodes. The error is that of a coarser grid."""
    if len(scatter) > 3:
        raise ValueError("The quadrature is for three nodes or fewer.")
    span = np.log(30 / RATE / floor)
    fine, coarse = (
        _edge_probabilities(scatter, n, log_prior, df, floor, round(density * span))
        for density in (2.3, 1.9)
    )
    return Estimate(fine, np.abs(fine - coarse))
