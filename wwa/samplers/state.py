"""A chain's state: how it starts, what users read from it, and how it is stored."""

import json
import math
from typing import Any

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from wwa._errors import InputError
from wwa.gwishart.draws import start_precision
from wwa.gwishart.edge import squared_chi_means
from wwa.gwishart.rejection import new_factor
from wwa.numerics.covariance import assign, new_covariance, rebuild
from wwa.numerics.dense import new_workspace, pad, scratch
from wwa.numerics.graph import adjacency, new_graph
from wwa.numerics.jit import compiled
from wwa.priors import GraphPrior
from wwa.samplers.chain import COUNTS, LEDGER, Auxiliary, Chain, Prior

_rebuild = compiled(rebuild)


class State:
    """One chain. A sampler's `init` makes it, and its `step` changes it in place."""

    rng: Generator
    """The chain's random numbers. A loop around `step` can draw from it too."""

    def __init__(
        self,
        G: ndarray,
        rate_post: ndarray,
        df_post: float,
        rate: ndarray,
        df: float,
        prior: GraphPrior,
        rng: Generator,
    ) -> None:
        p = len(G)
        self.rng = rng
        self._sampler: Any = None
        self._extra: Any = None  # what only this sampler needs
        self._scale = np.sqrt(rate.diagonal())
        identity = np.count_nonzero(rate) == p
        self._rate = rate.diagonal().copy() if identity else rate

        ledger: Any = np.zeros(1, LEDGER).view(np.recarray)[0]
        ledger.df, ledger.df_post, ledger.identity = df, df_post, identity
        ledger.visits, ledger.credit, ledger.stale = p, math.inf, True
        graph, work = new_graph(G), new_workspace(p)
        K = start_precision(G, df_post, rate_post, work)
        delay = max(4, p // 10)
        cov = new_covariance(np.diag(1 / K.diagonal()), delay)
        if not _rebuild(cov, K, work):
            K = np.diag(K.diagonal())
        unit_rate = scratch(p, p)
        if not identity:
            unit_rate[:, :p] = rate / np.outer(self._scale, self._scale)
        np.fill_diagonal(unit_rate, 1.0)
        auxiliary = Auxiliary(
            rate=unit_rate,
            completed=scratch(p, p),
            carried=new_covariance(np.eye(p), delay),
            factor=new_factor(p),
            targets=np.zeros(p, np.uint32),
            block=scratch(p, p),
            diagonal=np.zeros(p),
        )
        self._chain = Chain(
            graph=graph,
            K=pad(K),
            cov=cov,
            rate=pad(rate_post),
            inflation=K.diagonal() * cov.diagonal,
            prior=self._compiled_prior(prior, squared_chi_means(df, p)),
            auxiliary=auxiliary,
            work=work,
            ledger=ledger,
        )

    @property
    def K(self) -> ndarray:
        """The precision matrix, as a copy."""
        return self._chain.K[:, : self._p].copy()

    @property
    def covariance(self) -> ndarray:
        """K⁻¹, as a copy."""
        return self._chain.cov.base[: self._p, : self._p].copy()

    @property
    def graph(self) -> ndarray:
        """The boolean adjacency matrix, as a copy."""
        return adjacency(self._chain.graph)

    @property
    def n_edges(self) -> int:
        """The number of edges."""
        return int(self._chain.graph.size[0])

    @property
    def iteration(self) -> int:
        """The iterations so far, warm-up included."""
        return int(self._chain.ledger.iteration)

    @property
    def df(self) -> float:
        """δ of the G-Wishart prior."""
        return float(self._chain.ledger.df)

    @property
    def rate(self) -> ndarray:
        """D of the G-Wishart prior, as a copy."""
        return self._rate.copy() if self._rate.ndim == 2 else np.diag(self._rate)

    @property
    def kappa(self) -> float:
        """The weight of longer paths in the approximation to I_G / I_{G+e}."""
        return float(self._chain.ledger.kappa)

    @property
    def counts(self) -> dict[str, int]:
        """Moves, auxiliary draws and numerical failures, counted afresh when warm-up ends."""
        return {name: int(self._chain.ledger[name]) for name in COUNTS}

    @property
    def _p(self) -> int:
        return len(self._scale)

    def _compiled_prior(self, prior: GraphPrior, table: ndarray) -> Prior:
        forced = np.isinf(prior.odds)
        free = new_graph((prior.odds > 0) & ~forced)
        odds = prior.odds  # shared between chains, unless the rate has a scale
        if (self._scale != 1).any():
            odds = odds * np.outer(self._scale, self._scale)
        sizes = np.array([forced.sum() // 2, free.size[0]])
        return Prior(odds, prior.size_odds, free.bits, sizes, table)

    def _set_prior(self, prior: GraphPrior) -> None:
        G, (smallest, largest) = self.graph, prior.allowed_sizes()
        clash = np.where(G, prior.odds == 0, np.isinf(prior.odds)).any()
        if clash or not smallest <= self.n_edges <= largest:
            raise InputError(
                "The new edge_prior rules out the chain's current graph. Keep its probabilities "
                "strictly between 0 and 1, or start a new state with init."
            )
        compiled = self._compiled_prior(prior, self._chain.prior.table)
        self._chain = self._chain._replace(prior=compiled)

    def _set_data(self, scatter: ndarray, n: float) -> None:
        self._chain.rate[:, : self._p] = self.rate + scatter
        self._chain.ledger.df_post = self.df + n

    def _rescale(self, s: ndarray) -> None:
        """K_ij becomes K_ij / (s_i s_j), as when variable i is multiplied by s_i."""
        factor = np.outer(s, s)
        self._chain.K[:, : self._p] /= factor
        assign(self._chain.cov, self.covariance * factor)

    def _to_arrays(self) -> dict[str, ndarray]:
        """All that changes as the chain runs. These names are part of the checkpoint format."""
        chain, p = self._chain, self._p
        random = json.dumps(self.rng.bit_generator.state, default=np.ndarray.tolist)
        return {
            "graph": self.graph,
            "K": chain.K[:, :p],
            "covariance": chain.cov.base[:p, :p],
            "prior_covariance": chain.auxiliary.carried.base[:p, :p],
            "inflation": chain.inflation,
            "rng": np.frombuffer(random.encode(), np.uint8),
            **{name: np.array(chain.ledger[name]) for name in LEDGER.names or ()},
        }

    def _restore(self, arrays: dict[str, ndarray]) -> None:
        chain = self._chain
        chain.K[:, : self._p] = arrays["K"]
        chain.inflation[:] = arrays["inflation"]
        assign(chain.cov, arrays["covariance"])
        assign(chain.auxiliary.carried, arrays["prior_covariance"])
        for name in LEDGER.names or ():
            chain.ledger[name] = arrays[name]
        self.rng.bit_generator.state = json.loads(arrays["rng"].tobytes())
        self._chain = chain._replace(graph=new_graph(arrays["graph"]))

    def _split_scan(self, rank: int, size: int, address: int) -> None:
        """Scan only this rank's rows, and get the others' sums from `int exchange(double *)`."""
        self._extra = self._sampler._split(self, rank, size, address)

    def _scan(self, times: int = 1) -> None:
        """Informed scans alone, each with its exchange, for timing. It needs a `step` first."""
        self._sampler._scan(self, times)


def starting_graph(G: ndarray | None, prior: GraphPrior, rng: Generator) -> ndarray:
    """G, or a random sparse graph for None, changed as little as the prior demands."""
    p, forced = len(prior.odds), np.isinf(prior.odds)
    rows, columns = np.nonzero(np.tril((prior.odds > 0) & ~forced))
    order = rng.permutation(len(rows))
    if G is None:
        wanted = round(rng.random() * min(len(rows), 2 * p))
    else:
        order = order[np.argsort(~G[rows, columns][order], kind="stable")]
        wanted = int(G[rows, columns].sum())
    smallest, largest = np.subtract(prior.allowed_sizes(), forced.sum() // 2)
    chosen = order[: np.clip(wanted, smallest, largest)]
    forced[rows[chosen], columns[chosen]] = True
    return forced | forced.T
