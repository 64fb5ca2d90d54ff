"""What the nodewise sampler saves, in long runs. About five minutes on two cores.

    python notebooks/benchmarks/samplers.py
    python notebooks/benchmarks/samplers.py --only variance

It writes two tables to data/recorded/samplers/, each from a single run of this script:

    costs     CPU time for an independent sample of the edge count: nodewise and informed WWA,
              on the paper's data sets with the paper's priors
    variance  on 50 genes, the variance of the edge probabilities between runs × CPU time, for
              all our samplers and BDgraph

Every chain starts in the bulk of the posterior, and warm-up is left out of all times.
"""

import argparse
from concurrent.futures import Executor, ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lab import bdgraph, problems, provenance, race
from support import efficiency

SEED = 0
# The replicates of each data set, and the CPU seconds of one chain on each replicate.
COSTS: dict[str, dict[str, int]] = {
    "genes100": {"replicates": 1, "nodewise": 25, "wwa": 90},
    "genes50": {"replicates": 1, "nodewise": 12, "wwa": 45},
    "uniform40": {"replicates": 3, "nodewise": 3, "wwa": 10},
    "cycle100": {"replicates": 3, "nodewise": 8, "wwa": 10},
    "cycle40": {"replicates": 3, "nodewise": 2, "wwa": 4},
    "iris4": {"replicates": 1, "nodewise": 1, "wwa": 1},
}
# The CPU seconds of one run. A run that is worth only a few graphs flatters its sampler, so the
# slow ones get the most.
VARIANCE = {"bdgraph": 36, "cl": 12, "dcbf": 9, "wwa": 4, "delayed": 3, "nodewise": 3}
RUNS = 4


def chain_cost(data: str, replicate: int, name: str, seconds: float) -> dict[str, Any]:
    (result,) = race.repeat(name, problems.make(data, replicate), seconds, 1, SEED)
    trace = result["trace"][result["warmup"] :]
    ess = efficiency.effective_size(trace)
    exact, approximate = result["auxiliary_exact"], result["auxiliary_approximate"]
    return {
        "data": data,
        "replicate": replicate,
        "sampler": name,
        "draws": result["draws"],
        "seconds": result["seconds"],
        "mean_edges": trace.mean(),
        "mcse": efficiency.standard_error(trace),
        "ess": ess,
        "cost": result["seconds"] / ess,
        "exact_share": exact / (exact + approximate) if approximate else 1.0,
    }


def costs(pool: Executor, effort: float) -> pd.DataFrame:
    jobs = [
        pool.submit(chain_cost, data, replicate, name, effort * plan[name])
        for data, plan in COSTS.items()
        for replicate in range(plan["replicates"])
        for name in ("wwa", "nodewise")
    ]
    return pd.DataFrame([job.result() for job in jobs])


def run_variance(name: str, seconds: float) -> dict[str, Any]:
    """`product` is variance × seconds. Its standard error is the jackknife's, over the runs."""
    runs = race.repeat(name, problems.make("genes50"), seconds, RUNS, SEED)
    subsets = [runs, *(runs[:out] + runs[out + 1 :] for out in range(RUNS))]
    rows = [race.between_runs(subset) for subset in subsets]
    product, *left_out = (row["variance"] * row["seconds"] for row in rows)
    error = np.std(left_out) * np.sqrt(RUNS - 1)
    return {"sampler": name, **rows[0], "product": product, "product_se": error}


def variance(pool: Executor, effort: float) -> pd.DataFrame:
    jobs = [pool.submit(run_variance, name, effort * seconds) for name, seconds in VARIANCE.items()]
    table = pd.DataFrame([job.result() for job in jobs]).sort_values("product")
    nodewise = table.loc[table["sampler"] == "nodewise", "product"].item()
    return table.assign(times_nodewise=table["product"] / nodewise)


def main() -> None:
    parts: dict[str, Any] = {
        "costs": (costs, {"seconds": COSTS}),
        "variance": (variance, {"seconds": VARIANCE, "runs": RUNS, "data": "genes50"}),
    }
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    parser.add_argument("--effort", type=float, default=1.0, help="multiplies every run's length")
    parser.add_argument("--cores", type=int, default=2, help="chains that run at once")
    parser.add_argument("--out", type=Path, default=provenance.RECORDED / "samplers")
    arguments = parser.parse_args()
    if not (arguments.effort > 0 and arguments.cores > 0):
        parser.error("--effort and --cores must be positive.")
    if "variance" in arguments.only and not bdgraph.available():
        parser.error("BDgraph is missing: install it in R, or use --only costs.")

    with ProcessPoolExecutor(arguments.cores, get_context("spawn")) as pool:
        for name in arguments.only:
            part, settings = parts[name]
            table = part(pool, arguments.effort)
            common = {"seed": SEED, "effort": arguments.effort, "at_once": arguments.cores}
            provenance.write(table, arguments.out.resolve() / f"{name}.csv", common | settings)
            print(table.to_string(index=False), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
