"""The samplers, each a `step` on a state.

`dcbf`, `wwa` and `cl` are the paper's Algorithms 1, 2 and 3, and `nodewise` is the default.
"""

from typing import Any

from wwa.checks import check_choice
from wwa.samplers.base import Sampler
from wwa.samplers.cl import CL
from wwa.samplers.dcbf import DCBF
from wwa.samplers.nodewise import Nodewise
from wwa.samplers.state import State
from wwa.samplers.wwa import WWA

__all__ = ["CL", "DCBF", "SAMPLERS", "WWA", "Nodewise", "Sampler", "State", "resolve_sampler"]

SAMPLERS: dict[str, type[Sampler]] = {kind.name: kind for kind in (Nodewise, WWA, DCBF, CL)}


def resolve_sampler(sampler: Any) -> Sampler:
    """The sampler that a name or an object stands for."""
    if isinstance(sampler, Sampler):
        return sampler
    if isinstance(sampler, type) and issubclass(sampler, Sampler):
        return sampler()
    check_choice("sampler (--sampler)", sampler, SAMPLERS)
    return SAMPLERS[sampler]()
