"""An edge (i, j) weighed with a whole clique of K integrated out.

Let W be a clique of common neighbours, Q = W ∪ {j, i} and A = (Σ_QQ)⁻¹. Given K outside Q and given
A_ii, the entry A_ij is normal. So the Bayes factor is the paper's N again, with the 2×2 blocks of Σ
and D* replaced by their Schur complements given W. Where W nearly determines i and j, the rest of
K pins K_ij and the usual N is extreme either way. This one is not.
"""

import math

from numpy import ndarray
from numpy.random import Generator

from wwa.gwishart.edge import log_bayes_factor
from wwa.gwishart.gibbs import Law, grow_clique, update_clique
from wwa.numerics.covariance import Covariance, read_block
from wwa.numerics.dense import Workspace, cholesky, gather
from wwa.numerics.graph import Graph, list_nodes, list_word
from wwa.numerics.jit import kernel


@kernel
def choose_pair(graph: Graph, w: int, work: Workspace, rng: Generator) -> tuple[int, int]:
    """Two random neighbours of w."""
    n = list_nodes(graph.bits[w], work.members, 0)
    first = int(rng.random() * n)
    second = (first + 1 + int(rng.random() * (n - 1))) % n
    return work.members[first], work.members[second]


@kernel
def choose_clique(
    graph: Graph, rate: ndarray, w: int, i: int, j: int, work: Workspace, rng: Generator
) -> int:
    """Make Q, with w in W, the workspace's members. The choice ignores K and the edge itself.

    Derived in notebooks/derivations/12_triangles.ipynb.
    """
    members, bits, end = work.members, graph.bits, 1
    members[0] = w
    for k in range(bits.shape[1]):
        end = list_word(bits[w, k] & bits[i, k] & bits[j, k], k, members, end)
    n = grow_clique(graph, rate, end, work, rng)
    members[n], members[n + 1] = j, i
    return n + 2


@kernel
def _last_block(U: ndarray, n: int) -> tuple[float, float, float]:
    """The Schur complement on (i, j), as ii, jj and ij, from a Cholesky factor that ends j, i."""
    jj, ji, ii = U[n - 2, n - 2], U[n - 2, n - 1], U[n - 1, n - 1]
    return ji * ji + ii * ii, jj * jj, jj * ji


@kernel
def clique_evidence(
    K: ndarray, cov: Covariance, rate: ndarray, n: int, work: Workspace
) -> tuple[float, float, float]:
    """The log Bayes factor for the edge between the last two of n members, and its s and c.

    Derived in notebooks/derivations/12_triangles.ipynb.
    """
    U, members = work.square, work.members
    gather(U, rate, members, n)
    sound = cholesky(U, n)
    _, D_jj, D_ij = _last_block(U, n)
    read_block(cov, members, n, U, work.tall)
    sound &= cholesky(U, n)
    Sigma_ii, Sigma_jj, Sigma_ij = _last_block(U, n)
    K_ij, s = K[members[n - 2], members[n - 1]], U[n - 1, n - 1] ** -2
    log_N = log_bayes_factor(Sigma_ii, Sigma_jj, Sigma_ij, K_ij, D_ij, D_jj)
    return log_N if sound else math.nan, s, K_ij + s * Sigma_ij / Sigma_jj


@kernel
def redraw_clique(
    K: ndarray,
    cov: Covariance,
    law: Law,
    n: int,
    s: float,
    c: float,
    present: bool,
    work: Workspace,
    rng: Generator,
) -> bool:
    """Redraw K on Q given A_ii = s and, if the edge is absent, A_ij = −c.

    Derived in notebooks/derivations/12_triangles.ipynb.
    """
    X, j, i = work.wishart_root, work.members[n - 2], work.members[n - 1]
    X[n - 1, n - 1], X[n - 2, n - 1] = math.sqrt(s), -c / math.sqrt(s)
    sound = update_clique(K, cov, law, n, 1 if present else 2, work, rng)
    if not present:
        K[i, j] = K[j, i] = 0.0
    return sound
