"""Whether a run can be trusted, in plain words, and what to do if not."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from wwa_tools.results.diagnostics import advice, hidden
from wwa_tools.results.diagnostics.advice import AMPLE_ESS, HIGHEST_EDGE_MCSE, LOWEST_ESS
from wwa_tools.results.diagnostics.measures import Diagnostics, diagnose, judge_draws
from wwa_tools.results.estimates.coefficients import inclusion
from wwa_tools.results.run import Run
from wwa_tools.text import counted, listed, one_line

FEWEST_DRAWS = 50
HIGHEST_RHAT = 1.05
HIGHEST_FAILURE_RATE = 0.01
FALSE_ALARM_RATE = 0.01


class Verdict(NamedTuple):
    """The decision and its explanation."""

    converged: bool
    text: str
    unsettled: NDArray  # marks the pairs whose probability is not to be relied on
    needed: float  # roughly the draws of a chain with which the run would pass; 0 if none would
    diagnostics: Diagnostics  # on which it rests


def judge(run: Run, diagnostics: Diagnostics) -> Verdict:
    """Pass a run unless the edge count, single edges, K's diagonal or the arithmetic object."""
    unsettled, needed = (run.prior > 0) & (run.prior < 1), advice.draws_needed(run, diagnostics)
    if unsound := _unsound(run, diagnostics):
        sentences, needed = [unsound], 0
    elif run.stopped and run.stopped.in_warmup:
        sentences = ["Warm-up had not ended, so none of these figures can be trusted."]
        sentences += advice.more_time(run, needed)
    elif min(run.draws) < FEWEST_DRAWS:
        sentences = [f"A chain of {counted(min(run.draws), 'draw')} is too short to judge."]
        sentences += advice.more_time(run, needed) or [
            "Run again with auto=True (--auto), or with at least draws=1000 (--draws 1000)."
        ]
    elif _one_graph(run) and _start_was_given(run):
        sentences = [
            "Every draw is the same graph, and the chains shared a start, so they may be stuck.",
            "Run again without init (--init), which starts them apart.",
        ]
        needed = 0
    elif (
        faults := _slow_count(diagnostics)
        + _slow_edges(run)
        + _slow_lags(run)
        + _slow_precision(run, diagnostics)
        + hidden.slow_tails(run)
        + hidden.slow_factors(run)
        + _slow_between(run)
        + _slow_population(run)
    ):
        unsettled = run.mcse > advice.error_limit(run)
        cure = advice.more_time(run, needed) or advice.cure(run, diagnostics)
        sentences = [
            *faults,
            *advice.still_sound(run, unsettled, not diagnostics.rhat > HIGHEST_RHAT),
            *cure,
        ]
    else:
        text = " ".join(_approval(run, diagnostics) + _remarks(run, diagnostics))
        return Verdict(True, text, np.zeros_like(unsettled), max(run.draws), diagnostics)
    text = " ".join(["Not converged.", *sentences, *_remarks(run, diagnostics)])
    return Verdict(False, text, unsettled, needed, diagnostics)


def unsettled_between(run: Run, verdict: Verdict) -> NDArray:
    """Like `Verdict.unsettled`, for the network between subjects."""
    assert run.between
    if verdict.converged:
        return np.zeros_like(verdict.unsettled)
    untried = min(run.draws) < FEWEST_DRAWS or bool(run.stopped and run.stopped.in_warmup)
    return (run.between.mcse > advice.error_limit(run)) | untried


def rhat_limit(quantities: int, chains: int) -> float:
    """An R̂ that none of so many quantities is likely to exceed, if each has an ESS of 200.

    With m half-chains, R̂² − 1 is about m / ESS times a χ² over its m − 1 degrees of freedom.
    The false alarm rate is divided among the quantities (Bonferroni). Beyond four chains, each is
    taken to have an ESS of 50.
    """
    halves = 2 * chains
    quantile = special.chdtri(halves - 1, FALSE_ALARM_RATE / max(quantities, 1)) / (halves - 1)
    return max(HIGHEST_RHAT, math.sqrt(1 + min(halves, 8) / (2 * LOWEST_ESS) * quantile))


def _unsound(run: Run, diagnostics: Diagnostics) -> str:
    if not (np.isfinite(run.partial_correlation).all() and np.isfinite(run.diagonals).all()):
        fault = "Some draws of the precision matrix are not finite."
    elif diagnostics.failures > HIGHEST_FAILURE_RATE * sum(run.draws):
        fault = "The arithmetic failed too often."
    else:
        return ""
    return (
        f"{fault} Leave out columns that are nearly copies or sums of others (exclude=, "
        '--exclude), and use transform="standardize" (--transform standardize).'
    )


def _start_was_given(run: Run) -> bool:
    usual = "empty" if run.settings.factors else "random"
    return run.settings.init not in ("", usual)


def _one_graph(run: Run) -> bool:
    """Whether no edge ever changed, although the prior leaves some open."""
    return bool(not (run.frequency % 1).any() and (run.prior % 1).any())


def _shortfall(rhat: float, limit: float, ess: float) -> str:
    """The checks that fail, in words; empty if none does."""
    faults = []
    if rhat > limit:
        faults.append(f"R-hat is {rhat:.3f} (at most {limit:.3f} is needed)")
    if not ess >= LOWEST_ESS:
        shown = min(ess, LOWEST_ESS - 1)
        faults.append(f"the effective sample size is {shown:.0f} (at least {LOWEST_ESS} is needed)")
    return " and ".join(faults)


def _slow_count(diagnostics: Diagnostics) -> list[str]:
    shortfall = _shortfall(diagnostics.rhat, HIGHEST_RHAT, diagnostics.ess)
    return [f"The number of edges has not settled: {shortfall}."] if shortfall else []


def _slow_edges(run: Run) -> list[str]:
    limit = rhat_limit(int(np.count_nonzero(run.frequency % 1)), len(run.draws))
    disputed = np.flatnonzero((run.rhat > limit) & (run.mcse > HIGHEST_EDGE_MCSE))
    if len(disputed):
        worst = disputed[run.mcse[disputed].argmax()]
        first, second = (one_line(run.names[end[worst]]) for end in run.ends)
        return [
            f"The chains disagree on {counted(len(disputed), 'edge')}, most of all between "
            f"'{first}' and '{second}' (probability {run.probability[worst]:.2f}, Monte Carlo "
            f"error {run.mcse[worst]:.2f})."
        ]
    if (worst := run.mcse.max()) > (target := run.settings.mcse or 1):
        return [f"The worst Monte Carlo error is {worst:.3f}, and {target:g} was asked for."]
    shortfall = _shortfall(1, limit, run.typical_edge_ess)
    return [f"Edges change too seldom: for a typical one, {shortfall}."] if shortfall else []


def _slow_lags(run: Run) -> list[str]:
    limit = advice.error_limit(run)
    if not run.unknowns.lag_count or not (worst := inclusion(run)[1].max()) > limit:
        return []
    return [
        f"A lagged effect's probability has a Monte Carlo error of {worst:.3f}, over {limit:g}."
    ]


def _slow_precision(run: Run, diagnostics: Diagnostics) -> list[str]:
    table = diagnostics.precision_diagonal.sort_values("ess")
    limit = rhat_limit(len(table), len(run.draws))
    slow = table[~(table["ess"] >= LOWEST_ESS) | (table["rhat"] > limit)]
    if slow.empty:
        return []
    shortfall = _shortfall(slow["rhat"].max(), limit, slow["ess"].min())
    return [
        f"The precision matrix mixes slowly at {counted(len(slow), 'variable')} "
        f"({listed(list(slow.index))}): at worst, {shortfall}."
    ]


def _slow_between(run: Run) -> list[str]:
    """The network between subjects must pass the checks of the one within them."""
    if (between := run.between) is None:
        return []
    diagnostics = diagnose(between)
    faults = _slow_count(diagnostics) + _slow_edges(between) + _slow_precision(between, diagnostics)
    if unsound := _unsound(between, diagnostics):
        faults = [unsound]
    return [f"Between subjects, {fault[0].lower()}{fault[1:]}" for fault in faults]


def _slow_population(run: Run) -> list[str]:
    """Judge the population's mean, the common effects and their spreads. One that is often 0 is
    judged by its probability."""
    unknowns, faults = run.unknowns, []
    kinds = {
        "The population's means": unknowns.population_mean,
        "The effects of the covariates": unknowns.slopes,
        "The lagged effects": unknowns.lagged,
        "The spreads of the effects": unknowns.effect_spread,
    }
    for kind, unknown in kinds.items():
        if run.between is None or unknown is None:
            continue
        draws = np.moveaxis(unknown.draws.reshape(*unknown.draws.shape[:2], -1), 2, 0)
        draws = draws[(draws != 0).mean(axis=(1, 2)) > 0.9]
        if len(draws) and draws.shape[2] >= FEWEST_DRAWS:
            _, rhat, ess = judge_draws(draws).T
            limit = rhat_limit(len(draws), len(run.draws))
            if shortfall := _shortfall(rhat.max(), limit, ess.min()):
                faults.append(f"{kind} have not settled: at worst, {shortfall}.")
    return faults


def _approval(run: Run, diagnostics: Diagnostics) -> list[str]:
    chains = len(run.draws)
    who = f"The {chains} chains" if chains > 1 else "The two halves of the chain"
    sentences = [
        "Converged.",
        f"{who} agree on the number of edges, on single edges and on the precision matrix.",
        f"No edge probability has a Monte Carlo error above {_ceil(diagnostics.max_edge_mcse)}.",
    ]
    if run.between:
        sentences.append("The network between subjects and their population have settled too.")
    if _one_graph(run):
        sentences.append("Every draw is the same graph.")
    elif (ess := min(diagnostics.ess, run.typical_edge_ess)) < AMPLE_ESS and not run.settings.mcse:
        longer = advice.longer(run, 1.5 * AMPLE_ESS / ess)
        sentences.append(
            f"The effective sample size is a modest {ess:.0f}: for figures to publish, "
            f"use {longer}."
        )
    if chains == 1:
        sentences.append("One chain cannot show what it has missed: prefer chains=4 (--chains 4).")
    return sentences


def _ceil(error: float) -> str:
    return f"{math.ceil(error * 1000) / 1000:g}"


def _remarks(run: Run, diagnostics: Diagnostics) -> list[str]:
    sentences = []
    if run.interrupted and not run.stopped:
        sentences.append(f"The run was interrupted after {counted(sum(run.draws), 'draw')} in all.")
    if not _unsound(run, diagnostics):
        sentences += hidden.too_few_factors(run)
    if diagnostics.failures:
        sentences.append(f"The sampler met {counted(diagnostics.failures, 'numerical failure')}.")
    return sentences
