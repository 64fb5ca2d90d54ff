"""The G-completion of a matrix: the same entries on G, and an inverse that is zero elsewhere."""

import math

from numpy import ndarray

from wwa.numerics.dense import Workspace, accumulate, cholesky, gather, solve, solve_transposed
from wwa.numerics.graph import Graph, list_nodes
from wwa.numerics.jit import kernel

_TOLERANCE = 1e-8


@kernel
def complete(W: ndarray, graph: Graph, sweeps: int, work: Workspace) -> bool:
    """Move W towards its G-completion by regressing each node on its neighbours in turn.

    W stays positive definite and keeps its entries on G, so it can stand for the rate of a
    G-Wishart after any number of sweeps. Returns whether it has converged.
    Derived in notebooks/derivations/09_gwishart.ipynb.
    """
    p, members, U = len(graph.degree), work.members, work.square
    beta, column, inverse_root = work.x, work.column, work.tall[0]
    for j in range(p):
        inverse_root[j] = 1 / math.sqrt(W[j, j])
    for _ in range(sweeps):
        change = 0.0
        for j in range(p):
            n, row = list_nodes(graph.bits[j], members, 0), W[j]
            gather(U, W, members, n)
            if not cholesky(U, n):
                return False
            for a in range(n):
                beta[a] = row[members[a]]
            solve_transposed(U, n, beta)
            solve(U, n, beta)
            accumulate(column, work.zero, beta, W, members, n, (0, p))
            for a in range(n):
                column[members[a]] = row[members[a]]
            column[j] = row[j]
            for i in range(p):
                change = max(change, abs(column[i] - row[i]) * inverse_root[i] * inverse_root[j])
                row[i] = W[i, j] = column[i]
        if change < _TOLERANCE:
            return True
    return False
