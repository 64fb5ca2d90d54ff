"""Random numbers, eight at a time: numpy's SFC64 generator in each lane of a vector.

The streams are seeded from a chain's generator and last for one move, so nothing is to be saved.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from wwa.numerics.compiler import address, intrinsic
from wwa.numerics.jit import compiled, kernel
from wwa.numerics.simd import LANES, clip, fma, log, splat, sqrt, store, vector

_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(7, -1, -1))


class Normals(NamedTuple):
    """A stock of standard normal draws. Its owner empties it wherever a run could be resumed."""

    values: np.ndarray
    left: np.ndarray  # one entry: how many are unused
    streams: np.ndarray


def new_normals(most: int) -> Normals:
    """An empty stock, from which so many can be taken at once."""
    size = max(512, most + -most % (2 * LANES))
    return Normals(np.zeros(size), np.zeros(1, np.int64), np.zeros(4 * LANES))


@kernel
def take_normals(stock: Normals, count: int, rng: np.random.Generator) -> int:
    """Where in `values` so many fresh draws start. Box and Muller's method makes them in pairs."""
    if stock.left[0] < count:
        _seed(stock.streams, rng)
        for k in range(0, len(stock.values), 2 * LANES):
            radius = sqrt(clip(-2.0 * log(uniform(stock.streams)), 0.0, math.inf))
            quarter, series = fma(uniform(stock.streams), math.pi / 2, -math.pi / 4), splat(0.0)
            for coefficient in _SINE:
                series = fma(series, quarter * quarter, coefficient)
            sine = series * quarter
            cosine = sqrt(1.0 - sine * sine)
            for _ in range(2):  # double the angle
                sine, cosine = 2.0 * sine * cosine, (cosine - sine) * (cosine + sine)
            store(stock.values, k, radius * sine)
            store(stock.values, k + LANES, radius * cosine)
        stock.left[0] = len(stock.values)
    stock.left[0] -= count
    return stock.left[0]


@compiled
def new_streams(rng: np.random.Generator) -> np.ndarray:
    """The four words of each lane's state."""
    streams = np.empty(4 * LANES)
    _seed(streams, rng)
    return streams


@kernel
def _seed(streams: np.ndarray, rng: np.random.Generator) -> None:
    for i in range(len(streams)):
        streams[i] = rng.random()
    for _ in range(12):  # as often as numpy stirs them
        uniform(streams)


@kernel
def uniform(streams: np.ndarray) -> Any:
    """Eight numbers strictly between 0 and 1."""
    return _step(streams) - (1.0 - 2.0**-53)


@intrinsic
def _step(_: Any, streams: Any) -> Any:
    """Advance the streams. The top 52 bits of each output make a number in [1, 2)."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = ir.VectorType(ir.IntType(64), LANES)
        first = address(context, builder, streams, values[0], 0, 4 * LANES)
        first = builder.bitcast(first, words.as_pointer())
        places = [builder.gep(first, [ir.IntType(32)(k)]) for k in range(4)]
        a, b, c, counter = (builder.load(place, align=8, typ=words) for place in places)
        add, left, right = builder.add, builder.shl, builder.lshr
        output = add(add(a, b), counter)
        rotated = builder.or_(left(c, words(24)), right(c, words(40)))
        state = builder.xor(b, right(b, words(11))), add(c, left(c, words(3))), add(rotated, output)
        for place, word in zip(places, (*state, add(counter, words(1))), strict=True):
            builder.store(word, place, align=8)
        bits = builder.or_(right(output, words(12)), words(1023 << 52))
        return builder.bitcast(bits, context.get_value_type(vector))

    return vector(streams), emit
