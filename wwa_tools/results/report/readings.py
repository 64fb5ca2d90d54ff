"""The report's sections on centrality, whole graphs, empty cells, misfit and the prior."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from wwa.errors import InputError
from wwa_tools.results.diagnostics import misfit
from wwa_tools.results.estimates import prediction, structure
from wwa_tools.results.pictures.nodes import read_groups
from wwa_tools.results.report.page import Section, number
from wwa_tools.results.run import Run
from wwa_tools.text import counted, listed

MOST_VARIABLES, MOST_ROWS = 8, 200


def sections(
    run: Run, groups: Any, check: pd.DataFrame | None, sensitivity: pd.DataFrame | None
) -> Iterator[Section]:
    """Those that the run allows, and one for each table that is given."""
    yield _centrality(run, groups)
    if len(run.names) <= MOST_VARIABLES:
        graphs = structure.top_graphs(run, 5)
        edges = list(dict.fromkeys(edge for graph in graphs.edges for edge in graph))
        table = pd.DataFrame(edges, columns=["Variable", "Other variable"])
        for k, (share, graph) in enumerate(zip(graphs.probability, graphs.edges, strict=True), 1):
            table[f"Graph {k} ({share:.1%})"] = ["✓" * (edge in graph) for edge in edges]
        text = "A column ticks the edges of one graph, under its share of the stored draws."
        yield Section("The most probable graphs", [text], table, name_columns=2, id="graphs")
    if run.unknowns.holes:
        cells = prediction.fitted_holes(run, 0.95, MOST_ROWS)
        table = cells.astype({"row": str}).set_axis(
            ["Row", "Variable", "Mean", "Standard deviation", "2.5%", "97.5%"], axis=1
        )
        text = (
            f"What the model expects in {len(cells):,} of the table's "
            f"{counted(run.unknowns.holes.mean.shape[1], 'empty cell')}, with rows counted from 0. "
            "wwa imputed, or imputed() in Python, gives each one."
        )
        yield Section("Empty cells", [text], table, name_columns=2, id="imputed")
    if check is not None:
        yield _check(check)
    if sensitivity is not None:
        text = (
            f"The verdict changes with the prior for {counted(len(sensitivity), 'pair')} of "
            f"{len(run.probability):,}. A change is firm ({sensitivity.firm.sum():,} in all) if it "
            "is beyond the Monte Carlo error of the fits."
        )
        table = sensitivity.filter(regex=r"^(source|target|verdict \()")[:MOST_ROWS]
        table.columns = ["Variable", "Other variable", *(c[9:-1] for c in table.columns[2:])]
        table = table.assign(Firm=sensitivity.firm.map({True: "✓", False: ""}))
        shown = table if len(table) else None
        yield Section("How much the prior matters", [text], shown, name_columns=2, id="priors")


def _centrality(run: Run, groups: Any) -> Section:
    draws = min(200, 4 + 10**9 // len(run.names) ** 3)  # each costs an inverse
    text = (
        "Expected influence is the sum of a variable's partial correlations, with their signs. "
        "Predictability is the share of its variance that the others explain. "
        + "Bridge strength is its strength towards other groups. " * (groups is not None)
        + "In brackets are 95% intervals."
    )
    try:
        nodes = structure.centrality(run, read_groups(groups, run.names), 0.95, draws)
    except InputError as error:
        return Section("Centrality", [str(error)])
    nodes = nodes.sort_values("predictability", ascending=False)
    columns: dict[str, Any] = {"Variable": nodes.index}
    for name in nodes.columns[3::3]:
        form = "{} ({} to {})" if name != "predictability" or draws >= 100 else "{}"
        values = nodes.filter(regex=f"^{name}").to_numpy()
        cells = [form.format(*(number(x, 2) for x in row)) for row in values]
        columns[name.replace("_", " ").capitalize()] = cells
    rough = f" Predictability is from {draws} draws here; centrality() has more, with intervals."
    return Section("Centrality", [text + rough * (draws < 100)], pd.DataFrame(columns), id="roles")


def _check(check: pd.DataFrame) -> Section:
    cures = {
        "heavy_tails": "The tails of {} are too heavy. Look for outliers, or use the copula.",
        "curved": "The dependence of {} on another variable is curved, which edges may miss.",
    }
    alarms = [c.format(listed(check.index[check[k]])) for k, c in cures.items() if check[k].any()]
    text = (
        "Each p is the chance that a table simulated from the model has any variable as extreme as "
        f"this one. At {misfit.ALARM} or less, it is an alarm."
    ) + " There is none." * (not alarms)
    table = check.reset_index()[["index", "curved_in", "curve_p", "kurtosis", "tails_p"]]
    table = table.sort_values(["curve_p", "tails_p"])
    table.columns = ["Variable", "Curved in", "p of a curve", "Excess kurtosis", "p of the tails"]
    return Section("Does the model fit?", [text], table, None, 2, warnings=alarms, id="check")
