"""Fits under a real mpiexec. Every launch has a time limit, so a hang is a failure."""

import os
import sys

import mpi_cases
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from running_tools import WWA_COMMAND, assert_same, fit, launch, needs_mpi, run, table

import wwa
from wwa_tools.runner.team import assign


@given(st.integers(1, 12), st.integers(1, 130), st.booleans())
def test_ranks_take_chains_first_and_evenly(chains, ranks, shares_scan):
    groups = assign(chains, ranks, shares_scan)
    loads = np.bincount([rank for group in groups for rank in group], minlength=ranks)
    sizes = [len(group) for group in groups]
    assert len(groups) == chains and len(loads) == ranks
    assert np.ptp(loads) <= 1 and np.ptp(sizes) <= 1 and min(sizes) >= 1
    assert loads.sum() == (max(chains, ranks) if shares_scan else chains)


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    """`outcomes(ranks, case)`: what each rank got, from one launch for each number of ranks."""
    launches = {}

    def read(ranks, case):
        if ranks not in launches:
            launches[ranks] = None
            folder = tmp_path_factory.mktemp("ranks")
            fit()  # so that the ranks have nothing to say about compiling
            status, out, err = launch(ranks, sys.executable, mpi_cases.__file__, folder)
            assert (status, out) == (0, ""), err
            launches[ranks] = folder
        assert launches[ranks] is not None, "The launch failed."
        files = sorted(launches[ranks].glob(f"{case}-*"))
        assert len(files) == ranks
        return [wwa.load(file) if file.suffix == ".nc" else file.read_text() for file in files]

    return read


@needs_mpi
@pytest.mark.parametrize("case", mpi_cases.FITS)
@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_every_rank_gets_the_serial_chains(ranks, case, outcomes):
    serial = fit(**mpi_cases.FITS[case])
    for posterior in outcomes(ranks, case):
        assert_same(posterior, serial)


@needs_mpi
@pytest.mark.parametrize("ranks", [2, 3])
class TestSeveralRanks:
    def test_they_agree_without_a_seed(self, ranks, outcomes):
        results = outcomes(ranks, "no_seed")
        serial = fit(**mpi_cases.SHARED, seed=results[0].settings["seed"])
        for posterior in results:
            assert_same(posterior, serial)

    def test_they_need_no_persistent_messages(self, ranks, outcomes):
        assert_same(outcomes(ranks, "older_mpi")[0], fit(**mpi_cases.SHARED))

    def test_only_the_leader_reads(self, ranks, outcomes):
        assert_same(outcomes(ranks, "only_the_leader_has_data")[-1], fit())
        assert_same(outcomes(ranks, "only_the_leader_asks")[-1], fit())

    def test_they_extend_a_checkpoint(self, ranks, outcomes):
        assert_same(outcomes(ranks, "extended")[0], fit(**mpi_cases.FITS["uneven_groups"]))

    def test_ctrl_c_on_one_stops_all_and_keeps_the_draws(self, ranks, outcomes):
        stopped = outcomes(ranks, "ctrl_c_on_one_rank")[0]
        serial = fit(**mpi_cases.SHARED | {"draws": stopped.n_edges.size})
        assert stopped.interrupted
        np.testing.assert_array_equal(stopped.precision, serial.precision)

    @pytest.mark.parametrize(
        ("case", "kind", "cause"),
        [
            ("bad_data", "InputError", "absent.csv"),
            ("bad_option_on_one_rank", "InputError", "--df"),
            ("other_data", "InputError", "different fits (data)"),
            ("other_seed", "InputError", "different fits (seed)"),
            ("failure_in_shared_scan", "RuntimeError", "planted"),
            ("failure_in_whole_chain", "RuntimeError", "planted"),
            ("drift", "RuntimeError", "no longer hold the same state"),
        ],
    )
    def test_a_failure_on_one_is_raised_on_all(self, ranks, case, kind, cause, outcomes):
        for text in outcomes(ranks, case):
            assert text.startswith(kind) and cause in text


@needs_mpi
def test_an_uncaught_failure_ends_the_job_with_one_message(tmp_path):
    status, out, err = launch(
        2, sys.executable, mpi_cases.__file__, tmp_path, "failure_in_shared_scan"
    )
    assert status != 0 and (out + err).count("planted") == 1


@needs_mpi
def test_the_command_prints_and_writes_once(tmp_path):
    table().to_csv(tmp_path / "data.csv", index=False)
    flags = ["--sampler", "wwa", "--chains", "1", "--draws", "15", "--warmup", "5", "--seed", "1"]
    status, out, err = launch(
        2, *WWA_COMMAND, "fit", tmp_path / "data.csv", "--out", tmp_path / "out", *flags
    )
    assert status == 0, err
    assert out.count("on 2 ranks") == out.count("Wrote") == 1
    assert_same(wwa.load(tmp_path / "out" / "posterior.nc"), fit(**mpi_cases.SHARED))


@needs_mpi
@pytest.mark.parametrize(("ranks", "flag"), [(1, "--colour"), (2, "--df=1"), (3, "--colour")])
def test_the_command_refuses_bad_input_once(ranks, flag, tmp_path):
    status, _, err = launch(ranks, *WWA_COMMAND, "fit", "data.csv", "--out", tmp_path, flag)
    assert status == 2
    assert err.count("wwa: error") == 1 and "Traceback" not in err


@needs_mpi
def test_a_fit_for_each_rank_is_refused_unless_they_work_alone(tmp_path):
    table().to_csv(tmp_path / "data.csv", index=False)

    def both(*flags):
        short = "--draws", "60", "--warmup", "20", "--chains", "2", *flags
        first, second = (
            (
                *WWA_COMMAND,
                "fit",
                tmp_path / "data.csv",
                "--out",
                tmp_path / seed,
                "--seed",
                seed,
                *short,
            )
            for seed in "12"
        )
        return launch(1, *first, ":", "-n", 1, *second)

    status, _, err = both()
    assert status == 2 and err.count("--no-mpi") == 1 and not (tmp_path / "1").exists()
    assert both("--no-mpi")[0] == 0
    for seed in (1, 2):
        assert_same(wwa.load(tmp_path / f"{seed}" / "posterior.nc"), fit(seed=seed))


@pytest.fixture
def without_mpi4py(tmp_path):
    (tmp_path / "mpi4py.py").write_text("raise ImportError('No module named mpi4py')")
    return {"PYTHONPATH": os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])}


@needs_mpi
def test_without_mpi4py_the_command_does_not_run_copies(tmp_path, without_mpi4py):
    command = (*WWA_COMMAND, "fit", "data.csv", "--out", tmp_path / "out")
    status, _, err = launch(3, *command, **without_mpi4py)
    assert status == 2 and err.count(".[mpi]") == 1
    assert not (tmp_path / "out").exists()


def test_a_fit_without_ranks_needs_no_mpi4py(monkeypatch):
    for module in ("mpi4py", "wwa_tools.runner.ranks", "wwa.shared_scan"):
        monkeypatch.setitem(sys.modules, module, None)
    assert fit(sampler="wwa").n_edges.shape == (2, 60)


@needs_mpi
def test_the_launcher_of_another_mpi_is_noticed():
    status, _, err = run(
        *WWA_COMMAND, "--version", OMPI_COMM_WORLD_RANK="0", SLURM_STEP_NUM_TASKS="2"
    )
    assert status == 2 and "another MPI" in err


@needs_mpi
def test_ranks_on_a_cold_cache_compile_once_and_leave_it_usable(tmp_path):
    # One function alone: of several, each may fall to another rank.
    script = (
        "import numpy; from wwa.numerics.random import new_streams; "
        "assert new_streams(numpy.random.default_rng(0)).any()"
    )
    status, _, err = launch(3, sys.executable, "-c", script, NUMBA_CACHE_DIR=str(tmp_path))
    assert status == 0 and err.lower().count("compiling") == 1
    assert run(sys.executable, "-c", script, NUMBA_CACHE_DIR=str(tmp_path)) == (0, "", "")


SHARING = """
import numpy as np, pytest, wwa
from mpi4py import MPI
from wwa.shared_scan import shared_scan

world, sampler = MPI.COMM_WORLD, wwa.WWA()
Y = np.random.default_rng(0).standard_normal((20, 11))
alone, shared = (sampler.init(Y.T @ Y, len(Y), seed=1) for _ in range(2))
sampler.step(alone, iterations=12)
with shared_scan(shared, world):
    assert shared.scratch.last_row - shared.scratch.first_row < 11
    sampler.step(shared, iterations=10)
if world.rank == 0:  # Afterwards it needs no other rank.
    sampler.step(shared, iterations=2)
    assert np.array_equal(shared.K, alone.K)

for state, cure in [
    (sampler.init(Y.T @ Y, len(Y), seed=world.rank), "same data and seed"),
    (wwa.WWA(block=3).init(Y.T @ Y, len(Y), seed=1), "no block"),
]:
    with pytest.raises(wwa.InputError, match=cure), shared_scan(state, world):
        pass
"""


@needs_mpi
def test_a_script_shares_a_scan_without_the_tools():
    status, _, err = launch(2, sys.executable, "-m", "mpi4py", "-c", SHARING)
    assert status == 0, err
