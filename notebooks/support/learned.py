"""The posterior over all graphs under the learned rate, with the rate summed out by quadrature.

Like `enumeration`, it uses no Markov chain and nothing from the package.
"""

from itertools import product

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


def _log_complete(nodes: list[int], df: float, rates: np.ndarray) -> np.ndarray:
    if not nodes:
        return np.zeros(len(rates))
    half, block = (df + len(nodes) - 1) / 2, rates[:, nodes][:, :, nodes]
    return multigammaln(half, len(nodes)) - half * np.linalg.slogdet(block / 2)[1]


def log_constants(G: np.ndarray, df: float, rates: np.ndarray) -> np.ndarray:
    """log I_G for a stack of rates, node by node. Every graph on three nodes is decomposable."""
    terms = [
        _log_complete([node, *later], df, rates) - _log_complete(later, df, rates)
        for node, later, _ in eliminate(G)
    ]
    return np.sum(terms, axis=0)


def _edge_probabilities(
    scatter: np.ndarray, n: float, log_prior: np.ndarray | float, df: float, points: int
) -> np.ndarray:
    """By Gauss-Legendre in log d, up to where the prior has nothing left."""
    p, low, high = len(scatter), np.log(FLOOR), np.log(30 / RATE)
    x, w = np.polynomial.legendre.leggauss(points)
    d = np.exp(low + (high - low) * (x + 1) / 2)
    log_w = np.log(w * d) + stats.gamma.logpdf(d, SHAPE, scale=1 / RATE)
    grid = np.array(list(product(range(points), repeat=p)))
    rates = (d[grid] * scatter.diagonal() / n)[:, :, None] * np.eye(p)
    evidence = [
        log_constants(G, df + n, rates + scatter) - log_constants(G, df, rates)
        for G in all_graphs(p)
    ]
    weights = softmax(logsumexp(evidence + log_w[grid].sum(axis=1), axis=1) + log_prior)
    return weights @ pairs(all_graphs(p))


def edge_probabilities(
    scatter: np.ndarray, n: float, log_prior: np.ndarray | float = 0.0, df: float = 3.0
) -> Estimate:
    """Return the edge probabilities on up to three nodes. The error is that of a coarser grid."""
    if len(scatter) > 3:
        raise ValueError("The quadrature is for three nodes or fewer.")
    fine, coarse = (_edge_probabilities(scatter, n, log_prior, df, size) for size in (28, 22))
    return Estimate(fine, np.abs(fine - coarse))
