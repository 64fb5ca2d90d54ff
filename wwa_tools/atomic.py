"""Writing a file so that a reader, or a crash, finds either the old one or the whole new one."""

import errno
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from wwa.errors import InputError


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield an empty temporary file that replaces `path` if the block ends without an error.

    The temporary file lies beside `path` and has its suffix, for writers that go by suffix.
    """
    target = _resolve(path)
    temporary = _create_beside(target)
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(target)
    except OSError as error:
        if error.errno and error.filename in (None, str(temporary)):  # as on a full disk
            raise OSError(error.errno, error.strerror, str(target)) from error
        raise
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def reserved(path: str | os.PathLike[str]) -> Iterator[None]:
    """Make sure now that `path` can be written later, and keep other runs from reserving it.

    What a killed writer of it has left behind is cleared away.
    """
    target = _resolve(path)
    _create_beside(target).unlink()
    lock = FileLock(target.with_name(f".{target.name}.lock"), blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"Another run is going to write {target}. Wait for it to end, or choose another "
            "checkpoint (--checkpoint) or folder (--out)."
        ) from None
    except (OSError, NotImplementedError):
        pass  # Some network drives have no locks. Each file is still replaced whole.
    try:
        for entry in target.parent.iterdir():
            if lock.is_locked and _prefix(target) in entry.name:
                entry.unlink(missing_ok=True)
        yield
    finally:
        with suppress(OSError):
            os.unlink(lock.lock_file)
        lock.release()


def _resolve(path: str | os.PathLike[str]) -> Path:
    """Follow links, so that the file they point to is replaced and they stay links."""
    return Path(os.path.realpath(os.path.expanduser(path)))


def _prefix(target: Path) -> str:
    return f".{target.name}.partial-"


def _create_beside(target: Path) -> Path:
    temporary = target.with_name(f"{_prefix(target)}{secrets.token_hex(4)}{target.suffix}")
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"Cannot write {target}: it is not a regular file. Give a file name.")
        temporary.touch(exist_ok=False)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):  # which is no fault of the path
            raise OSError(error.errno, error.strerror, str(target)) from error
        raise InputError(
            f"Cannot write {target}: {error.strerror}. "
            "Choose a folder that exists and that you may write to."
        ) from error
    return temporary
