"""Variables' names on a plot: literal text, in a font that has their characters."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes
from numpy.typing import NDArray

from wwa_tools.text import one_line


def shortened(names: Sequence[str], width: int) -> list[str]:
    """Names cut to a width. Those that become alike get their column's number."""
    labels = [one_line(name, width) for name in names]
    uses = Counter(labels)
    return [text if uses[text] == 1 else f"{text} ({i + 1})" for i, text in enumerate(labels)]


def folded(label: str) -> str:
    """A long label on two lines, if it can be parted between words."""
    cuts = [k + 1 for k, letter in enumerate(label[:-1]) if letter in " _…"]
    if len(label) <= 18 or not cuts:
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


def _preference(entry: font_manager.FontEntry) -> tuple[bool, str]:
    return "Sans" not in entry.name, entry.name


def _lacking(font_file: str, characters: set[str]) -> set[str]:
    try:
        font = font_manager.get_font(font_file)
    except (OSError, RuntimeError):  # Matplotlib's list may name a font that has been removed.
        return characters
    return {character for character in characters if not font.get_char_index(ord(character))}
