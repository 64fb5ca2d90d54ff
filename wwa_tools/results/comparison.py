"""The result of `wwa.compare`."""

from __future__ import annotations

import dataclasses
import os
import textwrap
import warnings
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import pandas as pd

from wwa.errors import DataWarning, InputError
from wwa_tools.defaults import PERMUTATIONS
from wwa_tools.differences import GroupTest
from wwa_tools.results import export, group_test, storage
from wwa_tools.results.diagnostics.verdict import Verdict
from wwa_tools.results.estimates import contrasts, people
from wwa_tools.results.posterior import Posterior, slowest
from wwa_tools.results.report import overview
from wwa_tools.results.run import Compared
from wwa_tools.text import listed, one_line

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from wwa_tools.results.pictures.groups import GroupsGallery


class Comparison:
    """The networks of two or more groups and their differences, from ``wwa.compare`` or ``load``.

    A contrast is the group ``second`` less the group ``first``, for every two groups in their
    order. As in a `Posterior`, a partial correlation counts as 0 in a draw without its edge.
    """

    groups: dict[str, Posterior]
    """Each group's posterior, by its label as text."""

    def __init__(self, compared: Compared, rows: group_test.Rows | None = None) -> None:
        self._compared, self._rows = compared, rows
        self._test = group_test.restored(compared.test) if compared.test else None
        self.groups = {label: Posterior(run) for label, run in compared.runs.items()}

    def __repr__(self) -> str:
        facts = overview.comparison_facts(self._compared)
        lines = [f"{label:<9}{value}" for label, value in facts.items()]
        summary = self.summary()
        top = contrasts.ranked(summary).head(6).iloc[:, :8]
        top = top.rename(columns={"presence_differs": "differs"})
        table = top.map(lambda x: one_line(x, 18) if isinstance(x, str) else f"{x:z.2f}")
        answer = self._test.answer if self._test else "test() says whether the networks differ."
        paragraphs = [
            textwrap.fill(answer),
            "\n".join(lines),
            table.to_string(index=False),
            textwrap.fill(contrasts.no_tests(summary)),
            textwrap.fill(self.verdict),
        ]
        return "\n\n".join(paragraphs)

    def test(
        self,
        permutations: int = PERMUTATIONS,
        seed: Any = 1,
        paired: str | None = None,
        *,
        data: Any = None,
    ) -> GroupTest:
        """Test whether the networks differ, by shuffling the groups' labels.

        It shuffles rows, or whole subjects if there are any. The report, the picture of
        differences and ``save`` use the last test that was run.

        Parameters
        ----------
        permutations
            The number of shuffles. The least p-value is 1 / (1 + permutations).
        seed
            An integer, or None to draw one.
        paired
            A column of ids: labels are then exchanged only between rows that have the same id. By
            default, that of ``compare``.
        data
            The table that was compared. Only a comparison from ``wwa.load`` needs it, and then not
            for the test that was saved with it.
        """
        saved = self._test if self._rows is None and data is None else None
        asked = permutations, seed, paired or self._compared.paired
        if saved and asked == (saved.permutations, saved.seed, saved.paired):
            return saved
        test = group_test.run_test(self._compared, self._rows, data, permutations, seed, paired)
        self._test = test
        for text in test.warnings:
            warnings.warn(text, DataWarning, stacklevel=2)
        return test

    def _tested(self) -> GroupTest | None:
        """The last test, or else the usual one if it can be run."""
        if self._test is None:
            with suppress(InputError):
                self._test = group_test.run_test(self._compared, self._rows)
        return self._test

    def _test_table(self) -> pd.DataFrame:
        return self._test.table() if self._test else pd.DataFrame(columns=["test"])

    @property
    def _verdicts(self) -> dict[str, Verdict]:
        return {label: group._verdict for label, group in self.groups.items()}

    @property
    def _slowest(self) -> Posterior:
        return slowest(self.groups.values())

    @property
    def notes(self) -> tuple[str, ...]:
        """What was read and set aside, followed by any warnings about the data."""
        return (*self._compared.notes, *self._compared.warnings)

    @property
    def converged(self) -> bool:
        """Whether every group passed every convergence check."""
        return self._slowest.converged

    @property
    def verdict(self) -> str:
        """The verdict on each group that has not converged, or else on the slowest."""
        failed = [
            f"Group {listed([k])}: {g.verdict}" for k, g in self.groups.items() if not g.converged
        ]
        worst = self._slowest.verdict.removeprefix("Converged. ")
        return " ".join(failed) or f"Converged in every group. In the slowest: {worst}"

    @property
    def similarity(self) -> float:
        """Posterior mean of the correlation between two groups' edges; 0 without ``share``."""
        return contrasts.similarity(self._compared)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each contrast and pair of variables.

        The columns are source, target, first and second (the groups), difference (of the partial
        correlations), lower and upper (its credible interval at ``level``), presence_differs (the
        probability that just one group has the edge), probability_first and probability_second
        (of the edge), and unsettled (in either group). These are estimates, which the prior
        shrinks: ``test()`` says which pairs differ.
        """
        unsettled = {label: verdict.unsettled for label, verdict in self._verdicts.items()}
        return contrasts.summary(self._compared, unsettled, level)

    def strength(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each contrast in overall strength: the sum of absolute partial correlations.

        The columns are first, second, strength_first, strength_second, difference, lower and upper.
        """
        return contrasts.strength(self._compared, level)

    def coefficients(self, level: float = 0.95, *, subject: Any = None) -> pd.DataFrame:
        """Each group's ``Posterior.coefficients``, after a column group. With ``subject``, those of
        the groups that have that subject."""
        own = {k: g for k, g in self.groups.items() if people.has_subject(g._run, subject)}
        groups = (own or self.groups).items()
        return _stacked({label: g.coefficients(level, subject=subject) for label, g in groups})

    def _subjects_table(self) -> pd.DataFrame:
        return _stacked({label: group._subjects_table() for label, group in self.groups.items()})

    def between(self, level: float = 0.95) -> pd.DataFrame:
        """Each group's ``Posterior.between``, after a column group."""
        return _stacked({label: group.between(level) for label, group in self.groups.items()})

    def layout(self) -> pd.DataFrame:
        """Where ``plot_networks`` puts the variables: a row for each, with columns x and y."""
        from wwa_tools.results.pictures.groups import layout

        names = pd.Index(self._compared.first.names, name="variable")
        return pd.DataFrame(layout(self._compared), names, ["x", "y"])

    def _gallery(self, test: GroupTest | None = None, /, **options: Any) -> GroupsGallery:
        from wwa_tools.results.pictures.groups import GroupsGallery

        return GroupsGallery(self._compared, self._verdicts, test, **options)

    def plot_networks(
        self,
        *,
        groups: Any = None,
        layout: Any = None,
        minimum: float = 0,
        predictability: bool = False,
    ) -> Figure:
        """Draw each group's median graph, with one layout and one scale of widths.

        The options are those of ``Posterior.plot_network``; ``groups`` colours the nodes.
        """
        view = {"groups": groups, "layout": layout, "minimum": minimum}
        return self._gallery(predictability=predictability, **view).networks().show()

    def plot_differences(
        self, *, groups: Any = None, layout: Any = None, minimum: float = 0
    ) -> Figure:
        """Draw for each contrast the differences that survive ``test()``, after adjustment.

        After ``wwa.load`` without a test, draw those whose 95% interval excludes 0.
        """
        gallery = self._gallery(self._tested(), groups=groups, layout=layout, minimum=minimum)
        return gallery.differences().show()

    def write_picture(
        self, path: str | os.PathLike[str], kind: str = "networks", **options: Any
    ) -> None:
        """Write "networks" or "differences" as SVG, PDF or PNG, by the file's suffix."""
        test = self._tested() if kind == "differences" else None
        self._gallery(test, **options).of_kind(kind).write(path)

    def write_report(self, path: str | os.PathLike[str], **options: Any) -> None:
        """Write a self-contained HTML page. ``options`` are those of the two plot methods."""
        from wwa_tools.results.report.comparison_page import write_report

        write_report(path, self._gallery(self._tested(), **options), self.verdict)

    def write_edges(self, path: str | os.PathLike[str]) -> None:
        """Write ``summary()`` as CSV. A name that looks like a formula gets an apostrophe."""
        export.write_table(self.summary(), path)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a netCDF file that ``wwa.load`` reads. It holds the last test, but no rows."""
        test = group_test.stored(self._test) if self._test else None
        storage.save(dataclasses.replace(self._compared, test=test), path)


def _stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["group"]).reset_index("group").reset_index(drop=True)
