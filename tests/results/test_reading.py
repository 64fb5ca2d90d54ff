"""Centrality, graphs, the predictive check, sensitivity, their commands, and the estimator."""

import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wwa
from wwa_tools.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::wwa.ConvergenceWarning", "ignore::wwa.DataWarning")
NAMES = ["=a", "<b>", "c", "d"]


def walk(rows, seed):
    steps = np.random.default_rng(seed).standard_normal((rows, 4))
    return pd.DataFrame(steps.cumsum(axis=1) * [1, 10, 0.1, 3] + 7, columns=NAMES)


QUICK = {"draws": 100, "warmup": 30, "chains": 2, "seed": 1, "progress": False}


def fit(data, **options):
    return wwa.fit(data, **QUICK | options)


def test_the_draws_of_K_give_the_estimates():
    posterior = fit(walk(30, 0))
    K = posterior.apply(lambda K: K)
    np.testing.assert_allclose(K.mean(axis=0), posterior.precision, atol=1e-5)
    sd = np.sqrt(np.diagonal(K, 0, 1, 2))
    partial = np.eye(4) - K / sd[:, None] / sd[:, :, None]
    nodes = posterior.centrality({"x": NAMES[:2], "y": ["c"]}, level=0.5)
    crossing = np.zeros((4, 4))
    crossing[2, :2] = crossing[:2, 2] = 1
    for name, terms in (
        ("strength", abs(partial)),
        ("expected_influence", partial),
        ("bridge_strength", abs(partial) * crossing),
    ):
        draws = terms.sum(axis=2)
        expected = [draws.mean(axis=0), *np.quantile(draws, [0.25, 0.75], axis=0)]
        np.testing.assert_allclose(nodes.filter(regex=f"^{name}").T, expected, atol=1e-5)
    graphs = posterior.top_graphs(64)
    assert graphs.probability.is_monotonic_decreasing
    assert graphs.probability.sum() == pytest.approx(1)
    for (i, j), _ in graphs.explode("edges").groupby("edges"):
        share = graphs.probability[[(i, j) in edges for edges in graphs.edges]].sum()
        assert share == pytest.approx(np.mean(K[:, NAMES.index(i), NAMES.index(j)] != 0))


def test_predictability_of_two_variables_is_a_wishart_squared_correlation():
    data = walk(15, 1).iloc[:, :2]
    found = fit(data, edge_prior=1 - np.eye(2), draws=500).centrality().predictability
    law = stats.wishart(3 + 14 + 1, np.linalg.inv(np.eye(2) + 14 * data.corr()))
    K = law.rvs(20000, random_state=0)
    r2 = K[:, 0, 1] ** 2 / (K[:, 0, 0] * K[:, 1, 1])
    error = r2.std() * np.sqrt(1 / 1000 + 1 / 20000)
    assert (abs(found - r2.mean()) < 4 * error).all()
    assert (abs(found - np.sqrt(r2).mean()) > 8 * error).all()


def test_a_result_of_the_first_release_has_centrality():
    old = wwa.load(Path(__file__).parents[1] / "stored" / "posterior-v1.nc")
    nodes = old.centrality(draws=20)
    np.testing.assert_array_equal(nodes.strength, old.strength().strength)
    assert nodes.predictability.between(0, 1).all() and len(old.top_graphs(1)) == 1


def alarms(data, **options):
    check = fit(data, **options).check(data, draws=100)
    return check, bool(check.heavy_tails.any()), bool(check.curved.any())


def spoiled(kind, seed):
    """Gaussian rows, with what a careless check would take for a misfit."""
    data, rng = walk(200, seed), np.random.default_rng(seed + 100)
    if kind == "holes":
        data.loc[data["=a"] > 7, "c"] = data.loc[rng.random(200) < 0.5, "d"] = np.nan
    if kind == "covariates":
        x = rng.standard_t(2, 200)
        return (data + np.outer(x, 2 * data.std())).assign(x=x), {"covariates": "x"}
    if kind == "lags":
        for t in range(1, 200):
            data.iloc[t] += 0.95 * data.iloc[t - 1]
        return data[50:], {"lags": 1}
    return data, {"transform": "rank"} if kind == "rank" else {}


def test_the_check_is_quiet_on_gaussian_rows():
    cases = [spoiled(k, s) for k in ("", "holes", "covariates", "lags", "rank") for s in (0, 1)]
    raised = sum(sum(alarms(data, **options)[1:]) for data, options in cases)
    # Each of the 20 alarms has a chance of at most 2 in 101.
    assert raised <= stats.binom.ppf(0.99, 20, 2 / 101)
    assert alarms(spoiled("covariates", 0)[0].drop(columns="x"))[1]


@pytest.mark.parametrize("kind", ["", "holes", "covariates"])
def test_the_check_tells_tails_from_curves(kind):
    data, options = spoiled(kind, 2)
    noise = np.random.default_rng(3).standard_t(2, 200)
    assert alarms(data.assign(**{"<b>": data["<b>"] + 30 * noise}), **options)[1:] == (True, False)
    bend = 15 * np.cos(walk(200, 2)["=a"] - 7)
    check, _, curved = alarms(data.assign(**{"<b>": data["<b>"] + 2 * bend}), **options)
    assert curved and check.curved_in["<b>"] == "=a"


def test_the_check_refuses():
    data = walk(30, 0)
    for options, rows, cause in (
        ({"transform": "copula"}, data, "only their order"),
        ({}, data[:3], "10 rows"),
        ({}, data.assign(c=1.0), "'c' varies"),
        ({"draws": 5}, data, "100 draws"),
    ):
        with pytest.raises(wwa.InputError, match=cause):
            fit(data, **options).check(rows)


def test_sensitivity_names_the_pairs_whose_verdict_changes(tmp_path):
    data = walk(100, 4)
    # A tiny rate expects huge entries of K, so that an edge near zero is strongly disfavoured.
    priors = {"usual": {}, "vague": {"rate": 1e-3}}
    options = QUICK | {"draws": 500}
    found = wwa.sensitivity(data, priors, checkpoint=tmp_path / "run.npz", **options)
    assert {path.name for path in tmp_path.glob("*.npz")} == {"run.npz", "run.2.npz"}
    fits = {name: wwa.fit(data, **options | prior) for name, prior in priors.items()}
    pd.testing.assert_frame_equal(found, wwa.sensitivity(None, fits))
    first, second = (np.digitize(f.summary().bayes_factor, [0.1, 10]) for f in fits.values())
    changed = fits["usual"].summary()[first != second]
    assert set(found.source + found.target) == set(changed.source + changed.target)
    assert found.firm.any() and set(found["verdict (vague)"]) == {"absent"}
    assert wwa.sensitivity(None, dict.fromkeys("ab", fits["usual"])).empty
    for bad in ({"one": {}}, {"a": {}, "b": {"draws": 3}}, [{}, {}]):
        with pytest.raises(wwa.InputError, match="priors must"):
            wwa.sensitivity(data, bad)


def test_commands(tmp_path, capsys):
    data, file, out = spoiled("holes", 0)[0], str(tmp_path / "data.csv"), tmp_path / "out"
    data.to_csv(file, index=False)
    words = f"fit {file} --out {out} --draws 60 --warmup 20 --chains 2 --seed 1 --no-progress"
    assert main([*words.split(), "--check", "--sensitivity"]) == 0
    report = (out / "report.html").read_text(encoding="utf-8")
    for title in ("Centrality", "most probable graphs", "Empty cells", "model fit", "prior matter"):
        assert title in report
    assert "<b>" not in report and (out / "sensitivity.csv").exists()
    posterior = wwa.load(out / "posterior.nc")

    def ask(command, *more):
        capsys.readouterr()
        assert main([command, str(out), *more]) == 0
        return pd.read_csv(io.StringIO(capsys.readouterr().out))

    filled = ask("predict", file)
    assert filled.columns[0] == "'=a"
    np.testing.assert_allclose(filled, posterior.predict(data))
    assert ask("score", file).score[0] == pytest.approx(posterior.score(data))
    np.testing.assert_allclose(ask("imputed").upper, posterior.imputed().upper)
    assert list(ask("centrality", "--level", "0.5").variable) == ["'=a", *NAMES[1:]]
    assert ask("top-graphs", "--top", "1").edges[0].startswith("'=a -- <b>")
    pd.testing.assert_frame_equal(ask("check", file), pd.read_csv(out / "check.csv"))
    assert main(["predict", str(out), file, "--out", file]) == 2
    assert main([*words.split(), "--overwrite", "--check", "--transform", "copula"]) == 2
    assert "only their order" in capsys.readouterr().err


def test_a_failed_check_stands_beside_the_verdict(tmp_path, capsys):
    data, file = walk(200, 0), tmp_path / "data.csv"
    data.assign(c=data.c + np.random.default_rng(1).standard_t(2, 200)).to_csv(file, index=False)
    words = f"fit {file} --out {tmp_path / 'out'} --draws 50 --warmup 20 --chains 2 --seed 1"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "stderr", sys.stdout)
        patch.setattr(wwa.Posterior, "write_report", lambda *_, **__: None)  # which is slow
        assert main([*words.split(), "--check", "--no-progress"]) == 0
    verdict, alarm, _ = capsys.readouterr().out.splitlines()[-3:]
    assert "onverged." in verdict
    assert alarm.startswith("Warning: The model fails its check at 1 of 4 variables ('c')")


@pytest.mark.parametrize(
    ("rows", "flags", "cause"),
    [(8, "", "10 rows"), (10, "--lags 1", "can use 9"), (30, "--draws 20", "100 draws, not 80")],
)
def test_a_check_that_cannot_be_made_is_refused_before_sampling(
    rows, flags, cause, tmp_path, capsys
):
    walk(rows, 0).to_csv(tmp_path / "data.csv", index=False)
    assert main(f"fit {tmp_path}/data.csv --out {tmp_path}/out --check {flags}".split()) == 2
    assert cause in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_the_estimator_passes_the_checks_of_scikit_learn():
    checks = pytest.importorskip("sklearn.utils.estimator_checks")
    checks.check_estimator(wwa.GraphicalModel(draws=50, warmup=20, chains=1), on_skip=None)


@pytest.mark.parametrize("centred", [False, True])
def test_the_estimator_is_in_original_units(centred):
    covariance = pytest.importorskip("sklearn.covariance")
    data = walk(4000, 5) - 7 * centred
    model = wwa.GraphicalModel(draws=50, warmup=20, assume_centered=centred, random_state=0)
    ours, plain = model.fit(data), covariance.EmpiricalCovariance(assume_centered=centred).fit(data)
    np.testing.assert_allclose(ours.location_, plain.location_)
    np.testing.assert_allclose(ours.covariance_, plain.covariance_, rtol=4 * np.sqrt(5 / 4000))
    np.testing.assert_allclose(ours.precision_ @ ours.covariance_, np.eye(4), atol=1e-9)
    # The two differ by about half the number of parameters, 14, over the rows.
    assert ours.score(data) == pytest.approx(plain.score(data), abs=14 / 4000)
    assert ours.mahalanobis(data).mean() == pytest.approx(4, rel=0.02)


def test_scikit_learn_is_optional():
    program = "import sys; sys.modules['sklearn'] = None\nimport wwa\nfrom wwa import *\n"
    program += "[getattr(wwa, name) for name in dir(wwa)]\nprint('fine')\nwwa.GraphicalModel"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.strip() == "fine" and "install scikit-learn" in done.stderr.splitlines()[-1]
