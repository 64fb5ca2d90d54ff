"""Fill numba's cache, so that no notebook, job or test stops to compile."""

import warnings

import numpy as np

import wwa
from support import datasets, internals
from wwa.samplers import SAMPLERS, Sampler


def precompile() -> None:
    """Reach every compiled entry point once, on a tiny problem."""
    Y, K = datasets.cycle(5, seed=0, n=30)
    for method in ("auto", "exact", "gibbs", "lenkoski"):
        wwa.sample_gwishart((K != 0) & ~np.eye(5, dtype=bool), method=method, seed=0)

    internals.precompile()

    with_hole = Y.copy()
    with_hole[0, 0] = np.nan
    samplers: list[str | Sampler] = [
        *SAMPLERS,
        wwa.WWA(gwishart="lenkoski"),
        wwa.DCBF(gwishart="lenkoski"),
    ]
    fits = [(Y, "standardize", sampler) for sampler in samplers]
    fits += [(with_hole, transform, "nodewise") for transform in ("standardize", "copula")]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wwa.ConvergenceWarning)
        warnings.simplefilter("ignore", wwa.DataWarning)
        for data, transform, sampler in fits:
            wwa.fit(
                data,
                transform=transform,
                sampler=sampler,
                rate="learned",
                draws=10,
                warmup=10,
                chains=1,
                seed=0,
                progress=False,
            )


if __name__ == "__main__":
    precompile()
