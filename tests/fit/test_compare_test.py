"""`Comparison.test` as a user meets it: with ids, a table for each group, files and the command."""

import numpy as np
import pandas as pd
import pytest
from test_compare import compare, trial

import wwa
from wwa_tools.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::wwa.DataWarning", "ignore::wwa.ConvergenceWarning")
QUICK = ["--draws=20", "--warmup=10", "--chains=1", "--seed=1", "--no-progress"]


def same(first, second):
    pd.testing.assert_frame_equal(first.table(), second.table())
    assert repr(first) == repr(second)


def survey():
    table = trial((0.45, -0.45, 0.45), rows=60)
    words = np.array(["never", "sometimes", "often"])[np.digitize(table.V4, [-0.5, 0.5])]
    table.loc[::13, "V3"] = -99
    return table.assign(V4=words, who=np.arange(180) // 6, day=np.arange(180) % 6)


@pytest.mark.parametrize(
    "options",
    [
        {"covariates": "day", "exclude": "who", "transform": "copula"},
        {"subject": "who", "time": "day", "lags": 1, "missing": "drop"},
        {"subject": "who", "exclude": "day", "tails": "student"},
    ],
)
def test_a_loaded_comparison_is_tested_on_its_own_data_only(options, tmp_path):
    table, path = survey(), tmp_path / "result.nc"
    codings = {"levels": ["never", "sometimes", "often"], "missing_codes": [-99]}
    result = compare(table, chains=1, **codings, **options)
    test = result.test(39)
    result.save(path)
    loaded = wwa.load(path)
    same(loaded.test(39), test)
    assert repr(loaded) == repr(result)
    with pytest.raises(wwa.InputError, match="data="):
        loaded.test(99)
    table.sample(frac=1, random_state=0).to_csv(tmp_path / "t.csv", index=False)
    same(loaded.test(39, data=tmp_path / "t.csv"), test)

    swapped = table.copy()
    swapped.loc[[2, 3], "V1"] = table.V1[[3, 2]].to_numpy()
    for other, cause in [
        (swapped, "cells differ"),
        (table[:-2], "rows, not"),
        (table.replace({"arm": {"a": "z"}}), "groups are"),
        (table.drop(columns="V2"), "cannot read.*V2"),
    ]:
        with pytest.raises(wwa.InputError, match=cause):
            loaded.test(39, data=other)


def repeated(ids):
    before = trial([0.4], rows=60).drop(columns="arm")
    after = before + 0.3 * trial([0.4], rows=60, seed=1).drop(columns="arm")
    return pd.concat([before.assign(arm="pre", **ids), after.assign(arm="post", **ids)])


@pytest.mark.parametrize(
    "ids", [{"id": 10**17 + np.arange(60)}, {"name": [f"P{k}" for k in range(60)]}]
)
def test_ids_in_both_groups_are_warned_of_and_can_be_paired(ids):
    table, name = repeated(ids), next(iter(ids))
    with pytest.warns(wwa.DataWarning, match=f"occur in several groups.*paired='{name}'"):
        result = compare(table)
    paired = compare(table, paired=name)
    assert not any("several groups" in note for note in paired.notes)
    same(result.test(99, paired=name), paired.test(99))
    assert paired.test(99).shuffled == "the labels within 60 matched ids"


def test_a_row_without_an_id_has_no_partner():
    table = repeated({"id": np.arange(60.0)}).reset_index(drop=True)
    table.loc[:4, "id"] = np.nan
    test = compare(table, paired="id", missing="drop").test(19)
    assert test.shuffled.endswith("55 matched ids and among 10 without a partner")


def test_a_subject_in_both_groups_is_a_pair():
    table = repeated({"who": np.arange(60) // 5})
    with pytest.warns(wwa.DataWarning, match="12 subjects of 'who' occur in several groups"):
        assert "within 12 matched ids" in compare(table, subject="who").test(19).shuffled


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"paired": "V1"}, "was analysed as a variable"),
        ({"paired": "id"}, "No id of 'id' occurs in two groups"),
        ({"paired": "idd"}, "Did you mean 'id'"),
        ({"permutations": 5}, "permutations"),
        ({"seed": -1}, "seed"),
    ],
)
def test_a_bad_test_names_its_cause(options, cause):
    result = compare(trial(rows=20).assign(id=np.arange(40)))
    assert not any("several groups" in note for note in result.notes)
    with pytest.raises(wwa.InputError, match=cause):
        result.test(**options)


def test_what_the_test_leaves_out_is_said():
    table = trial(rows=100, p=6)
    with pytest.warns(wwa.DataWarning, match="hidden factors"):
        compare(table, factors=1).test(19)
    table["V3"] = table.V3.where(table.arm == "a", table.V3 > 1).astype(float)
    with pytest.warns(wwa.DataWarning, match="Ties hide more of 'V3'"):
        compare(table, transform="rank").test(19)


def test_a_table_for_each_group_is_the_same_as_one_table(tmp_path):
    table = trial(rows=40)
    a, b = (part.drop(columns="arm") for _, part in table.groupby("arm"))
    a.assign(row=range(40)).to_csv(tmp_path / "a.csv", index=False)
    b[b.columns[::-1]].to_csv(tmp_path / "b.csv", sep=";", decimal=",")
    expected = compare(table)
    for data, by in [
        ({"a": a, "b": b}, None),
        ({"a": a.to_numpy(), "b": tmp_path / "b.csv"}, "arm"),
        ([tmp_path / "a.csv", tmp_path / "b.csv"], None),
        ({"early": table[::2], "late": table[1::2]}, "arm"),
        (table.to_dict("list"), "arm"),
        (table.to_dict(), "arm"),
    ]:
        result = compare(data, by)
        same(result.test(19, data=data), expected.test(19))
    assert list(compare({2: b, 1: a}, None).groups) == ["2", "1"]


def test_bad_tables_name_their_group():
    a = trial([0.4], rows=20).drop(columns="arm")
    for data, cause in [
        ({"a": a}, "two or more"),
        ([a, a], "a label"),
        ({"a": a, "b": a.drop(columns="V2")}, "no column 'V2' in 'b'"),
        ({"a": a, "b": a.assign(V2=[np.inf, *a.V2[1:]])}, r"row 0 \(counting from 0\) of 'b'"),
        ({"a": a, "b": "nowhere.csv"}, "group 'b'.*no file"),
    ]:
        with pytest.raises(wwa.InputError, match=cause):
            compare(data, None)


def test_the_command_and_the_report_lead_with_the_answer(tmp_path, capsys):
    for label, part in trial().groupby("arm"):
        part.drop(columns="arm").to_csv(tmp_path / f"{label}.csv", index=False)
    words = ["compare", str(tmp_path / "a.csv"), str(tmp_path / "b.csv"), "--by", "sex", *QUICK]
    assert main([*words, "--permutations=5", "--out", str(tmp_path / "out")]) == 2
    assert main([*words, "--permutations=99", "--out", str(tmp_path / "out")]) == 0
    answer = wwa.load(tmp_path / "out/posterior.nc").test(99).answer
    assert "in 1 of 6 pairs: V1 – V2" in answer and answer in capsys.readouterr().out
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert page.index(answer) < page.index("Convergence is about")
    assert pd.read_csv(tmp_path / "out/test.csv").p_value[0] == 0.01


@pytest.mark.parametrize(
    "options, shares",
    [
        ({"auto": True}, True),
        ({}, False),
        ({"auto": True, "share": False}, False),
        ({"auto": True, "edge_prior": wwa.SizePrior([0] * 7)}, False),
    ],
)
def test_auto_shares_where_it_may(options, shares):
    assert (compare(trial(), **options).similarity > 0) == shares
