"""Small graphs, matrices and comparisons, drawn the same way in every derivation."""

from collections.abc import Collection, Mapping, Sequence
from itertools import combinations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from support import style
from support.evidence import Estimate


def _circle(p: int) -> np.ndarray:
    angles = np.pi / 2 + np.pi / p * (p % 2 == 0) - 2 * np.pi * np.arange(p) / p
    return np.column_stack([np.cos(angles), np.sin(angles)])


def draw_graph(
    ax: Axes,
    G: np.ndarray,
    title: str = "",
    names: Sequence[str] | None = None,
    places: np.ndarray | None = None,
    dashed: Collection[tuple[int, int]] = (),
    shaded: Collection[int] | None = None,
) -> None:
    """Draw G, by default on a circle. The `dashed` pairs and the `shaded` nodes stand out."""
    if places is None:
        places = _circle(len(G))
        ax.update_datalim([(-0.8, -0.8), (0.8, 1.0)])  # The same frame for any number of nodes.
    for i, j in combinations(range(len(G)), 2):
        if (i, j) in dashed:
            ax.plot(*places[[i, j]].T, "--", color=style.VERMILION, linewidth=2)
        elif G[i, j]:
            ax.plot(*places[[i, j]].T, color=style.BLACK)
    for node, (x, y) in enumerate(places):
        colour = style.SKY if shaded is not None and node in shaded else "white"
        name = names[node] if names else str(node)
        text = ax.text(x, y, name, ha="center", va="center_baseline")
        if name.isalpha() and len(name) > 2:
            text.set_bbox({"boxstyle": "round,pad=0.4", "fc": colour, "ec": style.BLACK})
        else:
            ax.plot(x, y, "o", ms=20, mfc=colour, mec=style.BLACK, clip_on=False)
    ax.set(title=title, aspect="equal")
    ax.margins(0.2)
    ax.axis("off")


def draw_weights(
    ax: Axes, weights: np.ndarray, title: str, names: Sequence[str], colour: str = style.BLUE
) -> None:
    """Join every pair by a line as thick as its weight, at most 1 in size, and write that on it."""
    places = _circle(len(weights))
    for i, j in combinations(range(len(weights)), 2):
        ax.plot(*places[[i, j]].T, color=colour, linewidth=7 * abs(weights[i, j]))
        x, y = places[[i, j]].mean(axis=0)
        ax.text(
            x,
            y,
            f"{round(weights[i, j], 2) + 0:.2f}".replace("-", "−"),
            ha="center",
            va="center_baseline",
            fontsize=9,
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 1},
        )
    draw_graph(ax, np.zeros(weights.shape, dtype=bool), title, names)
    ax.margins(0.12, 0.08)


def _number(value: float) -> str:
    """Write two decimals, or fewer if that is exact, so that "0" means zero."""
    rounded = round(value, 2) + 0
    return format(rounded, "g" if np.isclose(value, rounded) else ".2f").replace("-", "−")


def draw_matrix(
    ax: Axes,
    entries: np.ndarray,
    title: str = "",
    colours: Mapping[str, np.ndarray] | None = None,
    names: Sequence[object] | None = None,
) -> None:
    """Write out a matrix of numbers or strings; `colours` maps a colour to a mask of cells."""
    image = np.full((*entries.shape, 3), 0.96)
    for colour, mask in (colours or {}).items():
        image[mask] = 0.4 + 0.6 * np.array(to_rgb(colour))
    ax.pcolormesh(*(np.arange(size + 1) - 0.5 for size in entries.shape[::-1]), image, ec="white")
    for (row, column), entry in np.ndenumerate(entries):
        text = entry if isinstance(entry, str) else _number(entry)
        ax.text(column, row, text, ha="center", va="center_baseline", fontsize=9)
    for axis, size in zip((ax.yaxis, ax.xaxis), entries.shape, strict=True):
        axis.set_ticks(range(size), [str(name) for name in names or range(size)])
    ax.set(title=title, aspect="equal", ylim=(len(entries) - 0.5, -0.5))
    ax.tick_params(length=0, labelcolor="0.35")
    ax.spines[:].set_visible(False)


def pair_labels(names: Sequence[object]) -> list[str]:
    """Name the pairs in the order of `evidence.pairs`."""
    return [f"{first}–{second}" for first, second in combinations(names, 2)]


def draw_errors(
    ax: Axes,
    labels: Sequence[str],
    truth: Estimate,
    estimates: Mapping[str, tuple[Estimate, str]],
) -> None:
    """Plot edge probabilities minus the truth; `estimates` maps a label to (estimate, colour)."""
    ax.axhline(0, color=style.COLOURS["exact"], linewidth=1)
    for number, (label, (estimate, colour)) in enumerate(estimates.items()):
        places = np.arange(len(labels)) + 0.13 * (number - (len(estimates) - 1) / 2)
        error = 2 * np.hypot(estimate.se, truth.se)
        ax.errorbar(
            places, estimate.value - truth.value, error, fmt="o", ms=4, color=colour, label=label
        )
    ax.set_xticks(range(len(labels)), labels)
    ax.set(xlabel="edge", ylabel="estimated − true probability\n(bars: ±2 standard errors)")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
