"""The steps before and after sampling, which `fit` and the command line share."""

import numbers
import os
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401  (loads the BLAS of the compiled code, so that it can be limited)
from threadpoolctl import threadpool_limits

from wwa import __version__
from wwa._checks import check_graph, check_rate
from wwa._fit.alignment import aligned
from wwa._fit.request import Request
from wwa._results import Posterior, build_posterior
from wwa._runner.chain_run import Outcome
from wwa._runner.checkpoint import Checkpoint
from wwa._runner.job import Job
from wwa._runner.team import Team
from wwa._tables import prepare, read_pairs
from wwa.samplers import BetaBernoulli, SizePrior, resolve_prior


def one_blas_thread() -> AbstractContextManager[Any]:
    """Leave the cores to the chains, and keep rounding independent of how many there are."""
    return threadpool_limits(1, user_api="blas")


class Plan:
    """A table that has been read, and a job on it whose every input has been checked."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self.table = table = prepare(
            request.data,
            n=request.n,
            transform=request.transform,
            missing=request.missing,
            columns=request.columns,
            exclude=request.exclude,
        )
        names, p = table.names, len(table.names)
        self._pairs = {
            kind: [] if pairs is None else read_pairs(pairs, names)
            for kind, pairs in (("forced", request.forced), ("forbidden", request.forbidden))
        }
        edge_prior = aligned("edge_prior", request.edge_prior, names)
        rate = aligned("rate", request.rate, names)
        if isinstance(rate, numbers.Real):
            rate = np.diag(np.full(p, rate))
        init = request.init
        if not (init is None or isinstance(init, str) and init == "empty"):
            init = check_graph(aligned("init", init, names), p, name="init (--init)")
        self.job = Job(
            names=names,
            scatter=table.scatter,
            n=table.n,
            values=table.values,
            transform=table.transform,
            prior=resolve_prior(edge_prior, p, **self._pairs),
            df=request.df,
            rate=check_rate(rate, p),
            sampler=request.sampler,
            init=init,
            draws=request.draws,
            warmup=request.warmup,
            chains=request.chains,
            seed=request.seed,
        )

    def resume(self, checkpoint: Checkpoint) -> None:
        """Continue the run in `checkpoint`, if it holds one."""
        self.job = checkpoint.adopt(self.job, any_seed=not self._request.seed_given)

    def notices(self, team: Team, checkpoint: Checkpoint | None) -> list[str]:
        """What was read, and what is about to be done."""
        job, lines = self.job, list(self.table.notes)
        ranks = f", on {team.size} ranks" if team.size > 1 else ""
        lines.append(
            f"Sampler {job.sampler.name}: {job.chains} × ({job.warmup} warm-up iterations + "
            f"{job.draws} draws), seed {job.seed}{ranks}."
        )
        if team.size > job.chains and not job.sampler._shares_scan:
            lines.append(
                f"Only {job.chains} of the ranks will work, because this sampler has no scan to "
                f"share. Set chains (--chains) to {team.size} to use them all."
            )
        if checkpoint is not None and checkpoint.iterations:
            total = job.chains * (job.warmup + job.draws)
            lines.append(
                f"Resuming from the checkpoint: {sum(checkpoint.iterations)} of {total} iterations "
                "are done."
            )
        return lines

    def conclude(self, outcomes: list[Outcome]) -> Posterior:
        """The posterior from the chains that have draws. If none has, Ctrl-C takes its course."""
        kept = [outcome for outcome in outcomes if outcome.record.draws > 0]
        if not kept:
            raise KeyboardInterrupt("Interrupted in warm-up, before the first draw.")
        return build_posterior(
            [outcome.record for outcome in kept],
            names=self.table.names,
            prior_inclusion=self.job.prior.inclusion,
            settings=self._settings(),
            notes=self.table.notes,
            warnings=self.table.warnings,
            source=self.table.source,
            rows=self.table.rows,
            counts=[outcome.counts for outcome in kept],
            cpu_seconds=[outcome.cpu_seconds for outcome in kept],
            warmup_seconds=[outcome.warmup_seconds for outcome in kept],
            interrupted=any(outcome.record.draws < self.job.draws for outcome in outcomes),
        )

    def shortfall(self, outcomes: list[Outcome], checkpoint: Checkpoint | None) -> str | None:
        """What to tell someone who has interrupted the run; None if it ran to its end."""
        draws = sum(outcome.record.draws for outcome in outcomes)
        wanted = self.job.chains * self.job.draws
        if draws == wanted:
            return None
        resumable = checkpoint is not None and checkpoint.path.exists()
        advice = " Run the same again to resume from the checkpoint." if resumable else ""
        return f"Interrupted after {draws} of {wanted} draws.{advice}"

    def _settings(self) -> dict[str, Any]:
        job, request = self.job, self._request
        settings: dict[str, Any] = {
            "sampler": job.sampler.name,
            "sampler_options": job.sampler_options,
            "transform": job.transform,
            "missing": request.missing,
            "edge_prior": _describe(request.edge_prior),
            "df": job.df,
            "rate": "identity" if request.rate is None else _describe(request.rate),
            "init": "random" if request.init is None else _describe(request.init),
            "draws": job.draws,
            "warmup": job.warmup,
            "chains": job.chains,
            "seed": job.seed,
            "version": __version__,
            "fingerprint": job.fingerprint,
        }
        for kind, pairs in self._pairs.items():
            if pairs:
                settings[kind] = [[job.names[i], job.names[j]] for i, j in pairs]
        return settings


def _describe(value: Any) -> float | str:
    """A setting in a few words. A file stands as its name, without the folder."""
    if isinstance(value, numbers.Real):
        return float(value)
    if isinstance(value, str | os.PathLike):
        return os.path.basename(value)
    if isinstance(value, BetaBernoulli):
        return repr(value)
    return "a prior on the number of edges" if isinstance(value, SizePrior) else "a matrix"
