"""Counters that several threads of compiled code share. Each is the first entry of an array."""

from collections.abc import Callable
from typing import Any

from numba import types

from wwa.numerics.compiler import address, intrinsic


def _atomic(operation: str) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        counter = address(context, builder, signature.args[0], values[0], 0, 1)
        return builder.atomic_rmw(operation, counter, values[1], "seq_cst")

    def typed(_: Any, counter: Any, value: Any) -> Any:
        return types.int64(counter, types.int64), emit

    typed.__name__ = f"atomic_{operation}"
    return intrinsic(typed)


fetch_add = _atomic("add")
"""Add to a counter, and return what it held."""
exchange = _atomic("xchg")
"""Set a counter, and return what it held."""
