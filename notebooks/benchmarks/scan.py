"""The informed scan against the paper's way, its growth with p, and the cost of first use.

Run as `python notebooks/benchmarks/scan.py` on a quiet machine. It takes about two minutes.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy.linalg.lapack import dpotrf
from threadpoolctl import threadpool_limits

import wwa
from lab import problems, provenance
from support import datasets

SIZES = (25, 50, 100, 200, 350, 500)
REPEATS = 15


def seconds(action: Callable[[], object]) -> float:
    """The median CPU time of an action."""
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        action()
        times.append(time.process_time() - start)
    return float(np.median(times))


def warmed_up(scatter: np.ndarray, n: float, edge_prior: float, graph: object) -> wwa.State:
    state = wwa.WWA().init(scatter, n, edge_prior=edge_prior, graph=graph, warmup=20, seed=0)
    wwa.WWA().step(state, iterations=20 if graph is not None else 500)
    return state


def cycle_state(p: int) -> wwa.State:
    Y, K = datasets.cycle(p, seed=0)
    return warmed_up(Y.T @ Y, len(Y), 2 / (p - 1), K != 0)


def factorise(K: np.ndarray, times: int) -> None:
    for _ in range(times):
        dpotrf(K, clean=False)


def scans() -> pd.DataFrame:
    """One scan, beside one bare LAPACK factorisation for each pair, without reordering."""
    rows = []
    for p in SIZES:
        state, times = cycle_state(p), 10_000_000 // p**2
        scan = seconds(partial(state.sampler.repeat_scan, state, times)) / times
        calls = max(times // 10, 4)
        cholesky = seconds(partial(factorise, np.asfortranarray(state.K), calls)) / calls
        pairs = p * (p - 1) // 2
        rows.append((p, 1e6 * scan, 1e9 * scan / pairs, 1e6 * cholesky, pairs * cholesky / scan))
    return pd.DataFrame(rows, columns=["p", "scan_us", "ns_per_pair", "cholesky_us", "speed_up"])


def iterations() -> pd.DataFrame:
    Y = problems.make("genes50").Y
    states = {"40-cycle": cycle_state(40), "50 genes": warmed_up(Y.T @ Y, len(Y), 0.5, None)}
    rows = [
        (name, 10 * seconds(partial(wwa.WWA().step, state, iterations=100)))
        for name, state in states.items()
    ]
    return pd.DataFrame(rows, columns=["data", "ms_per_iteration"])


def first_use() -> pd.DataFrame:
    """Wall time of `wwa fit` on Iris, with an empty cache of compiled code and then again."""
    rows = []
    for sampler in ("nodewise", "wwa"):
        with tempfile.TemporaryDirectory() as folder:
            times = []
            for run in ("first", "second"):
                table, out = datasets.ROOT / "data/iris_virginica.csv", f"{folder}/{run}"
                command = ["-m", "wwa", "fit", str(table), "--out", out, "--sampler", sampler]
                environment, start = os.environ | {"NUMBA_CACHE_DIR": folder}, time.perf_counter()
                subprocess.run([sys.executable, *command], env=environment, check=True)
                times.append(time.perf_counter() - start)
        rows.append((sampler, *times))
    return pd.DataFrame(rows, columns=["sampler", "first_seconds", "later_seconds"])


def main() -> None:
    for measure in (scans, iterations, first_use):
        with threadpool_limits(1):
            table = measure().round(3)
        provenance.write(table, f"data/recorded/scan/{measure.__name__}.csv", {"repeats": REPEATS})
        print(table.to_string(index=False))


if __name__ == "__main__":
    main()
