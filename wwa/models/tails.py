"""Student's t rows, as Gaussian rows with a weight each: derivations/17_tails_and_factors."""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator
from scipy.special import gammaln

from wwa.models.base import Unknowns
from wwa.samplers import State

NU = np.geomspace(2.1, 1000, 64)
"""The values that the degrees of freedom ν can take, all equally likely."""


class StudentTails(Unknowns):
    """Row t has the precision w_t K, where w_t ~ Gamma(ν/2, rate ν/2). A part of `Rows`."""

    saved = ("nu", "weights")

    def start(self, Y: ndarray) -> None:
        """Far rows start with little weight, so that no factor starts out to explain them."""
        squares = (Y - np.median(Y, axis=0)) ** 2
        usual = np.quantile(squares, 0.9, axis=0)
        weights = 1 / (1 + np.mean(squares / np.where(usual > 0, usual, np.inf), axis=1))
        self.nu, self.weights = NU[0], weights / weights.mean()

    def draw_weights(self, E: ndarray, K: ndarray, rng: Generator) -> None:
        """Draw ν with the weights integrated out, and then the weights, given the residuals E."""
        (n, p), distances = E.shape, np.vecdot(E @ K, E)
        logs = n * (gammaln((NU + p) / 2) - gammaln(NU / 2) + NU / 2 * np.log(NU))
        logs -= (NU + p) / 2 * np.log(np.add.outer(NU, distances)).sum(axis=1)
        self.nu = NU[np.argmax(logs + rng.gumbel(size=len(NU)))]
        self.weights = rng.chisquare(self.nu + p, n) / (self.nu + distances)

    def rescale(self, state: State) -> float:
        """Multiply the weights and Σ by one factor c, and return it.

        The data cannot see this move, so the two priors decide it. Without it the scales of K and
        of the weights would hold each other in place. log c takes a few Metropolis steps from 0.
        """
        of_weights = len(self.weights) * self.nu / 2
        of_K = state.p * state.df / 2 + state.n_edges
        a, b = self.nu * self.weights.sum() / 2, np.vdot(state.K, state.rate) / 2

        def log_density(x: float) -> float:
            return (of_weights - of_K) * x - a * math.exp(x) - b * math.exp(-x)

        x = 0.0
        for step in state.rng.normal(0, 2.4 / math.sqrt(of_weights + of_K), 8):
            if log_density(x) - log_density(x + step) < state.rng.standard_exponential():
                x += step
        self.weights = self.weights * math.exp(x)
        state.rescale(np.full(state.p, math.exp(x / 2)))
        return math.exp(x)

    def draw(self) -> dict[str, ndarray]:
        return {"nu": self.nu, "_weights": self.weights}
