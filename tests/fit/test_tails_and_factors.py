"""`tails` and `factors` as a user meets them, and the warnings that lead to them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wwa
from wwa_tools.cli import main
from wwa_tools.fit.choices import Choices
from wwa_tools.fit.options import Options
from wwa_tools.fit.plan import Plan, read_tables

pytestmark = pytest.mark.filterwarnings("ignore::wwa.DataWarning", "ignore::wwa.ConvergenceWarning")
BOTH = {"tails": "student", "factors": 2}
USUAL = {"draws": 120, "warmup": 80, "chains": 1, "cores": 1, "seed": 1, "progress": False}


def fit(data, **options):
    return wwa.fit(data, **USUAL | options)


def chain(n=400, p=10, *, heavy=False, factor=False, missing=0.0):
    rng = np.random.default_rng(0)
    table = wwa.simulate("chain", n, p=p, seed=rng).data
    if factor:
        table += np.outer(rng.normal(size=n), np.linspace(1, 2, p))
    if heavy:
        table /= np.sqrt(rng.chisquare(3, (n, 1)) / 3)
    return table.mask(rng.random(table.shape) < missing)


def wrong_pairs(posterior):
    found = np.triu(posterior.median_graph())
    return np.sum(found != np.eye(len(found), k=1, dtype=bool))


def warnings_of(data, **options):
    """Those that come before sampling."""
    options = Options.from_keywords(options)
    return " ".join(Plan(read_tables(data, options, 1), options, Choices({})).warnings)


def test_both_find_the_graph_under_holes_and_a_covariate():
    table = chain(600, 14, heavy=True, factor=True, missing=0.05)
    age = np.linspace(20, 70, 600)
    table = table.add(0.1 * age, axis=0).assign(age=age)
    options = {"covariates": "age", "auto": True}
    posterior = fit(table, **BOTH, **options)
    assert wrong_pairs(posterior) <= 2 and wrong_pairs(fit(table, **options)) > 15
    assert 2.3 < posterior.learned["nu"] < 4
    first, second = posterior.learned["factor_share"]
    assert first > 0.5 and second < 0.03
    assert np.allclose(posterior.coefficients().estimate, 0.1, atol=0.03)


@pytest.mark.parametrize("rate", [None, "learned"])
def test_a_wild_row_gets_no_weight_and_does_not_set_the_priors_scale(rate):
    table = chain()
    table.iloc[7] = 1e5
    posterior = fit(table, tails="student", rate=rate, edge_prior=0.2)
    assert posterior.row_weights().idxmin() == 7 and wrong_pairs(posterior) <= 2
    assert "scale conflicts" not in " ".join(posterior.notes)


@pytest.mark.parametrize("tails", ["normal", "student"])
def test_no_chain_starts_with_a_hub_in_the_place_of_a_factor(tails):
    table = chain(2000, factor=True)
    if tails == "student":
        table.iloc[3, 0], table.iloc[5, 2] = 1e3, -1e4
    posterior = fit(table, factors=1, tails=tails, chains=4, draws=20, warmup=60)
    assert posterior.model_draws["factor_share"].min() > 0.55


def test_factors_need_only_the_covariance_matrix():
    table = chain(factor=True)
    a, b = fit(table, factors=1), fit(table.cov(), n=len(table), factors=1)
    assert np.allclose(a.loadings(), b.loadings(), atol=0.05) and a.loadings().min(axis=None) > 0.5


@pytest.mark.parametrize("options", [BOTH, {"factors": 1, "missing": "drop"}, BOTH | {"lags": 1}])
def test_a_checkpoint_resumes_its_own_run_only(options, tmp_path):
    table, path = chain(60, 5, heavy=True, missing=0.03), tmp_path / "run.npz"
    options = options | {"warmup": 10, "auto": True}
    fit(table, checkpoint=path, draws=11, **options)
    resumed, whole = (fit(table, checkpoint=at, draws=20, **options) for at in (path, None))
    np.testing.assert_equal(resumed.model_draws, whole.model_draws)
    with pytest.raises(wwa.InputError, match="other data or settings"):
        fit(table, checkpoint=path, **options | {"factors": 3})


@pytest.mark.parametrize("share", [False, True])
def test_each_group_has_its_own_tails(share):
    table = pd.concat([chain(300, 5, heavy=True).assign(arm="a"), chain(300, 5).assign(arm="b")])
    comparison = wwa.compare(table, "arm", share=share, **BOTH, **USUAL | {"draws": 40})
    heavy, light = (group.learned["nu"] for group in comparison.groups.values())
    assert heavy < 5 and light > 12


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"tails": "t"}, "tails.*'normal', 'student'"),
        ({"factors": -1}, "factors.*at least 0"),
        ({"factors": 1.5}, "factors"),
        ({"factors": 4}, "at most 3 for 4 variables"),
        ({"factors": 1, "transform": "copula"}, 'factors.*"copula".*"rank"'),
        ({"tails": "student", "transform": "copula"}, 'tails.*"copula".*"rank"'),
        ({"tails": "student", "n": 50}, "tails.*covariance matrix"),
    ],
)
def test_what_is_left_out_is_refused_by_name(options, cause):
    table = chain(50, 4)
    with pytest.raises(wwa.InputError, match=cause):
        fit(table.cov() if "n" in options else table, **options)


def test_the_flags(tmp_path):
    chain(80, 5).to_csv(tmp_path / "t.csv", index=False)
    flags = "--tails student --factors 2 --draws 20 --warmup 8 --chains 1 --no-progress"
    assert main(["fit", str(tmp_path / "t.csv"), "--out", str(tmp_path), *flags.split()]) == 0
    assert BOTH.items() <= wwa.load(tmp_path / "posterior.nc").settings.items()


def test_heavy_tails_are_warned_of_with_a_cure_that_silences_the_warning():
    heavy, skewed = chain(heavy=True, missing=0.05), np.exp(chain(factor=True))
    assert 'Use tails="student"' in warnings_of(heavy)
    assert 'Use tails="student"' in warnings_of(heavy, lags=1)
    assert "heavy tails" not in warnings_of(heavy, tails="student")
    assert 'too narrow. Use transform="rank"' in warnings_of(skewed)
    assert "heavy tails" not in warnings_of(skewed, transform="rank")


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    n=st.sampled_from([6, 12, 30, 200, 1000]),
    p=st.sampled_from([2, 3, 8, 50]),
    correlation=st.sampled_from([0, 0.5, 0.999]),
    shape=st.sampled_from(["plain", "half asked", "many seen once"]),
    seed=st.integers(0, 99),
)
def test_gaussian_rows_and_idle_labels_get_no_warning(n, p, correlation, shape, seed):
    rng = np.random.default_rng(seed)
    Y = rng.normal(size=(n, p)) * (1 - correlation) ** 0.5
    table = pd.DataFrame(Y + correlation**0.5 * rng.normal(size=(n, 1))).add_prefix("v")
    options = {"exclude": "site"}
    if shape == "half asked":
        table.iloc[: n // 2, p // 2 :] = np.nan
    if shape == "many seen once":
        table["who"], options["subject"] = np.minimum(np.arange(n), n // 2), "who"
    found = warnings_of(table.assign(site=rng.permutation(np.arange(n) % 3)), **options)
    assert "heavy tails" not in found and "which was set aside" not in found


def test_a_pooled_condition_is_suggested_as_a_covariate():
    condition = np.arange(400) % 4
    table = chain().add(condition, axis=0).assign(condition=np.array(list("abcd"))[condition])
    assert "covariates=['condition']" in warnings_of(table, exclude="condition")
    assert "which was set aside" not in warnings_of(table, covariates="condition")


def test_ties_onto_which_a_t_law_can_shrink_are_named():
    table = chain().assign(rare=1.0 * (np.arange(400) % 50 == 0))
    assert "same value of 'rare'" in warnings_of(table, tails="student")
    alike = chain().mask((np.arange(400) < 100)[:, None] & np.ones(10, bool), 0.0)
    assert "100 of the 400 rows are the same" in warnings_of(alike, tails="student")
    assert "Student" not in warnings_of(chain(), tails="student")
