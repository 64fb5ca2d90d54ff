"""Draws from a G-Wishart distribution on a fixed graph."""

from typing import Any

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from wwa.checks import check_choice, check_count, check_df, check_graph, check_rate, check_seed
from wwa.errors import InputError
from wwa.gwishart import rejection
from wwa.gwishart.completion import complete
from wwa.gwishart.decompose import atom_tree
from wwa.gwishart.gibbs import Law, add_wishart, update_cliques, update_node
from wwa.gwishart.lenkoski import add_atom, draw_lenkoski
from wwa.numerics.covariance import Covariance, new_covariance, rebuild
from wwa.numerics.dense import Workspace, copy_square, new_workspace, pad
from wwa.numerics.graph import Graph, new_graph
from wwa.numerics.jit import compiled

METHODS = ("auto", "exact", "gibbs", "lenkoski")
PATIENCE = 5e9
"""The work after which "exact" gives up on one draw."""
HOPELESS = (
    "An exact G-Wishart draw by rejection is out of reach for this graph: it is too far from "
    "decomposable. Use 'auto', which falls back on Gibbs updates."
)
_BURN_IN, _THINNING = 200, 10
_BROKEN = (
    "The G-Wishart draw broke down in double precision, because the rate is too near to "
    "singular. Enlarge its diagonal."
)
_complete = compiled(complete)


def sample_gwishart(
    graph: Any,
    df: float = 3.0,
    rate: Any = None,
    size: int = 1,
    method: str = "auto",
    seed: Any = None,
    *,
    decompose: bool = True,
) -> ndarray:
    """Draw precision matrices from W_G(df, rate), as an array of shape (size, p, p).

    The graph is cut into prime parts. A complete part takes a plain Wishart draw, so every
    method is exact on a decomposable graph.

    Derived in notebooks/derivations/09_gwishart.ipynb.

    Args:
        graph: A p×p adjacency matrix.
        df: δ > 2. The density is proportional to det(K)^(δ/2 − 1) exp(−tr(KD)/2).
        rate: D, positive definite, or None for the identity.
        size: The number of draws.
        method: For the other parts. "exact" is rejection sampling, which gives up with an error
            on a part that is far from decomposable. "gibbs" takes every tenth sweep of one
            Gibbs chain, so its draws are neither exact nor quite independent. "auto" is "exact"
            while that is affordable and "gibbs" otherwise. "lenkoski" is the iterative sampler
            that the paper uses, whose law is not the G-Wishart.
        seed: A whole number, a `SeedSequence` or a `Generator`.
        decompose: False treats the graph as one part, to show what the decomposition saves.
    """
    G = check_graph(graph)
    p, df, size = len(G), check_df(df), check_count("size", size, 0)
    rate, rng = check_rate(rate, p), check_seed(seed)
    check_choice("method", method, METHODS)
    root = np.sqrt(rate.diagonal())
    scale = np.outer(root, root)
    draws = _draw(G, df, rate / scale, size, method, bool(decompose), rng)
    draws /= scale
    return draws


def start_precision(G: ndarray, df: float, rate: ndarray, work: Workspace) -> ndarray:
    """A matrix with G's zeros near the mode of W_G(df, rate), for a Gibbs sampler to start at."""
    p, root = len(G), np.sqrt(rate.diagonal())
    W = pad(rate / np.outer(root, root))
    _complete(W, new_graph(G), max(5, min(200, 10_000 // p)), work)
    K = np.linalg.inv(W[:, :p])
    K = (K + K.T) / 2
    stray = np.where(G | np.eye(p, dtype=bool), 0.0, K)
    K += np.diag(np.abs(stray).sum(axis=1)) - stray  # what is added is diagonally dominant
    return np.ascontiguousarray(df * K / np.outer(root, root))


def _draw(
    G: ndarray, df: float, rate: ndarray, size: int, method: str, decompose: bool, rng: Generator
) -> ndarray:
    p, graph = len(G), new_graph(G)
    draws, work = np.zeros((size, p, p)), new_workspace(p)
    if method == "lenkoski":
        if not _lenkoski_draws(draws, graph, Law(df, rate), decompose, work, rng):
            raise InputError("Lenkoski's iteration did not converge. Use method='auto'.")
        return draws
    whole = np.arange(p, dtype=np.uint32)[None], [p], [p]
    for members, n, own in zip(*(atom_tree(graph) if decompose else whole), strict=True):
        inside = np.ix_(members[:n], members[:n])
        parts = _draw_atom(G[inside], df, rate[inside], size, method, rng)
        if not _add_atoms(draws, parts, members[:n], own, work):
            raise InputError(_BROKEN)
    draws *= G | np.eye(p, dtype=bool)
    return (draws + draws.transpose(0, 2, 1)) / 2


def _draw_atom(
    G: ndarray, df: float, rate: ndarray, size: int, method: str, rng: Generator
) -> ndarray:
    p, graph = len(G), new_graph(G)
    draws, work, law = np.zeros((size, p, p)), new_workspace(p), Law(df, pad(rate))
    done = 0
    if graph.size[0] == p * (p - 1) // 2:
        done = _wishart_draws(draws, law, work, rng)
    elif method != "gibbs":
        income = PATIENCE if method == "exact" else 2e4 * p  # about two Gibbs draws
        _complete(law.rate, graph, 200, work)
        identity = np.count_nonzero(rate) == p
        done = _exact_draws(draws, graph, law, identity, income, rejection.new_factor(p), work, rng)
        if done < size and method == "exact":
            raise InputError(HOPELESS)
    if done < size:
        K, cov = pad(start_precision(G, df, rate, work)), new_covariance(np.eye(p), 8)
        if not _gibbs_draws(draws[done:], K, cov, graph, Law(df, pad(rate)), work, rng):
            raise InputError(_BROKEN)
    return draws


@compiled
def _add_atoms(draws: ndarray, parts: ndarray, nodes: ndarray, own: int, work: Workspace) -> bool:
    sound = True
    for t in range(len(draws)):
        sound &= add_atom(draws[t], parts[t], nodes, len(nodes), own, work)
    return sound


@compiled
def _wishart_draws(draws: ndarray, law: Law, work: Workspace, rng: Generator) -> int:
    for v in range(len(work.members)):
        work.members[v] = v
    for t in range(len(draws)):
        if not add_wishart(draws[t], law, len(work.members), 0, work, rng):
            return t
    return len(draws)


@compiled
def _exact_draws(
    draws: ndarray,
    graph: Graph,
    law: Law,
    identity: bool,
    income: float,
    factor: rejection.Factor,
    work: Workspace,
    rng: Generator,
) -> int:
    """Fill draws while each earns its keep, and return how many were made."""
    p, credit = len(work.members), 2e7
    for v in range(p):
        work.members[v] = v
    rows, _ = rejection.plan(graph, factor, work.members, p, np.inf)
    for t in range(len(draws)):
        credit = min(credit + income, PATIENCE)
        credit -= rejection.draw(factor, rows, law, identity, credit, work, rng)
        if credit < 0:
            return t
        copy_square(draws[t], factor.K)
    return len(draws)


@compiled
def _gibbs_draws(
    draws: ndarray,
    K: ndarray,
    cov: Covariance,
    graph: Graph,
    law: Law,
    work: Workspace,
    rng: Generator,
) -> bool:
    sound, everywhere = True, np.full(len(K), np.inf)
    for t in range(len(draws)):
        sound &= rebuild(cov, K, work)
        for _ in range(_THINNING if t else _BURN_IN):
            for j in range(len(K)):
                sound &= update_node(K, cov, graph, law, j, work, rng)
            sound &= update_cliques(K, cov, graph, law, everywhere, work, rng) == 0
        copy_square(draws[t], K)
    return sound


@compiled
def _lenkoski_draws(
    draws: ndarray, graph: Graph, law: Law, decompose: bool, work: Workspace, rng: Generator
) -> bool:
    sound = True
    for t in range(len(draws)):
        sound &= draw_lenkoski(draws[t], graph, law, decompose, work, rng)
    return sound
