# %% [markdown]
# # How much cheaper is WWA than DCBF on cycle graphs?
#
# Many times cheaper, under the paper's conditions and under ours. At 40 nodes the largest part of
# the gain needs neither the informed proposal nor delayed acceptance. Each of those adds to it, but
# the two together do no better than delayed acceptance alone.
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
# A ring is a hard case for DCBF, which redraws all of $K$ for every edge that it visits, where WWA
# does so once an iteration. It has no complete separator, so a draw does not split into smaller
# ones.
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
# ## Where the gain comes from
#
# Go from DCBF to WWA one change at a time. Each change can shorten an iteration, or improve the
# mixing by shortening $\tau$. A factor above 1 is a gain. The two multiply to the factor in the
# cost only roughly, because each is a ratio of means over the replicates.

# %%
for run in experiment:
    show.gain_table(run)

for gwishart in runs.TIMING:
    first, delayed, informed = (
        runs.compare(experiment[0], "cycle40", *change, gwishart)
        for change in [("dcbf", "plain"), ("plain", "delayed"), ("delayed", "wwa")]
    )
    assert first.low > delayed.high and delayed.low > 1 > informed.value

# %% [markdown]
# In the recorded run:
#
# - **The first change lowers the cost most, and helps both time and mixing.** It is really two
#   changes. WWA redraws $K$ once an iteration, which saves time. And half of its proposals remove
#   an edge, where DCBF picks any pair, and so seldom tries to remove one of a ring's few edges.
# - **Delayed acceptance saves time.** It makes an auxiliary draw only for a flip that has passed
#   the first stage.
# - **The informed proposal trades time for mixing.** It scans all pairs, and makes an auxiliary
#   draw for each of the many more flips that pass. Many cores can shorten the scan, but not those
#   draws.
#
# Even informed proposals are accepted only about half the time, or less. On a sparse graph the base
# proposal [leaves a factor](../derivations/07_informed_proposal.ipynb) of
# $(n_{\text{pairs}} - \lvert E \rvert) / (\lvert E \rvert + 1)$ in the ratio, about 18 here. The
# chain then proposes too many removals, and pays for a scan to reject each.

# %%
for run in experiment:
    show.mixing_table(run)
    assert (run.under("auto").failures == 0).all()

# %% [markdown]
# [The next notebook](uniform_costs.ipynb) repeats the comparison on dense graphs.
