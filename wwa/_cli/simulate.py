"""`wwa simulate`."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import wwa
from wwa._errors import InputError

_OPTIONS = {
    "n": (int, "the number of rows"),
    "p": (int, "the number of variables"),
    "density": (float, "the probability of each edge of a random graph"),
    "partial_correlation": (float, "that of every edge (default: 0.3, or less if need be)"),
    "weight": (float, "instead, the size of each edge in a diagonally dominant precision matrix"),
    "df": (float, "instead, draw the precision matrix from the G-Wishart distribution"),
    "negative": (float, "the probability that an edge has the opposite sign (default: 0)"),
    "seed": (int, "makes the data repeatable"),
}


def add_simulate(commands: Any) -> None:
    parser = commands.add_parser("simulate", help="draw data from a graph", allow_abbrev=False)
    parser.add_argument("graph", help="chain, cycle, star, grid, random, complete or empty")
    parser.add_argument("--out", metavar="DIR", required=True, help="for data.csv, precision.csv")
    for name, (kind, text) in _OPTIONS.items():
        flag = "--" + name.replace("_", "-")
        parser.add_argument(flag, type=kind, help=text, required=name in ("n", "p"))


def simulate_command(flags: Namespace) -> None:
    """Write the data and their precision matrix, but over no other file."""
    from wwa._results.export import write_csv

    options = {name: value for name in _OPTIONS if (value := getattr(flags, name)) is not None}
    data, _, precision = wwa.simulate(flags.graph, **options)
    folder = Path(flags.out).expanduser()
    tables = {folder / "data.csv": data, folder / "precision.csv": precision}
    if taken := [path for path in tables if path.exists()]:
        raise InputError(f"{taken[0]} exists already. Choose another --out.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make {folder}: {error.strerror}. Choose another --out.") from None
    for path, table in tables.items():
        write_csv(table, [], path)
    print(f"Wrote {', '.join(map(str, tables))}.")
