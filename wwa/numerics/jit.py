"""How the package is compiled, and where the machine code is kept."""

import hashlib
import os
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock
from numba.core import event

from wwa.numerics.compiler import register

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).resolve().parent.parent
_THREADS = threading.RLock()


@cache
def cache_directory() -> Path:
    """A writable folder named after the source, since numba misses a change in a callee."""
    digest = hashlib.sha256(numba.__version__.encode())
    for layer in ("numerics", "gwishart", "samplers", "models"):
        for path in sorted((_PACKAGE / layer).glob("*.py")):
            digest.update(path.read_bytes())
    homes = [_PACKAGE / "__pycache__", Path(os.path.expanduser("~")) / ".cache" / "wwa"]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        homes.insert(0, Path(chosen))
    for home in homes:
        folder = home / f"wwa-{digest.hexdigest()[:16]}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(folder, os.W_OK):
            return folder
    return Path(tempfile.mkdtemp(prefix="wwa-"))


def compiled(function: Function) -> Function:
    """Compile a function that Python calls. It is cached and runs without the GIL."""
    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, str(cache_directory())
    try:
        options: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": True}
        return cast(Function, numba.njit(cache=True, nogil=True, **options)(function))
    finally:
        config.CACHE_DIR = usual


def kernel(function: Function) -> Function:
    """Mark a function that compiled code calls. It cannot allocate, so it counts no references.

    To call one from Python, wrap it: `compiled(function)`.
    """
    register(function)
    return function


class _Notice(event.Listener):
    """Says once in a process that numba has started to compile."""

    given = False

    def on_start(self, _: Any) -> None:
        if not _Notice.given:
            _Notice.given = True
            message = "wwa: compiling on first use. This takes under a minute, and is kept."
            print(message, file=sys.stderr, flush=True)

    def on_end(self, _: Any) -> None:
        pass


@cache
def _process_lock() -> FileLock:
    return FileLock(cache_directory() / "lock")


@contextmanager
def compile_guard() -> Iterator[None]:
    """Wrap a first call: one process compiles and says so, and the others wait for its cache."""
    with _THREADS, _process_lock(), event.install_listener("numba:compile", _Notice()):
        yield
