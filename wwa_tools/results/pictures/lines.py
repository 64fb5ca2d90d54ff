"""The edges of a network: how each looks, and the way that it takes between the nodes.

Places are complex numbers, in typographic points.
"""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from wwa_tools.results.pictures.labels import literal
from wwa_tools.results.pictures.style import KEY, NEGATIVE, POSITIVE, UNSETTLED

MOST_LINES, MOST_BENT = 10_000, 1000
FULL_COLOUR, STRONG = 0.45, 0.3
"""A line no longer fades from this share of the largest weight, or from this weight."""
DOTTED = (0, (1, 1.3))
# How far the middle of a line may lie to its left, as a share of its length.
BENDS = np.array([0, 0.04, -0.04, 0.08, -0.08, 0.13, -0.13, 0.19, -0.19, 0.27, -0.27])
ARROW_BENDS = np.array([0.09, 0.14, 0.2, 0.28])  # always left, to pass the arrow that comes back
BLUNT: dict[str, Any] = {"solid_capstyle": "butt"}
STEPS = np.linspace(0, 1, 24)


class Lines(NamedTuple):
    """The lines of a network, from the weakest to the strongest, which is drawn on top."""

    ends: NDArray
    values: NDArray
    unsettled: NDArray
    strength: NDArray  # from 0 to 1
    widths: NDArray
    colours: NDArray

    def dashes(self, k: int) -> Any:
        """A negative line is dashed, so that its sign shows in grey. An unsettled one is dotted."""
        if self.unsettled[k]:
            return DOTTED
        width = self.widths[k]  # which is Matplotlib's unit for dashes
        return (0, (0.6 + 3 / width, 0.15 + 1.1 / width)) if self.values[k] < 0 else "-"


def styled(
    weights: NDArray, unsettled: NDArray, directed: bool, largest: float | None, widest: float
) -> Lines:
    """A line for each weight but 0, and for each unsettled pair."""
    present = (weights != 0) | unsettled
    ends = np.argwhere(present if directed else np.triu(present, 1))
    ends = ends[np.abs(weights[tuple(ends.T)]).argsort(kind="stable")[-MOST_LINES:]]
    values = weights[tuple(ends.T)]
    largest = max(largest or np.abs(values).max(initial=0), 0.01)
    strength = (np.abs(values) / largest).clip(0, 1)
    if directed:  # or the loops, which are usually far the strongest, would fade all the arrows
        strength **= 0.65
    # The more lines there are, the fainter the weakest must be to leave the others in sight.
    faintest = float(np.clip(1.8 / np.sqrt(len(ends) + 1), 0.13, 0.45))
    ink = (
        faintest
        + (1 - faintest) * (strength / min(FULL_COLOUR, STRONG / largest)).clip(0, 1) ** 1.8
    )
    ink[values == 0] = 0.6
    hues = to_rgba_array(np.array(["0.3", POSITIVE, NEGATIVE])[np.sign(values).astype(int)])
    # Mixed with white and not transparent, or many weak lines would add up to a strong one.
    colours = 1 - ink[:, None] * (1 - hues)
    widths = widest * (0.06 + 0.94 * np.where(values == 0, 0.1, strength) ** 1.2)
    return Lines(ends, values, unsettled[tuple(ends.T)], strength, widths, colours)


def line_key(ax: Axes, lines: Lines, quantity: str, ring: str = "") -> None:
    """Under the axes, show the strongest line of each sign and the weakest of all."""
    values, keys = lines.values, {}
    if values.any():
        for k in (values.argmax(), (values != 0).argmax(), values.argmin()):
            if values[k]:
                settled = lines._replace(unsettled=np.zeros(len(values), bool))
                look = {
                    "color": lines.colours[k],
                    "lw": lines.widths[k],
                    "ls": settled.dashes(int(k)),
                }
                keys[f"{values[k]:+#.2g}".replace("-", "−")] = Line2D([], [], **look, **BLUNT)
    if lines.unsettled.any():
        keys[UNSETTLED] = Line2D([], [], color="0.4", lw=1.5, ls=DOTTED)
    if ring:
        look = {"marker": "o", "ms": 8, "mfc": "white", "mec": "0.2", "mew": 2}
        keys[ring] = Line2D([], [], ls="", **look)
    if keys:
        wide = ax.bbox.width / ax.figure.dpi > 5
        columns = len(keys) if wide or len(keys) <= 3 else 2
        place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0)}
        title = quantity if values.any() else None
        key = ax.legend(keys.values(), list(keys), title=title, ncols=columns, **place, **KEY)
        key.get_title().set(multialignment="center", **literal([quantity]))


def bends(dots: NDArray, lines: Lines, radius: float, choices: NDArray) -> NDArray:
    """For each line, the gentlest of the `choices` that passes all other nodes, or comes nearest.

    A line through a node would read as two lines that end there.
    """
    chosen = np.full(len(lines.ends), choices[0])
    first, second = lines.ends[-MOST_BENT:].T
    span = (dots[second] - dots[first])[:, None]
    length = np.abs(span).clip(1e-9)
    # Each node's place along a line and to its left, with the line's length as the unit.
    seen = (dots - dots[first, None]) * span.conj() / length**2
    between = (seen.real > 1e-6) & (seen.real < 1 - 1e-6)
    needed = 1.2 * radius + 1 + lines.widths[-MOST_BENT:, None] / 2
    costs = []
    for bend in choices:
        height, slope = 4 * bend * seen.real * (1 - seen.real), 4 * bend * (1 - 2 * seen.real)
        distance = length * np.abs(seen.imag - height) / np.hypot(1, slope)
        depth = (1 - distance / needed).clip(0) * between
        detour = abs(bend) * (1 + 0.2 * length[:, 0] / radius)
        costs.append(
            np.sqrt(depth).sum(axis=1) + detour + 10 * _strays(dots, first, second, bend, radius)
        )
    chosen[-MOST_BENT:] = choices[np.argmin(costs, axis=0)]
    return chosen


def _strays(dots: NDArray, first: NDArray, second: NDArray, bend: float, radius: float) -> NDArray:
    """Whether the middle of a line would leave the rectangle that the nodes cover."""
    middle = dots[first] + (dots[second] - dots[first]) * (0.5 + 1j * bend)
    sides = ((middle.real, dots.real), (middle.imag, dots.imag))
    return np.any(
        [(at < span.min() - radius) | (at > span.max() + radius) for at, span in sides], 0
    )


def arcs(start: NDArray, stop: NDArray, bend: NDArray, reach: NDArray | float = 1) -> NDArray:
    """(line, step) places along parabolas, up to the share `reach` of their way."""
    along = STEPS * np.reshape(reach, (-1, 1))
    sideways = 4j * bend[:, None] * along * (1 - along)
    return start[:, None] + (stop - start)[:, None] * (along + sideways)


def arrows(dots: NDArray, lines: Lines, radius: float) -> tuple[NDArray, NDArray]:
    """Shafts, and triangular heads that touch their targets. An arrow to itself is a loop."""
    start, stop = dots[lines.ends.T]
    head, bend = 3 + 1.7 * lines.widths, bends(dots, lines, radius, ARROW_BENDS)
    speed = np.abs(stop - start).clip(1e-9) * np.hypot(1, 3 * bend)
    shafts = arcs(start, stop, bend, (1 - (radius + head) / speed).clip(0.2))
    loops = lines.ends[:, 0] == lines.ends[:, 1]
    for k in np.flatnonzero(loops):
        shafts[k] = _loop(start[k], radius, head[k], dots, shafts[~loops][-MOST_BENT:])
    base = shafts[:, -1:]
    aim = np.exp(1j * np.angle(stop[:, None] - base))
    return shafts, base + head[:, None] * aim * np.array([0.45j, 1, -0.45j])


def _loop(dot: complex, radius: float, head: float, dots: NDArray, shafts: NDArray) -> NDArray:
    """A loop on the side of a node that is freest of other nodes and of arrows."""
    size = 0.35 * radius + 0.55 * head
    offset = radius + 0.55 * size
    ways = np.exp(2j * np.pi * np.arange(16) / 16)
    centres = dot + offset * ways[:, None]
    crowding = (4 * radius / np.abs(centres - dots[dots != dot]).clip(1e-9)) ** 2
    crossed = np.abs(centres - shafts.ravel()) < 1.3 * size
    way = ways[(crowding.sum(axis=1) + 0.2 * crossed.sum(axis=1)).argmin()]
    # By the law of cosines, the angle at which the loop is a head's length from the node.
    cosine = ((radius + head) ** 2 - offset**2 - size**2) / (2 * offset * size)
    angles = -np.pi + STEPS * (np.pi + np.arccos(np.clip(cosine, -1, 1)))
    path = dot + way * (offset + size * np.exp(1j * angles))
    path[0] = dot
    return path
