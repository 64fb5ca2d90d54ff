"""Every form of file gives the numbers of its clean twin, or a message that names the cause."""

import datetime
import gzip
import io
import os
import subprocess
import sys
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pytest
from tables_support import workbook

from wwa.errors import InputError
from wwa_tools.tables.matrices import read_matrix, read_pairs
from wwa_tools.tables.prepare import prepare

NAMES = ("height", "weight", "age")
ROWS = [
    (1.5, 1200.25, 31),
    (-0.25, 980.5, 45),
    (2.125, 2310.75, 28),
    (0.75, 1500.5, 52),
    (1.25, 760.25, 39),
    (-1.5, 1845.5, 61),
]
VALUES = np.array(ROWS)


def text(separator=",", header=NAMES, cell=str, before=lambda i: []):
    rows = [[*before(i), *map(cell, row)] for i, row in enumerate(ROWS)]
    return "".join(separator.join(row) + "\n" for row in ([header] if header else []) + rows)


def comma(x):
    return str(x).replace(".", ",")


def continental(x):
    return f"{x:,}".translate(str.maketrans(",.", ".,"))


CLEAN = text()


@pytest.fixture
def save(tmp_path):
    def save(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def said(prepared):
    return " ".join(prepared.notes + prepared.warnings)


def assert_twin(path, names=NAMES, values=VALUES):
    prepared = prepare(path, transform="none")
    assert prepared.names == names
    assert prepared.rows == len(values)
    np.testing.assert_allclose(prepared.scatter, values.T @ values, rtol=1e-13)
    return prepared


def open_document():
    cell = '<table:table-cell office:value-type="{}" office:{}="{}"/>'.format
    rows = [[cell("string", "string-value", name) for name in NAMES]]
    rows += [[cell("float", "value", x) for x in row] for row in ROWS]
    body = "".join(f"<table:table-row>{''.join(row)}</table:table-row>" for row in rows)
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="S1">{body}</table:table>')
    return stream.getvalue()


FORMS = {
    "clean": (CLEAN, "6 rows and 3 columns from table.csv (UTF-8, separated by commas)"),
    "tabs": (text("\t"), "tabs"),
    "bars": (text("|"), "bars"),
    "semicolons": (text(";"), "semicolons"),
    "aligned": (text("  ", cell="{:>9}".format), "spaces"),
    "padded": (text(" , "), "commas"),
    "comma and tab": (text(",\t"), "commas"),
    "quoted": (text(header=[f'"{n}"' for n in NAMES], cell='"{}"'.format), ""),
    "decimal commas": (text(";", cell=comma), "decimal commas"),
    "decimal commas, spaces": (text(" ", cell=comma), "decimal commas"),
    "decimal commas, quoted": (text(cell=lambda x: f'"{comma(x)}"'), "decimal commas"),
    "thousands": (text(cell='"{:,}"'.format), ""),
    "continental thousands": (text(";", cell=continental), "decimal commas"),
    "spaced thousands": (text(";", cell=lambda x: f"{x:,}".replace(",", "\u202f")), ""),
    "exponents": (text(cell="{:.8E}".format), ""),
    "typographic minus": (CLEAN.replace("-", "\N{MINUS SIGN}"), ""),
    "currency": (text(cell="${}".format), ""),
    "percentages": (text(cell=lambda x: f"{100 * x}%"), "fractions"),
    "CRLF": (CLEAN.replace("\n", "\r\n"), ""),
    "CR": (CLEAN.replace("\n", "\r"), ""),
    "no last line end": (CLEAN.rstrip(), ""),
    "empty lines": ("\n" + CLEAN.replace("\n", "\n\n,,\n"), ""),
    "trailing separators": (CLEAN.replace("\n", ",\n"), "3 columns"),
    "trailing separators, not in header": (CLEAN.replace("\n", ",\n").replace(",\n", "\n", 1), ""),
    "margin": (text(header=["", *NAMES], before=lambda i: [""]), "3 columns"),
    "title": ("Survey of 2024\n" + CLEAN, "'Survey of 2024'"),
    "title with a comma": ("Survey, second wave\n" + CLEAN, "1 line above"),
    "padded titles": ("Survey,,\nYear,2024,\n,,\n" + CLEAN, "2 lines above"),
    "title as wide as the table": ("The spring survey\n\n" + text(" "), "above"),
    "time stamp": ("Exported,2024-01-01,12:00\n" + CLEAN, "'Exported'"),
    "comments": ("# made by hand, in May, twice\n# 3\n" + CLEAN, "2 lines above"),
    "Excel's hint": ("sep=;\n" + text(";"), ""),
    "savetxt": ("# " + text(" "), ""),
    "savetxt with commas": ("# " + CLEAN, ""),
    "units": (CLEAN.replace("age\n", "age\nm,kg,years\n"), "lines 1 to 2 as one header"),
    "remark": (CLEAN + "\nSource: the office\n", "line 9 ('Source: the office')"),
    "total": (
        CLEAN + ",".join(map(str, VALUES.sum(axis=0))),
        "as summaries of the rows above: line 8",
    ),
    "labelled mean": (
        text(header=["who", *NAMES], before=lambda i: [f"p{i}"]) + "Mean,0.6,1432,42\n",
        "line 8 ('Mean')",
    ),
    "write.csv": (text(header=['""', *NAMES], before=lambda i: [f'"{7 * i}"']), "row names"),
    "write.table": (text(" ", before=lambda i: [f'"row {i}"']), "row names"),
    "write.table with numbers": (text("\t", before=lambda i: [str(3 * i)]), "row names"),
    "pandas": (text(header=["", *NAMES], before=lambda i: [str(i)]), "row names"),
    "pandas twice": (
        text(header=["", "Unnamed: 0", *NAMES], before=lambda i: [str(i), str(i)]),
        "2 columns of row names",
    ),
    "remarks over two lines": (
        text(header=["remark", *NAMES], before=lambda i: [f'"a, b;\nc {i}"']),
        "'remark'",
    ),
    "dates": (text(header=["day", *NAMES], before=lambda i: [f"1.{i + 1}.2024"]), "dates"),
    "gzip": (gzip.compress(CLEAN.encode(), mtime=0), ""),
    "ods": (open_document(), "sheet 'S1'"),
    "xlsx": (workbook([NAMES, *ROWS]), "sheet 'S1'"),
    "xlsx with a title": (
        workbook([[], [None, "Survey"], [], *[(None, *row) for row in [NAMES, *ROWS]]]),
        "1 row above",
    ),
    "xlsx of text": (workbook([NAMES, *[list(map(comma, row)) for row in ROWS]]), ""),
    "xlsx with a cover": (workbook([["Read me"]], [NAMES, *ROWS]), "Only sheet 'S2'"),
    "xlsx with dates": (
        workbook([("day", *NAMES), *[(datetime.date(2024, 1, 5), *row) for row in ROWS]]),
        "dates or times: 'day'",
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_form_matches_its_clean_twin(save, form):
    content, phrase = FORMS[form]
    assert phrase in said(assert_twin(save(content)))


def test_a_clean_file_gives_no_warning_and_exactly_the_arrays_numbers(save):
    values = np.random.default_rng(0).normal(size=(30, 3))
    prepared = prepare(save(pd.DataFrame(values, columns=NAMES).to_csv(index=False)))
    assert prepared.warnings == ()
    assert prepared.source == "table.csv"
    np.testing.assert_array_equal(prepared.scatter, prepare(values).scatter)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        *[(e, ("Größe", "体重", "âge")) for e in ("utf-8", "utf-8-sig", "utf-16", "utf-32")],
        *[(e, ("Größe", "poids", "âge")) for e in ("utf-16-le", "utf-16-be", "cp1252")],
        ("mac_roman", ("Größe", "poids", "âge")),
        ("cp1250", ("wzrost", "masa ciała", "ilość")),
        ("gbk", ("身高", "体重", "年龄")),
        ("cp1251", ("рост", "масса тела", "возраст")),
        ("cp932", ("身長の平均", "たいじゅう", "年齢")),
    ],
)
def test_encodings(save, encoding, names):
    prepared = assert_twin(save(text(header=names).encode(encoding)), names)
    assert ("is a guess" in said(prepared)) != encoding.startswith("utf")


def test_a_stray_byte_does_not_change_the_encoding(save):
    names = ("Größe", "poids", "âge")
    content = text(header=["who", *names], before=lambda i: [f"p{i}"]).encode()
    assert_twin(save(content.replace(b"p3", b"p\xe9")), names)


@pytest.mark.parametrize("separator", [",", " ", "\t"])
def test_no_header(save, separator):
    prepared = assert_twin(save(text(separator, header=None)), ("V1", "V2", "V3"))
    assert "no header, so line 1 was read as data" in said(prepared)


@pytest.mark.parametrize("names", [("0", "1", "2"), ("2019", "2020", "2021")])
def test_numbers_as_names(save, names):
    assert "read as the columns' names" in said(assert_twin(save(text(header=names)), names))


def test_wavelengths_as_names(save):
    names = ("400", "450", "500")
    assert_twin(save(text(header=names, cell=lambda x: str(x + 0.1))), names, VALUES + 0.1)


def test_a_first_row_of_ratings_is_not_a_header(save):
    for first in ("1,2,3", "NA,2,3"):
        assert prepare(save(first + "\n2,2,1\n3,1,5\n4,4,2\n")).rows == 4


@pytest.mark.parametrize(
    "names", [("Na", "K", "NULL"), ("<b>", "=1+1", "$x_"), ("#", "a b", "x;y"), ("a", "b", "7")]
)
def test_names_stay_as_they_are(save, names):
    content = text(header=names, cell=lambda x: str(x + 0.5))
    assert_twin(save(content), names, VALUES + 0.5)


def test_repeated_and_blank_names_are_told_apart(save):
    prepared = assert_twin(save(text(header=("x", "", "x"))), ("x", "V2", "x (2)"))
    assert "same name" in said(prepared)


@pytest.mark.parametrize("mark", ["", " ", "NA", "n/a", "NaN", "*", ".", "?", "-", "#N/A", "null"])
@pytest.mark.parametrize(("separator", "cell"), [(",", str), (";", comma)])
def test_marks_for_a_missing_value(save, mark, separator, cell):
    content = text(separator, cell=lambda x: mark if x == 1.5 else cell(x))
    prepared = prepare(save(content), transform="none")
    np.testing.assert_array_equal(prepared.values, np.where(VALUES == 1.5, np.nan, VALUES))
    assert prepared.missing_cells == 1


def test_the_file_settles_what_a_cell_leaves_open(save):
    for content in (
        "a;b\n0,5;1.200\n1,5;3.400\n2,25;950\n",
        'a,b\n0.5,"1,200"\n1.5,"3,400"\n2.25,950\n',
    ):
        values = np.array([[0.5, 1200], [1.5, 3400], [2.25, 950]])
        assert "read as thousands" in said(assert_twin(save(content), ("a", "b"), values))


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr("wwa_tools.tables.read.lines._CHUNK_CHARACTERS", 2000)


def test_the_decimal_mark_may_show_late(save, small_chunks):
    values = np.array([[1.25, 2], [2.5, 1]] * 1000 + [[0.5, 3]])
    assert_twin(save("a;b\n" + "1,250;2\n2,500;1\n" * 1000 + "0,5;3\n"), ("a", "b"), values)


def test_a_long_file(save, small_chunks):
    body = text(header=None) * 100
    assert_twin(
        save(CLEAN + 2 * body + "The end\n" + ",,\n" * 900), values=np.tile(VALUES, (201, 1))
    )
    for row, message in [("1,2", "has 2 cells"), ("1,x,3", "has 'x'"), ("1,inf,3", "\\.")]:
        with pytest.raises(InputError, match=f"line 609 ?{message}"):
            prepare(save(f"{CLEAN}{body}\n{row}\n{body}"))


REFUSED = {
    "typo": (CLEAN.replace("980.5", "98o.5"), r"'weight' .* line 3 has '98o.5'.*--exclude weight"),
    "typo, no header": (text(header=None).replace(",31", ",3l"), "'V3' .* line 1 has '3l'"),
    "underscore": (CLEAN.replace(",45", ",4_5"), "'age' .* line 3 has '4_5'"),
    "footnote": (CLEAN.replace(",45", ",45\N{SUPERSCRIPT TWO}"), "'age' .* line 3"),
    "below a limit": (CLEAN.replace("0.75,1", "<0.1,1"), "'height' .* line 5 has '<0.1'"),
    "typo below R's header": (",a,b\nr1,x,5\nr2,1,2\nr3,4,1\n", "'a' .* line 2 has 'x'"),
    "line after gaps": ("Title\n\n" + CLEAN.replace(",45", ",x"), "'age' .* line 5"),
    "row of a sheet": (workbook([[], NAMES, *ROWS, (1, 2, "old")]), "'age' .* row 9 has 'old'"),
    "two files joined": (CLEAN + CLEAN, "line 8 has 'height'"),
    "infinite": (CLEAN.replace(",45", ",-Inf"), "'age' is infinite in line 3"),
    "short row": (CLEAN.replace(",980.5", ""), "line 3 has 2 cells"),
    "long row": (CLEAN.replace("980.5", "980,5"), "line 3 has 4 cells"),
    "cut off": (CLEAN[:-10], "line 7 has 2 cells"),
    "commas twice over": (text(cell=comma), "line 1 has 3 names but the rows below have 5"),
    "a name short": (text(header=NAMES[:2]), "line 1 has 2 names"),
    "two decimal marks": (text(";").replace("980.5", "980,5"), "'1200.25' in line 2 but '980,5'"),
    "two units": (CLEAN.replace(",45", ",45%"), "'31' in line 2 but '45%' in line 3"),
    "thousands or decimals": (
        "a;b\n1,200;3\n4,500;1\n2,750;2\n",
        "'a', line 2, the comma of 1,200",
    ),
    "thousands or a slip": ("a;b\n0.5;1.250\n2.5;2.500\n1.5;1,5\n", "'b', line 2, the point"),
    "open quote": ('a,b,c\n1,2,x\n3,5,"y\n2,2,z\n7,1,w\n', "line 3 opens a quotation"),
    "one column": ("a\n1\n2\n3\n", "at least two columns"),
    "one column of decimal commas": ("a\n1,5\n2,25\n3,5\n", "line 1 has 1 name"),
    "only text": ("a,b\nx,u\ny,v\nz,w\n", "at least two columns.*'a', 'b'"),
    "only a header": ("a,b\n", "0 rows"),
    "empty": (" \n\n", "is empty"),
    "empty workbook": (workbook([]), "is empty"),
    "binary": (bytes(range(256)), "not a text file"),
    "damaged xlsx": (FORMS["xlsx"][0][:300], "as a spreadsheet"),
    "damaged gzip": (FORMS["gzip"][0][:40], "Cannot read"),
}


@pytest.mark.parametrize("form", REFUSED)
def test_refusal_names_the_cause(save, form):
    content, message = REFUSED[form]
    with pytest.raises(InputError, match=message):
        prepare(save(content))


def test_a_fault_in_a_column_that_is_left_out_does_no_harm(save):
    assert prepare(save(REFUSED["typo"][0]), exclude="weight").names == ("height", "age")


def test_a_path_that_is_no_file(tmp_path):
    with pytest.raises(InputError, match="no file"):
        prepare(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="folder|Cannot read"):
        prepare(tmp_path)


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="needs /dev/fd")
def test_a_pipe():
    reading, writing = os.pipe()
    os.write(writing, CLEAN.encode())
    os.close(writing)
    assert_twin(f"/dev/fd/{reading}")
    os.close(reading)


def test_a_category_in_the_last_row_is_not_a_total(save):
    labels = ["good", "average", "poor", "good", "poor", "average"]
    assert_twin(save(text(header=["rating", *NAMES], before=lambda i: [labels[i]])))


def test_spss(tmp_path, save):
    pyreadstat = pytest.importorskip("pyreadstat")
    frame = pd.DataFrame(VALUES, columns=NAMES).assign(job=[1.0, 2, 3, 1, 2, 99])
    pyreadstat.write_sav(
        frame,
        tmp_path / "table.sav",
        missing_ranges={"job": [99]},
        variable_value_labels={"job": {1: "cook", 2: "nurse", 3: "clerk"}},
        variable_measure={"job": "nominal"},
    )
    prepared = prepare(tmp_path / "table.sav", transform="none")
    np.testing.assert_array_equal(prepared.values, frame.replace(99, np.nan))
    assert "marks 'job' as nominal" in said(prepared)
    with pytest.raises(InputError, match="as SPSS data"):
        prepare(save((tmp_path / "table.sav").read_bytes()[:200]))


def test_spss_without_its_extra(save, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(InputError, match="extra 'spss'"):
        prepare(save(b"$FL2@(#)"))


def test_a_wide_table_is_refused_before_its_rows_are_read(save, monkeypatch):
    monkeypatch.setenv("WWA_MEMORY_GB", "2")
    p = 5000
    header = ",".join(f"g{j}" for j in range(p))
    rows = "".join(",".join([str(i * i)] * p) + "\n" for i in range(3))
    with pytest.raises(InputError, match="5000 columns.*2.00 GB is available.*transposed"):
        prepare(save(f"{header}\n{rows}1,2\n"))
    assert prepare(save(f"{header}\n{rows}"), columns="g7,g4000").names == ("g7", "g4000")


def test_memory_grows_with_the_numbers_not_with_the_cells_as_objects(save, small_chunks):
    block = "".join(f"{i}.5,{i * i % 97}.25,{i % 13},{i % 31}\n" for i in range(500))

    def peak(rows):
        path = save("a,b,c,d\n" + block * (rows // 500))
        tracemalloc.start()
        assert prepare(path).rows == rows
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    # A cell kept as a string would take over 50 bytes.
    assert (peak(20_000) - peak(10_000)) / (4 * 10_000) < 32


def test_a_text_file_is_read_without_the_heavy_libraries(save):
    heavy = "{'pandas', 'python_calamine', 'charset_normalizer', 'pyreadstat'}"
    script = (
        "import sys; from wwa_tools.tables.prepare import prepare; prepare(sys.argv[1]); "
        f"print(sorted({heavy} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, save(CLEAN)]).strip() == b"[]"


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("names", [NAMES, ("total", "mean", "sum"), (0, 1, 2)])
def test_a_correlation_matrix_in_a_file(save, index, names):
    path = save(pd.DataFrame(VALUES, columns=names).corr().to_csv(index=index))
    prepared = prepare(path, n=6)
    assert prepared.names == tuple(map(str, names))
    np.testing.assert_allclose(prepared.scatter, prepare(VALUES).scatter)
    for choice in (None, prepared.names[:2]):
        with pytest.raises(InputError, match="correlation matrix.*--n"):
            prepare(path, columns=choice)


def test_a_triangle_of_correlations(save):
    prepared = prepare(save(",a,b,c\na,1,,\nb,.5,1,\nc,.2,-.3,1\n"), n=11)
    np.testing.assert_allclose(prepared.scatter, [[10, 5, 2], [5, 10, -3], [2, -3, 10]])


def test_read_matrix(save):
    expected = pd.DataFrame([[0.0, 1.0], [1.0, 0.0]])
    for content in ("0 1\n1 0\n", ",0,1\n0,0,1\n1,1,0\n"):
        pd.testing.assert_frame_equal(read_matrix(save(content)), expected)
    assert read_matrix(save(";a;b\na;0;0,25\nb;0,25;0\n")).loc["a", "b"] == 0.25
    with pytest.raises(InputError, match="6 rows and 3 columns"):
        read_matrix(save(CLEAN))


PAIR_NAMES = ("a", "body mass", "c,d", "é")


@pytest.mark.parametrize(
    "content",
    [
        'a,body mass\né,"c,d"\n',
        "source\ttarget\r\nbody mass\ta\r\n\r\nc,d\té\r\na\tbody mass",
        '# known edges\na "body mass"\nc,d é\n',
        "from;to\na;body mass\nc,d;é\n".encode("cp1252"),
        workbook([["a", "body mass"], ["c,d", "é"]]),
    ],
    ids=["commas", "tabs", "spaces", "code page", "xlsx"],
)
def test_pairs_from_a_file(save, content):
    assert read_pairs(save(content), PAIR_NAMES) == [(0, 1), (2, 3)]


def test_pairs_from_a_list(save):
    assert read_pairs([("é", "a"), (1, 2)], PAIR_NAMES) == [(0, 3), (1, 2)]
    assert read_pairs(pd.DataFrame({"source": ["a"], "target": ["é"]}), PAIR_NAMES) == [(0, 3)]
    assert read_pairs(save(""), PAIR_NAMES) == []
    with pytest.raises(InputError, match="not a pair"):
        read_pairs(("a", "é"), PAIR_NAMES)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,é\na,bodymass\n", "Line 2 of table.csv names 'bodymass'.*Did you mean 'body mass'"),
        ("x,y\na,é\n", "Line 1 .* names 'x'"),
        ("a,a\n", "to itself"),
        ("a,é,0.3\n", "not a pair"),
    ],
)
def test_bad_pairs(save, content, message):
    with pytest.raises(InputError, match=message):
        read_pairs(save(content), PAIR_NAMES)
