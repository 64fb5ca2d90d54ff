"""Time `wwa.fit` on large problems, alone or beside another checkout of wwa.

    python notebooks/benchmarks/scale.py genes
    python notebooks/benchmarks/scale.py simulated-auto --release ../wwa-release
    python notebooks/benchmarks/scale.py khan200-auto --tables ~/tables

    genes           100 gene expressions in 60 people, rank-transformed
    stocks          1257 log returns of 452 stocks, rank-transformed; needs R and its package huge
    simulated       1050 rows from a sparse random graph on 1000 nodes
    huge            the same on 3000 nodes, with one short chain
    simulated-auto  `simulated` for as long as it needs; the other checkout runs `simulated`
    stocks-auto     `stocks` with auto=True
    khan200-auto    200 of the genes in ISLP's Khan data, from khan200.csv(.gz), with auto=True
    iteration       an iteration of every sampler at several sizes, beside the other checkout's

A case takes minutes, and wants a machine with nothing else to do. It writes <case>.csv under
data/recorded/scale. Each fit runs in a new process, after another has compiled and this one has
made the data, so its peak memory is that of Python, the package and the fit.
"""

import argparse
import os
import pickle
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import wwa

SEED = 0
NODES, MOST_NODES, ROWS, MEAN_DEGREE = 1000, 3000, 1050, 3
DENSITY = MEAN_DEGREE / (NODES - 1)
CASES: dict[str, dict[str, Any]] = {
    "genes": {"transform": "rank", "edge_prior": 0.5, "draws": 1500, "warmup": 150},
    "stocks": {"transform": "rank", "edge_prior": 0.01, "draws": 1200, "warmup": 150},
    "simulated": {"edge_prior": DENSITY, "draws": 400, "warmup": 100},
    "huge": {"edge_prior": MEAN_DEGREE / (MOST_NODES - 1), "draws": 24, "warmup": 12, "chains": 1},
    "simulated-auto": {"edge_prior": DENSITY, "draws": "auto", "warmup": "auto"},
    "stocks-auto": {"transform": "rank", "auto": True},
    "khan200-auto": {"auto": True},
}
# The sizes at which an iteration is timed: a cycle, some genes, or a sparse random graph.
ITERATIONS = {
    "Nodewise": ("cycle10", "genes50", "genes100", "sparse200", "sparse500"),
    "WWA": ("cycle10", "cycle40", "genes50", "sparse200"),
    "DCBF": ("cycle10", "cycle40", "genes50"),
    "CL": ("cycle10", "cycle40"),
}
SETTLING, TURNS, TURN_SECONDS = 60, 7, 0.1


class Checkout(NamedTuple):
    """A folder that holds wwa, and its NUMBA_CACHE_DIR."""

    folder: Path
    cache: Path | None = None

    def call(self, function: Any, *arguments: Any) -> Any:
        """Run a function of this file in a new process, which imports this checkout's wwa."""
        environment = os.environ | {"PYTHONPATH": str(self.folder)}
        if self.cache is not None:
            environment["NUMBA_CACHE_DIR"] = str(self.cache)
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder) / "request"
            file.write_bytes(pickle.dumps((function.__name__, arguments)))
            subprocess.run([sys.executable, __file__, "--work", file], env=environment, check=True)
            source, result = pickle.loads(file.read_bytes())
        if Path(source).resolve().parents[1] != self.folder.resolve():
            raise RuntimeError(f"{self.folder} is no checkout of wwa: Python imported {source}.")
        return result


def work(file: Path) -> None:
    """Replace the request in a file by its result."""
    name, arguments = pickle.loads(file.read_bytes())
    file.write_bytes(pickle.dumps((wwa.__file__, globals()[name](*arguments))))


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():  # Linux's getrusage would report the parent's peak if that was higher.
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def measure(data: np.ndarray, options: dict[str, Any], truth: Any = None) -> dict[str, Any]:
    """Fit once. The times include warm-up, the diagnostics and loading the compiled code."""
    warnings.simplefilter("ignore", wwa.ConvergenceWarning)  # The verdict is in the row.
    wall, cpu = time.perf_counter(), time.process_time()
    posterior = wwa.fit(data, seed=SEED, **options)
    diagnostics, verdict = posterior.diagnostics, posterior.verdict
    row = {
        "p": data.shape[1],
        "n": len(data),
        **{name: posterior.settings[name] for name in ("chains", "warmup")},
        "draws": posterior.n_edges.shape[1],
        "edge_prior": options.get("edge_prior", "learned"),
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
    if truth is not None:
        probability = np.asarray(posterior.edge_probabilities)[np.triu_indices(row["p"], 1)]
        row["average_precision"] = average_precision(probability, truth)
    return row


def average_precision(probability: np.ndarray, truth: np.ndarray) -> float:
    """The mean, over the true edges, of their share among the pairs that rank at least as high."""
    ours = np.sort(-probability[truth])
    above, true_above = (np.searchsorted(a, ours, "right") for a in (np.sort(-probability), ours))
    return float(np.mean(true_above / above))


def time_iterations(name: str, problems: list[tuple[np.ndarray, float]]) -> list[float]:
    """The CPU time of an iteration on each problem: the least of several turns."""
    sampler, seconds = getattr(wwa, name)(), []
    for data, edge_prior in problems:
        Y = (data - data.mean(axis=0)) / data.std(axis=0)
        state = sampler.init(Y.T @ Y, len(Y), edge_prior=edge_prior, warmup=SETTLING, seed=SEED)
        start = time.thread_time()
        sampler.step(state, iterations=SETTLING)
        count, turns = 1 + int(TURN_SECONDS * SETTLING / (time.thread_time() - start)), []
        for _ in range(TURNS):
            start = time.thread_time()
            sampler.step(state, iterations=count)
            turns.append((time.thread_time() - start) / count)
        seconds.append(min(turns))
    return seconds


def load(name: str, tables: Path | None = None) -> tuple[np.ndarray, Any]:
    """The rows, and which pairs are edges if that is known."""
    from lab import race
    from support import datasets

    name = {"simulated": f"sparse{NODES}", "huge": f"sparse{MOST_NODES}"}.get(name, name)
    kind = name.rstrip("0123456789")
    p = int(name.removeprefix(kind) or 100)
    if kind == "sparse":
        data, K = race.sparse(p, ROWS, MEAN_DEGREE, SEED)
        return data, K[np.triu_indices(p, 1)] != 0
    if kind == "cycle":
        return datasets.cycle(p, seed=SEED)[0], None
    if kind in ("genes", "stocks"):
        return (datasets.genes(p) if kind == "genes" else datasets.stocks()).to_numpy(), None
    if not (files := sorted(tables.glob(f"{name}.csv*")) if tables else []):
        raise RuntimeError(f"Name a folder that holds {name}.csv or {name}.csv.gz with --tables.")
    return pd.read_csv(files[0]).to_numpy(float), None


def compare_iterations(ours: Checkout, theirs: Checkout, samplers: list[str]) -> pd.DataFrame:
    """A row for each sampler and size. `speedup` is their time over ours."""
    parts = []
    for name in samplers:
        tables = {size: load(size)[0] for size in ITERATIONS[name]}
        problems = [
            (data, MEAN_DEGREE / (data.shape[1] - 1) if "genes" not in size else 0.5)
            for size, data in tables.items()
        ]
        new, old = (np.array(c.call(time_iterations, name, problems)) for c in (ours, theirs))
        times = {"seconds": new, "release_seconds": old, "speedup": old / new}
        parts.append(pd.DataFrame({"sampler": name, "data": list(tables), **times}))
    return pd.concat(parts)


def main() -> None:
    # Imported here, because the measured process runs this file and should not hold them.
    from lab import provenance
    from support.datasets import ROOT

    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("case", choices=[*CASES, "iteration"])
    parser.add_argument("--draws", type=int, help="kept iterations of each chain")
    parser.add_argument("--warmup", type=int, help="iterations before them")
    parser.add_argument("--time-limit", type=float, help="seconds, for an automatic run")
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--release", type=Path, help="another checkout, to run in turn")
    parser.add_argument("--release-cache", type=Path, help="its NUMBA_CACHE_DIR")
    parser.add_argument("--samplers", nargs="+", choices=list(ITERATIONS), default=list(ITERATIONS))
    parser.add_argument("--tables", type=Path, help="the folder of khan200.csv")
    parser.add_argument("--out", type=Path, default=provenance.RECORDED / "scale")
    arguments = parser.parse_args()
    case, fixed = arguments.case, arguments.case.removesuffix("-auto")
    ours, theirs = Checkout(ROOT), Checkout(arguments.release, arguments.release_cache)
    if arguments.release is None and case == "iteration":
        parser.error("iteration needs --release")
    if arguments.release and not (arguments.release / "wwa").is_dir():
        parser.error(f"--release: {arguments.release} is no checkout of wwa")
    if arguments.release and fixed not in (*CASES, "iteration"):
        parser.error(f"{case} has no run of fixed length for --release")
    given = {name: getattr(arguments, name) for name in ("draws", "warmup", "cores", "time_limit")}
    given = {name: value for name, value in given.items() if value is not None}
    try:
        if case == "iteration":
            table, options = compare_iterations(ours, theirs, arguments.samplers), {}
        else:
            (data, truth), options, rows = load(fixed, arguments.tables), CASES[case] | given, []
            runs = {case: (ours, options)}
            if arguments.release:
                runs[f"{fixed}, release"] = theirs, CASES[fixed] | given
            for name, (checkout, settings) in runs.items():
                brief = {"draws": 10, "warmup": 10, "progress": False}
                checkout.call(measure, data[:, :5], settings | brief)
                rows.append({"case": name} | checkout.call(measure, data, settings, truth))
            table = pd.DataFrame(rows)
    except (RuntimeError, subprocess.CalledProcessError) as error:
        parser.exit(1, f"{error}\n")
    # The benchmark notebook tabulates the runs of fixed length, which lie at the top.
    folder = "iteration" if case == "iteration" else "auto" * (case != fixed)
    path = arguments.out.resolve() / folder / f"{fixed}.csv"
    provenance.write(table, path, options | {"seed": SEED})
    if case == "iteration":
        print(table.to_string(index=False))
    else:
        print(table.drop(columns="verdict").T.to_string(header=False), *table.verdict, sep="\n")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--work"]:
        work(Path(sys.argv[2]))
    else:
        main()
