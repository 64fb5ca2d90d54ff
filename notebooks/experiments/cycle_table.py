# %% [markdown]
# # How well does each sampler recover a cycle and its precision matrix?
#
# On ten nodes the samplers agree closely, BDgraph less so, and 15 observations are too few to
# recover the ring. On a hundred nodes WWA with our draws recovers it, and is the only recorded
# chain with enough effective samples to judge. The paper's KL and Frobenius rows measure the
# distance to the true covariance, so we give them both as printed and as defined.
#
# This reproduces the table of performance measures in the appendix of
# [the paper](../../docs/references.md#van-den-boom-2022).

# %% tags=["parameters"]
tables = []  # the workflow passes its own, which are shown after the recorded ones

# %%
import numpy as np

from lab import paper, runs, show
from lab.gather import divergence
from support import datasets

experiment = runs.load("cycle_table", tables)

# %% [markdown]
# ## The measures
#
# The model is that of [the cycle experiment](cycle_costs.ipynb), with one set of data for each of
# $p = 10$ and $p = 100$, and every chain starts at the empty graph. Our data are another draw than
# the paper's, so the two tables should show the same pattern but not the same digits.
#
# - **Largest and mean squared difference** of the edge probabilities from WWA's. At $p = 100$ that
#   is WWA with no informed proposal. CL and BDgraph are held against WWA with our draws.
# - **Least likely true edge and most likely false edge.** The median probability graph is the
#   cycle if the first is above one half and the second below.
# - **Probability of the cycle**, the share of the chain that is spent at the true graph.
# - **KL**, for the true $K$ and the posterior mean $\hat K$, is
#   $\tfrac12 \{\operatorname{tr}(K^{-1}\hat K) - p - \log\det(K^{-1}\hat K)\}$.
# - **Frobenius** is $\lVert \hat K - K \rVert_F$.
# - **Cost** is the time for an independent sample, from all the kept iterations.
#
# The paper defines KL and Frobenius like this, but prints them with $K^{-1}$ in the place of $K$.
# A perfect estimate, $\hat K = K$, should score zero. Scored that way, it gets nearly the paper's
# numbers:

# %%
for p, stated in paper.CYCLE.groupby("p").first().iterrows():
    _, K = datasets.cycle(p, seed=0)
    covariance = np.linalg.inv(K)
    kl, frobenius = divergence(K, covariance), np.linalg.norm(K - covariance)
    print(f"p = {p}: KL {kl:.1f} (paper: {stated.kl_printed:g}), ", end="")
    print(f"Frobenius {frobenius:.1f} (paper: {stated.frobenius_printed:g})")
    assert round(frobenius) == stated.frobenius_printed
    assert abs(divergence(K, K)) < 1e-9

# %% [markdown]
# We give both forms. "As printed" can be compared with the paper, and "as defined" says how good
# the estimate is.

# %%
MEASURES = {
    "max_difference": "Largest difference",
    "mean_squared_difference": "Mean squared difference",
    "min_included": "Least likely true edge",
    "max_excluded": "Most likely false edge",
    "true_graph": "Probability of the cycle",
    "true_graph_se": "… its standard error",
    "kl_printed": "KL, as printed",
    "kl_defined": "KL, as defined",
    "frobenius_printed": "Frobenius, as printed",
    "frobenius_defined": "Frobenius, as defined",
    "cost": "Cost, s",
    "draws": "Kept iterations",
    "ess": "Effective samples",
}


def show_measures(chains, caption):
    columns = {
        show.name(chain) + "†" * int(chain.get("ess", np.inf) < runs.RELIABLE_ESS): chain
        for _, chain in chains.iterrows()
    }
    rows = [
        {"Measure": label} | {name: runs.number(chain[key]) for name, chain in columns.items()}
        for key, label in MEASURES.items()
        if key in chains and columns
    ]
    show.table(rows, caption)


def show_size(p):
    show_measures(paper.CYCLE[paper.CYCLE.p == p], "The paper's numbers")
    for run in experiment:
        for gwishart, conditions in show.CONDITIONS.items():
            chains = run.under(gwishart)
            show_measures(chains[chains.p == p], f"{run.label}. {conditions}")


# %% [markdown]
# ## Ten nodes, 15 observations
#
# CL and BDgraph make their own $G$-Wishart draws, so the same two chains stand in both of our
# tables. BDgraph's steps have unequal weights: it has no cost, and its effective samples ignore
# the weights.

# %%
show_size(10)

# %% [markdown]
# ## A hundred nodes, 150 observations
#
# The paper leaves out DCBF and the informed proposal here, for their cost. Lenkoski's iteration,
# which BDgraph also uses at every step, is very slow on this ring, so those chains are the first
# that a shorter scale cuts or leaves out.
#
# A chain from the empty graph can hold on to false edges, in place of true ones, for thousands of
# iterations. A column with a true edge at probability 0 has not converged, and says nothing about
# its sampler's accuracy. A chain that lets go of such edges only after its burn-in has very few
# effective samples, and its cost then measures that one wait.

# %%
show_size(100)
