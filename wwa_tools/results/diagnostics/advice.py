"""What can still be trusted of a run that has not converged, and what to do about the rest."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from wwa_tools.results.diagnostics.measures import Diagnostics
from wwa_tools.results.run import Run
from wwa_tools.text import counted, listed

LOWEST_ESS = 100
AMPLE_ESS = 400
HIGHEST_EDGE_MCSE = 0.05


def error_limit(run: Run) -> float:
    """The Monte Carlo error above which a probability is unsettled."""
    return run.settings.mcse or HIGHEST_EDGE_MCSE


def still_sound(run: Run, unsettled: NDArray, level: bool) -> list[str]:
    """Name the groups of variables that unsettled edges join, the largest first.

    The errors of the other pairs mean what they say only if the chains are `level`.
    """
    limit, p = error_limit(run), len(run.names)
    if not unsettled.any():
        return [f"Still, no edge's probability has a Monte Carlo error above {limit:g}."]
    ends = [end[unsettled] for end in run.ends]
    graph = sparse.coo_array((run.mcse[unsettled], ends), shape=(p, p))
    label = sparse.csgraph.connected_components(graph, directed=False)[1]
    doubt, sizes = graph.sum(axis=0) + graph.sum(axis=1), np.bincount(label)
    order = np.argsort(-doubt, kind="stable")
    groups = [g for g in np.argsort(-sizes, kind="stable") if sizes[g] > 1]
    named = [listed([run.names[j] for j in order[label[order] == g]], 6) for g in groups[:3]]
    more = f"; and in {counted(len(groups) - 3, 'smaller group')}" * (len(groups) > 3)
    claim = "can be trusted to" if level else "may still drift, but are within"
    rest = int(np.count_nonzero(~unsettled))
    return [
        f"Undecided are {counted(len(ends[0]), 'edge')} among {'; among '.join(named)}{more}. "
        "They are marked as unsettled: do not rely on them."
        + f" The other {counted(rest, 'pair')} {claim} a Monte Carlo error of {limit:g}."
        * bool(rest)
    ]


def draws_needed(run: Run, diagnostics: Diagnostics) -> float:
    """Roughly the draws of a chain that the run still aims at."""
    if not isinstance(draws := run.settings.draws, str):
        return draws or max(run.draws)
    ess = np.nanmin([LOWEST_ESS, diagnostics.ess, diagnostics.precision_diagonal["ess"].min()])
    worst = max(each.mcse.max() for each in (run, run.between) if each)
    factor = np.nanmax([1.4, (worst / error_limit(run)) ** 2, LOWEST_ESS / ess])
    return max(run.draws) * factor


def more_time(run: Run, needed: float) -> list[str]:
    """What a run that met its time limit should do; nothing for any other."""
    if run.stopped is None:
        return []
    warmup, spent = run.settings.warmup or 0, sum(run.cpu_seconds) + sum(run.warmup_seconds)
    done = np.mean(run.draws) + (0 if run.stopped.in_warmup else warmup)
    seconds = max(1.0, spent / run.stopped.cores * ((warmup + needed) / done - 1))
    unit, size = ("seconds", 1) if seconds < 120 else ("minutes", 60)
    unit, size = (unit, size) if seconds < 7200 else ("hours", 3600)
    return [
        f"The run stopped at its time limit of {run.settings.time_limit:g} s, and would need "
        f"roughly {float(f'{seconds / size:.2g}'):,g} {unit} longer. With a checkpoint the same "
        "command goes on from here; or raise time_limit (--time-limit).",
        "Where the graph is dense, a small edge_prior (--edge-prior 0.05) is faster.",
    ]


def longer(run: Run, factor: float) -> str:
    """The option for a run about ``factor`` times as long, as a round number."""
    wanted = max(run.draws) * factor
    unit = 10 ** int(math.log10(wanted / 2))
    draws = math.ceil(wanted / unit) * unit
    return f"draws={draws} (--draws {draws})"


def cure(run: Run, diagnostics: Diagnostics) -> list[str]:
    """What a run that mixed too slowly should do."""
    precision_ess = diagnostics.precision_diagonal["ess"].min()
    ess = min(diagnostics.ess, precision_ess, 0.25 / max(diagnostics.max_edge_mcse, 0.01) ** 2)
    option = longer(run, np.clip(AMPLE_ESS / ess, 2, 20))
    sentences = [
        "Run again with auto=True (--auto), which goes on until the chains agree, or with "
        f"{option}. If the traces drift, lengthen the warm-up too (warmup=, --warmup)."
    ]
    if run.settings.mcse:
        sentences = ["Let the run go on: with a checkpoint, the same call resumes it."]
    if run.settings.sampler != "nodewise":
        sentences.append('sampler="nodewise" (--sampler nodewise) usually mixes faster.')
    sentences.append(
        "If that is not enough, leave out columns that are nearly copies or sums of others "
        "(exclude=, --exclude)."
    )
    return sentences
