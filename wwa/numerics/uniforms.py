"""Uniform random numbers, eight at a time: numpy's SFC64 generator in each lane of a vector.

The streams are seeded from a chain's generator and last for one move, so nothing is to be saved.
"""

from typing import Any

import numpy as np
from llvmlite import ir

from wwa.numerics.compiler import address, intrinsic
from wwa.numerics.jit import compiled, kernel
from wwa.numerics.simd import LANES, vector


@compiled
def new_streams(rng: np.random.Generator) -> np.ndarray:
    """The four words of each lane's state, stirred as often as numpy stirs them."""
    streams = np.empty(4 * LANES)
    for i in range(len(streams)):
        streams[i] = rng.random()
    for _ in range(12):
        uniform(streams)
    return streams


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
