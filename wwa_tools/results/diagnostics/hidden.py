"""The verdict's sentences on heavy tails and hidden factors."""

from numpy.typing import NDArray

from wwa_tools.results.diagnostics.advice import LOWEST_ESS
from wwa_tools.results.diagnostics.measures import judge_draws
from wwa_tools.results.estimates.hidden import all_in_use
from wwa_tools.results.run import Run

NEGLIGIBLE_ERROR = 0.005
"""In 1/ν or a share of the variance. Both wander slowly near 0, where that does no harm."""
WEAK_SHARE = 0.05
"""A factor that explains less than this may only stand for a few edges."""


def slow_tails(run: Run) -> list[str]:
    """The law depends on ν through its reciprocal."""
    shortfall = _shortfall(1 / run.nu.draws) if run.nu else ""
    return [f"The degrees of freedom have not settled: {shortfall}."] if shortfall else []


def slow_factors(run: Run) -> list[str]:
    """Loadings turn freely, so their total share of the variance stands for them."""
    shares = run.unknowns.factor_share
    shortfall = _shortfall(shares.draws.sum(axis=2)) if run.loadings and shares else ""
    if not shortfall:
        return []
    sentences = [f"The factors' share of the variance has not settled: {shortfall}."]
    if _has_weak_factor(run):
        sentences.append(
            "A weak factor and some edges may explain the same: try fewer (--factors)."
        )
    return sentences


def too_few_factors(run: Run) -> list[str]:
    """Suggest more, unless the weakest comes and goes."""
    more = min(2 * run.settings.factors, len(run.names) - 1, run.rows - 2)
    if more <= run.settings.factors or not all_in_use(run):
        return []
    if _has_weak_factor(run) and slow_factors(run):
        return []
    return [
        "Every factor is in use, so there may be more, which would make false edges. Try "
        f"factors={more} (--factors {more}): those that are not needed switch off."
    ]


def _has_weak_factor(run: Run) -> bool:
    shares = run.unknowns.factor_share
    return shares is not None and shares.mean[-1] < WEAK_SHARE


def _shortfall(draws: NDArray) -> str:
    mcse, _, ess = judge_draws(draws[None])[0]
    if not (mcse > NEGLIGIBLE_ERROR and ess < LOWEST_ESS):
        return ""
    return f"the effective sample size is {int(ess)} (at least {LOWEST_ESS} is needed)"
