"""Bayesian structure learning for Gaussian graphical models under the G-Wishart prior."""

# ruff: noqa: F401  (the imports are for type checkers; `__getattr__` does the real ones)

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wwa.errors import ConvergenceWarning, DataWarning, InputError

if TYPE_CHECKING:
    from wwa.gwishart.draws import sample_gwishart
    from wwa.models import Change, Data, Model
    from wwa.priors import BetaBernoulli, GraphPrior, SizePrior
    from wwa.samplers import CL, DCBF, WWA, Nodewise, Sampler, State
    from wwa_tools.differences import GroupTest
    from wwa_tools.fit import compare, fit
    from wwa_tools.fit.estimator import GraphicalModel
    from wwa_tools.fit.sensitivity import sensitivity
    from wwa_tools.results import Comparison, Posterior, load
    from wwa_tools.simulate import Simulation, simulate

__version__ = "0.1.0"

# The method. Its names are imported on first use, because numba takes a second to load.
_METHOD = {
    "wwa.errors": ["ConvergenceWarning", "DataWarning", "InputError"],
    "wwa.gwishart.draws": ["sample_gwishart"],
    "wwa.models": ["Change", "Data", "Model"],
    "wwa.priors": ["BetaBernoulli", "GraphPrior", "SizePrior"],
    "wwa.samplers": ["CL", "DCBF", "WWA", "Nodewise", "Sampler", "State"],
}
# The analyst's tools, forwarded so that one import serves. The method needs none of them.
_TOOLS = {
    "wwa_tools.differences": ["GroupTest"],
    "wwa_tools.fit": ["compare", "fit"],
    "wwa_tools.fit.sensitivity": ["sensitivity"],
    "wwa_tools.results": ["Comparison", "Posterior", "load"],
    "wwa_tools.simulate": ["Simulation", "simulate"],
}
# Not in __all__, since it needs scikit-learn.
_OPTIONAL = {"wwa_tools.fit.estimator": ["GraphicalModel"]}

__all__ = sorted(name for names in (_METHOD | _TOOLS).values() for name in names)


def __getattr__(name: str) -> Any:
    for home, names in (_METHOD | _TOOLS | _OPTIONAL).items():
        if name in names:
            return getattr(import_module(home), name)
    raise AttributeError(f"module 'wwa' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
