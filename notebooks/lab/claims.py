"""The paper's empirical claims, each held against a run's tables by a fixed rule."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from lab import agenda, paper, problems, runs
from lab.runs import Estimate, Run
from support import enumeration

SAME_SIZE, SAME_DIRECTION, HOLDS = "same size", "same direction", "holds"
DIFFERS, UNDECIDED, NOT_RUN = "differs", "undecided", "not run"
FACTOR = 2  # a ratio of times from other code on another machine agrees if within this factor
EQUAL = 1.5  # a stated ratio below this says that two costs are about equal
LIMIT = 4  # standard errors


@dataclass(frozen=True)
class Finding:
    """A claim, the paper's figure, ours under its conditions and under ours, and the verdict."""

    claim: str
    paper: str
    lenkoski: str
    auto: str
    verdict: str


def judge(estimate: Estimate, stated: float | None) -> str:
    """Judge the claim that a ratio is near `stated`, or, if that is None, that it exceeds 1."""
    value, low, high = estimate.value, estimate.low, estimate.high
    if np.isnan(value):
        return NOT_RUN
    if estimate.rough:
        return UNDECIDED
    if stated is not None and stated < EQUAL:
        if stated / FACTOR <= low and high <= stated * FACTOR:
            return SAME_SIZE
        return DIFFERS if high < stated / FACTOR or low > stated * FACTOR else UNDECIDED
    if low <= 1:
        return DIFFERS if high < 1 else UNDECIDED
    if stated is None:
        return SAME_DIRECTION
    near = stated / FACTOR <= value <= stated * FACTOR
    narrow = stated / FACTOR**2 <= low and high <= stated * FACTOR**2
    return SAME_SIZE if near and narrow else SAME_DIRECTION


def _ratio(
    claim: str, run: Run, chains: tuple[str, str, str], stated: float | None, column: str = "cost"
) -> Finding:
    both = [runs.compare(run, *chains, gwishart, column) for gwishart in runs.TIMING]
    verdict = judge(both[0], stated)
    # One climb of each kind gives no interval. And the paper times a burn-in of 6,000 iterations,
    # during which the graph grows.
    alone = column in ("arrival", "distance") and run.table.replicate.nunique() == 1
    short = column == "burn_in" and not (run.chains(*chains[:2], "lenkoski").warmup >= 6000).any()
    if (alone or short) and verdict != NOT_RUN:
        verdict = UNDECIDED
    figure = "above 1" if stated is None else f"{stated:.2g}"
    return Finding(claim, figure, str(both[0]), str(both[1]), verdict)


def _fact(claim: str, figure: str, cells: list[tuple[str, bool | None]]) -> Finding:
    """A finding from a text (a dash: not run) and a truth value for each kind of draw."""
    text, holds = cells[0]
    verdict = NOT_RUN if text == "–" else {True: HOLDS, False: DIFFERS, None: UNDECIDED}[holds]
    return Finding(claim, figure, text, cells[1][0] if len(cells) > 1 else "–", verdict)


def _simulations(opened: dict[str, Run]) -> Iterator[Finding]:
    for family in ("cycle", "uniform"):
        run, data = opened[f"{family}_costs"], f"{family}40"
        where = f"{family.capitalize()} graphs, p = 40"
        stated = paper.SPEEDUP[f"{family}_costs"]
        yield _ratio(f"{where}: DCBF costs more than WWA", run, (data, "dcbf", "wwa"), stated)
        claim = f"{where}: WWA costs more with the informed proposal than without"
        yield _ratio(claim, run, (data, "wwa", "delayed"), None)
    run = opened["convergence"]
    claim = "With the ratio of constants taken as 1, the climb from the empty graph takes longer"
    yield _ratio(claim, run, ("cycle40", "constant", "wwa"), None, "arrival")
    claim = "With square-root balance, the first iterations are further from the truth"
    yield _ratio(claim, run, ("cycle40", "sqrt", "wwa"), None, "distance")
    claim = "With square-root balance, an independent sample costs more"
    yield _ratio(claim, opened["balance"], ("cycle40", "sqrt", "wwa"), None)


def _genes(run: Run) -> Iterator[Finding]:
    for data, fast, slow in [("genes50", "wwa", "dcbf"), ("genes100", "plain", "restart")]:
        stated, where = paper.GENES.loc[data], f"{problems.split(data)[1]} genes"
        figure = stated.warmup_seconds["dcbf"] / stated.warmup_seconds[fast]
        claim = f"{where}: DCBF's burn-in takes longer than WWA's"
        yield _ratio(claim, run, (data, "dcbf", fast), figure, "burn_in")
        claim = f"{where}: DCBF costs more than WWA"
        yield _ratio(claim, run, (data, slow, fast), stated.cost[slow] / stated.cost[fast])
        for sampler in (fast, "dcbf"):
            passes = stated.rhat[sampler] <= 1.01
            cells = [_rhat(run.chains(data, sampler, draws), passes) for draws in runs.TIMING]
            who = "DCBF" if sampler == "dcbf" else "WWA"
            claim = f"{where}: R-hat of {who} is {'below' if passes else 'above'} 1.01"
            yield _fact(claim, f"{stated.rhat[sampler]:.3f}", cells)


def _rhat(chain: pd.DataFrame, passes: bool) -> tuple[str, bool | None]:
    if chain.empty or not np.isfinite(chain.rhat.item()):
        return "–", None
    # R-hat falls as a chain grows, so only a chain of the paper's length can test its value.
    agrees = bool((chain.rhat.item() <= 1.01) == passes) if chain.draws.item() >= 10_000 else None
    return f"{chain.rhat.item():.3f}" + "†" * runs.is_rough(chain), agrees


def _decomposition(run: Run) -> Iterator[Finding]:
    rows = run.table[run.table.p == run.table.p.max()].set_index(["kind", "method"]).sort_index()
    for kind, claim, figure in [
        ("chordal", "without decomposition a draw on a decomposable graph costs more", None),
        ("sparse", "without decomposition a draw on a sparse random graph costs more", None),
        ("uniform", "on a uniformly drawn graph decomposition changes little", 1.0),
    ]:
        row = rows.loc[kind, "whole"]
        estimate = Estimate(row.ratio, row.ratio_low, row.ratio_high)
        verdict = judge(estimate, figure) if row.p == 80 else UNDECIDED
        stated = "above 1" if figure is None else "about 1"
        yield Finding(f"p = {row.p:.0f}: {claim}", stated, str(estimate), "–", verdict)
    rows = run.table.query("kind == 'uniform' and method == 'whole' and p >= 20")
    prime, total = rows.prime_graphs.sum(), rows.replicates.sum()
    cell = (f"{prime} of {total} graphs", bool(prime >= 0.9 * total) if total >= 10 else None)
    yield _fact("From p = 20 a uniformly drawn graph is prime", "nearly always", [cell])


@functools.cache
def iris_posterior() -> enumeration.Enumeration:
    """The posterior over all 64 graphs, which needs no chain."""
    Y = problems.make("iris4").Y
    return enumeration.enumerate_posterior(Y.T @ Y, len(Y), draws=200_000)


def _iris(run: Run) -> Iterator[Finding]:
    edges = run.extra("edges")
    exact = iris_posterior().edge_probabilities()[0][np.triu_indices(4, 1)]
    for sampler in ("wwa", "dcbf", "delayed", "cl"):
        cells: list[tuple[str, bool | None]] = []
        stated = np.abs(paper.IRIS[sampler] - exact).max()
        for gwishart in runs.TIMING:
            rows = edges[(edges.sampler == sampler) & edges.gwishart.isin([gwishart, "own"])]
            error, noise = np.abs(rows.probability.to_numpy() - exact).max(), rows.se.max()
            agrees = bool(error < 0.01) if abs(error - 0.01) > 2 * noise else None
            cells.append((f"{error:.4f} ± {noise:.4f}", agrees))
        who = {"delayed": "WWA with no informed proposal"}.get(sampler, sampler.upper())
        claim = f"Iris: {who} is accurate (its largest error is below 0.01)"
        yield _fact(claim, f"{stated:.4f}", cells)
    found = edges[edges.sampler == "bdgraph"].probability
    cell = (f"{found.min():.3f}", bool(found.min() > 0.9)) if len(found) else ("–", None)
    claim = "Iris: BDgraph overstates the edges (its smallest probability is above 0.9)"
    yield _fact(claim, "1.000", [cell])
    stated = paper.IRIS_COST["wwa"] / paper.IRIS_COST["cl"]
    yield _ratio("Iris: WWA costs more than CL", run, ("iris4", "wwa", "cl"), stated)


def _cycle_table(run: Run) -> Iterator[Finding]:
    stated = paper.CYCLE.set_index(["p", "sampler"])
    for p, sampler, recovers in [(10, "wwa", False), (100, "delayed", True)]:
        data, row = f"cycle{p}", stated.loc[p, sampler]
        cells = [_recovery(run.chains(data, sampler, draws), recovers) for draws in runs.TIMING]
        claim = (
            f"Cycle, p = {p}: the median graph is {'' if recovers else 'not '}the cycle "
            "(least likely true edge; most likely false one)"
        )
        yield _fact(claim, f"{row.min_included}; {row.max_excluded}", cells)
        claim = f"Cycle, p = {p}: WWA costs about as much as CL"
        yield _ratio(claim, run, (data, sampler, "cl"), row.cost / stated.cost[p, "cl"])


def _recovery(chain: pd.DataFrame, recovers: bool) -> tuple[str, bool | None]:
    if chain.empty:
        return "–", None
    low, high, rough = chain.min_included.item(), chain.max_excluded.item(), runs.is_rough(chain)
    text = f"{low:.3f}; {high:.3f}" + "†" * rough
    return text, None if rough else bool((low > 0.5 > high) == recovers)


def true_edges(run: Run) -> Estimate:
    """The right mean number of edges in a bias experiment: the prior's, or the nodewise chain's."""
    if run.path.stem == "gene_bias":
        return runs.mean_edges(run.chains("genes50", "nodewise", "auto"))
    p = run.table.p.max()
    expected = problems.EMPTY_PRIOR * p * (p - 1) / 2
    return Estimate(expected, expected, expected)


def _exactness(opened: dict[str, Run]) -> Iterator[Finding]:
    for run, where in [
        (opened["prior_bias"], "with no data"),
        (opened["gene_bias"], "on 50 genes"),
    ]:
        truth = true_edges(run)
        for sampler, version in [
            ("wwa", "as in the paper"),
            ("unscaled", "as in the authors' code"),
        ]:
            chains = [run.chains(run.table.data.iloc[0], sampler, draws) for draws in runs.TIMING]
            cells = [agreement(runs.mean_edges(replicates), truth) for replicates in chains]
            claim = f"WWA, with R̂ {version}, has the right mean edge count {where}: "
            claim += _edges(truth)
            yield _fact(claim, "exact", cells)


def _edges(mean: Estimate) -> str:
    if np.isnan(mean.value):
        return "–"
    if mean.rough or mean.low == mean.high:
        return f"{mean.value:.1f}" + "†" * mean.rough
    return f"{mean.value:.1f} ({mean.low:.1f} to {mean.high:.1f})"


def shortfall(found: Estimate, truth: Estimate) -> tuple[float, float]:
    """How far a mean is from the truth, and the standard error of that."""
    error = np.hypot(found.high - found.value, truth.high - truth.value) / 1.96
    return found.value - truth.value, error


def agreement(found: Estimate, truth: Estimate) -> tuple[str, bool | None]:
    """A mean edge count as text, and whether it is the right one (None: undecided)."""
    gap, error = shortfall(found, truth)
    if np.isnan(gap) or found.rough or truth.rough:
        return _edges(found), None
    if abs(gap) > LIMIT * error:
        return _edges(found), False
    # Agreement needs the truth in the interval, and a run that would show a bias of one per cent.
    agrees = abs(gap) <= 1.96 * error and LIMIT * error < 0.01 * truth.value
    return _edges(found), True if agrees else None


def findings(folder: Path) -> list[Finding]:
    """Every claim, against the tables in `folder`."""
    opened = {name: Run.open(folder, name) for name in agenda.EXPERIMENTS}
    return [
        *_simulations(opened),
        *_genes(opened["gene_costs"]),
        *_decomposition(opened["decomposition"]),
        *_iris(opened["iris_table"]),
        *_cycle_table(opened["cycle_table"]),
        *_exactness(opened),
    ]
