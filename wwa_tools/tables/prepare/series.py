"""Which row follows which: by the table's order, or by the columns of `time`."""

from typing import NamedTuple

import numpy as np

from wwa.errors import InputError
from wwa_tools.tables.prepare.side import Side
from wwa_tools.tables.read.times import GAP, usual_step
from wwa_tools.tables.table import Table
from wwa_tools.text import counted, listed

_MOST_UNEVEN = 0.25  # the share of joined steps that may be under half the usual one, unremarked


class Series(NamedTuple):
    """Rows in the order in which they are analysed."""

    rows: np.ndarray  # their positions in the table
    numbers: np.ndarray  # a number that the rows of an unbroken run share
    step: float | None = None  # with `time`, the usual step of its last column


def arrange(table: Table, rows: np.ndarray, side: Side, values: np.ndarray, lags: int) -> Series:
    """The series of the `rows` that are to be fitted."""
    if not side.times and not lags:
        return Series(rows, np.zeros(len(rows), int))
    if side.times:
        series = in_time_order(table, rows, side, values)
    else:
        series = in_table_order(table, rows, side)
    if lags:
        _require_lags(series, side, lags, table)
    if lags and side.times:
        table.notes.append(_describe_time(series, side))
    return series


def in_table_order(table: Table, rows: np.ndarray, side: Side) -> Series:
    """A subject's run ends at a row of theirs that is not among `rows`, and with their group.

    A blank line, or a row that names no subject, could be anybody's, so it ends every run.
    """
    who, group = side.codes("subject", table.rows), side.codes("by", table.rows)
    stretch = np.cumsum(table.after_blank() | (who < 0))
    kept = np.isin(np.arange(table.rows), rows)
    order = np.argsort(who, kind="stable")
    joined = _same([who, group, stretch], order) & kept[order[:-1]]
    numbers = np.zeros(table.rows, int)
    numbers[order[1:]] = np.cumsum(~joined)
    return Series(rows, numbers[rows])


def in_time_order(
    table: Table, rows: np.ndarray, side: Side, values: np.ndarray, step: float | None = None
) -> Series:
    """Sort by group, subject and time. Only rows that are one `step` apart are joined.

    The rows' `values` settle the order of equal times, so the table's own order never matters.
    """
    *day, moment = side.times.values()
    keys = [side.codes("by", table.rows), side.codes("subject", table.rows), *day]
    step = step or _usual_step(keys, moment, beeps=bool(day))
    rows = _sorted(rows, [*keys, moment])
    if _same([*keys, moment], rows).any():
        others = [getattr(cells, "codes", cells) for cells in side.columns.values()]
        rows = _sorted(rows, [*keys, moment, *values.T, *others])
    steps = np.where(_same(keys, rows), np.diff(moment[rows]), np.nan)
    repeated = np.append(steps == 0, False) | np.append(False, steps == 0)
    joined = (steps < GAP * step) & ~repeated[1:] & ~repeated[:-1]
    if repeated.any():
        table.warnings.append(_repeats(table, rows[repeated], side))
    if 0 < _MOST_UNEVEN * joined.sum() < (short := (steps[joined] < step / 2).sum()):
        table.warnings.append(
            f"The times are uneven: {short} of {joined.sum()} steps between joined rows are under "
            "half the usual one. Each counts as one lag, so lagged effects mix short and long "
            "delays. Thin or average the rows to even times if that matters."
        )
    return Series(rows, np.append(0, np.cumsum(~joined))[: len(rows)], step)


def _sorted(rows: np.ndarray, keys: list[np.ndarray]) -> np.ndarray:
    return rows[np.lexsort([key[rows] for key in reversed(keys)])]


def _same(keys: list[np.ndarray], order: np.ndarray) -> np.ndarray:
    """For each row in `order` but the first, whether it has the keys of the one before."""
    return np.logical_and.reduce([key[order[1:]] == key[order[:-1]] for key in keys])


def _usual_step(keys: list[np.ndarray], moment: np.ndarray, beeps: bool) -> float:
    """Empty rows count too, since they show when a row was due."""
    distinct = np.unique(moment[~np.isnan(moment)])
    if beeps and not (distinct % 1).any() and 1 in np.diff(distinct):
        return 1.0
    order = _sorted(np.arange(len(moment)), [*keys, moment])
    return usual_step(np.diff(moment[order])[_same(keys, order)])


def _repeats(table: Table, rows: np.ndarray, side: Side) -> str:
    cures = ["Correct or remove them"]
    if "subject" not in side.roles:
        cures.append("say whose they are with subject= (--subject)")
    if len(side.times) == 1:
        cures.append("name a day and a beep in time= (--time)")
    return (
        f"Repeated times: {counted(len(rows), 'row')} share their {listed(list(side.times))} with "
        f"another of the same series, such as {table.place(rows[0])} and {table.place(rows[1])}. "
        f"No lag joins them to any row. {', or '.join(cures)}."
    )


def _describe_time(series: Series, side: Side) -> str:
    """The note on how the rows were ordered and joined."""
    *day, name = side.times
    assert series.step is not None
    step = f"{series.step:.3g}"
    if name in side.day_first:
        units = {"day": 1, "hour": 24, "minute": 24 * 60, "second": 24 * 60 * 60}
        unit = next((unit for unit in units if round(series.step * units[unit], 2) >= 1), "second")
        step = f"{series.step * units[unit]:.3g}"
        step += f" {unit}" if step == "1" else f" {unit}s"
    within = f" within one {listed(day)}" if day else ""
    return (
        f"Ordered the rows by {listed(list(side.times))}. The usual step of {listed([name])}"
        f"{within} is {step}, and no lag crosses one of {GAP} times that or more."
    )


def _require_lags(series: Series, side: Side, lags: int, table: Table) -> None:
    """Refuse lags that no row has, before anything of their size is built."""
    longest = int(np.bincount(series.numbers, minlength=1).max())
    if longest > lags:
        return
    cause = "Use fewer lags (--lags), or longer series."
    if longest == 1 and side.times:
        repeats = [text for text in table.warnings if text.startswith("Repeated times")]
        cause = repeats[0] if repeats else "Check the columns of time= (--time) and subject=."
    raise InputError(
        f"Too few rows: none of {len(series.rows):,} follows {counted(lags, 'row')} of its series, "
        f"since the longest unbroken one has {longest:,}. {cause}"
    )
