"""Benchmark the copula on a table of mixed, incomplete data. About four minutes on two cores.

    Rscript -e 'write.csv(psych::bfi, "bfi.csv")'
    python notebooks/benchmarks/copula.py bfi.csv

It writes four tables to data/recorded/copula/:

    convergence  wall time and the worst R̂, as the default fit is made longer
    bdgraph      variance between independent runs × CPU time, beside BDgraph's "gcgm"
    rows         CPU time of an iteration against the number of rows
    columns      effective sample size by kind of column, on simulated data
"""

import argparse
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import wwa
from lab import bdgraph, provenance
from support.evidence import pairs

SETTINGS: dict[str, dict[str, Any]] = {
    "convergence": {"draws": [500, 1000, 2000, 3000, 4000, 5000]},
    "bdgraph": {"runs": 4, "draws": 1200, "bdgraph_steps": 160},
    "rows": {"sizes": [700, 2800, 7000, 28000], "draws": 25},
    "columns": {"rows": 1000, "correlations": [0.5, 0.9], "draws": 2000},
}
# Each kind of column, as a function of a standard normal value.
KINDS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "continuous": np.exp,
    "five levels": lambda z: np.digitize(z, [-1.0, -0.3, 0.3, 1.0]),
    "binary, 50% ones": lambda z: z > 0,
    "80% zeros": lambda z: np.maximum(z - stats.norm.isf(0.2), 0),
    "binary, 2% ones": lambda z: z > stats.norm.isf(0.02),
}


def fit(values: np.ndarray, seed: int = 0, transform: str = "copula", **options: Any) -> Any:
    return wwa.fit(values, transform=transform, seed=seed, progress=False, **options)


def convergence(values: np.ndarray, draws: list[int]) -> pd.DataFrame:
    """Extend one default fit from its checkpoint. The wall time includes every earlier stage."""
    rows, start = [], time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        for length in draws:
            diagnostics = fit(values, draws=length, checkpoint=Path(folder) / "run").diagnostics
            rows.append(
                {
                    "draws": length,
                    "wall_seconds": time.perf_counter() - start,
                    "mean_edges": diagnostics.mean_edges,
                    "edge_count_ess": diagnostics.ess,
                    "edge_count_rhat": diagnostics.rhat,
                    "worst_edge_rhat": diagnostics.max_edge_rhat,
                    "worst_diagonal_rhat": diagnostics.precision_diagonal["rhat"].max(),
                }
            )
    return pd.DataFrame(rows)


def against_bdgraph(values: np.ndarray, runs: int, draws: int, bdgraph_steps: int) -> pd.DataFrame:
    """Independent single chains. CPU time includes warm-up, which is half of BDgraph's steps.

    `cost` is the variance of an edge probability between runs, averaged over pairs, times the CPU
    seconds of a run. `mean_edges` shows whether runs this short have reached the posterior.
    """

    def ours(seed: int) -> tuple[np.ndarray, float]:
        start = time.process_time()
        probabilities = fit(values, seed, chains=1, draws=draws).edge_probabilities
        return probabilities.to_numpy(), time.process_time() - start

    def theirs(seed: int) -> tuple[np.ndarray, float]:
        half, ordinal = bdgraph_steps // 2, np.ones(values.shape[1])
        result = bdgraph.run(
            values, iterations=half, burnin=half, seed=seed, method="gcgm", discrete=ordinal
        )
        return result.edge_probabilities, result.cpu_seconds

    results = {"wwa": [ours(seed) for seed in range(runs)]}
    with ThreadPoolExecutor(2) as pool:
        results["bdgraph"] = list(pool.map(theirs, range(runs)))
    rows = []
    for name, outcomes in results.items():
        matrices, seconds = map(np.array, zip(*outcomes, strict=True))
        rows.append(
            {
                "program": name,
                "mean_edges": pairs(matrices).sum(axis=1).mean(),
                "variance": pairs(matrices).var(axis=0, ddof=1).mean(),
                "cpu_seconds": seconds.mean(),
            }
        )
    table = pd.DataFrame(rows)
    table["cost"] = table["variance"] * table["cpu_seconds"]
    return table.assign(cost_ratio=table["cost"] / table["cost"][0])


def against_rows(values: np.ndarray, sizes: list[int], draws: int) -> pd.DataFrame:
    """Resample the table's rows. Jitter breaks all ties, which makes every column continuous."""
    rng, rows = np.random.default_rng(0), []
    for n in sizes:
        sample = values[rng.integers(len(values), size=n)]
        row: dict[str, float] = {"rows": n}
        for name, table, transform in [
            ("copula_ms", sample, "copula"),
            ("copula_without_ties_ms", sample + rng.random(sample.shape), "copula"),
            ("gaussian_ms", sample, "standardize"),
        ]:
            options: dict[str, Any] = {"transform": transform, "chains": 1, "warmup": 10}
            options["draws"] = draws * max(sizes) // n
            row[name] = 1000 * fit(table, **options).diagnostics.seconds_per_iteration
        rows.append(row)
    return pd.DataFrame(rows)


def by_kind(rows: int, correlations: list[float], draws: int) -> pd.DataFrame:
    """Three equally correlated columns of one kind: the lowest ESS of a K_jj, from two chains."""
    rng, table = np.random.default_rng(0), pd.DataFrame({"kind": list(KINDS)})
    for rho in correlations:
        Z = rng.multivariate_normal(np.zeros(3), rho + (1 - rho) * np.eye(3), rows)
        fits = (fit(kind(Z).astype(float), chains=2, draws=draws) for kind in KINDS.values())
        table[f"ess_at_{rho}"] = [f.diagnostics.precision_diagonal["ess"].min() for f in fits]
    return table


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("table", type=Path, help="a CSV file of numbers, with row names first")
    parser.add_argument("--only", nargs="+", choices=list(SETTINGS), default=list(SETTINGS))
    parser.add_argument("--out", type=Path, default=provenance.RECORDED / "copula")
    arguments = parser.parse_args()
    if "bdgraph" in arguments.only and not bdgraph.available():
        parser.error("BDgraph is missing: install it in R, or choose other tables with --only.")
    try:
        values = pd.read_csv(arguments.table, index_col=0).to_numpy(float)
    except (OSError, ValueError) as error:
        parser.error(f"{arguments.table} is not a CSV file of numbers: {error}")

    # Most of these runs are short on purpose, and the Gaussian ones are there only to be timed.
    warnings.simplefilter("ignore", wwa.ConvergenceWarning)
    warnings.simplefilter("ignore", wwa.DataWarning)
    for transform in ("copula", "standardize"):  # Compile before anything is timed.
        fit(values, transform=transform, chains=1, warmup=1, draws=10)
    on_table: dict[str, Callable[..., pd.DataFrame]] = {
        "convergence": convergence,
        "bdgraph": against_bdgraph,
        "rows": against_rows,
    }
    for name in arguments.only:
        settings = SETTINGS[name]
        if name in on_table:
            table = on_table[name](values, **settings)
            settings = settings | {"table": arguments.table.name, "shape": values.shape}
        else:
            table = by_kind(**settings)
        provenance.write(table, arguments.out.resolve() / f"{name}.csv", settings)
        print(table.to_string(index=False), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
