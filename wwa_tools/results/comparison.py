"""The result of `wwa.compare`."""

from __future__ import annotations

import dataclasses
import os
import textwrap
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from wwa.checks import check_choice
from wwa_tools.results.estimates import answers
from wwa_tools.results import export, storage
from wwa_tools.results.posterior import Posterior
from wwa_tools.results.run import Run
from wwa_tools.text import counted, listed, one_line

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparison:
    """The networks of two or more groups and their differences, from ``wwa.compare`` or ``load``.

    A contrast is the group ``second`` less the group ``first``, for every two groups in their
    order. As in a `Posterior`, a partial correlation counts as 0 in a draw without its edge.
    """

    groups: dict[str, Posterior]
    """Each group's posterior, by its label as text."""

    def __init__(self, groups: dict[str, Posterior], about: dict[str, Any]) -> None:
        self.groups, self._about = groups, about
        self._runs = {label: posterior._run for label, posterior in groups.items()}

    def __repr__(self) -> str:
        lines = [f"{label:<9}{value}" for label, value in self._facts().items()]
        top = self._ranked().head(6).iloc[:, :8].rename(columns={"presence_differs": "differs"})
        table = top.map(lambda x: one_line(x, 18) if isinstance(x, str) else f"{x:z.2f}")
        return "\n".join(
            [*lines, "", table.to_string(index=False), "", textwrap.fill(self.verdict)]
        )

    def _facts(self) -> dict[str, str]:
        sizes = ", ".join(f"{one_line(k)} ({run.rows:,} rows)" for k, run in self._runs.items())
        run, prior = self._slowest._run, "independent groups"
        if self._about["share"]:
            prior = f"shared structure, with a correlation of {self.similarity:.2f} between graphs"
        return {
            "Data": f"{counted(len(run.names), 'variable')}, by {one_line(self._about['by'])}",
            "Groups": sizes,
            "Prior": prior,
            "Sampler": f"{counted(len(run.draws), 'chain')} of {counted(min(run.draws), 'draw')}",
        }

    @property
    def _slowest(self) -> Posterior:
        return max(self.groups.values(), key=lambda g: (not g.converged, g._run.mcse.max()))

    @property
    def notes(self) -> tuple[str, ...]:
        """What was read and set aside, followed by any warnings about the data."""
        return (*self._about["notes"], *self._about["warnings"])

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
        slowest = self._slowest.verdict.removeprefix("Converged. ")
        return " ".join(failed) or f"Converged in every group. In the slowest: {slowest}"

    @property
    def similarity(self) -> float:
        """Posterior mean of the correlation between two groups' edges; 0 without ``share``."""
        return float(next(iter(self._runs.values())).arrays.get("means/similarity", 0))

    def _draws(self) -> dict[str, sparse.csr_array]:
        """(draw, pair) partial correlations of the groups, from the same iterations."""
        stride, found = max(run.partial_stride for run in self._runs.values()), {}
        for label, run in self._runs.items():
            kept = [np.arange(0, draws, run.partial_stride) for draws in run.draws]
            found[label] = run.partial_draws[np.concatenate(kept) % stride == 0]
        return found

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each contrast and pair of variables.

        The columns are source, target, first and second (the groups), difference (of the partial
        correlations), lower and upper (its credible interval at ``level``), presence_differs (the
        probability that just one group has the edge), probability_first and probability_second
        (of the edge), and unsettled (in either group).
        """
        draws, tables = self._draws(), []
        for (first, a), (second, b) in combinations(self._runs.items(), 2):
            change = draws[second] - draws[first]
            lower, upper = answers.sparse_intervals(change, np.arange(change.shape[1]), level)
            differs = a.probability + b.probability - 2 * a.probability * b.probability
            if self._about["share"]:
                differs = ((draws[first] != 0) != (draws[second] != 0)).mean(axis=0)
            columns = {
                "source": pd.Index(a.names)[a.ends[0]],
                "target": pd.Index(a.names)[a.ends[1]],
                **{"first": first, "second": second},
                "difference": b.partial_correlation - a.partial_correlation,
                **{"lower": lower, "upper": upper, "presence_differs": differs},
                **{"probability_first": a.probability, "probability_second": b.probability},
                "unsettled": (self.groups[first].unsettled | self.groups[second].unsettled)[a.ends],
            }
            tables.append(pd.DataFrame(columns))
        return pd.concat(tables, ignore_index=True)

    def _ranked(self) -> pd.DataFrame:
        """The summary, with the intervals that exclude 0 first, and then by size."""
        table = self.summary()
        return table.iloc[np.lexsort((-table.difference.abs(), table.lower * table.upper <= 0))]

    def strength(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each contrast in overall strength: the sum of absolute partial correlations.

        The columns are first, second, strength_first, strength_second, difference, lower and upper.
        """
        sums = {
            label: abs(draws).sum(axis=1, dtype=float) for label, draws in self._draws().items()
        }
        rows = [
            (
                first,
                second,
                a.mean(),
                b.mean(),
                (b - a).mean(),
                *np.quantile(b - a, answers.tails(level)),
            )
            for (first, a), (second, b) in combinations(sums.items(), 2)
        ]
        names = [
            "first",
            "second",
            "strength_first",
            "strength_second",
            "difference",
            "lower",
            "upper",
        ]
        return pd.DataFrame(rows, columns=names)

    def coefficients(self, level: float = 0.95) -> pd.DataFrame:
        """Each group's ``Posterior.coefficients``, after a column group."""
        tables = {label: group.coefficients(level) for label, group in self.groups.items()}
        return pd.concat(tables, names=["group"]).reset_index("group").reset_index(drop=True)

    def _weights(self) -> list[NDArray]:
        runs = self._runs.values()
        return [run.square(run.partial_correlation * answers.selected(run)) for run in runs]

    def layout(self) -> pd.DataFrame:
        """Where ``plot_networks`` puts the variables: a row for each, with columns x and y."""
        from wwa_tools.results.pictures.positions import positions

        points = positions(np.abs(self._weights()).mean(axis=0))
        return pd.DataFrame(points, pd.Index(self._slowest.names, name="variable"), ["x", "y"])

    def _picture(self, kind: str, **options: Any) -> Any:
        from wwa_tools.results.report.comparison_page import pictures

        check_choice("kind", kind, ("networks", "differences"))
        return pictures(self, **options)[kind]

    def plot_networks(self, *, groups: Any = None, layout: Any = None) -> Figure:
        """Draw each group's median graph, with one layout and one scale of widths.

        ``groups``, which colours the nodes, and ``layout`` are those of ``Posterior.plot_network``.
        """
        return self._picture("networks", groups=groups, layout=layout).show()

    def plot_differences(self, *, groups: Any = None, layout: Any = None) -> Figure:
        """Draw for each contrast the differences whose 95% interval excludes 0."""
        return self._picture("differences", groups=groups, layout=layout).show()

    def write_picture(
        self, path: str | os.PathLike[str], kind: str = "networks", **options: Any
    ) -> None:
        """Write "networks" or "differences" as SVG, PDF or PNG, by the file's suffix."""
        self._picture(kind, **options).write(path)

    def write_report(self, path: str | os.PathLike[str], **options: Any) -> None:
        """Write a self-contained HTML page. ``options`` are those of ``plot_networks``."""
        from wwa_tools.results.report.comparison_page import write_report

        write_report(self, path, options)

    def write_edges(self, path: str | os.PathLike[str]) -> None:
        """Write ``summary()`` as CSV. A name that looks like a formula gets an apostrophe."""
        export.write_table(self.summary(), path)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a netCDF file that ``wwa.load`` reads."""
        # It is the first group's file, with the others among its further details and arrays.
        first, *others = self._runs.values()
        arrays, plain = dict(first.arrays), []
        for k, run in enumerate(others):
            fields = {f.name: getattr(run, f.name) for f in dataclasses.fields(run)}
            arrays |= {f"group{k}/arrays/{name}": a for name, a in fields.pop("arrays").items()}
            own = {name: a for name, a in fields.items() if isinstance(a, np.ndarray)}
            arrays |= {f"group{k}/fields/{name}": a for name, a in own.items()}
            plain.append({name: value for name, value in fields.items() if name not in own})
        stored = {"about": self._about, "labels": list(self.groups), "others": plain}
        details = first.details | {"comparison": stored}
        storage.save(dataclasses.replace(first, details=details, arrays=arrays), path)


def unpack(run: Run) -> Comparison:
    """Undo `Comparison.save`."""
    stored = run.details.pop("comparison")
    others = [
        Run(**fields | run.named(f"group{k}/fields/"), arrays=run.named(f"group{k}/arrays/"))
        for k, fields in enumerate(stored["others"])
    ]
    for k in range(len(others)):
        for name in run.named(f"group{k}/"):
            del run.arrays[f"group{k}/{name}"]
    posteriors = map(Posterior, [run, *others])
    return Comparison(dict(zip(stored["labels"], posteriors, strict=True)), stored["about"])
