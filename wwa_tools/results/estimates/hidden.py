"""What nobody measured: the loadings of hidden factors, and the weights of outlying rows."""

import numpy as np
import pandas as pd

from wwa.errors import InputError
from wwa_tools.results.estimates.precisions import inverse_root, places, precision_at, precisions
from wwa_tools.results.run import Run

DRAWS_FOR_VARIANCES, DRAWS_FOR_USE = 100, 20


def factor_names(run: Run) -> list[str]:
    """One for each factor, the largest first."""
    return [f"factor {h + 1}" for h in range(run.settings.factors)]


def loadings(run: Run) -> pd.DataFrame:
    """Each variable's correlation with each factor.

    The data know only LᵀL, whatever the rotation. So the factors are the principal axes of its
    posterior mean, standardised, each with the sign that makes its loadings' sum positive.
    """
    if not run.loadings:
        raise InputError("This result has no factors. Fit with factors=2 (--factors 2), say.")
    chains, draws, k, p = run.loadings.draws.shape
    stacked = run.loadings.draws.reshape(-1, p)
    common = stacked.T @ stacked / (chains * draws)
    own = [(inverse_root(K) ** 2).sum(axis=1) for K in precisions(run, DRAWS_FOR_VARIANCES)]
    sd = np.sqrt(common.diagonal() + np.mean(own, axis=0))
    variances, axes = np.linalg.eigh(common / np.outer(sd, sd))
    largest = (axes * np.sqrt(variances.clip(0)))[:, ::-1][:, :k]
    signs = np.where(largest.sum(axis=0) < 0, -1, 1)
    return pd.DataFrame(largest * signs, run.names, factor_names(run))


def all_in_use(run: Run) -> bool:
    """Whether even the weakest factor stands well above what noise alone would suggest.

    Against the rest of a row, the factors' variances are the eigenvalues of L K Lᵀ. Chance makes
    a principal component of about √(p/n) + p/n, and a needless factor stays below that.
    """
    if not run.loadings:
        return False
    weakest = []
    for chain, draw in places(run, DRAWS_FOR_USE, run.loadings.stride):
        L = run.loadings.at(chain, draw)
        weakest.append(np.linalg.eigvalsh(L @ precision_at(run, chain, draw) @ L.T)[0])
    ratio = len(run.names) / run.rows
    return bool(np.median(weakest) > 2 * (np.sqrt(ratio) + ratio))


def row_weights(run: Run) -> pd.Series:
    """The posterior mean of each row's weight, under its own label and in the table's order."""
    if not (run.nu and run.unknowns.weights and run.weighted_rows):
        raise InputError(
            'This result has no weights for its rows. Fit with tails="student" (--tails student).'
        )
    weights = pd.Series(run.unknowns.weights.mean, run.weighted_rows.index(), name="weight")
    return weights.take(np.argsort(run.weighted_rows.positions))
