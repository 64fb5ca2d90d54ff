"""The jobs of each experiment, and what they write. Snakemake imports this: keep it light."""

import json
import zlib
from dataclasses import asdict, dataclass
from fnmatch import fnmatchcase
from typing import Any

Settings = dict[str, Any]  # the `experiments` section of config.yaml

_ABLATIONS = ("wwa", "delayed", "informed", "plain", "dcbf")
_METHODS = ("wwa", "dcbf", "delayed", "cl", "bdgraph")

# For each experiment, where its chains start, and the samplers that run on each set of data.
DESIGN: dict[str, tuple[str, dict[str, tuple[str, ...]]]] = {
    "cycle_costs": ("true", {f"cycle{p}": _ABLATIONS for p in (10, 20, 40)}),
    "uniform_costs": ("true", {f"uniform{p}": _ABLATIONS for p in (10, 20, 40)}),
    "gene_costs": ("lasso", {"genes50": ("wwa", "dcbf"), "genes100": ("plain", "dcbf", "restart")}),
    "convergence": ("empty", {"cycle40": ("wwa", "constant", "sqrt")}),
    "balance": ("true", {"cycle40": ("wwa", "sqrt")}),
    "iris_table": ("empty", {"iris4": _METHODS}),
    "cycle_table": ("empty", {"cycle10": _METHODS, "cycle100": ("delayed", "cl", "bdgraph")}),
    "prior_bias": ("true", {"prior30": ("wwa", "unscaled", "cl")}),
    "gene_bias": ("lasso", {"genes50": ("wwa", "unscaled", "cl", "nodewise")}),
}
GRAPH_KINDS = ("chordal", "uniform", "sparse")
EXPERIMENTS = (*DESIGN, "decomposition")

# The tables that an experiment writes besides its row a chain.
EXTRA_TABLES = {
    "gene_costs": ("traces", "edges"),
    "convergence": ("traces",),
    "iris_table": ("edges",),
}

# Samplers run with the paper's G-Wishart draws and with ours, unless they have no such choice.
_GWISHART = {"cl": ("own",), "bdgraph": ("own",), "nodewise": ("auto",)}


@dataclass(frozen=True)
class Job:
    """One sampler on one replicate of the data: a chain for each kind of G-Wishart draw."""

    experiment: str
    data: str
    sampler: str
    replicate: int
    start: str
    seed: int
    lengths: dict[str, list[int]]  # kind of draw: [warm-up iterations, kept iterations]

    @property
    def name(self) -> str:
        """Its path among the results and among the logs."""
        return f"{self.experiment}/{self.data}/{self.sampler}/{self.replicate}"

    def to_json(self) -> str:
        """All that decides its result."""
        return json.dumps(asdict(self))


def entropy(seed: int, *names: object) -> list[int]:
    """A seed for NumPy that depends on what it is for, and not on the order of the jobs."""
    return [seed, *(zlib.crc32(str(name).encode()) for name in names)]


def jobs(settings: Settings, scale: str) -> dict[str, Job]:
    """Every sampling job of a scale, by name."""
    planned = []
    for experiment, (start, samplers_by_data) in DESIGN.items():
        section = settings[scale][experiment]
        for data, samplers in samplers_by_data.items():
            for sampler in samplers:
                lengths = _lengths(section["lengths"], data, sampler)
                planned += [
                    Job(experiment, data, sampler, replicate, start, settings["seed"], lengths)
                    for replicate in range(section.get("replicates", 1) if lengths else 0)
                ]
    return {job.name: job for job in planned}


def _lengths(rules: dict[str, list[int] | None], data: str, sampler: str) -> dict[str, list[int]]:
    lengths = {}
    for gwishart in _GWISHART.get(sampler, ("lenkoski", "auto")):
        chain = f"{data}/{sampler}/{gwishart}"
        matches = [length for pattern, length in rules.items() if fnmatchcase(chain, pattern)]
        if not matches or matches[-1] is None:
            continue
        length = matches[-1]
        whole = isinstance(length, list) and all(isinstance(count, int) for count in length)
        if not (whole and len(length) == 2 and length[0] >= 0 and length[1] >= 1):
            raise ValueError(
                f"config.yaml gives {chain} the length {length!r}. Write [warm-up, draws], two "
                "whole numbers with at least one draw, or null to leave the chain out."
            )
        lengths[gwishart] = length
    return lengths


def result(folder: str, job: Job) -> str:
    """The file that a job writes."""
    return f"{folder}/{'bdgraph' if job.sampler == 'bdgraph' else 'chains'}/{job.name}.npz"


def starts(folder: str, job: Job) -> list[str]:
    """The file that holds a job's first graph, if another job makes it."""
    if job.sampler == "restart":
        return [f"{folder}/chains/{job.experiment}/{job.data}/plain/{job.replicate}.npz"]
    return [f"results/experiments/lasso/{job.data}.npy"] if job.start == "lasso" else []


def results(folder: str, planned: dict[str, Job], experiment: str) -> list[str]:
    """The files that an experiment's tables are made from."""
    if experiment == "decomposition":
        return [f"{folder}/draws/{kind}.csv" for kind in GRAPH_KINDS]
    return [result(folder, job) for job in planned.values() if job.experiment == experiment]


def tables(folder: str, *experiments: str) -> list[str]:
    """The tables of these experiments, each one's main table first."""
    return [
        f"{folder}/{name}.csv"
        for experiment in experiments
        for name in (experiment, *(f"{experiment}_{x}" for x in EXTRA_TABLES.get(experiment, ())))
    ]
