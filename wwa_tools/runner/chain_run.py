"""One chain at work: a sampler's state, its models, and what is kept of their draws."""

import copy
import threading
import time
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from wwa.checks import check_count
from wwa.errors import InputError
from wwa.models import Change, Model
from wwa.numerics.covariance import take_strips
from wwa.numerics.dense import release
from wwa.numerics.jit import compiled
from wwa_tools.memory import trim
from wwa_tools.runner.borrowed import borrow
from wwa_tools.runner.job import Job
from wwa_tools.runner.record import Record
from wwa_tools.runner.trace import Trace

if TYPE_CHECKING:
    from wwa.shared_scan import SharedScan

BLOCK_SECONDS = 0.1
BLOCK_BYTES = 4_000_000
TRIMMED_FROM = 300
"""From so many variables on, what a chain leaves behind is worth giving back."""

Arrays = dict[str, np.ndarray]
_take_strips = compiled(take_strips)


@dataclass
class Outcome:
    """What a chain has produced so far. While it is `warming`, its draws are provisional."""

    record: Record
    counts: dict[str, int]
    traces: dict[str, Trace] = field(default_factory=dict)
    cpu_seconds: float = 0.0
    warmup_seconds: float = 0.0
    warming: bool = False
    others: list["Outcome"] = field(default_factory=list)  # for those of its job


def by_table(outcomes: list[Outcome]) -> list[list[Outcome]]:
    """The chains' outcomes for each table of a job."""
    return [list(own) for own in zip(*([o, *o.others] for o in outcomes), strict=True)]


class ChainRun:
    """Chain number `index` of a job. It depends on the job and that number alone.

    With a `scan`, several ranks each hold this chain and share its informed scans.
    """

    def __init__(self, job: Job, index: int, scan: "SharedScan | None" = None) -> None:
        self.job, self.index, self._scan = job, index, scan
        scatter = job.data.scatter.view()
        scatter.flags.writeable = False  # so that the chains share it
        self._state = state = job.sampler.init(
            scatter,
            job.data.n,
            df=job.df,
            rate=job.rate_matrix,
            edge_prior=job.prior,
            graph=job.init,
            warmup=job.warmup if isinstance(job.warmup, int) else 1,
            seed=np.random.SeedSequence(job.seed, spawn_key=(index,)),
        )
        self._models = copy.deepcopy(job.models)
        for model in self._models:
            model.start(job.data, state)
            check_count(f"{type(model).__name__}.every", model.every, 1)
        if scan is not None:
            job.sampler.share_scan(state, scan.rank, scan.size, scan.address)
        self.outcome = Outcome(Record(state.p, job.chains), state.counts, warming=True)
        self._outcome_lock = threading.Lock()
        self._closed = self._provisional = False
        self._block, self._helped = 1, 0.0
        self._checksum = self._end = self.iteration = 0
        self._trim()

    def _trim(self) -> None:
        if self._state.p >= TRIMMED_FROM:
            trim()

    def share_with(self, other: "ChainRun") -> None:
        """Keep one copy of the matrices that no model will change."""
        if not self._models:
            self._state.share_rates(other._state)

    def aim(self, warmup: int, draws: int, provisional: bool) -> None:
        """Set how far `advance` goes."""
        self._state.warmup, self._end, self._provisional = warmup, warmup + draws, provisional

    def advance(self, *, stop: bool = False) -> bool:
        """Run one block of iterations. Return False if there was nothing left to run.

        Ranks that share the chain decide together, so even a chain told to `stop` is asked.
        """
        warming = self.iteration < self._state.warmup
        end = self._state.warmup if warming else self._end
        iterations = 0 if stop else min(self._block, end - self.iteration)
        if self._scan is not None:
            iterations = self._scan.agree(iterations, self._checksum)
        if iterations == 0:
            self._trim()
            return False

        wall, cpu = time.perf_counter(), time.thread_time()
        keeping = self._provisional or not warming
        conditionals = self._state.ask_conditionals(iterations * keeping)
        block, draws = self._sample(iterations)
        release(self._state.chain.work.square)
        if block.nbytes > BLOCK_BYTES:  # a single draw: below that, it is not worth the time
            release(self._state.chain.auxiliary.factor.K)
        with self._outcome_lock:
            if self._closed:
                return False
            if keeping:
                self._keep(block, None if self._state.unclaimed else conditionals, draws, warming)
            self._account(warming, time.thread_time() - cpu)
            self.iteration += iterations
        if self._scan is not None:
            random_state = repr(self._state.rng.bit_generator.state).encode()
            self._checksum = zlib.crc32(block[-1].data, zlib.crc32(random_state))
        by_time = iterations * BLOCK_SECONDS / max(time.perf_counter() - wall, 1e-6)
        size = sum(array[0].nbytes for array in (block, *draws.values()))
        self._block = max(1, int(min(4 * self._block, by_time, BLOCK_BYTES / size)))
        return True

    def help(self) -> None:
        """From another thread, take a share of an update of Σ, if one is under way."""
        chain = self._state.chain
        for cov in (chain.cov, chain.auxiliary.carried):
            if cov.strips[0] > 0:
                cpu = time.thread_time()
                _take_strips(cov)
                with self._outcome_lock:
                    self._helped += time.thread_time() - cpu

    def _sample(self, iterations: int) -> tuple[np.ndarray, Arrays]:
        state, advance = self._state, self.job.sampler.advance
        block, draws = borrow("block", iterations, state.p, state.p), Arrays()
        first, t = state.iteration, 0
        while t < iterations:
            self._update_models(first + t)
            end = min([iterations, *(t + m.every - (first + t) % m.every for m in self._models)])
            advance(state, end - t, block[t:end])
            for model in self._models:
                for name, value in model.draw().items():
                    if t == 0:
                        draws[name] = np.empty((iterations, *np.shape(value)))
                    draws[name][t:end] = value
            t = end
        for model in self._models:
            model.identify(block)
        return block, draws

    def _update_models(self, iteration: int) -> None:
        changers: dict[str, Model] = {}
        for model in self._models:
            if iteration % model.every:
                continue
            change = model.update(self._state)
            if iteration == 0:
                _check_change(model, change, changers, self._state.p)
            self._state.change(*change)

    def _keep(self, block: np.ndarray, conditionals: Any, draws: Arrays, warming: bool) -> None:
        outcome = self.outcome
        if outcome.warming and not warming and outcome.record.draws:
            outcome.record, outcome.traces = Record(self._state.p, self.job.chains), {}
        outcome.warming = warming
        outcome.record.add(block, conditionals)
        for name, values in draws.items():
            trace = outcome.traces.setdefault(name, Trace(values.shape[1:]))
            trace.add(values, sample=not name.startswith("_"))

    def _account(self, warming: bool, seconds: float) -> None:
        seconds, self._helped = seconds + self._helped, 0.0
        if self._scan is not None:
            seconds *= self._scan.size
        if warming:
            self.outcome.warmup_seconds += seconds
        else:
            self.outcome.cpu_seconds += seconds
        self.outcome.counts = self._state.counts

    def close(self) -> None:
        """Fix the outcome at the finished blocks. A block still running will be dropped."""
        with self._outcome_lock:
            self._closed = True

    def _parts(self) -> dict[str, Any]:
        return {
            "state": self._state,
            "record": self.outcome.record,
            **{f"model{number}": model for number, model in enumerate(self._models)},
            **{f"trace/{name}": trace for name, trace in self.outcome.traces.items()},
        }

    def to_arrays(self) -> Arrays:
        """All that `restore` needs. Call it between blocks only."""
        arrays = {
            f"{place}/{name}": array
            for place, part in self._parts().items()
            for name, array in part.to_arrays().items()
        }
        arrays["seconds"] = np.array([self.outcome.warmup_seconds, self.outcome.cpu_seconds])
        return arrays

    def restore(self, arrays: Arrays) -> None:
        """Continue from where `to_arrays` was called."""
        outcome = self.outcome
        outcome.traces = {key.rpartition("/")[0]: Trace(()) for key in select(arrays, "trace/")}
        for place, part in self._parts().items():
            part.restore(select(arrays, f"{place}/"))
        outcome.warmup_seconds, outcome.cpu_seconds = map(float, arrays["seconds"])
        outcome.counts, self.iteration = self._state.counts, self._state.iteration
        outcome.warming = self.iteration <= self._state.warmup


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


def select(arrays: Mapping[str, np.ndarray], prefix: str) -> Arrays:
    """The arrays whose names start with `prefix`, less that prefix."""
    return {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}
