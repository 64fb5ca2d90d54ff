"""The drawing of a network, from names, weights and positions alone."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from wwa_tools.results.pictures.labels import axes_points, folded, literal, shortened
from wwa_tools.results.pictures.positions import label_centres

# Okabe and Ito's colours, which colour-blind readers can tell apart.
POSITIVE, NEGATIVE = "#0072b2", "#d55e00"
# Seven colours and five shapes give 35 groups a look of their own.
GROUP_COLOURS = ("#009e73", "#f0e442", "#cc79a7", "#56b4e9", "#e69f00", "#000000", "#999999")
GROUP_SHAPES = "osD^v"
MOST_NAMED_NODES, HUBS_NAMED = 150, 20
MOST_LINES = 10_000
UNSETTLED = "chains not settled"
KEY: dict[str, Any] = {"frameon": False, "fontsize": "small", "title_fontsize": "small"}


def draw_network(
    ax: Axes,
    names: Sequence[str],
    weights: NDArray,
    points: NDArray,
    *,
    title: str = "",
    groups: Sequence[str | None] | None = None,
    unsettled: NDArray | None = None,
    directed: bool = False,
    largest: float | None = None,
    quantity: str = "partial correlation",
) -> Axes:
    """Draw a dot for each node at ``points``, and a line for each entry of ``weights`` but 0.

    Colour gives a weight's sign and width its size. If ``directed``, entry (i, j) is an arrow from
    i to j and the diagonal gives loops. Pairs that are ``unsettled`` are dashed, in grey if their
    weight is 0. Networks with the same ``points`` and ``largest``, the weight that gets the widest
    line, can be compared side by side. ``quantity`` heads the key.
    """
    p, weights, figure = len(names), np.nan_to_num(weights), ax.figure.figure
    doubtful = np.zeros((p, p), bool) if unsettled is None else unsettled
    present = (weights != 0) | doubtful
    ends = np.argwhere(present if directed else np.triu(present, 1))
    if len(ends) > MOST_LINES:
        title += f" (the strongest {MOST_LINES:,} are drawn)"
    ends = ends[np.abs(weights[tuple(ends.T)]).argsort(kind="stable")[-MOST_LINES:]]
    values, dashed = weights[tuple(ends.T)], doubtful[tuple(ends.T)]
    strength = (np.abs(values) / max(largest or np.abs(values).max(initial=0), 0.01)).clip(0, 1)
    strength[values == 0] = 0.1
    # The size that the grid allots, which is the same for every panel whenever it is drawn.
    slot = spec.get_position(figure) if (spec := ax.get_subplotspec()) else ax.get_position()
    side = np.multiply(slot.size, ax.figure.bbox.size).min() * 72 / figure.dpi
    widest = np.clip(side / 22 / np.sqrt(p), 1, 5) * (0.7 if directed else 1)
    widths, radius = widest * (0.15 + 0.85 * strength), 1.5 * widest
    faintest = min(0.6, 7 / np.sqrt(len(ends) + 1))
    hues = np.array(["0.4", POSITIVE, NEGATIVE])[np.sign(values).astype(int)]
    colours = to_rgba_array(hues, faintest + (1 - faintest) * strength)
    lines = LineCollection([], colors=colours, lw=widths, zorder=1, rasterized=len(ends) > 2000)
    if dashed.any():
        lines.set_linestyle([(0, (2, 1.2)) if dash else "-" for dash in dashed])  # type: ignore[arg-type]
    ax.add_collection(lines, autolim=False)
    _draw_dots(ax, points, radius, groups)
    _draw_key(ax, values, colours, widths, dashed.any(), quantity)
    ax.set_title(title, **literal([title]))
    ax.set_axis_off()
    # The names need the room that the title and the keys leave.
    if (engine := figure.get_layout_engine()) is not None:
        engine.execute(figure)

    hubs = (np.abs(weights) + np.abs(weights).T).sum(axis=1).argsort()[-HUBS_NAMED:]
    named = np.arange(p) if p <= MOST_NAMED_NODES else hubs
    labels = [folded(text) for text in shortened(names, 36)] if p <= 30 else shortened(names, 16)
    box = {"boxstyle": "round,pad=0.1", "facecolor": "white", "alpha": 0.65, "lw": 0}
    style = literal(labels)
    style.update(ha="center", va="center", color="black", bbox=box)
    texts = [ax.text(0, 0, labels[j], size=10, in_layout=False, **style) for j in named]
    room = axes_points(ax)
    ems = np.array([text.get_window_extent().size for text in texts]) * 7.2 / ax.figure.dpi + 0.25
    # The names cover a fixed share of the picture, and none is wider than a third of it.
    font = min(np.sqrt(0.13 * room.prod() / ems.prod(axis=1).sum()), room[0] / 3 / ems[:, 0].max())
    font = float(np.clip(font, 3, 10 if p <= 30 else 7.5))
    margin = np.minimum(
        font * ems.mean(axis=0) * (0.6, 1) + (5 if directed else 2) * radius, room / 4
    )
    # From here on, lengths are in points from the corner of the axes.
    unit = (np.ptp(points, axis=0) / (room - 2 * margin)).max()
    corner = (points.min(axis=0) + points.max(axis=0) - unit * room) / 2
    ax.set(
        xlim=corner[0] + unit * room[0] * np.arange(2),
        ylim=corner[1] + unit * room[1] * np.arange(2),
    )
    dots = (points - corner) / unit
    paths = dots[ends]
    if directed:
        paths, heads = _arrows(paths, room / 2, radius, 2.5 + 1.8 * widths)
        ax.add_collection(PolyCollection(list(corner + unit * heads), fc=colours, lw=0), False)
    lines.set_segments(list(corner + unit * paths))
    centres, anchors = label_centres(dots, named, font * ems, radius, paths, strength, room)
    for text, centre in zip(texts, corner + unit * centres, strict=True):
        text.set(position=centre, size=font)
    far = np.linalg.norm(anchors - dots[named], axis=1) > 1.5 * radius + 2
    leaders = corner + unit * np.stack([dots[named], anchors], axis=1)[far]
    ax.add_collection(LineCollection(list(leaders), colors="black", lw=0.4, zorder=1.5), False)
    return ax


def _arrows(
    ends: NDArray, middle: NDArray, radius: float, head: NDArray
) -> tuple[NDArray, NDArray]:
    """Shafts and triangular heads. Arrows bend to their left, and loops face outwards."""
    (start, stop), t = (ends @ [1, 1j]).T[..., None], np.linspace(0, 1, 24)
    head, length = head[:, None], np.maximum(np.abs(stop - start), 1e-9)
    along = t * (1 - (radius + head) / length).clip(0.2)
    arcs = start + (stop - start) * (along + 0.35j * along * (1 - along))
    outward, size = np.exp(1j * np.angle(start - middle @ [1, 1j])), radius + 0.7 * head
    turn = 2 * np.pi - (radius + head) / size
    shafts = np.where(start == stop, start + outward * size * (1 - np.exp(1j * turn * t)), arcs)
    base = shafts[:, -1:]
    heads = base + head * np.exp(1j * np.angle(stop - base)) * np.array([0.45j, 1, -0.45j])
    return np.stack([shafts.real, shafts.imag], -1), np.stack([heads.real, heads.imag], -1)


def _draw_dots(
    ax: Axes, points: NDArray, radius: float, groups: Sequence[str | None] | None
) -> None:
    """Draw the nodes, and beside them a key of their groups."""
    members = np.array([None] * len(points) if groups is None else groups, dtype=object)
    kinds = sorted(dict.fromkeys(members), key=lambda group: group is None)
    handles = []
    for k, group in enumerate(kinds):
        fill, shape = (
            ("white", "o") if group is None else (GROUP_COLOURS[k % 7], GROUP_SHAPES[k % 5])
        )
        look: dict[str, Any] = {"marker": shape, "mfc": fill, "mec": "0.15", "ls": ""}
        size = radius * (1.7 if shape in "sD" else 2)
        ax.plot(*points[members == group].T, ms=size, mew=max(radius / 7, 0.5), **look)
        handles.append(Line2D([], [], ms=7, mew=0.6, **look))
    if groups is not None:
        labels = [folded(text) for text in shortened([g or "no group" for g in kinds], 48)]
        place: dict[str, Any] = {"loc": "center left", "ncols": 1 + len(kinds) // 19}
        key = ax.legend(handles, ["group"] * len(kinds), bbox_to_anchor=(1, 0.5), **place, **KEY)
        for text, label in zip(key.get_texts(), labels, strict=True):
            text.set(text=label, **literal(labels))
        ax.legend_ = None  # so that the key of the lines does not replace it
        ax.add_artist(key).set_clip_on(False)


def _draw_key(
    ax: Axes, values: NDArray, colours: NDArray, widths: NDArray, dashed: bool, quantity: str
) -> None:
    """Show the weakest line and the strongest of each sign. ``values`` run from weak to strong."""
    shown = (values.argmax(), (values != 0).argmax(), values.argmin()) if values.any() else ()
    keys = {
        f"{values[k]:+#.2g}".replace("-", "−"): Line2D([], [], color=colours[k], lw=widths[k])
        for k in shown
        if values[k]
    }
    if dashed:
        keys[UNSETTLED] = Line2D([], [], color="0.4", lw=1.5, ls=(0, (2, 1.2)))
    if keys:
        place: dict[str, Any] = {"loc": "upper center", "ncols": 2 if len(keys) > 3 else 3}
        ax.legend(
            keys.values(), list(keys), title=quantity, bbox_to_anchor=(0.5, 0), **place, **KEY
        )
