# %% [markdown]
# # Does WWA converge sooner and mix better than DCBF on the gene data?
#
# On 50 genes, at the paper's length, both its burn-in and an independent sample take a fraction of
# DCBF's time. On 100 genes its iterations are faster too, but no recorded chain is long enough to
# compare their mixing.
#
# This reproduces Section 4 and Figure 3 of
# [the paper](../../docs/references.md#van-den-boom-2022).

# %% tags=["parameters"]
tables = []  # the workflow passes its own, which are shown after the recorded ones

# %%
import matplotlib.pyplot as plt
import networkx as nx
import numpy as np

from lab import paper, runs, show
from support import style

style.use()
experiment = runs.load("gene_costs", tables)

# %% [markdown]
# ## The experiment
#
# The data are the 50 and the 100 most variable gene expressions in 60 people, each turned into
# normal scores. All graphs are equally likely a priori. Every chain starts at the graph of a
# cross-validated [graphical lasso](../../docs/references.md#friedman-2008), which is sparser than
# the posterior's graphs.
#
# On 100 genes the paper runs WWA with neither the informed proposal nor delayed acceptance, because
# it finds that the approximate ratio of constants misleads there. Its DCBF chain had not converged,
# so it takes DCBF's cost from a second chain, restarted where WWA's ended. We do the same.
#
# ## Traces
#
# The traces include the burn-in. A chain that stops before it levels off says nothing about the
# posterior, and only its time an iteration means anything.

# %%
for run in experiment:
    figure, axes = plt.subplots(2, 2, sharey="row", figsize=(8.6, 6.2))
    for row, p in zip(axes, (50, 100), strict=True):
        for ax, gwishart in zip(row, runs.TIMING, strict=True):
            show.traces(ax, run, f"genes{p}", gwishart)
            ax.set_title(f"{p} genes, {show.DRAWS[gwishart]}")
    show.legend(figure, list(run.table.sampler.unique()), show.dotted())
    figure.suptitle(run.label)
    plt.show()

# %% [markdown]
# ## Beside the paper
#
# The paper's times are for its own code and machine, so compare the ratios between samplers and
# not the seconds. Some of our burn-ins are shorter than its 6,000 iterations, so their time is
# given for one iteration. R-hat compares the parts of a single chain, and should be below 1.01.


# %%
def beside_the_paper(chain):
    stated = paper.GENES.loc[chain.data, chain.sampler]
    rough = chain.ess < runs.RELIABLE_ESS
    return {
        "Genes": chain.p,
        "Sampler": show.NAMES[chain.sampler],
        "Burn-in + kept": f"{chain.warmup:,} + {chain.draws:,}",
        "Burn-in, ms an iteration": runs.number(1e3 * chain.burn_in),
        "(paper)": runs.number(1e3 * stated.warmup_seconds / 6000),
        "R-hat": (f"{chain.rhat:.3f}" + "†" * rough) if np.isfinite(chain.rhat) else "–",
        "(paper) ": f"{stated.rhat:.3f}" if np.isfinite(stated.rhat) else "–",
        "Cost, s": runs.number(chain.cost, rough),
        "(paper)  ": runs.number(stated.cost),
    }


for run in experiment:
    for gwishart, conditions in show.CONDITIONS.items():
        rows = [beside_the_paper(chain) for chain in run.under(gwishart).itertuples()]
        show.table(rows, f"{run.label}. {conditions}")
    assert (run.under("auto").failures == 0).all()

# %% [markdown]
# ## The network
#
# These are the pairs that WWA, with our draws, joins with a probability above 0.9. The prior gives
# every pair one half and there are only 60 people, so a probability near one half is no evidence.
# [The gene application](../applications/genes.ipynb) names the genes and runs chains until they
# agree.

# %%
for run in experiment:
    edges = run.extra("edges")
    figure, axes = plt.subplots(1, 2, figsize=(8.6, 4.4))
    for ax, p, sampler in zip(axes, (50, 100), ("wwa", "plain"), strict=True):
        chain = run.chains(f"genes{p}", sampler, "auto")
        ax.axis("off")
        if chain.empty:
            ax.set_title(f"{p} genes: not run at this scale")
            continue
        likely = edges[(edges.p == p) & (edges.probability > 0.9)]
        network = nx.from_pandas_edgelist(likely)
        places = nx.spring_layout(network, seed=0, method="energy")
        nx.draw(network, places, ax, node_size=18, node_color=style.BLUE, edge_color=style.GREY)
        warning = f"\n({show.ROUGH})" if runs.is_rough(chain) else ""
        ax.set_title(f"{p} genes: {len(likely)} edges among {len(network)} of them{warning}")
    figure.suptitle(run.label)
    plt.show()

# %% [markdown]
# [The findings](findings.ipynb) measure what Lenkoski's draws do to the number of edges on these
# data.
