"""The processes that work on one fit. This is the team of one; `ranks` has the MPI team."""

from collections.abc import Sequence
from types import TracebackType
from typing import TYPE_CHECKING, Any, Self, TypeVar

if TYPE_CHECKING:
    from wwa.shared_scan import SharedScan

T = TypeVar("T")


class Team:
    """Every member must make the same calls in the same order, inside `with team:`.

    Rank 0 leads: it alone reads, prints and writes.
    """

    rank = 0
    size = 1
    # How many cores a member uses unless told; None means all that it may run on.
    cores: int | None = None

    @property
    def leads(self) -> bool:
        return self.rank == 0

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        return None

    def share(self, value: T) -> list[T]:
        """Return every member's `value`, by rank."""
        return [value]

    def send(self, value: Any, source: int, targets: Sequence[int]) -> Any:
        """Return the `value` of rank `source` on the ranks `targets`, and None on the others."""
        return value

    def broadcast(self, value: T | None) -> T:
        """Return the leader's `value`."""
        return self.send(value, 0, range(self.size))

    def shared_scan(self, groups: Sequence[Sequence[int]], p: int) -> "SharedScan | None":
        """Return the means to share scans with this rank's group, if it holds other ranks."""
        return None


def assign(chains: int, ranks: int, shares_scan: bool) -> list[range]:
    """For each chain, the ranks that run it.

    Ranks take whole chains first. Those left over join a chain if its sampler can share a scan;
    a chain's ranks are then neighbours, which launchers put on one node where they can.
    """
    if ranks <= chains or not shares_scan:
        return [range(index % ranks, index % ranks + 1) for index in range(chains)]
    return [range(i * ranks // chains, (i + 1) * ranks // chains) for i in range(chains)]
