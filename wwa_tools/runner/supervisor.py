"""Running the chains of a job, round by round. No sampler or model is known by name here."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from wwa.errors import InputError
from wwa_tools.control_groups import available_cores
from wwa_tools.runner.blas import one_blas_thread
from wwa_tools.runner.chain_run import ChainRun
from wwa_tools.runner.checkpoint import AFRESH, Checkpoint
from wwa_tools.runner.crew import Crew
from wwa_tools.runner.interrupt import deferred_interrupt, interruptibly
from wwa_tools.runner.job import Job
from wwa_tools.runner.outcome import Arrays, Outcomes
from wwa_tools.runner.progress import Progress
from wwa_tools.runner.schedule import Round, Schedule
from wwa_tools.runner.team import Team, assign

TICK_SECONDS = 0.2
# After Ctrl-C, how long to wait for a block before giving it up.
GRACE_SECONDS = 3.0
# Checkpoints are a tenth of the time run so far apart, within these limits, and further apart if
# writing them would otherwise take more than the given share of the time.
CHECKPOINT_SECONDS = (1.0, 60.0)
CHECKPOINT_SHARE = 0.02


class Status(NamedTuple):
    """What the members of a team tell each other at every tick."""

    ready: bool
    begun: bool
    iterations: int
    interrupted: bool
    late: bool
    impatient: bool
    checkpoint_due: bool


class GivenUp(Exception):
    """A block did not end in time after Ctrl-C."""


def run_chains(
    job: Job | None,
    schedule: Schedule | None,
    team: Team,
    checkpoint: Checkpoint | None,
    *,
    cores: int | None,
    progress: bool,
) -> Outcomes:
    """Run the leader's `job` as its `schedule` says, and return the outcomes there.

    After Ctrl-C or the time limit, the outcomes are short of draws, and may hold none.
    """
    stored = None if checkpoint is None else checkpoint.iterations
    job, stored = team.broadcast((job, stored))
    assert job is not None
    groups = assign(job.chains, team.size, job.sampler.shares_scan)
    with ExitStack() as stack:
        scan = team.shared_scan(groups, len(job.names))
        if scan is not None:
            stack.callback(scan.close)
        chains = {
            index: interruptibly(one_blas_thread()(partial(ChainRun, job, index, scan)))
            for index, group in enumerate(groups)
            if team.rank in group
        }
        for index in range(job.chains if stored else 0):
            _restore(chains.get(index), team, checkpoint, index, groups[index])
        for earlier, chain in pairwise(chains.values()):
            chain.share_with(earlier)
        bar = Progress(sum(stored or []), job.chains, show=progress and team.leads)
        stack.callback(bar.close)
        # The first rank of a group speaks for its chain.
        speakers = [group[0] for group in groups]
        supervisor = Supervisor(job, team, chains, speakers, bar, checkpoint, stack)
        if scan is not None:
            stack.callback(scan.cancel)
        saved = None if stored is None else sum(stored)
        return supervisor.run(schedule, cores or team.cores or available_cores(), saved)


def _restore(
    chain: ChainRun | None, team: Team, checkpoint: Checkpoint | None, index: int, ranks: range
) -> None:
    arrays = team.send(None if checkpoint is None else checkpoint.read(index), 0, ranks)
    if chain is not None:
        try:
            chain.restore(arrays)
        except (KeyError, ValueError) as error:
            raise InputError(
                "The checkpoint is damaged, or was written by a sampler or model that keeps other "
                f"arrays. {AFRESH}"
            ) from error


class Supervisor:
    """Watches a crew from the main thread: progress, failures, Ctrl-C, the clock and checkpoints.

    Every decision rests on the status of the whole team, so that all its members take the same.
    """

    def __init__(
        self,
        job: Job,
        team: Team,
        chains: dict[int, ChainRun],
        speakers: list[int],
        bar: Progress,
        checkpoint: Checkpoint | None,
        stack: ExitStack,
    ) -> None:
        self._job, self._team, self._held, self._speakers = job, team, chains, speakers
        self._chains = {i: chain for i, chain in chains.items() if speakers[i] == team.rank}
        self._bar, self._checkpoint = bar, checkpoint
        self._interrupt = stack.enter_context(deferred_interrupt())
        self._crew, self._round = Crew([], 0), Round(0, 0)
        stack.callback(lambda: self._crew.dismiss(patience=1.0))
        self._started = time.monotonic()
        self._next_save = math.inf if checkpoint is None else self._started + CHECKPOINT_SECONDS[0]
        self._limit = self._deadline = math.inf
        self._waited = 0.0

    def run(self, schedule: Schedule | None, cores: int, saved: int | None) -> Outcomes:
        """`saved` is the number of iterations in the checkpoint, or None if there is to be none."""
        if schedule is not None and schedule.time_limit is not None:
            self._limit = self._started + schedule.time_limit
            schedule.at_once = min(self._job.chains, cores * self._team.size)
        with suppress(GivenUp):
            while True:
                self._round = self._team.broadcast(None if schedule is None else schedule.round)
                status = self._run_round(cores, save=saved is not None)
                if status.iterations < self._job.chains * sum(self._round[:2]):
                    if schedule is not None:
                        schedule.out_of_time = status.late and not status.interrupted
                    break
                outcomes = self._gather()
                if not self._team.broadcast(schedule is not None and schedule.extend(outcomes)):
                    break
                del outcomes
            if saved is not None and status.iterations > saved:
                self._save()
        for chain in self._chains.values():
            chain.close()
        return self._gather()

    def _run_round(self, cores: int, *, save: bool) -> Status:
        for chain in self._held.values():
            chain.aim(*self._round[:3])
        self._crew = Crew(list(self._held.values()), cores)
        self._tick(lambda: True)
        self._crew.start()
        while not (status := self._tick(self._crew.finished)).ready:
            if save and status.checkpoint_due and not status.interrupted:
                self._save()
        return status

    def _gather(self) -> Outcomes:
        own = {index: chain.outcomes for index, chain in self._chains.items()}
        chains = [self._team.send(own.get(i), rank, [0]) for i, rank in enumerate(self._speakers)]
        return [list(table) for table in zip(*chains, strict=True)] if self._team.leads else []

    def _tick(self, ready: Callable[[], bool]) -> Status:
        own = Status(
            self._crew.wait(ready, TICK_SECONDS),
            all(chain.outcomes[0].record.draws for chain in self._chains.values()),
            sum(chain.iteration for chain in self._chains.values()),
            self._interrupt.pressed,
            *(time.monotonic() > end for end in (self._limit, self._deadline, self._next_save)),
        )
        readiness, begun, iterations, *flags = zip(*self._team.share(own), strict=True)
        status = Status(all(readiness), all(begun), sum(iterations), *map(any, flags))
        self._bar.update(status.iterations, self._round)
        if status.interrupted or status.late and status.begun:
            self._crew.stop()
        if status.interrupted:
            self._deadline = min(self._deadline, time.monotonic() + GRACE_SECONDS)
        if status.impatient and not status.ready:
            raise GivenUp
        return status

    def _save(self) -> None:
        snapshots = self._snapshots()
        started, self._waited = time.monotonic(), 0.0
        if self._checkpoint is not None:
            try:
                self._checkpoint.write(self._job, self._round.warmup, snapshots)
            except OSError as error:
                # A full disk is no reason to lose the draws that are in memory.
                print(f"The checkpoint was not updated. {error}", file=sys.stderr, flush=True)
            now = time.monotonic()
            shortest, longest = CHECKPOINT_SECONDS
            pause = min(max(shortest, (now - self._started) / 10), longest)
            self._next_save = now + max(pause, (now - started - self._waited) / CHECKPOINT_SHARE)
        # The other ranks only hand over their chains; so does the leader after a failed write.
        for _ in snapshots:
            pass

    def _snapshots(self) -> Iterator[Arrays]:
        """Bring each chain's arrays to the leader. The other chains run on in the meantime."""
        for index, speaker in enumerate(self._speakers):
            chain = self._chains.get(index)
            with self._crew.pausing(chain):
                started = time.monotonic()
                while not self._tick(partial(self._crew.idle, chain)).ready:
                    pass
                self._waited += time.monotonic() - started
                yield self._team.send(None if chain is None else chain.to_arrays(), speaker, [0])
