"""Pictures of a value in each draw of a chain, or in each row of the table."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from wwa_tools.results.pictures.labels import literal
from wwa_tools.results.pictures.style import CHAIN_COLOURS, NEGATIVE, POSITIVE
from wwa_tools.results.run import Run
from wwa_tools.text import one_line

SIZE = (7.5, 3.2)
ROWS_NAMED = 5


def trace(ax: Axes, run: Run, variable: str | None) -> None:
    """Each chain's draws (faint, thinned) and their local means (bold)."""
    draws, stride, label = run.n_edges, 1, "number of edges"
    if variable is not None:
        draws, stride = run.diagonals[..., run.names.index(variable)], run.diagonal_stride
        label = f"precision of {one_line(variable, 24)}"
    chains, length = draws.shape
    iterations = 1 + stride * np.arange(length)
    step, window = -(-length // 500), -(-length // 40)
    whole = length - length % window
    for chain, values in enumerate(draws):
        colour = CHAIN_COLOURS[chain % len(CHAIN_COLOURS)]
        ax.plot(iterations[::step], values[::step], color=colour, lw=0.5, alpha=0.3)
        x, y = (a[:whole].reshape(-1, window).mean(axis=1) for a in (iterations, values))
        marker = "o" if length == 1 else ""
        ax.plot(x, y, color=colour, lw=1.6, marker=marker, zorder=3, label=f"chain {chain + 1}")
    bold = f" (bold: means of {window * stride:,})" if window > 1 else ""
    ax.set_xlabel(f"draw after warm-up{bold}")
    ax.set_ylabel(label, **literal([label]))
    if variable is None:
        ax.yaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    if 1 < chains <= len(CHAIN_COLOURS):
        ax.margins(y=0.15)
        ax.legend(loc="upper center", ncols=chains, frameon=False, fontsize="small", borderpad=0)


def row_label(label: object) -> str:
    """A row's label as text. A date without a time of day is shown without one."""
    if isinstance(label, tuple):
        return ", ".join(map(row_label, label))
    return str(label).removesuffix(" 00:00:00")


def weights(ax: Axes, found: pd.Series) -> None:
    """Each row's weight under heavy tails, with the names of the most outlying."""
    values = found.to_numpy()
    ax.axhline(1, color="0.5", lw=0.8)
    ax.plot(values, ".", color=POSITIVE, ms=3, alpha=0.6, rasterized=len(values) > 2000)
    ax.set(yscale="log", xlabel="row, in the order of the fit", ylabel="weight")
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if values.min() > 0.01 else (1,)))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter(NullFormatter())
    ax.margins(y=0.12)
    lightest = np.sort(values.argsort()[:ROWS_NAMED])
    ax.plot(lightest, values[lightest], "o", color=NEGATIVE, ms=4)
    for k, row in enumerate(lightest):
        label = one_line(row_label(found.index[row]), 20)
        # Above and below in turn, since outliers often come together.
        offset = (0, 7) if k % 2 else (0, -8)
        place: dict[str, Any] = {
            "xytext": offset,
            "textcoords": "offset points",
            "ha": "center",
            "va": "center",
        }
        ax.annotate(label, (row, values[row]), size=7.5, **place, **literal([label]))
    ax.set_title("The smaller its weight, the further out a row lies")
