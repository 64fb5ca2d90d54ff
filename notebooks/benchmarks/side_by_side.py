"""The curves of the benchmark notebook. About a minute on one core for each unit of --effort.

    python notebooks/benchmarks/side_by_side.py

It writes three tables, by default to data/recorded/side_by_side/:

    errors    error in the edge probabilities of 50 genes, for runs of growing length
    sizes     the cost of an independent graph, for sparse graphs of growing size
    recovery  how much of a known graph the posterior and the graphical lasso find

Without R and BDgraph, the first two hold our samplers alone.
"""

import argparse
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.covariance import GraphicalLassoCV, graphical_lasso
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

import wwa
from lab import bdgraph, problems, provenance, race
from support import datasets
from support.evidence import pairs

SEED = 0
MEAN_DEGREE = 3
# `seconds` is for the longest run, and it and `replicates` are for an effort of 1.
SETTINGS: dict[str, dict[str, Any]] = {
    "errors": {"seconds": 2.5, "shares": [1 / 64, 1 / 16, 1 / 4, 1]},
    "sizes": {"seconds": 0.35, "sizes": [10, 20, 40, 80], "rows_per_node": 2},
    "recovery": {"replicates": 3, "p": 30, "rows": [30, 90, 270]},
}
Rows = Iterator[dict[str, Any]]


def contestants() -> list[str]:
    return [*race.SAMPLERS, *["bdgraph"] * bdgraph.available()]


def errors(effort: float, seconds: float, shares: list[float]) -> Rows:
    """Each point is a run of its own from the empty graph, and its time includes warm-up."""
    problem, rng = problems.make("genes50"), np.random.default_rng(SEED)
    reference = pd.read_csv(datasets.ROOT / "tests" / "reference" / "gene50.csv")
    for name in contestants():
        longest = effort * seconds * race.pace(name, problem, rng)
        for warmup, draws in sorted({race.split(share * longest) for share in shares}):
            result = race.run(name, problem, warmup, draws, rng)
            yield {
                "sampler": name,
                "draws": draws,
                "seconds": result["warmup_seconds"] + result["seconds"],
                "error": math.sqrt(np.mean((result["probabilities"] - reference.probability) ** 2)),
                "reference_error": math.sqrt(np.mean(reference.se**2)),
            }


def against_size(effort: float, seconds: float, sizes: list[int], rows_per_node: int) -> Rows:
    """Two runs a point. A run's length grows with p, and averages `seconds` over the sizes."""
    for p in sizes:
        Y, _ = race.sparse(p, rows_per_node * p, MEAN_DEGREE, [SEED, p])
        problem = problems.Problem(Y, MEAN_DEGREE / (p - 1))
        for name in contestants():
            runs = race.repeat(name, problem, effort * seconds * p / np.mean(sizes), 2, SEED)
            yield {"p": p, "sampler": name, **race.between_runs(runs)}


def score(found: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    hits = np.sum(found & truth)
    return {
        "found": found.sum(),
        "true": truth.sum(),
        "hits": hits,
        "f1": 2 * hits / (found.sum() + truth.sum()),
    }


def recovery(effort: float, replicates: int, p: int, rows: list[int]) -> Rows:
    """All methods see the same standardised data. The posterior's graph is its median graph."""
    priors = {"default prior": 0.5, "learned sparsity": wwa.BetaBernoulli(1, 1)}
    for replicate in range(math.ceil(effort * replicates)):
        for n in rows:
            Y, K = race.sparse(p, n, MEAN_DEGREE, [SEED, replicate])
            Y, truth, scores = (Y - Y.mean(axis=0)) / Y.std(axis=0), pairs(K) != 0, {}
            for label, prior in priors.items():
                posterior = wwa.fit(
                    Y, edge_prior=prior, chains=1, warmup=100, draws=400, seed=SEED, progress=False
                )
                median = pairs(posterior.edge_probabilities.to_numpy()) > 0.5
                scores[f"posterior, {label}"] = score(median, truth)
            with np.errstate(invalid="ignore"):  # A penalty that fails on a fold scores −∞.
                validated = GraphicalLassoCV(n_refinements=2).fit(Y).precision_
            scores["lasso, cross-validated"] = score(pairs(validated) != 0, truth)
            path = (graphical_lasso(Y.T @ Y / n, alpha)[1] for alpha in np.geomspace(0.06, 0.6, 15))
            along = [score(pairs(precision) != 0, truth) for precision in path]
            scores["lasso, best penalty"] = max(along, key=lambda result: result["f1"])
            for method, result in scores.items():
                yield {"n": n, "replicate": replicate, "method": method, **result}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--only", nargs="+", choices=list(SETTINGS), default=list(SETTINGS))
    parser.add_argument("--effort", type=float, default=1.0, help="multiplies the work")
    parser.add_argument("--out", type=Path, default=provenance.RECORDED / "side_by_side")
    arguments = parser.parse_args()
    if not arguments.effort > 0:
        parser.error("--effort must be positive.")
    if not bdgraph.available():
        print("R or BDgraph is missing, so BDgraph is left out.")

    # One short chain settles a median graph, and the lasso's last digits do not move its zeros.
    for category in (wwa.ConvergenceWarning, wwa.DataWarning, ConvergenceWarning):
        warnings.simplefilter("ignore", category)
    parts: dict[str, Any] = {"errors": errors, "sizes": against_size, "recovery": recovery}
    for name in arguments.only:
        with threadpool_limits(1):
            table = pd.DataFrame(parts[name](arguments.effort, **SETTINGS[name]))
        common = {"seed": SEED, "effort": arguments.effort, "mean_degree": MEAN_DEGREE}
        provenance.write(table, arguments.out.resolve() / f"{name}.csv", common | SETTINGS[name])
        print(table.to_string(index=False), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
