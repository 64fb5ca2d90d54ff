"""A run that ends its warm-up and its draws by evidence.

Each decision is taken at the end of a round, from the draws alone. So a seed fixes the result,
whatever the threads, the ranks and the interruptions.
"""

import math
from collections.abc import Callable

import numpy as np

from wwa_tools.fit.options import RunOptions
from wwa_tools.results import Posterior
from wwa_tools.results.chains import mixing
from wwa_tools.results.posterior import slowest
from wwa_tools.runner.outcome import Outcome, Outcomes
from wwa_tools.runner.schedule import Round, Schedule

# Warm-up doubles between these lengths. A large graph has more moves in an iteration.
FIRST_WARMUP, FIRST_LARGE_WARMUP, LONGEST_WARMUP, LARGE = 100, 50, 3200, 200
GROWTH, HOPELESS_DRAWS = 1.4, 1000
MET = 1.1
"""The R̂ below which the chains count as having met."""


class ByEvidence(Schedule):
    """Rounds of warm-up while the chains drift, then of draws until every table passes."""

    def __init__(
        self, run: RunOptions, p: int, conclude: Callable[[Outcomes, "ByEvidence"], list[Posterior]]
    ) -> None:
        self._run, self._conclude = run, conclude
        self.posteriors: list[Posterior] = []
        """What the last round gave, if it was judged and ended the run."""
        # Stopping favours short runs whose error is underestimated, so cheap ones start longer.
        self._first_draws = min(max(100, 20_000 // p), 500)
        first = FIRST_LARGE_WARMUP if p >= LARGE else FIRST_WARMUP
        super().__init__(Round(first, 0, True), run.time_limit)
        if run.warmup != "auto":
            self._draw(run.warmup, 0)

    def resume(self, warmup: int, iterations: list[int]) -> None:
        """Take up the round in which a checkpoint was written."""
        if self._run.warmup == "auto" and max(iterations) <= warmup:
            self.round = Round(warmup, 0, True)
        else:
            self._draw(warmup, max(iterations) - warmup)

    def _draw(self, warmup: int, least: int, needed: float = 0, remark: str = "") -> None:
        draws = self._run.draws
        if draws == "auto":
            draws = self._first_draws
            while draws < least:
                draws = math.ceil(GROWTH * draws)
        provisional = self.time_limit is not None
        self.round = Round(warmup, draws, provisional, warmup + int(needed), remark)

    def extend(self, outcomes: Outcomes) -> bool:
        warmup, draws = self.round[:2]
        if not draws:
            if warmup < LONGEST_WARMUP and any(map(drifting, outcomes)):
                self.round = Round(2 * warmup, 0, True)
            else:
                self._draw(warmup, 0)
            return True
        if self._run.draws != "auto":
            return False
        posteriors = self._conclude(outcomes, self)
        worst = slowest(posteriors)
        if _final(worst, draws):
            self.posteriors = posteriors
            return False
        remark = f"worst error {worst.diagnostics.max_edge_mcse:.3f}"
        self._draw(warmup, draws + 1, worst._verdict.needed, remark)
        return True

    def cut_short(self, outcomes: Outcomes) -> bool:
        """Whether Ctrl-C or the time limit ended the run before the round did."""
        return any(chain.warming or chain.record.draws < self.round.draws for chain in outcomes[0])

    def shortfall(self, outcomes: Outcomes, resumable: bool) -> str:
        """What to tell someone whose run was cut short."""
        draws = sum(chain.record.draws for chain in outcomes[0] if not chain.warming)
        wanted = "" if self._run.draws == "auto" else f" of {self._run.chains * self._run.draws}"
        why = "Stopped by the time limit" if self.out_of_time else "Interrupted"
        advice = " Run the same again to resume from the checkpoint." if resumable else ""
        return f"{why} after {draws}{wanted} draws.{advice}"


def _final(result: Posterior, draws: int) -> bool:
    """A run also ends if its fault is one that more draws do not mend, and have not mended."""
    return result.converged or not result._verdict.needed and draws >= HOPELESS_DRAWS


def drifting(outcomes: list[Outcome]) -> bool:
    """Whether, in the second half of warm-up, the edge count or the size of K is still on its way.

    Either the chains move the same way, or one moves far more than the others do. Chains that stay
    apart, or that wander slowly, need more draws and not more warm-up.
    """
    records = [outcome.record for outcome in outcomes]
    edges = np.array([record.n_edges for record in records], float)
    sizes = np.array([np.log(record.diagonals).mean(axis=1) for record in records])
    for trace in (edges, sizes):
        late = trace[:, trace.shape[1] // 2 :]
        if not mixing.rank_rhat(late[None])[0] > MET:
            continue
        third, fourth = np.array_split(late, 2, axis=1)
        shifts, spreads = fourth.mean(axis=1) - third.mean(axis=1), fourth.std(axis=1)
        error = shifts.std(ddof=1) / math.sqrt(len(shifts)) if len(shifts) > 1 else 0.0
        together = abs(shifts.mean()) > max(spreads.mean(), 2.5 * error)
        if together or np.abs(shifts).max() > 6 * np.median(spreads):
            return True
    return False
