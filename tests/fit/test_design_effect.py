"""The jackknife's design effect, against cases in which it is known."""

import numpy as np
import pytest

from wwa_tools.fit.design_effect import design_effect


def within(Y, rows):
    Y = Y.reshape(-1, rows, Y.shape[1])
    return (Y - Y.mean(axis=1, keepdims=True)).reshape(-1, Y.shape[2])


@pytest.mark.parametrize("rows, p", [(2000, 10), (100, 30), (40, 200)])
def test_independent_normal_rows_have_none(rows, p):
    Y = np.random.default_rng(1).standard_normal((rows, p)).cumsum(axis=1)
    assert design_effect(Y - Y.mean(axis=0)) == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("rows", [2, 30])
def test_nor_have_people_who_are_alike(rows):
    Y = np.random.default_rng(2).standard_normal((200 * rows, 10))
    assert design_effect(within(Y, rows), np.arange(200).repeat(rows)) == pytest.approx(1, abs=0.1)


def test_a_row_that_is_given_four_times_counts_once():
    Y = np.random.default_rng(3).standard_normal((3000, 8)).repeat(4, axis=0)
    assert design_effect(Y, np.arange(300).repeat(40)) == pytest.approx(4, rel=0.1)


def test_scale_mixtures_have_their_kurtosis():
    rng = np.random.default_rng(4)
    variance = rng.choice([1.0, 9.0], 8000, p=[0.8, 0.2])
    Y = rng.standard_normal((8000, 8)) * np.sqrt(variance)[:, None]
    assert design_effect(Y) == pytest.approx((variance**2).mean() / variance.mean() ** 2, rel=0.1)


def test_a_column_that_varies_in_one_subject_alone_leaves_it_finite():
    Y = np.random.default_rng(5).standard_normal((200, 4))
    Y[10:, 0] = 0
    assert np.isfinite(design_effect(within(Y, 10), np.arange(20).repeat(10)))
