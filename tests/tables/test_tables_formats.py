"""Formats of files, and containers in memory: each is read, or is named with the way to convert."""

import bz2
import gzip
import io
import lzma
import pickle
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
import xarray
from tables_support import NAMES, assert_same, grid, measurements, ratings, saved, warned, workbook

from wwa.errors import InputError
from wwa_tools.tables.prepare import prepare

FRAME = measurements().replace(measurements().iloc[0, 0], 0)
CSV = FRAME.to_csv(index=False).encode()


def written(write):
    write(stream := io.BytesIO())
    return stream.getvalue()


def zipped(members):
    def write(stream):
        with zipfile.ZipFile(stream, "w") as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return written(write)


def stata(frame=FRAME, **options):
    return written(lambda stream: frame.to_stata(stream, write_index=False, **options))


READ = {
    "bz2": bz2.compress(CSV),
    "xz": lzma.compress(CSV),
    "zip": zipped({"data/t.csv": CSV, "__MACOSX/data/._t.csv": b""}),
    "Stata 114": stata(),
    "Stata 118": stata(version=118),
    "Stata, gzipped": gzip.compress(stata()),
    "xlsx, gzipped": gzip.compress(workbook(grid(FRAME))),
}


@pytest.mark.parametrize("form", READ)
def test_a_format_is_read(tmp_path, form):
    assert assert_same(prepare(saved(tmp_path, READ[form])), FRAME).warnings == ()
    with pytest.raises(InputError, match="Cannot read"):
        prepare(saved(tmp_path, READ[form][:150]))


@pytest.mark.parametrize("form", ["sav", "por", "xport"])
def test_formats_of_readstat(tmp_path, form):
    frame = FRAME.rename(columns=str.upper)
    getattr(pytest.importorskip("pyreadstat"), f"write_{form}")(frame, tmp_path / "table")
    assert_same(prepare(saved(tmp_path, gzip.compress((tmp_path / "table").read_bytes()))), frame)


@pytest.mark.parametrize("form", ["parquet", "feather"])
def test_formats_of_arrow(tmp_path, form):
    assert_same(prepare(saved(tmp_path, written(getattr(FRAME, f"to_{form}")))), FRAME)


def test_parquet_without_its_extra(tmp_path, monkeypatch):
    def absent(stream):
        raise ImportError

    monkeypatch.setattr(pd, "read_parquet", absent)
    with pytest.raises(InputError, match="Parquet.*pip install pyarrow"):
        prepare(saved(tmp_path, b"PAR1\x15\x04"))


@pytest.mark.parametrize("labels", [{6: "Weiß nicht"}, {1: "ei", 5: "kyllä", 8: "en osaa sanoa"}])
def test_labels_give_codes_away(tmp_path, labels):
    frame, code = ratings(), max(labels)
    frame.iloc[3, 1] = code
    path = saved(tmp_path, stata(frame, version=118, value_labels={"fatigue": labels}))
    assert f"{code} ({labels[code]!r})" in warned(prepare(path), "--missing-codes")[0]
    for codes in ([code], [labels[code]]):
        assert_same(prepare(path, missing_codes=codes), frame.replace(code, np.nan))


NAMED = [
    ("JSON", FRAME.to_json(orient="records", indent=1)),
    ("JSON", FRAME.to_json(orient="records", lines=True)),
    ("HTML", FRAME.to_html()),
    ("HTML", "\n<!DOCTYPE html><html>".encode("utf-16")),
    ("XML", '<?xml version="1.0"?><Workbook/>'),
    ("rds", gzip.compress(b"X\n\0\0\0\3\0\4")),
    ("RData", lzma.compress(b"RDX3\nX\n")),
    ("MATLAB", written(lambda stream: scipy.io.savemat(stream, {"x": np.eye(2)}))),
    ("Matrix Market", "%%MatrixMarket matrix coordinate real general\n2 2 1\n1 1 5\n"),
    ("HDF5", b"\x89HDF\r\n\x1a\n"),
    ("pickle", pickle.dumps([1])),
    ("zstd", b"\x28\xb5\x2f\xfd\0"),
    ("zip archive of 'a.csv', 'b.csv'", zipped({"a.csv": CSV, "b.csv": CSV})),
]


@pytest.mark.parametrize(("name", "content"), NAMED, ids=[name for name, _ in NAMED])
def test_another_format_is_named(tmp_path, name, content):
    with pytest.raises(InputError, match=name):
        prepare(saved(tmp_path, content))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b'r="B3"', b'r="B99999999999999999999"'),
        (b'r="B3"', b'r="ZZZZZZZZZZZZ3"'),
        (b'r="B3"', b'r="XFD1048576"'),
        (b'<row r="3"', b"<row <"),
        (b't="n"><v>', b't="s"><v>9'),
        (b'<c r="A2" t="n"><v>0<', b'<c r="A2" t="d"><v>99999-99-99<'),
        (b'<c r="A2" t="n"><v>0<', b'<c r="A2" s="1"><v>1e300<'),
        (b'<c r="A2" t="n"><v>0<', b'<c r="A2" s="2"><v>1e12<'),
    ],
)
def test_a_damaged_workbook_gives_a_message(tmp_path, old, new):
    dates = [[pd.Timestamp("2024").date(), pd.Timedelta(hours=3).to_pytimedelta()]]
    with zipfile.ZipFile(io.BytesIO(workbook(grid(FRAME), dates))) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    assert old in parts[sheet]
    try:
        prepared = prepare(saved(tmp_path, zipped(parts | {sheet: parts[sheet].replace(old, new)})))
    except InputError as error:
        assert "table.csv" in str(error) or "'pain'" in str(error)
    else:
        assert prepared.names == tuple(NAMES)


def test_a_panic_of_the_reader_gives_a_message(tmp_path, monkeypatch):
    class Panic(BaseException):
        pass

    def panic(stream, name):
        raise Panic("index out of bounds")

    monkeypatch.setattr("wwa_tools.tables.read.sheets._error_cells", panic)
    with pytest.raises(InputError, match="as a spreadsheet.*out of bounds"):
        prepare(saved(tmp_path, workbook(grid(FRAME))))


def test_containers(tmp_path):
    holed = FRAME.mask(FRAME > 27)
    text = io.StringIO(holed.to_csv(index=False))
    assert_same(prepare(np.genfromtxt(text, delimiter=",", names=True, usemask=True)), holed)
    assert_same(prepare([row.dropna().to_dict() for _, row in holed.iterrows()]), holed)
    assert_same(prepare(xarray.DataArray(holed)), holed)
    assert_same(prepare(xarray.Dataset(holed)), holed)
    values = FRAME.to_numpy()
    file = saved(tmp_path, written(lambda stream: np.save(stream, values)))
    for data in (
        scipy.sparse.coo_matrix(values),
        scipy.sparse.csr_array(values),
        xarray.DataArray(values),
        file,
    ):
        assert_same(prepare(data), values)


def test_polars_without_pyarrow(monkeypatch):
    polars = pytest.importorskip("polars")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    order = ["low", "mid", "high"]
    data = polars.DataFrame(FRAME.to_dict("list")).with_columns(
        count=polars.Series([1, None, 4] * 10),
        level=polars.Series(order * 10, dtype=polars.Enum(order)).shuffle(seed=1),
        town=polars.Series(list("xyz") * 10, dtype=polars.Categorical),
    )
    clean = FRAME.assign(count=[1, np.nan, 4] * 10, level=data["level"].to_physical().to_list())
    assert_same(prepare(data), clean)
    assert_same(prepare(data.lazy()), clean)


def test_stata_keeps_its_labels_when_two_values_share_one(tmp_path):
    frame = ratings().astype("int8")
    frame.loc[:5, ["pain", "grip"]] = [6, 0]
    labels = {"pain": {6: "Refused", 7: "Refuseq"}, "grip": {0: "Declined"}}
    frame.to_stata(file := tmp_path / "x.dta", write_index=False, value_labels=labels)
    file.write_bytes(file.read_bytes().replace(b"Refuseq", b"Refused"))
    assert warned(prepare(file), "0 ('Declined') or 6 ('Refused')")
    assert prepare(file, missing_codes=["Refused", "Declined"]).missing_cells == 12


@pytest.mark.parametrize(
    ("writer", "forms"),
    [
        ("write_sav", ["MOYR8", "QYR8", "WKYR10", "MTIME8"]),
        ("write_xport", ["MONYY7.", "WORDDATE18.", "YYQ6.", "WEEKDATX29."]),
    ],
)
def test_every_format_of_a_date_is_set_aside(tmp_path, writer, forms):
    import pyreadstat

    formats = {f"x{k}": form for k, form in enumerate(forms)}
    frame = measurements().assign(**{name: 100 * measurements(seed=1).pain for name in formats})
    getattr(pyreadstat, writer)(frame, str(tmp_path / "x"), variable_format=formats)
    prepared = prepare(tmp_path / "x")
    assert prepared.names == tuple(NAMES) and warned(prepared, "4 columns of dates")


@pytest.mark.parametrize("rows", [slice(1, None), slice(4, 6), slice(-1, None)])
def test_formulas_without_a_value_are_named(tmp_path, rows):
    cells = grid(measurements())
    for row in cells[rows]:
        row[-1] = "=A2+B2"
    file = saved(tmp_path, workbook(cells))
    with pytest.raises(InputError, match="'appetite' has .* with no stored value.*save it again"):
        prepare(file)
    assert prepare(file, exclude="appetite").rows == 30
