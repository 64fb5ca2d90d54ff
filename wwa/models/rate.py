"""A diagonal rate that the data choose: notebooks/derivations/13_learned_rate."""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from wwa.models.base import Change, Data, Model
from wwa.numerics.jit import compiled, kernel
from wwa.samplers import State

SHAPE, RATE = 0.5, 0.01
"""d_j ~ Gamma(SHAPE, RATE), above a floor. The book has λ_j."""
FLOOR = 1e-5
"""It keeps collinear data proper. It acts like noise in every column, so it must be small."""


class LearnedRate(Model):
    """D_jj = d_j × the variance of column j, so that no result depends on units.

    It is what `rate="learned"` adds to a fit. Its draws are the d_j, named "rate". The
    `variance` is by default that of `variances`.
    """

    saved = ("d",)

    def __init__(self, variance: ndarray | None = None, floor: float = FLOOR) -> None:
        self.given, self.floor = variance, floor

    def start(self, data: Data, state: State) -> None:
        self.variance = variances(data) if self.given is None else self.given
        self.d, self.every = np.ones(state.p), min(-(-100 // state.p), 8)
        self._redraw(self.d[:0], state)  # draws nothing, but any compiling happens now

    def update(self, state: State) -> Change:
        self._redraw(self.d, state)
        return Change(rate=self.d * self.variance)

    def _redraw(self, d: ndarray, state: State) -> None:
        scaled = self.variance * state.precision_diagonal
        redraw_rate(d, scaled, state.degrees, state.df, self.floor, state.rng)

    def draw(self) -> dict[str, ndarray]:
        return {"rate": self.d}


def variances(data: Data) -> ndarray:
    """Each column's variance as the sampler sees it: that of its residuals. 1 if it has none."""
    squares = data.scatter.diagonal() / max(data.n, 1.0)
    return np.where(squares > 0, squares, 1.0)


@compiled
def redraw_rate(
    d: ndarray, scaled: ndarray, degree: ndarray, df: float, floor: float, rng: Generator
) -> None:
    """The full conditional of d. I_G(δ, D) factorises, so it holds no intractable constant.

    `scaled` is K_jj × the variance. Derived in notebooks/derivations/13_learned_rate.ipynb.
    """
    for j in range(len(d)):
        rate = RATE + scaled[j] / 2
        d[j] = draw_gamma_above(SHAPE + (df + degree[j]) / 2, floor * rate, rng) / rate


@kernel
def draw_gamma_above(shape: float, floor: float, rng: Generator) -> float:
    """Draw Gamma(shape, 1) given that it exceeds the floor, exactly, for shape ≥ 1.

    In the tail the proposal is exponential: the tangent of the log density at the floor.
    """
    while True:
        if not floor > shape + math.sqrt(shape) / 2:
            x = rng.standard_gamma(shape)
            if not x < floor:  # a NaN must not loop for ever
                return x
        else:
            excess = rng.standard_exponential() / (floor - shape + 1)
            if not (shape - 1) * (excess - math.log1p(excess)) > rng.standard_exponential():
                return floor * (1 + excess)
