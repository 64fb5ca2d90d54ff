"""Keep users' names as plain text, wherever they are shown."""

import re
from collections.abc import Sequence

# Characters that XML forbids, that no encoding can write, or that steer a terminal.
_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_LAYOUT = re.compile("[\t\n\r\u2028-\u202e\u2066-\u2069]")

MANY = 40  # how many names a message lists when the user needs to see each one


def _escape(match: re.Match[str]) -> str:
    return match[0].encode("unicode_escape").decode()


def writable(text: str) -> str:
    """Spell out the characters that a file cannot hold."""
    return _UNWRITABLE.sub(_escape, text)


def one_line(text: str, width: int = 60) -> str:
    """A name for a label or a sentence. A long one loses its middle, as ends tell names apart."""
    text = _LAYOUT.sub(" ", writable(text))
    if len(text) <= width:
        return text
    return f"{text[: width // 2]}…{text[len(text) - (width - 1) // 2 :]}"


def cell(text: str) -> str:
    """A name for a CSV file: an apostrophe stops a spreadsheet from running it as a formula."""
    text = writable(text)
    formula = text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(tuple("=+-@"))
    return f"'{text}" if formula else text


def counted(count: int, noun: str) -> str:
    """'1 edge' or '1,200 edges'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _quoted(name: str) -> str:
    text = one_line(name.strip())
    return f'"{text}"' if "'" in text else f"'{text}'"


def listed(names: Sequence[str], most: int = 3) -> str:
    """The first few names, quoted."""
    shown = ", ".join(_quoted(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
