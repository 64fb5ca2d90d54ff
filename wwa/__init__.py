"""Bayesian structure learning for Gaussian graphical models under the G-Wishart prior."""

# ruff: noqa: F401  (the imports are for type checkers; `_HOMES` lists them)

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wwa._errors import ConvergenceWarning, DataWarning, InputError

if TYPE_CHECKING:
    from wwa._estimator import GraphicalModel
    from wwa._fit import compare, fit
    from wwa._results import Comparison, Posterior, load
    from wwa._sensitivity import sensitivity
    from wwa._simulate import Simulation, simulate
    from wwa.gwishart.draws import sample_gwishart
    from wwa.models import Change, Data, Model
    from wwa.priors import BetaBernoulli, GraphPrior, SizePrior
    from wwa.samplers import CL, DCBF, WWA, Nodewise, Sampler, State

__version__ = "0.1.0"

_HOMES = {
    "_errors": ["ConvergenceWarning", "DataWarning", "InputError"],
    "_fit": ["compare", "fit"],
    "_results": ["Comparison", "Posterior", "load"],
    "_sensitivity": ["sensitivity"],
    "_simulate": ["Simulation", "simulate"],
    "gwishart.draws": ["sample_gwishart"],
    "models": ["Change", "Data", "Model"],
    "priors": ["BetaBernoulli", "GraphPrior", "SizePrior"],
    "samplers": ["CL", "DCBF", "WWA", "Nodewise", "Sampler", "State"],
}
__all__ = sorted(name for names in _HOMES.values() for name in names)
_HOMES["_estimator"] = ["GraphicalModel"]  # not in __all__, since scikit-learn is optional


def __getattr__(name: str) -> Any:
    """Import a public name on first use: numba, pandas and xarray take seconds to load."""
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"wwa.{home}"), name)
    raise AttributeError(f"module 'wwa' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
