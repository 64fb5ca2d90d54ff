"""Columns that say when a row was taken, or whose it is, and that the fit was not told of."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from wwa_tools.tables.read.times import GAP, as_moments, holds_dates, read_dates, usual_step
from wwa_tools.tables.screening.analysed import Analysed
from wwa_tools.tables.selection import in_words
from wwa_tools.tables.table import Kind, argument, label_codes, option, shown
from wwa_tools.text import counted, listed

_PERSON = re.compile(
    r"(person|subj(ect)?|participant|patient|respondent|individual|user|child|student|animal|pp"
    r"|pid|sid|ppn|vpn?) ?(id|no|nr|num|number|code|name)?"
)
_TIME = re.compile(
    r"(.* )?(time|t|date|day|week|month|quarter|year|hour|wave|visit|session|trial|occasion|beep"
    r"|prompt|signal)s? ?(no|nr|num|number|var|stamp)?"
)
_CALENDAR = re.compile(r"(.* )?(day|week|month|quarter)")  # whose new start is no gap
_FEWEST_STEPS = 10
_FEWEST_RUNS = 3  # of a label without a telling name, to be taken for a subject's
# The share of a counter's steps that go back: at least for a beep, and at most if it is unnamed.
_FEWEST_RESTARTS, _MOST_RESTARTS = 0.05, 0.25
_MOST_STILL = 0.25  # the share of steps at which a clock may stand still, and need no beep
_MOST_TIES = 0.02  # the same for a beep


class Clock(NamedTuple):
    """A column that seems to tell the time."""

    name: str
    values: np.ndarray
    restarts: bool  # as a beep does each day


def find_owner(data: Analysed) -> tuple[str, np.ndarray] | None:
    """Without `subject`, a column of labels that repeat as a subject's do, and its codes."""
    if data.subjects is not None:
        return None
    taken = {name for names in data.roles.values() for name in names}
    in_runs = None
    for name, column in data.table.columns.items():
        named = column.kind is Kind.IDENTIFIERS or _PERSON.fullmatch(in_words(name))
        if name in taken or not (named or (column.kind is Kind.TEXT and name not in data.names)):
            continue
        codes = label_codes(data.numbers(name), data.words(name))
        labels = codes.max(initial=0) + 1
        if not 2 <= labels <= len(codes) / 2:
            continue
        if named:
            return name, codes
        if labels >= _FEWEST_RUNS and np.count_nonzero(np.diff(codes)) < labels:
            in_runs = in_runs or (name, codes)
    return in_runs


def unnamed_subject(data: Analysed) -> Iterator[str]:
    """Several people's rows as one series."""
    if data.options.lags and (owner := find_owner(data)):
        name, codes = owner
        yield (
            f"{shown(name)} has {codes.max() + 1} labels that repeat, but the rows were taken as "
            "one series with one mean, which inflates lagged effects. If it says whose row it is, "
            f"use {argument('subject', name)}."
        )


def unnamed_time(data: Analysed) -> Iterator[str]:
    """Counters among the nodes, and lags that cross what a date or a counter shows to be a gap."""
    if not (data.options.lags or data.subjects is not None or "time" in data.roles):
        return
    owner = find_owner(data)
    who = data.subjects if owner is None else owner[1]
    who = np.zeros(len(data.values), int) if who is None else who
    order = np.argsort(who, kind="stable")
    pairs = np.array([order[:-1], order[1:]])[:, np.diff(who[order]) == 0]
    clocks = [clock for name in data.table.columns if (clock := _clock(data, name, pairs))]
    chosen = _time_columns(clocks, pairs)
    names = [clock.name for clock in chosen]
    nodes = [clock.name for clock in clocks if clock.name in data.names]
    if nodes and data.options.columns is None:
        cure = option("exclude", nodes)
        if names and "time" not in data.roles:
            cure = f"{option('time', names)} or {cure}"
        if not who.any():
            cure += "; if one numbers the people, use subject= (--subject)"
        yield (
            f"Counters were analysed as nodes: {listed(nodes)}. If they are days or beeps, or "
            f"otherwise tell the time, use {cure}."
        )
    if data.options.lags and "time" not in data.roles and clocks:
        joined = pairs[:, data.series[pairs[0]] == data.series[pairs[1]]]
        yield from _broken_steps(chosen or clocks[:1], joined, bool(chosen), who)


def backward_index(data: Any) -> Iterator[str]:
    """A DataFrame whose index of dates has the newest first, or no order."""
    index = data.index if hasattr(data, "iloc") else None
    if index is None or not hasattr(index, "asi8") or len(index) < 2:
        return
    back = int((np.diff(index.asi8) < 0).sum())
    if back > _MOST_RESTARTS * len(index):
        yield (
            f"Lags take the rows in the table's order, but {counted(back, 'step')} of its index "
            "run backwards. Sort it, or give the index a name and use that as time=."
        )


def _clock(data: Analysed, name: str, pairs: np.ndarray) -> Clock | None:
    """The column, if it holds dates or counts up between `pairs` of rows of one subject."""
    column = data.table.columns[name]
    if name in data.roles.get("time", ()) or column.fault:
        return None
    dated = name not in data.names and column.kind is Kind.DATES and holds_dates(column)
    if not (dated or column.numeric):
        return None
    values = read_dates(column).days[data.kept] if dated else data.numbers(name)
    named = column.kind is Kind.DATES or bool(_TIME.fullmatch(in_words(name)))
    if not named and (values[:_FEWEST_STEPS] % 1 > 0).any():
        return None
    values = values if dated else as_moments(values)
    steps = values[pairs[1]] - values[pairs[0]]
    moves = steps[abs(steps) > 0]
    if dated or len(moves) < _FEWEST_STEPS:
        return Clock(name, values, False) if dated and len(moves) else None
    direction = 1 if np.median(moves) >= 0 else -1
    back, by_one = np.mean(direction * moves < 0), np.mean(direction * moves == 1)
    if back == 0 and (named or by_one > 0.5):
        return Clock(name, values, False)
    # A rating seldom rises by one in most steps, and falls as often as it rises.
    counts = by_one > 0.5 and (named or back <= _MOST_RESTARTS)
    if counts or (named and _is_beep(values, steps)):
        return Clock(name, values, restarts=back * len(moves) > _FEWEST_RESTARTS * len(steps))
    return None


def _is_beep(values: np.ndarray, steps: np.ndarray) -> bool:
    """Whether whole numbers rise in most steps, or at least as often as two a day can."""
    rises = np.mean(steps > 0) >= 0.5 and np.mean(steps == 0) < _MOST_TIES
    return bool(rises and np.mean(abs(steps) == 1) > 0.5 and not (values % 1 > 0).any())


def _time_columns(clocks: list[Clock], pairs: np.ndarray) -> list[Clock]:
    """What to give as `time`: a clock that moves with nearly every row, or a day and a beep."""
    days = [clock for clock in clocks if not clock.restarts]
    days.sort(key=lambda clock: not _TIME.fullmatch(in_words(clock.name)))
    still = [np.mean(clock.values[pairs[0]] == clock.values[pairs[1]]) for clock in days]
    beeps = [clock for clock in clocks if clock.restarts]
    for clock, share in zip(days, still, strict=True):
        if share < _MOST_STILL:
            return [clock]
        if beeps:
            return [clock, beeps[0]]
    return []


def _broken_steps(
    clocks: list[Clock], joined: np.ndarray, sufficient: bool, who: np.ndarray
) -> Iterator[str]:
    *day, last = clocks
    steps = last.values[joined[1]] - last.values[joined[0]]
    new_day = np.zeros(len(steps), bool)
    if day:
        new_day = day[0].values[joined[1]] != day[0].values[joined[0]]
    elif last.restarts:
        new_day = steps < 0
    steps = steps[~new_day]
    counts = {
        "run backwards": np.sum(steps < 0),
        "stand still": np.sum(steps == 0),
        "skip": np.sum(abs(steps) >= GAP * usual_step(abs(steps))),
        "begin a new day": 0 if _CALENDAR.fullmatch(in_words(last.name)) else new_day.sum(),
    }
    faults = [f"{count:,} {what}" for what, count in counts.items() if count]
    if not faults:
        return
    names = [clock.name for clock in clocks]
    cure = f"Use {option('time', names)}"
    if not sufficient:
        cure = "Name a column of days and a column of beeps in time= (--time)"
    if not who.any() and counts["run backwards"] + counts["stand still"] > 0:
        cure += ", and subject= (--subject) if the rows are of several people"
    yield (
        f"Lags take the rows in the table's order and as evenly spaced, but of "
        f"{counted(joined.shape[1], 'step')} in {listed(names)}, {' and '.join(faults)}. {cure}."
    )
