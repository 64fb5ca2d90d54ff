"""The memory that a fit needs, and the memory that this process may take."""

import ctypes
import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wwa.errors import InputError
from wwa_tools.control_groups import folders

# Bytes for each entry of a p×p matrix, on a sparse graph: docs/performance.md#memory.
SHARED, STATE, RECORD = 100, 40, 32
_ALWAYS_FITS = 200
"""A fit of so few variables takes less than Python itself."""
# For each version of control groups: its folder, and the names of the limit, of what is in use,
# and of the part of that which is only a cache of files.
_CONTROL_GROUPS = (
    ("", "memory.max", "memory.current", ("active_file", "inactive_file")),
    (
        "memory",
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
)


class Load(NamedTuple):
    """The chains of a fit, and the processes that share them. The first gathers all the draws."""

    chains: int = 1
    processes: int = 1
    groups: int = 1  # of rows, each with a graph of its own

    def bytes_for(self, p: int) -> int:
        """About the most that the first process will hold."""
        held = -(-self.chains // self.processes)
        return self.groups * p * p * (SHARED + STATE * held + RECORD * self.chains)


def check_size(p: int, load: Load, spare: int = 0) -> None:
    """Refuse p columns, of which `spare` may turn out to be labels, if memory cannot hold them."""
    if p <= _ALWAYS_FITS or load.bytes_for(p - spare) <= (free := available()):
        return
    fewer = [k for k in range(1, load.chains) if load._replace(chains=k).bytes_for(p) <= free]
    chains = "one chain" if load.chains == 1 else f"{load.chains} chains"
    raise InputError(
        f"The table has {p} columns. A run with {chains} would need about "
        f"{load.bytes_for(p) / 1e9:,.2f} GB of memory, and {free / 1e9:,.2f} GB is available: "
        f"enough for {math.isqrt(int(free / load.bytes_for(1)))} variables. Rows must be "
        "observations and columns variables, so the table may need to be transposed (--transpose). "
        "Otherwise choose fewer with columns= (--columns)"
        + (f", or set chains={fewer[-1]} (--chains {fewer[-1]})" if fewer else "")
        + ". To allow another amount, set WWA_MEMORY_GB."
    )


def available(root: Path = Path("/")) -> float:
    """The bytes that this process can still take without swapping; infinite if that is unknown."""
    if not (text := os.environ.get("WWA_MEMORY_GB")):
        return max(0, min([_free_on_machine(root), *_free_in_groups(root)]))
    with suppress(ValueError):
        if float(text) > 0:
            return float(text) * 1e9
    raise InputError(f"WWA_MEMORY_GB must be a positive number, such as 16, not {text!r}.")


def trim() -> None:
    """Hand freed memory back to the system. glibc keeps that of temporary matrices otherwise."""
    # It cannot trim the free end of this thread's heap, of up to 64 MB, until something lies
    # beyond. These pieces are never written, and each is too small to be mapped by itself.
    pieces = [np.empty(15_000) for _ in range(560)]
    del pieces[:-1]
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


def _fields(path: Path) -> dict[str, int]:
    return {words[0]: int(words[1]) for words in map(str.split, path.read_text().splitlines())}


def _free_on_machine(root: Path) -> float:
    with suppress(OSError, ValueError, LookupError):
        return 1024 * _fields(root / "proc/meminfo")["MemAvailable:"]
    with suppress(OSError, ValueError, AttributeError):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return math.inf


def _free_in_groups(root: Path) -> Iterator[int]:
    """What is left under each limit of a container or a batch job."""
    for controller, limit, used, caches in _CONTROL_GROUPS:
        for folder in folders(controller, root):
            cached = 0
            with suppress(OSError, ValueError, LookupError):
                cached = sum(_fields(folder / "memory.stat")[name] for name in caches)
            with suppress(OSError, ValueError):  # a group without a limit has no file, or "max"
                yield int((folder / limit).read_text()) - int((folder / used).read_text()) + cached
