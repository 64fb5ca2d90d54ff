"""How much less a table says about partial correlations than independent normal rows would.

Derived in notebooks/derivations/19_multilevel.ipynb.
"""

import numpy as np
from numpy import ndarray
from scipy import sparse

MOST_COLUMNS = 60
FEWEST_PAIRS = 6
MOST_PRODUCTS = 500_000
"""Of rows times pairs. On a larger table an evenly spaced sample of the pairs is enough."""


def design_effect(residuals: ndarray, units: ndarray | None = None) -> float:
    """The jackknife variance of Fisher's z over its variance 1 / rows, averaged over pairs.

    It is about 1 for independent normal rows. Heavy tails raise it, and so do units that differ
    in their covariance.

    Args:
        residuals: Rows × p, with their means taken away. A NaN counts as 0.
        units: The number, from 0, of the subject of each row. One subject is left out at a time,
            and has spent a row on its mean. By default one row is left out at a time.
    """
    rows, p = residuals.shape
    count = rows if units is None else int(units.max()) + 1
    if count < 3 or p < 2:
        return 1.0
    columns = np.nan_to_num(residuals[:, _spaced(p, MOST_COLUMNS)])
    first, second = np.triu_indices(columns.shape[1], 1)
    pairs = _spaced(len(first), max(FEWEST_PAIRS, MOST_PRODUCTS // rows))
    first, second = first[pairs], second[pairs]

    unexplained = _unexplained(columns)
    squares, products = unexplained**2, unexplained[:, first] * unexplained[:, second]
    if units is not None:
        sums = sparse.csr_array((np.ones(rows), (units, np.arange(rows))))
        squares, products = sums @ squares, sums @ products
    squares, products = squares.sum(axis=0) - squares, products.sum(axis=0) - products
    with np.errstate(divide="ignore", invalid="ignore"):
        z = np.arctanh(products / np.sqrt(squares[:, first] * squares[:, second]))
    z = z[:, np.isfinite(z).all(axis=0)]  # a column may vary in one unit alone
    if not z.size:
        return 1.0
    freedom = rows if units is None else rows - count
    return float((count - 1) * z.var(axis=0).mean() * max(freedom - 3, 1))


def _spaced(count: int, most: int) -> ndarray:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def _unexplained(columns: ndarray) -> ndarray:
    """What the other columns leave of each. Its correlations are minus the partial correlations.

    A ridge that weighs one row for each column keeps this defined when rows are few.
    """
    rows, p = columns.shape
    lengths = np.linalg.norm(columns, axis=0)
    columns = columns / np.where(lengths > 0, lengths, 1)
    return columns @ np.linalg.inv(columns.T @ columns + p / rows * np.eye(p))
