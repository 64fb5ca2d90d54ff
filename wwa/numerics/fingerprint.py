"""A name for compiled code that changes whenever the code would.

It comes from the functions and constants in memory, which are what the compiler reads. The files
may have changed since they were imported, and numba's own cache misses a change in a callee.
"""

import hashlib
import re
import sys
from collections.abc import Iterable
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple, cast

import numpy as np
from numba import types

UNNAMED: list[Any] = []
"""Code that shapes a compiled function without being named in it, such as `+` on vectors."""
_LIBRARIES = {"llvmlite", "numba", "numpy", *sys.stdlib_module_names}
_first_seen: dict[FunctionType, str] = {}


def fingerprint(*values: Any) -> str | None:
    """A digest of the values and of all that their functions use.

    None if one of those functions has changed its meaning, as after a reload: this process may
    then hold a mixture of old and new machine code, which must not be kept.
    """
    digests: dict[FunctionType, str] = {}
    text = _text((values, UNNAMED), digests)
    changed = [f for f, digest in digests.items() if _first_seen.setdefault(f, digest) != digest]
    return None if changed else _digest(text)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _text(value: Any, digests: dict[FunctionType, str]) -> str:
    """A description that is the same in every process. `digests` gets the functions met."""
    if value is None or isinstance(value, str | bytes | int | float):
        return f"{type(value).__name__} {value!r}"
    if isinstance(value, CodeType):
        return _read(value).digest
    if isinstance(value, FunctionType) and not _in_library(value.__module__):
        if value not in digests:
            digests[value] = "itself"  # for a function that calls itself
            digests[value] = _digest(_text(_used_by(value), digests))
        return digests[value]
    return f"{type(value).__name__}({','.join(_text(part, digests) for part in _parts(value))})"


def _parts(value: Any) -> Iterable[Any]:
    if isinstance(value, tuple | list):
        return getattr(value, "_fields", None), *value
    if isinstance(value, dict):
        return value.items()
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, ModuleType):
        return [value.__name__]
    if isinstance(value, type):  # perhaps a named tuple or an enumeration
        traits = "_fields", "_field_defaults", "_member_map_"
        return repr(value), *(getattr(value, trait, None) for trait in traits)
    if isinstance(value, types.BaseTuple):  # the type of an argument
        return getattr(value, "instance_class", None), *cast(Any, value).types
    if hasattr(value, "__wrapped__"):  # a compiled function or an intrinsic
        return value.__wrapped__, getattr(value, "targetoptions", None)
    return [re.sub(r" at 0x\w+", "", repr(value))]


def _used_by(function: FunctionType) -> list[Any]:
    """Its code, and the values that it names: in its module, or as `module.name` in another."""
    used = [function.__module__, function.__code__, function.__defaults__, function.__kwdefaults__]
    used += [cell.cell_contents for cell in function.__closure__ or ()]
    namespaces = [function.__globals__]
    for namespace in namespaces:
        for name in sorted(_read(function.__code__).names & namespace.keys()):
            value = namespace[name]
            used += [name, value]
            is_ours = isinstance(value, ModuleType) and not _in_library(value.__name__)
            if is_ours and vars(value) not in namespaces:
                namespaces.append(vars(value))
    return used


class _Code(NamedTuple):
    digest: str  # without line numbers, so that a new comment compiles nothing
    names: set[str]  # of globals and attributes, in inner functions too


@cache
def _read(code: CodeType) -> _Code:
    text = _text((code.co_name, code.co_code, code.co_consts, code.co_names, code.co_varnames), {})
    inner = (_read(value).names for value in code.co_consts if isinstance(value, CodeType))
    return _Code(_digest(text), set(code.co_names).union(*inner))


def _in_library(module: str | None) -> bool:
    return str(module).partition(".")[0] in _LIBRARIES
