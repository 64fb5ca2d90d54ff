"""Each check speaks of the tables it is made for, and is silent on those that resemble them."""

import numpy as np
import pandas as pd
import pytest
from tables_support import NAMES, assert_same, grid, latent, measurements, ratings, saved, warned

from wwa_tools.tables.prepare import prepare


def with_codes(frame, codes, share=0.06):
    rng = np.random.default_rng(5)
    holes = rng.random(frame.shape) < share
    return frame.mask(holes, rng.choice(codes, frame.shape)), frame.mask(holes)


@pytest.mark.parametrize(
    ("frame", "codes"),
    [
        *[(ratings(), c) for c in ([98, 99], [-77], [-1], [9], [7, 8, 9], [-9, -8, 99])],
        *[(ratings(), c) for c in ([-2, -1], [66, 77, 88], [997, 998, 999], [-99, -66], [55])],
        (ratings(low=1, high=7), [9]),
        (ratings(low=0, high=3), [8, 9]),
        (ratings(low=0, high=1), [9]),
        (ratings(200, low=0, high=10), [-1]),
        (ratings(low=0, high=10), [77, 88]),
        (ratings(low=-3, high=3), [-9]),
        (ratings(low=-2, high=2), [-88, 9]),
        (ratings(low=18, high=70), [98, 99]),
        (measurements(60), [-8, 999.9]),
        (measurements(60) - 20, [-999.25]),
    ],
)
def test_codes_are_named_and_can_be_made_missing(frame, codes):
    coded, clean = with_codes(frame, codes)
    (text,) = warned(prepare(coded, transform="copula"), "--missing-codes")
    assert f"missing_codes={codes}" in text
    assert not warned(assert_same(prepare(coded, missing_codes=codes), clean), "--missing-codes")


def test_the_cure_spares_a_column_in_which_the_code_is_a_value():
    coded, clean = with_codes(ratings(), [9])
    years = np.arange(80) * 7 % 20
    (text,) = warned(prepare(coded.assign(years=years)), "--missing-codes")
    assert f"--missing-codes {','.join(NAMES)}=9" in text
    cured = prepare(coded.assign(years=years), missing_codes={",".join(NAMES): [9]})
    assert_same(cured, clean.assign(years=years))


def test_a_code_for_all_columns_leaves_a_counter_an_identifier():
    coded, clean = with_codes(ratings(120), [99])
    assert_same(prepare(coded.assign(X=np.arange(120)), missing_codes=99), clean)


INNOCENT = {
    "counts": lambda z, rng: rng.poisson(np.exp(z)),
    "sparse counts": lambda z, rng: rng.poisson(np.exp(2 * z - 1)),
    "skewed": lambda z, rng: np.exp(3 + 1.5 * z).round(),
    "0 to 10": lambda z, rng: (2 + 3 * z).round().clip(0, 10),
    "1 to 9": lambda z, rng: (5 + 2.5 * z).round().clip(1, 9),
    "0 to 100": lambda z, rng: (70 + 30 * z).round().clip(0, 100),
    "-3 to 3": lambda z, rng: (1.5 + 1.2 * z).round().clip(-3, 3),
    "-3 to 3 without 0": lambda z, rng: (np.sign(z + 1) * np.ceil(abs(z + 1))).clip(-3, 3),
    "-1 or 1": lambda z, rng: np.sign(z),
    "steps of five": lambda z, rng: 5 * (1 + z).round(),
    "days of a week": lambda z, rng: np.where(z > 1, 7, (3 + 2 * z).round().clip(0, 5)),
    "small": lambda z, rng: (z / 4).round(2),
}


@pytest.mark.parametrize("kind", INNOCENT)
@pytest.mark.parametrize("order", ["as drawn", "by a column", "by the sum", "by group"])
def test_no_check_cries_wolf(tmp_path, kind, order):
    z = latent(90, seed=3)
    if order == "by group":
        z = (z + np.repeat([-1.5, 0, 1.5], 30)[:, None]) / 1.6
    x = INNOCENT[kind](z, np.random.default_rng(0))
    keys = {"by a column": x[:, 0], "by the sum": -x.sum(axis=1)}.get(order, np.arange(90))
    frame = pd.DataFrame(x[np.argsort(keys)], columns=NAMES)
    prepared = prepare(saved(tmp_path, grid(frame)), transform="copula")
    assert (prepared.warnings, prepared.rows) == ((), 90)


@pytest.mark.parametrize("size", [3, 4, 6, 12])
def test_a_square_table_of_observations_is_no_matrix(tmp_path, size):
    for values in (latent(size, size).round(2) / 4, (3 + latent(size, size)).round()):
        frame = pd.DataFrame(values, [f"r{k}" for k in range(size)]).add_prefix("x")
        assert prepare(saved(tmp_path, frame.to_csv()), transform="none").rows == size


@pytest.mark.parametrize(
    ("rows", "parts", "total", "digits"),
    [(40, 5, 1, 2), (40, 4, 100, 0), (15, 30, 1, 4), (30, 6, 1440, 0)],
)
def test_shares_of_a_whole(rows, parts, total, digits):
    shares = total * np.random.default_rng(1).dirichlet(np.full(parts, 3), rows)
    assert "log-ratios" in warned(prepare(shares.round(digits)), "The rows sum to a constant")[0]
    assert prepare(np.log(shares[:, 1:] / shares[:, :1])).warnings == ()


def test_shares_among_other_columns():
    shares = np.random.default_rng(1).dirichlet([3, 3, 3], 60).round(3)
    frame = measurements(60).assign(fat=shares[:, 0], protein=shares[:, 1], starch=shares[:, 2])
    (text,) = prepare(frame).warnings
    assert "from 'fat', 'protein')" in text and "log-ratios" in text


@pytest.mark.parametrize("digits", [1, 2, 3])
@pytest.mark.parametrize("place", [0, 5])
def test_a_rounded_mean_score_is_named(digits, place):
    frame = ratings().assign(mood=ratings(seed=1)["pain"])
    frame.insert(place, "score", frame.mean(axis=1).round(digits))
    assert "determine 'score', up to rounding" in warned(prepare(frame), "Collinear")[0]
    frame["score"] += np.random.default_rng(0).normal(0, 0.2, len(frame)).round(digits)
    assert not warned(prepare(frame), "Collinear")


@pytest.mark.parametrize(("rows", "memory"), [(40, 1), (300, 1), (300, 0.75)])
def test_serial_dependence(rows, memory):
    from scipy.signal import lfilter

    series = lfilter([1], [1, -memory], latent(rows), axis=0)
    assert "lags=1 (--lags 1)" in warned(prepare(series), "Rows depend")[0]
    assert warned(prepare(np.exp(series / 10), transform="rank"), "Rows depend")
    assert prepare(series, lags=1).warnings == prepare(np.diff(series, axis=0)).warnings == ()


def test_subjects_explain_the_likeness_of_their_rows():
    frame = measurements(200) + 30 * np.repeat(latent(20, seed=1), 10, axis=0)
    frame["who"] = np.repeat(list("abcdefghijklmnopqrst"), 10)
    (text,) = warned(prepare(frame), "Rows depend")
    assert "use subject='who'" in text and "lags" not in text
    assert prepare(frame, subject="who").warnings == ()


STEPS = np.random.default_rng(2).integers(1, 40, 60)


@pytest.mark.parametrize(
    ("place", "numbers"),
    [
        (0, STEPS.cumsum()),
        (0, 4_100_000 + 90 * STEPS.cumsum()),
        (0, np.r_[101:131, 201:231]),
        (0, np.repeat(np.arange(1, 21), 3)),
        (3, np.random.default_rng(0).permutation(60) + 500),
    ],
)
def test_an_identifier_under_any_name(place, numbers):
    frame = measurements(60)
    frame.insert(place, "lfdn", numbers)
    assert "--exclude lfdn" in warned(prepare(frame), "may be an identifier")[0]
    assert prepare(frame, columns=list(frame)).warnings == ()


def test_a_sorted_measurement_is_no_identifier():
    frame = measurements(60).assign(pain=lambda f: (f["pain"] * 1000 + np.arange(60)).round())
    assert frame["pain"].is_unique
    assert prepare(frame.sort_values("pain")).warnings == ()


@pytest.mark.parametrize(
    ("corner", "rows", "columns"),
    [
        ("", "g{}x", "SRR10{}"),
        ("gene_id", "g{}x", "liver{}"),
        ("", "ENSG000{}", "c{}"),
        ("#OTU ID", "4{}07", "soil.{}"),
        ("Variable", "q{}", "P{}"),
    ],
)
def test_variables_in_rows(tmp_path, corner, rows, columns):
    clean = measurements(12).set_axis([rows.format(j * j) for j in range(5)], axis=1)
    turned = clean.set_axis([columns.format(i) for i in range(12)]).T.rename_axis(corner)
    path = saved(tmp_path, turned.assign(lineage=list("vwxyz")).to_csv())
    assert warned(prepare(path), "--transpose")
    assert assert_same(prepare(path, transpose=True), clean).warnings == ()
    assert_same(prepare(turned, transpose=True), clean)
    assert_same(prepare(path, transpose=True, columns=[3, 1]), clean.iloc[:, [3, 1]])


def test_rows_of_very_different_size_are_variables():
    clean = measurements(12) * [1, 10, 100, 0.1, 1000]
    assert warned(prepare(clean.T.add_prefix("K")), "--transpose")
    assert prepare(clean.rename(index="K{}".format)).warnings == ()


def test_summaries_in_memory_are_named_but_kept():
    frame = measurements()
    prepared = prepare(pd.concat([frame, frame.agg(["mean", "std"])]))
    assert "row 30 (counting from 0), row 31" in warned(prepared, "is a summary")[0]
    assert prepared.rows == 32


def test_subtotals(tmp_path):
    header, *body = grid(measurements())
    rows = [["site", *header]]
    for k, part in enumerate((body[:12], body[12:])):
        rows += [[f"s{k}{i}", *row] for i, row in enumerate(part)]
        rows.append([f"Total of region {k}", *np.sum(part, axis=0).round(2)])
    assert "line 14" in warned(prepare(saved(tmp_path, rows)), "is a summary")[0]


def test_a_variable_that_lost_its_name(tmp_path):
    frame = measurements().set_axis(np.arange(30) % 7 + 20)
    assert warned(prepare(saved(tmp_path, frame.to_csv())), "its numbers repeat")


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kinds", [2, 5])
def test_rows_sorted_within_kinds_are_no_time_series(seed, kinds):
    kind = np.arange(200) * kinds // 200
    values = 20 + 4 * latent(200, seed=seed, shared=0.9) + 2 * latent(kinds, seed=9)[kind]
    frame = pd.DataFrame(values.round(1), columns=NAMES).assign(kind=kind)
    frame = frame.sort_values(["kind", "grip"], ascending=[True, seed % 2 == 0])
    assert prepare(frame, exclude="kind").warnings == ()


def test_a_rising_column_does_not_hide_a_time_series():
    frame = pd.DataFrame(latent(200).cumsum(axis=0), columns=NAMES)
    assert warned(prepare(frame.assign(pain=frame.pain + 1.5 * frame.index)), "lags=1")
