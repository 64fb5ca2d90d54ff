"""Imports in the package point one way, and the lower layers stay free of heavy libraries."""

import ast
import re
from importlib.util import resolve_name

import pytest

from support.datasets import ROOT

# A module may import its own part of the package, and the parts on earlier lines.
LAYERS = [
    {"_errors"},
    {"_checks", "_defaults", "_describe", "_memory"},
    {"numerics"},
    {"priors"},
    {"gwishart"},
    {"samplers"},
    {"models"},
    {"shared_scan"},
    {"_runner"},
    {"_tables"},
    {"_results", "_simulate"},
    {"_fit"},
    {"_estimator", "_sensitivity"},
    {"__init__"},
    {"_cli"},
    {"__main__"},
]
HEIGHT = {part: height for height, parts in enumerate(LAYERS) for part in parts}
MODULES = sorted(path.relative_to(ROOT) for path in (ROOT / "wwa").rglob("*.py"))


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
    inner = {name.partition(".")[2].partition(".")[0] for name in names if is_inner(name)}
    used = {name if name in HEIGHT else "__init__" for name in inner - {"__version__"}}
    return {other for other in used - {part} if HEIGHT[other] >= HEIGHT[part]}


def is_inner(name):
    return name.partition(".")[0] == "wwa"


def part_of(module):
    return module.parts[1].removesuffix(".py")


@pytest.mark.parametrize("module", MODULES, ids=str)
def test_imports_point_down(module):
    assert not wrong_way(part_of(module), imports_of(module))


@pytest.mark.parametrize(
    "text", ["from .. import _fit", "def f():\n import wwa._runner.record", "from wwa import fit"]
)
def test_an_upward_import_is_noticed(text):
    assert wrong_way("samplers", imports(text, "wwa.samplers"))


@pytest.mark.parametrize("module", MODULES, ids=str)
def test_libraries_stay_in_their_layer(module):
    libraries = {name.partition(".")[0] for name in imports_of(module)}
    assert not libraries & {"lab", "support"}
    if HEIGHT[part_of(module)] <= HEIGHT["models"]:
        assert not libraries & {"matplotlib", "mpi4py", "pandas", "tqdm", "xarray"}


def test_the_core_links_to_derivations_that_exist():
    texts = {module: (ROOT / module).read_text(encoding="utf-8") for module in MODULES}
    links = {m: re.findall(r"notebooks/derivations/\w+", text) for m, text in texts.items()}
    assert all((ROOT / f"{link}.ipynb").exists() for found in links.values() for link in found)
    unlinked = {m.stem for m in MODULES if part_of(m) in ("gwishart", "samplers") and not links[m]}
    assert unlinked == {"__init__", "base", "state", "cl", "cliques"}  # CL has no derivation
