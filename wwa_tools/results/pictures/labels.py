"""Variables' names on a plot: literal text, in a font that has their characters, and its place."""

import re
from collections import Counter
from collections.abc import Sequence
from os.path import commonprefix
from typing import Any

import numpy as np
from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes
from matplotlib.textpath import text_to_path
from numpy.typing import NDArray

from wwa_tools.text import one_line

LINE_HEIGHT = 1.15


def shortened(names: Sequence[str], width: int) -> list[str]:
    """Names cut to a width. Those that become alike get their column's number."""
    if len(names) > 1 and max(map(len, names)) > width:
        names = _without_common_words(names)
    labels = [one_line(name, width) for name in names]
    uses = Counter(labels)
    return [text if uses[text] == 1 else f"{text} ({i + 1})" for i, text in enumerate(labels)]


def _without_common_words(names: Sequence[str]) -> list[str]:
    """The items of a questionnaire often begin and end alike, which tells none of them apart."""
    start = re.sub(r"[^ _]*\Z", "", commonprefix(list(names)))
    names = [name.removeprefix(start) for name in names]
    end = re.sub(r"\A[^ _]*", "", commonprefix([name[::-1] for name in names])[::-1])
    before, after = ("…" if common else "" for common in (start, end))
    return [before + name.removesuffix(end) + after for name in names]


def folded(label: str, longest: int = 18) -> str:
    """A long label on two lines, if it can be parted between words."""
    cuts = [k + 1 for k, letter in enumerate(label[:-1]) if letter in " _…"]
    if len(label) <= longest or not cuts:
        return label
    cut = min(cuts, key=lambda k: abs(2 * k - len(label)))
    return f"{label[:cut].rstrip()}\n{label[cut:]}"


def axes_points(ax: Axes) -> NDArray:
    """Width and height of the axes in typographic points."""
    return np.array(ax.bbox.size) * 72 / ax.figure.dpi


def literal(labels: Sequence[str]) -> dict[str, Any]:
    """Text properties that switch off mathtext and TeX, and add fonts for other scripts."""
    families = list(rcParams["font.family"])
    default = font_manager.findfont(font_manager.FontProperties())
    missing = _lacking(default, set("".join(labels)))
    for entry in sorted(font_manager.fontManager.ttflist, key=_preference):
        if not missing:
            break
        # Matplotlib's Last Resort font has a placeholder for every character.
        if entry.style == "normal" and entry.weight == 400 and "Last Resort" not in entry.name:
            still_missing = _lacking(entry.fname, missing)
            if still_missing != missing:
                families.append(entry.name)
                missing = still_missing
    return {"parse_math": False, "usetex": False, "fontfamily": families}


def measured(labels: Sequence[str]) -> NDArray:
    """(label, 2) widths and heights at a font size of 1.

    They come from the font alone. Asking a drawn text would allocate a whole canvas for each.
    """
    font = font_manager.FontProperties(family=literal(labels)["fontfamily"], size=1)
    sizes = []
    for label in labels:
        lines = label.split("\n")
        widths = [text_to_path.get_text_width_height_descent(t, font, False)[0] for t in lines]
        sizes.append((max(widths), LINE_HEIGHT * len(lines)))
    return np.array(sizes)


def _preference(entry: font_manager.FontEntry) -> tuple[bool, str]:
    return "Sans" not in entry.name, entry.name


def _lacking(font_file: str, characters: set[str]) -> set[str]:
    try:
        font = font_manager.get_font(font_file)
    except (OSError, RuntimeError):  # Matplotlib's list may name a font that has been removed.
        return characters
    return {character for character in characters if not font.get_char_index(ord(character))}


def label_centres(
    dots: NDArray,
    named: NDArray,
    sizes: NDArray,
    radius: float,
    paths: NDArray,
    strength: NDArray,
    room: NDArray,
) -> tuple[NDArray, NDArray]:
    """The centres of boxes of ``sizes`` for the ``named`` dots, and their points nearest the dots.

    Each box in turn takes the best of some places around its dot. Covering a box or a dot costs
    most; then covering one of ``paths``, by its ``strength`` cubed; then lying far away. Lengths
    are in typographic points, within a rectangle of size ``room``.
    """
    angles = np.arange(16) * np.pi / 8
    ways = np.column_stack([np.cos(angles), np.sin(angles)])
    gaps = np.array([0, 1, 2, 3.5])[:, None, None] * sizes[:, 1].min()
    half = sizes[:, None] / 2
    offsets = (ways * (1.2 * radius + 1 + gaps)).reshape(-1, 2)
    places = dots[named, None] + offsets + half * np.tile((2 * ways).clip(-1, 1), (len(gaps), 1))
    places = places.clip(half, room - half)
    anchors = dots[named, None].clip(places - half, places + half)
    distance = np.linalg.norm(anchors - dots[named, None], axis=2)

    # Cumulative sums of the lines' ink give that of any box from its four corners.
    t = np.linspace(0, 1, 2 + min(200, 10**5 // (len(paths) + 1)) // (paths.shape[1] - 1))[
        :, None, None, None
    ]
    steps = np.diff(paths, axis=1)
    x, y = (paths[:, :-1] + t * steps).reshape(-1, 2).T
    ink = np.linalg.norm(steps, axis=2) * (0.06 + strength[:, None] ** 3) / len(t)
    shape = tuple(room.astype(int) + 2)
    cells = np.ravel_multi_index((x.astype(int) + 1, y.astype(int) + 1), shape, mode="clip")
    total = np.bincount(cells, np.tile(ink.ravel(), len(t)), np.prod(shape))
    total = total.reshape(shape).cumsum(0).cumsum(1)
    (x0, y0), (x1, y1) = (
        np.moveaxis((places + side).clip(0, room).astype(int), 2, 0)
        for side in (-half - 1, half + 1)
    )
    cost = 4 * (total[x1, y1] - total[x0, y1] - total[x1, y0] + total[x0, y0]) + 0.6 * distance

    chosen = cost.argmin(axis=1)
    centres = np.vstack([places[np.arange(len(named)), chosen], dots])
    halves = np.vstack([sizes / 2, np.full(dots.shape, radius)])
    for k in np.tile(np.arange(len(named)), 5):
        across, upright = (
            half[k, 0, axis] + halves[:, axis] - np.abs(places[k, :, axis, None] - centres[:, axis])
            for axis in (0, 1)
        )
        depth = np.minimum(across, upright)
        depth[:, k] = -np.inf
        # A name that touches another node's dot might be read as that node's.
        near = np.delete(depth[:, len(named) :], named[k], axis=1) + radius + 2
        clash = 100 * ((depth > 0) + depth.clip(0)).sum(axis=1) + 3 * near.clip(0).sum(axis=1)
        chosen[k] = (cost[k] + clash).argmin()
        centres[k] = places[k, chosen[k]]
    return centres[: len(named)], anchors[np.arange(len(named)), chosen]
