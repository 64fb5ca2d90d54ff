"""Answering Ctrl-C promptly, but only at a moment when that loses nothing."""

import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")
THREAD_NAME = "wwa"


@dataclass
class Interrupt:
    """Whether Ctrl-C has been pressed."""

    pressed: bool = False


@contextmanager
def deferred_interrupt() -> Iterator[Interrupt]:
    """Note Ctrl-C instead of raising KeyboardInterrupt, unless someone else already handles it."""
    interrupt = Interrupt()

    def note(*_: object) -> None:
        interrupt.pressed = True

    ours = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if ours:
        signal.signal(signal.SIGINT, note)
    try:
        yield interrupt
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def start_thread(work: Callable[[], None]) -> threading.Thread:
    """A thread that the program need not wait for: compiled code cannot be interrupted."""
    thread = threading.Thread(target=work, name=THREAD_NAME, daemon=True)
    thread.start()
    return thread


def work_left_behind() -> bool:
    """Whether a thread that was given up is still running."""
    return any(thread.name == THREAD_NAME for thread in threading.enumerate())


def interruptibly(work: Callable[[], T]) -> T:
    """Return `work()`, run in a thread. The compiler would delay Ctrl-C, or even swallow it."""
    result: Future[T] = Future()

    def run() -> None:
        try:
            result.set_result(work())
        except BaseException as error:
            result.set_exception(error)

    start_thread(run)
    while not wait([result], timeout=0.1).done:
        pass
    return result.result()
