"""One chain at work, over all the tables of its job, a block of iterations at a time."""

import copy
import threading
import time
import zlib
from typing import TYPE_CHECKING

import numpy as np

from wwa.models.together import MOST_GROUPS, flip_together
from wwa.priors import PriorOdds
from wwa.samplers import Nodewise
from wwa_tools.memory import trim
from wwa_tools.runner.borrowed import borrow
from wwa_tools.runner.job import Job
from wwa_tools.runner.outcome import Arrays, Outcome, prefixed, select
from wwa_tools.runner.table_run import Block, TableRun

if TYPE_CHECKING:
    from wwa.shared_scan import SharedScan

BLOCK_SECONDS = 0.1
BLOCK_BYTES = 4_000_000
TRIMMED_FROM = 300
"""From so many variables on, what a chain leaves behind is worth giving back."""


class ChainRun:
    """Chain number `index` of a job. It depends on the job and that number alone.

    With a `scan`, several ranks each hold this chain and share the informed scans of its first
    table.
    """

    def __init__(self, job: Job, index: int, scan: "SharedScan | None" = None) -> None:
        self.job, self.index, self._scan = job, index, scan
        self._tables = [
            TableRun(job, target, stream=index + k * job.chains)
            for k, target in enumerate(job.targets)
        ]
        self._first = self._tables[0].state
        self._link = copy.copy(job.link)
        if self._link is not None:
            self._link.start(len(self._tables))
        if scan is not None:
            job.sampler.share_scan(self._first, scan.rank, scan.size, scan.address)
        self._outcome_lock = threading.Lock()
        self._closed = self._provisional = False
        self._block_length, self._helped_seconds = 1, 0.0
        self._checksum = self._warmup = self._end = self.iteration = 0
        self._trim()

    @property
    def outcomes(self) -> list[Outcome]:
        """One for each table."""
        return [table.outcome for table in self._tables]

    def _trim(self) -> None:
        if self._first.p >= TRIMMED_FROM:
            trim()

    def share_with(self, other: "ChainRun") -> None:
        """Keep one copy of what two chains have in common."""
        for ours, theirs in zip(self._tables, other._tables, strict=True):
            ours.share_with(theirs)

    def aim(self, warmup: int, draws: int, provisional: bool) -> None:
        """Set how far `advance` goes."""
        self._warmup, self._end, self._provisional = warmup, warmup + draws, provisional
        for table in self._tables:
            table.state.warmup = warmup

    def advance(self, *, stop: bool = False) -> bool:
        """Run one block of iterations. Return False if there was nothing left to run.

        Ranks that share the chain decide together, so even a chain told to `stop` is asked.
        """
        warming = self.iteration < self._warmup
        end = self._warmup if warming else self._end
        iterations = 0 if stop else min(self._block_length, end - self.iteration)
        if self._scan is not None:
            iterations = self._scan.agree(iterations, self._checksum)
        if iterations == 0:
            self._trim()
            return False

        wall, cpu = time.perf_counter(), time.thread_time()
        keeping = self._provisional or not warming
        blocks = self._sample(iterations, keeping)
        with self._outcome_lock:
            if self._closed:
                return False
            if keeping:
                for table, block in zip(self._tables, blocks, strict=True):
                    table.keep(block, warming)
            self._account(time.thread_time() - cpu, warming)
            self.iteration += iterations
        if self._scan is not None:
            random_state = repr(self._first.rng.bit_generator.state).encode()
            self._checksum = zlib.crc32(blocks[0].K[-1].data, zlib.crc32(random_state))
        by_time = iterations * BLOCK_SECONDS / max(time.perf_counter() - wall, 1e-6)
        by_size = BLOCK_BYTES / sum(block.bytes_a_draw for block in blocks)
        self._block_length = max(1, int(min(4 * self._block_length, by_time, by_size)))
        return True

    def _sample(self, iterations: int, keeping: bool) -> list[Block]:
        tables, p = self._tables, self._first.p
        room = borrow("block", len(tables), iterations, p, p)
        blocks = [table.new_block(K, keeping) for table, K in zip(tables, room, strict=True)]
        if self._link is None:
            for table, block in zip(tables, blocks, strict=True):
                table.sample(block, 0, iterations)
        else:
            self._sample_linked(blocks)
        for table in tables:
            table.state.release_scratch()
        return blocks

    def _sample_linked(self, blocks: list[Block]) -> None:
        """An iteration redraws the link, and then steps each table given the others' graphs.

        With the usual sampler, it also tries to flip each edge in all of a few tables at once.
        """
        states = [table.state for table in self._tables]
        together = self.job.sampler == Nodewise() and len(states) <= MOST_GROUPS
        every = int(np.clip(600 // self._first.p**2, 1, 6))  # on a small graph the call is dear
        graphs, priors = np.array([state.graph for state in states]), dict[int, PriorOdds]()
        for t in range(len(blocks[0].K)):
            blocks[0].note({"similarity": self._link.update(graphs, self._first.rng)}, t, t + 1)
            if together and self._first.iteration % every == 0:
                flip_together(self._link, states)
                graphs[:] = [state.graph for state in states]
            for k, table in enumerate(self._tables):
                prior = self._link.given(np.delete(graphs, k, axis=0))
                if table.state.prior is priors.get(k):  # which only needs new numbers
                    table.state.prior.odds[:] = prior.odds
                else:
                    table.state.change(edge_prior=prior)
                    priors[k] = prior
                table.sample(blocks[k], t, t + 1)
                graphs[k] = table.state.graph

    def _account(self, seconds: float, warming: bool) -> None:
        seconds, self._helped_seconds = seconds + self._helped_seconds, 0.0
        if self._scan is not None:
            seconds *= self._scan.size
        for table in self._tables:
            table.account(seconds / len(self._tables), warming)

    def help(self) -> None:
        """From another thread, take a share of an update of Σ, if one is under way."""
        seconds = sum(table.state.help_update() for table in self._tables)
        if seconds:
            with self._outcome_lock:
                self._helped_seconds += seconds

    def close(self) -> None:
        """Fix the outcomes at the finished blocks. A block still running will be dropped."""
        with self._outcome_lock:
            self._closed = True

    def _places(self) -> dict[str, TableRun]:
        """Each table's prefix in a checkpoint."""
        first, *others = self._tables
        return {"": first} | {f"other{k}/": table for k, table in enumerate(others)}

    def to_arrays(self) -> Arrays:
        """All that `restore` needs. Call it between blocks only."""
        arrays = Arrays()
        for place, table in self._places().items():
            arrays |= prefixed(table.to_arrays(), place)
        return arrays

    def restore(self, arrays: Arrays) -> None:
        """Continue from where `to_arrays` was called."""
        for place, table in self._places().items():
            table.restore(select(arrays, place))
        self.iteration = self._first.iteration
