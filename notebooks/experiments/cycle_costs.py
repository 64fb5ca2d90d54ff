# %% [markdown]
# # How much cheaper is WWA than DCBF on cycle graphs?
#
# Many times cheaper, under the paper's conditions and under ours. Most of the gain comes from
# redrawing $K$ less often. The informed proposal and delayed acceptance each add to it, but at 40
# nodes the two together do no better than delayed acceptance alone.
#
# This reproduces Section 3.1 and Figure 1 of
# [the paper](../../docs/references.md#van-den-boom-2022), which finds WWA 39 times cheaper than
# DCBF at $p = 40$.

# %% tags=["parameters"]
tables = []  # the workflow passes its own, which are shown after the recorded ones

# %%
from lab import runs, show
from support import style

style.use()
experiment = runs.load("cycle_costs", tables)

# %% [markdown]
# ## The experiment
#
# The true $K$ has ones on its diagonal and joins the $p$ nodes in a ring. Each replicate draws
# $n = 3p/2$ rows from it. The prior has $\delta = 3$, $D = I$ and an edge probability of
# $2/(p-1)$, so that it expects $p$ edges. Five samplers start at the true graph and make $p$ edge
# updates an iteration: WWA, WWA without one or both of its two devices, and DCBF.
#
# A sampler that moves well may still be slow, so they are compared by the time that one
# independent sample takes. With $\tau$ the integrated autocorrelation time of the number of edges,
#
# $$
# \text{cost} = \tau \times \text{seconds an iteration}
# = \frac{\text{seconds}}{\text{effective sample size}}.
# $$
#
# A ring is a hard case for DCBF. It has no separating clique, so it does not split into smaller
# problems, and its variables are so strongly correlated that Lenkoski's iteration takes many
# sweeps to settle. DCBF redraws all of $K$ for every edge that it visits, and WWA once an
# iteration.
#
# Every chain runs twice, under
# [two sets of conditions](../../docs/reproducing.md#two-sets-of-conditions).
# On the left are the paper's, whose costs are **modelled**. On the right are ours, **measured**.
# The bands are 95% bootstrap intervals for the mean over the replicates.

# %%
for run in experiment:
    show.cost_figure(run)

# %% [markdown]
# ## Beside the paper
#
# The paper states one ratio and leaves the rest to its figure. A chain that is too short
# underestimates its own autocorrelation time, so a rough cost is probably too low.

# %%
for run in experiment:
    show.speedup_table(run)

# %% [markdown]
# ## Where the cost comes from
#
# The informed proposal raises the share of proposals that are accepted. It pays for that with a
# scan of all pairs, and with an auxiliary draw for each of the many more proposals that pass the
# first stage. Many cores can shorten the scan, but not those draws.

# %%
for run in experiment:
    show.mixing_table(run)
    assert (run.table.modelled_cost <= run.table.measured_cost).all()
    assert (run.under("auto").failures == 0).all()

# %% [markdown]
# [The next notebook](uniform_costs.ipynb) repeats the comparison on dense graphs.
