"""Multilevel fits, as a user meets them."""

import numpy as np
import pandas as pd
import pytest

import wwa
from support.simulate import diaries
from wwa_tools.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::wwa.DataWarning", "ignore::wwa.ConvergenceWarning")
B = np.array([[0.5, 0.3, 0.0], [0.0, 0.5, 0.0], [0.0, 0.0, 0.5]])
NAMES = ["x0", "x1", "x2"]


def fit(table, call=wwa.fit, **options):
    usual = {"draws": 60, "warmup": 20, "chains": 1, "cores": 1, "seed": 1, "progress": False}
    usual |= {"subject": "person", "time": "day", "lags": 1, "multilevel": True}
    return call(table, **usual | options)


def diary(people=40, rows=15, **options):
    return diaries(people, rows, B, np.random.default_rng(0), **options).table


def says(posterior, words):
    return any(words in note for note in posterior.notes)


def on_itself(posterior):
    return posterior.coefficients().query("source == target").estimate.mean()


def test_short_series_lose_their_bias_and_its_warning():
    table = diary(200, 10)
    flat, pooled = fit(table, multilevel=False), fit(table)
    assert on_itself(flat) < 0.38 and on_itself(pooled) == pytest.approx(0.5, abs=0.04)
    assert says(flat, "series are short") and not says(pooled, "series are short")
    stated = float(flat.notes[-1].partition("by about ")[2].partition(",")[0])
    assert stated == pytest.approx(0.5 - on_itself(flat), abs=0.04)
    assert flat.coefficients().spread.isna().all()


def test_flat_means_warn_only_where_it_matters():
    alike = diary(12, 100)
    assert not says(fit(alike, multilevel=False, draws=1), "--multilevel")
    alike[NAMES] *= np.where(alike.person < 3, 3, 1)[:, None]
    signs = np.where(alike.person % 2, 0.5, -0.5)
    unlike = alike.assign(x2=alike.x2 + signs * alike.x0)
    assert says(fit(unlike, multilevel=False, draws=1), "design effect of")

    def width(multilevel):
        row = fit(unlike, multilevel=multilevel, edge_prior=np.ones((3, 3))).summary().iloc[1]
        return row.upper - row.lower

    assert width(True) > 2 * width(False)


def test_three_networks_spreads_and_own_effects_in_original_units():
    spread, Omega = np.diag([0.0, 0.0, 0.2]), np.array([[1, 0, -0.7], [0, 1, 0], [-0.7, 0, 1]])
    truth = diaries(80, 60, B, np.random.default_rng(1), spread=spread, between=Omega)
    posterior = fit(truth.table.assign(x1=10 * truth.table.x1), edge_prior=0.2)
    effects, between = posterior.coefficients(), posterior.between()
    assert list(between) == list(posterior.summary())
    assert (between.probability > 0.5).tolist() == [False, True, False]
    assert between.partial_correlation[1] == pytest.approx(0.7, abs=0.15)
    assert not posterior.median_graph().to_numpy().any()
    assert effects.estimate[1] == pytest.approx(3, abs=0.3)
    assert effects.spread[8] == pytest.approx(0.2, abs=0.05) and effects.spread[0] < 0.06
    own = posterior._subjects_table().query("source == 'x2' and target == 'x2'")
    true = truth.effects[own.subject.astype(int), 2, 2]
    assert ((own.lower < true) & (true < own.upper)).mean() > 0.85
    assert np.corrcoef(own.estimate, true)[0, 1] > 0.8
    one = posterior.coefficients(subject=7).iloc[8]
    assert one.estimate == own.set_index("subject").estimate["7"] and np.isnan(one.probability)
    with pytest.raises(wwa.InputError, match="'nobody' is no 'person'"):
        posterior.coefficients(subject="nobody")


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"lags": 0},
        {"lags": 2},
        {"transform": "rank"},
        {"transform": "copula", "lags": 0},
        {"tails": "student", "factors": 1},
    ],
    ids=str,
)
def test_covariates_of_both_kinds_with_holes_and_a_checkpoint(options, tmp_path):
    """The arm raises the mean of x2, and the dose the x0 of its row. One person never gives x1."""
    table, rng = diary(), np.random.default_rng(2)
    table = table.assign(arm=np.where(table.person % 2, "b", "a"), dose=rng.normal(size=len(table)))
    table = table.assign(x2=table.x2 + 3 * (table.arm == "b"), x0=table.x0 + table.dose)
    table[NAMES] = table[NAMES].mask(rng.random((len(table), 3)) < 0.1)
    table.loc[table.person == 0, "x1"] = np.nan
    options = {"covariates": ["arm", "dose"], **options}
    whole = fit(table, draws=40, **options)
    slopes = whole.coefficients().query("lag == 0")
    assert (abs(slopes.estimate) > 0.9 * (slopes.upper - slopes.lower)).to_numpy().nonzero()[
        0
    ].tolist() == [2, 3]
    assert slopes.spread.isna().tolist() == [True] * 3 + [False] * 3
    assert np.isfinite(whole.imputed()["mean"]).all()

    fit(table, draws=15, checkpoint=tmp_path / "run.npz", **options)
    fit(table, draws=40, checkpoint=tmp_path / "run.npz", **options).save(tmp_path / "run.nc")
    resumed = wwa.load(tmp_path / "run.nc")
    for answer in ("summary", "between", "coefficients", "_subjects_table"):
        pd.testing.assert_frame_equal(getattr(resumed, answer)(), getattr(whole, answer)())


@pytest.mark.parametrize("seed", range(2))
def test_the_order_of_the_rows_changes_nothing(seed):
    table = diary(12, 8).sample(frac=0.8, random_state=0).sort_index()
    first, second = fit(table, draws=5), fit(table.sample(frac=1, random_state=seed), draws=5)
    for answer in ("summary", "between", "coefficients"):
        pd.testing.assert_frame_equal(getattr(first, answer)(), getattr(second, answer)())


@pytest.mark.parametrize(
    "people, asked, taken", [(10, None, True), (9, None, False), (10, False, False)]
)
def test_auto_turns_it_on_for_enough_subjects(people, asked, taken):
    posterior = fit(diary(people, 8), auto=True, multilevel=asked, draws=2)
    assert posterior.settings.get("multilevel", False) == taken


def test_rows_that_were_centred_on_their_subjects_are_warned_of():
    table = diary(12, 30)
    centred = table.assign(**table[NAMES] - table.groupby("person")[NAMES].transform("mean"))
    assert [says(fit(t, draws=1), "less than chance") for t in (table, centred)] == [False, True]


def test_the_verdict_covers_the_new_unknowns():
    verdict = fit(diary(12, 8)).verdict
    assert "Between subjects" in verdict and "spreads of the effects" in verdict


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"subject": None, "time": None}, "needs subject="),
        ({"subject": "arm", "time": None}, "at least 3 subjects"),
        ({"multilevel": "yes"}, "True or False"),
        ({"transform": "copula"}, "lags .* cannot be used"),
        ({"covariates": ["arm", "twice"]}, "'twice' is collinear with 'arm' among subjects"),
        ({"covariates": "arm", "multilevel": False}, "constant within .*--multilevel"),
    ],
)
def test_refusals_name_their_cause(options, cause):
    table = diary(8, 8).assign(arm=lambda t: t.person % 2, twice=lambda t: 2 * t.arm)
    with pytest.raises(wwa.InputError, match=cause):
        fit(table, columns=NAMES, **options)


def test_a_flat_fit_has_neither_a_network_between_nor_own_effects():
    flat = fit(diary(4, 8), multilevel=False, draws=2)
    for ask in (flat.between, lambda: flat.coefficients(subject=1)):
        with pytest.raises(wwa.InputError, match="multilevel=True"):
            ask()


@pytest.mark.parametrize("share", [False, True])
def test_groups_have_populations_of_their_own(share):
    table = diary(20, 10).assign(arm=lambda t: t.person % 2)
    comparison = fit(table, wwa.compare, by="arm", share=share, draws=5)
    assert comparison.between().group.tolist() == ["0"] * 3 + ["1"] * 3
    assert set(comparison.coefficients(subject=3).group) == {"1"}


def test_the_command_writes_the_people_files_and_clears_them(tmp_path):
    diary(10, 10).to_csv(tmp_path / "diary.csv", index=False)
    out = tmp_path / "out"
    words = "--subject person --time day --lags 1 --auto --draws 5 --warmup 5 --chains 1"
    command = ["fit", str(tmp_path / "diary.csv"), "--out", str(out), *words.split()]
    assert main(command) == 0
    assert len(pd.read_csv(out / "between.csv")) == 3
    assert len(pd.read_csv(out / "subjects.csv")) == 10 * 9
    assert main([*command, "--no-multilevel", "--overwrite"]) == 0
    assert not (out / "between.csv").exists() and not (out / "subjects.csv").exists()
