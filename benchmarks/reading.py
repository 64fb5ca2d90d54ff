"""CPU time and peak memory of the shortest fit to a long CSV file, which is nearly all reading.

Run as `python benchmarks/reading.py`, on Linux or macOS. It needs 500 MB of temporary disk space.
"""

import io
import resource
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

import wwa
from lab import provenance

COLUMNS = 50
ROWS = (100_000, 1_000_000)
BLOCK = 20_000


def write_table(path: Path, rows: int) -> None:
    block = io.StringIO()
    np.savetxt(block, np.random.default_rng(0).normal(size=(BLOCK, COLUMNS)), "%.6f", ",")
    with path.open("w") as file:
        print(*(f"x{j}" for j in range(COLUMNS)), sep=",", file=file)
        file.writelines([block.getvalue()] * (rows // BLOCK))


def measure(path: Path) -> dict[str, float]:
    warnings.simplefilter("ignore", wwa.ConvergenceWarning)
    warnings.simplefilter("ignore", wwa.DataWarning)
    fit = partial(wwa.fit, chains=1, warmup=0, draws=1, seed=0, progress=False)
    fit(np.random.default_rng(0).normal(size=(50, 3)))  # loads the libraries and the sampler
    start = time.process_time()
    fit(path)
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "file_mb": path.stat().st_size / 1e6,
        "cpu_seconds": seconds,
        "peak_mb": peak * (1 if sys.platform == "darwin" else 1024) / 1e6,
    }


def main() -> None:
    results = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for rows in ROWS:
            write_table(path, rows)
            with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
                results.append({"rows": rows} | fresh.submit(measure, path).result())
    table = pd.DataFrame(results)
    provenance.write(table, "recorded/reading/csv.csv", {"columns": COLUMNS})
    print(table.round(1).to_string(index=False))


if __name__ == "__main__":
    main()
