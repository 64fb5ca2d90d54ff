"""The report on a comparison: the test's answer first, and then the networks and differences."""

import os
from typing import Any

import numpy as np
import pandas as pd

from wwa_tools.differences.result import LEVEL, GroupTest
from wwa_tools.results.estimates import answers, contrasts
from wwa_tools.results.pictures.groups import MOST_PANELS, GroupsGallery
from wwa_tools.results.pictures.plots import Gallery
from wwa_tools.results.report import checks, effects, methods, priors, tables
from wwa_tools.results.report.page import Section, Summary, write_page
from wwa_tools.results.report.sections import FEWEST_ROWS, LINES, MOST_ROWS
from wwa_tools.results.report.tables import digits, number
from wwa_tools.text import counted, one_line

UNTESTED = (
    "Whether the networks differ has not been tested: this page has estimates only. For the "
    "answer, call comparison.test(data=...) before write_report."
)


def write_report(path: str | os.PathLike[str], gallery: GroupsGallery, verdict: str) -> None:
    """`verdict` is the text that sums up those on the groups."""
    compared, verdicts, test = gallery.compared, gallery.verdicts, gallery.test
    run, converged = compared.first, all(each.converged for each in verdicts.values())
    warnings = list(dict.fromkeys([*(test.warnings if test else ()), *compared.warnings]))
    summary = Summary(
        converged,
        verdict,
        answer=test.answer if test else UNTESTED,
        warnings=warnings,
        limits=[
            "Convergence is about the computation, not about whether the model suits the data."
        ],
        findings=_findings(gallery),
        next_steps=_next_steps(gallery, converged, bool(warnings)),
    )
    parts = [
        *(_tested(gallery, test) if test else []),
        _networks(gallery),
        _estimates(gallery),
        _strength(gallery),
        *_own_sections(gallery),
        *checks.what_was_read(compared.notes),
        _convergence(gallery, converged),
        checks.settings(run, by=compared.by, share=compared.share),
        methods.of_comparison(compared, list(verdicts.values()), _test_in_words(test)),
    ]
    rows = counted(sum(each.rows for each in compared.runs.values()), "row")
    size = f"{counted(len(run.names), 'variable')}, {rows} in {len(compared.runs)} groups"
    write_page(
        path, f"Networks of {run.source or 'the data'}, by {compared.by}", size, summary, parts
    )


def _findings(gallery: GroupsGallery) -> list[str]:
    compared, test = gallery.compared, gallery.test
    sizes = [
        f"{answers.selected(run).sum():,} where {gallery.by} is {gallery.labels[label]}"
        for label, run in compared.runs.items()
    ]
    more = "; and so on" if len(sizes) > MOST_PANELS else ""
    found = [
        f"Edges that are more likely than not: {'; '.join(sizes[:MOST_PANELS])}{more}. A larger "
        "group shows more edges, so these counts are no evidence of a difference.",
        priors.edge_prior_in_words(compared.first),
    ]
    if compared.share:
        similarity = contrasts.similarity(compared)
        found[-1] += f" The groups' edges were learned to have a correlation of {similarity:.1f}."
    if test:
        verb = "differs" if test.strength.p_adjusted <= LEVEL else "does not differ clearly"
        found.insert(
            0, f"The networks' total strength {verb} (p = {test.strength.p_adjusted:.2g})."
        )
    return found


def _next_steps(gallery: GroupsGallery, converged: bool, warned: bool) -> list[str]:
    steps = []
    if not converged:
        steps.append("Follow the verdict's advice before you rely on the networks or intervals.")
    if warned:
        steps.append("Act on the warnings above, compare again, and see what stays.")
    if gallery.test and not len(gallery.test.found):
        steps.append(
            "Do not read “no clear difference” as “equal”: see how wide the intervals of the "
            "estimated differences are."
        )
    steps.append(
        "Groups can differ for other reasons than the one that names them. If they differ in age, "
        "say, give that as a covariate (--covariates)."
    )
    return steps


def _against(gallery: GroupsGallery, table: pd.DataFrame) -> pd.Series:
    return table["second"].map(gallery.labels) + " against " + table["first"].map(gallery.labels)


def _sign(gallery: GroupsGallery) -> str:
    if len(gallery.labels) > 2:
        return "A positive difference means a higher value in the group that is named first."
    first, second = gallery.labels.values()
    return (
        f"A positive difference means a higher value where {gallery.by} is {second} than where it "
        f"is {first}."
    )


def _tested(gallery: GroupsGallery, test: GroupTest) -> list[Section]:
    """The pairs, and then whatever else the test asks."""
    any_found = gallery.tested("pairs").drawn.any()
    which = "The picture has the pairs that have" if any_found else "No pair has"
    text = (
        f"The test rests on {test.permutations:,} shuffles of {test.shuffled}. {which} a p-value "
        f"of {LEVEL} or less once it is adjusted for the number of pairs. {_sign(gallery)} For a "
        "negative edge, higher means weaker. These are the test's own estimates, which no prior "
        "has shrunk."
    )
    chance = (
        f"The probability of a difference would be {test.prior:.2g} without data. A value well "
        "below that speaks for equality."
    )
    if any_found and len(test.contrasts) > MOST_PANELS:
        text += f" The {MOST_PANELS} contrasts with the most differences are drawn."
    table, faint = _test_table(gallery, "pairs", {"source": "Variable", "target": "Other variable"})
    sentences, names = [text, chance, *test.notes], table.columns.get_loc("Difference")
    figure = gallery.differences() if any_found else None
    found = [Section("Where the groups differ", sentences, table, figure, names, faint)]
    further = [("Differences in a variable's strength", "nodes", {"variable": "Variable"})]
    if test.lagged is not None:
        ends = {"source": "From", "target": "To", "lag": "Lag"}
        further.insert(0, ("Differences in lagged effects", "lagged", ends))
    for title, field, headings in further:
        table, faint = _test_table(gallery, field, headings)
        names = table.columns.get_loc("Difference")
        found.append(Section(title, [_sign(gallery)], table, None, names, faint, folded=all(faint)))
    return found


def _test_table(
    gallery: GroupsGallery, field: str, headings: dict[str, str]
) -> tuple[pd.DataFrame, list[bool]]:
    """One of the test's tables for all contrasts, the clearest rows first; and which are faint."""
    rows = gallery.tested(field).sort_values(["p_adjusted", "p_value"], kind="stable")
    rows = rows[: np.clip(rows.drawn.sum(), FEWEST_ROWS, MOST_ROWS)]
    table = rows[list(headings)].rename(columns=headings)
    if len(gallery.labels) > 2:
        table[f"By {gallery.by}"] = _against(gallery, rows)
    table["Difference"] = [number(value, 2) for value in rows.difference]
    table["Adjusted p"] = [digits(value, 2) for value in rows.p_adjusted]
    table["Unadjusted p"] = [digits(value, 2) for value in rows.p_value]
    if "differs" in rows:
        table["Probability of a difference"] = rows.differs
    return table, (~rows.drawn).tolist()


def _test_in_words(test: GroupTest | None) -> str:
    if not test:
        return ""
    return (
        f"We tested for differences with {test.permutations:,} permutations of {test.shuffled} "
        f"(seed {test.seed}). The statistic of a pair was the squared, standardised difference in "
        "the Fisher z of its partial correlation, computed apart from the posterior. Their sum "
        "gave the overall test, and their maximum gave p-values adjusted for multiplicity. "
        + " ".join(test.notes)
    ).strip()


def _networks(gallery: GroupsGallery) -> Section:
    text = (
        "A line joins two variables that are probably related when all the others are held fixed. "
        f"{LINES} A line that one group has and another lacks does not show a difference, since it "
        "may be doubtful in both."
    )
    return Section("The networks", [text], figure=gallery.networks())


def _estimates(gallery: GroupsGallery) -> Section:
    every = contrasts.ranked(gallery.summary)
    clear = int(every.drawn.sum())
    top = every[: np.clip(clear, FEWEST_ROWS, MOST_ROWS)]
    table = pd.DataFrame({"Variable": top.source, "Other variable": top.target})
    if len(gallery.labels) > 2:
        table[f"By {gallery.by}"] = _against(gallery, top)
    names = len(table.columns)
    table["Difference"] = [number(value, 2) for value in top.difference]
    table["95% interval"], table["Presence differs"] = tables.intervals(top), top.presence_differs
    if top.unsettled.any():
        table["Chains settled"] = np.where(top.unsettled, "no", "yes")
    sentences = [
        f"{contrasts.no_tests(every)} {_sign(gallery)}",
        "“Presence differs” is the probability that just one of the groups has the edge. It is "
        "near 0.5 where the data say little about one of them.",
    ]
    if len(top) < len(every):
        sentences[1] += f" The table has {len(top):,} rows; edges.csv, or summary(), has all."
    figure, faint = None if gallery.test else gallery.differences(), (~top.drawn).tolist()
    return Section(
        "Estimated differences", sentences, table, figure, names, faint, folded=bool(gallery.test)
    )


def _strength(gallery: GroupsGallery) -> Section:
    found = contrasts.strength(gallery.compared)
    columns = {
        f"By {gallery.by}": _against(gallery, found),
        "Strength of the former": [number(value, 2) for value in found.strength_second],
        "Of the latter": [number(value, 2) for value in found.strength_first],
        "Difference": [number(value, 2) for value in found.difference],
        "95% interval": tables.intervals(found),
    }
    text = (
        "A network's strength is the sum of its absolute partial correlations. Doubtful edges add "
        "to these estimates too, so they compare best between groups of like size."
    )
    return Section("Overall strength", [text], pd.DataFrame(columns), folded=True)


def _own_gallery(gallery: GroupsGallery, label: str) -> Gallery:
    run, view = gallery.compared.runs[label], gallery.view
    options: dict[str, Any] = {
        "groups": view.groups,
        "layout": view.points,
        "minimum": view.minimum,
    }
    return Gallery(run, gallery.verdicts[label], **options)


def _own_sections(gallery: GroupsGallery) -> list[Section]:
    """Each group's covariates, lags and so on."""
    return [
        part._replace(title=f"{part.title}: {gallery.by} = {one_line(label)}", id="", folded=True)
        for label in gallery.labels
        for part in effects.sections(_own_gallery(gallery, label))
    ]


def _convergence(gallery: GroupsGallery, good: bool) -> Section:
    """A row for each group, and the chains of the one that is furthest from having converged."""
    verdicts = gallery.verdicts
    found = {label: verdict.diagnostics for label, verdict in verdicts.items()}
    worst = max(found, key=lambda k: (not verdicts[k].converged, found[k].max_edge_mcse))
    trace = _own_gallery(gallery, worst).trace()
    section = checks.convergence(gallery.compared.runs[worst], found[worst], trace, good)
    columns = {
        "Group": list(found),
        "Converged": ["yes" if verdict.converged else "no" for verdict in verdicts.values()],
        "R-hat of the number of edges": [each.rhat for each in found.values()],
        "Its effective sample size": [number(each.ess, 0) for each in found.values()],
        "Worst Monte Carlo error of an edge": [each.max_edge_mcse for each in found.values()],
    }
    which = f"The text and the picture are of the slowest group: {gallery.by} = {one_line(worst)}."
    return section._replace(sentences=[which, *section.sentences], table=pd.DataFrame(columns))
