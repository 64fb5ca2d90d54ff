# %% [markdown]
# # Analyse your own data
#
# Which columns of your table depend on each other, once all the other columns are accounted for?
# This notebook answers with a probability for each pair, shows how far to trust it, and checks
# which of the answers come from the data and which from the prior.
#
# It runs on any [file that wwa reads](../../docs/files.md). Edit the next cell, or leave the
# notebook as it is and let papermill write a filled-in copy. From the top of the checkout:
#
# ```sh
# .venv/bin/papermill notebooks/applications/your_own_data.ipynb mine.ipynb -k python3 \
#     -p data survey.xlsx -p transform copula -p exclude age,height -p report report.html
# ```
#
# The parameters are [arguments of `wwa.fit`](../../docs/fitting.md#arguments-and-flags). The
# notebook fits four times, so it takes about four times as long as `wwa fit --auto`.

# %% tags=["parameters"]
data = "data/iris_virginica.csv"
columns = None  # "a,b,c" analyses only these
exclude = None  # "a,b" leaves these out
n = None  # the number of observations, if the file holds covariances or correlations
transform = "standardize"
missing = "impute"
covariates = None  # "a,b" adjusts for these
edge_prior = "learned"  # or a probability
df = 3.0
rate = "learned"  # or a number
draws = "auto"  # or a number
seed = 1
report = None  # a file name, for a page to send to others

# %%
import textwrap
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import wwa
from support import datasets, style

style.use()
path, example = Path(data).expanduser(), data == "data/iris_virginica.csv"
if not path.exists() and (datasets.ROOT / path).exists():
    path = datasets.ROOT / path


def fit(**changes):
    options = {"n": n, "columns": columns, "exclude": exclude, "missing": missing}
    options |= {"covariates": covariates, "draws": draws}
    options |= {"transform": transform, "edge_prior": edge_prior, "df": df, "rate": rate}
    with warnings.catch_warnings():
        # The result keeps both kinds of warning, and the cells below print them.
        warnings.simplefilter("ignore", wwa.DataWarning)
        warnings.simplefilter("ignore", wwa.ConvergenceWarning)
        return wwa.fit(path, auto=True, seed=seed, progress=False, **(options | changes))


def say(*paragraphs):
    for paragraph in paragraphs:
        print(textwrap.fill(paragraph, 96, subsequent_indent="  "))


# %% [markdown]
# ## Was the table read as you meant?
#
# The fit is [automatic](../../docs/automatic.md): it learns its prior from the table, and runs
# until it has converged. Compare the rows and columns with what you expect, and act on any warning
# before you read on.

# %%
posterior = fit()
p = len(posterior.names)
pairs = p * (p - 1) // 2
say(*posterior.notes)

# %% [markdown]
# The model takes the rows to be independent, and the transformed columns to be jointly normal.
# Repeated measurements of one person, or a time series, break the first assumption:
# [`subject` and `lags`](../../docs/analyses.md) are for those. For the second, choose the
# transform:
#
# | your columns | `transform` |
# |---|---|
# | continuous and roughly symmetric | `"standardize"` |
# | continuous, but skewed or with outliers | `"rank"` |
# | ratings, counts, yes or no, or a mix | [`"copula"`](mixed_data.ipynb) |
#
# A predictive check looks for two faults of the normal model: heavy tails, which `"rank"` mends,
# and curved relations, which can hide an edge or make a false one.

# %% tags=["nbval-ignore-output"]
if n is None and transform != "copula":
    checked = posterior.check(path)
    assert len(checked) == p and checked[["tails_p", "curve_p"]].stack().between(0, 1).all()
    for column, fault in (("heavy_tails", "Heavy tails"), ("curved", "Curved relations")):
        say(f"{fault}: {', '.join(checked.index[checked[column]]) or 'none found'}.")

# %% [markdown]
# ## Has the computer run long enough?
#
# There are too many networks to weigh them all, so several independent chains wander among them,
# visiting each about as often as it is probable. If the chains have run long enough, their traces
# overlap in one level band. The run ends by itself when they do, or after ten minutes. If the
# verdict is then "not converged", it names the edges that still depend on the seed.

# %% tags=["nbval-ignore-output"]
say(posterior.verdict)
if draws == "auto" and posterior.converged:
    assert posterior.summary()["mcse"].max() <= posterior.settings["mcse"]
assert posterior.converged or not example
posterior.plot_trace()
plt.show()

# %% [markdown]
# ## The network
#
# An edge says that two variables are related even among rows that agree on all the other
# variables. It does not say that one causes the other. A common cause that is not in the table can
# make an edge, and so can a common effect that is: a sum score joins all of its items.
#
# The network shows the edges that are more probable than not. The matrix shows what that hides: a
# missing line may have a probability of 0.01 or of 0.49.

# %% tags=["nbval-ignore-output"]
side = np.clip(2.5 + p / 8, 4.2, 9)
fig, (left, right) = plt.subplots(1, 2, figsize=(2.2 * side, side))
posterior.plot_network(left)
posterior.plot_probabilities(right)
assert (posterior.median_graph() == (posterior.edge_probabilities > 0.5)).all(axis=None)
plt.show()

# %% [markdown]
# Each pair has three numbers, which answer different questions.
#
# - `probability`: is there an edge? `mcse` is its error from the finite run, which more draws
#   shrink. Only more data move the probability itself.
# - `bayes_factor`: what did the data contribute? It is the factor by which they changed the odds of
#   the edge. A common reading takes 10 or more as evidence for the edge, 1/10 or less as evidence
#   against it, and anything between as undecided. Far beyond the number of draws, it is only
#   an order of magnitude.
# - `partial_correlation`: how strong is it, and of which sign? `lower` and `upper` hold 95% of the
#   posterior. Networks without the edge count as zero, so an interval often ends exactly there.

# %% tags=["nbval-ignore-output"]
edges = posterior.summary()
factor = edges["bayes_factor"]
edges["evidence"] = np.select([factor >= 10, factor <= 1 / 10], ["for", "against"], "undecided")
counts = edges["evidence"].value_counts().reindex(["for", "against", "undecided"], fill_value=0)
assert counts.sum() == pairs and (edges["lower"] <= edges["upper"]).all()
say(f"Evidence on {pairs} pairs: " + ", ".join(f"{k} {word}" for word, k in counts.items()) + ".")
ranked = edges.sort_values(["probability", "partial_correlation"], key=abs, ascending=False)
shown = ["probability", "mcse", "bayes_factor", "evidence", "partial_correlation", "lower", "upper"]
ranked["bayes_factor"] = ranked["bayes_factor"].map("{:.2g}".format)
ranked.set_index(["source", "target"])[shown].head(15).round(3)

# %% tags=["nbval-ignore-output"]
ax = posterior.plot_intervals(top=15)
assert len(ax.get_yticklabels()) == min(pairs, 15)
plt.show()

# %% [markdown]
# To report a list of edges, decide what share of false ones you will accept. An edge of
# probability 0.9 is false with probability 0.1, so the mean of one minus the probability over a
# list is the share of it that you should expect to be false. `select` gives the longest list that
# keeps this false discovery rate within a limit.

# %% tags=["nbval-ignore-output"]
for fdr in (0.01, 0.05, 0.2):
    chosen = np.triu(posterior.select(fdr))
    false = (1 - posterior.edge_probabilities.to_numpy()[chosen]).sum()
    assert false <= fdr * chosen.sum() + 1e-9
    say(f"At a rate of {fdr:.0%}: {chosen.sum()} of the pairs, about {false:.2f} of them false.")

# %% [markdown]
# ## Choosing the prior
#
# The prior makes three statements. Two are learned unless you know better.
#
# **How large are the variables, and how well do they predict each other?** That is `rate`. A fixed
# one easily [conflicts with the data](../derivations/13_learned_rate.ipynb), so leave it learned.
#
# **How many edges?** `edge_prior` is the probability of each one. If you expect a variable to have
# about $k$ neighbours among the $p - 1$ others, use $k / (p - 1)$. One half sounds neutral, but
# with many variables it is a firm belief that close to half of all pairs are joined. `"learned"`
# makes every number of edges equally likely, and lets the data choose. What you know of single
# edges goes into [`forced` and `forbidden`](../../docs/fitting.md#the-prior-on-graphs).
#
# **How strong is an edge that exists?** `df` sets that. For an edge on its own, the partial
# correlation has a prior standard deviation of $1 / \sqrt{\mathrm{df} + 1}$. The default of 3
# allows almost any strength, and therefore takes a weak correlation as evidence of no edge at all.
# If your field's effects are small, raise `df`.
#
# The figure sets your prior beside three others, each of which changes the number of edges or their
# strength. The first two divide and multiply the odds of an edge by four. If your odds were
# learned, they start from the value that the fit found.

# %%
density = posterior.learned.get("edge_prior", edge_prior)
sparse, dense = density / (4 - 3 * density), 4 * density / (1 + 3 * density)  # the odds ÷ 4 and × 4
high_df = 5 * (df + 1) - 1  # a fifth of the variance
# A fixed rate grows with df, to keep the prior variance of a variable without edges as it was.
high_rate = rate if rate == "learned" else rate * (high_df - 2) / (df - 2)
alternatives = {
    "fewer edges": {"edge_prior": sparse},
    "more edges": {"edge_prior": dense},
    "weaker edges": {"df": high_df, "rate": high_rate},
}
colours = dict(zip(alternatives, [style.VERMILION, style.GREEN, style.PURPLE], strict=True))
colours["yours"] = style.BLUE

fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2))
sizes = np.arange(pairs + 1)
for name, law in {
    "yours": stats.betabinom(pairs, 1, 1)
    if edge_prior == "learned"
    else stats.binom(pairs, density),
    "fewer edges": stats.binom(pairs, sparse),
    "more edges": stats.binom(pairs, dense),
}.items():
    left.stairs(law.pmf(sizes), np.arange(pairs + 2) - 0.5, color=colours[name], label=name, lw=1.5)
left.set(xlabel="number of edges", ylabel="prior probability")

for name, delta in {"yours": df, "weaker edges": high_df}.items():
    K = wwa.sample_gwishart([[0, 1], [1, 0]], df=delta, size=20_000, seed=seed)
    rho = -K[:, 0, 1] / np.sqrt(K[:, 0, 0] * K[:, 1, 1])
    assert abs(np.mean(rho**2) - 1 / (delta + 1)) < 5 * stats.sem(rho**2)
    right.hist(
        rho, np.linspace(-1, 1, 31), density=True, histtype="step", color=colours[name], lw=1.5
    )
right.set(xlabel="partial correlation of an edge", ylabel="prior density", xticks=[-1, 0, 1])
right.plot([], color=colours["weaker edges"], label="weaker edges")
fig.legend(loc="outside upper center", ncols=4)
plt.show()

# %% [markdown]
# ## Does the prior decide the answer?
#
# Fit again under each. Points on the diagonal are pairs about which the priors agree. A point in a
# shaded corner is an edge that one prior draws and the other does not.

# %% tags=["nbval-ignore-output"]
fits = {"yours": posterior} | {name: fit(**changes) for name, changes in alternatives.items()}
probabilities = pd.DataFrame({name: one.summary()["probability"] for name, one in fits.items()})
assert probabilities["fewer edges"].sum() < probabilities["more edges"].sum() or not example

fig, axes = plt.subplots(1, 3, figsize=(9, 3.2), sharey=True)
for ax, name in zip(axes, alternatives, strict=True):
    ax.fill([0, 0.5, 0.5, 1, 1, 0], [1, 1, 0, 0, 0.5, 0.5], color="0.93", lw=0)
    ax.plot([0, 1], [0, 1], color=style.GREY, lw=0.8)
    ax.scatter(probabilities["yours"], probabilities[name], s=25 if p < 15 else 6, c=colours[name])
    ax.set(title=name, xlabel="probability under your prior", aspect="equal")
    if not fits[name].converged:
        say(f"With {name}: {fits[name].verdict}")
axes[0].set_ylabel("under the other prior")
plt.show()

# %% [markdown]
# The table has the pairs that are drawn under any of the priors. `wwa.sensitivity` asks the same of
# the Bayes factors, and lists the pairs whose evidence changes between for, against and undecided.
# A change is beyond doubt if it exceeds the Monte Carlo errors of the fits.

# %% tags=["nbval-ignore-output"]
drawn = probabilities > 0.5
always, disputed = drawn.all(axis=1), drawn.any(axis=1) & ~drawn.all(axis=1)
say(f"Of {pairs} pairs, {always.sum()} have an edge under all priors, {disputed.sum()} under some.")
changed = wwa.sensitivity(None, fits)
grades = [np.digitize(one.summary()["bayes_factor"], [0.1, 10]) for one in fits.values()]
assert len(changed) == np.count_nonzero(np.ptp(grades, axis=0))
say(f"The evidence changes on {len(changed)}, and {changed['firm'].sum()} of those beyond doubt.")
table = edges[["source", "target"]].join(probabilities)
table[drawn.any(axis=1)].assign(disputed=disputed).nlargest(15, ["disputed", "yours"]).round(2)

# %% [markdown]
# Build your conclusions on the edges that hold under all the priors, and report the disputed ones
# as open. Do not pick the prior that gives the network you like.
#
# ## What to report
#
# Give the rows and variables analysed, the transform, the prior, the length of the run with its
# seed and verdict, the probabilities rather than only the picture, and what the other priors
# changed. The report holds all but the last. [Results](../../docs/results.md) lists what else a
# posterior can tell you, and how to export it.

# %%
if report:
    posterior.write_report(report)
