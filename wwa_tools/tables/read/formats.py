"""The formats of statistical programs: those that a library reads, and those only named."""

import re
import shutil
import tempfile
from collections.abc import Container, Mapping
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from wwa.errors import InputError
from wwa_tools.tables.read.frames import read_data
from wwa_tools.tables.table import Kind, Table, Wanted, shown

# The name of each format, and how its files begin.
_READ = {
    "SPSS": rb"\$FL[23]",
    "SPSS portable": rb".{0,200}SPSS PORT FILE|.{200,500}SPSSPORT",
    "SAS transport": rb"HEADER RECORD\*{7}LIB",
    "SAS": rb"\0{12}\xc2\xea\x81\x60",
    "Stata": rb"<stata_dta>|[\x66-\x73][\0-\x02]\x01\0",
    "Parquet": rb"PAR1[\0-\x1f]",
    "Feather": rb"ARROW1\0",
    "NumPy": rb"\x93NUMPY",
}
_READSTAT = {
    "SPSS": "read_sav",
    "SPSS portable": "read_por",
    "SAS transport": "read_xport",
    "SAS": "read_sas7bdat",
}
# The formats of SPSS and SAS for dates and times, of which pyreadstat converts only some.
_TIME_FORMAT = re.compile(
    r"(\w*(DAT[EX]|TIME|MONYY|DDMM|MMDD|MMYY|YYM|YYQ|YYWEEK|8601)\w*|MOYR|QYR|WKYR|YMDHMS|WKDAY"
    r"|DOWNAME|MONNAME|MONTH|WEEK[A-Z]*|JUL(IAN|DAY)|QTRR?|DAY|YEAR|HOUR|HHMM|MMSS|TOD"
    r"|DT(YEAR|WKDATX)|NLTIM\w*|EURDF\w*)[\d.]*",
    re.IGNORECASE,
)
_PASS_ON = "Read it with {}, and pass the table or save it as CSV"
_TEXT = rb"(\xef\xbb\xbf)?\s*"
_NAMED = {
    _TEXT + rb'(\[\s*[{\[]|\{\s*")': ("JSON", _PASS_ON.format("pandas.read_json")),
    _TEXT + rb"(?i:<(!doctype|!--|html|head|meta|body|style|div|table)|MIME-Version:)": (
        "an HTML page",
        "Open it in a spreadsheet program and save it as xlsx or CSV, or use pandas.read_html",
    ),
    _TEXT + rb"<\?xml": ("XML", "Save it as xlsx or CSV, or use pandas.read_xml"),
    rb"RD[ABX][23]\n": ("an R workspace (RData)", "In R, load() it and use write.csv()"),
    rb"X\n\0\0\0|A\n[23]\n\d{6}\n": ("an R object (rds)", "In R, use readRDS() and write.csv()"),
    rb"MATLAB \d": ("a MATLAB file", _PASS_ON.format("scipy.io.loadmat")),
    rb"%%MatrixMarket": ("a Matrix Market file", _PASS_ON.format("scipy.io.mmread")),
    rb"\x89HDF|CDF[\x01\x02\x05]": ("HDF5 or netCDF", _PASS_ON.format("h5py or xarray")),
    rb"SQLite format": ("an SQLite database", _PASS_ON.format("pandas.read_sql")),
    rb"\x80[\x02-\x05]": ("a Python pickle", _PASS_ON.format("pandas.read_pickle if you trust it")),
    rb"%PDF|\{\\rtf": ("a PDF or RTF document", "Copy its table into a spreadsheet"),
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]": (
        "a zstd, 7z, RAR or tar archive",
        "Unpack it",
    ),
}


class Metadata(NamedTuple):
    """What a file says about its columns."""

    labels: Mapping[str, Mapping[Any, str]] = {}  # of their values
    formats: Mapping[str, str] = {}
    nominal: Container[str] = ()


def format_of(stream: IO[bytes], source: str) -> str | None:
    """The format, if a library reads it. One that is known but is not read is refused."""
    start = stream.read(512)
    stream.seek(0)
    wide = start.startswith((b"\xff\xfe", b"\xfe\xff"))
    narrow = start[2:].replace(b"\0", b"") if wide else b""
    for pattern, (name, cure) in _NAMED.items():
        if re.match(pattern, start, re.DOTALL) or re.match(pattern, narrow, re.DOTALL):
            raise InputError(f"{source} is {name}, which wwa does not read. {cure}.")
    return next((name for name in _READ if re.match(_READ[name], start, re.DOTALL)), None)


def read_format(stream: IO[bytes], form: str, table: Table, wanted: Wanted) -> None:
    """Fill the empty `table` from a file of this format."""
    try:
        data, about = _load(stream, form)
    except ImportError:
        library = "pyreadstat" if form in _READSTAT else "pyarrow"
        extra = "the extra 'spss'" if form in _READSTAT else library
        raise InputError(
            f"{table.source} holds {form} data, which need {extra}: run "
            f"`pip install {library}`, or save the file as CSV."
        ) from None
    except Exception as error:  # on a damaged file these libraries raise errors of any class
        reason = str(error).strip().partition("\n")[0]
        raise InputError(
            f"Cannot read {table.source} as {form} data ({reason}). Save it again."
        ) from None
    table.line_word = "case"
    read_data(data, wanted, table)
    for name, column in table.columns.items():
        labels = about.labels.get(name, {})
        column.meanings = {float(k): v for k, v in labels.items() if not isinstance(k, str)}
        if column.kind is Kind.NUMBERS and _TIME_FORMAT.fullmatch(about.formats.get(name) or ""):
            column.kind = Kind.DATES
        if name in about.nominal and column.meanings and data[name].nunique() > 2:
            column.doubt = (
                f"{table.source} marks {shown(name)} as nominal, and its codes were used as "
                "numbers. If they have no order, leave it out with exclude= (--exclude)."
            )


def _load(stream: IO[bytes], form: str) -> tuple[Any, Metadata]:
    import pandas as pd

    if form in _READSTAT:
        import pyreadstat

        with tempfile.TemporaryDirectory() as folder:
            with (path := Path(folder) / "table").open("wb") as copy:
                shutil.copyfileobj(stream, copy)
            frame, meta = getattr(pyreadstat, _READSTAT[form])(str(path))
        nominal = {name for name, scale in meta.variable_measure.items() if scale == "nominal"}
        return frame, Metadata(meta.variable_value_labels, meta.original_variable_types, nominal)
    if form == "Stata":
        with pd.read_stata(stream, convert_categoricals=False, iterator=True) as reader:
            frame, sets = reader.read(), reader.value_labels()
            # pandas tells which set a column uses only by making categories, and fails at that if
            # two values share a label.
            used = zip(frame.columns, reader._lbllist, strict=True)
        return frame, Metadata({name: sets[key] for name, key in used if key in sets})
    read = {"Parquet": pd.read_parquet, "Feather": pd.read_feather, "NumPy": np.load}[form]
    return read(stream), Metadata()
