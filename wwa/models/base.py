"""The model protocol: unknowns beside G and K, redrawn between two steps of a sampler."""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy import ndarray

from wwa.samplers import State


class Data(NamedTuple):
    """The table, after its transform. All chains share these arrays, so leave them as they are."""

    scatter: ndarray  # YᵀY; only a starting value if cells are missing
    n: float  # the rows, less one if the mean was taken away
    cells: ndarray | None = None  # rows × p, with NaN where missing; None for a covariance matrix
    has_mean: bool = False  # whether the rows have an unknown mean, or mean zero


class Change(NamedTuple):
    """What the sampler sees from its next step on. None leaves a part as it is."""

    scatter: ndarray | None = None
    n: float | None = None
    rate: ndarray | None = None  # a matrix, or the vector of a diagonal one
    edge_prior: Any = None


def hole_moments(values: ndarray) -> dict[str, ndarray]:
    """What `Posterior.imputed` needs from a `draw`. `values` fill the holes, row after row."""
    return {"_holes": np.array([values, values * values])} if len(values) else {}


class Unknowns:
    """What a chain keeps of a model, or of a part of one: its draws, and its checkpoint."""

    saved: ClassVar[tuple[str, ...]] = ()
    """The attributes that change as the chain runs: arrays or numbers, for the checkpoint."""

    def draw(self) -> Mapping[str, Any]:
        """Arrays or numbers to keep from this iteration, for `Posterior.model_draws`.

        A name that starts with an underscore is the package's own, and only its mean is kept.
        """
        return {}

    def checkpoint_parts(self) -> Mapping[str, "Unknowns | State"]:
        """Those that keep unknowns of their own, by their place in a checkpoint."""
        return {}

    def to_arrays(self) -> dict[str, ndarray]:
        """All that `restore` needs."""
        arrays = {name: np.asarray(getattr(self, name)) for name in self.saved}
        for place, part in self.checkpoint_parts().items():
            arrays |= {f"{place}/{name}": array for name, array in part.to_arrays().items()}
        return arrays

    def restore(self, arrays: Mapping[str, ndarray]) -> None:
        """Continue from `to_arrays` of the same model, started on the same data."""
        for name in self.saved:
            setattr(self, name, arrays[name].copy()[()])
        for place, part in self.checkpoint_parts().items():
            own = [name for name in arrays if name.startswith(f"{place}/")]
            part.restore({name.removeprefix(f"{place}/"): arrays[name] for name in own})


class Model(Unknowns):
    """One block of a Gibbs sampler whose other block is (G, K).

    `wwa.fit` gives each chain a copy, and calls its `start` once. Before every iteration the
    models of a chain `update` in turn, each seeing what the ones before it have changed.
    """

    every: int = 1
    """The iterations from one update to the next. A visit to Python costs as much as an
    iteration on 15 variables, which a cheap update on a small table is not worth each time."""

    between: State | None = None
    """The state of a second network, which `update` steps once. `draw` names its K "_between"."""

    def start(self, data: Data, state: State) -> None:
        """Give the unknowns their first values. Random numbers come from `state.rng`."""

    def update(self, state: State) -> Change:
        """Redraw the unknowns given the state, with `state.rng`."""
        raise NotImplementedError(f"{type(self).__name__} needs an update method.")

    def identify(self, K: ndarray) -> None:
        """Put draws of K, an array (draws, p, p), on the scale that is reported, in place."""
