"""The data and the prior of each problem. A name is a family and a size, such as cycle40."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

import wwa
from lab.agenda import entropy
from support import datasets, simulate

EMPTY_PRIOR = 0.2  # the edge prior of the problem that has no data


@dataclass(frozen=True)
class Problem:
    """Rows Y, used as they stand, with the truth behind them where they are simulated."""

    Y: np.ndarray
    edge_prior: float
    graph: np.ndarray | None = None
    K: np.ndarray | None = None


def split(data: str) -> tuple[str, int]:
    """The family and the number of nodes."""
    family = data.rstrip("0123456789")
    return family, int(data.removeprefix(family))


def make(data: str, replicate: int = 0, seed: int = 0) -> Problem:
    """Build a problem. All samplers, experiments and scales get the same data for a replicate."""
    family, p = split(data)
    rng = np.random.default_rng(entropy(seed, data, replicate))
    if family == "cycle":
        Y, K = datasets.cycle(p, seed=int(rng.integers(2**63)))
        return Problem(Y, 2 / (p - 1), simulate.graph_of(K), K)
    if family == "uniform":
        Y, G, K = map(np.array, wwa.simulate("random", 2 * p, p=p, density=0.5, df=3, seed=rng))
        return Problem(Y, 0.5, G, K)
    if family == "prior":
        return Problem(np.empty((0, p)), EMPTY_PRIOR, simulate.random_graph(p, rng, EMPTY_PRIOR))
    if family == "genes":
        ranks = datasets.genes(p).rank().to_numpy()
        return Problem(ndtri(ranks / (len(ranks) + 1)), 0.5)
    if family == "iris":
        Y = datasets.iris().to_numpy()
        return Problem(Y - Y.mean(axis=0), 0.5)
    raise ValueError(f"There is no family of problems called {family!r}.")
