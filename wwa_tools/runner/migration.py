"""Checkpoints of earlier formats, read as the present one."""

from collections.abc import Collection
from typing import Any

import numpy as np

from wwa.describe import digest
from wwa_tools.runner.job import Job, fingerprint
from wwa_tools.runner.outcome import Arrays

CHOICES_UNTIL_2 = {"rate_floor": 0.1, "multilevel": False, "share": False}
"""What every run chose for itself, before format 3 began to record it."""

# Format 3 lists its arrays. Each table of format 2 had these, whose absence `restore` would excuse.
_STATE_OF_2 = (
    *("rate", "iteration", "warmup", "kappa", "evidence", "information", "visits", "credit"),
    *("resting", "stale", "swept", "served", "proposed", "promoted", "accepted", "flips"),
    *("auxiliary_exact", "auxiliary_approximate", "failures", "df_post"),
)
_SUMS_OF_2 = ("counts", "shift", "correction", "corrected", "closed")
_NODEWISE_OF_2 = ("swaps", "trials", "flips", "seen", "sightings", "candidates", "groups", "rates")


def expected_arrays(header: dict[str, Any], found: Collection[str]) -> list[str]:
    """The names that the file must hold, as far as its format tells."""
    if header["version"] != 2:
        return header.get("arrays", [])
    names = [f"state/{name}" for name in _STATE_OF_2]
    names += [f"record/edges/{name}" for name in _SUMS_OF_2]
    if header["identity"]["sampler"]["name"] == "nodewise":
        names += [f"state/sampler/{name}" for name in _NODEWISE_OF_2]
    tables = [key.removesuffix("state/K") for key in found if key.endswith("/state/K")]
    return [table + name for table in tables for name in names]


def may_be_misread(differences: Collection[str]) -> bool:
    """Whether the reader's faults until format 2 could explain these differences in identity."""
    table, sized_by_it = {"columns", "data", "models"}, {"rate", "edge_prior", "init"}
    return bool(table & set(differences)) and set(differences) <= table | sized_by_it


def header_from_1(header: dict[str, Any], job: Job, edge_prior: Any) -> dict[str, Any]:
    """Version 1 knew only the models that the data imply, and kept size odds without logarithms."""
    identity, models = dict(header["identity"]), job.identity["models"]
    identity["models"] = [m for m in models if m["name"] in ("MissingValues", "Copula")]
    if identity["edge_prior"] == digest(job.prior.odds, _size_odds_of_1(job, edge_prior)):
        identity["edge_prior"] = job.identity["edge_prior"]
    added = {"warmup": identity["warmup"], "fingerprint": fingerprint(header["identity"])}
    return header | added | {"identity": identity}


def _size_odds_of_1(job: Job, edge_prior: Any) -> np.ndarray:
    logs = job.prior.log_size_odds
    odds, sizes = np.exp(np.where(np.isinf(logs), logs, 0.0)), np.flatnonzero(np.isfinite(logs))
    k, pairs = sizes - np.isinf(job.prior.odds).sum() // 2, job.prior.free.sum() // 2
    if pairs and hasattr(edge_prior, "log_weights"):
        weights = np.array(edge_prior.log_weights)
        rise = np.clip(weights[sizes + 1] - weights[sizes], -150, 150)
        odds[sizes] = np.exp(rise) * (k + 1) / (pairs - k)
    elif pairs and type(edge_prior).__name__ == "BetaBernoulli":
        odds[sizes] = (edge_prior.a + k) / (edge_prior.b + pairs - k - 1)
    return odds


def chain_from_1(arrays: Arrays) -> Arrays:
    """Version 1 had no conditionals, and counted the edges of each batch."""
    arrays = {key.replace("latent/", "model0/"): array for key, array in arrays.items()}
    batches, strides = arrays.pop("record/batches"), arrays["record/strides"]
    draws, length = len(arrays["record/n_edges"]), int(strides[0])
    complete = batches[: draws // length]
    return arrays | {
        "record/strides": strides[1:],
        "record/edges/sizes": np.array([draws, 0, length]),
        "record/edges/counts": batches.sum(axis=0),
        "record/edges/closed": complete.sum(axis=0),
        "record/edges/means": np.divide(complete, length, dtype=np.float32),
    }
