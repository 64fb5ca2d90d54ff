"""Subjects, groups and categories are text, in a fit and in new rows."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from tables_support import NAMES, grid, measurements, saved, warned, workbook

from wwa.errors import DataWarning, InputError
from wwa_tools.tables.prepare import prepare, read_rows
from wwa_tools.tables.prepare.labels import numbered

FRAME = measurements(60)
LABELS = [
    ["1.1", "1.10", "2.1"],
    [f"20240301000000000{k}" for k in (1, 2, 3)],
    ["1.1", "1.10", "x", "y", "z"],
    ["+", "-"],
    ["++", "+", "-"],
]


def labelled(labels):
    return FRAME.assign(key=labels * (60 // len(labels)))


@pytest.mark.parametrize("labels", LABELS)
@pytest.mark.parametrize("role", ["subject", "covariates", "by"])
def test_labels_never_pass_through_a_float(tmp_path, labels, role):
    frame = labelled(labels)
    for data in frame, saved(tmp_path, grid(frame)):
        prepared = prepare(data, **{role: "key"})
        if role == "by":
            assert sorted(prepared.groups) == sorted(labels)
            continue
        assert prepared.side.key.tolist() == frame.key.tolist()
        new = saved(tmp_path, grid(frame[len(labels) - 1 :][:1]), "new.csv")
        assert read_rows(new, NAMES, prepared.codings, {"key": labels}).side.key[0] == labels[-1]


def test_long_integers_keep_their_digits_unless_a_float_has_lost_them():
    ids = [202403010000000001 + 1000 * k + j for k in range(2) for j in range(2)]
    assert prepare(labelled(ids), subject="key").side.key.tolist() == list(map(str, ids)) * 15
    assert warned(prepare(labelled(ids).astype(float), subject="key"), "too long to keep")


def test_labels_survive_the_fast_reading_of_a_long_file(tmp_path, monkeypatch):
    monkeypatch.setattr("wwa_tools.tables.read.lines._CHUNK_CHARACTERS", 2000)
    frame = measurements(900).astype(object).assign(key=["+", "-", "1.10"] * 300)
    frame.loc[::7, "pain"] = "-"
    assert prepare(saved(tmp_path, grid(frame)), subject="key").side.key.tolist() == [*frame.key]


def test_labels_in_a_turned_table(tmp_path):
    frame = labelled(LABELS[0]).set_axis([f"s{k}" for k in range(60)])
    prepared = prepare(saved(tmp_path, frame.T.to_csv()), transpose=True, subject="key")
    assert prepared.side.key.tolist() == frame.key.tolist()


@settings(max_examples=20, derandomize=True, suppress_health_check=list(HealthCheck), deadline=None)
@given(
    st.lists(st.text("019.,e", max_size=20).map("1{}0".format), min_size=3, max_size=3, unique=True)
)
def test_renaming_the_groups_changes_nothing(tmp_path, labels):
    groups = prepare(saved(tmp_path, grid(labelled(labels))), by="key").groups
    for k, label in enumerate(labels):
        np.testing.assert_allclose(groups[label].scatter, prepare(FRAME[k::3]).scatter)


def test_numbers_keep_their_order_and_lose_a_point_zero(tmp_path):
    frame = labelled([10.0, 2.0, 1.0])
    for data in frame, saved(tmp_path, grid(frame)), saved(tmp_path, workbook(grid(frame)), "x"):
        assert list(prepare(data, by="key").groups) == ["1", "2", "10"]


def test_subjects_are_numbered_alike_with_and_without_leading_zeros():
    padded, plain = (np.array([f"{k:{width}}" for k in range(1, 13)]) for width in ("02", ""))
    np.testing.assert_array_equal(numbered(padded)[1], np.unique(plain, return_inverse=True)[1])


@pytest.mark.parametrize(
    "labels",
    [
        ["North", "north", "South", "East"],
        ["P7", "P007", "P8"],
        ["A1", "Ａ１", "B"],
        ["7", "7.0", "8"],
    ],
)
def test_labels_that_look_alike_get_a_warning(labels):
    prepared = prepare(labelled(labels), subject="key")
    assert prepared.side.key.nunique() == len(labels) and warned(prepared, "only in case or width")


def test_two_answers_in_several_cases_stay_two():
    groups = prepare(labelled(["Male", "Female", "male"]), by="key").groups
    assert {label: group.rows for label, group in groups.items()} == {"Female": 20, "Male": 40}


def test_a_mark_for_a_hole_is_a_label_if_levels_says_so(tmp_path):
    file = saved(tmp_path, grid(labelled(["EU", "NA", "AS"])))
    with pytest.raises(InputError, match="missing in 20 rows.*which has 'NA'.*levels="):
        prepare(file, by="key")
    assert list(prepare(file, by="key", levels=["EU", "NA", "AS"]).groups) == ["EU", "NA", "AS"]


def test_signs_are_answers_if_levels_says_so(tmp_path):
    file = saved(tmp_path, grid(labelled(["-", "+", "++"])))
    prepared = prepare(file, levels=["-", "+", "++"], transform="copula")
    assert prepared.cells[:3, -1].tolist() == [0, 1, 2]


def test_a_stored_number_finds_its_label_but_text_must_be_the_same(tmp_path):
    known = ["007", "008", "1.10"]
    codings = prepare(labelled(known), subject="key").codings
    for labels, found in ([7, 8, 1.1], known), (["7", "008", "1.1"], ["7", "008", "1.1"]):
        assert (
            read_rows(labelled(labels), NAMES, codings, {"key": known}).side.key[:3].tolist()
            == found
        )
    codings = prepare(labelled([7, 8]), subject="key").codings
    new = saved(tmp_path, grid(labelled(["007"])))
    assert read_rows(new, NAMES, codings, {"key": ["7", "8"]}).side.key[0] == "7"


def test_site_codes_get_a_warning_whose_cure_works():
    rng = np.random.default_rng(0)
    codes = rng.integers(1, 13, 300)
    linear = measurements(300).add(codes, axis=0)
    assert prepare(linear.assign(dose=codes), covariates="dose").warnings == ()
    assert warned(prepare(linear.assign(site=codes), covariates="site"), "subject='site'")
    frame = (measurements(300) + 4 * rng.normal(size=(13, 5))[codes]).assign(where=codes)
    assert warned(prepare(frame, covariates="where"), "--levels where=1,2,3,")
    cured = prepare(frame, covariates="where", levels={"where": range(1, 13)})
    assert cured.warnings == () and cured.side["where"].dtype == "category"


def test_every_new_row_comes_back_with_its_other_cells_as_they_were(tmp_path):
    others = {
        "shift": "-6.1",
        "zip": "01000",
        "land": "NA",
        "id": "1234567890123456789",
        "who": "P3",
    }
    codings = prepare(FRAME.assign(**others), columns=NAMES).codings
    empty, width = [""] * 5, 10
    rows = [[*empty, "", "", "Chad", "", "P1"], [""] * width, [*range(5), *others.values()]]
    rows += [[""] * 9 + ["P4"], [""] * width]
    new = read_rows(saved(tmp_path, [[*NAMES, *others], *rows]), NAMES, codings)
    assert new.given[list(others)].to_numpy().tolist() == [row[5:] for row in rows]
    assert np.isnan(new.cells).all(axis=1).tolist() == [True, True, False, True, True]


def test_a_new_row_at_the_means_stays(tmp_path):
    frame = pd.concat([FRAME, FRAME.mean().to_frame().T])
    with pytest.warns(DataWarning, match="equal to summaries"):
        assert len(read_rows(saved(tmp_path, grid(frame)), NAMES, {}).cells) == 61


def test_new_rows_may_have_the_apostrophes_of_a_written_table(tmp_path):
    new = saved(tmp_path, [["'-log p", "b", "key"], [1, 2, "'@home"]])
    found = read_rows(new, ["-log p", "b"], {"spelt": ["key"]}, {"key": ["@home", "out", "away"]})
    assert found.cells.tolist() == [[1, 2]] and found.side.key[0] == "@home"
