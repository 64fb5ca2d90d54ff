"""Run any of our samplers, or BDgraph, on a problem, and time it the same way."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import wwa
from lab import bdgraph, timed_chain
from lab.problems import Problem
from support.evidence import pairs
from wwa.samplers import CL, DCBF, WWA, Nodewise, Sampler

SAMPLERS: dict[str, Sampler] = {
    "nodewise": Nodewise(),
    "wwa": WWA(),
    "delayed": WWA(informed=False),
    "dcbf": DCBF(),
    "cl": CL(),
}
LABELS = {
    "nodewise": "nodewise",
    "wwa": "WWA",
    "delayed": "WWA, uninformed",
    "dcbf": "DCBF",
    "cl": "CL",
    "bdgraph": "BDgraph",
}


def sparse(p: int, n: int, mean_degree: float, seed: Any) -> tuple[np.ndarray, np.ndarray]:
    """Simulate n rows Y from a random graph; return them with their precision matrix K.

    An edge's entry is uniform on ±(0.2, 0.4). The diagonal is constant, and makes the smallest
    eigenvalue 0.2. So K is not from the G-Wishart prior, and favours no method.
    """
    rng = np.random.default_rng(seed)
    weights = rng.uniform(0.2, 0.4, (p, p)) * rng.choice([-1, 1], (p, p))
    K = np.triu(weights * (rng.random((p, p)) < mean_degree / (p - 1)), 1)
    K += K.T
    K += (0.2 - np.linalg.eigvalsh(K)[0]) * np.eye(p)
    return np.array(wwa.simulate(K, n, seed=rng).data), K


def run(
    name: str, problem: Problem, warmup: int, draws: int, seed: Any, start: np.ndarray | None = None
) -> dict[str, Any]:
    """Run one chain with default options, from `start` or else from the empty graph.

    Returns the `probabilities` of the pairs, and the CPU `seconds` of the draws and the
    `warmup_seconds`. Our samplers add a `trace` of the edge count, and their counts.
    """
    rng, p = np.random.default_rng(seed), problem.Y.shape[1]
    start = np.zeros((p, p), dtype=bool) if start is None else start
    if name in SAMPLERS:
        with threadpool_limits(1):
            return timed_chain.run(SAMPLERS[name], problem, start, [warmup, draws], rng)
    fit = bdgraph.run(
        problem.Y,
        iterations=draws,
        burnin=warmup,
        seed=int(rng.integers(2**31)),
        edge_prior=problem.edge_prior,
        start=start,
        jump=max(1, p // 10),  # its default for a long run, which a short one would not get
    )
    return {
        "probabilities": pairs(fit.edge_probabilities),
        "seconds": fit.cpu_seconds * draws / (warmup + draws),
        "warmup_seconds": fit.cpu_seconds * warmup / (warmup + draws),
    }


def settled_graph(problem: Problem, seed: Any) -> np.ndarray:
    """A graph from the bulk of the posterior, to spare a slow sampler the way there."""
    return run("nodewise", problem, 100, 1, seed)["last_graph"]


def pace(name: str, problem: Problem, seed: Any) -> float:
    """Roughly how many iterations a sampler makes in a CPU second, once it has settled."""
    Y, start = problem.Y, settled_graph(problem, seed)
    if name not in SAMPLERS:
        steps = max(20, 100_000 // len(start) ** 2)
        return steps / max(run(name, problem, 0, steps, seed, start)["seconds"], 1e-3)
    sampler, iterations, seconds = SAMPLERS[name], 1, 0.0
    state = sampler.init(Y.T @ Y, len(Y), edge_prior=problem.edge_prior, graph=start, seed=seed)
    while seconds < 0.03:
        iterations, began = 2 * iterations, time.process_time()
        sampler.step(state, iterations=iterations)
        seconds = time.process_time() - began
    return iterations / seconds


def split(iterations: float) -> tuple[int, int]:
    """Warm-up and draws for a run of about this length: a fifth is warm-up."""
    warmup = max(1, round(iterations / 5))
    return warmup, 4 * warmup


def repeat(name: str, problem: Problem, seconds: float, runs: int, seed: int) -> list[dict]:
    """Independent runs of about `seconds` each, and each from a settled graph of its own."""
    rng = np.random.default_rng(seed)
    warmup, draws = split(seconds * pace(name, problem, rng))
    return [
        run(name, problem, warmup, draws, rng, settled_graph(problem, rng))
        | {"warmup": warmup, "draws": draws}
        for _ in range(runs)
    ]


def between_runs(runs: Sequence[dict]) -> dict[str, float]:
    """How much the edge probabilities differ between runs, and what that says of their cost.

    `variance` is the mean over pairs. `ess` is the number of independent graphs whose edge
    frequencies would vary as much, and `cost` the CPU seconds after warm-up for each of them.
    """
    estimates = np.array([result["probabilities"] for result in runs])
    seconds = np.mean([result["seconds"] for result in runs])
    mean, variance = estimates.mean(axis=0), estimates.var(axis=0, ddof=1).mean()
    ess = (np.mean(mean * (1 - mean)) + variance / len(runs)) / variance
    return {
        "draws": runs[0]["draws"],
        "seconds": seconds,
        "mean_edges": mean.sum(),
        "variance": variance,
        "ess": ess,
        "cost": seconds / ess,
    }
