"""The nodes of a network: their fills and shapes by group, their rings, and the key to both."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import to_rgb
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.transforms import IdentityTransform
from numpy.typing import NDArray

from wwa_tools.results.pictures.labels import folded, literal, shortened
from wwa_tools.results.pictures.style import KEY

Groups = Sequence[str | None] | None

# Each row has five steps of lightness, and every five groups have their own shape. So 35 groups
# differ in grey too.
FILLS = (
    *("#a3d5f5", "#1fa07a", "#fdf2a9", "#4f3a8c", "#e98cb1"),
    *("#fdc37a", "#2f80c3", "#dff3e3", "#8f2d3b", "#8fb339"),
)
# A marker, with the size at which it looks as large as a circle.
SHAPES = (("o", 1), ("s", 0.88), ("H", 1.1), ("D", 0.86), ("p", 1.12), ("^", 1.1), ("v", 1.1))
CORNERED = {"s": 0.76, "D": 0.76, "^": 0.76, "v": 0.76}
"""The sizes at which these stay within a ring."""
OUTLINE = "0.2"
WITHIN_RING = 0.76
"""The radius of a node, as a share of that of its ring."""


def looks(groups: Groups, p: int) -> list[tuple[str | None, NDArray, str, tuple[str, float]]]:
    """Each group's name, members, fill and shape. Those in no group come last, in white."""
    members = np.array([None] * p if groups is None else groups, dtype=object)
    found: list[Any] = []
    for k, group in enumerate(sorted(dict.fromkeys(members), key=lambda group: group is None)):
        look = ("white", SHAPES[0]) if group is None else (FILLS[k % len(FILLS)], SHAPES[k // 5])
        found.append((group, members == group, *look))
    return found


def draw_dots(ax: Axes, points: NDArray, radius: float, groups: Groups, ringed: bool) -> list[str]:
    """Draw the nodes, and return the colour in which a name can be read on each."""
    inks = np.full(len(points), "black")
    for _, members, fill, (marker, size) in looks(groups, len(points)):
        size = CORNERED.get(marker, min(size, 1.06)) if ringed else size
        outline = float(np.clip(radius / 14, 0.3, 1))
        look: dict[str, Any] = {"marker": marker, "mfc": fill, "mec": OUTLINE, "mew": outline}
        ax.plot(*points[members].T, ls="", ms=2 * radius * size, clip_on=False, **look)
        if np.dot(to_rgb(fill), (0.3, 0.59, 0.11)) < 0.5:
            inks[members] = "white"
    return inks.tolist()


def draw_rings(ax: Axes, points: NDArray, radius: float, shares: NDArray) -> None:
    """Around each node a ring, of which its share is dark, clockwise from the top."""
    whole, hollow = np.ones(len(points)), (WITHIN_RING + 0.06) * radius
    layers = ((whole, radius, "0.88"), (shares, radius, OUTLINE), (whole, hollow, "white"))
    for parts, size, colour in layers:
        wedges = [Path.wedge(90 - 360 * part, 90) for part in parts.clip(1e-4, 1)]
        rings = PathCollection(wedges, [size**2], offsets=points, offset_transform=ax.transData)
        rings.set(transform=IdentityTransform(), fc=colour, lw=0, zorder=1.8, clip_on=False)
        ax.add_collection(rings, autolim=False)


def group_key(ax: Axes, groups: Sequence[str | None]) -> Legend:
    """Put a key of the groups to the right of the axes."""
    found = looks(groups, len(groups))
    handles = [
        Line2D([], [], ls="", marker=marker, ms=9 * size, mfc=fill, mec=OUTLINE, mew=0.6)
        for _, _, fill, (marker, size) in found
    ]
    labels = [folded(text) for text in shortened([look[0] or "no group" for look in found], 48)]
    place: dict[str, Any] = {"loc": "center left", "ncols": 1 + len(found) // 19}
    # Matplotlib would drop a label that starts with an underscore, so the texts are set afterwards.
    key = Legend(ax, handles, ["group"] * len(found), bbox_to_anchor=(1, 0.5), **place, **KEY)
    for text, label in zip(key.get_texts(), labels, strict=True):
        text.set(text=label, **literal(labels))
    ax.add_artist(key).set_clip_on(False)
    return key
