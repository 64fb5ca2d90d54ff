"""Covariates of whole numbers that may be the codes of sites, and so must not act linearly."""

import re
import shlex
from collections.abc import Iterator

import numpy as np

from wwa_tools.tables.screening.analysed import SAMPLE, Analysed
from wwa_tools.tables.selection import in_words
from wwa_tools.tables.table import argument, shown
from wwa_tools.text import MANY

_PLACE = re.compile(
    r"(.* )?(id|code|site|cent(re|er)|clinic|hospital|school|lab|region|country|state|county|city"
    r"|district|zip|postcode|batch|plate|scanner|cluster|interviewer|rater|ethnicity|race)"
    r"( ?(id|code|no|nr|number))?"
)
_QUANTITY = re.compile(r"(.* )?(age|year|month|week|day|dose)s?( .*)?")
_ROWS_OF_A_CODE = 3  # on average
_BEYOND_CHANCE = 1e-4
_LEAST_EXPLAINED = 0.05  # the share of a column's variance that must be at stake


def site_codes(data: Analysed) -> Iterator[str]:
    """Known by their name, by value labels, or by means that depart from a line."""
    for name, values in data.covariates.items():
        codes = np.unique(values[np.isfinite(values)])
        if (codes % 1).any() or not 3 <= len(codes) <= len(values) / _ROWS_OF_A_CODE:
            continue
        sign = "looks like codes"
        labelled = data.table.columns[name].meanings.keys() >= set(codes.tolist())
        if not (labelled or _PLACE.fullmatch(in_words(name))):
            bent = None if _QUANTITY.fullmatch(in_words(name)) else _departing(data, values)
            if not bent:
                continue
            sign = f"may be codes, since the means of {shown(bent)} depart from a line"
        written = ",".join(f"{code:.0f}" for code in codes) if len(codes) <= MANY else "..."
        cure = f"levels= (--levels {shlex.quote(f'{name}={written}')}) to give each its own mean"
        if data.subjects is None:
            cure = f"{argument('subject', name)} in place of the covariate, or {cure}"
        yield (
            f"The covariate {shown(name)} acts linearly, as a number from {codes[0]:.0f} to "
            f"{codes[-1]:.0f}, but {sign}. If they are labels, such as those of sites, use {cure}."
        )


def _departing(data: Analysed, values: np.ndarray) -> str | None:
    """The column that fails the F test for lack of fit worst, if any does."""
    from scipy.special import fdtrc

    if data.subjects is not None or data.options.lags:  # the test needs independent rows
        return None
    every = slice(None, None, 1 + len(values) // SAMPLE)
    chances = {}
    for name, column in zip(data.names, data.values[every].T, strict=True):
        seen = np.isfinite(column) & np.isfinite(values[every])
        _, code, counts = np.unique(values[every][seen], return_inverse=True, return_counts=True)
        spare, extra = seen.sum() - len(counts), len(counts) - 2
        if min(spare, extra) < 1:
            continue
        # Ranks, so that one outlier under a rare code shows nothing.
        y = np.sort(column[seen]).searchsorted(column[seen]).astype(float)
        x, y = values[every][seen] - values[every][seen].mean(), y - y.mean()
        around_line = y @ y - (x @ y) ** 2 / (x @ x)
        within = y @ y - (np.bincount(code, y) ** 2 / counts).sum()
        between = around_line - within
        if between - extra * within / spare > _LEAST_EXPLAINED * (y @ y):
            chances[name] = fdtrc(extra, spare, between / extra / (within / spare))
    worst = min(chances, key=chances.__getitem__, default=None)
    return worst if worst and chances[worst] * len(data.names) < _BEYOND_CHANCE else None
