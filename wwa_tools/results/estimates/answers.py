"""What an analyst asks of a run: evidence, intervals, selected graphs and node strength."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from wwa.errors import InputError
from wwa_tools.results.estimates.hidden import factor_names
from wwa_tools.results.run import Run

PAIRS_AT_ONCE = 512


def check_fraction(name: str, value: float, example: float) -> float:
    """Require a number strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < value < 1:
        raise InputError(f"{name} must lie between 0 and 1, such as {example}, not {value!r}.")
    return float(value)


def tails(level: float) -> tuple[float, float]:
    """The two probabilities that bound an equal-tailed interval."""
    tail = (1 - check_fraction("level", level, 0.95)) / 2
    return tail, 1 - tail


def bayes_factors(run: Run) -> NDArray:
    """Posterior odds over prior odds of each edge; NaN where the prior forces or forbids it."""
    with np.errstate(divide="ignore", invalid="ignore"):
        factors = run.probability * (1 - run.prior) / (run.complement * run.prior)
    return np.where((run.prior > 0) & (run.prior < 1), factors, np.nan)


def rough_factors(run: Run) -> NDArray:
    """Mark the Bayes factors that give an order of magnitude at best: those for which the smaller
    of probability and 1 − probability is within two errors of 0."""
    return np.minimum(run.probability, run.complement) < 2 * run.mcse


def learned(run: Run) -> dict[str, Any]:
    """The rate, the probability of an edge, ν and the factors' shares, where they were learned."""
    found: dict[str, Any] = {}
    if run.unknowns.rate and run.settings.rate == "learned":
        found["rate"] = pd.Series(run.unknowns.rate.mean, list(run.names), name="rate", copy=True)
    if run.settings.edge_prior == "learned":
        free = run.frequency[(run.prior > 0) & (run.prior < 1)]
        found["edge_prior"] = float((1 + free.sum()) / (2 + len(free)))
    if run.nu:
        found["nu"] = float(np.median(run.nu.draws))
    if run.loadings and (shares := run.unknowns.factor_share):
        found["factor_share"] = pd.Series(shares.mean, factor_names(run), name="share", copy=True)
    return found


def intervals(run: Run, pairs: NDArray, level: float) -> NDArray:
    """(2, pair) equal-tailed intervals of partial correlations, which are 0 without the edge."""
    return sparse_intervals(run.partial_draws, pairs, level)


def sparse_intervals(draws: sparse.csr_array, pairs: NDArray, level: float) -> NDArray:
    """The same for any (draw, pair) values."""
    ends = tails(level)
    seen = np.zeros(draws.shape[1], np.intp)
    np.add.at(seen, draws.indices, 1)
    # Both quantiles of an edge that is seen less often than this fall among its zeros.
    frequent = np.flatnonzero(seen[pairs] > ends[0] * (draws.shape[0] - 1))
    bounds = np.zeros((2, len(pairs)))
    columns = draws.tocsc()
    for start in range(0, len(frequent), PAIRS_AT_ONCE):
        some = frequent[start : start + PAIRS_AT_ONCE]
        bounds[:, some] = np.quantile(columns[:, pairs[some]].toarray(), ends, axis=0)
    return bounds


def edge_table(run: Run, pairs: NDArray, level: float = 0.95) -> pd.DataFrame:
    """The rows of the summary for some pairs."""
    names = pd.Index(run.names)
    lower, upper = intervals(run, pairs, level)
    return pd.DataFrame(
        {
            "source": names[run.ends[0][pairs]],
            "target": names[run.ends[1][pairs]],
            "probability": run.probability[pairs],
            "mcse": run.mcse[pairs],
            "partial_correlation": run.partial_correlation[pairs],
            "lower": lower,
            "upper": upper,
            "bayes_factor": bayes_factors(run)[pairs],
            "rhat": run.rhat[pairs],
            "rough_factor": rough_factors(run)[pairs],
        },
        copy=False,
    )


def most_probable(run: Run, count: int) -> NDArray:
    """The most probable pairs, the stronger first among equals."""
    capped = np.minimum(run.probability, 1 - 0.5 / sum(run.draws))  # nearer to 1, all are equal
    return np.lexsort((-np.abs(run.partial_correlation), -capped))[:count]


def selected(run: Run, fdr: float | None = None) -> NDArray:
    """Mark the pairs of the median graph, or of the largest graph within a false discovery rate.

    Edges of equal probability enter together. A forced edge is always in, but is no discovery, so
    it does not make room for doubtful ones. Nor is room filled by pairs that no draw is expected to
    hold.
    """
    if fdr is None:
        return run.probability > 0.5
    fdr = check_fraction("fdr", fdr, 0.05)
    forced = run.prior == 1
    candidates = run.probability[~forced & (run.probability > 0.5 / sum(run.draws))]
    doubts, ties = np.unique(1 - candidates, return_counts=True)
    allowed = doubts[np.cumsum(doubts * ties) <= (fdr + 1e-12) * np.cumsum(ties)]
    return forced | (1 - run.probability <= allowed.max(initial=-1))


def strength_draws(run: Run) -> NDArray:
    """(thinned draw, node) sums of the absolute partial correlations at each node."""
    return node_sums(run, abs(run.partial_draws))


def node_sums(run: Run, draws: sparse.csr_array) -> NDArray:
    """(draw, node) sums of (draw, pair) values."""
    n_pairs = len(run.probability)
    incidence = sparse.csr_array(
        (
            np.ones(2 * n_pairs, np.float32),
            np.column_stack(run.ends).ravel(),
            np.arange(0, 2 * n_pairs + 1, 2, dtype=np.int32),
        ),
        shape=(n_pairs, len(run.names)),
    )
    return (draws @ incidence).toarray().astype(float)


def node_table(run: Run, level: float = 0.95) -> pd.DataFrame:
    """Each node's strength with its interval, and its expected number of neighbours."""
    draws = strength_draws(run)
    lower, upper = np.quantile(draws, tails(level), axis=0)
    degree = run.square(run.probability).sum(axis=1)
    return pd.DataFrame(
        {"strength": draws.mean(axis=0), "lower": lower, "upper": upper, "degree": degree},
        index=list(run.names),
    )
