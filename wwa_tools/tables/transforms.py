"""The transforms, applied to the observed cells of one column at a time."""

import numpy as np

# For each transform, the degrees of freedom that it takes from the data.
COST = {"standardize": 1, "center": 1, "rank": 0, "none": 0, "copula": 0}
_QUANTILES = 200


def _center(x: np.ndarray) -> np.ndarray:
    # Subtracting a value of the column first keeps every digit when the mean dwarfs the spread.
    x = x - x[0]
    return x - x.mean()


def _standardize(x: np.ndarray) -> np.ndarray:
    # Scaling by a power of two is exact, and keeps the squares in range.
    x = _center(np.ldexp(x, -np.frexp(abs(x).max())[1]))
    return x / (x.std(ddof=1) or 1)


def _normal_scores(x: np.ndarray) -> np.ndarray:
    from scipy.special import ndtri

    _, level, ties = np.unique(x, return_inverse=True, return_counts=True)
    average_ranks = np.cumsum(ties) - (ties - 1) / 2
    return ndtri(average_ranks / (len(x) + 1))[level]


def _levels(x: np.ndarray) -> np.ndarray:
    return np.unique(x, return_inverse=True)[1]


_FUNCTIONS = {
    "standardize": _standardize,
    "center": _center,
    "rank": _normal_scores,
    "copula": _levels,
}


def apply(values: np.ndarray, transform: str) -> np.ndarray:
    """Transform `values` in place and return it. For the copula, that gives levels 0, 1, 2, ..."""
    if transform != "none":
        for column in values.T:
            seen = ~np.isnan(column)
            column[seen] = _FUNCTIONS[transform](column[seen])
    return values


def way_back(values: np.ndarray, transform: str) -> dict[str, np.ndarray]:
    """What maps transformed values back to `values`, as fields of `Prepared`."""
    seen = (column[~np.isnan(column)] for column in values.T)
    if transform in ("rank", "copula"):
        count = min(len(values), _QUANTILES)
        steps = (np.arange(count) + 0.5) / count
        return {"marginals": np.array([np.sort(x)[(steps * len(x)).astype(int)] for x in seen])}
    location, scale = np.zeros(values.shape[1]), np.ones(values.shape[1])
    for j, x in enumerate(seen if transform != "none" else ()):
        power = np.frexp(abs(x).max())[1]
        x = np.ldexp(x, -power)
        location[j] = np.ldexp(x.mean(), power)
        if transform == "standardize":
            scale[j] = np.ldexp((x - x[0]).std(ddof=1), power)
    return {"location": location, "scale": scale}


def scatter_of(scores: np.ndarray) -> np.ndarray:
    """YᵀY. A hole counts as an independent value with its column's mean square."""
    holes = np.isnan(scores)
    counts = holes.sum(axis=0)
    filled = np.where(holes, 0, scores) if counts.any() else scores
    scatter = filled.T @ filled
    scatter[np.diag_indices_from(scatter)] *= 1 + counts / np.maximum(len(scores) - counts, 1)
    return np.ascontiguousarray(scatter)
