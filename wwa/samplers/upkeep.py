"""What ends an iteration of every sampler, and is in no algorithm box: repairs and tuning."""

from numpy import ndarray

from wwa.numerics.covariance import flush, rebuild, reset
from wwa.numerics.dense import copy_square
from wwa.numerics.jit import kernel
from wwa.samplers.approximation import tune_kappa
from wwa.samplers.auxiliary import count_afresh
from wwa.samplers.chain import Chain, warming_up

REBUILD_EVERY = 32  # iterations between recomputations of Σ, whose updates gather rounding errors


@kernel
def end_iteration(chain: Chain, out: ndarray, turn: int) -> None:
    """Leave nothing held back, adapt if in warm-up, and write K to out[turn] if there is one."""
    ledger = chain.ledger
    flush(chain.cov)
    flush(chain.auxiliary.carried)
    chain.auxiliary.normals.left[0] = 0
    if ledger.broken or (ledger.iteration + 1) % REBUILD_EVERY == 0:
        _repair(chain)
    if warming_up(ledger):
        for j in range(len(chain.K)):
            chain.inflation[j] = chain.K[j, j] * chain.cov.diagonal[j]
        tune_kappa(chain.approximation)
    ledger.iteration += 1
    if ledger.iteration == ledger.warmup:
        ledger.proposed = ledger.promoted = ledger.accepted = ledger.flips = ledger.failures = 0
        count_afresh(chain.auxiliary.ledger)
    if turn < len(out):
        copy_square(out[turn], chain.K)


@kernel
def _repair(chain: Chain) -> None:
    """Recompute Σ from K. If both have broken down, start K again from a diagonal matrix."""
    ledger, K, variances = chain.ledger, chain.K, chain.work.x
    if not rebuild(chain.cov, K, chain.work):
        ledger.failures += 1
        if ledger.broken:
            K[:] = 0.0
            for j in range(len(K)):
                variances[j] = chain.rate[j, j] / ledger.df_post
                K[j, j] = 1 / variances[j]
            reset(chain.cov, variances)
    ledger.broken = False
