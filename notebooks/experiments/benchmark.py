# %% [markdown]
# # Which sampler gives the most accuracy for a second of computing?
#
# The [nodewise sampler](../derivations/11_nodewise.ipynb), which is why it is the default. This
# notebook races it against the package's other samplers and the R package BDgraph, and then asks
# whether the posterior finds a known graph better than the graphical lasso does.
#
# All times are CPU times on one core unless a column says otherwise. They belong to one machine, so
# compare them only within a table or figure.

# %% tags=["parameters"]
tables = []  # the results of the workflow's rule race_samplers; without them, the recorded ones

# %%
import textwrap
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import display

from lab import provenance
from lab.race import LABELS
from lab.runs import number
from support import style
from support.efficiency import RELIABLE_ESS

style.use()

# %% [markdown]
# ## The contestants
#
# | label | what runs |
# |---|---|
# | nodewise | `wwa.Nodewise()` |
# | WWA | `wwa.WWA()`: the paper's algorithm, with the informed proposal and delayed acceptance |
# | WWA, uninformed | `wwa.WWA(informed=False)` |
# | DCBF | `wwa.DCBF()`, after [Hinne and others (2014)](../../docs/references.md#hinne-2014) |
# | CL | `wwa.CL()`, after [Cheng and Lenkoski (2012)](../../docs/references.md#cheng-2012) |
# | BDgraph | [its default](../../docs/references.md#mohammadi-2019), a birth–death sampler |
#
# Ours share their linear algebra, so what differs is the algorithm. All are judged by counting
# their draws, without the [conditional estimates](../derivations/14_conditional.ipynb) that
# `wwa.fit` adds for the nodewise sampler. The runs behind the three
# figures are made by [`side_by_side.py`](../benchmarks/side_by_side.py). Where R is missing,
# they have no BDgraph. The tables under “Long runs” are always the recorded ones.


# %%
def load(name):
    """Return a table from this run of the workflow if there is one, or else the recorded one."""
    fresh = {Path(path).stem: path for path in tables}
    table, info = provenance.read(fresh.get(name, f"data/recorded/side_by_side/{name}.csv"))
    print("From this run of the workflow." if fresh else provenance.label(info))
    return table


def by_sampler(table):
    """Yield each sampler's rows and its look, always in the same order."""
    for name, label in LABELS.items():
        if len(rows := table[table.sampler == name]):
            yield rows, {"label": label, "color": style.COLOURS[name]}


# %% [markdown]
# ## Error against time
#
# The data are the paper's 50 genes, with its prior. Each point is a separate run from the empty
# graph, and its time includes a fifth spent on warm-up. The error is the root mean square, over all
# pairs, of the distance from reference probabilities. Those are
# [stored with the tests](../../tests/reference/gene50.csv), and come from long runs of a separate
# program for the nodewise move, which is not part of this project.

# %%
errors = load("errors")
fig, ax = plt.subplots(figsize=(7.5, 3.8))
for rows, look in by_sampler(errors):
    ax.loglog(rows.seconds, rows.error, "o-", ms=4, **look)
ax.axhline(
    errors.reference_error[0], color=style.BLACK, linestyle=":", label="the reference's own error"
)
ax.set(xlabel="CPU seconds", ylabel="error in an edge probability")
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()

# %% [markdown]
# A curve is flat while its chain is still on the way from the empty graph. After that, the error of
# a correct sampler falls like $1/\sqrt{t}$, so a tenth of the error is worth a hundredfold in time.
# A biased one would level off, but these runs are too short to show that.
#
# ## Cost against the number of variables
#
# Now the graph is random, with three neighbours to a node on average, and $n = 2p$. The edge prior
# is the true density, and every chain starts in the bulk of the posterior.
#
# We need a cost that can be measured from edge probabilities alone. Let the edge $e$ have the
# posterior probability $\pi(e)$. Its frequency among $n_{\text{eff}}$ independent graphs has the
# variance $\pi(e) \{1 - \pi(e)\} / n_{\text{eff}}$. So the variance between independent runs,
# summed over pairs, tells how many independent graphs a run was worth:
#
# $$
# n_{\text{eff}} = \frac{\sum_e \pi(e) \{1 - \pi(e)\}}{\sum_e \text{variance between runs}}.
# $$
#
# The cost of an independent graph is a run's time divided by that. A run that is too short to
# forget its start is still worth about one graph, so a hollow point, worth under ten, flatters its
# sampler.

# %%
sizes = load("sizes")
fig, ax = plt.subplots(figsize=(7.5, 3.8))
for rows, look in by_sampler(sizes):
    ax.loglog(rows.p, 1000 * rows.cost, "o-", ms=5, **look)
    short = rows[rows.ess < 10]
    ax.plot(short.p, 1000 * short.cost, "o", ms=5, mfc="white", color=look["color"])
ax.set_xticks(sizes.p.unique(), sizes.p.unique())
ax.set_xticks([], minor=True)
ax.set(xlabel="variables p", ylabel="CPU ms for an independent graph")
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()

# %% [markdown]
# A single-edge sampler must get round all $p(p-1)/2$ pairs to forget a graph, and mostly proposes
# flips that fail. The nodewise sampler weighs every pair twice in each iteration.
#
# ## Long runs
#
# Short runs are noisy, so [`samplers.py`](../benchmarks/samplers.py) records longer ones.
#
# ### On 50 genes, against BDgraph
#
# The variance of an edge probability between runs falls as the runs get longer, so variance × time
# does not depend on their length, and lower is better. It says nothing of bias: for that, compare
# the mean numbers of edges.

# %%
variance, info = provenance.read("data/recorded/samplers/variance.csv")
print(provenance.label(info), f"{info['settings']['runs']} runs each.")
pd.DataFrame(
    {
        "CPU seconds a run": variance.seconds.map(number),
        "worth in graphs": variance.ess.map(number),
        "mean edges": variance.mean_edges.round(1),
        "variance × seconds": variance["product"].map("{:.2e}".format),
        "its standard error": (variance.product_se / variance["product"]).map("{:.0%}".format),
        "÷ nodewise": variance.times_nodewise.map(number),
    }
).set_axis(variance.sampler.map(LABELS))

# %% [markdown]
# Here too, a run that is worth only a few graphs flatters its sampler.
#
# ### On the paper's data sets, against WWA
#
# This is the paper's own measure: the CPU time for one independent sample of the *number* of edges,
# here in milliseconds. Simulated data are averaged over replicates. A dagger marks a cost that
# rests on few effective samples.

# %%
DATA = {
    "iris4": "Iris",
    "cycle40": "40-cycle",
    "cycle100": "100-cycle",
    "uniform40": "uniform graph, p = 40",
    "genes50": "50 genes",
    "genes100": "100 genes",
}
costs, info = provenance.read("data/recorded/samplers/costs.csv")
print(provenance.label(info), f"Effort {info['settings']['effort']:g}.")
chains = costs.groupby(["data", "sampler"])
cost, rough = 1000 * chains.cost.mean().unstack(), chains.ess.min().unstack() < RELIABLE_ESS
cost["ratio"], rough["ratio"] = cost.wwa / cost.nodewise, rough.any(axis=1)
measured = cost.map(number) + rough.map(lambda is_rough: "†" * is_rough)
measured = measured.loc[list(DATA)].rename_axis(index=None, columns=None)
measured.rename(index=DATA, columns=LABELS | {"ratio": "WWA ÷ nodewise"})

# %% [markdown]
# ### Up to three thousand variables
#
# [`scale.py`](../benchmarks/scale.py) records whole calls of `wwa.fit`. Those marked "auto"
# choose their own length. The wall time includes warm-up and diagnostics. R-hat and ESS are those
# of the edge count; the verdict also looks at single edges and at the diagonal of $K$. The case
# "huge" is one short chain, which shows that the size can be run, and is not meant to converge.

# %%
COLUMNS = {
    "p": "p",
    "n": "n",
    "edge_prior": "edge prior",
    "chains": "chains",
    "warmup": "warm-up",
    "draws": "draws",
    "wall_seconds": "wall seconds",
    "peak_megabytes": "peak memory, MB",
    "mean_edges": "mean edges",
    "ess": "ESS",
    "exact_share": "exact share",
}
shown = {}
for name in ("genes", "auto/khan200", "auto/stocks", "auto/simulated", "huge"):
    table, info = provenance.read(f"data/recorded/scale/{name}.csv")
    row = table.iloc[0]
    shown[row.case] = {
        label: value
        if isinstance(value := row[column], str)
        else np.format_float_positional(value, 4, fractional=False, trim="-")
        for column, label in COLUMNS.items()
    }
    shown[row.case]["R-hat"] = f"{row.rhat:.3f}"
    print(f"{row.case}. {provenance.label(info)}\n{textwrap.fill(row.verdict, 90)}\n")
display(pd.DataFrame(shown))

# %% [markdown]
# ## Finding a known graph
#
# Speed is worth little if the answer is poor. Here the truth is a random graph on 30 nodes, again
# with three neighbours to a node. Its $K$ is not drawn from the G-Wishart prior, and no method is
# told how sparse it is. Four estimates of the graph compete:
#
# - the pairs with a posterior probability above one half, under the default edge prior of 0.5;
# - the same under `wwa.BetaBernoulli(1, 1)`, which learns the sparsity;
# - scikit-learn's graphical lasso
#   ([Friedman and others, 2008](../../docs/references.md#friedman-2008)), with its penalty chosen
#   by cross-validation;
# - the lasso at whichever penalty on a grid scores best. That takes knowing the truth, so it is a
#   ceiling for the lasso and not a method.
#
# The score $F_1$ is the harmonic mean of the first two panels.

# %%
recovery = load("recovery")
recovery["precision"] = recovery.hits / recovery.found
recovery["recall"] = recovery.hits / recovery.true
looks = {
    "posterior, default prior": ("o--", style.COLOURS["nodewise"]),
    "posterior, learned sparsity": ("o-", style.COLOURS["nodewise"]),
    "lasso, cross-validated": ("s-", style.BLACK),
    "lasso, best penalty": ("s:", style.BLACK),
}
scores = {
    "precision": "share of found edges that are true",
    "recall": "share of true edges that are found",
    "f1": "$F_1$",
}
fig, axes = plt.subplots(1, 3, figsize=(9, 3.9), sharey=True)
for ax, (score, title) in zip(axes, scores.items(), strict=True):
    for method, (line, colour) in looks.items():
        values = recovery[recovery.method == method].groupby("n")[score].agg(["mean", "sem"])
        ax.errorbar(
            values.index, values["mean"], values["sem"], fmt=line, ms=4, color=colour, label=method
        )
    ax.set(title=title, xlabel="observations n", xscale="log", ylim=(0, 1.02))
    ax.set_xticks(values.index, values.index)
    ax.set_xticks([], minor=True)
axes[0].set_ylabel("mean ± standard error")
fig.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=2, handlelength=3)
plt.show()

# %% [markdown]
# Cross-validation tunes the lasso to predict, and a false edge with a small weight costs little in
# prediction. So it finds the true edges along with many others, and more data do not cure that. The
# posterior drops false edges as data accumulate, and with the most data it must be ahead:

# %%
f1 = recovery[recovery.n == recovery.n.max()].groupby("method").f1.mean()
assert f1["posterior, learned sparsity"] > f1["lasso, cross-validated"]
f1.round(2).to_frame(f"F₁ at n = {recovery.n.max()}")

# %% [markdown]
# With few observations no method finds the graph, and
# [the prior](../../docs/fitting.md#the-prior-on-graphs) matters. Learning the sparsity makes the
# posterior cautious: it names few edges, most of them true, and its $F_1$ can fall below the
# lasso's. What the posterior adds is a probability for every pair, and the
# [calibration notebook](calibration.ipynb) tests those.
