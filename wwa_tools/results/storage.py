"""The result file: netCDF, followed by a checksum of the whole.

The checksum is read before the HDF5 library sees the file, as that library may hang on damaged
bytes or return wrong numbers. Other netCDF readers ignore it.
"""

import dataclasses
import hashlib
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from wwa.errors import InputError
from wwa_tools.results.run import Run
from wwa_tools.atomic import atomic_path

FORMAT = "wwa posterior"
FORMAT_VERSION = 2
_SEAL = b"\nwwa sha256 "
_SEAL_BYTES = len(_SEAL) + 64
_HDF5 = b"\x89HDF\r\n\x1a\n"

_PAIR_ARRAYS = ("prior", "probability", "mcse", "rhat", "partial_correlation", "precision")
# Where each array of a run is stored: its group and dimensions.
_LAYOUT: dict[str, tuple[str, tuple[str, ...]]] = {
    "n_edges": ("posterior", ("chain", "draw")),
    **dict.fromkeys(_PAIR_ARRAYS, ("estimates", ("pair",))),
    "precision_diagonal": ("estimates", ("node",)),
    "diagonals": ("kept", ("chain", "draw", "node")),
    "partial_values": ("kept", ("entry",)),
    "partial_pairs": ("kept", ("entry",)),
    "partial_offsets": ("kept", ("boundary",)),
}


# Each takes the fields of a run from its version to the next.
_MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {
    1: lambda fields: fields | {"details": {}, "arrays": []},
}


def save(run: Run, path: str | os.PathLike[str]) -> None:
    """Write a run atomically."""
    import h5netcdf

    fields = [field.name for field in dataclasses.fields(run) if field.name not in _LAYOUT]
    # The further arrays are stored by number, and the description lists their names.
    plain = {name: getattr(run, name) for name in fields} | {"arrays": list(run.arrays)}
    description = json.dumps(plain, default=_plain)
    contents = [(name, *_LAYOUT[name], getattr(run, name)) for name in _LAYOUT]
    for k, values in enumerate(run.arrays.values()):
        axes = tuple(f"array{k}_axis{axis}" for axis in range(values.ndim))
        contents.append((f"array{k}", "further", axes, values))
    with atomic_path(path) as temporary:
        with h5netcdf.File(temporary, "w") as file:
            file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, run=description)
            for name, place, dimensions, values in contents:
                group = file[place] if place in file else file.create_group(place)
                for dimension, size in zip(dimensions, values.shape, strict=True):
                    if dimension not in group.dimensions:
                        group.dimensions[dimension] = size
                packing = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
                # Draws of real numbers hardly shrink, and take most of the time.
                packs = values.size > 1000 and place != "further"
                packs &= name not in ("diagonals", "partial_values")
                group.create_variable(name, dimensions, data=values, **(packing if packs else {}))
        _seal(temporary)


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"A result file cannot hold a {type(value).__name__}.")


def _seal(path: Path) -> None:
    """Append the checksum."""
    checksum = _checksum(path, path.stat().st_size)
    with path.open("ab") as file:
        file.write(_SEAL + checksum)


def _checksum(path: Path, size: int) -> bytes:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        for start in range(0, size, 2**20):
            digest.update(file.read(min(2**20, size - start)))
    return digest.hexdigest().encode()


def read(path: Path) -> Run:
    """Read a run, or say why the file cannot be trusted."""
    import h5netcdf

    sealed = _check_bytes(path)
    try:
        with h5netcdf.File(path, "r") as file:
            _check_format(path, file.attrs.get("format"), file.attrs.get("format_version"))
            if not sealed:
                raise _damaged(path, "it was cut short, or changed by another program")
            fields = {name: file[place][name][...] for name, (place, _) in _LAYOUT.items()}
            fields |= json.loads(file.attrs["run"])
            for version in range(int(file.attrs["format_version"]), FORMAT_VERSION):
                fields = _MIGRATIONS[version](fields)
            names = enumerate(fields.pop("arrays"))
            further = {name: np.asarray(file["further"][f"array{k}"][...]) for k, name in names}
            run = Run(**fields, arrays=further)
        run.partial_draws.check_format()
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        raise _damaged(path, "it is cut short, or parts of it cannot be read") from error
    return run


def _check_bytes(path: Path) -> bool:
    """Whether the file ends in its checksum. A wrong checksum is an error."""
    try:
        size = path.stat().st_size - _SEAL_BYTES
        with path.open("rb") as file:
            start = file.read(len(_HDF5))
            file.seek(max(size, 0))
            end = file.read()
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Give the path of a saved posterior.nc."
        ) from error
    sealed = end.startswith(_SEAL)
    if sealed and end != _SEAL + _checksum(path, size):
        raise _damaged(path, "its checksum is wrong")
    if not _HDF5.startswith(start):
        raise _foreign(path)
    return sealed


def _check_format(path: Path, name: object, version: object) -> None:
    if str(name) != FORMAT or not isinstance(version, int | np.integer):
        raise _foreign(path)
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, from a newer wwa. This one reads up to version "
            f"{FORMAT_VERSION}: upgrade wwa."
        )


def _foreign(path: Path) -> InputError:
    return InputError(
        f"{path} is not a wwa result. Give a file written by Posterior.save, or the posterior.nc "
        "that `wwa fit` writes."
    )


def _damaged(path: Path, why: str) -> InputError:
    return InputError(f"{path} is damaged: {why}. Restore it from a copy, or run the fit again.")
