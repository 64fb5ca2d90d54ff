"""Checks of arguments that several public functions share."""

from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np

from wwa.errors import InputError


def check_choice(name: str, value: Any, options: Iterable[str]) -> None:
    """Refuse a value that is not one of the options."""
    options = list(options)
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(map(repr, options))
        raise InputError(f"{name} cannot be {value!r}. Choose one of {listed}.")


def check_count(name: str, value: Any, minimum: int) -> int:
    """Return a whole number that is at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    return int(value)


def check_df(df: Any) -> float:
    """Return the prior's degrees of freedom δ."""
    if not isinstance(df, Real) or not 2 < float(df) < np.inf:
        raise InputError(
            f"df (--df) must be a finite number above 2, not {df!r}. The usual choice is 3."
        )
    return float(df)


def check_symmetric(name: str, matrix: Any, p: int | None) -> np.ndarray:
    """Return a copy of a finite, symmetric p×p matrix, with rounding errors averaged away."""
    try:
        array = np.asarray(matrix, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a square matrix of numbers.") from None
    if array.ndim != 2 or array.shape[0] != array.shape[1] or array.size == 0:
        raise InputError(f"{name} must be a square matrix, but its shape is {array.shape}.")
    if p is not None and len(array) != p:
        raise InputError(
            f"{name} is {len(array)}×{len(array)}, but there are {p} variables. "
            "Give it a row and a column for each."
        )
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds a missing or infinite value. Fill in every entry.")
    if np.array_equal(array, array.T):
        return array.copy()
    root = np.sqrt(np.abs(array.diagonal()))
    uneven = np.abs(array - array.T) > 1e-8 * (np.outer(root, root) + np.abs(array))
    if uneven.any():
        i, j = np.argwhere(uneven)[0]
        raise InputError(
            f"{name} must be symmetric, but entry [{i}, {j}] is {array[i, j]:g} and "
            f"entry [{j}, {i}] is {array[j, i]:g}. Fill both triangles alike."
        )
    return (array + array.T) / 2


def is_positive_definite(matrix: np.ndarray) -> bool:
    """Whether a symmetric matrix has a Cholesky factor whose pivots are more than rounding."""
    if np.count_nonzero(matrix) == np.count_nonzero(matrix.diagonal()):
        return bool((matrix.diagonal() > 0).all())
    try:
        pivots = np.linalg.cholesky(matrix).diagonal()
    except np.linalg.LinAlgError:
        return False
    return bool((pivots**2 > 1e-12 * matrix.diagonal()).all())


def check_rate(rate: Any, p: int) -> np.ndarray:
    """Return the rate matrix D, which is the identity for None."""
    if rate is None:
        return np.eye(p)
    array = check_symmetric("rate (--rate)", rate, p)
    if not is_positive_definite(array):
        raise InputError(
            "rate (--rate) is not positive definite. Enlarge its diagonal, "
            "or leave it out to use the identity."
        )
    return array


def check_graph(graph: Any, p: int | None = None, name: str = "graph") -> np.ndarray:
    """Return a boolean adjacency matrix. The diagonal is ignored."""
    array = check_symmetric(name, graph, p)
    np.fill_diagonal(array, 0)
    if not ((array == 0) | (array == 1)).all():
        raise InputError(f"{name} must be an adjacency matrix: 1 for an edge and 0 for none.")
    return array == 1


def check_seed(seed: Any) -> np.random.Generator:
    """Return the generator that a seed stands for. A generator is used as it is."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(
            f"seed (--seed) must be a whole number of at least 0, not {seed!r}."
        ) from None
