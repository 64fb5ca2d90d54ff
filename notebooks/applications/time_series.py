# %% [markdown]
# # What predicts what in a diary?
#
# Rows that follow each other in time are not independent, and rows of different people have
# different means. Both put false edges into a network. With `lags=1` and `subject=`, a fit gives
# two networks instead: arrows for what carries over to the next day, and lines for what moves
# together within a day. The data are simulated, so that we know both.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import wwa
from support import panels, small, style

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


def diary(people, days, lead=20):
    """The first `lead` days are thrown away, so that the series start in their usual state."""
    Y = wwa.simulate(K, (lead + days) * people, seed=rng).data.to_numpy(copy=True)
    Y = Y.reshape(people, -1, p)
    for t in range(1, lead + days):
        Y[:, t] += Y[:, t - 1] @ B
    Y = Y[:, lead:] + rng.normal(5, 1, (people, 1, p))
    return pd.DataFrame(Y.reshape(-1, p), columns=names).assign(
        person=np.repeat(range(people), days)
    )


table = diary(people=10, days=100)
table[names] = table[names].mask(rng.random((len(table), p)) < 0.05)

# %% [markdown]
# ## With and without time
#
# Each missing answer is imputed from its own day and from the days on either side. The fits warn of
# the missing cells, and of the faults that this notebook makes on purpose; we hide those warnings.

# %% tags=["hide-cell"]
import warnings

warnings.filterwarnings("ignore", "Missing: |Rows depend|The series are short", wwa.DataWarning)

# %%
pooled = wwa.fit(table, columns=names, **run)
posterior = wwa.fit(table, lags=1, subject="person", **run)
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
effects[found].drop(columns=["lag", "rhat"]).round(2)

# %%
assert found[effects.truth != 0].all() and found[effects.truth == 0].mean() < 0.1
print("All", np.count_nonzero(B), "lagged effects are found.")

# %% [markdown]
# ## Short series bias the effects
#
# A person's mean is estimated from the same days as the effects. A day that lies above that mean
# forces the others below it, so a variable seems to carry over less than it does. For a lone
# variable with the effect $b$ on itself and $T$ days to explain, the bias is about $-(1 + b)/T$.
# More people do not cure it: they only narrow the interval around the wrong value. Here the same
# number of rows is cut into ever shorter series.

# %%
lengths, rows = np.array([5, 10, 20, 50, 200]), []
for T in lengths:
    fit = wwa.fit(diary(2000 // T, T + 1), lags=1, subject="person", **run)
    rows.append(fit.coefficients().iloc[0])
own = pd.DataFrame(rows)

_, ax = plt.subplots(figsize=(6, 3))
ax.vlines(lengths, own.lower, own.upper, linewidth=4, color=style.SKY, label="95% interval")
ax.axhline(B[0, 0], color=style.COLOURS["exact"], label="truth")
T = np.geomspace(5, 200)
ax.plot(T, B[0, 0] - (1 + B[0, 0]) / T, "--", color=style.GREY, label="$b - (1 + b)/T$")
ax.set(
    xscale="log", xlabel="days to explain for each person, $T$", ylabel="effect of stress on itself"
)
ax.set_xticks(lengths, lengths)
ax.legend()
plt.show()

assert own.upper.iloc[0] < B[0, 0] - 0.15 and abs(own.estimate.iloc[-1] - B[0, 0]) < 0.06

# %% [markdown]
# For a small $b$, the bias passes a standard error about when there are more people than days for
# each, and `wwa.fit` then warns. [Analyses](../../docs/analyses.md#time) has the rules for gaps and
# first rows, and [Larger models](../../docs/models.md#covariates-and-lags) the sampler.
