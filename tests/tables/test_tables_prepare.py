"""Transforms, degrees of freedom, the choice of columns, and the checks on the numbers."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from wwa.errors import InputError
from wwa_tools.tables.prepare import prepare

TRANSFORMS = ["standardize", "center", "rank", "none", "copula"]


@pytest.fixture
def Y():
    return np.random.default_rng(1).normal(size=(40, 4))


@pytest.fixture
def frame(Y):
    return pd.DataFrame(Y, columns=list("abcd"))


def warning(prepared, start):
    (found,) = [text for text in prepared.warnings if text.startswith(start)]
    return found


@pytest.mark.parametrize(
    ("transform", "formula", "n"),
    [
        ("standardize", lambda Y: stats.zscore(Y, ddof=1), 39),
        ("center", lambda Y: Y - Y.mean(axis=0), 39),
        ("rank", lambda Y: stats.norm.ppf(stats.rankdata(Y, axis=0) / 41), 40),
        ("none", lambda Y: Y, 40),
    ],
)
def test_transform(Y, transform, formula, n):
    Y = Y.round(1)  # for ties
    before = Y.copy()
    prepared = prepare(Y, transform=transform)
    np.testing.assert_allclose(prepared.scatter, formula(Y).T @ formula(Y))
    assert (prepared.n, prepared.rows, prepared.values) == (n, 40, None)
    assert prepared.names == ("V1", "V2", "V3", "V4")
    assert prepared.warnings == ()
    np.testing.assert_array_equal(Y, before)


def test_no_rows_give_the_prior():
    prepared = prepare(np.empty((0, 3)), transform="none")
    assert prepared.n == 0
    np.testing.assert_array_equal(prepared.scatter, np.zeros((3, 3)))


@pytest.mark.parametrize("shape", [(40, 2), (3, 4), (2, 4), (4, 4)])
def test_small_shapes(Y, shape):
    Y = Y[: shape[0], : shape[1]]
    prepared = prepare(Y)
    np.testing.assert_allclose(prepared.scatter, (len(Y) - 1) * np.corrcoef(Y.T))
    assert prepared.warnings == ()


def test_scale_and_offset_do_not_matter_after_standardising(Y):
    expected = prepare(Y).scatter
    np.testing.assert_allclose(prepare(Y * [1e8, 1e-8, 1e300, 1e-300]).scatter, expected)
    np.testing.assert_allclose(prepare(Y + 1e8).scatter, expected, atol=1e-6)
    scale = np.array([1e8, 1e-8, 1, 1])
    raw = prepare(Y * scale, transform="none").scatter
    np.testing.assert_allclose(raw, Y.T @ Y * np.outer(scale, scale))


def test_containers_agree(Y):
    counts = (10 * Y).astype(int)
    frame = pd.DataFrame(counts, columns=list("abcd"))
    forms = [
        *(counts.tolist(), counts.astype(np.float32), counts.astype(str), counts.astype(object)),
        *(frame, frame.astype("Int64"), frame.astype(str), frame.astype(object)),
        *(frame.to_dict("list"), frame.to_records(index=False)),
    ]
    for form in forms:
        np.testing.assert_array_equal(prepare(form).scatter, prepare(counts).scatter)


def changed(Y, where, value):
    Y = Y.copy()
    Y[where] = value
    return Y


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda Y: changed(Y, (3, 1), np.inf), {}, "'V2' is infinite in row 3"),
        (lambda Y: changed(Y, np.s_[:, 2], 0.1), {}, "Constant column: 'V3'.*--exclude V3"),
        (lambda Y: changed(Y, np.s_[:, 2], [0.3, 0.1 + 0.2] * 20), {}, "Constant column"),
        (lambda Y: changed(Y, np.s_[:, :2], 0), {"transform": "none"}, "columns: 'V1', 'V2'"),
        (lambda Y: changed(Y, np.s_[:, 0], np.nan), {}, "Empty column: 'V1'"),
        (
            lambda Y: changed(changed(Y, np.s_[2:, 0], np.nan), (0, 1), np.nan),
            {"missing": "drop"},
            "leaves 1 of 40 rows",
        ),
        (lambda Y: Y[:, :1], {}, "at least two columns"),
        (lambda Y: Y[:, 0], {}, "two-dimensional"),
        (lambda Y: None, {}, "NoneType"),
        (lambda Y: [[1, 2], [3]], {}, "differ in length"),
        (lambda Y: Y * 1j, {}, "real numbers"),
        (lambda Y: pd.DataFrame(Y * 1j), {}, "complex numbers"),
        (lambda Y: Y[:0], {}, "0 rows.*samples the prior"),
        (lambda Y: Y[:1], {}, "1 row of data"),
        (lambda Y: Y * 1e200, {"transform": "center"}, "too large"),
        (lambda Y: Y * 1e-200, {"transform": "none"}, "too small"),
        (lambda Y: np.zeros((3, 500_000)), {}, "500000 columns.*GB.*transposed"),
        (lambda Y: Y, {"transform": "log"}, "transform"),
        (lambda Y: Y, {"missing": "mean"}, "missing"),
        (lambda Y: Y, {"columns": "V1,v2"}, "--columns.*'v2'.*Did you mean 'V2'"),
        (lambda Y: Y, {"exclude": [4]}, "--exclude.*'4'"),
        (lambda Y: Y, {"n": 40}, "40 rows and 4 columns"),
        (lambda Y: np.cov(Y.T), {}, "covariance or correlation matrix.*--n"),
        (lambda Y: np.cov(Y.T), {"n": 1}, "at least 2"),
        (lambda Y: np.cov(Y.T), {"n": 40, "transform": "rank"}, "needs the observations"),
        (lambda Y: changed(np.eye(3), (0, 1), 0.5), {"n": 9}, "symmetric.*'V1' and 'V2'"),
        (lambda Y: changed(np.eye(3), (1, 1), np.nan), {"n": 9}, "'V2' is missing"),
        (lambda Y: np.diag([1, 0, 1]), {"n": 9}, "Constant column: 'V2'"),
        (lambda Y: np.diag([1, -1, 1]), {"n": 9}, "'V2' is negative"),
        (lambda Y: 1.9 * np.eye(3) - 0.9, {"n": 9}, "not positive semidefinite"),
    ],
)
def test_refusal_names_the_cause(Y, spoil, options, message):
    with pytest.raises(InputError, match=message):
        prepare(spoil(Y), **options)


@pytest.mark.parametrize("rows", [40, 3])
@pytest.mark.parametrize("transform", ["standardize", "center"])
def test_covariances_with_n_equal_the_observations(frame, transform, rows):
    frame = (frame * [1, 1e8, 1e-8, 3] + 1e-7)[:rows]
    expected = prepare(frame, transform=transform, exclude="a")
    prepared = prepare(frame.cov(), n=rows, transform=transform, exclude="a")
    np.testing.assert_allclose(prepared.scatter, expected.scatter)
    assert (prepared.n, prepared.rows, prepared.names) == (expected.n, rows, expected.names)


def test_rounding_in_a_singular_matrix_is_forgiven(Y):
    rounded = np.corrcoef(Y[:3].T).round(6)
    assert np.linalg.eigvalsh(rounded)[0] < -1e-9
    assert np.linalg.eigvalsh(prepare(rounded, n=3).scatter)[0] > -1e-12


def test_missing_cells(frame):
    frame.iloc[[2, 5], 1] = frame.iloc[5, 3] = frame.iloc[9] = np.nan
    prepared = prepare(frame)
    assert (prepared.rows, prepared.n, prepared.missing_cells) == (39, 38, 3)
    assert "3 of 156 cells, in 2 rows, most in 'b'" in warning(prepared, "Missing")
    assert "Left out 1 empty row." in prepared.notes
    np.testing.assert_allclose(prepared.values, ((frame - frame.mean()) / frame.std()).drop(9))
    assert np.linalg.eigvalsh(prepared.scatter)[0] > 0

    for same in (frame.astype("Float64"), np.ma.masked_equal(frame.fillna(7).to_numpy(), 7)):
        np.testing.assert_array_equal(prepare(same).values, prepared.values)

    dropped = prepare(frame, missing="drop")
    assert (dropped.rows, dropped.missing_cells, dropped.values) == (37, 0, None)
    np.testing.assert_array_equal(dropped.scatter, prepare(frame.dropna()).scatter)
    assert prepare(frame, missing="drop", exclude="b,d").rows == 39


def test_columns_that_never_meet(frame):
    frame.iloc[:20, 0] = frame.iloc[20:, 2] = np.nan
    assert "'a' and 'c'" in warning(prepare(frame), "No row")


def test_the_copula_codes_levels_in_their_order():
    frame = pd.DataFrame(
        {
            "gaps": [0, 10, 3, 0, np.nan],
            "mood": pd.Categorical(
                ["low", "high", None, "mid", "low"], ["low", "unused", "mid", "high"], ordered=True
            ),
            "reversed": pd.Categorical([1, 2, 3, 3, 2], [3, 2, 1], ordered=True),
            "flag": [True, False, False, True, True],
            "smokes": ["yes", "no", None, "No ", "no"],
            "sex": pd.Categorical(["m", "f", "f", "f", "m"]),
            "colour": pd.Categorical([1, 2, 3, 1, 2]),
            "pain": ["None", "mild", "severe", "mild", "None"],
        }
    )
    prepared = prepare(frame, transform="copula")
    expected = {
        "gaps": [0, 2, 1, 0, np.nan],
        "mood": [0, 2, np.nan, 1, 0],
        "reversed": [2, 1, 0, 0, 1],
        "flag": [1, 0, 0, 1, 1],
        "smokes": [1, 0, np.nan, 0, 0],
        "sex": [1, 0, 0, 0, 1],
    }
    assert prepared.names == tuple(expected)
    np.testing.assert_array_equal(prepared.values.T, list(expected.values()))
    assert "Coded 'smokes' as 'no' = 0, 'yes' = 1." in prepared.notes
    assert "--exclude colour,pain" in warning(prepared, "Set aside")


@pytest.mark.parametrize("transform", TRANSFORMS)
def test_the_copula_is_suggested_for_coarse_columns(frame, transform):
    warnings = prepare(frame.assign(b=frame["b"].round()), transform=transform).warnings
    assert len(warnings) == (transform != "copula")
    assert all("'b'" in text and "--transform copula" in text for text in warnings)


@pytest.mark.parametrize(
    ("name", "values", "kind"),
    [
        ("ID", np.arange(40) * 7 % 41, "identifiers"),
        ("patientId", np.arange(40) // 4, "identifiers"),
        ("case_no", np.arange(40) * 7 % 41, "identifiers"),
        ("X", np.arange(1, 41), "identifiers"),
        ("visit date", 20240100 + np.arange(40) % 28, "dates or times"),
        ("when", pd.date_range("2024", periods=40), "dates or times"),
        ("when", ["5 Jan 2024", "2024-03-01T10:00"] * 20, "dates or times"),
        ("job", list("wxyz") * 10, "text or unordered categories"),
        ("smokes", ["no", "yes"] * 20, "two labels"),
    ],
)
def test_labels_are_never_analysed_by_accident(frame, name, values, kind):
    table = frame.assign(**{name: values})
    prepared = prepare(table)
    np.testing.assert_array_equal(prepared.scatter, prepare(frame).scatter)
    assert f"of {kind}: {name!r}" in warning(prepared, "Set aside")
    assert prepare(table, exclude=name).warnings == ()


@pytest.mark.parametrize("name", ["paid", "lipid", "ID1", "update", "Idaho"])
def test_measurements_are_not_taken_for_labels(frame, name):
    assert name in prepare(frame.assign(**{name: np.arange(40) * 7 % 41})).names


def test_the_choice_of_columns(frame):
    frame = frame.assign(**{"ID": np.arange(40), "x, y": frame["a"] ** 2, "job": list("wxyz") * 10})
    for choice in (["c", "ID", "x, y"], "c, ID,x, y", [2, 4, 5], iter(["c,ID", "x, y"])):
        prepared = prepare(frame, columns=choice)
        assert prepared.names == ("c", "ID", "x, y")
        np.testing.assert_allclose(prepared.scatter, 39 * frame[["c", "ID", "x, y"]].corr())
    assert prepare(frame, columns="a,b,c", exclude="b").names == ("a", "c")
    with pytest.raises(InputError, match="'job' holds text.*--exclude job"):
        prepare(frame, columns="a,b,job")


@pytest.mark.parametrize("transform", TRANSFORMS)
def test_duplicate_and_collinear_columns_are_named(frame, transform):
    frame = frame.assign(total=frame["a"] + frame["c"], twin=-2 * frame["b"])
    frame.iloc[0, 3] = np.nan
    prepared = prepare(frame, transform=transform)
    assert "'twin' repeats 'b'" in warning(prepared, "Duplicate")
    assert "determine 'total' ('total' from 'a', 'c')" in warning(prepared, "Collinear")


def test_strong_correlation_and_few_rows_are_not_collinearity(frame):
    assert prepare(frame.assign(near=frame["a"] + 0.01 * frame["b"] ** 2)).warnings == ()
    assert prepare(np.random.default_rng(2).normal(size=(10, 30))).warnings == ()


def test_suspect_values_are_pointed_out(frame):
    assert "'a'" in warning(prepare(frame + [50, 0, 0, 0], transform="none"), 'transform="none"')
    frame.iloc[3, 1] = -999
    assert "-999 lies far" in warning(prepare(frame), "In 'b'")
