"""CPU time and peak memory of the shortest fit to a long CSV file, nearly all of it reading.

Run as `python notebooks/benchmarks/reading.py`, on Linux or macOS, with 500 MB of free disk space.
"""

import argparse
import io
import resource
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

import wwa
from lab import provenance

COLUMNS = 50
ROWS = (100_000, 1_000_000)
BLOCK = 20_000
SHORT = {"draws": 1, "warmup": 0, "chains": 1, "seed": 0, "progress": False}


def write_table(path: Path, rows: int) -> None:
    block = io.StringIO()
    size = min(rows, BLOCK)
    np.savetxt(block, np.random.default_rng(0).normal(size=(size, COLUMNS)), "%.6f", ",")
    with path.open("w") as file:
        print(*(f"x{j}" for j in range(COLUMNS)), sep=",", file=file)
        file.writelines([block.getvalue()] * (rows // size))


def fit(small: Path, path: Path) -> dict[str, float]:
    """Fit `small`, so that all code is loaded, and then measure the fit of `path`."""
    warnings.simplefilter("ignore", wwa.ConvergenceWarning)
    warnings.simplefilter("ignore", wwa.DataWarning)
    wwa.fit(small, **SHORT)  # type: ignore[arg-type]
    start = time.process_time()
    wwa.fit(path, **SHORT)  # type: ignore[arg-type]
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "cpu_seconds": seconds,
        "peak_mb": peak * (1 if sys.platform == "darwin" else 1024) / 1e6,
    }


def measure(small: Path, path: Path) -> dict[str, float]:
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        return fresh.submit(fit, small, path).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", help="other sizes, which are not recorded")
    flags = parser.parse_args()
    results = []
    with tempfile.TemporaryDirectory() as folder:
        small, path = Path(folder) / "small.csv", Path(folder) / "table.csv"
        write_table(small, 200)
        measure(small, small)  # so that compiling counts towards no peak
        for rows in flags.rows or ROWS:
            write_table(path, rows)
            result = {"rows": rows, "file_mb": path.stat().st_size / 1e6}
            result |= measure(small, path)
            results.append(result)

    table = pd.DataFrame(results)
    if not flags.rows:
        provenance.write(table, "data/recorded/reading/csv.csv", {"columns": COLUMNS})
    print(table.round(2).to_string(index=False))


if __name__ == "__main__":
    main()
