"""The pictures of a run, by their kind. Each fits its lettering to the axes that it is given."""

from functools import cached_property, partial
from numbers import Integral
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wwa.checks import check_choice
from wwa.errors import InputError
from wwa_tools.results.diagnostics.verdict import Verdict, unsettled_between
from wwa_tools.results.estimates import answers, coefficients, evidence, hidden, people, structure
from wwa_tools.results.pictures import forests, matrices, series
from wwa_tools.results.pictures.network import Network
from wwa_tools.results.pictures.picture import Picture
from wwa_tools.results.pictures.positions import positions
from wwa_tools.results.pictures.view import View, side
from wwa_tools.results.run import Run
from wwa_tools.text import counted, listed

KINDS = (
    *("network", "probabilities", "evidence", "intervals", "centrality", "trace"),
    *("lags", "between", "spreads", "loadings", "weights"),
)
MOST_ROWS = 30
"""Of a picture with a row for each edge, variable or effect, unless `top` is given."""
_layouts: WeakKeyDictionary[Run, dict[float | None, NDArray]] = WeakKeyDictionary()


def layout(run: Run, fdr: float | None = None) -> NDArray:
    """The positions for the selected graph. They are kept, since a large one takes seconds."""
    weights, known = _weights(run, fdr), _layouts.setdefault(run, {})
    if fdr not in known:
        known[fdr] = positions(weights)
    return known[fdr].copy()


def _weights(run: Run, fdr: float | None) -> NDArray:
    return run.square(np.where(answers.selected(run, fdr), run.partial_correlation, 0))


class Gallery:
    """A run with the options of all its plot methods. Each picture heeds those that concern it."""

    def __init__(
        self,
        run: Run,
        verdict: Verdict,
        *,
        fdr: float | None = None,
        predictability: bool = False,
        threshold: float = evidence.STRONG,
        top: Any = MOST_ROWS,
        level: float = 0.95,
        variable: str | None = None,
        lag: int = 1,
        **view: Any,
    ) -> None:
        evidence.check_threshold(threshold)
        if not isinstance(top, Integral) or int(top) < 1:
            raise InputError(f"top must be a whole number of rows, at least 1, not {top!r}.")
        if variable is not None and variable not in run.names:
            raise InputError(
                f"There is no variable {variable!r}. The names are {listed(run.names)}."
            )
        if not isinstance(predictability, bool | np.bool_):
            raise InputError(f"predictability must be True or False, not {predictability!r}.")
        self.run, self.verdict, self.fdr = run, verdict, fdr
        self.unsettled = run.square(verdict.unsettled)
        self.view = View(run.names, partial(layout, run, fdr), **view)
        self.predictability, self.threshold, self.variable = predictability, threshold, variable
        self.top, self.level, self.lag = int(top), answers.check_fraction("level", level, 0.95), lag

    def of_kind(self, kind: str) -> Picture:
        """The picture that the method of this name gives."""
        check_choice("kind", kind, KINDS)
        return getattr(self, kind)()

    @cached_property
    def centralities(self) -> pd.DataFrame:
        """The table that the picture of centrality shows."""
        return structure.quick_centrality(self.run, self.view.groups, self.level)

    def network(self) -> Picture:
        """The selected graph. Colour gives the sign of an edge, width its strength."""
        rings = structure.quick_predictability(self.run) if self.predictability else None
        title = self._title(self.run, "Within subjects: " if self.run.settings.subject else "")
        weights = _weights(self.run, self.fdr)
        drawn = Network(weights, title, unsettled=self.unsettled, predictability=rings)
        return self.view.picture("The network of the probable edges", [drawn])

    def between(self) -> Picture:
        """The same for the subjects' long-run means, on the same layout."""
        run = people.between(self.run)
        unsettled = run.square(unsettled_between(self.run, self.verdict))
        title = self._title(run, "Between subjects: ")
        drawn = Network(_weights(run, self.fdr), title, unsettled=unsettled)
        return self.view.picture("The network between subjects", [drawn])

    def _title(self, run: Run, level: str) -> str:
        edges = counted(int(answers.selected(run, self.fdr).sum()), "edge")
        if self.fdr is None:
            return f"{level}{edges} with probability above 0.5"
        return f"{level}{edges} with a false discovery rate of {self.fdr:g}"

    def lags(self, lag: int | None = None) -> Picture:
        """An arrow from each variable to those that it probably helps to predict later on."""
        lag = self.lag if lag is None else lag
        weights = coefficients.lag_weights(self.run, lag)
        count = counted(int(np.count_nonzero(weights)), "effect")
        title = f"{count} at lag {lag} with probability above 0.5"
        drawn = Network(weights, title, "standardised effect", directed=True)
        return self.view.picture("The probable lagged effects", [drawn])

    def probabilities(self) -> Picture:
        """The matrix of edge probabilities."""
        draw = partial(matrices.probabilities, run=self.run, unsettled=self.unsettled)
        return Picture("The matrix of edge probabilities", self._square, draw)

    def evidence(self) -> Picture:
        """The matrix of verdicts."""
        draw = partial(
            matrices.evidence, run=self.run, unsettled=self.unsettled, threshold=self.threshold
        )
        return Picture("The matrix of present, absent and undecided pairs", self._square, draw)

    @property
    def _square(self) -> tuple[float, float]:
        return side(len(self.run.names)) + 1.2, side(len(self.run.names))

    def intervals(self) -> Picture:
        """The most probable edges, with intervals."""
        top = min(self.top, len(self.run.probability))
        draw = partial(forests.intervals, run=self.run, top=top, level=self.level)
        return Picture("Partial correlations with credible intervals", forests.size(top), draw)

    def centrality(self) -> Picture:
        """The strongest variables, with intervals."""
        top = min(self.top, len(self.run.names))
        draw = partial(forests.centrality, table=self.centralities, top=top, level=self.level)
        return Picture("Centrality with credible intervals", forests.size(top), draw)

    def spreads(self) -> Picture:
        """The lagged effects that vary most between subjects."""
        people.between(self.run, "spreads")
        effects = coefficients.standardised_lags(self.run).nlargest(self.top, "spread")
        draw = partial(forests.spreads, names=self.run.names, effects=effects)
        return Picture("How lagged effects vary between subjects", forests.size(len(effects)), draw)

    def loadings(self) -> Picture:
        """The variables that load most on the hidden factors."""
        table, shares = hidden.loadings(self.run), answers.learned(self.run)["factor_share"]
        top = min(self.top, len(table))
        draw = partial(forests.loadings, table=table, shares=shares, top=top)
        return Picture("The loadings of the hidden factors", forests.size(top + 1), draw)

    def weights(self) -> Picture:
        """The rows' weights under heavy tails."""
        draw = partial(series.weights, found=hidden.row_weights(self.run))
        return Picture("The weight of each row", series.SIZE, draw)

    def trace(self) -> Picture:
        """The course of the chains."""
        draw = partial(series.trace, run=self.run, variable=self.variable)
        return Picture("The draws of each chain", series.SIZE, draw)
