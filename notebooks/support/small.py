"""The small examples that the derivations share, and the G-Wishart from its definition."""

from collections.abc import Iterable
from itertools import combinations

import numpy as np

from support.evidence import Estimate
from wwa import Posterior


def graph(p: int, edges: Iterable[tuple[int, int]]) -> np.ndarray:
    """Return the adjacency matrix of p nodes with these edges."""
    G = np.zeros((p, p), dtype=bool)
    for i, j in edges:
        G[i, j] = G[j, i] = True
    return G


def cycle(p: int) -> np.ndarray:
    """Return the cycle 0 - 1 - ... - (p - 1) - 0."""
    return graph(p, [(node, (node + 1) % p) for node in range(p)])


def flip(G: np.ndarray, i: int, j: int) -> np.ndarray:
    """Return G with the edge (i, j) removed if it was there, and added if not."""
    return G ^ graph(len(G), [(i, j)])


def precision() -> np.ndarray:
    """Return a precision matrix on the 4-cycle whose Cholesky factor can be found by hand."""
    return np.array([[4, 2, 0, -2], [2, 5, 2, 0], [0, 2, 5, -1.5], [-2, 0, -1.5, 3.25]])


def observations() -> np.ndarray:
    """Return six made-up observations of four variables: too few to rule any graph out."""
    return np.array(
        [
            [0.1, -0.1, -0.1, 0.4],
            [0.9, 0.0, -0.6, 0.5],
            [-0.8, 1.0, -1.1, -0.3],
            [0.0, 0.9, -1.7, -1.1],
            [0.2, 0.6, -0.7, -0.1],
            [0.9, -0.5, 0.6, 1.0],
        ]
    )


def log_kernel(K: np.ndarray, df: float, rate: np.ndarray) -> float:
    """Return the log of the G-Wishart's unnormalised density, for a positive definite K."""
    return float((df / 2 - 1) * np.linalg.slogdet(K)[1] - np.sum(K * rate) / 2)


def prior_draws(G: np.ndarray, df: float, size: int, rng: np.random.Generator) -> np.ndarray:
    """Draw exactly from the G-Wishart with an identity rate, on five nodes or fewer.

    K is split into its diagonal, which is chi-squared, and a matrix P with a unit diagonal, which
    is drawn by rejection from a cube. Derivation 1 explains why; no Cholesky formula is involved.
    """
    p = len(G)
    kept: list[np.ndarray] = []
    while sum(map(len, kept)) < size:
        upper = np.triu(G) * rng.uniform(-1, 1, (size, p, p))
        P = np.eye(p) + upper + upper.mT
        for corner in range(3, p):
            P = P[np.linalg.det(P[:, :corner, :corner]) > 0]
        kept.append(P[rng.random(len(P)) < np.linalg.det(P).clip(0) ** (df / 2 - 1)])
    root = np.sqrt(rng.chisquare(df + G.sum(axis=0), (size, p)))
    return root[:, :, None] * np.concatenate(kept)[:size] * root[:, None, :]


def prior_bayes_factors(draws: np.ndarray) -> np.ndarray:
    """Return N, capped short of overflow, for each draw's last two nodes and an identity rate."""
    Phi = np.linalg.cholesky(draws).mT
    pivot, c = Phi[:, -2, -2], np.sum(Phi[:, :-2, -2] * Phi[:, :-2, -1], axis=1)
    return pivot * np.sqrt(2 * np.pi) * np.exp(np.minimum((c / pivot) ** 2 / 2, 500))


def fitted_edges(fit: Posterior) -> Estimate:
    """Return a fit's edge probabilities in the order of `evidence.pairs`.

    An edge that never changed gets the error of one draw rather than none.
    """
    table = fit.summary().set_index(["source", "target"]).loc[list(combinations(fit.names, 2))]
    se = table.mcse.fillna(0).clip(1 / fit.n_edges.size)
    return Estimate(table.probability.to_numpy(), se.to_numpy())


def logarithm(estimate: Estimate) -> Estimate:
    """Return the log of a positive estimate, with its standard error to first order."""
    return Estimate(np.log(estimate.value), estimate.se / estimate.value)


def ratio(top: Estimate, bottom: Estimate) -> Estimate:
    """Divide independent, positive estimates; the standard error is right to first order."""
    value = top.value / bottom.value
    return Estimate(value, value * np.hypot(top.se / top.value, bottom.se / bottom.value))
