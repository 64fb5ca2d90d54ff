"""One table's part of a chain: a sampler's state, its models, and what is kept of their draws."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wwa.checks import check_count
from wwa.errors import InputError
from wwa.models import Change, Model
from wwa_tools.runner.job import Job, Target
from wwa_tools.runner.outcome import Arrays, Outcome, prefixed, select
from wwa_tools.runner.record import Record
from wwa_tools.runner.trace import Trace


@dataclass
class Block:
    """The draws of some iterations in a row, on their way to the outcome."""

    K: np.ndarray  # (iteration, p, p)
    conditionals: np.ndarray  # see `State.ask_conditionals`
    between_conditionals: np.ndarray | None = None
    unknowns: Arrays = field(default_factory=dict)

    def note(self, values: Mapping[str, Any], start: int, stop: int) -> None:
        """Set the values that unknowns have in these iterations."""
        for name, value in values.items():
            if start == 0:
                self.unknowns[name] = np.empty((len(self.K), *np.shape(value)))
            self.unknowns[name][start:stop] = value

    @property
    def bytes_a_draw(self) -> int:
        return sum(array[0].nbytes for array in (self.K, *self.unknowns.values()))


class TableRun:
    """It depends on the job, the target and the number of its `stream` of random numbers alone."""

    def __init__(self, job: Job, target: Target, stream: int) -> None:
        self._job = job
        scatter = target.data.scatter.view()
        scatter.flags.writeable = False  # so that the chains share it
        self.state = job.sampler.init(
            scatter,
            target.data.n,
            df=job.df,
            rate=target.rate_matrix,
            edge_prior=job.prior,
            graph=job.init,
            warmup=job.warmup if isinstance(job.warmup, int) else 1,
            seed=np.random.SeedSequence(job.seed, spawn_key=(stream,)),
        )
        self._models = copy.deepcopy(target.models)
        for model in self._models:
            model.start(target.data, self.state)
            check_count(f"{type(model).__name__}.every", model.every, 1)
        self.outcome = Outcome(Record(self.state.p, job.chains), self.state.counts, warming=True)
        self._between = next((model.between for model in self._models if model.between), None)
        self._clear_between()

    def _clear_between(self) -> None:
        if self._between:
            record = Record(self._between.p, self._job.chains)
            self.outcome.between = Outcome(record, self._between.counts)

    def share_with(self, other: "TableRun") -> None:
        """Keep one copy of the matrices that no model will change."""
        if not self._models:
            self.state.share_rates(other.state)

    def new_block(self, K: np.ndarray, keeping: bool) -> Block:
        """A block that writes to `K`. Conditionals are only worth their time if they are kept."""
        wanted = len(K) if keeping else 0
        conditionals = self.state.ask_conditionals(wanted)
        between = self._between.ask_conditionals(wanted) if self._between else None
        return Block(K, conditionals, between)

    def sample(self, block: Block, start: int, stop: int) -> None:
        """Run these iterations of the block, pausing whenever a model is due for an update."""
        while start < stop:
            iteration = self.state.iteration
            self._update_models(iteration)
            pauses = (start + model.every - iteration % model.every for model in self._models)
            end = min([stop, *pauses])
            self._job.sampler.advance(self.state, end - start, block.K[start:end])
            for model in self._models:
                block.note(model.draw(), start, end)
            start = end

    def _update_models(self, iteration: int) -> None:
        changers: dict[str, Model] = {}
        for model in self._models:
            if iteration % model.every:
                continue
            change = model.update(self.state)
            if iteration == 0:
                _check_change(model, change, changers, self.state.p)
            self.state.change(*change)

    def keep(self, block: Block, warming: bool) -> None:
        """Add a block to the outcome. The first one after warm-up replaces those before it."""
        outcome = self.outcome
        if outcome.warming and not warming and outcome.record.draws:
            outcome.record, outcome.traces = Record(self.state.p, self._job.chains), {}
            self._clear_between()
        outcome.warming = warming
        for model in self._models:
            model.identify(block.K)
        outcome.record.add(block.K, None if self.state.unclaimed else block.conditionals)
        unknowns = dict(block.unknowns)
        if outcome.between and self._between:
            outcome.between.record.add(unknowns.pop("_between"), block.between_conditionals)
            outcome.between.counts = self._between.counts
        for name, values in unknowns.items():
            trace = outcome.traces.setdefault(name, Trace(values.shape[1:]))
            trace.add(values, sample=not name.startswith("_"))

    def account(self, seconds: float, warming: bool) -> None:
        """Note what a block has cost."""
        if warming:
            self.outcome.warmup_seconds += seconds
        else:
            self.outcome.cpu_seconds += seconds
        self.outcome.counts = self.state.counts

    def _parts(self) -> dict[str, Any]:
        between = self.outcome.between
        return {
            **({"between/": between.record} if between else {}),
            "state/": self.state,
            "record/": self.outcome.record,
            **{f"model{number}/": model for number, model in enumerate(self._models)},
            **{f"trace/{name}/": trace for name, trace in self.outcome.traces.items()},
        }

    def to_arrays(self) -> Arrays:
        """All that `restore` needs. Call it between blocks only."""
        arrays = {"seconds": np.array([self.outcome.warmup_seconds, self.outcome.cpu_seconds])}
        for place, part in self._parts().items():
            arrays |= prefixed(part.to_arrays(), place)
        return arrays

    def restore(self, arrays: Arrays) -> None:
        """Continue from where `to_arrays` was called."""
        outcome = self.outcome
        outcome.traces = {key.rpartition("/")[0]: Trace(()) for key in select(arrays, "trace/")}
        for place, part in self._parts().items():
            part.restore(select(arrays, place))
        outcome.warmup_seconds, outcome.cpu_seconds = map(float, arrays["seconds"])
        outcome.counts = self.state.counts
        if outcome.between and self._between:
            outcome.between.counts = self._between.counts
        outcome.warming = self.state.iteration <= self.state.warmup


def _check_change(model: Model, change: Any, changers: dict[str, Model], p: int) -> None:
    """Look at a model's first update, so that a slip in it is named."""
    name = type(model).__name__
    if not isinstance(change, Change):
        raise InputError(f"{name}.update must return a wwa.Change, not {type(change).__name__}.")
    for part, shapes in (("scatter", [(p, p)]), ("rate", [(p,), (p, p)]), ("edge_prior", [])):
        if (value := getattr(change, part)) is None:
            continue
        if shapes and not (np.shape(value) in shapes and np.isfinite(value).all()):
            raise InputError(f"The {part} from {name}.update must be finite, and {p}×{p}.")
        if changers.setdefault(part, model) is not model:
            raise InputError(
                f"{type(changers[part]).__name__} and {name} both set the {part}, so one would "
                'undo the other. Leave one out: missing="drop" needs no model for missing cells.'
            )
