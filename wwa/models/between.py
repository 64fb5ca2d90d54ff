"""What is known of the subjects' means, apart from their rows: their population, and their starts.

Both are derived in notebooks/derivations/19_multilevel.
"""

from typing import Any

import numpy as np
from numpy import ndarray
from numpy.random import Generator
from scipy import sparse
from scipy.special import expit, logit

from wwa.models.base import Unknowns
from wwa.models.mean import Design
from wwa.samplers import Nodewise, State

VAGUE = 10
"""The prior standard deviation of a covariate's effect, between standardised columns."""
STATIONARY, LOADING_SD = 0.999, 0.5
"""The prior probability that λ is 1, and its standard deviation about 1 if it is not. In short
series a smaller λ can pass for a larger lagged effect, so leaving 1 takes strong evidence."""


class Population(Unknowns):
    """μ_s ~ N(α + W[s] Γ, Ω⁻¹), where Ω is G-Wishart on a graph of its own, in a second state.

    `averages` are the subjects' observed means, and `sd` their standard deviations. Its squares
    are the rate of Ω's prior. The state counts the subjects as fewer by `design_effect`.
    """

    def __init__(
        self,
        averages: ndarray,
        W: ndarray,
        sd: ndarray,
        edge_prior: Any,
        design_effect: float,
        within: State,
    ) -> None:
        subjects = len(averages)
        self.design, self.origin = Design(np.zeros(subjects, int), W), averages.mean(axis=0)
        self.vague = np.diag(1 / (subjects * (VAGUE * sd) ** 2))
        self.design_effect = design_effect
        prior = {"df": within.df, "rate": np.diag(sd**2), "edge_prior": edge_prior}
        n = subjects / design_effect
        self.state = Nodewise().init(n * np.diag(sd**2), n, seed=within.rng, **prior)

    def update(self, means: ndarray, within: State) -> None:
        """Redraw α and Γ, whose coordinates are independent rows, and then step Ω and its graph."""
        state, design = self.state, self.design
        linear = design.coordinates(means - self.origin) @ state.K
        coordinates = draw_normal(state.K + self.vague, linear, state.rng)
        intercept, self.slopes = design.coefficients(coordinates)
        self.intercept = self.origin + intercept[0]
        self.expected = self.intercept + design.X @ self.slopes

        residuals = means - self.expected
        state.change(residuals.T @ residuals / self.design_effect)
        state.warmup = within.warmup
        state.sampler.advance(state, 1, np.empty((0, 0, 0)))

    def checkpoint_parts(self) -> dict[str, Any]:
        return {"state": self.state}


class Starts(Unknowns):
    """The rows that begin a series are no accident: they lie around their subject's mean.

    Set side by side, those of one series are N(offset + λ μ_s, V). λ is 1 for a stationary series.
    The offset and V have a conjugate prior that weighs one series. All is measured from `origin`.
    """

    saved = ("loading",)

    def __init__(self, member: ndarray, lags: int, origin: ndarray, sd: ndarray) -> None:
        self.origin, self.loading, self.counts = origin, 1.0, np.bincount(member)
        self.by_subject = sparse.csr_array((np.ones(len(member)), (member, np.arange(len(member)))))
        self.copies = np.tile(np.eye(len(origin)), lags)  # repeats a mean for each row of a start
        self.rate = np.diag(sd**2 @ self.copies)

    def see(self, rows: ndarray) -> None:
        """Take note of the starts, one to a row."""
        rows = rows - self.origin @ self.copies
        self.sums, self.products = self.by_subject @ rows, rows.T @ rows

    def update(self, means: ndarray, rng: Generator) -> None:
        """Redraw V and the offset, and then λ."""
        M, n, size = (means - self.origin) @ self.copies, self.counts.sum(), len(self.rate)
        cross, squares, loading = M.T @ self.sums, (M.T * self.counts) @ M, self.loading
        total = self.sums.sum(axis=0) - loading * self.counts @ M
        scatter = self.products - loading * (cross + cross.T) + loading**2 * squares
        rate = self.rate + scatter - np.outer(total, total) / (n + 1)

        # V⁻¹ is Wishart, by Bartlett's decomposition.
        diagonal = np.sqrt(rng.chisquare(n + size + 2 - np.arange(size)))
        bartlett = np.tril(rng.standard_normal((size, size)), -1) + np.diag(diagonal)
        root = np.linalg.solve(np.linalg.cholesky(rate).T, bartlett)
        self.precision = root @ root.T
        self.offset = draw_normal((n + 1) * self.precision, total @ self.precision, rng)

        cross -= np.outer(self.counts @ M, self.offset)
        P = np.vdot(self.precision, squares) + LOADING_SD**-2
        h = np.vdot(self.precision, cross - squares)
        evidence = h * h / (2 * P) - np.log(LOADING_SD * np.sqrt(P))
        free = rng.random() < expit(evidence - logit(STATIONARY))
        self.loading = 1 + (h / P + rng.standard_normal() / np.sqrt(P) if free else 0.0)

    def expected(self, means: ndarray) -> ndarray:
        """The start of a subject with each of these means."""
        return self.offset + (self.origin + self.loading * (means - self.origin)) @ self.copies

    def evidence(self, centres: ndarray) -> tuple[ndarray, ndarray]:
        """What its starts say of each μ_s − centres[s]: a precision and a linear term."""
        weighted = self.loading * self.precision @ self.copies.T
        expected = self.expected(centres) - self.origin @ self.copies
        precision = self.counts[:, None, None] * (self.loading * self.copies @ weighted)
        return precision, (self.sums - self.counts[:, None] * expected) @ weighted


def draw_normal(precision: ndarray, linear: ndarray, rng: Generator) -> ndarray:
    """A draw from N(P⁻¹h, P⁻¹) for each row h of `linear`, with one P or with one for each."""
    noise = np.linalg.cholesky(precision) @ rng.standard_normal((*linear.shape, 1))
    return np.linalg.solve(precision, linear[..., None] + noise)[..., 0]
