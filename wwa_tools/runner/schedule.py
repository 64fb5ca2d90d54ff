"""How far the chains run. This schedule has one round; `fit.stopping` adds more by evidence."""

from typing import NamedTuple

from wwa_tools.runner.outcome import Outcomes


class Round(NamedTuple):
    """Every chain runs until it has this many iterations of warm-up, and this many draws."""

    warmup: int
    draws: int
    # Whether the draws of warm-up are recorded too, until the first real one replaces them.
    provisional: bool = False
    # For the progress bar: the iterations of a chain that the whole run may need, and a remark.
    expected: int = 0
    remark: str = ""


class Schedule:
    """It lives on the leading rank alone."""

    def __init__(self, first: Round, time_limit: float | None) -> None:
        self.round, self.time_limit = first, time_limit
        # Told by the runner: whether the limit ended the run, and how many chains ran at once.
        self.out_of_time, self.at_once = False, 1

    def extend(self, outcomes: Outcomes) -> bool:
        """After a whole round, set the next one and return True, or return False to stop."""
        return False
