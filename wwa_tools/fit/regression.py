"""From the columns beside the nodes to a regression that the rows can support."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wwa.errors import InputError
from wwa.models import CopulaRegression, Model, Regression
from wwa.models.mean import Design
from wwa_tools.tables.options import TableOptions
from wwa_tools.tables.prepare import Prepared
from wwa_tools.tables.prepare.labels import numbered
from wwa_tools.tables.prepare.terms import earlier_rows, encode, labels, terms
from wwa_tools.tables.table import option, shown
from wwa_tools.text import counted, listed

SLAB = 0.5
"""The prior standard deviation of a lagged effect that exists, between standardised columns."""
_UNEXPLAINED = 1e-6  # the share of a column's length below which others determine it


def regress(table: Prepared, reading: TableOptions) -> tuple[Prepared, Model]:
    """The table, with its design and the scatter of its residuals, and its model."""
    side, cells, lags = table.side, table.cells, reading.lags
    assert cells is not None and table.series is not None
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
    who = np.full(len(cells), "") if subject is None else labels(side[subject])[0]
    sources = earlier_rows(table.series, lags)
    sources = sources[sources[:, -1] >= 0]
    rows = sources[:, 0]
    subjects, member = numbered(who[rows])
    X, names = encode(side, covariates)[rows], terms(covariates)
    if constant := [name for name in covariates if side[name].nunique() == 1]:
        raise InputError(
            f"Constant covariates: {listed(constant, 5)}. Leave them out of covariates=."
        )
    if (n := len(rows) - max(len(subjects), 1) - len(names)) < 2:
        many = max(covariates, key=lambda name: len(covariates[name] or ()), default="")
        raise InputError(
            f"Too few rows: {len(rows)} of {len(cells)}"
            + f" follow {counted(lags, 'row')} of their series" * bool(lags)
            + f", for {counted(max(len(subjects), 1), 'mean')} and {counted(len(names), 'slope')}"
            + (f" ({shown(many)} has {len(k)} categories)" if (k := covariates.get(many)) else "")
            + ". Use fewer lags (--lags) or covariates (--covariates), or longer series."
        )
    residuals = np.zeros((len(rows), len(table.names)))
    design = _design(member, X, names, subject, "")
    given = listed([*covariates, *table.roles.get("subject", [])], 10)
    for j, (name, y) in enumerate(zip(table.names, cells[rows].T, strict=True)):
        seen, where = ~np.isnan(y), f" in the rows that have {shown(name)}"
        if unseen := list(np.delete(subjects, member[seen])):
            raise InputError(
                f"{shown(name)} has no value to explain"
                + f" for {shown(subject)} {listed(unseen, 5)}" * bool(subject)
                + f", so its mean is unknown. Leave out those rows, or use "
                f"{option('exclude', [name])}."
            )
        part = design if seen.all() else _design(member[seen], X[seen], names, subject, where)
        residuals[seen, j] = part.residuals(y[seen, None])[:, 0] / np.sqrt(seen.mean())
        if np.linalg.norm(residuals[:, j]) <= _UNEXPLAINED * np.nanstd(cells[:, j]):
            raise InputError(
                f"{shown(name)} is {f'determined by {given}' if given else 'constant'}, so "
                f"nothing is left of it. Adjust for less, or use {option('exclude', [name])}."
            )

    # Rounded, because the last bits differ between processors and would disown a checkpoint.
    sd = np.linalg.norm(residuals / n**0.5, axis=0).astype(np.float32).astype(float)
    details = {"sd": sd.tolist(), "covariates": covariates, "subject": subject, "lags": lags}
    details |= {"subjects": subjects.tolist(), "averages": _averages(cells[rows], member).tolist()}
    notes, warnings = list(table.notes), list(table.warnings)
    if covariates:
        notes.append(f"Adjusted for {listed(names, 20)}.")
    if subject is not None:
        notes.append(f"Gave each {shown(subject)} its own mean: {len(subjects)} in all.")
    if lags:
        order = "" if "time" in table.roles else ", in the table's order and as if evenly spaced"
        notes.append(
            f"Explained {len(rows)} rows by the {counted(lags, 'row')} before{order}. Rows that "
            f"begin a series: {len(cells) - len(rows)}."
        )
    if lags and len(subjects) ** 2 > len(rows):  # a bias of 1 / length, against an error of 1 / √n
        warnings.append(
            f"The series are short ({len(rows) / len(subjects):.0f} rows on average) for their "
            "number. Estimating each one's mean lowers a column's lagged effect on itself by about "
            f"{len(subjects) / len(rows):.2f} or more, which the intervals do not allow for."
        )
    table = dataclasses.replace(table, notes=tuple(notes), warnings=tuple(warnings), design=details)
    if table.transform == "copula":
        return table, CopulaRegression(member, X)
    table = dataclasses.replace(table, scatter=residuals.T @ residuals, n=float(n))
    return table, Regression(member, X, sources, SLAB * sd / sd[:, None])


def _design(member: NDArray, X: NDArray, names: list[str], subject: Any, where: str) -> Design:
    """Refuse a term that the intercepts and the terms before it determine."""
    unit = np.ldexp(X, -np.frexp(abs(X).max(axis=0))[1])  # whose squares stay in range
    centred = unit - _averages(unit, member)[member]
    left = np.append(np.abs(np.diag(np.linalg.qr(centred, "r"))), np.zeros(len(names)))
    for k, length in enumerate(np.linalg.norm(unit - unit[:1], axis=0)):
        if not left[k] > _UNEXPLAINED * length or not length:
            cause = f"is collinear with {listed(names[:k], 10)}"
            if np.linalg.norm(centred[:, k]) <= _UNEXPLAINED * length or not length:
                cause = "is constant" + f" within each {shown(subject)}" * bool(subject)
            raise InputError(
                f"The covariate {shown(names[k])} {cause}{where}, so its effect cannot be told "
                "apart. Leave it out of covariates= (--covariates), or merge rare categories."
            )
    return Design(member, X)


def _averages(Y: NDArray, member: NDArray) -> NDArray:
    """Each subject's mean of the cells that are there."""
    sums, counts = np.zeros((2, member.max() + 1, Y.shape[1]))
    np.add.at(sums, member, np.nan_to_num(Y))
    np.add.at(counts, member, ~np.isnan(Y))
    return sums / counts
