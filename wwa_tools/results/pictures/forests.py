"""Pictures with a row for each edge, variable or effect, and its estimates along the row."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from wwa_tools.results.estimates import answers
from wwa_tools.results.pictures.labels import axes_points, literal, shortened
from wwa_tools.results.pictures.style import KEY, NEGATIVE, POSITIVE
from wwa_tools.results.run import Run

GAP = 0.04
"""Between two columns of a picture, as a share of its width."""


def size(rows: int) -> tuple[float, float]:
    """Inches for so many rows."""
    return 7.5, min(1.3 + 0.2 * rows, 40)


def intervals(ax: Axes, run: Run, top: int, level: float) -> None:
    """Means and credible intervals of the partial correlations of the most probable edges."""
    pairs = answers.most_probable(run, top)
    pairs = pairs[run.partial_correlation[pairs].argsort()[::-1]]
    lower, upper = answers.intervals(run, pairs, level)
    _estimates(ax, run.partial_correlation[pairs], lower, upper, answers.selected(run)[pairs])
    names = shortened(run.names, 18)
    _name_rows(ax, [f"{names[run.ends[0][pair]]} – {names[run.ends[1][pair]]}" for pair in pairs])
    ax.set_xlabel(f"partial correlation, with {100 * level:g}% credible interval")
    if len(pairs) < len(run.probability):
        ax.set_title(f"The {len(pairs):,} most probable of {len(run.probability):,} pairs")


def centrality(ax: Axes, table: pd.DataFrame, top: int, level: float) -> None:
    """A column for each measure of `structure.centrality`, for the strongest variables."""
    shown = table.set_axis(shortened(list(table.index), 30))
    shown = shown.sort_values("strength", ascending=False, kind="stable").head(top)
    measures = [name for name in table if f"{name}_lower" in table]
    for column, name in zip(_columns(ax, list(shown.index), len(measures)), measures, strict=True):
        _estimates(column, *shown[[name, f"{name}_lower", f"{name}_upper"]].to_numpy().T)
        column.set_xlabel(name.replace("_", " "))
    some = f" of the {len(shown):,} strongest of {len(table):,}" if len(shown) < len(table) else ""
    ax.set_title(f"Centrality{some}, with {100 * level:g}% credible intervals")


def loadings(ax: Axes, table: pd.DataFrame, shares: pd.Series, top: int) -> None:
    """A column of bars for each factor. Variables stand under the factor that suits them best."""
    values = table.to_numpy()
    # Each factor in turn brings in the next of its variables, so that none goes unseen.
    ranks = (-np.abs(values)).argsort(axis=0).argsort(axis=0)
    rows = ranks.min(axis=1).argsort(kind="stable")[:top]
    best = np.abs(values[rows]).argmax(axis=1)
    rows = rows[np.lexsort((-values[rows, best], best))]
    names, limit = shortened(list(table.index), 30), 1.05 * max(np.abs(values).max(), 0.1)
    columns = _columns(ax, [names[j] for j in rows], values.shape[1])
    for column, name, loading in zip(columns, table, values[rows].T, strict=True):
        colours = np.where(loading >= 0, POSITIVE, NEGATIVE).tolist()
        column.hlines(np.arange(len(rows)), 0, loading, colors=colours, lw=6)
        column.axvline(0, color="0.5", lw=0.8)
        column.set(xlim=(-limit, limit), xlabel=f"{name}\n{shares[name]:.0%}")
    some = f", for {len(rows):,} of {len(table):,} variables" if len(rows) < len(table) else ""
    ax.set_title(f"Correlation with each factor, and its share of the variance{some}")


def spreads(ax: Axes, names: Sequence[str], effects: pd.DataFrame) -> None:
    """Each effect's average with its interval, on the range that holds most subjects' own."""
    average, reach = effects.estimate.to_numpy(), 1.96 * effects.spread.to_numpy()
    ax.hlines(np.arange(len(average)), average - reach, average + reach, colors="0.82", lw=7)
    _estimates(ax, average, effects.lower.to_numpy(), effects.upper.to_numpy())
    short = dict(zip(names, shortened(names, 18), strict=True))
    labels = effects.source.map(short) + " → " + effects.target.map(short)
    if effects.lag.max() > 1:
        labels += ", lag " + effects.lag.astype(str)
    _name_rows(ax, list(labels))
    keys = [
        Line2D([], [], color=POSITIVE, marker="o", ms=4.5, label="average, with 95% interval"),
        Line2D([], [], color="0.82", lw=7, label="range of 95% of the subjects"),
    ]
    ax.legend(handles=keys, loc="lower right", bbox_to_anchor=(1, 1), ncols=2, **KEY)
    ax.set_xlabel("standardised effect")


def _estimates(
    ax: Axes, means: NDArray, lower: NDArray, upper: NDArray, filled: NDArray | bool = True
) -> None:
    rows, colours = np.arange(len(means)), np.where(means >= 0, POSITIVE, NEGATIVE)
    fills = np.where(filled, colours, "white")
    ax.axvline(0, color="0.5", lw=0.8)
    ax.hlines(rows, lower, upper, colors=colours.tolist(), lw=1.6)
    ax.scatter(means, rows, s=20, facecolors=fills.tolist(), edgecolors=colours.tolist(), zorder=3)


def _name_rows(ax: Axes, labels: Sequence[str]) -> None:
    """Name the rows from the top down, and rule a line along each."""
    font = float(np.clip(0.8 * axes_points(ax)[1] / len(labels), 3, 9))
    ax.tick_params(axis="y", left=False)
    ax.set_yticks(range(len(labels)), labels, fontsize=font, **literal(labels))
    ax.set_ylim(len(labels) - 0.3, -0.7)
    ax.grid(True, axis="y", color="0.92", lw=0.6)
    ax.set_axisbelow(True)


def _columns(ax: Axes, labels: Sequence[str], count: int) -> list[Axes]:
    """Axes side by side within `ax`, which keeps the rows' names and their lines."""
    _name_rows(ax, labels)
    ax.set_xticks([])
    ax.spines[:].set_visible(False)
    width, columns = (1 + GAP) / count, []
    for k in range(count):
        column = ax.inset_axes((k * width, 0, width - GAP, 1), facecolor="none")
        column.set(ylim=ax.get_ylim(), yticks=[])
        column.xaxis.set_major_locator(MaxNLocator(4 if count <= 4 else 2, steps=[1, 2, 5, 10]))
        column.tick_params(labelsize="small")
        column.spines[["left", "right", "top"]].set_visible(False)
        column.grid(False)
        columns.append(column)
    return columns
