"""Every sampler has the right stationary law, and the harness can tell when one has not."""

import numpy as np
import pytest
from harness import (
    ONE_OF_EACH,
    SAMPLERS,
    OffByOne,
    five_node_distance,
    iris_distance,
    no_data_distance,
    reference,
)
from scipy.special import betaln, comb, xlogy
from scipy.stats import norm, rankdata

import wwa
from support import datasets
from support.enumeration import enumerate_posterior
from support.evidence import LIMIT, Estimate, chain_average, edge_frequencies, pairs, run


@pytest.mark.parametrize("name", SAMPLERS)
def test_iris(name):
    assert iris_distance(SAMPLERS[name]) < LIMIT


@pytest.mark.parametrize("name", SAMPLERS)
def test_five_nodes_with_a_general_rate(name):
    assert five_node_distance(SAMPLERS[name]) < LIMIT


@pytest.mark.parametrize("name", SAMPLERS)
def test_no_data_on_a_sparse_graph(name):
    distance, counts = no_data_distance(SAMPLERS[name], 8, 0.3, 15_000)
    assert distance < LIMIT
    assert counts["auxiliary_approximate" if "gibbs" in name else "auxiliary_exact"] > 10_000


@pytest.mark.parametrize("name", [n for n in SAMPLERS if "exact" not in n and "all" not in n])
def test_no_data_on_a_dense_graph_where_auxiliary_draws_are_gibbs(name):
    distance, counts = no_data_distance(SAMPLERS[name], 20, 0.5, 5_000)
    assert distance < LIMIT
    assert counts["auxiliary_approximate"] > 20 * counts["auxiliary_exact"]


@pytest.mark.parametrize("gwishart", ["auto", "gibbs"])
def test_triangle_moves_on_strongly_correlated_data(gwishart):
    rng = np.random.default_rng(8)
    Y = 2 * rng.standard_normal((25, 5)) + 12 * rng.standard_normal((25, 1))
    expected = Estimate(*map(pairs, enumerate_posterior(Y.T @ Y, len(Y)).edge_probabilities()))
    K, counts = run(wwa.Nodewise(gwishart), Y, 50_000, seed=8)
    assert counts["proposed"] > 5 * len(K)  # more than the moves at nodes can account for
    assert edge_frequencies(K).distance(expected) < LIMIT


def test_the_wrong_sampler_fails_each_check():
    assert iris_distance(OffByOne()) > LIMIT
    assert five_node_distance(OffByOne()) > LIMIT
    assert no_data_distance(OffByOne(), 8, 0.3, 15_000)[0] > LIMIT
    assert no_data_distance(OffByOne(), 20, 0.5, 5_000)[0] > LIMIT


def test_cl_is_right_where_one_sweep_is_nearly_a_fresh_draw():
    # Its bias needs a larger graph to show, and the findings notebook measures it there.
    assert no_data_distance(wwa.CL(), 2, 0.3, 20_000)[0] < LIMIT
    assert iris_distance(wwa.CL()) < LIMIT


PROBABILITIES = np.array([0.0, 1.0, 0.2, 0.9, 0.5, 0.0, 0.05, 0.6, 1.0, 0.3])
MATRIX = np.zeros((5, 5))
MATRIX[np.triu_indices(5, 1)] = PROBABILITIES
SIZES = np.array([-np.inf, -np.inf, 2.0, 0.0, -1.0, 1.0, 0.5, 2.0, -np.inf, -np.inf, -np.inf])
PRIORS = {
    "matrix": (
        MATRIX + MATRIX.T,
        lambda edges: (xlogy(edges, PROBABILITIES) + xlogy(~edges, 1 - PROBABILITIES)).sum(axis=1),
    ),
    "beta-bernoulli": (
        wwa.BetaBernoulli(0.7, 4),
        lambda edges: betaln(0.7 + edges.sum(axis=1), 4 + 10 - edges.sum(axis=1)),
    ),
    "size": (
        wwa.SizePrior(SIZES),
        lambda edges: SIZES[edges.sum(axis=1)] - np.log(comb(10, edges.sum(axis=1))),
    ),
}


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_priors_on_graphs(name, prior):
    assert five_node_distance(SAMPLERS[name], *PRIORS[prior]) < LIMIT


@pytest.mark.parametrize("prior", PRIORS)
def test_cl_keeps_to_priors_on_graphs(prior):
    # On five nodes CL's own bias is smaller than this run can resolve, unlike a mistaken prior.
    assert five_node_distance(wwa.CL(), *PRIORS[prior]) < LIMIT


@pytest.mark.parametrize("name, draws", [("nodewise", 2_500), ("wwa", 20_000)])
def test_fifty_genes(name, draws):
    values = datasets.genes(50).to_numpy()
    Y = norm.ppf(rankdata(values, axis=0) / (len(values) + 1))
    K, _ = run(SAMPLERS[name], Y, draws, seed=6)
    found, expected = edge_frequencies(K), reference("gene50")
    # The ratio averages some hundreds of nearly independent squares: its error is about 0.1.
    ratio = np.mean((found.value - expected.value) ** 2) / np.mean(found.se**2 + expected.se**2)
    assert ratio < 1 + LIMIT * 0.1
    edges = chain_average((pairs(K) != 0).sum(axis=1))
    assert abs(edges.value - expected.value.sum()) < LIMIT * np.hypot(edges.se, 0.1)
