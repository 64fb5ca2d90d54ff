"""The test of `wwa.compare`: its level and power, and what sharing the groups' graphs does.

    python notebooks/benchmarks/groups.py CASE [--tables FOLDER]

A CASE is level, harder, halves, power, intervals or times.
`halves` and `times` read bfi.csv (from R's psych) and moods-rowland.csv.gz (Rowland and Wenzel,
2020) from FOLDER. Each case writes data/recorded/groups/<case>.csv. `times` wants an idle machine.
"""

import argparse
import dataclasses
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

import wwa
from lab import provenance
from support.groups import before_and_after, chain, diaries, independent
from wwa_tools.differences import Sample, shuffle_test
from wwa_tools.results.group_rows import sample_of
from wwa_tools.tables.prepare import prepare

SEED, TRIALS, SHUFFLES = 2024, 1000, 39
"""Two of the 40 ranks reject, so the level is 5% however few the shuffles."""
FEWER_TRIALS, POWER_SHUFFLES, FITS = 400, 199, 20
NULLS: dict[str, Callable[[Generator], Sample]] = {
    "300 and 300 rows": partial(independent, rows=(300, 300)),
    "700 and 90 rows": partial(independent, rows=(700, 90)),
    "1,000 and 10 rows": partial(independent, rows=(1000, 10)),
    "unequal means and variances, 700 and 90": partial(independent, rows=(700, 90), units=True),
    "t(3) tails, 300 and 300": partial(independent, rows=(300, 300), tails=(3, 3)),
    "t(3) tails, 700 and 90": partial(independent, rows=(700, 90), tails=(3, 3), units=True),
    "paired, 150 people": before_and_after,
}
HARDER: dict[str, Callable[[Generator], Sample]] = {
    "three groups": partial(independent, rows=(300, 100, 50), units=True),
    "30 columns, 25 and 15 rows": partial(independent, rows=(25, 15), p=30),
    "t(5) tails in the 90 alone": partial(independent, rows=(700, 90), tails=(0, 5)),
    "t(5) tails in the 700 alone": partial(independent, rows=(700, 90), tails=(5, 0)),
    "30% holes in the 90 alone": partial(independent, rows=(700, 90), holes=(0, 0.3)),
    "diaries of 20 and 60 rows": diaries,
}
BFI: dict[str, Any] = {"by": "gender", "exclude": ["age", "education"]}


def rejections(make: Callable[[Generator], Sample], trials: int = TRIALS) -> dict[str, float]:
    """How often each test rejects at the 5% level, in samples without a difference."""
    rng, found = np.random.default_rng(SEED), []
    for trial in range(trials):
        test = shuffle_test(make(rng), SHUFFLES, trial)
        p_values = {
            "overall": test.p_value,
            "adjusted": test.pairs.p_adjusted.min(),
            "strength": test.strength.p_value,
            "nodes": test.nodes.p_adjusted.min(),
        }
        if test.lagged is not None:
            p_values["lagged"] = test.lagged_p_value
            p_values["lagged_adjusted"] = test.lagged.p_adjusted.min()
        found.append({name: p <= 0.05 for name, p in p_values.items()})
    return pd.DataFrame(found).mean().to_dict()


def level(_: Path) -> Iterator[dict[str, Any]]:
    for name, make in NULLS.items():
        yield {"case": name, **rejections(make)}


def harder(_: Path) -> Iterator[dict[str, Any]]:
    for name, make in HARDER.items():
        yield {"case": name, **rejections(make, FEWER_TRIALS)}


def halves(folder: Path) -> Iterator[dict[str, Any]]:
    """Real rows, or real people, dealt at random into two groups."""

    def dealt(rng: Generator, whole: Sample) -> Sample:
        unit = np.arange(len(whole.group)) if whole.subject is None else whole.subject
        return dataclasses.replace(whole, group=rng.permutation(unit.max() + 1)[unit] % 2)

    moods = {"by": "group", "subject": "person", "time": ["day", "beep"], "lags": 1}
    files = ("moods-rowland.csv.gz", moods, TRIALS), ("bfi.csv", BFI, FEWER_TRIALS)
    for file, options, trials in files:
        tables = prepare(folder / file, transform="none", **options).groups
        whole = sample_of(tables, int("lags" in options), "normal")
        yield {
            "case": file.partition(".")[0],
            "trials": trials,
            **rejections(partial(dealt, whole=whole), trials),
        }


def power(_: Path) -> Iterator[dict[str, Any]]:
    """The first edge of a chain is 0.5 in 800 rows, and 0.15 in 500."""
    rng, found = np.random.default_rng(SEED), []
    for trial in range(FEWER_TRIALS):
        sample = independent(rng, (800, 500), first_edges=(0.5, 0.15))
        pairs = shuffle_test(sample, POWER_SHUFFLES, trial).pairs
        flagged = pairs.p_adjusted.to_numpy() <= 0.05
        row = {"found": flagged[0], "alone": flagged[0] and flagged.sum() == 1}
        found.append(row | {"difference": pairs.difference[0], "differs": pairs.differs[0]})
    yield pd.DataFrame(found).mean().to_dict()


def intervals(_: Path) -> Iterator[dict[str, Any]]:
    """How often the 95% interval of a difference excludes 0, for weak edges that are equal."""
    p, rng = 10, np.random.default_rng(SEED)
    first, second = np.triu_indices(p, 1)
    for strength in (0.15, 0.25):
        flagged: dict[str, list[float]] = {"auto": [], "share=False": []}
        for trial in range(FITS):
            tables = {n: wwa.simulate(chain(p, strength), n, seed=rng).data for n in (700, 90)}
            for name, share in zip(flagged, (None, False), strict=True):
                result = wwa.compare(
                    tables, share=share, auto=True, chains=2, cores=1, seed=trial, progress=False
                )
                table = result.summary()[second == first + 1]
                flagged[name].append(np.mean(table.lower * table.upper > 0))
        for name, shares in flagged.items():
            error = np.std(shares, ddof=1) / np.sqrt(FITS)
            yield {"edges": strength, "prior": name, "flagged": np.mean(shares), "error": error}


def times(folder: Path) -> Iterator[dict[str, Any]]:
    """CPU seconds, on one core."""

    def timed(work: Callable[[], Any]) -> tuple[float, Any]:
        start = time.process_time()
        result = work()
        return time.process_time() - start, result

    small = {n: wwa.simulate(chain(10, 0.15), n, seed=SEED + n).data for n in (700, 90)}
    compare = partial(wwa.compare, seed=SEED, cores=1, progress=False)
    for data, options in ((small, {}), (folder / "bfi.csv", BFI)):
        compare(data, auto=True, draws=20, **options).test(19)  # loads the compiled code
        table = "bfi" if options else "chain of 10"
        for run, length in (("auto", {"auto": True}), ("2,000 draws", {"chains": 1})):
            apart, _ = timed(partial(compare, data, share=False, **options, **length))
            shared, result = timed(partial(compare, data, share=True, **options, **length))
            yield {"table": table, "run": run, "seconds": shared, "independent": apart}
        yield {"table": table, "run": "1,000 shuffles", "seconds": timed(result.test)[0]}


def main() -> None:
    cases = {case.__name__: case for case in (level, harder, halves, power, intervals, times)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=cases)
    parser.add_argument("--tables", type=Path, default=Path(), help="the folder of real tables")
    parser.add_argument("--out", type=Path, default=provenance.RECORDED / "groups")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    settings = {"seed": SEED} | {
        "power": {"trials": FEWER_TRIALS, "shuffles": POWER_SHUFFLES},
        "harder": {"trials": FEWER_TRIALS, "shuffles": SHUFFLES},
        "intervals": {"fits": FITS},
        "times": {},
    }.get(arguments.case, {"trials": TRIALS, "shuffles": SHUFFLES})
    rows = []
    for row in cases[arguments.case](arguments.tables):
        print(row, flush=True)
        rows.append(row)
        path = arguments.out.resolve() / f"{arguments.case}.csv"
        provenance.write(pd.DataFrame(rows), path, settings)


if __name__ == "__main__":
    main()
