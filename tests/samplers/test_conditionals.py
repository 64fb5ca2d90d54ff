"""Conditional estimates and swaps give right answers, with honest errors."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
import pytest
from harness import PoorGuess, five_nodes, reference
from hypothesis import given, settings
from hypothesis import strategies as st
from running_tools import fit
from scipy.special import betaln, comb

import wwa
from support import datasets
from support.enumeration import enumerate_posterior
from support.evidence import LIMIT, Estimate, chain_average, edge_frequencies, pairs
from wwa_tools.results.chains.edge_errors import edge_estimates
from wwa_tools.results.estimates.evidence import supported_factors
from wwa_tools.runner import edge_sums
from wwa_tools.runner.edge_sums import EdgeSums


@dataclass(frozen=True)
class Lazy(wwa.Nodewise):
    """Visits have half their usual chance to flip, as where warm-up finds long moves rejected."""

    def advance(self, state, iterations, out):
        state.scratch.tuning.ledger.visits = state.p // 2
        super().advance(state, iterations, out)


def estimate(posterior):
    table = posterior.summary()
    return Estimate(table.probability.to_numpy(), table.mcse.to_numpy())


@pytest.mark.parametrize("sampler", [wwa.Nodewise(), wwa.Nodewise("gibbs"), PoorGuess(), Lazy()])
def test_five_nodes(sampler):
    Y, model, exact = five_nodes()
    found = fit(Y, transform="none", sampler=sampler, draws=20_000, warmup=300, **model)
    assert estimate(found).distance(Estimate(*map(pairs, exact.edge_probabilities()))) < LIMIT
    assert not found.edge_probabilities.equals(found.edge_frequencies)


@pytest.mark.parametrize("sampler", [wwa.Nodewise(), PoorGuess(), Lazy()])
def test_no_data_and_the_uncorrected_control(sampler):
    state = sampler.init(np.zeros((8, 8)), 0, edge_prior=0.3, warmup=300, seed=1)
    sampler.step(state, iterations=300)
    conditionals = state.ask_conditionals(10_000)
    sampler.step(state, iterations=10_000)
    odds, corrections = conditionals[:, :, ~np.eye(8, dtype=bool)].astype(float).swapaxes(0, 1)
    q = odds / (1 + odds)
    assert chain_average((q + corrections).mean(axis=1)).distance(0.3) < LIMIT
    if isinstance(sampler, PoorGuess):
        assert chain_average(q.mean(axis=1)).distance(0.3) > 10 * LIMIT


def test_iris():
    Y = datasets.iris() - datasets.iris().mean()
    found = fit(Y, transform="none", draws=20_000, warmup=300)
    assert estimate(found).distance(reference("iris")) < LIMIT


def test_fifty_genes():
    found = estimate(fit(datasets.genes(50), transform="rank", draws=500, warmup=200))
    expected = reference("gene50")
    # The ratio averages some hundreds of nearly independent squares: its error is about 0.1.
    ratio = np.mean((found.value - expected.value) ** 2) / np.mean(found.se**2 + expected.se**2)
    assert abs(ratio - 1) < LIMIT * 0.1


@cache
def rivals():
    """Variables 0, 1 and 2 are near copies, and 3 needs any one of them."""
    Y = np.random.default_rng(3).standard_normal((60, 5))
    Y[:, 1:3] = Y[:, [0]] + Y[:, 1:3] / 4
    Y[:, 3] += Y[:, :3].mean(axis=1)
    rate = np.diag([0.3, 0.5, 0.2, 2, 1])
    return Y, rate, enumerate_posterior(Y.T @ Y, len(Y), rate=rate)


@pytest.mark.parametrize("sampler", [wwa.Nodewise(), wwa.Nodewise("gibbs"), PoorGuess()])
@pytest.mark.parametrize("prior", ["sparse", "beta-bernoulli", "four or five edges"])
def test_swaps_keep_the_posterior(sampler, prior):
    Y, rate, exact = rivals()
    sizes = pairs(exact.graphs).sum(axis=1)
    edge_prior, weights = {
        "sparse": (0.01, sizes * np.log(1 / 99)),
        "beta-bernoulli": (wwa.BetaBernoulli(1, 200), betaln(1 + sizes, 210 - sizes)),
        "four or five edges": (
            wwa.SizePrior(np.where(np.arange(11) // 2 == 2, 0, -np.inf)),
            np.where(sizes // 2 == 2, -np.log(comb(10, sizes)), -np.inf),
        ),
    }[prior]
    state = sampler.init(Y.T @ Y, len(Y), rate=rate, edge_prior=edge_prior, warmup=500, seed=4)
    sampler.step(state, iterations=500)
    state.arrays["swaps"][3], state.arrays["rates"][:] = 1.0, 0.0
    # The rarest edges must come often enough to have a standard error.
    K = np.empty((300_000 if prior == "sparse" else 30_000, 5, 5))
    sampler.step(state, iterations=len(K), out=K)
    trades = (np.diff(1 * (K[:, 3, :3] != 0), axis=0) != 0).sum(axis=1) == 2
    assert trades.sum() > len(K) / 30
    assert (
        edge_frequencies(K).distance(Estimate(*map(pairs, exact.edge_probabilities(weights))))
        < LIMIT
    )


def test_independent_columns_pay_for_no_swaps():
    Y = np.random.default_rng(0).standard_normal((200, 10))
    state = (sampler := wwa.Nodewise()).init(Y.T @ Y, len(Y), edge_prior=0.1, warmup=100, seed=0)
    sampler.step(state, iterations=100)
    assert not state.arrays["swaps"].any()


def test_claimed_errors_match_the_spread_over_seeds():
    Y, rate, _ = rivals()
    options = {"transform": "none", "rate": rate, "edge_prior": 0.01, "draws": 400, "warmup": 100}
    values, errors = np.swapaxes([estimate(fit(Y, seed=s, **options)) for s in range(40)], 0, 1)
    ratios = values.std(axis=0, ddof=1) / np.sqrt(np.mean(errors**2, axis=0))
    assert 0.7 < ratios.max() < 1.3


def test_every_free_pair_has_a_finite_bayes_factor(tmp_path):
    data = pd.DataFrame(datasets.cycle(6, seed=0, n=5000)[0], columns=list("abcdef"))
    posterior = fit(data, edge_prior=1e-3, forced=[("a", "c")], forbidden=[("a", "d")])
    table = posterior.summary().set_index(["source", "target"])
    fixed = [("a", "c"), ("a", "d")]
    assert list(table.probability[fixed]) == [1, 0] and not table.rough_factor[fixed].any()
    free = table.drop(fixed)
    assert np.isfinite(np.log(free.bayes_factor)).all() and free.probability.between(0, 1).all()
    assert set(np.unique(posterior.edge_frequencies)) == {0, 1}
    assert free.rough_factor.all() and free.bayes_factor["a", "b"] > 1e20
    powers = np.log10(supported_factors(posterior._run)[table.bayes_factor.notna()])
    np.testing.assert_allclose(powers, np.log10(free.bayes_factor).round())
    assert posterior.select(0.5).to_numpy().sum() == 2 * 7
    assert posterior.diagnostics.mean_edges == 7

    posterior.save(tmp_path / "posterior.nc")
    loaded = wwa.load(tmp_path / "posterior.nc")
    pd.testing.assert_frame_equal(loaded.summary(), posterior.summary(), check_exact=True)
    assert loaded.edge_frequencies.equals(posterior.edge_frequencies)
    posterior.write_report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "&gt; 1e33" in page and "≈ 0." in page


def test_a_sampler_without_conditionals_counts():
    posterior = fit(sampler="wwa")
    assert posterior.edge_probabilities.equals(posterior.edge_frequencies)


@given(st.floats(-1e4, 1e4, width=32), st.integers(0, 30))
def test_a_mean_in_two_bytes_is_numpys(x, halvings):
    ties = np.arange(4100) / 2
    sums, means = (np.append(ties, x) / 2**halvings).astype(np.float32), np.empty(4101, np.float16)
    edge_sums._merge(sums, means.view(np.uint16))
    np.testing.assert_array_equal(means, (sums / 2).astype(np.float16))


@settings(max_examples=25)
@given(
    st.integers(2, 35) | st.sampled_from([64, 131]),
    st.lists(st.integers(0, 150), max_size=6),
    st.sampled_from([1, 10**8]),
)
def test_sums_are_numpys_however_the_draws_are_cut(p, cuts, budget):
    rng = np.random.default_rng(p)
    K = 1.0 * (rng.random((150, p, p)) < 0.5)
    conditionals = rng.normal(size=(150, 2, p, p)).astype(np.float32)
    conditionals[:, 0] = np.exp(10 * conditionals[:, 0])
    conditionals[:, 1] *= rng.random(K.shape) < 0.1
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(edge_sums, "BATCH_BUDGET", budget)
        whole, cut = EdgeSums(p, 1), EdgeSums(p, 1)
        whole.add(K, conditionals)
        for part in np.split(np.arange(150), sorted(cuts)):
            arrays, cut = cut.to_arrays(), EdgeSums(p, 1)
            cut.restore(arrays)
            cut.add(K[part], conditionals[part])
    np.testing.assert_equal(cut.to_arrays(), whole.to_arrays())

    odds, corrections = conditionals.astype(float).swapaxes(0, 1)
    q, c = (pairs(a + a.mT) / 2 for a in (odds / (1 + odds), corrections))
    enough = (pairs(corrections != 0).sum(axis=0) + pairs(corrections.mT != 0).sum(axis=0)) >= 30
    found = edge_estimates([whole], np.ones(q.shape[1], bool))
    np.testing.assert_allclose(found.probability, (q + enough * c).mean(axis=0), atol=1e-6)
    np.testing.assert_allclose(found.complement, 1 - found.probability)
    batches = (q + c)[: len(whole.means) * whole.batch_length].reshape(
        len(whole.means), -1, len(enough)
    )
    np.testing.assert_allclose(
        whole.means, batches.mean(axis=1), atol=2e-3 if budget == 1 else 1e-5
    )


@given(st.integers(0, 150))
def test_batches_that_were_stored_with_more_room_are_merged(cut):
    K, roomy = 1.0 * (np.random.default_rng(cut).random((150, 4, 4)) < 0.5), EdgeSums(4, 1)
    roomy.add(K[:cut], None)
    resumed, whole = EdgeSums(4, 10**7), EdgeSums(4, 10**7)
    resumed.restore(roomy.to_arrays())
    resumed.add(K[cut:], None)
    whole.add(K, None)
    np.testing.assert_equal(resumed.to_arrays(), whole.to_arrays())
