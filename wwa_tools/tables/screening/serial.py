"""Rows that depend on their neighbours, in a fit that takes them as independent."""

from collections.abc import Iterator

import numpy as np

from wwa_tools.tables.screening.analysed import SAMPLE, Analysed, column_means
from wwa_tools.tables.screening.clocks import find_owner
from wwa_tools.tables.table import argument, shown
from wwa_tools.text import counted, listed

_FEWEST_ROWS = 20
_LEAST_GROWTH = 0.25  # by which squared differences must grow from lag 1 to lag 2,
_ERRORS, _ERRORS_IF_SORTED = 3, 7  # and by how many standard errors
_LEAST_MEMORY, _CLEAR_MEMORY = 0.5, 0.8  # the autocorrelation that many rows need, and few;
_MEMORY_ERRORS = 4.5  # between the two, in standard errors
_MOST_KEYS = 2  # more columns that only rise are a trend
_FEWEST_STEPS = 10  # that show a column to be sorted
_MOST_RESTARTS = 0.1  # the share of steps at which a column that is sorted within groups falls,
_RESTART = 4  # and by how many of its usual steps


def serial_dependence(data: Analysed) -> Iterator[str]:
    """A time series, or groups of rows. Rows that are merely sorted are neither."""
    x = data.values[:SAMPLE]
    if data.options.lags or len(x) < _FEWEST_ROWS:
        return
    who = np.zeros(len(x), int) if data.subjects is None else data.subjects[:SAMPLE]
    memory = _memory(x, who)
    if not memory:
        return
    key = _key_within_groups(x)
    if key is not None and not _memory(_without_key(x, key), who):
        return
    found = (
        f"Rows depend on the rows before them, in {counted(len(memory), 'column')} such as "
        f"{listed([data.names[j] for j in memory][:3])} (median lag-1 autocorrelation "
        f"{np.median(list(memory.values())):.2f}), and that makes false edges."
    )
    cure = "lags=1 (--lags 1)"
    if data.options.transform == "copula":
        cure += ' and transform="rank" (--transform rank), as the copula takes no lags'
    if owner := find_owner(data):
        name, codes = owner
        subject = argument("subject", name)
        if not _memory(x, codes[:SAMPLE]):
            yield f"{found} They come in groups of one {shown(name)}: use {subject}."
            return
        cure = f"{subject}, since {shown(name)} repeats, with {cure}"
    yield f"{found} For a time series use {cure}, or analyse the differences between rows."


def _memory(values: np.ndarray, who: np.ndarray) -> dict[int, float]:
    """The autocorrelation of each column in which rows two apart differ more than neighbours do.

    Empty unless there are several such columns.
    """
    x, error = values / np.fmax.reduce(abs(values), axis=0), 1 / np.sqrt(len(values))
    keys, sums = _sort_keys(x), np.nansum(values, axis=1, keepdims=True)
    is_sorted = keys.any() or _sort_keys(sums.round(9)).any()
    one, two = (abs(x[k:] - x[:-k])[who[k:] == who[:-k]] for k in (1, 2))
    lag_one = 1 - column_means(one**2) / 2 / column_means((x - column_means(x)) ** 2)
    # For an autoregression this is the autocorrelation too, but a slow drift does not raise it.
    of_squares = column_means(two**2) / column_means(one**2)
    growth = np.minimum(of_squares, (column_means(two) / column_means(one)) ** 2) - 1
    remembers = lag_one > np.clip(_MEMORY_ERRORS * error, _LEAST_MEMORY, _CLEAR_MEMORY)
    grows = growth > max(_LEAST_GROWTH, error * (_ERRORS_IF_SORTED if is_sorted else _ERRORS))
    serial = np.flatnonzero(remembers & grows & ~keys).tolist()
    return {j: lag_one[j] for j in serial} if len(serial) >= max(2, x.shape[1] / 4) else {}


def _sort_keys(x: np.ndarray) -> np.ndarray:
    """The columns by which the rows are sorted."""
    steps, keys = np.nan_to_num(np.diff(x, axis=0)), np.zeros(x.shape[1], bool)
    while len(steps) >= _FEWEST_STEPS:
        found = ((steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)) & ~keys
        if not found.any() or steps[:, found].all(axis=0).sum() > _MOST_KEYS:
            break
        keys |= found
        steps = steps[~steps[:, found].any(axis=1)]
    return keys


def _key_within_groups(x: np.ndarray) -> int | None:
    """A measurement that is sorted, but starts afresh a few times. A counter is none."""
    steps = np.nan_to_num(np.diff(x, axis=0))
    rises, falls = (steps > 0).sum(axis=0), (steps < 0).sum(axis=0)
    moves, restarts = rises + falls, np.minimum(rises, falls)
    counts = 2 * (abs(steps) == 1).sum(axis=0) > len(steps)
    steady = (moves >= _FEWEST_STEPS) & (restarts <= _MOST_RESTARTS * moves) & ~counts
    # A trend falls by as little as it rises, and a new group by far more.
    up, down = steps.clip(0).sum(axis=0) / rises, (-steps).clip(0).sum(axis=0) / falls
    found = steady & (np.where(rises > falls, down / up, up / down) > _RESTART)
    return int(np.where(found, restarts / moves, np.inf).argmin()) if found.any() else None


def _without_key(x: np.ndarray, key: int) -> np.ndarray:
    """What is left of the other columns, once each sorted stretch has its own line on the key."""
    steps = np.nan_to_num(np.diff(x[:, key]))
    starts = np.flatnonzero(steps * np.sign(steps).sum() < 0) + 1
    left = []
    for stretch in np.split(x, starts):
        centred = stretch - column_means(stretch)
        along = np.nan_to_num(centred[:, [key]])
        slopes = np.nansum(along * centred, axis=0) / ((along**2).sum() or 1)
        left.append(centred - along * slopes)
    return np.delete(np.vstack(left), key, axis=1)
