"""Open an experiment's tables, and compare two samplers in them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml
from scipy import stats

from lab import provenance
from support import datasets
from support.efficiency import RELIABLE_ESS

RECORDED = provenance.RECORDED / "experiments"

# The paper's conditions come with modelled times, and ours with measured ones.
TIMING = {"lenkoski": "modelled", "auto": "measured"}


@dataclass(frozen=True)
class Run:
    """One experiment at one scale."""

    path: Path
    table: pd.DataFrame
    info: dict[str, Any]

    @classmethod
    def open(cls, folder: Path, experiment: str) -> "Run":
        """Read the main table of an experiment."""
        path = folder / f"{experiment}.csv"
        return cls(path, *provenance.read(path))

    @property
    def scale(self) -> str:
        """The scale in config.yaml that it ran at."""
        return self.info["settings"]["scale"]

    @property
    def label(self) -> str:
        """Where its numbers are from, short enough for a title."""
        origin = f"Recorded on {self.info['date']}" if self.path.parent == RECORDED else "This run"
        return f"{origin}, at scale “{self.scale}”"

    def extra(self, name: str) -> pd.DataFrame:
        """Its table of "traces" or of "edges"."""
        return pd.read_csv(self.path.with_stem(f"{self.path.stem}_{name}"))

    def under(self, gwishart: str) -> pd.DataFrame:
        """The chains under one set of conditions, timed to suit.

        `cost` is for an independent sample: `tau`, the autocorrelation time, times the seconds of
        an `iteration`. `burn_in` is for an iteration of warm-up.
        CL and BDgraph have their own G-Wishart draws, and stand under both.
        """
        rows = self.table[self.table.gwishart.isin([gwishart, "own"])]
        cost, burn_in = (rows[f"{TIMING[gwishart]}_{name}"] for name in ("cost", "burn_in"))
        tau = rows.draws / rows.ess
        return rows.assign(cost=cost, tau=tau, iteration=cost / tau, burn_in=burn_in)

    def chains(self, data: str, sampler: str, gwishart: str) -> pd.DataFrame:
        """The replicates of one chain: none if this scale leaves it out."""
        rows = self.under(gwishart)
        return rows[(rows.data == data) & (rows.sampler == sampler)].sort_values("replicate")


def settings() -> dict[str, Any]:
    """The `experiments` section of config.yaml."""
    config = datasets.ROOT / "notebooks" / "workflow" / "config.yaml"
    return yaml.safe_load(config.read_bytes())["experiments"]


def folders(tables: Sequence[str]) -> list[Path]:
    """Where the recorded tables are and, if the workflow passed its own, where those are."""
    return [RECORDED, *{(datasets.ROOT / table).parent for table in tables}]


def load(experiment: str, tables: Sequence[str]) -> list[Run]:
    """The recorded run of an experiment, and then the workflow's if there is one."""
    return [Run.open(folder, experiment) for folder in folders(tables)]


def is_rough(chains: pd.DataFrame) -> bool:
    """Whether the median chain has too few effective samples to be trusted."""
    return bool(chains.ess.median() < RELIABLE_ESS)


def number(value: float, rough: bool = False) -> str:
    """Three significant figures, with a dagger if rough and a dash if there is no value."""
    if not np.isfinite(value):
        return "–"
    text = f"{float(f'{value:.3g}'):,.0f}" if abs(value) >= 999.5 else f"{value:.3g}"
    return text + "†" * rough


@dataclass(frozen=True)
class Estimate:
    """A value and its 95% interval. All three are NaN for a chain that was not run."""

    value: float = np.nan
    low: float = np.nan
    high: float = np.nan
    rough: bool = False

    def __str__(self) -> str:
        if self.rough or not self.low < self.high:  # a rough estimate's interval is too narrow
            return number(self.value, self.rough)
        return f"{number(self.value)} ({number(self.low)} to {number(self.high)})"


def ratio_of_means(top: np.ndarray, bottom: np.ndarray) -> Estimate:
    """The ratio of the means of paired replicates.

    Its interval is Student's on the log scale, because a bootstrap of a few values is too narrow.
    """
    value, half = top.mean() / bottom.mean(), 0.0
    if len(top) > 1:
        error = stats.sem(top / top.mean() - bottom / bottom.mean())
        half = stats.t.ppf(0.975, len(top) - 1) * error
    return Estimate(value, value * np.exp(-half), value * np.exp(half))


def compare(
    run: Run, data: str, top: str, bottom: str, gwishart: str, column: str = "cost"
) -> Estimate:
    """One sampler's mean of `column` over another's."""
    a, b = run.chains(data, top, gwishart), run.chains(data, bottom, gwishart)
    if a.empty or b.empty:
        return Estimate()
    ratio = ratio_of_means(a[column].to_numpy(), b[column].to_numpy())
    rests_on_ess = column.endswith(("cost", "tau"))
    if rests_on_ess and len(a) < 3:
        # Too few replicates to show their spread. What can be known is the error for these data,
        # which is that of each effective size: about √(8 / ESS) of it.
        spread = np.exp(1.96 * np.sqrt(8 / a.ess.sum() + 8 / b.ess.sum()))
        ratio = Estimate(ratio.value, ratio.value / spread, ratio.value * spread)
    return replace(ratio, rough=rests_on_ess and (is_rough(a) or is_rough(b)))


def mean_edges(chains: pd.DataFrame) -> Estimate:
    """The mean number of edges over independent chains on the same problem."""
    if chains.empty:
        return Estimate()
    value, error = chains.edges.mean(), np.sqrt((chains.edges_se**2).sum()) / len(chains)
    return Estimate(value, value - 1.96 * error, value + 1.96 * error, is_rough(chains))
