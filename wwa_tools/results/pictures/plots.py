"""The pictures of a run. Each fits its lettering to the axes that it is given."""

from numbers import Integral, Real
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.image import AxesImage
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from wwa.errors import InputError
from wwa_tools.results.estimates import answers, coefficients
from wwa_tools.results.pictures import nodes, positions
from wwa_tools.results.pictures.labels import axes_points, literal, shortened
from wwa_tools.results.pictures.network import KEY, NEGATIVE, POSITIVE, UNSETTLED, draw_network
from wwa_tools.results.report.page import Picture
from wwa_tools.results.run import Run
from wwa_tools.text import counted, listed, one_line

CHAIN_COLOURS = (POSITIVE, "#e69f00", "#009e73", "#cc79a7", "#56b4e9", NEGATIVE)
SMALLEST_FONT = 4.5
TRACE_SIZE = (7.5, 3.2)


def square_size(run: Run, grouped: bool = False) -> tuple[float, float]:
    """Inches for a network or a matrix, with room for a key of groups."""
    side = float(np.clip(4.5 + len(run.names) / 11, 5, 10))
    return side + 1.2 + grouped, side


def intervals_size(run: Run, top: int) -> tuple[float, float]:
    """Inches for the intervals of the ``top`` edges."""
    if not isinstance(top, Integral) or top < 1:
        raise InputError(f"top must be a whole number of edges, at least 1, not {top!r}.")
    return 7.5, min(1.2 + 0.21 * min(top, len(run.probability)), 40)


def _axes(ax: Axes | None, size: tuple[float, float]) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def pictures(
    run: Run,
    unsettled: NDArray,
    *,
    fdr: float | None = None,
    groups: Any = None,
    layout: Any = None,
    threshold: float = 10,
    top: int = 30,
    level: float = 0.95,
    variable: str | None = None,
    lag: int = 1,
) -> dict[str, Picture]:
    """Every picture of a run by its kind, for a file or a page. None is drawn yet."""
    square = square_size(run)
    return {
        "network": Picture(
            "The network of the probable edges",
            square_size(run, groups is not None),
            lambda ax: network(run, ax, unsettled, fdr, groups, layout),
        ),
        "probabilities": Picture(
            "The matrix of edge probabilities", square, lambda ax: probabilities(run, ax, unsettled)
        ),
        "evidence": Picture(
            "The matrix of present, absent and undecided pairs",
            square,
            lambda ax: evidence(run, ax, unsettled, threshold),
        ),
        "intervals": Picture(
            "Partial correlations with credible intervals",
            intervals_size(run, top),
            lambda ax: intervals(run, ax, top, level),
        ),
        "lags": Picture(
            "The probable lagged effects",
            square_size(run, groups is not None),
            lambda ax, lag=lag: lags(run, ax, lag, groups, layout),
        ),
        "trace": Picture(
            "The draws of each chain", TRACE_SIZE, lambda ax: trace(run, ax, variable)
        ),
    }


def network(
    run: Run, ax: Axes | None, unsettled: NDArray, fdr: float | None, groups: Any, layout: Any
) -> Axes:
    """The selected graph. Colour gives the sign of an edge, width its strength."""
    chosen = answers.selected(run, fdr)
    weights = run.square(np.where(chosen, run.partial_correlation, 0))
    groups = nodes.read_groups(groups, run.names)
    points = (
        positions.positions(weights) if layout is None else nodes.read_layout(layout, run.names)
    )
    rule = "probability above 0.5" if fdr is None else f"a false discovery rate of {fdr:g}"
    title = f"{counted(int(chosen.sum()), 'edge')} with {rule}"
    ax = _axes(ax, square_size(run, groups is not None))
    return draw_network(
        ax, run.names, weights, points, title=title, groups=groups, unsettled=unsettled
    )


def lags(run: Run, ax: Axes | None, lag: int, groups: Any, layout: Any) -> Axes:
    """An arrow from each variable to those that it probably helps to predict `lag` rows later."""
    weights, groups = coefficients.lag_weights(run, lag), nodes.read_groups(groups, run.names)
    if layout is None:
        layout = positions.positions(run.square(run.partial_correlation * answers.selected(run)))
    title = (
        f"{counted(int((weights != 0).sum()), 'effect')} at lag {lag} with probability above 0.5"
    )
    ax, points = (
        _axes(ax, square_size(run, groups is not None)),
        nodes.read_layout(layout, run.names),
    )
    look: dict[str, Any] = {"groups": groups, "directed": True, "quantity": "standardised effect"}
    return draw_network(ax, run.names, weights, points, title=title, **look)


def probabilities(run: Run, ax: Axes | None, unsettled: NDArray) -> Axes:
    """The matrix of edge probabilities, with the numbers written in where they fit."""
    ax = _axes(ax, square_size(run))
    matrix = run.square(run.probability, np.nan)
    image = _matrix(ax, run, matrix, colormaps["Blues"].with_extremes(bad="0.85"), unsettled, [])
    ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0.2, 0.03, 0.6)), label="edge probability")
    if (cell := axes_points(ax).min() / len(matrix)) > 20:
        for (i, j), value in np.ndenumerate(matrix):
            if i != j:
                colour, size = "white" if value > 0.6 else "black", min(10, cell / 3.2)
                ax.text(j, i, f"{value:.2f}", ha="center", va="center", color=colour, size=size)
    return ax


def supported_factors(run: Run) -> NDArray:
    """Bayes factors as far as the run supports them: the nearest power of ten for a rough one,
    and a bound in place of the 0 or ∞ that counts can give."""
    # Three standard errors: the rule of three for an event that was never seen.
    doubt, factors = np.minimum(3 * run.mcse, 0.999), answers.bayes_factors(run)
    with np.errstate(divide="ignore", invalid="ignore"):
        bound = (doubt / (1 - doubt)) ** (1 - 2 * run.probability) * (1 - run.prior) / run.prior
        rounded = np.where(answers.rough_factors(run), 10 ** np.log10(factors).round(), factors)
    return np.where((factors == 0) | (factors == np.inf), bound, rounded)


def check_threshold(threshold: float) -> None:
    """Require a Bayes factor that can part evidence from doubt."""
    if not isinstance(threshold, Real) or not 1 < threshold < np.inf:
        raise InputError(
            f"threshold must be a Bayes factor above 1, such as 10, not {threshold!r}."
        )


def verdicts(run: Run, threshold: float) -> NDArray:
    """For each pair 0 if it is present, 1 if undecided, 2 if absent, 3 if the prior fixes it."""
    check_threshold(threshold)
    # A lower bound cannot show absence, nor an upper bound presence, nor rounding either.
    factors = np.array([supported_factors(run), answers.bayes_factors(run)])
    present, absent = (factors > threshold).all(axis=0), (factors < 1 / threshold).all(axis=0)
    return np.select([run.prior % 1 == 0, present, absent], [3, 0, 2], 1)


def evidence(run: Run, ax: Axes | None, unsettled: NDArray, threshold: float) -> Axes:
    """The matrix of pairs that their Bayes factors show to be present, absent or neither."""
    kinds = verdicts(run, threshold)
    colours = (POSITIVE, "#f0e442", "0.82", "0.25")
    labels = (
        f"present (Bayes factor above {threshold:g})",
        "undecided",
        f"absent (below 1/{threshold:g})",
        "forced or forbidden",
    )
    counts = np.bincount(kinds, minlength=3)
    keys = [Patch(color=colours[k], label=f"{n:,} {labels[k]}") for k, n in enumerate(counts)]
    ax = _axes(ax, square_size(run))
    shades = ListedColormap(colours).with_extremes(bad="white")
    _matrix(ax, run, run.square(kinds / 3, np.nan), shades, unsettled, keys)
    return ax


def _matrix(
    ax: Axes, run: Run, matrix: NDArray, shades: Colormap, unsettled: NDArray, keys: list[Patch]
) -> AxesImage:
    """Values from 0 to 1 under the variables' names, with a frame around each unsettled pair."""
    p = len(matrix)
    image = ax.imshow(matrix, cmap=shades, vmin=0, vmax=1, interpolation="none")
    cell = axes_points(ax).min() / p
    step = 1 if 0.95 * cell >= SMALLEST_FONT else int(np.ceil(12 / cell))
    labels = shortened(run.names, 20)[::step]
    style = {"fontsize": min(9, 0.8 * cell * step)} | literal(labels)
    ax.set_xticks(range(0, p, step), labels, rotation=90, **style)
    ax.set_yticks(range(0, p, step), labels, **style)
    ax.tick_params(length=0)
    ax.grid(False)
    if unsettled.any():
        frames = np.argwhere(unsettled)[:, None] + 0.42 * np.array(
            [[1, 1], [1, -1], [-1, -1], [-1, 1]]
        )
        look: dict[str, Any] = {"fc": "none", "ec": NEGATIVE, "rasterized": len(frames) > 2000}
        ax.add_collection(PolyCollection(list(frames), lw=min(2, cell / 7), **look), False)
        keys = [*keys, Patch(lw=1.5, label=UNSETTLED, **look)]
    if keys:
        ax.legend(handles=keys, loc="lower right", bbox_to_anchor=(1, 1), ncols=2, **KEY)
    return image


def trace(run: Run, ax: Axes | None, variable: str | None) -> Axes:
    """Each chain's draws (faint, thinned) and their local means (bold)."""
    if variable is None:
        draws, stride, label = run.n_edges, 1, "number of edges"
    elif variable in run.names:
        draws, stride = run.diagonals[..., run.names.index(variable)], run.diagonal_stride
        label = f"precision of {one_line(variable, 24)}"
    else:
        raise InputError(f"There is no variable {variable!r}. The names are {listed(run.names)}.")
    ax = _axes(ax, TRACE_SIZE)
    chains, length = draws.shape
    iterations = 1 + stride * np.arange(length)
    step, window = -(-length // 500), -(-length // 40)
    whole = length - length % window
    for chain, values in enumerate(draws):
        colour = CHAIN_COLOURS[chain % len(CHAIN_COLOURS)]
        ax.plot(iterations[::step], values[::step], color=colour, lw=0.5, alpha=0.3)
        x, y = (a[:whole].reshape(-1, window).mean(axis=1) for a in (iterations, values))
        marker = "o" if length == 1 else ""
        ax.plot(x, y, color=colour, lw=1.6, marker=marker, zorder=3, label=f"chain {chain + 1}")
    ax.set_xlabel("draw after warm-up" + f" (bold: means of {window * stride:,})" * (window > 1))
    ax.set_ylabel(label, **literal([label]))
    if variable is None:
        ax.yaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    if 1 < chains <= len(CHAIN_COLOURS):
        ax.margins(y=0.15)
        ax.legend(loc="upper center", ncols=chains, frameon=False, fontsize="small", borderpad=0)
    return ax


def intervals(run: Run, ax: Axes | None, top: int, level: float) -> Axes:
    """Means and credible intervals of the partial correlations of the most probable edges."""
    size = intervals_size(run, top)
    pairs = answers.most_probable(run, top)
    pairs = pairs[run.partial_correlation[pairs].argsort()]
    lower, upper = answers.intervals(run, pairs, level)
    ax = _axes(ax, size)
    means, rows = run.partial_correlation[pairs], np.arange(len(pairs))
    colours = np.where(means >= 0, POSITIVE, NEGATIVE)
    fills = np.where(answers.selected(run)[pairs], colours, "white")
    ax.axvline(0, color="0.5", lw=0.8)
    ax.hlines(rows, lower, upper, colors=colours.tolist(), lw=1.6)
    ax.scatter(means, rows, s=22, facecolors=fills.tolist(), edgecolors=colours.tolist(), zorder=3)
    names = shortened(run.names, 18)
    labels = [f"{names[run.ends[0][pair]]} – {names[run.ends[1][pair]]}" for pair in pairs]
    font = float(np.clip(0.8 * axes_points(ax)[1] / len(pairs), 3, 9))
    ax.set_yticks(rows, labels, fontsize=font, **literal(labels))
    ax.set_ylim(-0.7, len(pairs) - 0.3)
    ax.grid(True, axis="y", color="0.92", lw=0.6)
    ax.set_axisbelow(True)
    ax.set_xlabel(f"partial correlation, with {100 * level:g}% credible interval")
    if len(pairs) < len(run.probability):
        ax.set_title(f"The {len(pairs):,} most probable of {len(run.probability):,} pairs")
    return ax
