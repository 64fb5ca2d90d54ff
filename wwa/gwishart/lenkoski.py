"""The iterative G-Wishart sampler of Lenkoski (2013), as the paper uses it.

It completes the inverse of a Wishart draw. The result has G's zeros, but on a graph that is
not decomposable its law is not the G-Wishart. It is here to reproduce the paper.
"""

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from wwa.gwishart.completion import complete
from wwa.gwishart.decompose import atom_tree
from wwa.gwishart.gibbs import Law, add_outer, add_wishart
from wwa.numerics.dense import Workspace, cholesky, invert
from wwa.numerics.graph import Graph, contains, flip
from wwa.numerics.jit import compiled, kernel

_MAX_SWEEPS = 100_000


@kernel
def add_atom(K: ndarray, part: ndarray, nodes: ndarray, n: int, own: int, work: Workspace) -> bool:
    """Add what a draw on one atom says of its own nodes given its separator.

    That is the first `own` rows of its Cholesky factor. The rest of the factor describes the
    separator, which a later atom supplies.
    Derived in notebooks/derivations/09_gwishart.ipynb.
    """
    U = work.square
    for a in range(n):
        for b in range(a, n):
            U[a, b] = part[a, b]
    if not cholesky(U, n):
        return False
    for a in range(own):
        add_outer(K, nodes[a:], n - a, 1.0, U[a, a:])
    return True


@compiled
def _draw_part(
    graph: Graph, law: Law, nodes: ndarray, n: int, work: Workspace, rng: Generator
) -> tuple[ndarray, bool]:
    """A draw on the subgraph of n nodes, and whether it succeeded."""
    bits, width = np.zeros((n, (n + 63) // 64), np.int64), (n + 7) // 8 * 8
    subgraph = Graph(bits, np.zeros(n, np.int64), np.zeros(1, np.int64))
    part, rate = np.zeros((n, width)), np.zeros((n, width))
    for a in range(n):
        work.members[a] = a
        for b in range(n):
            rate[a, b] = law.rate[nodes[a], nodes[b]]
            if b < a and contains(graph.bits[nodes[a]], nodes[b]):
                flip(subgraph, a, b)
    sound = add_wishart(part, Law(law.df, rate), n, 0, work, rng)
    if sound and subgraph.size[0] < n * (n - 1) // 2:
        sound = invert(part, part, n, work) and complete(part, subgraph, _MAX_SWEEPS, work)
        sound = sound and invert(part, part, n, work)
    return part, sound


@compiled
def draw_lenkoski(
    K: ndarray, graph: Graph, law: Law, decompose: bool, work: Workspace, rng: Generator
) -> bool:
    """Overwrite K with a draw, atom by atom or in one piece. False if the iteration fails.

    Derived in notebooks/derivations/09_gwishart.ipynb.
    """
    p = len(K)
    if decompose:
        nodes, sizes, own = atom_tree(graph)
    else:
        nodes, sizes = np.zeros((1, p), np.uint32), np.zeros(1, np.int64)
        sizes[0], own = p, sizes
        for v in range(p):
            nodes[0, v] = v
    K[:] = 0.0
    for k in range(len(sizes)):
        part, sound = _draw_part(graph, law, nodes[k], sizes[k], work, rng)
        if not (sound and add_atom(K, part, nodes[k], sizes[k], own[k], work)):
            return False
    for i in range(p):
        for j in range(p):
            if i != j and not contains(graph.bits[i], j):
                K[i, j] = 0.0
    return True
