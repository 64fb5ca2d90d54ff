"""Temporary arrays that a thread uses again, and that go back to the system when it ends.

Taken afresh for each block, they would fragment the thread's heap to several times their size.
"""

import math
import threading

from numpy.typing import NDArray

from wwa.numerics.dense import pages

_own = threading.local()


def borrow(use: str, *shape: int, kind: type = float) -> NDArray:
    """An array to write in, which is valid until this thread next borrows one for that use."""
    count, arrays = math.prod(shape), vars(_own)
    if use not in arrays or len(arrays[use]) < count:
        arrays[use] = pages(count, kind)
    return arrays[use][:count].reshape(shape)
