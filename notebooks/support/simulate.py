"""Random graphs and diaries. Independent rows come from `wwa.simulate`."""

from typing import NamedTuple

import numpy as np
import pandas as pd

Seed = int | np.random.SeedSequence | np.random.Generator


def random_graph(p: int, seed: Seed, density: float = 0.5) -> np.ndarray:
    """Draw each edge independently; a density of one half is uniform over all graphs."""
    upper = np.triu(np.random.default_rng(seed).random((p, p)) < density, 1)
    return upper | upper.T


def graph_of(K: np.ndarray) -> np.ndarray:
    """Return the adjacency matrix of the non-zero entries of a precision matrix."""
    return (K != 0) & ~np.eye(len(K), dtype=bool)


class Diaries(NamedTuple):
    table: pd.DataFrame  # columns x0, x1, ..., person and day
    means: np.ndarray  # (person, column)
    effects: np.ndarray  # (person, source, target)


def diaries(
    people: int,
    rows: int,
    B: np.ndarray,
    rng: np.random.Generator,
    *,
    spread: np.ndarray | float = 0.0,
    within: np.ndarray | None = None,
    between: np.ndarray | None = None,
) -> Diaries:
    """Stationary series about each person's mean, with effects N(B, spread²) cut off at ±0.95.

    `within` and `between` are the precisions of the innovations and of the means.
    """
    p, lead = len(B), 60

    def normal(precision: np.ndarray | None, *size: int) -> np.ndarray:
        covariance = np.eye(p) if precision is None else np.linalg.inv(precision)
        return rng.standard_normal((*size, p)) @ np.linalg.cholesky(covariance).T

    effects = (B + spread * rng.standard_normal((people, p, p))).clip(-0.95, 0.95)
    means, Y = normal(between, people), normal(within, people, lead + rows)
    for t in range(1, lead + rows):
        Y[:, t] += (Y[:, t - 1, None] @ effects)[:, 0]
    cells = (Y[:, lead:] + means[:, None]).reshape(-1, p)
    table = pd.DataFrame(cells, columns=[f"x{j}" for j in range(p)])
    table["person"], table["day"] = np.divmod(np.arange(len(table)), rows)
    return Diaries(table, means, effects)
