"""From a table of people's rows to its multilevel model."""

import dataclasses
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wwa.errors import InputError
from wwa.models import CopulaMultilevel, Model, Multilevel, People
from wwa.models.mean import Design
from wwa.models.people import averages, changes
from wwa.priors import BetaBernoulli
from wwa_tools.defaults import says
from wwa_tools.fit import clustering
from wwa_tools.fit.choices import Choices
from wwa_tools.fit.design_effect import design_effect
from wwa_tools.fit.options import ModelOptions, Options
from wwa_tools.fit.regression import Layout, checked_design, freedom, lay_out, rounded, with_design
from wwa_tools.memory import available
from wwa_tools.tables.prepare import Prepared
from wwa_tools.tables.prepare.terms import terms
from wwa_tools.tables.table import option, shown
from wwa_tools.text import counted

ENOUGH_SUBJECTS = 10
"""For `auto`, and for the spreads and the design effect to be more than a guess."""
MOST_AUTOMATIC_WORK = 2e8
"""Multiplications in an update of the subjects' effects: a few tenths of a second."""
BETWEEN_SHARE = 0.1
"""The share of a changing covariate's variance between subjects from which their means are
adjusted for its averages."""
COPIES = 12
"""Of each subject's sums of products and effects, that a chain holds at once."""


def is_multilevel(tables: Iterable[Prepared], options: Options, choices: Choices) -> bool:
    """As asked; or, under `auto`, if every table has enough subjects and is not too large."""
    asked, subject = options.model.multilevel, "subject" in options.reading.side
    if asked and not subject:
        raise InputError(
            "multilevel=True (--multilevel) needs subject= (--subject), the column that says whose "
            "row it is."
        )
    if asked is not None or not (options.model.auto and subject):
        return bool(asked)
    return choices.settle("multilevel", all(_suits(t, options.reading.lags) for t in tables))


def _suits(table: Prepared, lags: int) -> bool:
    try:
        layout = lay_out(table, lags)
    except InputError:  # which the fit itself will raise, with the name of the group
        return False
    subjects, p = len(layout.subjects), len(table.names)
    predictors = lags * p + layout.X.shape[1]
    work = subjects * p * (predictors * (predictors + p) + p * p)
    return subjects >= ENOUGH_SUBJECTS and work <= MOST_AUTOMATIC_WORK


def between_prior(edge_prior: Any) -> float | BetaBernoulli:
    """The graph between subjects takes `edge_prior`, unless that speaks of particular graphs."""
    if says(edge_prior, "learned"):
        return BetaBernoulli()
    if isinstance(edge_prior, Real) and 0 < float(edge_prior) < 1:
        return float(edge_prior)
    return edge_prior if isinstance(edge_prior, BetaBernoulli) else 0.5


def pool_people(
    table: Prepared, layout: Layout, options: ModelOptions, chains: int
) -> tuple[Prepared, Model]:
    """The table, with its design and the scatter of its residuals, and its multilevel model."""
    member, X, p = layout.member, layout.X, len(table.names)
    names = np.array(terms(layout.covariates), object)
    within = changes(X, member) if len(member) else np.ones(len(names), bool)
    n = freedom(table, layout, int(within.sum()))
    _require_support(table, layout, int((~within).sum()), chains)
    centres = averages(X, member)
    checked_design(member, X[:, within], list(names[within]), layout.subject, "")
    everybody = np.zeros(len(centres), int)
    checked_design(everybody, centres[:, ~within], list(names[~within]), None, " among subjects")

    wide = clustering.centred(table, layout.sources, member, X[:, within])
    cells = clustering.scores(table)[layout.rows]
    residuals = wide[:, :p] / np.sqrt(np.mean(~np.isnan(cells), axis=0))
    table = with_design(table, layout, residuals, n)
    effect = _tempering(clustering.subjects_effect(wide, p, member, options.tails == "student"))

    within_sd, usual = np.array(table.design["sd"]), averages(cells, member)
    by_chance = within_sd * np.sqrt(len(centres) / len(member))
    precentred = bool(np.median(usual.std(axis=0) / by_chance) < 0.5)
    sds = np.array([within_sd, rounded(np.maximum(usual.std(axis=0), by_chance))])
    averaged = _averaged(X, centres, member, within)
    between = _tempering(design_effect(Design(everybody, centres[:, averaged]).residuals(usual)))
    people = People(member, X, averaged, sds, between_prior(options.edge_prior), between)

    design = {
        "design_effect": effect,
        "between_effect": between,
        "centres": centres.tolist(),
        "within": within.tolist(),
        "averaged": averaged.tolist(),
    }
    table = dataclasses.replace(
        table,
        design=table.design | design,
        notes=(*table.notes, _note(layout, effect, between)),
        warnings=(*table.warnings, *_warnings(layout, precentred)),
    )
    if table.transform == "copula":
        return table, CopulaMultilevel(people, effect)
    return table, Multilevel(people, layout.sources, effect)


def _tempering(effect: float) -> float:
    """A design effect never adds evidence. Two decimals are the same on every processor."""
    return max(round(effect, 2), 1.0)


def _require_support(table: Prepared, layout: Layout, constant: int, chains: int) -> None:
    """Refuse too few subjects, too many for the memory, and a column with nothing to explain."""
    assert table.cells is not None
    subjects, p, least = len(layout.subjects), len(table.names), clustering.FEWEST_SUBJECTS
    if subjects < least + constant:
        which = f", and one more for each of the {constant} slopes between them" if constant else ""
        raise InputError(
            f"multilevel=True (--multilevel) needs at least {least} subjects{which}, and "
            f"{shown(layout.subject)} has {subjects}. Use multilevel=False (--no-multilevel)"
            f"{', or fewer covariates' if constant else ''}."
        )
    needed = 8 * COPIES * chains * subjects * ((layout.lags + 1) * p + layout.X.shape[1]) ** 2
    if needed > 1e8 and needed > available():
        raise InputError(
            f"A multilevel model of {subjects:,} subjects and {p} variables would need about "
            f"{needed / 1e9:,.1f} GB of memory, and {available() / 1e9:,.1f} GB is available. Use "
            "fewer columns, lags or chains, or multilevel=False (--no-multilevel)."
        )
    for name, cells in zip(table.names, table.cells[layout.rows].T, strict=True):
        if np.isnan(cells).all():
            raise InputError(
                f"{shown(name)} has values only in rows that begin a series. Use "
                f"{option('exclude', [name])}."
            )


def _averaged(X: NDArray, centres: NDArray, member: NDArray, within: NDArray) -> NDArray:
    """The covariates whose averages act on the means: those that are constant within subjects,
    and those that differ much between them, as far as the subjects can tell them apart."""
    averaged, sd = ~within, X.std(axis=0)
    standard = (centres - X.mean(axis=0)) / sd
    for k in np.flatnonzero(within & (standard[member].var(axis=0) >= BETWEEN_SHARE)):
        columns = np.column_stack([np.ones(len(centres)), standard[:, averaged], standard[:, k]])
        if 4 * averaged.sum() < len(centres):
            averaged[k] = np.linalg.matrix_rank(columns, tol=1e-6) == columns.shape[1]
    return averaged


def _note(layout: Layout, within: float, between: float) -> str:
    what = "means and lagged effects" if layout.lags else "means"
    rows, subjects = len(layout.member), len(layout.subjects)
    note = f"Multilevel: the subjects' {what} come from a population."
    if within == between == 1:
        return f"{note} The design effect is 1, so every row counts in full."
    return (
        f"{note} The design effect is {within:.2f} within subjects and {between:.2f} between them, "
        f"so {rows:,} rows count as {rows / within:,.0f}, and {subjects:,} subjects as "
        f"{subjects / between:,.0f}. That is a correction of the intervals, and no exact posterior."
    )


def _warnings(layout: Layout, precentred: bool) -> list[str]:
    if len(layout.subjects) < ENOUGH_SUBJECTS:
        return [
            f"With {counted(len(layout.subjects), 'subject')}, the design effect is rough, and the "
            "spreads and the network between subjects say more of the prior than of the data."
        ]
    if precentred:
        bias = ", and lagged effects keep the bias of short series" if layout.lags else ""
        return [
            "The subjects' averages differ less than chance would have them, as if each had been "
            f"taken away. The network between subjects then means nothing{bias}. Give the values "
            "as they were measured."
        ]
    return []
