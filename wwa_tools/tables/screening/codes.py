"""Numbers that may stand for a missing answer, such as 99, -77, or 9 on a scale of 1 to 5."""

import re
import shlex
from collections import defaultdict
from collections.abc import Iterator, Mapping
from math import comb

import numpy as np

from wwa_tools.tables.table import shown
from wwa_tools.text import MANY, listed

_PLAIN = (-9999, -999, -99, -9, 99, 999, 9999, 99999)
_LIKE_CODE = re.compile(r"([5-9])\1+(\.\1+)?|9+[0-9]|9\.9+|999\.25|8+[79]|32767")
_BEYOND_CHANCE = 0.003
_NO_ANSWER = re.compile(
    r"(don.?t|do not|can.?t|cannot) (know|say|choose|remember)|no (answer|response|data)|refus"
    r"|not (appl|answered|asked|stated|ascertained|available)|inapplicable|missing|prefer not"
    r"|declined|skipped|^(unknown|dk|n/?a|k\. ?a\.|ns ?/ ?n[cr]|nsp)$|wei(ß|ss) (ich )?nicht"
    r"|keine (angabe|antwort)|verweigert|ne sai[st] pas|(sans|pas de|non).r[ée]ponse"
    r"|n[oã]o? (sabe|contesta|respond|aplica)|non (so|sa|risponde)\b|weet (ik )?niet|geen antwoord"
    r"|vet (ej|ikke)|nie wiem|не знаю|нет ответа|затрудняюсь|不知道|無回答|모름",
    re.IGNORECASE,
)
_MOST_CODES = 9  # at one end of a column
_FEWEST_VALUES = 5  # that are no codes
_FINEST_STEP = 0.1
_APART, _FAR = 0.25, 2  # a gap that sets codes apart, and one that proves them, in the rest's range
_MOST_UNANSWERED = 1 / 3  # the share of cells that have a code of one digit
_TAIL = 0.75  # the chance that a distribution goes on for one more cell
_PILE = 0.2  # how fast the chance falls that cells pile up just past the end of a scale
_NEVER_MEASURED = -55  # a code from here down is one for certain, if it lies far out
_MOST_COLUMNS = 20  # whose evidence is pooled


def code_warnings(
    columns: Mapping[str, np.ndarray], meanings: Mapping[str, Mapping[float, str]]
) -> Iterator[str]:
    """Name the values that look like codes, or whose labels say that they are."""
    ends = {name: (np.nanmin(x), np.nanmax(x)) for name, x in columns.items()}
    bipolar = {high for low, high in ends.values() if low == -high}
    suspects: dict[float, dict[str, tuple[float, float]]] = defaultdict(dict)
    for name, x in columns.items():
        labels = meanings.get(name, {})
        for sign, end in zip((-1, 1), ends[name], strict=True):
            if _can_be_code(end, sign):
                values, counts = np.unique(sign * x[~np.isnan(x)], return_counts=True)
                found = _beyond_the_rest(values, counts, sign, ends[name][1] in bipolar, labels)
                for code, chance, edge in found:
                    suspects[code][name] = chance, edge
        for value, label in labels.items():
            if _NO_ANSWER.search(label) and (x == value).any():
                suspects[value][name] = 0, value

    codes = {
        code: list(where) for code, where in sorted(suspects.items()) if _stands(code, where, ends)
    }
    if not codes or set(codes) <= {6, 7} and not any(meanings.values()):  # a week has 7 days
        return
    names = [name for name in columns if any(name in where for where in codes.values())]
    quoted = []
    for code, where in codes.items():
        said = next(filter(None, (meanings.get(name, {}).get(code) for name in where)), None)
        quoted.append(f"{code:g} ({shown(said)})" if said else f"{code:g}")
    elsewhere = any(np.isin(x, list(codes)).any() for n, x in columns.items() if n not in names)
    numbers = [f"{code:g}" for code in codes]
    given, flag = f"[{', '.join(numbers)}]", ",".join(numbers)
    if elsewhere:
        chosen = ",".join(names) if len(names) <= MANY else "A,B"
        given, flag = f"{{{chosen!r}: {given}}}", shlex.quote(f"{chosen}={flag}")
    far = any(suspects[code][name][1] != code for code in codes for name in codes[code])
    yield (
        f"In {listed(names, MANY)}, {' or '.join(quoted)} "
        f"{'lies far from the other values' if far else 'looks like no answer'}, and was analysed "
        "as a number. If it stands for a missing value, use "
        f"missing_codes={given} (--missing-codes {flag})."
    )


def _can_be_code(value: float, sign: int) -> bool:
    if sign * value <= 0:
        return False
    small = value in (6, 7, 8, 9, -10, -100, -1000) or value in range(-9, 0)
    return small or bool(_LIKE_CODE.fullmatch(f"{abs(value):.7g}"))


def _beyond_the_rest(
    values: np.ndarray, counts: np.ndarray, sign: int, bipolar: bool, labels: Mapping[float, str]
) -> Iterator[tuple[float, float, float]]:
    """The greatest `values`, if they are possible codes and a gap sets them apart from the rest.

    Each comes with a bound on its chance in a distribution with one peak, and the rest's end.
    """
    opposite = np.array([v < -10 and _can_be_code(sign * v, -sign) for v in values[:5]])
    start = min(int(opposite.argmin()), len(values) - 1)
    values, counts = values[start:], counts[start:]
    first = len(values)
    while first > max(len(values) - _MOST_CODES, 1) and _can_be_code(
        sign * values[first - 1], sign
    ):
        first -= 1
    for cut in range(first, len(values)):
        rest, codes = values[:cut], values[cut:]
        gap, width = codes[0] - rest[-1], np.ptp(rest)
        step = max(np.diff(rest).min(), _FINEST_STEP) if len(rest) > 1 else np.inf
        only_negatives = sign < 0 and rest[-1] <= 0
        if counts[:cut].sum() < _FEWEST_VALUES:
            continue
        if only_negatives:
            # A scale such as -2 to 2 may lack its zero, and answers may leave out its lower end.
            balanced = codes[0] <= 2 and (bipolar or -rest[0] < max(codes[-1] + 2, 4))
            unbroken = step == 1 and codes[-1] <= 3 and -rest[0] >= 2 * codes[-1] + 2
            apart = not balanced and (gap > step or unbroken or codes[0] >= 9)
        elif codes[0] < 10 and sign > 0:
            scale = (
                step <= 1 and rest[0] <= 1 and counts[cut:].sum() < _MOST_UNANSWERED * counts.sum()
            )
            apart = scale and gap >= max(2, _APART * width)
        else:
            apart = (
                codes[0] >= 9 and gap > max(_APART * width, step) and (sign > 0 or gap > width / 2)
            )
        if not apart:
            continue
        far = only_negatives or gap > _FAR * width
        for code, count in zip(sign * codes, counts[cut:], strict=True):
            # The gap is as likely as the code, and a tail does not end in a cliff.
            chance = (step / gap) ** count * _TAIL ** counts[cut - 1]
            if gap <= step:
                floor = counts[cut - 1] == counts.max()
                chance = (
                    0.5 ** (count - 1)
                    if floor
                    else np.exp(-_PILE * count * (count - 1) / counts[cut - 1])
                )
            labelled = code in labels and (sign * rest[-1] in labels or abs(code) > 10 or code < 0)
            certain = (
                far and (code in _PLAIN or code <= _NEVER_MEASURED) and (code != -9 or codes[0] > 6)
            ) or (labelled and gap > step)
            yield round(float(code), 4), 0 if certain else chance, sign * rest[-1]
        return


def _stands(
    code: float, where: dict[str, tuple[float, float]], ends: dict[str, tuple[float, float]]
) -> bool:
    """Whether some of these columns are beyond chance, among all that reach as far as they do."""
    chances, edges = zip(*sorted(where.values()), strict=True)
    reach = [end[code > 0] for end in ends.values() if end[code > 0] % 1 == 0]
    tried = max(sum((end - edges[0]) * code > 0 for end in reach), len(where))
    return any(
        comb(tried, k + 1) * chance < _BEYOND_CHANCE
        for k, chance in enumerate(np.cumprod(chances[:_MOST_COLUMNS]))
    )
