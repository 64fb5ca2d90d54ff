# %% [markdown]
# # When does decomposing the graph make a G-Wishart draw cheaper?
#
# When the largest prime component is much smaller than the graph, and then by a large factor. A
# uniformly drawn graph of 20 nodes or more is nearly always prime, and the attempt costs little.
#
# This reproduces the figure on graph decomposition in the appendix of
# [the paper](../../docs/references.md#van-den-boom-2022).

# %% tags=["parameters"]
tables = []  # the workflow passes its own, which are shown after the recorded ones

# %%
import matplotlib.pyplot as plt

from lab import runs, show
from support import style

style.use()
experiment = runs.load("decomposition", tables)

# %% [markdown]
# ## The experiment
#
# A graph can be cut along its complete separators into prime components, and
# [each of those can be drawn alone](../derivations/09_gwishart.ipynb). A complete component needs
# only a Wishart draw. We time a draw from $W_G(3, D)$, the search for the components included. The
# rate is $D = I + 100\, \Sigma$, with the covariance $\Sigma$ of
# [the cycle experiment](cycle_costs.ipynb). There are three kinds of graph:

# %%
KINDS = {
    "chordal": "Ring with chords from one node",
    "uniform": "Each edge with probability 1/2",
    "sparse": "Each edge with probability 2/(p−1)",
}
METHODS = {
    "whole": ("Lenkoski, whole graph", style.VERMILION),
    "decomposed": ("Lenkoski, decomposed", style.BLUE),
    "auto": ("Our draw", style.GREEN),
}

# %% [markdown]
# All times here are **measured** on one core. Lines are medians over the replicates, and bands
# run from the 2.5% to the 97.5% quantile. A replicate is the mean of ten draws on one graph.
#
# Our draw is `sample_gwishart`'s default: exact by rejection where that succeeds, and otherwise a
# Gibbs run from a cold start. Its ten draws share one decomposition and one burn-in. It is the
# price of a draw from nothing, and is not what our chains pay, because they keep a state to update.

# %%
for run in experiment:
    figure, axes = plt.subplots(2, 3, sharex=True, sharey="row", figsize=(8.6, 5.4))
    for (times, shares), (kind, title) in zip(axes.T, KINDS.items(), strict=True):
        for method, (label, colour) in METHODS.items():
            rows = run.table[(run.table.kind == kind) & (run.table.method == method)]
            times.plot(rows.p, rows.seconds, "o-", color=colour, label=label)
            times.fill_between(
                rows.p, rows.seconds_low, rows.seconds_high, color=colour, alpha=0.15
            )
        times.set(xscale="log", yscale="log")
        times.set_title(title, fontsize=10)
        shares.plot(rows.p, rows.share, "o-", color=style.BLACK)
        shares.fill_between(rows.p, rows.share_low, rows.share_high, color=style.GREY, alpha=0.2)
        shares.set(xlabel="nodes", ylim=(0, 1.05))
        shares.set_xticks(rows.p, rows.p)
        shares.set_xticks([], minor=True)
    axes[0, 0].set_ylabel("seconds for a draw")
    axes[1, 0].set_ylabel("share of nodes in the\nlargest prime component")
    figure.legend(*times.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.suptitle(f"{run.label}; replicates: {run.table.replicates.max()}")
    plt.show()

# %% [markdown]
# ## Beside the paper
#
# The paper gives no numbers for this figure. It finds a considerable saving where the largest
# prime component is small, and a negligible loss where there is nothing to cut.

# %%
PAPER = {"chordal": "well above 1", "uniform": "about 1", "sparse": "well above 1"}
for run in experiment:
    whole = run.table[run.table.method == "whole"]
    rows = [
        {"Graph": KINDS[kind], "Paper": PAPER[kind]}
        | {
            f"p = {row.p}": str(runs.Estimate(row.ratio, row.ratio_low, row.ratio_high))
            for row in sizes.itertuples()
        }
        for kind, sizes in whole.groupby("kind", sort=False)
    ]
    show.table(rows, f"{run.label}: mean time without decomposition over mean time with it")

    # The chords cut the ring into triangles, whatever its size.
    chordal = whole[whole.kind == "chordal"]
    assert (chordal.share * chordal.p).round().eq(3).all()
