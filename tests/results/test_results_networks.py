"""The layout of a network, and what its drawing promises."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from scipy.optimize import check_grad
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist, pdist
from synthetic import small_posterior

from wwa.errors import InputError
from wwa_tools.results.pictures import dots, positions
from wwa_tools.results.pictures.labels import shortened
from wwa_tools.results.pictures.network import draw_network


def drawn(names, weights, points, **look):
    return draw_network(Figure((6, 6), dpi=72).subplots(), names, weights, points, **look)


def communities(seed):
    """Five blocks of five in a haze of weak edges, which hides them from paths' lengths."""
    rng = np.random.default_rng(seed)
    block = rng.permutation(np.arange(25) % 5)
    strong = rng.uniform(0.1, 0.3, (25, 25)) * (rng.random((25, 25)) < 0.8)
    weak = rng.uniform(-0.1, 0.1, (25, 25)) * (rng.random((25, 25)) < 0.5)
    weights = np.triu(np.where(block[:, None] == block, strong, weak), 1)
    return weights + weights.T, block


def alike(points, block):
    return (block[KDTree(points).query(points, 2)[1][:, 1]] == block).sum()


@pytest.mark.parametrize("seed", range(3))
def test_nearest_neighbours_are_of_one_community(seed):
    weights, block = communities(seed)
    assert alike(positions.positions(weights), block) >= 23
    assert alike(positions.positions(np.sign(weights)), block) < 18  # the control


def test_the_gradient_is_that_of_the_energy():
    page = positions._Page(np.abs(communities(0)[0]))
    start = 2.5 * np.random.default_rng(0).normal(size=50)
    error = check_grad(*(lambda x, k=k: page.energy(x, 0.1, 2.0)[k] for k in (0, 1)), start)
    assert error < 1e-4


@settings(max_examples=10, derandomize=True, deadline=None, database=None)
@given(st.integers(2, 20), st.sampled_from([0, 0.03, 0.2, 1]), st.booleans(), st.integers(0, 99))
def test_any_layout_repeats_and_keeps_its_nodes_apart(p, density, equal, seed):
    rng = np.random.default_rng(seed)
    weights = np.triu((rng.random((p, p)) < density) * (1 if equal else rng.random((p, p)) ** 8), 1)
    points = positions.positions(weights)
    np.testing.assert_array_equal(points, positions.positions(-weights.T))
    assert points.min() >= 0 and points.max() <= 1
    ax = drawn([str(j) for j in range(p)], weights + weights.T, points)
    diameter = ax.lines[0].get_markersize()
    assert 12 < diameter < 0.75 * pdist(ax.transData.transform(points)).min()


@pytest.mark.parametrize("directed", [False, True])
def test_a_line_goes_around_a_node_in_its_way(directed):
    points = np.array([[0, 0], [1, 0.18 * directed], [2, 0], [1, 1.5], [1, -1.5]])
    weights = np.zeros((5, 5))
    weights[0, 2] = 0.3
    ax = drawn("abcde", weights, points, directed=directed)
    (line,) = ax.collections[0].get_segments()
    assert len(line) > 2
    nearest = cdist(ax.transData.transform(line), ax.transData.transform(points[1:2])).min()
    assert nearest > ax.lines[0].get_markersize() / 2


def test_strong_lines_are_wide_dark_and_on_top_and_negative_ones_dashed():
    weights = np.diag([0.5, -0.05, 0.15], 1)
    lines = drawn("abcd", weights + weights.T, positions.circle([None] * 4)).collections[0]
    assert (np.diff(lines.get_linewidths()) > 0).all()
    assert (np.diff(lines.get_colors()[:, :3].sum(axis=1)) < 0).all()
    assert [dashes is not None for _, dashes in lines.get_linestyles()] == [True, False, False]


def test_short_names_sit_inside_their_nodes_and_long_ones_beside():
    weights, _ = communities(0)
    points = positions.circle([None] * 25)
    for prefix, inside in (("A", True), ("How often did you feel ", False)):
        ax = drawn([f"{prefix}{j}" for j in range(25)], weights, points)
        assert np.allclose([text.get_position() for text in ax.texts], points) == inside
        widest = max(text.get_window_extent().width for text in ax.texts)
        assert (widest < ax.lines[0].get_markersize()) == inside


def test_long_names_lose_the_words_that_they_all_share():
    names = [f"How often did you feel {word} last week" for word in ("sad", "safe")]
    assert shortened(names, 16) == ["…sad…", "…safe…"]
    assert shortened(names, 44) == names


def test_groups_of_one_shape_differ_in_grey():
    found = dots.looks([str(k) for k in range(35)], 35)
    for shape in dots.SHAPES:
        greys = [np.dot(to_rgb(look[2]), (0.3, 0.59, 0.11)) for look in found if look[3] == shape]
        assert len(greys) == 5 and np.diff(np.sort(greys)).min() > 0.08


def test_the_circle_is_ordered_by_group():
    ax = small_posterior().plot_network(Figure().subplots(), layout="circle", groups=list("xyxy"))
    x, y = (np.vstack([group.get_xydata() for group in ax.lines]) - 0.5).T
    np.testing.assert_allclose(np.hypot(x, y), 0.5)
    assert (np.diff(np.arctan2(x, y) % (2 * np.pi)) > 0).all()


def test_minimum_hides_weak_edges_and_moves_nothing():
    posterior = small_posterior()
    ax = posterior.plot_network(Figure().subplots(), minimum=0.2)
    strong = posterior.summary().query("probability > 0.5 and partial_correlation >= 0.2")
    assert len(ax.collections[0].get_segments()) == len(strong) == 2
    assert "not drawn: 1 weaker than 0.2" in ax.get_title()
    np.testing.assert_array_equal(ax.lines[0].get_xydata(), posterior.layout())
    for bad in (-0.1, 1, np.nan, "0.1"):
        with pytest.raises(InputError, match="minimum"):
            posterior.plot_network(minimum=bad)


def test_rings_and_the_picture_of_centrality_show_the_table():
    posterior = small_posterior()
    table = posterior.centrality(draws=200)
    rings = posterior.plot_network(Figure().subplots(), predictability=True).collections[2]
    x, y = np.array([path.vertices[1] for path in rings.get_paths()]).T
    np.testing.assert_allclose(np.arctan2(x, y) / (2 * np.pi) % 1, table.predictability)
    ax = posterior.plot_centrality(Figure().subplots(), top=3)
    top = table.nlargest(3, "strength")
    assert [label.get_text() for label in ax.get_yticklabels()] == list(top.index)
    assert len(ax.child_axes) == 3
    for column in ax.child_axes:
        ends = np.array(column.collections[0].get_segments())[..., 0]
        name = column.get_xlabel().replace(" ", "_")
        np.testing.assert_allclose(ends, top[[f"{name}_lower", f"{name}_upper"]])
