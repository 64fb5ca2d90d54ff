"""The plots, the notebook summary and the report."""

import base64
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from synthetic import HOSTILE_NAMES, chain_draws, posterior_of, small_posterior

import wwa
from wwa.errors import InputError
from wwa_tools.cli import main
from wwa_tools.results import export
from wwa_tools.results.pictures import nodes, positions
from wwa_tools.results.pictures.network import draw_network
from wwa_tools.results.report import page as pages

PLOTS = ["plot_network", "plot_probabilities", "plot_evidence", "plot_trace", "plot_intervals"]
pytestmark = pytest.mark.filterwarnings("ignore:Glyph .* missing")


def drawn(plot, size=(6, 6), **options):
    ax = Figure(size).subplots()
    assert plot(ax, **options) is ax
    ax.figure.draw_without_rendering()
    return ax


@pytest.fixture(scope="module")
def hostile():
    return small_posterior(
        HOSTILE_NAMES, source="<i>.csv", notes=["<u>note</u>"], warnings=["<u>warning</u>"]
    )


@pytest.mark.parametrize("name", PLOTS)
def test_plots_draw_hostile_names_and_a_single_empty_draw(hostile, name):
    assert drawn(getattr(hostile, name)).has_data()
    tiny = posterior_of(chain_draws(0, np.zeros(1), draws=1, chains=1))
    ax = drawn(getattr(tiny, name))
    assert ax.has_data() or len(ax.texts) == 2


def test_plots_show_the_result(hostile):
    matrix = drawn(hostile.plot_probabilities).images[0].get_array()
    np.testing.assert_array_equal(matrix.filled(0), hostile.edge_probabilities)
    lines = drawn(hostile.plot_network, fdr=0.1).collections[0].get_segments()
    assert len(lines) == hostile.select(0.1).to_numpy().sum() / 2
    np.testing.assert_array_equal(
        drawn(hostile.plot_trace).lines[0].get_ydata(), hostile.n_edges[0]
    )
    assert drawn(hostile.plot_trace, variable=r"$\frac{$").get_ylabel().endswith(r"$\frac{$")
    (bar,) = drawn(hostile.plot_intervals, top=1).collections[0].get_segments()
    assert list(bar[:, 0]) == list(hostile.summary().iloc[-1][["lower", "upper"]])


def test_the_key_shows_only_signs_that_occur():
    negative = posterior_of([np.abs(K) for K in chain_draws(0, np.ones(3), draws=200)])
    key = drawn(negative.plot_network).get_legend()
    assert {text.get_text()[0] for text in key.get_texts()} == {"−"}


def test_bad_plot_options_are_refused(hostile):
    with pytest.raises(InputError, match="no variable 'height'"):
        hostile.plot_trace(variable="height")
    with pytest.raises(InputError, match="top must be"):
        hostile.plot_intervals(top=0)
    with pytest.raises(InputError, match="threshold must be"):
        hostile.plot_evidence(threshold=0.1)


def test_a_hundred_names_do_not_overlap():
    probability = 1.0 * (np.random.default_rng(0).random(4950) < 0.1)
    names = [f"GI_{18426974 + 1013 * i}-S" for i in range(100)]
    posterior = posterior_of(chain_draws(0, probability, draws=2, chains=1), names=names)
    texts = drawn(posterior.plot_network, size=(10, 10)).texts
    assert [text.get_text() for text in texts] == names
    assert min(text.get_fontsize() for text in texts) >= 5
    boxes = [text.get_window_extent() for text in texts]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_a_shuffled_cycle_is_drawn_as_a_ring():
    order = np.random.default_rng(0).permutation(60)
    cycle = np.zeros((60, 60))
    cycle[order, np.roll(order, 1)] = 0.4
    x, y = (positions.positions(cycle + cycle.T)[order] - 0.5).T
    turns = np.diff(np.unwrap(np.arctan2(y, x)))
    assert (turns > 0).all() or (turns < 0).all()


def segments(ax):
    return ax.collections[0].get_segments()


def in_pixels(ax):
    return ax.transData.transform(np.vstack([dots.get_xydata() for dots in ax.lines]))


def radius(ax):
    return ax.lines[0].get_markersize() / 2 * ax.figure.dpi / 72


def key_texts(ax):
    keys = [*ax.artists, ax.get_legend()]
    return [text.get_text() for key in keys if key for text in key.get_texts()]


@pytest.mark.parametrize("p", [5, 25, 100])
def test_names_leave_the_strongest_edges_in_sight(p):
    rng = np.random.default_rng(p)
    weights = np.triu(rng.uniform(0.05, 0.8, (p, p)) * (rng.random((p, p)) < 3 / p), 1)
    names = [f"a rather long name, number {j}" for j in range(p)]
    ax = Figure((10, 10) if p == 100 else (7, 6)).subplots()
    draw_network(ax, names, weights + weights.T, positions.positions(weights))
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts]
    hidden = [
        any(box.contains(*point) for box in boxes)
        for ends in segments(ax)[-max(2, p // 10) :]
        for point in np.linspace(*ax.transData.transform(ends), 20)
    ]
    assert np.mean(hidden) < 0.05
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_arrows_end_at_their_targets_and_loops_where_they_began():
    points = np.array([[0.0, 0], [1, 0], [0, 1]])
    weights = np.array([[0, 0.1, 0], [0.2, 0, 0], [0, 0, -0.3]])
    ax = draw_network(Figure().subplots(), "abc", weights, points, directed=True)
    np.testing.assert_allclose([shaft[0] for shaft in segments(ax)], points, atol=1e-9)
    tips = [head.vertices[1] for head in ax.collections[1].get_paths()]
    reach = np.linalg.norm(ax.transData.transform(tips) - in_pixels(ax)[[1, 0, 2]], axis=1)
    np.testing.assert_allclose(reach, radius(ax), rtol=0.1)
    there, back, _ = segments(ax)
    assert there[12, 1] * back[12, 1] < 0


def test_networks_on_one_layout_share_their_scale():
    axes, points = Figure().subplots(1, 2), np.eye(2)
    for ax, weight in zip(axes, (0.2, 0.4), strict=True):
        draw_network(ax, "ab", weight * (1 - points), points, largest=0.4)
    weak, strong = (ax.collections[0].get_linewidth()[0] for ax in axes)
    assert weak < 0.6 * strong
    np.testing.assert_allclose(axes[0].get_xlim(), axes[1].get_xlim())
    twins = Figure((5, 2), layout="constrained").subplots(1, 2)
    drawings = [draw_network(ax, "ab", 1 - points, points).collections[0] for ax in twins]
    assert drawings[0].get_linewidth() == drawings[1].get_linewidth()


def test_every_form_of_groups_means_the_same(tmp_path):
    (tmp_path / "groups.csv").write_text("item;scale\nb;x\nunused;z\na;x\nc;_$y_\nd;\n")
    expected = ["x", "x", "_$y_", None]
    for groups in (
        {"a": "x", "b": "x", "c": "_$y_"},
        {"x": ["a", "b"], "_$y_": {"c"}},
        pd.Series(expected, list("abcd"))[::-1],
        np.array(expected),
        tmp_path / "groups.csv",
    ):
        assert nodes.read_groups(groups, list("abcd")) == expected
    posterior = small_posterior()
    ax = drawn(posterior.plot_network, groups=expected)
    assert key_texts(ax)[:3] == ["x", "_$y_", "no group"]
    assert len({dots.get_markerfacecolor() for dots in ax.lines}) == 3
    np.testing.assert_array_equal(ax.lines[0].get_xydata(), posterior.layout()[:2])


@pytest.mark.parametrize(
    ("option", "value", "cause"),
    [
        ("groups", ["x", "y"], "each of the 4 variables"),
        ("groups", 3, "must map names"),
        ("groups", {"e": "x"}, "'e', which is not among"),
        ("groups", {"x": ["a"], "y": ["a"]}, "'a' twice"),
        ("groups", {}, "0 groups"),
        ("groups", [["a", "b"]] * 4, "several groups"),
        ("groups", "nowhere.csv", "no file"),
        ("layout", {"a": (0, 1)}, "no position for 'b', 'c', 'd'"),
        ("layout", dict.fromkeys("abcd", (0, "up")), "no position for 'a'"),
        ("layout", dict.fromkeys("abcd", 1), "an x and a y"),
        ("layout", np.eye(4), "no position"),
        ("layout", np.eye(2), "an x and a y"),
        ("layout", np.ones((4, 2)), "one point"),
    ],
)
def test_bad_groups_and_layouts_are_refused(option, value, cause):
    with pytest.raises(InputError, match=cause):
        small_posterior().plot_network(**{option: value})


def test_a_layout_is_reused_in_every_form(hostile, tmp_path):
    layout = hostile.layout()
    np.testing.assert_array_equal(drawn(hostile.plot_network).lines[0].get_xydata(), layout)
    moved = layout * [300, -200]
    export.write_layout(moved, tmp_path / "layout.csv")
    assert "\n'=1+1," in (tmp_path / "layout.csv").read_text(encoding="utf-8")
    mapping = dict(zip(moved.index, moved.to_numpy(), strict=True))
    for form in (moved.iloc[::-1, ::-1], mapping, moved.to_numpy(), tmp_path / "layout.csv"):
        np.testing.assert_allclose(nodes.read_layout(form, hostile.names), moved)
    fewer = small_posterior(HOSTILE_NAMES[:3])
    dots = drawn(fewer.plot_network, layout=moved).lines[0].get_xydata()
    np.testing.assert_allclose(dots, moved[:3])


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.lists(st.text("xy01é=#,;'\"|", min_size=1, max_size=3), min_size=2, unique=True))
def test_a_layout_file_keeps_any_names_apart(tmp_path_factory, names):
    points = np.random.default_rng(0).normal(size=(len(names), 2))
    path = tmp_path_factory.getbasetemp() / "layout.csv"
    names = list({name.strip("'") or "z": None for name in ["variable", *names[1:]]})
    points = points[: len(names)]
    export.write_layout(pd.DataFrame(points, pd.Index(names, name="variable"), ["x", "y"]), path)
    np.testing.assert_allclose(nodes.read_layout(path, names), points)


def test_evidence_follows_the_bayes_factor_and_not_the_probability():
    prior = np.zeros((4, 4))
    prior[np.triu_indices(4, 1)] = 0.01, 0.99, 0.5, 1e-4, 0.5, 1
    blocks = chain_draws(0, np.array([0.4, 0.6, 0.5, 0, 0, 1]), draws=200)
    posterior = posterior_of(blocks, prior_inclusion=prior + prior.T)
    ax = drawn(posterior.plot_evidence)
    # 800 draws without an edge whose prior is 1 in 10,000 do not show that it is absent.
    kinds = 3 * ax.images[0].get_array()[np.triu_indices(4, 1)]
    assert kinds.round().tolist() == [0, 2, 1, 1, 2, 3]
    assert [text[:7] for text in key_texts(ax)] == ["1 prese", "2 undec", "2 absen", "1 force"]
    assert key_texts(drawn(posterior.plot_evidence, threshold=1e4))[1] == "5 undecided"


def test_unsettled_pairs_are_marked_everywhere(tmp_path):
    blocks = chain_draws(0, np.array([1, 1, *[0.5] * 64]), draws=200)
    for chain, K in enumerate(blocks):
        K[:, [0, 1], [1, 0]] *= chain < 3
        K[:, [0, 2], [2, 0]] *= chain < 1
    posterior = posterior_of(blocks)
    assert np.argwhere(posterior.unsettled).tolist() == [[0, 1], [0, 2], [1, 0], [2, 0]]
    network = drawn(posterior.plot_network)
    dashed = [dashes is not None for _, dashes in network.collections[0].get_linestyle()]
    np.testing.assert_allclose(
        np.array([line[[0, -1]] for line in segments(network)])[dashed],
        posterior.layout().to_numpy()[[[0, 2], [0, 1]]],
        atol=1e-9,
    )
    assert "chains not settled" in key_texts(network)
    for plot in (posterior.plot_probabilities, posterior.plot_evidence):
        ax = drawn(plot)
        framed = [path.vertices[:4].mean(axis=0) for path in ax.collections[0].get_paths()]
        np.testing.assert_allclose(framed, np.argwhere(posterior.unsettled), atol=1e-9)
        assert "chains not settled" in key_texts(ax)
    posterior.write_report(tmp_path / "report.html")
    texts = Page((tmp_path / "report.html").read_text(encoding="utf-8")).texts
    assert [text for text in texts if text.startswith("†")] == ["† 0.750", "† 0.250"]
    assert "† The chains have not settled on this pair (2 pairs in all)" in "".join(texts)
    settled = posterior_of(chain_draws(0, np.full(3, 0.5)))
    assert settled.converged and not settled.unsettled.any()


def test_picture_files_keep_text_as_text(hostile, tmp_path):
    hostile.write_picture(tmp_path / "a.svg", groups={"café": "<i>&$x$"})
    texts = set(ElementTree.parse(tmp_path / "a.svg").getroot().itertext())
    assert {*HOSTILE_NAMES[:6], "<i>&$x$"} <= texts
    small_posterior().write_picture(tmp_path / "a.PDF", "evidence", threshold=3)
    pdf = (tmp_path / "a.PDF").read_bytes()
    assert b"/FontFile2" in pdf and b"/ToUnicode" in pdf and b"/Type3" not in pdf
    with pytest.raises(InputError, match="suffix of a picture cannot be 'doc'"):
        hostile.write_picture(tmp_path / "a.doc")
    with pytest.raises(InputError, match="kind cannot be 'pie'"):
        hostile.write_picture(tmp_path / "a.svg", "pie")
    assert len(list(tmp_path.iterdir())) == 2


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    wwa.simulate("chain", 60, p=3, seed=0).data.to_csv("data.csv", index=False)
    Path("groups.csv").write_text("V1,mood\nV2,mood\nV3,sleep\n")
    Path("typo.csv").write_text("V1,mood\nW2,mood\n")
    return lambda flags: main(f"fit data.csv --draws 60 --warmup 20 --chains 2 {flags}".split())


def test_the_command_writes_pictures_and_reuses_their_layout(command):
    assert command("--out a") == 0
    before = {path: path.read_bytes() for path in Path("a").iterdir() if path.suffix != ".npz"}
    assert command("--out a --groups groups.csv --pictures svg") == 0
    assert all(path.read_bytes() == content for path, content in before.items())
    assert len(list(Path("a").glob("*.svg"))) == 6
    assert ">sleep<" in Path("a/network.svg").read_text(encoding="utf-8")
    layout = pd.read_csv("a/layout.csv", index_col=0)
    pd.testing.assert_frame_equal(layout, wwa.load("a/posterior.nc").layout())
    (1 - layout).to_csv("a/layout.csv")
    Path("a/network.svg").unlink()
    assert command("--out a --layout a/layout.csv --pictures svg") == 0
    wwa.load("a/posterior.nc").write_picture("expected.svg", layout=1 - layout)
    assert Path("a/network.svg").read_bytes() == Path("expected.svg").read_bytes()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--pictures svg,doc", "--pictures cannot be"),
        ("--groups typo.csv", "'W2'"),
        ("--groups nowhere.csv", "nowhere.csv"),
        ("--layout groups.csv", "no position for 'V1'"),
    ],
)
def test_bad_picture_flags_are_refused_before_sampling(command, flags, cause, capsys):
    assert command(f"--out a {flags}") == 2
    assert cause in capsys.readouterr().err
    assert not Path("a").exists()


def test_a_page_needs_no_posterior(tmp_path):
    table = pd.DataFrame({"<b>": ["<i>"], "difference": [-0.25], "rows": [1200]})
    figure = pages.Picture("two", (4, 2), lambda left, right: right.set_title("B"), panels=2)
    section = pages.Section("<u>", ["<script>"], table, figure)
    pages.write_page(tmp_path / "page.html", "Groups", "", pages.Summary(True, "Fine."), [section])
    page = Page((tmp_path / "page.html").read_text(encoding="utf-8"))
    assert {"<b>", "<i>", "<u>", "<script>", "−0.250", "1,200", "Fine."} <= set(page.texts)
    assert len(page.addresses) == 1


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.addresses = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        links = [value for name, value in attrs if name in ("src", "href")]
        self.addresses += [link for link in links if not link.startswith("#")]

    def handle_data(self, data):
        self.texts.append(data)


def assert_names_are_text(page):
    assert not page.tags & {"b", "i", "u", "script"}
    assert {*HOSTILE_NAMES, "<u>note</u>", "<u>warning</u>"} <= set(page.texts)


def test_notebook_summary(hostile):
    page = Page(hostile._repr_html_())
    assert page.tags == {"pre"}
    assert "".join(page.texts) == repr(hostile)
    assert len(repr(hostile).splitlines()) < 20


@pytest.fixture(scope="module")
def report(hostile, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    hostile.write_report(path)
    return path


def test_report_is_self_contained(hostile, report):
    page = Page(report.read_text(encoding="utf-8"))
    assert_names_are_text(page)
    assert {hostile.verdict, "seed", "7"} <= set(page.texts)
    assert len(page.addresses) == 5
    pictures = [
        ElementTree.fromstring(base64.b64decode(address.removeprefix("data:image/svg+xml;base64,")))
        for address in page.addresses
    ]
    for picture in (pictures[0], *pictures[2:4]):
        assert set(HOSTILE_NAMES[:6]) <= set(picture.itertext())


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_report_in_chromium(report, tmp_path):
    # The report allows no script, so a page around it measures what the browser made of it.
    shutil.copy(report, tmp_path)
    (tmp_path / "probe.html").write_text(
        """<meta charset="utf-8"><iframe src="report.html" width="400" onload="
        const page = this.contentDocument, root = page.documentElement;
        const loaded = [...page.images].filter(image => image.naturalWidth > 0).length;
        const name = page.querySelector('bdi');
        name.textContent = 'systolic_blood_pressure_at_baseline';
        const broken = name.offsetHeight > 30 || name.scrollWidth > name.clientWidth;
        document.body.innerHTML = `loaded=${loaded} wide=${root.scrollWidth > root.clientWidth} `
            + `broken=${+broken} `
            + page.body.innerHTML"></iframe>"""
    )
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    flags += ["--allow-file-access-from-files", f"--user-data-dir={tmp_path / 'profile'}"]
    command = ["chromium", *flags, "--dump-dom", (tmp_path / "probe.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=180).stdout.decode()
    assert re.findall(r"loaded=\d+ wide=\w+ broken=\d+", dom) == ["loaded=5 wide=false broken=0"]
    assert_names_are_text(Page(dom))


def test_a_result_imports_no_plotting_or_export_library():
    code = "import sys, synthetic; repr(synthetic.small_posterior()); print(*sys.modules)"
    output = subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parents[1])
    heavy = {"matplotlib", "xarray", "networkx", "h5py", "arviz_stats", "scipy.stats"}
    assert not heavy & set(output.decode().split())
