"""r̂ ≈ I_G / I_{G+e}, equation 7 of the paper, and how warm-up learns its weight κ.

Derived in notebooks/derivations/06_approximation.ipynb.
"""

import math
from typing import Any

from wwa.gwishart.edge import approximate
from wwa.numerics.jit import kernel
from wwa.samplers.chain import Chain, new_ledger, warming_up

FIRST_KAPPA = 0.02  # where learning starts: κ settles near it on the gene data
MEMORY = 0.97  # what warm-up keeps of a tally after an iteration, so that the start fades away
_LARGEST_KAPPA = 0.2  # ten times the usual, beyond which the first noisy steps must not go
_DAMPING = 100.0  # information added to every step, so that a few moves cannot throw κ far
SAVED = "kappa", "evidence", "information"


def new_approximation() -> Any:
    """The ledger of the paper's r̂, which has κ = 0 and learns nothing."""
    return new_ledger(
        kappa=0.0,
        learns=False,
        evidence=0.0,  # Σ slope × log ratio, of the exchange steps since κ last moved
        information=0.0,  # Σ slope², of all exchange steps, older ones discounted
    )


@kernel
def log_approximation(chain: Chain, i: int, j: int) -> tuple[float, float]:
    """log r̂ for adding the edge, at unit scale, and its derivative in κ."""
    v, slope = approximate(chain.graph, chain.prior.table, chain.approximation.kappa, i, j)
    return -math.log(2 * math.pi * v) / 2, -slope / (2 * v)


@kernel
def learn(chain: Chain, log_ratio: float, slope: float) -> None:
    """In warm-up, note an exchange step's log ratio, and its derivative in κ."""
    if warming_up(chain.ledger) and math.isfinite(log_ratio):
        chain.approximation.evidence += slope * log_ratio
        chain.approximation.information += slope * slope


@kernel
def tune_kappa(ledger: Any) -> None:
    """A damped Gauss-Newton step on the squared log ratios."""
    if ledger.learns:
        kappa = ledger.kappa - ledger.evidence / (ledger.information + _DAMPING)
        ledger.kappa = min(max(kappa, 0.0), _LARGEST_KAPPA)
    ledger.evidence = 0.0
    ledger.information *= MEMORY
