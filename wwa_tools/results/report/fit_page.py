"""The report on a fit: its answers first, and then the sections that back them."""

import os

import numpy as np
import pandas as pd

from wwa_tools.results.diagnostics import misfit
from wwa_tools.results.estimates import answers, evidence
from wwa_tools.results.pictures.plots import Gallery
from wwa_tools.results.report import checks, effects, methods, priors, sections, tables
from wwa_tools.results.report.page import Summary, write_page
from wwa_tools.results.run import Run
from wwa_tools.text import counted, one_line

EDGES_NAMED = 3
CROWDED = 4
"""The number of edges for each variable from which a picture is hard to read."""


def write_report(
    path: str | os.PathLike[str],
    gallery: Gallery,
    check: pd.DataFrame | None,
    sensitivity: pd.DataFrame | None,
) -> None:
    """`check` and `sensitivity` are the tables of those names, or None."""
    checks.require_columns(check, "check", "posterior.check()", ["heavy_tails", "curved"])
    checks.require_columns(sensitivity, "sensitivity", "wwa.sensitivity()", ["source", "firm"])
    run, verdict = gallery.run, gallery.verdict
    failures = [] if check is None else misfit.alarms(check, run)
    summary = Summary(
        verdict.converged,
        verdict.text,
        failures=failures,
        warnings=run.warnings,
        limits=[_limits(run, check is not None, bool(failures), sensitivity)],
        findings=_findings(run) + effects.findings(run),
        next_steps=_next_steps(gallery, failures, check, sensitivity),
    )
    parts = [
        sections.network(gallery),
        *effects.sections(gallery),
        sections.edges(gallery),
        sections.evidence_for_pairs(gallery),
        *([] if sensitivity is None else [checks.sensitivity(run, sensitivity)]),
        sections.centrality(gallery),
        *checks.what_was_read(run.notes),
        *([] if check is None else [checks.check(run, check)]),
        checks.convergence(run, verdict.diagnostics, gallery.trace(), verdict.converged),
        sections.counts(run),
        *sections.graphs(run),
        *checks.holes(run),
        checks.settings(run),
        methods.of_fit(run, verdict),
    ]
    size = f"{counted(len(run.names), 'variable')}, {counted(run.rows, 'row')}"
    write_page(path, f"Network of {run.source or 'the data'}", size, summary, parts)


def _limits(run: Run, checked: bool, failed: bool, sensitivity: pd.DataFrame | None) -> str:
    sentences = [
        "Convergence is about the computation, not about whether the model suits the data."
    ]
    if not checked:
        sentences.append("That has not been checked in full.")
    elif not failed:
        sentences.append("The model passed its check for heavy tails and curved relations.")
    design = run.design
    if design and max(design.design_effect or 1, design.between_effect or 1) > 1:
        sentences.append(
            "The networks' uncertainty was widened to allow for differences between subjects. That "
            "is a correction, and makes the result approximate."
        )
    if sensitivity is not None:
        changed = counted(int(sensitivity.firm.sum()), "pair")
        sentences.append(f"Other priors firmly changed the verdict on {changed}.")
    return " ".join(sentences)


def _findings(run: Run) -> list[str]:
    """One count of the edges, which is that of the picture. The others have a section."""
    pairs, strength = tables.strongest(run), run.partial_correlation
    negative = int((strength[pairs] < 0).sum())
    signs = f" ({len(pairs) - negative:,} positive, {negative:,} negative)" if len(pairs) else ""
    within = " within subjects" if run.settings.subject else ""
    found = [
        f"The network{within} has {counted(len(pairs), 'edge')}{signs}, out of "
        f"{len(strength):,} possible: the pairs that are more likely than not to be directly "
        "related.",
        priors.edge_prior_in_words(run),
    ]
    named = [
        " – ".join(one_line(run.names[end[pair]]) for end in run.ends)
        + f" ({tables.number(strength[pair], 2)})"
        for pair in pairs[:EDGES_NAMED]
    ]
    if named:
        found.insert(1, f"Strongest, by partial correlation: {'; '.join(named)}.")
    left_out = evidence.verdicts(run, evidence.STRONG)[~answers.selected(run) & (run.prior > 0)]
    if len(left_out):
        absent = int((left_out == evidence.ABSENT).sum())
        found.append(
            f"A missing edge need not be absent: the evidence against one is strong for "
            f"{f'{absent:,}' if absent else 'none'} of the other {counted(len(left_out), 'pair')}. "
            "That figure depends much on the prior."
        )
    return found


def _next_steps(
    gallery: Gallery,
    failures: list[str],
    check: pd.DataFrame | None,
    sensitivity: pd.DataFrame | None,
) -> list[str]:
    """Only what this run has not done, and can do."""
    run, steps = gallery.run, []
    if not gallery.verdict.converged:
        steps.append("Follow the verdict's advice before you rely on any figure below.")
    if failures or run.warnings:
        steps.append("Where a warning above names a cure, try it, and see which edges stay.")
    has_rows = not (run.table and run.table.from_matrix)
    if check is None and has_rows and run.settings.transform != "copula":
        steps.append("Check the model for outliers and curves: --check, or posterior.check(data).")
    if sensitivity is None and (run.prior % 1).any():
        steps.append(
            "See which pairs depend on the prior: --sensitivity, or wwa.sensitivity(data)."
        )
    strengths = np.abs(run.partial_correlation[answers.selected(run)])
    if len(strengths) > CROWDED * len(run.names) and not gallery.view.minimum:
        middle = f"{np.median(strengths):.1g}"
        if 0 < float(middle) < 1:
            steps.append(f"For a clearer picture, hide the weaker edges: --minimum {middle}.")
    return steps or ["Nothing more is called for. The page ends with a methods paragraph to copy."]
