# %% [markdown]
# # Do the approximation and the balancing function change how fast WWA converges?
#
# Yes: without the approximation the chain takes a few iterations longer to leave the empty graph,
# as the paper finds. The square-root balancing function, which the paper finds worse, converges
# faster on this ring and mixes about as well.
#
# This reproduces the figure on convergence in the appendix of
# [the paper](../../docs/references.md#van-den-boom-2022), and the comparison of balancing
# functions that its Section 2.3 reports without showing.

# %% tags=["parameters"]
tables = []  # the workflow passes its own, which are shown after the recorded ones

# %%
import matplotlib.pyplot as plt

from lab import runs, show
from support import style

style.use()
convergence, balance = runs.load("convergence", tables), runs.load("balance", tables)

# %% [markdown]
# ## From the empty graph
#
# The data are those of [the cycle experiment](cycle_costs.ipynb) at $p = 40$, but the chains start
# with no edges. WWA is compared with two variants that have the same target:
#
# - The ratio of normalising constants in the informed proposal and in the first stage is taken as
#   1, in place of [the approximation](../derivations/06_approximation.ipynb).
# - The [balancing function](../derivations/07_informed_proposal.ipynb) is $g(t) = \sqrt t$, in
#   place of $t/(1+t)$.
#
# The paper draws one chain of each kind. We draw the median over the replicates between its
# quartiles, on a logarithmic axis because the climb is short.

# %%
for run in convergence:
    figure, axes = plt.subplots(1, 2, sharey=True, figsize=(8.6, 3.8))
    for ax, gwishart in zip(axes, runs.TIMING, strict=True):
        show.traces(ax, run, "cycle40", gwishart, mark_rough=False)
        ax.set(xscale="log", title=f"With {show.DRAWS[gwishart]}")
    show.legend(figure, list(run.table.sampler.unique()))
    figure.suptitle(f"{run.label}; replicates: {run.table.replicate.nunique()}")
    plt.show()

# %% [markdown]
# Two numbers sum this up. The *climb* is the number of iterations to 30 edges, three quarters of
# the ring. The *distance* is that of the edge count from the true 40, averaged over the first 50
# iterations, and so it also counts an overshoot.

# %%
PAPER = {"wwa": "–", "constant": "slightly slower", "sqrt": "slower"}
for run in convergence:
    rows = []
    for (gwishart, sampler), chains in run.table.groupby(["gwishart", "sampler"]):
        row = {"Draws": show.DRAWS[gwishart], "Sampler": show.NAMES[sampler]}
        for column, name in [("arrival", "Climb"), ("distance", "Distance")]:
            ratio = runs.compare(run, "cycle40", sampler, "wwa", gwishart, column)
            row |= {name: runs.number(chains[column].mean()), f"{name} over WWA's": str(ratio)}
        rows.append(row | {"Paper": PAPER[sampler]})
    show.table(rows, f"{run.label}: means over the replicates, with 95% intervals")
    assert run.table[run.table.sampler == "wwa"].arrived.all()

# %% [markdown]
# The overshoot suggests why. Far from the posterior, many pairs look like good edges. The function
# $t/(1+t)$ is near 1 for all of them, so the chain adds false edges with the true ones and must
# then remove them. The square root has no bound, and prefers the strongest. That suits a ring,
# whose true edges are strong; the paper does not say on which data it found the square root worse.
#
# ## Mixing, from the true graph
#
# The paper also reports that the square root mixes worse once the chain has converged. For that
# the chains start at the ring, as in the cycle experiment.

# %%
for run in balance:
    show.mixing_table(run)
    row = {"Paper": "above 1"} | {
        conditions: str(runs.compare(run, "cycle40", "sqrt", "wwa", gwishart))
        for gwishart, conditions in show.CONDITIONS.items()
    }
    show.table([row], f"{run.label}: cost with the square root over cost with t/(1+t)")
