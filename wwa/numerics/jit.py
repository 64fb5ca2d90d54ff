"""How the package is compiled, and where the machine code is kept."""

import os
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from filelock import FileLock

from wwa.errors import InputError
from wwa.numerics import compiler

Function = TypeVar("Function", bound=Callable[..., Any])

_BESIDE_THE_SOURCE = Path(__file__).resolve().parent.parent / "__pycache__"


def compiled(function: Function) -> Function:
    """Compile a function that Python calls. It is cached, and runs without the GIL."""
    if compiler.setting("DISABLE_JIT"):
        return cast(Function, _refuse)
    return cast(Function, compiler.dispatcher(function, _load_or_compile))


def kernel(function: Function) -> Function:
    """Mark a function that compiled code calls. It cannot allocate, so it counts no references.

    To call one from Python, wrap it: `compiled(function)`.
    """
    compiler.register(function)
    return function


def _refuse(*_: Any) -> None:
    raise InputError("wwa's vector instructions exist only when compiled. Unset NUMBA_DISABLE_JIT.")


def _cache_folders() -> Iterator[Path]:
    """The folders that can be written, best first."""
    chosen, home = os.environ.get("NUMBA_CACHE_DIR"), os.path.expanduser("~")
    folders = [Path(chosen)] if chosen else []
    folders.append(_BESIDE_THE_SOURCE)
    if os.path.isdir(home) and os.path.isabs(home):
        folders.append(Path(home, ".cache", "wwa"))
    for folder in folders:
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
        if folder.is_dir() and os.access(folder, os.W_OK):
            yield folder
    # Whoever can write to a cache can run code as its reader, so this one must be private.
    with suppress(OSError, AttributeError):  # Windows has no user ids
        folder = Path(tempfile.gettempdir(), f"wwa-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        if folder.lstat().st_uid == os.getuid() and folder.lstat().st_mode & 0o777 == 0o700:
            yield folder


def _load_or_compile(entry: compiler.Entry) -> Any:
    """One process compiles and stores the code, and the others wait for it."""
    folder = next(_cache_folders(), None) if entry.name else None
    with ExitStack() as lock:
        if folder is not None:
            # Without locks, as on some network drives, each process compiles for itself.
            with suppress(OSError, NotImplementedError):
                lock.enter_context(FileLock(folder / f"{entry.name}.lock"))
            with suppress(Exception):  # a file that is absent or damaged is made again
                return entry.load((folder / entry.name).read_bytes())
        _say("wwa: compiling on first use. This takes under a minute.")
        result, code = entry.compile()
        if entry.name and code and not (folder and _store(folder / entry.name, code)):
            _say(
                "wwa: compiled code cannot be stored, so every run compiles again. "
                "Set NUMBA_CACHE_DIR to a folder that can be written and has room."
            )
        return result


def _store(file: Path, code: bytes) -> bool:
    """Write the whole file or none of it."""
    partial = file.with_suffix(f".{uuid.uuid4().hex}")
    try:
        partial.write_bytes(code)
        partial.replace(file)
    except OSError:
        with suppress(OSError):
            partial.unlink()
        return False
    return True


@cache
def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
