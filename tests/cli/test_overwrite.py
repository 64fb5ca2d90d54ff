"""What a run leaves of the files that it finds in its folder."""

import errno
from pathlib import Path

import numpy as np
import pytest
from running_tools import table

import wwa
from wwa_tools.cli import main

PLAIN = ["checkpoint.npz", "edges.csv", "posterior.nc", "report.html"]
OUT = Path("out")


@pytest.fixture(autouse=True)
def _workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for method in ("write_report", "write_picture"):  # which are slow
        monkeypatch.setattr(wwa.Posterior, method, lambda _, path, *__, **___: path.write_text("*"))
    table().to_csv("data.csv", index=False)


def command(flags=""):
    return main(
        f"fit data.csv --out out --draws 100 --warmup 20 --chains 1 --seed 1 {flags}".split()
    )


def contents():
    return {file.name: file.read_bytes() for file in sorted(OUT.iterdir())}


def test_no_file_of_the_old_run_stays():
    assert command("--covariates x4 --check --sensitivity --pictures svg") == 0
    assert {"coefficients.csv", "check.csv", "sensitivity.2.npz", "trace.svg"} < set(contents())
    assert command("--covariates x4 --draws 110") == 0  # an extension, without those flags
    assert command("--overwrite") == 0
    assert list(contents()) == PLAIN
    assert command("--overwrite --no-checkpoint") == 0
    assert list(contents()) == PLAIN[1:]


def test_the_users_files_stay(capsys):
    assert command("--check --pictures svg") == 0
    theirs = ["check.csv", "network.png", "notes.txt", "sensitivity.2.npz"]
    for name in theirs:
        (OUT / name).write_text("mine")
    assert command("--overwrite --layout out/layout.csv") == 0
    assert list(contents()) == sorted([*PLAIN, *theirs, "layout.csv"])
    assert {contents()[name] for name in theirs} == {b"mine"}
    assert "still holds 'check.csv', 'network.png', which" in capsys.readouterr().err


def test_a_file_that_is_no_checkpoint_is_not_replaced_by_one(capsys):
    np.savez("mine.npz", x=np.arange(3))
    assert command("--checkpoint mine.npz --overwrite") == 2
    assert "not a wwa checkpoint" in capsys.readouterr().err and "x" in np.load("mine.npz")
    assert (
        command("--checkpoint run.npz") == command("--checkpoint run.npz --df 4 --overwrite") == 0
    )


def test_a_full_disk_keeps_the_old_results_and_the_new_draws(monkeypatch, capsys):
    def full(_, path):
        raise OSError(errno.ENOSPC, "No space left on device", str(path))

    assert command("--check") == 0
    before = contents()
    with monkeypatch.context() as patch:
        patch.setattr(wwa.Posterior, "save", full)
        assert command("--df 4 --overwrite") == 1
    assert "posterior.nc: No space left on device. Mend" in capsys.readouterr().err
    assert contents() | {"checkpoint.npz": b""} == before | {"checkpoint.npz": b""}
    assert command("--df 4 --overwrite") == 0
    assert "Resuming" in capsys.readouterr().out and list(contents()) == PLAIN
