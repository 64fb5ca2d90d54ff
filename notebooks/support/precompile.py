"""Fill numba's cache, so that no notebook, job or test stops to compile."""

import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import pandas as pd

import wwa
from support import datasets, internals


def _fit(holes: bool = False, **options: Any) -> None:
    Y = datasets.cycle(5, seed=0, n=30)[0]
    Y[3, 0] = np.nan if holes else 0.0
    if "subject" in options:
        Y = pd.DataFrame(Y).assign(who=np.arange(len(Y)) // 10)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wwa.ConvergenceWarning)
        warnings.simplefilter("ignore", wwa.DataWarning)
        wwa.fit(Y, rate="learned", draws=10, warmup=10, chains=1, seed=0, progress=False, **options)


def _nodewise() -> None:
    for options in ({}, {"transform": "copula"}, {"lags": 1}):
        _fit(holes=True, **options)
    _fit(sampler="cl")
    _related()


def _related() -> None:
    tables = {seed: datasets.cycle(5, seed=seed, n=30)[0] for seed in (0, 1)}
    with warnings.catch_warnings(action="ignore"):
        wwa.compare(tables, share=True, draws=10, warmup=10, chains=1, seed=0, progress=False)


def _multilevel() -> None:
    for options in ({"lags": 1}, {"transform": "copula"}):
        _fit(holes=True, subject="who", multilevel=True, **options)


def _wwa() -> None:
    for method in ("auto", "lenkoski"):
        _fit(sampler=wwa.WWA(gwishart=method))


def _dcbf() -> None:
    for method in ("auto", "lenkoski"):
        _fit(sampler=wwa.DCBF(gwishart=method))


def _kernels() -> None:
    square = np.roll(np.eye(4), 1, axis=0) + np.roll(np.eye(4), -1, axis=0)
    for G in (square, np.ones((4, 4))):
        for method in ("exact", "gibbs", "lenkoski"):
            wwa.sample_gwishart(G, method=method, seed=0)
    internals.precompile()


def precompile() -> None:
    """Reach every compiled entry point once, on a tiny problem and on all cores."""
    parts = _nodewise, _multilevel, _wwa, _dcbf, _kernels
    with ProcessPoolExecutor(min(len(parts), os.cpu_count() or 1)) as pool:
        for done in [pool.submit(part) for part in parts]:
            done.result()


if __name__ == "__main__":
    precompile()
