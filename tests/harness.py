"""One harness for every sampler: problems with known answers, judged in standard errors.

To test a new sampler, add a line to SAMPLERS.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import wwa
from support import datasets
from support.enumeration import enumerate_posterior
from support.evidence import Estimate, chain_average, edge_frequencies, pairs, run

SAMPLERS = {
    "nodewise": wwa.Nodewise(),
    "nodewise-gibbs": wwa.Nodewise(gwishart="gibbs"),
    "wwa": wwa.WWA(),
    "wwa-informed-only": wwa.WWA(delayed=False),
    "wwa-delayed-only": wwa.WWA(informed=False),
    "wwa-plain": wwa.WWA(informed=False, delayed=False),
    "wwa-sqrt": wwa.WWA(balance="sqrt"),
    "wwa-constant": wwa.WWA(approximation="constant"),
    "wwa-learned": wwa.WWA(approximation="learned"),
    "wwa-block": wwa.WWA(block=4),
    "wwa-block-sqrt": wwa.WWA(block=4, balance="sqrt", delayed=False),
    "wwa-exact": wwa.WWA(gwishart="exact"),
    "wwa-gibbs": wwa.WWA(gwishart="gibbs"),
    "dcbf": wwa.DCBF(),
    "dcbf-all": wwa.DCBF(edge_updates="all"),
}
ONE_OF_EACH = ("nodewise", "wwa", "wwa-delayed-only", "wwa-block", "dcbf")


@dataclass(frozen=True)
class OffByOne(wwa.WWA):
    """The control, which must fail: its auxiliary draws have one degree of freedom too many."""

    def prepare(self, state):
        state.chain.auxiliary.ledger.df += 1
        super().prepare(state)


@dataclass(frozen=True)
class PoorGuess(wwa.Nodewise):
    """Its r̂ is half what it should be. That costs speed, and must bias nothing."""

    def prepare(self, state):
        state.chain.prior.table[:] *= 4
        super().prepare(state)


@dataclass(frozen=True)
class Grouped(wwa.Nodewise):
    """Groups of two and three nodes make most of the flips, whatever warm-up chose."""

    def advance(self, state, iterations, out):
        p, arrays = state.p, state.arrays
        arrays["groups"][:] = (np.arange(2 * p)[:, None] // 2 + np.arange(3)) % p
        arrays["groups"][::2, 1:] = arrays["groups"][::2, [2]] * [1, 0] - [0, 1]
        arrays["rates"][:], arrays["seen"][:], arrays["swaps"][:] = 1.0, 0.4, 0.0
        arrays["candidates"][:] = state.chain.prior.free
        state.scratch.tuning.ledger.visits = 1
        super().advance(state, iterations, out)


def reference(name):
    """Edge probabilities from code independent of this project, given to five decimals."""
    table = pd.read_csv(Path(__file__).with_name("reference") / f"{name}.csv")
    return Estimate(table.probability.to_numpy(), table.se.to_numpy() + 5e-6)


def iris_distance(sampler):
    """How far the sampler is from the enumerated posterior on Iris, in standard errors."""
    Y = (datasets.iris() - datasets.iris().mean()).to_numpy()
    K, _ = run(sampler, Y, 50_000, seed=1)
    return edge_frequencies(K).distance(reference("iris"))


@cache
def five_nodes():
    """Data, a prior with a non-diagonal D of uneven scale, and the enumerated posterior."""
    rng = np.random.default_rng(5)
    scale = np.array([0.2, 1.0, 3.0, 1.0, 10.0])
    Y = datasets.cycle(5, seed=5, n=12)[0] * scale
    root = rng.standard_normal((5, 7))
    model = {"df": 3.5, "rate": (root @ root.T / 7 + np.eye(5) / 2) * np.outer(scale, scale)}
    return Y, model, enumerate_posterior(Y.T @ Y, len(Y), **model)


def five_node_distance(sampler, edge_prior=0.5, log_prior=None):
    """The same on five nodes. `log_prior` gives each graph's weight under `edge_prior`."""
    Y, model, posterior = five_nodes()
    weights = None if log_prior is None else log_prior(pairs(posterior.graphs))
    K, counts = run(sampler, Y, 50_000, seed=2, edge_prior=edge_prior, **model)
    assert counts["failures"] == 0
    return edge_frequencies(K).distance(
        Estimate(*map(pairs, posterior.edge_probabilities(weights)))
    )


def no_data_distance(sampler, p, edge_prior, draws):
    """Without data, the edge count and tr K must be the prior's. Also returns the counts."""
    K, counts = run(sampler, np.empty((0, p)), draws, seed=3, edge_prior=edge_prior)
    edges = edge_prior * p * (p - 1) / 2
    found = np.column_stack([(pairs(K) != 0).sum(axis=1), np.einsum("tii->t", K)])
    return chain_average(found).distance([edges, 3 * p + 2 * edges]), counts
