"""The pictures and the report of a comparison."""

import os
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from wwa_tools.results.diagnostics.verdict import Verdict
from wwa_tools.results.estimates import contrasts
from wwa_tools.results.pictures import nodes, plots
from wwa_tools.results.pictures.labels import shortened
from wwa_tools.results.pictures.network import draw_network
from wwa_tools.results.report import overview, sections
from wwa_tools.results.report.page import Picture, Section, write_page
from wwa_tools.results.run import Compared
from wwa_tools.text import counted


def pictures(
    compared: Compared, verdicts: dict[str, Verdict], *, layout: Any, groups: Any = None
) -> dict[str, Picture]:
    """A panel for each group, and one for each contrast, all with the same positions."""
    run, labels = compared.first, shortened(list(compared.runs), 24)
    points = nodes.read_layout(layout, run.names)
    colours = nodes.read_groups(groups, run.names)

    def panels(text: str, titles: list[str], weights: Any, doubts: Any, quantity: str) -> Picture:
        def draw(*axes: Axes) -> None:
            same = {"groups": colours, "largest": np.abs(weights).max(), "quantity": quantity}
            for ax, title, matrix, doubt in zip(axes, titles, weights, doubts, strict=True):
                title += f": {counted(int(np.count_nonzero(matrix)) // 2, 'pair')}"
                draw_network(ax, run.names, matrix, points, title=title, unsettled=doubt, **same)

        width, height = plots.square_size(run, groups is not None)
        across = min(len(titles), 2 if len(run.names) <= 50 else 1)
        rows = -(-len(titles) // across)
        return Picture(text, (across * (width - 1), rows * height), draw, len(titles), rows)

    table = contrasts.summary(compared, _unsettled(verdicts))
    doubts = [run.square(verdict.unsettled) for verdict in verdicts.values()]
    clear = (table.difference * (table.lower * table.upper > 0)).to_numpy()
    changes = [run.square(row) for row in clear.reshape(-1, len(run.probability))]
    titles = [f"{second} − {first}" for first, second in combinations(labels, 2)]
    if len(labels) > 4:  # those with the first group
        changes, titles = changes[: len(labels) - 1], titles[: len(labels) - 1]
    return {
        "networks": panels(
            "Each group's network",
            labels,
            contrasts.weights(compared),
            doubts,
            "partial correlation",
        ),
        "differences": panels(
            "The clear differences", titles, changes, [None] * len(changes), "difference"
        ),
    }


def _unsettled(verdicts: dict[str, Verdict]) -> dict[str, np.ndarray]:
    return {label: verdict.unsettled for label, verdict in verdicts.items()}


def write_report(
    path: str | os.PathLike[str],
    compared: Compared,
    verdicts: dict[str, Verdict],
    overall_verdict: tuple[bool, str],
    **options: Any,
) -> None:
    """The networks, their differences, and each group's coefficients and convergence."""
    drawn, run = pictures(compared, verdicts, **options), compared.first
    table = contrasts.ranked(contrasts.summary(compared, _unsettled(verdicts)))
    strength = contrasts.strength(compared)
    clear = (table.lower * table.upper > 0).to_numpy()
    top = table[: np.clip(clear.sum(), sections.FEWEST_ROWS, sections.MOST_ROWS)]
    short = dict(zip(compared.runs, shortened(list(compared.runs), 18), strict=True))
    pairs = {
        "Variable": top.source,
        "Other variable": top.target,
        "Contrast": top["second"].map(short) + " − " + top["first"].map(short),
        "Difference": top.difference,
        "95% interval": sections.intervals(top),
        "Presence differs": top.presence_differs,
    }
    if top.unsettled.any():
        pairs["Chains settled"] = np.where(top.unsettled, "no", "yes")
    overall = {
        "Contrast": strength["second"] + " − " + strength["first"],
        "Strength of the former": strength.strength_second,
        "Of the latter": strength.strength_first,
        "Difference": strength.difference,
        "95% interval": sections.intervals(strength),
    }
    networks = (
        "A line joins two variables that are probably related when all the others are held fixed: "
        "blue if positively, orange if negatively. A line that one group has and another lacks "
        "does not show a difference, since it may be doubtful in both."
    )
    differences = [
        f"Of {len(table):,} differences in partial correlation, {clear.sum():,} have a 95% "
        "interval that excludes 0, and are drawn. The intervals are not adjusted for their number.",
        f"The table has the first {len(top):,}; edges.csv, or summary() in Python, has all. "
        * (len(top) < len(table))
        + "“Presence differs” is the probability that just one of the groups has the edge. "
        "It is near 0.5 where the data say little about one of them.",
    ]
    sums = (
        "A network's strength is the sum of its absolute partial correlations. Doubtful edges add "
        "to it too, so it compares best between groups of like size."
    )
    faint = (~clear[: len(top)]).tolist()
    page = [
        Section("What was read", compared.notes, warnings=compared.warnings),
        Section("The networks", [networks], figure=drawn["networks"]),
        Section("Differences", differences, pd.DataFrame(pairs), drawn["differences"], 3, faint),
        Section("Overall strength", [sums], pd.DataFrame(overall)),
    ]
    for label, group in compared.runs.items():
        own = plots.pictures(group, group.square(verdicts[label].unsettled), **options)
        parts = sections.effects(group, own)
        parts.append(sections.convergence(group, verdicts[label].diagnostics, own["trace"]))
        page += [part._replace(title=f"{part.title}: {label}", id="") for part in parts]
    settings = {"by": compared.by, "share": compared.share} | dict(
        sections.settings(run.settings.as_dict())
    )
    page.append(Section("Settings", facts=settings, id="settings"))
    title = f"Networks of {run.source or 'the data'}, by {compared.by}"
    write_page(path, title, overall_verdict, overview.comparison_facts(compared), page)
