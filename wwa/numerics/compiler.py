"""Inner functions that are compiled into their outermost caller.

numba optimises and assembles each function together with everything that it calls, so a call
tree of depth d is compiled about d times. A kernel stops at LLVM's intermediate form, and the
`compiled` function at the top links them all as private functions and optimises once. That
cuts the first use to a third, and lets LLVM drop the unused fields of the tuples passed around.
This file is the only one that relies on numba's internals.
"""

from collections.abc import Callable
from typing import Any

from numba import extending, types
from numba.core import compiler
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global

intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic
"""numba's decorator for a function written in LLVM instructions, typed as callers see it."""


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
