"""Bringing the description in an older result file to the present format.

A description is the JSON form of a `Run` or a `Compared`, in which an array is its address in the
file, or the array itself.
"""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np

from wwa_tools.results.run import Unknown, Unknowns

Described = dict[str, Any]


def migrated(run: Described, version: int, read: Callable[[str], np.ndarray]) -> Described:
    """The description of format 3 for that of format 1 or 2. `read` gives an address's array."""
    if version == 1:
        run = run | {"details": {}, "arrays": []}
    # Format 2 numbered its further arrays, and named them in a list.
    arrays = {name: read(f"further/array{k}") for k, name in enumerate(run.pop("arrays"))}
    run["probability"] = read(run["probability"])
    comparison = run["details"].get("comparison")
    if comparison is None:
        return {"run": _typed(run, arrays)}
    # A comparison was the first group's file, with the other groups among its arrays.
    runs = [_typed(run, arrays)]
    for k, other in enumerate(comparison["others"]):
        other = other | _under(f"group{k}/fields/", arrays)
        runs.append(_typed(other, _under(f"group{k}/arrays/", arrays)))
    labelled = dict(zip(comparison["labels"], runs, strict=True))
    return {"comparison": comparison["about"] | {"runs": labelled}}


def _typed(run: Described, arrays: dict[str, np.ndarray]) -> Described:
    """Give each of format 2's details and further arrays its field."""
    details, p = run.pop("details"), len(run["names"])
    run["frequency"] = arrays.get("edges/frequency", run["probability"])
    run["complement"] = arrays.get("edges/complement", 1 - run["probability"])
    run["design"] = details.get("design")
    if units := _under("table/", arrays):
        idle = {"location": np.zeros(p), "scale": np.ones(p)}
        read = {"codings": details.get("codings", {}), "from_matrix": details.get("matrix", False)}
        run["table"] = idle | units | read
    if "stopped" in details:
        run["stopped"] = {"in_warmup": details["stopped"] == "in warm-up"}
        run["stopped"]["cores"] = details["cores"]
    unknowns = {
        f"_{name}": Unknown(mean, np.empty(0), 1) for name, mean in _under("own/", arrays).items()
    }
    for name, mean in _under("means/", arrays).items():
        unknowns[name] = Unknown(mean, arrays[f"draws/{name}"], int(arrays[f"strides/{name}"]))
    return run | {"unknowns": asdict(Unknowns.of(unknowns))}


def _under(prefix: str, arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name.removeprefix(prefix): a for name, a in arrays.items() if name.startswith(prefix)}
