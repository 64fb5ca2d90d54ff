"""The flags that say how a table is read. Their values are checked where those of `wwa.fit` are."""

import argparse
import csv
import re
from typing import Any

_NAME_LISTS = ("columns", "exclude", "covariates", "time")
_CODINGS = ("missing_codes", "levels")
_PLAIN = ("n", "transform", "missing", "sheet", "separator", "transpose", "subject", "lags")


def add_table_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags, as a group of their own."""
    # Otherwise argparse takes -77,-99 for a flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    add = parser.add_argument_group("the table").add_argument
    add("--columns", metavar="A,B", action="append", help="analyse only these columns")
    add("--exclude", metavar="A,B", action="append", help="leave these columns out")
    add("--n", type=int, help="FILE is a covariance or correlation matrix of N observations")
    add(
        "--transform",
        metavar="NAME",
        default="standardize",
        help="standardize (default), center, rank, none, or copula for ordinal and mixed columns",
    )
    add("--missing", metavar="NAME", default="impute", help="impute (default), or drop such rows")
    add(
        "--missing-codes",
        metavar="[A,B=]X,Y",
        action="append",
        help="cells that stand for a missing value, in all columns or in A and B; may be repeated",
    )
    add(
        "--levels",
        metavar="[A,B=]X,Y",
        action="append",
        help="answers in words, from lowest to highest, in all columns that have them or in A and "
        "B; may be repeated",
    )
    add("--sheet", metavar="NAME", help="the sheet of a workbook, or its position from 0")
    add("--separator", metavar="MARK", help="a character, tab or space (default: guessed)")
    add("--transpose", action="store_true", help="FILE has a row for each variable")
    add("--covariates", metavar="A,B", action="append", help="adjust for these columns")
    add("--subject", metavar="NAME", help="the column that says whose row it is")
    add("--lags", metavar="N", type=int, default=0, help="adjust for the N rows before each")
    add(
        "--time",
        metavar="A[,B]",
        action="append",
        help="orders the rows and shows the gaps: numbers or dates, or a day and a beep",
    )


def table_options(flags: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `wwa.fit` that the flags stand for."""
    given = vars(flags)
    return {
        **{name: given[name] for name in _PLAIN},
        **{name: given[name] and ",".join(given[name]) for name in _NAME_LISTS},
        **{name: given[name] and _by_column(given[name]) for name in _CODINGS},
    }


def _by_column(texts: list[str]) -> list[str] | dict[str | None, list[str]]:
    """A list for all columns, or lists by column, in which the key None stands for all others."""
    lists: dict[str | None, list[str]] = {}
    for text in texts:
        # The sign in an answer such as ">=5" or "1 = never, 2 = often" names no column.
        named = re.fullmatch(r'([^="]*[^="<>\s])=(.*)', text, re.DOTALL)
        columns, cells = named.groups() if named else (None, text.removeprefix("="))
        lists.setdefault(columns, []).extend(
            next(csv.reader([" ".join(cells.splitlines())], skipinitialspace=True))
        )
    return lists[None] if list(lists) == [None] else lists
