"""Tables that are rounded for reading: in the report, on a terminal, or in a paper."""

from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wwa_tools.results.chains.edge_errors import LARGEST_ODDS
from wwa_tools.results.estimates import answers, evidence
from wwa_tools.results.run import Run
from wwa_tools.text import one_line

UNSETTLED_MARK = "† "


def number(value: Any, decimals: int = 3) -> str:
    """A number as a reader expects it. Text is left alone."""
    if not isinstance(value, Real):
        return str(value)
    text = f"{float(value):z,.{0 if isinstance(value, Integral) else decimals}f}"
    return text.replace("-", "−").replace("inf", "∞").replace("nan", "–")


def digits(value: float, count: int = 3) -> str:
    """A number in unknown units, to so many significant digits."""
    return f"{value:z.{count}g}".replace("-", "−")


def intervals(table: pd.DataFrame) -> list[str]:
    """The columns lower and upper, in words."""
    return [f"{number(a, 2)} to {number(b, 2)}" for a, b in table[["lower", "upper"]].to_numpy()]


def edges(run: Run, pairs: NDArray, unsettled: NDArray, level: float = 0.95) -> pd.DataFrame:
    """A row for each of the pairs. `unsettled` marks some among all pairs."""
    found = answers.edge_table(run, pairs, level).assign(
        prior=run.prior[pairs],
        complement=run.complement[pairs],
        factor=evidence.supported_factors(run)[pairs],
    )
    marks = np.where(unsettled[pairs], UNSETTLED_MARK, "")
    columns = {
        "Variable": found.source,
        "Other variable": found.target,
        "Partial correlation": [number(value, 2) for value in found.partial_correlation],
        f"{100 * level:g}% interval": intervals(found),
        "Probability": [m + number(q) for m, q in zip(marks, found.probability, strict=True)],
        "Bayes factor": list(map(_bayes_factor, found.itertuples())),
    }
    return pd.DataFrame(columns)


def strongest(run: Run, fdr: float | None = None) -> NDArray:
    """The selected pairs, the strongest first."""
    pairs = np.flatnonzero(answers.selected(run, fdr))
    return pairs[np.argsort(-np.abs(run.partial_correlation[pairs]), kind="stable")]


def _bayes_factor(edge: Any) -> str:
    """A power of ten if it is rough, and a bound in place of 0 or ∞."""
    if edge.prior in (0, 1):
        return "forced" if edge.prior else "forbidden"
    sign = {0: "< ", np.inf: "> "}.get(edge.bayes_factor, "≈ " if edge.rough_factor else "")
    if sign == "≈ " and abs(power := round(np.log10(edge.factor))) > 3:
        if min(edge.probability, edge.complement) <= 1 / LARGEST_ODDS:
            sign = "> " if power > 0 else "< "
        return f"{sign}1e{power}"
    return sign + np.format_float_positional(edge.factor, 2, fractional=False, trim="-")


def centrality(table: pd.DataFrame) -> pd.DataFrame:
    """`structure.centrality` with a cell for each measure and its interval, the strongest first."""
    table = table.sort_values("strength", ascending=False, kind="stable")
    columns: dict[str, Any] = {"Variable": table.index}
    for name in table.columns:
        if name.endswith(("_lower", "_upper")):
            continue
        cells = [number(value, 2) for value in table[name]]
        if f"{name}_lower" in table:
            ends = pd.DataFrame({end: table[f"{name}_{end}"] for end in ("lower", "upper")})
            cells = [f"{cell} ({span})" for cell, span in zip(cells, intervals(ends), strict=True)]
        columns[name.replace("_", " ").capitalize()] = cells
    return pd.DataFrame(columns)


def aligned(table: pd.DataFrame, name_columns: int) -> str:
    """A table of text for a terminal, with its names to the left and its numbers to the right."""
    rows = [[one_line(text, 40) for text in row] for row in [table.columns, *table.to_numpy()]]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    sides = "<" * name_columns + ">" * (len(widths) - name_columns)
    form = "  ".join(f"{{:{side}{width}}}" for side, width in zip(sides, widths, strict=True))
    return "\n".join(form.format(*row) for row in rows)
