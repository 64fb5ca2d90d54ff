"""What a fit decides for itself, and a later version of wwa might decide otherwise."""

from collections.abc import Mapping
from typing import Any, TypeVar

T = TypeVar("T")


class Choices:
    """A checkpoint records them, so that its run goes on under those with which it began.

    A choice that is new needs its old value in `runner.migration`, for the files that lack it.
    """

    def __init__(self, earlier: Mapping[str, Any]) -> None:
        self._earlier = earlier
        self._outdated: dict[str, Any] = {}
        self.made: dict[str, Any] = {}

    def settle(self, name: str, value: T) -> T:
        """`value`, which JSON must be able to hold, unless the run began with another."""
        self.made[name] = self._earlier.get(name, value)
        if self.made[name] != value:
            self._outdated[name] = value
        return self.made[name]

    @property
    def warnings(self) -> list[str]:
        if not self._outdated:
            return []
        then = " and ".join(f"{name}={self.made[name]}" for name in self._outdated)
        now = " and ".join(f"{name}={value}" for name, value in self._outdated.items())
        return [
            f"The run in the checkpoint began with {then}, and goes on under that model. A new "
            f"run would take {now}: for that, delete the checkpoint or pass --overwrite."
        ]
