"""Simulated groups, as the test of `wwa.compare` takes them. By default they do not differ."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from wwa_tools.differences import Sample


def chain(p: int, strength: float = 0.3, first_edge: float | None = None) -> NDArray:
    """The precision matrix of a chain whose neighbours have this partial correlation."""
    K = np.eye(p) - strength * (np.eye(p, k=1) + np.eye(p, k=-1))
    K[0, 1] = K[1, 0] = -(strength if first_edge is None else first_edge)
    return K


def normal_rows(rng: Generator, K: NDArray, *shape: int) -> NDArray:
    """Rows with the precision matrix K."""
    return rng.standard_normal((*shape, len(K))) @ np.linalg.inv(np.linalg.cholesky(K))


def stacked(parts: Sequence[NDArray], lags: int = 0, **more: Any) -> Sample:
    """From the rows of each group."""
    names = [f"V{j + 1}" for j in range(parts[0].shape[1] // (1 + lags))]
    group = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    return Sample(names, list("abcdefgh"[: len(parts)]), np.vstack(parts), group, **more)


def independent(
    rng: Generator,
    rows: Sequence[int],
    p: int = 10,
    *,
    first_edges: Sequence[float] = (),
    tails: Sequence[float] = (),
    holes: Sequence[float] = (),
    units: bool = False,
) -> Sample:
    """Groups of so many `rows`. With `units`, each has its own means and variances.

    `tails` are Student's degrees of freedom, or 0 for normal rows. `holes` are shares of the cells.
    """
    parts = []
    for g, n in enumerate(rows):
        Y = normal_rows(rng, chain(p, first_edge=first_edges[g] if first_edges else None), n)
        if tails and tails[g]:
            Y /= np.sqrt(rng.chisquare(tails[g], (n, 1)) / tails[g])
        if units:
            Y = rng.normal(0, 3, p) + rng.lognormal(0, 1, p) * Y
        if holes:
            Y[rng.random(Y.shape) < holes[g]] = np.nan
        parts.append(Y)
    return stacked(parts)


def before_and_after(rng: Generator, people: int = 150, p: int = 10) -> Sample:
    """Each person's two rows correlate 0.8, and the second has other means and variances."""
    before, change = normal_rows(rng, chain(p), 2, people)
    after = 1 + 2 * (0.8 * before + 0.6 * change)
    return stacked([before, after], pair=np.tile(np.arange(people), 2))


def diaries(rng: Generator, people: int = 30, lengths: Sequence[int] = (20, 60)) -> Sample:
    """People with their own means and variances, and a lagged effect of each column on itself."""
    p, parts = 4, []
    for length in lengths:
        Y = normal_rows(rng, chain(p), people, 20 + length) * rng.lognormal(0, 0.3, (people, 1, p))
        for t in range(1, Y.shape[1]):
            Y[:, t] += 0.4 * Y[:, t - 1]
        Y += rng.normal(0, 2, (people, 1, p))
        parts.append(np.concatenate([Y[:, 20:], Y[:, 19:-1]], axis=2).reshape(-1, 2 * p))
    subject = np.repeat(np.arange(people * len(lengths)), np.repeat(lengths, people))
    return stacked(parts, lags=1, subject=subject)
