"""`wwa.sensitivity`: the pairs whose verdict depends on the prior."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wwa.errors import InputError
from wwa_tools.defaults import says
from wwa_tools.fit import fit
from wwa_tools.results import Posterior
from wwa_tools.results.estimates.evidence import check_threshold, verdicts

WORDS = np.array(["present", "undecided", "absent", "fixed"])
PARTS = {"edge_prior", "df", "rate"}


def sensitivity(
    data: Any,
    priors: Mapping[str, Mapping[str, Any] | Posterior] | None = None,
    *,
    threshold: float = 10,
    **options: Any,
) -> pd.DataFrame:
    """Fit under several priors. Return a row for each pair whose verdict changes.

    A verdict is "present" at a Bayes factor above `threshold`, "absent" below its reciprocal, and
    otherwise "undecided". The columns are source, target, each prior's verdict and probability,
    and firm: whether the change is beyond two Monte Carlo errors of each fit.

    Parameters
    ----------
    data, options
        As for `fit`. The second fit's checkpoint has ".2" before its suffix, and so on.
    priors
        For each name, the `edge_prior`, `df` or `rate` to change, or a finished `Posterior`. By
        default, the prior as given, a sparse one, one of a larger `df`, and another rate.
    """
    check_threshold(threshold)
    priors = usual_priors(options) if priors is None else priors
    if not isinstance(priors, Mapping) or len(priors) < 2 or not all(map(_valid, priors.values())):
        raise InputError(
            "priors must map two or more names to changes of edge_prior, df or rate, such as "
            '{"as given": {}, "sparse": {"edge_prior": 0.1}}, or to finished fits.'
        )
    columns, ranges, names, path = {}, [], None, options.pop("checkpoint", None)
    for k, (name, prior) in enumerate(priors.items(), 1):
        if not isinstance(prior, Posterior):
            own = path if k == 1 else path and Path(path).with_suffix(f".{k}{Path(path).suffix}")
            prior = fit(data, checkpoint=own, **options | dict(prior))
            if prior.interrupted and not prior._run.stopped:
                raise KeyboardInterrupt(f"Interrupted under the prior {name!r}.")
        run, options["seed"] = prior._run, prior._run.settings.seed
        if (names := names or prior.names) != prior.names:
            raise InputError(f"The fit {name!r} has other variables. Fit the same columns.")
        columns[f"verdict ({name})"] = verdicts(run, threshold)
        columns[f"probability ({name})"] = run.probability
        # The verdicts at two errors up and down, from the probabilities at which they turn.
        turns = run.prior / (run.prior + np.outer([1 / threshold, threshold], 1 - run.prior))
        ranges.append([(run.probability + z * run.mcse < turns).sum(axis=0) for z in (2, -2)])
    kinds, (best, worst) = np.array(list(columns.values())[::2]), np.swapaxes(ranges, 0, 1)
    pairs = np.flatnonzero((np.ptp(kinds, axis=0) > 0) & (kinds < 3).all(axis=0))
    source, target = (pd.Index(run.names)[end[pairs]] for end in run.ends)
    table = {c: WORDS[v[pairs]] if c[0] == "v" else v[pairs] for c, v in columns.items()}
    firm = best.max(axis=0) > worst.min(axis=0)
    changes = pd.DataFrame({"source": source, "target": target, **table, "firm": firm[pairs]})
    return changes.sort_values("firm", ascending=False, kind="stable", ignore_index=True)


def usual_priors(options: Mapping[str, Any]) -> dict[str, Any]:
    """One change of each part of the prior that `options` give."""
    rate, df = options.get("rate"), 3 * options.get("df", 3)
    learned = says(rate, "learned") or (rate is None and options.get("auto"))
    q = 0.5 if np.array_equal(options.get("edge_prior", 0.5), 0.1) else 0.1
    priors = {"as given": {}, f"edge prior {q}": {"edge_prior": q}, f"df {df:g}": {"df": df}}
    if options.get("transform") != "copula":  # whose scale is free
        priors["rate 1" if learned else "rate learned"] = {"rate": 1 if learned else "learned"}
    return priors


def _valid(prior: Any) -> bool:
    return isinstance(prior, Posterior) or isinstance(prior, Mapping) and set(prior) <= PARTS
