"""Imports point one way, and the method stays free of the tools and their libraries."""

import ast
import re
from importlib.util import resolve_name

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
