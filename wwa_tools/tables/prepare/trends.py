"""Dates among the covariates have a mean each, as other text has, or else are a trend."""

import numpy as np

from wwa_tools.tables.prepare.labels import is_categorical
from wwa_tools.tables.prepare.series import Series
from wwa_tools.tables.prepare.side import Side, read_number
from wwa_tools.tables.prepare.terms import earlier_rows
from wwa_tools.tables.read.times import holds_dates
from wwa_tools.tables.table import Table, shown


def settle_dates(table: Table, side: Side, series: Series, lags: int) -> None:
    """Read as a trend each covariate of dates whose means the rows cannot tell apart."""
    who, group = (side.codes(role, table.rows)[series.rows] for role in ("subject", "by"))
    owners = [*side.roles.get("subject", []), *side.roles.get("by", [])]
    for name in side.roles.get("covariates", []):
        column = table.columns[name]
        if name in (*owners, *side.origins) or is_categorical(column) or not holds_dates(column):
            continue
        dates = side.columns[name].codes[series.rows]
        explained = earlier_rows(series.numbers, lags)[:, -1] >= 0
        groups = [group == k for k in np.unique(group)]
        if all(_linked(dates[rows], who[rows], explained[rows]) for rows in groups):
            table.notes.append(
                f"Gave each date in {shown(name)} its own mean. For a trend, give it as a number."
            )
        else:
            side.columns[name] = read_number(column, table, side)


def _linked(dates: np.ndarray, who: np.ndarray, explained: np.ndarray) -> bool:
    """Whether a path of subjects and their explained rows leads from any date to any other."""
    from scipy.sparse import coo_array, csgraph

    kinds, dates = np.unique(dates, return_inverse=True)
    size = len(kinds) + int(who.max()) + 1
    ends = dates[explained], len(kinds) + who[explained]
    links = coo_array((np.ones(explained.sum()), ends), shape=(size, size))
    _, component = csgraph.connected_components(links, directed=False)
    return len(set(component[: len(kinds)])) == 1
