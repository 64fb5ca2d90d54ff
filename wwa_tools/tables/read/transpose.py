"""Tables with a row for each variable, turned to have a column for each."""

import re

import numpy as np

from wwa_tools.tables.table import Column, Kind, Table, distinct_names
from wwa_tools.text import MANY, listed

FEATURE = r"gene|probe(.?set)?|transcript|otu|asv|feature|tax(on|a)|metabolite|protein|variable"
CORNER = re.compile(rf"#?(({FEATURE})s?[ _.]?(ids?|name|symbol)?|id_ref|hugo_symbol)", re.I)


def label_column(table: Table) -> Column | None:
    """The first column, if it names the rows."""
    first = table.columns.get(table.names[0]) if table.names else None
    labels = first and (first.kind is not Kind.NUMBERS or CORNER.fullmatch(first.name))
    return first if labels else None


def transposed(table: Table) -> Table:
    """The table with its rows as columns, named by its first column or by its index."""
    label = None if table.row_labels else label_column(table)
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
    turned.header_doubt = table.header_doubt
    if table.header_doubt and not table.has_header:
        turned.header_doubt = (
            f"{table.source} has no header, so {table.place(0)} was read as a variable. If it "
            "names the observations, empty its first cell."
        )
    turned.transposed, turned.named = True, any(given)
    turned.row_labels = [column.name for column in columns]
    values = np.array([column.values for column in columns]).reshape(len(columns), table.rows)
    fault = next((column.fault for column in columns if column.fault), None)
    turned.warnings += [column.doubt for column in columns if column.doubt][:1]
    for i, name in enumerate(turned.names):
        turned.columns[name] = Column(name, Kind.NUMBERS, values[:, i], fault=fault)
        if all(column.written is not None for column in columns):
            turned.columns[name].written = [column.written[i] for column in columns]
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
