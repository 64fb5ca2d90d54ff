"""Which columns are analysed: the user's choice first, then what each column holds."""

import difflib
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from wwa._errors import InputError
from wwa._tables.table import Column, Kind, Table, counted, listed, option, shown, tidy

MAX_COLUMNS = 2000
_LABEL_COLUMNS = 20  # room for columns that turn out to be labels, once they are read
_SHORTEST_COUNTER = 8

_IDENTIFIER = re.compile(r"(.* )?(id|identifier|uid)( \d+)?|id .*|subject|participant|respondent")
_MAYBE_IDENTIFIER = re.compile(
    r"|(.* )?(no|nr|code)|index|key|row|case|record|obs|patient|sample|(row|case|record|patient|"
    r"subject|sample|participant|respondent|student|user|customer|serial) ?(id|num|number|names)"
)
_DATE = re.compile(r"(.* )?(date|datum|datetime|timestamp|dob)|date of .*")


def position(item: Any, names: Sequence[str], where: str) -> int:
    """The position of a column that is given by its name, or by its position from 0."""
    if str(item) in names:
        return names.index(str(item))
    if isinstance(item, int | np.integer) and not isinstance(item, bool) and 0 <= item < len(names):
        return int(item)
    tidied = [tidy(name) for name in names]
    if tidy(str(item)) in tidied:
        return tidied.index(tidy(str(item)))
    folded = {name.casefold(): name for name in names}
    close = difflib.get_close_matches(str(item).casefold(), folded, n=1)
    hint = f"Did you mean {shown(folded[close[0]])}? " if close else ""
    raise InputError(
        f"{where} names {shown(item)}, which is not among the columns. "
        f"{hint}They are {listed(names, 20)}."
    )


def _named(choice: Any, names: Sequence[str], argument: str) -> list[str]:
    """The names in a list, or in one string with commas between them."""
    items = choice if isinstance(choice, Iterable) and not isinstance(choice, str) else [choice]
    known, result = set(names), []
    for item in items:
        parts = item.split(",") if isinstance(item, str) else [item]
        while parts:
            # A name may itself contain commas, so the longest run that is a name goes first.
            runs = range(min(len(parts), 20), 1, -1)
            length = next((k for k in runs if ",".join(parts[:k]).strip() in known), 1)
            part = ",".join(parts[:length]) if length > 1 else parts[0]
            if str(part).strip():
                result.append(names[position(part, names, f"{argument}= (--{argument})")])
            parts = parts[length:]
    return list(dict.fromkeys(result))


def side_names(names: Sequence[str], side: dict[str, Any]) -> list[str]:
    """The columns that are read beside the nodes."""
    found = (name for argument, choice in side.items() for name in _named(choice, names, argument))
    return list(dict.fromkeys(found))


def chosen(names: Sequence[str], columns: Any, exclude: Any) -> list[str]:
    """The names that `columns` and `exclude` leave, in the order of `columns`."""
    excluded = set() if exclude is None else set(_named(exclude, names, "exclude"))
    kept = names if columns is None else _named(columns, names, "columns")
    return [name for name in kept if name not in excluded]


def to_read(names: Sequence[str], columns: Any, exclude: Any, matrix: bool) -> Sequence[int]:
    """All positions, so that a covariance matrix can be seen; of a wide table only the chosen."""
    kept = set(chosen(names, columns, exclude))
    if len(names) <= MAX_COLUMNS + _LABEL_COLUMNS:
        return range(len(names))
    if matrix or len(kept) > MAX_COLUMNS + _LABEL_COLUMNS:
        check_size(len(names if matrix else kept))
    return [j for j, name in enumerate(names) if name in kept]


def check_size(p: int) -> None:
    """Refuse more variables than a run can hold."""
    if p > MAX_COLUMNS:
        raise InputError(
            f"The table has {p} columns, and the limit is {MAX_COLUMNS}: a run with four chains "
            f"would need about {(p / 1000) ** 2:,.0f} GB of memory. Rows must be observations and "
            "columns variables, so the table may need to be transposed. Otherwise choose fewer "
            "with columns= (--columns)."
        )


def mark_labels(table: Table) -> None:
    """Recognise the columns of numbers that identify or date a row rather than measure it."""
    for column in table.columns.values():
        if column.kind in (Kind.NUMBERS, Kind.TEXT):
            column.kind = _label_kind(column) or column.kind


def _label_kind(column: Column) -> Kind | None:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.name)
    name = " ".join(re.findall(r"[^\W_]+", spaced)).casefold()
    if re.fullmatch(r"unnamed 0( \d+)?", name):
        return Kind.ROW_NAMES
    if _DATE.fullmatch(name):
        return Kind.DATES
    if column.values is None or column.fault:
        return Kind.IDENTIFIERS if _IDENTIFIER.fullmatch(name) else None
    values = column.values[np.isfinite(column.values)]
    if not len(values) or np.any(values != np.round(values)):
        return None
    counts_rows = len(values) >= _SHORTEST_COUNTER and np.all(np.diff(values) == 1)
    named = _IDENTIFIER.fullmatch(name) or (
        _MAYBE_IDENTIFIER.fullmatch(name) and len(np.unique(values)) == len(values)
    )
    return Kind.IDENTIFIERS if counts_rows or named else None


def select(table: Table, columns: Any, exclude: Any, copula: bool) -> list[Column]:
    """The columns to analyse. The table is told what was set aside, and why."""
    names = chosen(table.names, columns, exclude)
    asked = set(names)
    if unchosen := [name for name in table.names if name not in asked]:
        count = counted(len(unchosen), "column")
        table.notes.append(f"Left out {count} as asked: {listed(unchosen, 20)}.")
    usable = {Kind.NUMBERS, Kind.ORDERED, *([Kind.TWO_LABELS] if copula else [])}
    candidates = [table.columns[name] for name in names]
    kept = [c for c in candidates if columns is not None or c.kind in usable]
    aside = [c for c in candidates if columns is None and c.kind not in usable]
    check_size(len(kept))
    for column in kept:
        _check_usable(column, table)
    reasons = _set_aside(aside, table)
    if len(kept) < 2:
        found = f"only {shown(kept[0].name)}" if kept else "none"
        raise InputError(
            f"A network needs at least two columns of numbers, and {table.source or 'data'} has "
            f"{found}{' left' if unchosen else ''}. "
            + (
                " ".join(reasons)
                or "Give a row for each observation and a column for each variable."
            )
        )
    return kept


def _check_usable(column: Column, table: Table) -> None:
    leave_out = option("exclude", [column.name])
    if column.fault:
        raise InputError(f"{column.fault}, or leave the column out with {leave_out}.")
    if column.values is None:
        raise InputError(
            f"Column {shown(column.name)} holds {column.kind.value}, which cannot be analysed. "
            f"If they have an order, code them as numbers; otherwise use {leave_out}."
        )
    if column.doubt:
        table.warnings.append(column.doubt)
    if column.labels:
        coding = ", ".join(f"{shown(label)} = {k}" for k, label in enumerate(column.labels[:12]))
        more = ", ..." if len(column.labels) > 12 else ""
        table.notes.append(f"Coded {shown(column.name)} as {coding}{more}.")


def _set_aside(columns: list[Column], table: Table) -> list[str]:
    """Say why each of these columns is not analysed."""
    cures = {
        Kind.TWO_LABELS: 'transform="copula" (--transform copula) or columns= (--columns) takes '
        "such a column in, coded 0 and 1.",
        Kind.TEXT: "Categories that have an order can be coded as numbers.",
        Kind.DATES: "To analyse a date, give it as a number and name it in columns= (--columns).",
        Kind.IDENTIFIERS: "If one is a measurement, name it in columns= (--columns).",
    }
    reasons = []
    for kind, cure in cures.items():
        if names := [column.name for column in columns if column.kind is kind]:
            reasons.append(
                f"Set aside {counted(len(names), 'column')} of {kind.value}: {listed(names)}. "
                f"{cure} To leave out without this warning, use {option('exclude', names)}."
            )
    table.warnings.extend(reasons)
    if count := sum(column.kind is Kind.ROW_NAMES for column in columns):
        table.notes.append(f"Set aside {counted(count, 'column')} of row names.")
    return reasons
