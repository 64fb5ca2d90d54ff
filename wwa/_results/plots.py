"""The four pictures of a run. Each fits its lettering to the axes that it is given."""

import unicodedata
from numbers import Integral

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from wwa._errors import InputError
from wwa._results import answers, positions
from wwa._results.labels import literal, shortened
from wwa._results.run import Run
from wwa._results.text import counted, listed, one_line

# Okabe and Ito's colours, which colour-blind readers can tell apart.
POSITIVE, NEGATIVE = "#0072b2", "#d55e00"
CHAIN_COLOURS = (POSITIVE, "#e69f00", "#009e73", "#cc79a7", "#56b4e9", NEGATIVE)
MOST_NAMED_NODES = 150
HUBS_NAMED = 20
MOST_LINES = 10_000
SMALLEST_FONT = 4.5
TRACE_SIZE = (7.5, 3.2)


def square_size(run: Run) -> tuple[float, float]:
    """Inches for a network or a matrix."""
    side = float(np.clip(4.5 + len(run.names) / 18, 5, 10))
    return side + 1.2, side


def intervals_size(run: Run, top: int) -> tuple[float, float]:
    """Inches for the intervals of the ``top`` edges."""
    return 7.5, min(1.2 + 0.21 * min(top, len(run.probability)), 40)


def _axes(ax: Axes | None, size: tuple[float, float]) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def _points(ax: Axes) -> NDArray:
    """Width and height of the axes in typographic points."""
    return np.array(ax.bbox.size) * 72 / ax.figure.dpi


def network(run: Run, ax: Axes | None, fdr: float | None) -> Axes:
    """The selected graph. Colour gives the sign of an edge, width its strength."""
    pairs = np.flatnonzero(answers.selected(run, fdr))
    rule = "probability above 0.5" if fdr is None else f"a false discovery rate of {fdr:g}"
    title = f"{counted(len(pairs), 'edge')} with {rule}"
    if len(pairs) > MOST_LINES:
        title += f" (the strongest {MOST_LINES:,} are drawn)"
    partial = np.nan_to_num(run.partial_correlation)
    pairs = pairs[np.abs(partial[pairs]).argsort()][-MOST_LINES:]
    drawn = np.zeros(len(partial))
    drawn[pairs] = np.abs(partial[pairs])
    strength = run.square(drawn)

    ax = _axes(ax, square_size(run))
    points = _draw_nodes(ax, run, positions.positions(strength), strength.sum(axis=1))
    if len(pairs):
        segments = np.stack([points[end[pairs]] for end in run.ends], axis=1)
        widest = np.clip(_points(ax).min() / 22 / np.sqrt(len(run.names)), 1, 5)
        _draw_edges(ax, segments, partial[pairs], widest)
    ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02), title=title)
    ax.set_axis_off()
    return ax


def _draw_edges(ax: Axes, segments: NDArray, partial: NDArray, widest: float) -> None:
    """Draw lines, with a key of the weakest edge and the strongest of each sign."""
    weight = np.abs(partial) / max(np.abs(partial).max(), 0.01)
    faintest = min(0.6, 7 / np.sqrt(len(partial)))
    opacity = faintest + (1 - faintest) * weight
    colours = to_rgba_array(np.where(partial >= 0, POSITIVE, NEGATIVE), opacity)
    widths = widest * (0.15 + 0.85 * weight)
    ax.add_collection(
        LineCollection(
            list(segments), colors=colours, lw=widths, zorder=1, rasterized=len(widths) > 2000
        )
    )
    shown = partial.argmax(), weight.argmin(), partial.argmin()
    keys = {f"{partial[edge]:+#.2g}".replace("-", "−"): edge for edge in shown}
    ax.legend(
        [Line2D([], [], color=colours[edge], lw=widths[edge]) for edge in keys.values()],
        list(keys),
        title="partial correlation",
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=3,
        frameon=False,
        fontsize="small",
        title_fontsize="small",
    )


def _draw_nodes(ax: Axes, run: Run, points: NDArray, strength: NDArray) -> NDArray:
    """Draw names in boxes, or dots and the hubs' names. Return the nodes' final positions."""
    p = len(points)
    named = np.arange(p) if p <= MOST_NAMED_NODES else strength.argsort()[-HUBS_NAMED:]
    labels = np.array(shortened(run.names, 24 if p <= 30 else 16), dtype=object)[named].tolist()
    ems = np.array([(_ems(label) + 1.2, 2.0) for label in labels])
    # The boxes cover a fixed share of the picture.
    font = np.sqrt(0.2 * _points(ax).prod() / ems.prod(axis=1).sum())
    font = float(np.clip(font, 3, 11 if p <= 30 else 7.5))
    points[named] = positions.separate(points[named], ems * font / _points(ax))
    if len(named) < p:
        ax.scatter(points[:, 0], points[:, 1], s=2500 / p, color="0.25", linewidths=0, zorder=2)
    box = {"boxstyle": "round,pad=0.25", "facecolor": "white", "edgecolor": "0.45", "lw": font / 14}
    style = literal(labels)
    style.update(ha="center", va="center", color="black", bbox=box)
    for (x, y), label in zip(points[named], labels, strict=True):
        ax.text(x, y, label, fontsize=font, in_layout=False, **style)
    return points


def _ems(label: str) -> float:
    """About how wide a label is, in units of its font size."""
    return sum(1.0 if unicodedata.east_asian_width(letter) in "WF" else 0.62 for letter in label)


def probabilities(run: Run, ax: Axes | None) -> Axes:
    """The matrix of edge probabilities, with the numbers written in where they fit."""
    ax = _axes(ax, square_size(run))
    p = len(run.names)
    matrix = run.square(run.probability, np.nan)
    image = ax.imshow(
        matrix,
        cmap=colormaps["Blues"].with_extremes(bad="0.85"),
        vmin=0,
        vmax=1,
        interpolation="none",
    )
    ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0.2, 0.03, 0.6)), label="edge probability")
    cell = _points(ax).min() / p
    step = 1 if 0.95 * cell >= SMALLEST_FONT else int(np.ceil(12 / cell))
    labels = shortened(run.names, 20)[::step]
    style = {"fontsize": min(10, 0.95 * cell * step)} | literal(labels)
    ax.set_xticks(range(0, p, step), labels, rotation=90, **style)
    ax.set_yticks(range(0, p, step), labels, **style)
    ax.tick_params(length=0)
    ax.grid(False)
    if cell > 20:
        for (i, j), value in np.ndenumerate(matrix):
            if i != j:
                colour, size = "white" if value > 0.6 else "black", min(10, cell / 3.2)
                ax.text(j, i, f"{value:.2f}", ha="center", va="center", color=colour, size=size)
    return ax


def trace(run: Run, ax: Axes | None, variable: str | None) -> Axes:
    """Each chain's draws (faint, thinned) and their local means (bold)."""
    if variable is None:
        draws, stride, label = run.n_edges, 1, "number of edges"
    elif variable in run.names:
        draws, stride = run.diagonals[..., run.names.index(variable)], run.diagonal_stride
        label = f"precision of {one_line(variable, 24)}"
    else:
        raise InputError(f"There is no variable {variable!r}. The names are {listed(run.names)}.")
    ax = _axes(ax, TRACE_SIZE)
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
    ax.set_xlabel("draw after warm-up" + f" (bold: means of {window * stride:,})" * (window > 1))
    ax.set_ylabel(label, **literal([label]))
    if variable is None:
        ax.yaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    if 1 < chains <= len(CHAIN_COLOURS):
        ax.margins(y=0.15)
        ax.legend(loc="upper center", ncols=chains, frameon=False, fontsize="small", borderpad=0)
    return ax


def intervals(run: Run, ax: Axes | None, top: int, level: float) -> Axes:
    """Means and credible intervals of the partial correlations of the most probable edges."""
    if not isinstance(top, Integral) or top < 1:
        raise InputError(f"top must be a whole number of edges, at least 1, not {top!r}.")
    pairs = answers.most_probable(run, top)
    pairs = pairs[run.partial_correlation[pairs].argsort()]
    lower, upper = answers.intervals(run, pairs, level)
    ax = _axes(ax, intervals_size(run, top))
    means, rows = run.partial_correlation[pairs], np.arange(len(pairs))
    colours = np.where(means >= 0, POSITIVE, NEGATIVE)
    fills = np.where(answers.selected(run)[pairs], colours, "white")
    ax.axvline(0, color="0.5", lw=0.8)
    ax.hlines(rows, lower, upper, colors=colours.tolist(), lw=1.6)
    ax.scatter(means, rows, s=22, facecolors=fills.tolist(), edgecolors=colours.tolist(), zorder=3)
    names = shortened(run.names, 18)
    labels = [f"{names[run.ends[0][pair]]} – {names[run.ends[1][pair]]}" for pair in pairs]
    font = float(np.clip(0.8 * _points(ax)[1] / len(pairs), 3, 9))
    ax.set_yticks(rows, labels, fontsize=font, **literal(labels))
    ax.set_ylim(-0.7, len(pairs) - 0.3)
    ax.grid(True, axis="y", color="0.92", lw=0.6)
    ax.set_axisbelow(True)
    ax.set_xlabel(f"partial correlation, with {100 * level:g}% credible interval")
    if len(pairs) < len(run.probability):
        ax.set_title(f"The {len(pairs):,} most probable of {len(run.probability):,} pairs")
    return ax
