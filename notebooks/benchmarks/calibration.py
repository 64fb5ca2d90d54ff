"""Long runs of the calibration notebook's two tests. About ten minutes on one core.

    python notebooks/benchmarks/calibration.py

It writes four tables to data/recorded/calibration/:

    no_data  the mean edge count, and other statistics, of chains that must return the prior
    control  the same test with Lenkoski's auxiliary draws, which must fail it
    ranks    simulation-based calibration: how often the truth had each rank among the draws
    edges    from the same fits: edge probabilities against the share of true edges

The tables are saved after every case, and a case that they already hold is skipped. So an
interrupted run goes on where it stopped; delete the folder to start afresh.
"""

import argparse
from pathlib import Path
from typing import Any

import pandas as pd

import wwa
from lab import calibration, provenance

SETTINGS: dict[str, Any] = {
    "seed": 0,
    "df": calibration.DF,
    "warmup": calibration.WARMUP,
    # The relative standard error of the mean edge count, for each kind of auxiliary draw.
    "error": {"gibbs": 0.0007, "auto": 0.0009},
    "sizes": [20, 50, 100],
    "edge_priors": [0.05, 0.2, 0.5],
    "replicates": 1000,
    "thinning": calibration.THINNING,
    "models": [{"p": 10, "n": 10, "edge_prior": 0.5}, {"p": 20, "n": 30, "edge_prior": 0.15}],
}
CONTROL: dict[str, Any] = {"p": 20, "edge_prior": 0.2, "error": 0.0015, "seed": 0}


def matches(case: dict[str, Any]) -> str:
    return " and ".join(f"{name} == {value!r}" for name, value in case.items())


def is_recorded(path: Path, case: dict[str, Any]) -> bool:
    if not path.exists():
        return False
    table, info = provenance.read(path)
    if info["settings"] != SETTINGS:
        raise SystemExit(f"{path} was made with other settings. Delete its folder, or use --out.")
    return not table.query(matches(case)).empty


def save(rows: pd.DataFrame, path: Path, case: dict[str, Any]) -> None:
    """Add the rows of a case to a table, in place of any that an interrupted run left."""
    if path.exists():
        rows = pd.concat([provenance.read(path)[0].query(f"not ({matches(case)})"), rows])
    provenance.write(rows, path, SETTINGS)


def run_no_data(folder: Path, gwishart: str) -> None:
    path, error = folder / "no_data.csv", SETTINGS["error"][gwishart]
    for p in SETTINGS["sizes"]:
        for place, edge_prior in enumerate(SETTINGS["edge_priors"]):
            case = {"p": p, "edge_prior": edge_prior, "gwishart": gwishart}
            if is_recorded(path, case):
                continue
            seed = [SETTINGS["seed"], list(SETTINGS["error"]).index(gwishart), p, place]
            row = calibration.no_data(wwa.Nodewise(gwishart), p, edge_prior, error, seed)
            save(pd.DataFrame([row]), path, case)
            print(case, f"bias {row['bias']:.3f} ± {row['se']:.3f} edges", flush=True)


def run_control(folder: Path) -> None:
    if not (path := folder / "control.csv").exists():
        row = calibration.no_data(wwa.Nodewise("lenkoski"), **CONTROL)
        provenance.write(pd.DataFrame([row]), path, CONTROL)
        print(f"control: bias {row['bias']:.3f} ± {row['se']:.3f} edges", flush=True)


def run_simulation_based(folder: Path) -> None:
    for number, model in enumerate(SETTINGS["models"]):
        case = model | {"gwishart": "gibbs"}
        if is_recorded(folder / "edges.csv", case):
            continue
        result = calibration.simulation_based(
            wwa.Nodewise("gibbs"),
            **model,
            replicates=SETTINGS["replicates"],
            seed=[SETTINGS["seed"], number],
        )
        for name, table in result._asdict().items():
            save(table.assign(**case), folder / f"{name}.csv", case)
        smallest = calibration.uniformity(result.ranks).min()
        print(case, f"smallest p-value {smallest:.3f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--out", type=Path, default=provenance.RECORDED / "calibration")
    folder = parser.parse_args().out.resolve()
    run_no_data(folder, "gibbs")
    run_control(folder)
    run_simulation_based(folder)
    run_no_data(folder, "auto")


if __name__ == "__main__":
    main()
