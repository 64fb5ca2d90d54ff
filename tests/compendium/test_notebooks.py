"""The stored notebooks are in step with their text, executed, small and clean."""

import re
import shutil
import subprocess
import sys

import jupytext
import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook, new_output

from support.datasets import ROOT
from support.refresh import execute, sources

every_notebook = pytest.mark.parametrize("source", sources(), ids=lambda path: path.stem)
MACHINE_PATH = re.compile(
    r"(?<![\w.])/(?:home|Users|root|tmp|work|var|opt|usr|mnt)/|\b[A-Z]:\\|site-packages"
)
DEBRIS = re.compile(r"\r|\d+%\||it/s\]|Warning:")


def stored(source):
    return nbformat.read(source.with_suffix(".ipynb"), as_version=4)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code" and cell.source]


def contents(notebook):
    return [(cell.cell_type, cell.source, cell.metadata.get("tags")) for cell in notebook.cells]


def test_every_notebook_has_its_text():
    paired = {source.with_suffix(".ipynb") for source in sources()}
    assert paired
    assert set((ROOT / "notebooks").glob("*/*.ipynb")) == paired


@every_notebook
def test_pair_is_in_step(source):
    cure = f"run: python -m support.refresh {source.relative_to(ROOT)}"
    assert contents(stored(source)) == contents(jupytext.read(source)), cure


@every_notebook
def test_notebook_ran_from_top_to_bottom(source):
    counts = [cell.execution_count for cell in code_cells(stored(source))]
    assert counts == list(range(1, len(counts) + 1))


@every_notebook
def test_notebook_is_under_a_megabyte(source):
    assert source.with_suffix(".ipynb").stat().st_size < 1_000_000


@every_notebook
def test_outputs_are_clean(source):
    for cell in code_cells(stored(source)):
        for output in cell.outputs:
            assert output.output_type != "error", output
            assert output.get("name") != "stderr", output
            data = output.get("data", {"text/plain": output.get("text")})
            for text in (data[kind] for kind in data if kind.startswith("text/")):
                assert not MACHINE_PATH.search(text), text
                assert not DEBRIS.search(text), text


@every_notebook
def test_nbval_has_something_to_compare(source):
    cells = code_cells(stored(source))
    assert not any("nbval-skip" in cell.metadata.get("tags", []) for cell in cells)
    assert any(
        cell.outputs and "nbval-ignore-output" not in cell.metadata.get("tags", [])
        for cell in cells
    )


def test_nbval_notices_a_changed_output(tmp_path):
    cases = [("0.25", "0.25"), ("-0.00", "0.00"), ("0.25", "0.26"), ("-0.01", "0.01")]
    cells = [
        new_code_cell(
            f"print('{new}')",
            execution_count=count,
            outputs=[new_output("stream", text=old + "\n")],
        )
        for count, (new, old) in enumerate(cases, start=1)
    ]
    cells[0].source += "\nimport sys; print('wwa: compiling', end='', file=sys.stderr)"
    (tmp_path / "tests").mkdir()
    for name in ("pyproject.toml", "tests/conftest.py", "tests/nbval.cfg"):
        shutil.copy(ROOT / name, tmp_path / name)
    (tmp_path / "notebooks").mkdir()
    nbformat.write(new_notebook(cells=cells), tmp_path / "notebooks" / "probe.ipynb")
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "-v"], cwd=tmp_path, capture_output=True, text=True
    )
    verdicts = re.findall(r"Cell \d (PASSED|FAILED)", run.stdout)
    assert verdicts == ["PASSED", "PASSED", "FAILED", "FAILED"], run.stdout


def test_execute_injects_parameters_and_keeps_no_path(tmp_path):
    source = tmp_path / "probe.py"
    source.write_text('# %% tags=["parameters"]\nx = 1\n\n# %%\nprint(x + 1)\n')
    notebook = execute(source, {"x": 41})
    assert notebook.cells[-1].outputs[0].text == "42\n"
    assert not MACHINE_PATH.search(nbformat.writes(notebook))
