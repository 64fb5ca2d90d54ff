"""One chain: a sampler's state, the record of its draws and, if needed, a latent layer."""

import threading
import time
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from wwa._runner.job import Job
from wwa._runner.record import Record
from wwa.models.base import make_latent

if TYPE_CHECKING:
    from wwa._runner.shared_scan import Exchange

BLOCK_SECONDS = 0.1
BLOCK_BYTES = 4_000_000

Arrays = dict[str, np.ndarray]


@dataclass
class Outcome:
    """What a chain has produced so far."""

    record: Record
    counts: dict[str, int]
    cpu_seconds: float = 0.0
    warmup_seconds: float = 0.0


class Chain:
    """Chain number `index` of a job. It depends on the job and that number alone.

    With an `exchange`, several ranks each hold this chain and share its informed scans.
    """

    def __init__(self, job: Job, index: int, exchange: "Exchange | None" = None) -> None:
        self.job, self.index, self._exchange = job, index, exchange
        self._state = job.sampler.init(
            job.scatter,
            job.n,
            df=job.df,
            rate=job.rate,
            edge_prior=job.prior,
            graph=job.init,
            warmup=job.warmup,
            seed=np.random.SeedSequence(job.seed, spawn_key=(index,)),
        )
        self._latent = None
        if job.values is not None:
            self._latent = make_latent(job.values, job.transform, self._state.rng)
        if exchange is not None:
            self._state._split_scan(exchange.rank, exchange.size, exchange.address)
        self._outcome = Outcome(Record(len(job.names), job.chains), dict(self._state.counts))
        self._outcome_lock = threading.Lock()
        self._closed = False
        self._block = 1
        self._checksum = 0
        self.iteration = 0

    def advance(self, *, stop: bool = False) -> bool:
        """Run one block of iterations. Return False if there was nothing left to run.

        Ranks that share the chain decide together, so even a chain told to `stop` is asked.
        """
        warming = self.iteration < self.job.warmup
        end = self.job.warmup + (0 if warming else self.job.draws)
        iterations = 0 if stop else min(self._block, end - self.iteration)
        if self._exchange is not None:
            iterations = self._exchange.agree(iterations, self._checksum)
        if iterations == 0:
            return False

        wall, cpu = time.perf_counter(), time.thread_time()
        block = self._sample(iterations)
        with self._outcome_lock:
            if self._closed:
                return False
            if not warming:
                self._outcome.record.add(block)
            self._account(warming, time.thread_time() - cpu)
            self.iteration += iterations
        if self._exchange is not None:
            random_state = repr(self._state.rng.bit_generator.state).encode()
            self._checksum = zlib.crc32(block[-1].data, zlib.crc32(random_state))
        by_time = iterations * BLOCK_SECONDS / max(time.perf_counter() - wall, 1e-6)
        self._block = max(1, int(min(4 * self._block, by_time, BLOCK_BYTES / block[0].nbytes)))
        return True

    def _sample(self, iterations: int) -> np.ndarray:
        p = len(self.job.names)
        block = np.empty((iterations, p, p))
        if self._latent is None:
            self.job.sampler._advance(self._state, block)
            return block
        for t in range(iterations):
            self._state._set_data(*self._latent.update(self._state))
            self.job.sampler._advance(self._state, block[t : t + 1])
        self._latent.identify(block)
        return block

    def _account(self, warming: bool, seconds: float) -> None:
        if self._exchange is not None:
            seconds *= self._exchange.size
        if warming:
            self._outcome.warmup_seconds += seconds
        else:
            self._outcome.cpu_seconds += seconds
        self._outcome.counts = dict(self._state.counts)

    def close(self) -> Outcome:
        """Return the outcome of the finished blocks. A block still running will be dropped."""
        with self._outcome_lock:
            self._closed = True
            return self._outcome

    def to_arrays(self) -> Arrays:
        """All that `restore` needs. Call it between blocks only."""
        parts = {"state": self._state._to_arrays(), "record": self._outcome.record.to_arrays()}
        if self._latent is not None:
            parts["latent"] = self._latent.to_arrays()
        arrays = {f"{part}/{key}": parts[part][key] for part in parts for key in parts[part]}
        arrays["seconds"] = np.array([self._outcome.warmup_seconds, self._outcome.cpu_seconds])
        arrays["iteration"] = np.array(self.iteration)
        return arrays

    def restore(self, arrays: Arrays) -> None:
        """Continue from where `to_arrays` was called."""
        self._state._restore(select(arrays, "state/"))
        self._outcome.record.restore(select(arrays, "record/"))
        if self._latent is not None:
            self._latent.restore(select(arrays, "latent/"))
        self._outcome.warmup_seconds, self._outcome.cpu_seconds = map(float, arrays["seconds"])
        self._outcome.counts = dict(self._state.counts)
        self.iteration = int(arrays["iteration"])


def select(arrays: Mapping[str, np.ndarray], prefix: str) -> Arrays:
    """The arrays whose names start with `prefix`, less that prefix."""
    return {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}
