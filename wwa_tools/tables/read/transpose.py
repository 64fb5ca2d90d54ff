"""Tables with a row for each variable: turning them, and noticing them."""

import re
from collections.abc import Sequence

import numpy as np

from wwa_tools.tables.table import Column, Kind, Table, distinct_names, shown
from wwa_tools.text import MANY, listed

_FEATURE = r"gene|probe(.?set)?|transcript|otu|asv|feature|tax(on|a)|metabolite|protein|variable"
_CORNER = re.compile(rf"#?(({_FEATURE})s?[ _.]?(ids?|name|symbol)?|id_ref|hugo_symbol)", re.I)
_FEATURE_NAME = re.compile(
    rf"({_FEATURE}|zotu|ilmn|ens[a-z]*[gt]|cg)[ _.-]?\d.*|\d+_\w*at|k__.*", re.I
)
_SAMPLE_NAME = re.compile(
    r"(gsm|[sed]r[rxs]|samn|sample|subject|subj|patient|participant|person|respondent|mouse|obs)"
    r"[ _.-]?\d+|tcga[-.].*|gtex[-.].*",
    re.IGNORECASE,
)


def _label_column(table: Table) -> Column | None:
    first = table.columns.get(table.names[0]) if table.names else None
    labels = first and (first.kind is not Kind.NUMBERS or _CORNER.fullmatch(first.name))
    return first if labels else None


def transposed(table: Table) -> Table:
    """The table with its rows as columns, named by its first column or by its index."""
    label = None if table.row_labels else _label_column(table)
    columns = [table.columns[name] for name in table.names if table.columns[name] is not label]
    numbers = [column for column in columns if column.kind is Kind.NUMBERS]
    if 2 * len(numbers) >= len(columns):
        if aside := [column.name for column in columns if column.kind is not Kind.NUMBERS]:
            table.notes.append(
                f"Set aside {listed(aside, MANY)} before transposing: not measurements."
            )
        columns = numbers
    given = table.row_labels or (label.texts() if label else [""] * table.rows)
    turned = Table(distinct_names(given, table.warnings), len(columns), source=table.source)
    turned.notes, turned.warnings = [*table.notes, "Transposed the table."], table.warnings
    turned.header_doubt = table.header_doubt if table.has_header else None
    turned.transposed, turned.named = True, any(given)
    turned.row_labels = [column.name for column in columns]
    values = np.array([column.values for column in columns]).reshape(len(columns), table.rows)
    fault = next((column.fault for column in columns if column.fault), None)
    turned.warnings += [column.doubt for column in columns if column.doubt][:1]
    for i, name in enumerate(turned.names):
        turned.columns[name] = Column(name, Kind.NUMBERS, values[:, i], fault=fault)
    for j, column in enumerate(columns):
        for i in np.flatnonzero(column.has_word()).tolist():
            new = turned.columns[turned.names[i]]
            if new.codes is None:
                new.codes = np.full(len(columns), -1)
            assert column.codes is not None
            new.codes[j] = len(new.words)
            new.words.append(column.words[column.codes[i]])
    for new in turned.columns.values():
        if new.codes is not None:
            words, places = np.unique(new.words, return_inverse=True)
            new.words, new.codes = words.tolist(), np.append(places, -1)[new.codes]
    return turned


def sign_of_variables_in_rows(table: Table, names: Sequence[str], values: np.ndarray) -> str | None:
    """Why the rows look like variables and the columns like observations, if they do."""
    label = _label_column(table)
    words = table.row_labels or (label.words if label and label.kind is not Kind.DATES else [])
    labels = words[:200] if len(set(words)) > 0.9 * min(table.rows, 10_000) else []
    if table.transposed or len(names) < 3 or _share(_FEATURE_NAME, names) > 0.5:
        return None
    if _share(_SAMPLE_NAME, names) > 0.5:
        return (
            f"the columns have names such as {shown(next(filter(_SAMPLE_NAME.fullmatch, names)))}"
        )
    if _share(_FEATURE_NAME, labels) > 0.5:
        return f"the rows have names such as {shown(next(filter(_FEATURE_NAME.fullmatch, labels)))}"
    if label and _CORNER.fullmatch(label.name) and (labels or label.kind is Kind.IDENTIFIERS):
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
        block = values[:1000, :100][~np.isnan(values[:1000, :100]).any(axis=1)]
        with np.errstate(all="ignore"):
            if len(block) > 2 and np.median(np.corrcoef(block.T)) > 0.95:
                return (
                    f"rows such as {listed(labels[:3], MANY)} differ far more than the columns do"
                )
    return None


def _share(pattern: re.Pattern[str], names: Sequence[str]) -> float:
    return sum(bool(pattern.fullmatch(name)) for name in names) / max(len(names), 1)
