"""Checkpoints of earlier formats, read as the present one. Each step raises the version by one."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from wwa.describe import digest
from wwa_tools.runner.job import Job, fingerprint
from wwa_tools.runner.outcome import Arrays


class Migration(NamedTuple):
    """What becomes of a header, given the job that wants to continue, and of a chain's arrays."""

    header: Callable[[dict[str, Any], Job, Any], dict[str, Any]]
    chain: Callable[[Arrays], Arrays]


def _header_from_1(header: dict[str, Any], job: Job, edge_prior: Any) -> dict[str, Any]:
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


def _chain_from_1(arrays: Arrays) -> Arrays:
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


MIGRATIONS = {1: Migration(_header_from_1, _chain_from_1)}
