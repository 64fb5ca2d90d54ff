"""numba's internals as the package uses them, and the cache of compiled code.

If a test here fails after an upgrade of numba, wwa/numerics/compiler.py is what needs mending.
"""

import errno
import inspect
import multiprocessing
import re
import shutil
import sys
from concurrent.futures import ProcessPoolExecutor

import numba
import numpy as np
import pytest
from numba.core import caching, cgutils, compiler
from running_tools import assert_same, fit, posix, run

from support.datasets import ROOT
from wwa.numerics import jit
from wwa.numerics.simd import load, store

DOUBLE = "from wwa.numerics.jit import compiled\n\n@compiled\ndef double(x):\n    return 2 * x\n"


def test_one_file_touches_the_internals():
    internal = re.compile(r"numba\.core|numba\.config|make_array|call_internal|_final_module")
    users = {p.name for p in (ROOT / "wwa").rglob("*.py") if internal.search(p.read_text("utf-8"))}
    assert users == {"compiler.py"}


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (compiler.compile_extra, "typingctx targetctx func args return_type flags locals"),
        (cgutils.do_boundscheck, "context builder ind dimlen"),
        (cgutils.get_or_insert_function, "module fnty name"),
        (numba.core.dispatcher.Dispatcher.compile, "self sig"),
        (caching.FunctionCache.__init__, "self py_func"),
    ],
    ids=lambda value: getattr(value, "__qualname__", ""),
)
def test_the_internals_take_the_same_arguments(function, arguments):
    assert " ".join(inspect.signature(function).parameters).startswith(arguments)


def test_kernels_are_linked_in_as_private_functions():
    @jit.kernel
    def twice_over(row):
        store(row, 0, 2.0 * load(row, 0))

    outer, row = numba.njit(lambda row: twice_over(row)), np.arange(8.0)
    outer(row)
    np.testing.assert_array_equal(row, 2 * np.arange(8.0))
    symbols = re.findall(r"^(?:define|declare).*twice_over.*", *outer.inspect_llvm().values(), re.M)
    assert all(line.startswith("define internal") for line in symbols)


@pytest.fixture
def double(tmp_path, monkeypatch):
    """Makes a small compiled function afresh, as a new process would, with a cache of its own."""
    source = tmp_path / "double.py"
    source.write_text(DOUBLE)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))

    def make():
        jit.cache_directory.cache_clear()
        jit._say.cache_clear()
        scope = {"__name__": __name__}
        exec(compile(DOUBLE, source, "exec"), scope)
        return scope["double"]

    yield make
    jit.cache_directory.cache_clear()


def test_code_is_compiled_once_with_a_notice(double, capsys):
    for notices in (1, 0):
        function = double()
        assert function(2.0) == 4.0
        assert capsys.readouterr().err.count("compiling") == notices
        assert sum(function.stats.cache_hits.values()) == 1 - notices


def test_a_cache_that_cannot_be_written_is_mentioned(double, capsys, monkeypatch):
    monkeypatch.setattr(jit.os, "access", lambda *_: False)
    monkeypatch.setattr(jit.Path, "mkdir", lambda *_, **__: None)
    assert double()(2.0) == 4.0
    assert "Set NUMBA_CACHE_DIR" in capsys.readouterr().err


@posix
def test_a_cache_without_locks_works(double, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", no_locks)
    assert double()(2.0) == 4.0


def test_a_change_in_any_callee_or_in_bounds_checks_moves_the_cache(tmp_path, monkeypatch):
    package = shutil.copytree(ROOT / "wwa", tmp_path / "wwa", ignore=lambda *_: ["__pycache__"])
    shutil.copytree(ROOT / "wwa_tools", tmp_path / "wwa_tools")
    monkeypatch.setattr(jit, "_PACKAGE", package)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    folders = []

    def look():
        callers = "samplers/nodewise.py", "models/missing.py", "../wwa_tools/runner/record.py"
        folders.append([jit.cache_directory.__wrapped__(package / name) for name in callers])
        return [old != new for old, new in zip(*folders[-2:], strict=True)] if folders[1:] else None

    look()
    for name, moved in [
        ("gwishart/rejection.py", 0),
        ("numerics/simd.py", 1),
        ("../wwa_tools/runner/edge_sums.py", 2),
    ]:
        with (package / name).open("a") as file:
            file.write("# changed\n")
        assert look()[moved]
    (package / "../wwa_tools/cli/flags.py").write_text("")
    assert not any(look())
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", not numba.config.BOUNDSCHECK)
    assert all(look())


def test_without_the_compiler_a_fit_is_refused_and_results_open(tmp_path):
    script = (
        f"import wwa; print(wwa.load({str(ROOT / 'tests/stored/posterior-v1.nc')!r}).names[0])\n"
        "try: wwa.fit([[1, 2], [3, 5], [4, 4]], progress=False)\n"
        "except wwa.InputError as error: print(error)"
    )
    status, out, _ = run(sys.executable, "-c", script, NUMBA_DISABLE_JIT="1")
    assert status == 0 and out.startswith("a\n") and "Unset NUMBA_DISABLE_JIT" in out


@posix
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_worker_can_fit_after_its_parent():
    first = fit()
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        assert_same(pool.submit(fit).result(300), first)
        assert pool.submit(fit, sampler="dcbf").result(300).n_edges.shape == (2, 60)
