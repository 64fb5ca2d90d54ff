"""Which variables are central, and which whole graphs are the most probable."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from wwa.checks import check_count
from wwa_tools.results.estimates import answers
from wwa_tools.results.estimates.precisions import inverse_root, precisions
from wwa_tools.results.run import Run


def centrality(run: Run, labels: Sequence[Any] | None, level: float, draws: int) -> pd.DataFrame:
    """Each measure's mean and interval. `labels` has each node's group, for bridge strength.

    Only predictability needs K, and so is held to `draws`.
    """
    tails, partials = answers.tails(level), run.partial_draws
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
    inflation = [K.diagonal() * (inverse_root(K) ** 2).sum(axis=1) for K in precisions(run, draws)]
    measures["predictability"] = 1 - 1 / np.maximum(inflation, 1)
    columns = {}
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
