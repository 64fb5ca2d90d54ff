"""The drawing of a network, from names, weights and positions alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from numpy.typing import NDArray
from scipy.spatial import KDTree

from wwa_tools.results.pictures import dots, labels, lines
from wwa_tools.results.pictures.dots import Groups
from wwa_tools.results.pictures.labels import axes_points, folded, literal, measured, shortened

MOST_NAMED_NODES, HUBS_NAMED = 200, 20
MOST_VECTOR_LINES = 2000
SMALLEST_INSIDE, LARGEST_FONT = 6.0, 10.5
"""Font sizes. Names that would have to be smaller to fit inside their nodes stand beside them."""


@dataclass(frozen=True)
class Network:
    """What one panel shows.

    Each weight but 0 is a line, whose colour gives its sign and whose width its size. If
    ``directed``, entry (i, j) is an arrow from i to j and the diagonal gives loops. Pairs that are
    ``unsettled`` are dotted, in grey if their weight is 0. ``quantity`` heads the key, and
    ``predictability`` fills a ring around each node.
    """

    weights: NDArray
    title: str = ""
    quantity: str = "partial correlation"
    directed: bool = False
    unsettled: NDArray | None = None
    predictability: NDArray | None = None
    largest: float | None = None
    """The weight that gets the widest line, for panels that are to be compared."""


def draw_network(
    ax: Axes,
    names: Sequence[str],
    weights: NDArray,
    points: NDArray,
    *,
    groups: Groups = None,
    **look: Any,
) -> Axes:
    """Draw one network with its nodes at ``points``. ``look`` has further fields of `Network`."""
    draw_networks([ax], names, [Network(weights, **look)], points, groups)
    return ax


def draw_networks(
    axes: Sequence[Axes],
    names: Sequence[str],
    networks: Sequence[Network],
    points: NDArray,
    groups: Groups = None,
) -> None:
    """Draw a network on each of the axes, with the same positions and one key of the groups."""
    styles = [_frame(ax, network) for ax, network in zip(axes, networks, strict=True)]
    if groups is not None:
        dots.group_key(max(axes, key=lambda ax: ax.bbox.x1), groups)
    # The nodes get the room that the titles and the keys leave.
    figure = axes[0].figure.figure
    if (engine := figure.get_layout_engine()) is not None:
        engine.execute(figure)
    for ax, network, style in zip(axes, networks, styles, strict=True):
        _Panel(ax, names, network, points).draw(style, groups)


def _frame(ax: Axes, network: Network) -> lines.Lines:
    """Put up the title and the key, and return the lines that the key explains."""
    weights, title = np.nan_to_num(network.weights), network.title
    p, figure = len(weights), ax.figure.figure
    # The size that the grid allots, which is the same for every panel whenever it is drawn.
    slot = spec.get_position(figure) if (spec := ax.get_subplotspec()) else ax.get_position()
    side = np.multiply(slot.size, ax.figure.bbox.size).min() * 72 / figure.dpi
    widest = np.clip(side / 10 / np.sqrt(p), 1.2, 8) * (0.6 if network.directed else 1)
    unsettled = np.zeros((p, p), bool) if network.unsettled is None else network.unsettled
    style = lines.styled(weights, unsettled, network.directed, network.largest, widest)
    if len(style.ends) == lines.MOST_LINES:
        title += f" (the strongest {lines.MOST_LINES:,} are drawn)"
    ring = "" if network.predictability is None else "ring: predictability"
    lines.line_key(ax, style, network.quantity, ring)
    ax.set_title(title, **literal([title]))
    ax.set_axis_off()
    return style


class _Panel:
    """The sizes of a network's nodes and names. Lengths are in points from the axes' corner."""

    def __init__(self, ax: Axes, names: Sequence[str], network: Network, points: NDArray) -> None:
        self.ax, self.network, self.points = ax, network, points
        self.room, p = axes_points(ax), len(names)
        self.within = 1.0 if network.predictability is None else dots.WITHIN_RING
        self.radius = self._largest_radius()
        self.named = np.arange(p)
        self.inside = p <= MOST_NAMED_NODES and self._fit_inside(names)
        margin = np.full(2, (2.2 if network.directed else 1.15) * self.radius + 2)
        if not self.inside:
            self.radius = min(self.radius, max(0.6 * self.radius, 7)) / np.sqrt(self.within)
            self._fit_beside(names)
            margin = self.font * self.sizes.mean(axis=0) * (0.6, 1)
            margin += (3 if network.directed else 1.2) * self.radius
        margin = np.minimum(margin, self.room / 4)
        self.unit = (np.ptp(points, axis=0) / (self.room - 2 * margin)).max()
        self.corner = (points.min(axis=0) + points.max(axis=0) - self.unit * self.room) / 2

    def _largest_radius(self) -> float:
        """Nodes leave a third of the way to their nearest neighbour free, for the line to it."""
        scale = 0.88 / (np.ptp(self.points, axis=0) / self.room).max()
        gaps = KDTree(self.points).query(self.points, [2])[0] * scale
        # A user's layout may hold a close pair, which should not shrink all nodes to nothing.
        gap = max(gaps.min(), 0.5 * np.median(gaps), 4)
        share = 0.27 if self.network.directed else 0.32 / np.sqrt(self.within)
        return float(min(share * gap, self.room.min() / 13))

    def _fit_inside(self, names: Sequence[str]) -> bool:
        if max(map(len, names)) > 24:
            return False
        self.labels = [folded(text, 6) for text in shortened(names, 24)]
        self.sizes = measured(self.labels)
        across = np.hypot(self.sizes[:, 0], self.sizes[:, 1] - 0.6).max() + 0.35
        self.font = min(2 * self.radius * self.within / across, LARGEST_FONT, 0.75 * self.radius)
        # A short name needs no large node.
        self.radius = min(self.radius, max(self.font * across / 2, 1.6 * self.font) / self.within)
        return self.font >= SMALLEST_INSIDE

    def _fit_beside(self, names: Sequence[str]) -> None:
        p = len(names)
        if p > MOST_NAMED_NODES:
            strength = np.abs(np.nan_to_num(self.network.weights))
            self.named = (strength + strength.T).sum(axis=1).argsort(kind="stable")[-HUBS_NAMED:]
        texts = [folded(text) for text in shortened(names, 44)] if p <= 40 else shortened(names, 16)
        self.labels = [texts[j] for j in self.named]
        self.sizes = measured(self.labels) + 0.2
        # The names cover a fixed share of the picture, and none is wider than a third of it.
        by_area = np.sqrt(0.12 * self.room.prod() / self.sizes.prod(axis=1).sum())
        by_width = self.room[0] / 3 / self.sizes[:, 0].max()
        self.font = float(np.clip(min(by_area, by_width), 3, 10 if p <= 40 else 8))

    def _in_data(self, places: NDArray) -> NDArray:
        return self.corner + self.unit * places

    def draw(self, style: lines.Lines, groups: Groups) -> None:
        """Draw the lines, then the nodes, then the names."""
        ax = self.ax
        (left, bottom), (right, top) = self.corner, self._in_data(self.room)
        ax.set(xlim=(left, right), ylim=(bottom, top))
        centres = (self.points - self.corner) / self.unit
        paths = self._draw_lines(centres @ [1, 1j], style)
        if self.network.predictability is not None:
            dots.draw_rings(ax, self.points, self.radius, self.network.predictability)
        inks = dots.draw_dots(ax, self.points, self.radius * self.within, groups, self.within < 1)
        look: dict[str, Any] = literal(self.labels) | {
            "size": self.font,
            "ha": "center",
            "in_layout": False,
        }
        if self.inside:
            for label, (x, y), ink in zip(self.labels, self.points, inks, strict=True):
                upright = "center" if "\n" in label else "center_baseline"
                ax.text(x, y, label, color=ink, va=upright, linespacing=1, **look)
        else:
            self._draw_names_beside(centres, paths, style.strength, look)

    def _draw_lines(self, centres: NDArray, style: lines.Lines) -> NDArray:
        """Return the (line, step, 2) places along them."""
        heads, bent = None, np.ones(len(style.ends), bool)
        if self.network.directed:
            paths, heads = lines.arrows(centres, style, self.radius)
        else:
            choices = lines.BENDS if len(centres) <= MOST_NAMED_NODES else lines.BENDS[:1]
            bends = lines.bends(centres, style, self.radius, choices)
            start, stop = centres[style.ends.T]
            paths, bent = lines.arcs(start, stop, bends), bends != 0
        paths = np.stack([paths.real, paths.imag], axis=-1)
        # A straight line needs only its ends, which keeps files small.
        kept = [a if curve else a[[0, -1]] for a, curve in zip(paths, bent, strict=True)]
        drawn = LineCollection(
            [self._in_data(path) for path in kept],
            colors=style.colours,
            linewidths=style.widths,
            linestyles=[style.dashes(k) for k in range(len(kept))] or "-",
            zorder=1,
            rasterized=len(kept) > MOST_VECTOR_LINES,
            clip_on=False,
        )
        self.ax.add_collection(drawn, autolim=False).set_in_layout(False)
        if heads is not None:
            corners = self._in_data(np.stack([heads.real, heads.imag], axis=-1))
            self.ax.add_collection(PolyCollection(list(corners), fc=style.colours, lw=0), False)
        return paths

    def _draw_names_beside(
        self, centres: NDArray, paths: NDArray, strength: NDArray, look: dict[str, Any]
    ) -> None:
        places, anchors = labels.label_centres(
            centres, self.named, self.font * self.sizes, self.radius, paths, strength, self.room
        )
        box = {"boxstyle": "round,pad=0.1", "facecolor": "white", "alpha": 0.7, "lw": 0}
        for label, (x, y) in zip(self.labels, self._in_data(places), strict=True):
            self.ax.text(x, y, label, color="black", va="center", linespacing=1, bbox=box, **look)
        own = centres[self.named]
        far = np.linalg.norm(anchors - own, axis=1) > 1.5 * self.radius + 2
        leaders = self._in_data(np.stack([own, anchors], axis=1)[far])
        look = {"colors": "black", "lw": 0.4, "zorder": 1.5}
        self.ax.add_collection(LineCollection(list(leaders), **look), autolim=False)
