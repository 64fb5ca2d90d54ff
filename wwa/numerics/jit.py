"""How the package is compiled, and where the machine code is kept."""

import hashlib
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock

from wwa.errors import InputError
from wwa.numerics import compiler

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).resolve().parent.parent
_IMPORT = re.compile(r"^\s*(?:from|import) (wwa\w*\.[\w.]+)(?: import (\([^)]*|.*))?", re.MULTILINE)
_locked: set[Path] = set()


def compiled(function: Function) -> Function:
    """Compile a function that Python calls. It is cached, and runs without the GIL."""
    if compiler.setting("DISABLE_JIT"):
        return cast(Function, _refuse)
    return cast(Function, compiler.dispatcher(function, _reserve, _announce))


def kernel(function: Function) -> Function:
    """Mark a function that compiled code calls. It cannot allocate, so it counts no references.

    To call one from Python, wrap it: `compiled(function)`.
    """
    compiler.register(function)
    return function


def _refuse(*_: Any) -> None:
    raise InputError("wwa's vector instructions exist only when compiled. Unset NUMBA_DISABLE_JIT.")


@cache
def _imports(source: Path) -> list[Path]:
    found = []
    for module, names in _IMPORT.findall(source.read_text(encoding="utf-8")):
        base = _PACKAGE.parent.joinpath(*module.split("."))
        for stem in (base, *(base / name for name in re.findall(r"\w+", names))):
            found += [stem.with_suffix(".py"), stem / "__init__.py"]
    return [path for path in found if path.is_file()]


@cache
def cache_directory(source: Path) -> Path | None:
    """A writable folder for the code in a file, if there is one.

    numba misses a change in a callee, so the name covers all of wwa that the file imports.
    """
    sources = [source]
    for path in sources:
        sources += [other for other in dict.fromkeys(_imports(path)) if other not in sources]
    digest = hashlib.sha256(f"{numba.__version__} {compiler.setting('BOUNDSCHECK')}".encode())
    for path in sources:
        digest.update(path.read_bytes())
    homes = [_PACKAGE / "__pycache__", Path(os.path.expanduser("~")) / ".cache" / "wwa"]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        homes.insert(0, Path(chosen))
    for home in homes:
        folder = home / f"wwa-{digest.hexdigest()[:16]}"
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    _say(
        "wwa: no folder can be written to keep compiled code in, so every run compiles again. "
        "Set NUMBA_CACHE_DIR to one that can."
    )
    return None


@contextmanager
def _reserve(source: Path) -> Iterator[Path | None]:
    """The cache of a file, for this process alone: one compiles, and the others wait for it."""
    folder = cache_directory(source) if source.is_file() else None
    with ExitStack() as stack:
        if folder is not None and folder not in _locked:
            # Without locks, as on some network drives, each process compiles for itself.
            with suppress(OSError, NotImplementedError):
                stack.enter_context(FileLock(folder / "lock"))
            _locked.add(folder)
            stack.callback(_locked.remove, folder)
        yield folder


def _announce() -> None:
    _say("wwa: compiling on first use. This takes under a minute.")


@cache
def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
