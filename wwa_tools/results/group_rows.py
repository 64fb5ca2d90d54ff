"""The rows of a comparison as its test takes them: from the fit, or from the table given again."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtri

from wwa.errors import InputError
from wwa_tools.differences import Sample
from wwa_tools.results.run import Compared, FittedTable
from wwa_tools.tables import transforms
from wwa_tools.tables.options import TableOptions
from wwa_tools.tables.prepare import Prepared, prepare
from wwa_tools.tables.prepare.stacking import several
from wwa_tools.tables.prepare.terms import earlier_rows, encode, labels
from wwa_tools.tables.table import argument, shown
from wwa_tools.text import listed

_UNEQUALLY_COARSE = 0.05
"""The difference between groups, in a column's correlation with its latent normal, to warn of."""


def sample_of(tables: Mapping[str, Prepared], lags: int, tails: str) -> Sample:
    """The rows that the groups' fits explain, each beside its lags."""
    first = next(iter(tables.values()))
    values, sides = [], []
    for table in tables.values():
        assert table.cells is not None
        cells = table.cells
        if table.transform == "copula":
            cells = transforms.apply(cells.copy("F"), "rank")
        lines = earlier_rows(np.asarray(table.series), lags)
        lines = lines[lines[:, -1] >= 0]
        values.append(cells[lines].reshape(len(lines), -1))
        sides.append(table.side.iloc[lines[:, 0]])
    side = pd.concat(sides, ignore_index=True)
    covariates = {
        name: None if side[name].dtype.kind == "f" else labels(side[name])[1]
        for name in first.roles.get("covariates", [])
    }
    ids = {role: _numbers(side[names[0]]) for role, names in first.roles.items() if role != "time"}
    return Sample(
        names=list(first.names),
        labels=list(tables),
        values=np.vstack(values),
        group=np.repeat(np.arange(len(values)), [len(own) for own in values]),
        covariates=encode(side, covariates) if covariates else None,
        subject=ids.get("subject"),
        pair=_pairs(ids, first.roles),
        ranked=first.transform in ("rank", "copula"),
        heavy_tails=tails == "student",
    )


def _numbers(column: pd.Series) -> NDArray:
    """A number for each label, or −1."""
    return column.factorize()[0]


def _pairs(ids: dict[str, NDArray], roles: dict[str, list[str]]) -> NDArray | None:
    """The ids within which labels are shuffled. A subject that is in two groups is a pair."""
    subject, pair = ids.get("subject"), ids.get("paired")

    def distinct(*columns: NDArray) -> int:
        return len(np.unique(np.column_stack(columns), axis=0))

    if pair is None:
        recurs = subject is not None and distinct(subject, ids["by"]) > distinct(subject)
        return subject if recurs else None
    name = roles["paired"][0]
    if subject is not None and distinct(subject, pair) > distinct(subject):
        raise InputError(
            f"paired= (--paired) names {shown(name)}, which changes within a subject. Give each "
            f"subject one such id, or use {argument('paired', roles['subject'][0])}."
        )
    known = pair >= 0
    if distinct(pair[known], ids["by"][known]) == distinct(pair[known]):
        raise InputError(
            f"No id of {shown(name)} occurs in two groups, so there are no pairs. Leave out "
            "paired= (--paired), or spell the ids alike in all groups."
        )
    alone = np.arange(len(pair)) if subject is None else subject
    return np.where(known, pair, pair.max() + 1 + alone)


def signature(sample: Sample) -> NDArray:
    """A few sums for each group, which change with any cell but not with the order of the rows."""
    columns = sample.values
    if sample.covariates is not None:
        columns = np.hstack([columns, sample.covariates])
    found = []
    for g in range(len(sample.labels)):
        own = pd.DataFrame(columns[sample.group == g])
        own = own / own.abs().max()
        standard = ((own - own.mean()) / own.std().where(own.std() > 1e-12)).fillna(0.5)
        mixture = standard.to_numpy() @ np.cos(np.arange(columns.shape[1]) + 0.1)
        sums = [len(own), np.sin(mixture).sum(), np.cos(mixture).sum()]
        if sample.subject is not None:
            sums.append(
                np.sin(np.bincount(sample.subject[sample.group == g], np.sin(mixture))).sum()
            )
        found.append(sums)
    return np.array(found)


def read_again(data: Any, compared: Compared, paired: Any) -> Sample:
    """The rows of `data`, read as the fit read them, if they are the rows that it had."""
    run = compared.first
    settings, codings = run.settings, run.table.codings if run.table else {}
    if paired in run.names:
        raise InputError(
            f"{shown(paired)} was analysed as a variable, so it cannot hold the ids. Compare again "
            f"with {argument('paired', paired)}."
        )
    options = TableOptions(
        transform=settings.transform,
        missing=settings.missing,
        columns=run.names,
        missing_codes=codings.get("missing_codes") or None,
        levels=codings.get("levels") or None,
        covariates=settings.covariates,
        subject=settings.subject,
        lags=settings.lags,
        time=settings.time,
        by=compared.by,
        paired=paired,
        transpose=compared.transpose,
    )
    parts = several(data)
    if all(isinstance(each, str | os.PathLike) for each in (parts.values() if parts else [data])):
        options = replace(options, sheet=compared.sheet, separator=compared.separator)
    try:
        tables = prepare(parts or data, options).groups
    except InputError as error:
        raise InputError(f"The test cannot read the data as the comparison did. {error}") from None
    if tables.keys() != compared.runs.keys():
        raise _other_data(f"their groups are {listed(list(tables), 5)}")
    tables = {label: tables[label] for label in compared.runs}
    for label, own in compared.runs.items():
        if tables[label].rows != own.rows:
            raise _other_data(f"{shown(label)} has {tables[label].rows} rows, not {own.rows}")
    sample = sample_of(tables, settings.lags, settings.tails)
    if compared.signature is not None:
        same = np.allclose(signature(sample), compared.signature, rtol=0, atol=1e-5)
    else:  # in a file of format 2
        same = all(_same_margins(tables[label], own.table) for label, own in compared.runs.items())
    if not same:
        raise _other_data("some of their cells differ")
    return sample


def _same_margins(table: Prepared, fitted: FittedTable | None) -> bool:
    found = FittedTable.of(table)
    parts = (
        (getattr(found, k), getattr(fitted, k, None)) for k in ("location", "scale", "marginals")
    )
    return all(theirs is None or np.allclose(ours, theirs, rtol=1e-7) for ours, theirs in parts)


def _other_data(why: str) -> InputError:
    return InputError(
        f"These are not the data that were compared: {why}. Give the same table as data=, or "
        "compare again."
    )


def caveats(compared: Compared, sample: Sample) -> tuple[list[str], list[str]]:
    """Notes on what is tested, where that is not just what was fitted; and warnings."""
    run, notes, warnings = compared.first, [], []
    if sample.subject is not None:
        notes.append(
            "The test is of the networks within subjects, not of those between their means."
        )
    if sample.heavy_tails:
        notes.append("As in the fit, outlying rows have less weight in the test.")
    if run.settings.factors:
        warnings.append(
            "The test does not take out the hidden factors. It compares the partial correlations "
            "of the columns themselves, so other loadings also count as a difference."
        )
    if run.settings.model:
        warnings.append("The test takes the rows as they were read, without your own model.")
    if run.settings.transform == "copula":
        notes.append(
            "The test is of the columns' normal scores, not of the copula's latent values."
        )
    if sample.ranked and (names := _unequally_coarse(sample)):
        warnings.append(
            f"Ties hide more of {listed(names, 5)} in one group than in another. That weakens its "
            "correlations there, which the test can take for a difference."
        )
    return notes, warnings


def _unequally_coarse(sample: Sample) -> list[str]:
    def reliability(column: NDArray) -> float:
        """The correlation of tied scores with the untied scores beneath them."""
        seen = np.sort(column[~np.isnan(column)])
        untied = ndtri(np.arange(1, len(seen) + 1) / (len(seen) + 1))
        return np.corrcoef(seen, untied)[0, 1] if len(seen) >= 30 and np.ptp(seen) else np.nan

    groups = [
        sample.values[sample.group == g, : len(sample.names)] for g in range(len(sample.labels))
    ]
    found = pd.DataFrame([[reliability(column) for column in own.T] for own in groups])
    return [sample.names[j] for j in np.flatnonzero(found.max() - found.min() > _UNEQUALLY_COARSE)]
