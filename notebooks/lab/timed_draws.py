"""A job: time G-Wishart draws on one kind of graph, with and without decomposition."""

import json
import time
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from lab import runs
from lab.agenda import entropy
from support import datasets, simulate
from wwa import sample_gwishart
from wwa.gwishart.decompose import atom_tree
from wwa.numerics.graph import new_graph

DRAWS = 10  # on each graph
METHODS: dict[str, dict[str, Any]] = {
    "whole": {"method": "lenkoski", "decompose": False},
    "decomposed": {"method": "lenkoski"},
    "auto": {"method": "auto"},
}


def make_graph(kind: str, p: int, rng: np.random.Generator) -> np.ndarray:
    """A ring with all chords from its first node, or a dense or a sparse random graph."""
    if kind != "chordal":
        return simulate.random_graph(p, rng, {"uniform": 0.5, "sparse": 2 / (p - 1)}[kind])
    graph = simulate.graph_of(datasets.cycle(p, seed=0)[1])
    graph[0, 1:] = graph[1:, 0] = True
    return graph


def largest_prime(graph: np.ndarray) -> int:
    """The number of nodes in the largest prime component."""
    return int(atom_tree(new_graph(graph))[1].max())


def _seconds(graph: np.ndarray, rate: np.ndarray, rng: np.random.Generator) -> dict[str, float]:
    """The CPU time of a draw by each method, less that of checking the arguments."""

    def call(method: str, size: int) -> float:
        start = time.process_time()
        sample_gwishart(graph, 3.0, rate, size, seed=rng, **METHODS[method])
        return time.process_time() - start

    overhead = min(call("whole", 0) for _ in range(3))
    return {method: (call(method, DRAWS) - overhead) / DRAWS for method in METHODS}


def _band(name: str, values: Any) -> dict[str, float]:
    low, median, high = np.quantile(values, [0.025, 0.5, 0.975])
    return {name: median, f"{name}_low": low, f"{name}_high": high}


def measure(kind: str, p: int, replicates: int, seed: int) -> list[dict[str, Any]]:
    """A row for each method, with its mean time over that of the decomposed Lenkoski draw."""
    rng = np.random.default_rng(entropy(seed, kind, p))
    graphs = [make_graph(kind, p, rng) for _ in range(replicates)]
    rate = np.eye(p) + 100 * np.linalg.inv(datasets.cycle(p, seed=0)[1])
    seconds = pd.DataFrame([_seconds(graph, rate, rng) for graph in graphs])
    shares = np.array([largest_prime(graph) for graph in graphs]) / p
    rows = []
    for method in METHODS:
        ratio = runs.ratio_of_means(seconds[method].to_numpy(), seconds.decomposed.to_numpy())
        rows.append(
            {"kind": kind, "p": p, "method": method, "replicates": replicates}
            | _band("seconds", seconds[method])
            | {"seconds_a_replicate": DRAWS * seconds[method].mean()}
            | {"ratio": ratio.value, "ratio_low": ratio.low, "ratio_high": ratio.high}
            | _band("share", shares)
            | {"prime_graphs": np.sum(shares == 1)}
        )
    return rows


def main(kind: str, description: str, output: str) -> None:
    """Write the rows of every size. `description` is the experiment's settings, as JSON."""
    settings, rows = json.loads(description), []
    with threadpool_limits(1):
        measure(kind, 5, 1, settings["seed"])  # loads the compiled code before anything is timed
        for p in settings["sizes"]:
            rows += measure(kind, p, settings["replicates"], settings["seed"])
            print(f"{kind}, {p} nodes: done", flush=True)
    pd.DataFrame(rows).to_csv(output, index=False)
