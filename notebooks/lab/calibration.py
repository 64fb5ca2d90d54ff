"""Two tests of a sampler that need no known posterior: no data, and data from the model itself."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit, logit
from threadpoolctl import threadpool_limits

from support import efficiency, simulate
from support.evidence import pairs
from wwa import Sampler, sample_gwishart

DF = 3.0
WARMUP = 100
RANKS = 20  # the truth is ranked among RANKS - 1 draws
THINNING = 20
PROBABILITY_BINS = 10
_BUFFER = 2**18  # numbers of K held at once


def prior_statistics(K: np.ndarray, edge_prior: float) -> dict[str, np.ndarray]:
    """Functions of each draw in a stack whose mean under the prior is exactly zero."""
    p = K.shape[-1]
    edges = np.count_nonzero(pairs(K), axis=1)
    A = ((K != 0) - edge_prior) * ~np.eye(p, dtype=bool)
    excess, squares = A.sum(axis=(1, 2)) / 2, (A**2).sum(axis=(1, 2))
    return {
        "edges": excess,
        "spread": excess**2 - p * (p - 1) / 2 * edge_prior * (1 - edge_prior),
        "wedges": ((A.sum(axis=2) ** 2).sum(axis=1) - squares) / 2,
        "triangles": (A @ A * A).sum(axis=(1, 2)) / 6,
        "trace": np.trace(K, axis1=1, axis2=2) - (p * DF + 2 * edges),
    }


def no_data(
    sampler: Sampler, p: int, edge_prior: float, error: float, seed: Any, tilt: float = 0.0
) -> dict[str, Any]:
    """Sample the prior until the mean edge count has about the relative standard `error`.

    A first stage has the length that independent draws would need, and its autocorrelation sets
    the length of the second. Each `z_` entry is the mean of a prior statistic in standard errors.
    A `tilt` is added to the log odds of every edge behind the test's back, as a control.
    """
    rng, tilted = np.random.default_rng(seed), expit(logit(edge_prior) + tilt)
    start = simulate.random_graph(p, rng, edge_prior)
    state = sampler.init(
        np.zeros((p, p)), 0, df=DF, edge_prior=tilted, graph=start, warmup=WARMUP, seed=rng
    )
    buffer = np.empty((max(1, _BUFFER // p**2), p, p))

    def advance(draws: int) -> list[pd.DataFrame]:
        blocks = []
        for done in range(0, draws, len(buffer)):
            K = buffer[: draws - done]
            sampler.step(state, iterations=len(K), out=K)
            blocks.append(pd.DataFrame(prior_statistics(K, edge_prior)))
        return blocks

    expected = edge_prior * p * (p - 1) / 2
    independent = int(np.ceil((1 - edge_prior) / (expected * error**2)))
    with threadpool_limits(1):
        sampler.step(state, iterations=WARMUP)
        first = pd.concat(advance(independent))
        slowness = efficiency.autocorrelation_time(first["edges"])
        trace = pd.concat([first, *advance(int(independent * (slowness - 1)))])
    counts, errors = state.counts, trace.apply(efficiency.standard_error)
    return {
        "p": p,
        "edge_prior": edge_prior,
        "gwishart": sampler.gwishart,
        "draws": len(trace),
        "exact_share": counts["auxiliary_exact"] / counts["promoted"],
        "failures": counts["failures"],
        "expected": expected,
        "bias": trace["edges"].mean(),
        "se": errors["edges"],
        **(trace.mean() / errors).add_prefix("z_"),
    }


class Calibration(NamedTuple):
    """The outcome of simulation-based calibration."""

    ranks: pd.DataFrame  # statistic, rank, and how many replicates had it
    edges: pd.DataFrame  # bin, pairs in it, their mean probability, share of true edges, error


def _test_quantities(K: np.ndarray, scatter: np.ndarray, n: int) -> dict[str, np.ndarray]:
    log_determinant = np.linalg.slogdet(K)[1]
    return {
        "edges": np.count_nonzero(pairs(K), axis=1),
        "log likelihood": (n * log_determinant - (K * scatter).sum(axis=(1, 2))) / 2,
        "log determinant": log_determinant,
        "first diagonal entry": K[:, 0, 0],
        "first pair's entry": K[:, 0, 1],
    }


def simulation_based(
    sampler: Sampler,
    p: int,
    n: int,
    edge_prior: float,
    replicates: int,
    seed: Any,
    fitted_df: float = DF,
) -> Calibration:
    """Draw G, K and n rows exactly from the model, fit them, and compare the chain with the truth.

    A `fitted_df` other than DF fits the wrong model, as a control.
    """
    rng = np.random.default_rng(seed)
    chain = np.empty(((RANKS - 1) * THINNING, p, p))
    ranks, sums = [], []
    with threadpool_limits(1):
        for _ in range(replicates):
            G = simulate.random_graph(p, rng, edge_prior)
            truth = sample_gwishart(G, DF, method="exact", seed=rng)
            Y = rng.multivariate_normal(np.zeros(p), np.linalg.inv(truth[0]), n, method="cholesky")
            scatter = Y.T @ Y
            state = sampler.init(
                scatter, n, df=fitted_df, edge_prior=edge_prior, warmup=WARMUP, seed=rng
            )
            sampler.step(state, iterations=WARMUP)
            sampler.step(state, iterations=len(chain), out=chain)
            K = np.concatenate([truth, chain[THINNING - 1 :: THINNING]])
            for name, values in _test_quantities(K, scatter, n).items():
                order = np.lexsort((rng.random(RANKS), values))  # ties are broken at random
                ranks.append((name, np.argmin(order)))
            sums.append(_bin_edges(pairs(chain) != 0, pairs(G)))
    table = pd.DataFrame(ranks, columns=["statistic", "rank"])
    counts = pd.crosstab(table["statistic"], table["rank"])
    counts = counts.reindex(columns=range(RANKS), fill_value=0).stack().rename("count")
    return Calibration(counts.reset_index(), _reliability(np.array(sums)))


def _bin_edges(graphs: np.ndarray, truth: np.ndarray) -> list[np.ndarray]:
    # An estimate that chose its own bin would regress to the mean. So the first third of the
    # chain sorts the pairs into bins, and the last third gives their probabilities.
    first, _, last = (part.mean(axis=0) for part in np.array_split(graphs, 3))
    bins = np.minimum((first * PROBABILITY_BINS).astype(int), PROBABILITY_BINS - 1)
    return [np.bincount(bins, weights, PROBABILITY_BINS) for weights in (None, last, truth)]


def _reliability(sums: np.ndarray) -> pd.DataFrame:
    """Pool the bins. The error is that of the difference, with replicates as independent units."""
    size, predicted, true = sums.sum(axis=0)
    spread = (sums[:, 2] - sums[:, 1]).std(axis=0, ddof=1) * np.sqrt(len(sums))
    table = pd.DataFrame({"predicted": predicted, "observed": true, "se": spread})
    table = table.div(pd.Series(size), axis=0).assign(pairs=size.astype(int))
    return table[size > 0].rename_axis("bin").reset_index()


def uniformity(ranks: pd.DataFrame) -> pd.Series:
    """For each statistic, the p-value of Pearson's test that its ranks are uniform."""
    return ranks.groupby("statistic")["count"].agg(lambda counts: stats.chisquare(counts).pvalue)
