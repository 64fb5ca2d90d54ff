"""A column of times as numbers, and the usual step between them."""

import re
from typing import NamedTuple

import numpy as np

from wwa_tools.tables.read.cells import read_cell
from wwa_tools.tables.table import Column, Kind, shown, tidy

GAP = 1.5
"""A step of this many usual ones is a gap: nearer to two than to one. Months may differ."""
_ALIKE = 1.2  # the ratio within which steps count towards the same usual one
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)\b,?(.*)")
_MONTH_AND_NUMBER = re.compile(r"([^\W\d]{3,})[-. ]+(\d\d)")  # Mar-24, a year or a day
_YEAR = re.compile(r"(?<!\d)[12]\d{3}(?!\d)")
_QUARTER = re.compile(r"(\d{4}\W?)?[Qq](?P<number>[1-4])(\W\d{4})?")
_CLOCK = re.compile(r"\d\d?:\d\d")
_WORDS_JUDGED = 20
_CENTURY_ENDS = 69  # as in POSIX, the year 68 is 2068 and 69 is 1969
_LEAP_YEAR = 2000  # for days that are given without a year
_DATES_IN_DIGITS = {"%Y%m%d": (1900_01_01, 2100_01_01), "%Y%m": (1900_01, 2100_01)}


class Dates(NamedTuple):
    """The dates of a column, in days since 1970, and NaN for cells that are none."""

    days: np.ndarray
    day_first: bool | None = None  # how 01/03/2024 or Mar-24 was read, if there are such cells
    guess: str | None = None  # if the other way would do too, an example of this one


def in_days(moments: object) -> np.ndarray:
    """Days since 1970, from anything that pandas knows as dates or as durations."""
    import pandas as pd

    index = pd.Index(moments)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if index.dtype.kind == "M":
        index = pd.to_datetime(index, utc=True).tz_convert(None) - pd.Timestamp(0, unit="s")
    return np.asarray(pd.TimedeltaIndex(index) / pd.Timedelta(days=1), float)


def read_dates(column: Column, day_first: bool | None = None) -> Dates:
    """Of day/month and month/day, take the reading that fits more cells, then the more even one."""
    if column.codes is None:
        return Dates(column.values)
    plain = _in_format(column.words, "ISO8601")
    if not np.isnan(plain[:-1]).any():
        return Dates(plain[column.codes])
    words = [tidy(word) for word in column.words]
    if not any(_YEAR_LAST.fullmatch(word) or _MONTH_AND_NUMBER.fullmatch(word) for word in words):
        return Dates(_parsed(words)[column.codes])
    orders = [True, False] if day_first is None else [day_first]
    days = {order: _parsed([_year_first(word, order) for word in words]) for order in orders}
    unread = {order: np.isnan(days[order]).sum() for order in orders}
    best = min(orders, key=lambda order: (unread[order], _count_gaps(days[order])))
    guess = None
    if unread.get(not best) == unread[best] and (differ := abs(days[True] - days[False]) > 0).any():
        example = differ.argmax()
        guess = f"{shown(words[example])} as {np.datetime64(int(days[best][example] // 1), 'D')}"
    return Dates(days[best][column.codes], best, guess)


def _year_first(word: str, day_first: bool) -> str:
    if found := _MONTH_AND_NUMBER.fullmatch(word):
        month, number = found.groups()
        return f"1 {month} {_in_full(number)}" if day_first else f"{number} {month} {_LEAP_YEAR}"
    found = _YEAR_LAST.fullmatch(word)
    if not found:
        return word
    first, _, second, year, rest = found.groups()
    day, month = (first, second) if day_first else (second, first)
    return f"{_in_full(year)}-{month:0>2}-{day:0>2}{rest}" if int(month) <= 12 else ""


def _in_full(year: str) -> str:
    if len(year) > 2:
        return year
    return f"20{year}" if int(year) < _CENTURY_ENDS else f"19{year}"


def _as_date(word: str) -> str:
    """A time of day as one of the first day, and a quarter as its first month."""
    quarter, year = _QUARTER.fullmatch(word), _YEAR.search(word)
    if quarter and year:
        return f"{year[0]}-{3 * int(quarter['number']) - 2:02}"
    return f"1970-01-01 {word}" if _CLOCK.match(word) else word


def _parsed(words: list[str]) -> np.ndarray:
    texts = [_as_date(word) for word in words]
    texts = [text if _YEAR.search(text) or read_cell(text).kind == "date" else "" for text in texts]
    return _in_format(texts, "mixed")


def _in_format(texts: list[str], form: str) -> np.ndarray:
    """The days of each text, and a last NaN for the rows without one."""
    import pandas as pd

    return in_days(pd.to_datetime([*texts, ""], format=form, errors="coerce", utc=True))


def _count_gaps(days: np.ndarray) -> int:
    steps = np.diff(np.unique(np.floor(days[~np.isnan(days)])))
    return int((steps >= GAP * usual_step(steps)).sum())


def holds_dates(column: Column) -> bool:
    """Whether a column is written as dates or times of day, rather than as numbers or labels."""
    if column.numeric:
        return False
    if column.words:
        words = [tidy(word) for word in column.words[:_WORDS_JUDGED]]
        written = np.array([read_cell(word).kind == "date" for word in words])
        return bool(np.mean(written | ~np.isnan(_parsed(words)[:-1])) > 0.5)
    return column.kind is Kind.DATES


def as_moments(numbers: np.ndarray) -> np.ndarray:
    """Numbers that are all dates, such as 20240301 or 202403, in days; any others as they are."""
    seen = numbers[~np.isnan(numbers)]
    for form, (first, last) in _DATES_IN_DIGITS.items():
        if len(seen) and first <= seen.min() and seen.max() <= last and not (seen % 1).any():
            distinct, places = np.unique(numbers, return_inverse=True)
            days = _in_format([f"{number:.0f}" for number in distinct], form)[places]
            if np.array_equal(np.isnan(days), np.isnan(numbers)):
                return days
    return numbers


def usual_step(steps: np.ndarray) -> float:
    """The length around which most of the forward steps lie; of two such, the shorter."""
    steps = np.sort(steps[steps > 0])
    if not len(steps):
        return np.inf
    starts, ends = steps.searchsorted(steps / _ALIKE), steps.searchsorted(steps * _ALIKE, "right")
    best = (ends - starts).argmax()
    return float(np.median(steps[starts[best] : ends[best]]))
