"""Bayesian structure learning for Gaussian graphical models under the G-Wishart prior."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wwa._errors import ConvergenceWarning, DataWarning, InputError

if TYPE_CHECKING:
    from wwa._fit import fit
    from wwa._results import Posterior, load
    from wwa._simulate import Simulation, simulate
    from wwa.samplers import (
        CL,
        DCBF,
        WWA,
        BetaBernoulli,
        Nodewise,
        SizePrior,
        State,
        sample_gwishart,
    )

__version__ = "0.1.0"

__all__ = [
    "CL",
    "DCBF",
    "WWA",
    "BetaBernoulli",
    "ConvergenceWarning",
    "DataWarning",
    "InputError",
    "Nodewise",
    "Posterior",
    "Simulation",
    "SizePrior",
    "State",
    "fit",
    "load",
    "sample_gwishart",
    "simulate",
]

_HOMES = {
    "simulate": "wwa._simulate",
    "Simulation": "wwa._simulate",
    "fit": "wwa._fit",
    "load": "wwa._results",
    "Posterior": "wwa._results",
}


def __getattr__(name: str) -> Any:
    """Import a public name on first use: numba, pandas and xarray take seconds to load."""
    if name in __all__:
        return getattr(import_module(_HOMES.get(name, "wwa.samplers")), name)
    raise AttributeError(f"module 'wwa' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
