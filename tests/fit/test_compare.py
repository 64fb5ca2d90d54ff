"""`wwa.compare`: against enumeration, under no difference, and as a user meets it."""

import sys

import numpy as np
import pandas as pd
import pytest
from running_tools import launch, needs_mpi
from scipy.special import betaln
from scipy.stats import betabinom

import wwa
from support.enumeration import all_graphs, log_normaliser
from support.evidence import LIMIT, Estimate, average, chain_average, pairs
from wwa.models.related import RHO, RelatedGraphs
from wwa.models.together import flip_together
from wwa.priors import resolve_prior
from wwa_tools.cli import main
from wwa_tools.results.estimates.contrasts import joint_draws

pytestmark = pytest.mark.filterwarnings("ignore::wwa.DataWarning", "ignore::wwa.ConvergenceWarning")


def compare(data, by="arm", **options):
    usual = {"draws": 60, "warmup": 30, "chains": 2, "cores": 1, "seed": 1, "progress": False}
    return wwa.compare(data, by, **usual | options)


def trial(strengths=(0.45, -0.45), rows=150, p=4, seed=0):
    """Chains whose first edge has these partial correlations, in groups a, b, ..."""
    rng, parts = np.random.default_rng(seed), []
    for label, strength in zip("abcdefg", strengths, strict=False):
        K = np.eye(p) - 0.3 * (np.eye(p, k=1) + np.eye(p, k=-1))
        K[0, 1] = K[1, 0] = -strength
        parts.append(wwa.simulate(K, rows, seed=rng).data.assign(arm=label))
    return pd.concat(parts, ignore_index=True)


SMALL = trial((0.7, 0.0), rows=12, p=3)


def enumerated(means):
    """Edge probabilities in each group, that they differ, and the mean of ρ."""
    graphs, logs = all_graphs(3), []
    for _, part in SMALL.groupby("arm"):
        Y = part.drop(columns="arm").to_numpy()
        ends = (3 + len(Y), np.eye(3) + Y.T @ Y), (3, np.eye(3))
        logs.append([np.subtract(*(log_normaliser(G, *end)[0] for end in ends)) for G in graphs])
    a, b = np.broadcast_arrays(pairs(graphs)[:, None] * 1, pairs(graphs) * 1)
    c, m = 1 / RHO.clip(1e-6)[:, None, None, None, None] - 1, means[:, None, None, None]
    prior = betaln(c * m + a + b, c * (1 - m) + 2 - a - b) - betaln(c * m, c * (1 - m))
    weights = np.exp(prior.sum(axis=-1) + np.add.outer(*logs)).sum(axis=1)
    weights /= weights.sum()
    edges = [np.einsum("rgh,ghe->e", weights, x) for x in (a, b, a != b)]
    return *edges, weights.sum(axis=(1, 2)) @ RHO


def shared_distance(edge_prior, means):
    result = compare(SMALL, share=True, transform="none", edge_prior=edge_prior, draws=600)
    *exact, differs, rho = enumerated(means)
    tables = [group.summary() for group in result.groups.values()]
    first, second = (draws.toarray() != 0 for draws in joint_draws(result._compared).values())
    assert np.allclose(result.summary().presence_differs, (first != second).mean(axis=0))
    return max(
        *(Estimate(t.probability, t.mcse).distance(e) for t, e in zip(tables, exact, strict=True)),
        chain_average(first != second).distance(differs),
        chain_average(result.groups["a"].model_draws["similarity"].ravel()).distance(rho),
    )


@pytest.mark.parametrize(
    "edge_prior, means", [(0.3, np.array([0.3])), ("learned", (np.arange(100) + 0.5) / 100)]
)
def test_shared_structure_agrees_with_enumeration(edge_prior, means):
    assert shared_distance(edge_prior, means) < LIMIT


def test_counting_the_other_group_twice_fails(monkeypatch):
    given = RelatedGraphs.given
    monkeypatch.setattr(RelatedGraphs, "given", lambda self, G: given(self, np.vstack([G, G])))
    assert shared_distance(0.3, np.array([0.3])) > LIMIT


@pytest.mark.parametrize("broken", [False, True])
def test_three_groups_without_data_keep_their_prior(broken):
    """Graphs on five nodes need the exchange step. The control misstates the joint flip's odds."""
    p, m, sampler = 5, 0.4, wwa.Nodewise()
    related = RelatedGraphs(resolve_prior(m, p), None)
    related.start(3)
    odds = related.log_odds_of_all
    related.log_odds_of_all = lambda: odds() + broken
    rates = [np.diag(np.arange(1.0, p + 1) ** power) for power in (0, 1, -1)]
    states = [
        sampler.init(np.zeros((p, p)), 0, rate=D, seed=k, warmup=0, graph="empty")
        for k, D in enumerate(rates)
    ]
    graphs, rho = np.zeros((3000, 3, p, p), bool), np.empty(3000)
    for t in range(len(rho)):
        rho[t] = related.update(graphs[t - 1], states[0].rng)
        flip_together(related, states)
        graphs[t] = [state.graph for state in states]
        k = t % 3
        states[k].change(edge_prior=related.given(np.delete(graphs[t], k, axis=0)))
        sampler.step(states[k])
        graphs[t, k] = states[k].graph
    held, rho = pairs(graphs[300:].sum(axis=1)), rho[300:]
    c, s = 1 / RHO.clip(1e-6)[:, None] - 1, np.arange(4)
    exact = betabinom.pmf(s, 3, c * m, c * (1 - m)).mean(axis=0)
    found = chain_average((held[..., None] == s).mean(axis=1))
    assert (max(found.distance(exact), chain_average(rho).distance(RHO.mean())) > LIMIT) == broken


def test_without_a_difference_the_intervals_seldom_exclude_zero():
    """Each two groups are a replicate. The control leaves out the first one's uncertainty.

    The rows leave no edge in doubt: for a doubtful one, the level is not claimed to hold.
    """
    found = []
    for seed in range(10):
        result = compare(trial([0.4] * 6, rows=400, p=5, seed=seed), chains=1, draws=600)
        summary, strength = result.summary(), result.strength()
        for first, second in ("ab", "cd", "ef"):
            table, overall = (
                t[(t["first"] == first) & (t["second"] == second)] for t in (summary, strength)
            )
            one, other = result.groups[first].summary(), result.groups[second].summary()
            edges = [0, 4, 7, 9]
            wrong = (table.lower * table.upper > 0).to_numpy()
            naive = ~one.partial_correlation.between(other.lower, other.upper)
            overall = (overall.lower * overall.upper > 0).item()
            found.append([wrong.mean(), wrong[edges].mean(), overall, naive[edges].mean()])
    rates = average(found).value
    limits = 0.05 + 3 * np.sqrt(0.05 * 0.95 / (len(found) * np.array([10, 4, 1, 4])))
    assert (rates <= limits).tolist() == [True, True, True, False], rates


@pytest.mark.parametrize("options", [{}, {"transform": "copula"}, {"share": True, "lags": 1}])
def test_a_difference_is_found_and_stored(options, tmp_path):
    table = trial((0.45, -0.45, 0.45)).assign(age=np.arange(450) % 7)
    table.iloc[::11, 2] = np.nan
    result = compare(table, covariates="age", chains=1, draws=1000, **options)
    summary = result.summary(0.99)
    clear = summary[summary.lower * summary.upper > 0]
    assert len(summary) == 18 and list(clear["first"] + clear["second"]) == ["ab", "bc"]
    assert np.allclose(clear.difference, [-0.9, 0.9], atol=0.25)
    result.save(tmp_path / "result.nc")
    loaded = wwa.load(tmp_path / "result.nc")
    assert repr(loaded) == repr(result) and loaded.notes == result.notes
    pd.testing.assert_frame_equal(loaded.summary(0.99), summary)
    pd.testing.assert_frame_equal(*(r.groups["c"].coefficients() for r in (loaded, result)))


def test_each_group_has_its_own_units_and_random_numbers():
    one = trial([0.45])
    other = (1000 + 50 * one.drop(columns="arm")).assign(arm="b")
    result = compare(pd.concat([one, other]), draws=300)
    a, b = result.groups.values()
    assert (a.n_edges != b.n_edges).any() and result.summary().difference.abs().max() < 0.05
    rows = other.drop(columns="arm")[:5].assign(V1=np.nan)
    assert np.allclose(b.predict(rows).V1, 1000 + 50 * a.predict((rows - 1000) / 50).V1, atol=5)


def test_groups_of_unlike_size_are_warned_of():
    with pytest.warns(wwa.DataWarning, match="from 30 to 150 rows"):
        compare(trial()[:180])


def test_a_series_is_cut_only_where_its_subject_changes_group():
    table = trial(rows=60).assign(who=np.arange(120) % 2)
    assert "Explained 58 rows" in " ".join(compare(table, lags=1, subject="who").notes)
    table["arm"] = table.who
    assert "Explained 59 rows" in " ".join(compare(table, lags=1, subject="who").notes)


@pytest.mark.parametrize("share", [False, True])
def test_a_checkpoint_resumes_its_own_run_only(share, tmp_path):
    table, path, options = trial(), tmp_path / "run.npz", {"share": share, "rate": "learned"}
    compare(table, checkpoint=path, draws=25, **options)
    resumed = compare(table, checkpoint=path, seed=None, cores=2, **options)
    pd.testing.assert_frame_equal(resumed.summary(), compare(table, **options).summary())
    for other, changed in [(table[:-1], {}), (table, {"share": not share})]:
        with pytest.raises(wwa.InputError, match="other data or settings"):
            compare(other, checkpoint=path, **options | changed)


def test_auto_runs_until_every_group_has_converged():
    result = wwa.compare(trial(), by="arm", auto=True, chains=2, seed=1, progress=False)
    assert result.converged
    assert all(group.diagnostics.max_edge_mcse <= 0.025 for group in result.groups.values())


@pytest.mark.parametrize(
    "columns, options, cause",
    [
        ({"arm": ["a"] * 298 + ["b"] * 2}, {}, "group 'b'.* 2 rows"),
        ({"arm": "a"}, {}, "'arm' has 1 group"),
        ({"arm": np.arange(300) % 30}, {}, "'arm' has 30 groups"),
        ({"arm": lambda t: t.arm.where(t.index > 0)}, {}, "'arm' is missing in 1 row"),
        ({"V2": lambda t: t.V2.where(t.arm == "a", 1)}, {}, "group 'b'.*Constant.*'V2'"),
        ({"V2": lambda t: t.V2.where(t.arm == "a")}, {}, "group 'b'.*Empty.*'V2'"),
        ({}, {"covariates": "arm"}, "group 'a'.*Constant covariates: 'arm'"),
        ({}, {"by": "arms"}, "Did you mean 'arm'"),
        ({}, {"by": None}, "by="),
        ({}, {"n": 20}, "needs the observations"),
        ({}, {"share": "yes"}, "True or False"),
        ({}, {"share": True, "edge_prior": wwa.SizePrior([0] * 7)}, "no prior on their number"),
    ],
)
def test_bad_input_names_its_cause(columns, options, cause):
    with pytest.raises(wwa.InputError, match=cause):
        compare(trial().assign(**columns), **options)


def test_the_command_writes_a_comparison_once(tmp_path, capsys):
    trial().replace({"arm": {"a": "=<b>$x$"}}).to_csv(tmp_path / "t.csv", index=False)
    words = ["compare", str(tmp_path / "t.csv"), "--by", "arm", "--out", str(tmp_path / "out")]
    words += ["--share", "--warmup=30", "--chains=2", "--seed=1", "--no-progress", "--draws"]
    assert [main([*words, draws]) for draws in ("60", "60")] == [0, 2]
    assert "already holds the results of this run" in capsys.readouterr().err
    table = pd.read_csv(tmp_path / "out/edges.csv")
    assert set(table["first"]) == {"'=<b>$x$"}
    assert np.allclose(
        table.difference, compare(tmp_path / "t.csv", share=True).summary().difference
    )
    assert [main(["centrality", words[5], *of]) for of in ([], ["--of", "b"])] == [2, 0]
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "Overall strength" in page and "=&lt;b&gt;" in page and "=<b>" not in page


def test_the_time_limit_stops_all_groups_together():
    result = compare(trial(), share=True, draws=10**7, time_limit=0.3)
    first, second = result.groups.values()
    assert first.interrupted and first.n_edges.shape == second.n_edges.shape
    assert len(result.summary()) == 6 and result.strength().notna().all(axis=None)


@needs_mpi
def test_ranks_give_the_serial_comparison(tmp_path):
    trial().to_csv(path := tmp_path / "t.csv", index=False)
    options = {"share": True, "lags": 1, "draws": 60, "warmup": 30, "chains": 2, "seed": 1}
    script = (
        "import sys, wwa; from mpi4py import MPI; comm = MPI.COMM_WORLD\n"
        f"result = wwa.compare(sys.argv[1], 'arm', comm=comm, **{options})\n"
        "if comm.rank: result.save(sys.argv[2])"
    )
    status, _, err = launch(2, sys.executable, "-c", script, path, tmp_path / "result.nc")
    assert status == 0, err
    loaded, serial = wwa.load(tmp_path / "result.nc"), compare(path, **options)
    pd.testing.assert_frame_equal(loaded.summary(), serial.summary())
    pd.testing.assert_frame_equal(loaded.coefficients(), serial.coefficients())
