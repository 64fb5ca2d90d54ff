"""Finding the team for a fit, and making sure that its members want the same one."""

from typing import Any

from wwa.errors import InputError
from wwa_tools.runner.team import Team


def assemble(comm: Any) -> Team:
    """The team of the ranks of an mpi4py communicator, or of this process alone for None."""
    if comm is None:
        return Team()
    if not any(kind.__name__ == "Intracomm" for kind in type(comm).__mro__) or not comm:
        raise InputError(
            "comm must be an mpi4py communicator such as MPI.COMM_WORLD, or None, not "
            f"{type(comm).__name__}. On the command line, start wwa with mpiexec instead."
        )
    from wwa_tools.runner.ranks import Ranks

    return Ranks(comm)


def require_agreement(team: Team, arguments: dict[str, Any] | None) -> None:
    """Refuse ranks that ask for different fits. A rank that gives None follows the leader."""
    leader, *others = team.share(arguments)
    for rank, other in enumerate(others, 1):
        if leader is None or other is None or other == leader:
            continue
        names = ", ".join(key for key in leader | other if leader.get(key) != other.get(key))
        raise InputError(
            f"Ranks 0 and {rank} ask for different fits ({names}), but ranks work on one fit "
            "together. To give each its own, pass --no-mpi, or in Python leave comm out."
        )
