"""Which variables are central, and which whole graphs are the most probable."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wwa.checks import check_count
from wwa.errors import InputError
from wwa_tools.results.estimates import answers
from wwa_tools.results.estimates.precisions import inverse_root, precisions
from wwa_tools.results.run import Run

FEWEST_FOR_AN_INTERVAL = 100


def centrality(run: Run, labels: Sequence[Any] | None, level: float, draws: int) -> pd.DataFrame:
    """Each measure's mean and interval. `labels` has each node's group, for bridge strength.

    Only predictability needs K, and so is held to `draws`.
    """
    answers.tails(level)  # refused before the work
    measures = _sums(run, labels) | {"predictability": _predictability(run, draws)}
    return _with_intervals(run, measures, level)


def quick_centrality(run: Run, labels: Sequence[Any] | None, level: float) -> pd.DataFrame:
    """The same for a picture or a report, which should neither take long nor fail.

    Predictability lacks its interval on a large graph, and is left out if K cannot be inverted.
    """
    try:
        table = centrality(run, labels, level, _quick_draws(run))
    except InputError:  # the draws of K are singular
        return _with_intervals(run, _sums(run, labels), level)
    if _quick_draws(run) < FEWEST_FOR_AN_INTERVAL:
        return table.drop(columns=["predictability_lower", "predictability_upper"])
    return table


def quick_predictability(run: Run) -> NDArray | None:
    """Its mean as in `quick_centrality`, or None."""
    try:
        return _predictability(run, _quick_draws(run)).mean(axis=0)
    except InputError:
        return None


def _quick_draws(run: Run) -> int:
    return min(200, 4 + 10**9 // len(run.names) ** 3)  # each costs an inverse


def _sums(run: Run, labels: Sequence[Any] | None) -> dict[str, NDArray]:
    """(draw, node) values of the measures that add up partial correlations."""
    partials = run.partial_draws
    measures = {
        "strength": answers.strength_draws(run),
        "expected_influence": answers.node_sums(run, partials),
    }
    if labels is not None:
        first, second = pd.factorize(pd.Series(labels))[0][np.array(run.ends)]
        bridges = (first != second) & (first >= 0) & (second >= 0)
        crossing = abs(partials)
        crossing.data *= bridges[crossing.indices]
        measures["bridge_strength"] = answers.node_sums(run, crossing)
    return measures


def _predictability(run: Run, draws: int) -> NDArray:
    inflation = [K.diagonal() * (inverse_root(K) ** 2).sum(axis=1) for K in precisions(run, draws)]
    return 1 - 1 / np.maximum(inflation, 1)


def _with_intervals(run: Run, measures: dict[str, NDArray], level: float) -> pd.DataFrame:
    tails, columns = answers.tails(level), {}
    for name, values in measures.items():
        columns[name] = values.mean(axis=0)
        columns[f"{name}_lower"], columns[f"{name}_upper"] = np.quantile(values, tails, axis=0)
    return pd.DataFrame(columns, list(run.names))


def top_graphs(run: Run, top: int) -> pd.DataFrame:
    """The graphs that the stored draws hold most often."""
    seen = Counter(run.partial_pairs[a:b].tobytes() for a, b in pairwise(run.partial_offsets))
    names, rows = np.array(run.names, object), []
    for key, count in seen.most_common(check_count("top (--top)", top, 1)):
        pairs = np.frombuffer(key, run.partial_pairs.dtype)
        edges = list(zip(*(names[end[pairs]] for end in run.ends), strict=True))
        rows.append((count / seen.total(), count, len(edges), edges))
    return pd.DataFrame(rows, columns=["probability", "draws", "n_edges", "edges"])
