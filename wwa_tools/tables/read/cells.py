"""What one cell says: a number in some notation, a date, text, or nothing."""

import datetime
import decimal
import math
import numbers
import re
import string
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple

# Any case is accepted, but for "None": in lower case it more often means zero.
MISSING_MARKS = (
    *(
        "",
        "NA",
        "N/A",
        "n.a.",
        "NaN",
        "-nan",
        "+nan",
        "NULL",
        "None",
        "missing",
        "<NA>",
        "NaT",
        "\\N",
    ),
    *(".", "..", "*", "?", "-", "--", "\N{EN DASH}", "\N{EM DASH}"),
    *("#N/A", "#NV", "---", "._"),
    *(f".{letter}" for letter in string.ascii_lowercase),  # Stata and SAS
)
# A spreadsheet's error, in any language.
ERROR = re.compile(r"#[¡¿]?[^\W\d][\w/.]*[!?]|#N[/.]?[ABDV]|#Н/Д|Err:\d{3}|#{3,}", re.IGNORECASE)
UNCALCULATED = "#FORMULA?"  # stands for a formula whose value the file does not hold
_FOLDED_MARKS = {mark.casefold() for mark in MISSING_MARKS} - {"none"}
_WORDS = {"true": 1.0, "false": 0.0, "wahr": 1.0, "falsch": 0.0, "vrai": 1.0, "faux": 0.0}
_SIGNS = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\N{RIGHT SINGLE QUOTATION MARK}", "--'")
_PLAIN = re.compile(r"-?\d+(\.(\d\d?|\d{4,}))?")
_INFINITE = re.compile(r"[+-]?(inf|infinity|∞)", re.IGNORECASE)
_AMOUNT = re.compile(
    r"(?P<sign>[+-]?)(?P<before>[$€£¥₹]?) ?(?P<inner>[+-]?)(?P<digits>[\d.,][\d.,' ]*?)"
    r"(?P<exponent>[eE][+-]?\d+)? ?(?P<after>[%$€£¥₹]?)"
)
_NOTATIONS = {
    ".": re.compile(r"(\d+|[1-9]\d{0,2}([,' ])\d{3}(\2\d{3})*)(\.\d*)?|\.\d+"),
    ",": re.compile(r"(\d+|[1-9]\d{0,2}([.' ])\d{3}(\2\d{3})*)(,\d+)?|,\d+"),
}
_MARKED = re.compile(
    r"[(\[](?P<bracketed>[^+-]+)[)\]]|(?P<currency>[$€£¥₹]) ?\((?P<owed>[^+-]+)\)"
    r"|[<>≤≥]=? ?(?P<limit>.+)"
    r"|(?P<starred>.*?\d) ?([*∗⁎†‡+ᵃᵇᶜ]+|[a-c]|n\.?s\.?|[*∗⁎†]* ?[(\[][^a-z]+[)\]])"
)
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    rf"(\d{{1,4}}([-/.])\d\d?\2\d{{1,4}}|\d{{4}}-\d\d|(\d\d?[-. ]+)?{_MONTH}[- ]\d[\d, ]*)"
    r"([T ]\d\d?:\d\d.*)?|\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?",
    re.IGNORECASE,
)
_LONGEST_MARKED = 40  # characters of a number with its stars or brackets


class Cell(NamedTuple):
    """The reading of a cell. Text such as (3.2), <0.5 or .59** has a value too."""

    kind: Literal["missing", "number", "date", "text"]
    value: float = math.nan
    mark: str = ""  # the decimal mark that the cell shows
    unsure: bool = False  # as in 1,234: `value` takes the mark as decimal, but it may group digits
    unit: str = ""


def read_cell(cell: object) -> Cell:
    """Read a cell of a text file, a sheet or a DataFrame."""
    if isinstance(cell, str):
        return _read_text(cell)
    if cell is None:
        return Cell("missing")
    if isinstance(cell, float | numbers.Real | decimal.Decimal):
        return Cell("missing") if math.isnan(cell) else Cell("number", float(cell))
    if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
        return Cell("date")
    return _read_text(cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell))


def is_blank(cell: object) -> bool:
    """Whether a cell looks empty."""
    return isinstance(cell, str) and not cell.strip()


@lru_cache(maxsize=4096)
def _read_text(cell: str) -> Cell:
    if _PLAIN.fullmatch(cell):
        return Cell("number", float(cell), "." if "." in cell else "")
    text = cell.strip().strip("\ufeff\u200b")
    if text == "None" or text.casefold() in _FOLDED_MARKS or ERROR.fullmatch(text):
        return Cell("missing")
    if text.casefold() in _WORDS:
        return Cell("number", _WORDS[text.casefold()])
    if not text.isascii():
        # Wide digits and special spaces become plain ones; a superscript must not become a digit.
        text = "".join(
            c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text
        ).translate(_SIGNS)
    if _INFINITE.fullmatch(text):
        return Cell("number", -math.inf if text[0] == "-" else math.inf)
    return _read_number(text) or (Cell("date") if _DATE.fullmatch(text) else _read_marked(text))


def _read_marked(text: str) -> Cell:
    if len(text) < _LONGEST_MARKED and (marked := _MARKED.fullmatch(text)):
        negative = marked["bracketed"] or (marked["owed"] and marked["currency"] + marked["owed"])
        if number := _read_number(negative or marked["limit"] or marked["starred"]):
            return number._replace(kind="text", value=-number.value if negative else number.value)
    return Cell("text")


def _read_number(text: str) -> Cell | None:
    amount = _AMOUNT.fullmatch(text)
    if not amount or (amount["sign"] and amount["inner"]):
        return None
    digits, exponent = amount["digits"], amount["exponent"] or ""
    marks = [mark for mark, notation in _NOTATIONS.items() if notation.fullmatch(digits)]
    if not marks:
        return None
    mark = next((mark for mark in marks if mark in digits), marks[0] if len(marks) == 1 else "")
    plain = "".join("." if c == mark else c for c in digits if c == mark or c.isdigit())
    value = float(amount["sign"] + amount["inner"] + plain + exponent)
    unsure = len(marks) == 2 and bool(mark) and not exponent
    return Cell("number", value, mark, unsure, amount["before"] + amount["after"])
