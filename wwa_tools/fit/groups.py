"""The plan of a comparison: a plan for each group, all run as one job."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from wwa.errors import InputError
from wwa.models.related import RelatedGraphs
from wwa.priors import BetaBernoulli
from wwa_tools.fit.options import ModelOptions, RunOptions
from wwa_tools.fit.plan import Plan
from wwa_tools.memory import Load, check_size
from wwa_tools.results import Comparison, Posterior
from wwa_tools.runner.chain_run import Outcome, by_table
from wwa_tools.tables.options import TableOptions
from wwa_tools.tables.prepare import Prepared, prepare
from wwa_tools.tables.prepare.groups import naming

UNLIKE = 3
"""The ratio of the groups' sizes above which they are warned of."""


def make_plan(
    data: Any,
    reading: TableOptions,
    model: ModelOptions,
    run: RunOptions,
    share: bool | None,
    processes: int = 1,
) -> Plan:
    """Read the table, and plan a comparison; or a plain fit, for which `share` is None."""
    reading = dataclasses.replace(reading, load=Load(run.chains, processes))
    if share is None:
        return Plan(prepare(data, reading), reading, model, run)
    if "by" not in reading.side:
        raise InputError("by= (--by) must name the column that says which group a row is in.")
    return GroupsPlan(prepare(data, reading), reading, model, run, share)


class GroupsPlan(Plan):
    """The groups have one checkpoint and one time limit, and run until the slowest is done."""

    def __init__(
        self,
        table: Prepared,
        reading: TableOptions,
        model: ModelOptions,
        run: RunOptions,
        share: bool,
    ) -> None:
        self.reading, self.model, self.run, self._plans = reading, model, run, {}
        check_size(len(table.names), reading.load._replace(groups=len(table.groups)))
        for label, part in table.groups.items():
            with naming(label):
                self._plans[label] = Plan(part, reading, model, run)
        first, *others = self._plans.values()
        tables = {label: plan.table for label, plan in self._plans.items()}
        notes = _merged({label: part.notes for label, part in tables.items()})
        warnings = _merged({label: part.warnings for label, part in tables.items()})
        sizes = [part.rows for part in tables.values()]
        if not share and max(sizes) > UNLIKE * min(sizes):
            warnings += (
                f"The groups have from {min(sizes)} to {max(sizes)} rows. An edge that a small "
                "group is too small to show shrinks towards 0 there, and can pass for a "
                "difference. share=True (--share) lessens that.",
            )
        self.table = dataclasses.replace(table, notes=notes, warnings=warnings)
        prior, link = first.job.prior, None
        if share:
            learned = first._edge_prior if prior.weights is not None else None
            if not isinstance(learned, BetaBernoulli | None):
                raise InputError(
                    "share=True (--share) sets each edge's prior, so it takes no prior on their "
                    'number. Give edge_prior (--edge-prior) a probability, a matrix or "learned".'
                )
            link = RelatedGraphs(prior, learned)
        self._fresh = dataclasses.replace(first.job, others=tuple(p.job for p in others), link=link)
        self._edge_prior = first._edge_prior
        self.start_afresh()

    def conclude(self, outcomes: list[Outcome]) -> tuple[Any, list[str]]:
        """The comparison, and the warnings about the prior in each group."""
        self.schedule.result = None
        results = {label: plan.conclude(own) for label, plan, own in self._each(outcomes)}
        found = _merged({label: texts for label, (_, texts) in results.items()})
        about = {
            "by": self.table.roles["by"][0],
            "share": self.job.link is not None,
            "notes": list(self.table.notes),
            "warnings": [*self.table.warnings, *found],
        }
        return Comparison({label: r for label, (r, _) in results.items()}, about), list(found)

    def _pool(self, outcomes: list[Outcome]) -> Posterior:
        groups = {label: plan._pool(own) for label, plan, own in self._each(outcomes)}
        return Comparison(groups, {})._slowest

    def _each(self, outcomes: list[Outcome]) -> list[tuple[str, Plan, list[Outcome]]]:
        """Each group's plan, told how the common run has gone."""
        for plan in self._plans.values():
            plan.schedule, plan._fingerprint = self.schedule, self.fingerprint
            plan.job = dataclasses.replace(plan.job, seed=self.job.seed)
        return list(zip(self._plans, self._plans.values(), by_table(outcomes), strict=True))


def _merged(texts: dict[str, Sequence[str]]) -> tuple[str, ...]:
    """What holds for all groups is said once, and the rest under the group's name."""
    common = set.intersection(*map(set, texts.values()))
    said = (t if t in common else f"Group {label!r}: {t}" for label in texts for t in texts[label])
    return tuple(dict.fromkeys(said))
