"""Each move of the latent layers on its own, against a law that is known without it."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numba import njit
from scipy import integrate, stats

from support.efficiency import autocorrelation_time
from wwa.models import Data
from wwa.models import ordered as latent_columns
from wwa.models.copula import Copula, draw_tilted_chi
from wwa.models.mean import draw_mean
from wwa.models.missing import impute
from wwa.models.ordered import redraw, stretch, truncated_normal, update_columns
from wwa.numerics.dense import zeros
from wwa.numerics.random import new_streams, uniform
from wwa.numerics.simd import splat, store

LEVEL = 1e-5  # of each Kolmogorov-Smirnov test
LIMIT = 4.5  # standard errors

tilted_chi = njit(draw_tilted_chi)


@njit
def truncated_sample(mean, sd, lower, upper, size, rng):
    draws = np.empty(size)
    for i in range(size):
        draws[i] = truncated_normal(mean, sd, lower, upper, rng)
    return draws


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "a, b",
    [
        *[(-np.inf, np.inf), (-2, np.inf), (-0.31, 2.2), (-1.2, 1.2), (-0.2, 0.9), (0.79, 3.28)],
        *[(-0.29, 2.3), (0, np.inf), (2, 2.9), (2, 3.1), (5, 5 + 1e-6), (9, np.inf)],
        *[(40, 40.01), (40, 40.1), (1e3, np.inf), (1e5, 1e5 + 3e-5)],
    ],
)
def test_truncated_normal_has_its_law_far_into_the_tails(a, b, sign):
    mean, sd = 3.0, 0.25
    lower, upper = sorted([mean + sign * sd * a, mean + sign * sd * b])
    draws = truncated_sample(mean, sd, lower, upper, 10_000, np.random.default_rng(0))
    assert lower < draws.min() and draws.max() < upper
    tail = stats.norm.logsf(sign * (draws - mean) / sd) - stats.norm.logsf(a)
    shares = np.expm1(tail) / np.expm1(stats.norm.logsf(b) - stats.norm.logsf(a))
    assert stats.kstest(shares, "uniform").pvalue > LEVEL


@given(st.floats(-1e12, 1e12), st.floats(1e-9, 1e9), st.floats(-1e12, 1e12), st.floats(0, 1e12))
def test_truncated_normal_stays_within_any_bounds(mean, sd, lower, width):
    draws = truncated_sample(mean, sd, lower, lower + width, 20, np.random.default_rng(0))
    assert np.all((lower <= draws) & (draws <= lower + width))


@pytest.mark.parametrize("power", [1.01, 9.0])
@pytest.mark.parametrize("tilt", [-30.0, -1.0, 0.0, 0.5, 30.0])
def test_tilted_chi_matches_quadrature(power, tilt):
    rng = np.random.default_rng(0)
    draws = [tilted_chi(power, tilt, rng) for _ in range(4000)]
    x = np.linspace(0, 40, 100_001)
    cdf = integrate.cumulative_trapezoid(x**power * np.exp(-x * x / 2 - tilt * x), x, initial=0)
    assert stats.kstest(np.interp(draws, x, cdf / cdf[-1]), "uniform").pvalue > LEVEL


def test_the_mean_has_the_covariance_of_an_average():
    rng, K, total = np.random.default_rng(0), np.array([[9.0, -2.5], [-2.5, 1.0]]), np.arange(2.0)
    errors = np.array([draw_mean(total, 4, K, rng) for _ in range(4000)]) - total / 4
    assert stats.kstest(4 * np.sum(errors @ K * errors, axis=1), stats.chi2(2).cdf).pvalue > LEVEL


def test_imputed_cells_follow_the_conditional_normal():
    rng = np.random.default_rng(0)
    covariance = stats.wishart(6, np.eye(5)).rvs(random_state=rng)
    mean, row = rng.normal(size=(2, 5))
    patterns = np.array([[0, 0, 1, 0, 0], [1, 0, 1, 1, 0], [0, 1, 1, 1, 0], [1] * 5], bool)
    missing = np.repeat(patterns, 3000, axis=0)
    rows = np.tile(row, (len(missing), 1))
    impute(rows, missing, mean, np.linalg.inv(covariance).copy(), zeros(8, 5), rng)
    for M, draws in zip(patterns, np.split(rows, len(patterns)), strict=True):
        assert np.all(draws[:, ~M] == row[~M])
        slopes = covariance[M][:, ~M] @ np.linalg.inv(covariance[~M][:, ~M])
        root = np.linalg.cholesky(covariance[M][:, M] - slopes @ covariance[~M][:, M])
        white = np.linalg.solve(root, (draws[:, M] - mean[M] - slopes @ (row - mean)[~M]).T)
        assert stats.kstest(white.ravel(), "norm").pvalue > LEVEL
        assert stats.kstest((white**2).sum(axis=0), stats.chi2(M.sum()).cdf).pvalue > LEVEL


def drift(move, sizes):
    """The largest change that a move makes to some means, in standard errors.

    A column that is drawn first and sorted afterwards is an exact draw given its order.
    """
    rng, sd = np.random.default_rng(0), 0.7
    starts = np.cumsum([0, *sizes], dtype=np.int32)
    m = rng.normal(size=(10_000, starts[-1]))
    z = rng.normal(m, sd)
    z, m = np.sort(z), np.take_along_axis(m, np.argsort(z), axis=1)

    def statistics():
        knots = np.maximum.reduceat(z, starts[:-1], axis=1)[:, :-1]
        places = (knots - z.min(axis=1)[:, None]) / np.ptp(z, axis=1)[:, None]
        return np.c_[z.sum(axis=1), (z * z).sum(axis=1), ((z - m) ** 2).sum(axis=1), knots, places]

    before = statistics()
    for column, means in zip(z, m, strict=True):
        move(column, means, sd, starts, rng)
    changes = statistics() - before
    changes = changes[:, np.abs(changes).max(axis=0) > 1e-9]
    return np.abs(changes.mean(axis=0) / stats.sem(changes)).max()


@pytest.mark.parametrize("move", [redraw, stretch])
@pytest.mark.parametrize(
    "sizes",
    [[1] * 40, [6, 3], [1, 9, 2, 14, 1], [20] + [1] * 10],
    ids=["continuous", "binary", "ordinal", "zero-inflated"],
)
def test_a_move_keeps_the_law_of_a_column(move, sizes):
    assert drift(move, sizes) < LIMIT


@pytest.mark.parametrize("mean", [-4.0, 0.3, 1.5])
def test_a_crowded_level_has_the_truncated_law(mean):
    rng, size, sd = np.random.default_rng(0), 40_000, 0.7
    z = np.r_[0.0, np.full(size, 0.5), 1.2]
    m = np.r_[2.0, np.tile([mean, 0.9], size // 2), 1.2]
    redraw(z, m, sd, np.array([0, 1, size + 1, size + 2], np.int32), rng)
    lower, drawn, means = z[0], z[1:-1], m[1:-1]
    assert 1.2 - lower < 2.5 * sd  # so the proposals are uniform
    shares = stats.truncnorm.cdf(drawn, (lower - means) / sd, (1.2 - means) / sd, means, sd)
    assert stats.kstest(shares, "uniform").pvalue > 1e-5 and z[-1] >= drawn.max()


def test_each_lane_is_numpys_sfc64():
    @njit
    def fill(rows, streams):
        for row in rows:
            store(row, 0, uniform(streams))

    streams, rows = new_streams(np.random.default_rng(0)), np.empty((100, 8))
    states = streams.view(np.uint64).reshape(4, 8).T.copy()
    fill(rows, streams)
    for lane, state in zip(rows.T, states, strict=True):
        bits = np.random.SFC64()
        bits.state = bits.state | {"state": {"state": state}}
        np.testing.assert_array_equal(lane, ((bits.random_raw(100) >> 12) + 0.5) / 2**52)
    assert len(np.unique(rows)) == rows.size


def truncated_pvalue(z, m, sd, lower, upper):
    assert np.all((lower <= z) & (z <= upper))
    shares = stats.truncnorm.cdf(z, (lower - m) / sd, (upper - m) / sd, m, sd)
    return stats.kstest(shares, "uniform").pvalue


def crowd_pvalue(draw, lower, upper):
    """The least over several means, which share the lanes of the vectors."""
    rng, means = np.random.default_rng(0), [-30.0, -1.5, -0.4, 0.0, 0.5, 2.4, 6.0]
    m = np.tile(means, 5001)
    z = np.full_like(m, np.nan)
    draw(z, m, 0.7, lower, upper, new_streams(rng), rng)
    return min(truncated_pvalue(z[m == mean], mean, 0.7, lower, upper) for mean in means)


@pytest.mark.parametrize("bounds", [(0, 0.1), (0, 1.7), (0, 1.8), (0, np.inf), (-np.inf, 1)])
def test_a_crowd_has_the_truncated_law_between_any_bounds(bounds):
    assert crowd_pvalue(latent_columns._redraw_crowd, *map(float, bounds)) > LEVEL


def test_a_proposal_without_its_height_is_noticed(monkeypatch):
    propose = latent_columns.propose

    def wrong(mean, sd, lower, upper, u):
        x, deficit, _ = propose(mean, sd, lower, upper, u)
        return x, deficit, splat(1.0)

    monkeypatch.setattr(latent_columns, "propose", njit(wrong))
    assert crowd_pvalue(njit(latent_columns._redraw_crowd.py_func), 0.0, np.inf) < LEVEL


def test_no_chance_of_acceptance_exceeds_one():
    @njit
    def chances(means, shares):
        highest, out = np.zeros(len(means)), np.empty((2, 8))
        for i, mean in enumerate(means):
            for u in shares:
                _, deficit, height = latent_columns.propose(splat(mean), 1.0, 0.0, np.inf, splat(u))
                store(out[0], 0, deficit)
                store(out[1], 0, height)
                highest[i] = max(highest[i], np.exp(-out[0, 0]) / out[1, 0])
        return highest

    highest = chances(np.r_[-1e5, -1e3, -30:10:0.02], np.linspace(1e-6, 1 - 1e-6, 2000))
    assert highest.min() > 0.99 and highest.max() <= 1


@pytest.mark.parametrize("sd, right", [(0.7, True), (0.8, False)])
def test_untied_values_are_drawn_in_turn_between_their_neighbours(sd, right):
    rng, n = np.random.default_rng(0), 40_003
    old = np.cumsum(rng.exponential(0.6, n))
    z, m = old.copy(), old + rng.normal(1.0, size=n)
    redraw(z, m, sd, np.arange(n + 1, dtype=np.int32), rng)
    pvalue = truncated_pvalue(z, m, 0.7, np.r_[-np.inf, z[:-1]], np.r_[old[1:], np.inf])
    assert (pvalue > LEVEL) == right


@pytest.mark.parametrize("n", [3, 8, 45])
def test_a_column_is_drawn_around_its_conditional_mean(n):
    rng, p = np.random.default_rng(0), 21
    K = 1e20 * (np.eye(p) + 0.1 * (np.add.outer(range(p), range(p)) % 5 > 0))
    Z, pull = rng.normal(size=(p, n)), 1e20 * rng.normal(size=(p, n))
    expected = Z.copy()
    for j in range(p):
        expected[j] += (pull[j] - K[j] @ expected) / K[j, j]
    update_columns(Z, latent_columns.find_levels(np.full((n, p), np.nan)), K, pull, rng)
    np.testing.assert_allclose(Z, expected, atol=1e-8)


def test_leaving_short_pieces_whole_keeps_the_law(monkeypatch):
    monkeypatch.setattr(latent_columns, "SHORTEST_PIECE", 1.5)
    assert drift(njit(stretch.py_func), [1] * 40) < LIMIT


def test_a_jacobian_that_counts_the_knot_is_noticed(monkeypatch):
    slide = latent_columns.slide

    def wrong(now, lower, upper, below, above, curvature, slope, rng):
        return slide(now, lower, upper, below + 1, above, curvature, slope, rng)

    monkeypatch.setattr(latent_columns, "slide", njit(wrong))
    assert drift(njit(stretch.py_func), [6, 3]) > 2 * LIMIT


@pytest.mark.parametrize("sizes", [[1] * 1000, [200] * 5], ids=["continuous", "ordinal"])
def test_stretching_cures_the_slow_quantiles(sizes):
    rng = np.random.default_rng(0)
    starts = np.cumsum([0, *sizes], dtype=np.int32)

    def time_of_the_fortieth_percentile(moves):
        z, trace = np.sort(rng.normal(size=1000)), []
        for _ in range(2000):
            for move in moves:
                move(z, np.zeros(1000), 1.0, starts, rng)
            trace.append(z[:400].max())
        return autocorrelation_time(trace)

    assert time_of_the_fortieth_percentile([redraw]) > 50
    assert time_of_the_fortieth_percentile([redraw, stretch]) < 15


cells = st.sampled_from([np.nan, -7.5, 0.0, 0.0, 3.0]) | st.floats(-1e300, 1e300)


@given(
    arrays(float, array_shapes(min_dims=2, max_dims=2, max_side=30), elements=cells),
    st.sampled_from([0.0, 0.5, 1 - 1e-10]),
)
def test_latent_values_keep_the_order_of_any_table(values, correlation):
    rng, p = np.random.default_rng(0), values.shape[1]
    copula = Copula()
    copula.start(Data(np.eye(p), len(values), values), SimpleNamespace(rng=rng))
    K = np.linalg.inv(correlation + (1 - correlation) * np.eye(p)).copy()
    for _ in range(3):
        update_columns(copula.Z, copula.levels, K, np.empty((0, 0)), rng)
    assert np.isfinite(copula.Z).all()
    for y, z in zip(values.T, copula.Z, strict=True):
        assert not np.any((y[:, None] < y) & (z[:, None] > z))
