"""What all samplers share: `init` and `step`, with their arguments checked."""

import math
from abc import ABC, abstractmethod
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from numpy import ndarray

from wwa._checks import (
    check_choice,
    check_count,
    check_df,
    check_graph,
    check_rate,
    check_seed,
    check_symmetric,
    is_positive_definite,
)
from wwa._errors import InputError
from wwa.gwishart.draws import METHODS
from wwa.numerics.jit import compile_guard
from wwa.priors import resolve_prior
from wwa.samplers.state import State, starting_graph

FIRST_KAPPA = 0.02
"""Where the learning of κ starts. It settles near this value on the gene data."""
_NOWHERE = np.empty((0, 0, 0))
_ready: set["Sampler"] = set()


class Sampler(ABC):
    """An algorithm and its options. It holds no state, so one object can serve many chains."""

    name: ClassVar[str]
    gwishart: str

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
            edge_prior: A probability, a matrix of them, a `BetaBernoulli` or a `SizePrior`.
            graph: The first graph: an adjacency matrix, "empty", or None for a random one.
                It is changed as far as the prior demands.
            warmup: How many of the first iterations tune the sampler. They are not draws from
                the posterior. Use a few hundred: without any, a distant start may never move.
            seed: A whole number, a `SeedSequence` or a `Generator`.
        """
        scatter = check_symmetric("scatter", scatter, None)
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

        def start() -> State:
            state = State(G, rate + scatter, df + n, rate, df, prior, rng)
            state._sampler, state._chain.ledger.warmup = self, warmup
            state._chain.ledger.method = METHODS.index(self.gwishart)
            state._extra = self._prepare(state)
            return state

        if self in _ready:
            return start()
        with compile_guard():
            state = start()
            self._run(state, 0, _NOWHERE)
        _ready.add(self)
        return state

    def step(
        self,
        state: State,
        scatter: Any = None,
        n: float | None = None,
        edge_prior: Any = None,
        iterations: int = 1,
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
        """
        if not isinstance(state, State) or state._sampler != self:
            raise InputError("This state is not from this sampler. Make one with its init.")
        iterations = check_count("iterations", iterations, 0)
        if scatter is not None:
            n = state._chain.ledger.df_post - state.df if n is None else _check_rows(n)
            scatter = check_symmetric("scatter", scatter, state._p)
            _check_posterior_rate(state.rate + scatter)
        elif n is not None:
            raise InputError("A new n needs the scatter matrix of those rows as well.")
        if edge_prior is not None:
            state._set_prior(resolve_prior(edge_prior, state._p))
        if scatter is not None and n is not None:
            state._set_data(scatter, n)
        self._run(state, iterations, _NOWHERE)

    def _advance(self, state: State, out: ndarray) -> None:
        """Run len(out) iterations, and write each one's K to `out`."""
        self._run(state, len(out), out)

    @property
    def _shares_scan(self) -> bool:
        """Whether several processes can share an iteration, through `State._split_scan`."""
        return False

    @property
    def _lenkoski(self) -> bool | None:
        return True if self.gwishart == "lenkoski" else None

    def __post_init__(self) -> None:
        check_choice("gwishart (--gwishart)", self.gwishart, METHODS)

    @abstractmethod
    def _prepare(self, state: State) -> Any:
        """Set the state up for this sampler, and return what `_run` finds in `state._extra`."""

    @abstractmethod
    def _run(self, state: State, iterations: int, out: ndarray) -> None:
        """Call the compiled loop."""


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
