"""The result of `Comparison.test`."""

import dataclasses
import textwrap
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wwa_tools.differences.evidence import evidence
from wwa_tools.differences.question import Family, Question, share_above
from wwa_tools.differences.sample import Sample
from wwa_tools.differences.units import Units
from wwa_tools.text import counted, listed, one_line

LEVEL = 0.05
"""The level at which the answer in words, and the pictures, call something a difference."""


@dataclass(frozen=True, eq=False, repr=False)
class GroupTest:
    """Whether the groups' networks differ, from `Comparison.test`.

    A difference is the second group's value less the first's. Among more than two groups it is the
    largest value less the smallest. It is the test's own estimate, which no prior has shrunk.
    ``p_adjusted`` allows for all the rows of its table and, in a contrast, for all the contrasts.
    """

    groups: tuple[str, ...]
    """The labels of the groups."""
    p_value: float
    """Of the hypothesis that every partial correlation is the same in all the groups."""
    p_adjusted: float
    """The same, adjusted for the number of contrasts if this is one of several."""
    differs: float
    """The probability that any pair differs, if it was a half beforehand."""
    pairs: pd.DataFrame
    """A row for each pair: source, target, difference, p_value, p_adjusted and differs, which is
    the probability of a difference."""
    prior: float
    """What a pair's ``differs`` would be without data. A value well below speaks for equality."""
    strength: pd.Series
    """The difference, p_value and p_adjusted of the sum of absolute partial correlations."""
    nodes: pd.DataFrame
    """The same for each node's strength, after a column variable."""
    lagged: pd.DataFrame | None
    """With lags, a row for each standardised lagged effect: as `pairs`, with a column lag."""
    lagged_p_value: float | None
    """Of the hypothesis that every lagged effect is the same in all the groups."""
    permutations: int
    """The number of shuffles."""
    seed: int
    """Gives the same shuffles again."""
    shuffled: str
    """What was shuffled, such as "125 subjects"."""
    paired: str | None = None
    """The column of ids that was asked for."""
    notes: tuple[str, ...] = ()
    """What was tested, where that is not just what was fitted."""
    warnings: tuple[str, ...] = ()
    """Reasons to doubt the answer."""
    _contrasts: dict[tuple[str, ...], "GroupTest"] = field(default_factory=dict)

    @property
    def contrasts(self) -> dict[tuple[str, ...], "GroupTest"]:
        """The test of every two groups, by their labels. Of two groups in all, it is this one."""
        return self._contrasts or {self.groups: self}

    @property
    def found(self) -> pd.DataFrame:
        """The pairs that differ at the 5% level after adjustment, the clearest first."""
        return _surviving(self.pairs)

    def table(self) -> pd.DataFrame:
        """All the tests in one table, after the columns test, first and second.

        Where more than two groups are tested together, first and second are empty.
        """
        parts = []
        for test in [self, *self._contrasts.values()]:
            first, second = test.groups if len(test.groups) == 2 else ("", "")
            whole = {name: [getattr(test, name)] for name in ("p_value", "p_adjusted", "differs")}
            tables = {
                "overall": pd.DataFrame(whole),
                "pair": test.pairs,
                "strength": pd.DataFrame([test.strength]),
                "node strength": test.nodes.rename(columns={"variable": "source"}),
            }
            if test.lagged is not None:
                tables["lagged overall"] = pd.DataFrame({"p_value": [test.lagged_p_value]})
                tables["lagged"] = test.lagged.astype({"lag": "Int64"})
            parts += [t.assign(test=name, first=first, second=second) for name, t in tables.items()]
        columns = self.pairs.columns if self.lagged is None else self.lagged.columns
        return pd.concat(parts, ignore_index=True)[["test", "first", "second", *columns]]

    @property
    def answer(self) -> str:
        """The answer in words."""
        found, of = self.found, counted(len(self.pairs), "pair")
        shuffles = f"{self.permutations:,} shuffles of {self.shuffled}"
        p = f"{self._p(self.p_adjusted)} overall, from {shuffles}"
        names = [f"{one_line(a, 24)} – {one_line(b, 24)}" for a, b in found.iloc[:3, :2].values]
        which = f"{len(found):,} of {of}: {', '.join(names)}{', …' if len(found) > 3 else ''}"
        if self.p_adjusted <= LEVEL and len(found):
            text = f"The networks differ ({p}), and clearly so in {which}."
        elif self.p_adjusted <= LEVEL:
            text = f"The networks differ ({p}), but no single pair stands out."
        elif len(found):
            text = f"The networks do not differ clearly as wholes ({p}), but do in {which}."
        else:
            text = f"There is no clear sign that the networks differ ({p}), and no pair stands out."
        return " ".join([text.replace("….", "…"), *self._further()])

    def _further(self) -> list[str]:
        sentences = []
        if self.lagged is not None and self.lagged_p_value is not None:
            count, p = len(_surviving(self.lagged)), self._p(self.lagged_p_value)
            verb = "differ" if self.lagged_p_value <= LEVEL else "do not differ clearly"
            sentences.append(
                f"The lagged effects {verb} as a whole ({p}); {count or 'none'} of "
                f"{len(self.lagged):,} {'stand' if count > 1 else 'stands'} out."
            )
        clear = [
            " and ".join(listed([label]) for label in labels)
            for labels, test in self._contrasts.items()
            if test.p_adjusted <= LEVEL or len(test.found)
        ]
        if clear:
            more = f"; and {len(clear) - 3} more" if len(clear) > 3 else ""
            sentences.append(f"Taken two at a time, these differ: {'; '.join(clear[:3])}{more}.")
        return sentences

    def _p(self, value: float) -> str:
        least = value <= 1 / (1 + self.permutations)
        return f"p {'≤' if least else '='} {value:.2g}"

    def __repr__(self) -> str:
        top = self.pairs.sort_values(["p_adjusted", "p_value", "differs"], ascending=[1, 1, 0])
        table = top.head(6).map(lambda x: one_line(x, 18) if isinstance(x, str) else f"{x:z.3f}")
        strength = (
            f"Total strength: a difference of {self.strength.difference:z.2f}, "
            f"{self._p(self.strength.p_adjusted)}."
        )
        after = map(textwrap.fill, [strength, *self.notes, *self.warnings])
        return "\n".join([textwrap.fill(self.answer), "", table.to_string(index=False), "", *after])


def _surviving(table: pd.DataFrame) -> pd.DataFrame:
    found = table[table.p_adjusted <= LEVEL]
    return found.iloc[np.lexsort((-found.difference.abs(), found.p_adjusted))]


def conclude(sample: Sample, units: Units, questions: list[Question], seed: int) -> GroupTest:
    """From the question about all the groups, and those about their contrasts."""
    common = {"seed": seed, "shuffled": _in_words(sample, units)}
    (together,) = _answers(sample, questions[:1], common)
    contrasts = _answers(sample, questions[1:], common) if questions[1:] else []
    return dataclasses.replace(
        together,
        warnings=_doubts(sample, units),
        _contrasts={test.groups: test for test in contrasts},
    )


def _answers(sample: Sample, questions: list[Question], common: dict[str, Any]) -> list[GroupTest]:
    """Each is adjusted by the largest statistic that a shuffle has in any of them."""
    strengths, totals, nodes = zip(*(question.strengths() for question in questions), strict=True)
    pairs, lagged = [q.pairs for q in questions], [q.lagged for q in questions]
    names = np.array(sample.names, object)
    p, count = len(names), len(pairs[0].observed)
    ends = dict(zip(("source", "target"), names[np.array(np.triu_indices(p, 1))], strict=True))
    cause, effect = np.divmod(np.arange(len(lagged[0].observed)), p)
    effects = {"source": names[cause % p], "target": names[effect]}
    largest_total = np.max([family.totals for family in pairs], axis=0)

    def tested(values: NDArray, families: Any, k: int) -> dict[str, NDArray]:
        largest = np.max([family.maxima for family in families], axis=0)
        return {
            "difference": values[1] - values[0] if len(values) == 2 else np.ptp(values, axis=0),
            "p_value": families[k].p_values,
            "p_adjusted": share_above(largest, families[k].observed),
        }

    tests = []
    for k, question in enumerate(questions):
        value, variance = question.observed
        z, B = value[:, :count], value[:, count:]
        weighed = evidence(z, _calibrated(variance[:, :count], pairs[k]))
        table = None
        if sample.lags:
            differs = evidence(B, _calibrated(variance[:, count:], lagged[k])).each
            table = pd.DataFrame(effects | {"lag": cause // p + 1} | tested(B, lagged, k))
            table["differs"] = differs
        test = GroupTest(
            groups=tuple(sample.labels[g] for g in question.groups),
            p_value=pairs[k].overall,
            p_adjusted=float(share_above(largest_total, pairs[k].observed.sum())),
            differs=weighed.anywhere,
            pairs=pd.DataFrame(ends | tested(np.tanh(z), pairs, k) | {"differs": weighed.each}),
            prior=weighed.prior,
            strength=pd.DataFrame(tested(strengths[k][:, :1], totals, k), ["strength"]).iloc[0],
            nodes=pd.DataFrame({"variable": names} | tested(strengths[k][:, 1:], nodes, k)),
            lagged=table,
            lagged_p_value=lagged[k].overall if sample.lags else None,
            permutations=len(largest_total),
            **common,
        )
        tests.append(test)
    return tests


def _calibrated(variance: NDArray, family: Family) -> NDArray:
    """The variances, scaled so that they are those of the shuffles."""
    mean = (family.sum + family.observed) / (len(family.totals) + 1)
    return variance * (mean / (len(variance) - 1)).clip(1e-9)


def _in_words(sample: Sample, units: Units) -> str:
    if sample.bundle > 1:
        return f"{len(sample.group):,} rows in bundles of {sample.bundle:,}"
    if sample.pair is None:
        return f"{len(units.group):,} {'rows' if sample.subject is None else 'subjects'}"
    _, first = np.unique(sample.within_groups(sample.pair), return_index=True)
    sides = np.unique(sample.pair[first], return_counts=True)[1]
    alone = f" and among {np.sum(sides == 1):,} without a partner" if (sides == 1).any() else ""
    return f"the labels within {np.sum(sides > 1):,} matched ids{alone}"


def _doubts(sample: Sample, units: Units) -> tuple[str, ...]:
    """What is known to spoil the test."""
    texts, sizes = [], np.bincount(units.group)
    # Groups of one size can trade places, which changes no statistic.
    ways = units.arrangements() / (2 if len(set(sizes)) < len(sizes) else 1)
    if ways < 1 / LEVEL:
        texts.append(
            f"There are too few ways to shuffle {_in_words(sample, units)} for the test to find "
            f"any difference: no p-value can be much below {min(1 / ways, 1):.2g}."
        )
    if units.df.sum() < 2 * units.width:
        texts.append(
            "With under two rows for each column, the overall p-value can be too small: in such "
            "tables it has been below 0.05 about twice as often as it should. Rely on the pairs' "
            "adjusted p-values, or compare fewer columns."
        )
    if sample.lags and sample.subject is not None:
        rows = np.bincount(sample.group)
        lengths = rows / np.bincount(
            sample.group[np.unique(sample.within_groups(sample.subject), return_index=True)[1]]
        )
        if np.ptp(4 / lengths**2) > np.sqrt(1 / rows.min()) / 2:  # the bias that is left
            texts.append(
                f"The series are shorter in one group ({lengths.min():.0f} rows on average) than "
                f"in another ({lengths.max():.0f}). That alone can make a column's lagged effect "
                "on itself differ."
            )
    return tuple(texts)
