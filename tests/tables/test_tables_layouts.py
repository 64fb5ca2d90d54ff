"""Rows and cells that are not observations, and answers that are not plain numbers."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tables_support import (
    NAMES,
    assert_same,
    delimited,
    grid,
    measurements,
    ratings,
    saved,
    warned,
    workbook,
)

from wwa.errors import InputError
from wwa_tools.tables.prepare import prepare

FRAME = measurements()
BODY = grid(FRAME)[1:]
LABELS = {
    "mean": ["Mean", "M", "Moyenne", "keskiarvo"],
    "std": ["SD", "Std. Dev.", "Écart-type", "keskihajonta"],
    "sum": ["Total", "Sum", "Somme", "yhteensä"],
    "count": ["N", "n", "Effectif", "lukumäärä"],
    "median": ["Median", "Mdn", "Médiane", "mediaani"],
    "min": ["Min", "Lowest", "Minimum", "pienin"],
    "skew": ["Skewness", "Skew", "Asymétrie", "vinous"],
}


@settings(max_examples=80, derandomize=True, deadline=None, database=None)
@given(
    order=st.permutations(list(LABELS)),
    extra=st.integers(0, 5),
    language=st.sampled_from([0, 1, 2, 3, None]),
    draw=st.sampled_from([measurements, ratings]),
    rows=st.integers(12, 70),
    digits=st.sampled_from([2, 3, 12]),
    gap=st.booleans(),
    numbered=st.booleans(),
)
def test_summary_rows_in_any_order_and_language(
    tmp_path_factory, order, extra, language, draw, rows, digits, gap, numbered
):
    frame = draw(rows, seed=rows)
    chosen = [name for k, name in enumerate(order) if k < extra or name in ("mean", "std")]
    lines = [["ID", *NAMES]]
    lines += [[7 * i if numbered else f"p{i}", *row] for i, row in enumerate(grid(frame)[1:])]
    lines += [[]] * gap
    for name in chosen:
        label = "" if language is None else LABELS[name][language]
        lines.append([label, *frame.agg(name).round(digits)])
    prepared = assert_same(prepare(saved(tmp_path_factory.getbasetemp(), lines)), frame)
    assert f"line {len(lines)}" in warned(prepared, "summaries")[0]


def labelled(labels, frame=FRAME):
    return [[label, *row] for label, row in zip(["who", *labels], grid(frame), strict=True)]


PEOPLE = [f"p{i}" for i in range(30)]
DAYS = [["Date", *[""] * 5], *labelled(pd.date_range("2024", periods=30))[1:]]
SIDE = [["", "mean", 20.1], ["", "sd", 3.9]] + [["", "", ""]] * 29
LAYOUTS = {
    "means alone": [*grid(FRAME), FRAME.mean().round(2)],
    "summaries on top": [NAMES, FRAME.mean(), FRAME.std(), *BODY],
    "a heading above them": [*grid(FRAME), ["Statistics"], NAMES, FRAME.mean(), FRAME.std()],
    "a remark below them": [*grid(FRAME), FRAME.sum().round(2), ["Source: the clinic"]],
    "a label among the numbers": [*grid(FRAME), ["keskiarvo", *FRAME.mean()[1:]]],
    "stale summaries": [*labelled(PEOPLE), ["Mean", *[20] * 5], ["SD", *[4] * 5], ["?!", *[1] * 5]],
    "mean (SD)": [*labelled(PEOPLE), ["Mean (SD)", *["20.1 (3.9)"] * 5]],
    "mean ± SD": [*labelled(PEOPLE), ["Mean ± SD", *["20.1 ± 3.9"] * 5]],
    "South Dakota": labelled([*PEOPLE[:21], "SD", *PEOPLE[22:]]),
    "Max and Min": labelled([*PEOPLE[:21], "Max", "Min", *PEOPLE[23:]]),
    "letters": labelled([*PEOPLE[:28], "M", "N"]),
    "beside": [a + b for a, b in zip(grid(FRAME), [["", "", ""], *SIDE], strict=False)],
    "beside the header too": [a + b for a, b in zip(grid(FRAME), SIDE, strict=True)],
    "a block beside": [
        row + (["", "", *NAMES] if i == 2 else ["", "mean", *FRAME.mean()] if i == 3 else [""] * 7)
        for i, row in enumerate(grid(FRAME))
    ],
    "a blank column within": [[*row[:2], "", *row[2:]] for row in grid(FRAME)],
    "Qualtrics": [NAMES, [f"How is your {n}?" for n in NAMES], ['{"ImportId":"QID1"}'] * 5, *BODY],
    "questions under the names": [NAMES, [f"Wie ist {n}?" for n in NAMES], *BODY],
    "units": [NAMES, ["mm", "-", "kg", "m/s", "%"], *BODY],
    "SurveyMonkey": [
        ["Respondent ID", "pain", "Rate these", "", "", "appetite"],
        ["", "Response", *NAMES[1:4], "Response"],
        *labelled(range(900, 990, 3))[1:],
    ],
    "prices": [["Price", *["Close"] * 5], ["Ticker", *NAMES], *DAYS],
    "one ticker": [["Price", *NAMES], ["Ticker", *["XY"] * 5], *DAYS],
    "merged groups": [["pain", "Body", "", "", "Mind"], ["", *NAMES[1:]], *BODY],
    "merged, mostly above": [[*NAMES[:3], "Scale", ""], ["", "", "", *NAMES[3:]], *BODY],
    "GEO": [*[["!Sample_count", *[1] * 5]] * 250, ["!begin"], *labelled(PEOPLE), ["!end"]],
    "an empty and a constant column": grid(FRAME.assign(notes="", complete=2)),
}  # fmt: skip


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("sheet", [False, True])
def test_only_the_observations_are_read(tmp_path, layout, sheet):
    rows = [list(row) for row in LAYOUTS[layout]]
    assert_same(prepare(saved(tmp_path, workbook(rows) if sheet else rows)), FRAME)


def test_names_that_repeat_take_their_groups(tmp_path):
    rows = [["Close", "Close", "Open", "Open", "Open"], ["A", "B", "A", "B", "C"], *BODY]
    assert prepare(saved(tmp_path, rows)).names == ("Close A", "Close B", "Open A", "Open B", "C")


def test_flat_columns_that_were_asked_for_are_named_together():
    frame = FRAME.assign(notes=np.nan, complete=2)
    assert len(warned(prepare(frame), "does not vary")) == 2
    with pytest.raises(InputError, match="Empty column: 'notes'. Constant column: 'complete'"):
        prepare(frame, columns=list(frame))


RATINGS = ratings()
WORDS = ["None", "A little", "Some, at times", "Quite a lot", "Sehr stark"]


def worded(form):
    return RATINGS.map(lambda k: form.format(k, WORDS[k - 1]))


@pytest.mark.parametrize(
    "form", ["{} - {}", "{} = {}", "{}. {}", "({}) {}", "{} {}", "{1} ({0})", "{}-{}"]
)
@pytest.mark.parametrize("separator", ",;\t")
def test_numbered_answers(tmp_path, form, separator):
    path = saved(tmp_path, delimited(grid(worded(form)), separator))
    assert warned(assert_same(prepare(path), RATINGS), "read as their numbers")


def test_answers_with_words_at_the_ends_and_a_code():
    frame = RATINGS.astype(object).replace({1: "1 - Not at all", 5: "5 - Very"})
    frame.iloc[0, 0] = "6 - Don't know"
    assert '6 ("Don\'t know")' in warned(prepare(frame), "--missing-codes")[0]
    clean = RATINGS.astype(float)
    clean.iloc[0, 0] = np.nan
    assert_same(prepare(frame, missing_codes=[6]), clean)


@pytest.mark.parametrize(
    "cells",
    [
        ["18 - 24", "25 - 34", "35 - 44"],
        ["1 day", "2 weeks", "6 months"],
        ["5 Kg", "7 Kg", "9 Kg"],
        ["< 5", "5 to 9", "10 or more"],
    ],
)
def test_text_with_numbers_and_spaces_stays_text(tmp_path, cells):
    frame = RATINGS.assign(band=(cells * 27)[:80], other=(cells * 27)[1:])
    path = saved(tmp_path, grid(frame[["band", "other", *NAMES]]))
    assert warned(assert_same(prepare(path), RATINGS), "'band', 'other'")


@pytest.mark.parametrize("separator", ["~", ":", "tab", "\\t", "space"])
def test_the_separator_can_be_given(tmp_path, separator):
    mark = {"tab": "\t", "\\t": "\t", "space": " "}.get(separator, separator)
    assert_same(prepare(saved(tmp_path, delimited(grid(FRAME), mark)), separator=separator), FRAME)


def test_levels(tmp_path):
    frame = worded("{1}").assign(town=list("wxyz") * 20)
    path = saved(tmp_path, grid(frame))
    with pytest.raises(InputError, match="--levels"):
        prepare(path)
    for data in (path, frame, frame.astype("category")):
        for levels in (WORDS, [word.upper() for word in WORDS], dict.fromkeys(NAMES, WORDS)):
            assert_same(
                prepare(data, levels=levels, transform="copula"), RATINGS, transform="copula"
            )
    reverse = prepare(path, levels={"grip": WORDS[::-1], None: WORDS})
    assert_same(reverse, RATINGS.assign(grip=-RATINGS["grip"]))
    with pytest.raises(InputError, match="has 'Sehr stark', first in line.*--missing-codes"):
        prepare(path, levels=WORDS[:4])
    assert_same(
        prepare(path, levels=WORDS[:4], missing_codes="sehr stark"), RATINGS.replace(5, np.nan)
    )


def test_levels_for_all_columns_leave_numbers_alone():
    bands = ["0", "1", "2 to 4", "5 or more", "always"]
    frame = RATINGS.assign(pain=[bands[k - 1] for k in RATINGS["pain"]], gait=RATINGS["gait"] ** 2)
    assert_same(prepare(frame, levels=bands), frame.assign(pain=RATINGS["pain"]))


@pytest.mark.parametrize("hole", [".a", ".Z", "._", "#VALUE!", "#WERT!", "#¡DIV/0!", "Err:502"])
def test_holes_of_other_programs(tmp_path, hole):
    holes = FRAME > 27
    prepared = prepare(saved(tmp_path, grid(FRAME.astype(object).mask(holes, hole))))
    assert_same(prepared, FRAME.mask(holes))
    assert bool(warned(prepared, f"{holes.sum().sum()} error cells")) == (hole[0] != ".")


def test_error_cells_of_a_sheet_are_counted_and_named(tmp_path):
    rows = [[], *([None, *row] for row in grid(FRAME))]
    rows[3][2], rows[9][2], rows[31][5] = "#DIV/0!", "#N/A", "#REF!"
    prepared = prepare(saved(tmp_path, workbook([["Read me"]], rows)))
    expected = (
        "3 error cells of a spreadsheet ('#DIV/0!', '#N/A', '#REF!'), in 'fatigue', 'appetite'"
    )
    assert warned(prepared, expected)
    assert prepared.missing_cells == 3


@pytest.mark.parametrize("form", ["({:,.2f})", "$({:,.2f})", "(${:,.2f})"])
@pytest.mark.parametrize("shift", [15, 23])
def test_negatives_in_brackets(tmp_path, form, shift):
    clean = FRAME.assign(gait=(1000 * (FRAME["gait"] - shift)).round(2))
    cells = [form.format(-x) if x < 0 else "$" * ("$" in form) + f"{x:,.2f}" for x in clean["gait"]]
    prepared = assert_same(prepare(saved(tmp_path, grid(clean.assign(gait=cells)))), clean)
    assert warned(prepared, "read as negative")


@pytest.mark.parametrize(
    "cells",
    [
        ["<0.5"] * 20 + ["0.75", "1.5"] * 5,
        ["(0.5)", "-0.7", "1.5"] * 10,
        [f"({k}.5)" for k in range(30)],
    ],
)
def test_a_column_of_doubtful_numbers_is_not_dropped_as_text(cells):
    with pytest.raises(InputError, match="'dose' holds numbers, but row 0"):
        prepare(FRAME.assign(dose=cells))


def test_thousands_as_text_in_a_sheet(tmp_path):
    clean = FRAME.assign(gait=(FRAME["gait"] * 100).round())
    rows = grid(clean.assign(gait=clean["gait"].map("{:,.0f}".format)))
    assert warned(assert_same(prepare(saved(tmp_path, workbook(rows))), clean), "as thousands")


def test_the_choice_of_a_sheet(tmp_path):
    codebook = [["name", "min", "max"], *([name, j, 9 + j * j] for j, name in enumerate(NAMES))]
    longer = measurements(150, seed=1)
    path = saved(tmp_path, workbook(codebook, grid(FRAME), grid(longer)))
    assert warned(assert_same(prepare(path), FRAME), "--sheet")
    for sheet in ("S3", "s3", 2, "2"):
        assert assert_same(prepare(path, sheet=sheet), longer).warnings == ()
    with pytest.raises(InputError, match="'Data'.*are 'S1', 'S2', 'S3'"):
        prepare(path, sheet="Data")
    path = saved(tmp_path, workbook(codebook, grid(worded("{1}"))))
    assert_same(prepare(path, levels=WORDS), RATINGS)


@pytest.mark.parametrize(
    ("corner", "names", "labels"),
    [
        ([""], [58, 7, 31, 12], "S{}"),
        ([""], [400.5, 410.25, 399.5, 420.75], "{}"),
        (["sample"], [1947557, 2170608, 455290, 2718196], "S{}"),
        ([], [1947557, 2170608, 455290, 2718196], "S{}"),
    ],
)
def test_numbers_in_any_order_can_be_a_header(tmp_path, corner, names, labels):
    counts = np.random.default_rng(0).poisson(30, (30, 4)).tolist()
    rows = [[labels.format(k), *row] for k, row in enumerate(counts)]
    prepared = prepare(saved(tmp_path, [[*corner, *names], *rows]))
    assert (prepared.names, prepared.rows) == (tuple(map(str, names)), 30)
    assert prepare(saved(tmp_path, rows)).rows == 30
    if labels != "{}":
        assert warned(prepare(saved(tmp_path, rows), transpose=True), "has no header")
