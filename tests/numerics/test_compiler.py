"""numba's internals as the package uses them, and the cache of compiled code.

If a test here fails after an upgrade of numba, wwa/numerics/compiler.py is what needs mending.
"""

import errno
import importlib
import inspect
import multiprocessing
import os
import re
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core import cgutils, compiler
from running_tools import assert_same, fit, posix, run

import wwa
import wwa_tools
from support.datasets import ROOT
from wwa.numerics import fingerprint, jit, simd
from wwa.numerics.compiler import Entry
from wwa.numerics.simd import load, store

CALLEE = """
from collections import namedtuple
from wwa.numerics.jit import kernel

FACTOR = 2
Pair = namedtuple("Pair", "a b")

@kernel
def times(x):
    return FACTOR * x
"""
CALLER = """
import callee
from wwa.numerics.jit import compiled

@compiled
def scale(x):
    return callee.times(x)

@compiled
def again(x):
    return callee.times(x)

@compiled
def first(pair):
    return pair.a
"""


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
        (numba.core.dispatcher._FunctionCompiler.compile, "self args return_type"),
        (compiler.CompileResult._rebuild, "target_context libdata"),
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


class Project:
    """A user's two files, whose compiled function is imported afresh as a new process would."""

    def __init__(self, folder):
        self.folder = folder
        self.write("callee", CALLEE)
        self.write("caller", CALLER)

    def write(self, module, text):
        (self.folder / f"{module}.py").write_text(text)

    def start(self):
        jit._say.cache_clear()
        for module in ("caller", "callee"):
            sys.modules.pop(module, None)
        importlib.invalidate_caches()
        return importlib.import_module("caller")


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)
    yield Project(tmp_path)
    for module in ("caller", "callee"):
        sys.modules.pop(module, None)


def test_code_is_compiled_once_with_a_notice(project, capsys):
    for notices in (1, 0):
        assert project.start().scale(2.0) == 4.0
        assert capsys.readouterr().err.count("compiling") == notices
        project.write("callee", "# A comment changes no code.\n" + CALLEE)


@pytest.mark.parametrize(
    ("old", "new", "expected"), [("FACTOR = 2", "FACTOR = 3", 15), ("FACTOR * x", "FACTOR + x", 7)]
)
def test_an_edit_before_the_first_compile_is_seen_by_the_next_process(project, old, new, expected):
    caller = project.start()
    project.write("callee", CALLEE.replace(old, new))
    assert caller.scale(5.0) == 10.0
    assert project.start().scale(5.0) == expected
    project.write("callee", CALLEE)
    assert project.start().scale(5.0) == 10.0


def test_a_reloaded_module_leaves_no_old_code_behind(project):
    caller = project.start()
    assert caller.scale(5.0) == 10.0
    project.write("caller", CALLER.replace("times(x)", "times(x) + 1"))
    assert importlib.reload(caller).scale(5.0) == 11.0
    assert project.start().scale(5.0) == 11.0


def test_a_kernel_that_was_compiled_before_a_reload_is_not_stored_under_the_new_name(project):
    project.write("caller", CALLER.replace("callee.times", "times") + "from callee import times\n")
    caller = project.start()
    assert caller.scale(5.0) == 10.0
    project.write("callee", CALLEE.replace("FACTOR = 2", "FACTOR = 3"))
    importlib.reload(sys.modules["callee"])
    caller.again(5.0)
    assert project.start().again(5.0) == 15.0


def test_fields_that_trade_places_are_noticed(project):
    for fields in ("a b", "b a"):
        project.write("callee", CALLEE.replace("a b", fields))
        caller = project.start()
        assert caller.first(caller.callee.Pair(a=1.0, b=2.0)) == 1.0


def test_an_edit_to_any_kernel_of_either_package_renames_what_calls_it(monkeypatch):
    monkeypatch.setattr(fingerprint, "_first_seen", {})
    found = {}
    for package in (wwa, wwa_tools):
        for file in Path(package.__file__).parent.rglob("*.py"):
            text = file.read_text("utf-8")
            if "from wwa.numerics.jit import" in text:
                name = ".".join(file.relative_to(ROOT).with_suffix("").parts)
                module = importlib.import_module(name)
                found[module] = re.findall(r"@kernel\ndef (\w+)", text)
    values = [value for module in found for value in vars(module).values()]
    entries = [value for value in values if isinstance(value, numba.core.dispatcher.Dispatcher)]
    kernels = {getattr(module, name) for module, names in found.items() for name in names}
    before = fingerprint.fingerprint(entries)
    assert len(kernels) > 100 and kernels <= fingerprint._first_seen.keys()
    fingerprint._first_seen.clear()
    monkeypatch.setattr(simd, "_TAYLOR", simd._TAYLOR[1:])
    assert fingerprint.fingerprint(entries) not in (before, None)


def test_vector_operations_and_bounds_checks_are_part_of_the_name(project, monkeypatch):
    assert fingerprint.fingerprint(simd.sqrt) != fingerprint.fingerprint(simd.absolute)
    scale, names = project.start().scale, set()
    for checked in (0, 1):
        monkeypatch.setattr(numba.config, "BOUNDSCHECK", checked)
        names.add(Entry(scale, (numba.float64,)).name)
    monkeypatch.setattr(fingerprint, "UNNAMED", fingerprint.UNNAMED[:-1])
    assert len(names | {Entry(scale, (numba.float64,)).name}) == 3


def test_a_damaged_file_is_replaced(project, capsys):
    project.start().scale(2.0)
    (file,) = (project.folder / "cache").glob("*.nbc")
    file.write_bytes(file.read_bytes()[:100])
    for notices in (2, 0):
        assert project.start().scale(2.0) == 4.0
        assert capsys.readouterr().err.count("compiling") == notices


def test_a_full_disk_is_mentioned_and_the_work_goes_on(project, capsys, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    assert project.start().scale(2.0) == 4.0
    assert "Set NUMBA_CACHE_DIR" in capsys.readouterr().err


@posix
def test_without_a_home_the_cache_is_a_private_temporary_folder(project, capsys, monkeypatch):
    blocked = project.folder / "caller.py" / "cache"  # no folder can be made inside a file
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(blocked))
    monkeypatch.setattr(jit, "_BESIDE_THE_SOURCE", blocked)
    monkeypatch.setattr(os.path, "expanduser", lambda path: path)
    monkeypatch.setattr(tempfile, "tempdir", str(project.folder))
    monkeypatch.chdir(project.folder)
    assert project.start().scale(2.0) == 4.0
    private = project.folder / f"wwa-{os.getuid()}"
    assert list(private.glob("*.nbc")) and not Path("~").exists()
    assert "NUMBA_CACHE_DIR" not in capsys.readouterr().err
    private.chmod(0o777)
    assert project.start().scale(2.0) == 4.0
    assert "Set NUMBA_CACHE_DIR" in capsys.readouterr().err


@posix
def test_a_cache_without_locks_works(project, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", no_locks)
    assert project.start().scale(2.0) == 4.0
    assert list((project.folder / "cache").glob("*.nbc"))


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
