"""Pictures as files, and a self-contained HTML page of sections, for any kind of result."""

import base64
import io
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from importlib import resources
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import pandas as pd
from matplotlib import style
from matplotlib.figure import Figure

from wwa.checks import check_choice
from wwa_tools.atomic import atomic_path
from wwa_tools.text import writable

# No file records the time, so that the same result gives the same bytes.
_METADATA: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}
# Text stays text, which a browser can set in any script and an editor can change.
_STYLE = {"svg.fonttype": "none", "pdf.fonttype": 42, "svg.hashsalt": "wwa"}


class Picture(NamedTuple):
    """A figure of ``size`` inches. ``draw`` is called with its ``panels`` axes, row by row."""

    description: str
    size: tuple[float, float]
    draw: Callable[..., object]
    panels: int = 1
    rows: int = 1

    def on(self, figure: Figure) -> Figure:
        """Draw it on an empty figure."""
        columns = -(-self.panels // self.rows)
        self.draw(*(figure.add_subplot(self.rows, columns, k + 1) for k in range(self.panels)))
        return figure

    def show(self) -> Figure:
        """Draw it with pyplot."""
        from matplotlib import pyplot

        return self.on(pyplot.figure(figsize=self.size, layout="constrained"))

    def render(self, form: str) -> bytes:
        """The content of its file. It never passes through pyplot, so it needs no display."""
        styles = ["default", _STYLE, {"axes.titlesize": "medium"}]
        with style.context(styles), warnings.catch_warnings():  # type: ignore[arg-type]
            if form == "svg":
                warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            figure, buffer = self.on(Figure(self.size, layout="constrained")), io.BytesIO()
            dpi = 200 if form == "svg" else 300
            figure.savefig(buffer, format=form, dpi=dpi, metadata=_METADATA[form])
        return buffer.getvalue()

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write it atomically, in the format of the file's suffix."""
        form = Path(path).suffix.lower().removeprefix(".")
        check_choice("The suffix of a picture", form, _METADATA)
        with atomic_path(path) as temporary:
            temporary.write_bytes(self.render(form))


class Section(NamedTuple):
    """A part of a page. All its text is shown as it is, and never read as HTML.

    Each of ``sentences`` is a paragraph. The first ``name_columns`` of the table hold names, its
    numbers get three decimals, its index is left out, and ``faint`` marks rows to show in grey.
    """

    title: str
    sentences: Sequence[str] = ()
    table: pd.DataFrame | None = None
    figure: Picture | None = None
    name_columns: int = 1
    faint: Sequence[bool] = ()
    warnings: Sequence[str] = ()
    facts: Mapping[str, Any] | None = None
    id: str = ""


def write_page(
    path: str | os.PathLike[str],
    title: str,
    verdict: tuple[bool, str],
    facts: Mapping[str, Any],
    sections: Sequence[Section],
) -> None:
    """Write a page atomically. It opens with the verdict, green or red, and the facts."""
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters.update(number=number, address=_address)
    template = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    with atomic_path(path) as temporary:
        page = environment.from_string(template).render(
            title=title, verdict=verdict, facts=facts, sections=sections
        )
        temporary.write_text(writable(page), encoding="utf-8")


def number(value: Any, decimals: int = 3) -> str:
    """A number as a reader expects it. Text is left alone."""
    if not isinstance(value, Real):
        return str(value)
    text = f"{float(value):z,.{0 if isinstance(value, Integral) else decimals}f}"
    return text.replace("-", "−").replace("inf", "∞").replace("nan", "–")


def _address(picture: Picture) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(picture.render("svg")).decode()
