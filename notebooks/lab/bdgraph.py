"""Run the R package BDgraph, through Rscript and on one core."""

import functools
import os
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

SCRIPT = Path(__file__).with_suffix(".R")
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


@dataclass(frozen=True)
class Result:
    """What one BDgraph chain estimated."""

    edge_probabilities: np.ndarray
    precision: np.ndarray
    cpu_seconds: float  # burn-in included, starting R left out
    version: str
    n_edges: np.ndarray | None  # the states after burn-in, if a trace was asked for
    weights: np.ndarray | None  # how long a birth-death chain stayed in each of them
    target_probability: float | None


@functools.cache
def available() -> bool:
    """Tell whether Rscript is on the PATH and has BDgraph installed."""
    if shutil.which("Rscript") is None:
        return False
    probe = 'quit(status = !nzchar(system.file(package = "BDgraph")))'
    return subprocess.run(["Rscript", "-e", probe], capture_output=True).returncode == 0


def run(
    data: ArrayLike,
    *,
    iterations: int,
    burnin: int,
    seed: int,
    method: str = "ggm",
    algorithm: str = "bdmcmc",
    edge_prior: float = 0.5,
    df: float = 3.0,
    start: ArrayLike | None = None,
    jump: int | None = None,
    discrete: ArrayLike | None = None,
    trace: bool = False,
    target: ArrayLike | None = None,
) -> Result:
    """Run one chain for `burnin` and then `iterations` more steps.

    `data` has a row an observation. With `method="ggm"` it is used as it stands, so δ* = δ + n;
    `"gcgm"` is the copula model, which takes NaN for a missing cell and treats as ordinal the
    columns that `discrete` flags (None: BDgraph guesses). `algorithm` is "bdmcmc", "rjmcmc",
    "bd-dmh" or "rj-dmh". `start` is an adjacency matrix (None: empty), and `jump` the number of
    edges that a birth-death step flips (None: BDgraph's default, p // 10 above ten nodes).

    `trace` asks for the number of edges at each step, and `target` for the posterior probability
    of that graph. Either makes BDgraph store and search the graphs that it has visited, which
    costs time: measure its speed without them.
    """
    if not available():
        raise RuntimeError("BDgraph is missing: install R and its package BDgraph.")
    data = np.asarray(data, dtype=float)
    p = data.shape[1]
    matrices = {
        "data": data,
        "start": np.zeros((p, p)) if start is None else start,
        "discrete": discrete,
        "target": target,
    }
    options = {
        "p": p,
        "iterations": iterations,
        "burnin": burnin,
        "seed": seed % 2**31,
        "method": method,
        "algorithm": algorithm,
        "edge_prior": edge_prior,
        "df": df,
        "jump": jump,
        "trace": trace,
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for key, matrix in matrices.items():
            if matrix is not None:
                np.asarray(matrix, dtype=float).tofile(folder / key)
        done = subprocess.run(
            ["Rscript", str(SCRIPT), name, *(f"{key}={value}" for key, value in options.items())],
            capture_output=True,
            text=True,
            env=os.environ | _ONE_THREAD,
        )
        if done.returncode:
            raise RuntimeError(f"BDgraph failed: {done.stderr.strip()}")
        return _read(folder, p, trace)


def _read(folder: Path, p: int, trace: bool) -> Result:
    # R writes by columns, so its upper triangle arrives as our lower one.
    lower = np.tril(np.fromfile(folder / "probabilities").reshape(p, p), -1)
    target = folder / "target_probability"
    return Result(
        edge_probabilities=lower + lower.T,
        precision=np.fromfile(folder / "precision").reshape(p, p),
        cpu_seconds=np.fromfile(folder / "seconds").item(),
        version=(folder / "version").read_text().strip(),
        n_edges=np.fromfile(folder / "n_edges").astype(int) if trace else None,
        weights=np.fromfile(folder / "weights") if trace else None,
        target_probability=np.fromfile(target).item() if target.exists() else None,
    )
