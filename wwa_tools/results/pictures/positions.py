"""Where to draw the nodes of a network. Nothing here is random.

Nodes are placed as t-SNE places points (van der Maaten and Hinton 2008): each is drawn to the few
that it is tied to most strongly, and all repel, so that communities part. Further terms keep the
nodes on the page, off each other and off strong edges. Lengths are in units of the least distance
that two nodes should keep.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

Term = Callable[[NDArray], tuple[float, NDArray]]
"""A part of the energy: its value and its gradient at some positions."""

MOST_ON_A_CIRCLE = 5
MOST_KEPT_OFF_EDGES = 200
"""In a larger network nodes are dots, and an edge that passes one misleads nobody."""
POWER = 2.5
"""An edge pulls by this power of its weight, so that one strong edge outdoes many weak ones."""
PAGE = 0.72
"""Half the side of the page, over the square root of the number of nodes."""
CLEARANCE = 0.6
"""How far a node should lie from a strong edge of other nodes."""
# Each stage's stiffness of the ties, and hardness of the nodes. Tied nodes first find each other,
# through whatever lies between, and then take up their room.
STAGES = ((0.3, 0.0), (0.03, 0.3), (0.01, 3.0), (0.01, 30.0))


def positions(weights: NDArray) -> NDArray:
    """(node, 2) positions in the unit square, for a matrix of weights that is 0 without an edge."""
    p, strength = len(weights), np.abs(np.nan_to_num(weights))
    strength = np.maximum(strength, strength.T) * (1 - np.eye(p))
    if p <= MOST_ON_A_CIRCLE or not strength.any():
        return circle([None] * p)
    strength /= strength.max()
    page = _Page(strength)
    points = _first_guess(strength) * page.half_side / 2
    for stage in STAGES:
        options = {"maxiter": 100 if p <= MOST_KEPT_OFF_EDGES else 18, "ftol": 1e-7}
        best = optimize.minimize(
            page.energy, points.ravel(), stage, "L-BFGS-B", jac=True, options=options
        )
        points = best.x.reshape(p, 2)
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    return (0.5 + (points - middle) / np.ptp(points, axis=0).max()).clip(0, 1)


def circle(groups: Sequence[str | None]) -> NDArray:
    """Positions clockwise from the top, group after group, with a gap between two groups."""
    kinds = sorted(dict.fromkeys(groups), key=lambda group: group is None)
    kind = np.array([kinds.index(group) for group in groups])
    place = kind.argsort(kind="stable").argsort()
    gap = 0.5 if len(kinds) > 1 else 0
    angles = 2 * np.pi * (place + gap * kind) / (len(groups) + gap * len(kinds))
    return (1 + np.column_stack([np.sin(angles), np.cos(angles)])) / 2


def _first_guess(strength: NDArray) -> NDArray:
    """Classical scaling of the lengths of paths, which untangles long chains and cycles."""
    p = len(strength)
    lengths = np.where(strength > 0, 1 / np.sqrt(strength.clip(1e-3)), 0)
    distances = csgraph.shortest_path(lengths, directed=False)
    apart = np.isinf(distances)
    distances[apart] = 1.2 * distances[~apart].max()
    squares = distances**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    axes = np.linalg.eigh(-centred)[1][:, :-3:-1] * np.sqrt(p)
    # The first variables go to the upper left, so that like results are not mirror images.
    axes *= np.where(np.arange(p) @ axes > 0, 1, -1) * [1, -1]
    return axes + (circle([None] * p) - 0.5) / 5  # which parts nodes that have the same edges


def _ties(strength: NDArray) -> NDArray:
    """How hard each pair pulls: by its own edge, and by the walks of two and three edges across it.

    The pulls are scaled so that a community of weak edges holds together like one of strong edges.
    """
    direct = strength**POWER
    step = direct / direct.sum(axis=1, keepdims=True).clip(1e-12)
    ties = direct + (direct + direct @ step) @ step
    np.fill_diagonal(ties, 0)
    totals = ties.sum(axis=1).clip(1e-12)
    return ties / np.sqrt(np.outer(totals, totals))


def _half_side(strength: NDArray) -> float:
    """A few nodes get a smaller page, to lie evenly, and a long cycle one in which it can open."""
    p = len(strength)
    usual = min(PAGE * np.sqrt(p), np.sqrt(p) - 1.4)
    if p > MOST_KEPT_OFF_EDGES:
        return usual
    steps = csgraph.shortest_path(strength, directed=False, unweighted=True)
    return float(np.clip(0.4 * steps[np.isfinite(steps)].max(), usual, 2 * usual))


class _Page:
    """The energy of a layout, and its gradient."""

    def __init__(self, strength: NDArray) -> None:
        p, ties = len(strength), _ties(strength)
        self.half_side = _half_side(strength)
        felt = sparse.coo_array(np.triu(ties) * (ties > 1e-3 * ties.max(axis=1)))
        self.tied, self.ties = (felt.row, felt.col), felt.data * p / felt.data.sum()
        edges = sparse.coo_array(np.triu(strength))
        strongest = edges.data.argsort(kind="stable")[-3 * p :]
        self.first, self.second = edges.row[strongest], edges.col[strongest]
        self.strength = edges.data[strongest]

    def energy(self, flat: NDArray, stiffness: float, hardness: float) -> tuple[float, NDArray]:
        """The sum of the terms, at positions that are laid end to end."""
        points = flat.reshape(-1, 2)
        terms: list[tuple[float, Term]] = [
            (1.0, partial(self._attraction, stiffness=stiffness)),
            (1.0, _repulsion),
            (1.0, self._margins),
        ]
        if hardness:
            terms.append((hardness, _overlaps))
        if hardness and len(points) <= MOST_KEPT_OFF_EDGES:
            terms.append((min(hardness, 3.0), self._crossings))
        total, gradient = 0.0, np.zeros_like(points)
        for weight, term in terms:
            value, slope = term(points)
            total, gradient = total + weight * value, gradient + weight * slope
        return total, gradient.ravel()

    def _attraction(self, points: NDArray, stiffness: float) -> tuple[float, NDArray]:
        """t-SNE's pull, which weakens with distance, and a spring, so that no strong tie tears."""
        way = points[self.tied[0]] - points[self.tied[1]]
        square = (way**2).sum(axis=1)
        pull = 2 * self.ties * (1 / (1 + square) + stiffness)
        value = self.ties @ (np.log1p(square) + stiffness * square)
        return value, _on_nodes(pull[:, None] * way, *self.tied, len(points))

    def _margins(self, points: NDArray) -> tuple[float, NDArray]:
        """A wall around a square with round corners."""
        size = ((points**4).sum(axis=1) ** 0.25).clip(1e-9)
        beyond = (size - self.half_side).clip(0)
        return (beyond**2).sum(), 2 * beyond[:, None] * (points / size[:, None]) ** 3

    def _crossings(self, points: NDArray) -> tuple[float, NDArray]:
        """How far nodes are within the clearance of strong edges, by the edges' strength."""
        at = points @ [1, 1j]
        start, span = at[self.first, None], (at[self.second] - at[self.first])[:, None]
        along = ((at - start) * span.conj()).real / (np.abs(span) ** 2).clip(1e-12)
        way = at - start - along * span
        edge, node = np.nonzero((along > 1e-6) & (along < 1 - 1e-6) & (np.abs(way) < CLEARANCE))
        along, way = along[edge, node], way[edge, node]
        depth = CLEARANCE - np.abs(way)
        push = -2 * self.strength[edge] * depth * np.exp(1j * np.angle(way))
        slope = np.zeros_like(at)
        np.add.at(slope, node, push)
        np.add.at(slope, self.first[edge], -(1 - along) * push)
        np.add.at(slope, self.second[edge], -along * push)
        return self.strength[edge] @ depth**2, np.column_stack([slope.real, slope.imag])


def _repulsion(points: NDArray) -> tuple[float, NDArray]:
    """t-SNE's push: the logarithm of all pairs' nearness, 1 / (1 + distance²)."""
    p, near = len(points), cdist(points, points, "sqeuclidean")
    near += 1
    np.reciprocal(near, out=near)
    total = near.sum() - p
    near *= near
    return p * np.log(total), 4 * p / total * (near @ points - near.sum(axis=1)[:, None] * points)


def _overlaps(points: NDArray) -> tuple[float, NDArray]:
    """How far pairs of nodes are within a distance of 1."""
    first, second = KDTree(points).query_pairs(1, output_type="ndarray").T
    way = points[first] - points[second]
    distance = np.linalg.norm(way, axis=1).clip(1e-9)
    push = 2 * (1 - 1 / distance)[:, None] * way
    return ((1 - distance) ** 2).sum(), _on_nodes(push, first, second, len(points))


def _on_nodes(slopes: NDArray, first: NDArray, second: NDArray, p: int) -> NDArray:
    """Sum gradients with respect to the way from `second` to `first` into those of the nodes."""
    return np.column_stack([np.bincount(first, s, p) - np.bincount(second, s, p) for s in slopes.T])
