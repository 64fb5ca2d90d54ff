"""The flags of the `wwa` command. Their values are checked where those of `wwa.fit` are."""

import argparse
from typing import NoReturn

import wwa
from wwa.errors import InputError
from wwa_tools.cli.picture_flags import add_picture_flags
from wwa_tools.cli.questions import add_questions
from wwa_tools.cli.table_flags import add_table_flags
from wwa_tools.defaults import DRAWS, EDGE_PRIOR, MCSE, PERMUTATIONS, TIME_LIMIT, WARMUP


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        command = "wwa fit" if self.prog == "wwa" else self.prog
        raise InputError(f"{message}. `{command} --help` lists the flags.")


def number_or_file(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def count_or_word(text: str) -> int | str:
    return int(text) if text.removeprefix("-").isdecimal() else text


def seconds(text: str) -> float | None:
    return None if text.lower() == "none" else float(text)


def make_parser() -> Parser:
    parser = Parser(prog="wwa", description=wwa.__doc__, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"wwa {wwa.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    fit = commands.add_parser(
        "fit",
        help="learn the network of the columns of a table",
        usage="wwa fit FILE --out DIR [--auto] [options]",
        description="Learn which columns of a table depend on each other, given all the others. "
        "Writes report.html, edges.csv and posterior.nc.",
        epilog="Run the same command again to resume it, or with more --draws to extend it.",
        allow_abbrev=False,
    )
    compare = commands.add_parser(
        "compare",
        help="compare the networks of groups of rows",
        prog="wwa compare",
        usage="wwa compare {FILE --by NAME | FILE FILE...} --out DIR [--auto] [options]",
        description="Learn a network for each group of rows, and test whether they differ. Writes "
        "report.html, test.csv, edges.csv and posterior.nc.",
        epilog=fit.epilog,
        allow_abbrev=False,
    )
    _groups(compare)
    kinds = "CSV, text, Excel or SPSS; rows are observations"
    fit.add_argument("data", metavar="FILE", help=kinds)
    compare.add_argument("data", metavar="FILE", nargs="+", help=f"{kinds}; or one for each group")
    compare.set_defaults(check=False, sensitivity=False)
    for command in (fit, compare):
        add = command.add_argument
        add(
            "--auto",
            action="store_true",
            help="recommended: learn the prior from the data, and run until the chains have "
            "converged",
        )
        for add_group in (
            _output,
            add_table_flags,
            _people,
            _rows,
            _prior,
            _chains,
            _sampler,
            add_picture_flags,
        ):
            add_group(command)
    add_questions(commands, fit)
    return parser


def _groups(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the groups").add_argument
    add("--by", metavar="NAME", help="the column of group labels; optional with several files")
    add("--paired", metavar="NAME", help="a column of ids that match rows across the groups")
    add(
        "--share",
        action=argparse.BooleanOptionalAction,
        help="expect the groups to share edges (default: only with --auto)",
    )
    add(
        "--permutations",
        metavar="N",
        type=int,
        default=PERMUTATIONS,
        help=f"the shuffles of the test (default {PERMUTATIONS})",
    )


def _output(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    group.add_argument("--out", metavar="DIR", required=True, help="the folder for the results")
    group.add_argument("--overwrite", action="store_true", help="replace those of another run")
    checkpoint = group.add_mutually_exclusive_group().add_argument
    checkpoint(
        "--checkpoint", metavar="FILE", help="where to keep it (default: DIR/checkpoint.npz)"
    )
    checkpoint("--no-checkpoint", action="store_true", help="keep none")
    group.add_argument(
        "--no-progress", dest="progress", action="store_false", help="show no progress"
    )


def _people(parser: argparse.ArgumentParser) -> None:
    parser.add_argument_group("many subjects").add_argument(
        "--multilevel",
        action=argparse.BooleanOptionalAction,
        help="let means and lagged effects vary between subjects, and count subjects, not rows, as "
        "the evidence (default: with --auto, from ten subjects)",
    )


def _rows(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("outliers and hidden causes").add_argument
    add(
        "--tails",
        metavar="NAME",
        default="normal",
        help="normal (default), or student, which gives outlying rows less weight",
    )
    add("--factors", metavar="K", type=int, default=0, help="allow for at most K hidden factors")


def _prior(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the prior")
    add, one_of = group.add_argument, group.add_mutually_exclusive_group().add_argument
    one_of(
        "--edge-prior",
        metavar="P|FILE|learned",
        type=number_or_file,
        default=EDGE_PRIOR,
        help="the probability of an edge, a matrix of them, or learned (default: %(default)s)",
    )
    one_of(
        "--beta-bernoulli",
        metavar=("A", "B"),
        nargs=2,
        type=float,
        help="learn the probability of an edge, from a Beta(A, B) prior",
    )
    one_of("--size-prior", metavar="FILE", help="the log weights of 0, 1, 2, ... edges")
    add("--forced", metavar="FILE", help="edges that every graph has: two names a line")
    add("--forbidden", metavar="FILE", help="edges that no graph has")
    add("--df", type=float, default=3.0, help="G-Wishart degrees of freedom (default: %(default)s)")
    add(
        "--rate",
        metavar="C|FILE|learned",
        type=number_or_file,
        help="G-Wishart rate: C times the identity, a matrix, or learned (default: 1)",
    )


def _chains(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the chains").add_argument
    for flag, count, text in (
        ("--draws", DRAWS, "iterations kept from each chain; auto goes on until they suffice"),
        ("--warmup", WARMUP, "iterations before them; auto goes on while the chains drift"),
    ):
        text += " (default: %(default)s)"
        add(flag, metavar="N|auto", type=count_or_word, default=count, help=text)
    add(
        "--mcse",
        metavar="E",
        type=float,
        default=MCSE,
        help="the Monte Carlo error that --draws auto leaves an edge (default: %(default)s)",
    )
    add(
        "--time-limit",
        metavar="S|none",
        type=seconds,
        default=TIME_LIMIT,
        help="seconds of sampling (default: 600 with --draws auto, otherwise none)",
    )
    for flag, default, text in (
        ("--chains", 4, "independent chains (default: %(default)s)"),
        ("--seed", None, "makes the run repeatable (default: drawn, and reported)"),
        ("--cores", None, "threads to work with (default: all cores; under mpiexec, one a rank)"),
    ):
        add(flag, metavar="N", type=int, default=default, help=text)
    add("--no-mpi", action="store_true", help="under mpiexec, let each rank make a fit of its own")
    add("--init", metavar="empty|FILE", help="the starting graph (default: random)")
    add("--sampler", metavar="NAME", default="nodewise", help="nodewise (default), wwa, dcbf or cl")


def _sampler(parser: argparse.ArgumentParser) -> None:
    """Each of these is a field of some sampler, and is absent from the result unless given."""
    add = parser.add_argument_group(
        "options of the samplers", argument_default=argparse.SUPPRESS
    ).add_argument
    add("--gwishart", metavar="NAME", help="auto (default), exact, gibbs or lenkoski; not for cl")
    add(
        "--edge-updates",
        metavar="N|all",
        type=count_or_word,
        help="wwa, dcbf, cl: edge updates an iteration (default: one for each column)",
    )
    add("--no-informed", dest="informed", action="store_false", help="wwa: uninformed proposals")
    add("--no-delayed", dest="delayed", action="store_false", help="wwa: no delayed acceptance")
    add("--balance", metavar="NAME", help="wwa: barker (default) or sqrt")
    add("--approximation", metavar="NAME", help="wwa: mohammadi (default), constant or learned")
    add("--block", metavar="N", type=int, help="wwa: scan only N pairs for each update")
