"""A self-contained HTML page, for any kind of result.

All text is shown as it is, and never read as HTML.
"""

import base64
import os
from collections.abc import Mapping, Sequence
from importlib import resources
from typing import Any, NamedTuple

import jinja2
import pandas as pd

from wwa_tools.atomic import atomic_path
from wwa_tools.results.pictures.picture import Picture
from wwa_tools.results.report.tables import number
from wwa_tools.text import writable


class Summary(NamedTuple):
    """The top of a page: may the reader trust it, what did it find, and what comes next."""

    converged: bool
    verdict: str
    answer: str = ""
    """The sentence that goes before all else, if the result has one."""
    failures: Sequence[str] = ()
    warnings: Sequence[str] = ()
    limits: Sequence[str] = ()
    """What the verdict does not vouch for."""
    findings: Sequence[str] = ()
    next_steps: Sequence[str] = ()


class Section(NamedTuple):
    """A part of a page.

    Each of ``sentences`` is a paragraph. The first ``name_columns`` of the table hold names, its
    numbers get three decimals, its index is left out, and ``faint`` marks rows to show in grey.
    """

    title: str
    sentences: Sequence[str] = ()
    table: pd.DataFrame | None = None
    figure: Picture | None = None
    name_columns: int = 1
    faint: Sequence[bool] = ()
    facts: Mapping[str, Any] | None = None
    id: str = ""
    folded: bool = False
    """Whether it is closed until the reader opens it."""
    to_copy: Sequence[str] = ()
    """Paragraphs for the reader's own paper."""


def write_page(
    path: str | os.PathLike[str],
    title: str,
    subtitle: str,
    summary: Summary,
    sections: Sequence[Section],
) -> None:
    """Write a page atomically: the summary, a list of contents and the sections."""
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters.update(number=number, address=_address)
    template = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    with atomic_path(path) as temporary:
        page = environment.from_string(template).render(
            title=title, subtitle=subtitle, summary=summary, sections=sections
        )
        temporary.write_text(writable(page), encoding="utf-8")


def _address(picture: Picture) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(picture.render("svg")).decode()
