"""What `pip install` delivers: the package alone, with what it imports declared."""

import os
import re
import shutil
import subprocess
import sys
import tarfile
import tomllib
import zipfile
from importlib.metadata import packages_distributions

import pytest
import yaml
from hatchling.builders.sdist import SdistBuilder
from hatchling.builders.wheel import WheelBuilder
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from test_layers import MODULES, imports_of

import wwa
from support.datasets import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]


def names(requirements):
    return {canonicalize_name(Requirement(line).name) for line in requirements}


OPTIONAL = names(line for extra, lines in EXTRAS.items() if extra != "all" for line in lines)


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(folder), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder / "site")
    return folder / "site"


def test_wheel_holds_the_whole_package_and_nothing_else(installed):
    def files(root):
        paths = (path.relative_to(root) for path in root.glob("wwa*/**/*") if path.is_file())
        return {path for path in paths if not re.search("__pycache__|dist-info", str(path))}

    top = {path.name for path in installed.iterdir()}
    assert top == {"wwa", "wwa_tools", f"wwa-{wwa.__version__}.dist-info"}
    assert files(installed) == files(ROOT)


def test_source_distribution_holds_no_data(tmp_path):
    (sdist,) = SdistBuilder(str(ROOT)).build(directory=str(tmp_path))
    with tarfile.open(sdist) as archive:
        top = {name.split("/")[1] for name in archive.getnames()}
    assert {"wwa", "wwa_tools", "LICENSE", "pyproject.toml"} <= top
    assert "data" not in top


def imported():
    """The distributions that the package's source imports."""
    libraries = {name.partition(".")[0] for module in MODULES for name in imports_of(module)}
    providers = packages_distributions()
    third_party = libraries - sys.stdlib_module_names - {"wwa", "wwa_tools"}
    return names(name for library in third_party for name in providers[library])


def test_the_dependencies_are_what_the_package_imports():
    through_others = {"h5py"}  # h5netcdf needs it and does not install it
    assert imported() - OPTIONAL == names(PROJECT["dependencies"]) - through_others


def test_the_package_and_its_command_load_no_extra():
    script = "import sys, wwa, wwa_tools.cli.command; wwa.fit, wwa.Posterior; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    providers = packages_distributions()
    loaded = names(name for module in modules for name in providers.get(module, []))
    assert "numba" in loaded
    assert not loaded & OPTIONAL


@pytest.mark.parametrize("page", sorted((ROOT / "docs").glob("*.md")), ids=lambda page: page.stem)
def test_a_page_names_the_extra_that_its_examples_need(page):
    text, providers = page.read_text("utf-8"), packages_distributions()
    named = ",".join(re.findall(r'pip install "\.\[([\w,]+)\]"', text)).split(",")
    extras = [line for extra in filter(None, named) for line in EXTRAS[extra]]
    code = "\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL))
    libraries = set(re.findall(r"^(?:from|import) (\w+)", code, re.MULTILINE))
    for library in libraries - sys.stdlib_module_names - {"wwa", "support", "lab"}:
        assert names(providers[library]) & names(PROJECT["dependencies"] + extras), library


@pytest.mark.parametrize(
    ("version", "compiler", "accepted"),
    [(10, "cc", False), (11, "", True), (13, "", True), (14, "cc", True), (14, "", False)]
    + [(15, "cc", False)],
)
def test_run_takes_only_a_python_that_the_pins_suit(tmp_path, version, compiler, accepted):
    """The interpreter is this one, made to report another version. It cannot make a venv."""
    (tmp_path / "Python.h").touch()
    (tmp_path / "python").write_text(
        f'#!/bin/sh\n[ "$1" = -c ] && exec "{sys.executable}" -c "import shutil, sys, sysconfig\n'
        f"sys.version_info, shutil.which = (3, {version}), lambda name: '{compiler}'\n"
        f"sysconfig.get_path = lambda name: '.'\n$2\"\n"
    )
    (tmp_path / "python").chmod(0o755)
    for name in ("run", "requirements.txt", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    environment = {"PATH": os.environ["PATH"], "PYTHON": str(tmp_path / "python")}
    run = subprocess.run(
        ["sh", tmp_path / "run", "install"], env=environment, capture_output=True, text=True
    )
    assert run.returncode == 1
    assert ("could not make .venv" if accepted else "need Python 3.11 to 3.13") in run.stderr


def test_pins_cover_the_project_and_name_no_host():
    pins = [Requirement(line) for line in (ROOT / "requirements.txt").read_text().splitlines()]
    assert all(pin.url is None and str(pin.specifier).startswith("==") for pin in pins)
    lines = PROJECT["dependencies"] + [line for extra in EXTRAS.values() for line in extra]
    for system, machine in [("linux", "x86_64"), ("darwin", "x86_64"), ("win32", "AMD64")]:
        place = {"sys_platform": system, "platform_machine": machine}
        here, wanted = (
            [one for one in group if one.marker is None or one.marker.evaluate(place)]
            for group in (pins, map(Requirement, lines))
        )
        versions = {canonicalize_name(pin.name): str(pin.specifier)[2:] for pin in here}
        for one in wanted:
            assert one.name == "wwa" or versions[canonicalize_name(one.name)] in one.specifier, one


def test_citation_names_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == wwa.__version__
