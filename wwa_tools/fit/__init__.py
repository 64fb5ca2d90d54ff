"""`wwa.fit` and `wwa.compare`: from a table to a posterior."""

import os
from collections.abc import Sequence
from typing import Any

from wwa.describe import describe
from wwa.models import Model
from wwa.samplers import Sampler
from wwa_tools.defaults import DRAWS, EDGE_PRIOR, MCSE, TIME_LIMIT, WARMUP
from wwa_tools.fit.driver import Caller, drive
from wwa_tools.fit.options import GroupOptions, ModelOptions, Options, RunOptions
from wwa_tools.results import Comparison, Posterior
from wwa_tools.runner.assembly import assemble, require_agreement
from wwa_tools.runner.team import Team
from wwa_tools.tables.options import TableOptions
from wwa_tools.tables.prepare.stacking import several


def fit(
    data: Any,
    n: int | None = None,
    transform: str = "standardize",
    missing: str = "impute",
    edge_prior: Any = EDGE_PRIOR,
    df: float = 3.0,
    rate: Any = None,
    sampler: str | Sampler = "nodewise",
    draws: int | str = DRAWS,
    warmup: int | str = WARMUP,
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
    auto: bool = False,
    mcse: float = MCSE,
    time_limit: float | None = TIME_LIMIT,
    model: Model | Sequence[Model] | None = None,
    missing_codes: Any = None,
    sheet: str | int | None = None,
    separator: str | None = None,
    transpose: bool = False,
    levels: Any = None,
    covariates: Sequence[str] | str | None = None,
    lags: int = 0,
    subject: str | None = None,
    time: Sequence[str] | str | None = None,
    tails: str = "normal",
    factors: int = 0,
    multilevel: bool | None = None,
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
        `GraphPrior`, or "learned", which is `BetaBernoulli(1, 1)`.
    df
        The degrees of freedom δ of the G-Wishart prior, above 2.
    rate
        Its rate D: a positive-definite matrix, a number that multiplies the identity, or
        "learned" for a diagonal that the data choose.
    sampler
        "nodewise", "wwa", "dcbf", "cl", or a sampler with options, such as ``WWA(delayed=False)``.
    draws
        The iterations kept from each chain, or "auto" to go on until the run has converged.
    warmup
        The iterations before them, in which a chain adapts, or "auto" to go on while chains
        drift. That is the default with `auto` or ``draws="auto"``.
    chains
        The number of independent chains.
    seed
        An integer. Without one, a seed is drawn and kept in the result's settings.
    init
        The starting graph: "empty" or an adjacency matrix. By default each chain draws its own.
    comm
        An mpi4py communicator, all of whose ranks make this call and get the result. Their
        arguments must agree, except that a rank whose `data` is None takes those of rank 0.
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
        The most threads to work with. By default, all cores; with `comm`, one for each rank.
    auto
        Learn `rate` and `edge_prior`, and set `draws` to "auto", wherever no value is given.
    mcse
        With ``draws="auto"``, the largest Monte Carlo error that an edge's probability may keep.
    time_limit
        Seconds of sampling after which the run stops, or None. With a fixed number of draws
        there is no limit unless one is given.
    model
        A `Model` of your own, or several, whose unknowns are sampled with the graph.
    missing_codes
        Cells that stand for a missing value: a list, or a mapping of columns to lists.
    sheet, separator, transpose
        The sheet of a workbook, the mark between the cells of a text file, and whether the table
        has a row for each variable.
    levels
        Answers in words, from lowest to highest: a list, or a mapping of columns to lists.
    covariates
        Columns, of numbers, categories or dates, to adjust for. They are not nodes.
    lags
        Adjust for this many rows before each, and find which lagged effects exist.
    subject
        The column that says whose row it is. Each subject has a mean, and no lag joins two.
    time
        A column of numbers or dates, or the columns of a day and a beep. It orders each subject's
        rows, and no lag crosses a gap in it.
    tails
        "normal", or "student" for rows from a t law whose degrees of freedom are learned.
    factors
        At most this many hidden factors act on the columns. The graph is that of what they leave.
    multilevel
        Let the subjects' means and lagged effects come from a population, and count subjects, not
        rows, as the evidence. By default it is off, or with `auto` on from ten subjects.

    Raises
    ------
    InputError
        For input that cannot be used, before any sampling.

    Warns
    -----
    DataWarning
        If something in the data bears on how to read the result, or conflicts with the prior.
    ConvergenceWarning
        If the chains have not been shown to converge, or were interrupted.
    """
    with assemble(comm) as team:  # so that an argument refused on one rank is refused on all
        reading = TableOptions(
            n=n,
            transform=transform,
            missing=missing,
            columns=columns,
            exclude=exclude,
            missing_codes=missing_codes,
            sheet=sheet,
            separator=separator,
            transpose=transpose,
            levels=levels,
            covariates=covariates,
            subject=subject,
            time=time,
            lags=lags,
        )
        priors = ModelOptions(
            edge_prior=edge_prior,
            df=df,
            rate=rate,
            forced=forced,
            forbidden=forbidden,
            model=model,
            auto=auto,
            tails=tails,
            factors=factors,
            multilevel=multilevel,
        )
        run = RunOptions(
            sampler=sampler,
            draws=draws,
            warmup=warmup,
            chains=chains,
            seed=seed,
            init=init,
            cores=cores,
            mcse=mcse,
            time_limit=time_limit,
            auto=auto,
        )
        return _together(data, Options(reading, priors, run), team, Caller(checkpoint, progress))


def compare(
    data: Any,
    by: str | None = None,
    *,
    share: bool | None = None,
    paired: str | None = None,
    **options: Any,
) -> Comparison:
    """Fit a network to each group of rows, on the same columns, and compare them.

    ``test()`` of the result says whether they differ.

    Parameters
    ----------
    data, options
        As for `fit`. Each group is transformed by itself, and all have one checkpoint. `data`
        may also map each group's label to its table, or list a file for each group.
    by
        The column that says which group a row is in. With a table for each group it is optional,
        and says what the labels are, as in "sex".
    share
        Whether the prior favours edges that the groups have in common, by as much as the data
        suggest. Otherwise the groups are independent. By default only `auto` shares.
    paired
        A column of ids that match rows across the groups, such as a person's before and after.
        The test then shuffles within these.
    """
    caller = Caller(options.pop("checkpoint", None), options.pop("progress", True))
    with assemble(options.pop("comm", None)) as team:
        chosen = Options.from_keywords(options | {"by": by, "paired": paired}, GroupOptions(share))
        return _together(data, chosen, team, caller)


def _together(data: Any, options: Options, team: Team, caller: Caller) -> Any:
    """All ranks ask for the same fit, and all get its result."""
    if team.size > 1:
        require_agreement(team, _comparable(data, options, caller))
    return team.broadcast(drive(data, options, team, caller))


def _comparable(data: Any, options: Options, caller: Caller) -> dict[str, Any] | None:
    """What the ranks must agree on. None for a rank that has no table, and so asks for nothing."""
    parts = dict((several(data) if options.groups else None) or {"": data})
    for label, part in parts.items():
        if isinstance(part, str | os.PathLike):
            parts[label] = os.path.realpath(part) if os.path.exists(part) else None
    if any(part is None for part in parts.values()):
        return None
    asked = {"data": parts, "checkpoint": caller.checkpoint, **options.keywords()}
    if options.groups is not None:
        asked |= vars(options.groups)
    del asked["cores"]
    return describe(asked)
