"""A team of MPI ranks, in which a failure on one rank becomes the same exception on all.

Every message is preceded by a meeting of all ranks, at which each says whether it has failed. A
rank that fails goes to the next meeting on its way out of `with team:`. Whichever meeting that
is for the others, they hear of the failure there, so none is left waiting.
"""

import pickle
import sys
import time
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import TracebackType
from typing import Any, Self

from mpi4py import MPI

from wwa.errors import InputError
from wwa.shared_scan import SharedScan
from wwa_tools.runner.crew import explain
from wwa_tools.runner.interrupt import deferred_interrupt
from wwa_tools.runner.team import T, Team

LONGEST_NAP = 0.002


class Ranks(Team):
    """The ranks of a communicator."""

    cores = 1

    def __init__(self, comm: MPI.Intracomm) -> None:
        self._comm = comm
        self.rank, self.size = comm.rank, comm.size
        self._failure: BaseException | None = None

    def __enter__(self) -> Self:
        # A communicator of our own keeps our messages apart from the caller's.
        self._comm = self._comm.Dup()
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        try:
            if self._failure is None:
                with self._meeting(error):
                    pass
        finally:
            self._comm.Free()

    def share(self, value: T) -> list[T]:
        with self._meeting():
            return self._comm.allgather(value)

    def send(self, value: Any, source: int, targets: Sequence[int]) -> Any:
        others = [target for target in targets if target != source]
        message = pickle.dumps(value) if self.rank == source and others else b""
        with self._meeting():
            if self.rank == source:
                for target in others:
                    self._comm.send(message, target)
            elif self.rank in others:
                message = self._comm.recv(source=source)
        if self.rank in others:
            return pickle.loads(message)
        return value if self.rank in targets else None

    def shared_scan(self, groups: Sequence[Sequence[int]], p: int) -> SharedScan | None:
        if all(len(group) == 1 for group in groups):
            return None
        if MPI.Query_thread() < MPI.THREAD_MULTIPLE:
            raise InputError(
                "Sharing a scan needs MPI_THREAD_MULTIPLE, which this MPI was not started with. "
                "Leave mpi4py.rc.thread_level at its default, or use no more ranks than chains."
            )
        mine = next(group for group in groups if self.rank in group)
        with self._meeting():
            comm = self._comm.Split(mine[0], self.rank)
        if len(mine) > 1:
            return SharedScan(comm, p)
        comm.Free()
        return None

    @contextmanager
    def _meeting(self, error: BaseException | None = None) -> Iterator[None]:
        """Raise on all ranks if any has failed; otherwise run a block that passes messages."""
        with deferred_interrupt() as interrupt:
            try:
                self._arrive()
                failures = self._comm.allgather(self._portable(error))
                failure = self._first(failures, error)
                if failure is None:
                    yield
            except BaseException:
                # In the middle of a message there is no safe way to tell the other ranks.
                traceback.print_exc()
                self._comm.Abort(1)
        if failure is not None:
            self._failure = failure
            if not self.leads:
                _silence(failure)
            raise failure
        if interrupt.pressed:
            raise KeyboardInterrupt

    def _arrive(self) -> None:
        """Wait for all ranks asleep: a blocking MPI call would spin on a chain's core."""
        barrier, nap = self._comm.Ibarrier(), LONGEST_NAP / 64
        while not barrier.Test():
            time.sleep(nap)
            nap = min(2 * nap, LONGEST_NAP)

    def _portable(self, error: BaseException | None) -> BaseException | None:
        """A stand-in for `error` that any rank can rebuild."""
        if error is None:
            return None
        if isinstance(error, KeyboardInterrupt | InputError):
            kind = InputError if isinstance(error, InputError) else KeyboardInterrupt
            return kind(*map(str, error.args))
        return RuntimeError(f"On rank {self.rank}: {explain(error)}")

    def _first(
        self, failures: list[BaseException | None], own: BaseException | None
    ) -> BaseException | None:
        """The failure of the lowest rank; on that rank itself, the original with its traceback."""
        for rank, failure in enumerate(failures):
            if failure is not None:
                return own if rank == self.rank else failure
        return None


def _silence(failure: BaseException) -> None:
    """If nobody catches `failure`, end without a traceback: the leader prints the only one."""
    report = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        if error is not failure:
            report(kind, error, trace)

    sys.excepthook = hook
