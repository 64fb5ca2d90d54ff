"""A diagonal rate that the data choose: notebooks/derivations/13_learned_rate."""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from wwa.models.base import Change, Data, Model
from wwa.numerics.jit import compiled, kernel
from wwa.samplers import State

SHAPE, RATE, FLOOR = 0.5, 0.01, 0.1
"""d_j ~ Gamma(SHAPE, RATE) above FLOOR, which keeps collinear data proper. The book has λ_j."""


class LearnedRate(Model):
    """D_jj = d_j × the variance of column j, so that no result depends on units.

    It is what `rate="learned"` adds to a fit. Its draws are the d_j, named "rate".
    """

    saved = ("d",)

    def start(self, data: Data, state: State) -> None:
        self.variance = variances(data)
        self.d, self.every = np.ones(state.p), min(-(-100 // state.p), 8)
        redraw_rate(
            self.d[:0], self.variance, state.chain.K, state.chain.graph.degree, 3.0, state.rng
        )

    def update(self, state: State) -> Change:
        chain = state.chain
        redraw_rate(self.d, self.variance, chain.K, chain.graph.degree, state.df, state.rng)
        return Change(rate=self.d * self.variance)

    def draw(self) -> dict[str, ndarray]:
        return {"rate": self.d}


def variances(data: Data) -> ndarray:
    """Each column's variance, from its observed cells if they are given; 1 if it has none."""
    squares = data.scatter.diagonal() / max(data.n, 1.0)
    if data.cells is not None and (holes := np.isnan(data.cells)).any():
        seen = len(holes) - holes.sum(axis=0) - data.has_mean
        squares = np.nansum(data.cells**2, axis=0) / np.maximum(seen, 1)
    return np.where(squares > 0, squares, 1.0)


@compiled
def redraw_rate(
    d: ndarray, variance: ndarray, K: ndarray, degree: ndarray, df: float, rng: Generator
) -> None:
    """The full conditional of d. I_G(δ, D) factorises, so it holds no intractable constant.

    Derived in notebooks/derivations/13_learned_rate.ipynb.
    """
    for j in range(len(d)):
        rate = RATE + variance[j] * K[j, j] / 2
        d[j] = draw_gamma_above(SHAPE + (df + degree[j]) / 2, FLOOR * rate, rng) / rate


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
