"""A chain's state: how it starts, what can be read and changed, and how it is stored."""

import json
import time
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from wwa.errors import InputError
from wwa.gwishart.draws import start_precision
from wwa.gwishart.edge import squared_chi_means
from wwa.numerics.covariance import assign, new_covariance, rebuild, take_strips
from wwa.numerics.dense import new_workspace, pad, release
from wwa.numerics.graph import adjacency, new_graph
from wwa.numerics.jit import compiled
from wwa.priors import PriorOdds, resolve_prior
from wwa.samplers import approximation, auxiliary
from wwa.samplers.chain import SAVED, Chain, Prior, new_progress
from wwa.samplers.upkeep import end_iteration

_MOVES = "proposed", "promoted", "accepted", "flips"
COUNTS = *_MOVES, "auxiliary_exact", "auxiliary_approximate", "failures"
_LARGE_MATRIX = 4_000_000  # bytes worth giving back, although the next iteration needs them again
_rebuild, _take_strips = compiled(rebuild), compiled(take_strips)
_end_iteration = compiled(end_iteration)


class State:
    """One chain. A sampler's `init` makes it, and its `step` changes it in place.

    A copy, by `copy.deepcopy` or `pickle`, continues the same chain.
    """

    rng: Generator
    """The chain's random numbers. A loop around `step` can draw from it too."""
    scatter: ndarray
    """YᵀY."""
    prior: PriorOdds
    """The prior on graphs."""
    arrays: dict[str, ndarray]
    """The sampler's own arrays, which a checkpoint stores by name."""
    chain: Chain
    """What compiled code works on."""

    def __init__(
        self,
        sampler: Any,
        scatter: ndarray,
        n: float,
        df: float,
        rate: ndarray,
        prior: PriorOdds,
        G: ndarray,
        warmup: int,
        rng: Generator,
    ) -> None:
        self.p = p = len(G)
        self.sampler, self.rng, self.prior, self.scatter = sampler, rng, prior, scatter
        self.arrays, self._df = {}, df
        self.scratch: Any = None
        self._changed: set[str] = set()
        self._shares = False
        self._room = np.empty((0, 2, p, p), np.float32)
        self._ledgers: dict[str, Any] = {}
        work = new_workspace(p)
        delay = max(4, p // 10)  # applying updates costs p², so a large Σ gathers more of them
        K = start_precision(G, df + n, rate + scatter, work)
        cov = new_covariance(np.diag(1 / K.diagonal()), delay)
        carried = new_covariance(np.eye(p), delay)
        if not _rebuild(cov, K, work):
            K = np.diag(K.diagonal())
        release(work.square)
        self.chain = Chain(
            graph=new_graph(G),
            K=pad(K),
            cov=cov,
            rate=pad(scatter),
            inflation=K.diagonal() * cov.diagonal[:p],
            prior=_compiled_prior(prior, np.ones(p), squared_chi_means(df, p)),
            approximation=approximation.new_approximation(),
            auxiliary=auxiliary.new_auxiliary(carried, df, sampler.gwishart),
            work=work,
            ledger=new_progress(df + n, warmup),
        )
        self.store(self.chain.ledger, *SAVED)
        self.store(self.chain.approximation, *approximation.SAVED)
        self.store(self.chain.auxiliary.ledger, *auxiliary.SAVED)
        self._set_rate(rate)
        sampler.prepare(self)

    @property
    def K(self) -> ndarray:
        """The precision matrix, as a copy."""
        return self.chain.K[:, : self.p].copy()

    @property
    def precision_diagonal(self) -> ndarray:
        """K's diagonal, as a copy."""
        return self.chain.K.diagonal().copy()

    @property
    def covariance(self) -> ndarray:
        """K⁻¹, as a copy."""
        return self.chain.cov.base[: self.p, : self.p].copy()

    @property
    def graph(self) -> ndarray:
        """The boolean adjacency matrix, as a copy."""
        return adjacency(self.chain.graph)

    @property
    def degrees(self) -> ndarray:
        """Each node's number of neighbours, as a copy."""
        return self.chain.graph.degree.copy()

    @property
    def n_edges(self) -> int:
        """The number of edges."""
        return int(self.chain.graph.size[0])

    @property
    def iteration(self) -> int:
        """The iterations so far, warm-up included."""
        return int(self.chain.ledger["iteration"])

    @property
    def warmup(self) -> int:
        """How many of the first iterations tune the sampler. Raise it to prolong them."""
        return int(self.chain.ledger["warmup"])

    @warmup.setter
    def warmup(self, iterations: int) -> None:
        self.chain.ledger["warmup"] = iterations

    @property
    def df(self) -> float:
        """δ of the G-Wishart prior."""
        return self._df

    @property
    def rate(self) -> ndarray:
        """D of the G-Wishart prior, as a copy."""
        return self._rate.copy() if self._rate.ndim == 2 else np.diag(self._rate)

    @property
    def df_post(self) -> float:
        """δ* = δ + n."""
        return float(self.chain.ledger["df_post"])

    @property
    def rate_post(self) -> ndarray:
        """D* = D + YᵀY, as a copy."""
        return self.chain.rate[:, : self.p].copy()

    @property
    def kappa(self) -> float:
        """The weight of longer paths in the approximation to I_G / I_{G+e}."""
        return float(self.chain.approximation["kappa"])

    @property
    def counts(self) -> dict[str, int]:
        """Moves, auxiliary draws and numerical failures, counted afresh when warm-up ends."""
        return {name: int(self._ledgers[name][name]) for name in COUNTS}

    def assign(self, K: ndarray) -> None:
        """Move to a positive-definite K, whose non-zero entries are the edges."""
        K = np.ascontiguousarray(K, float)
        if K.shape != (self.p, self.p) or not _rebuild(self.chain.cov, K, self.chain.work):
            raise InputError(f"K must be a positive-definite {self.p}×{self.p} matrix.")
        K = np.triu(K) + np.triu(K, 1).T
        G = (K != 0) & ~np.eye(self.p, dtype=bool)
        self.chain.auxiliary.ledger["stale"] |= (self.graph != G).any()
        self.chain.K[:, : self.p], self.chain = K, self.chain._replace(graph=new_graph(G))

    def rescale(self, s: ndarray) -> None:
        """K_ij becomes K_ij / (s_i s_j), as when variable i is multiplied by s_i."""
        factor = np.outer(s, s)
        self.chain.K[:, : self.p] /= factor
        assign(self.chain.cov, self.covariance * factor)

    def end_iteration(self, out: ndarray, turn: int) -> None:
        """Count an iteration, and write K to out[turn] if there is one."""
        _end_iteration(self.chain, out, turn)

    def ask_conditionals(self, iterations: int) -> ndarray:
        """An array (iterations, 2, p, p) that the next iterations fill, if the sampler can.

        Entry [t, 0, j, i] is the odds q / (1 − q) of the edge (i, j) given the rest of the state,
        as the move at node j saw them. If they are approximate, [t, 1, j, i] is a correction,
        mostly 0, that gives q + correction the edge's probability as its mean. The odds are 0 for
        a forbidden pair, and infinite or huge for a forced one.
        """
        self._room = np.empty((iterations, 2, self.p, self.p), np.float32)
        return self._room

    def claim_conditionals(self, iterations: int) -> ndarray:
        """The part of that array which a sampler then must fill. Empty if nobody has asked."""
        claimed, rest = self._room[:iterations], self._room[iterations:]
        self._room = rest if len(rest) else rest.copy()  # a view would keep the memory alive
        return claimed

    @property
    def unclaimed(self) -> int:
        """For how many iterations conditionals were asked for and have not been given."""
        return len(self._room)

    def change(
        self, scatter: Any = None, n: Any = None, rate: Any = None, edge_prior: Any = None
    ) -> None:
        """Change the target, without `step`'s checks of the matrices. A diagonal rate may be
        given as a vector, which costs O(p)."""
        if edge_prior is not None:
            prior = resolve_prior(edge_prior, self.p)
            if not prior.allows(self.graph):
                raise InputError(
                    "The new edge_prior rules out the chain's current graph. Keep its "
                    "probabilities strictly between 0 and 1, or start a new state with init."
                )
            self._set_prior(prior)
        if n is not None:
            self.chain.ledger["df_post"] = self.df + n
        if self._shares and (scatter is not None or rate is not None):
            own = pad(self.chain.rate[:, : self.p]), pad(self.chain.auxiliary.rate[:, : self.p])
            self._use_rates(*own)
            self._shares = False
        if scatter is not None:
            self.chain.rate[:, : self.p] = self.scatter = scatter
            self._changed.add("scatter")
        if scatter is not None or rate is not None:
            self._set_rate(self._rate if rate is None else np.array(rate, float))

    def share_rates(self, other: "State") -> None:
        """Save memory: use another state's D* and D, if they are equal, until either changes."""
        ours, theirs = ((s.chain.rate, s.chain.auxiliary.rate) for s in (self, other))
        if all(map(np.array_equal, ours, theirs)):
            self._use_rates(*theirs)
            self._shares = other._shares = True

    def release_scratch(self) -> None:
        """Give large scratch memory back to the system. Call it between steps."""
        release(self.chain.work.square)
        if 8 * self.p**2 > _LARGE_MATRIX:
            release(self.chain.auxiliary.factor.K)

    def help_update(self) -> float:
        """From another thread, take a share of an update of Σ, if a step is in the middle of one.

        Returns the CPU seconds spent. The chain is the same with help as without.
        """
        seconds = 0.0
        for cov in (self.chain.cov, self.chain.auxiliary.carried):
            if cov.strips[0] > 0:
                start = time.thread_time()
                _take_strips(cov)
                seconds += time.thread_time() - start
        return seconds

    def _use_rates(self, rate_post: ndarray, unit: ndarray) -> None:
        aux = self.chain.auxiliary._replace(rate=unit)
        self.chain = self.chain._replace(rate=rate_post, auxiliary=aux)

    def _set_prior(self, prior: PriorOdds) -> None:
        old, self.prior = self.chain.prior, prior
        self.chain = self.chain._replace(prior=_compiled_prior(prior, old.scale, old.table))
        self._changed.add("prior")

    def _set_rate(self, rate: ndarray) -> None:
        """The auxiliary draws are at unit scale, so a diagonal rate is all the same to them."""
        chain, p = self.chain, self.p
        if rate.ndim == 2 and np.count_nonzero(rate) == p:
            rate = rate.diagonal().copy()
        scale = np.sqrt(rate if rate.ndim == 1 else rate.diagonal(), out=chain.prior.scale)
        if rate.ndim == 1 and chain.auxiliary.ledger["identity"]:
            np.add(self.scatter.diagonal(), rate, out=np.einsum("ii->i", chain.rate[:, :p]))
        else:
            D = np.diag(rate) if rate.ndim == 1 else rate
            chain.rate[:, :p], unit = D + self.scatter, D / np.outer(scale, scale)
            np.fill_diagonal(unit, 1.0)
            chain.auxiliary.ledger["stale"] |= not np.allclose(chain.auxiliary.rate[:, :p], unit)
            chain.auxiliary.rate[:, :p], chain.auxiliary.ledger["identity"] = unit, rate.ndim == 1
        self._rate = rate

    def store(self, ledger: Any, *names: str) -> None:
        """Have checkpoints hold these numbers of a ledger, each under its own name."""
        self._ledgers |= dict.fromkeys(names, ledger)

    def to_arrays(self) -> dict[str, ndarray]:
        """All that changes as the chain runs. These names are part of the checkpoint format."""
        chain, p = self.chain, self.p
        random = json.dumps(self.rng.bit_generator.state, default=np.ndarray.tolist)
        arrays = {
            "graph": self.graph,
            "K": chain.K[:, :p],
            "covariance": chain.cov.base[:p, :p],
            "prior_covariance": chain.auxiliary.carried.base[:p, :p],
            "inflation": chain.inflation,
            "rate": self._rate,
            "rng": np.frombuffer(random.encode(), np.uint8),
            **{name: np.array(ledger[name]) for name, ledger in self._ledgers.items()},
            **{f"sampler/{name}": array for name, array in self.arrays.items()},
        }
        if "scatter" in self._changed:
            arrays["scatter"] = self.scatter
        if "prior" in self._changed:
            arrays |= {"odds": self.prior.odds, "log_size_odds": self.prior.log_size_odds}
        return arrays

    def restore(self, arrays: Mapping[str, ndarray]) -> None:
        """Continue from `to_arrays` of a state that the same sampler made for the same problem."""
        chain = self.chain = self.chain._replace(graph=new_graph(arrays["graph"]))
        chain.K[:, : self.p], chain.inflation[:] = arrays["K"], arrays["inflation"]
        assign(chain.cov, arrays["covariance"])
        assign(chain.auxiliary.carried, arrays["prior_covariance"])
        self.change(arrays.get("scatter"), rate=arrays.get("rate"))
        if "odds" in arrays:
            self._set_prior(PriorOdds(arrays["odds"], arrays["log_size_odds"]))
        self.rng.bit_generator.state = json.loads(arrays["rng"].tobytes())
        for key, array in arrays.items():
            name = key.removeprefix("sampler/")
            if key in self._ledgers:
                self._ledgers[key][key] = array
            elif name != key and getattr(self.arrays.get(name), "shape", ()) == array.shape != ():
                self.arrays[name][...] = array  # in place, since scratch may hold a view
            elif name != key:
                self.arrays[name] = array.copy()

    def __reduce__(self) -> tuple[Any, ...]:
        start = self.sampler, self.scatter, 0.0, self.df, self.rate, self.prior, self.graph, 0
        return State, (*start, self.rng), self.to_arrays()

    __setstate__ = restore


def _compiled_prior(prior: PriorOdds, scale: ndarray, table: ndarray) -> Prior:
    free, forced = new_graph(prior.free), int(np.isinf(prior.odds).sum()) // 2
    return Prior(
        prior.odds, prior.log_size_odds, scale, free.bits, int(free.size[0]), forced, table
    )


def starting_graph(G: ndarray | None, prior: PriorOdds, rng: Generator) -> ndarray:
    """G, or a random sparse graph for None, changed as little as the prior demands."""
    p, forced = len(prior.odds), np.isinf(prior.odds)
    rows, columns = np.nonzero(np.tril(prior.free))
    order = rng.permutation(len(rows))
    if G is None:
        wanted = round(rng.random() * min(len(rows), 2 * p))
    else:
        order = order[np.argsort(~G[rows, columns][order], kind="stable")]
        wanted = int(G[rows, columns].sum())
    chosen = order[: np.clip(wanted, *prior.plausible)]
    forced[rows[chosen], columns[chosen]] = True
    return forced | forced.T
