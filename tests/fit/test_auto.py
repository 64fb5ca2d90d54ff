"""The learned prior, the run that ends by evidence, and what is said when neither was asked for."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from running_tools import assert_same, table
from synthetic import chain_draws, posterior_of, record_of

import wwa
from support import learned
from support.evidence import LIMIT, average
from support.small import fitted_edges
from wwa.models import rate
from wwa.numerics.jit import compiled
from wwa_tools.cli import main
from wwa_tools.fit import stopping
from wwa_tools.results import posterior as posterior_module
from wwa_tools.results.diagnostics.measures import diagnose
from wwa_tools.runner import chain_run, progress, supervisor
from wwa_tools.runner.chain_run import Outcome

pytestmark = pytest.mark.filterwarnings("ignore::wwa.DataWarning", "ignore::wwa.ConvergenceWarning")


def fit(data=None, **options):
    return wwa.fit(table() if data is None else data, **{"seed": 1, "progress": False} | options)


def chain(p=6, n=200, seed=0):
    return np.array(wwa.simulate("chain", n, p=p, seed=seed).data)


@pytest.mark.parametrize(("shape", "floor"), [(2, 0.1), (2, 2.6), (2, 2.8), (30, 40), (3, 1e6)])
def test_the_truncated_gamma_is_exact_far_into_its_tail(shape, floor):
    draw, rng = compiled(rate.draw_gamma_above), np.random.default_rng(0)
    excess = np.array([draw(float(shape), float(floor), rng) for _ in range(3000)]) - floor
    grid = np.linspace(0, 80, 80_001)
    cdf = np.exp((shape - 1) * np.log1p(grid / floor) - grid).cumsum()
    shares = np.linspace(0.1, 0.9, 9)
    assert (
        average(excess[:, None] < np.interp(shares, cdf / cdf[-1], grid)).distance(shares) < LIMIT
    )


@pytest.mark.parametrize("sampler", ["nodewise", "wwa", "dcbf"])
def test_the_learned_prior_agrees_with_enumeration(sampler):
    Y = chain(3, 15) @ [[1, 1, 0], [0, 0.1, 0], [0, 0, 30]]
    expected = learned.edge_probabilities(Y.T @ Y, len(Y), learned.uniform_sizes(3))
    options = {"transform": "none", "sampler": sampler, "draws": 4000, "edge_prior": "learned"}
    assert fitted_edges(fit(Y, rate="learned", chains=2, **options)).distance(expected) < LIMIT
    assert fitted_edges(fit(Y, chains=2, **options)).distance(expected) > LIMIT


@settings(max_examples=8)
@given(st.lists(st.integers(-10, 10), min_size=6, max_size=6), st.booleans())
def test_units_change_nothing(powers, holes):
    Y = chain()
    Y[::9, 2] = np.nan if holes else 0
    options = {"auto": True, "transform": "center", "draws": 60, "warmup": 20, "chains": 1}
    plain, scaled = fit(Y, **options), fit(Y * 2.0 ** np.array(powers), **options)
    np.testing.assert_allclose(scaled.edge_probabilities, plain.edge_probabilities, atol=1e-6)


def test_a_covariance_matrix_gives_the_fit_of_its_rows():
    Y, options = chain(), {"auto": True, "transform": "center", "forced": [("V1", "V6")]}
    rows, matrix = fit(Y, **options), fit(np.cov(Y.T), n=len(Y), seed=2, **options)
    assert rows.edge_probabilities.iloc[0, 5] == matrix.edge_probabilities.iloc[0, 5] == 1
    assert fitted_edges(rows).distance(fitted_edges(matrix)) < LIMIT


def test_auto_fills_in_only_what_was_not_given():
    chosen = ("rate", "edge_prior", "draws")
    assert [fit(auto=True).settings[name] for name in chosen] == ["learned", "learned", "auto"]
    given = {"rate": 1, "edge_prior": 0.5, "draws": 2000, "warmup": 300}
    assert_same(fit(auto=True, **given), fit())
    assert_same(fit(auto=True), fit(rate="learned", edge_prior="learned", draws="auto"))
    assert "time_limit" not in fit(draws=50).settings


def test_the_result_shows_what_was_learned_and_uses_its_odds():
    Y = chain(8)
    Y[:, 7] = Y[:, 6] + 0.1 * Y[:, 7]
    posterior = fit(Y, auto=True)
    found, edges = posterior.learned, posterior.summary().query("0.01 < probability < 0.99")
    assert set(found["rate"].nsmallest(2).index) == {"V7", "V8"}
    assert 0.15 < found["edge_prior"] < 0.45 and "Learned" in repr(posterior)
    odds = edges.probability / (1 - edges.probability)  # every edge has prior probability 1/2
    np.testing.assert_allclose(edges.bayes_factor, odds, rtol=1e-3)
    assert fit(Y, draws=50).learned == {}


def test_under_the_copula_a_learned_rate_changes_nothing():
    options = {"transform": "copula", "draws": 30, "warmup": 10}
    assert_same(fit(rate="learned", **options), fit(**options))


def test_a_smaller_error_takes_more_draws():
    loose, tight = (fit(chain(n=30), auto=True, mcse=mcse) for mcse in (0.05, 0.01))
    assert loose.converged and tight.converged and not tight.unsettled.any()
    assert tight.summary().mcse.max() <= 0.01 < loose.summary().mcse.max() <= 0.05


def test_a_run_that_more_draws_cannot_mend_ends_without_a_limit():
    Y = chain(2, 5000) @ [[1, 1], [0, 1]]
    stuck = fit(Y, auto=True, init=np.ones((2, 2)), time_limit=None, chains=2)
    assert not stuck.converged and not stuck.interrupted and "without init" in stuck.verdict


def test_the_stop_is_honest():
    """The edges move together with their number, so ten seeds would fix the ratio only to 24%."""
    runs = [fitted_edges(fit(chain(10, 30), auto=True, seed=seed, cores=1)) for seed in range(40)]
    spread = np.var([run.value for run in runs], axis=0, ddof=1).mean()
    assert math.sqrt(spread / np.mean([run.se**2 for run in runs])) < 1.3


def test_neither_threads_nor_time_limits_change_the_result(tmp_path, monkeypatch):
    options = {"data": table(holes=True), "auto": True, "mcse": 0.02, "chains": 2}
    whole = fit(cores=1, **options)
    assert_same(fit(cores=2, time_limit=None, **options), whole)
    options["checkpoint"], advance = tmp_path / "run", supervisor.ChainRun.advance
    for iterations in (30, whole.settings["warmup"] + 130):

        def until(chain, stop, last=iterations):
            return chain.iteration < last and advance(chain)

        with monkeypatch.context() as patch:
            patch.setattr(supervisor.ChainRun, "advance", until)
            patch.setattr(chain_run, "BLOCK_BYTES", 1)
            stopped = fit(time_limit=1e-9, **options)
        assert stopped.interrupted and "time limit" in stopped.verdict
        assert ("Warm-up had not ended" in stopped.verdict) == (iterations == 30)
    assert_same(fit(**options), whole)


@pytest.mark.parametrize(
    "length", [{"auto": True, "mcse": 1e-5}, {"warmup": 10**9}, {"draws": 10**9}]
)
def test_at_the_limit_the_run_says_what_it_needs(length):
    with pytest.warns(wwa.ConvergenceWarning, match="Stopped by the time limit"):
        posterior = fit(table(30), time_limit=0.2, **length)
    assert posterior.interrupted
    if "draws" not in length:
        assert not posterior.converged and posterior.unsettled.any()
        assert "hours longer" in posterior.verdict and "small edge_prior" in posterior.verdict


def test_the_same_command_goes_on_and_then_is_done(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(wwa.Posterior, "write_report", lambda _, path, **__: path.write_text(""))
    monkeypatch.setattr(supervisor, "TICK_SECONDS", 0.001)
    monkeypatch.setattr(progress, "LOG_SECONDS", 0.0)
    pd.DataFrame(chain(n=30)).add_prefix("x").to_csv("data.csv", index=False)
    command = ["fit", "data.csv", "--out", "out", "--seed", "1", "--auto", "--mcse", "0.01"]
    assert main([*command, "--time-limit", "0.001"]) == 0
    assert "Not converged" in capsys.readouterr().err
    assert main(command) == 0
    assert "to go, worst error 0.0" in capsys.readouterr().err
    posterior = wwa.load("out/posterior.nc")
    assert_same(posterior, fit("data.csv", auto=True, mcse=0.01, seed=1))
    assert main(command) == 2 and "already holds" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("levels", "slope", "expected"),
    [([0.5] * 4, 0.0, False), ([0.2] * 4, 0.7, True), ([0.2, 0.4, 0.6, 0.8], 0.0, False)],
    ids=["met", "drifting", "apart"],
)
def test_warm_up_goes_on_while_the_chains_drift(levels, slope, expected):
    def draws(seed, level):
        steps = level + slope * np.linspace(0, 1, 10)
        return np.concatenate(
            [chain_draws([seed, k], np.full(435, q), 1, 10, 1)[0] for k, q in enumerate(steps)]
        )

    outcomes = [Outcome(record_of(draws(*each)), {}) for each in enumerate(levels)]
    assert stopping.drifting(outcomes) == expected


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"auto": "yes"}, "auto must be"),
        ({"draws": "many"}, "--draws"),
        ({"warmup": "long"}, "--warmup"),
        ({"rate": "learn"}, '"learned"'),
        ({"edge_prior": "auto"}, '"learned"'),
        *(({"auto": True, "mcse": bad}, "--mcse") for bad in (0, -1, 0.5, np.nan, "small", None)),
        ({"draws": 100, "mcse": 0.01}, "Leave out mcse or draws"),
        *(({"time_limit": bad}, "--time-limit") for bad in (0, -1, np.nan, "1h", True)),
    ],
    ids=str,
)
def test_bad_values_are_refused_before_any_chain_starts(options, named, monkeypatch):
    monkeypatch.setattr(supervisor, "ChainRun", lambda *_: pytest.fail("A chain was started."))
    with pytest.raises(wwa.InputError, match=named):
        fit(**options)


def conflicts(data, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        posterior = fit(data, draws=100, warmup=40, chains=2, **options)
    texts = [str(w.message) for w in caught if "conflicts" in str(w.message)]
    assert all("--auto" in text and text in posterior.notes for text in texts)
    return ["scale" if "scale" in text else "edges" for text in texts]


def test_a_fixed_prior_at_odds_with_the_data_warns():
    Y, sparse = chain(), chain(40, 300)
    tight = np.c_[Y, Y[:, 0] + 0.05 * chain(seed=1)[:, 0]]
    for factor in (0.01, 100):
        assert "scale" in conflicts(factor * Y, transform="center")
        assert not conflicts(factor * Y, transform="center", rate=factor**2)
    assert conflicts(tight) == ["scale"]
    assert conflicts(sparse) == conflicts(sparse, edge_prior=0.001) == ["edges"]
    assert not conflicts(Y) + conflicts(sparse, edge_prior=0.05) + conflicts(tight, auto=True)


def test_a_conflict_costs_no_second_diagnosis(monkeypatch):
    judged = []
    monkeypatch.setattr(posterior_module, "diagnose", lambda r: judged.append(r) or diagnose(r))
    notes = fit(100 * chain(), transform="center", draws="auto").notes
    assert "conflicts" in notes[-1] and not any(notes[-1] in run.warnings for run in judged)


def test_a_verdict_names_the_undecided_groups_and_marks_their_edges(tmp_path):
    times = np.ones(21)
    times[[0, 1, 20]] = 3000  # x0 with x1 and x2, and x5 with x6
    posterior = posterior_of(chain_draws(1, np.full(21, 0.5), times, draws=600))
    marked = posterior.summary().query("unsettled")
    assert list(marked.source + marked.target) == ["x0x1", "x0x2", "x5x6"]
    assert (
        "3 edges among 'x0', " in posterior.verdict and "; among 'x5', 'x6'." in posterior.verdict
    )
    assert "other 18 pairs" in posterior.verdict and "--auto" in posterior.verdict
    posterior.write_edges(tmp_path / "edges.csv")
    assert pd.read_csv(tmp_path / "edges.csv").unsettled.sum() == 3
