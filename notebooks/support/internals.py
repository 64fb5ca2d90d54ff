"""The compiled steps that the samplers run, one at a time, with plain arrays in and out.

No formula lives here. Each function loads a state, calls the package's own kernel, and unpacks.
"""

from typing import Any

import numpy as np

from wwa.gwishart import edge
from wwa.gwishart.decompose import atom_tree
from wwa.gwishart.gibbs import Law
from wwa.gwishart.neighbourhood import log_weight
from wwa.gwishart.triangle import clique_evidence
from wwa.numerics import covariance
from wwa.numerics.dense import new_workspace, pad
from wwa.numerics.graph import new_graph
from wwa.numerics.jit import compiled
from wwa.samplers import WWA, State, proposal
from wwa.samplers.approximation import log_approximation
from wwa.samplers.chain import Chain

_edge_evidence = compiled(edge.edge_evidence)
_redraw_edge = compiled(edge.redraw_edge)
_log_approximation = compiled(log_approximation)
_log_weight = compiled(log_weight)
_clique_evidence = compiled(clique_evidence)


def log_bayes_factor(K: np.ndarray, rate: np.ndarray, i: int, j: int) -> float:
    """Return log N for the pair (i, j), with j last."""
    cov = covariance.new_covariance(np.linalg.inv(K), 4)
    return _edge_evidence(np.ascontiguousarray(K), cov, np.ascontiguousarray(rate), int(i), int(j))


def redraw(
    draws: np.ndarray,
    df: float,
    rate: np.ndarray,
    i: int,
    j: int,
    present: bool,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Redraw Phi_ij and Phi_jj in each matrix. Return the new K and the updated inverse."""
    new, Sigma = np.array(draws, order="C"), np.linalg.inv(draws)
    cov, law, p = covariance.new_covariance(Sigma[0], 4), Law(float(df), rate), len(rate)
    for K, inverse in zip(new, Sigma, strict=True):
        covariance.assign(cov, inverse)
        _redraw_edge(K, cov, law, i, j, present, rng)
        taken, added = cov.vectors[:2, :p]
        inverse += np.outer(added, added) - np.outer(taken, taken)
    return new, Sigma


def log_ratio_approximation(
    G: np.ndarray, df: float, rate: np.ndarray, i: int, j: int, kappa: float = 0.0
) -> float:
    """Return log r-hat for adding (i, j). The package keeps the rate's share apart."""
    chain = _state(WWA(), G, np.zeros(G.shape), df=df, rate=rate, edge_prior=0.5).chain
    chain.approximation.kappa = kappa
    log_r, _ = _log_approximation(chain, i, j)
    return float(log_r + np.log(chain.prior.scale[i] * chain.prior.scale[j]))


def informed_proposal(
    G: np.ndarray, K: np.ndarray, rate_post: np.ndarray, df: float, edge_prior: float, balance: str
) -> np.ndarray:
    """Return what `literal.informed_proposal` does, from one scan."""
    scatter = rate_post - np.eye(len(G))
    state = _state(WWA(balance=balance), G, scatter, df=df, edge_prior=edge_prior)
    state.chain.K[:, : len(G)] = K
    covariance.assign(state.chain.cov, np.linalg.inv(K))
    Q = np.zeros(G.shape)
    _scan(state.chain, state.scratch, Q)
    return Q / state.scratch.forward.sum()


def atoms(G: np.ndarray) -> list[list[int]]:
    """Return the nodes of each atom."""
    nodes, sizes, _ = atom_tree(new_graph(G))
    return [sorted(row[:size].tolist()) for row, size in zip(nodes, sizes, strict=True)]


def log_neighbourhood_weight(S: np.ndarray, K: np.ndarray, rate: np.ndarray, j: int) -> float:
    """Return log m for the Boolean vector S of j's neighbours. The kernel takes D_jj Σ, j first."""
    nodes, work = [j, *np.flatnonzero(S)], new_workspace(len(K))
    work.members[:] = range(len(K))
    block = pad(rate[j, j] * np.linalg.inv(K)[np.ix_(nodes, nodes)])
    return _log_weight(block, rate[j, nodes], len(nodes), work)


def log_clique_bayes_factor(K: np.ndarray, rate: np.ndarray, clique: list[int]) -> float:
    """Return log N with K integrated out on the clique, whose last two nodes are j and i."""
    cov, work = covariance.new_covariance(np.linalg.inv(K), 4), new_workspace(len(K))
    work.members[: len(clique)] = clique
    return _clique_evidence(pad(K), cov, pad(rate), len(clique), work)[0]


def precompile() -> None:
    """Compile all of the above, so that no notebook has to."""
    G, K = ~np.eye(2, dtype=bool), np.eye(2)
    log_bayes_factor(K, K, 0, 1)
    redraw(K[None], 3.0, K, 0, 1, True, np.random.default_rng(0))
    log_ratio_approximation(G, 3.0, K, 0, 1)
    informed_proposal(G, K, K, 3.0, 0.5, "barker")
    atoms(G)
    log_neighbourhood_weight(G[1], K, K, 1)
    log_clique_bayes_factor(K, K, [0, 1])


def _state(sampler: WWA, G: np.ndarray, scatter: np.ndarray, **model: Any) -> State:
    return sampler.init(scatter, 0, graph=G, seed=0, **model)


@compiled
def _scan(chain: Chain, options: proposal.Proposal, out: np.ndarray) -> None:
    proposal.begin(chain, options)
    terms = proposal.scan_terms(chain, options.barker)
    for j in range(len(out)):
        proposal.weigh_row(chain, options, terms, j)
        for i in range(j):
            out[j, i] = options.weights[i]
