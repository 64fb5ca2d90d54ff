"""Every use of numba's internals. tests/numerics/test_compiler.py says when one has changed.

numba optimises and assembles each function together with everything that it calls, so a call
tree of depth d is compiled about d times. A kernel stops at LLVM's intermediate form, and the
`compiled` function at the top links them all as private functions and optimises once. That
cuts the first use to a third, and lets LLVM drop the unused fields of the tuples passed around.
"""

import os
import pickle
import sys
from collections.abc import Callable
from typing import Any

import llvmlite
import numba
import numpy as np
from numba import extending, types
from numba.core import cgutils, compiler, serialize
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global

from wwa.numerics.fingerprint import UNNAMED, fingerprint

intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic
"""numba's decorator for a function written in LLVM instructions, typed as callers see it."""
declare, unpack = cgutils.get_or_insert_function, cgutils.unpack_tuple


def setting(name: str) -> bool:
    """Whether NUMBA_<name> is switched on."""
    return bool(getattr(numba.config, name))


def address(context: Any, builder: Any, kind: Any, row: Any, start: Any, count: int = 0) -> Any:
    """A pointer to row[start]. Under NUMBA_BOUNDSCHECK, `count` entries from there must exist."""
    array = context.make_array(kind)(context, builder, row)
    start = context.get_constant(types.intp, start) if isinstance(start, int) else start
    if count and context.enable_boundscheck:
        for index in (start, builder.add(start, start.type(count - 1))):
            cgutils.do_boundscheck(context, builder, index, unpack(builder, array.shape)[0])
    return builder.gep(array.data, [start])


class Entry:
    """A function's machine code for one signature, as a cache sees it. `name` suits a file, and
    is empty if the code must not be kept."""

    def __init__(self, jitted: Any, arguments: tuple[Any, ...]) -> None:
        self._jitted, self._arguments, function = jitted, arguments, jitted.py_func
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        processor = jitted.targetctx.codegen().magic_tuple()
        digest = fingerprint(jitted, arguments, versions, processor, setting("BOUNDSCHECK"))
        has_file = os.path.isfile(function.__code__.co_filename)
        self.name = f"wwa-{digest[:24]}.nbc" if digest and has_file else ""

    def load(self, code: bytes) -> Any:
        """Bring back what `compile` made in another process."""
        context = self._jitted.targetctx
        context.refresh()
        result = compiler.CompileResult._rebuild(context, *pickle.loads(code))
        context.insert_user_function(result.entry_point, result.fndesc, [result.library])
        return result

    def compile(self) -> tuple[Any, bytes | None]:
        """The result, and its stored form unless it holds addresses of this process."""
        jitted = self._jitted
        result = type(jitted._compiler).compile(jitted._compiler, self._arguments, None)
        portable = self.name and not result.library.has_dynamic_globals
        return result, serialize.dumps(result._reduce()) if portable else None


def dispatcher(function: Callable[..., Any], provide: Callable[[Entry], Any]) -> Any:
    """A jitted function that gets the code for each new signature from `provide`."""
    options: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": True}
    jitted: Any = numba.njit(nogil=True, **options)(function)
    jitted._compiler.compile = lambda arguments, _: provide(Entry(jitted, arguments))
    return jitted


def register(function: Callable[..., Any]) -> None:
    """Let compiled code call the function, with positional arguments. Integers are widened."""
    versions: dict[tuple[Any, ...], Any] = {}

    def version(arguments: tuple[Any, ...]) -> Any:
        arguments = tuple(
            types.int64 if isinstance(kind, types.Integer) else types.unliteral(kind)
            for kind in arguments
        )
        if arguments not in versions:
            versions[arguments] = _translate(function, arguments)
        return versions[arguments]

    class Typing(AbstractTemplate):
        key = function

        def generic(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            return None if keywords else version(arguments).signature

    def call(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
        callee = version(kinds.args)
        _needed_by(context.active_code_library).update({callee.fndesc.mangled_name: callee.library})
        _needed_by(context.active_code_library).update(_needed_by(callee.library))
        return context.call_internal(builder, callee.fndesc, kinds, values)

    infer_global(function, types.Function(Typing))
    extending.lower_builtin(function, types.VarArg(types.Any))(call)


def _translate(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    flags: Any = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt, flags.error_model = False, "numpy"
    typing, target = cpu_target.typing_context, cpu_target.target_context
    return compiler.compile_extra(typing, target, function, arguments, None, flags, {})


def _needed_by(library: Any) -> dict[str, Any]:
    """The kernels that a library calls, by symbol. They are linked in when it is finalised."""
    if not hasattr(library, "kernels"):
        library.kernels, finalize = {}, library.finalize

        def link_and_finalize() -> None:
            for callee in library.kernels.values():
                library._final_module.link_in(callee._final_module, preserve=True)
                library._linking_libraries.extend(callee._linking_libraries)
            for symbol in library.kernels:
                library.get_function(symbol).linkage = "internal"
            finalize()

        library.finalize = link_and_finalize
    return library.kernels


UNNAMED.append(register)
