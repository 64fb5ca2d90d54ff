"""A fit and a comparison give one answer, by whichever route the same table reaches them."""

import warnings

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from running_tools import assert_same

import wwa
from support.evidence import LIMIT
from support.small import fitted_edges

NODES, PEOPLE, DAYS = ["a", "b", "c"], 6, 12
# Labels that a reader could take for numbers, for each other, or for code.
LABELS = ["1.1", "1.10", "007", "7", "123456789012345678", "123456789012345679", "a,b", "=x", "é"]
MODELS = [
    {},
    {"auto": True},
    {"transform": "copula"},
    {"covariates": ["dose", "site"]},
    {"subject": "person"},
    {"subject": "person", "time": "day", "lags": 1},
]
GROUPS = [{}, {"by": "arm"}, {"by": "arm", "share": True}]


@st.composite
def cases(draw):
    """A diary with its options: those of a model, for a fit or for a comparison."""
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    person, day = np.divmod(np.arange(PEOPLE * DAYS), DAYS)
    cells = rng.standard_normal((len(day), 3)) @ [[1, 0.5, 0], [0, 1, 0.3], [0, 0, 1]]
    frame = pd.DataFrame(cells.round(3), columns=NODES)
    if draw(st.booleans()):
        frame.loc[3::17, "b"] = np.nan
    frame["person"], frame["day"] = [f"P{k}" for k in person], day
    frame["arm"] = np.where(person % 2, "treated", "control")
    frame["site"] = rng.choice(["east", "north", "west"], len(day))
    frame["dose"] = rng.integers(0, 40, len(day)) / 4
    return frame, draw(st.sampled_from(MODELS)) | draw(st.sampled_from(GROUPS))


def run(data, options, draws=40):
    options = {"columns": NODES, "chains": 1, "warmup": 20, "seed": 1} | options
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wwa.ConvergenceWarning)
        warnings.simplefilter("ignore", wwa.DataWarning)
        entry = wwa.compare if "by" in options else wwa.fit
        return entry(data, draws=draws, progress=False, **options)


def posteriors(result):
    return result.groups if isinstance(result, wwa.Comparison) else {"all": result}


def renamed(frame, labels):
    """The frame with other labels in every column of them, and the new names of its groups."""
    arms = dict(zip(["control", "treated"], labels, strict=False))
    people = dict(zip(frame.person.unique(), labels, strict=False))
    # A covariate that looks like numbers is taken for numbers.
    sites = {old: f"at {new}" for old, new in zip(frame.site.unique(), labels, strict=False)}
    frame = frame.replace({"arm": arms, "person": people, "site": sites})
    return frame, arms | {"all": "all"}


def assert_same_law(first, second):
    """Two chains took their random numbers in another order, for the same posterior."""
    assert fitted_edges(first).distance(fitted_edges(second)) < LIMIT
    assert [note for note in first.notes if "Explained" in note] == [
        note for note in second.notes if "Explained" in note
    ]


@settings(max_examples=6)
@given(cases(), st.permutations(LABELS), st.sampled_from([",", ";", "\t"]))
def test_a_file_and_its_data_frame(tmp_path_factory, case, labels, separator):
    (frame, _), options = renamed(case[0], labels), case[1]
    path = tmp_path_factory.mktemp("file") / "table.csv"
    frame.to_csv(path, index=False, sep=separator)
    from_file, from_frame = posteriors(run(path, options)), posteriors(run(frame, options))
    assert list(from_file) == list(from_frame)
    for label in from_file:
        assert_same(from_file[label], from_frame[label])


@settings(max_examples=4)
@given(cases(), st.integers(0, 1000))
def test_rows_in_another_order(case, seed):
    frame, options = case
    shuffled = posteriors(run(frame.sample(frac=1, random_state=seed), options, draws=120))
    for label, posterior in posteriors(run(frame, options, draws=120)).items():
        assert_same_law(shuffled[label], posterior)
        if "time" in options:  # which puts the rows back in their order
            assert_same(shuffled[label], posterior)


@settings(max_examples=4)
@given(cases(), st.permutations(LABELS))
def test_labels_renamed(case, labels):
    frame, options = case
    other, groups = renamed(frame, labels)
    after = posteriors(run(other, options, draws=120))
    for label, posterior in posteriors(run(frame, options, draws=120)).items():
        assert_same_law(after[groups[label]], posterior)


@settings(max_examples=4)
@given(cases(), st.permutations(LABELS))
def test_a_result_and_its_saved_copy(tmp_path_factory, case, labels):
    (frame, _), options = renamed(case[0], labels), case[1]
    result, path = run(frame, options), tmp_path_factory.mktemp("saved") / "posterior.nc"
    result.save(path)
    copy = wwa.load(path)
    pd.testing.assert_frame_equal(copy.summary(), result.summary(), check_exact=True)
    assert (repr(copy), copy.notes, copy.verdict) == (repr(result), result.notes, result.verdict)
    for label, posterior in posteriors(result).items():
        saved = posteriors(copy)[label]
        assert_same(saved, posterior)
        assert saved.settings == posterior.settings
        if {"covariates", "lags"} & options.keys():
            pd.testing.assert_frame_equal(saved.coefficients(), posterior.coefficients())
