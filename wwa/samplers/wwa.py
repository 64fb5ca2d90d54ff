"""WWA, the G-Wishart weighted proposal algorithm: Algorithm 2 of the paper."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from wwa.checks import check_choice, check_count
from wwa.errors import InputError
from wwa.gwishart.edge import redraw_edge
from wwa.gwishart.gibbs import Law
from wwa.gwishart.scan import row_bounds
from wwa.numerics.covariance import settle
from wwa.numerics.dense import zeros
from wwa.numerics.graph import contains, flip
from wwa.numerics.jit import compiled, kernel
from wwa.samplers.auxiliary import auxiliary_evidence, conclude
from wwa.samplers.base import FIRST_KAPPA, Sampler
from wwa.samplers.chain import (
    Chain,
    accept,
    end_iteration,
    fail,
    learn,
    log_approximation,
    log_odds,
    refresh_precision,
)
from wwa.samplers.proposal import (
    Proposal,
    begin,
    keep,
    propose,
    reverse_probability,
    reweigh,
    scan,
)
from wwa.samplers.state import State

_SCAN_DELAY = 8


@dataclass(frozen=True)
class WWA(Sampler):
    """The paper's sampler: single edges, an informed proposal, and delayed acceptance.

    Derived in notebooks/derivations/10_algorithm.ipynb.

    Args:
        informed: Weigh each pair by its approximate acceptance ratio. False uses the base
            proposal, which adds or removes a uniformly chosen edge.
        delayed: Screen a proposal with that ratio before paying for an auxiliary draw.
        balance: The balancing function: "barker" for t / (1 + t), or "sqrt".
        approximation: To I_G / I_{G+e}: "mohammadi" as in the paper, "constant" for 1, or
            "learned", which corrects the first for longer paths by a weight found in warm-up.
            Every choice gives the same posterior.
        edge_updates: Edge updates in an iteration, or None for p.
        block: Let each informed scan cover only this many pairs, chosen at random.
        gwishart: How G-Wishart draws are made: "auto", "exact", "gibbs", or "lenkoski" as in
            the paper, which biases the chain.
    """

    name: ClassVar[str] = "wwa"
    informed: bool = True
    delayed: bool = True
    balance: str = "barker"
    approximation: str = "mohammadi"
    edge_updates: int | None = None
    block: int | None = None
    gwishart: str = "auto"

    def __post_init__(self) -> None:
        super().__post_init__()
        for switch in ("informed", "delayed"):
            if not isinstance(getattr(self, switch), bool | np.bool_):
                raise InputError(f"{switch} must be True or False, not {getattr(self, switch)!r}.")
        check_choice("balance (--balance)", self.balance, ["barker", "sqrt"])
        check_choice(
            "approximation (--approximation)",
            self.approximation,
            ["mohammadi", "constant", "learned"],
        )
        if self.edge_updates is not None:
            check_count("edge_updates (--edge-updates)", self.edge_updates, 1)
        if self.block is not None:
            check_count("block (--block)", self.block, 1)
            if not self.informed:
                raise InputError("block limits the informed scan, so it needs informed=True.")

    @property
    def shares_scan(self) -> bool:
        return self.informed and self.block is None

    def prepare(self, state: State) -> None:
        chain, p = state.chain, state.p
        if self.approximation == "constant":
            chain.prior.table[:] = 1 / (2 * math.pi)
        if self.approximation == "learned":
            chain.ledger.kappa, chain.ledger.learns = FIRST_KAPPA, True
        if self.shares_scan:  # a scan pays for each update that is held back
            chain.cov.held[1] = min(chain.cov.held[1], _SCAN_DELAY)
        pairs = p * (p - 1) // 2
        block = min(int(self.block or 0), pairs)
        diagonal, weights = zeros(2, p)
        state.scratch = Proposal(
            informed=bool(self.informed),
            barker=self.balance == "barker",
            block=block,
            factors=zeros(p if self.shares_scan else 1, p),
            sums=np.zeros((2, block or p)),
            diagonal=diagonal,
            weights=weights,
            pairs=np.zeros((pairs if block else 0, 2), np.uint32),
            first_row=0,
            last_row=p,
            exchange=0,
        )

    def advance(self, state: State, iterations: int, out: ndarray) -> None:
        options = int(self.edge_updates or state.p), bool(self.delayed), self._lenkoski
        _iterate(state.chain, state.scratch, *options, state.rng, iterations, out)

    def share_scan(self, state: State, rank: int, size: int, address: int) -> None:
        first, last = row_bounds(state.p, size)[rank : rank + 2].tolist()
        state.scratch = state.scratch._replace(first_row=first, last_row=last, exchange=address)

    def repeat_scan(self, state: State, times: int) -> None:
        """Informed scans alone, for timing. It needs a `step` first."""
        _repeat_scan(state.chain, state.scratch, times)


@compiled
def _iterate(
    chain: Chain,
    proposal: Proposal,
    edge_updates: int,
    delayed: bool,
    lenkoski: bool | None,
    rng: Generator,
    iterations: int,
    out: ndarray,
) -> None:
    for turn in range(iterations):
        refresh_precision(chain, rng, lenkoski)  # step 1
        begin(chain, proposal)
        for _ in range(edge_updates):  # step 2
            _update_edge(chain, proposal, delayed, rng, lenkoski)
        end_iteration(chain, out, turn)


@kernel
def _update_edge(
    chain: Chain, proposal: Proposal, delayed: bool, rng: Generator, lenkoski: bool | None
) -> None:
    graph, K, cov, ledger = chain.graph, chain.K, chain.cov, chain.ledger
    i, j, forward = propose(chain, proposal, rng)  # step 2a
    if not forward > 0:
        if math.isnan(forward):
            fail(ledger)
        if proposal.exchange:  # ranks count on one exchange for each update
            scan(chain, proposal, proposal.sums[1])
        return
    ledger.proposed += 1
    adding = not contains(graph.bits[j], i)
    sign = 1 if adding else -1
    log_r, slope = log_approximation(graph, chain.prior.table, ledger.kappa, i, j)
    log_ratio = sign * (log_odds(chain, i, j) + log_r)  # log R̂

    # Steps 2b to 2d. The proposal depends on Φ_pp, so its new value is part of the proposal.
    before = K[j, i], K[j, j], cov.held[0]
    redraw_edge(K, cov, Law(ledger.df_post, chain.rate), i, j, adding, rng)
    flip(graph, i, j)
    reweigh(chain, proposal, i, j)
    log_ratio += np.log(reverse_probability(chain, proposal, i, j) / forward)  # step 2e

    accepted = False
    if math.isnan(log_ratio):
        fail(ledger)
    elif not delayed or accept(log_ratio, rng):  # step 2f
        correction = -sign * (auxiliary_evidence(chain, i, j, rng, lenkoski) + log_r)
        accepted = accept(correction if delayed else log_ratio + correction, rng)
        conclude(chain, 1, correction, accepted)
        learn(ledger, correction, -sign * slope)

    if accepted:
        keep(proposal)
        settle(cov)
    else:
        K[j, i], K[j, j], cov.held[0] = before
        K[i, j] = K[j, i]
        flip(graph, i, j)
        reweigh(chain, proposal, i, j)


@compiled
def _repeat_scan(chain: Chain, proposal: Proposal, times: int) -> None:
    for _ in range(times):
        scan(chain, proposal, proposal.sums[1])
