"""What the tests of fitting, checkpoints, the command line and MPI share."""

import os
import signal
import subprocess
import sys
import time
import warnings
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest

import wwa
from lab.launch import find_mpiexec

# Generous, because a cold cache must first be compiled. A hang still fails.
TIME_LIMIT = 300

posix = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


def table(p=5, rows=40, holes=False):
    """Whole numbers, so that the scatter matrix is the same on every processor."""
    noise = np.random.default_rng(p).integers(-20, 21, (rows, p + 1))
    frame = pd.DataFrame(noise[:, 1:] + noise[:, :-1], dtype=float).add_prefix("x")
    if holes:
        frame.iloc[::7, 1] = np.nan
    return frame


def fit(data=None, **options):
    """A short and silent fit."""
    options = {"draws": 60, "warmup": 20, "chains": 2, "seed": 1, "progress": False} | options
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wwa.ConvergenceWarning)
        warnings.simplefilter("ignore", wwa.DataWarning)
        return wwa.fit(table() if data is None else data, **options)


def assert_same(first, second):
    """Two results agree to the last bit, in everything but their timings."""
    np.testing.assert_array_equal(first.n_edges, second.n_edges)
    pd.testing.assert_frame_equal(first.precision, second.precision, check_exact=True)
    pd.testing.assert_frame_equal(first.summary(), second.summary(), check_exact=True)
    assert first.diagnostics.counts == second.diagnostics.counts


@dataclass(frozen=True)
class Watched(wwa.WWA):
    """WWA that calls `Watched.hook(state)` before each block, in the chain's own thread."""

    hook = None

    def advance(self, state, iterations, out):
        if iterations:
            Watched.hook(state)
        super().advance(state, iterations, out)


@contextmanager
def watching(hook):
    Watched.hook = hook
    try:
        yield Watched()
    finally:
        Watched.hook = lambda state: None


def ctrl_c_after(iterations):
    """A hook that presses Ctrl-C once, when a chain has passed `iterations`."""
    keys = [signal.SIGINT]

    def hook(state):
        if state.iteration >= iterations:
            with suppress(IndexError):
                os.kill(os.getpid(), keys.pop())
            # The run cannot then reach its end before the signal has been answered.
            time.sleep(0.3)

    return hook


@contextmanager
def started(*command, **environment):
    """A process that cannot outlive the test."""
    process = subprocess.Popen(
        list(map(str, command)),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | environment,
    )
    with process:
        try:
            yield process
        finally:
            # Terminated, not killed, so that a launcher takes its ranks with it.
            process.terminate()


def run(*command, **environment):
    """The status, output and error output of a command."""
    with started(*command, **environment) as process:
        out, err = process.communicate(timeout=TIME_LIMIT)
    return process.returncode, out, err


def wait_for(path, process):
    deadline = time.monotonic() + TIME_LIMIT
    while not path.exists():
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.01)


WWA_COMMAND = (sys.executable, "-m", "wwa")
MPIEXEC = find_mpiexec()
needs_mpi = pytest.mark.skipif(not (MPIEXEC and find_spec("mpi4py")), reason="needs the mpi extra")


def launch(ranks, *command, **environment):
    return run(MPIEXEC, "-n", ranks, *command, **environment)
