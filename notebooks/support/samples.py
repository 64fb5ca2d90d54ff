"""The book's sample reports, made by the commands that its page about them shows.

`python -m support.samples FOLDER` runs those commands in FOLDER.
"""

import argparse
import contextlib
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.datasets import load_iris

import wwa
from support.datasets import ROOT
from wwa_tools.cli import main as wwa_command

PAGE = ROOT / "docs" / "book" / "samples.md"


def commands() -> list[list[str]]:
    """The arguments of each command on the page."""
    text = PAGE.read_text(encoding="utf-8").replace("\\\n", "")
    return [shlex.split(line) for line in re.findall(r"^wwa (.*)", text, re.MULTILINE)]


def diary(people: int = 40, days: int = 30) -> pd.DataFrame:
    """Simulated moods, whose means and lagged effects vary between people."""
    rng, names = np.random.default_rng(0), ["stress", "worry", "tired", "sad", "happy", "active"]
    K, common = np.eye(6), 0.3 * np.eye(6)
    for i, j, partial in [(0, 1, 0.4), (1, 3, 0.3), (3, 4, -0.35), (4, 5, 0.3), (2, 5, -0.3)]:
        K[i, j] = K[j, i] = -partial
    common[0, 1], common[1, 2], common[5, 4] = 0.2, 0.25, 0.2
    noise, tables = np.linalg.cholesky(np.linalg.inv(K)), []
    for person in range(people):
        B = common + rng.normal(size=(6, 6)) * (0.03 + 0.1 * np.eye(6))
        rows = rng.normal(size=(days + 10, 6)) @ noise.T
        for t in range(1, len(rows)):
            rows[t] += rows[t - 1] @ B
        mean = 5 + rng.normal() * np.array([1, 1, 0, 0, 0, 0]) + 0.6 * rng.normal(size=6)
        table = pd.DataFrame(mean + rows[10:], columns=names).round(2)
        tables.append(table.assign(person=f"P{person + 1:02}", day=np.arange(1, days + 1)))
    return pd.concat(tables)


def returns(days: int = 500) -> pd.DataFrame:
    """Simulated returns of 18 stocks: six sectors, a market that moves them all, and wild days."""
    rng = np.random.default_rng(1)  # not the seed below, or the market would be the first stock
    sectors = [(j, j + 1) for j in range(18) if j % 3 < 2]
    own = wwa.simulate(sectors, days, p=18, partial_correlation=0.3, seed=0).data
    market = np.outer(rng.normal(size=days), rng.uniform(0.8, 1.6, 18))
    return ((own + market) / np.sqrt(rng.chisquare(4, (days, 1)) / 4)).round(3)


def write_tables(folder: Path) -> None:
    """Those that the commands read."""
    (folder / "data").mkdir(parents=True, exist_ok=True)
    for path in (ROOT / "data").glob("abilities*.csv"):
        shutil.copy(path, folder / "data")
    iris = load_iris(as_frame=True)
    flowers = iris.data.rename(columns=lambda name: name.removesuffix(" (cm)"))
    flowers.assign(species=iris.target_names[iris.target]).to_csv(folder / "iris.csv", index=False)
    returns().to_csv(folder / "returns.csv", index=False)
    diary().to_csv(folder / "diary.csv", index=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    write_tables(folder)
    with contextlib.chdir(folder):
        for arguments in commands():
            if status := wwa_command([*arguments, "--overwrite", "--no-progress"]):
                raise SystemExit(status)


if __name__ == "__main__":
    main()
