"""Gibbs updates of a G-Wishart matrix, by node and by clique, carried out on Σ = K⁻¹."""

import math
from typing import NamedTuple

from numpy import ndarray
from numpy.random import Generator

from wwa.numerics.covariance import Covariance, multiply, read_block, read_row, settle
from wwa.numerics.dense import Workspace, cholesky, gather, scale, solve, solve_transposed
from wwa.numerics.graph import Graph, contains, list_nodes
from wwa.numerics.jit import kernel

_LARGEST_CLIQUE = 16  # an update costs as the square of its size, times p
_COUPLED = 3.0  # from this variance inflation on, updates by node are slow to move K


class Law(NamedTuple):
    """The parameters of W_G(δ, D)."""

    df: float
    rate: ndarray


@kernel
def redraw_node(
    cov: Covariance, graph: Graph, law: Law, j: int, work: Workspace, rng: Generator
) -> float:
    """`transform_node`, with random numbers from the generator."""
    chi_square = rng.chisquare(law.df)
    for a in range(graph.degree[j]):
        work.x[a] = rng.standard_normal()
    return transform_node(cov, graph, law.rate[j], j, work, chi_square, work.x)


@kernel
def transform_node(
    cov: Covariance,
    graph: Graph,
    rate: ndarray,
    j: int,
    work: Workspace,
    chi_square: float,
    normals: ndarray,
) -> float:
    """Redraw column j of K given the rest, from row j of D, a χ²(δ) draw and a normal one for each
    neighbour. Returns K_jj, or NaN if Σ has broken down.

    The other entries of the column are left in the workspace's `column`, in the order of its
    members: j, then j's neighbours S. With j first, the rest of the Cholesky factor of Σ on the
    members is the factor of C_SS, where C = (K without row and column j)⁻¹.
    Derived in notebooks/derivations/09_gwishart.ipynb.
    """
    members, U, k, p = work.members, work.square, work.column, len(graph.degree)
    members[0] = j
    n = list_nodes(graph.bits[j], members, 1)
    read_block(cov, members, n, U, work.tall)
    if not cholesky(U, n):
        return math.nan

    variance, shifted = 1 / rate[j], False
    k[0] = 0.0
    for a in range(1, n):
        k[a] = -variance * rate[members[a]]
        shifted |= k[a] != 0
    if shifted:
        solve_transposed(U, n, k)
    gamma = variance * chi_square
    K_jj, deviation = gamma, math.sqrt(variance)
    for a in range(1, n):
        k[a] += deviation * normals[a - 1]
        K_jj += k[a] * k[a]
    solve(U, n, k)

    old, new = cov.vectors[cov.held[0]], cov.vectors[cov.held[0] + 1]
    read_row(cov, j, old, (0, p))
    scale(old, 1 / U[0, 0], p)
    multiply(cov, work, n, k, new)
    root = 1 / math.sqrt(gamma)
    scale(new, -root, p)
    new[j] = root
    cov.held[0] += 2
    return K_jj


@kernel
def update_node(
    K: ndarray, cov: Covariance, graph: Graph, law: Law, j: int, work: Workspace, rng: Generator
) -> bool:
    """`redraw_node`, written to K as well. Entries of removed edges are the caller's to clear."""
    K_jj = redraw_node(cov, graph, law, j, work, rng)
    if math.isnan(K_jj):
        return False
    K[j, j] = K_jj
    for a in range(1, graph.degree[j] + 1):
        K[j, work.members[a]] = K[work.members[a], j] = work.column[a]
    settle(cov)
    return True


@kernel
def add_outer(K: ndarray, members: ndarray, n: int, sign: float, x: ndarray) -> None:
    """K += sign × xxᵀ on the first n members."""
    for a in range(n):
        row, weight = K[members[a]], sign * x[a]
        for b in range(n):
            row[members[b]] += weight * x[b]


@kernel
def add_wishart(K: ndarray, law: Law, n: int, fixed: int, work: Workspace, rng: Generator) -> bool:
    """Add a Wishart draw XXᵀ to K on the workspace's n members, for an upper triangular X.

    X = R⁻¹Ψ, where D = RᵀR and Ψ is Bartlett's factor. It stays in `wishart_root`. The
    last `fixed` entries of its last column are not drawn, but kept as they stand there.
    Derived in notebooks/derivations/09_gwishart.ipynb.
    """
    x, R, X = work.x, work.rate_root, work.wishart_root
    gather(R, law.rate, work.members, n)
    if not cholesky(R, n):
        return False
    for a in range(n):
        for b in range(a, -1, -1):
            if a < n - 1 or b < n - fixed:
                value = math.sqrt(rng.chisquare(law.df + a)) if b == a else rng.standard_normal()
                for c in range(b + 1, a + 1):
                    value -= R[b, c] * x[c]
                X[b, a] = value / R[b, b]
            x[b] = X[b, a]
        add_outer(K, work.members, a + 1, 1.0, x)
    return True


@kernel
def update_clique(
    K: ndarray, cov: Covariance, law: Law, n: int, fixed: int, work: Workspace, rng: Generator
) -> bool:
    """Redraw K on the clique Q of the workspace's n members: (Σ_QQ)⁻¹ is Wishart given the rest.

    `fixed` is 0 for a plain Gibbs update; see `add_wishart`.
    Derived in notebooks/derivations/09_gwishart.ipynb.
    """
    x, U, X, held = work.x, work.square, work.wishart_root, cov.held[0]
    read_block(cov, work.members, n, U, work.tall)
    if not (cholesky(U, n) and add_wishart(K, law, n, fixed, work, rng)):
        return False
    for a in range(n):
        for b in range(n):
            x[b] = b == a
        solve(U, a + 1, x)  # the old (Σ_QQ)⁻¹ is the sum of these xxᵀ
        add_outer(K, work.members, a + 1, -1.0, x)
        multiply(cov, work, a + 1, x, cov.vectors[held + 2 * a])

        for b in range(n):
            x[b] = b == a
        solve_transposed(X, n, x)  # and the new Σ_QQ of these
        solve_transposed(U, n, x)
        solve(U, n, x)
        multiply(cov, work, n, x, cov.vectors[held + 2 * a + 1])
    cov.held[0] += 2 * n
    settle(cov)
    return True


@kernel
def grow_clique(graph: Graph, rate: ndarray, end: int, work: Workspace, rng: Generator) -> int:
    """Reduce the workspace's members, a node and then some of its neighbours, to a random clique.

    It favours the neighbours that are correlated with the node. Returns its size.
    """
    members, score = work.members, work.x
    n, j = 1, members[0]
    for a in range(1, end):
        i = members[a]
        square = rate[j, i] ** 2 / (rate[i, i] * rate[j, j])
        score[a] = rng.random() / (1.001 - square)
    while n < min(end, _LARGEST_CLIQUE):
        best = n
        for a in range(n + 1, end):
            if score[a] > score[best]:
                best = a
        members[n], members[best], score[best] = members[best], members[n], score[n]
        bits, kept = graph.bits[members[n]], n + 1
        for a in range(n + 1, end):
            members[kept], score[kept] = members[a], score[a]
            kept += contains(bits, members[a])
        n, end = n + 1, kept
    return n


@kernel
def update_cliques(
    K: ndarray,
    cov: Covariance,
    graph: Graph,
    law: Law,
    inflation: ndarray,
    work: Workspace,
    rng: Generator,
) -> int:
    """Cover the nodes of high variance inflation with clique updates, and count the failures.

    Updates by node mix slowly where variables are strongly correlated, and these do not.
    The choice of cliques never looks at K, so each update leaves W_G invariant.
    """
    p, covered, failures = len(inflation), work.marks, 0
    covered[:p] = 0.0
    first = int(rng.random() * p)
    for turn in range(p):
        j = (first + turn) % p
        if inflation[j] > _COUPLED and graph.degree[j] > 0 and covered[j] == 0:
            work.members[0] = j
            n = grow_clique(graph, law.rate, list_nodes(graph.bits[j], work.members, 1), work, rng)
            for a in range(n):
                covered[work.members[a]] = 1.0
            failures += not update_clique(K, cov, law, n, 0, work, rng)
    return failures
