# %% [markdown]
# # Do two groups have different networks?
#
# Two networks fitted apart always look different, and a covariate that acts on several variables
# adds edges to both. `covariates=` takes such effects out, and `wwa.compare` tests whether the
# networks differ. The data are simulated, so the answers can be held against the truth.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import wwa
from lab import provenance
from support import groups, panels, small, style
from support.evidence import LIMIT, Estimate, pairs
from wwa_tools.differences import shuffle_test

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
# A weak edge can show in one arm and not in the other by chance, so do not judge by the eye.
# `test()` shuffles the patients between the arms, and needs no chain.

# %% tags=["nbval-ignore-output"]
test = apart.test()
real = pairs(truth["treated"] - truth["control"])
assert test.p_value < 0.01 and (test.pairs.p_adjusted[real != 0] <= 0.05).all()
test

# %% [markdown]
# Both real differences stand out, also after adjustment for the 28 pairs. `differs` is the
# probability of a difference. The picture draws the pairs that survive the test.
# The total strength is equal in truth: its small p-value here is one of the false alarms.

# %%
apart.plot_differences()
plt.show()

# %% [markdown]
# ## Why the intervals are no tests
#
# `summary()` gives each difference a credible interval. It is tempting to call a pair different if
# that excludes zero. But the prior shrinks a doubtful edge towards zero, and an edge is more
# doubtful in a small group. Here are 700 and 90 rows from one and the same chain of weak edges,
# twelve times over.

# %% tags=["nbval-ignore-output"]
K, edges = groups.chain(p, 0.2), pairs(groups.chain(p)) != 0
estimates, flagged = [], []
for _ in range(12):
    with warnings.catch_warnings(action="ignore"):  # of these very sizes, and of short chains
        null = wwa.compare({n: groups.normal_rows(rng, K, n) for n in (700, 90)}, **run)
    summary, tested = null.summary()[edges], null.test(199).pairs[edges]
    estimates.append([summary.difference, tested.difference])
    flagged.append([summary.lower * summary.upper > 0, tested.p_value <= 0.05])
estimates, flagged = np.hstack(estimates), np.hstack(flagged)
assert flagged[0].mean() > 0.15 > flagged[1].mean()
assert estimates[0].mean() < -0.04 < estimates[1].mean()

# %% tags=["hide-input"]
_, axes = plt.subplots(1, 2, sharex=True, sharey=True, figsize=(7.5, 3))
titles = ["Posterior mean: 95% interval excludes 0", "The test's estimate: p ≤ 0.05"]
for ax, title, values, flags in zip(axes, titles, estimates, flagged, strict=True):
    colours, labels = [style.VERMILION, style.SKY], [f"flagged: {flags.mean():.0%}", "not flagged"]
    bins = np.linspace(-0.4, 0.4, 25)
    ax.hist([values[flags], values[~flags]], bins, stacked=True, color=colours, label=labels)
    ax.axvline(0, color=style.BLACK, linewidth=1)
    ax.set(title=title, xlabel="difference of an equal edge, 90 rows − 700")
    ax.legend(loc="upper right")
axes[0].set(ylabel="edges")
plt.show()

# %% [markdown]
# In the small group an edge that is not seen is put at zero, with a narrow interval, while the
# large group sees it clearly. Independent priors give no mass to "present and equal", so nothing
# pulls the difference back. The test's estimates are not shrunk, and centre on the truth.
#
# ## The level of the test
#
# A test at the 5% level must reject in 5% of the samples whose networks are equal, whatever else
# differs. [Notebook 18](../derivations/18_differences.ipynb) has the reasons why this one should.
# We try it on groups of unlike size with heavy tails, each with its own means and variances.

# %% tags=["nbval-ignore-output"]
trials, rejected = 200, []
for seed in range(trials):
    sample = groups.independent(rng, (300, 40), p=5, tails=(3, 3), units=True)
    null = shuffle_test(sample, 19, seed)
    rejected.append([null.p_value <= 0.05, null.pairs.p_adjusted.min() <= 0.05])
rates = Estimate(np.mean(rejected, axis=0), np.sqrt(0.05 * 0.95 / trials))
assert rates.distance(0.05) < LIMIT
print("Rejected overall: {:.1%}. Some pair, after adjustment: {:.1%}.".format(*rates.value))

# %% [markdown]
# `notebooks/benchmarks/groups.py` does the same with 1,000 trials of each case below (400 of bfi).
# The band is 3 to 7%.

# %% tags=["hide-input"]
cases = "level", "halves"
recorded = [provenance.read(f"data/recorded/groups/{case}.csv")[0] for case in cases]
recorded[1]["case"] = "random halves of " + recorded[1].case
recorded = pd.concat(recorded)[::-1]
_, ax = plt.subplots(figsize=(7.5, 3.2))
ax.axvspan(3, 7, color=style.GREY, alpha=0.15, linewidth=0)
ax.plot(100 * recorded.overall, recorded.case, "o", label="overall")
ax.plot(100 * recorded.adjusted, recorded.case, "x", label="some pair, adjusted")
ax.set(xlabel="rejected at the 5% level (%)", xlim=(0, 10))
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()

# %% [markdown]
# ## Sharing structure
#
# With `share=True` the prior expects the graphs to be alike, by as much as the data suggest. The
# arms then fill in each other's weak edges and vote down the chance ones.
# `auto=True` turns it on, and [notebook 18](../derivations/18_differences.ipynb#related-graphs)
# derives it. The test does not depend on it.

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
