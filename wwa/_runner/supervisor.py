"""Running the chains of a job to their end, or until Ctrl-C. No sampler is known by name here."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import partial
from typing import NamedTuple

from wwa._errors import InputError
from wwa._runner.chain_run import Arrays, Chain, Outcome
from wwa._runner.checkpoint import AFRESH, Checkpoint
from wwa._runner.crew import Crew, available_cores
from wwa._runner.interrupt import Interrupt, deferred_interrupt, interruptibly
from wwa._runner.job import Job
from wwa._runner.progress import Progress
from wwa._runner.team import Team, assign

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
    iterations: int
    interrupted: bool
    impatient: bool
    checkpoint_due: bool


class GivenUp(Exception):
    """A block did not end in time after Ctrl-C."""


def run_chains(
    job: Job | None, team: Team, checkpoint: Checkpoint | None, *, cores: int | None, progress: bool
) -> list[Outcome]:
    """Run the leader's `job`, and return on the leader an outcome for each chain.

    After Ctrl-C the outcomes are short of draws, and may hold none.
    """
    stored = None if checkpoint is None else checkpoint.iterations
    job, stored = team.broadcast((job, stored))
    assert job is not None
    groups = assign(job.chains, team.size, job.sampler._shares_scan)
    with ExitStack() as stack:
        exchange = team.exchange(groups, len(job.names))
        if exchange is not None:
            stack.callback(exchange.close)
        chains = {
            index: interruptibly(partial(Chain, job, index, exchange))
            for index, group in enumerate(groups)
            if team.rank in group
        }
        for index in range(job.chains if stored else 0):
            _restore(chains.get(index), team, checkpoint, index, groups[index])

        interrupt = stack.enter_context(deferred_interrupt())
        crew = Crew(list(chains.values()), cores or team.cores or available_cores())
        stack.callback(crew.dismiss, patience=1.0)
        if exchange is not None:
            stack.callback(exchange.cancel)
        total = job.chains * (job.warmup + job.draws)
        bar = Progress(
            sum(stored or []), job.chains * job.warmup, total, show=progress and team.leads
        )
        stack.callback(bar.close)
        # The first rank of a group speaks for its chain.
        speakers = [group[0] for group in groups]
        own = {i: chain for i, chain in chains.items() if speakers[i] == team.rank}
        supervisor = Supervisor(job, team, crew, own, speakers, bar, interrupt, checkpoint)
        supervisor.run(save=stored is not None and sum(stored) < total)
        outcomes = {index: chain.close() for index, chain in own.items()}
        return [team.send(outcomes.get(i), speakers[i], [0]) for i in range(job.chains)]


def _restore(
    chain: Chain | None, team: Team, checkpoint: Checkpoint | None, index: int, ranks: range
) -> None:
    arrays = team.send(None if checkpoint is None else checkpoint.read(index), 0, ranks)
    if chain is not None:
        try:
            chain.restore(arrays)
        except (KeyError, ValueError) as error:
            raise InputError(
                "The checkpoint is damaged, or was written by a version of wwa whose samplers "
                f"keep another state. {AFRESH}"
            ) from error


class Supervisor:
    """Watches a crew from the main thread: progress, failures, Ctrl-C and checkpoints.

    Every decision rests on the status of the whole team, so that all its members take the same.
    """

    def __init__(
        self,
        job: Job,
        team: Team,
        crew: Crew,
        chains: dict[int, Chain],
        speakers: list[int],
        bar: Progress,
        interrupt: Interrupt,
        checkpoint: Checkpoint | None,
    ) -> None:
        self._job, self._team, self._crew = job, team, crew
        self._chains, self._speakers = chains, speakers
        self._bar, self._interrupt, self._checkpoint = bar, interrupt, checkpoint
        self._started = time.monotonic()
        self._next_save = math.inf if checkpoint is None else self._started + CHECKPOINT_SECONDS[0]
        self._deadline = math.inf
        self._waited = 0.0

    def run(self, *, save: bool) -> None:
        self._crew.start()
        with suppress(GivenUp):
            while not (status := self._tick(self._crew.finished)).ready:
                if save and status.checkpoint_due and not status.interrupted:
                    self._save()
            if save:
                self._save()

    def _tick(self, ready: Callable[[], bool]) -> Status:
        own = Status(
            self._crew.wait(ready, TICK_SECONDS),
            sum(chain.iteration for chain in self._chains.values()),
            self._interrupt.pressed,
            time.monotonic() > self._deadline,
            time.monotonic() > self._next_save,
        )
        readiness, iterations, *flags = zip(*self._team.share(own), strict=True)
        status = Status(all(readiness), sum(iterations), *map(any, flags))
        self._bar.update(status.iterations)
        if status.interrupted:
            self._crew.stop()
            self._deadline = min(self._deadline, time.monotonic() + GRACE_SECONDS)
        if status.impatient and not status.ready:
            raise GivenUp
        return status

    def _save(self) -> None:
        snapshots = self._snapshots()
        started, self._waited = time.monotonic(), 0.0
        if self._checkpoint is not None:
            try:
                self._checkpoint.write(self._job, snapshots)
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
