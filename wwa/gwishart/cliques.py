"""The cliques that a block Gibbs sweep of the CL algorithm visits."""

import numpy as np
from numpy import ndarray

from wwa.numerics.graph import Graph, contains, count_common, list_nodes, lowest_bit, toggle
from wwa.numerics.jit import compiled, kernel

CLIQUES_PER_NODE = 20
"""A graph with more maximal cliques than this for each node is covered greedily instead."""


@kernel
def _first(nodes: ndarray) -> int:
    for w in range(len(nodes)):
        if nodes[w]:
            return 64 * w + lowest_bit(nodes[w])
    return -1


@kernel
def _choose_branches(graph: Graph, frame: ndarray, members: ndarray) -> None:
    """Branch on the candidates that are no neighbours of the best-connected node."""
    candidates, excluded, branches = frame[1], frame[2], frame[3]
    best, most = 0, -1
    for a in range(list_nodes(excluded, members, list_nodes(candidates, members, 0))):
        count = count_common(graph.bits[members[a]], candidates)
        if count > most:
            best, most = members[a], count
    for w in range(len(branches)):
        branches[w] = candidates[w] & ~graph.bits[best, w]


@compiled
def _maximal_cliques(graph: Graph, found: ndarray) -> int:
    """Bron and Kerbosch's search with pivots. Returns the count, or −1 if `found` is too short."""
    p, words = graph.bits.shape
    stack = np.zeros((p + 1, 4, words), np.int64)  # clique, candidates, excluded, branches
    members, depth, count = np.zeros(p, np.uint32), 0, 0
    for v in range(p):
        toggle(stack[0, 1], v)
    _choose_branches(graph, stack[0], members)
    while depth >= 0:
        frame = stack[depth]
        v = _first(frame[3])
        if v < 0:
            depth -= 1
            continue
        child = stack[depth + 1]
        for w in range(words):
            child[0, w] = frame[0, w]
            child[1, w] = frame[1, w] & graph.bits[v, w]
            child[2, w] = frame[2, w] & graph.bits[v, w]
        toggle(child[0], v)
        for part in range(1, 4):
            toggle(frame[part], v)
        if _first(child[1]) >= 0:
            _choose_branches(graph, child, members)
            depth += 1
        elif _first(child[2]) < 0:
            if count == len(found):
                return -1
            for w in range(words):
                found[count, w] = child[0, w]
            count += 1
    return count


@compiled
def _edge_cover(graph: Graph) -> ndarray:
    """Maximal cliques, grown greedily, that hold every edge and every node."""
    p, words = graph.bits.shape
    found = np.zeros((graph.size[0] + p, words), np.int64)
    covered, members, count = np.zeros((p, words), np.int64), np.zeros(p, np.uint32), 0
    for j in range(p):
        for i in range(j, p):
            wanted = graph.degree[j] == 0 if i == j else contains(graph.bits[j], i)
            if wanted and not contains(covered[j], i):
                clique, n = found[count], 1
                toggle(clique, j)
                for turn in range(p):
                    v = (i + turn) % p
                    if count_common(graph.bits[v], clique) == n:
                        toggle(clique, v)
                        n += 1
                for a in range(list_nodes(clique, members, 0)):
                    for w in range(words):
                        covered[members[a], w] |= clique[w]
                count += 1
    return found[:count]


@compiled
def covering_cliques(graph: Graph) -> ndarray:
    """All maximal cliques as rows of bits or, where they are too many, a cover of the edges."""
    p, words = graph.bits.shape
    found = np.zeros((CLIQUES_PER_NODE * p, words), np.int64)
    count = _maximal_cliques(graph, found)
    return found[:count] if count >= 0 else _edge_cover(graph)
