"""Imports point one way, and the method stays free of the tools and their libraries."""

import ast
import re
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from os.path import commonprefix

import pytest

from support.datasets import ROOT

# A module may import its own part of its package, and the parts on earlier lines.
LAYERS = [
    {"wwa.errors", "wwa.__version__"},
    {"wwa.checks", "wwa.describe"},
    {"wwa.numerics"},
    {"wwa.priors"},
    {"wwa.gwishart"},
    {"wwa.samplers"},
    {"wwa.models", "wwa.shared_scan"},
    {"wwa_tools.__init__", "wwa_tools.control_groups", "wwa_tools.defaults", "wwa_tools.text"},
    {"wwa_tools.atomic", "wwa_tools.memory"},
    {"wwa_tools.runner", "wwa_tools.tables", "wwa_tools.differences"},
    {"wwa_tools.results", "wwa_tools.simulate"},
    {"wwa_tools.fit"},
    {"wwa.__init__"},  # which forwards the tools
    {"wwa_tools.cli"},
    {"wwa.__main__"},
]
HEIGHT = {part: height for height, parts in enumerate(LAYERS) for part in parts}
MODULES = sorted(path.relative_to(ROOT) for path in ROOT.glob("wwa*/**/*.py"))


def imports(text, package):
    """The full name of everything that `text` imports, also inside its functions."""
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def imports_of(module):
    return set(imports((ROOT / module).read_text(encoding="utf-8"), ".".join(module.parent.parts)))


def wrong_way(part, names):
    inner = {".".join(name.split(".")[:2]) for name in names if name.startswith("wwa")}
    used = {name if name in HEIGHT else "wwa.__init__" for name in inner}
    return {other for other in used - {part} if HEIGHT[other] >= HEIGHT[part]}


def part_of(module):
    return ".".join(module.with_suffix("").parts[:2])


def test_imports_point_down():
    found = {str(module): wrong_way(part_of(module), imports_of(module)) for module in MODULES}
    assert not {module: parts for module, parts in found.items() if parts}


@pytest.mark.parametrize(
    "text",
    ["from .. import models", "def f():\n import wwa_tools.runner.record", "from wwa import fit"],
)
def test_an_upward_import_is_noticed(text):
    assert wrong_way("wwa.samplers", imports(text, "wwa.samplers"))


def circle(imported):
    """A circle among the files and folders of any one folder, or None.

    `imported` maps each module to the full names that it imports. A folder's own __init__ counts
    as one of its files.
    """
    graph = defaultdict(set)
    for module, names in imported.items():
        for name in names:
            parents = [name.rsplit(".", k)[0] for k in range(name.count(".") + 1)]
            homes = (home for parent in parents for home in (parent, f"{parent}.__init__"))
            source = module.split(".")
            target = next((home for home in homes if home in imported), module).split(".")
            if source != target:
                depth = len(commonprefix([source, target])) + 1
                graph[".".join(source[:depth])].add(".".join(target[:depth]))
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return None


def test_no_imports_run_in_a_circle():
    imported = {".".join(module.with_suffix("").parts): imports_of(module) for module in MODULES}
    imported["wwa.__init__"] = imported["wwa.__main__"] = set()  # the two doors to the tools
    assert circle(imported) is None


@pytest.mark.parametrize(
    "text",
    [
        "from p.a.one import x",
        "def f():\n from p.a import one",
        "if TYPE_CHECKING:\n import p.a.one",
        "from p.a import two",  # no circle of files, but one of folders
        "from p import X",
    ],
)
def test_a_circle_is_noticed(text):
    imported = {"p.__init__": {"p.a.one.X"}, "p.a.one": {"p.b.y"}, "p.a.two": set(), "p.b": set()}
    assert circle(imported) is None
    assert circle(imported | {"p.b": set(imports(text, "p"))})


def test_libraries_stay_in_their_layer():
    for module in MODULES:
        libraries = {name.partition(".")[0] for name in imports_of(module)}
        assert not libraries & {"lab", "support"}, module
        if module.parts[0] == "wwa":
            assert not libraries & {"matplotlib", "pandas", "tqdm", "xarray"}, module


def test_the_source_links_to_derivations_that_exist():
    text = "".join((ROOT / module).read_text(encoding="utf-8") for module in MODULES)
    links = set(re.findall(r"notebooks/derivations/\w+", text))
    assert links
    assert not {link for link in links if not (ROOT / f"{link}.ipynb").exists()}
