"""What `tails="student"` and `factors` do: on rows whose graph is known, and on real tables.

    python notebooks/benchmarks/tails_and_factors.py calibration
    python notebooks/benchmarks/tails_and_factors.py recovery
    python notebooks/benchmarks/tails_and_factors.py held_out FILE...
    python notebooks/benchmarks/tails_and_factors.py speed FILE...

A FILE is as for automatic.py. Each case writes data/recorded/tails_and_factors/<case>.csv; those
with files update the rows of their tables as they go. `speed` wants an idle machine.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from automatic import NAMED, SEED, split
from threadpoolctl import threadpool_limits

import wwa
from lab import provenance
from support import hidden
from support.evidence import pairs
from wwa.models import Factors, StudentTails

MODELS: dict[str, dict[str, Any]] = {
    "plain": {},
    "tails": {"tails": "student"},
    "factors": {"factors": 5},
    "both": {"tails": "student", "factors": 5},
}
SETTINGS: dict[str, dict[str, Any]] = {
    "calibration": {"replicates": 200, "controls": 100, "thinning": 15},
    "recovery": {"replicates": 5, "n": 800, "p": 40, "draws": 600, "warmup": 300},
    "held_out": {"draws_times_columns": 50_000, "most_draws": 2000},
    "speed": {"rounds": 2, "draws": 100, "warmup": 150},
}


def fit(table: Any, **options: Any) -> wwa.Posterior:
    return wwa.fit(table, **{"seed": SEED, "progress": False} | options)


def calibration(replicates: int, controls: int, thinning: int) -> pd.DataFrame:
    """How often each quantity's true value had each rank among the draws."""
    cases: dict[str, tuple[Callable[[], tuple[Any, Any]], int]] = {
        "tails": (lambda: (StudentTails(), None), replicates),
        "factors": (lambda: (None, Factors(2)), replicates),
        "both": (lambda: (StudentTails(), Factors(2)), replicates),
        "tails, control": (lambda: (hidden.ExpectedWeights(), None), controls),
        "factors, control": (lambda: (None, hidden.ExpectedLoadings(2)), controls),
    }
    rng, rows = np.random.default_rng(SEED), []
    for case, (parts, count) in cases.items():
        with threadpool_limits(1):
            ranks = [hidden.true_ranks(*parts(), rng, thinning=thinning) for _ in range(count)]
        for statistic, found in pd.DataFrame(ranks).items():
            for rank, times in enumerate(np.bincount(found, minlength=hidden.RANKS)):
                rows.append({"case": case, "statistic": statistic, "rank": rank, "count": times})
    return pd.DataFrame(rows)


def recovery(replicates: int, n: int, p: int, **length: int) -> pd.DataFrame:
    """Wrong pairs of the median graph, on random graphs with two neighbours a node on average."""
    rows = []
    for seed in range(replicates):
        rng = np.random.default_rng(seed)
        truth = wwa.simulate("random", n, p=p, negative=0.5, seed=rng)
        clean, G = truth.data.to_numpy(), pairs(truth.graph.to_numpy())
        heavy = clean / np.sqrt(rng.chisquare(3, (n, 1)) / 3)
        common = rng.standard_normal((n, 2)) @ rng.normal(0, 0.7, (2, p))
        for kind, table, models in [
            ("clean", clean, [{}, MODELS["tails"], MODELS["factors"]]),
            ("t rows", heavy, [{}, MODELS["tails"]]),
            ("two factors", clean + common, [{}, {"factors": 2}, MODELS["factors"]]),
        ]:
            for model in models:
                for auto in (True, False):
                    posterior = fit(table, auto=auto, chains=1, **length, **model)
                    found = pairs(posterior.edge_probabilities.to_numpy()) > 0.5
                    row = {"rows": kind, "tails": "normal", "factors": 0} | model
                    row |= {"learned_prior": auto, "seed": seed}
                    row |= {"false": (found & ~G).sum(), "missed": (G & ~found).sum()}
                    said = " ".join([*posterior.notes, posterior.verdict])
                    row |= {"warned_of_tails": "heavy tails" in said}
                    rows.append(row | {"warned_of_factors": "Every factor is in use" in said})
    return pd.DataFrame(rows)


def held_out(
    table: pd.DataFrame, draws_times_columns: int, most_draws: int
) -> list[dict[str, Any]]:
    """The mean log density of a held-out row, on automatic.py's split, and the mean of the edges.

    One short chain under the learned prior: a density needs far fewer draws than the slowest edge.
    """
    test, train = split(table)
    draws, rows = min(draws_times_columns // train.shape[1], most_draws), []
    for name, model in MODELS.items():
        if "factors" in model:
            model = model | {"factors": min(model["factors"], train.shape[1] // 3)}
        posterior = fit(train, auto=True, chains=1, draws=draws, warmup=draws // 2, **model)
        row = {"model": name, "factors": model.get("factors", 0)}
        row |= {"density": posterior.score(test, draws=300), "edges": posterior.n_edges.mean()}
        row |= {"nu": posterior.learned.get("nu"), "draws": posterior.n_edges.size}
        rows.append(row)
    return rows


def speed(table: pd.DataFrame, rounds: int, **length: int) -> list[dict[str, Any]]:
    """CPU time of an iteration after warm-up, the least of some rounds; and the fit with `auto`."""
    seconds: dict[str, list[float]] = {"plain": [], "both": []}
    for _ in range(rounds):
        for name, found in seconds.items():
            posterior = fit(table, auto=True, chains=1, cores=1, **length, **MODELS[name])
            found.append(posterior.diagnostics.seconds_per_iteration)
    start = time.perf_counter()
    posterior = fit(table, auto=True, **MODELS["both"])
    row = {f"{name}_ms": 1000 * min(found) for name, found in seconds.items()}
    row |= {"auto_seconds": time.perf_counter() - start, "converged": posterior.converged}
    return [row | {"draws": posterior.n_edges.shape[1], "edges": posterior.n_edges.mean()}]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("case", choices=SETTINGS)
    parser.add_argument("files", nargs="*", metavar="FILE")
    parser.add_argument("--out", type=Path, default=provenance.RECORDED / "tails_and_factors")
    arguments = parser.parse_args()
    case, settings = arguments.case, SETTINGS[arguments.case]
    simulated: dict[str, Any] = {"calibration": calibration, "recovery": recovery}
    on_tables: dict[str, Any] = {"held_out": held_out, "speed": speed}
    if (case in on_tables) != bool(arguments.files):
        parser.error(f"{case} takes {'at least one' if case in on_tables else 'no'} FILE")
    for file in arguments.files:
        if file not in NAMED and not Path(file).is_file():
            parser.error(f"{file} is neither a file nor one of {', '.join(NAMED)}")
    warnings.simplefilter("ignore")  # Most runs are short on purpose.
    path = arguments.out.resolve() / f"{case}.csv"
    if case in simulated:
        provenance.write(simulated[case](**settings), path, settings)
    for file in arguments.files:
        table = NAMED[file]() if file in NAMED else pd.read_csv(file)
        about = {"table": Path(file).name.partition(".")[0], "n": len(table), "p": table.shape[1]}
        new = pd.DataFrame([about | row for row in on_tables[case](table, **settings)])
        print(new.to_string(index=False), flush=True)
        if path.exists():
            old = pd.read_csv(path)
            new = pd.concat([old[old.table != about["table"]], new])
        provenance.write(new.sort_values("p", kind="stable"), path, settings)


if __name__ == "__main__":
    main()
