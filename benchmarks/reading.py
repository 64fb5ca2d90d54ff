"""CPU time and peak memory of reading, checking and standardising a long CSV file.

Run as `python benchmarks/reading.py`, on Linux or macOS. It needs 500 MB of temporary disk space.
"""

import io
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from wwa._tables import prepare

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
    start = time.process_time()
    rows = prepare(path).rows
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "rows": rows,
        "file_mb": path.stat().st_size / 1e6,
        "cpu_seconds": seconds,
        "peak_mb": peak * (1 if sys.platform == "darwin" else 1024) / 1e6,
    }


def main() -> None:
    import pandas as pd  # not at the top, where it would count towards the measured memory

    from lab import provenance

    results = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for rows in ROWS:
            write_table(path, rows)
            with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
                results.append(fresh.submit(measure, path).result())
    table = pd.DataFrame(results)
    provenance.write(table, "recorded/reading/csv.csv", {"columns": COLUMNS})
    print(table.round(1).to_string(index=False))


if __name__ == "__main__":
    main()
