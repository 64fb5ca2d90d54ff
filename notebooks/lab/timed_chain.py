"""A job: run and time the chains of one sampler on one replicate.

Its file holds `job`, and each chain's arrays under `<kind of draw>/<name>`.
"""

import json
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from lab import bdgraph, problems
from lab.agenda import Job, entropy
from wwa.samplers import CL, DCBF, WWA, Nodewise, Sampler, State

BATCHES = 20  # for the standard errors of the edge probabilities
_BUFFER = 2**18  # numbers of K held at once
_SCANNED_PAIRS = 4_000_000  # about how many it takes to time a scan well


class _Unscaled(WWA):
    """WWA with √(2π) left out of R̂, as in the authors' code."""

    def prepare(self, state: State) -> None:
        state.chain.prior.table[:] *= 2 * np.pi  # R̂ goes with the inverse root of these
        super().prepare(state)


SAMPLERS: dict[str, Callable[..., Sampler]] = {
    "wwa": WWA,
    "delayed": partial(WWA, informed=False),
    "informed": partial(WWA, delayed=False),
    "plain": partial(WWA, informed=False, delayed=False),
    "constant": partial(WWA, approximation="constant"),
    "sqrt": partial(WWA, balance="sqrt"),
    "unscaled": _Unscaled,
    "dcbf": DCBF,
    "restart": DCBF,
    "nodewise": Nodewise,
    "cl": lambda gwishart: CL(),
}


def _blocks(sampler: Sampler, state: State, iterations: int) -> Iterator[tuple[np.ndarray, float]]:
    """Yield the draws of K a block at a time, with the CPU seconds of the sampler alone."""
    p = len(state.graph)
    buffer = np.ones((max(1, min(iterations, _BUFFER // p**2)), p, p))
    for done in range(0, iterations, len(buffer)):
        K = buffer[: iterations - done]
        start = time.process_time()
        sampler.step(state, iterations=len(K), out=K)
        yield K, time.process_time() - start


def _scan_seconds(sampler: Sampler, state: State) -> float:
    """CPU seconds that an iteration spends on its p + 1 scans, which many cores could share."""
    if not (isinstance(sampler, WWA) and sampler.shares_scan):
        return 0.0
    p = len(state.graph)
    sampler.repeat_scan(state, 1)
    times = 1 + _SCANNED_PAIRS // p**2
    start = time.process_time()
    sampler.repeat_scan(state, times)
    return (p + 1) * (time.process_time() - start) / times


def run(
    sampler: Sampler,
    problem: problems.Problem,
    start: np.ndarray,
    lengths: list[int],
    rng: np.random.Generator,
) -> dict[str, Any]:
    """Run one chain. Warm-up is the paper's burn-in: iterations that are left out of the means."""
    (warmup, draws), Y, p = lengths, problem.Y, len(start)
    state = sampler.init(
        Y.T @ Y, len(Y), edge_prior=problem.edge_prior, graph=start, warmup=warmup, seed=rng
    )
    pairs = np.triu_indices(p, 1)
    truth = None if problem.graph is None else problem.graph[pairs]
    trace, warmup_seconds, seconds = [], 0.0, 0.0
    for K, spent in _blocks(sampler, state, warmup):
        trace.append(np.count_nonzero(K[:, *pairs], axis=1))
        warmup_seconds += spent

    sizes = np.diff(np.linspace(0, draws, min(BATCHES, draws) + 1).astype(int))
    included, on_truth = np.zeros((len(sizes), len(pairs[0]))), np.zeros(len(sizes))
    precision = np.zeros((p, p))
    for batch, size in enumerate(sizes):
        for K, spent in _blocks(sampler, state, size):
            graphs = K[:, *pairs] != 0
            trace.append(graphs.sum(axis=1))
            included[batch] += graphs.sum(axis=0)
            on_truth[batch] += 0 if truth is None else (graphs == truth).all(axis=1).sum()
            precision += K.sum(axis=0)
            seconds += spent
    return {
        "trace": np.concatenate(trace).astype(np.int16),
        "probabilities": included.sum(axis=0) / draws,
        "probabilities_se": _batch_error(included / sizes[:, None]),
        "true_graph": on_truth.sum() / draws,
        "true_graph_se": _batch_error(on_truth / sizes),
        "precision": precision / draws,
        "last_graph": state.graph,
        "warmup_seconds": warmup_seconds,
        "seconds": seconds,
        **state.counts,
        "scan_seconds": draws * _scan_seconds(sampler, state),
    }


def _batch_error(means: np.ndarray) -> np.ndarray:
    if len(means) < 2:
        return np.full(means.shape[1:], np.nan)
    return means.std(axis=0, ddof=1) / np.sqrt(len(means))


def run_bdgraph(
    problem: problems.Problem, start: np.ndarray, lengths: list[int], rng: np.random.Generator
) -> dict[str, Any]:
    """Run BDgraph as the paper did: its birth-death chain, one edge a step."""
    warmup, draws = lengths
    fit = bdgraph.run(
        problem.Y,
        iterations=draws,
        burnin=warmup,
        seed=int(rng.integers(2**31)),
        edge_prior=problem.edge_prior,
        start=start,
        jump=1,
        trace=True,
        target=problem.graph,
    )
    return {
        "trace": fit.n_edges,
        "weights": fit.weights,
        "probabilities": fit.edge_probabilities[np.triu_indices(len(start), 1)],
        "true_graph": fit.target_probability or 0.0,
        "precision": fit.precision,
        "warmup_seconds": fit.cpu_seconds * warmup / (warmup + draws),
        "seconds": fit.cpu_seconds * draws / (warmup + draws),
    }


def _start(job: Job, problem: problems.Problem, gwishart: str, path: str | None) -> np.ndarray:
    if path is not None:
        stored = np.load(path)
        return stored[f"{gwishart}/last_graph"] if job.sampler == "restart" else stored
    if job.start == "true" and problem.graph is not None:
        return problem.graph
    return np.zeros((problem.Y.shape[1],) * 2, dtype=bool)


def main(description: str, output: str, start_file: str | None = None) -> None:
    """Run the job that `Job.to_json` described. Without R, BDgraph's file holds no chain."""
    job = Job(**json.loads(description))
    problem = problems.make(job.data, job.replicate, job.seed)
    arrays: dict[str, Any] = {"job": description}
    print(description)
    for gwishart, lengths in job.lengths.items():
        rng = np.random.default_rng(entropy(job.seed, job.name, gwishart))
        start = _start(job, problem, gwishart, start_file)
        if job.sampler != "bdgraph":
            with threadpool_limits(1):
                chain = run(SAMPLERS[job.sampler](gwishart=gwishart), problem, start, lengths, rng)
        elif bdgraph.available():
            chain = run_bdgraph(problem, start, lengths, rng)
        else:
            print("R or BDgraph is missing: the tables will show BDgraph's recorded results.")
            continue
        arrays |= {f"{gwishart}/{name}": value for name, value in chain.items()}
        print(f"{gwishart}: {chain['warmup_seconds']:.2f} + {chain['seconds']:.2f} CPU seconds")
    np.savez_compressed(output, **arrays)
