"""Warnings about new rows that are unlike the fitted ones."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wwa_tools.results.estimates.units import fitted_table
from wwa_tools.results.run import Run
from wwa_tools.tables.prepare.terms import labels
from wwa_tools.text import counted, listed

MOST_COLUMNS = 5
"""That a warning describes."""


def doubts(run: Run, cells: NDArray, side: pd.DataFrame) -> Iterator[str]:
    """`cells` has the nodes in original units, and `side` the covariates and the subject."""
    table = fitted_table(run)
    centred = run.settings.transform in ("center", "standardize")
    if centred and table.from_matrix and not table.location.any():
        yield "A covariance matrix holds no means, so they are taken as 0. Centre the rows."
    yield from _far_values(run, cells, side)
    yield from _strangers(run, side)


def _ranges(run: Run) -> dict[str, list[float]]:
    """Each column's lowest and highest value; a guess for a matrix, or a file that lacks them."""
    table = fitted_table(run)
    if table.ranges:
        return table.ranges
    if table.marginals is not None:
        ends = table.marginals[:, [0, -1]]
    elif run.settings.transform == "standardize":
        ends = table.location[:, None] + np.outer(table.scale, [-3, 3])
    else:
        return {}
    return dict(zip(run.names, ends.tolist(), strict=True))


def _far_values(run: Run, cells: NDArray, side: pd.DataFrame) -> Iterator[str]:
    """Far is outside the range by half its width, and more if few rows were fitted.

    For a normal column that is about six standard deviations from the mean, whatever the rows.
    """
    columns = dict(zip(run.names, cells.T, strict=True)) | dict(side.select_dtypes("number"))
    found, count = [], 0
    for name, (low, high) in _ranges(run).items():
        values = np.asarray(columns.get(name, []), float)
        beyond = np.maximum(low - values, values - high)
        far = beyond > (high - low) * (0.5 + 10 / max(run.rows, 1))
        if far.any():
            worst = values[np.nanargmax(beyond)]
            found.append(f"{listed([name])} has {worst:g}, against {low:.4g} to {high:.4g}")
            count += int(far.sum())
    if found:
        if len(found) > MOST_COLUMNS:
            found[MOST_COLUMNS:] = [f"and {counted(len(found) - MOST_COLUMNS, 'more column')}"]
        yield (
            f"The rows have {counted(count, 'value')} far outside the fitted range: "
            f"{'; '.join(found)}. What follows from such a value is not to be trusted. If it "
            "stands for a missing one, empty the cell; otherwise check its units."
        )


def _strangers(run: Run, side: pd.DataFrame) -> Iterator[str]:
    if run.design is None or run.design.subject is None:
        return
    known = set(run.design.subjects)
    new = [label for label in labels(side[run.design.subject])[1] if label not in known]
    if new:
        folded = {label.casefold(): label for label in run.design.subjects}
        meant = [folded[label.casefold()] for label in new if label.casefold() in folded]
        taken = "Their rows are taken as those of any fitted subject, whatever their own means."
        if run.between:
            taken = "Their means are learned from the rows given, and their effects are typical."
        hint = f" Did you mean {listed(meant, 5)}?" if meant else ""
        yield (
            f"The fit does not know {counted(len(new), 'subject')} in "
            f"{listed([run.design.subject])}: {listed(new, 5)}. {taken}{hint}"
        )
