"""`wwa fit` and `wwa compare`."""

import dataclasses
import sys
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from wwa.errors import InputError
from wwa.priors import BetaBernoulli, SizePrior
from wwa.samplers import SAMPLERS, Sampler, resolve_sampler
from wwa_tools.cli.folder import Folder
from wwa_tools.cli.further import Further
from wwa_tools.cli.table_flags import table_options
from wwa_tools.fit.groups import make_plan
from wwa_tools.fit.options import ModelOptions, RunOptions
from wwa_tools.runner.blas import one_blas_thread
from wwa_tools.runner.checkpoint import open_checkpoint
from wwa_tools.runner.supervisor import run_chains
from wwa_tools.runner.team import Team
from wwa_tools.tables.options import TableOptions

FILE_FLAGS = ("data", "edge_prior", "size_prior", "forced", "forbidden", "rate", "init")


def fit_command(flags: Namespace, team: Team) -> bool:
    """Fit, and write the results. Return False if Ctrl-C cut the run short."""
    with one_blas_thread(), ExitStack() as stack:
        reading, priors, run = options(flags, reads=team.leads)
        if not team.leads:
            run_chains(None, None, team, None, cores=run.cores, progress=False)
            return True

        pictures = Further(flags)
        folder = Folder(flags.out, pictures, overwrite=flags.overwrite)
        path = None if flags.no_checkpoint else flags.checkpoint or folder.checkpoint
        folder.protect(path, [getattr(flags, name) for name in (*FILE_FLAGS, "groups", "layout")])
        stack.enter_context(folder.opened())
        checkpoint = stack.enter_context(open_checkpoint(path))
        plan = make_plan(flags.data, reading, priors, run, vars(flags).get("share"), team.size)
        pictures.follow(plan)
        folder.claim(plan, checkpoint)
        print(*plan.notices(team, checkpoint), sep="\n")
        for text in plan.table.warnings:
            print(f"Warning: {text}", file=sys.stderr)

        outcomes = run_chains(
            plan.job, plan.schedule, team, checkpoint, cores=run.cores, progress=flags.progress
        )
        cut_short = plan.shortfall(outcomes, checkpoint)
        if cut_short is not None:
            print(cut_short, file=sys.stderr)
        posterior, conflicts = plan.conclude(outcomes)
        for text in conflicts:
            print(f"Warning: {text}", file=sys.stderr)
        del outcomes
        written = folder.write(posterior)
        if posterior.converged:
            print(posterior.verdict)
        else:
            print(f"Warning: {posterior.verdict}", file=sys.stderr)
        print(f"Wrote {', '.join(map(str, written))}.")
        return cut_short is None or plan.schedule.out_of_time


def options(flags: Namespace, *, reads: bool) -> tuple[TableOptions, ModelOptions, RunOptions]:
    """The options that the flags stand for. Only a process that `reads` opens any file."""
    given: dict[str, Any] = vars(flags) | {"sampler": _sampler(flags), "model": None}
    if flags.beta_bernoulli is not None:
        given["edge_prior"] = BetaBernoulli(*flags.beta_bernoulli)
    if flags.size_prior is not None and reads:
        given["edge_prior"] = SizePrior(_read_log_weights(flags.size_prior))
    priors, run = (
        {k: given[k] for k in kind.__annotations__} for kind in (ModelOptions, RunOptions)
    )
    reading = TableOptions(**table_options(flags), by=given.get("by"))
    return reading, ModelOptions(**priors), RunOptions(**run)


def _sampler(flags: Namespace) -> Sampler:
    sampler: Any = resolve_sampler(flags.sampler)
    owners: dict[str, list[str]] = {}
    for name in SAMPLERS:
        for option in vars(resolve_sampler(name)):
            owners.setdefault(option, []).append(name)
    options = {option: getattr(flags, option) for option in owners if hasattr(flags, option)}
    for option, value in options.items():
        if sampler.name not in owners[option]:
            flag = ("--no-" if value is False else "--") + option.replace("_", "-")
            raise InputError(
                f"{flag} is not an option of the {sampler.name} sampler. Leave it out, or set "
                f"--sampler to {' or '.join(owners[option])}."
            )
    return dataclasses.replace(sampler, **options)


def _read_log_weights(path: str) -> list[float]:
    try:
        return [float(word) for word in Path(path).expanduser().read_text("utf-8-sig").split()]
    except OSError as error:
        raise InputError(f"Cannot read --size-prior {path}: {error.strerror}.") from error
    except ValueError as error:
        raise InputError(
            f"--size-prior {path} must hold one number a line and nothing else, with a decimal "
            f"point, and -inf for a size that is ruled out ({error})."
        ) from error
