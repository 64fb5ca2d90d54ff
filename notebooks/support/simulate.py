"""Graphs, and data drawn from the Bayesian model itself."""

import numpy as np

from wwa.samplers import sample_gwishart

Seed = int | np.random.SeedSequence | np.random.Generator


def random_graph(p: int, seed: Seed, density: float = 0.5) -> np.ndarray:
    """Draw each edge independently; a density of one half is uniform over all graphs."""
    upper = np.triu(np.random.default_rng(seed).random((p, p)) < density, 1)
    return upper | upper.T


def graph_of(K: np.ndarray) -> np.ndarray:
    """Return the adjacency matrix of the non-zero entries of a precision matrix."""
    return (K != 0) & ~np.eye(len(K), dtype=bool)


def uniform(
    p: int, seed: Seed, n: int | None = None, density: float = 0.5
) -> tuple[np.ndarray, np.ndarray]:
    """Draw G, then K from W_G(3, I), then n rows (default 2p) from N(0, K⁻¹); return Y and K.

    K is an exact draw where rejection succeeds, and the end of a Gibbs run on denser graphs.
    """
    rng = np.random.default_rng(seed)
    K = sample_gwishart(random_graph(p, rng, density), seed=rng)[0]
    noise = rng.standard_normal((p, 2 * p if n is None else n))
    return np.linalg.solve(np.linalg.cholesky(K).T, noise).T, K
