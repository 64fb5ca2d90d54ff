"""Properties of the reader and of the transforms, on generated tables."""

import csv
import io
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from wwa.errors import InputError
from wwa_tools.tables.prepare import prepare
from wwa_tools.tables.read import lines, rows
from wwa_tools.tables.read.cells import read_cell
from wwa_tools.tables.read.columns import ColumnReader, finish_columns
from wwa_tools.tables.table import Table

quick = settings(max_examples=150, derandomize=True, deadline=None, database=None)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "table.txt"


@st.composite
def tables(draw):
    """Seeded numbers with two decimals and a few holes, none in the first three rows."""
    rng = np.random.default_rng(draw(st.integers(0, 10_000)))
    shape = draw(st.integers(6, 12)), draw(st.integers(2, 5))
    values = (rng.normal(size=shape) * draw(st.sampled_from([10, 1e3, 1e7]))).round(2)
    values[3:, 1:][rng.random(shape)[3:, 1:] < draw(st.sampled_from([0, 0.3]))] = np.nan
    return values


@quick
@given(
    values=tables(),
    stem=st.text("aZé体 ,;|\"'#<=1", max_size=5),
    separator=st.sampled_from(",;\t| "),
    decimal=st.sampled_from(".,"),
    grouped=st.booleans(),
    hole=st.sampled_from(["NA", "*", "nan", "."]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    title=st.sampled_from(["", "Results\n\n"]),
    row_names=st.booleans(),
)
def test_a_table_survives_any_way_of_saving_it(
    path, values, stem, separator, decimal, grouped, hole, ending, encoding, title, row_names
):
    names = [f"x{' '.join(stem.split())}v{j}" for j in range(values.shape[1])]
    marks = str.maketrans(".,", ",." if decimal == "," else ".,")
    form = "{:,.2f}" if grouped else "{:.2f}"
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter=separator, lineterminator="\n")
    writer.writerow(names)
    for i, row in enumerate(values):
        cells = [hole if np.isnan(x) else form.format(x).translate(marks) for x in row]
        writer.writerow([f"r{i}"] * row_names + cells)
    path.write_bytes((title + stream.getvalue()).replace("\n", ending).encode(encoding))
    prepared, expected = prepare(path, transform="none"), prepare(values, transform="none")
    assert prepared.names == tuple(names)
    assert prepared.missing_cells == expected.missing_cells
    np.testing.assert_array_equal(prepared.scatter, expected.scatter)


PIECES = [*'12,,;\t \n\n\n".-e#a%', "NA", "1.5", "1,234", "inf", "Total", "1e308", "\x00", "é"]


@settings(quick, max_examples=400)
@given(
    st.lists(st.sampled_from(PIECES), max_size=40).map("".join).map(str.encode) | st.binary(),
    st.sampled_from([b"", b"a,b\n1,2\n3,1\n0,7\n"]),
    st.sampled_from([{}, {"transform": "copula"}, {"transform": "none"}, {"n": 5}]),
)
@pytest.mark.filterwarnings("error")
def test_any_file_gives_sound_numbers_or_a_message(path, content, start, options):
    path.write_bytes(start + content)
    try:
        prepared = prepare(path, **options)
    except InputError as error:
        assert str(error).rstrip().endswith(".")
    else:
        assert np.isfinite(prepared.scatter).all()
        assert len(set(prepared.names)) == len(prepared.scatter) >= 2


CELLS = ["1", "-20", "1.5", "1,5", "1.250", "1,250", "0.125", "0,125", "1234.567", "1.250e3", "5."]
CELLS += ["5,", ".", "", "NA", "nan", " 7 ", "1_0", "1\n2", "x", "3%", "+nan", "inf", "01.250"]


@settings(quick, max_examples=400)
@given(st.lists(st.sampled_from(CELLS), min_size=1, max_size=4))
def test_a_block_is_read_like_its_cells_one_by_one(cells):
    at_once, singly = ColumnReader("x"), ColumnReader("x")
    at_once.add(cells)
    for cell in cells:
        singly._add_one(cell)
    columns = []
    for reader in (at_once, singly):
        table = Table(["x"], len(cells))
        finish_columns([reader], table)
        columns.append(table.columns["x"])
    assert columns[0].kind == columns[1].kind
    assert bool(columns[0].fault) == bool(columns[1].fault)
    np.testing.assert_array_equal(columns[0].values, columns[1].values)


@quick
@given(st.floats(allow_nan=False))
def test_a_printed_number_is_read_exactly(x):
    assert read_cell(repr(x)).value == read_cell(repr(x).replace(".", ",")).value == x


@quick
@given(arrays(float, (7, 3), elements=st.integers(-4, 4)), st.sampled_from(["rank", "copula"]))
def test_an_increasing_map_changes_no_rank(values, transform):
    assume(np.ptp(values, axis=0).all())
    one, other = prepare(values, transform=transform), prepare(np.exp(values), transform=transform)
    np.testing.assert_array_equal(one.scatter, other.scatter)
    np.testing.assert_array_equal(one.values, other.values)


@settings(quick, max_examples=50)
@given(tables(), st.floats(1e-8, 1e8), st.floats(-100, 100))
def test_units_and_the_order_of_rows_do_not_matter(values, scale, shift):
    moved = (values[::-1] + shift) * scale
    np.testing.assert_allclose(prepare(moved).scatter, prepare(values).scatter, atol=1e-8)


COLUMNS = [
    ["1", "-20", "7", "NA"],
    ["1.5", "2.250", "3", "-0.125", ""],
    ["1,5", "2,250", "3", "-0,125", "."],
    ["1.250", "2.500", "17"],
    ["yes", "no", "NA"],
    ["St. Paul, MN", "Rome"],
    ["3%", "2.5%"],
]


@settings(quick, max_examples=200)
@given(
    separator=st.sampled_from([",", ";", "\t", " "]),
    pools=st.lists(st.sampled_from(COLUMNS), min_size=2, max_size=4),
    odd=st.sampled_from([*CELLS, "1,2,3", "\n", '"', "None"]),
    ending=st.sampled_from(["\n", "\n\n", "{}\n"]),
    seed=st.integers(0, 1000),
)
def test_chunks_are_read_like_rows(path, separator, pools, odd, ending, seed):
    rng = np.random.default_rng(seed)
    cells = np.array([rng.choice(pool, 40) for pool in pools], dtype=object).T
    cells[rng.integers(8, 40), rng.integers(len(pools))] = odd
    quoted = [[f'"{c}"' if separator in c or not c else c for c in row] for row in cells]
    body = "".join(separator.join(row) + ending.format(separator) for row in quoted)
    path.write_text(separator.join("abcd"[: len(pools)]) + "\n" + body + "Source: us\n")

    def outcome(chunk):
        with (
            patch.multiple(lines, _CHUNK_CHARACTERS=chunk, _TAIL_LINES=2),
            patch.object(rows, "HEAD_ROWS", 8),
        ):
            try:
                prepared = prepare(path, transform="copula")
            except InputError:
                return "refused"
        return prepared.names, prepared.values.tobytes()

    assert outcome(30) == outcome(10**6)
