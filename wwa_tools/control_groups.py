"""The limits that a container or a batch job sets on this process, through Linux's cgroups."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def folders(controller: str, root: Path) -> Iterator[Path]:
    """Where limits may stand: for a controller of version 1, or under "" for version 2.

    Those of the groups above the process's own count too, and a container may see its group at the
    top, whatever its name.
    """
    group = Path()
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, place = line.split(":", 2)
            if controller in controllers.split(","):
                group = Path(place.lstrip("/"))
    for part in (group, *group.parents):
        yield root / "sys/fs/cgroup" / controller / part


def available_cores(root: Path = Path("/")) -> int:
    """The cores that this process may run on, or its quota of their time if that is less."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cores or 1, *_quotas(root)])


def _quotas(root: Path) -> Iterator[int]:
    for controller, names in (
        ("", ["cpu.max"]),
        ("cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"]),
    ):
        for folder in folders(controller, root):
            with suppress(OSError, ValueError):  # without a limit: no file, "max" or -1
                words = " ".join((folder / name).read_text() for name in names).split()
                quota, period = map(int, words)
                if quota > 0 and period > 0:
                    yield math.ceil(quota / period)
