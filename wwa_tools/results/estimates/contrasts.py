"""The differences between groups. A contrast is a later group less an earlier one."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from wwa_tools.results.estimates import answers
from wwa_tools.results.run import Compared


def similarity(compared: Compared) -> float:
    """Posterior mean of the correlation between two groups' edges; 0 if they are independent."""
    drawn = compared.first.unknowns.similarity
    return float(drawn.mean) if drawn else 0.0


def joint_draws(compared: Compared) -> dict[str, sparse.csr_array]:
    """(draw, pair) partial correlations of the groups, from the same iterations."""
    stride, found = max(run.partial_stride for run in compared.runs.values()), {}
    for label, run in compared.runs.items():
        kept = [np.arange(0, draws, run.partial_stride) for draws in run.draws]
        found[label] = run.partial_draws[np.concatenate(kept) % stride == 0]
    return found


def summary(
    compared: Compared, unsettled: Mapping[str, NDArray], level: float = 0.95
) -> pd.DataFrame:
    """A row for each contrast and pair. `unsettled` marks each group's pairs."""
    draws, tables = joint_draws(compared), []
    for (first, a), (second, b) in combinations(compared.runs.items(), 2):
        change = draws[second] - draws[first]
        lower, upper = answers.sparse_intervals(change, np.arange(change.shape[1]), level)
        differs = a.probability + b.probability - 2 * a.probability * b.probability
        if compared.share:
            differs = ((draws[first] != 0) != (draws[second] != 0)).mean(axis=0)
        columns = {
            "source": pd.Index(a.names)[a.ends[0]],
            "target": pd.Index(a.names)[a.ends[1]],
            "first": first,
            "second": second,
            "difference": b.partial_correlation - a.partial_correlation,
            "lower": lower,
            "upper": upper,
            "presence_differs": differs,
            "probability_first": a.probability,
            "probability_second": b.probability,
            "unsettled": unsettled[first] | unsettled[second],
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def ranked(table: pd.DataFrame) -> pd.DataFrame:
    """A summary, with the intervals that exclude 0 first, and then by size."""
    return table.iloc[np.lexsort((-table.difference.abs(), table.lower * table.upper <= 0))]


def no_tests(table: pd.DataFrame) -> str:
    """How to read the intervals of a summary."""
    clear, expected = int((table.lower * table.upper > 0).sum()), 0.05 * len(table)
    return (
        f"These are estimates, not tests. Of {len(table):,} differences in partial correlation, "
        f"{clear:,} {'has' if clear == 1 else 'have'} a 95% interval that excludes 0. Chance alone "
        f"could give about {expected:,.{int(expected < 10)}f}, and more if the groups are unlike "
        "in size or the rows are not normal."
    )


def strength(compared: Compared, level: float = 0.95) -> pd.DataFrame:
    """A row for each contrast in the sum of the absolute partial correlations."""
    sums = {k: abs(draws).sum(axis=1, dtype=float) for k, draws in joint_draws(compared).items()}
    rows = []
    for (first, a), (second, b) in combinations(sums.items(), 2):
        lower, upper = np.quantile(b - a, answers.tails(level))
        rows.append((first, second, a.mean(), b.mean(), (b - a).mean(), lower, upper))
    strengths = ["strength_first", "strength_second", "difference"]
    return pd.DataFrame(rows, columns=["first", "second", *strengths, "lower", "upper"])


def weights(compared: Compared) -> list[NDArray]:
    """Each group's partial correlations on its median graph, as a matrix."""
    runs = compared.runs.values()
    return [run.square(run.partial_correlation * answers.selected(run)) for run in runs]
