"""One self-contained HTML page about a run."""

import base64
import io
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from importlib import resources
from typing import Any

import jinja2
import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wwa._results import answers, overview, plots
from wwa._results.diagnostics import Diagnostics
from wwa._results.run import Run
from wwa._results.text import writable
from wwa._results.verdict import Verdict
from wwa._runner.atomic import atomic_path

FEWEST_ROWS, MOST_ROWS = 200, 2000
INTERVALS_DRAWN = 30
FDR = 0.05
# Text stays text in the pictures, so the browser finds a font for any script.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "wwa", "axes.titlesize": "medium"}


def write_report(
    run: Run, diagnostics: Diagnostics, verdict: Verdict, path: str | os.PathLike[str]
) -> None:
    """Fill in the template and write it atomically."""
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters.update(number=_number, evidence=_evidence)
    template = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    chosen = answers.selected(run, FDR)
    count = np.clip(np.count_nonzero(chosen | (run.probability > 0.25)), FEWEST_ROWS, MOST_ROWS)
    pairs = answers.most_probable(run, int(count))
    edges = answers.edge_table(run, pairs).assign(chosen=chosen[pairs], prior=run.prior[pairs])
    nodes = answers.node_table(run).sort_values("strength", ascending=False)
    with atomic_path(path) as temporary:
        page = environment.from_string(template).render(
            run=run,
            diagnostics=diagnostics,
            verdict=verdict,
            facts=overview.facts(run, diagnostics),
            settings=dict(_settings(run.settings)),
            pictures=_pictures(run),
            edges=list(edges.itertuples()),
            nodes=list(nodes.itertuples()),
            n_chosen=np.count_nonzero(chosen),
            fdr=f"{FDR:.0%}",
        )
        temporary.write_text(writable(page), encoding="utf-8")


def _settings(settings: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in settings.items():
        if isinstance(value, Mapping):
            yield from _settings(value)
        elif name != "fingerprint":
            yield name, "default" if value is None else value


def _number(value: float, decimals: int = 3) -> str:
    if np.isnan(value):
        return "–"
    return f"{value:z,.{decimals}f}".replace("-", "−").replace("inf", "∞")


def _evidence(edge: Any) -> str:
    """A Bayes factor. Where the draws cannot tell the odds from 0 or ∞, the bound they support."""
    if edge.prior in (0, 1):
        return "forced" if edge.prior else "forbidden"
    sign, factor = "", edge.bayes_factor
    if edge.probability in (0, 1):
        # Three standard errors: the rule of three for an event that was never seen.
        doubt = min(3 * edge.mcse, 0.999)
        odds = doubt / (1 - doubt)
        sign, odds = ("> ", 1 / odds) if edge.probability else ("< ", odds)
        factor = odds * (1 - edge.prior) / edge.prior
    return sign + np.format_float_positional(factor, 2, fractional=False, trim="-")


def _pictures(run: Run) -> dict[str, str]:
    square, rows = plots.square_size(run), plots.intervals_size(run, INTERVALS_DRAWN)
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        return {
            "network": _svg(square, lambda ax: plots.network(run, ax, None)),
            "probabilities": _svg(square, lambda ax: plots.probabilities(run, ax)),
            "intervals": _svg(rows, lambda ax: plots.intervals(run, ax, INTERVALS_DRAWN, 0.95)),
            "trace": _svg(plots.TRACE_SIZE, lambda ax: plots.trace(run, ax, None)),
        }


def _svg(size: tuple[float, float], draw: Callable[[Axes], Axes]) -> str:
    """A picture as a data address. It never passes through pyplot, so it needs no display."""
    figure = Figure(size, layout="constrained")
    draw(figure.subplots())
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", dpi=200, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
