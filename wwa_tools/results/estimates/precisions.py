"""The stored draws of K, rebuilt one at a time so that memory does not grow with their number."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from wwa.checks import check_count
from wwa.errors import InputError
from wwa_tools.results.run import Run


def places(run: Run, most: int, stride: int = 1) -> list[tuple[int, int]]:
    """Up to ``most`` stored (chain, draw), evenly spaced along the chains laid end to end.

    Their numbers are multiples of ``stride``, a power of two.
    """
    chains, draws = run.n_edges.shape
    kept = range(0, draws, max(run.diagonal_stride, run.partial_stride, stride))
    count = min(check_count("draws (--draws)", most, 1), chains * len(kept))
    chosen = (2 * np.arange(count) + 1) * chains * len(kept) // (2 * count)
    return [(k // len(kept), kept[k % len(kept)]) for k in chosen]


def precisions(run: Run, most: int) -> Iterator[NDArray]:
    """K at those places."""
    return (precision_at(run, chain, draw) for chain, draw in places(run, most))


def precision_at(run: Run, chain: int, draw: int) -> NDArray:
    """K at one of them."""
    earlier = sum(math.ceil(draws / run.partial_stride) for draws in run.draws[:chain])
    row = earlier + draw // run.partial_stride
    entries = slice(*run.partial_offsets[row : row + 2])
    i, j = (end[run.partial_pairs[entries]] for end in run.ends)
    diagonal = run.diagonals[chain, draw // run.diagonal_stride]
    K = np.diag(diagonal)
    K[i, j] = K[j, i] = -run.partial_values[entries] * np.sqrt(diagonal[i] * diagonal[j])
    return K


def root(K: NDArray) -> NDArray:
    """The upper triangular Phi with K = PhiᵀPhi."""
    Phi, failed = lapack.dpotrf(K.T)
    if failed:
        raise InputError(
            "The stored draws of K are too near to singular for this: some columns are copies or "
            "sums of others. Leave those out (exclude=, --exclude), and fit again."
        )
    return Phi


def inverse_root(K: NDArray) -> NDArray:
    """Phi⁻¹, whose product with its transpose is Σ."""
    return lapack.dtrtri(root(K), overwrite_c=True)[0]
