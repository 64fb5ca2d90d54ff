"""The report's sections on how far it can be trusted, and on what was done."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from wwa.errors import InputError
from wwa_tools.results.diagnostics import misfit
from wwa_tools.results.diagnostics.measures import Diagnostics
from wwa_tools.results.estimates import answers, prediction
from wwa_tools.results.pictures.picture import Picture
from wwa_tools.results.report.methods import auxiliary_draws
from wwa_tools.results.report.page import Section
from wwa_tools.results.report.tables import digits, number
from wwa_tools.results.run import Run
from wwa_tools.text import counted

MOST_CELLS, MOST_CHANGES = 20, 200


def require_columns(table: Any, option: str, maker: str, columns: Sequence[str]) -> None:
    """Refuse anything but None or a table that `maker` has made."""
    if table is not None and not (isinstance(table, pd.DataFrame) and set(columns) <= set(table)):
        raise InputError(f"{option} must be the table that {maker} returns, or None.")


def check(run: Run, found: pd.DataFrame) -> Section:
    """The table of `Posterior.check`. Its alarms stand at the top of the page."""
    alarms = misfit.alarms(found, run)
    text = (
        "Each p is the chance that a table simulated from the model has any variable as extreme as "
        f"this one. At {misfit.ALARM} or less, it is an alarm."
    )
    table = found.reset_index()[["index", "curved_in", "curve_p", "kurtosis", "tails_p"]]
    table = table.sort_values(["curve_p", "tails_p"])
    table.columns = ["Variable", "Curved in", "p of a curve", "Excess kurtosis", "p of the tails"]
    return Section("Does the model fit?", [text], table, None, 2, id="check", folded=not alarms)


def sensitivity(run: Run, changes: pd.DataFrame) -> Section:
    """The table of `wwa.sensitivity`."""
    sentences = [
        f"The verdict changes with the prior for {counted(len(changes), 'pair')} of "
        f"{len(run.probability):,}. A change is firm ({changes.firm.sum():,} in all) if it is "
        "beyond the Monte Carlo error of the fits."
    ]
    if changes.empty:
        return Section("How much the prior matters", sentences)
    verdicts = changes.filter(regex=r"^verdict \(")
    verdicts.columns = [c.removeprefix("verdict (").removesuffix(")") for c in verdicts.columns]
    for word in ("absent", "present"):
        tally = [f"{count:,} ({prior})" for prior, count in (verdicts == word).sum().items()]
        sentences.append(f"Of these, the number that are {word} is {', '.join(tally)}.")
    names = changes[["source", "target"]].set_axis(["Variable", "Other variable"], axis=1)
    firm = changes.firm.map({True: "✓", False: ""}).rename("Firm")
    table = pd.concat([names, verdicts, firm], axis=1)[:MOST_CHANGES]
    return Section("How much the prior matters", [" ".join(sentences)], table, None, 2, id="priors")


def holes(run: Run) -> list[Section]:
    """A sample of the empty cells, if there are any."""
    if not run.unknowns.holes:
        return []
    cells = prediction.fitted_holes(run, 0.95, MOST_CELLS)
    headings = ["Row", "Variable", "Mean", "Standard deviation", "2.5%", "97.5%"]
    table = cells.astype({"row": str}).set_axis(headings, axis=1)
    text = (
        f"The fit allowed for {counted(run.unknowns.holes.mean.shape[1], 'empty cell')}. This is "
        f"what it expects in {len(cells):,} of them, with rows counted from 0. wwa imputed, or "
        "imputed() in Python, gives each one."
    )
    return [Section("Empty cells", [text], table, None, 2, id="imputed", folded=True)]


def convergence(run: Run, found: Diagnostics, trace: Picture, converged: bool) -> Section:
    """The figures behind the verdict, folded away if it is good."""
    diagonal = found.precision_diagonal
    rows = [
        ("Number of edges", found.rhat, found.ess),
        ("Single edges (worst R-hat, typical size)", found.max_edge_rhat, found.typical_edge_ess),
        (
            "Diagonal of the precision matrix (worst, thinned)",
            diagonal.rhat.max(),
            diagonal.ess.min(),
        ),
    ]
    table = pd.DataFrame(
        [(quantity, rhat, number(ess, 0)) for quantity, rhat, ess in rows],
        columns=["Quantity", "R-hat", "Effective sample size"],
    )
    sentences = [
        "Each chain explores the possible networks by itself. In a good run their lines overlap "
        "and do not drift, R-hat is near 1, and the effective sample size is in the hundreds or "
        "more.",
        "To weigh one network against another, the sampler makes auxiliary draws from the prior. "
        "Exact ones are too slow on networks with many long cycles. " + auxiliary_draws([run]),
        f"Sampling took {sum(run.cpu_seconds):,.2f} s of processor time after "
        f"{sum(run.warmup_seconds):,.2f} s of warm-up: "
        f"{number(1000 * found.independent_sample_seconds)} ms for each independent sample. "
        f"Numerical failures: {found.failures:,}. "
        f"Intervals rest on {counted(len(run.partial_offsets) - 1, 'draw')}.",
    ]
    return Section("Convergence", sentences, table, trace, folded=converged)


def what_was_read(notes: Sequence[str]) -> list[Section]:
    """The reader's notes, if it made any."""
    return [Section("What was read", notes)] if notes else []


def settings(run: Run, **further: Any) -> Section:
    """Every option, and the rate if it was learned."""
    sentences = ["The same data, settings and seed repeat this result on the same machine."]
    table, rate = None, answers.learned(run).get("rate")
    if rate is not None and not further:
        table = pd.DataFrame({"Variable": rate.index, "Learned rate": [digits(d, 2) for d in rate]})
        sentences.append(
            "The rate is the prior's scale, over the variable's variance. It is low where the "
            "other variables predict this one well."
        )
    facts = further | dict(_flattened(run.settings.as_dict()))
    return Section("Settings", sentences, table, facts=facts, id="settings", folded=True)


def _flattened(given: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in given.items():
        if isinstance(value, Mapping):
            yield from _flattened(value)
        elif name != "fingerprint":
            yield name, "default" if value is None else value
