"""The effects of covariates and lags: their table, and the weights of their picture."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wwa.errors import InputError
from wwa_tools.results.estimates import answers
from wwa_tools.results.diagnostics import mixing
from wwa_tools.results.run import Run
from wwa_tools.text import counted
from wwa_tools.tables.prepare.terms import terms


def inclusion(run: Run) -> tuple[NDArray, NDArray]:
    """Each lagged effect's probability and its Monte Carlo error, from batch means."""
    counts = run.arrays["draws/lag_count"]
    counts = counts.reshape(*counts.shape[:2], -1).transpose(2, 0, 1)
    if counts.shape[2] <= mixing.FEWEST_DRAWS:
        seen = (run.arrays["draws/lagged"] != 0).mean(axis=(0, 1)).ravel()
        return seen, np.full(len(seen), np.nan)
    batches = np.diff(counts) / run.arrays["strides/lag_count"]
    variance = batches.var(axis=(1, 2)) * mixing.autocorrelation_time(batches) / batches[0].size
    return batches.mean(axis=(1, 2)).clip(0, 1), np.sqrt(variance)


def table(run: Run, level: float = 0.95) -> pd.DataFrame:
    """A row for each effect of a covariate, and then for each lagged one."""
    design, p, parts = run.details.get("design", {}), len(run.names), []
    scale = run.arrays.get("table/scale", np.ones(p))
    for name in ("slopes", "lagged"):
        if (draws := run.arrays.get(f"draws/{name}")) is None:
            continue
        lagged = name == "lagged"
        sources = [*run.names] * design["lags"] if lagged else terms(design["covariates"])
        units = scale / (np.tile(scale, design["lags"])[:, None] if lagged else 1)
        draws = (draws * units).reshape(*draws.shape[:2], -1).transpose(2, 0, 1)
        lower, upper = np.quantile(draws, answers.tails(level), axis=(1, 2))
        probability, mcse = inclusion(run) if lagged else (np.nan, np.nan)
        columns = {
            "source": np.repeat(np.array(sources, object), p),
            "target": [*run.names] * len(sources),
            "lag": lagged * (1 + np.arange(len(draws)) // p**2),
            "estimate": (run.arrays[f"means/{name}"] * units).ravel(),
            **{"lower": lower, "upper": upper, "probability": probability, "mcse": mcse},
            "rhat": mixing.rank_rhat(draws) if draws.shape[2] >= mixing.FEWEST_DRAWS else np.nan,
        }
        parts.append(pd.DataFrame(columns))
    if not parts:
        raise InputError(
            "This result has no coefficients. Fit with covariates= (--covariates) or lags (--lags)."
        )
    return pd.concat(parts, ignore_index=True)


def lag_weights(run: Run, lag: Any) -> NDArray:
    """(from, to) standardised effects at one lag; 0 where the probability is at most one half."""
    design, p = run.details.get("design", {}), len(run.names)
    if not (lags := design.get("lags")):
        raise InputError("This result has no lagged effects. Fit with lags=1 (--lags 1).")
    if not isinstance(lag, int | np.integer) or not 1 <= lag <= lags:
        raise InputError(f"lag cannot be {lag!r}: the fit has {counted(lags, 'lag')}.")
    weights = run.arrays["means/lagged"].ravel() * (inclusion(run)[0] > 0.5)
    return weights.reshape(lags, p, p)[lag - 1] * np.divide.outer(design["sd"], design["sd"])
