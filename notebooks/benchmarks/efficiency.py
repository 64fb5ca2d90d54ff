"""Compare the efficiency of the edge probabilities with that of another checkout of wwa.

    python notebooks/benchmarks/efficiency.py sparse --release ../wwa-release
    python notebooks/benchmarks/efficiency.py breast --release ../wwa-release --tables ~/tables

    sparse     1000 rows from a random graph on 200 nodes, of mean degree 3
    genes50    50 gene expressions in 60 people, rank-transformed
    genes100   100 of them
    msq        3402 ratings of 67 moods, from R's psychTools
    stocks150  1257 rank-transformed log returns of 150 stocks, from R's huge
    breast     30 measurements of 569 tumours, from scikit-learn

The last three are read from <case>.csv or <case>.csv.gz in the folder --tables.

Both checkouts fit one chain for each of the same seeds, with the same settings. They take turns
seed by seed, so that a change in the machine's speed falls on both.

Efficiency is 1 / (variance of an edge's probability between seeds × CPU time after warm-up), with
the mean variance of all edges, or of each checkout's ten worst. A ratio's standard error is the
jackknife's over seeds. A case takes up to seven minutes, and writes a row to
results/efficiency/<case>.csv.
"""

import argparse
import os
import pickle
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import wwa

NODES, ROWS, WORST = 200, 1000, 10
DENSITY = 3 / (NODES - 1)
CASES: dict[str, dict[str, Any]] = {
    "sparse": {"runs": 8, "draws": 300, "warmup": 100, "edge_prior": DENSITY},
    "genes50": {"runs": 12, "draws": 500, "warmup": 200, "transform": "rank"},
    "genes100": {"runs": 6, "draws": 300, "warmup": 150, "transform": "rank"},
    "msq": {"runs": 30, "draws": 500, "warmup": 200},
    "stocks150": {"runs": 16, "draws": 2000, "warmup": 200, "edge_prior": 0.01},
    "breast": {"runs": 72, "draws": 6000, "warmup": 500},
}


def work() -> None:
    """Answer each request on standard input with a fit, by whichever wwa this process imports."""
    warnings.simplefilter("ignore")
    answer: Any = wwa.__file__
    while True:
        pickle.dump(answer, sys.stdout.buffer)
        sys.stdout.flush()
        try:
            data, options = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        start = time.process_time()
        posterior = wwa.fit(data, chains=1, progress=False, **options)
        whole, edges = time.process_time() - start, posterior.summary()
        seconds = posterior.diagnostics.seconds_per_iteration * options["draws"]
        answer = edges["probability"].to_numpy(), edges["mcse"].to_numpy(), seconds, whole


@contextmanager
def fitter(checkout: Path, cache: Path | None) -> Iterator[Callable[..., Any]]:
    """A function that fits in a process of that checkout. It gives the probabilities, their
    claimed errors, and the CPU times after warm-up and in all."""
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    if cache is not None:
        environment["NUMBA_CACHE_DIR"] = str(cache)
    command, pipe = [sys.executable, __file__, "--work"], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment) as process:

        def fit(data: np.ndarray, **options: Any) -> Any:
            assert process.stdin and process.stdout
            pickle.dump((data, options), process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)

        assert process.stdout
        if Path(source := pickle.load(process.stdout)).resolve().parents[1] != checkout.resolve():
            raise SystemExit(f"{checkout} is no checkout of wwa: Python imported {source}.")
        fit(np.random.default_rng(0).normal(size=(9, 5)), draws=10)  # Loads the compiled code.
        yield fit


def variance(probabilities: np.ndarray, edges: int) -> float:
    """The mean variance between seeds of so many of the worst edges."""
    return float(np.sort(probabilities.var(axis=0, ddof=1))[-edges:].mean())


def ratio(new: list[np.ndarray], old: list[np.ndarray], edges: int) -> tuple[float, float]:
    """The gain in efficiency, and its standard error."""

    def gain(seeds: np.ndarray) -> float:
        ours, theirs = (variance(r[0][seeds], edges) * r[2][seeds].mean() for r in (new, old))
        return theirs / ours

    seeds = np.arange(len(new[0]))
    left_out = np.array([gain(np.delete(seeds, seed)) for seed in seeds])
    return gain(seeds), float(left_out.std() * np.sqrt(len(seeds) - 1))


def describe(results: list[np.ndarray], truth: np.ndarray | None) -> dict[str, float]:
    probabilities, errors, seconds, whole = results
    row = {
        "seconds": seconds.mean(),
        "seconds_with_warmup": whole.mean(),
        "variance": variance(probabilities, probabilities.shape[1]),
        "worst_variance": variance(probabilities, WORST),
    }
    row["spread_over_claim"] = np.sqrt(row["variance"] / np.mean(errors**2))
    if truth is not None:  # The area under the ROC curve, from the ranks of the true edges.
        ranks, edges = pd.DataFrame(probabilities).rank(axis=1).to_numpy(), truth.sum()
        areas = (ranks[:, truth].mean(axis=1) - (edges + 1) / 2) / (len(truth) - edges)
        row |= {"area": areas.mean(), "least_area": areas.min()}
    return row


def load(case: str, tables: Path | None) -> tuple[np.ndarray, np.ndarray | None]:
    """The rows, and which pairs are edges if that is known."""
    from support import datasets

    if case == "sparse":
        made = wwa.simulate(
            "random", ROWS, p=NODES, density=DENSITY, weight=0.25, negative=0.5, seed=0
        )
        return np.asarray(made.data), np.asarray(made.graph, bool)[np.triu_indices(NODES, 1)]
    if case.startswith("genes"):
        return datasets.genes(int(case.removeprefix("genes"))).to_numpy(), None
    if not (files := sorted(tables.glob(f"{case}.csv*")) if tables else []):
        raise SystemExit(f"Name a folder that holds {case}.csv or {case}.csv.gz with --tables.")
    return pd.read_csv(files[0]).to_numpy(float), None


def main() -> None:
    # Imported here, because the other checkout runs this file too.
    from lab import provenance
    from support.datasets import ROOT

    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("case", choices=list(CASES))
    parser.add_argument("--release", type=Path, required=True, help="the other checkout")
    parser.add_argument("--release-cache", type=Path, help="its NUMBA_CACHE_DIR")
    parser.add_argument("--tables", type=Path, help="the folder of the tables")
    parser.add_argument("--runs", type=int, help="seeds, at least 3")
    parser.add_argument("--draws", type=int, help="kept iterations of each chain")
    parser.add_argument("--out", type=Path, default=ROOT / "results" / "efficiency")
    arguments = parser.parse_args()
    given = {name: getattr(arguments, name) for name in ("runs", "draws")}
    options = CASES[arguments.case] | {k: value for k, value in given.items() if value is not None}
    if (runs := options.pop("runs")) < 3:
        parser.error("--runs must be at least 3")
    if not (arguments.release / "wwa").is_dir():
        parser.error(f"--release: {arguments.release} is no checkout of wwa")
    data, truth = load(arguments.case, arguments.tables)
    with fitter(arguments.release, arguments.release_cache) as theirs, fitter(ROOT, None) as ours:
        both = [[fit(data, seed=seed, **options) for fit in (theirs, ours)] for seed in range(runs)]
    old, new = ([*map(np.array, zip(*side, strict=True))] for side in zip(*both, strict=True))

    row = {"case": arguments.case, "p": data.shape[1], "n": len(data)}
    row["gain"], row["gain_se"] = ratio(new, old, new[0].shape[1])
    row["worst_gain"], row["worst_gain_se"] = ratio(new, old, WORST)
    row |= describe(new, truth) | {f"release_{k}": v for k, v in describe(old, truth).items()}
    path = arguments.out.resolve() / f"{arguments.case}.csv"
    provenance.write(pd.DataFrame([row]), path, options | {"runs": runs})
    print(pd.Series(row).to_string())


if __name__ == "__main__":
    if sys.argv[1:2] == ["--work"]:
        work()
    else:
        main()
