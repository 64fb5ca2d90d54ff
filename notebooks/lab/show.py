"""The tables and figures that several experiment notebooks share."""

from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import display
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lab import claims, paper, runs
from lab.runs import Run
from support import efficiency, style

NAMES = {
    "wwa": "WWA",
    "delayed": "WWA, no informed proposal",
    "informed": "WWA, no delayed acceptance",
    "plain": "WWA, neither",
    "dcbf": "DCBF",
    "restart": "DCBF, restarted",
    "cl": "CL",
    "bdgraph": "BDgraph",
    "nodewise": "Nodewise",
    "constant": "WWA, ratio taken as 1",
    "sqrt": "WWA, square-root balance",
}
COLOURS = style.COLOURS | {"restart": "#8C510A", "constant": "#44AA99", "sqrt": "#AA4499"}
DRAWS = {"lenkoski": "Lenkoski draws", "auto": "our draws", "own": "its own draws"}
CONDITIONS = {
    "lenkoski": f"Lenkoski draws, scan on {paper.SCAN_CORES} cores (modelled)",
    "auto": "Our draws, one core (measured)",
}
ROUGH = f"fewer than {efficiency.RELIABLE_ESS} effective samples"


def name(row: Any) -> str:
    """The sampler of a table's row, saying so if the row was taken from the recorded results."""
    recorded_on = getattr(row, "recorded_on", None)
    suffix = f" (recorded on {recorded_on}: R was missing)" if isinstance(recorded_on, str) else ""
    return NAMES[row.sampler] + suffix


def table(rows: list[dict[str, Any]], caption: str) -> None:
    """Display rows in full under a caption, which explains the dagger if they hold one."""
    frame = pd.DataFrame(rows).fillna("–")
    text = frame.to_string(index=False) if rows else "Not run at this scale."
    caption += f". † marks {ROUGH}." if "†" in text else "."
    body = frame.to_html(index=False, border=0, justify="left") if rows else f"<p>{text}</p>"
    html = f"<p><em>{caption}</em></p><div style='overflow-x: auto'>{body}</div>"
    display({"text/html": html, "text/plain": f"{caption}\n{text}"}, raw=True)


def legend(figure: Figure, samplers: list[str], rough: Line2D | None = None) -> None:
    """Name the samplers under a figure, with the mark of a rough estimate if it holds one."""
    handles = [Line2D([], [], color=COLOURS[key], label=NAMES[key]) for key in samplers]
    lines = [line for ax in figure.axes for line in ax.lines]
    marked = any(
        line.get_markerfacecolor() == "white" or line.get_linestyle() == ":" for line in lines
    )
    if rough is not None and marked:
        rough.set(color=style.BLACK, label=ROUGH)
        handles.append(rough)
    if handles:
        figure.legend(handles=handles, loc="outside lower center", ncols=3, fontsize=9)


def hollow() -> Line2D:
    """The legend's mark for a rough point."""
    return Line2D([], [], marker="o", markerfacecolor="white", linestyle="")


def dotted() -> Line2D:
    """The legend's mark for the trace of a rough chain."""
    return Line2D([], [], linestyle=":")


def point(ax: Axes, x: float, y: float, colour: str, rough: bool) -> None:
    """Draw an estimate, hollow if it is rough, and then larger so that no filled one hides it."""
    face, size, layer = ("white", 10, 3) if rough else (colour, 6, 4)
    ax.plot(x, y, "o", color=colour, markerfacecolor=face, markersize=size, zorder=layer)


def cost_figure(run: Run) -> None:
    """Mean cost against p for each sampler, with bootstrap intervals over the replicates."""
    figure, axes = plt.subplots(1, 2, sharex=True, sharey=True, figsize=(8.6, 4.4))
    for ax, (gwishart, title) in zip(axes, CONDITIONS.items(), strict=True):
        for sampler, chains in run.under(gwishart).groupby("sampler"):
            costs, colour = chains.groupby("p").cost, COLOURS[sampler]
            low, high = zip(*costs.apply(efficiency.bootstrap_interval), strict=True)
            ax.fill_between(costs.mean().index, low, high, color=colour, alpha=0.15, linewidth=0)
            ax.plot(costs.mean(), color=colour)
            for p, group in chains.groupby("p"):
                point(ax, p, group.cost.mean(), colour, runs.is_rough(group))
        ax.set(xscale="log", yscale="log", xlabel="nodes", title=title)
        sizes = run.table.p.unique()
        ax.set_xticks(sizes, sizes)
        ax.set_xticks([], minor=True)
    axes[0].set_ylabel("seconds for an independent sample")
    legend(figure, list(run.table.sampler.unique()), hollow())
    figure.suptitle(f"{run.label}; replicates: {run.table.replicate.nunique()}")
    plt.show()


def speedup_table(run: Run) -> None:
    """DCBF's cost over each variant's, beside the one such ratio that the paper states."""
    rows = []
    for data, p, sampler in run.table[["data", "p", "sampler"]].drop_duplicates().to_numpy():
        if sampler == "dcbf":
            continue
        stated = f"{paper.SPEEDUP[run.path.stem]:g}" if (p, sampler) == (40, "wwa") else "–"
        row = {"Nodes": p, "Sampler": NAMES[sampler], "Paper": stated}
        for gwishart, title in CONDITIONS.items():
            row[title] = str(runs.compare(run, data, "dcbf", sampler, gwishart))
        rows.append(row)
    table(rows, f"{run.label}: times cheaper than DCBF, with 95% intervals")


def gain_table(run: Run) -> None:
    """What each of WWA's changes gains at the largest size, in time and in mixing."""
    data, p = run.table.loc[run.table.p.idxmax(), ["data", "p"]]
    rows = [
        {"Draws": DRAWS[gwishart], "Change": change}
        | {
            title: str(runs.compare(run, data, before, after, gwishart, column))
            for column, title in [
                ("iteration", "Faster iteration"),
                ("tau", "Faster mixing"),
                ("cost", "Cheaper sample"),
            ]
        }
        for gwishart in runs.TIMING
        for change, before, after in [
            ("From DCBF to WWA with neither device", "dcbf", "plain"),
            ("Then delayed acceptance", "plain", "delayed"),
            ("Then the informed proposal", "delayed", "wwa"),
            ("The informed proposal alone", "plain", "informed"),
        ]
    ]
    table(rows, f"{run.label}: the factor gained at {p} nodes, with 95% intervals")


def findings_table(folder: Path) -> None:
    """Every claim of the paper with its verdict, by the tables in `folder`."""
    rows = [
        {
            "Claim": finding.claim,
            "Verdict": finding.verdict,
            "Paper": finding.paper,
            "Lenkoski draws (times modelled)": finding.lenkoski,
            "Our draws (times measured)": finding.auto,
        }
        for finding in claims.findings(folder)
    ]
    table(rows, Run.open(folder, "cycle_costs").label)


def mixing_table(run: Run) -> None:
    """What the costs at the largest size are made of: mixing, and the time of an iteration."""
    p = run.table.p.max()
    rows = [
        {
            "Sampler": NAMES[sampler],
            "Draws": DRAWS[gwishart],
            "Kept iterations": f"{chains.draws.max():,}",
            "Autocorrelation time": runs.number(
                (chains.draws / chains.ess).mean(), runs.is_rough(chains)
            ),
            "ms an iteration (measured)": runs.number(1e3 * (chains.seconds / chains.draws).mean()),
            "Time in the scan": f"{chains.scan_share.mean():.0%}",
            "Accepted": f"{chains.accepted.mean():.1%}",
            "Numerical failures": int(chains.failures.sum()),
        }
        for (gwishart, sampler), chains in run.table[run.table.p == p].groupby(
            ["gwishart", "sampler"]
        )
    ]
    table(rows, f"{run.label}: means over the replicates at {p} nodes")


def traces(ax: Axes, run: Run, data: str, gwishart: str, mark_rough: bool = True) -> None:
    """Draw the median number of edges over the replicates, between its quartiles."""
    rows = run.extra("traces")
    rows = rows[(rows.data == data) & (rows.gwishart == gwishart)]
    for sampler, trace in rows.groupby("sampler"):
        colour = COLOURS[sampler]
        rough = mark_rough and runs.is_rough(run.chains(data, sampler, gwishart))
        ax.fill_between(trace.iteration, trace.low, trace.high, color=colour, alpha=0.15, lw=0)
        ax.plot(trace.iteration, trace["median"], color=colour, linestyle=":" if rough else "-")
    if rows.empty:
        ax.text(0.5, 0.5, "not run at this scale", ha="center", transform=ax.transAxes)
    ax.set(xlabel="iteration", ylabel="edges")
    ax.locator_params(axis="x", integer=True)
