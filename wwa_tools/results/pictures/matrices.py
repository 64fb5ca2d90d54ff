"""Pictures with a cell for each pair of variables."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.image import AxesImage
from matplotlib.patches import Patch
from numpy.typing import NDArray

from wwa_tools.results.estimates.evidence import FIXED, verdicts
from wwa_tools.results.pictures.labels import axes_points, literal, shortened
from wwa_tools.results.pictures.style import KEY, NEGATIVE, POSITIVE, UNSETTLED
from wwa_tools.results.run import Run

SMALLEST_FONT = 4.5
MOST_FRAMED = 200
"""With more variables a frame would fill its cell, and a million frames take a minute to draw."""


def probabilities(ax: Axes, run: Run, unsettled: NDArray) -> None:
    """The matrix of edge probabilities, with the numbers written in where they fit."""
    matrix = run.square(run.probability, np.nan)
    image = _matrix(ax, run, matrix, colormaps["Blues"].with_extremes(bad="0.85"), unsettled, [])
    ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0.2, 0.03, 0.6)), label="edge probability")
    if (cell := axes_points(ax).min() / len(matrix)) > 20:
        look: dict[str, Any] = {"ha": "center", "va": "center", "size": min(10, cell / 3.2)}
        for (i, j), value in np.ndenumerate(matrix):
            if i != j:
                colour = "white" if value > 0.6 else "black"
                ax.text(j, i, f"{value:.2f}", color=colour, in_layout=False, **look)


def evidence(ax: Axes, run: Run, unsettled: NDArray, threshold: float) -> None:
    """The matrix of pairs that their Bayes factors show to be present, absent or neither."""
    kinds = verdicts(run, threshold)
    colours = (POSITIVE, "#fdf2a9", "0.68", "0.1")  # which differ in grey too
    labels = (
        f"present (Bayes factor above {threshold:g})",
        "undecided",
        f"absent (below 1/{threshold:g})",
        "forced or forbidden",
    )
    counts = np.bincount(kinds, minlength=FIXED)
    keys = [Patch(color=colours[k], label=f"{n:,} {labels[k]}") for k, n in enumerate(counts)]
    shades = ListedColormap(colours).with_extremes(bad="white")
    _matrix(ax, run, run.square(kinds / FIXED, np.nan), shades, unsettled, keys)


def _matrix(
    ax: Axes, run: Run, matrix: NDArray, shades: Colormap, unsettled: NDArray, keys: list[Patch]
) -> AxesImage:
    """Values from 0 to 1 under the variables' names, with a frame around each unsettled pair."""
    p = len(matrix)
    image = ax.imshow(matrix, cmap=shades, vmin=0, vmax=1, interpolation="none")
    cell = axes_points(ax).min() / p
    step = 1 if 0.95 * cell >= SMALLEST_FONT else int(np.ceil(12 / cell))
    labels = shortened(run.names, 20)[::step]
    style = {"fontsize": min(9, 0.8 * cell * step)} | literal(labels)
    ax.tick_params(bottom=False, left=False, length=0)
    ax.set_xticks(range(0, p, step), labels, rotation=90, **style)
    ax.set_yticks(range(0, p, step), labels, **style)
    ax.grid(False)
    if unsettled.any() and p > MOST_FRAMED:
        marks = np.where(unsettled, 1.0, np.nan)
        ax.imshow(marks, cmap=ListedColormap([NEGATIVE]), interpolation="none")
        keys = [*keys, Patch(color=NEGATIVE, label=UNSETTLED)]
    elif unsettled.any():
        corners = 0.42 * np.array([[1, 1], [1, -1], [-1, -1], [-1, 1]])
        frames = np.argwhere(unsettled)[:, None] + corners
        look: dict[str, Any] = {"fc": "none", "ec": NEGATIVE, "rasterized": len(frames) > 2000}
        ax.add_collection(PolyCollection(list(frames), lw=min(2, cell / 7), **look), False)
        keys = [*keys, Patch(lw=1.5, label=UNSETTLED, **look)]
    if keys:
        ax.legend(handles=keys, loc="lower right", bbox_to_anchor=(1, 1), ncols=2, **KEY)
    return image
