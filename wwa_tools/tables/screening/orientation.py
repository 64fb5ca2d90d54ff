"""Notice a table that has a row for each variable."""

import re
from collections.abc import Sequence

import numpy as np

from wwa_tools.tables.read.transpose import CORNER, FEATURE, label_column
from wwa_tools.tables.table import Kind, Table, shown
from wwa_tools.text import listed

_FEATURE_NAME = re.compile(
    rf"({FEATURE}|zotu|ilmn|ens[a-z]*[gt]|cg)[ _.-]?\d.*|\d+_\w*at|k__.*", re.I
)
_SAMPLE_NAME = re.compile(
    r"(gsm|[sed]r[rxs]|samn|sample|subject|subj|patient|participant|person|respondent|mouse|obs)"
    r"[ _.-]?\d+|tcga[-.].*|gtex[-.].*",
    re.IGNORECASE,
)
_ROWS_JUDGED, _COLUMNS_JUDGED, _LABELS_JUDGED = 1000, 100, 200
_DISTINCT, _LONG = 0.9, 10_000  # the share of rows with a label of their own, up to so many
_ALIKE = 0.95  # the median correlation between observations that are taken as columns


def sign_of_variables_in_rows(table: Table, names: Sequence[str], values: np.ndarray) -> str | None:
    """Why the rows look like variables and the columns like observations, if they do."""
    label = label_column(table)
    words = table.row_labels or (label.words if label and label.kind is not Kind.DATES else [])
    labels = words[:_LABELS_JUDGED] if len(set(words)) > _DISTINCT * min(table.rows, _LONG) else []
    if table.transposed or len(names) < 3 or _share(_FEATURE_NAME, names) > 0.5:
        return None
    if _share(_SAMPLE_NAME, names) > 0.5:
        return (
            f"the columns have names such as {shown(next(filter(_SAMPLE_NAME.fullmatch, names)))}"
        )
    if _share(_FEATURE_NAME, labels) > 0.5:
        return f"the rows have names such as {shown(next(filter(_FEATURE_NAME.fullmatch, labels)))}"
    if label and CORNER.fullmatch(label.name) and (labels or label.kind is Kind.IDENTIFIERS):
        return f"the first column is called {shown(label.name)}"
    # Variables differ in size, so observations, taken as columns, all agree with each other.
    stems = {re.sub(r"\d+", "", word) for word in labels}
    numbered = len({re.sub(r"\d+", "", name) for name in names}) <= len(names) / 3
    years = _share(re.compile(r".*(19|20)\d\d.*"), names) > 0.5
    if (
        len(stems) > max(len(labels) / 4, 2)
        and not years
        and (numbered or len(names) > len(values))
    ):
        block = values[:_ROWS_JUDGED, :_COLUMNS_JUDGED]
        block = block[~np.isnan(block).any(axis=1)]
        with np.errstate(all="ignore"):
            if len(block) > 2 and np.median(np.corrcoef(block.T)) > _ALIKE:
                return f"rows such as {listed(labels[:3])} differ far more than the columns do"
    return None


def _share(pattern: re.Pattern[str], names: Sequence[str]) -> float:
    return sum(bool(pattern.fullmatch(name)) for name in names) / max(len(names), 1)
