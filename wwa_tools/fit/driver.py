"""The course of a fit or a comparison, for `wwa.fit`, `wwa.compare` and the command alike."""

import os
import sys
import warnings
from typing import Any

from wwa.errors import ConvergenceWarning, DataWarning
from wwa_tools.fit.choices import Choices
from wwa_tools.fit.conclusion import Conclusion
from wwa_tools.fit.options import Options
from wwa_tools.fit.plan import Plan, Tables, read_tables
from wwa_tools.fit.stopping import ByEvidence
from wwa_tools.runner.blas import one_blas_thread
from wwa_tools.runner.checkpoint import Checkpoint, open_checkpoint
from wwa_tools.runner.supervisor import run_chains
from wwa_tools.runner.team import Team


class Caller:
    """Whom the driver works for. This is a Python program; the command has a subclass."""

    def __init__(self, checkpoint: str | os.PathLike[str] | None, progress: bool) -> None:
        self.checkpoint, self.progress = checkpoint, progress
        self.interrupted = False  # told by the driver: whether Ctrl-C cut the run short

    def plan(self, tables: Tables, options: Options, checkpoint: Checkpoint | None) -> Plan:
        """The plan, as the continuation of the checkpoint's run if there is one."""
        plan = Plan(tables, options, Choices({} if checkpoint is None else checkpoint.choices))
        plan.resume(checkpoint)
        return plan

    def tell(self, lines: list[str]) -> None:
        if self.progress:
            print(*lines, sep="\n", file=sys.stderr, flush=True)

    def warn(self, text: str, kind: type[Warning]) -> None:
        warnings.warn(text, kind, stacklevel=5)  # the line that called `fit` or `compare`


def drive(data: Any, options: Options, team: Team, caller: Caller) -> Any:
    """Read, plan, sample and conclude. Only the team's leader gets the result."""
    cores = options.run.cores
    with one_blas_thread(), open_checkpoint(caller.checkpoint if team.leads else None) as stored:
        if not team.leads:
            run_chains(None, None, team, None, cores=cores, progress=False)
            return None

        plan = caller.plan(read_tables(data, options, team.size), options, stored)
        conclusion = Conclusion(plan, data)
        plan.release_cells()
        caller.tell(plan.notices(team, stored))
        for text in plan.warnings:
            caller.warn(text, DataWarning)

        schedule = ByEvidence(options.run, len(plan.job.names), conclusion.posteriors)
        if stored is not None and stored.iterations:
            schedule.resume(stored.warmup, stored.iterations)
        outcomes = run_chains(
            plan.job, schedule, team, stored, cores=cores, progress=caller.progress
        )

        result, conflicts = conclusion.result(outcomes, schedule)
        for text in conflicts:
            caller.warn(text, DataWarning)
        if schedule.cut_short(outcomes):
            caller.interrupted = not schedule.out_of_time
            resumable = stored is not None and stored.path.exists()
            caller.warn(schedule.shortfall(outcomes, resumable), ConvergenceWarning)
        if not result.converged:
            caller.warn(result.verdict, ConvergenceWarning)
        return result
