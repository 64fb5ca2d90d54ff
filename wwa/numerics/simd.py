"""Eight doubles as one value, for compiled code.

The rows here are short, and LLVM's own vectoriser spends longer on its preamble than on the
row. These operations become the widest instructions that the processor has. They exist only
inside compiled functions, and read and write whole vectors, so rows are padded (`dense.padded`).
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from wwa.numerics.compiler import address, declare, intrinsic, unpack
from wwa.numerics.fingerprint import UNNAMED
from wwa.numerics.jit import kernel

LANES = 8
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(64), LANES)


class VectorType(types.Type):
    """The numba type of eight doubles."""


vector = VectorType("wwa_vector")
register_model(VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _DOUBLES))


def _widened(builder: Any, value: Any) -> Any:
    if value.type == _DOUBLES:
        return value
    first = builder.insert_element(ir.Constant(_DOUBLES, None), value, ir.IntType(32)(0))
    everywhere = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
    return builder.shuffle_vector(first, first, everywhere)


def _lanewise(emit: Callable[..., Any], function: Any = None) -> Any:
    """Give `function` the meaning that `emit` builds. A float stands for eight copies."""

    def placeholder(*_: Any, meaning: Any = emit) -> Any:  # a fingerprint finds `emit` here
        raise TypeError("vector operations exist only in compiled code")

    def typer(*kinds: Any) -> Any:
        wanted = function is placeholder or vector in kinds
        return vector if wanted and set(kinds) <= {vector, types.float64} else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *(_widened(builder, value) for value in values))

    arity = emit.__code__.co_argcount - 1
    typers = (lambda a: typer(a), lambda a, b: typer(a, b), lambda a, b, c: typer(a, b, c))
    function = function or placeholder
    type_callable(function)(lambda context: typers[arity - 1])
    if function is placeholder:
        lower_builtin(function, types.VarArg(types.Any))(lower)
    else:
        for kinds in ((vector, vector), (vector, types.float64), (types.float64, vector)):
            lower_builtin(function, *kinds)(lower)
        UNNAMED.append((function, lower, _lanewise.__code__))
    return function


def _llvm(builder: Any, name: str, *values: Any) -> Any:
    kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * len(values))
    function = declare(builder.module, kind, f"llvm.{name}.v{LANES}f64")
    return builder.call(function, values)


def _exponent_bits(builder: Any, x: Any) -> Any:
    shifted = builder.shl(builder.bitcast(x, _INTEGERS), ir.Constant(_INTEGERS, [52] * LANES))
    return builder.bitcast(shifted, _DOUBLES)


def _with_exponent(builder: Any, x: Any, shift: int, exponent: int) -> Any:
    """52 of x's bits as the fraction of a number in [2^exponent, 2^(exponent + 1))."""
    bits = builder.lshr(builder.bitcast(x, _INTEGERS), _INTEGERS(shift))
    fraction = builder.and_(bits, _INTEGERS(2**52 - 1))
    return builder.bitcast(builder.or_(fraction, _INTEGERS(1023 + exponent << 52)), _DOUBLES)


_lanewise(lambda builder, a, b: builder.fadd(a, b), operator.add)
_lanewise(lambda builder, a, b: builder.fsub(a, b), operator.sub)
_lanewise(lambda builder, a, b: builder.fmul(a, b), operator.mul)
_lanewise(lambda builder, a, b: builder.fdiv(a, b), operator.truediv)
splat = _lanewise(lambda builder, x: x)
absolute = _lanewise(lambda builder, x: _llvm(builder, "fabs", x))
sqrt = _lanewise(lambda builder, x: _llvm(builder, "sqrt", x))
fma = _lanewise(lambda builder, a, b, c: _llvm(builder, "fmuladd", a, b, c))
"""a × b + c."""
if_positive = _lanewise(
    lambda builder, test, a, b: builder.select(
        builder.fcmp_ordered(">", test, ir.Constant(_DOUBLES, None)), a, b
    )
)
"""a in the lanes where test > 0, and b in the others."""
_power_of_two = _lanewise(_exponent_bits)
_mantissa = _lanewise(lambda builder, x: _with_exponent(builder, x, 0, 0))
_exponent_plus_rounder = _lanewise(lambda builder, x: _with_exponent(builder, x, 52, 52))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    first = address(context, builder, signature.args[0], values[0], values[1], LANES)
    return builder.bitcast(first, _DOUBLES.as_pointer())


@intrinsic
def load(_: Any, row: Any, start: Any) -> Any:
    """row[start : start + 8]."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8, typ=_DOUBLES)

    return vector(row, types.intp), emit


@intrinsic
def store(_: Any, row: Any, start: Any, value: Any) -> Any:
    """row[start : start + 8] = value."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=8)

    return types.void(row, types.intp, vector), emit


@intrinsic
def pick(_: Any, row: Any, places: Any) -> Any:
    """The entries of a row at a tuple of eight places."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = ir.Constant(_DOUBLES, None)
        for k, place in enumerate(unpack(builder, values[1])):
            entry = builder.load(address(context, builder, signature.args[0], values[0], place))
            result = builder.insert_element(result, entry, ir.IntType(32)(k))
        return result

    return vector(row, types.UniTuple(types.intp, LANES)), emit


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes, always in the same order."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        terms = [builder.extract_element(values[0], ir.IntType(32)(k)) for k in range(LANES)]
        while half := len(terms) // 2:
            terms = [builder.fadd(terms[k], terms[k + half]) for k in range(half)]
        return terms[0]

    return types.float64(vector), emit


_ROUNDER = 2.0**52 + 1023  # adding it leaves the rounded value's exponent in the low bits
_TAYLOR = tuple(1 / math.factorial(k) for k in range(11, -1, -1))
_LOG_TWO, _ROOT_TWO = math.log(2), math.sqrt(2)
_ATANH = tuple(2 / (2 * k + 1) for k in range(9, -1, -1))


@kernel
def exp(x: Any) -> Any:
    """exp(x) for |x| < 700, to about 13 digits."""
    rounded = fma(x, 1 / _LOG_TWO, _ROUNDER)
    rest = fma(_ROUNDER - rounded, _LOG_TWO, x)
    series = splat(0.0)
    for coefficient in _TAYLOR:
        series = fma(series, rest, coefficient)
    return series * _power_of_two(rounded)


@kernel
def log(x: Any) -> Any:
    """log(x) for a positive normal x, to about 15 places."""
    z, series = (_mantissa(x) - _ROOT_TWO) / (_mantissa(x) + _ROOT_TWO), splat(0.0)
    for coefficient in _ATANH:
        series = fma(series, z * z, coefficient)
    return fma(_exponent_plus_rounder(x) - _ROUNDER + 0.5, _LOG_TWO, series * z)


@kernel
def clip(x: Any, low: float, high: float) -> Any:
    """x, or the nearer bound. A NaN stays."""
    return if_positive(x - high, high, if_positive(low - x, low, x))
