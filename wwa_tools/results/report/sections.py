"""The sections of the report on a run."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wwa_tools.results.chains.edge_errors import LARGEST_ODDS
from wwa_tools.results.diagnostics.measures import Diagnostics
from wwa_tools.results.estimates import answers, coefficients
from wwa_tools.results.pictures import plots
from wwa_tools.results.report.page import Picture, Section, number
from wwa_tools.results.run import Run
from wwa_tools.text import counted

FEWEST_ROWS, MOST_ROWS = 200, 2000
FDR = 0.05


def sections(
    run: Run,
    diagnostics: Diagnostics,
    unsettled: NDArray,
    pictures: Mapping[str, Picture],
    further: Sequence[Section] = (),
) -> list[Section]:
    """The whole report, with ``further`` sections between the estimates and their diagnostics."""
    texts = {
        ("The network", "network"): "A line joins two variables that are probably related even "
        "when all the others are held fixed. Blue is a positive relation, orange a negative one, "
        "and a wider line a stronger one. A line does not show cause, and a missing line may only "
        "mean that the data are too few to tell."
        + " The chains have not settled on a dashed pair, so another run may add or drop it."
        * bool(unsettled.any()),
        ("How sure each edge is", "probabilities"): "Near 1, the edge is well supported; near 0, "
        "its absence is. A probability near its prior value means that the data say little.",
        ("Present, absent or undecided", "evidence"): "A Bayes factor says how far the data have "
        "moved the odds of an edge. Above 10 it is strong evidence for the edge, and below 0.1 "
        "strong evidence against it. In between the pair is undecided, which does not show that "
        "its variables are unrelated.",
        ("How strong the edges are", "intervals"): "A partial correlation is the correlation that "
        "is left when all other variables are held fixed. It counts as 0 wherever the edge is "
        "absent, so the interval of a doubtful edge reaches 0. A hollow dot marks an edge with "
        "probability of at most 0.5.",
    }
    read = Section("What was read", run.notes, warnings=run.warnings)
    model = (
        "The model is a Gaussian graphical model with a G-Wishart prior (van den Boom, Beskos and "
        "De Iorio, 2022), fitted by wwa. The same data, settings and seed repeat this result on "
        "the same machine."
    )
    return [
        *([read] if run.notes or run.warnings else []),
        *(Section(title, [text], figure=pictures[kind]) for (title, kind), text in texts.items()),
        _edges(run, unsettled[run.ends]),
        _variables(run),
        *effects(run, pictures),
        *further,
        convergence(run, diagnostics, pictures["trace"]),
        Section("Settings", [model], facts=dict(settings(run.settings.as_dict())), id="settings"),
    ]


def _edges(run: Run, unsettled: NDArray) -> Section:
    chosen, order = answers.selected(run, FDR), answers.most_probable(run, len(run.probability))
    wanted = (chosen | (run.probability > 0.25) | unsettled)[order]
    pairs = order[wanted | (np.arange(len(order)) < FEWEST_ROWS)][:MOST_ROWS]
    edges = answers.edge_table(run, pairs).assign(
        prior=run.prior[pairs],
        complement=run.complement[pairs],
        factor=plots.supported_factors(run)[pairs],
    )
    marks = np.where(unsettled[pairs], "† ", "")
    columns = {
        "Variable": edges.source,
        "Other variable": edges.target,
        "Probability": [m + number(q) for m, q in zip(marks, edges.probability, strict=True)],
        "Monte Carlo error": [number(error, 4) for error in edges.mcse],
        "Bayes factor": list(map(_evidence, edges.itertuples())),
        "Partial correlation": edges.partial_correlation,
        "95% interval": intervals(edges),
        "Selected": np.where(chosen[pairs], "✓", ""),
    }
    sentences = [
        f"These are {len(pairs):,} of {len(order):,} pairs, the most probable first; edges.csv, or "
        "summary() in Python, has them all. "
        * (len(pairs) < len(order))
        + "The Monte Carlo error is about how far another seed would move a probability. Of the "
        f"ticked edges ({chosen.sum():,} in all), at most {FDR:.0%} are expected to be false."
    ]
    if edges.rough_factor.any():
        sentences.append("A Bayes factor with ≈ is an order of magnitude; 1e6 is a million.")
    if unsettled.any():
        count = counted(int(unsettled.sum()), "pair")
        sentences.append(f"† The chains have not settled on this pair ({count} in all).")
    faint = (edges.probability <= 0.5).tolist()
    return Section("Edges", sentences, pd.DataFrame(columns), None, 2, faint, id="edges")


def _variables(run: Run) -> Section:
    nodes = answers.node_table(run).sort_values("strength", ascending=False)
    columns = {
        "Variable": nodes.index,
        "Strength": [number(strength, 2) for strength in nodes.strength],
        "95% interval": intervals(nodes),
        "Expected neighbours": [number(degree, 1) for degree in nodes.degree],
    }
    text = (
        "A variable's strength is the sum of its absolute partial correlations. Where intervals "
        "overlap widely, the order says little."
    )
    if (rate := answers.learned(run).get("rate")) is not None:
        columns["Learned rate"] = [f"{value:.2g}" for value in rate[nodes.index]]
        text += " The rate is the prior's scale, over the variable's variance: it is low where the "
        text += "other variables predict this one well."
    return Section("Variables", [text], pd.DataFrame(columns), id="nodes")


def effects(run: Run, pictures: Mapping[str, Picture]) -> list[Section]:
    """The sections on covariates and on each lag, if the fit has any."""
    if not (run.design and (run.unknowns.slopes or run.unknowns.lagged)):
        return []
    units = {"rank": "normal scores", "copula": "standard deviations of the latent residuals"}
    unit, found = units.get(run.settings.transform, "the table's units"), []
    for lag, table in coefficients.table(run).groupby("lag"):
        top = table.sort_values("probability", ascending=False, kind="stable")
        top = top[: np.clip((~(top.probability <= 0.25)).sum(), FEWEST_ROWS, MOST_ROWS)]
        ends = top[["estimate", "lower", "upper"]].map(lambda x: f"{x:z.3g}".replace("-", "−"))
        columns = {"From": top.source, "To": top.target, "Effect": ends.estimate}
        columns |= {"95% interval": ends.lower + " to " + ends.upper, "R-hat": top.rhat}
        title, figure, faint = "Covariates", None, top.lower * top.upper <= 0
        text = "The network is that of what these effects leave. Each is for one unit more of a "
        text += "number, or for a category against the first."
        if lag:
            columns |= {"Probability": top.probability, "Monte Carlo error": top.mcse}
            title, faint = f"Effects at lag {lag}", top.probability <= 0.5
            figure = pictures["lags"]._replace(draw=partial(pictures["lags"].draw, lag=lag))
            text = "An arrow says that a variable helps to predict another, or itself, later on, "
            text += "which does not show cause. The network is that of what the arrows leave."
        text += f" Effects are in {unit}."
        if len(top) < len(table):
            text += " coefficients.csv, or coefficients() in Python, has those not shown here."
        found.append(Section(title, [text], pd.DataFrame(columns), figure, 2, faint.tolist()))
    return found


def convergence(run: Run, found: Diagnostics, trace: Picture) -> Section:
    diagonal = found.precision_diagonal
    rows = [
        ("Number of edges", found.rhat, found.ess),
        ("Single edges (worst R-hat, typical size)", found.max_edge_rhat, found.typical_edge_ess),
        (
            "Diagonal of the precision matrix (worst, thinned)",
            diagonal.rhat.max(),
            diagonal.ess.min(),
        ),
    ]
    table = pd.DataFrame(
        [(quantity, rhat, number(ess, 0)) for quantity, rhat, ess in rows],
        columns=["Quantity", "R-hat", "Effective sample size"],
    )
    sentences = [
        "Each chain explores the possible networks by itself. In a good run their lines overlap "
        "and do not drift, R-hat is near 1, and the effective sample size is in the hundreds or "
        "more.",
        f"Sampling took {sum(run.cpu_seconds):,.2f} s of processor time after "
        f"{sum(run.warmup_seconds):,.2f} s of warm-up: "
        f"{number(1000 * found.independent_sample_seconds)} ms for each independent sample. "
        f"Numerical failures: {found.failures:,}. "
        f"Intervals rest on {counted(len(run.partial_offsets) - 1, 'draw')}."
        + " Auxiliary draws that were not exact came from a Gibbs sampler, or the method chosen as "
        "gwishart, which is an approximation." * bool(found.exact_share < 1),
    ]
    return Section("Convergence", sentences, table, trace)


def intervals(table: pd.DataFrame) -> list[str]:
    return [f"{number(a, 2)} to {number(b, 2)}" for a, b in table[["lower", "upper"]].to_numpy()]


def settings(given: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in given.items():
        if isinstance(value, Mapping):
            yield from settings(value)
        elif name != "fingerprint":
            yield name, "default" if value is None else value


def _evidence(edge: Any) -> str:
    """A Bayes factor: a power of ten if it is rough, and a bound in place of 0 or ∞."""
    if edge.prior in (0, 1):
        return "forced" if edge.prior else "forbidden"
    sign = {0: "< ", np.inf: "> "}.get(edge.bayes_factor, "≈ " * edge.rough_factor)
    if sign == "≈ " and abs(power := round(np.log10(edge.factor))) > 3:
        if min(edge.probability, edge.complement) <= 1 / LARGEST_ODDS:
            sign = "> " if power > 0 else "< "
        return f"{sign}1e{power}"
    return sign + np.format_float_positional(edge.factor, 2, fractional=False, trim="-")
