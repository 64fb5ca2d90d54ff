"""Noticing that this process is one of several that `mpiexec` or `srun` started."""

import os
from typing import Any

from wwa.errors import InputError

# What MPICH and its relatives, Open MPI, and PMIx launchers set.
RANK_VARIABLES = ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "PMIX_RANK")
SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")


def _number(variables: tuple[str, ...]) -> int | None:
    values = (os.environ.get(variable, "") for variable in variables)
    return next((int(value) for value in values if value.isdecimal()), None)


def launched_rank() -> int | None:
    """This process's rank according to its launcher, or None if there is no launcher."""
    return _number(RANK_VARIABLES)


def world() -> Any:
    """The communicator of all launched ranks, or None for a process on its own."""
    if launched_rank() is None:
        return None
    size = _number(SIZE_VARIABLES)
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        if size == 1:
            return None
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"Started as one of several MPI ranks, but mpi4py cannot be loaded ({cause}). Install "
            'it with pip install ".[mpi]" in the clone of wwa, or run wwa without mpiexec.'
        ) from error
    if size is not None and size > 1 and MPI.COMM_WORLD.size == 1:
        raise InputError(
            f"The launcher started {size} ranks, but they cannot see each other: it belongs to "
            f"another MPI than mpi4py's, which is {MPI.get_vendor()[0]}. Use that MPI's mpiexec."
        )
    return MPI.COMM_WORLD
