"""`predict` and `score` take the rows that they are given, by any route."""

import csv
import io
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wwa
from wwa_tools.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::wwa.ConvergenceWarning", "ignore::wwa.DataWarning")
NODES, PEOPLE, DRAWS = ["-log p", "b", "c"], ["1.1", "1.10", "@ann"], 6
NOTES = ["-6.1", "01000", "NA", "1234567890123456789", "+44 20 7946", "-", "a, b", "1,5", "é"]
MODELS = {
    "plain": {"exclude": ["who", "dose", "note"]},
    "copula": {"exclude": ["who", "dose", "note"], "transform": "copula"},
    "diary": {"exclude": "note", "subject": "who", "covariates": "dose", "lags": 1},
    "hidden": {"exclude": ["who", "dose", "note"], "tails": "student", "factors": 1},
}


def diary(rows, seed):
    rng = np.random.default_rng(seed)
    y = rng.standard_normal((rows, 3)).cumsum(axis=1)
    table = pd.DataFrame(y.round(1) + 5, columns=NODES).round(1)
    table.insert(0, "who", rng.choice(PEOPLE, rows))
    return table.assign(dose=rng.normal(size=rows).round(2), note=rng.choice(NOTES, rows))


def fit(data, model):
    quick = {"draws": 20, "warmup": 10, "chains": 1, "seed": 1, "progress": False}
    return wwa.fit(data, **quick, **MODELS[model])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fits")


@pytest.fixture(scope="module")
def fits(folder):
    fits = {model: fit(diary(90, 0), model) for model in MODELS}
    for model, posterior in fits.items():
        posterior.save(folder / f"{model}.nc")
    return fits


@st.composite
def new_rows(draw):
    """Rows with holes. Some may have no node, or nothing at all; the first has a value."""
    size = draw(st.integers(1, 7))
    rows = diary(size, draw(st.integers(1, 1000)))
    for i in range(size):
        emptied = draw(st.sets(st.sampled_from(NODES), max_size=3 if i else 2))
        rows.loc[i, list(emptied)] = np.nan
        if len(emptied) == 3 and draw(st.booleans()):
            rows.loc[i] = np.nan
    return rows


def answers(posterior, rows):
    """The predictions, beside the log densities if there are any."""
    found = posterior.predict(rows, draws=DRAWS)[NODES]
    if posterior.settings["transform"] != "copula":
        found["density"] = posterior.log_densities(rows, draws=DRAWS).to_numpy()
    return found.to_numpy()


@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=5)
@given(rows=new_rows(), separator=st.sampled_from(",;\t"))
def test_a_file_and_a_saved_copy_give_the_same(fits, folder, model, rows, separator):
    rows.to_csv(folder / "rows.csv", sep=separator, index=False)
    copy = wwa.load(folder / f"{model}.nc")
    np.testing.assert_allclose(answers(copy, folder / "rows.csv"), answers(fits[model], rows))


@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=5)
@given(rows=new_rows(), random=st.randoms(use_true_random=False))
def test_rows_and_columns_in_another_order_give_the_same(fits, model, rows, random):
    order = random.sample(range(len(rows)), len(rows))
    if model == "diary":  # each person's rows stay in their order
        rows = rows.dropna(how="all").reset_index(drop=True)
        order = rows.sort_values("who", kind="stable").index
    other = rows.iloc[order][random.sample(list(rows), rows.shape[1])]
    np.testing.assert_allclose(answers(fits[model], other), answers(fits[model], rows)[order])


@pytest.fixture(scope="module")
def renamed():
    return fit(diary(90, 0).replace({"who": dict(zip(PEOPLE, "xyz", strict=True))}), "diary")


@settings(max_examples=5)
@given(rows=new_rows())
def test_other_labels_give_the_same(fits, renamed, rows):
    other = rows.replace({"who": dict(zip(PEOPLE, "xyz", strict=True))})
    np.testing.assert_allclose(answers(renamed, other), answers(fits["diary"], rows))


@settings(max_examples=8)
@given(rows=new_rows(), model=st.sampled_from(list(MODELS)))
def test_all_that_was_given_comes_back(fits, rows, model):
    rows.index = ["same"] * len(rows)
    before, filled = rows.copy(), fits[model].predict(rows, draws=DRAWS)
    pd.testing.assert_frame_equal(rows, before)
    pd.testing.assert_frame_equal(filled.mask(rows.isna().to_numpy()), rows)
    without_subject = rows.who.isna() & (model == "diary")
    assert list(filled[NODES].isna().any(axis=1)) == list(without_subject)


def ask(capsys, *words):
    capsys.readouterr()
    assert main([*map(str, words), "--draws", str(DRAWS)]) == 0
    return capsys.readouterr()


@pytest.mark.parametrize("model", ["plain", "diary"])
def test_the_command_passes_cells_on_and_reads_what_it_wrote(fits, folder, model, tmp_path, capsys):
    notes = [*NOTES, "", "=1+1", "-A1"]
    rows = diary(len(notes), 1).assign(note=notes, dose="-0.50")
    rows.loc[::2, "b"] = np.nan
    rows.to_csv(tmp_path / "in.csv", index=False)
    result, out = folder / f"{model}.nc", tmp_path / "out.csv"
    ask(capsys, "predict", result, tmp_path / "in.csv", "--out", out)
    written = pd.DataFrame(csv.DictReader(io.StringIO(out.read_text("utf-8-sig"))))
    assert list(written.note) == [*NOTES, "", "'=1+1", "'-A1"]
    assert set(written.dose) == {"-0.50"} and set(written.who) == {"1.1", "1.10", "'@ann"}
    said = ask(capsys, "score", result, out)
    filled = fits[model].predict(tmp_path / "in.csv", draws=DRAWS)
    assert float(said.out.split()[1]) == pytest.approx(fits[model].score(filled, draws=DRAWS))
    assert not said.err and list(filled.dose) == [-0.5 if model == "diary" else "-0.50"] * len(rows)


@pytest.mark.parametrize("model", ["plain", "diary"])
def test_an_empty_row_does_not_count_in_a_score(fits, model, tmp_path):
    posterior, rows = fits[model], diary(5, 2)
    padded = pd.concat([rows, rows.assign(**dict.fromkeys(NODES, np.nan))]).reset_index(drop=True)
    padded = padded.reindex(range(12))
    padded.to_csv(tmp_path / "rows.csv", index=False)
    assert list(posterior.log_densities(padded).isna()) == [False] * 5 + [True] * 7
    for route in (padded, tmp_path / "rows.csv"):
        assert posterior.score(route) == pytest.approx(posterior.score(rows))
    with pytest.raises(wwa.InputError, match="nothing to score"):
        posterior.score(padded[5:])


def warnings_of(method, rows):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        method(rows, draws=2)
    return " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize("model", MODELS)
def test_far_values_are_named(fits, model):
    predict, rows = fits[model].predict, diary(200, 3)
    assert not warnings_of(predict, rows)
    rows.loc[4, "b"], rows.loc[5, "dose"] = -99, 999
    said = warnings_of(predict, rows)
    assert "'b' has -99, against" in said and ("'dose' has 999" in said) == (model == "diary")


def test_an_unknown_subject_is_named(fits):
    rows = diary(2, 4).assign(who=["1.1", "@Ann"])
    for method in (fits["diary"].predict, fits["diary"].score, fits["diary"].imputed):
        assert "does not know 1 subject in 'who': '@Ann'" in warnings_of(method, rows)
    assert "Did you mean '@ann'?" in warnings_of(fits["diary"].predict, rows)
    assert "Left empty: 1 row" in warnings_of(fits["diary"].predict, rows.reindex(range(3)))
