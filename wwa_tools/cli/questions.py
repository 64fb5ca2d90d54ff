"""The commands that ask a saved posterior a question, and the flags that add to a fit's report."""

import os
import sys
import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from wwa.errors import InputError

ROWS = "a table with the fitted columns"
ARGUMENTS: dict[str, dict[str, Any]] = {
    "rows": {"metavar": "FILE", "help": ROWS},
    "--rows": {"metavar": "FILE", "help": f"{ROWS}, in place of the fitted one"},
    "--groups": {"metavar": "FILE", "help": "for bridge strength: a name and its group a line"},
    "--level": {"type": float, "help": "of the intervals (default: 0.95)"},
    "--top": {"type": int, "metavar": "N", "help": "how many (default: 10)"},
    "--fdr": {"type": float, "help": "select by this false discovery rate, not by probability"},
    "--rounded": {
        "action": "store_const",
        "const": True,
        "help": "round for reading also in a pipe or a file, as on a terminal",
    },
    "--draws": {"type": int, "metavar": "N", "help": "the most stored draws to use"},
}
# Each is a method of Posterior, with what it gives and its arguments.
QUESTIONS = {
    "predict": ("new rows, with their empty cells filled", "rows --draws"),
    "imputed": ("each empty cell, with its interval", "--rows --level --draws"),
    "score": ("the mean log predictive density of new rows", "rows --draws"),
    "centrality": ("how central each variable is", "--groups --level --draws --rounded"),
    "edges": ("the edges of the network, rounded for reading", "--fdr --level"),
    "top-graphs": ("the most probable graphs", "--top"),
    "check": ("a check for heavy tails and curved dependence", "rows --draws"),
}


def add_questions(commands: Any, fit: ArgumentParser) -> None:
    add = fit.add_argument_group("more in the report").add_argument
    add("--check", action="store_true", help="look for heavy tails and curves; writes check.csv")
    add("--sensitivity", action="store_true", help="try three more priors; writes sensitivity.csv")
    for name, (text, arguments) in QUESTIONS.items():
        parser = commands.add_parser(
            name, help=text, prog=f"wwa {name}", description=f"Give {text}."
        )
        parser.set_defaults(question=name.replace("-", "_"))
        parser.add_argument("posterior", metavar="RESULT", help="posterior.nc, or its folder")
        for argument in arguments.split():
            parser.add_argument(argument, **ARGUMENTS[argument])
        parser.add_argument("--of", metavar="GROUP", help="which group, if RESULT is a comparison")
        parser.add_argument("--out", metavar="FILE", help="a new CSV file (default: print it)")


def answer(flags: Namespace) -> None:
    """Print the answer, or write it."""
    import pandas as pd

    from wwa_tools.results import export, load
    from wwa_tools.results.estimates.prediction import predict

    options = {name: value for name, value in vars(flags).items() if value is not None}
    path, question, out = options.pop("posterior"), options.pop("question"), options.pop("out", "")
    if os.path.lexists(os.path.expanduser(out)):
        raise InputError(f"{out} exists. Choose another --out, or remove it.")
    with printed_warnings():
        posterior = load(os.path.join(path, "posterior.nc") if os.path.isdir(path) else path)
        groups, label = getattr(posterior, "groups", {None: posterior}), options.pop("of", None)
        if (posterior := groups.get(label)) is None:
            cure = "Leave out --of" if None in groups else f"Set --of to one of {list(groups)}"
            raise InputError(
                f"{path} holds {'no' if None in groups else 'several'} groups. {cure}."
            )
        if question == "predict":
            filled = predict(
                posterior._run, flags.rows, options.get("draws", 1000), as_written=True
            )
            return export.write_table(filled, out or None, export.passed_on)
        # A program that reads the centralities gets CSV with all the digits, unless it asks.
        rounded = options.pop("rounded", not out and sys.stdout.isatty())
        if question == "edges" or (question == "centrality" and rounded):
            return _give_rounded(posterior, question, options, out)
        table = getattr(posterior, question)(**options)
    if question == "score":
        table = pd.DataFrame({"score": [table]})
    elif question == "check":
        print_alarms(table, posterior)
    elif question == "top_graphs":
        table["edges"] = ["; ".join(map(" -- ".join, graph)) for graph in table.edges]
    export.write_table(table, out or None)


def print_alarms(check: Any, posterior: Any) -> None:
    """Say where the table of `Posterior.check` has failed, however well the chains agree."""
    from wwa_tools.results.diagnostics.misfit import alarms

    for text in alarms(check, posterior._run):
        print(f"Warning: {text}", file=sys.stderr)


def _give_rounded(posterior: Any, question: str, options: dict[str, Any], out: str) -> None:
    from wwa_tools.results.export import write_table
    from wwa_tools.results.report.tables import aligned

    of_edges = question == "edges"
    table = (posterior.edge_table if of_edges else posterior.centrality_table)(**options)
    if out:
        write_table(table, out)
    else:
        print(aligned(table, name_columns=2 if of_edges else 1))


@contextmanager
def printed_warnings() -> Iterator[None]:
    """Show warnings as the command does, without a line of source."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda text, *_: print(f"Warning: {text}", file=sys.stderr)  # type: ignore[assignment]
        yield
