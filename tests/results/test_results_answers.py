"""Estimates, selected graphs and exports, against plain NumPy on all the draws."""

import csv
import pickle
import re
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from synthetic import (
    HOSTILE_NAMES,
    chain_draws,
    posterior_of,
    precisions,
    record_of,
    small_posterior,
)

from wwa.errors import InputError
from wwa_tools.results import Posterior
from wwa_tools.results.chains.pool import pool
from wwa_tools.runner.chain_run import Outcome

PAIRS = np.triu_indices(5, 1)
BLOCKS = chain_draws(0, np.array([0, 0.01, 0.025, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1]), draws=400)
for block in BLOCKS:
    block[:, 1, :] *= -1
    block[:, :, 1] *= -1
K = np.concatenate(BLOCKS)
SCALE = K.diagonal(axis1=1, axis2=2) ** -0.5
PARTIALS = -K * SCALE[:, :, None] * SCALE[:, None, :] * (1 - np.eye(5))


@pytest.fixture(scope="module")
def posterior():
    return posterior_of(BLOCKS, prior_inclusion=np.full((5, 5), 0.2))


def test_matrices(posterior):
    np.testing.assert_allclose(posterior.edge_probabilities, (PARTIALS != 0).mean(axis=0))
    np.testing.assert_allclose(posterior.precision, K.mean(axis=0))
    np.testing.assert_allclose(posterior.partial_correlations, PARTIALS.mean(axis=0) + np.eye(5))
    np.testing.assert_array_equal(posterior.n_edges.ravel(), (PARTIALS != 0).sum(axis=(1, 2)) / 2)
    np.testing.assert_array_equal(posterior.median_graph(), (PARTIALS != 0).mean(axis=0) > 0.5)
    assert list(posterior.precision.index) == list(posterior.precision) == list(posterior.names)


def test_bayes_factors(posterior):
    probability = (PARTIALS != 0).mean(axis=0)[PAIRS][1:-1]
    expected = [0, *(probability / (1 - probability) / (0.2 / 0.8)), np.inf]
    np.testing.assert_allclose(posterior.bayes_factors.to_numpy()[PAIRS], expected)
    np.testing.assert_allclose(posterior.summary()["bayes_factor"], expected)


@pytest.mark.parametrize("level", [0.5, 0.95, 0.99])
def test_intervals(posterior, level):
    tails = (1 - level) / 2, (1 + level) / 2
    bounds = posterior.summary(level)[["lower", "upper"]].T
    np.testing.assert_allclose(bounds, np.quantile(PARTIALS[:, *PAIRS], tails, axis=0), atol=1e-6)
    strength = np.abs(PARTIALS).sum(axis=2)
    expected = [strength.mean(axis=0), *np.quantile(strength, tails, axis=0)]
    expected.append((PARTIALS != 0).sum(axis=2).mean(axis=0))
    np.testing.assert_allclose(posterior.strength(level).T, expected, atol=1e-6)


@pytest.mark.parametrize("value", [0, 1, 95, -0.1, np.nan, "0.9", None])
@pytest.mark.parametrize("method", ["summary", "strength", "select"])
def test_a_level_outside_0_and_1_is_refused(posterior, method, value):
    with pytest.raises(InputError, match="between 0 and 1"):
        getattr(posterior, method)(value)


def with_counts(counts, **changes):
    """A result on four nodes whose six edges are in so many of 20 draws."""
    edges = np.arange(20)[:, None] < np.array(counts)
    return posterior_of([precisions(np.random.default_rng(0), edges)], **changes)


@settings(max_examples=50)
@given(st.lists(st.integers(0, 20), min_size=6, max_size=6), st.integers(1, 99))
def test_selection_is_the_largest_within_the_rate(counts, percent):
    counts = np.array(counts)
    sets = [counts >= threshold for threshold in range(1, 22)]
    best = next(s for s in sets if 100 * (20 - counts[s]).sum() <= percent * 20 * s.sum())
    chosen = with_counts(counts).select(percent / 100).to_numpy()
    np.testing.assert_array_equal(chosen[np.triu_indices(4, 1)], best)


def test_forced_edges_make_no_room_for_doubtful_ones():
    prior = np.full((4, 4), 0.5)
    prior[0] = 1
    counts = [20, 20, 20, 17, 0, 0]
    assert with_counts(counts).select(0.05).loc["x1", "x2"]
    assert with_counts(counts, prior_inclusion=prior).select(0.05).to_numpy().sum() == 2 * 3


def test_a_result_cannot_be_changed_from_outside(posterior):
    record = record_of(BLOCKS[0], chains=1)
    described = ("names", "settings", "notes", "warnings", "source", "rows", "interrupted")
    description = {name: getattr(posterior._run, name) for name in described}
    result = Posterior(pool([Outcome(record, {})], posterior._run.prior, **description))
    before = pickle.dumps(result.summary()), result.n_edges.copy(), result.settings
    record.add(K)
    result.n_edges[:] = 0
    result.settings.clear()
    np.testing.assert_equal(
        (pickle.dumps(result.summary()), result.n_edges, result.settings), before
    )


def test_arviz_reads_the_datatree(posterior):
    arviz = pytest.importorskip("arviz_stats")
    pytest.importorskip("arviz_base")
    tree = posterior.to_datatree()
    assert float(arviz.rhat(tree)["n_edges"]) == pytest.approx(posterior.diagnostics.rhat)
    table = arviz.summary(tree, group="thinned", kind="stats", round_to="none")
    assert table.loc["partial_correlation[x3 -- x4]", "mean"] == pytest.approx(
        PARTIALS[:, 3, 4].mean(), abs=1e-5
    )


def test_thinned_draws_keep_their_chain_and_number():
    blocks = chain_draws(1, np.ones(3), draws=2100, chains=2)
    thinned = posterior_of([blocks[0], blocks[1][:900]]).to_datatree()["thinned"]
    draw = thinned.sel(chain=1, draw=8, node="x2", edge="x0 -- x2")
    k = blocks[1][8]
    assert draw["precision_diagonal"] == k[2, 2]
    assert float(draw["partial_correlation"]) == pytest.approx(
        -k[0, 2] / (k[0, 0] * k[2, 2]) ** 0.5
    )


@pytest.mark.parametrize("fdr", [None, 0.05])
def test_networkx_and_graphml(fdr, tmp_path):
    posterior = small_posterior(HOSTILE_NAMES)
    posterior.write_graphml(tmp_path / "graph.graphml", fdr)
    adjacency = posterior.median_graph() if fdr is None else posterior.select(fdr)
    for graph in posterior.to_networkx(fdr), nx.read_graphml(tmp_path / "graph.graphml"):
        assert list(graph) == HOSTILE_NAMES
        np.testing.assert_array_equal(
            nx.to_numpy_array(graph, weight="probability"), adjacency * posterior.edge_probabilities
        )
        assert graph.nodes["café"]["strength"] == posterior.strength().loc["café", "strength"]


def test_graphml_declares_each_key_once_and_spells_values_as_xml_does(tmp_path):
    small_posterior().write_graphml(tmp_path / "graph.graphml")
    root = ElementTree.parse(tmp_path / "graph.graphml").getroot()
    keys = {key.get("id"): key for key in root.findall("{*}key")}
    assert len(keys) == len(root.findall("{*}key"))
    spellings = {"boolean": "true|false", "double": r"-?[\d.]+(e[-+]\d+)?"}
    for kind in ("node", "edge"):
        values = root.findall(f"{{*}}graph/{{*}}{kind}/{{*}}data")
        assert {"lower", "upper"} < {keys[data.get("key")].get("attr.name") for data in values}
        for data in values:
            key = keys[data.get("key")]
            assert key.get("for") == kind
            assert re.fullmatch(spellings[key.get("attr.type")], data.text)
    assert keys["rough_factor"].get("attr.type") == "boolean"


def test_edges_csv_is_the_summary(posterior, tmp_path):
    posterior.write_edges(tmp_path / "edges.csv")
    assert (tmp_path / "edges.csv").read_bytes().startswith(b"source,target,probability,mcse,")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "edges.csv"), posterior.summary())


def test_no_name_becomes_a_formula(tmp_path):
    formulas = ["=1+1", "+A1", "-A1", "@SUM(A1)", " =A1", "\tx", "\r=1"]
    plain = ["a=b", "身長", '"a", b\nc']
    small_posterior(formulas + plain).write_edges(tmp_path / "edges.csv")
    with open(tmp_path / "edges.csv", encoding="utf-8-sig", newline="") as file:
        names = {row[end] for row in csv.DictReader(file) for end in ("source", "target")}
    assert names == {f"'{name}" for name in formulas} | set(plain)


def test_control_characters_reach_no_file_or_terminal(tmp_path):
    posterior = small_posterior(["\x1b[31m", "a\x00", "\ufffe"])
    posterior.write_graphml(tmp_path / "graph.graphml")
    posterior.write_edges(tmp_path / "edges.csv")
    spelled = [r"\x1b[31m", r"a\x00", r"\ufffe"]
    assert list(nx.read_graphml(tmp_path / "graph.graphml")) == spelled
    assert list(pd.read_csv(tmp_path / "edges.csv")["target"].unique()) == spelled[1:]
    assert repr(posterior).replace("\n", "").isprintable()
