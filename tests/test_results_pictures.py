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
import pytest
from matplotlib.figure import Figure
from synthetic import HOSTILE_NAMES, chain_draws, posterior_of, small_posterior

from wwa._errors import InputError
from wwa._results import positions

PLOTS = ["plot_network", "plot_probabilities", "plot_trace", "plot_intervals"]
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
    negative = posterior_of([np.abs(K) for K in chain_draws(0, np.ones(3), draws=5)])
    key = drawn(negative.plot_network).get_legend()
    assert {text.get_text()[0] for text in key.get_texts()} == {"−"}


def test_bad_plot_options_are_refused(hostile):
    with pytest.raises(InputError, match="no variable 'height'"):
        hostile.plot_trace(variable="height")
    with pytest.raises(InputError, match="top must be"):
        hostile.plot_intervals(top=0)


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


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.addresses = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.addresses += [value for name, value in attrs if name in ("src", "href")]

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
    assert len(page.addresses) == 4
    pictures = [
        ElementTree.fromstring(base64.b64decode(address.removeprefix("data:image/svg+xml;base64,")))
        for address in page.addresses
    ]
    for picture in pictures[:2]:
        assert set(HOSTILE_NAMES[:6]) <= set(picture.itertext())


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_report_in_chromium(report, tmp_path):
    # The report allows no script, so a page around it measures what the browser made of it.
    shutil.copy(report, tmp_path)
    (tmp_path / "probe.html").write_text(
        """<meta charset="utf-8"><iframe src="report.html" width="400" onload="
        const page = this.contentDocument, root = page.documentElement;
        const loaded = [...page.images].filter(image => image.naturalWidth > 0).length;
        document.body.innerHTML = `loaded=${loaded} wide=${root.scrollWidth > root.clientWidth} `
            + page.body.innerHTML"></iframe>"""
    )
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    flags += ["--allow-file-access-from-files", f"--user-data-dir={tmp_path / 'profile'}"]
    command = ["chromium", *flags, "--dump-dom", (tmp_path / "probe.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=180).stdout.decode()
    assert re.findall(r"loaded=\d+ wide=\w+", dom) == ["loaded=4 wide=false"]
    assert_names_are_text(Page(dom))


def test_a_result_imports_no_plotting_or_export_library():
    code = "import sys, synthetic; repr(synthetic.small_posterior()); print(*sys.modules)"
    output = subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parent)
    heavy = {"matplotlib", "xarray", "networkx", "h5py", "arviz_stats", "scipy.stats"}
    assert not heavy & set(output.decode().split())
