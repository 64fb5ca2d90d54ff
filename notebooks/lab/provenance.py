"""Tables from long runs, stored with the settings and the hardware that produced them.

A table `name.csv` has its provenance beside it, in `name.json`.
"""

import json
import os
import platform
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from support.datasets import ROOT

RECORDED = ROOT / "data" / "recorded"
FORMAT_VERSION = 1


def _processor() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    if cpuinfo.exists():
        for line in cpuinfo.read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def describe(settings: dict[str, Any]) -> dict[str, Any]:
    """The `settings` of a run, with today's date and this machine's hardware and software."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return {
        "format_version": FORMAT_VERSION,
        "date": datetime.now(UTC).date().isoformat(),
        "hardware": {"processor": _processor(), "cores": cores, "system": platform.system()},
        "software": {"python": platform.python_version()}
        | {name: version(name) for name in ("numba", "numpy", "scipy")},
        "settings": settings,
    }


def write(table: pd.DataFrame, path: str | Path, settings: dict[str, Any]) -> None:
    """Store `table`, less its index, and its provenance. A relative path starts at the checkout."""
    path = ROOT / path
    provenance = json.dumps(describe(settings), indent=2)
    path.parent.mkdir(parents=True, exist_ok=True)
    table.to_csv(path, index=False, float_format="%.6g")
    path.with_suffix(".json").write_text(provenance + "\n", encoding="utf-8")


def read(path: str | Path) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table and the provenance that `write` stored."""
    path = ROOT / path
    return pd.read_csv(path), json.loads(path.with_suffix(".json").read_text(encoding="utf-8"))


def label(provenance: dict[str, Any]) -> str:
    """One line that says when and on what a table was recorded."""
    hardware = provenance["hardware"]
    return f"Recorded on {provenance['date']}: {hardware['processor']}, {hardware['cores']} cores."
