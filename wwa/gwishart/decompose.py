"""A graph cut at its clique minimal separators into prime parts, called atoms.

Maximum cardinality search with fill (MCS-M) gives a minimal triangulation and its minimal
separators; those that are cliques of the graph itself are the cuts. See Berry, Pogorelcnik and
Simonet (2010, 2014). The empty set counts as a clique, which separates connected components.
"""

import numpy as np
from numpy import ndarray

from wwa.numerics.graph import Graph, contains, count_common, list_nodes, list_word, toggle
from wwa.numerics.jit import compiled, kernel


@kernel
def _spread(graph: Graph, through: ndarray, seen: ndarray, queue: ndarray, n: int) -> int:
    """Add to `seen` the neighbours of the n queued nodes, and go on from those in `through`."""
    done = 0
    while done < n:
        for w in range(len(seen)):
            fresh = graph.bits[queue[done], w] & ~seen[w]
            seen[w] |= fresh
            n = list_word(fresh & through[w], w, queue, n)
        done += 1
    return n


@compiled
def _triangulate(graph: Graph) -> tuple[ndarray, ndarray, ndarray]:
    """MCS-M: the nodes in order of search, whether each opens a separator, and that separator."""
    p, words = graph.bits.shape
    order, opens = np.zeros(p, np.int64), np.zeros(p, np.int64)
    earlier, sets = np.zeros((p, words), np.int64), np.zeros((p + 2, words), np.int64)
    label, queue, previous = np.zeros(p, np.int64), np.zeros(p, np.uint32), 0
    level, seen, lower = sets[:p], sets[p], sets[p + 1]
    for turn in range(p):
        x = 0
        for v in range(p):
            if label[v] > label[x]:
                x = v
        top = label[x]
        order[turn], opens[turn], previous, label[x] = x, top <= previous, top, -1
        sets[:] = 0
        for v in range(p):
            if label[v] >= 0:
                toggle(level[label[v]], v)
        queue[0] = x
        _spread(graph, lower, seen, queue, 1)
        for height in range(top + 1):  # reached through nodes of smaller labels only
            n = 0
            for w in range(words):
                n = list_word(level[height, w] & seen[w], w, queue, n)
                lower[w] |= level[height, w]
            for a in range(n):
                label[queue[a]] += 1
                toggle(earlier[queue[a]], x)
            _spread(graph, lower, seen, queue, n)
    return order, opens, earlier


@compiled
def atom_tree(graph: Graph) -> tuple[ndarray, ndarray, ndarray]:
    """The atoms as (nodes, sizes, own): atom k is nodes[k, : sizes[k]].

    Its first own[k] nodes are in no later atom. The others are the clique that joins it to
    the later atoms, so read backwards the atoms are in a perfect order.
    Derived in notebooks/derivations/09_gwishart.ipynb.
    """
    p, words = graph.bits.shape
    order, opens, earlier = _triangulate(graph)
    nodes, counts = np.zeros((p, p), np.uint32), np.zeros((2, p), np.int64)
    sets, atoms = np.zeros((3, words), np.int64), 0
    left, through, seen = sets[0], sets[1], sets[2]
    for v in range(p):
        toggle(left, v)
    for turn in range(p - 1, -1, -1):
        x, members = order[turn], nodes[atoms]
        separator = earlier[x]
        if not (opens[turn] and contains(left, x)):
            continue
        n, edges = list_nodes(separator, members, 0), 0
        for a in range(n):
            edges += count_common(graph.bits[members[a]], separator)
        if edges < n * (n - 1):
            continue
        for w in range(words):
            through[w], seen[w] = left[w] & ~separator[w], 0
        toggle(seen, x)
        members[0] = x
        own = _spread(graph, through, seen, members, 1)
        for a in range(own):
            toggle(left, members[a])
        counts[0, atoms], counts[1, atoms] = list_nodes(separator, members, own), own
        atoms += 1
    return nodes[:atoms], counts[0, :atoms], counts[1, :atoms]
