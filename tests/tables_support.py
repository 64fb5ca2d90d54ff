"""Small tables for the tests of the reader, and ways to save them."""

import csv
import io

import numpy as np
import openpyxl
import pandas as pd

from wwa_tools.tables.prepare import prepare

NAMES = ["pain", "fatigue", "grip", "gait", "appetite"]


def latent(rows, columns=5, seed=0, shared=0.4):
    rng = np.random.default_rng(seed)
    own = rng.normal(size=(rows, columns))
    return np.sqrt(shared) * rng.normal(size=(rows, 1)) + np.sqrt(1 - shared) * own


def measurements(rows=30, seed=0):
    return pd.DataFrame((20 + 4 * latent(rows, seed=seed)).round(2), columns=NAMES)


def ratings(rows=80, low=1, high=5, seed=0):
    cells = (low + high) / 2 + (high - low) / 3.5 * latent(rows, seed=seed)
    return pd.DataFrame(cells.round().clip(low, high).astype(int), columns=NAMES)


def grid(frame):
    return [list(frame.columns), *frame.astype(object).to_numpy().tolist()]


def delimited(rows, separator=","):
    stream = io.StringIO()
    csv.writer(stream, delimiter=separator, lineterminator="\n").writerows(rows)
    return stream.getvalue()


def workbook(*sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for rows in sheets:
        sheet = book.create_sheet(f"S{len(book.sheetnames) + 1}")
        for row in rows:
            sheet.append(row)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def saved(folder, content, name="table.csv"):
    content = delimited(content) if isinstance(content, list) else content
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def warned(prepared, phrase):
    return [text for text in prepared.warnings if phrase in text]


def assert_same(prepared, frame, **options):
    expected = prepare(frame, **options)
    assert (prepared.names, prepared.rows) == (expected.names, expected.rows)
    np.testing.assert_allclose(prepared.scatter, expected.scatter, rtol=1e-12, atol=1e-12)
    return prepared
