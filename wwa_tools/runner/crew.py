"""Threads that advance the chains of one process, a block at a time."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from wwa.errors import InputError
from wwa_tools.runner.blas import one_blas_thread
from wwa_tools.runner.chain_run import ChainRun
from wwa_tools.runner.interrupt import start_thread

HELPERS_A_CHAIN, HELPED_FROM, NAP_SECONDS = 3, 500, 5e-5
"""Cores without a chain help with the updates of Σ, from this many variables on."""


def explain(error: BaseException) -> str:
    """An exception's message, with its type if that says anything."""
    return str(error) if type(error) is RuntimeError else f"{type(error).__name__}: {error}"


class Crew:
    """Each free thread takes the chain that is furthest behind.

    So the chains stay level, whenever the run is stopped, and no core idles while there are
    more chains than cores. The thread that made the crew is left free to supervise it.
    """

    def __init__(self, chains: Sequence[ChainRun], cores: int) -> None:
        self._unfinished = list(chains)
        self._busy: set[ChainRun] = set()
        self._paused: ChainRun | None = None
        self._stopping = False
        self._failure: tuple[ChainRun, BaseException] | None = None
        self._changed = threading.Condition()
        self._size = min(cores, len(chains))
        large = [chain for chain in chains if len(chain.job.names) >= HELPED_FROM]
        self._helpers = min(cores - self._size, HELPERS_A_CHAIN * len(large))
        self._threads: list[threading.Thread] = []

    def start(self) -> None:
        self._threads = [start_thread(self._work) for _ in range(self._size)]
        self._threads += [start_thread(self._help) for _ in range(self._helpers)]

    def stop(self) -> None:
        """Let each chain end after its present block."""
        self._stopping = True

    def dismiss(self, patience: float) -> None:
        """Start no further block, and give those that are running `patience` seconds to end."""
        with self._changed:
            self._unfinished.clear()
            self._changed.notify_all()
        deadline = time.monotonic() + patience
        for thread in self._threads:
            thread.join(max(0.0, deadline - time.monotonic()))

    def finished(self) -> bool:
        return not self._unfinished

    def idle(self, chain: ChainRun | None) -> bool:
        return chain not in self._busy

    @contextmanager
    def pausing(self, chain: ChainRun | None) -> Iterator[None]:
        """Keep the threads from starting another block of `chain`."""
        with self._changed:
            self._paused = chain
        try:
            yield
        finally:
            with self._changed:
                self._paused = None
                self._changed.notify_all()

    def wait(self, ready: Callable[[], bool], seconds: float) -> bool:
        """Wait for `ready()` for at most `seconds`, and return it. Raise if a chain has failed."""
        with self._changed:
            self._changed.wait_for(lambda: self._failure is not None or ready(), seconds)
            if self._failure is None:
                return ready()
        chain, error = self._failure
        if isinstance(error, InputError):
            raise error
        raise RuntimeError(
            f"Chain {chain.index + 1} failed after {chain.iteration} iterations. {explain(error)}"
        ) from error

    @one_blas_thread()
    def _work(self) -> None:
        while (chain := self._take()) is not None:
            more = False
            try:
                more = chain.advance(stop=self._stopping)
            except BaseException as error:
                self._failure = self._failure or (chain, error)
            with self._changed:
                self._busy.remove(chain)
                if not more and chain in self._unfinished:
                    self._unfinished.remove(chain)
                self._changed.notify_all()

    def _help(self) -> None:
        while chains := self._unfinished.copy():
            for chain in chains:
                chain.help()
            time.sleep(NAP_SECONDS)

    def _take(self) -> ChainRun | None:
        with self._changed:
            while self._unfinished:
                free = [
                    c for c in self._unfinished if c not in self._busy and c is not self._paused
                ]
                if free:
                    chain = min(free, key=lambda chain: chain.iteration)
                    self._busy.add(chain)
                    return chain
                self._changed.wait()
        return None
