"""The figures that the notebooks on larger models share."""

from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np

from support import style
from support.evidence import LIMIT, Estimate


def show_edges(
    panels: Mapping[str, np.ndarray],
    truths: np.ndarray | Sequence[np.ndarray],
    quantity: str = "edge probability",
) -> None:
    """Show matrices of probabilities side by side, with a dot on each pair that is true.

    `truths` is one adjacency matrix for all panels, or one for each.
    """
    fig, axes = plt.subplots(1, len(panels), figsize=(2.7 * len(panels) + 1, 3.0), sharey=True)
    p = np.shape(truths)[-1]
    graphs = np.broadcast_to(truths, (len(panels), p, p))
    ticks = range(0, p, 1 + p // 13)
    for ax, (title, probabilities), truth in zip(axes, panels.items(), graphs, strict=True):
        image = ax.imshow(np.asarray(probabilities), vmin=0, vmax=1)
        ax.plot(*np.nonzero(truth), "o", ms=4, color=style.ORANGE)
        ax.set(title=title, xlabel="variable", xticks=ticks, yticks=ticks)
    axes[0].set_ylabel("variable")
    fig.colorbar(image, ax=axes, label=f"{quantity}\n(dots: the truth)", shrink=0.85)
    plt.show()


def show_joint_test(expected: Mapping[str, float], right: Estimate, broken: Estimate) -> None:
    """Show how far the averages of a sampler and of its broken copy lie from their true values."""
    _, ax = plt.subplots(figsize=(7, 1.0 + 0.35 * len(expected)))
    ax.axvspan(-LIMIT, LIMIT, color=style.GREY, alpha=0.15, linewidth=0, label="passes")
    for label, (value, se), marker, colour in [
        ("the sampler", right, "o", style.COLOURS["nodewise"]),
        ("planted error", broken, "X", style.COLOURS["broken"]),
    ]:
        distances = (value - np.array(list(expected.values()))) / se
        ax.plot(distances, list(expected), marker, color=colour, label=label)
    ax.margins(y=0.15)
    ax.invert_yaxis()
    ax.set_xlabel("average − true value, in standard errors")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    plt.show()
