"""Which pairs the data show to be present or absent, and which they leave undecided."""

from numbers import Real

import numpy as np
from numpy.typing import NDArray

from wwa.errors import InputError
from wwa_tools.results.estimates import answers
from wwa_tools.results.run import Run

PRESENT, UNDECIDED, ABSENT, FIXED = range(4)
STRONG = 10
"""The usual threshold for a Bayes factor."""


def supported_factors(run: Run) -> NDArray:
    """Bayes factors as far as the run supports them: the nearest power of ten for a rough one,
    and a bound in place of the 0 or ∞ that counts can give."""
    # Three standard errors: the rule of three for an event that was never seen.
    doubt, factors = np.minimum(3 * run.mcse, 0.999), answers.bayes_factors(run)
    with np.errstate(divide="ignore", invalid="ignore"):
        bound = (doubt / (1 - doubt)) ** (1 - 2 * run.probability) * (1 - run.prior) / run.prior
        rounded = np.where(answers.rough_factors(run), 10 ** np.log10(factors).round(), factors)
    return np.where((factors == 0) | (factors == np.inf), bound, rounded)


def check_threshold(threshold: float) -> None:
    """Require a Bayes factor that can part evidence from doubt."""
    if not isinstance(threshold, Real) or not 1 < threshold < np.inf:
        raise InputError(
            f"threshold must be a Bayes factor above 1, such as 10, not {threshold!r}."
        )


def verdicts(run: Run, threshold: float) -> NDArray:
    """For each pair PRESENT, UNDECIDED or ABSENT; or FIXED, if the prior leaves it no choice."""
    check_threshold(threshold)
    # A lower bound cannot show absence, nor an upper bound presence, nor rounding either.
    factors = np.array([supported_factors(run), answers.bayes_factors(run)])
    present, absent = (factors > threshold).all(axis=0), (factors < 1 / threshold).all(axis=0)
    return np.select([run.prior % 1 == 0, present, absent], [FIXED, PRESENT, ABSENT], UNDECIDED)
