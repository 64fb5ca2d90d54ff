"""Noticing that the prior is at odds with the data: notebooks/derivations/13_learned_rate."""

import numpy as np
from scipy import special

from wwa.models import LearnedRate
from wwa_tools.fit.learned_rate import floor_warnings
from wwa_tools.results.run import Run
from wwa_tools.runner.job import Job, Target
from wwa_tools.text import counted, listed

RARE = 1e-4
"""The chance of a false alarm of each kind, if the truth came from the prior."""
FEW_ROWS, UNDECIDED_SHARE = 3, 0.35
"""Rows a column, and a share of the pairs, at which a learned density is called into question."""
BLURRED = 0.5
"""Normal scores are off by about 1 / √rows. This is rows × the residual variance that drowns."""
CURE = 'Let the data choose with auto=True (--auto), or with {0}="learned" (--{1} learned).'


def conflicts(job: Job, target: Target, run: Run) -> list[str]:
    """Warnings about the rate and about the number of edges."""
    if target.data.n < 2:
        return []
    warnings = _rate(job, target, run) + _size(job, run) + _ranks(run)
    if target.data.n < FEW_ROWS * len(job.names):
        warnings += density_remarks(run)
    return warnings


def density_remarks(run: Run) -> list[str]:
    """A learned density can settle near 1, and then lifts the pairs of which the data say little.

    That is common in small tables, so it is a note unless the rows are few.
    """
    probability = run.probability[(run.prior > 0) & (run.prior < 1)]
    if run.settings.edge_prior != "learned" or len(probability) < 6:
        return []
    likely = probability > 0.5
    undecided = likely & (probability < 10 / 11)  # a Bayes factor below 10
    if likely.mean() < 0.5 or undecided.mean() < UNDECIDED_SHARE:
        return []
    sparse = float(f"{min(0.25, 2 / len(run.names)):.1g}")
    return [
        "The rows are too few to tell a sparse graph from a dense one. The learned edge prior "
        f"leans to dense, which lifts {undecided.sum():,} of the {len(probability):,} pairs above "
        "0.5 with little evidence of their own, so do not read those as edges. If you expect a "
        f"sparse graph, set edge_prior={sparse} (--edge-prior {sparse})."
    ]


def _ranks(run: Run) -> list[str]:
    """Normal scores add noise to a column, and a noisy copy separates nothing."""
    tight = run.precision_diagonal * BLURRED > run.rows
    if run.settings.transform != "rank" or not tight.any():
        return []
    names = [run.names[j] for j in np.flatnonzero(tight)]
    return [
        f"The other columns predict {counted(len(names), 'variable')} ({listed(names)}) more "
        'closely than ranks can resolve, so transform="rank" may add false edges there. Use '
        'transform="standardize" (--transform standardize), after logarithms if columns are skewed.'
    ]


def _rate(job: Job, target: Target, run: Run) -> list[str]:
    for model in target.models:
        if isinstance(model, LearnedRate) and run.unknowns.rate is not None:
            return floor_warnings(run.names, run.unknowns.rate.mean, model.floor)
    return [] if job.transform == "copula" else _scale(job, target, run)  # the copula's is free


def _scale(job: Job, target: Target, run: Run) -> list[str]:
    """Under a diagonal rate, the prior makes D_jj K_jj a χ² with δ + degree degrees of freedom."""
    rate, p = target.rate, len(job.names)
    if rate.ndim == 2:
        return []
    df, value = job.df + run.square(run.probability).sum(axis=1), rate * run.precision_diagonal
    units = target.data.scatter.diagonal() / target.data.n / rate
    if run.settings.tails == "student" or run.settings.factors:  # the prior is on what they leave
        units = np.linalg.inv(run.square(run.precision, run.precision_diagonal)).diagonal() / rate
    odd = (special.chdtrc(df, value) < RARE / p) | (units < 0.01) | (units > 100)
    if not odd.any():
        return []
    order = np.argsort(-np.abs(np.log(value / df)))
    names = [job.names[j] for j in order if odd[j]]
    return [
        f"The prior's scale conflicts with the data at {counted(len(names), 'variable')} "
        f"({listed(names)}): their variance, given the others, is far from what rate expects. "
        "Their edges then answer the prior more than the data. " + CURE.format("rate", "rate")
    ]


def _size(job: Job, run: Run) -> list[str]:
    """The count must be rare under the prior, and call for odds three times as high or as low."""
    free = (run.prior > 0) & (run.prior < 1)
    if job.prior.weights is not None or not free.any():
        return []
    pairs, expected, found = free.sum(), run.prior[free].sum(), run.probability[free].sum()
    # Hoeffding's bound on the tail of the count, which holds for unequal probabilities too.
    surprise = special.rel_entr([found, pairs - found], [expected, pairs - expected]).sum()
    ratio = (found + 0.5) / (pairs - found + 0.5) * (pairs - expected + 0.5) / (expected + 0.5)
    if not (surprise > -np.log(RARE) and abs(np.log(ratio)) > np.log(3)):
        return []
    return [
        f"The prior on edges conflicts with the data: it expects {expected:,.0f} edges, and the "
        f"posterior has {found:,.0f}. So it probably makes weak edges look too "
        f"{'likely' if found < expected else 'unlikely'}. "
        + CURE.format("edge_prior", "edge-prior")
    ]
