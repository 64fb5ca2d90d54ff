"""A picture that is yet to be drawn: on the user's axes, in a file, or for a page."""

import io
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import TightLayoutEngine

from wwa.checks import check_choice
from wwa_tools.atomic import atomic_path

# No file records the time, so that the same result gives the same bytes.
_METADATA: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}
# Text stays text, which a browser can set in any script and an editor can change.
_STYLE = {"svg.fonttype": "none", "pdf.fonttype": 42, "svg.hashsalt": "wwa"}
MOST_PIXELS = 2e7


class Picture(NamedTuple):
    """A figure of ``size`` inches. ``draw`` is called with its ``panels`` axes, row by row."""

    description: str
    size: tuple[float, float]
    draw: Callable[..., object]
    panels: int = 1
    rows: int = 1
    sets_margins: bool = False
    """Whether ``draw`` runs the figure's layout engine itself."""

    def on(self, figure: Figure) -> Figure:
        """Draw it on an empty figure."""
        columns = -(-self.panels // self.rows)
        grid = figure.add_gridspec(self.rows, columns)
        self.draw(*(figure.add_subplot(grid[k]) for k in range(self.panels)))
        return figure

    def show(self) -> Figure:
        """Draw it with pyplot."""
        from matplotlib import pyplot

        return self.on(pyplot.figure(figsize=self.size, layout="constrained"))

    def plot(self, ax: Axes | None) -> Axes:
        """Draw a picture of one panel on ``ax``, or else with pyplot."""
        if ax is None:
            return self.show().axes[0]
        self.draw(ax)
        return ax

    def render(self, form: str) -> bytes:
        """The content of its file. It never passes through pyplot, so it needs no display."""
        styles = ["default", _STYLE, {"axes.titlesize": "medium"}]
        with style.context(styles), warnings.catch_warnings():  # type: ignore[arg-type]
            if form == "svg":
                warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            figure = Figure(self.size, layout="constrained" if self.sets_margins else None)
            buffer = io.BytesIO()
            FigureCanvasAgg(figure)  # without which each text that is measured gets a canvas
            self.on(figure)
            # Left to savefig, the layout would cost a second drawing of everything.
            figure.set_layout_engine(None)
            if not self.sets_margins:
                TightLayoutEngine(pad=0.5).execute(figure)
            finest = (MOST_PIXELS / self.size[0] / self.size[1]) ** 0.5
            dpi = int(min(200 if form == "svg" else 300, finest))
            figure.savefig(buffer, format=form, dpi=dpi, metadata=_METADATA[form])
        return buffer.getvalue()

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write it atomically, in the format of the file's suffix."""
        form = Path(path).suffix.lower().removeprefix(".")
        check_choice("The suffix of a picture", form, _METADATA)
        with atomic_path(path) as temporary:
            temporary.write_bytes(self.render(form))
