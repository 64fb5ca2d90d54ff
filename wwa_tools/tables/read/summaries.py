"""Rows that summarise the others. The numbers give them away in any language; a label helps."""

import re
from collections.abc import Sequence

import numpy as np

MOST_ROWS = 20
_MOST_COLUMNS = 16
_SHORT = 1000  # longer columns are taken one at a time, and without their medians
_MOMENTS = 7  # the statistics after these are values that a column has
_BEYOND_CHANCE = 1e-5

TOTAL = (
    r"(grand |sub-?)?totals?|sum|(gesamt|zwischen)?summe|(ins)?gesamt|somme|suma|soma|somma|summa"
    r"|totaa?le?|итого|всего|[合总總][计計]"
)
MEAN = (
    r"means?|average|avg|mittelwert|durchschnitt|moyenne|promedio|m[eé]dia|gemiddelde|średnia"
    r"|среднее|平均[值値]?|평균"
)
SPREAD = r"sd|s\.d|std|st(d|andard)?[. ]*dev(iation)?|standardabweichung|[eé]cart[- ]type|dp|dt"
_PLAIN = re.compile(rf"({TOTAL}|{MEAN}|m[eé]dian[ae]?|m(?= ?[(±]))[.:]?( ?[(±/].*)?", re.IGNORECASE)
_USUAL = re.compile(rf"({SPREAD}|min(imum)?|max(imum)?|count)[.:]?", re.IGNORECASE)
_OF_GROUP = re.compile(rf"\b({TOTAL}|{MEAN})\b", re.IGNORECASE)
_POSSIBLE = re.compile(
    r"(m|mw|n|valid n|missing|anzahl|sem?|var(iance)?|cv|range|mode|iqr|q[13]|\d\d ?%|skew(ness)?"
    r"|kurt(osis)?|(cronbach.?s )?(alpha|α)|ω|cr|ave|icc)[.:]?",
    re.IGNORECASE,
)
_UNLIKELY = 0.01  # the chance of one sign: a row's match, a label that may be a summary's, a gap
_UNEXPLAINED = 1e4  # by how much rows of unknown kind weaken the case for a block,
_UNEXPLAINED_ROW = 1.5  # and what each costs it against other blocks, in rows that are explained
_OPENING_ROWS = 4  # of a block, among which one must be explained
# A match shows nothing if chance gives it so often, if so many cells equal it, or in so few rows.
_LIKELY, _COMMON, _FEWEST_ROWS = 0.15, 1 / 8, 5
_EXACT_TOTAL, _OUTLYING = 1e-3, 4  # the chance of a total, so many standard deviations out
_RARE_EXTREME, _FINE_DIGITS = 0.3, 1 / 25  # that of a least value, with digits so fine in sd
_MOST_GROUPS = 50


def is_statistic(label: str) -> bool:
    """Whether a label can be that of a summary."""
    return any(known.fullmatch(label.strip()) for known in (_PLAIN, _USUAL, _POSSIBLE))


def last_digit(values: np.ndarray) -> np.ndarray:
    """The place value of the last decimal of each number: 1, 0.1, ..., or 0 beyond six."""
    step = np.zeros(values.shape)
    with np.errstate(all="ignore"):
        for digits in range(6, -1, -1):
            step[abs(values.round(digits) - values) <= 1e-13 * abs(values)] = 10.0**-digits
    return step


def count_last(
    above: Sequence[np.ndarray],
    last: np.ndarray,
    labels: Sequence[str] = (),
    remarks: Sequence[bool] = (),
    apart: np.ndarray | None = None,
) -> int:
    """How many of the rows `last`, which follow the columns `above`, summarise those before them.

    Each row may have a label, be a mere remark, or stand `apart`, after a blank row.
    """
    if not last.size:
        return 0
    count = len(last)
    labels = [label.strip() for label in labels] or [""] * count
    plain, usual, known = (
        np.array([bool(test(label)) for label in labels])
        for test in (_PLAIN.fullmatch, _USUAL.fullmatch, is_statistic)
    )
    hints = np.where(plain | usual, _BEYOND_CHANCE / 10, np.where(known, _UNLIKELY, 1))
    known |= np.array(remarks or [False] * count)
    chosen = np.argsort(-np.isfinite(last).sum(axis=0), kind="stable")[:_MOST_COLUMNS]
    with np.errstate(all="ignore"):
        chances = _chances([above[j] for j in chosen], last.T[chosen])
    best, found = (0, -np.inf), 0
    for cut in range(count):
        chance, explained = (
            np.minimum(chances[cut, cut:], 1),
            (chances[cut] <= 1)[cut:] | known[cut:],
        )
        shown = chance < _UNLIKELY
        gap = apart is not None and bool(apart[cut])
        luck = np.prod(np.where(shown | known[cut:], chance, 1) * hints[cut:])
        luck *= _UNLIKELY if gap else 1
        if not explained.all():
            # Observations are never cut off on the word of one row, such as that of South Dakota.
            signs = np.count_nonzero(shown | plain[cut:]) + gap
            signs += plain[cut] and known[cut + 1]
            # Only exact numbers, or a blank row, show that a row of unknown kind opens the block.
            opened = explained[0] or gap or np.prod(chance[shown]) < _BEYOND_CHANCE**2
            believed = signs >= 2 and opened and explained[:_OPENING_ROWS].any()
            luck = luck * _UNEXPLAINED if believed else 1
        score = (
            int(shown.sum()),
            explained.sum() - _UNEXPLAINED_ROW * (~explained).sum() + 2 * gap,
        )
        if luck < _BEYOND_CHANCE and score > best:
            best, found = score, count - cut
    return found


def _chances(above: list[np.ndarray], last: np.ndarray) -> np.ndarray:
    """For each cut among the `last` cells of some columns, and each row from there: the chance
    that an observation is so near a statistic of the rows before the cut. Above 1 if it is not.
    """
    start, count = len(above[0]), last.shape[1]
    parts = [slice(None)] if start <= _SHORT else [slice(j, j + 1) for j in range(len(above))]
    statistics = np.vstack([_statistics(np.hstack([above[j], last[j]]), start) for j in parts])
    slack = 0.5005 * last_digit(last) + 1e-6 * abs(last)
    # By column, cut, row and statistic. The last stands for totals that mix sums and means.
    hits = abs(last[:, None, :, None] - statistics[:, :, None]) <= slack[:, None, :, None]
    hits = np.concatenate([hits, hits[..., :1] | hits[..., 1:2]], axis=3)
    which, agreeing = hits.sum(axis=0).argmax(axis=2), hits.sum(axis=0).max(axis=2)
    misses = np.isfinite(last).sum(axis=0) - agreeing
    chances = np.full((count, count), np.inf)
    matched = np.triu((agreeing >= 2) & (3 * misses <= agreeing))
    shares = {}
    for cut, row in np.argwhere(matched):
        if (which[cut, cut:row] == which[cut, row])[matched[cut, cut:row]].any():
            continue  # nobody gives one statistic twice
        mean, total, n, sd = statistics[:, cut, :4].T
        value, width = last[:, row], 2 * slack[:, row]
        if row not in shares:
            cells = zip(above, last, value, width / 2, strict=True)
            shares[row] = np.array(
                [(abs(np.append(a, b) - v) <= w).sum() - 1 for a, b, v, w in cells]
            )
        luck = np.maximum(width / np.maximum(sd, abs(value - mean)), shares[row] / n)
        luck[(luck > _LIKELY) | (shares[row] > _COMMON * n) | (n < _FEWEST_ROWS)] = 1
        exact = np.isclose(value, total, rtol=1e-6, atol=0)
        luck[exact & (luck < 1) & (abs(value - mean) > _OUTLYING * sd)] = _EXACT_TOTAL
        if _MOMENTS <= which[cut, row] < statistics.shape[2]:
            luck = np.where((shares[row] <= 1) & (width < _FINE_DIGITS * sd), _RARE_EXTREME, 1)
        chance = np.prod(luck[hits[:, cut, row, which[cut, row]]]) / _UNLIKELY ** misses[cut, row]
        chances[cut, row] = chance if chance < _UNLIKELY or not misses[cut, row] else np.inf
    return chances


def _statistics(x: np.ndarray, start: int) -> np.ndarray:
    """By column and cut from `start`: mean, sum, count, four spreads, least, greatest, median."""

    def running(add: np.ufunc, terms: np.ndarray, initial: float) -> np.ndarray:
        first = add.reduce(terms[:, :start], axis=1, initial=initial)
        return add.accumulate(np.column_stack([first, terms[:, start:-1]]), axis=1)

    x[np.isinf(x)] = np.nan
    seen = ~np.isnan(x)
    origin = x[np.arange(len(x)), seen.argmax(axis=1), None]
    shifted = np.where(seen, x - origin, 0)
    n, total, squares = (running(np.add, terms, 0) for terms in (seen, shifted, shifted**2))
    variance = (squares - total**2 / n) / (n - 1)
    spreads = np.sqrt([variance, variance * (1 - 1 / n), variance / n, variance**2])
    median = np.full(n.shape, np.nan)
    for cut in range(n.shape[1] if start <= _SHORT else 0):
        ranked = np.sort(x[:, : start + cut + 1] + np.append(np.zeros(start + cut), np.nan))
        middle = np.column_stack([(n[:, cut] - 1) // 2, n[:, cut] // 2])
        median[:, cut] = np.take_along_axis(ranked, middle, axis=1).mean(axis=1)
    ends = running(np.fmin, x, np.nan), running(np.fmax, x, np.nan)
    found = np.stack([origin + total / n, total + n * origin, n, *spreads, *ends, median], axis=2)
    return np.where((n >= 3)[..., None], found, np.nan)


def at_either_end(values: np.ndarray) -> list[int]:
    """The summaries among the first and the last rows."""
    rows, cut = range(len(values)), max(len(values) - MOST_ROWS, 0)
    last, first = (count_last(list(x[:cut].T), x[cut:]) for x in (values, values[::-1]))
    return [*rows[len(rows) - last :]] if last else [*rows[:first]]


def names_group(label: str) -> bool:
    """Whether a label can be that of a group's summary, as "Total North" can."""
    return bool(_OF_GROUP.search(label))


def of_groups(values: np.ndarray, marked: list[int]) -> list[int]:
    """Those `marked` rows that summarise the rows between them and a neighbouring one."""
    bounds, found = [-1, *marked, len(values)][: _MOST_GROUPS + 2], []
    for before, row, after in zip(bounds, bounds[1:], bounds[2:], strict=False):
        groups = values[before + 1 : row], values[row + 1 : after]
        if any(count_last(list(group.T), values[[row]], ["n"]) for group in groups):
            found.append(row)
    return found
