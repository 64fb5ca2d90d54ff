"""The short summary that a terminal or a notebook shows."""

import textwrap
from html import escape

import numpy as np

from wwa_tools.results.diagnostics.measures import Diagnostics
from wwa_tools.results.diagnostics.verdict import Verdict
from wwa_tools.results.estimates import answers, contrasts
from wwa_tools.results.run import Compared, Run
from wwa_tools.text import counted, one_line

EDGES_SHOWN = 6


def facts(run: Run, diagnostics: Diagnostics) -> dict[str, str]:
    """The main figures of a run, by label. None depends on the clock."""
    shortest, longest = min(run.draws), max(run.draws)
    draws = counted(longest, "draw")
    if shortest < longest:
        draws = f"{shortest:,} to {draws}"
    learned, prior = answers.learned(run), []
    if "edge_prior" in learned:
        prior.append(f"edge probability {learned['edge_prior']:.3g}")
    if "rate" in learned:
        low, high = learned["rate"].min(), learned["rate"].max()
        prior.append(f"rate {low:.2g} to {high:.2g} times a column's variance")
    if "nu" in learned:
        prior.append(f"{learned['nu']:.3g} degrees of freedom of the tails")
    if "factor_share" in learned:
        shares = ", ".join(f"{share:.0%}" for share in learned["factor_share"])
        prior.append(f"factors with {shares} of the variance")
    return {
        "Data": f"{counted(len(run.names), 'variable')}, {counted(run.rows, 'row')}",
        "Sampler": f"{run.settings.sampler}, {counted(len(run.draws), 'chain')} of {draws}, "
        f"{np.floor(1000 * diagnostics.exact_share) / 10:g}% of auxiliary draws exact",
        **({"Learned": ", ".join(prior)} if prior else {}),
        "Edges": f"{diagnostics.mean_edges:,.1f} expected of {len(run.probability):,} possible, "
        f"{np.count_nonzero(answers.selected(run)):,} with probability above 0.5",
        "Mixing": f"R-hat {diagnostics.rhat:.3f} and effective sample size {diagnostics.ess:,.0f} "
        "for the number of edges",
    }


def comparison_facts(compared: Compared) -> dict[str, str]:
    """The same for a comparison."""
    run, prior = compared.first, "independent groups"
    sizes = [f"{one_line(label)} ({own.rows:,} rows)" for label, own in compared.runs.items()]
    if compared.share:
        similarity = contrasts.similarity(compared)
        prior = f"shared structure, with a correlation of {similarity:.2f} between graphs"
    return {
        "Data": f"{counted(len(run.names), 'variable')}, by {one_line(compared.by)}",
        "Groups": ", ".join(sizes),
        "Prior": prior,
        "Sampler": f"{counted(len(run.draws), 'chain')} of {counted(min(run.draws), 'draw')}",
    }


def _leading_edges(run: Run, verdict: Verdict) -> list[tuple[str, str, str]]:
    rows = [("Most probable edges", "probability", "partial correlation")]
    for pair in answers.most_probable(run, EDGES_SHOWN):
        edge = " -- ".join(one_line(run.names[end[pair]], 24) for end in run.ends)
        edge += " (unsettled)" * bool(verdict.unsettled[pair])
        rows.append((edge, f"{run.probability[pair]:.3f}", f"{run.partial_correlation[pair]:.3f}"))
    return rows


def as_text(run: Run, diagnostics: Diagnostics, verdict: Verdict) -> str:
    """For a terminal."""
    lines = [f"{label:<9}{value}" for label, value in facts(run, diagnostics).items()]
    rows = _leading_edges(run, verdict)
    width = max(len(row[0]) for row in rows)
    table = [
        f"{edge:<{width}}{probability:>13}{partial:>21}" for edge, probability, partial in rows
    ]
    wrapped = textwrap.fill(verdict.text, 88, break_on_hyphens=False)
    return "\n".join([*lines, "", *table, "", wrapped])


def as_html(run: Run, diagnostics: Diagnostics, verdict: Verdict) -> str:
    """For a notebook. MathJax leaves the contents of <pre> alone, so dollar signs stay text."""
    colour = "#009e73" if verdict.converged else "#d55e00"
    return (
        f'<pre style="border-left: 4px solid {colour}; padding-left: 1em; white-space: pre-wrap">'
        f"{escape(as_text(run, diagnostics, verdict))}</pre>"
    )
