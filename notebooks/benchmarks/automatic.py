"""What `auto=True` does on real tables: how long it takes, how honest its errors are, and how well
it predicts.

    python notebooks/benchmarks/automatic.py times FILE...
    python notebooks/benchmarks/automatic.py errors FILE...
    python notebooks/benchmarks/automatic.py held_out FILE...

A FILE is a complete table of numbers. The names iris, diabetes and genes stand for tables that come
with scikit-learn or with this project. Each case updates the rows of its tables in
data/recorded/automatic/<case>.csv as it goes, so a long list can be run in parts. `times` wants an
idle machine.
"""

import argparse
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn import datasets as bundled
from sklearn.covariance import GraphicalLassoCV, LedoitWolf

import wwa
from lab import provenance
from support import datasets

SEED, SEEDS, HELD_OUT = 0, 30, 0.3
PREDICTING = {"chains": 2, "cores": 1, "time_limit": 15}
"""A predictive density needs far fewer draws than the slowest edge does."""
NAMED = {
    "iris": datasets.iris,
    "genes": datasets.genes,
    "diabetes": lambda: bundled.load_diabetes(as_frame=True, scaled=False).frame,
}


def fit(table: Any, seed: int = SEED, **options: Any) -> wwa.Posterior:
    return wwa.fit(table, seed=seed, progress=False, **options)


def times(table: pd.DataFrame, **limit: Any) -> dict[str, Any]:
    """The fit with `auto` alone, its verdict included."""
    start = time.perf_counter()
    posterior = fit(table, auto=True, **limit)
    return {
        "converged": posterior.converged,
        "seconds": time.perf_counter() - start,
        "time_limit": posterior.settings["time_limit"],
        "warmup": posterior.settings["warmup"],
        "draws": posterior.n_edges.shape[1],
        "edges": posterior.diagnostics.mean_edges,
        "worst_mcse": posterior.diagnostics.max_edge_mcse,
        "unsettled": int(posterior.unsettled.sum()) // 2,
    }


def errors(table: pd.DataFrame) -> dict[str, Any]:
    """The spread of the edge probabilities over seeds, divided by the errors that were claimed.

    The worst edges are chosen by their claims, since the largest of many spreads is biased up.
    """
    runs = [fit(table, seed, auto=True, cores=1).summary() for seed in range(SEEDS)]
    spread = np.var([run.probability for run in runs], axis=0, ddof=1)
    claimed = np.mean([run.mcse**2 for run in runs], axis=0)
    worst = np.argsort(claimed)[-10:]
    return {
        "all_edges": np.sqrt(spread.sum() / claimed.sum()),
        "ten_worst": np.sqrt(spread[worst].sum() / claimed[worst].sum()),
        "largest_spread": np.sqrt(spread.max()),
    }


def split(table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The held-out rows and the training rows, both standardised by the latter."""
    values = np.random.default_rng(SEED).permutation(table.to_numpy(float))
    test, train = np.split(values, [round(HELD_OUT * len(values))])
    varying = train.std(axis=0) > 0
    test, train = (
        (part - train.mean(axis=0))[:, varying] / train.std(axis=0)[varying]
        for part in (test, train)
    )
    return test, train


def held_out(table: pd.DataFrame) -> dict[str, Any]:
    """The mean log density of a held-out row, in the units of the standardised training rows."""
    test, train = split(table)
    row = {
        "auto": fit(train, auto=True, **PREDICTING).score(test, draws=2000),
        "fixed": fit(train, **PREDICTING).score(test, draws=2000),
    }
    for name, estimator in (("lasso", GraphicalLassoCV()), ("ledoit_wolf", LedoitWolf())):
        try:
            law = stats.Covariance.from_precision(estimator.fit(train).precision_)
            row[name] = stats.multivariate_normal(cov=law).logpdf(test).mean()
        except (FloatingPointError, np.linalg.LinAlgError):
            row[name] = np.nan
    return row


def main() -> None:
    cases: dict[str, Any] = {case.__name__: case for case in (times, errors, held_out)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("case", choices=cases)
    parser.add_argument("files", nargs="+", metavar="FILE")
    parser.add_argument("--time-limit", type=float, help="for `times`, in place of the default")
    parser.add_argument("--out", type=Path, default=provenance.RECORDED / "automatic")
    arguments = parser.parse_args()
    for file in arguments.files:
        if file not in NAMED and not Path(file).is_file():
            parser.error(f"{file} is neither a file nor one of {', '.join(NAMED)}")
    warnings.simplefilter("ignore")  # The verdicts are in the rows.
    fit(datasets.iris(), auto=True)  # compiles
    path = arguments.out.resolve() / f"{arguments.case}.csv"
    settings = {"seed": SEED, "seeds": SEEDS, "held_out": HELD_OUT, "predicting": PREDICTING}
    for file in arguments.files:
        table = NAMED[file]() if file in NAMED else pd.read_csv(file)
        row = {"table": Path(file).name.partition(".")[0], "n": len(table), "p": table.shape[1]}
        limited = arguments.case == "times" and arguments.time_limit
        row |= times(table, time_limit=limited) if limited else cases[arguments.case](table)
        print(row, flush=True)
        rows = [pd.read_csv(path)] if path.exists() else []
        merged = pd.concat([*rows, pd.DataFrame([row])]).drop_duplicates("table", keep="last")
        provenance.write(merged.sort_values("p"), path, settings)


if __name__ == "__main__":
    main()
