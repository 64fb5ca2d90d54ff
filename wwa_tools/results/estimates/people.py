"""What only a multilevel fit knows: the network between subjects, and each subject's effects."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from wwa.errors import InputError
from wwa_tools.results.run import Run
from wwa_tools.tables.table import as_label, shown
from wwa_tools.text import listed


def between(run: Run, wanted: str = "network between subjects") -> Run:
    """The chains of the network of the subjects' long-run means."""
    if run.between is None:
        raise InputError(
            f"This result has no {wanted}. Fit with subject= (--subject) and multilevel=True "
            "(--multilevel)."
        )
    return run.between


def has_subject(run: Run, subject: Any) -> bool:
    return bool(subject is not None and run.design and as_label(subject) in run.design.subjects)


def subject_number(run: Run, subject: Any) -> int:
    """A subject's place among the fitted ones, from its label."""
    between(run, "effects of single subjects")
    assert run.design
    if (label := as_label(subject)) not in run.design.subjects:
        raise InputError(
            f"{shown(label)} is no {shown(run.design.subject)} of this fit, which has "
            f"{listed(run.design.subjects, 10)}."
        )
    return run.design.subjects.index(label)


def as_coefficients(run: Run, effects: NDArray) -> NDArray:
    """From the model's (..., predictor, target) to the order of `coefficients`, with covariates
    first. A covariate that is constant within subjects is no predictor, and gets NaN."""
    assert run.design
    lagged, within = run.design.lags * len(run.names), np.array(run.design.within, bool)
    slopes = np.full((*effects.shape[:-2], len(within), len(run.names)), np.nan)
    slopes[..., within, :] = effects[..., lagged:, :]
    return np.concatenate([slopes, effects[..., :lagged, :]], axis=-2)


def spreads(run: Run) -> NDArray | None:
    """Each effect's posterior median spread, or NaN for one that the model does not let vary."""
    if run.between is None or run.unknowns.effect_spread is None:
        return None
    median = np.median(run.unknowns.effect_spread.draws, axis=(0, 1))
    return as_coefficients(run, np.where(median > 0, median, np.nan))


def own_effects(run: Run) -> tuple[NDArray, NDArray] | None:
    """The posterior mean and standard deviation of each subject's effects."""
    if run.unknowns.subject_effects is None:
        return None
    mean, square = as_coefficients(run, run.unknowns.subject_effects.mean)
    return mean, np.sqrt(np.maximum(square - mean**2, 0))
