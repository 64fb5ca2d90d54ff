"""`wwa.simulate`: Gaussian data from a known graph."""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wwa import checks
from wwa.errors import InputError
from wwa_tools.tables.matrices.pairs import read_pairs

GRAPHS = ("chain", "cycle", "star", "grid", "random", "complete", "empty")


class Simulation(NamedTuple):
    """Simulated rows, with the adjacency matrix and the precision matrix K behind them."""

    data: pd.DataFrame
    graph: pd.DataFrame
    precision: pd.DataFrame


def simulate(
    graph: Any,
    n: int,
    *,
    p: int | None = None,
    density: float | None = None,
    partial_correlation: float | None = None,
    weight: float | None = None,
    df: float | None = None,
    negative: float = 0.0,
    seed: Any = None,
) -> Simulation:
    """Draw `n` rows from N(0, K⁻¹), where K has the zeros of a graph.

    At most one of `partial_correlation`, `weight` and `df` says how strong the edges are.

    Parameters
    ----------
    graph
        "chain", "cycle", "star", "grid", "random", "complete" or "empty"; a list of tuples of two
        names or positions; an adjacency matrix; or K itself. A DataFrame lends its names.
    n
        The number of rows.
    p
        The number of variables, for a named graph or for pairs of positions.
    density
        The probability of each edge of a "random" graph. By default a node expects two neighbours,
        with at most half of all pairs.
    partial_correlation
        That of every edge; K has a unit diagonal. By default it is 0.3, or nine tenths of the most
        that the graph allows if that is less.
    weight
        Each edge has K_ij = −weight, and K_jj = 1 + Σ_i abs(K_ij), which suits any graph.
    df
        K is drawn from the G-Wishart distribution W_G(df, I), by `sample_gwishart`.
    negative
        The probability that an edge has the opposite sign.
    seed
        A whole number, a `SeedSequence` or a `Generator`.
    """
    n, rng = checks.check_count("n", n, 0), checks.check_seed(seed)
    p = None if p is None else checks.check_count("p", p, 2)
    options = {"partial_correlation": partial_correlation, "weight": weight, "df": df}
    given = [name for name, value in options.items() if value is not None]
    if len(given) > 1 or (df is not None and negative):
        raise InputError(f"{given[0]} cannot go with {[*given, 'negative'][1]}. Leave one out.")
    if density is not None and not (isinstance(graph, str) and graph == "random"):
        raise InputError("density is for the graph 'random' alone. Leave it out.")
    K, names = (
        (_named(graph, p, density, rng), None) if isinstance(graph, str) else _given(graph, p)
    )
    names = [f"V{j + 1}" for j in range(len(K))] if names is None else names
    G = (K != 0) & ~np.eye(len(K), dtype=bool)
    if not ((K == 0) | (K == 1)).all():
        if given or negative:
            raise InputError(
                f"graph is a precision matrix, so leave {[*given, 'negative'][0]} out."
            )
        if not checks.is_positive_definite(K):
            raise InputError("graph must hold only 0 and 1, or be a positive-definite precision.")
    elif df is not None:
        from wwa.gwishart.draws import sample_gwishart

        K = sample_gwishart(G, df, seed=rng)[0]
    else:
        signs = np.triu(G).astype(float)
        if _number("negative", negative, 0, 1):
            signs[G & (rng.random(G.shape) < negative)] *= -1
        K = _precision(signs + signs.T, partial_correlation, weight)
    Y = np.linalg.solve(np.linalg.cholesky(K).T, rng.standard_normal((len(K), n))).T
    index = pd.Index(names)
    parts = (Y, None), (G, index), (K, index)
    return Simulation(*(pd.DataFrame(M, rows, index, copy=False) for M, rows in parts))


def _number(name: str, value: Any, lowest: float, highest: float) -> float:
    if not isinstance(value, Real) or not lowest <= float(value) <= highest:
        raise InputError(f"{name} must be a number from {lowest:g} to {highest:g}, not {value!r}.")
    return float(value)


def _named(name: str, p: int | None, density: float | None, rng: np.random.Generator) -> NDArray:
    checks.check_choice("graph", name, GRAPHS)
    if p is None:
        raise InputError(f"The graph {name!r} needs a number of variables. Give p.")
    i, j = np.indices((p, p))
    if name == "random":
        density = min(0.5, 2 / (p - 1)) if density is None else _number("density", density, 0, 1)
        upper = rng.random((p, p)) < density
    else:
        side = int(np.ceil(np.sqrt(p)))
        upper = {
            "chain": j == i + 1,
            "cycle": (j == i + 1) | (j == i + p - 1),
            "star": i == 0,
            "grid": (j == i + 1) & (j % side > 0) | (j == i + side),
            "complete": j > i,
            "empty": j < i,
        }[name]
    return np.triu(upper, 1) | np.triu(upper, 1).T


def _given(graph: Any, p: int | None) -> tuple[NDArray, list[Any] | None]:
    """A matrix as it is, or that of some pairs, with the names that came with it."""
    items = list(graph) if np.iterable(graph) and not hasattr(graph, "shape") else []
    cells = np.asarray(items or graph, object)
    ends = cells.ravel().tolist()
    by_name = any(isinstance(end, str) for end in ends)
    tuples = any(isinstance(item, tuple) for item in items)
    if ends and not (cells.shape[1:] == (2,) and (by_name or tuples or len(cells) != 2)):
        if isinstance(graph, pd.DataFrame) and set(graph.index) == set(graph.columns):
            cells = graph.loc[graph.columns].to_numpy()
        names = list(graph.columns) if isinstance(graph, pd.DataFrame) else None
        return checks.check_symmetric("graph", cells, p), names
    if not ends and p is None:
        raise InputError("graph has no pairs, and so no number of variables. Give p.")
    if by_name:
        labels = list(dict.fromkeys(map(str, ends)))
        if p is not None and p < len(labels):
            raise InputError(f"graph has {len(labels)} names, but p is {p}. Leave p out.")
        labels += [f"V{j + 1}" for j in range(len(labels), p or 0)]
    else:
        size = p or 1 + max(checks.check_count("A position", end, 0) for end in ends)
        labels = [f"V{j + 1}" for j in range(size)]
    G = np.zeros((len(labels),) * 2, bool)
    for i, j in read_pairs(cells.tolist(), labels):
        G[i, j] = G[j, i] = True
    return G, labels


def _precision(signs: NDArray, partial_correlation: float | None, weight: float | None) -> NDArray:
    if weight is not None:
        entries = _number("weight", weight, -1e6, 1e6) * signs
        K = np.diag(1 + np.abs(entries).sum(axis=0)) - entries
    elif partial_correlation is None:
        K = np.eye(len(signs)) - 0.9 / max(3, np.linalg.eigvalsh(signs)[-1]) * signs
    else:
        K = np.eye(len(signs)) - _number("partial_correlation", partial_correlation, -1, 1) * signs
        if not checks.is_positive_definite(K):
            most = 1 / np.linalg.eigvalsh(np.sign(partial_correlation) * signs)[-1]
            raise InputError(
                f"No distribution has a partial correlation of {partial_correlation:g} on every "
                f"edge of this graph. Keep its size below {most:.3g}, or give weight instead."
            )
    if 0 in (weight, partial_correlation):
        raise InputError("An edge of strength 0 is no edge. Use the graph 'empty' for that.")
    return K
