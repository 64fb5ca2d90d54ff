"""How well the layout shows known communities, beside qgraph, and what pictures cost.

    python notebooks/benchmarks/pictures.py neighbours    needs R with qgraph, psych and huge
    python notebooks/benchmarks/pictures.py times [--against CHECKOUT]

`neighbours` counts the nodes whose nearest neighbour on the page is of their own group. `times`
measures a layout of 1,000 nodes and some reports, and those of another checkout if one is named.
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial import KDTree

import wwa
from lab import provenance
from support import datasets

SHORT: dict[str, Any] = {"draws": 200, "warmup": 100, "chains": 2}
QUIET: dict[str, Any] = {"auto": True, "progress": False, "cores": 1}
QGRAPH = """
weights <- as.matrix(read.table(file("stdin")))
write.csv(qgraph::qgraph(weights, layout = "spring", DoNotPlot = TRUE)$layout, row.names = FALSE)
"""
SECTORS = 'data(stockdata, package = "huge"); write.csv(stockdata$info[, 2], row.names = FALSE)'
# Run by each checkout on a result that it has saved itself. The first report loads the libraries.
TIMING = """
import json, resource, sys, time, warnings, pandas, wwa
warnings.simplefilter("ignore")
table, folder, options = pandas.read_csv(sys.argv[1]), sys.argv[2], json.loads(sys.argv[3])
wwa.fit(table.iloc[:, :3], draws=20, progress=False).write_report(folder + "/a.html")
(wwa.compare if "by" in options else wwa.fit)(table, **options).save(folder + "/a.nc")
seconds = {}
for name in ("layout", "report"):
    result, start = wwa.load(folder + "/a.nc"), time.process_time()
    result.layout() if name == "layout" else result.write_report(folder + "/a.html")
    seconds[name + "_cpu_seconds"] = time.process_time() - start
print(json.dumps(seconds | {"peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3}))
"""


def from_r(code: str, given: str = "") -> pd.DataFrame:
    done = subprocess.run(
        ["Rscript", "-e", code], input=given, capture_output=True, text=True, check=True
    )
    return pd.read_csv(io.StringIO(done.stdout))


def blocks(count: int, size: int, rows: int, seed: int) -> tuple[pd.DataFrame, NDArray]:
    """Rows from a graph with five edges a node within its block, and one to other blocks."""
    rng, p = np.random.default_rng(seed), count * size
    block = rng.permutation(np.arange(p) % count)
    chance = np.where(block[:, None] == block, 5 / size, 1 / p)
    weights = np.triu((rng.random((p, p)) < chance) * rng.uniform(0.5, 1, (p, p)), 1)
    weights += weights.T
    K = 1.1 * np.linalg.eigvalsh(weights)[-1] * np.eye(p) - weights
    return wwa.simulate(K, rows, seed=seed).data, block


def fits() -> Iterator[tuple[str, wwa.Posterior, Sequence[Any]]]:
    """Each table's name, a fit and the known groups."""
    bfi = from_r("write.csv(psych::bfi[1:25], row.names = FALSE)")
    for seed in range(11, 21):
        yield "bfi", wwa.fit(bfi, seed=seed, **QUIET), [name[0] for name in bfi]
    path = datasets.ROOT / "data" / "abilities.csv"
    abilities = pd.read_csv(path.with_stem("abilities_groups")).group
    yield "abilities", wwa.fit(path, n=212, seed=1, **QUIET), abilities.tolist()
    stocks = wwa.fit(datasets.stocks().iloc[:, :150], transform="rank", seed=1, **QUIET, **SHORT)
    yield "stocks", stocks, from_r(SECTORS).x[:150].tolist()
    for seed in range(3):
        table, block = blocks(6, 10, 1000, seed)
        yield "blocks", wwa.fit(table, seed=seed, **QUIET, **SHORT), block.tolist()


def alike(points: Any, groups: Sequence[Any]) -> int:
    """The number of nodes whose nearest neighbour is of their own group."""
    nearest = KDTree(points).query(points, 2)[1][:, 1]
    return int((np.array(groups)[nearest] == np.array(groups)).sum())


def neighbours() -> pd.DataFrame:
    rows = []
    for name, posterior, groups in fits():
        weights = posterior.partial_correlations * posterior.median_graph()
        theirs = from_r(QGRAPH, weights.to_csv(sep=" ", header=False, index=False))
        counts = {"wwa": alike(posterior.layout(), groups), "qgraph": alike(theirs, groups)}
        seed = posterior.settings["seed"]
        rows.append({"table": name, "seed": seed, "nodes": len(groups)} | counts)
    return pd.DataFrame(rows)


def timed(checkout: Path, table: pd.DataFrame, options: dict[str, Any]) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder) / "table.csv", index=False)
        options = {"draws": 50, "warmup": 30, "chains": 2, "seed": 1, "progress": False} | options
        command = [sys.executable, "-c", TIMING, str(path), folder, json.dumps(options)]
        environment = os.environ | {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1"}
        return dict(json.loads(subprocess.check_output(command, cwd=checkout, env=environment)))


def times(against: Path | None) -> pd.DataFrame:
    cases: dict[str, tuple[pd.DataFrame, dict[str, Any]]] = {
        "25 nodes": (blocks(5, 5, 1000, 0)[0], {}),
        "150 nodes": (blocks(6, 25, 1000, 0)[0], {"edge_prior": 0.05}),
        "1000 nodes": (blocks(20, 50, 2000, 0)[0], {"edge_prior": 0.005, "draws": 10}),
    }
    rows = []
    for name, (table, options) in cases.items():
        for checkout in [datasets.ROOT, *([against] if against else [])]:
            which = {"checkout": checkout.name} if against else {}
            rows.append({"case": name} | which | timed(checkout, table, options))
            print(rows[-1], file=sys.stderr)
    table = blocks(2, 5, 800, 0)[0].assign(group=np.arange(800) % 20)
    rows.append({"case": "20 groups of 10 nodes"} | timed(datasets.ROOT, table, {"by": "group"}))
    return pd.DataFrame(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["neighbours", "times"])
    parser.add_argument("--against", type=Path, help="another checkout; nothing is then recorded")
    flags = parser.parse_args()
    warnings.simplefilter("ignore", wwa.ConvergenceWarning)
    warnings.simplefilter("ignore", wwa.DataWarning)
    table = neighbours() if flags.what == "neighbours" else times(flags.against)
    if not flags.against:
        provenance.write(table, f"data/recorded/pictures/{flags.what}.csv", {})
    print(table.round(2).to_string(index=False))


if __name__ == "__main__":
    main()
