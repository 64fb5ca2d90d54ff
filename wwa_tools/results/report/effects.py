"""The report's sections on the rest of the model: covariates, lags, subjects, factors and tails."""

import numpy as np
import pandas as pd

from wwa_tools.results.diagnostics.verdict import unsettled_between
from wwa_tools.results.estimates import answers, coefficients, hidden
from wwa_tools.results.pictures.plots import Gallery
from wwa_tools.results.pictures.series import row_label
from wwa_tools.results.report.page import Section
from wwa_tools.results.report.priors import edge_prior_in_words
from wwa_tools.results.report.sections import FEWEST_ROWS, MOST_ROWS, edge_table
from wwa_tools.results.report.tables import digits, number
from wwa_tools.results.run import Run
from wwa_tools.text import counted

UNITS = {"rank": "normal scores", "copula": "standard deviations of the latent residuals"}
LIGHTEST_ROWS = 10


def sections(gallery: Gallery) -> list[Section]:
    """Those that the run's model has."""
    run, by_lag = gallery.run, {}
    if run.design and (run.unknowns.slopes or run.unknowns.lagged):
        by_lag = dict(iter(coefficients.table(run).groupby("lag")))
    found = [_lag(gallery, lag, table) for lag, table in by_lag.items() if lag]
    if run.between and run.unknowns.lagged:
        found.append(_spreads(gallery))
    if run.between:
        found.append(_between(gallery, run.between))
    if 0 in by_lag:
        found.append(_covariates(run, by_lag[0]))
    if run.loadings:
        found.append(_factors(gallery))
    if run.nu and run.weighted_rows:
        found.append(_tails(gallery))
    return found


def findings(run: Run) -> list[str]:
    """What those sections come to, in a sentence each."""
    found, learned = [], answers.learned(run)
    if run.design and run.unknowns.lagged:
        p, lags = len(run.names), run.design.lags
        probable = coefficients.inclusion(run)[0].reshape(lags, p, p) > 0.5
        own = int(probable.diagonal(axis1=1, axis2=2).sum())
        found.append(
            f"Over time, {probable.sum():,} of {counted(probable.size, 'lagged effect')} are more "
            f"likely than not: {own:,} of a variable on itself, and {probable.sum() - own:,} on "
            "another."
        )
    if run.between:
        edges = counted(int(answers.selected(run.between).sum()), "edge")
        found.append(f"Between the {run.between.rows:,} subjects' means, the network has {edges}.")
    if run.loadings:
        shares = ", ".join(f"{share:.0%}" for share in learned["factor_share"])
        found.append(f"Share of the variance that each hidden factor explains: {shares}.")
    if run.nu:
        found.append(_tails_in_words(learned["nu"]))
    return found


def _tails_in_words(nu: float) -> str:
    kind = "heavy" if nu < 10 else "somewhat heavy" if nu < 30 else "nearly normal"
    return f"The tails are {kind}: Student's t has about {nu:.3g} degrees of freedom."


def _estimates(top: pd.DataFrame) -> pd.DataFrame:
    spans = [f"{digits(a)} to {digits(b)}" for a, b in zip(top.lower, top.upper, strict=True)]
    columns = {"From": top.source, "To": top.target, "Effect": top.estimate.map(digits)}
    table = pd.DataFrame(columns | {"95% interval": spans})
    if top.spread.notna().any():
        table["Spread between subjects"] = [
            "–" if np.isnan(s) else digits(s, 2) for s in top.spread
        ]
    return table


def _units(run: Run, shown: int, count: int) -> str:
    units = UNITS.get(run.settings.transform, "the data's units")
    rest = " coefficients.csv, or coefficients() in Python, has the rest." if shown < count else ""
    return f"The table's effects are in {units}.{rest}"


def _covariates(run: Run, effects: pd.DataFrame) -> Section:
    top = effects[:MOST_ROWS]
    text = (
        "The network is that of what these effects leave. Each is for one unit more of a number, "
        f"or for a category against the first. {_units(run, len(top), len(effects))}"
    )
    table, faint = _estimates(top).assign(**{"R-hat": top.rhat}), top.lower * top.upper <= 0
    return Section("Covariates", [text], table, None, 2, faint.tolist())


def _lag(gallery: Gallery, lag: int, effects: pd.DataFrame) -> Section:
    top = effects.sort_values("probability", ascending=False, kind="stable")
    top = top[: np.clip((top.probability > 0.25).sum(), FEWEST_ROWS, MOST_ROWS)]
    text = (
        "An arrow says that a variable helps to predict another, or itself, later on, which does "
        "not show cause. The network above is that of what the arrows leave. "
        + _units(gallery.run, len(top), len(effects))
    )
    table = _estimates(top)
    table["Probability"], table["Monte Carlo error"] = top.probability, top.mcse
    table["R-hat"], faint = top.rhat, (top.probability <= 0.5).tolist()
    return Section(f"Effects at lag {lag}", [text], table, gallery.lags(lag), 2, faint)


def _spreads(gallery: Gallery) -> Section:
    text = (
        "The arrows above are averages, and each subject has effects of its own. An effect's "
        "spread is its standard deviation between subjects. These effects vary most: where a grey "
        "range crosses 0, the effect has the opposite sign in some subjects. subjects.csv, or "
        "coefficients(subject=...) in Python, has each subject's own."
    )
    return Section("How the effects vary between subjects", [text], figure=gallery.spreads())


def _between(gallery: Gallery, run: Run) -> Section:
    text = (
        "Here a line says that subjects who are high on one variable in the long run are high, or "
        "low, on the other too, when their other means are held fixed. It can differ from the "
        f"network within subjects even in sign, and rests on only {counted(run.rows, 'subject')}."
    )
    table, notes, faint = edge_table(run, unsettled_between(gallery.run, gallery.verdict))
    sentences = [text, f"{edge_prior_in_words(run)} {notes}"]
    title = "The network between subjects"
    return Section(title, sentences, table, gallery.between(), 2, faint, id="between")


def _factors(gallery: Gallery) -> Section:
    text = (
        "A factor is a cause that nobody measured, such as a market or a batch, and the network is "
        "that of what the factors leave. A loading is a variable's correlation with a factor. The "
        "data do not fix their rotation: these are the principal axes, the largest first. If even "
        "the last has a clear share of the variance, allow more factors."
    )
    table = hidden.loadings(gallery.run)[:MOST_ROWS].map(lambda value: number(value, 2))
    table = table.rename(columns=str.capitalize).reset_index(names="Variable")
    return Section("Hidden factors", [text], table, gallery.loadings(), id="loadings")


def _tails(gallery: Gallery) -> Section:
    lightest = hidden.row_weights(gallery.run).nsmallest(LIGHTEST_ROWS)
    text = (
        f"{_tails_in_words(answers.learned(gallery.run)['nu'])} A row counts in proportion to its "
        "weight, which is about 1 on average. Look up the lightest rows: they may be mistakes, or "
        "the most interesting. weights.csv, or row_weights() in Python, has every row."
    )
    rows = list(map(row_label, lightest.index))
    table = pd.DataFrame({"Row": rows, "Weight": [digits(w, 2) for w in lightest]})
    return Section("Outlying rows", [text], table, gallery.weights(), id="weights")
