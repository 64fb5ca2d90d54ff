"""The steps before and after sampling, which `fit` and the command line share."""

import dataclasses
import numbers
import os
from typing import Any

import numpy as np

from wwa import __version__
from wwa.checks import check_graph, check_rate
from wwa.errors import InputError
from wwa.priors import BetaBernoulli, GraphPrior, SizePrior, resolve_prior
from wwa_tools.defaults import says
from wwa_tools.fit.alignment import aligned
from wwa_tools.fit.conflict import conflicts
from wwa_tools.fit.models import choose_models
from wwa_tools.fit.options import ModelOptions, RunOptions
from wwa_tools.fit.stopping import ByEvidence
from wwa_tools.results import Posterior
from wwa_tools.results.run import pool
from wwa_tools.runner.chain_run import Outcome
from wwa_tools.runner.checkpoint import AFRESH, Checkpoint
from wwa_tools.runner.job import Job, fingerprint
from wwa_tools.runner.team import Team
from wwa_tools.tables.matrices import read_pairs
from wwa_tools.tables.options import TableOptions
from wwa_tools.tables.prepare import Prepared


class Plan:
    """A table that has been read, a job on it whose every input is checked, and its schedule."""

    def __init__(
        self, table: Prepared, reading: TableOptions, model: ModelOptions, run: RunOptions
    ) -> None:
        table, data, models, start = choose_models(table, reading, model)
        self.table, self.reading, self.model, self.run = table, reading, model, run
        names, p = table.names, len(table.names)
        self._pairs = {
            kind: [] if pairs is None else read_pairs(pairs, names)
            for kind, pairs in (("forced", model.forced), ("forbidden", model.forbidden))
        }
        edge_prior = BetaBernoulli() if says(model.edge_prior, "learned") else model.edge_prior
        self._edge_prior = aligned("edge_prior", edge_prior, names)
        rate = None if says(model.rate, "learned") else aligned("rate", model.rate, names)
        if isinstance(rate, numbers.Real):
            rate = np.diag(np.full(p, rate))
        init = run.init
        if not (init is None or says(init, "empty")):
            init = check_graph(aligned("init", init, names), p, name="init (--init)")
        self._fixed_scale = start is None and table.transform != "copula"
        prior = resolve_prior(self._edge_prior, p, **self._pairs)
        rate = check_rate(rate if start is None else np.diag(start), p)
        self._fresh = Job(
            names=names,
            data=data,
            transform=table.transform,
            prior=prior,
            df=model.df,
            rate=rate.diagonal().copy() if np.count_nonzero(rate) == p else rate,
            models=models,
            sampler=run.sampler,
            init=init,
            warmup=run.warmup,
            chains=run.chains,
            seed=run.seed,
        )
        # From a copy, since the prior would hold on to the whole matrix.
        self._inclusion = dataclasses.replace(prior).inclusion[~np.tri(p, dtype=bool)]
        self._details = {"codings": table.codings, "matrix": table.cells is None}
        self._details |= {"design": table.design} if table.design else {}
        self._units = {name: getattr(table, name) for name in ("location", "scale", "marginals")}
        if table.missing_cells and table.cells is not None and table.index is not None:
            i, j = np.nonzero(np.isnan(table.cells))
            self._units["holes"] = np.column_stack([table.index[i], j]).astype(np.int32)
        self.start_afresh()

    def start_afresh(self) -> None:
        """Forget any checkpoint."""
        self.job, self._fingerprint = self._fresh, ""
        self.schedule = ByEvidence(self.run, len(self.table.names), self._pool)

    @property
    def fingerprint(self) -> str:
        """What the results of these chains have in common, however long they are."""
        return self._fingerprint or fingerprint(self.job.identity)

    def resume(self, checkpoint: Checkpoint) -> None:
        """Continue the run in `checkpoint`, if it holds one."""
        self.job = checkpoint.adopt(self.job, self._edge_prior, any_seed=not self.run.seed_given)
        if not checkpoint.iterations:
            return
        draws = max(checkpoint.iterations) - checkpoint.warmup
        if self.run.draws != "auto" and draws > self.run.draws:
            raise InputError(
                f"{checkpoint.path} already holds {draws} draws of a chain, so it cannot give "
                f"{self.run.draws}. Set draws (--draws) to at least {draws}. {AFRESH}"
            )
        self._fingerprint = checkpoint.fingerprint
        self.schedule.resume(checkpoint.warmup, checkpoint.iterations)

    def notices(self, team: Team, checkpoint: Checkpoint | None) -> list[str]:
        """What was read, and what is about to be done."""
        job, run, lines = self.job, self.run, list(self.table.notes)
        warmup = "warm-up" if run.warmup == "auto" else f"{run.warmup} warm-up iterations"
        draws = f"{run.draws} draws"
        if run.draws == "auto":
            draws = f"draws until no edge's Monte Carlo error is above {run.mcse:g}"
        limit = "" if run.time_limit is None else f", for at most {run.time_limit:g} s"
        ranks = f", on {team.size} ranks" if team.size > 1 else ""
        lines.append(
            f"Sampler {job.sampler.name}: {job.chains} × ({warmup} + {draws}){limit}, "
            f"seed {job.seed}{ranks}."
        )
        if team.size > job.chains and not job.sampler.shares_scan:
            lines.append(
                f"Only {job.chains} of the ranks will work, because this sampler has no scan to "
                f"share. Set chains (--chains) to {team.size} to use them all."
            )
        if checkpoint is not None and checkpoint.iterations:
            fixed = "auto" not in (run.warmup, run.draws)
            total = f" of {job.chains * (run.warmup + run.draws)}" if fixed else ""
            done = sum(checkpoint.iterations)
            lines.append(f"Resuming from the checkpoint: {done}{total} iterations are done.")
        return lines

    def conclude(self, outcomes: list[Outcome]) -> tuple[Posterior, list[str]]:
        """The result, and the warnings about its prior that it adds to those about the table."""
        posterior = self.schedule.result or self._pool(outcomes)
        if self.model.model:  # which may have changed the prior
            return posterior, []
        run = posterior._run
        if found := conflicts(self.job, run, scale=self._fixed_scale):  # the diagnostics stand
            posterior._run = dataclasses.replace(run, warnings=[*run.warnings, *found])
        return posterior, found

    def shortfall(self, outcomes: list[Outcome], checkpoint: Checkpoint | None) -> str | None:
        """What to tell someone whose run was cut short; None if it ran to its end."""
        if not self._short(outcomes):
            return None
        draws = sum(outcome.record.draws for outcome in outcomes if not outcome.warming)
        wanted = "" if self.run.draws == "auto" else f" of {self.job.chains * self.run.draws}"
        why = "Stopped by the time limit" if self.schedule.out_of_time else "Interrupted"
        resumable = checkpoint is not None and checkpoint.path.exists()
        advice = " Run the same again to resume from the checkpoint." if resumable else ""
        return f"{why} after {draws}{wanted} draws.{advice}"

    def _short(self, outcomes: list[Outcome]) -> bool:
        return any(o.warming or o.record.draws < self.schedule.round.draws for o in outcomes)

    def _pool(self, outcomes: list[Outcome]) -> Posterior:
        """From the chains that have draws. If none has, Ctrl-C takes its course."""
        table, kept = self.table, [outcome for outcome in outcomes if not outcome.warming]
        details: dict[str, Any] = dict(self._details)
        if self.schedule.out_of_time:
            details["stopped"] = "while sampling" if kept else "in warm-up"
            details["cores"], kept = self.schedule.at_once, kept or outcomes
        if not kept:
            raise KeyboardInterrupt("Interrupted in warm-up, before the first draw.")
        run = pool(
            kept,
            self._inclusion,
            names=list(table.names),
            settings=self._settings(),
            notes=list(table.notes),
            warnings=list(table.warnings),
            source=table.source,
            rows=table.rows,
            interrupted=self._short(outcomes),
            details=details,
            arrays={f"table/{name}": a for name, a in self._units.items() if a is not None},
        )
        return Posterior(run)

    def _settings(self) -> dict[str, Any]:
        job, model, run = self.job, self.model, self.run
        settings: dict[str, Any] = {
            "sampler": job.sampler.name,
            "sampler_options": {k: v for k, v in job.identity["sampler"].items() if k != "name"},
            "transform": job.transform,
            "missing": self.reading.missing,
            "edge_prior": _in_words(model.edge_prior),
            "df": job.df,
            "rate": "identity" if model.rate is None else _in_words(model.rate),
            "init": "random" if run.init is None else _in_words(run.init),
            "draws": run.draws,
            "warmup": self.schedule.round.warmup,
            "chains": job.chains,
            "seed": job.seed,
            "version": __version__,
            "fingerprint": self.fingerprint,
        }
        further = {
            "mcse": run.draws == "auto" and run.mcse,
            "time_limit": run.time_limit,
            "covariates": list(self.table.design.get("covariates", ())),
            **{name: self.table.design.get(name) for name in ("subject", "lags")},
            "model": [type(own).__name__ for own in model.model],
            **{k: [[job.names[i], job.names[j]] for i, j in v] for k, v in self._pairs.items()},
        }
        return settings | {name: value for name, value in further.items() if value}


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
