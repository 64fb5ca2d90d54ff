"""The sampler protocol: `init` and `step`, around an algorithm's own `iterate` or `advance`."""

import math
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from numpy import ndarray

from wwa.checks import (
    check_choice,
    check_count,
    check_df,
    check_graph,
    check_rate,
    check_seed,
    check_symmetric,
    is_positive_definite,
)
from wwa.describe import describe
from wwa.errors import InputError
from wwa.gwishart.draws import METHODS
from wwa.priors import resolve_prior
from wwa.samplers.state import State, starting_graph

NOWHERE = np.empty((0, 0, 0))


class Sampler:
    """An algorithm and its options. It holds no state, so one object can serve many chains.

    A subclass writes `iterate`, and `prepare` if it needs arrays of its own. One with a compiled
    loop writes `advance` instead of `iterate`.
    """

    name: ClassVar[str]
    gwishart: str = "auto"

    def __init_subclass__(cls) -> None:
        cls.name = getattr(cls, "name", cls.__name__)

    def init(
        self,
        scatter: Any,
        n: float,
        *,
        df: float = 3.0,
        rate: Any = None,
        edge_prior: Any = 0.5,
        graph: Any = None,
        warmup: int = 0,
        seed: Any = None,
    ) -> State:
        """Start a chain on the posterior with δ* = df + n and D* = rate + scatter.

        Args:
            scatter: YᵀY, for data Y whose rows have mean zero under the model.
            n: The number of rows, less one if their mean was estimated and taken away.
            df: δ of the G-Wishart prior.
            rate: D of the G-Wishart prior, or None for the identity.
            edge_prior: A probability, a matrix of them, or a `GraphPrior`.
            graph: The first graph: an adjacency matrix, "empty", or None for a random one.
                It is changed as far as the prior demands.
            warmup: How many of the first iterations tune the sampler. They are not draws from
                the posterior. Use a few hundred: without any, a distant start may never move.
            seed: A whole number, a `SeedSequence` or a `Generator`.
        """
        given, scatter = scatter, check_symmetric("scatter", scatter, None)
        if type(given) is ndarray and not given.flags.writeable and np.array_equal(given, scatter):
            scatter = np.asarray(given, float)  # it cannot change, so it needs no copy
        p = len(scatter)
        if p < 2:
            raise InputError("A graph needs at least two variables.")
        df, rate, prior = check_df(df), check_rate(rate, p), resolve_prior(edge_prior, p)
        warmup, rng, n = check_count("warmup", warmup, 0), check_seed(seed), _check_rows(n)
        _check_posterior_rate(rate + scatter)
        if isinstance(graph, str):
            check_choice("The starting graph", graph, ["empty"])
            graph = np.zeros((p, p))
        G = None if graph is None else check_graph(graph, p, "The starting graph")
        G = starting_graph(G, prior, rng)
        state = State(self, scatter, n, df, rate, prior, G, warmup, rng)
        self.advance(state, 0, NOWHERE)  # any compiling happens now, and not in a timed step
        return state

    def step(
        self,
        state: State,
        scatter: Any = None,
        n: float | None = None,
        edge_prior: Any = None,
        iterations: int = 1,
        *,
        rate: Any = None,
        out: ndarray = NOWHERE,
    ) -> None:
        """Move the state on, in place.

        After warm-up, an iteration leaves the posterior of (G, K) invariant if its auxiliary
        draws are exact, and approximately so otherwise.

        Args:
            state: A state from this sampler's `init`.
            scatter: A new YᵀY, as when other parts of a Gibbs loop have changed Y.
            n: A new number of rows. It needs `scatter`.
            edge_prior: A new prior on graphs, which must allow the current one.
            iterations: How many iterations to run.
            rate: A new D.
            out: An array (iterations, p, p) that gets each iteration's K.
        """
        if not isinstance(state, State) or not _same(state.sampler, self):
            raise InputError("This state is not from this sampler. Make one with its init.")
        iterations = check_count("iterations", iterations, 0)
        shape = iterations, state.p, state.p
        if out is not NOWHERE and not (
            isinstance(out, ndarray) and out.shape == shape and out.dtype == float
        ):
            raise InputError(f"out must be an array of floats with the shape {shape}.")
        if scatter is None and n is not None:
            raise InputError("A new n needs the scatter matrix of those rows as well.")
        if scatter is not None or rate is not None:
            scatter = None if scatter is None else check_symmetric("scatter", scatter, state.p)
            rate = None if rate is None else check_rate(rate, state.p)
            D = state.rate if rate is None else rate
            _check_posterior_rate(D + (state.scatter if scatter is None else scatter))
        state.change(scatter, None if n is None else _check_rows(n), rate, edge_prior)
        self.advance(state, iterations, out)

    def prepare(self, state: State) -> None:
        """Set a new state up. What goes into `state.arrays` is checkpointed, and `state.scratch`
        is for what can be made again."""

    def iterate(self, state: State) -> None:
        """One iteration, which ends with `state.assign(K)` if it moves."""
        raise NotImplementedError(f"{type(self).__name__} needs an iterate or an advance method.")

    def advance(self, state: State, iterations: int, out: ndarray) -> None:
        """Run the iterations unchecked, and write each one's K to `out`, unless that is empty."""
        for turn in range(iterations):
            self.iterate(state)
            state.end_iteration(out, turn)

    @property
    def shares_scan(self) -> bool:
        """Whether several processes can share an iteration, through `share_scan`."""
        return False

    def share_scan(self, state: State, rank: int, size: int, address: int) -> None:
        """Scan only this rank's rows, and get the others' sums from `int function(double *)`."""
        raise NotImplementedError

    @property
    def _lenkoski(self) -> bool | None:
        return True if self.gwishart == "lenkoski" else None

    def __post_init__(self) -> None:
        check_choice("gwishart (--gwishart)", self.gwishart, METHODS)


def _same(first: Sampler, second: Sampler) -> bool:
    """Whether one could be a copy of the other."""
    return first is second or (type(first) is type(second) and describe(first) == describe(second))


def _check_rows(n: Any) -> float:
    if not isinstance(n, Real) or not 0 <= float(n) < math.inf:
        raise InputError(f"n is the number of rows, so it cannot be {n!r}.")
    return float(n)


def _check_posterior_rate(rate_post: ndarray) -> None:
    if not is_positive_definite(rate_post):
        raise InputError(
            "The rate plus the scatter matrix YᵀY is not positive definite in double precision. "
            "That happens when collinear variables are huge beside the rate: standardize them "
            "(--transform standardize), or leave some out."
        )
