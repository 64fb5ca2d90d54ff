"""A prior under which the graphs of several groups tend to share their edges.

Each pair has a probability of an edge that is common to the groups, and is Beta distributed with
the mean m. Its indicators in two groups then have a correlation ρ.
Derived in notebooks/derivations/18_differences.ipynb.
"""

from typing import Any

import numpy as np
from numpy import ndarray
from numpy.random import Generator
from scipy.special import expit, xlogy

from wwa.priors import BetaBernoulli, PriorOdds

RHO = np.arange(10) / 10
"""The values that ρ can take, all equally likely."""


class RelatedGraphs:
    """m is each pair's probability under `prior`, or is `learned`, on a fine grid of log odds."""

    def __init__(self, prior: PriorOdds, learned: BetaBernoulli | None) -> None:
        self.odds, self.learned = prior.odds, learned

    def start(self, groups: int) -> None:
        """Tabulate the log probability of a pair's indicators: (ρ, m, groups with the edge)."""
        self.free = np.nonzero(np.triu((self.odds > 0) & (self.odds < np.inf)))
        odds, self.kinds = np.unique(self.odds[self.free], return_inverse=True)
        self.m = expit(np.linspace(-12, 12, 481)) if self.learned else odds / (1 + odds)
        if self.learned:
            self._log_prior = self.learned.a * np.log(self.m) + self.learned.b * np.log1p(-self.m)
        rho, m, s = RHO[:, None, None], self.m[:, None], np.arange(groups + 1)
        self.table: Any = sum(
            xlogy(k < s, (1 - rho) * m + rho * k)
            + xlogy(k < groups - s, (1 - rho) * (1 - m) + rho * k)
            - np.log(1 - rho + rho * k)
            for k in range(groups)
        )

    def update(self, graphs: ndarray, rng: Generator) -> float:
        """Redraw ρ, and m if it is learned, given all the graphs. Return ρ."""
        shared = graphs.sum(axis=0)[self.free]
        if self.learned:
            logs = self.table @ np.bincount(shared, minlength=len(graphs) + 1)
            logs += self._log_prior
        else:
            logs = self.table[:, self.kinds, shared].sum(axis=1, keepdims=True)
        weights = np.exp(logs - logs.max()).cumsum()
        row, column = divmod(weights.searchsorted(rng.random() * weights[-1]), logs.shape[1])
        self.rho, self.mean = RHO[row], self.m[column if self.learned else self.kinds]
        self._row = row
        self._columns = np.full_like(self.kinds, column) if self.learned else self.kinds
        return self.rho

    def log_odds_of_all(self) -> ndarray:
        """For each free pair, that all the groups have the edge rather than none."""
        logs = self.table[self._row]
        return (logs[:, -1] - logs[:, 0])[self._columns]

    def given(self, others: ndarray) -> PriorOdds:
        """The prior on one group's graph, given the graphs of the others."""
        rho, m, s, odds = self.rho, self.mean, others.sum(axis=0)[self.free], self.odds.copy()
        present, absent = (1 - rho) * m + rho * s, (1 - rho) * (1 - m) + rho * (len(others) - s)
        odds[self.free] = odds.T[self.free] = present / absent
        return PriorOdds(odds, np.zeros(len(odds) * (len(odds) - 1) // 2 + 1))
