"""What the report says: its answers, its methods paragraph and its rounded tables."""

import html
import io
import re
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from synthetic import small_posterior

import wwa
from support import samples
from support.datasets import ROOT
from wwa_tools.cli import main
from wwa_tools.cli.flags import make_parser
from wwa_tools.results.report import methods, page

pytestmark = pytest.mark.filterwarnings("ignore::wwa.ConvergenceWarning", "ignore::wwa.DataWarning")
SHORT = {"draws": 60, "warmup": 20, "chains": 2, "seed": 5, "progress": False, "cores": 1}


@pytest.fixture
def report(tmp_path, monkeypatch):
    """Gives the top of a result's page, and its methods, as text. No picture is drawn."""
    monkeypatch.setattr(page, "_address", lambda picture: "")

    def read(result, **options):
        result.write_report(tmp_path / "report.html", **options)
        text = (tmp_path / "report.html").read_text(encoding="utf-8")
        assert set(re.findall('href="#(.*?)"', text)) == set(re.findall(r'id="(section-\d+)', text))
        top, last = text.split("</header>")[0].split("<header>")[1], text.split("<section>")[-1]
        return html.unescape(top), html.unescape(last)

    return read


@pytest.fixture(scope="module")
def diary():
    return samples.diary(12, 15)[["person", "day", "stress", "worry", "sad"]]


def test_the_top_has_one_count_of_edges_the_prior_and_every_alarm(report):
    posterior = small_posterior(warnings=["The tails are heavy."])
    check = pd.DataFrame({"heavy_tails": [True, False, False, False]}, list("abcd"))
    check = check.assign(curved=False, curved_in="", curve_p=0.5, kurtosis=1.0, tails_p=0.5)
    top, _ = report(posterior, check=check)
    assert re.findall(r"(\d+) edges", top) == [str(posterior.median_graph().sum().sum() // 2)]
    assert "each edge had a probability of 0.5" in top and "auxiliary" not in top
    order = [posterior.verdict, "fails its check at 1 of 4", "The tails are heavy.", "it find?"]
    assert sorted(order, key=top.index) == order
    assert "--check" not in top and "--check" in report(posterior)[0]
    with pytest.raises(wwa.InputError, match="check must be the table"):
        report(posterior, check=True)


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        ({}, ["3 variables from 180", "standardised", "0.5.", "were exact", "seed 5"], ["subject"]),
        ({"transform": "copula", "edge_prior": 0.2}, ["Hoff, P. D.", "of 0.2."], ["standardised"]),
        ({"sampler": wwa.Nodewise(gwishart="gibbs")}, ["an approximation"], ["were exact"]),
        ({"forbidden": [("sad", "worry")], "rate": 2, "df": 4}, ["1 forb", "2 times", "4 deg"], []),
        ({"tails": "student", "factors": 1}, ["t distribution", "1 latent", "left"], ["identity"]),
    ],
)
def test_the_methods_follow_the_settings(report, diary, options, said, unsaid):
    _, text = report(wwa.fit(diary.iloc[:, 2:], **SHORT | options))
    assert [words for words in said if words not in text] == []
    assert [words for words in unsaid if words in text] == []
    assert f"wwa {wwa.__version__}" in text and "2 chains of 60 draws after 20" in text


def test_a_multilevel_fit_has_its_three_networks_and_owns_up_to_its_correction(report, diary):
    mirrored = diary.assign(worry=np.where(diary.person < "P07", 1, -1) * diary.stress + diary.sad)
    options = {"subject": "person", "time": "day", "lags": 1, "multilevel": True}
    posterior = wwa.fit(mirrored, **options, **SHORT)
    top, text = report(posterior)
    assert "within subjects has" in top and "Over time" in top and "Between the 12" in top
    assert "not an exact posterior" in text and "independent evidence" not in text
    between = posterior.between().query("probability > 0.5 or unsettled")
    ax = posterior.plot_between(Figure().subplots())
    assert len(ax.collections[0].get_segments()) == len(between)
    widest = posterior.plot_spreads(Figure().subplots()).collections[0].get_segments()
    own = posterior.coefficients().query("source == target")
    assert np.isclose(np.ptp(widest, axis=1)[:, :1], 3.92 * own.spread.to_numpy()).any(0).all()
    with pytest.raises(wwa.InputError, match="multilevel=True"):
        small_posterior().plot_between()


def test_the_methods_cite_what_the_bibliography_has():
    known = re.sub(r"\W", "", (ROOT / "docs" / "references.md").read_text(encoding="utf-8"))
    for source in methods.SOURCES.values():
        title = re.search(r"\(\d{4}\)\. ([^.]*)", source)[1]
        assert re.sub(r"\W", "", title) in known


def test_a_comparison_leads_with_its_test_and_draws_what_survives(report, monkeypatch, tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(400, 4)), columns=list("abcd"))
    table["arm"] = np.arange(400) % 2
    table["b"] += table.arm * table.a
    result = wwa.compare(table, by="arm", **SHORT)
    test = result.test(permutations=200, seed=1)
    top, text = report(result)
    assert top.index(test.answer) < top.index(result.verdict) and "200 permutations" in text
    (ax,) = result._gallery(test).differences().on(Figure()).axes
    assert len(ax.collections[0].get_segments()) == len(test.found) == 1
    assert "+ the partial correlation is higher where arm is 1" in str(ax.get_legend().get_title())

    # A canvas for each name once took gigabytes.
    canvases, start = [], RendererAgg.__init__
    monkeypatch.setattr(RendererAgg, "__init__", lambda *a: canvases.append(start(*a)))
    result.write_picture(tmp_path / "networks.svg")
    assert len(canvases) <= 2


def test_tables_are_rounded_for_people_and_not_for_programs(tmp_path, capsys, monkeypatch):
    posterior = small_posterior()
    posterior.save(tmp_path / "posterior.nc")

    def printed(*words):
        assert main([words[0], str(tmp_path), *words[1:]]) == 0
        return capsys.readouterr().out

    exact = pd.read_csv(io.StringIO(printed("centrality")), index_col=0)
    np.testing.assert_allclose(exact, posterior.centrality(), rtol=1e-12)
    rounded = printed("centrality", "--rounded")
    first = exact.nlargest(1, "strength").iloc[0]
    assert "{:.2f} ({:.2f} to {:.2f})".format(*first.iloc[:3]) in rounded.splitlines()[1]
    edges = [line.split()[:3] for line in printed("edges").splitlines()[1:]]
    strengths = posterior.partial_correlations
    assert edges == [[a, b, f"{strengths[a][b]:.2f}"] for a, b in ("cd", "bd", "bc")]
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert printed("centrality") == rounded


def test_the_book_and_the_manual_show_commands_that_parse():
    commands = samples.commands()
    assert len({make_parser().parse_args(words).out for words in commands}) == 4
    manual = (ROOT / "docs" / "pictures.md").read_text(encoding="utf-8").replace("\\", "")
    assert " ".join(commands[0]) in " ".join(manual.split())
