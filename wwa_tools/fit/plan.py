"""From tables and options to a job whose every input is checked."""

import dataclasses
import numbers
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np

from wwa.checks import check_graph, check_rate
from wwa.errors import InputError
from wwa.priors import BetaBernoulli, resolve_prior
from wwa_tools.defaults import says
from wwa_tools.fit import groups
from wwa_tools.fit.alignment import aligned
from wwa_tools.fit.choices import Choices
from wwa_tools.fit.models import choose_models
from wwa_tools.fit.options import Options
from wwa_tools.fit.people import is_multilevel
from wwa_tools.memory import Load, check_size
from wwa_tools.runner.checkpoint import AFRESH, Checkpoint
from wwa_tools.runner.job import Job, Target, fingerprint
from wwa_tools.runner.team import Team
from wwa_tools.tables.matrices import read_pairs
from wwa_tools.tables.prepare import Prepared, prepare
from wwa_tools.tables.prepare.groups import naming
from wwa_tools.tables.prepare.stacking import several

Tables = dict[Any, Prepared]
"""By the label of their group. The one table of a plain fit has the label None."""


def read_tables(data: Any, options: Options, processes: int) -> Tables:
    load = Load(options.run.chains, processes)
    if options.groups is None:
        return {None: prepare(data, options.reading, load=load)}
    parts = several(data)
    if not parts and "by" not in options.reading.side:
        raise InputError(
            "by= (--by) must name the column that says which group a row is in, unless there is a "
            "table for each group."
        )
    table = prepare(parts or data, options.reading, load=load)
    check_size(len(table.names), load._replace(groups=len(table.groups)))
    return table.groups


class Plan:
    """Tables on the same columns, all run as one job: with one checkpoint and one time limit."""

    def __init__(self, tables: Tables, options: Options, choices: Choices) -> None:
        self.options, model, run = options, options.model, options.run
        first = next(iter(tables.values()))
        names = first.names

        self.pairs = {
            kind: [] if pairs is None else read_pairs(pairs, names)
            for kind, pairs in (("forced", model.forced), ("forbidden", model.forbidden))
        }
        edge_prior = BetaBernoulli() if says(model.edge_prior, "learned") else model.edge_prior
        self._edge_prior = aligned("edge_prior", edge_prior, names)
        prior = resolve_prior(self._edge_prior, len(names), **self.pairs)
        share = groups.is_shared(prior, self._edge_prior, options, choices)
        rate = _rate(model.rate, names)

        self.multilevel = is_multilevel(tables.values(), options, choices)
        self.tables: Tables = {}
        targets: list[Target] = []
        for label, table in tables.items():
            with nullcontext() if label is None else naming(label):
                self.tables[label], target = choose_models(
                    table, rate, options, choices, self.multilevel
                )
            targets.append(target)
        for label, table in self.tables.items():
            warnings = (*table.warnings, *choices.warnings)
            self.tables[label] = dataclasses.replace(table, warnings=warnings)

        self.notes = groups.merged({label: t.notes for label, t in self.tables.items()})
        self.warnings = groups.merged({label: t.warnings for label, t in self.tables.items()})
        self.warnings += groups.size_warnings([table.rows for table in tables.values()], share)
        self.job = Job(
            names=names,
            transform=first.transform,
            targets=tuple(targets),
            prior=prior,
            link=groups.shared_prior(prior, self._edge_prior) if share else None,
            df=model.df,
            sampler=run.sampler,
            init=_init(run.init, names),
            warmup=run.warmup,
            chains=run.chains,
            seed=run.draw_seed(),
            choices=choices.made,
        )
        self._fingerprint = ""

    @property
    def fingerprint(self) -> str:
        """What the results of these chains have in common, however long they are."""
        return self._fingerprint or fingerprint(self.job.identity)

    def resume(self, checkpoint: Checkpoint | None) -> None:
        """Continue the run in `checkpoint`, if there is one."""
        if checkpoint is None:
            return
        job = checkpoint.adopt(self.job, self._edge_prior, any_seed=self.options.run.seed is None)
        if not checkpoint.iterations:
            return
        wanted = self.options.run.draws
        draws = max(checkpoint.iterations) - checkpoint.warmup
        if wanted != "auto" and draws > wanted:
            raise InputError(
                f"{checkpoint.path} already holds {draws} draws of a chain, so it cannot give "
                f"{wanted}. Set draws (--draws) to at least {draws}. {AFRESH}"
            )
        self.job, self._fingerprint = job, checkpoint.fingerprint

    def release_cells(self) -> None:
        """Save memory: the job holds those cells that the chains need."""
        for label, table in self.tables.items():
            self.tables[label] = dataclasses.replace(table, cells=None, values=None)

    def notices(self, team: Team, checkpoint: Checkpoint | None) -> list[str]:
        """What was read, and what is about to be done."""
        job, run, lines = self.job, self.options.run, list(self.notes)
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


def _rate(rate: Any, names: Sequence[str]) -> np.ndarray:
    """A fixed D, or its diagonal if it has nothing else."""
    rate = None if says(rate, "learned") else aligned("rate", rate, names)
    if isinstance(rate, numbers.Real):
        rate = np.diag(np.full(len(names), rate))
    rate = check_rate(rate, len(names))
    return rate.diagonal().copy() if np.count_nonzero(rate) == len(names) else rate


def _init(init: Any, names: Sequence[str]) -> Any:
    if init is None or says(init, "empty"):
        return init
    return check_graph(aligned("init", init, names), len(names), name="init (--init)")
