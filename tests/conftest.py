"""Settings for the whole test run, notebooks included."""

import os
import signal
from pathlib import Path

import nbval.plugin
import pytest
from hypothesis import settings

from support.refresh import is_compile_notice

# Workers run side by side, one to a core.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

# Jupyter picks the backend that shows figures only if none is named, and clusters often name Agg.
os.environ.pop("MPLBACKEND", None)

settings.register_profile("wwa", derandomize=True, deadline=None, database=None)
settings.load_profile("wwa")


def pytest_configure(config):
    config.option.nbval_sanitize_with = str(Path(__file__).with_name("nbval.cfg"))
    # Whether a cell had to compile depends on what ran before it, so the notice is no output.
    coalesce = nbval.plugin.coalesce_streams
    nbval.plugin.coalesce_streams = lambda outputs: coalesce(
        [output for output in outputs if not is_compile_notice(output)]
    )


@pytest.fixture(autouse=True, scope="session")
def _hear_ctrl_c():
    """A shell starts background jobs with SIGINT ignored, and the tests of Ctrl-C would hang."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)
