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
# for every pair, then $K$ from $\mathcal{W}_G(3, I)$, then $n = 2p$ rows. The prior is the same
# coin. The samplers, their start at the true graph and the measure of cost are those of
# [the cycle experiment](cycle_costs.ipynb).
#
# A graph with half of all edges is nearly always a single prime component. Exact rejection
# sampling seldom succeeds on it, so most of our auxiliary draws come from Gibbs updates and are
# approximate, as the last table shows. So is the draw of the true $K$, which ends a Gibbs run;
# both sets of conditions use the same data.

# %%
for run in experiment:
    show.cost_figure(run)

# %% [markdown]
# ## Beside the paper

# %%
for run in experiment:
    show.speedup_table(run)

# %% [markdown]
# ## Where the cost comes from
#
# Lenkoski's iteration is about as slow for the prior as for the posterior on these graphs.
# Dropping the posterior draw therefore saves much less than on a ring, and what delayed
# acceptance saves depends on an approximation that
# [worsens with density](../derivations/06_approximation.ipynb).

# %%
for run in experiment:
    show.mixing_table(run)

# %%
for run in experiment:
    shares = run.under("auto").groupby(["p", "sampler"]).exact_share.mean().unstack()
    assert shares.stack().between(0, 1).all()
    rows = [
        {"Nodes": p} | {show.NAMES[sampler]: f"{share:.0%}" for sampler, share in row.items()}
        for p, row in shares.iterrows()
    ]
    show.table(rows, f"{run.label}: the share of our auxiliary draws that were exact")

# %% [markdown]
# [The next notebook](gene_costs.ipynb) moves to real data.
