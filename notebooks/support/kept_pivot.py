"""What keeping the redrawn last pivot after a rejection, as the paper does, does to K.

Many independent copies start in the exact posterior on three nodes, and each makes the edge updates
of one iteration of the paper's Algorithm 2. Valid updates leave the mean of tr K where it was.
Every G-Wishart draw is exact, and neither sampler of the package is used. Derivation 10 explains.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, gammaln

import wwa
from support import enumeration
from support.evidence import Estimate, average, pairs

# Copies lie along the last axis. Row e of `edges` and `off` is the pair (I[e], J[e]), J[e] goes
# last, and L[e] is the third node. The pair without node l is therefore row 2 - l.
I, J, L = np.array([0, 0, 1]), np.array([1, 2, 2]), np.array([2, 1, 0])  # noqa: E741
DF, BATCH = 3.0, 20_000
GRAPHS = enumeration.all_graphs(3)
OBSERVATION = np.array([[2.0, 2.0, 2.0]])


class Drift(NamedTuple):
    """Mean changes in tr K, with standard errors. For valid updates the truth is zero."""

    kept: Estimate  # The paper: a rejected flip keeps its new pivot.
    dropped: Estimate  # The package: it gets the old one back.
    first_update: Estimate  # `kept`, after one update.
    predicted: Estimate  # The same by (10.1), which makes no update.
    edges: Estimate  # The mean number of edges when the pivot is kept, less that when dropped.


class Model(NamedTuple):
    """The posterior's degrees of freedom and rate, and the log of an edge's prior odds."""

    df: float
    rate: np.ndarray
    log_odds: float


class Copies(NamedTuple):
    """The graphs, and the entries of K on and off the diagonal."""

    edges: np.ndarray
    diagonal: np.ndarray
    off: np.ndarray


def measure(
    Y: np.ndarray = OBSERVATION,
    edge_prior: float = 0.1,
    copies: int = 100_000,
    updates: int = 3,
    seed: int = 0,
) -> Drift:
    """Return how far `updates` edge updates move the mean of tr K, by either rule.

    `Y` has three columns, and the prior is W_G(3, I). The default case was chosen for its large
    effect, so that about a second of work shows it. The size depends on the data and `edge_prior`.

    Each field of the result has a `value` and an `se`. The bias shows as `kept.distance(0)`, many
    standard errors, beside `dropped.distance(0)`, which is noise. `edges` is the bias in the graph.
    """
    rng = np.random.default_rng(seed)
    model = Model(DF + len(Y), np.eye(3) + Y.T @ Y, np.log(edge_prior / (1 - edge_prior)))
    posterior = enumeration.enumerate_posterior(Y.T @ Y, len(Y), DF)
    chances = posterior.probabilities(pairs(GRAPHS).sum(axis=1) * model.log_odds)
    batches = []
    for done in range(0, copies, BATCH):
        graphs = rng.choice(GRAPHS, min(BATCH, copies - done), p=chances)
        start = _draw(pairs(graphs).T, model.df, model.rate, rng)
        batches.append(_changes(start, model, rng.integers(2**62, size=updates)))
    return Drift(*map(average, np.hstack(batches)))


def _changes(start: Copies, model: Model, seeds: np.ndarray) -> list[np.ndarray]:
    """Return the quantities of `Drift` for each copy. Both rules get the same random numbers."""
    kept, dropped = [start], [start]
    for seed in seeds:
        kept.append(_update(kept[-1], model, True, np.random.default_rng(seed)))
        dropped.append(_update(dropped[-1], model, False, np.random.default_rng(seed)))
    traces = [np.sum(K.diagonal - start.diagonal, axis=0) for K in (kept[-1], dropped[-1], kept[1])]

    s, c, above = _corner(start)
    gamma = start.diagonal[J] - above - (start.off - c) ** 2 / s
    predicted = np.sum(_scan(start, model)[1] * (model.df / model.rate[J, J, None] - gamma), axis=0)
    return [*traces, predicted, kept[-1].edges.sum(axis=0) - dropped[-1].edges.sum(axis=0)]


def _draw(edges: np.ndarray, df: float, rate: np.ndarray, rng: np.random.Generator) -> Copies:
    """Draw a G-Wishart matrix for each graph."""
    K, numbers = np.empty((edges.shape[1], 3, 3)), np.array([4, 2, 1]) @ edges
    for number in np.unique(numbers):
        chosen = numbers == number
        K[chosen] = wwa.sample_gwishart(
            GRAPHS[number], df, rate, size=int(chosen.sum()), method="exact", seed=rng
        )
    return Copies(edges, K[:, range(3), range(3)].T.copy(), pairs(K).T.copy())


def _corner(state: Copies) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return s, c and the square of the entry above the corner in column j, for each pair."""
    K_li, K_lj, K_ll = state.off[2 - J], state.off[2 - I], state.diagonal[L]
    return state.diagonal[I] - K_li**2 / K_ll, K_li * K_lj / K_ll, K_lj**2 / K_ll


def _log_N_r_hat(state: Copies, rate: np.ndarray) -> np.ndarray:
    """Return the log of (7.3) times (6.3), for each pair."""
    s, c, _ = _corner(state)
    D_ij, D_jj = rate[I, J, None], rate[J, J, None]
    half = (DF + np.arange(2)) / 2
    log_r_hat = gammaln(half) - gammaln(half + 0.5) - np.log(2 * np.sqrt(np.pi))
    log_N = (np.log(2 * np.pi * s / D_jj) + (s * D_ij - c * D_jj) ** 2 / (s * D_jj)) / 2
    return log_N + np.where(state.edges[2 - I] & state.edges[2 - J], log_r_hat[1], log_r_hat[0])


def _scan(state: Copies, model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Return log R-hat and Q for each flip: (6.5) and (7.2)."""
    log_R_hat = np.where(state.edges, -1, 1) * (model.log_odds + _log_N_r_hat(state, model.rate))
    size = state.edges.sum(axis=0)
    weights = expit(log_R_hat.clip(-600)) / np.where(state.edges, size, 3 - size)
    return log_R_hat, weights / weights.sum(axis=0)


def _update(old: Copies, model: Model, keep: bool, rng: np.random.Generator) -> Copies:
    """Make step 2 of Algorithm 2 in every copy. The two rules differ only after a rejection."""
    copy, (df, rate, _) = np.arange(old.edges.shape[1]), model
    choice, first_test, second_test = rng.random((3, len(copy)))
    log_R_hat, Q = _scan(old, model)
    e = np.sum(choice > Q.cumsum(axis=0)[:2], axis=0)
    i, j, adding = I[e], J[e], ~old.edges[e, copy]
    s, c, above = (value[e, copy] for value in _corner(old))

    gamma = rng.chisquare(df, len(copy)) / rate[j, j]
    free = rng.normal(-np.sqrt(s) * rate[i, j] / rate[j, j], rate[j, j] ** -0.5)
    new = Copies(*(array.copy() for array in old))
    new.edges[e, copy] = adding
    new.off[e, copy] = np.where(adding, c + np.sqrt(s) * free, 0.0)
    new.diagonal[j, copy] = above + (new.off[e, copy] - c) ** 2 / s + gamma

    log_R_1 = (log_R_hat + np.log(_scan(new, model)[1] / Q))[e, copy]
    surprise = _log_N_r_hat(_draw(new.edges, DF, np.eye(3), rng), np.eye(3))[e, copy]
    log_R_2 = np.where(adding, -surprise, surprise)
    accepted = (np.log(first_test) < log_R_1) & (np.log(second_test) < log_R_2)

    rejected = old._replace(diagonal=old.diagonal.copy())
    if keep:
        rejected.diagonal[j, copy] = above + (old.off[e, copy] - c) ** 2 / s + gamma
    return Copies(*(np.where(accepted, *arrays) for arrays in zip(new, rejected, strict=True)))
