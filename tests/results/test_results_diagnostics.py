"""Monte Carlo errors and the verdict, on Markov chains whose laws are known."""

import numpy as np
import pytest
from scipy import signal
from synthetic import chain_draws, posterior_of, precisions, switching

from wwa_tools.results.chains import mixing
from wwa_tools.results.diagnostics import verdict

PAIRS = 435  # Of 30 nodes.
MIXED = np.linspace(0.1, 0.9, 45)


def autoregressive(rng, correlation, shape):
    """Stationary along the last axis, with unit variance."""
    noise = rng.normal(size=shape)
    noise[..., 1:] *= np.sqrt(1 - correlation**2)
    return signal.lfilter([1], [1, -correlation], noise)


@pytest.mark.parametrize(("correlation", "shift"), [(0, 0), (0.8, 0), (0.5, 1), (-0.3, 0)])
def test_rhat_and_ess_agree_with_arviz(correlation, shift):
    arviz = pytest.importorskip("arviz_stats.base").array_stats
    draws = autoregressive(np.random.default_rng(0), correlation, (5, 4, 2001))
    draws[:, 0] += shift
    draws = (3 * draws).round()
    np.testing.assert_allclose(mixing.rank_rhat(draws), arviz.rhat(draws))
    # ArviZ adds one more term, at the lag where the correlations have sunk into their noise.
    ess = draws[0].size / mixing.autocorrelation_time(draws)
    np.testing.assert_allclose(ess, arviz.ess(draws, method="mean"), rtol=0.05)


def errors_in_mcse(probability, time, draws, chains):
    blocks = chain_draws(2, np.full(PAIRS, probability), time, draws, chains)
    summary = posterior_of(blocks).summary()
    return (summary["probability"] - probability).to_numpy(), summary["mcse"].to_numpy()


@pytest.mark.parametrize(
    ("probability", "time", "draws", "chains"),
    [(0.5, 1, 600, 4), (0.5, 10, 1100, 4), (0.05, 5, 1000, 4), (0.3, 30, 700, 4), (0.5, 5, 999, 1)],
)
def test_mcse_is_the_size_of_the_real_error(probability, time, draws, chains):
    errors, mcse = errors_in_mcse(probability, time, draws, chains)
    ratio = np.sqrt(np.mean(mcse**2) / np.mean(errors**2))
    standard_error = np.sqrt(1 / (2 * PAIRS))
    # With the 32 batches of one chain, the estimate leans to the safe side by about a tenth.
    assert 1 - 4 * standard_error < ratio < 1.1 + 4 * standard_error


@pytest.mark.parametrize(
    ("probability", "time", "draws", "chains"),
    [
        (0.001, 10, 500, 4),
        (0.999, 10, 500, 4),
        (0.5, 500, 500, 4),
        (0.5, 5, 20, 4),
        (0.5, 5, 3, 4),
        (0.1, 5, 1, 1),
    ],
)
def test_mcse_covers_rare_edges_and_short_runs(probability, time, draws, chains):
    errors, mcse = errors_in_mcse(probability, time, draws, chains)
    assert (mcse > 0).all()
    assert np.mean(np.abs(errors) > 3 * mcse) < 0.03


def test_only_forced_and_forbidden_edges_have_no_error():
    prior = np.full((3, 3), 0.5)
    prior[0, 1], prior[0, 2] = 0, 1
    summary = posterior_of(chain_draws(0, np.array([0, 1, 1])), prior_inclusion=prior).summary()
    assert list(summary["mcse"] > 0) == [False, False, True]
    assert list(summary["bayes_factor"].isna()) == [True, True, False]


def test_cost_of_an_independent_sample():
    time, draws = 9, 20_000
    posterior = posterior_of(chain_draws(3, np.full(6, 0.5), time, draws))
    # Sokal's variance of the estimate, for a window of five autocorrelation times.
    standard_error = time * np.sqrt(2 * (10 * time + 1) / (4 * draws))
    diagnostics = posterior.diagnostics
    assert abs(diagnostics.autocorrelation_time - time) < 4 * standard_error
    assert abs(diagnostics.mean_edges - 3) < 4 * diagnostics.mcse
    assert diagnostics.independent_sample_seconds == pytest.approx(
        diagnostics.autocorrelation_time * 2.0 / draws
    )
    assert posterior.exact_share == diagnostics.exact_share == 0.75


@pytest.mark.parametrize("chains", [1, 4, 16])
def test_thousands_of_rare_edges_raise_no_alarm(chains):
    rng = np.random.default_rng(4)
    probability = rng.beta(0.05, 1, 2415)
    time = rng.uniform(1, 8, 2415)
    posterior = posterior_of(chain_draws(5, probability, time, 2400 // chains, chains))
    assert posterior.converged, posterior.verdict
    assert ("One chain" in posterior.verdict) == (chains == 1)


def test_chains_that_disagree_on_two_edges_but_not_on_their_number():
    rng = np.random.default_rng(6)
    edges = [switching(rng, MIXED, 2, 500) for _ in range(4)]
    for chain, indicators in enumerate(edges):
        indicators[:, :2] = [chain == 0, chain != 0]
    posterior = posterior_of([precisions(rng, indicators) for indicators in edges])
    assert posterior.diagnostics.rhat < 1.05
    assert not posterior.converged
    assert "disagree on 2 edges" in posterior.verdict
    assert "'x0' and 'x" in posterior.verdict
    assert "--draws" in posterior.verdict
    assert (posterior.summary()["mcse"][:2] > 0.15).all()


@pytest.mark.parametrize("chains", [1, 4])
def test_a_slow_diagonal_entry_raises_the_alarm(chains):
    rng = np.random.default_rng(7)
    blocks = []
    for _ in range(chains):
        diagonal = rng.gamma(20, 0.1, (2000, 10))
        diagonal[:, 3] = np.exp(autoregressive(rng, 0.997, 2000))
        blocks.append(precisions(rng, switching(rng, MIXED, 2, 2000), diagonal))
    posterior = posterior_of(blocks)
    assert not posterior.converged
    assert "mixes slowly at 1 variable ('x3')" in posterior.verdict


def test_chains_that_differ_only_in_the_spread_of_k():
    blocks = chain_draws(7, MIXED)
    blocks[0][:, 5, 5] = 2 + (blocks[0][:, 5, 5] - 2) / 10
    text = posterior_of(blocks).verdict
    assert "at 1 variable ('x5'): at worst, R-hat" in text
    assert "effective sample size" not in text


def test_a_thousand_diagonal_entries_raise_no_alarm():
    # An autocorrelation time of 4 gives each an effective sample size of 512.
    draws = autoregressive(np.random.default_rng(7), 0.6, (1000, 4, 512))
    assert mixing.rank_rhat(draws).max() < verdict.rhat_limit(1000, 4)
    assert draws[0].size / mixing.autocorrelation_time(draws).max() > verdict.LOWEST_ESS


def test_a_drift_raises_the_alarm():
    rng = np.random.default_rng(8)
    rising = np.linspace(0.3, 0.6, 500)[:, None]
    posterior = posterior_of([precisions(rng, rng.random((500, 45)) < rising) for _ in range(4)])
    assert not posterior.converged
    assert "number of edges has not settled" in posterior.verdict


def test_chains_stuck_on_different_graphs():
    blocks = [chain_draws(9, np.eye(3)[chain], chains=1)[0] for chain in range(3)]
    posterior = posterior_of(blocks)
    assert not posterior.converged
    assert posterior.diagnostics.max_edge_rhat == np.inf


@pytest.mark.parametrize("init", ["random", "empty"])
def test_a_single_graph_passes_only_from_scattered_starts(init):
    posterior = posterior_of(chain_draws(9, np.zeros(1)), settings={"init": init})
    assert posterior.converged == (init == "random")
    assert "same graph" in posterior.verdict


@pytest.mark.parametrize(("failures", "converged"), [(1, True), (50, False)])
def test_numerical_failures_are_reported(failures, converged):
    posterior = posterior_of(chain_draws(0, MIXED), counts=[{"failures": failures}] * 4)
    assert posterior.converged is converged
    assert f"{4 * failures} numerical failures" in posterior.verdict


def test_a_draw_that_is_not_finite_is_reported():
    blocks = chain_draws(0, MIXED)
    blocks[0][7, 2, 2] = np.nan
    assert "not finite" in posterior_of(blocks).verdict


@pytest.mark.parametrize("lengths", [(1,), (1, 1), (3, 900, 40), (1500, 700, 400, 1100)])
@pytest.mark.filterwarnings("error")
def test_chains_of_unequal_length_use_every_draw(lengths):
    blocks = chain_draws(0, MIXED, draws=max(lengths), chains=len(lengths))
    blocks = [K[:length] for K, length in zip(blocks, lengths, strict=True)]
    posterior = posterior_of(blocks, interrupted=True)
    np.testing.assert_allclose(posterior.precision, np.concatenate(blocks).mean(axis=0))
    assert posterior.n_edges.shape == (len(lengths), min(lengths))
    assert posterior.converged == (min(lengths) > 100)
    assert "interrupted" in repr(posterior)
    assert np.isfinite(posterior.summary()["mcse"]).all()
    assert posterior.to_datatree()["thinned"].sizes["chain"] == len(lengths)
