"""How well the chains mixed, in numbers."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wwa_tools.results.chains import mixing
from wwa_tools.results.run import Run

NODES_AT_ONCE = 64


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """Convergence diagnostics. Those of single edges are columns of ``Posterior.summary()``.

    Attributes:
        mean_edges: Posterior mean of the number of edges.
        mcse, rhat, ess: Its Monte Carlo standard error, rank-normalised split R̂ and effective
            sample size. NaN with fewer than four draws a chain.
        autocorrelation_time: Iterations for each independent sample of the number of edges.
        seconds_per_iteration: CPU time of an iteration after warm-up.
        independent_sample_seconds: The product of the last two.
        max_edge_mcse, max_edge_rhat: The worst values over single edges.
        typical_edge_ess: Effective sample size of the edge probabilities, pooled over edges.
        precision_diagonal: Mean, MCSE, R̂ and ESS of each K_jj. The last three come from a thinned
            trace, so this ESS stops growing at about the number of draws kept.
        failures: Numerical failures after warm-up.
        exact_share: Share of the auxiliary G-Wishart draws that were exact; 1 if none was needed.
        counts: The sampler's counts after warm-up, over all chains.
    """

    mean_edges: float
    mcse: float
    rhat: float
    ess: float
    autocorrelation_time: float
    seconds_per_iteration: float
    independent_sample_seconds: float
    max_edge_mcse: float
    max_edge_rhat: float
    typical_edge_ess: float
    precision_diagonal: pd.DataFrame = field(repr=False)
    failures: int
    exact_share: float
    counts: dict[str, int]


def diagnose(run: Run) -> Diagnostics:
    """Compute the diagnostics of a run."""
    mcse, rhat, ess = map(float, judge_draws(run.n_edges[None])[0])
    time = run.n_edges.size / ess
    seconds = sum(run.cpu_seconds) / sum(run.draws)
    traces = run.diagonals.transpose(2, 0, 1)
    starts = range(0, len(traces), NODES_AT_ONCE)
    diagonal = pd.DataFrame(
        np.concatenate([judge_draws(traces[start : start + NODES_AT_ONCE]) for start in starts]),
        index=list(run.names),
        columns=["mcse", "rhat", "ess"],
    )
    diagonal.insert(0, "mean", run.precision_diagonal)
    return Diagnostics(
        mean_edges=float(run.frequency.sum()),
        mcse=mcse,
        rhat=rhat,
        ess=ess,
        autocorrelation_time=time,
        seconds_per_iteration=seconds,
        independent_sample_seconds=time * seconds,
        max_edge_mcse=float(run.mcse.max()),
        max_edge_rhat=float(run.rhat.max()),
        typical_edge_ess=run.typical_edge_ess,
        precision_diagonal=diagonal,
        failures=run.total("failures"),
        exact_share=exact_share(run),
        counts={name: run.total(name) for name in run.counts[0]},
    )


def exact_share(run: Run) -> float:
    """Share of the auxiliary draws that were exact; 1 if there were none."""
    exact, approximate = run.total("auxiliary_exact"), run.total("auxiliary_approximate")
    return exact / (exact + approximate) if approximate else 1.0


def judge_draws(draws: NDArray) -> NDArray:
    """MCSE, R̂ and ESS, a row for each quantity of a (quantity, chain, draw) array."""
    if draws.shape[2] < mixing.FEWEST_DRAWS or not np.isfinite(draws).all():
        return np.full((len(draws), 3), np.nan)
    ess = draws[0].size / mixing.autocorrelation_time(draws)
    mcse = draws.std(axis=(1, 2), ddof=1) / np.sqrt(ess)
    return np.column_stack([mcse, mixing.rank_rhat(draws), ess])
