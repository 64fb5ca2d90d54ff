# %% [markdown]
# # Do two groups have different networks?
#
# Two networks fitted apart always look different, and a covariate that acts on several variables
# adds edges to both. `covariates=` takes such effects out, and `wwa.compare` gives each difference
# an interval. The data are simulated, so that the answers can be held against the truth.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import wwa
from support import panels, small, style
from support.evidence import pairs

style.use()
rng = np.random.default_rng(1)
run = {"draws": 600, "chains": 2, "edge_prior": 0.25, "seed": 1, "progress": False}

# %% [markdown]
# ## A trial with two arms
#
# Eight symptoms form a cycle whose edges are weak, but for sleep–fatigue. Treatment cuts that
# strong edge and adds another, worry–pain. Three symptoms rise with age, and two are rated higher
# at one of the sites.

# %%
names = ["sleep", "fatigue", "focus", "worry", "mood", "appetite", "pain", "tension"]
n, p = 400, len(names)
lost, gained = small.graph(p, [(0, 1)]), small.graph(p, [(3, 6)])
weak = 0.2 * (small.cycle(p) & ~lost)
truth = {"control": weak + 0.4 * lost, "treated": weak + 0.4 * gained}

rows = [wwa.simulate(np.eye(p) - partial, n, seed=rng).data for partial in truth.values()]
table = pd.concat(rows, ignore_index=True).set_axis(names, axis=1)
table["arm"] = np.repeat(list(truth), n)
table["age"] = rng.uniform(20, 70, 2 * n).round()
table["site"] = rng.choice(["east", "north", "west"], 2 * n)
table[["sleep", "worry", "pain"]] += 0.06 * table[["age"]].to_numpy()
table.loc[table.site == "west", ["focus", "appetite"]] += 1.5

# %% [markdown]
# ## Covariates
#
# Take the control arm first. Left out, a covariate ties together all that it acts on. Some of their
# neighbours are joined too, since they help to tell its effect from the rest. The figure numbers
# the symptoms from 0, in the order of `names`.

# %%
control = table[table.arm == "control"]
ignored = wwa.fit(control, columns=names, **run)
adjusted = wwa.fit(control, columns=names, covariates=["age", "site"], **run)
fits = {"covariates ignored": ignored, "adjusted": adjusted}
panels.show_edges({name: fit.edge_probabilities for name, fit in fits.items()}, truth["control"])

absent = pairs(truth["control"]) == 0
false = [fit.summary().probability[absent].sum() for fit in fits.values()]
assert false[0] > 3 > 1.5 > false[1]

# %% [markdown]
# The coefficients are in the table's units: for a year of age, and for a site against the first.
# These are the ones whose 99% interval excludes zero. The true effects are 0.06 and 1.5; this
# sample happens to overstate the second.

# %% tags=["nbval-ignore-output"]
effects = adjusted.coefficients(level=0.99)
effects[effects.lower * effects.upper > 0][
    ["source", "target", "estimate", "lower", "upper"]
].round(2)

# %% [markdown]
# ## The two arms
#
# `wwa.compare` takes the options of `wwa.fit`, and draws the networks on one layout.

# %%
apart = wwa.compare(table, by="arm", covariates=["age", "site"], **run)
apart.plot_networks()
plt.show()

# %% [markdown]
# A weak edge can show in one arm and not in the other by chance. So judge by the intervals of the
# differences, and not by the eye.

# %%
summary = apart.summary()
real = pairs(truth["treated"] - truth["control"])
clear = summary.lower * summary.upper > 0
assert clear[real != 0].all() and clear[real == 0].mean() < 0.1

top = summary.loc[summary.difference.abs().nlargest(8).index].sort_values("difference")
labels = top.source + " – " + top.target
_, ax = plt.subplots(figsize=(6.5, 3))
ax.axvline(0, color=style.GREY, linewidth=1)
ax.hlines(labels, top.lower, top.upper, linewidth=4, color=style.SKY, label="95% interval")
ax.plot(real[top.index], labels, "o", ms=4, color=style.COLOURS["exact"], label="truth")
ax.set(xlabel="partial correlation, treated − control", title="The eight largest differences")
ax.legend(loc="lower right")
plt.show()

# %% [markdown]
# Both real differences stand out. A few false ones narrowly exclude zero too, as is likely among 28
# intervals that are not adjusted for their number.
#
# One strong edge has replaced another, so in truth the overall strength, the sum of the absolute
# partial correlations, is the same. But the weak edges of this sample happen to be weaker under
# treatment, and the sum adds up their errors: here it raises a false alarm. The tests count how
# often that happens.

# %% tags=["nbval-ignore-output"]
apart.strength().round(2)

# %% [markdown]
# ## Sharing structure
#
# With `share=True` the prior expects the graphs to be alike, by as much as the data suggest. The
# arms then fill in each other's weak edges and vote down the chance ones.
# [Larger models](../../docs/models.md#related-graphs) derives it.

# %%
together = wwa.compare(table, by="arm", covariates=["age", "site"], share=True, **run)
chances = {}
for name, result in [("apart", apart), ("sharing", together)]:
    chances[name] = np.zeros((p, p))
    chances[name][np.triu_indices(p, 1)] = result.summary().presence_differs
panels.show_edges(
    {name: upper + upper.T for name, upper in chances.items()},
    lost | gained,
    "probability that presence differs",
)

false = [pairs(chance)[real == 0].sum() for chance in chances.values()]
shared = together.summary()
assert false[1] < 0.75 * false[0] and (shared.lower * shared.upper > 0)[real != 0].all()
print("Sharing expects fewer false differences, and both real ones keep intervals without zero.")

# %% [markdown]
# The price is that the real differences in presence become less certain too: an edge that is strong
# in one arm may now be a very weak one in the other. Only presence is shared, so the differences in
# strength remain.
#
# On the command line this is `wwa compare trial.csv --by arm --covariates age,site --share --out
# results`. [Time series](time_series.ipynb) adjusts each row for the rows before it.
