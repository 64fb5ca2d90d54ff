"""Starting a program on MPI ranks of this machine."""

import os
import shutil
import subprocess
import sys
from pathlib import Path


def find_mpiexec() -> str | None:
    """The launcher that the `mpi` extra put beside this Python, or else the one on the path."""
    return shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")


def python_on_ranks(ranks: int, *arguments: object, seconds: float = 600) -> str:
    """Run `mpiexec -n ranks python arguments...` for at most `seconds`, and return its output."""
    if (launcher := find_mpiexec()) is None:
        raise RuntimeError('There is no mpiexec. Install it with pip install ".[mpi]".')
    command = list(map(str, (launcher, "-n", ranks, sys.executable, *arguments)))
    # Inside a Slurm step, mpiexec would ask for another step, and wait for ever for its own core.
    local = {name: value for name, value in os.environ.items() if not name.startswith("SLURM_")}
    pipe = subprocess.PIPE
    with subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=pipe, stderr=pipe, env=local, encoding="utf-8"
    ) as job:
        try:
            output, errors = job.communicate(timeout=seconds)
        finally:
            # Terminated, not killed, so that the launcher takes its ranks with it.
            job.terminate()
    if job.returncode != 0:
        raise RuntimeError(f"The ranks ended with status {job.returncode}:\n{errors}")
    return output
