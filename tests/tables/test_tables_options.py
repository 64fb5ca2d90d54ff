"""The options and their flags, what a prepared table keeps, and the reading of further rows."""

import argparse
import json
import shlex

import numpy as np
import pandas as pd
import pytest
from tables_support import NAMES, grid, measurements, saved

from wwa.errors import InputError
from wwa_tools.cli.table_flags import add_table_flags, table_options
from wwa_tools.tables.options import TableOptions
from wwa_tools.tables.prepare import prepare, read_rows

FRAME = measurements()
ORDER = ["never", "at times", "often"]


def parsed(line):
    add_table_flags(parser := argparse.ArgumentParser())
    return table_options(parser.parse_args(shlex.split(line)))


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("", {}),
        ("--missing-codes -77,-99 --missing-codes 9", {"missing_codes": ["-77", "-99", "9"]}),
        (
            "--missing-codes a,b=-1 --missing-codes 9",
            {"missing_codes": {"a,b": ["-1"], None: ["9"]}},
        ),
        ("""--levels '"no, never",>=5, 1 = x'""", {"levels": ["no, never", ">=5", "1 = x"]}),
        ("--levels '<=5,6 to 9,>=10'", {"levels": ["<=5", "6 to 9", ">=10"]}),
        ("--levels =a=1,b=2", {"levels": ["a=1", "b=2"]}),
        ("--covariates a --covariates b --lags 2", {"covariates": "a,b", "lags": 2}),
        (
            "--sheet 2 --separator tab --transpose",
            {"sheet": "2", "separator": "tab", "transpose": True},
        ),
    ],
)
def test_flags(line, expected):
    assert TableOptions(**parsed(line)) == TableOptions(**expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sheet": "a"}, "not a workbook"),
        ({"separator": "ab"}, "--separator"),
        ({"transpose": "yes"}, "True or False"),
        ({"lags": -1}, "--lags"),
        ({"n": 30, "covariates": "pain"}, "needs the observations"),
        ({"n": 30, "missing_codes": [9]}, "needs the observations"),
        ({"covariates": "pian"}, "--covariates.*Did you mean 'pain'"),
        ({"subject": "pain,grip"}, "one column"),
        ({"missing_codes": {"pian": 9}}, "--missing-codes.*'pian'"),
        ({"missing_codes": [[9]]}, "numbers and words"),
        ({"levels": ["a", "A"]}, "each once"),
        ({"levels": {"a", "b"}}, "needs a list"),
        ({"levels": ORDER}, "No column has the answers"),
    ],
)
def test_bad_options(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        prepare(saved(tmp_path, grid(FRAME)), **options)


@pytest.mark.parametrize("transform", ["standardize", "center", "none"])
def test_cells_lead_back_to_the_table(transform):
    holed = FRAME.mask(FRAME > 27)
    holed.iloc[4] = np.nan
    for frame in (FRAME, holed):
        prepared = prepare(frame, TableOptions(transform=transform))
        original = prepared.location + prepared.scale * prepared.cells
        np.testing.assert_allclose(original, frame.iloc[prepared.index])
    assert prepared.cells is prepared.values and 4 not in prepared.index


@pytest.mark.parametrize("transform", ["rank", "copula"])
def test_marginals(transform):
    np.testing.assert_array_equal(prepare(FRAME, transform=transform).marginals, np.sort(FRAME.T))
    marginals = prepare(measurements(1000), transform=transform).marginals
    np.testing.assert_array_equal(marginals, np.sort(measurements(1000).T)[:, 2::5])


@pytest.mark.parametrize("file", [False, True])
def test_columns_beside_the_nodes(tmp_path, file):
    age = [np.nan, *range(20, 78, 2)]
    frame = FRAME.assign(age=age, arm=["None", "low", "high"] * 10, ID=np.arange(30) // 3 + 95)
    data = saved(tmp_path, frame.to_csv(index=False)) if file else frame
    prepared = prepare(data, covariates="age,arm", subject="ID", missing="drop", missing_codes=[99])
    assert (prepared.names, prepared.warnings) == (tuple(NAMES), ())
    expected = frame[["age", "ID", "arm"]][1:].astype({"ID": str})
    assert prepared.side.to_dict("list") == expected.to_dict("list")
    with pytest.raises(InputError, match="'age' holds numbers, but .* has '3o'"):
        prepare(frame.astype(object).replace(30, "3o"), covariates="age")


def test_further_rows_are_read_in_the_same_way(tmp_path):
    frame = FRAME.iloc[:, :2].assign(
        sleep=ORDER * 10, smokes=["yes", "no"] * 15, mood=["1 - Low", "2 - High"] * 15, ID=range(30)
    )
    prepared = prepare(frame, transform="copula", levels=ORDER, missing_codes=[-9])
    codings = json.loads(json.dumps(prepared.codings))
    row = {
        "ID": 3,
        "mood": "2 - High",
        "smokes": "yes",
        "sleep": "often",
        "fatigue": -9,
        "pain": None,
    }
    expected = [[np.nan, np.nan, 2, 1, 2]]
    file = saved(tmp_path, [list(row), list(row.values())])
    for rows in (
        row,
        [row],
        pd.Series(row),
        pd.DataFrame([row]),
        file,
        expected,
        np.array(expected[0]),
    ):
        found = read_rows(rows, prepared.names, codings)
        assert tuple(found.given.columns[found.columns]) == prepared.names
        np.testing.assert_array_equal(found.cells, expected)
    side = read_rows(frame[5:7], prepared.names, codings, {"ID": None}).side
    assert side["ID"].to_dict() == {5: 5, 6: 6}
    for rows, message in [
        (frame.rename(columns={"pain": "pian"}), "lack 'pain', and have 'pian'"),
        (row | {"sleep": "always"}, "'sleep' has 'always'"),
        (row | {"pain": "bad"}, "'pain' holds numbers"),
        (row | {"pain": np.inf}, "infinite"),
        (np.zeros((2, 3)), "3 columns without names"),
    ]:
        with pytest.raises(InputError, match=message):
            read_rows(rows, prepared.names, codings)
