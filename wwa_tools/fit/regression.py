"""From the columns beside the nodes to a regression that the rows can support."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wwa.errors import InputError
from wwa.models import CopulaRegression, Model, Regression
from wwa.models.lags import SLAB
from wwa.models.mean import Design
from wwa.models.people import averages
from wwa_tools.fit.clustering import clustering_warnings
from wwa_tools.tables.prepare import Prepared
from wwa_tools.tables.prepare.labels import numbered
from wwa_tools.tables.prepare.terms import earlier_rows, encode, labels, terms
from wwa_tools.tables.table import option, shown
from wwa_tools.text import counted, listed

UNEXPLAINED = 1e-6
"""The share of a column's length below which others determine it."""
POOLED = "multilevel=True (--multilevel)"


@dataclass(frozen=True)
class Layout:
    """The rows that are explained, and by what."""

    subject: str | None  # the name of the column
    covariates: dict[str, list[str] | None]  # each one's levels, or None for a number
    lags: int
    sources: NDArray  # a line for each explained row: its number, and those of its lags
    subjects: NDArray  # the labels
    member: NDArray  # the subject of each line
    X: NDArray  # its covariates, encoded

    @property
    def rows(self) -> NDArray:
        return self.sources[:, 0]


def lay_out(table: Prepared, lags: int) -> Layout:
    side = table.side
    assert table.series is not None
    if lags and table.transform == "copula":
        raise InputError(
            'lags (--lags) cannot be used with transform="copula", whose latent rows are '
            'independent. For skewed columns use transform="rank" (--transform rank).'
        )
    subject = next(iter(table.roles.get("subject", [])), None)
    covariates = {
        name: None if side[name].dtype.kind in "f" else labels(side[name])[1]
        for name in table.roles.get("covariates", [])
    }
    who = np.full(table.rows, "") if subject is None else labels(side[subject])[0]
    sources = earlier_rows(table.series, lags)
    sources = sources[sources[:, -1] >= 0]
    subjects, member = numbered(who[sources[:, 0]])
    X = encode(side, covariates)[sources[:, 0]]
    if constant := [name for name in covariates if side[name].nunique() == 1]:
        raise InputError(
            f"Constant covariates: {listed(constant, 5)}. Leave them out of covariates=."
        )
    return Layout(subject, covariates, lags, sources, subjects, member, X)


def regress(table: Prepared, layout: Layout, student: bool) -> tuple[Prepared, Model]:
    """The table, with its design and the scatter of its residuals, and its model."""
    assert table.cells is not None
    subject, member, X, names = layout.subject, layout.member, layout.X, terms(layout.covariates)
    n = freedom(table, layout, len(names))
    residuals = np.zeros((len(member), len(table.names)))
    design = checked_design(member, X, names, subject, "")
    for j, (name, y) in enumerate(zip(table.names, table.cells[layout.rows].T, strict=True)):
        seen, where = ~np.isnan(y), f" in the rows that have {shown(name)}"
        if unseen := list(np.delete(layout.subjects, member[seen])):
            whose = f" for {shown(subject)} {listed(unseen, 5)}" if subject else ""
            pooled = f" {POOLED} takes it from the other subjects." if subject else ""
            raise InputError(
                f"{shown(name)} has no value to explain{whose}, so its mean is unknown. Leave out "
                f"those rows, or use {option('exclude', [name])}.{pooled}"
            )
        part = design
        if not seen.all():
            part = checked_design(member[seen], X[seen], names, subject, where)
        residuals[seen, j] = part.residuals(y[seen, None])[:, 0] / np.sqrt(seen.mean())

    table = with_design(table, layout, residuals, n)
    found = clustering_warnings(table, layout.sources, member, X, student)
    table = dataclasses.replace(table, warnings=(*table.warnings, *found))
    if table.transform == "copula":
        return table, CopulaRegression(member, X)
    sd = np.array(table.design["sd"])
    return table, Regression(member, X, layout.sources, SLAB * sd / sd[:, None])


def freedom(table: Prepared, layout: Layout, slopes: int) -> int:
    """The rows that the means and slopes leave, if they are enough."""
    rows, means = len(layout.sources), max(len(layout.subjects), 1)
    if rows - means - slopes >= 2:
        return rows - means - slopes
    which = f" follow {counted(layout.lags, 'row')} of their series" if layout.lags else ""
    categories = {name: len(levels) for name, levels in layout.covariates.items() if levels}
    many = max(categories, key=lambda name: categories[name], default=None)
    cause = f" ({shown(many)} has {categories[many]} categories)" if many else ""
    raise InputError(
        f"Too few rows: {rows} of {table.rows}{which}, for {counted(means, 'mean')} and "
        f"{counted(slopes, 'slope')}{cause}. Use fewer lags (--lags) or covariates (--covariates), "
        "or longer series."
    )


def with_design(table: Prepared, layout: Layout, residuals: NDArray, n: int) -> Prepared:
    """The table with its design and its notes, and with the scatter of its `residuals`."""
    assert table.cells is not None
    subject, covariates, lags, rows = layout.subject, layout.covariates, layout.lags, layout.rows
    given = listed([*covariates, *table.roles.get("subject", [])], 10)
    for name, left, cells in zip(table.names, residuals.T, table.cells.T, strict=True):
        if np.linalg.norm(left) <= UNEXPLAINED * np.nanstd(cells):
            raise InputError(
                f"{shown(name)} is {f'determined by {given}' if given else 'constant'}, so "
                f"nothing is left of it. Adjust for less, or use {option('exclude', [name])}."
            )

    design = {
        "sd": rounded(np.linalg.norm(residuals / n**0.5, axis=0)).tolist(),
        "covariates": covariates,
        "subject": subject,
        "lags": lags,
        "subjects": layout.subjects.tolist(),
        "averages": averages(table.cells[rows], layout.member).tolist(),
    }
    notes = list(table.notes)
    if covariates:
        notes.append(f"Adjusted for {listed(terms(covariates), 20)}.")
    if subject is not None:
        notes.append(f"Gave each {shown(subject)} its own mean: {len(layout.subjects)} in all.")
    if lags:
        order = "" if "time" in table.roles else ", in the table's order and as if evenly spaced"
        notes.append(
            f"Explained {len(rows)} rows by the {counted(lags, 'row')} before{order}. Rows that "
            f"begin a series: {table.rows - len(rows)}."
        )
    table = dataclasses.replace(table, notes=tuple(notes), design=design)
    if table.transform == "copula":
        return table
    return dataclasses.replace(table, scatter=residuals.T @ residuals, n=float(n))


def rounded(values: NDArray) -> NDArray:
    """Without the last bits, which differ between processors and would disown a checkpoint."""
    return values.astype(np.float32).astype(float)


def checked_design(
    member: NDArray, X: NDArray, names: list[str], subject: Any, where: str
) -> Design:
    """Refuse a term that the intercepts and the terms before it determine."""
    unit = np.ldexp(X, -np.frexp(abs(X).max(axis=0))[1])  # whose squares stay in range
    centred = unit - averages(unit, member)[member]
    left = np.append(np.abs(np.diag(np.linalg.qr(centred, "r"))), np.zeros(len(names)))
    for k, length in enumerate(np.linalg.norm(unit - unit[:1], axis=0)):
        if not left[k] > UNEXPLAINED * length or not length:
            cause, pooled = f"is collinear with {listed(names[:k], 10)}", ""
            if np.linalg.norm(centred[:, k]) <= UNEXPLAINED * length or not length:
                cause = f"is constant within each {shown(subject)}" if subject else "is constant"
                pooled = f" {POOLED} lets it act on the subjects' means." if subject else ""
            raise InputError(
                f"The covariate {shown(names[k])} {cause}{where}, so its effect cannot be told "
                "apart. Leave it out of covariates= (--covariates), or merge rare categories."
                + pooled
            )
    return Design(member, X)
