"""Settings as plain values, by which two runs are compared."""

import hashlib
import os
from typing import Any

import numpy as np


def digest(*parts: bytes | float | np.ndarray) -> str:
    """A short stand-in for bytes and arrays of numbers."""
    found = hashlib.sha256()
    for part in parts:
        found.update(part if isinstance(part, bytes) else np.ascontiguousarray(part, "<f8").data)
    return f"sha256:{found.hexdigest()[:32]}"


def describe(value: Any) -> Any:
    """What JSON can hold of a value: an array's digest, or an object's name and attributes."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int | float):
        return value if value == value else "nan"
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, dict):
        return {str(key): describe(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [describe(item) for item in value]
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        return digest(array if array.dtype.kind in "biuf" else repr(array.tolist()).encode())
    if callable(value) or not hasattr(value, "__dict__"):
        return getattr(value, "__qualname__", type(value).__name__)
    return {"name": getattr(value, "name", type(value).__name__), **describe(vars(value))}
