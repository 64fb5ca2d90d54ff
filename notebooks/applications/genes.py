# %% [markdown]
# # Genes: what can 60 people tell us about a network of 50 transcripts?
#
# They establish a modest number of strong links and leave most of the graph open. The posterior
# expects far more edges than it can name, so the fair summary is a list of probabilities, and
# a network cut at a stated error rate.

# %% tags=["parameters"]
p = 50
draws = 700
seed = 1

# %%
import textwrap
import warnings

import matplotlib.pyplot as plt
import numpy as np

import wwa
from support import datasets, style
from support.evidence import LIMIT, Estimate, pairs

style.use()

# %% [markdown]
# ## The data
#
# The table holds the expression of the most variable transcripts in cells from 60 unrelated people
# ([source](../../data/README.md)). Several are far from Gaussian, with two separate levels. Like
# [the paper](../../docs/references.md#van-den-boom-2022), we replace each column by the normal
# scores of its ranks, which is `transform="rank"`.

# %%
genes = datasets.genes(p)
print(f"{len(genes)} people, {p} transcripts, {p * (p - 1) // 2} possible edges")

fig, axes = plt.subplots(1, 4, figsize=(8, 2.2), sharey=True)
for ax, name in zip(axes, genes.columns, strict=False):
    ax.hist(genes[name], bins=15)
    ax.set(title=name, xlabel="expression")
axes[0].set_ylabel("people")
plt.show()

# %% [markdown]
# ## The fit
#
# The prior is the paper's, under which all graphs are equally likely. It expects far more edges
# than the data support, and `fit` warns of [that conflict](../derivations/13_learned_rate.ipynb).
# We keep it, so as to analyse what the paper did; on a table of your own, use `auto=True`.
#
# WWA flips one edge at a time,
# and these graphs have hundreds, so a run sized for a notebook may well be too short. `fit` warns
# when it is; here we print its verdict instead.

# %% tags=["nbval-ignore-output"]
warnings.filterwarnings("ignore", "The prior on edges conflicts", wwa.DataWarning)
settings = {"transform": "rank", "seed": seed, "progress": False}
with warnings.catch_warnings():
    warnings.simplefilter("ignore", wwa.ConvergenceWarning)
    short = wwa.fit(genes, sampler="wwa", draws=2 * draws, **settings)

assert short.diagnostics.rhat < 1.3
print(textwrap.fill(short.verdict, 95))
short.plot_trace().set_title("WWA")
plt.show()

# %% [markdown]
# The default sampler, [nodewise](../derivations/11_nodewise.ipynb), changes many edges in one move.
# It has the same target, and its chains forget their past much sooner.

# %% tags=["nbval-ignore-output"]
posterior = wwa.fit(genes, draws=draws, **settings)
assert posterior.converged
print(textwrap.fill(posterior.verdict, 95))
posterior.plot_trace().set_title("Nodewise")
plt.show()

# %% [markdown]
# The two runs must agree within their Monte Carlo errors. On graphs this dense, both take their
# auxiliary draws from Gibbs sweeps, an approximation that
# [derivation 9](../derivations/09_gwishart.ipynb) explains.

# %% tags=["nbval-ignore-output"]
fits = {"wwa": short, "nodewise": posterior}
size = {
    name: Estimate(fit.diagnostics.mean_edges, fit.diagnostics.mcse) for name, fit in fits.items()
}
for name, fit in fits.items():
    print(f"{name:8}  {size[name].value:.1f} ± {size[name].se:.1f} edges on average,", end=" ")
    print(f"{fit.exact_share:.0%} of the auxiliary draws exact")
assert size["wwa"].distance(size["nodewise"]) < LIMIT

# %% [markdown]
# ## The answer
#
# Most pairs have a low probability that is not zero, and together they account for much of a
# sampled graph. From here on we use the nodewise run.

# %%
probability = pairs(posterior.edge_probabilities.to_numpy())
posterior.plot_probabilities()
plt.show()

fig, (left, right) = plt.subplots(1, 2, figsize=(8, 3), width_ratios=[1.6, 1])
left.hist(probability, bins=np.linspace(0, 1, 41))
left.set(xlabel="edge probability", ylabel="pairs")
right.scatter(probability, pairs(short.edge_probabilities.to_numpy()), s=5, alpha=0.5)
right.axline((0, 0), slope=1, color=style.BLACK, linewidth=0.8)
right.set(xlabel="probability from nodewise", ylabel="probability from WWA")
plt.show()

# %% [markdown]
# An edge with probability $q$ is false with probability $1 - q$. So we can take edges from the most
# probable down until the expected share of false ones would pass a chosen rate, here 10%.

# %% tags=["nbval-ignore-output"]
chosen = pairs(posterior.select(fdr=0.1).to_numpy())
assert 0 < chosen.sum() < posterior.diagnostics.mean_edges / 2
assert np.mean(1 - probability[chosen]) <= 0.1
posterior.plot_network(fdr=0.1)
plt.show()

# %% [markdown]
# The edges that are surest also come with a size and its uncertainty.

# %%
posterior.plot_intervals(top=15)
plt.show()

# %% [markdown]
# [The gene experiment](../experiments/gene_costs.ipynb) compares the paper's samplers on these
# data, and on all 100 transcripts.
