"""What the user should know about the numbers: a list of independent checks, each with its text."""

from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np

from wwa_tools.tables.read import summaries
from wwa_tools.tables.screening.analysed import SAMPLE, Analysed, column_means
from wwa_tools.tables.screening.clocks import unnamed_subject, unnamed_time
from wwa_tools.tables.screening.codes import code_warnings
from wwa_tools.tables.screening.covariates import site_codes
from wwa_tools.tables.screening.dependence import LOG_RATIOS
from wwa_tools.tables.screening.orientation import sign_of_variables_in_rows
from wwa_tools.tables.screening.serial import serial_dependence
from wwa_tools.tables.table import Kind, option, shown
from wwa_tools.text import MANY, counted, listed

_FEW_VALUES = 10
_ROWS_OF_A_VALUE = 4  # on average, for a column to count as coarse
_FIRST_ROWS = 200  # that are enough for a first look
_ROWS_OF_A_MEAN, _FAR_FROM_ZERO = 20, 2  # to judge a mean; and in standard deviations
_MOST_PLACES = 8  # that a warning lists

_FEWEST_SUMS, _ENOUGH_SUMS = 5, 12  # rows
_NEAR_A_WHOLE = 0.05  # the relative distance of a row's sum from 1 or from 100
# The spread of the sums, over that of independent columns: in enough rows, and in fewer.
_STEADY_SUM, _VERY_STEADY_SUM = 0.25, 0.05

_FEWEST_IDS, _ENOUGH_IDS = 10, 20
_CROWDED = 8  # so many numbers for each unit of their usual gap would have ties, if measured
_LONG_ID, _NARROW = 10_000, 0.1  # long numbers, whose range is this share of the least
_UNEVEN_GAPS = 3  # the mean gap over the median one, in a skewed measurement
_ABOVE_COUNTS = 100  # where a few even numbers start, to be taken for ids
_WEAK_CORRELATION = 0.2
_DISTINCT_NAMES = 0.75  # the share of row names that differ


def holes(data: Analysed) -> Iterator[str]:
    """How many cells are imputed, and which pairs of columns are never seen together."""
    missing, names = np.isnan(data.values), data.names
    if not (counts := missing.sum(axis=0)).any():
        return
    yield (
        f"Missing: {counts.sum()} of {missing.size} cells, in "
        f"{counted(missing.any(axis=1).sum(), 'row')}, "
        f"most in {shown(names[counts.argmax()])} ({counts.max()}). They are imputed within the "
        'chain, as missing at random; missing="drop" (--missing drop) leaves their rows out.'
    )
    seen = (~missing).astype(np.float32)
    if len(apart := np.argwhere(np.triu(seen.T @ seen == 0))):
        i, j = apart[0]
        yield (
            f"No row has both {shown(names[i])} and {shown(names[j])} "
            f"({counted(len(apart), 'such pair')} in all), so the data say little about their edge."
        )


def error_cells(data: Analysed) -> Iterator[str]:
    """Formulas that failed in the spreadsheet."""
    if spoilt := [c for name in data.names if (c := data.table.columns[name]).errors]:
        errors = sum((column.errors for column in spoilt), start=Counter[str]())
        names = [column.name for column in spoilt]
        yield (
            f"Read as missing: {counted(errors.total(), 'error cell')} of a spreadsheet "
            f"({listed(list(errors), MANY)}), in {listed(names, MANY)}. "
            "Such cells are seldom missing at random: correct their formulas, or empty them."
        )


def numbered_answers(data: Analysed) -> Iterator[str]:
    """Cells such as "4 - Agree" may as well be "2 - South"."""
    if found := [c for name in data.names if (c := data.table.columns[name]).answer]:
        yield (
            f"Answers such as {shown(found[0].answer)} were read as their numbers, in "
            f"{listed([column.name for column in found], 12)}. Leave out any column whose answers "
            "have no order, with exclude= (--exclude)."
        )


def few_values(data: Analysed) -> Iterator[str]:
    """Ratings under a Gaussian model."""
    if data.options.transform == "copula":
        return
    coarse = [
        name
        for name, x in data.columns()
        if len(np.unique(x[:_FIRST_ROWS])) <= (few := min(_FEW_VALUES, len(x) / _ROWS_OF_A_VALUE))
        and len(np.unique(x)) <= few
    ]
    cure = 'transform="copula" (--transform copula), without tails or factors, is made for them'
    if data.options.lags:
        cure = "the copula, which is made for them, takes no lags, so read weak edges with caution"
    if coarse:
        yield (
            f"At most {_FEW_VALUES} distinct values in {counted(len(coarse), 'column')}: "
            f"{listed(coarse, 5)}. A Gaussian model can show false edges between such columns; "
            f"{cure}."
        )


def missing_codes(data: Analysed) -> Iterator[str]:
    """Codes for a missing answer."""
    columns = dict(zip(data.names, data.values.T, strict=True))
    for name, values in data.covariates.items():
        if data.table.columns[name].kind is Kind.NUMBERS:
            columns[name] = values
    return code_warnings(columns, {name: data.table.columns[name].meanings for name in columns})


def off_centre(data: Analysed) -> Iterator[str]:
    """A mean that is not zero, where it is taken to be."""
    if data.options.transform != "none" or data.options.regressed:
        return
    scaled = ((name, x / abs(x).max()) for name, x in data.columns() if len(x) > _ROWS_OF_A_MEAN)
    if names := [name for name, x in scaled if abs(x.mean()) > _FAR_FROM_ZERO * x.std()]:
        yield (
            f'transform="none" (--transform none) assumes a mean of zero, which is far from true '
            f'of {listed(names, 5)}. "center" or "standardize" removes the mean.'
        )


def summary_rows(data: Analysed) -> Iterator[str]:
    """Summaries that were not set aside: those in memory, and subtotals among the rows."""
    table = data.table
    rows = [] if table.source else list(data.kept[summaries.at_either_end(data.values)])
    first = table.columns.get(table.names[0])
    labels = table.row_labels
    if not labels and first and not first.numeric and any(map(summaries.names_group, first.words)):
        labels = first.texts()
    if labels and not rows:
        marked = [k for k, row in enumerate(data.kept) if summaries.names_group(labels[row])]
        rows = list(data.kept[summaries.of_groups(data.values, marked)])
    if rows:
        places = ", ".join(table.place(row) for row in rows[:_MOST_PLACES])
        more = ", ..." if len(rows) > _MOST_PLACES else ""
        yield (
            f"Analysed as observations, but equal to a sum, a mean or the like of other rows: "
            f"{places}{more}. Delete any row that is a summary."
        )


def variables_in_rows(data: Analysed) -> Iterator[str]:
    """Genes in rows, and the like."""
    if sign := sign_of_variables_in_rows(data.table, data.names, data.values):
        yield (
            f"The variables may be in the rows: {sign}. The network is one of the columns; for "
            "one of the rows, use transpose=True (--transpose)."
        )


def constant_sum(data: Analysed) -> Iterator[str]:
    """Shares of a whole. Unlike collinearity, this shows in fewer rows than columns too."""
    rows = data.values[:SAMPLE][~np.isnan(data.values[:SAMPLE]).any(axis=1)]
    if len(rows) < _FEWEST_SUMS or rows.shape[1] < 3 or rows.min() < 0:
        return
    sums, total = rows.sum(axis=1), np.median(rows.sum(axis=1))
    slack = summaries.last_digit(rows[:_FIRST_ROWS]).min(axis=0).sum() + 1e-6 * total
    whole = any(np.allclose(sums, target, rtol=_NEAR_A_WHOLE) for target in (1, 100))
    spread = sums.std() / np.sqrt(rows.var(axis=0).sum())
    steady = spread < (_STEADY_SUM if len(rows) >= _ENOUGH_SUMS else _VERY_STEADY_SUM)
    if steady and (whole or np.ptp(sums) <= slack):
        yield (
            f"The rows sum to a constant, about {total:.3g}, which alone joins every column to "
            f"every other. {LOG_RATIOS}"
        )


def identifiers(data: Analysed) -> Iterator[str]:
    """Columns that number the rows, whatever they are called."""
    x = data.values[:SAMPLE]
    if data.options.columns is not None:
        return
    found = []
    for j in np.flatnonzero((x % 1 == 0).all(axis=0) & (x >= 0).all(axis=0)).tolist():
        # In a long table each identifier stands in a run of rows.
        run = max(int((x[:, j] != x[0, j]).argmax()), 1) if j == 0 else 1
        ids = x[::run, j]
        gaps = np.diff(np.sort(ids))
        if (
            len(ids) < _FEWEST_IDS
            or not gaps.all()
            or (np.repeat(ids, run)[: len(x)] != x[:, j]).any()
        ):
            continue
        dense = len(ids) > _CROWDED * np.median(gaps)
        narrow = ids.min() >= _LONG_ID and np.ptp(ids) < _NARROW * ids.min()
        leads = j == 0 and bool((np.diff(ids) > 0).all())
        even = gaps.mean() < _UNEVEN_GAPS * np.median(gaps)
        even = even and (len(ids) >= _ENOUGH_IDS or ids.min() > _ABOVE_COUNTS)
        if (leads and (dense or narrow)) or ((dense or (leads and even)) and _unrelated(x, j)):
            found.append(data.names[j])
    if 0 < len(found) <= min(2, len(data.names) / 3):
        yield (
            f"{listed(found, MANY)} may be an identifier: whole numbers, a different one for each "
            f"row or run of rows. It was analysed; to leave it out, use {option('exclude', found)}."
        )


def _unrelated(x: np.ndarray, j: int) -> bool:
    z = np.nan_to_num((x - column_means(x)) / np.sqrt(column_means((x - column_means(x)) ** 2)))
    others = np.delete(z.T @ z[:, j], j) / len(x)
    by_chance = np.sqrt(2 * np.log(10 * len(others)) / len(x))  # passed at most one time in five
    return bool(abs(others).max() < max(_WEAK_CORRELATION, by_chance))


def numeric_row_names(data: Analysed) -> Iterator[str]:
    """A first column without a name, whose numbers cannot be names."""
    for column in data.table.columns.values():
        x, unnamed = column.values[:SAMPLE], column.kind is Kind.ROW_NAMES
        aside = unnamed and not column.words and data.options.columns is None
        if aside and np.isfinite(x).all() and len(np.unique(x)) < _DISTINCT_NAMES * len(x):
            yield (
                f"Set aside {shown(column.name)}, a leading column without a name, as row names, "
                "though its numbers repeat. If it is a variable, name it in the header."
            )


CHECKS: list[Callable[[Analysed], Iterator[str]]] = [
    variables_in_rows,
    summary_rows,
    error_cells,
    holes,
    numbered_answers,
    few_values,
    missing_codes,
    off_centre,
    identifiers,
    numeric_row_names,
    constant_sum,
    site_codes,
    unnamed_subject,
    unnamed_time,
    serial_dependence,
]


def screen(data: Analysed) -> list[str]:
    """The warnings of all checks."""
    with np.errstate(all="ignore"):
        return [text for check in CHECKS for text in check(data)]
