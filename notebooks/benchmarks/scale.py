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
    iteration       both checkouts in short turns: are their chains identical, and as fast?

A case takes minutes, and wants a machine with nothing else to do. It writes <case>.csv under
data/recorded/scale; comparisons with another checkout are only printed. Each fit runs in a new
process, after another has compiled and this one has made the data, so its peak memory is that of
Python, the package and the fit.
"""

import argparse
import hashlib
import os
import pickle
import resource
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from subprocess import PIPE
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
SETTLING, TURNS, TURN_SECONDS = 60, 25, 0.02
# Options whose chains are compared, on 20 genes.
DRAWS = [{"gwishart": "gibbs"}, {"gwishart": "exact"}]
OPTIONS: dict[str, list[dict[str, Any]]] = {
    "Nodewise": DRAWS,
    "WWA": [
        *DRAWS,
        {"gwishart": "lenkoski"},
        {"informed": False},
        {"delayed": False},
        {"informed": False, "delayed": False},
        {"balance": "sqrt", "edge_updates": 7},
        {"approximation": "constant"},
        {"approximation": "learned"},
        {"block": 30},
    ],
    "DCBF": [*DRAWS, {"gwishart": "lenkoski"}, {"edge_updates": "all"}],
    "CL": [{"edge_updates": "all"}],
}
Call = Callable[..., Any]


class Checkout(NamedTuple):
    """A folder that holds wwa, and its NUMBA_CACHE_DIR."""

    folder: Path
    cache: Path | None = None

    @contextmanager
    def process(self) -> Iterator[Call]:
        """A new process with this checkout's wwa, as a way to call functions of this file in it."""
        environment = os.environ | {"PYTHONPATH": str(self.folder)}
        if self.cache is not None:
            environment["NUMBA_CACHE_DIR"] = str(self.cache)
        command = [sys.executable, __file__, "--work"]
        child: Any = subprocess.Popen(command, stdin=PIPE, stdout=PIPE, env=environment)

        def call(function: Call, *arguments: Any) -> Any:
            pickle.dump((function.__name__, arguments), child.stdin)
            child.stdin.flush()
            if not child.stdout.peek(1):
                raise RuntimeError(f"The process for {self.folder} has failed.")
            return pickle.load(child.stdout)

        with child:
            if (imported := call(source)) != self.folder.resolve():
                raise RuntimeError(f"{self.folder} is no checkout of wwa: Python found {imported}.")
            yield call

    def call(self, function: Call, *arguments: Any) -> Any:
        """Run one function in a process of its own."""
        with self.process() as call:
            return call(function, *arguments)


def work() -> None:
    """Answer requests until there are no more."""
    requests: Any = sys.stdin.buffer
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    while requests.peek(1):
        name, arguments = pickle.load(requests)
        pickle.dump(globals()[name](*arguments), answers)
        answers.flush()


def source() -> Path:
    return Path(wwa.__file__).resolve().parents[1]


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


_chain: dict[str, Any] = {}


def start_chain(
    name: str, options: dict[str, Any], data: np.ndarray, model: dict[str, Any]
) -> None:
    """Make the chain that `run_chain` continues."""
    Y, sampler = (data - data.mean(axis=0)) / data.std(axis=0), getattr(wwa, name)(**options)
    _chain["state"] = sampler.init(Y.T @ Y, len(Y), warmup=SETTLING, seed=SEED, **model)


def run_chain(iterations: int) -> tuple[float, str]:
    """The CPU time of an iteration, and a digest of K, the counts and the generator after them."""
    state, start = _chain["state"], time.thread_time()
    state.sampler.step(state, iterations=iterations)
    seconds = (time.thread_time() - start) / iterations
    rest = repr((state.counts, state.kappa, state.rng.bit_generator.state))
    return seconds, hashlib.sha256(state.K.tobytes() + rest.encode()).hexdigest()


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


def take_turns(ours: Call, theirs: Call, problem: tuple[Any, ...], turns: int) -> dict[str, Any]:
    """Run one chain in both checkouts. `speedup` is the median of their time over ours."""
    for call in (ours, theirs):
        call(start_chain, *problem)
    (seconds, digest), (_, their_digest) = ours(run_chain, SETTLING), theirs(run_chain, SETTLING)
    count, identical, times = 1 + int(TURN_SECONDS / seconds), digest == their_digest, []
    for turn in range(turns):
        order = (ours, theirs) if turn % 2 else (theirs, ours)
        results = {call: call(run_chain, count) for call in order}
        (new, digest), (old, their_digest) = results[ours], results[theirs]
        identical &= digest == their_digest
        times.append((new, old, old / new))
    medians = np.median(times, axis=0)
    row = dict(zip(("seconds", "release_seconds", "speedup"), medians, strict=True))
    return row | {"identical": identical}


def compare_iterations(ours: Checkout, theirs: Checkout, samplers: list[str]) -> None:
    """Print the times of the samplers, and whether any option changes a chain."""
    rows, differing, tried = [], [], 0
    few = load("genes20")[0]
    dense = {"rate": (np.eye(20) + 0.1) * 2, "df": 3.5, "edge_prior": 0.05}
    with ours.process() as new, theirs.process() as old:
        for name in samplers:
            for size in ITERATIONS[name]:
                data = load(size)[0]
                edge_prior = 0.5 if "genes" in size else MEAN_DEGREE / (data.shape[1] - 1)
                row = take_turns(new, old, (name, {}, data, {"edge_prior": edge_prior}), TURNS)
                rows.append({"sampler": name, "data": size} | row)
            cases: list[Any] = [({}, dense), ({}, {"edge_prior": wwa.BetaBernoulli()})]
            cases += [(options, {"edge_prior": 0.05}) for options in OPTIONS[name]]
            for options, model in cases:
                tried += 1
                if not take_turns(new, old, (name, options, few, model), 2)["identical"]:
                    differing.append(f"{name} with {options or list(model)}")
    table = pd.DataFrame(rows)
    print(table.to_string(index=False, float_format="{:.3g}".format))
    for name, part in table.groupby("sampler", sort=False):
        print(f"{name}: mean speedup {np.exp(np.log(part.speedup).mean()):.3f}")
    print(f"Identical chains with {tried - len(differing)} of {tried} other options and priors.")
    for case in differing:
        print("Not identical:", case)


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
            compare_iterations(ours, theirs, arguments.samplers)
            return
        (data, truth), options, rows = load(fixed, arguments.tables), CASES[case] | given, []
        runs = {case: (ours, options)}
        if arguments.release:
            runs[f"{fixed}, release"] = theirs, CASES[fixed] | given
        for name, (checkout, settings) in runs.items():
            brief = {"draws": 10, "warmup": 10, "progress": False}
            checkout.call(measure, data[:, :5], settings | brief)
            rows.append({"case": name} | checkout.call(measure, data, settings, truth))
    except RuntimeError as error:
        parser.exit(1, f"{error}\n")
    table = pd.DataFrame(rows)
    # The benchmark notebook tabulates the runs of fixed length, which lie at the top.
    folder = arguments.out.resolve() if case == fixed else arguments.out.resolve() / "auto"
    provenance.write(table.head(1), folder / f"{fixed}.csv", options | {"seed": SEED})
    print(table.drop(columns="verdict").T.to_string(header=False), *table.verdict, sep="\n")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--work"]:
        work()
    else:
        main()
