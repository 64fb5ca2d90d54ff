"""The triangle move, which frees edges that strong correlations with a third node hold in place.

Derived in notebooks/derivations/12_triangles.ipynb.
"""

import math

from numpy import ndarray
from numpy.random import Generator

from wwa.gwishart.triangle import choose_clique, choose_pair, clique_evidence, redraw_clique
from wwa.numerics.graph import contains, flip
from wwa.numerics.jit import kernel
from wwa.samplers.approximation import log_approximation
from wwa.samplers.chain import Chain, accept, fail, log_prior_odds, posterior
from wwa.samplers.nodewise.exchange import Move, judge

_PINNED = 10.0  # from this variance inflation on, the rest of K pins the edges around a node


@kernel
def flip_triangles(
    chain: Chain, group_rates: ndarray, kept: ndarray, rng: Generator, lenkoski: bool | None
) -> None:
    """Two tries at each pinned node, or one where its group does the same job."""
    for w in range(len(chain.K)):
        if chain.inflation[w] > _PINNED:
            has_group = group_rates[2 * w] > 0  # node w has groups 2w and 2w + 1, the closer first
            for _ in range(min(chain.graph.degree[w] - 1, 1 if has_group else 2)):
                _flip(chain, w, kept, rng, lenkoski)


@kernel
def _flip(chain: Chain, w: int, kept: ndarray, rng: Generator, lenkoski: bool | None) -> None:
    """Flip an edge between two neighbours of w, with K integrated out on a clique around them."""
    graph, work, ledger = chain.graph, chain.work, chain.ledger
    i, j = choose_pair(graph, w, work, rng)
    if not contains(chain.prior.free[j], i):
        return
    n, adding = choose_clique(graph, chain.rate, w, i, j, work, rng), not contains(graph.bits[j], i)
    log_N, s, c = clique_evidence(chain.K, chain.cov, chain.rate, n, work)
    log_r, _ = log_approximation(chain, i, j)
    sign = 1 if adding else -1
    ledger.proposed += 1
    if math.isnan(log_N):
        fail(ledger)
    if not accept(sign * (log_prior_odds(chain, i, j) + log_N + log_r), rng):
        return
    for a in range(n):
        kept[a] = work.members[a]
    flip(graph, i, j)
    chain.auxiliary.targets[0], chain.auxiliary.targets[1] = j, i
    accepted, _ = judge(chain, Move(1, 1, sign * log_r, 0.0), rng, lenkoski)
    if not accepted:
        return
    for a in range(n):
        work.members[a] = kept[a]
    if not redraw_clique(chain.K, chain.cov, posterior(chain), n, s, c, adding, work, rng):
        fail(ledger)
