"""The result of a fit."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wwa_tools.results import export, storage
from wwa_tools.results.diagnostics import misfit
from wwa_tools.results.diagnostics.measures import Diagnostics, diagnose, exact_share
from wwa_tools.results.diagnostics.verdict import Verdict, judge, unsettled_between
from wwa_tools.results.estimates import (
    answers,
    coefficients,
    hidden,
    laws,
    people,
    prediction,
    structure,
)
from wwa_tools.results.estimates.precisions import precisions
from wwa_tools.results.pictures.nodes import read_groups
from wwa_tools.results.report import overview, tables
from wwa_tools.results.run import Run

if TYPE_CHECKING:
    import networkx as nx
    import xarray as xr
    from matplotlib.axes import Axes

    from wwa_tools.results.pictures.plots import Gallery


class Posterior:
    """The posterior over graphs and precision matrices, from ``wwa.fit`` or ``wwa.load``.

    Matrices are p×p DataFrames labelled with the variables' names. Means and intervals average over
    graphs: a partial correlation counts as 0 in a draw without its edge.
    """

    def __init__(self, run: Run) -> None:
        self._run = run

    def __repr__(self) -> str:
        return overview.as_text(self._run, self.diagnostics, self._verdict)

    def _repr_html_(self) -> str:
        return overview.as_html(self._run, self.diagnostics, self._verdict)

    def _matrix(self, values: NDArray, diagonal: float | NDArray = 0) -> pd.DataFrame:
        names = list(self.names)
        return pd.DataFrame(self._run.square(values, diagonal), names, names, copy=False)

    @property
    def names(self) -> tuple[str, ...]:
        """The variables."""
        return tuple(self._run.names)

    @property
    def settings(self) -> dict[str, Any]:
        """The options of the fit, with the seed that repeats it."""
        return self._run.settings.as_dict()

    @property
    def notes(self) -> tuple[str, ...]:
        """What was read and set aside, followed by any warnings about the data."""
        return (*self._run.notes, *self._run.warnings)

    @property
    def interrupted(self) -> bool:
        """Whether the run was stopped before it had all its draws."""
        return self._run.interrupted

    @property
    def edge_probabilities(self) -> pd.DataFrame:
        """Posterior probability of each edge, with 0 on the diagonal.

        It averages conditional probabilities if the sampler gives them, as the default one does.
        """
        return self._matrix(self._run.probability)

    @property
    def edge_frequencies(self) -> pd.DataFrame:
        """The share of draws that hold each edge: a noisier estimate of its probability."""
        return self._matrix(self._run.frequency)

    @property
    def precision(self) -> pd.DataFrame:
        """Posterior mean of K, for the transformed data."""
        return self._matrix(self._run.precision, self._run.precision_diagonal)

    @cached_property
    def _covariance(self) -> NDArray:
        return laws.covariance(self._run, 1000)

    @property
    def covariance(self) -> pd.DataFrame:
        """Posterior mean of Σ, for the transformed data, from up to 1,000 stored draws.

        It is larger than the inverse of ``precision``. Hidden factors and heavy tails count towards
        it; what covariates, subjects and lags explain does not.
        """
        return pd.DataFrame(self._covariance, self._run.names, self._run.names, copy=True)

    @property
    def partial_correlations(self) -> pd.DataFrame:
        """Posterior mean of −K_ij / √(K_ii K_jj), with 1 on the diagonal."""
        return self._matrix(self._run.partial_correlation, 1)

    @property
    def bayes_factors(self) -> pd.DataFrame:
        """Posterior odds over prior odds of each edge.

        NaN for a forced or forbidden edge. ``summary()`` marks those that are only rough. With a
        sampler that gives no conditionals, an edge in every draw or in none has ∞ or 0.
        """
        return self._matrix(answers.bayes_factors(self._run), np.nan)

    @property
    def n_edges(self) -> NDArray:
        """The number of edges, as an array (chains, draws), cut to the shortest chain."""
        return self._run.n_edges.copy()

    @property
    def exact_share(self) -> float:
        """Share of the auxiliary G-Wishart draws that were exact; 1 if none was needed."""
        return exact_share(self._run)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """R̂, effective sample sizes, Monte Carlo errors and the cost of an independent sample."""
        return diagnose(self._run)

    @cached_property
    def _verdict(self) -> Verdict:
        return judge(self._run, self.diagnostics)

    @property
    def converged(self) -> bool:
        """Whether the run passed every convergence check."""
        return self._verdict.converged

    @property
    def verdict(self) -> str:
        """The outcome of the convergence checks in plain words, with what to do."""
        return self._verdict.text

    @property
    def unsettled(self) -> NDArray:
        """Boolean p×p array of the pairs on which the chains have not settled.

        In a run that has not converged, these have a Monte Carlo error above ``mcse``, or above
        0.05 if the number of draws was fixed.
        """
        return self._run.square(self._verdict.unsettled)

    @property
    def model_draws(self) -> dict[str, NDArray]:
        """Thinned draws of the models' unknowns, by name, as arrays (chain, draw, ...)."""
        return {name: each.draws.copy() for name, each in self._run.unknowns.sampled().items()}

    @property
    def model_means(self) -> dict[str, NDArray]:
        """Their means over all draws."""
        return {name: each.mean.copy() for name, each in self._run.unknowns.sampled().items()}

    @property
    def learned(self) -> dict[str, Any]:
        """What the fit has learned beside the network; empty under the default model and prior.

        "rate" is a Series of each D_jj over its column's variance, "edge_prior" the common
        probability of an edge, and "factor_share" a Series of each hidden factor's share of the
        variance: all posterior means. "nu" is the posterior median of the degrees of freedom.
        """
        return answers.learned(self._run)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each pair of variables.

        The columns are source, target, probability, mcse (its Monte Carlo standard error),
        partial_correlation, lower and upper (its credible interval at ``level``), bayes_factor,
        rhat, rough_factor (whether the Bayes factor is only an order of magnitude) and unsettled.
        """
        table = answers.edge_table(self._run, np.arange(len(self._run.probability)), level)
        return table.assign(unsettled=self._verdict.unsettled)

    def between(self, level: float = 0.95) -> pd.DataFrame:
        """Like ``summary``, for the network of the subjects' long-run means in a multilevel fit."""
        run = people.between(self._run)
        table = answers.edge_table(run, np.arange(len(run.probability)), level)
        return table.assign(unsettled=unsettled_between(self._run, self._verdict))

    def strength(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each variable.

        The columns are strength (the sum of its absolute partial correlations), lower and upper
        (its credible interval at ``level``) and degree (its expected number of neighbours).
        """
        return answers.node_table(self._run, level)

    def centrality(
        self, groups: Any = None, level: float = 0.95, *, draws: int = 1000
    ) -> pd.DataFrame:
        """A row for each variable. Each measure has its interval in ..._lower and ..._upper.

        The measures are strength, expected_influence (the sum of its partial correlations),
        predictability (the share of its variance that the others explain) and, with ``groups`` as
        in ``plot_network``, bridge_strength (its strength towards other groups). Here and below,
        ``draws`` is the most stored draws of K to use.
        """
        return structure.centrality(self._run, read_groups(groups, self.names), level, draws)

    def top_graphs(self, top: int = 10) -> pd.DataFrame:
        """The most probable graphs: probability, draws (that hold it), n_edges and edges."""
        return structure.top_graphs(self._run, top)

    def check(self, rows: Any, *, draws: int = 400) -> pd.DataFrame:
        """Check the model against ``rows``, fitted or new. A row for each variable.

        The columns are kurtosis (the excess, of itself or of its residual if larger), tails_p and
        heavy_tails; then curve_p, curved and curved_in (the variable whose square predicts it).
        """
        return misfit.check(self._run, rows, draws)

    def apply(self, function: Callable[[NDArray], Any], *, draws: int = 1000) -> NDArray:
        """Posterior draws of ``function(K)``, along the first axis.

        K is a p×p array for the transformed data, whose non-zero entries are the edges.
        """
        return np.array([function(K) for K in precisions(self._run, draws)])

    def predict(self, rows: Any, *, draws: int = 1000) -> pd.DataFrame:
        """``rows`` with predictive means in its empty cells, in original units.

        ``rows`` is a DataFrame, an array or a file with the fitted columns. Every row comes
        back, and so does every column that is no node, as it was.
        """
        return prediction.predict(self._run, rows, draws)

    def imputed(self, rows: Any = None, level: float = 0.95, *, draws: int = 1000) -> pd.DataFrame:
        """A row for each empty cell of the fitted table, or of ``rows``, in original units.

        The columns are row, column, mean, sd, lower and upper (its interval at ``level``).
        """
        if rows is None:
            return prediction.fitted_holes(self._run, level)
        return prediction.new_holes(self._run, rows, level, draws)

    def log_densities(self, rows: Any, *, draws: int = 1000) -> pd.Series:
        """The log predictive density of each row's observed cells, in original units; else NaN."""
        return prediction.log_densities(self._run, rows, draws)

    def score(self, rows: Any, *, draws: int = 1000) -> float:
        """The mean of ``log_densities``, in which an empty row does not count. Higher is better."""
        return prediction.score(prediction.log_densities(self._run, rows, draws))

    def coefficients(self, level: float = 0.95, *, subject: Any = None) -> pd.DataFrame:
        """A row for each effect of a covariate or a lag on a variable, in original units.

        The columns are source, target, lag (0 for a covariate), estimate, lower and upper (its
        credible interval at ``level``), probability (that a lagged effect exists), mcse (the error
        of that), rhat and spread (in a multilevel fit, the effect's standard deviation between
        subjects). Under "rank" the unit is a normal score, and under "copula" the standard
        deviation of a latent residual. ``subject`` names one whose own effects are wanted.
        """
        return coefficients.table(self._run, level, subject)

    def _subjects_table(self) -> pd.DataFrame:
        return coefficients.subjects_table(self._run)

    def loadings(self) -> pd.DataFrame:
        """Under ``factors``, the correlation of each variable (a row) with each factor (a column).

        The factors are turned to their principal axes, the largest first, and each has loadings
        whose sum is positive. ``learned["factor_share"]`` has their shares of the variance.
        """
        return hidden.loadings(self._run)

    def row_weights(self) -> pd.Series:
        """Under ``tails="student"``, each row's weight: about 1 on average, and small for outliers.

        The index is the DataFrame's, or a file's row names, or else counts the rows from 0.
        """
        return hidden.row_weights(self._run)

    def median_graph(self) -> pd.DataFrame:
        """Adjacency matrix of the edges whose probability is above one half."""
        return self._matrix(answers.selected(self._run))

    def select(self, fdr: float = 0.05) -> pd.DataFrame:
        """Adjacency matrix of the most edges whose expected share of false ones is within fdr."""
        return self._matrix(answers.selected(self._run, answers.check_fraction("fdr", fdr, 0.05)))

    def to_networkx(self, fdr: float | None = None) -> nx.Graph:
        """The median graph, or ``select(fdr)``, with both tables' columns as attributes.

        An edge's ``weight`` is its absolute partial correlation.
        """
        return export.to_networkx(self._run, fdr)

    def to_datatree(self) -> xr.DataTree:
        """The draws for ArviZ.

        Group "posterior" holds n_edges at every draw. Group "thinned" holds partial_correlation,
        precision_diagonal and strength.
        """
        return export.to_datatree(self._run)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a netCDF file that ``wwa.load`` reads."""
        storage.save(self._run, path)

    def write_edges(self, path: str | os.PathLike[str]) -> None:
        """Write ``summary()`` as CSV. A name that looks like a formula gets an apostrophe."""
        export.write_edges(self._run, self._verdict.unsettled, path)

    def write_graphml(self, path: str | os.PathLike[str], fdr: float | None = None) -> None:
        """Write ``to_networkx(fdr)`` as GraphML, for Gephi, Cytoscape or igraph."""
        export.write_graphml(self._run, path, fdr)

    def edge_table(self, fdr: float | None = None, level: float = 0.95) -> pd.DataFrame:
        """The median graph, or ``select(fdr)``, as rounded text for a paper: the strongest first.

        † marks an unsettled pair. ``summary()`` has the numbers themselves.
        """
        pairs = tables.strongest(self._run, fdr)
        return tables.edges(self._run, pairs, self._verdict.unsettled, level)

    def centrality_table(
        self, groups: Any = None, level: float = 0.95, *, draws: int = 1000
    ) -> pd.DataFrame:
        """``centrality()`` as rounded text for a paper, with each interval in brackets."""
        return tables.centrality(self.centrality(groups, level, draws=draws))

    def _gallery(self, **options: Any) -> Gallery:
        from wwa_tools.results.pictures.plots import Gallery

        return Gallery(self._run, self._verdict, **options)

    def write_report(
        self,
        path: str | os.PathLike[str],
        *,
        groups: Any = None,
        layout: Any = None,
        check: pd.DataFrame | None = None,
        sensitivity: pd.DataFrame | None = None,
        minimum: float = 0,
        predictability: bool = False,
    ) -> None:
        """Write a self-contained HTML page: the answers first, and a methods paragraph last.

        The tables of ``check`` and of ``wwa.sensitivity`` each add a section. The other options are
        those of ``plot_network``.
        """
        from wwa_tools.results.report.fit_page import write_report

        gallery = self._gallery(
            groups=groups, layout=layout, minimum=minimum, predictability=predictability
        )
        write_report(path, gallery, check, sensitivity)

    def write_picture(
        self, path: str | os.PathLike[str], kind: str = "network", **options: Any
    ) -> None:
        """Write a picture as SVG, PDF or PNG, by the file's suffix. SVG and PDF keep text as text.

        ``kind`` is what follows ``plot_`` in the name of a method, and ``options`` are those of
        that method.
        """
        self._gallery(**options).of_kind(kind).write(path)

    def layout(self, fdr: float | None = None) -> pd.DataFrame:
        """Where ``plot_network`` puts the variables: a row for each, with columns x and y."""
        from wwa_tools.results.pictures.plots import layout

        points = layout(self._run, fdr)
        return pd.DataFrame(points, pd.Index(self.names, name="variable"), ["x", "y"])

    def plot_network(
        self,
        ax: Axes | None = None,
        *,
        fdr: float | None = None,
        groups: Any = None,
        layout: Any = None,
        minimum: float = 0,
        predictability: bool = False,
    ) -> Axes:
        """Draw the median graph, or ``select(fdr)``; lines show the partial correlations.

        ``groups`` colours the nodes. It maps names to groups or groups to names, lists a group for
        each variable, or is a file of names and groups. ``layout`` places them. It is "circle", a
        table like that of ``layout()``, a mapping of names to (x, y), or a file of name, x and y.
        Edges weaker than ``minimum`` are not drawn. With ``predictability``, a ring around each
        node shows the share of its variance that the others explain.
        """
        view = {"groups": groups, "layout": layout, "minimum": minimum}
        return self._gallery(fdr=fdr, predictability=predictability, **view).network().plot(ax)

    def plot_lags(
        self,
        ax: Axes | None = None,
        *,
        lag: int = 1,
        groups: Any = None,
        layout: Any = None,
        minimum: float = 0,
    ) -> Axes:
        """Draw the probable effects at one lag as arrows, on the layout of ``plot_network``."""
        return self._gallery(lag=lag, groups=groups, layout=layout, minimum=minimum).lags().plot(ax)

    def plot_between(
        self,
        ax: Axes | None = None,
        *,
        fdr: float | None = None,
        groups: Any = None,
        layout: Any = None,
        minimum: float = 0,
    ) -> Axes:
        """Draw the network of ``between()``, on the layout of ``plot_network``."""
        gallery = self._gallery(fdr=fdr, groups=groups, layout=layout, minimum=minimum)
        return gallery.between().plot(ax)

    def plot_spreads(self, ax: Axes | None = None, *, top: int = 30) -> Axes:
        """Draw the ``top`` lagged effects that vary most between subjects, with their ranges."""
        return self._gallery(top=top).spreads().plot(ax)

    def plot_probabilities(self, ax: Axes | None = None) -> Axes:
        """Draw the matrix of edge probabilities."""
        return self._gallery().probabilities().plot(ax)

    def plot_evidence(self, ax: Axes | None = None, *, threshold: float = 10) -> Axes:
        """Draw which pairs are present, absent or undecided.

        Present is a Bayes factor above ``threshold``, and absent one below its reciprocal.
        """
        return self._gallery(threshold=threshold).evidence().plot(ax)

    def plot_trace(self, ax: Axes | None = None, *, variable: str | None = None) -> Axes:
        """Draw each chain's number of edges, or its diagonal entry of K for one variable."""
        return self._gallery(variable=variable).trace().plot(ax)

    def plot_intervals(self, ax: Axes | None = None, *, top: int = 30, level: float = 0.95) -> Axes:
        """Draw the partial correlations of the ``top`` most probable edges, with intervals."""
        return self._gallery(top=top, level=level).intervals().plot(ax)

    def plot_centrality(
        self, ax: Axes | None = None, *, groups: Any = None, top: int = 30, level: float = 0.95
    ) -> Axes:
        """Draw each measure of ``centrality``, with intervals, for the ``top`` strongest nodes."""
        return self._gallery(groups=groups, top=top, level=level).centrality().plot(ax)

    def plot_loadings(self, ax: Axes | None = None, *, top: int = 30) -> Axes:
        """Draw ``loadings()`` for the ``top`` variables that load most on one factor or another."""
        return self._gallery(top=top).loadings().plot(ax)

    def plot_weights(self, ax: Axes | None = None) -> Axes:
        """Draw ``row_weights()``, and name the most outlying rows."""
        return self._gallery().weights().plot(ax)


def slowest(posteriors: Iterable[Posterior]) -> Posterior:
    """The one that is furthest from having converged."""
    return max(posteriors, key=lambda each: (not each.converged, each._run.mcse.max()))
