"""Random graphs, and the graph of a precision matrix. Data come from `wwa.simulate`."""

import numpy as np

Seed = int | np.random.SeedSequence | np.random.Generator


def random_graph(p: int, seed: Seed, density: float = 0.5) -> np.ndarray:
    """Draw each edge independently; a density of one half is uniform over all graphs."""
    upper = np.triu(np.random.default_rng(seed).random((p, p)) < density, 1)
    return upper | upper.T


def graph_of(K: np.ndarray) -> np.ndarray:
    """Return the adjacency matrix of the non-zero entries of a precision matrix."""
    return (K != 0) & ~np.eye(len(K), dtype=bool)
