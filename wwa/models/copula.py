"""The Gaussian copula by the extended rank likelihood.

The rows of a latent table Z are N(0, K⁻¹), and all that is known of a column is the order of its
values. An update makes four moves, each of which leaves the posterior invariant: shift the
columns, rescale them together with K, redraw each value, and stretch each column piece by piece.
notebooks/applications/mixed_data derives them.
"""

import numpy as np

from wwa.models.base import Change, Data, Model, hole_moments
from wwa.models.mean import Design, draw_mean, integrate_mean, named_effects
from wwa.models.ordered import Levels, find_levels, update_columns
from wwa.numerics.jit import compiled, kernel
from wwa.samplers import State


class Copula(Model):
    """What `transform="copula"` adds to a fit. Z is transposed, so that a column is contiguous."""

    saved = ("Z",)

    def start(self, data: Data, state: State) -> None:
        assert data.cells is not None
        self.levels = find_levels(data.cells)
        self.Z = _start(self.levels, state.rng)
        self.holes = np.nonzero(np.isnan(data.cells))[::-1]
        self.counts = np.count_nonzero(~np.isnan(data.cells), axis=0)
        nothing = np.empty((0, 0))  # any compiling happens now
        update_columns(nothing, self.levels, nothing, nothing, state.rng)
        draw_factors(nothing, 3.0, nothing, state.rng)

    def update(self, state: State) -> Change:
        self.shift(state)
        scales = 1.0 / draw_factors(state.K, state.df, np.ascontiguousarray(state.rate), state.rng)
        self.Z *= scales[:, None]
        state.rescale(scales)
        return self.redraw(state)

    def shift(self, state: State) -> None:
        """Draw the mean of the latent rows, and take it away."""
        self.Z -= draw_mean(self.Z.sum(axis=1), self.Z.shape[1], state.K, state.rng)[:, None]

    def redraw(self, state: State) -> Change:
        """The moves of single columns, and what the sampler is to see after them."""
        Z = self.Z
        update_columns(Z, self.levels, state.K, np.empty((0, 0)), state.rng)
        return Change(*integrate_mean(Z @ Z.T, Z.sum(axis=1), Z.shape[1]))

    def draw(self) -> dict[str, np.ndarray]:
        """The shift move puts the mean of the latent variables at zero."""
        return {"mean": np.zeros(len(self.Z))} | self.hole_draws()

    def hole_draws(self) -> dict[str, np.ndarray]:
        """The holes as standard scores among the observed cells of their columns."""
        Z, j, z = self.Z, self.holes[0], self.Z[self.holes]
        if not len(z):
            return {}
        mean = (Z.sum(axis=1) - np.bincount(j, z, len(Z))) / self.counts
        square = (np.vecdot(Z, Z) - np.bincount(j, z * z, len(Z))) / self.counts
        return hole_moments((z - mean[j]) / np.sqrt(square - mean * mean)[j])

    def identify(self, K: np.ndarray) -> None:
        """Ranks say nothing of scale: report the inverse of the latent correlation matrix."""
        sd = np.sqrt(np.diagonal(np.linalg.inv(K), axis1=1, axis2=2))
        K *= sd[:, :, None] * sd[:, None, :]


class CopulaRegression(Copula):
    """The copula, with latent means that depend on the covariates X and on each row's subject.

    A flat prior would be improper wherever a covariate parts the levels of a column. So the effects
    have Zellner's g-prior with g = n, which weighs as much as one row.
    """

    def __init__(self, member: np.ndarray, X: np.ndarray) -> None:
        self.member, self.X = member, X

    def start(self, data: Data, state: State) -> None:
        super().start(data, state)
        self.design = Design(self.member, self.X)

    def redraw(self, state: State) -> Change:
        Z, design, K, n = self.Z, self.design, state.K, len(self.X)
        shrink = n / (n + 1)
        centre = shrink * design.coordinates(Z.T - Z.mean(axis=1))
        intercepts, slopes = design.coefficients(centre + shrink**0.5 * design.noise(K, state.rng))
        means = design.fitted(intercepts, slopes)
        level = means.mean(axis=0)
        self.effects = intercepts - level, slopes, means.std(axis=0)
        update_columns(Z, self.levels, K, K @ (means - level).T, state.rng)
        centred = Z.T - Z.mean(axis=1)
        explained = design.coordinates(centred)
        self.sd = np.sqrt(state.covariance.diagonal())
        return Change(centred.T @ centred - shrink * explained.T @ explained, n - 1.0)

    def draw(self) -> dict[str, np.ndarray]:
        """In standard deviations of the residuals. "spread" is that of a whole latent column."""
        intercepts, slopes, spread = (effect / self.sd for effect in self.effects)
        return (
            named_effects(intercepts, slopes) | {"spread": np.hypot(1, spread)} | self.hole_draws()
        )


def _start(levels: Levels, rng: np.random.Generator) -> np.ndarray:
    """A standard normal sample for each column, put in its order with ties broken at random."""
    Z = rng.standard_normal(levels.order.shape)
    for z, order, starts, count in zip(Z, *levels, strict=True):
        sizes = np.diff(starts[: count + 1])
        rows = order[: sizes.sum()]
        rows = rows[np.lexsort((rng.random(len(rows)), np.repeat(np.arange(count), sizes)))]
        z[rows] = np.sort(z[rows])
    return Z


@compiled
def draw_factors(
    K: np.ndarray, df: float, rate: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Factors t for the move K_ij → t_i t_j K_ij, Z_j → Z_j / t_j, drawn one after the other.

    The move keeps the ranks, and its Jacobian in Z cancels the change in the density of Z, so only
    the prior W_G(δ, D) decides: t_j has density ∝ t^(δ + degree − 1) exp(−½ tr KD).
    """
    p = len(K)
    t = np.empty(p)
    for j in range(p):
        power, linear = df - 1.0, 0.0
        for i in range(p):
            if i != j and K[j, i] != 0.0:
                power += 1.0
                linear += rate[j, i] * K[j, i] * (t[i] if i < j else 1.0)
        unit = np.sqrt(rate[j, j] * K[j, j])
        t[j] = draw_tilted_chi(power, linear / unit, rng) / unit
    return t


@kernel
def draw_tilted_chi(power: float, tilt: float, rng: np.random.Generator) -> float:
    """Draw x > 0 with density ∝ x^power exp(−x²/2 − tilt x), for power > 0.

    By rejection: of the two concave terms of the log density, the one that curves less at the
    mode is replaced by its tangent there.
    """
    root = np.sqrt(tilt * tilt + 4.0 * power)
    mode = 2.0 * power / (root + tilt) if tilt > 0.0 else 0.5 * (root - tilt)
    while True:
        if tilt > 0.0:
            x = rng.standard_gamma(power + 1.0) * mode / power
            deficit = 0.5 * (x - mode) * (x - mode)
        else:
            x = mode + rng.standard_normal()
            deficit = np.inf if x <= 0.0 else power * (x / mode - 1.0 - np.log(x / mode))
        if not deficit > rng.standard_exponential():  # A NaN must not loop for ever.
            return x
