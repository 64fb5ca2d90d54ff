"""One chain over several tables, each with its own state, models and record."""

import copy
import dataclasses
from typing import Any

import numpy as np

from wwa_tools.runner.chain_run import Arrays, ChainRun, select
from wwa_tools.runner.job import Job


class JointRun(ChainRun):
    """The chain of a job with `others`. It is that of the first table, and takes the rest along."""

    def __init__(self, job: Job, index: int, scan: Any = None) -> None:
        super().__init__(job, index, scan)
        self._others = [
            ChainRun(dataclasses.replace(other, seed=job.seed), index + k * job.chains)
            for k, other in enumerate(job.others, 1)
        ]
        self.outcome.others = [other.outcome for other in self._others]
        self._link = copy.copy(job.link)
        if self._link is not None:
            self._link.start(1 + len(self._others))

    def aim(self, warmup: int, draws: int, provisional: bool) -> None:
        for member in (self, *self._others):
            ChainRun.aim(member, warmup, draws, provisional)

    def _sample(self, iterations: int) -> tuple[np.ndarray, Arrays]:
        """The draws hold all that table k has made under "k/", with its K as "k/" itself."""
        keeping = self._provisional or self.iteration >= self._state.warmup
        self._asked = [
            other._state.ask_conditionals(iterations * keeping) for other in self._others
        ]
        steps = [self._sweep(1) for _ in range(iterations)] if self._link else []
        steps = steps or [self._sweep(iterations)]
        draws = {name: np.concatenate([step[name] for step in steps]) for name in steps[0]}
        return draws["0/"], draws

    def _sweep(self, iterations: int) -> Arrays:
        members, draws = [self, *self._others], Arrays()
        graphs = np.array([member._state.graph for member in members])
        if self._link:
            draws["0/similarity"] = np.array([self._link.update(graphs, self._state.rng)])
        for k, member in enumerate(members):
            if self._link:
                member._state.change(edge_prior=self._link.given(np.delete(graphs, k, axis=0)))
            block, own = ChainRun._sample(member, iterations)
            draws |= {f"{k}/{name}": values for name, values in {"": block.copy(), **own}.items()}
            graphs[k] = member._state.graph
        return draws

    def _keep(self, block: np.ndarray, conditionals: Any, draws: Arrays, warming: bool) -> None:
        asked = [conditionals, *self._asked]
        for k, member in enumerate((self, *self._others)):
            own = select(draws, f"{k}/")
            ChainRun._keep(
                member, own.pop(""), None if member._state.unclaimed else asked[k], own, warming
            )

    def _account(self, warming: bool, seconds: float) -> None:
        for member in (self, *self._others):
            ChainRun._account(member, warming, seconds / (1 + len(self._others)))

    def to_arrays(self) -> Arrays:
        arrays = super().to_arrays()
        for k, other in enumerate(self._others):
            arrays |= {f"other{k}/{name}": array for name, array in other.to_arrays().items()}
        return arrays

    def restore(self, arrays: Arrays) -> None:
        super().restore(arrays)
        for k, other in enumerate(self._others):
            other.restore(select(arrays, f"other{k}/"))
