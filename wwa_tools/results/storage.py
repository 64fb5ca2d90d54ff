"""The result file: netCDF, followed by a checksum of the whole.

The checksum is read before the HDF5 library sees the file, as that library may hang on damaged
bytes or return wrong numbers. Other netCDF readers ignore it.
"""

import dataclasses
import hashlib
import io
import json
import os
from collections.abc import Callable
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from wwa.errors import InputError
from wwa_tools.atomic import atomic_path
from wwa_tools.results.migration import migrated
from wwa_tools.results.run import Compared, Run

FORMAT = "wwa posterior"
FORMAT_VERSION = 3
_SEAL = b"\nwwa sha256 "
_SEAL_BYTES = len(_SEAL) + 64
_HDF5 = b"\x89HDF\r\n\x1a\n"

_PAIR_ARRAYS = ("prior", "probability", "mcse", "rhat", "partial_correlation", "precision")
# The group and the dimensions of the arrays that other programs may look for. In a comparison they
# are the first group's. All other arrays are numbered, in the group "further".
_LAYOUT: dict[str, tuple[str, tuple[str, ...]]] = {
    "n_edges": ("posterior", ("chain", "draw")),
    **dict.fromkeys(_PAIR_ARRAYS, ("estimates", ("pair",))),
    "precision_diagonal": ("estimates", ("node",)),
    "diagonals": ("kept", ("chain", "draw", "node")),
    "partial_values": ("kept", ("entry",)),
    "partial_pairs": ("kept", ("entry",)),
    "partial_offsets": ("kept", ("boundary",)),
}


def save(result: Run | Compared, path: str | os.PathLike[str]) -> None:
    """Write a result atomically. Its fields are JSON, in which an array stands as its address."""
    import h5netcdf

    run = result if isinstance(result, Run) else result.first
    contents = [(name, *_LAYOUT[name], getattr(run, name)) for name in _LAYOUT]
    addresses = {id(values): f"{place}/{name}" for name, place, _, values in contents}

    def address(values: NDArray) -> str:
        if id(values) not in addresses:
            name = f"array{len(contents) - len(_LAYOUT)}"
            axes = tuple(f"{name}_axis{axis}" for axis in range(values.ndim))
            contents.append((name, "further", axes, values))
            addresses[id(values)] = f"further/{name}"
        return addresses[id(values)]

    kind = "run" if isinstance(result, Run) else "comparison"
    description = json.dumps({kind: _described(result, address)}, default=_plain)
    # In memory first, because the HDF5 library crashes the process after a write that fails.
    image = io.BytesIO()
    with h5netcdf.File(image, "w") as file:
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
    with atomic_path(path) as temporary, temporary.open("wb") as out:
        out.write(image.getbuffer())
        out.write(_SEAL + hashlib.sha256(image.getbuffer()).hexdigest().encode())


def _described(value: Any, address: Callable[[NDArray], str]) -> Any:
    """A dataclass as a dict, and an array as its address."""
    if isinstance(value, np.ndarray):
        # netCDF has no Booleans.
        return (
            {"booleans": address(value.view(np.uint8))} if value.dtype == bool else address(value)
        )
    if isinstance(value, list):
        return [_described(each, address) for each in value]
    if isinstance(value, dict):
        return {key: _described(each, address) for key, each in value.items()}
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value)]
        return {name: _described(getattr(value, name), address) for name in names}
    return value


def _built(kind: Any, value: Any, read: Callable[[str], NDArray]) -> Any:
    """Undo `_described`, for a value whose annotation is `kind`."""
    if value is None or isinstance(value, np.ndarray):
        return value
    if get_origin(kind) in (Union, UnionType):
        kind = next(option for option in get_args(kind) if option is not NoneType)
    if kind in (NDArray, np.ndarray):
        return read(value) if isinstance(value, str) else read(value["booleans"]).astype(bool)
    if get_origin(kind) is list:
        return [_built(get_args(kind)[0], each, read) for each in value]
    if get_origin(kind) is dict:
        return {key: _built(get_args(kind)[1], each, read) for key, each in value.items()}
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        kinds = get_type_hints(kind)
        if value.keys() - kinds.keys():
            raise _UnknownFieldError(min(value.keys() - kinds.keys()))
        return kind(**{name: _built(kinds[name], each, read) for name, each in value.items()})
    return value


class _UnknownFieldError(Exception):
    """The file has a field that a later version added."""


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.tolist()
    raise TypeError(f"A result file cannot hold a {type(value).__name__}.")


def _checksum(path: Path, size: int) -> bytes:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        for start in range(0, size, 2**20):
            digest.update(file.read(min(2**20, size - start)))
    return digest.hexdigest().encode()


def read(path: Path) -> Run | Compared:
    """Read a result, or say why the file cannot be trusted."""
    import h5netcdf

    sealed = _check_bytes(path)
    try:
        with h5netcdf.File(path, "r") as file:
            _check_format(path, file.attrs.get("format"), file.attrs.get("format_version"))
            if not sealed:
                raise _damaged(path, "it was cut short, or changed by another program")
            result = _contents(file)
        for run in [result] if isinstance(result, Run) else result.runs.values():
            run.partial_draws.check_format()
    except _UnknownFieldError as error:
        raise InputError(
            f"{path} is from a newer wwa, and this one does not know its {error}: upgrade wwa."
        ) from None
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        raise _damaged(path, "it is cut short, or parts of it cannot be read") from error
    return result


def _contents(file: Any) -> Run | Compared:
    def array(address: str) -> NDArray:
        return np.asarray(file[address][...])

    described, version = json.loads(file.attrs["run"]), int(file.attrs["format_version"])
    if version < FORMAT_VERSION:
        described |= {name: f"{place}/{name}" for name, (place, _) in _LAYOUT.items()}
        described = migrated(described, version, array)
    if "run" in described:
        return _built(Run, described["run"], array)
    return _built(Compared, described["comparison"], array)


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
