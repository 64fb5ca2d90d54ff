"""Results built from made-up chains whose laws are known, with no sampler involved."""

import numpy as np

from wwa_tools.results import Posterior
from wwa_tools.results.chains.pool import pool
from wwa_tools.results.run import Settings
from wwa_tools.runner.chain_run import Outcome
from wwa_tools.runner.record import Record


def switching(rng, probability, time, draws):
    """(draw, edge) indicators of independent two-state Markov chains, started at equilibrium.

    Each step redraws an edge with chance 2 / (time + 1), which gives that autocorrelation time.
    """
    fresh = rng.random((draws, len(probability))) < probability
    redrawn = rng.random(fresh.shape) < 2 / (np.asarray(time) + 1)
    latest = np.maximum.accumulate(np.arange(draws)[:, None] * redrawn)
    return np.take_along_axis(fresh, latest, axis=0)


def precisions(rng, edges, diagonal=None):
    """Draws of K with those edges, whose partial correlations are N(0.3, 0.05²)."""
    p = round((1 + np.sqrt(1 + 8 * edges.shape[1])) / 2)
    if diagonal is None:
        diagonal = rng.gamma(20, 0.1, (len(edges), p))
    first, second = np.triu_indices(p, 1)
    partial = np.zeros(edges.shape)
    partial[edges] = rng.normal(0.3, 0.05, np.count_nonzero(edges))
    K = np.zeros((len(edges), p, p))
    entries = -partial * np.sqrt(diagonal[:, first] * diagonal[:, second])
    K[:, first, second] = K[:, second, first] = entries
    K[:, range(p), range(p)] = diagonal
    return K


def chain_draws(seed, probability, time=1, draws=500, chains=4):
    """A list of draws of K, one for each chain."""
    rng = np.random.default_rng(seed)
    return [precisions(rng, switching(rng, probability, time, draws)) for _ in range(chains)]


def record_of(K, chains=4):
    record = Record(K.shape[1], chains)
    record.add(K)
    return record


def posterior_of(blocks, **changes):
    """The result for one block of draws of K a chain."""
    p, chains = blocks[0].shape[1], len(blocks)
    description = {
        "names": [f"x{i}" for i in range(p)],
        "prior_inclusion": np.full((p, p), 0.5),
        "settings": {"sampler": "nodewise", "seed": 7, "df": 3.0, "draws": len(blocks[0])},
        "notes": ["Read 50 rows."],
        "warnings": [],
        "source": "table.csv",
        "rows": 50,
        "counts": [{"auxiliary_exact": 30, "auxiliary_approximate": 10, "failures": 0}] * chains,
        "cpu_seconds": [2.0] * chains,
        "warmup_seconds": [1.0] * chains,
        "interrupted": False,
    }
    description |= changes
    description["names"] = list(description["names"])
    description["settings"] = Settings(**description["settings"])
    parts = [description.pop(name) for name in ("counts", "cpu_seconds", "warmup_seconds")]
    outcomes = [
        Outcome(record_of(K, chains), counts, {}, *seconds)
        for K, counts, *seconds in zip(blocks, *parts, strict=True)
    ]
    prior = description.pop("prior_inclusion")[np.triu_indices(p, 1)].astype(float)
    return Posterior(pool(outcomes, prior, **description))


HOSTILE_NAMES = [
    "<b>bold</b>",
    "=1+1",
    "$x_",
    r"$\frac{$",
    "café",
    "身長",
    "</td><script>document.title='ran'</script>",
    '"a", b\nc',
    "{{ 7 * 7 }}",
    "@SUM(A1)&amp;",
]


def small_posterior(names=("a", "b", "c", "d"), **changes):
    """Edge probabilities run from 0 to 1 along the pairs."""
    probability = np.linspace(0, 1, len(names) * (len(names) - 1) // 2)
    return posterior_of(chain_draws(1, probability, draws=200), names=names, **changes)
