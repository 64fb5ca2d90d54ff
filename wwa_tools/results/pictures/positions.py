"""Where to draw the nodes of a graph, and their names. Nothing here is random."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph
from scipy.spatial.distance import cdist

MOST_ON_A_CIRCLE = 12


def positions(strength: NDArray) -> NDArray:
    """(node, 2) positions in the unit square, for a matrix of weights that is 0 without an edge.

    Distances on the page follow path lengths in the graph, where a strong edge is short. Unlike a
    spring layout, this untangles long cycles and keeps lone nodes near the rest.
    """
    p, strength = len(strength), np.abs(np.nan_to_num(strength))
    strength = np.maximum(strength, strength.T) * (1 - np.eye(p))
    angles = 2 * np.pi * np.arange(p) / p
    points = np.column_stack([np.sin(angles), np.cos(angles)])
    if p > MOST_ON_A_CIRCLE and strength.any():
        lengths = np.where(strength > 0, 2 - np.sqrt(strength / strength.max()), 0)
        distances = csgraph.shortest_path(lengths, directed=False)
        apart = np.isinf(distances)
        distances[apart] = max(0.7 * distances[~apart].max(), np.sqrt(p) / 2)
        points = _least_stress(distances, _classical_scaling(distances) + points / 10)
        points = (points - points.min(axis=0)) / np.ptp(points, axis=0).clip(1e-6)
        if p <= 300:
            usual = np.median(cdist(points, points)[strength > 0])
            points = _spread(points, min(0.8 / np.sqrt(p), 0.9 * usual))
        return points
    return (1 + points) / 2


def _classical_scaling(distances: NDArray) -> NDArray:
    squares = distances**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    return vectors[:, :-3:-1] * np.sqrt(values[:-3:-1].clip(0))


def _least_stress(distances: NDArray, points: NDArray) -> NDArray:
    """Minimise the squared relative errors of the distances, by majorisation."""
    p = len(points)
    pull = np.divide(1, distances, out=np.zeros((p, p)), where=distances > 0)
    inverse = np.linalg.inv(csgraph.laplacian(pull**2) + 1 / p)
    for _ in range(200 if p <= 300 else 50):
        ratio = pull / cdist(points, points).clip(1e-9)
        points = inverse @ (ratio.sum(axis=1)[:, None] * points - ratio @ points)
    return points


def _spread(points: NDArray, least: float) -> NDArray:
    """Push near nodes apart within the square, so that the shortest edge is long enough to see."""
    for _ in range(100):
        push = (least / cdist(points, points).clip(1e-6) - 1).clip(0)
        points = (points + 0.3 * (push.sum(axis=1)[:, None] * points - push @ points)).clip(0, 1)
    return points


def label_centres(
    dots: NDArray,
    named: NDArray,
    sizes: NDArray,
    radius: float,
    paths: NDArray,
    strength: NDArray,
    room: NDArray,
) -> tuple[NDArray, NDArray]:
    """The centres of boxes of ``sizes`` for the ``named`` dots, and their points nearest the dots.

    Each box in turn takes the best of some places around its dot. Covering a box or a dot costs
    most; then covering one of ``paths``, by its ``strength`` cubed; then lying far away. Lengths
    are in typographic points, within a rectangle of size ``room``.
    """
    angles = np.arange(16) * np.pi / 8
    ways = np.column_stack([np.cos(angles), np.sin(angles)])
    gaps = np.array([0, 1, 2, 3.5])[:, None, None] * sizes[:, 1].min()
    half = sizes[:, None] / 2
    offsets = (ways * (1.2 * radius + 1 + gaps)).reshape(-1, 2)
    places = dots[named, None] + offsets + half * np.tile((2 * ways).clip(-1, 1), (len(gaps), 1))
    places = places.clip(half, room - half)
    anchors = dots[named, None].clip(places - half, places + half)
    distance = np.linalg.norm(anchors - dots[named, None], axis=2)

    # Cumulative sums of the lines' ink give that of any box from its four corners.
    t = np.linspace(0, 1, 2 + 200 // (paths.shape[1] - 1))[:, None, None, None]
    steps = np.diff(paths, axis=1)
    x, y = (paths[:, :-1] + t * steps).reshape(-1, 2).T
    ink = np.linalg.norm(steps, axis=2) * (0.06 + strength[:, None] ** 3) / len(t)
    bins = [np.arange(-1, side + 2) for side in room]
    total = np.histogram2d(x, y, bins, weights=np.tile(ink.ravel(), len(t)))[0].cumsum(0).cumsum(1)
    (x0, y0), (x1, y1) = (
        np.moveaxis((places + side).clip(0, room).astype(int), 2, 0)
        for side in (-half - 1, half + 1)
    )
    cost = 4 * (total[x1, y1] - total[x0, y1] - total[x1, y0] + total[x0, y0]) + 0.6 * distance

    chosen = cost.argmin(axis=1)
    centres = np.vstack([places[np.arange(len(named)), chosen], dots])
    halves = np.vstack([sizes / 2, np.full(dots.shape, radius)])
    for k in np.tile(np.arange(len(named)), 5):
        depth = (half[k] + halves - np.abs(places[k, :, None] - centres)).min(axis=2)
        depth[:, k] = -np.inf
        # A name that touches another node's dot might be read as that node's.
        near = np.delete(depth[:, len(named) :], named[k], axis=1) + radius + 2
        clash = 100 * ((depth > 0) + depth.clip(0)).sum(axis=1) + 3 * near.clip(0).sum(axis=1)
        chosen[k] = (cost[k] + clash).argmin()
        centres[k] = places[k, chosen[k]]
    return centres[: len(named)], anchors[np.arange(len(named)), chosen]
