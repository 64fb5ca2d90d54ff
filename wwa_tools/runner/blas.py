"""One BLAS thread leaves the cores to the chains, and keeps rounding the same on any number."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (loads the BLAS of the compiled code, so that it can be limited)
from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
# The limits that each holder found. The first one's are those of the process.
_found: list[list[int]] = []


@cache
def _libraries() -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


def _limit(library: Any, threads: int) -> None:
    # threadpoolctl lets only one thread of the process change a limit that all of them share.
    getattr(library, "_real_set_num_threads", library.set_num_threads)(threads)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Every thread that computes must enter this, since some libraries keep a limit for each.

    A limit that is shared is put back by the last thread to leave.
    """
    with _lock:
        own = [library.num_threads for library in _libraries()]
        _found.append(own)
        for library in _libraries():
            _limit(library, 1)
    try:
        yield
    finally:
        with _lock:
            first = _found.pop()
            for library, mine, original in zip(_libraries(), own, first, strict=True):
                if getattr(library, "threading_layer", None) != "pthreads":
                    _limit(library, mine)
                elif not _found:
                    _limit(library, original)
