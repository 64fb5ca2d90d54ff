"""WWA, the G-Wishart weighted proposal algorithm: Algorithm 2 of the paper."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from wwa.checks import check_choice, check_count
from wwa.errors import InputError
from wwa.gwishart.scan import row_bounds
from wwa.numerics.covariance import settle
from wwa.numerics.graph import flip
from wwa.numerics.jit import compiled, kernel
from wwa.samplers import proposal
from wwa.samplers.approximation import FIRST_KAPPA, learn, log_approximation
from wwa.samplers.auxiliary import conclude
from wwa.samplers.base import Sampler
from wwa.samplers.chain import Chain, accept, fail, log_odds, refresh_precision
from wwa.samplers.proposal import Proposal, propose, reverse_probability
from wwa.samplers.single_edge import Edge, draw_prior, log_R_exchange, redraw_corner, reorder
from wwa.samplers.state import State
from wwa.samplers.upkeep import end_iteration

_SCAN_DELAY = 8  # updates of Σ that may be held back: few, since every scan pays for each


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
        chain = state.chain
        if self.approximation == "constant":
            chain.prior.table[:] = 1 / (2 * math.pi)
        if self.approximation == "learned":
            chain.approximation.kappa, chain.approximation.learns = FIRST_KAPPA, True
        if self.shares_scan:
            cov = chain.cov._replace(delay=min(chain.cov.delay, _SCAN_DELAY))
            state.chain = chain._replace(cov=cov)
        informed, barker = bool(self.informed), self.balance == "barker"
        state.scratch = proposal.new_proposal(state.p, informed, barker, int(self.block or 0))

    def advance(self, state: State, iterations: int, out: ndarray) -> None:
        options = int(self.edge_updates or state.p), bool(self.delayed), self._lenkoski
        algorithm_2(state.chain, state.scratch, *options, state.rng, iterations, out)

    def share_scan(self, state: State, rank: int, size: int, address: int) -> None:
        first, last = row_bounds(state.p, size)[rank : rank + 2].tolist()
        state.scratch = state.scratch._replace(first_row=first, last_row=last, exchange=address)

    def repeat_scan(self, state: State, times: int) -> None:
        """Informed scans alone, for timing. It needs a `step` first."""
        _repeat_scan(state.chain, state.scratch, times)


@compiled
def algorithm_2(
    chain: Chain,
    Q: Proposal,
    n_E: int,
    delayed: bool,
    lenkoski: bool | None,
    rng: Generator,
    iterations: int,
    out: ndarray,
) -> None:
    """WWA, so many times over."""
    for iteration in range(iterations):
        refresh_precision(chain, rng, lenkoski)  # step 1
        proposal.begin(chain, Q)
        for _ in range(n_E):  # step 2
            update_edge(chain, Q, delayed, rng, lenkoski)
        end_iteration(chain, out, iteration)


@kernel
def update_edge(
    chain: Chain, Q: Proposal, delayed: bool, rng: Generator, lenkoski: bool | None
) -> None:
    """Step 2. Unlike in the paper, a rejection also undoes step 2c: the old Φ_pp helped to choose
    the edge, so keeping its redrawn value would be no Gibbs step, and would bias the chain."""
    i, j, forward = propose(chain, Q, rng)  # step 2a
    if not forward > 0:
        proposal.stay(chain, Q, forward)
        return
    e = reorder(chain, i, j)  # step 2b
    R_hat = _approximate_ratio(chain, e)  # equation 9
    before = _jump(chain, Q, e, rng)  # steps 2c and 2d
    backward = reverse_probability(chain, Q, i, j)  # step 2e
    log_Q_ratio = np.log(backward / forward)
    if _promote(chain, R_hat.log + log_Q_ratio, delayed, rng):  # step 2f, with equation 13
        log_N0 = draw_prior(chain, e, rng, lenkoski)  # step 2f(i)
        if _confirm(chain, e, R_hat, log_Q_ratio, log_N0, delayed, rng):  # step 2f(ii)
            _keep(chain, Q)
            return
    _undo(chain, Q, e, before)


class Ratio(NamedTuple):
    """R̂ = (odds × r̂) to the power |Ẽ| − |E|, in logarithms."""

    log: float
    log_odds: float  # the prior odds of the edge × N(Φ, D*)
    log_r: float
    slope: float  # of log r̂ in κ


class Corner(NamedTuple):
    """All that steps 2c and 2d overwrite."""

    K_ij: float
    K_jj: float
    held: int  # the number of updates that Σ held back


@kernel
def _approximate_ratio(chain: Chain, e: Edge) -> Ratio:
    log_r, slope = log_approximation(chain, e.i, e.j)
    odds = log_odds(chain, e.i, e.j)
    return Ratio(e.sign * (odds + log_r), odds, log_r, slope)


@kernel
def _jump(chain: Chain, Q: Proposal, e: Edge, rng: Generator) -> Corner:
    """Move to (G̃, K̃). The new Φ_pp and Φ_{p−1,p} are independent, and make one update of Σ."""
    before = Corner(chain.K[e.j, e.i], chain.K[e.j, e.j], chain.cov.held[0])
    flip(chain.graph, e.i, e.j)
    redraw_corner(chain, e, rng)
    proposal.reweigh(chain, Q, e.i, e.j)
    return before


@kernel
def _promote(chain: Chain, log_R_hat_DA: float, delayed: bool, rng: Generator) -> bool:
    """True with probability 1 ∧ R̂_DA, or always if acceptance is not delayed."""
    if math.isnan(log_R_hat_DA):
        fail(chain.ledger)
        return False
    return not delayed or accept(log_R_hat_DA, rng)


@kernel
def _confirm(
    chain: Chain,
    e: Edge,
    R_hat: Ratio,
    log_Q_ratio: float,
    log_N0: float,
    delayed: bool,
    rng: Generator,
) -> bool:
    """True with probability 1 ∧ R_DA, or 1 ∧ R_exchange × the Q ratio if there was no screen.

    R_DA comes to R_exchange / R̂, in which the odds cancel.
    Derived in notebooks/derivations/08_delayed_acceptance.ipynb.
    """
    log_R_DA = -e.sign * (log_N0 + R_hat.log_r)
    log_R = log_R_DA if delayed else log_R_exchange(e, R_hat.log_odds, log_N0) + log_Q_ratio
    accepted = accept(log_R, rng)
    conclude(chain, 1, log_R_DA, accepted)
    learn(chain, log_R_DA, -e.sign * R_hat.slope)
    return accepted


@kernel
def _keep(chain: Chain, Q: Proposal) -> None:
    """The reverse scan of an accepted move is the next forward scan."""
    for a in range(len(Q.forward)):
        Q.forward[a] = Q.backward[a]
    settle(chain.cov)


@kernel
def _undo(chain: Chain, Q: Proposal, e: Edge, before: Corner) -> None:
    chain.K[e.j, e.i] = chain.K[e.i, e.j] = before.K_ij
    chain.K[e.j, e.j], chain.cov.held[0] = before.K_jj, before.held
    flip(chain.graph, e.i, e.j)
    proposal.reweigh(chain, Q, e.i, e.j)


@compiled
def _repeat_scan(chain: Chain, Q: Proposal, times: int) -> None:
    for _ in range(times):
        proposal.scan(chain, Q, Q.backward)
