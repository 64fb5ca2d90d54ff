# %% [markdown]
# # How much cheaper is WWA than DCBF on uniformly drawn graphs?
#
# Several times cheaper, and more so on larger graphs, though by less than on rings. All samplers
# mix slowly on these dense graphs, so only long runs can rank them at the larger sizes.
#
# This reproduces Section 3.2 and Figure 2 of
# [the paper](../../docs/references.md#van-den-boom-2022), which finds WWA 3.3 times cheaper than
# DCBF at $p = 40$.

# %% tags=["parameters"]
tables = []  # the workflow passes its own, which are shown after the recorded ones

# %%
from lab import runs, show
from support import style

style.use()
experiment = runs.load("uniform_costs", tables)

# %% [markdown]
# ## The experiment
#
# Here the data come from the model itself. Each replicate draws a graph by tossing a fair coin
# for every pair, then $K$ from $W_G(3, I)$, then $n = 2p$ rows. The prior is the same
# coin. The samplers, their start at the true graph and the measure of cost are those of
# [the cycle experiment](cycle_costs.ipynb).
#
# From 20 nodes on, a graph with half of all edges is nearly always a single prime component, and
# exact rejection sampling seldom succeeds on it. Our auxiliary draws then come from Gibbs updates
# and are approximate, as the last table shows. So is the draw of the true $K$, which ends a Gibbs
# run; both sets of conditions use the same data.

# %%
for run in experiment:
    show.cost_figure(run)

# %% [markdown]
# ## Beside the paper

# %%
for run in experiment:
    show.speedup_table(run)

# %% [markdown]
# ## Where the gain comes from
#
# The changes are those of [the cycle experiment](cycle_costs.ipynb). With Lenkoski's draws,
# redrawing $K$ once an iteration only halves an iteration's time, as it would if a draw from the
# prior cost as much as one from the posterior. Here DCBF too tries a removal half the time. With
# our draws, all that the first change gains is time, and delayed acceptance adds nothing clear.
#
# With half of all edges present, [the factor](../derivations/07_informed_proposal.ipynb) that
# hinders the informed proposal on a ring is near 1. More of its proposals are accepted, and with
# our draws it repays its cost. With Lenkoski's the recorded chains are too short to tell.

# %%
for run in experiment:
    show.gain_table(run)
    show.mixing_table(run)
assert runs.compare(experiment[0], "uniform40", "delayed", "wwa", "auto").low > 1

# %%
for run in experiment:
    shares = run.under("auto").groupby(["p", "sampler"]).exact_share.mean().unstack()
    assert shares.loc[10].min() > 0.9 and not (shares.loc[20:] > 0.5).any(axis=None)
    rows = [
        {"Nodes": p} | {show.NAMES[sampler]: f"{share:.0%}" for sampler, share in row.items()}
        for p, row in shares.iterrows()
    ]
    show.table(rows, f"{run.label}: the share of our auxiliary draws that were exact")

# %% [markdown]
# [The next notebook](gene_costs.ipynb) moves to real data.
