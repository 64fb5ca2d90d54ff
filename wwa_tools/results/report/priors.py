"""A run's priors in words."""

import numpy as np

from wwa_tools.results.run import Run
from wwa_tools.text import counted


def prior_probability(run: Run) -> str:
    """Of the edges that the prior leaves open: one number, or a range. Empty if there are none."""
    free = run.prior[(run.prior > 0) & (run.prior < 1)]
    ends = dict.fromkeys(f"{end:.3g}" for end in (free.min(), free.max())) if len(free) else ()
    return " to ".join(ends)


def edge_prior_in_words(run: Run) -> str:
    """The probability from which a Bayes factor starts, in a sentence."""
    if not (probability := prior_probability(run)):
        return "The prior forced or forbade every edge."
    fixed = np.count_nonzero(run.prior % 1 == 0)
    which = "each edge that was not forced or forbidden" if fixed else "each edge"
    return f"Before the data, {which} had a probability of {probability}."


def graph_prior(run: Run) -> str:
    """The prior on graphs, for the methods."""
    given, probability = run.settings.edge_prior, prior_probability(run)
    if not probability:
        return "The graph was fixed."
    if given == "learned":
        text = (
            "Edges shared an unknown probability with a uniform prior, so that each had a prior "
            f"probability of {probability}"
        )
    elif str(given).startswith("BetaBernoulli"):
        text = (
            f"The prior on graphs was {given}, under which edges share an unknown probability and "
            f"each has a prior probability of {probability}"
        )
    elif isinstance(given, str):
        text = (
            f"The prior on graphs was specified by us ({given}), and gave an edge a probability of "
            f"{probability}"
        )
    else:
        text = f"Each edge had a prior probability of {probability}"
    forced, forbidden = int((run.prior == 1).sum()), int((run.prior == 0).sum())
    if forced or forbidden:
        text += f", apart from {counted(forced, 'forced edge')} and {forbidden:,} forbidden"
    return text + "."


def rate_in_words(run: Run) -> str:
    """The G-Wishart prior's rate, for the methods."""
    rate = run.settings.rate
    if rate == "learned":
        return (
            "a diagonal rate matrix whose entries were learned, each under a truncated gamma prior "
            "relative to its variable's variance"
        )
    if rate == "share of variance left":
        return (
            "a diagonal rate matrix, set from the data to the share of each variable's variance "
            "that the tails or factors left"
        )
    if isinstance(rate, str):
        identity = rate in ("identity", "")
        return "the identity as its rate matrix" if identity else "a rate matrix specified by us"
    return f"{rate:g} times the identity as its rate matrix"
