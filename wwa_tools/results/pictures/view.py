"""How networks are to be shown: the options that all pictures of networks share."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from wwa.errors import InputError
from wwa_tools.results.pictures import nodes, positions
from wwa_tools.results.pictures.network import Network, draw_networks
from wwa_tools.results.pictures.picture import Picture

LEAST_FOR_FULL_WIDTH = 0.2
"""So that a network of weak edges, or of small differences, looks it."""


def side(p: int) -> float:
    """Inches for a network or a matrix of p variables."""
    return float(np.clip(4.5 + p / 11, 5, 10))


class View:
    """The checked options. `own_layout` gives the positions if the user has given none."""

    def __init__(
        self,
        names: Sequence[str],
        own_layout: Callable[[], NDArray] | None,
        groups: Any = None,
        layout: Any = None,
        minimum: Any = 0,
    ) -> None:
        if not isinstance(minimum, Real) or not 0 <= float(minimum) < 1:
            raise InputError(
                "minimum (--minimum) is the size below which an edge is not drawn. It must be at "
                f"least 0 and below 1, such as 0.05, not {minimum!r}."
            )
        self.names, self.minimum = names, float(minimum)
        self.groups = nodes.read_groups(groups, names)
        self._own_layout = own_layout
        self.given: NDArray | None = None
        if isinstance(layout, str) and layout == "circle" and not os.path.isfile(layout):
            self.given = positions.circle(self.groups or [None] * len(names))
        elif layout is not None:
            self.given = nodes.read_layout(layout, names)

    @cached_property
    def points(self) -> NDArray:
        """(node, 2) positions."""
        if self.given is not None:
            return self.given
        assert self._own_layout
        return self._own_layout()

    def picture(self, description: str, networks: Sequence[Network]) -> Picture:
        """A panel for each network, all with the same positions and the same scale of widths."""
        largest = max(np.abs(np.nan_to_num(network.weights)).max() for network in networks)
        largest = max(largest, LEAST_FOR_FULL_WIDTH)
        shown = [replace(self._without_weak(network), largest=largest) for network in networks]

        def draw(*axes: Axes) -> None:
            draw_networks(axes, self.names, shown, self.points, self.groups)

        p, across = len(self.names), 1
        if p <= 50:
            across = min(len(shown), 3 if p <= 12 and len(shown) not in (2, 4) else 2)
        rows = -(-len(shown) // across)
        panel = side(p) * (1 if across == 1 else 0.8)
        size = across * panel + self._key_width(), rows * (panel + 0.5)
        return Picture(description, size, draw, len(shown), rows, sets_margins=True)

    def _key_width(self) -> float:
        """Roughly the inches that the key of the groups takes."""
        if self.groups is None:
            return 0
        labels = {group or "no group" for group in self.groups}
        return (0.7 + 0.07 * min(24, max(map(len, labels)))) * (1 + len(labels) // 19)

    def _without_weak(self, network: Network) -> Network:
        weak = np.abs(network.weights) < self.minimum
        hidden = np.count_nonzero(network.weights[weak]) // (1 if network.directed else 2)
        note = f"\nnot drawn: {hidden:,} weaker than {self.minimum:g}" if hidden else ""
        return replace(
            network,
            weights=np.where(weak, 0, network.weights),
            unsettled=None if network.unsettled is None else network.unsettled & ~weak,
            title=network.title + note,
        )
