"""`wwa.fit`: from a table to a posterior."""

import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

from wwa._errors import ConvergenceWarning, DataWarning
from wwa._fit.plan import Plan, one_blas_thread
from wwa._fit.request import Request
from wwa._results import Posterior
from wwa._runner.checkpoint import open_checkpoint
from wwa._runner.supervisor import run_chains
from wwa._runner.team import assemble
from wwa.samplers import Sampler


def fit(
    data: Any,
    n: int | None = None,
    transform: str = "standardize",
    missing: str = "impute",
    edge_prior: Any = 0.5,
    df: float = 3.0,
    rate: Any = None,
    sampler: str | Sampler = "nodewise",
    draws: int = 2000,
    warmup: int = 300,
    chains: int = 4,
    seed: Any = None,
    init: Any = None,
    comm: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = True,
    *,
    columns: Sequence[str] | str | None = None,
    exclude: Sequence[str] | str | None = None,
    forced: Any = None,
    forbidden: Any = None,
    cores: int | None = None,
) -> Posterior:
    """Sample the posterior of a Gaussian graphical model under the G-Wishart prior.

    A matrix (`edge_prior`, `rate`, `init`) may be an array in the order of the analysed columns,
    or a labelled DataFrame or file, which is aligned by name. Ctrl-C stops the chains and returns
    the draws so far.

    Parameters
    ----------
    data
        An array, a DataFrame or the path of a table. Rows are observations.
    n
        If given, `data` is a covariance or correlation matrix of `n` observations.
    transform
        "standardize", "center", "rank", "none" or "copula".
    missing
        "impute" samples the missing cells within the chain; "drop" leaves incomplete rows out.
    edge_prior
        The prior probability of an edge, a matrix of them (0 forbids, 1 forces), a
        `BetaBernoulli` or a `SizePrior`.
    df
        The degrees of freedom δ of the G-Wishart prior, above 2.
    rate
        Its rate D: a positive-definite matrix, or a number that multiplies the identity.
    sampler
        "nodewise", "wwa", "dcbf", "cl", or a sampler with options, such as ``WWA(delayed=False)``.
    draws
        The iterations kept from each chain.
    warmup
        The iterations before them, in which a chain adapts.
    chains
        The number of independent chains.
    seed
        An integer. Without one, a seed is drawn and kept in the result's settings.
    init
        The starting graph: "empty" or an adjacency matrix. By default each chain draws its own.
    comm
        An mpi4py communicator, all of whose ranks make this call and get the result. The data and
        settings are those of rank 0.
    checkpoint
        A file that is kept up to date while sampling. If it exists, its run is resumed, or
        extended to `draws`.
    progress
        Whether to show what was read, and how far the chains are, on standard error.
    columns, exclude
        The names of the columns to analyse, or to leave out.
    forced, forbidden
        Edges that every graph has, or that none has: pairs of names, or a file of them.
    cores
        The most chains to run at once. By default, all cores; with `comm`, one for each rank.

    Raises
    ------
    InputError
        For input that cannot be used, before any sampling.

    Warns
    -----
    DataWarning
        If something in the data bears on how to read the result.
    ConvergenceWarning
        If the chains have not been shown to converge, or were interrupted.
    """
    with assemble(comm) as team, one_blas_thread(), ExitStack() as stack:
        request = Request(
            data=data,
            n=n,
            transform=transform,
            missing=missing,
            columns=columns,
            exclude=exclude,
            edge_prior=edge_prior,
            forced=forced,
            forbidden=forbidden,
            df=df,
            rate=rate,
            sampler=sampler,
            draws=draws,
            warmup=warmup,
            chains=chains,
            seed=seed,
            init=init,
            cores=cores,
        )
        if not team.leads:
            run_chains(None, team, None, cores=request.cores, progress=False)
            return team.broadcast(None)

        store = stack.enter_context(open_checkpoint(checkpoint))
        plan = Plan(request)
        if store is not None:
            plan.resume(store)
        if progress:
            print(*plan.notices(team, store), sep="\n", file=sys.stderr, flush=True)
        for text in plan.table.warnings:
            warnings.warn(text, DataWarning, stacklevel=2)
        outcomes = run_chains(plan.job, team, store, cores=request.cores, progress=progress)
        posterior = plan.conclude(outcomes)
        if (cut_short := plan.shortfall(outcomes, store)) is not None:
            warnings.warn(cut_short, ConvergenceWarning, stacklevel=2)
        if not posterior.converged:
            warnings.warn(posterior.verdict, ConvergenceWarning, stacklevel=2)
        return team.broadcast(posterior)
