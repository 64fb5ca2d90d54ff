"""What `multilevel=True` adds to a fit: `People`, on Gaussian rows or under the copula.

People differ in their covariance too, which the model ignores. So the sampler sees the scatter
matrix and the number of rows divided by a design effect. Above 1, that is a correction which widens
the intervals as resampling people would, and the result is no exact posterior.
"""

from typing import Any

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from wwa.models.base import Change, Data, hole_moments
from wwa.models.copula import Copula
from wwa.models.factors import Factors
from wwa.models.missing import impute_cells
from wwa.models.ordered import update_columns
from wwa.models.people import People, averages, changes
from wwa.models.rows import Rows
from wwa.models.tails import StudentTails
from wwa.samplers import State


class Multilevel(Rows):
    """The model of the rows, with `people` for their means. Without tails, an update visits only
    the lines that have holes."""

    saved = ("imputed",)

    def __init__(
        self,
        people: People,
        sources: ndarray,
        design_effect: float = 1.0,
        tails: StudentTails | None = None,
        factors: Factors | None = None,
    ) -> None:
        within = people.X[:, changes(people.X, people.member)]
        super().__init__(people.member, within, sources, None, tails, factors)
        self.people, self.design_effect = people, design_effect

    def start_means(self, state: State) -> None:
        """A hole starts at its subject's average. `lines` comes to number the lines that change,
        and then the starts among them, each as a line that explains no row."""
        sources, member, lags = self.sources, self.people.member, self.sources.shape[1] - 1
        changing = np.isnan(self.Y).any(axis=1)[sources].any(axis=1) | bool(self.tails)
        first = self.lines[sources[:, min(lags, 1)], 0] < 0
        subject = np.zeros(len(self.Y), int)
        subject[sources] = member[:, None]
        rows, columns = self.holes.T
        self.imputed = averages(self.Y[sources[:, 0]], member)[subject[rows], columns]
        self.complete()
        self.people.start(self.wide, np.flatnonzero(first), np.flatnonzero(changing), state)
        self.between = self.people.population.state
        if lags:
            effects, walks = self.people.effects, self.walks(state)
            effects.common[walks, walks] = effects.own[:, walks, walks] = 1.0

        self.starting, count = np.flatnonzero(changing & first), changing.sum()
        self.lines[:] = -1
        self.lines[sources[changing], np.arange(lags + 1)] = np.arange(count)[:, None]
        numbers = count + np.arange(len(self.starting))
        self.lines[sources[self.starting, 1:], np.arange(lags)] = numbers[:, None]
        self.hole_prior[1, (self.lines[rows] >= 0).any(axis=1)] = 0.0

    def draw_means(self, K: ndarray, state: State) -> None:
        self.people.update(K, state)

    def residuals(self) -> ndarray:
        """Those of the lines that change."""
        return self.people.innovations(self.wide)

    def draw_holes(self, E: ndarray, K: ndarray, rng: Generator) -> None:
        """Each subject has a filter of its own, and so have the starts, whose lines are wider."""
        people, p, lagged = self.people, len(K), self.wide.shape[1] - len(K)
        subjects, width = len(people.means), max(p, lagged)
        C, CK = np.zeros((2, subjects + 1, p + lagged, width))
        C[:subjects, :, :p] = people.effects.filters()[:, : p + lagged]
        CK[:subjects, :, :p] = C[:subjects, :, :p] @ K
        every = np.zeros((len(E) + len(self.starting), width))
        every[: len(E), :p] = E
        if lagged:
            starts, means = people.starts, people.means[people.member[self.starting]]
            C[subjects, :lagged], CK[subjects, :lagged] = np.eye(lagged), starts.precision
            every[len(E) :] = self.wide[self.starting, p:] - starts.expected(means)
        kinds = np.append(people.member[people.changing], np.full(len(self.starting), subjects))
        weights = np.append(self.weights[people.changing], np.ones(len(self.starting)))
        given = weights, kinds, C, CK, self.hole_prior
        impute_cells(self.imputed, self.holes, self.lines, every, *given, rng)
        E[:] = every[: len(E), :p]

    def summarise(self) -> None:
        if self.tails:
            self.weights = self.tails.weights
        self.people.see(self.wide, self.weights)

    def scatter(self) -> tuple[ndarray, float]:
        return self.people.scatter() / self.design_effect, len(self.sources) / self.design_effect

    def checkpoint_parts(self) -> dict[str, Any]:
        return {"people": self.people, **super().checkpoint_parts()}

    def draw(self) -> dict[str, ndarray]:
        draws = hole_moments(self.imputed)
        for part in self.checkpoint_parts().values():
            draws |= part.draw()
        return draws


class CopulaMultilevel(Copula):
    """The copula, with `people` for the means of the latent rows.

    They see the latent columns standardised, as they do Gaussian ones, and their priors are on
    that scale. So the shift and scale moves leave them as they are.
    """

    def __init__(self, people: People, design_effect: float = 1.0) -> None:
        self.people, self.design_effect = people, design_effect

    def start(self, data: Data, state: State) -> None:
        super().start(data, state)
        rows = np.arange(self.Z.shape[1])
        self.people.start(self.Z.T, rows[:0], rows, state)
        self.between = self.people.population.state

    def shift(self, state: State) -> None:
        self.Z -= self.Z.mean(axis=1, keepdims=True)

    def redraw(self, state: State) -> Change:
        Z, K, n, people = self.Z, state.K, self.Z.shape[1], self.people
        sd = np.sqrt(np.vecdot(Z, Z) / n)
        standard = Z.T / sd
        people.see(standard, np.ones(n))
        people.update(K * np.outer(sd, sd), state)
        means = (standard - people.innovations(standard)) * sd
        update_columns(Z, self.levels, K, K @ means.T, state.rng)
        self.unit = np.sqrt(state.covariance.diagonal()) / sd
        E = Z.T - means
        return Change(E.T @ E / self.design_effect, n / self.design_effect)

    def checkpoint_parts(self) -> dict[str, Any]:
        return {"people": self.people}

    def draw(self) -> dict[str, ndarray]:
        """In standard deviations of the residuals. "spread" is that of a whole latent column."""
        return self.people.draw(self.unit) | {"spread": 1 / self.unit} | self.hole_draws()
