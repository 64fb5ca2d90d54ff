"""The book's frame: its launch buttons, its sliders, and the check that looks at its pages."""

import base64
import io
import re
import runpy
import shutil
import subprocess
import sys

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest
from PIL import Image

from support import play, small
from support.datasets import ROOT
from support.evidence import Estimate

SCRIPTS = ROOT / "notebooks" / "workflow" / "scripts"
NOTEBOOK = "notebooks/derivations/00_why.ipynb"
UNSET = re.compile(r"^REPOSITORY = .*$", re.MULTILINE)
needs_chromium = pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
course = pytest.mark.parametrize(
    "source", sorted((ROOT / "notebooks" / "derivations").glob("*.py")), ids=lambda path: path.stem
)


def script(name, *arguments, cwd=ROOT):
    command = [sys.executable, SCRIPTS / name, *arguments]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True)


def slider(label="shade"):
    figure, ax = plt.subplots(figsize=(1, 1))
    return play.slider(figure, ax.set_facecolor, ["red", "lime", "blue"], label).data


@pytest.fixture(scope="module")
def small_book(tmp_path_factory):
    """The real frame around one notebook, built with a made-up address for the repository."""
    top = tmp_path_factory.mktemp("checkout")
    shutil.copytree(
        ROOT / "docs" / "book",
        top / "docs" / "book",
        ignore=shutil.ignore_patterns("*.rst", "*.md"),
    )
    conf = top / "docs" / "book" / "conf.py"
    conf.write_text(UNSET.sub('REPOSITORY = "https://github.com/owner/name"', conf.read_text()))
    (top / "docs" / "book" / "index.md").write_text(
        f"# Book\n\n![graphs](landing.png)\n\n```{{toctree}}\n{NOTEBOOK}\n```\n"
    )
    notebook = nbformat.read(ROOT / NOTEBOOK, as_version=4)
    wide = " + ".join("abcdefghijklmn")
    notebook.cells = [
        nbformat.v4.new_markdown_cell(f"# Why\n\n$$\n{wide} \\tag{{1}}\n$$"),
        *(cell for cell in notebook.cells if cell.metadata.get("tags")),
    ]
    (top / NOTEBOOK).parent.mkdir(parents=True)
    nbformat.write(notebook, top / NOTEBOOK)
    run = script("build_book.py", "--stored", cwd=top)
    assert run.returncode == 0, run.stderr
    return top / "results" / "preview"


def test_an_address_gives_a_notebook_its_launch_button(small_book):
    page = (small_book / NOTEBOOK).with_suffix(".html").read_text(encoding="utf-8")
    assert f"https://mybinder.org/v2/gh/owner/name/main?urlpath=lab/tree/{NOTEBOOK}" in page
    assert "Show the solution" in page


def test_no_address_gives_no_button(tmp_path):
    conf = tmp_path / "conf.py"
    conf.write_text(UNSET.sub('REPOSITORY = ""', (ROOT / "docs" / "book" / "conf.py").read_text()))
    assert "launch_buttons" not in runpy.run_path(str(conf))["html_theme_options"]


def test_an_unknown_notebook_is_named():
    run = script("build_book.py", "--stored", "99_nothing")
    assert run.returncode == 2 and "no stored notebook 99_nothing.ipynb" in run.stderr


@needs_chromium
def test_the_frame_passes_the_check(small_book):
    run = script("check_book.py", small_book, "index.html", "notebooks/*/*")
    assert run.returncode == 0 and "2 pages" in run.stdout, run.stdout + run.stderr


@needs_chromium
def test_the_check_finds_each_kind_of_fault(tmp_path):
    wide = '<p style="width: 600px">wide</p>'
    pages = {
        "fine": f'<pre style="overflow: auto">{"code " * 200}</pre>{slider()}',
        "page": wide,
        "article": f'<article style="overflow: auto">{wide}</article>',
        "picture": '<img src="nothing.png" alt="lost">',
        "formula": r'<span class="math">\(x\)</span>',
        "network": '<template src="https://example.invalid/a.js"></template>',
        "slider": slider().replace("oninput=", "data-oninput="),
    }
    for name, body in pages.items():
        (tmp_path / f"{name}.html").write_text(f"<!doctype html><main>{body}</main>")
    run = script("check_book.py", tmp_path)
    assert run.returncode == 1
    assert [line.split(":")[0] for line in run.stdout.splitlines()[:-1]] == [
        "article.html at 390",
        "formula.html",
        "network.html",
        "page.html at 390",
        "picture.html",
        "slider.html",
    ], run.stdout


def test_a_slider_holds_its_frames_in_order_and_its_label_as_text():
    page = slider('"<b>')
    frames = re.findall(r'<img src="data:image/webp;base64,([^"]+)"[^>]*?( hidden)?>', page)
    images = [Image.open(io.BytesIO(base64.b64decode(data))) for data, _ in frames]
    middles = [image.getpixel((image.width * 2 // 3, image.height // 3)) for image in images]
    assert middles == [(255, 0, 0), (0, 255, 0), (0, 0, 255)]
    assert [bool(hidden) for _, hidden in frames] == [False, True, True]
    assert "<b>" not in page and "&quot;&lt;b&gt;" in page


def test_the_courses_derived_standard_errors_match_simulation():
    top, bottom = Estimate(6.0, 0.06), Estimate(0.2, 0.004)
    rng = np.random.default_rng(0)
    above, below = rng.normal(*top, 100_000), rng.normal(*bottom, 100_000)
    for estimate, draws in [
        (small.logarithm(top), np.log(above)),
        (small.ratio(top, bottom), above / below),
    ]:
        assert estimate == pytest.approx((draws.mean(), draws.std()), rel=0.01)


@course
def test_a_derivation_ends_with_exercises_and_their_solutions(source):
    _, *exercises = re.split(r"^# ### Exercise (?=\d)", source.read_text("utf-8"), flags=re.M)
    assert [int(text.split()[0]) for text in exercises] == list(range(1, len(exercises) + 1))
    pencil = ["<details><summary>Solution</summary>" in text for text in exercises]
    code = [bool(re.search(r'"hide-cell".*\bassert ', text, re.DOTALL)) for text in exercises]
    assert any(pencil) and any(code)
    assert all(map(max, pencil, code))
