"""Do the multilevel model's intervals hold? About ten minutes on one core.

    python notebooks/benchmarks/people.py DIARIES [--only NAME...]

DIARIES is a folder with moods-rowland.csv.gz and moods-fried.csv.gz: the diaries of Rowland and
Wenzel (2020) and of Fried, Papanikolaou and Epskamp (2022), from the archive
jmbh/EmotionTimeSeries. Each has the columns person, day and beep, and then its items.

It writes these tables to data/recorded/people/:

    bias     of a column's effect on itself, and its coverage, in simulated diaries
    halves   how often random halves of the people differ at the 5% level
    widths   of the intervals, over those from resampling people
    plain    the same for the edges, where what is resampled is their least-squares estimate
    copula   how often an interval misses a partial correlation of 0, with two rows a person
    shuffle  the largest change in any answer when the rows are shuffled
    scaling  CPU time of an iteration against the number of people
    command  wall time until `wwa fit --auto` has converged, on two cores
"""

import argparse
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import wwa
from lab import provenance
from support.evidence import pairs
from support.simulate import diaries

DIARIES = ("moods-rowland", "moods-fried")
DIARY = {"subject": "person", "time": ["day", "beep"], "lags": 1}
RUN = {"draws": 300, "warmup": 50, "chains": 1}
SETTINGS: dict[str, dict[str, Any]] = {
    "bias": {"people": 100, "columns": 4, "effect": 0.5, "spreads": [0, 0.15], "replicates": 20},
    "halves": {"splits": 20},
    "widths": {"resamples": 25},
    "plain": {"resamples": 1000},
    "copula": {"people": 100, "columns": 5, "replicates": 30},
    "shuffle": {},
    "scaling": {"sizes": [100, 1000, 10_000], "columns": 8, "rows": 30},
    "command": {"cores": 2},
}


def fit(table: pd.DataFrame, **options: Any) -> wwa.Posterior:
    usual: dict[str, Any] = RUN | {"multilevel": True, "cores": 1, "seed": 1, "progress": False}
    return wwa.fit(table, **usual | options)


def read(folder: Path, name: str) -> pd.DataFrame:
    return pd.read_csv(folder / f"{name}.csv.gz").drop(columns="group", errors="ignore")


def bias(
    people: int, columns: int, effect: float, spreads: list[float], replicates: int
) -> Iterator[pd.DataFrame]:
    rng, identity, found = np.random.default_rng(1), np.eye(columns), []
    for _, spread, rows in product(range(replicates), spreads, (10, 30, 100)):
        table = diaries(people, rows, effect * identity, rng, spread=spread * identity).table
        for multilevel in (False, True):
            posterior = fit(table, subject="person", time="day", lags=1, multilevel=multilevel)
            own = posterior.coefficients().query("source == target")
            found.append(
                {
                    "multilevel": multilevel,
                    "spread": spread,
                    "rows": rows,
                    "bias": own.estimate.mean() - effect,
                    "coverage": np.mean((own.lower < effect) & (effect < own.upper)),
                    "spread_found": own.spread.mean(),
                }
            )
        yield _means(found, ["multilevel", "spread", "rows"])


def _means(found: list[dict[str, Any]], by: list[str]) -> pd.DataFrame:
    """The mean of each measure over the replicates, beside its standard error."""
    groups = pd.DataFrame(found).groupby(by)
    means = groups.mean().join(groups.sem().add_suffix("_se"))
    return means.assign(replicates=groups.size()).reset_index()


def _partial_correlations(K: np.ndarray) -> np.ndarray:
    return pairs(-K / np.sqrt(np.outer(K.diagonal(), K.diagonal())))


def _draws(table: pd.DataFrame, multilevel: bool) -> dict[str, np.ndarray]:
    """Those of the partial correlations, and of the lagged effects in original units."""
    posterior = fit(table, **DIARY, multilevel=multilevel)
    sd = table[list(posterior.names)].std().to_numpy()
    lagged = posterior.model_draws["lagged"][0] * sd / sd[:, None]
    edges = posterior.apply(_partial_correlations)
    return {"edges": edges, "lagged effects": lagged.reshape(len(lagged), -1)}


def halves(folder: Path, splits: int) -> Iterator[pd.DataFrame]:
    """A difference counts if its 95% interval leaves out 0, as in `Comparison.summary`."""
    rng, found = np.random.default_rng(2), []
    tables = {name: read(folder, name) for name in DIARIES}
    for _, (name, table) in product(range(splits), tables.items()):
        people = table.person.unique()
        half = table.person.isin(rng.permutation(people)[: len(people) // 2])
        for multilevel in (False, True):
            first, second = (_draws(table[rows], multilevel) for rows in (half, ~half))
            for kind in first:
                differences = first[kind] - rng.permutation(second[kind])
                lower, upper = np.quantile(differences, [0.025, 0.975], axis=0)
                row = {"diary": name, "multilevel": multilevel, "kind": kind}
                found.append(row | {"differ": np.mean((lower > 0) | (upper < 0))})
        yield _means(found, ["diary", "multilevel", "kind"])


def widths(folder: Path, resamples: int) -> pd.DataFrame:
    """Medians of an interval's width over 3.92 standard deviations of the resampled estimates."""
    rng, found = np.random.default_rng(3), []
    for name in DIARIES:
        table = read(folder, name)
        people = [rows for _, rows in table.groupby("person")]
        chosen = rng.integers(len(people), size=(resamples, len(people)))
        tables = [pd.concat(people[s].assign(person=k) for k, s in enumerate(c)) for c in chosen]
        for multilevel in (False, True):
            resampled = [_draws(each, multilevel) for each in tables]
            for kind, draws in _draws(table, multilevel).items():
                lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
                sd = np.std([each[kind].mean(axis=0) for each in resampled], axis=0, ddof=1)
                ratio, present = (upper - lower) / (3.92 * sd), np.mean(draws != 0, axis=0) > 0.5
                found.append(
                    {
                        "diary": name,
                        "multilevel": multilevel,
                        "kind": kind,
                        "present": present.sum(),
                        "ratio_if_present": np.median(ratio[present]),
                        "ratio_of_all": np.nanmedian(ratio),
                    }
                )
    return pd.DataFrame(found)


def plain(folder: Path, resamples: int) -> pd.DataFrame:
    """An estimate that selects no edges varies less over resamples than one that does."""
    rng, found = np.random.default_rng(7), []
    for name in DIARIES:
        table, times = read(folder, name), ["person", "day", "beep"]
        draws = _draws(table, multilevel=True)["edges"]
        lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
        rows = table.dropna().drop_duplicates(times, keep=False)
        wide = rows.merge(rows.assign(beep=rows.beep + 1), on=times).drop(columns=times[1:])
        people = [own.drop(columns="person") for _, own in wide.groupby("person")]
        scatters = np.array([own.cov(ddof=0).to_numpy() * len(own) for own in people])
        counts = rng.multinomial(len(people), np.full(len(people), 1 / len(people)), resamples)
        p = scatters.shape[1] // 2
        precisions = np.linalg.inv(np.tensordot(counts, scatters, 1))[:, :p, :p]
        sd = np.std([_partial_correlations(K) for K in precisions], axis=0, ddof=1)
        ratio, present = (upper - lower) / (3.92 * sd), np.mean(draws != 0, axis=0) > 0.5
        medians = {"ratio_if_present": np.median(ratio[present]), "ratio_of_all": np.median(ratio)}
        found.append({"diary": name, "present": present.sum(), **medians})
    return pd.DataFrame(found)


def copula(people: int, columns: int, replicates: int) -> pd.DataFrame:
    """The means are correlated 0.5, and the rows about them are not. Every edge is forced, so
    that no interval holds 0 merely because the edge is absent."""
    rng, found = np.random.default_rng(4), []
    between = np.linalg.inv(0.5 + 0.5 * np.eye(columns))
    model = {"subject": "person", "transform": "copula", "edge_prior": np.ones((columns, columns))}
    for kind, _ in product(("continuous", "five levels"), range(replicates)):
        table = diaries(people, 2, np.zeros((columns, columns)), rng, between=between).table
        cells = table.iloc[:, :columns]
        cells = np.exp(cells) if kind == "continuous" else cells.round().clip(-2, 2)
        for multilevel in (False, True):
            edges = fit(cells.assign(person=table.person), **model, multilevel=multilevel).summary()
            missed = np.mean((edges.lower > 0) | (edges.upper < 0))
            found.append({"columns": kind, "multilevel": multilevel, "missed": missed})
    return _means(found, ["columns", "multilevel"])


def shuffle(folder: Path) -> pd.DataFrame:
    found = []
    for name in DIARIES:
        table = read(folder, name)
        fits = [fit(t, **DIARY, draws=20) for t in (table, table.sample(frac=1, random_state=5))]
        changes = []
        for answer in ("summary", "between", "coefficients"):
            first, second = (getattr(each, answer)()[["lower", "upper"]] for each in fits)
            changes.append(abs(first - second).max(axis=None))
        found.append({"diary": name, "largest_change": max(changes)})
    return pd.DataFrame(found)


def scaling(sizes: list[int], columns: int, rows: int) -> pd.DataFrame:
    rng, found = np.random.default_rng(6), []
    for people in sizes:
        table = diaries(people, rows, 0.3 * np.eye(columns), rng, spread=0.05).table
        posterior = fit(table, subject="person", time="day", lags=1, draws=40, warmup=10)
        milliseconds = 1000 * posterior.diagnostics.seconds_per_iteration
        found.append({"people": people, "milliseconds": milliseconds})
    return pd.DataFrame(found)


def command(folder: Path, cores: int) -> pd.DataFrame:
    """The second of two runs, so that nothing is compiled."""
    flags = f"--subject person --time day,beep --lags 1 --auto --seed 1 --cores {cores} --overwrite"
    with tempfile.TemporaryDirectory() as out:
        call = [sys.executable, "-m", "wwa", "fit", str(folder / f"{DIARIES[0]}.csv.gz")]
        call += [*flags.split(), "--no-checkpoint", "--out", out]
        subprocess.run([*call, "--draws", "1", "--warmup", "1"], check=True, capture_output=True)
        start = time.perf_counter()
        subprocess.run(call, check=True, capture_output=True)
        seconds, posterior = time.perf_counter() - start, wwa.load(Path(out) / "posterior.nc")
    draws = posterior.n_edges.size
    return pd.DataFrame([{"seconds": seconds, "draws": draws, "converged": posterior.converged}])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("diaries", type=Path)
    parser.add_argument("--only", nargs="+", choices=list(SETTINGS), default=list(SETTINGS))
    parser.add_argument("--out", type=Path, default=provenance.RECORDED / "people")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", wwa.DataWarning)
    warnings.simplefilter("ignore", wwa.ConvergenceWarning)
    simulated: dict[str, Any] = {"bias": bias, "copula": copula, "scaling": scaling}
    real: dict[str, Any] = {"halves": halves, "widths": widths, "shuffle": shuffle}
    real |= {"plain": plain, "command": command}
    for name in arguments.only:
        settings = SETTINGS[name]
        if name in simulated:
            result = simulated[name](**settings)
        else:
            result = real[name](arguments.diaries, **settings)
        run = {} if name in ("scaling", "command") else RUN
        # The long measurements are written as they grow, so that one which is stopped is not lost.
        for table in [result] if isinstance(result, pd.DataFrame) else result:
            provenance.write(table, arguments.out.resolve() / f"{name}.csv", settings | run)
        print(table.round(3).to_string(index=False), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
