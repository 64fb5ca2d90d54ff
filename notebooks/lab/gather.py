"""A job: gather the results of one experiment into small tables, with their provenance."""

import json
import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lab import agenda, paper, problems, provenance
from support import datasets, efficiency

TRACE_POINTS = 250
EARLY = 50  # the iterations over which convergence is judged
_SHORTEST = 8  # a chain with fewer draws has no autocorrelation to estimate


@dataclass(frozen=True)
class Chain:
    """One chain of a job, with the arrays that it stored."""

    job: agenda.Job
    gwishart: str
    arrays: dict[str, Any]

    @property
    def key(self) -> dict[str, Any]:
        """The columns that name it in every table."""
        data, sampler = self.job.data, self.job.sampler
        p = problems.split(data)[1]
        return {"data": data, "p": p, "sampler": sampler, "gwishart": self.gwishart}


def read(path: str) -> tuple[agenda.Job, list[Chain]]:
    """A job and its chains. BDgraph's has none if R was missing."""
    with np.load(path) as stored:
        job = agenda.Job(**json.loads(stored["job"].item()))
        arrays: dict[str, dict[str, Any]] = {}
        for key in stored.files:
            gwishart, _, name = key.partition("/")
            if name:
                arrays.setdefault(gwishart, {})[name] = stored[key][()]
    return job, [Chain(job, gwishart, named) for gwishart, named in arrays.items()]


def summary(chain: Chain) -> dict[str, Any]:
    """A chain's row: its length, its mixing and its cost, measured and modelled."""
    arrays = chain.arrays
    warmup, draws = chain.job.lengths[chain.gwishart]
    trace = arrays["trace"][-draws:]
    ess = efficiency.effective_size(trace) if draws >= _SHORTEST else 1.0
    row = chain.key | {
        "replicate": chain.job.replicate,
        "warmup": warmup,
        "draws": draws,
        "warmup_seconds": arrays["warmup_seconds"],
        "seconds": arrays["seconds"],
        "ess": ess,
        "edges": np.average(trace, weights=arrays.get("weights")),
    }
    if chain.job.sampler == "bdgraph":
        return row  # its steps have unequal weights, so they give no cost and no error
    scan_share = min(arrays["scan_seconds"] / arrays["seconds"], 1.0)
    credit = 1 - scan_share * (1 - 1 / paper.SCAN_CORES)
    cost = arrays["seconds"] / ess if draws >= _SHORTEST else np.nan
    burn_in = arrays["warmup_seconds"] / warmup if warmup else np.nan
    auxiliary = arrays["auxiliary_exact"] + arrays["auxiliary_approximate"]
    return row | {
        "edges_se": trace.std() / np.sqrt(ess),
        "rhat": efficiency.rhat(trace) if draws >= _SHORTEST else np.nan,
        "scan_share": scan_share,
        "measured_cost": cost,
        "modelled_cost": credit * cost,
        "measured_burn_in": burn_in,
        "modelled_burn_in": credit * burn_in,
        "accepted": arrays["accepted"] / max(arrays["proposed"], 1),
        "exact_share": arrays["auxiliary_exact"] / auxiliary if auxiliary else np.nan,
        "failures": arrays["failures"],
    }


def convergence(chain: Chain) -> dict[str, Any]:
    """When a chain from the empty graph gets to 3p/4 edges, and how far it then strays from p.

    One that never gets there counts its whole length.
    """
    trace, p = np.r_[0, chain.arrays["trace"]], chain.key["p"]
    reached = np.flatnonzero(trace >= 0.75 * p)
    arrival = len(trace) - 1.0
    if len(reached):
        step = [reached[0] - 1, reached[0]]
        arrival = float(np.interp(0.75 * p, trace[step], step))
    distance = np.abs(trace[1 : EARLY + 1] - p).mean()
    return {"arrival": arrival, "arrived": len(reached) > 0, "distance": distance}


def divergence(estimate: np.ndarray, truth: np.ndarray) -> float:
    """Kullback-Leibler divergence from N(0, truth⁻¹) to N(0, estimate⁻¹)."""
    ratio = np.linalg.solve(truth, estimate)
    return float(np.trace(ratio) - len(truth) - np.linalg.slogdet(ratio)[1]) / 2


def accuracy(chain: Chain, chains: list[Chain]) -> dict[str, Any]:
    """The measures of the paper's cycle table, against the truth and against WWA's chain."""
    problem = problems.make(chain.job.data, chain.job.replicate, chain.job.seed)
    assert problem.K is not None and problem.graph is not None
    probabilities, estimate = chain.arrays["probabilities"], chain.arrays["precision"]
    included = problem.graph[np.triu_indices(len(estimate), 1)]
    covariance = np.linalg.inv(problem.K)
    row = {
        "min_included": probabilities[included].min(),
        "max_excluded": probabilities[~included].max(),
        "true_graph": chain.arrays["true_graph"],
        "true_graph_se": chain.arrays.get("true_graph_se", np.nan),
        "kl_printed": divergence(estimate, covariance),
        "kl_defined": divergence(estimate, problem.K),
        "frobenius_printed": np.linalg.norm(estimate - covariance),
        "frobenius_defined": np.linalg.norm(estimate - problem.K),
    }
    # The first sampler of the design is the yardstick. CL and BDgraph are held against our draws.
    wanted = chain.key | {
        "sampler": agenda.DESIGN[chain.job.experiment][1][chain.job.data][0],
        "gwishart": "lenkoski" if chain.gwishart == "lenkoski" else "auto",
    }
    for other in chains:
        if other.key == wanted and other is not chain:
            difference = probabilities - other.arrays["probabilities"]
            row["max_difference"] = np.abs(difference).max()
            row["mean_squared_difference"] = np.mean(difference**2)
    return row


def chains_table(experiment: str, chains: list[Chain]) -> pd.DataFrame:
    """A row a chain."""
    rows = [summary(chain) for chain in chains]
    for row, chain in zip(rows, chains, strict=True):
        if experiment == "convergence":
            row |= convergence(chain)
        if experiment == "cycle_table":
            row |= accuracy(chain, chains)
    return pd.DataFrame(rows)


def traces_table(experiment: str, chains: list[Chain]) -> pd.DataFrame:
    """Quartiles of the number of edges over replicates, at a few hundred iterations."""
    groups: dict[tuple[Any, ...], list[Chain]] = {}
    for chain in chains:
        groups.setdefault(tuple(chain.key.values()), []).append(chain)
    parts = []
    for group in groups.values():
        traces = np.array([chain.arrays["trace"] for chain in group])
        spacing = np.geomspace if experiment == "convergence" else np.linspace
        at = np.unique(spacing(1, traces.shape[1], TRACE_POINTS).round().astype(int))
        low, median, high = np.quantile(traces[:, at - 1], [0.25, 0.5, 0.75], axis=0)
        columns = {"iteration": at, "low": low, "median": median, "high": high}
        parts.append(pd.DataFrame(group[0].key | columns))
    return pd.concat(parts)


def edges_table(experiment: str, chains: list[Chain]) -> pd.DataFrame:
    """Edge probabilities: all of them for Iris, and the likely ones of one chain for the genes."""
    genes = experiment == "gene_costs"
    parts = []
    for chain in chains:
        if genes and not (chain.gwishart == "auto" and chain.job.sampler in ("wwa", "plain")):
            continue
        source, target = np.triu_indices(chain.key["p"], 1)
        columns = {
            "source": source,
            "target": target,
            "probability": chain.arrays["probabilities"],
            "se": chain.arrays.get("probabilities_se", np.nan),
        }
        part = pd.DataFrame(chain.key | columns)
        parts.append(part[part.probability > 0.5] if genes else part)
    return pd.concat(parts)


def with_recorded_bdgraph(table: pd.DataFrame, name: str, missing: set[str]) -> pd.DataFrame:
    """Add BDgraph's recorded rows for the `missing` data, each with the date of its recording."""
    path = provenance.RECORDED / "experiments" / f"{name}.csv"
    if not missing or not path.exists():
        return table
    recorded, info = provenance.read(path)
    rows = recorded[(recorded.sampler == "bdgraph") & recorded.data.isin(missing)]
    origin = rows.get("recorded_on", info["date"])  # the recorded run may have borrowed them too
    return pd.concat([table, rows.assign(recorded_on=origin)])


def main(experiment: str, scale: str, description: str, folder: str, *inputs: str) -> None:
    """Write an experiment's tables to `folder`. `description` is its settings, as JSON."""
    settings = {"scale": scale, "load_average": round(os.getloadavg()[2], 1)}
    settings |= json.loads(description)
    paths = [datasets.ROOT / path for path in agenda.tables(folder, experiment)]
    if experiment == "decomposition":
        provenance.write(pd.concat(map(pd.read_csv, inputs)), paths[0], settings)
        return
    results = [read(path) for path in inputs]
    chains = [chain for _, found in results for chain in found]
    missing = {job.data for job, found in results if not found}
    makers = {"traces": traces_table, "edges": edges_table}
    for path in paths:
        make = makers.get(path.stem.removeprefix(f"{experiment}_"), chains_table)
        table = with_recorded_bdgraph(make(experiment, chains), path.stem, missing)
        provenance.write(table, path, settings)
