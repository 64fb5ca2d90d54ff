"""Two MPI ranks against one: the scan, a whole iteration, and four chains.

    python notebooks/benchmarks/ranks.py

It needs two idle cores for two minutes, and writes data/recorded/ranks/. One rank and two take
turns within one job, at the very same work, and each speed-up is the median over those turns.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil
from mpi4py import MPI
from threadpoolctl import threadpool_limits

import wwa
from lab import provenance
from lab.launch import python_on_ranks
from support import datasets
from wwa.shared_scan import SharedScan

WORLD = MPI.COMM_WORLD
SIZES = (25, 50, 100, 200, 350, 500, 1000)
TURNS = 11
FEW_TURNS = 3  # for work that takes over a second
TURN_SECONDS = 0.1
FOUR_CHAINS = {"p": 50, "chains": 4, "warmup": 300, "draws": 2000}  # the defaults of wwa.fit
TARGETS = {"scan": 1.7, "iteration": 1.3, "four chains": 1.8}


def meet() -> None:
    """Wait for the other rank asleep, since MPI's own waiting would keep this core busy."""
    request = WORLD.Ibarrier()
    while not request.Test():
        time.sleep(0.001)
    WORLD.Barrier()


def seconds(work: Callable[[], object], *, alone: bool) -> float:
    """The wall time of `work` on rank 0 `alone`, while the other rank sleeps, or on both."""
    meet()
    started = time.perf_counter()
    if WORLD.rank == 0 or not alone:
        work()
    spent = time.perf_counter() - started
    meet()
    return WORLD.bcast(spent)


def compare(
    one: Callable[[], object], two: Callable[[], object], turns: int, units: int = 1
) -> dict[str, float]:
    """Median seconds for a unit of work on one rank and on two, and the speed-up with its range."""
    times = np.array([(seconds(one, alone=True), seconds(two, alone=False)) for _ in range(turns)])
    one_rank, two_ranks = np.median(times, axis=0) / units
    lowest, median, highest = np.quantile(times[:, 0] / times[:, 1], [0, 0.5, 1])
    return {
        "one_rank": one_rank,
        "two_ranks": two_ranks,
        "speed_up": median,
        "lowest": lowest,
        "highest": highest,
        "turns": turns,
    }


def shared_scan(p: int) -> list[dict[str, Any]]:
    """Time WWA on the p-cycle, from the true graph, under a prior that expects p edges."""
    Y, K = datasets.cycle(p, seed=p)
    sampler = wwa.WWA()
    serial, shared = (
        sampler.init(Y.T @ Y, len(Y), edge_prior=2 / (p - 1), graph=K != 0, seed=p) for _ in "12"
    )
    exchange = SharedScan(WORLD.Dup(), p)
    sampler.share_scan(shared, exchange.rank, exchange.size, exchange.address)
    exchange.agree(1, 0)

    def step(state: wwa.State, count: int) -> None:
        sampler.step(state, iterations=count)

    def scan(state: wwa.State, count: int) -> None:
        sampler.repeat_scan(state, count)

    rows = []
    for name, work, trial in (("iteration", step, 1), ("scan", scan, 100)):
        first = compare(partial(work, serial, trial), partial(work, shared, trial), 2, trial)
        slower = max(first["one_rank"], first["two_ranks"])
        count, turns = max(1, round(TURN_SECONDS / slower)), TURNS if slower < 1 else FEW_TURNS
        one, two = partial(work, serial, count), partial(work, shared, count)
        rows.append({"work": name, "p": p} | compare(one, two, turns, count))
    assert WORLD.rank != 0 or np.array_equal(serial.K, shared.K)

    sums, count = np.zeros(p), 200
    address = sums.ctypes.data

    def messages() -> None:
        for _ in range(count):
            exchange.callback(address)

    message = np.median([seconds(messages, alone=False) for _ in range(TURNS)]) / count
    exchange.close()
    return [*rows, {"work": "message", "p": p, "two_ranks": message}]


def four_chains() -> dict[str, Any]:
    """Time the whole of `wwa.fit` on the genes, with one core for each rank."""
    options = {name: FOUR_CHAINS[name] for name in ("chains", "warmup", "draws")}
    genes = datasets.genes(FOUR_CHAINS["p"])
    fit = partial(wwa.fit, genes, transform="rank", sampler="wwa", seed=1, progress=False, cores=1)
    fit(warmup=0, draws=1)
    one, two = partial(fit, **options), partial(fit, comm=WORLD, **options)
    timing = compare(one, two, 5)
    return {"work": "four chains", "p": FOUR_CHAINS["p"]} | timing


def measure(path: Path) -> None:
    warnings.simplefilter("ignore", wwa.ConvergenceWarning)
    warnings.simplefilter("ignore", wwa.DataWarning)
    with threadpool_limits(1):
        meet()
        busy_cores = sum(psutil.cpu_percent(1.0, percpu=True)) / 100
        rows = [row for p in SIZES for row in shared_scan(p)]
        rows.append(four_chains())
        if WORLD.rank == 0:
            name, version = MPI.get_vendor()
            settings = {
                "mpi": f"{name} {'.'.join(map(str, version))}",
                "busy_cores": round(busy_cores, 2),
                "unit": "seconds of wall time",
                "four_chains": FOUR_CHAINS,
            }
            provenance.write(pd.DataFrame(rows), path, settings)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=provenance.RECORDED / "ranks" / "timings.csv")
    parser.add_argument("--as-rank", action="store_true", help=argparse.SUPPRESS)
    flags = parser.parse_args()
    path = flags.out.absolute()
    if flags.as_rank:
        measure(path)
        return
    python_on_ranks(2, "-m", "mpi4py", __file__, "--as-rank", "--out", path)
    table, _ = provenance.read(path)
    print(table.to_string(index=False, na_rep=""))
    for work, target in TARGETS.items():
        row = table[(table.work == work) & (table.p <= 500)].iloc[-1]
        verdict = "met" if row.speed_up >= target else "MISSED"
        print(f"{work} at p = {row.p}: {row.speed_up:.2f} times faster; target {target} {verdict}")


if __name__ == "__main__":
    main()
