# %% [markdown]
# # What predicts what in a diary?
#
# Rows that follow each other in time are not independent, and rows of different people have
# different means. Both put false edges into a network. With `lags=1` and `subject=`, a fit gives
# two networks instead: arrows for what carries over to the next day, and lines for what moves
# together within a day. With many people, `multilevel=True` adds a third, between them. The data
# are simulated, so that we know the truth.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import wwa
from support import panels, small, style
from support.simulate import diaries

style.use()
rng = np.random.default_rng(1)
run = {"draws": 600, "chains": 2, "edge_prior": 0.25, "seed": 1, "progress": False}

# %% [markdown]
# ## Ten people, a hundred days
#
# Person $s$ on day $t$ reports the row
#
# $$
# y_{st} = a_s + y_{s,t-1} B + e_{st}, \qquad e_{st} \sim N(0, K^{-1}).
# $$
#
# The row $a_s$ sets the person's own level, and $B_{kj}$ is the effect of yesterday's variable $k$
# on today's $j$. The graph is that of $K$, the precision of the *innovations* $e$. One answer in
# twenty is missing.

# %%
names = ["stress", "sleep", "energy", "exercise", "mood", "company"]
p = len(names)
graph = small.graph(p, [(0, 4), (1, 2), (2, 3), (4, 5)])
K = np.eye(p) - 0.35 * graph
B = np.diag([0.5, 0.3, 0.3, 0.0, 0.4, 0.0])
B[0, 1], B[1, 4], B[3, 0] = -0.35, 0.3, -0.25


def diary(people, days, **differences):
    """The table, and each person's true effects."""
    table, _, effects = diaries(people, days, B, rng, within=K, **differences)
    return table.set_axis([*names, "person", "day"], axis=1), effects


table, _ = diary(people=10, days=100)
table[names] = table[names].mask(rng.random((len(table), p)) < 0.05)

# %% [markdown]
# ## With and without time
#
# Each missing answer is imputed from its own day and from the days on either side. The fits warn of
# the missing cells, and of the faults that this notebook makes on purpose; we hide those warnings.

# %% tags=["hide-cell"]
import warnings

expected = "Missing: |Rows depend|The column 'person'|The series are short"
warnings.filterwarnings("ignore", expected, wwa.DataWarning)

# %%
pooled = wwa.fit(table, columns=names, **run)
over_time = {"subject": "person", "time": "day", "lags": 1}
posterior = wwa.fit(table, **over_time, **run)
fits = {"rows as independent": pooled, "lags=1, subject=": posterior}
panels.show_edges({name: fit.edge_probabilities for name, fit in fits.items()}, graph)

assert (pooled.median_graph().to_numpy() > graph).any()
assert (posterior.median_graph().to_numpy() == graph).all()

# %%
_, axes = plt.subplots(1, 2, figsize=(9.5, 4.6), layout="constrained")
posterior.plot_network(axes[0])
posterior.plot_lags(axes[1])
plt.show()

# %% [markdown]
# An arrow says that a variable helps to predict another, which is less than causing it. Each lagged
# effect has a probability that it exists, and an estimate that counts it as zero where it does not.
# A weak false arrow can pass one half by chance: compare with the column `truth`.

# %% tags=["nbval-ignore-output"]
effects = posterior.coefficients().assign(truth=B.ravel())
found = effects.probability > 0.5
effects[found].drop(columns=["lag", "rhat", "spread"]).round(2)

# %%
assert found[effects.truth != 0].all() and found[effects.truth == 0].mean() < 0.1
print("All", np.count_nonzero(B), "lagged effects are found.")

# %% [markdown]
# ## Short series bias the effects, unless people are pooled
#
# A person's mean is estimated from the same days as the effects. A day that lies above that mean
# forces the others below it, so a variable seems to carry over less than it does. This is
# Nickell's bias: about $-(1 + b)/T$, for an effect $b$ on itself and $T$ days to explain. More
# people only narrow the interval around the wrong value, and a fit warns when that happens.
#
# `multilevel=True` cures it, by letting the means come from a population. Here the same number of
# rows is cut into ever shorter series.

# %%
lengths, short = np.array([5, 10, 25, 100]), run | {"draws": 250, "warmup": 50, "chains": 1}
rows = {False: [], True: []}
with warnings.catch_warnings(action="ignore", category=wwa.ConvergenceWarning):
    for T in lengths:
        table, _ = diary(2000 // T, T + 1)
        for multilevel, found in rows.items():
            fit = wwa.fit(table, **over_time, multilevel=multilevel, **short)
            found.append(fit.coefficients().iloc[0])
flat, cured = map(pd.DataFrame, rows.values())

assert flat.upper.iloc[0] < B[0, 0] - 0.15
assert (abs(cured.estimate - B[0, 0]) < cured.upper - cured.lower).all()

# %% tags=["hide-input"]
_, ax = plt.subplots(figsize=(6.5, 3))
for own, shift, colour, label in [
    (flat, 0.97, style.ORANGE, "a flat mean for each person"),
    (cured, 1.03, style.BLUE, "multilevel=True"),
]:
    ax.vlines(shift * lengths, own.lower, own.upper, linewidth=4, color=colour, label=label)
ax.axhline(B[0, 0], color=style.COLOURS["exact"], linewidth=1, label="truth")
T = np.geomspace(5, 100)
ax.plot(T, B[0, 0] - (1 + B[0, 0]) / T, "--", color=style.GREY, label="$b - (1 + b)/T$")
ax.set(xscale="log", xlabel="days to explain for each person, $T$")
ax.set(ylabel="effect of stress on itself\n(95% intervals)")
ax.set_xticks(lengths, lengths)
ax.legend()
plt.show()

# %% [markdown]
# ## People who differ
#
# Now eighty people keep the diary for forty days. How much stress costs them their sleep differs
# from one to the next. And those who exercise more *on the whole* have more company on the whole,
# though within a person the two are not joined.

# %%
spread, between = np.zeros((p, p)), np.eye(p) - 0.6 * small.graph(p, [(3, 5)])
spread[0, 1] = 0.25
table, true_effects = diary(80, 40, spread=spread, between=between)
with warnings.catch_warnings(action="ignore", category=wwa.ConvergenceWarning):
    posterior = wwa.fit(table, **over_time, multilevel=True, **run | {"draws": 400, "warmup": 100})

_, axes = plt.subplots(1, 3, figsize=(12, 4.2), layout="constrained")
posterior.plot_network(axes[0])
posterior.plot_lags(axes[1])
posterior.plot_between(axes[2])
plt.show()

strongest = posterior.between().nlargest(1, "partial_correlation").iloc[0]
assert (strongest.source, strongest.target) == ("exercise", "company")

# %% [markdown]
# The column `spread` says how much an effect differs between people, and `subject=` gives one
# person's own. Forty days say little by themselves, so each estimate leans on the others.

# %% tags=["nbval-ignore-output"]
effects = posterior.coefficients()
assert effects.spread.idxmax() == 1
effects.nlargest(3, "spread")[["source", "target", "estimate", "lower", "upper", "spread"]].round(2)

# %%
own = pd.DataFrame([posterior.coefficients(subject=person).iloc[1] for person in range(0, 80, 2)])
truth = true_effects[::2, 0, 1]
assert np.mean((own.lower < truth) & (truth < own.upper)) > 0.8

_, ax = plt.subplots(figsize=(5.5, 3.6))
ax.vlines(truth, own.lower, own.upper, color=style.SKY, label="95% interval")
ax.plot(truth, own.estimate, "o", ms=3, color=style.BLUE, label="estimate")
ax.axline((0, 0), slope=1, color=style.COLOURS["exact"], linewidth=1, label="truth")
ax.set(xlabel="a person's true effect of stress on sleep", ylabel="estimated")
ax.legend()
plt.show()

# %% [markdown]
# Real people differ in their networks too. A multilevel fit then widens the intervals of the edges
# by a *design effect*, which is a correction and no exact posterior.
# [People and time](../../docs/people.md) has the rules and the figures for real diaries, and
# [notebook 19](../derivations/19_multilevel.ipynb) the derivation.
