"""`wwa fit` and `wwa compare`."""

import dataclasses
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from wwa.errors import InputError
from wwa.priors import BetaBernoulli, SizePrior
from wwa.samplers import SAMPLERS, Sampler, resolve_sampler
from wwa_tools.cli.folder import Folder
from wwa_tools.cli.further import Further
from wwa_tools.cli.questions import printed_warnings
from wwa_tools.cli.table_flags import table_options
from wwa_tools.fit.choices import Choices
from wwa_tools.fit.driver import Caller, drive
from wwa_tools.fit.options import GroupOptions, ModelOptions, Options, RunOptions
from wwa_tools.fit.plan import Plan, Tables
from wwa_tools.results import Comparison
from wwa_tools.results.group_test import check_permutations
from wwa_tools.runner.blas import one_blas_thread
from wwa_tools.runner.checkpoint import Checkpoint
from wwa_tools.runner.team import Team
from wwa_tools.tables.options import TableOptions

FILE_FLAGS = (
    *("edge_prior", "size_prior", "forced", "forbidden"),
    *("rate", "init", "groups", "layout"),
)


class Command(Caller):
    """It prints, and answers for the folder of results."""

    def __init__(self, flags: Namespace) -> None:
        self._further = Further(flags)
        self.folder = Folder(flags.out, self._further, overwrite=flags.overwrite)
        path = None if flags.no_checkpoint else flags.checkpoint or self.folder.checkpoint
        self.folder.protect(path, [*_files(flags), *(getattr(flags, name) for name in FILE_FLAGS)])
        super().__init__(path, flags.progress)

    def plan(self, tables: Tables, options: Options, checkpoint: Checkpoint | None) -> Plan:
        if self.folder.overwrite:
            plan = self.folder.take_over(Plan(tables, options, Choices({})), checkpoint)
            self.folder.follow(plan)
        else:
            plan = super().plan(tables, options, checkpoint)
            self.folder.follow(plan)
            self.folder.claim(plan, checkpoint)
        self._further.follow(plan)
        return plan

    def tell(self, lines: list[str]) -> None:
        print(*lines, sep="\n")

    def warn(self, text: str, kind: type[Warning]) -> None:
        print(f"Warning: {text}", file=sys.stderr)


def fit_command(flags: Namespace, team: Team) -> bool:
    """Fit, and write the results. Return False if Ctrl-C cut the run short."""
    options = options_of(flags, reads=team.leads)
    if not team.leads:
        drive(None, options, team, Caller(None, progress=False))
        return True
    command = Command(flags)
    with command.folder.opened(), one_blas_thread():
        files = _files(flags)
        result = drive(files if len(files) > 1 else files[0], options, team, command)
        if options.groups is not None:
            _print_test(result, flags)
        if result.converged:
            print(result.verdict)
        written = command.folder.write(result)
    print(f"Wrote {', '.join(map(str, written))}.")
    return not command.interrupted


def _print_test(result: Comparison, flags: Namespace) -> None:
    """A test that cannot be run must not cost the results."""
    try:
        with printed_warnings():
            test = result.test(flags.permutations, 1 if flags.seed is None else flags.seed)
    except InputError as error:
        print(f"Warning: {error}", file=sys.stderr)
    else:
        print(test.answer, *test.notes, sep="\n")


def _files(flags: Namespace) -> list[str]:
    return [flags.data] if isinstance(flags.data, str) else flags.data


def options_of(flags: Namespace, *, reads: bool) -> Options:
    """The options that the flags stand for. Only a process that `reads` opens any file."""
    edge_prior = flags.edge_prior
    if flags.beta_bernoulli is not None:
        edge_prior = BetaBernoulli(*flags.beta_bernoulli)
    if flags.size_prior is not None and reads:
        edge_prior = SizePrior(_read_log_weights(flags.size_prior))
    priors = ModelOptions(
        edge_prior=edge_prior,
        df=flags.df,
        rate=flags.rate,
        forced=flags.forced,
        forbidden=flags.forbidden,
        tails=flags.tails,
        factors=flags.factors,
        multilevel=flags.multilevel,
        auto=flags.auto,
    )
    run = RunOptions(
        sampler=_sampler(flags),
        draws=flags.draws,
        warmup=flags.warmup,
        chains=flags.chains,
        seed=flags.seed,
        init=flags.init,
        cores=flags.cores,
        mcse=flags.mcse,
        time_limit=flags.time_limit,
        auto=flags.auto,
    )
    if "by" not in flags:
        return Options(TableOptions(**table_options(flags)), priors, run)
    check_permutations(flags.permutations)
    reading = TableOptions(**table_options(flags), by=flags.by, paired=flags.paired)
    return Options(reading, priors, run, GroupOptions(flags.share))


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
