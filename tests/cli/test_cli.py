"""`wwa fit`: its flags, its folder of results, and runs that are stopped from outside."""

import dataclasses
import inspect
import json
import signal
import sys

import numpy as np
import pandas as pd
import pytest
from running_tools import (
    TIME_LIMIT,
    WWA_COMMAND,
    assert_same,
    fit,
    posix,
    run,
    started,
    table,
    wait_for,
)

import wwa
from wwa_tools import atomic
from wwa_tools.cli import main
from wwa_tools.cli.flags import make_parser
from wwa_tools.runner import supervisor as runner

SHORT = "--draws 60 --warmup 20 --chains 2"
FILES = ["checkpoint.npz", "edges.csv", "posterior.nc", "report.html"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """A working directory with a table. Drawing the report is left to the real processes."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(wwa.Posterior, "write_report", lambda _, path: path.write_text("report"))
    table().to_csv("data.csv", index=False)
    return tmp_path / "out"


def command(flags=""):
    return main(f"fit data.csv --out out {SHORT} {flags}".split())


def contents(folder):
    return {file.name: file.read_bytes() for file in sorted(folder.iterdir())}


def test_help_needs_no_numerical_library():
    script = (
        "import sys, wwa_tools.cli; assert wwa_tools.cli.main(['fit', '--help']) == 0; "
        "assert not {'numba', 'numpy', 'pandas'} & set(sys.modules)"
    )
    status, out, _ = run(sys.executable, "-c", script)
    assert status == 0 and "--edge-prior" in out


def test_every_argument_has_a_flag_with_the_same_default():
    flags = vars(make_parser().parse_args(["fit", "data.csv", "--out", "out"]))
    for name, parameter in inspect.signature(wwa.fit).parameters.items():
        if name not in ("data", "comm", "model"):
            assert flags[name] == parameter.default


def test_every_option_of_a_sampler_has_a_flag(capsys):
    main(["fit", "--help"])
    text = capsys.readouterr().out.replace("--no-", "--")
    for sampler in (wwa.WWA, wwa.Nodewise, wwa.DCBF, wwa.CL):
        for field in dataclasses.fields(sampler):
            assert f"--{field.name.replace('_', '-')} " in text


def test_it_says_what_it_read_and_writes_the_results(folder, capsys):
    assert command("--seed 1") == 0
    assert list(contents(folder)) == FILES
    posterior = wwa.load(folder / "posterior.nc")
    assert_same(posterior, fit())
    edges = pd.read_csv(folder / "edges.csv")
    np.testing.assert_allclose(edges.probability, posterior.summary().probability, atol=1e-4)
    out, err = capsys.readouterr()
    assert "40 rows" in out and "seed 1" in out and "report.html" in out
    assert posterior.verdict in err


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--edge-prior 0.2 --df 5 --rate 2", {"edge_prior": 0.2, "df": 5, "rate": 2}),
        ("--beta-bernoulli 1 4", {"edge_prior": wwa.BetaBernoulli(1, 4)}),
        ("--size-prior sizes.txt", {"edge_prior": wwa.SizePrior(-np.arange(11.0))}),
        ("--forced pairs.csv", {"forced": [("x0", "x4")]}),
        ("--forbidden pairs.csv --init empty", {"forbidden": [("x0", "x4")], "init": "empty"}),
        ("--columns x3,x1 --columns x0", {"columns": ["x3", "x1", "x0"]}),
        ("--exclude x2 --transform rank", {"exclude": ["x2"], "transform": "rank"}),
        (
            "--sampler wwa --no-delayed --balance sqrt --edge-updates 3 --gwishart gibbs",
            {"sampler": wwa.WWA(delayed=False, balance="sqrt", edge_updates=3, gwishart="gibbs")},
        ),
        ("--sampler dcbf --edge-updates all", {"sampler": wwa.DCBF(edge_updates="all")}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_flags_give_the_chain_of_their_arguments(flags, options, folder):
    np.savetxt("sizes.txt", -np.arange(11.0))
    (folder.parent / "pairs.csv").write_text("x0,x4\n")
    assert command(f"--seed 1 --no-checkpoint {flags}") == 0
    assert list(contents(folder)) == FILES[1:]
    assert_same(wwa.load(folder / "posterior.nc"), fit(**options))


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        ("--draws many", "--draws"),
        ("--colour blue", "--colour"),
        ("--df 1", "--df"),
        ("--no-informed", "--sampler to wwa"),
        ("--sampler wwa --edge-updates some", "--edge-updates"),
        ("--edge-prior 0.1 --beta-bernoulli 1 1", "not allowed with"),
        ("--edge-prior absent.csv", "absent.csv"),
        ("--size-prior data.csv", "one number a line"),
        ("--size-prior absent.txt", "absent.txt"),
        ("--forced absent.csv", "absent.csv"),
        ("--out data.csv", "--out"),
        ("--out data.csv/below", "--out"),
        ("--checkpoint data.csv --overwrite", "would be overwritten"),
        ("--checkpoint out/edges.csv", "would be overwritten"),
        ("--out new/and/deep --transform log", "--transform"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(flags, named, folder, capsys, monkeypatch):
    monkeypatch.setattr(runner, "ChainRun", lambda *_: pytest.fail("A chain was started."))
    before = contents(folder.parent)
    assert command(flags) == 2
    error = capsys.readouterr().err
    assert error.startswith("wwa: error: ") and error.count("\n") == 1 and named in error
    assert contents(folder.parent) == before


def test_a_folder_that_refuses_writing_fails_before_the_table_is_read(folder, capsys, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(13, "Permission denied")

    # Permissions would not stop root, as whom containers run the tests.
    monkeypatch.setattr(atomic.Path, "touch", refuse)
    assert main(["fit", "absent.csv", "--out", "out"]) == 2
    assert "--out cannot be used" in capsys.readouterr().err


@pytest.mark.parametrize(
    "flags", ["", "--seed 1", "--seed 2", "--draws 30", "--df 4 --draws 90", "--no-checkpoint"]
)
def test_earlier_results_are_replaced_only_when_asked(flags, folder, capsys):
    command("--seed 1")
    (folder / "edges.csv").write_text("annotated")
    before = contents(folder)
    assert command(flags) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert contents(folder) == before
    assert command(f"{flags} --overwrite") == 0
    assert "Resuming" not in capsys.readouterr().out
    assert contents(folder)["edges.csv"] != before["edges.csv"]


def test_a_checkpoint_does_not_vouch_for_the_results_of_another_run(folder):
    command("--seed 1")
    command("--seed 2 --no-checkpoint --overwrite")
    before = contents(folder)
    assert command("--seed 1 --draws 90") == 2
    assert contents(folder) == before


@pytest.mark.parametrize("flags", ["", "--overwrite"])
def test_more_draws_extend_a_finished_run(flags, folder, capsys):
    command()
    seed = wwa.load(folder / "posterior.nc").settings["seed"]
    assert command(f"--draws 90 {flags}") == 0
    assert "Resuming from the checkpoint: 160 of 220" in capsys.readouterr().out
    assert_same(wwa.load(folder / "posterior.nc"), fit(draws=90, seed=seed))


def test_a_run_stopped_while_writing_is_completed(folder):
    command()
    (folder / "edges.csv").write_text("annotated")
    before = contents(folder)
    (folder / "report.html").unlink()
    assert command() == 0
    assert contents(folder) == before


def stored_run(folder):
    with np.load(folder / "checkpoint.npz") as archive:
        header = json.loads(archive["header"].tobytes())
    return header["identity"]["seed"], max(header["iterations"])


ENDLESS = f"fit data.csv --out out {SHORT} --draws 1000000000".split()


@posix
@pytest.mark.parametrize("holes", [False, True])
def test_a_killed_run_resumes_to_the_unbroken_one(holes, folder, capsys):
    data = table(12, holes=holes)
    data.to_csv("data.csv", index=False)
    with started(*WWA_COMMAND, *ENDLESS) as process:
        wait_for(folder / "checkpoint.npz", process)
        process.kill()
    seed, iterations = stored_run(folder)
    assert command(f"--draws {iterations + 50}") == 0
    assert "Resuming" in capsys.readouterr().out
    assert list(contents(folder)) == FILES
    unbroken = fit("data.csv", draws=iterations + 50, seed=seed)
    assert_same(wwa.load(folder / "posterior.nc"), unbroken)


@posix
def test_ctrl_c_writes_the_results_so_far_and_the_run_resumes(folder):
    table(12).to_csv("data.csv", index=False)
    with started(*WWA_COMMAND, *ENDLESS) as process:
        wait_for(folder / "checkpoint.npz", process)
        process.send_signal(signal.SIGINT)
        _, err = process.communicate(timeout=TIME_LIMIT)
    assert process.returncode == 130
    assert "Interrupted after" in err and "Traceback" not in err
    assert "<html" in (folder / "report.html").read_text(encoding="utf-8")
    stopped = wwa.load(folder / "posterior.nc")
    assert stopped.interrupted

    assert command(f"--draws {stored_run(folder)[1]}") == 0
    resumed = wwa.load(folder / "posterior.nc")
    assert not resumed.interrupted
    np.testing.assert_array_equal(resumed.n_edges[:, : stopped.n_edges.shape[1]], stopped.n_edges)
