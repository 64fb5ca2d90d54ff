"""From a plan and the outcomes of its chains to a `Posterior` or a `Comparison`."""

import dataclasses
import numbers
import os
from typing import Any

import numpy as np

from wwa import __version__
from wwa.priors import BetaBernoulli, GraphPrior, SizePrior, resolve_prior
from wwa_tools.fit.conflict import conflicts, density_remarks
from wwa_tools.fit.groups import merged
from wwa_tools.fit.people import between_prior
from wwa_tools.fit.plan import Plan
from wwa_tools.fit.stopping import ByEvidence
from wwa_tools.results import Comparison, Posterior
from wwa_tools.results.chains.pool import pool
from wwa_tools.results.group_rows import sample_of, signature
from wwa_tools.results.group_test import Rows
from wwa_tools.results.run import Compared, Design, FittedTable, RowLabels, Run, Settings, TimeLimit
from wwa_tools.runner.outcome import Outcome, Outcomes
from wwa_tools.tables.prepare import Prepared


class Conclusion:
    """Made before sampling, while the plan's tables still have their cells."""

    def __init__(self, plan: Plan, data: Any) -> None:
        self._plan = plan
        self._fitted = [FittedTable.of(table) for table in plan.tables.values()]
        self._rows = None
        if plan.options.groups is not None:
            sample = sample_of(plan.tables, plan.options.reading.lags, plan.options.model.tails)
            if isinstance(data, str | os.PathLike):
                data = os.path.abspath(os.path.expanduser(data))
            self._rows = Rows(sample, data)
        # From a copy, since the prior would hold on to the whole matrix.
        inclusion = dataclasses.replace(plan.job.prior).inclusion
        self._inclusion = inclusion[~np.tri(len(inclusion), dtype=bool)]

    def posteriors(self, outcomes: Outcomes, schedule: ByEvidence) -> list[Posterior]:
        """One for each table, from the chains that have draws."""
        chains = [k for k, outcome in enumerate(outcomes[0]) if not outcome.warming]
        stopped = None
        if schedule.out_of_time:
            stopped = TimeLimit(in_warmup=not chains, cores=schedule.at_once)
            chains = chains or list(range(len(outcomes[0])))
        if not chains:
            raise KeyboardInterrupt("Interrupted in warm-up, before the first draw.")
        posteriors = []
        tables = self._plan.tables.values()
        for table, fitted, own in zip(tables, self._fitted, outcomes, strict=True):
            settings, weighted_rows = self._settings(table, schedule.round.warmup), None
            if settings.tails == "student":
                weighted_rows = RowLabels.explained(table, settings.lags)
            about = {
                "names": list(table.names),
                "settings": settings,
                "source": table.source,
                "interrupted": schedule.cut_short(outcomes),
            }
            kept = [own[k] for k in chains]
            run = pool(
                kept,
                self._inclusion,
                **about,
                notes=list(table.notes),
                warnings=list(table.warnings),
                rows=table.rows,
                between=self._between(table, kept, about),
                table=fitted,
                design=Design.of(table),
                stopped=stopped,
                weighted_rows=weighted_rows,
            )
            posteriors.append(Posterior(run))
        return posteriors

    def _between(self, table: Prepared, chains: list[Outcome], about: dict[str, Any]) -> Run | None:
        """The network of the subjects' means, if the model has one."""
        if not (outcomes := [chain.between for chain in chains if chain.between]):
            return None
        p, edge_prior = len(table.names), between_prior(self._plan.options.model.edge_prior)
        inclusion = resolve_prior(edge_prior, p).inclusion[np.triu_indices(p, 1)]
        subjects = len(table.design.get("subjects", ()))
        return pool(outcomes, inclusion, **about, notes=[], warnings=[], rows=subjects)

    def result(self, outcomes: Outcomes, schedule: ByEvidence) -> tuple[Any, list[str]]:
        """The result, and the warnings about its prior that it adds to those about the tables."""
        plan, job = self._plan, self._plan.job
        posteriors = schedule.posteriors or self.posteriors(outcomes, schedule)
        by_label = dict(zip(plan.tables, posteriors, strict=True))
        found: dict[Any, list[str]] = {}
        for (label, posterior), target in zip(by_label.items(), job.targets, strict=True):
            run = posterior._run
            found[label] = []
            if not plan.options.model.model:  # which may have changed the prior
                found[label] = conflicts(job, target, run)
                remarks = [text for text in density_remarks(run) if text not in found[label]]
                posterior._run = dataclasses.replace(  # the diagnostics stand
                    run, notes=[*run.notes, *remarks], warnings=[*run.warnings, *found[label]]
                )
        warnings = merged(found)
        if self._rows is None:
            return posteriors[0], warnings
        roles, reading = next(iter(plan.tables.values())).roles, plan.options.reading
        compared = Compared(
            runs={label: posterior._run for label, posterior in by_label.items()},
            by=roles["by"][0],
            share=job.link is not None,
            notes=plan.notes,
            warnings=[*plan.warnings, *warnings],
            paired=roles["paired"][0] if "paired" in roles else None,
            sheet=reading.sheet,
            separator=reading.separator,
            transpose=bool(reading.transpose),
            signature=signature(self._rows.sample),
        )
        return Comparison(compared, self._rows), warnings

    def _settings(self, table: Prepared, warmup: int) -> Settings:
        plan, job = self._plan, self._plan.job
        model, run = plan.options.model, plan.options.run
        extended = model.tails == "student" or model.factors
        usual_rate = "share of variance left" if extended else "identity"
        return Settings(
            sampler=job.sampler.name,
            sampler_options={k: v for k, v in job.identity["sampler"].items() if k != "name"},
            transform=job.transform,
            missing=plan.options.reading.missing,
            edge_prior=_in_words(model.edge_prior),
            df=job.df,
            rate=usual_rate if model.rate is None else _in_words(model.rate),
            init="random" if run.init is None else str(_in_words(run.init)),
            draws=run.draws,
            warmup=warmup,
            chains=job.chains,
            seed=job.seed,
            version=__version__,
            fingerprint=plan.fingerprint,
            mcse=float(run.mcse) if run.draws == "auto" else None,
            time_limit=run.time_limit,
            covariates=list(table.design.get("covariates", ())),
            subject=table.design.get("subject"),
            time=table.roles.get("time", []),
            lags=table.design.get("lags", 0),
            multilevel="design_effect" in table.design,
            tails=model.tails,
            factors=model.factors,
            model=[type(own).__name__ for own in model.model],
            forced=[[job.names[i], job.names[j]] for i, j in plan.pairs["forced"]],
            forbidden=[[job.names[i], job.names[j]] for i, j in plan.pairs["forbidden"]],
        )


def _in_words(value: Any) -> float | str:
    """A setting in a few words. A file stands as its name, without the folder."""
    if isinstance(value, numbers.Real):
        return float(value)
    if isinstance(value, str | os.PathLike):
        return os.path.basename(value)
    if isinstance(value, BetaBernoulli):
        return repr(value)
    if isinstance(value, SizePrior):
        return "a prior on the number of edges"
    return type(value).__name__ if isinstance(value, GraphPrior) else "a matrix"
