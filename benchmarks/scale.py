"""Time `wwa.fit` on large problems, with default settings apart from the prior and the length.

    python benchmarks/scale.py genes
    python benchmarks/scale.py stocks --draws 2000 --warmup 300
    python benchmarks/scale.py simulated

    genes      100 gene expressions in 60 people, rank-transformed
    stocks     1257 log returns of 452 stocks, rank-transformed; needs R and its package huge
    simulated  1050 rows from a sparse random graph on 1000 nodes

A case takes minutes, and wants a machine with nothing else to do. It writes one row to
recorded/scale/<case>.csv. The fit runs in a new process, after another has compiled the code and
this one has made the data, so its peak memory is that of Python, the package and the fit.
"""

import argparse
import resource
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

import wwa

SEED = 0
NODES, ROWS, MEAN_DEGREE = 1000, 1050, 3
CASES: dict[str, dict[str, Any]] = {
    "genes": {"transform": "rank", "edge_prior": 0.5, "draws": 1500, "warmup": 150},
    "stocks": {"transform": "rank", "edge_prior": 0.01, "draws": 1200, "warmup": 150},
    "simulated": {"edge_prior": MEAN_DEGREE / (NODES - 1), "draws": 400, "warmup": 100},
}


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():  # Linux's getrusage would report the parent's peak if that was higher.
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def measure(data: np.ndarray, options: dict[str, Any]) -> dict[str, Any]:
    """Fit once. The times include warm-up, the diagnostics and loading the compiled code."""
    warnings.simplefilter("ignore", wwa.ConvergenceWarning)  # The verdict is in the row.
    wall, cpu = time.perf_counter(), time.process_time()
    posterior = wwa.fit(data, seed=SEED, **options)
    diagnostics, verdict = posterior.diagnostics, posterior.verdict
    return {
        "p": data.shape[1],
        "n": len(data),
        **{name: posterior.settings[name] for name in ("chains", "warmup", "draws")},
        "edge_prior": options["edge_prior"],
        "wall_seconds": time.perf_counter() - wall,
        "cpu_seconds": time.process_time() - cpu,
        "peak_megabytes": peak_megabytes(),
        "mean_edges": diagnostics.mean_edges,
        "mcse": diagnostics.mcse,
        "rhat": diagnostics.rhat,
        "ess": diagnostics.ess,
        "seconds_per_iteration": diagnostics.seconds_per_iteration,
        "independent_sample_seconds": diagnostics.independent_sample_seconds,
        "worst_edge_rhat": diagnostics.max_edge_rhat,
        "worst_diagonal_rhat": diagnostics.precision_diagonal["rhat"].max(),
        "exact_share": diagnostics.exact_share,
        "failures": diagnostics.failures,
        "converged": posterior.converged,
        "verdict": verdict,
    }


def in_new_process(function: Callable[..., dict[str, Any]], *arguments: Any) -> dict[str, Any]:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    # Imported here, because the measured process imports this file and should not hold them.
    import pandas as pd

    from lab import provenance, race
    from support import datasets

    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("case", choices=list(CASES))
    parser.add_argument("--draws", type=int, help="kept iterations of each chain")
    parser.add_argument("--warmup", type=int, help="iterations before them")
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--out", type=Path, default=provenance.RECORDED / "scale")
    arguments = parser.parse_args()
    given = {name: getattr(arguments, name) for name in ("draws", "warmup", "cores")}
    options = CASES[arguments.case] | {k: value for k, value in given.items() if value is not None}
    sources: dict[str, Callable[[], Any]] = {
        "genes": datasets.genes,
        "stocks": datasets.stocks,
        "simulated": lambda: race.sparse(NODES, ROWS, MEAN_DEGREE, SEED)[0],
    }
    try:
        data = np.asarray(sources[arguments.case]())
        in_new_process(measure, data[:, :5], options | {"draws": 10, "progress": False})
        row = {"case": arguments.case} | in_new_process(measure, data, options)
    except (RuntimeError, wwa.InputError) as error:
        parser.exit(1, f"{error}\n")
    path = arguments.out.resolve() / f"{arguments.case}.csv"
    provenance.write(pd.DataFrame([row]), path, options | {"seed": SEED})
    print(pd.Series(row).drop("verdict").to_string(), row["verdict"], sep="\n")


if __name__ == "__main__":
    main()
