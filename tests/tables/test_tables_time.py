"""Which row follows which: with `time`, by the table's order, and the warnings in between."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter
from tables_support import grid, latent, saved, warned, workbook

import wwa
from wwa.errors import InputError
from wwa_tools.tables.prepare import prepare, read_rows
from wwa_tools.tables.prepare.terms import earlier_rows

NODES = ["a", "b", "c"]
PEOPLE = {"subject": "who", "lags": 1}
SHORT = {"draws": 20, "warmup": 5, "chains": 1, "cores": 1, "seed": 0, "progress": False}
pytestmark = pytest.mark.filterwarnings("ignore::wwa.ConvergenceWarning")


def diary(people=3, rows=20, seed=0, memory=0.0):
    """Each person's rows, in order, beside their number `t`."""
    noise = latent(people * rows, 3, seed).reshape(people, rows, 3)
    values = lfilter([1], [1, -memory], noise, axis=1).reshape(-1, 3).round(3)
    who, t = np.divmod(np.arange(people * rows), rows)
    return pd.DataFrame(values, columns=NODES).assign(who=[f"P{k}" for k in who], t=t)


def dated(frame):
    return frame.assign(t=pd.Timestamp("2024-02-20") + pd.to_timedelta(frame.t, "D"))


def lag_pairs(prepared):
    """Each row that has a lag and that lag, as positions in the table."""
    lines = earlier_rows(prepared.series, 1)
    return set(map(tuple, prepared.index[lines[lines[:, 1] >= 0]].tolist()))


def one_apart(frame, keys=("who",)):
    """The same, from the times `t`."""
    frame = frame.reset_index(drop=True).dropna(subset=NODES, how="all")
    places = {tuple(row[1:]): row[0] for row in frame[[*keys, "t"]].itertuples()}
    return {(k, places[*key, t - 1]) for (*key, t), k in places.items() if (*key, t - 1) in places}


GAPPY = diary().sample(frac=0.7, random_state=0).reset_index(drop=True)
DAYS = dated(GAPPY).t
MONTHS = pd.period_range("2023-01", periods=20, freq="M")[GAPPY.t]
JITTER = pd.to_timedelta(np.random.default_rng(0).integers(-120, 120, len(GAPPY)), "min")
TIMES = {
    "numbers": GAPPY.t,
    "tenths": GAPPY.t / 10,
    "datetimes": DAYS,
    "in a time zone": DAYS.dt.tz_localize("Europe/Paris"),
    "date objects": DAYS.dt.date,
    "ISO": DAYS.dt.strftime("%Y-%m-%d"),
    "day first": DAYS.dt.strftime("%d.%m.%Y"),
    "month first": DAYS.dt.strftime("%m/%d/%y"),
    "in words": DAYS.dt.strftime("%d %b %Y"),
    "digits": DAYS.dt.strftime("%Y%m%d").astype(int),
    "evenings": (DAYS + pd.Timedelta(hours=21) + JITTER).astype(str),
    "periods": MONTHS,
    "months": MONTHS.astype(str),
    "months in digits": MONTHS.strftime("%Y%m").astype(int),
    "categories": pd.Categorical(GAPPY.t),
    "of Arrow": DAYS.astype("timestamp[s][pyarrow]"),
    "quarters": pd.period_range("2001Q1", periods=20, freq="Q")[GAPPY.t].astype(str),
    "durations": pd.to_timedelta(GAPPY.t, "s"),
    "times of day": [f"{8 + t // 2}:{30 * (t % 2):02}" for t in GAPPY.t],
}


@pytest.mark.parametrize("form", TIMES)
def test_only_rows_one_step_apart_are_joined(tmp_path, form):
    frame = GAPPY.assign(t=TIMES[form])
    for data in [frame] if form == "durations" else [frame, saved(tmp_path, frame.to_csv())]:
        prepared = prepare(data, time="t", **PEOPLE)
        assert (prepared.names, prepared.warnings) == (tuple(NODES), ())
        assert lag_pairs(prepared) == one_apart(GAPPY)


def test_times_in_an_index_or_a_sheet(tmp_path):
    for data in dated(GAPPY).set_index(["who", "t"]), saved(tmp_path, workbook(grid(dated(GAPPY)))):
        assert lag_pairs(prepare(data, time="t", **PEOPLE)) == one_apart(GAPPY)


def test_dates_that_read_both_ways_are_taken_as_evenly_spaced():
    months = pd.date_range("2020", periods=30, freq="MS")
    for form, said in (
        ("%m/%d/%Y", "2020-02-01"),
        ("%d/%m/%Y", "2020-02-01"),
        ("%b-%y", "2020-01-01"),
    ):
        prepared = prepare(diary(1, 30).assign(t=months.strftime(form)), time="t", **PEOPLE)
        assert len(lag_pairs(prepared)) == 29 and warned(prepared, said)


def test_only_consecutive_beeps_of_one_day_are_joined():
    frame = GAPPY.assign(day=GAPPY.t // 4, t=GAPPY.t % 4)
    expected = one_apart(frame, ["who", "day"])
    assert lag_pairs(prepare(frame, time=["day", "t"], **PEOPLE)) == expected
    words = ["dawn", "noon", "dusk", "night"]
    frame["t"] = [words[t] for t in frame.t]
    assert lag_pairs(prepare(frame, time="day,t", levels=words, **PEOPLE)) == expected


def test_no_lag_joins_a_repeated_time():
    prepared = prepare(diary(1, 6).assign(t=[1, 2, 3, 3, 4, 5]), time="t", **PEOPLE)
    assert lag_pairs(prepared) == {(1, 0), (5, 4)} and warned(prepared, "Repeated times: 2 rows")


def test_groups_may_share_their_times():
    groups = prepare(diary(), time="t", by="who", lags=1).groups
    assert [(len(lag_pairs(group)), group.warnings) for group in groups.values()] == [(19, ())] * 3


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.booleans(), st.sampled_from(["standardize", "rank"]))
def test_shuffling_the_rows_changes_nothing(seed, beeps, transform):
    rng = np.random.default_rng(seed)
    frame = diary(seed=seed).sample(frac=0.8, random_state=seed).sort_index()
    frame[NODES] = frame[NODES].mask(rng.random((len(frame), 3)) < 0.3)
    frame["t"] -= rng.random(len(frame)) < 0.1
    frame = frame.assign(day=frame.t // 5, x=rng.normal(size=len(frame)), line=range(len(frame)))
    options = {"time": ["day", "t"] if beeps else "t", "covariates": "x", "transform": transform}
    one, other = (
        prepare(f, **options, **PEOPLE) for f in (frame, frame.sample(frac=1, random_state=1))
    )
    assert one.names == other.names
    np.testing.assert_array_equal(one.cells, other.cells)
    np.testing.assert_array_equal(one.series, other.series)
    pd.testing.assert_frame_equal(one.side, other.side)


def test_a_fit_and_its_forecasts_follow_the_time(tmp_path):
    frame = dated(diary(rows=40, memory=0.7))
    fits = [wwa.fit(f, time="t", covariates="t", **PEOPLE, **SHORT) for f in (frame, frame[::-1])]
    pd.testing.assert_frame_equal(fits[0].coefficients(), fits[1].coefficients())
    fits[0].save(tmp_path / "fit.nc")
    posterior = wwa.load(tmp_path / "fit.nc")
    rows = [["who", "t", *NODES], ["P1", "2024-04-01", 3, 3, 3]]
    rows += [["P1", "2024-04-02", "", "", ""], ["P1", "2024-04-04", "", "", ""]]
    forward = posterior.predict(saved(tmp_path, rows)).a
    backward = posterior.predict(saved(tmp_path, [rows[0], *rows[:0:-1]])).a
    np.testing.assert_allclose(forward, backward[::-1])
    assert forward[1] > forward[2] + 0.8  # the last row follows a gap


def test_new_rows_without_their_times_are_consecutive():
    codings = prepare(diary(), time="t", **PEOPLE).codings
    with pytest.warns(wwa.DataWarning, match="lack 't'"):
        assert read_rows(diary(1, 3)[NODES], NODES, codings).series.tolist() == [0, 0, 0]
    with pytest.raises(InputError, match="'t' must hold numbers"):
        read_rows(dated(diary(1, 3)), NODES, codings)


@pytest.mark.parametrize("file", [False, True])
def test_an_empty_row_ends_only_its_own_subject_s_series(tmp_path, file):
    frame = diary().sort_values(["t", "who"], ignore_index=True)
    frame.loc[[4, 17, 30, 59], NODES] = np.nan
    table = frame.drop(columns="t").assign(remark=["two\nlines", "", "fine"] * 20)
    data = saved(tmp_path, table.to_csv(index=False)) if file else table
    prepared = prepare(data, exclude="remark", **PEOPLE)
    assert lag_pairs(prepared) == one_apart(frame) and prepared.warnings == ()


BEEPS = diary().assign(day=lambda f: f.t // 4, t=lambda f: f.t % 4)


@pytest.mark.parametrize(
    ("frame", "options", "said"),
    [
        (dated(diary())[::-1], PEOPLE, "57 run backwards. Use time=['t']"),
        (diary()[::-1], PEOPLE | {"exclude": "t"}, "57 run backwards"),
        (dated(diary()).set_index("t")[::-1], PEOPLE, "57 steps of its index run backwards"),
        (dated(diary()).drop([3, 30]), PEOPLE, "2 skip"),
        (dated(BEEPS.assign(t=BEEPS.day))[[*NODES, "who", "t"]], PEOPLE, "45 stand still"),
        (BEEPS, PEOPLE, "Counters were analysed as nodes: 't', 'day'"),
        (BEEPS, PEOPLE | {"exclude": "day,t"}, "12 begin a new day. Use time=['day', 't']"),
        (BEEPS.rename(columns={"t": "u", "day": "v"}), PEOPLE, "time=['v', 'u']"),
        (diary(), {"lags": 1}, "use subject='who'"),
        (diary(15, 4)[NODES].assign(rat=lambda f: f.index // 4), {"lags": 1}, "use subject="),
        (diary().sort_values("t").rename(columns={"who": "ID"}), {"lags": 1}, "subject='ID'"),
        (diary(3, 60, memory=0.9), {"exclude": "t"}, "subject='who' (--subject who), since"),
        (
            diary(3, 60, memory=0.9),
            {"transform": "copula"},
            'lags=1 (--lags 1) and transform="rank',
        ),
    ],
)
def test_what_a_fit_without_time_overlooks_is_named(frame, options, said):
    assert warned(prepare(frame, **options), said)


def test_a_tidy_diary_gets_no_warning():
    assert prepare(dated(diary()), exclude="t", **PEOPLE).warnings == ()
    ratings = diary(5, 40, memory=0.5).round().rename(columns={"a": "time"})
    (only,) = prepare(ratings, exclude="t", **PEOPLE).warnings
    assert only.startswith("At most 10") and "--transform copula" not in only


def test_what_differs_only_between_subjects_is_set_aside():
    prepared = prepare(diary().assign(age=np.repeat([31, 47, 29], 20)), time="t", **PEOPLE)
    assert prepared.names == tuple(NODES) and warned(prepared, "for each subject: 'age'")


def test_a_covariate_that_differs_only_between_subjects_keeps_its_levels():
    frame = diary().assign(arm=np.repeat(["NA", "low", "high"], 20))
    prepared = prepare(frame, time="t", covariates="arm", levels=["NA", "low", "high"], **PEOPLE)
    assert prepared.codings["levels"] == {"arm": ["NA", "low", "high"]}


@pytest.mark.filterwarnings("error")
def test_a_subject_may_be_called_inf(tmp_path):
    text = diary().replace("P1", "inf").set_index("who").to_csv()
    assert prepare(saved(tmp_path, text), subject="who").side.who.nunique() == 3


@pytest.mark.parametrize(
    ("frame", "options", "trend"),
    [
        (diary(), {}, False),
        (diary(), {"subject": "who"}, False),
        (diary().assign(t=lambda f: f.t // 2), PEOPLE, False),  # two rows a day
        (diary(), PEOPLE, True),  # no row of the first date has a lag
        (diary().assign(t=np.arange(60) // 4), {"subject": "who"}, True),  # no date is shared
        (diary(1, 60), {}, True),
        (diary(), {"subject": "who", "time": "t"}, True),
    ],
)
def test_a_date_is_a_trend_where_it_can_have_no_mean_of_its_own(frame, options, trend, tmp_path):
    for data in dated(frame), saved(tmp_path, dated(frame).to_csv()):
        t = prepare(data, covariates="t", **options).side.t
        np.testing.assert_array_equal(t if trend else t.cat.codes, frame.t)


@pytest.mark.parametrize(
    ("times", "options", "cause"),
    [
        (["pre", "post"] * 30, {}, "needs numbers, or dates.*levels="),
        ([None, *range(59)], {}, "'t' is missing in 1 row.*drop"),
        (["2024-02-30", *dated(diary()).t[1:].astype(str)], {}, "as a date, such as '2024-02-30'"),
        (diary().t, {"subject": None}, "Repeated times.*subject="),
        (diary().t, {"time": "t,a,b"}, "one column, or a day and a beep, not 3"),
        (diary().t, {"lags": 100_000}, "the longest unbroken one has 20"),
    ],
)
def test_bad_times_are_refused_with_their_cause(times, options, cause):
    with pytest.raises(InputError, match=cause):
        prepare(diary().assign(t=times), **{"time": "t"} | PEOPLE | options)


def test_too_many_terms_are_refused_before_they_are_built(monkeypatch):
    monkeypatch.setenv("WWA_MEMORY_GB", "2")
    frame = diary(1, 30_000)[NODES]
    for rows, cause in ((1, "Too few rows.*30,000 categories"), (2, "GB.*15,000 categories")):
        with pytest.raises(InputError, match=cause):
            prepare(frame.assign(site=pd.Categorical(frame.index // rows)), covariates="site")
    with pytest.raises(InputError, match="GB.*fewer lags"):
        prepare(frame, lags=10_000)
