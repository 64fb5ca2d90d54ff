"""Which columns are analysed: the user's choice first, then what each column holds."""

import difflib
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from wwa.errors import InputError
from wwa_tools.memory import check_size
from wwa_tools.tables.options import TableOptions
from wwa_tools.tables.table import Column, Kind, Request, Table, option, shown, tidy
from wwa_tools.text import MANY, counted, listed

_WIDE = 2020  # of more columns, only those that are chosen are read
_LABEL_COLUMNS = 20  # room for columns that turn out to be labels, once they are read
_SHORTEST_COUNTER = 8

_IDENTIFIER = re.compile(r"(.* )?(id|identifier|uid)( \d+)?|id .*|subject|participant|respondent")
_MAYBE_IDENTIFIER = re.compile(
    r"|(.* )?(no|nr|code)|index|key|row|case|record|obs|patient|sample|(row|case|record|patient|"
    r"subject|sample|participant|respondent|student|user|customer|serial) ?(id|num|number|names)"
)
_DATE = re.compile(r"(.* )?(date|datum|datetime|timestamp|dob)|date of .*")
_MOST_COMMAS = 20  # in one name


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


def named(choice: Any, names: Sequence[str], argument: str) -> list[str]:
    """The names in a list, or in one string with commas between them."""
    items = choice if isinstance(choice, Iterable) and not isinstance(choice, str) else [choice]
    known, result = set(names), []
    for item in items:
        parts = item.split(",") if isinstance(item, str) else [item]
        while parts:
            # A name may itself contain commas, so the longest run that is a name goes first.
            runs = range(min(len(parts), _MOST_COMMAS), 1, -1)
            length = next((k for k in runs if ",".join(parts[:k]).strip() in known), 1)
            part = ",".join(parts[:length]) if length > 1 else parts[0]
            if str(part).strip():
                result.append(
                    names[position(part, names, f"{argument}= (--{argument.replace('_', '-')})")]
                )
            parts = parts[length:]
    return list(dict.fromkeys(result))


def chosen(names: Sequence[str], columns: Any, exclude: Any) -> list[str]:
    """The names that `columns` and `exclude` leave, in the order of `columns`."""
    excluded = set() if exclude is None else set(named(exclude, names, "exclude"))
    kept = names if columns is None else named(columns, names, "columns")
    return [name for name in kept if name not in excluded]


def to_read(names: Sequence[str], options: TableOptions) -> Request:
    """All columns, so that a covariance matrix can be seen; of a wide table only the chosen."""
    everything = range(len(names))
    if options.n is not None:
        check_size(len(names), options.load, _LABEL_COLUMNS)
    if options.n is not None or options.transpose:
        return Request(everything, everything if options.side else ())
    side = {name for role, choice in options.side.items() for name in named(choice, names, role)}
    verbatim = {j for j, name in enumerate(names) if name in side}
    kept = side.union(chosen(names, options.columns, options.exclude))
    if len(names) <= _WIDE:
        return Request(everything, verbatim)
    check_size(len(kept), options.load, _LABEL_COLUMNS)
    return Request([j for j, name in enumerate(names) if name in kept], verbatim)


def mark_labels(table: Table, any_order: bool = False) -> None:
    """Recognise the columns of numbers that identify or date a row rather than measure it.

    If the rows may come in `any_order`, so may the numbers of a column that counts them.
    """
    for column in table.columns.values():
        if column.kind in (Kind.NUMBERS, Kind.TEXT):
            column.kind = _label_kind(column, any_order) or column.kind


def in_words(name: str) -> str:
    """A column's name as plain words: "subject id" for SubjectID."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", spaced)).casefold()


def _label_kind(column: Column, any_order: bool) -> Kind | None:
    name = in_words(column.name)
    if re.fullmatch(r"unnamed 0( \d+)?", name):
        return Kind.ROW_NAMES
    if _DATE.fullmatch(name):
        return Kind.DATES
    if column.fault or column.kind is Kind.TEXT or set(column.words) - {"None"}:
        return Kind.IDENTIFIERS if _IDENTIFIER.fullmatch(name) else None
    values = column.values[np.isfinite(column.values)]
    if not len(values) or np.any(values != np.round(values)):
        return None
    steps = np.diff(np.sort(values) if any_order else values)
    counts_rows = len(values) >= _SHORTEST_COUNTER and np.all(steps == 1)
    named = _IDENTIFIER.fullmatch(name) or (
        _MAYBE_IDENTIFIER.fullmatch(name) and len(np.unique(values)) == len(values)
    )
    return Kind.IDENTIFIERS if counts_rows or named else None


def mark_traits(table: Table, subjects: np.ndarray, side: Sequence[str]) -> None:
    """Recognise the columns that differ only between subjects, such as their age or their arm."""
    usable = (Kind.NUMBERS, Kind.ORDERED, Kind.TWO_LABELS)
    for name, column in table.columns.items():
        if name in side or column.kind not in usable or column.fault:
            continue
        seen = ~np.isnan(column.values) & (subjects >= 0)
        values, who = column.values[seen], subjects[seen]
        own = np.full(subjects.max(initial=0) + 1, np.nan)
        own[who] = values
        if (own[who] == values).all() and len(values) > np.isfinite(own).sum() and np.ptp(values):
            column.kind = Kind.PER_SUBJECT


def select(table: Table, options: TableOptions, side: Sequence[str] = ()) -> list[Column]:
    """The columns to analyse. The table is told what was set aside, and why."""
    names = chosen(table.names, options.columns, options.exclude)
    asked = {*names, *side}
    if unchosen := [name for name in table.names if name not in asked]:
        count = counted(len(unchosen), "column")
        table.notes.append(f"Left out {count} as asked: {listed(unchosen, 20)}.")
    usable = {Kind.NUMBERS, Kind.ORDERED, *([Kind.TWO_LABELS] * (options.transform == "copula"))}
    candidates = [table.columns[name] for name in names if name not in side]
    by_default = options.columns is None
    flat = {c.name: _flatness(c) for c in candidates if c.kind in usable or not by_default}
    if by_default and table.named:
        for column in candidates:
            column.kind = flat.pop(column.name, None) or column.kind
    kept = [c for c in candidates if not by_default or c.kind in usable]
    check_size(len(kept), options.load)
    for column in kept:
        _check_usable(column, table)
    refuse_flat(*([name for name in flat if flat[name] is k] for k in (Kind.EMPTY, Kind.CONSTANT)))
    aside = [c for c in candidates if by_default and c.kind not in usable]
    reasons = _set_aside(aside, table, options.lags)
    if len(kept) < 2:
        found = f"only {shown(kept[0].name)}" if kept else "none"
        raise InputError(
            f"A network needs at least two columns of numbers, and {table.source or 'data'} has "
            f"{found}{' left' if unchosen or side else ''}. "
            + (
                " ".join(reasons)
                or "Give a row for each observation and a column for each variable."
            )
        )
    return kept


def _flatness(column: Column) -> Kind | None:
    """Whether a column is empty, or constant up to rounding."""
    if column.fault or not column.numeric or len(column.values) < 2:
        return None
    low, high = np.fmin.reduce(column.values), np.fmax.reduce(column.values)
    return Kind.EMPTY if np.isnan(low) else Kind.CONSTANT if is_flat(low, high) else None


def is_flat(low: Any, high: Any) -> Any:
    """Whether the least and the greatest value differ by no more than rounding."""
    with np.errstate(invalid="ignore"):
        width, size = high / 2 - low / 2, np.maximum(abs(low), abs(high))
    return (width <= np.finfo(float).eps * size) & np.isfinite(size)


def refuse_flat(empty: Sequence[str], constant: Sequence[str]) -> None:
    """Name these empty and constant columns, if there are any."""
    found = [
        f"{what} {'column' if len(names) == 1 else 'columns'}: {listed(names, MANY)}."
        for what, names in (("Empty", empty), ("Constant", constant))
        if names
    ]
    if found:
        raise InputError(
            f"{' '.join(found)} What does not vary in the rows analysed has no place in a "
            f"network: use {option('exclude', [*empty, *constant])}."
        )


def _check_usable(column: Column, table: Table) -> None:
    leave_out = option("exclude", [column.name])
    if column.fault:
        raise InputError(f"{column.fault}, or leave the column out with {leave_out}.")
    if not column.numeric:
        raise InputError(
            f"Column {shown(column.name)} holds {column.kind.value}, which cannot be analysed. "
            f"If they have an order, give it with levels= (--levels); otherwise use {leave_out}."
        )
    if column.doubt:
        table.warnings.append(column.doubt)
    if column.labels:
        coding = ", ".join(f"{shown(label)} = {k}" for k, label in enumerate(column.labels[:12]))
        more = ", ..." if len(column.labels) > 12 else ""
        table.notes.append(f"Coded {shown(column.name)} as {coding}{more}.")


def _set_aside(columns: list[Column], table: Table, lags: int) -> list[str]:
    """Say why each of these columns is not analysed."""
    copula = "" if lags else 'transform="copula" (--transform copula) or '
    cures = {
        Kind.TWO_LABELS: f"{copula}columns= (--columns) takes such a column in, coded 0 and 1.",
        Kind.TEXT: "If answers have an order, give it with levels= (--levels).",
        Kind.EMPTY: "What does not vary has no place in a network.",
        Kind.CONSTANT: "What does not vary has no place in a network.",
        Kind.PER_SUBJECT: "A subject's own mean takes that up. To compare groups of subjects, use "
        "wwa.compare (wwa compare).",
        Kind.BESIDE: "If one is a variable, name it in columns= (--columns).",
        Kind.DATES: "time= (--time) orders the rows by a date, and covariates= (--covariates) "
        "adjusts for it. As a node, it must be a number and be named in columns= (--columns).",
        Kind.IDENTIFIERS: "If one is a measurement, name it in columns= (--columns).",
    }
    reasons = []
    for kind, cure in cures.items():
        if names := [column.name for column in columns if column.kind is kind]:
            reasons.append(
                f"Set aside {counted(len(names), 'column')} of {kind.value}: "
                f"{listed(names, MANY)}. {cure} To leave out without this warning, use "
                f"{option('exclude', names)}."
            )
    table.warnings.extend(reasons)
    if count := sum(column.kind is Kind.ROW_NAMES for column in columns):
        table.notes.append(f"Set aside {counted(count, 'column')} of row names.")
    return reasons
