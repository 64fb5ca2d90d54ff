"""Where to draw the nodes of a graph. Positions are deterministic, and lie in the unit square."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph
from scipy.spatial.distance import cdist

MOST_ON_A_CIRCLE = 12


def positions(strength: NDArray) -> NDArray:
    """(node, 2) positions for a matrix of absolute partial correlations, 0 where no edge is drawn.

    Distances on the page follow path lengths in the graph, where a strong edge is short. Unlike a
    spring layout, this untangles long cycles and keeps lone nodes near the rest.
    """
    p = len(strength)
    angles = 2 * np.pi * np.arange(p) / p
    points = np.column_stack([np.sin(angles), np.cos(angles)])
    if p > MOST_ON_A_CIRCLE and strength.any():
        lengths = np.where(strength > 0, 2 - np.sqrt(strength / strength.max()), 0)
        distances = csgraph.shortest_path(lengths, directed=False)
        apart = np.isinf(distances)
        distances[apart] = max(0.7 * distances[~apart].max(), np.sqrt(p) / 2)
        points = _least_stress(distances, _classical_scaling(distances) + points / 10)
    span = np.ptp(points, axis=0)
    return 0.5 + (points - points.min(axis=0) - span / 2) / np.maximum(span, 1e-6)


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


def separate(points: NDArray, sizes: NDArray) -> NDArray:
    """Nudge boxes of the given widths and heights until they fit the square and do not overlap."""
    points = 0.5 + (points - 0.5) * (1 - sizes.mean(axis=0))
    needed = (sizes[:, None] + sizes) / 2
    order = np.subtract.outer(np.arange(len(points)), np.arange(len(points)))[..., None]
    for _ in range(300):
        points = np.clip(points, sizes / 2, 1 - sizes / 2)
        gaps = points[:, None] - points + 1e-9 * order
        overlap = (needed - np.abs(gaps)).clip(0) * (order != 0)
        # Each overlapping pair parts along the axis on which it has less far to go.
        shorter = overlap.argmin(axis=2)[..., None] == np.arange(2)
        push = (np.sign(gaps) * overlap * shorter).sum(axis=1)
        if np.abs(push).max() < 1e-4:
            break
        points += 0.55 * push
    return points
