"""The learned rate at its extremes: tight chains, collinear columns, and a single hole."""

import numpy as np
import pandas as pd
import pytest
from running_tools import fit

import wwa
from wwa.models import rate
from wwa_tools.fit import learned_rate

LONGER = {"auto": True, "draws": 300, "warmup": 300, "chains": 1}


def chain(n, p, correlation):
    rows = np.random.default_rng(0).standard_normal((n, p))
    for j in range(1, p):
        rows[:, j] = correlation * rows[:, j - 1] + np.sqrt(1 - correlation**2) * rows[:, j]
    return rows


def floor_warning(posterior):
    return "".join(note for note in posterior.notes if "at its floor" in note)


def wrong_pairs(posterior):
    p = len(posterior.names)
    found = posterior.edge_probabilities.to_numpy() > 0.5
    return np.triu(found != np.eye(p, k=1, dtype=bool), 1).sum()


@pytest.mark.parametrize("correlation", [0.9, 0.99, 0.999, 0.9999])
@pytest.mark.parametrize(("n", "p", "allowed"), [(200, 8, 1), (20_000, 8, 1), (24, 30, 10)])
def test_a_tight_chain_is_found(n, p, allowed, correlation):
    """With fewer rows than columns, a few of the 435 pairs are wrong at any correlation."""
    posterior = fit(chain(n, p, correlation), **LONGER)
    assert wrong_pairs(posterior) <= allowed and not floor_warning(posterior)


@pytest.mark.parametrize(("floor", "correlation"), [(rate.FLOOR, 1 - 1e-8), (0.2, 0.999)])
def test_a_chain_too_tight_for_the_floor_is_wrong_and_warned_of(floor, correlation, monkeypatch):
    monkeypatch.setattr(learned_rate, "FLOOR", floor)
    posterior = fit(chain(200, 8, correlation), **LONGER)
    assert wrong_pairs(posterior) > 10 and "8 variables" in floor_warning(posterior)


@pytest.mark.parametrize("kind", ["complete", "a hole", "within subjects"])
@pytest.mark.parametrize("n", [100, 20_000])
def test_a_sum_is_named_and_leaves_the_arithmetic_sound(n, kind):
    frame = pd.DataFrame(np.random.default_rng(1).standard_normal((n, 4)), columns=list("abcd"))
    frame["sum"], options = frame.a + frame.b, LONGER | {"draws": 100, "warmup": 100}
    if kind == "a hole":
        frame.loc[0, "a"] = np.nan
    if kind == "within subjects":
        frame["person"], options["subject"] = np.arange(n) % 4, "person"
        frame["sum"] += frame.person
    posterior = fit(frame, **options)
    named = [name for name in posterior.names if f"'{name}'" in floor_warning(posterior)]
    assert named == ["a", "b", "sum"]
    assert posterior.diagnostics.counts["failures"] == 0
    spread = frame.groupby(np.arange(n) % 4).a.std().mean() / frame.a.std()
    assert posterior.covariance.a.a == pytest.approx(spread**2, abs=4 * np.sqrt(2 / n))


@pytest.mark.parametrize("options", [{"subject": "person"}, {"covariates": "level"}])
def test_one_empty_cell_leaves_the_priors_scale(options):
    """The means vary a thousand times as much as the rows, so raw variances would be far off."""
    person = np.repeat(np.arange(4), 50)
    frame = pd.DataFrame(chain(200, 4, 0.5) + 1000 * person[:, None]).add_prefix("x")
    frame["person"], frame["level"] = person, person
    options = LONGER | options | {"columns": ["x0", "x1", "x2", "x3"]}
    whole = fit(frame, **options)
    frame.loc[7, "x1"] = np.nan
    holed = fit(frame, **options)
    ratio = holed.learned["rate"] / whole.learned["rate"]
    assert ratio.between(2 / 3, 1.5).all() and wrong_pairs(holed) == wrong_pairs(whole) == 0


def test_under_lags_the_unit_is_the_innovations_variance():
    walks = chain(3000, 6, 0.9).cumsum(axis=0)
    walks[700, 1] = np.nan
    posterior = fit(walks, lags=1, **LONGER | {"draws": 100, "warmup": 200})
    assert wrong_pairs(posterior) == 0 and not floor_warning(posterior)


def test_too_few_rows_for_a_density_are_warned_of_with_a_cure_that_works():
    rows = chain(6, 20, 0.99)
    with pytest.warns(UserWarning) as caught:
        dense = wwa.fit(rows, seed=1, progress=False, **LONGER)
    assert any("too few to tell" in str(each.message) for each in caught)
    assert wrong_pairs(dense) > 100
    sparse = fit(rows, edge_prior=0.1, **LONGER)
    assert np.triu(sparse.edge_probabilities > 0.5, 2).sum() <= 2
    assert not any("too few" in note for note in sparse.notes)


@pytest.mark.parametrize(("correlation", "warned"), [(0.99, False), (0.9999, True)])
def test_a_chain_too_tight_for_ranks_is_warned_of(correlation, warned):
    posterior = fit(chain(200, 8, correlation), transform="rank", **LONGER)
    assert any("ranks can resolve" in note for note in posterior.notes) == warned
    assert (wrong_pairs(posterior) > 1) == warned


def test_a_sum_in_a_hundred_million_rows_leaves_the_arithmetic_sound():
    rows = chain(2000, 8, 0.5)
    posterior = fit(np.cov(np.c_[rows, rows[:, :4].sum(axis=1)].T), n=10**8, **LONGER)
    assert posterior.diagnostics.counts["failures"] == 0 and "'V9'" in floor_warning(posterior)
