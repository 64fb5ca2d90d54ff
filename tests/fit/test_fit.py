"""`wwa.fit`: its arguments, its seeds, its threads and what it shows."""

import inspect
import io
import os
import signal
import sys
import threading
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from running_tools import assert_same, ctrl_c_after, fit, posix, run, table, watching
from threadpoolctl import threadpool_limits

import wwa
from wwa_tools.fit.alignment import aligned
from wwa_tools.runner import blas, chain_run, progress
from wwa_tools.runner import supervisor as runner

NAMES = list(table().columns)


def test_the_released_arguments_keep_their_order_and_defaults():
    positional = {"n": None, "transform": "standardize", "missing": "impute", "edge_prior": 0.5}
    positional |= {"df": 3.0, "rate": None, "sampler": "nodewise", "draws": 2000, "warmup": 300}
    positional |= {"chains": 4, "seed": None, "init": None, "comm": None, "checkpoint": None}
    positional |= {"progress": True}
    keywords = dict.fromkeys(["columns", "exclude", "forced", "forbidden", "cores"])
    signature = inspect.signature(wwa.fit)
    bound = signature.bind("table", *positional, **{name: name for name in keywords})
    assert bound.arguments == {"data": "table"} | {name: name for name in positional | keywords}
    for name, default in (positional | keywords).items():
        assert signature.parameters[name].default == default


def test_public_names_load_on_first_use():
    script = "import sys, wwa; assert not {'numba', 'numpy', 'pandas'} & set(sys.modules)"
    assert run(sys.executable, "-c", script)[0] == 0
    assert all(getattr(wwa, name).__name__ == name for name in wwa.__all__)
    assert not hasattr(wwa, "nothing")


@pytest.mark.parametrize("sampler", ["nodewise", "wwa", "dcbf", "cl"])
def test_the_result_holds_the_samplers_own_chain(sampler):
    data = table().to_numpy()
    posterior = fit(data, transform="none", sampler=sampler, df=4.0, edge_prior=0.3, seed=7)
    stepper = wwa.samplers.resolve_sampler(sampler)
    total = np.zeros((5, 5))
    for index, seed in enumerate(np.random.SeedSequence(7).spawn(2)):
        state = stepper.init(data.T @ data, 40, df=4.0, edge_prior=0.3, warmup=20, seed=seed)
        stepper.step(state, iterations=20)
        for draw in range(60):
            stepper.step(state)
            assert state.n_edges == posterior.n_edges[index, draw]
            total += state.K
    np.testing.assert_allclose(posterior.precision, total / 120, rtol=1e-10)


@pytest.mark.parametrize(
    "options", [{}, {"sampler": "wwa"}, {"data": table(holes=True)}, {"transform": "copula"}]
)
def test_chains_depend_on_neither_threads_nor_blocks(options, monkeypatch):
    expected = fit(chains=3, cores=1, **options)
    monkeypatch.setattr(chain_run, "BLOCK_BYTES", 3 * 8 * 5**2)
    assert_same(fit(chains=3, cores=3, **options), expected)


def test_chains_differ_and_do_not_depend_on_how_many_there_are():
    three = fit(chains=3).n_edges
    assert len(np.unique(three, axis=0)) == 3
    np.testing.assert_array_equal(fit(chains=1).n_edges[0], three[0])
    assert not np.array_equal(fit(chains=1, seed=2).n_edges[0], three[0])


@pytest.mark.parametrize("seed", [None, np.random.default_rng(3), np.random.SeedSequence(3), 2**70])
def test_the_recorded_seed_repeats_the_run(seed):
    first = fit(seed=seed)
    assert_same(fit(seed=first.settings["seed"]), first)


def test_runs_without_a_seed_differ():
    assert fit(seed=None).settings["seed"] != fit(seed=None).settings["seed"]


class Library:
    """A BLAS whose limit is the process's, or else each thread's own."""

    def __init__(self, threading_layer):
        self.threading_layer = threading_layer
        self.limits = SimpleNamespace() if threading_layer == "pthreads" else threading.local()

    @property
    def num_threads(self):
        return getattr(self.limits, "threads", 8)

    def set_num_threads(self, threads):
        self.limits.threads = threads


@pytest.fixture(params=["pthreads", "openmp", "installed"])
def library(request, monkeypatch):
    if request.param == "installed":
        with threadpool_limits(2):
            yield blas._libraries()[0]
    else:
        library = Library(request.param)
        monkeypatch.setattr(blas, "_libraries", lambda: [library])
        yield library


def test_chains_run_side_by_side_on_one_blas_thread(library):
    together, threads, before = threading.Barrier(2, timeout=60), [], library.num_threads

    def hook(state):
        if state.iteration == 0:
            together.wait()
            threads.append(library.num_threads)

    with watching(hook) as sampler:
        fit(sampler=sampler, cores=2)
    assert threads == [1, 1] and library.num_threads == before > 1


@pytest.mark.filterwarnings("ignore::wwa.DataWarning", "ignore::wwa.ConvergenceWarning")
def test_a_fit_that_ends_leaves_the_limit_of_another_in_place(library):
    """The first fit starts, the second starts, the first ends, and then the second."""
    events, threads = [threading.Event() for _ in range(3)], []
    before = library.num_threads

    def hook(state):
        if state.iteration == 0:
            second = state.df == 4
            events[second].set()
            assert events[second + 1].wait(60)
            threads.append(library.num_threads)

    with watching(hook) as sampler, ThreadPoolExecutor(2) as pool:
        options = {"sampler": sampler, "chains": 1, "draws": 200, "progress": False}
        first = pool.submit(wwa.fit, table(), **options)
        assert events[0].wait(60)
        second = pool.submit(wwa.fit, table(), df=4, **options)
        first.result()
        events[2].set()
        second.result()
    assert threads == [1, 1] and library.num_threads == before > 1


def test_the_time_of_an_iteration_is_its_threads_and_leaves_out_warm_up(monkeypatch):
    clock = threading.local()
    monkeypatch.setattr(time, "thread_time", lambda: getattr(clock, "now", 0.0))

    def hook(state):
        clock.now = time.thread_time() + {0: 7.0, 20: 3.0}.get(state.iteration, 0.0)

    with watching(hook) as sampler:
        posterior = fit(sampler=sampler)
    assert posterior.diagnostics.seconds_per_iteration == 3.0 / 60


def test_memory_does_not_grow_as_draws_times_p_squared():
    p, draws = 40, 6000
    options = {"data": table(p), "sampler": wwa.CL(edge_updates=1), "edge_prior": 0.01, "chains": 1}
    fit(**options)
    tracemalloc.start()
    try:
        fit(draws=draws, **options)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * draws * p**2 / 2


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"df": 2}, "--df"),
        ({"draws": 0}, "--draws"),
        ({"draws": 2.5}, "--draws"),
        ({"warmup": -1}, "--warmup"),
        ({"chains": 0}, "--chains"),
        ({"cores": 0}, "--cores"),
        ({"seed": -1}, "--seed"),
        ({"sampler": "gibbs"}, "--sampler"),
        ({"transform": "log"}, "--transform"),
        ({"missing": "keep"}, "--missing"),
        ({"edge_prior": 1.5}, "--edge-prior"),
        ({"edge_prior": "sparse"}, "--edge-prior"),
        ({"edge_prior": np.full((3, 3), 0.5)}, "--edge-prior"),
        ({"rate": np.ones((5, 5))}, "--rate"),
        ({"rate": -1.0}, "--rate"),
        ({"init": "full"}, "--init"),
        ({"init": np.triu(np.ones((5, 5)), 1)}, "init"),
        ({"forced": [("x0", "y")]}, "'y'"),
        ({"forced": [("x0", "x1")], "forbidden": [("x1", "x0")]}, "forbidden"),
        ({"columns": ["x0"]}, "column"),
        ({"comm": "world"}, "comm"),
        ({"checkpoint": True}, "--checkpoint"),
        ({"checkpoint": "no/such/folder/run.npz"}, "Cannot write"),
        ({"data": table().replace(0.0, np.inf)}, "(?i)infinite"),
    ],
    ids=lambda value: "-".join(value) if isinstance(value, dict) else "",
)
def test_bad_input_is_refused_before_any_chain_starts(options, named, monkeypatch):
    monkeypatch.setattr(runner, "ChainRun", lambda *_: pytest.fail("A chain was started."))
    with pytest.raises(wwa.InputError, match=named):
        fit(**options)


def symmetric(seed):
    entries = np.random.default_rng(seed).uniform(0.05, 0.45, (5, 5))
    return pd.DataFrame(entries + entries.T, NAMES, NAMES)


@settings(max_examples=25)
@given(st.permutations(NAMES), st.permutations(NAMES), st.permutations(NAMES), st.integers(2, 5))
def test_a_labelled_matrix_is_aligned_whatever_its_order(rows, columns, analysed, p):
    matrix, names = symmetric(0), analysed[:p]
    expected = [[matrix[b][a] for b in names] for a in names]
    np.testing.assert_array_equal(aligned("rate", matrix.loc[rows, columns], names), expected)
    header_only = matrix.loc[columns, columns].reset_index(drop=True)
    np.testing.assert_array_equal(aligned("rate", header_only, names), expected)


@pytest.mark.parametrize(
    ("argument", "matrix"),
    [
        ("edge_prior", symmetric(1)),
        ("rate", symmetric(2) + 5 * np.eye(5)),
        ("init", (symmetric(3) > 0.5) & ~np.eye(5, dtype=bool)),
    ],
)
def test_a_frame_or_file_gives_the_chain_of_its_array(argument, matrix, tmp_path):
    matrix = matrix.astype(float).round(3)
    expected = fit(**{argument: matrix.to_numpy()})
    assert not np.array_equal(expected.precision, fit().precision)
    backwards = matrix.iloc[::-1, ::-1]
    backwards.to_csv(tmp_path / "matrix.csv")
    for value in (backwards, pd.DataFrame(matrix.to_numpy()), tmp_path / "matrix.csv"):
        assert_same(fit(**{argument: value}), expected)


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        (symmetric(0).rename(index={"x2": "y"}), "lacks a row or column for 'x2'"),
        (symmetric(0).rename(columns={"x2": "x1"}), "'x1' twice"),
        (symmetric(0).reset_index(), "must be square"),
    ],
)
def test_labels_that_do_not_fit_are_refused(matrix, cause):
    with pytest.raises(wwa.InputError, match=cause):
        fit(edge_prior=matrix)


def test_a_number_as_rate_multiplies_the_identity():
    assert_same(fit(rate=2), fit(rate=2 * np.eye(5)))


def test_forced_and_forbidden_edges_go_by_name_among_the_chosen_columns():
    posterior = fit(exclude=["x0"], forced=[("x1", "x4")], forbidden=[("x2", "x3")], init="empty")
    assert posterior.names == ("x1", "x2", "x3", "x4")
    assert posterior.edge_probabilities.loc["x1", "x4"] == 1
    assert posterior.edge_probabilities.loc["x2", "x3"] == 0


def test_the_smallest_run_works_and_is_not_called_converged():
    with pytest.warns(wwa.ConvergenceWarning) as caught:
        posterior = wwa.fit(table(2), draws=1, warmup=0, chains=1, seed=1, progress=False)
    assert posterior.n_edges.shape == (1, 1)
    assert [(str(w.message), w.filename) for w in caught] == [(posterior.verdict, __file__)]


@pytest.mark.filterwarnings("ignore::wwa.ConvergenceWarning")
def test_doubts_about_the_data_are_warnings():
    with pytest.warns(wwa.DataWarning, match="total"):
        wwa.fit(table().eval("total = x0 + x1"), draws=5, warmup=5, seed=1, progress=False)


def test_a_failure_in_a_thread_reaches_the_caller():
    def hook(state):
        if state.iteration > 30:
            raise FloatingPointError("planted")

    with watching(hook) as sampler, pytest.raises(RuntimeError, match="Chain . failed.*planted"):
        fit(sampler=sampler, draws=10**9)


def test_bad_input_that_only_a_chain_notices_stays_an_input_error():
    def hook(state):
        raise wwa.InputError("planted")

    with watching(hook) as sampler, pytest.raises(wwa.InputError, match="^planted$"):
        fit(sampler=sampler)


@posix
@pytest.mark.filterwarnings("ignore:Not ")
def test_ctrl_c_keeps_the_draws_so_far():
    with watching(ctrl_c_after(100)) as sampler, pytest.warns(match="Interrupted after"):
        stopped = wwa.fit(table(), sampler=sampler, draws=10**9, warmup=20, seed=1, progress=False)
    assert stopped.interrupted
    chains, draws = stopped.n_edges.shape
    np.testing.assert_array_equal(
        stopped.n_edges, fit(sampler="wwa", chains=chains, draws=draws).n_edges
    )


@posix
def test_ctrl_c_does_not_wait_for_an_endless_iteration(monkeypatch):
    monkeypatch.setattr(runner, "GRACE_SECONDS", 0.2)
    press, release, entered = ctrl_c_after(30), threading.Event(), []

    def hook(state):
        if state.iteration >= 30:
            entered.append(state.iteration)
            press(state)
            release.wait(60)
            entered.clear()

    with watching(hook) as sampler:
        stopped = fit(sampler=sampler, chains=1, draws=10**9)
        assert [20 + stopped.n_edges.size] == entered
        release.set()


@posix
def test_ctrl_c_does_not_wait_for_the_compiler(monkeypatch):
    release, outcome = threading.Event(), []

    def compile_for_long(*_):
        # Like the compiler's callbacks, this would swallow a KeyboardInterrupt.
        with suppress(KeyboardInterrupt):
            os.kill(os.getpid(), signal.SIGINT)
            release.wait(60)
        outcome.append("compiled")

    monkeypatch.setattr(runner, "ChainRun", compile_for_long)
    with pytest.raises(KeyboardInterrupt):
        fit()
    assert not outcome
    release.set()


@posix
def test_ctrl_c_in_warm_up_has_nothing_to_return():
    with watching(ctrl_c_after(5)) as sampler, pytest.raises(KeyboardInterrupt, match="warm-up"):
        fit(sampler=sampler, warmup=10**9)


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.mark.parametrize("stream", [Terminal, Notebook])
def test_someone_watching_gets_a_bar(stream, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream())
    fit(progress=True)
    assert "\rWarm-up   0%" in sys.stderr.getvalue()


def test_a_log_gets_whole_lines_and_only_if_asked(monkeypatch, capsys):
    monkeypatch.setattr(progress, "LOG_SECONDS", 0.0)
    fit()
    capsys.readouterr()
    fit()
    assert capsys.readouterr() == ("", "")
    fit(progress=True)
    log = capsys.readouterr().err
    assert "seed 1" in log and "Sampling: 160/160 iterations" in log
    assert "\r" not in log and "\x1b" not in log


def test_cores_that_help_a_chain_change_no_bit(monkeypatch):
    monkeypatch.setattr("wwa_tools.runner.crew.HELPED_FROM", 2)
    data = np.random.default_rng(0).normal(size=(300, 250))
    options = {"data": data, "edge_prior": 0.01, "chains": 1, "warmup": 8, "draws": 12}
    assert_same(fit(cores=4, **options), fit(cores=1, **options))
