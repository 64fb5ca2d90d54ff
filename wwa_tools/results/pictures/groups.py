"""The pictures of a comparison: a panel for each group, and one for each contrast."""

from collections.abc import Mapping
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wwa.checks import check_choice
from wwa_tools.differences.result import LEVEL, GroupTest
from wwa_tools.results.diagnostics.verdict import Verdict
from wwa_tools.results.estimates import contrasts, structure
from wwa_tools.results.pictures.labels import shortened
from wwa_tools.results.pictures.network import Network
from wwa_tools.results.pictures.picture import Picture
from wwa_tools.results.pictures.positions import positions
from wwa_tools.results.pictures.view import View
from wwa_tools.results.run import Compared
from wwa_tools.text import counted, one_line

KINDS = ("networks", "differences")
MOST_PANELS = 6
"""Of differences. With more contrasts than this, those with the most differences are drawn."""


def layout(compared: Compared) -> NDArray:
    """One layout for all groups, from their average network."""
    return positions(np.abs(contrasts.weights(compared)).mean(axis=0))


class GroupsGallery:
    """A comparison with the options of its plot methods."""

    def __init__(
        self,
        compared: Compared,
        verdicts: Mapping[str, Verdict],
        test: GroupTest | None,
        *,
        predictability: bool = False,
        **view: Any,
    ) -> None:
        self.compared, self.verdicts, self.test = compared, verdicts, test
        self.unsettled = {label: verdict.unsettled for label, verdict in verdicts.items()}
        self.predictability = predictability
        self.view = View(compared.first.names, lambda: layout(compared), **view)
        self.by = one_line(compared.by, 20)
        self.labels = dict(zip(compared.runs, shortened(list(compared.runs), 20), strict=True))

    def of_kind(self, kind: str) -> Picture:
        """The picture that the method of this name gives."""
        check_choice("kind", kind, KINDS)
        return getattr(self, kind)()

    @cached_property
    def summary(self) -> pd.DataFrame:
        """`contrasts.summary`, with a column that marks the differences to draw."""
        table = contrasts.summary(self.compared, self.unsettled)
        return table.assign(drawn=table.lower * table.upper > 0)

    def tested(self, field: str) -> pd.DataFrame:
        """One of the test's tables for all contrasts, with the same further column."""
        assert self.test
        tables = [
            getattr(test, field).assign(first=first, second=second)
            for (first, second), test in self.test.contrasts.items()
        ]
        table = pd.concat(tables, ignore_index=True)
        return table.assign(drawn=table.p_adjusted <= LEVEL)

    def networks(self) -> Picture:
        """Each group's median graph."""
        panels, runs = [], self.compared.runs.items()
        for (label, run), weights in zip(runs, contrasts.weights(self.compared), strict=True):
            edges = counted(int(np.count_nonzero(weights)) // 2, "edge")
            title = f"{self.by} = {self.labels[label]}\n{counted(run.rows, 'row')}, {edges}"
            rings = structure.quick_predictability(run) if self.predictability else None
            unsettled = run.square(self.unsettled[label])
            panels.append(Network(weights, title, unsettled=unsettled, predictability=rings))
        return self.view.picture("Each group's network", panels)

    def differences(self) -> Picture:
        """For each contrast, the differences that stand out."""
        run, table = self.compared.first, self.tested("pairs") if self.test else self.summary
        rule = f"adjusted p ≤ {LEVEL}" if self.test else "a 95% interval that excludes 0"
        changes = (table.difference * table.drawn).to_numpy().reshape(-1, len(run.probability))
        labels, counts = list(combinations(self.labels.values(), 2)), (changes != 0).sum(axis=1)
        panels = []
        for k in np.sort(np.argsort(-counts, kind="stable")[:MOST_PANELS]):
            first, second = labels[k]
            title = (
                f"{self.by}: {second} against {first}\n"
                f"{counted(int(counts[k]), 'difference')} with {rule}"
            )
            meaning = (
                f"+ the partial correlation is higher where {self.by} is {second}\n"
                f"− it is higher where {self.by} is {first}"
            )
            panels.append(Network(run.square(changes[k]), title, meaning))
        return self.view.picture("The differences between the groups", panels)
