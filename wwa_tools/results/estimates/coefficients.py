"""The effects of covariates and lags: their table, and the weights of their picture."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtri

from wwa.errors import InputError
from wwa_tools.results.chains import mixing
from wwa_tools.results.estimates import answers, people
from wwa_tools.results.run import Run, Unknown
from wwa_tools.tables.prepare.terms import terms
from wwa_tools.text import counted


def inclusion(run: Run) -> tuple[NDArray, NDArray]:
    """Each lagged effect's probability and its Monte Carlo error, from batch means."""
    lagged, lag_count = run.unknowns.lagged, run.unknowns.lag_count
    assert lagged and lag_count
    counts = _by_effect(lag_count.draws)
    if counts.shape[2] <= mixing.FEWEST_DRAWS:
        seen = (lagged.draws != 0).mean(axis=(0, 1)).ravel()
        return seen, np.full(len(seen), np.nan)
    batches = np.diff(counts) / lag_count.stride
    variance = batches.var(axis=(1, 2)) * mixing.autocorrelation_time(batches) / batches[0].size
    return batches.mean(axis=(1, 2)).clip(0, 1), np.sqrt(variance)


def table(run: Run, level: float = 0.95, subject: Any = None) -> pd.DataFrame:
    """A row for each effect of a covariate, and then for each lagged one: the common effects, or
    those of one `subject`."""
    design, slopes, lagged, parts = run.design, run.unknowns.slopes, run.unknowns.lagged, []
    if not (design and run.table and (slopes or lagged)):
        raise InputError(
            "This result has no coefficients. Fit with covariates= (--covariates) or lags (--lags)."
        )
    scale = run.table.scale
    if slopes:
        parts.append(_effects(run, slopes, terms(design.covariates), scale, level))
    if lagged:
        units = scale / np.tile(scale, design.lags)[:, None]
        part = _effects(run, lagged, run.names * design.lags, units, level)
        part["lag"] = 1 + np.arange(len(part)) // len(run.names) ** 2
        part["probability"], part["mcse"] = inclusion(run)
        parts.append(part)
    found = pd.concat(parts, ignore_index=True)
    spreads = people.spreads(run)
    found["spread"] = np.nan if spreads is None else spreads.ravel() * _units(run)
    if subject is None:
        return found
    number, varies = people.subject_number(run, subject), found["spread"].notna()
    if varies.any():
        # A subject's own effect is never exactly 0, so it has no probability.
        found.loc[varies, ["estimate", "lower", "upper"]] = _own(run, level)[number, varies]
        found.loc[varies, ["probability", "mcse", "rhat"]] = np.nan
    return found


def standardised_lags(run: Run) -> pd.DataFrame:
    """The lagged rows of `table`, in the units of `lag_weights`."""
    if not (run.design and run.table and run.unknowns.lagged):
        raise InputError("This result has no lagged effects. Fit with lags=1 (--lags 1).")
    found, sd = table(run).query("lag > 0").copy(), run.table.scale * run.design.sd
    ratios = np.tile(np.divide.outer(sd, sd).ravel(), run.design.lags)
    found[["estimate", "lower", "upper", "spread"]] *= ratios[:, None]
    return found


def subjects_table(run: Run, level: float = 0.95) -> pd.DataFrame:
    """A row for each subject and each effect that varies between subjects."""
    assert run.design
    common, subjects = table(run, level), run.design.subjects
    varies = np.flatnonzero(common["spread"].notna())
    found = common.loc[np.tile(varies, len(subjects)), ["source", "target", "lag"]]
    found.insert(0, "subject", np.repeat(np.array(subjects, object), len(varies)))
    own = _own(run, level)[:, varies] if len(varies) else np.empty(0)
    found[["estimate", "lower", "upper"]] = own.reshape(-1, 3)
    return found.reset_index(drop=True)


def _own(run: Run, level: float) -> NDArray:
    """(subject, effect, 3): each subject's estimates, and the ends of their normal intervals."""
    own = people.own_effects(run)
    assert own is not None
    mean, sd = (moment.reshape(len(moment), -1, 1) * _units(run)[:, None] for moment in own)
    return mean + sd * np.append(0, ndtri(answers.tails(level)))


def _units(run: Run) -> NDArray:
    """What brings each row of `table` to original units."""
    assert run.design and run.table
    scale, slopes = run.table.scale, len(terms(run.design.covariates))
    return np.outer(np.append(np.ones(slopes), np.tile(1 / scale, run.design.lags)), scale).ravel()


def _effects(
    run: Run, effects: Unknown, sources: list[str], units: NDArray, level: float
) -> pd.DataFrame:
    """The rows for a (source, target) matrix of effects, which are multiplied by `units`."""
    draws = _by_effect(effects.draws * units)
    lower, upper = np.quantile(draws, answers.tails(level), axis=(1, 2))
    columns = {
        "source": np.repeat(np.array(sources, object), len(run.names)),
        "target": run.names * len(sources),
        "lag": 0,
        "estimate": (effects.mean * units).ravel(),
        "lower": lower,
        "upper": upper,
        "probability": np.nan,
        "mcse": np.nan,
        "rhat": mixing.rank_rhat(draws) if draws.shape[2] >= mixing.FEWEST_DRAWS else np.nan,
    }
    return pd.DataFrame(columns)


def _by_effect(draws: NDArray) -> NDArray:
    """(effect, chain, draw) from (chain, draw, source, target)."""
    return draws.reshape(*draws.shape[:2], -1).transpose(2, 0, 1)


def lag_weights(run: Run, lag: Any) -> NDArray:
    """(from, to) standardised effects at one lag; 0 where the probability is at most one half."""
    design, lagged, p = run.design, run.unknowns.lagged, len(run.names)
    if not (design and lagged):
        raise InputError("This result has no lagged effects. Fit with lags=1 (--lags 1).")
    if not isinstance(lag, int | np.integer) or not 1 <= lag <= design.lags:
        raise InputError(f"lag cannot be {lag!r}: the fit has {counted(design.lags, 'lag')}.")
    weights = lagged.mean.ravel() * (inclusion(run)[0] > 0.5)
    return weights.reshape(design.lags, p, p)[lag - 1] * np.divide.outer(design.sd, design.sd)
