"""The messages between ranks that hold the same chain and share its informed scans."""

import ctypes
import os
import time
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import lru_cache, partial

import numpy as np
from mpi4py import MPI

from wwa.errors import InputError
from wwa.gwishart.scan import row_bounds
from wwa.samplers import State

# A message normally arrives within this many tests. A later one may be late because its sender
# is waiting for this very core, so from then on the core is offered between tests.
SPINS = 50
_offer_core = getattr(os, "sched_yield", partial(time.sleep, 0))

# MPI may still write to the buffers of a message that was given up, so they are never freed.
_abandoned: dict["SharedScan", MPI.Request] = {}


@contextmanager
def shared_scan(state: State, comm: MPI.Comm) -> Iterator[None]:
    """Inside this block, the ranks of `comm` split the informed scans of a WWA chain.

    Every rank must hold the same state, as one seed gives it, and take the same steps. The chain
    is then the one that a single process would run, and each rank ends with all of it.
    """
    sampler = state.sampler
    if not sampler.shares_scan:
        raise InputError("Only wwa.WWA with informed=True and no block has a scan to share.")
    if len(set(comm.allgather(_checksum(state)))) > 1:
        raise InputError("The ranks' states differ. Give every rank the same data and seed.")
    with closing(SharedScan(comm.Dup(), state.p)) as scan:
        scan.agree(1, 0)  # which sets up the message
        sampler.share_scan(state, scan.rank, scan.size, scan.address)
        try:
            yield
        finally:
            sampler.share_scan(state, 0, 1, 0)
        scan.agree(0, _checksum(state))


def _checksum(state: State) -> int:
    arrays = *state.to_arrays().values(), state.rate_post, state.prior.odds
    return zlib.crc32(b"".join(array.tobytes() for array in arrays))


class SharedScan:
    """`address` is the C function through which the compiled scan completes its row sums."""

    def __init__(self, comm: MPI.Comm, p: int) -> None:
        self._comm = comm
        self.rank, self.size = comm.rank, comm.size
        self._cancelled = False
        self._sums = np.zeros(p).data.cast("B")
        self._votes = np.zeros((self.size, 2), np.int64)
        bounds = np.asarray(row_bounds(p, self.size))
        self._layout = [self._sums, (np.diff(bounds).tolist(), bounds[:-1].tolist()), MPI.DOUBLE]
        self._request: MPI.Prequest | None = None
        self._planned = False
        self._view = lru_cache(maxsize=8)(
            lambda address: memoryview((ctypes.c_char * (8 * p)).from_address(address)).cast("B")
        )
        self.callback = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p)(self._complete)
        self.address = ctypes.cast(self.callback, ctypes.c_void_p).value or 0

    def agree(self, iterations: int, checksum: int) -> int:
        """Check that all ranks hold the same state, and return the shortest block proposed."""
        self._votes[self.rank] = iterations, checksum
        if self._cancelled or not self._wait(self._comm.Iallgather(MPI.IN_PLACE, self._votes)):
            return 0
        if (self._votes[:, 1] != checksum).any():
            raise RuntimeError(
                "The ranks that share this chain no longer hold the same state. Unlike processors "
                "or libraries round differently: run on nodes of one kind, or use no more ranks "
                "than chains."
            )
        if not self._planned:
            self._plan()
        return int(self._votes[:, 0].min())

    def _plan(self) -> None:
        """Set up the message once, where MPI can. This may block, so all ranks must be present."""
        self._planned = True
        with suppress(NotImplementedError):
            self._request = self._comm.Allgatherv_init(MPI.IN_PLACE, self._layout)

    def _complete(self, address: int) -> int:
        """Fill in the other ranks' row sums. An exception cannot cross C, so return 1 for one."""
        if self._cancelled:
            return 1
        try:
            sums = self._view(address)
            self._sums[:] = sums
            if self._request is None:
                arrived = self._wait(self._comm.Iallgatherv(MPI.IN_PLACE, self._layout))
            else:
                self._request.Start()
                arrived = self._wait(self._request)
            sums[:] = self._sums
        except BaseException:
            return 1
        return 0 if arrived else 1

    def _wait(self, request: MPI.Request) -> bool:
        for _ in range(SPINS):
            if request.Test():
                return True
        while not self._cancelled:
            _offer_core()
            if request.Test():
                return True
        _abandoned[self] = request
        return False

    def cancel(self) -> None:
        """Stop waiting for ranks that will not come. Any thread may call this."""
        self._cancelled = True

    def close(self) -> None:
        """Release MPI's resources, once no thread uses them."""
        if self._request is not None and _abandoned.get(self) is not self._request:
            self._request.Free()
        self._comm.Free()
