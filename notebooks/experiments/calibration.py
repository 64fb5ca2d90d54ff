# %% [markdown]
# # Is the default sampler right on graphs too large to list?
#
# As far as two tests can tell, yes. With no data it returns the prior on up to a hundred nodes,
# which bounds the bias of its one approximation, and on data drawn from the model its uncertainty
# is honest.
#
# The [nodewise move](../derivations/11_nodewise.ipynb) is exact if its auxiliary draw from the
# prior is. On dense graphs that draw is too dear, and a few Gibbs updates of a carried state stand
# in for it. Most chains here are made to use those updates *always*, with `gwishart="gibbs"`.
#
# Each test runs briefly in this notebook, with a control that must fail it. The long runs beside it
# are recorded by [`benchmarks/calibration.py`](../benchmarks/calibration.py), from the same code
# in [`calibration.py`](../lab/calibration.py).

# %% tags=["parameters"]
seed = 1

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import wwa
from lab import calibration, provenance
from support import style
from support.evidence import LIMIT

style.use()
sampler = wwa.Nodewise(gwishart="gibbs")

# %% [markdown]
# ## No data
#
# Without data the posterior is the prior, in which each of the $n_{\text{pairs}}$ pairs is an edge
# with probability $\theta$. That is no easy case for the sampler. It still proposes with $\hat r$,
# which is wrong, and only the exchange step can take the error out again. And no data hold the
# graph in place, which leaves the carried state little time to keep up.
#
# With $x_{ij} = G_{ij} - \theta$, five statistics have a prior mean of exactly zero:
#
# | statistic | definition | it notices |
# |---|---|---|
# | edges | $\sum x_{ij}$ | too many edges, or too few |
# | spread | the square of that, less its prior mean | a wrong variance of their number |
# | wedges | $\sum x_{ij} x_{il}$, over two pairs that share a node | a taste for hubs |
# | triangles | $\sum x_{ij} x_{jl} x_{il}$ | a taste for common neighbours, which $\hat r$ counts |
# | trace | $\operatorname{tr} K - p\delta - 2 \lvert E \rvert$ | a wrong law of $K$ given $G$ |
#
# Here is a short run on a sparse and a dense prior. The control's odds of an edge are 5% too high.


# %% tags=["nbval-ignore-output"]
def in_errors(table):
    """Return each statistic's mean, in standard errors."""
    return table.filter(like="z_").rename(columns=lambda name: name.removeprefix("z_"))


cases = [(20, 0.05, 0.005), (20, 0.5, 0.003), (50, 0.05, 0.005), (50, 0.5, 0.002)]  # p, θ, error
live = pd.DataFrame([calibration.no_data(sampler, *case, seed) for case in cases])
tilted = pd.DataFrame([calibration.no_data(sampler, 20, 0.5, 0.002, seed, tilt=np.log(1.05))])

assert (in_errors(live).abs() < LIMIT).all(axis=None)
assert tilted.z_edges.item() > LIMIT
in_errors(
    pd.concat({"sampler": live, "control": tilted})
    .set_index(["p", "edge_prior"], append=True)
    .droplevel(1)
).round(1)

# %% [markdown]
# ### The long runs
#
# Each recorded chain ran until the standard error of its mean edge count was under 0.1% of it, and
# must be within four such errors of the prior mean. They cover the Gibbs draws alone, and the
# default `"auto"`, which mixes them with exact ones. Their control takes its auxiliary draws from
# [the paper's G-Wishart sampler](../derivations/09_gwishart.ipynb), whose law is slightly wrong:
# the kind of fault that we are looking for.

# %%
recorded, info = provenance.read("data/recorded/calibration/no_data.csv")
control, _ = provenance.read("data/recorded/calibration/control.csv")
print(provenance.label(info))

assert (recorded.se < 0.001 * recorded.expected).all()
assert (recorded.z_edges.abs() < 4).all()
assert (in_errors(recorded).abs() < LIMIT).all(axis=None)
assert control.z_edges.item() < -LIMIT

# %%
fig, (left, right) = plt.subplots(1, 2, figsize=(9, 4), width_ratios=[3, 2])
places = {case: place for place, case in enumerate(recorded.groupby(["p", "edge_prior"]).groups)}
for label, table, shift, colour in [
    ("Gibbs", recorded[recorded.gwishart == "gibbs"], -0.15, style.COLOURS["nodewise"]),
    ("auto", recorded[recorded.gwishart == "auto"], 0.15, style.BLUE),
    ("control", control, 0.0, style.COLOURS["broken"]),
]:
    rows = [places[case] + shift for case in zip(table.p, table.edge_prior, strict=True)]
    bias, se = 100 * table.bias / table.expected, 100 * table.se / table.expected
    left.errorbar(bias, rows, xerr=2 * se, fmt="o", ms=4, color=colour, label=label)
    right.plot(in_errors(table).T, np.arange(5) + shift, "o", ms=4, color=colour)
left.axvline(0, color=style.BLACK, linewidth=1)
left.set_yticks(range(len(places)), [f"p = {p}, θ = {theta}" for p, theta in places])
left.set(xlabel="bias of the edge count, % (bars: ±2 standard errors)")
left.locator_params(axis="x", nbins=5)
left.legend(title="auxiliary draws", loc="lower left")
right.axvspan(-4, 4, color=style.GREY, alpha=0.15, linewidth=0)
right.set_yticks(range(5), in_errors(recorded).columns)
right.set(xlabel="mean, in standard errors (band: ±4)")
left.invert_yaxis()
right.invert_yaxis()
plt.show()

# %% [markdown]
# ### The bound
#
# A test cannot show that a bias is zero, only that it is small. Take the observed bias, without its
# sign, plus two standard errors. To carry that bound over to other problems, ask what error
# $\log \xi$ in the log odds of every edge would explain it: the mean edge count would move by
# $n_{\text{pairs}}\, \theta (1 - \theta) \log \xi$. An error $\log \xi$ in an edge's log
# odds moves its probability by at most a quarter of that.

# %%
bound = recorded.bias.abs() + 2 * recorded.se
bounds = pd.DataFrame(
    {
        "draws": recorded.draws,
        "exact share": recorded.exact_share.round(2),
        "prior mean": recorded.expected,
        "bias": recorded.bias.round(3),
        "s.e.": recorded.se.round(3),
        "bound, %": (100 * bound / recorded.expected).round(2),
        "bound on log ξ": (bound / (recorded.expected * (1 - recorded.edge_prior))).round(4),
    }
).set_axis(pd.MultiIndex.from_frame(recorded[["gwishart", "p", "edge_prior"]]))
bounds

# %%
largest = bounds["bound on log ξ"].max()
print(f"The largest bound is {largest:.4f}, or {largest / 4:.4f} in an edge's probability.")

# %% [markdown]
# This bounds the error that edges share, for $\delta = 3$, $D = I$ and graphs like these. It is
# evidence about other settings, not a proof. A fit's `exact_share` says how far it relied on the
# Gibbs draws.
#
# ## Simulation-based calibration
#
# The no-data test never uses the likelihood. So draw $G$ and $K$ exactly from the prior, and $Y$
# given $K$. The truth is then one draw from the posterior of that $Y$. Among independent draws of a
# correct sampler, any function of it is equally likely to take each rank
# ([Talts and others, 2018](../../docs/references.md#talts-2018)). Chains are thinned to make their
# draws nearly independent, and ties are broken at random.
#
# A slope in a histogram of ranks means bias, a U too little uncertainty, and a hump too much. The
# control fits $\delta = 5$ to data made with $\delta = 3$.

# %%
model = {"p": 6, "n": 8, "edge_prior": 0.5}
short = calibration.simulation_based(sampler, **model, replicates=200, seed=seed)
wrong = calibration.simulation_based(sampler, **model, replicates=100, seed=seed, fitted_df=5.0)

ranks, info = provenance.read("data/recorded/calibration/ranks.csv")
edges, _ = provenance.read("data/recorded/calibration/edges.csv")
print(provenance.label(info))
results = {
    f"recorded\np = {p}, n = {n}": calibration.Calibration(table, edges[edges.p == p])
    for (p, n), table in ranks.groupby(["p", "n"])
}
results["live\np = {p}, n = {n}".format(**model)] = short

# %% tags=["nbval-ignore-output"]
shown = results | {"live control": wrong}
p_values = pd.DataFrame(
    {label: calibration.uniformity(result.ranks) for label, result in shown.items()}
)
assert (p_values[list(results)] > 1e-5).all(axis=None)
assert p_values["live control"].min() < 1e-5

fig, axes = plt.subplots(len(shown), len(p_values), figsize=(9, 6.4), sharex=True, sharey="row")
for row, (label, result) in zip(axes, shown.items(), strict=True):
    colour = style.COLOURS["broken" if result is wrong else "nodewise"]
    for ax, (statistic, table) in zip(row, result.ranks.groupby("statistic"), strict=True):
        band = stats.binom.interval(0.99, table["count"].sum(), 1 / calibration.RANKS)
        ax.axhspan(*band, color=style.GREY, alpha=0.25, linewidth=0)
        ax.bar(table["rank"], table["count"], color=colour)
        ax.set_title(f"p-value {p_values.loc[statistic, label]:.2g}", fontsize=9)
    row[0].set_ylabel(label)
for ax, statistic in zip(axes[-1], p_values.index, strict=True):
    ax.set_xlabel(f"rank of the true\n{statistic}")
fig.supylabel("replicates (band: where 99% of bars should end)", fontsize=10)
plt.show()

# %% [markdown]
# ### Do the edge probabilities mean what they say?
#
# Of all the pairs that get a probability near 0.7, about 70% should be edges. The same fits answer
# that. One part of each chain sorts the pairs into bins and another gives their probabilities,
# because a noisy estimate that chose its own bin would look overconfident. Bins with few pairs are
# left out.

# %% tags=["nbval-ignore-output"]
fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4))
for label, result in results.items():
    table = result.edges[result.edges.pairs >= 100]
    gap = table.observed - table.predicted
    assert (gap.abs() < LIMIT * table.se).all()
    left.plot(table.predicted, table.observed, "o", ms=4, label=label.replace("\n", ", "))
    right.errorbar(table.predicted, gap, 2 * table.se, fmt="o", ms=4)
left.axline((0, 0), slope=1, color=style.BLACK, linewidth=1)
right.axhline(0, color=style.BLACK, linewidth=1)
left.set(
    xlabel="posterior probability", ylabel="share of pairs that are edges", xlim=(0, 1), ylim=(0, 1)
)
right.set(
    xlabel="posterior probability",
    ylabel="share − probability\n(bars: ±2 standard errors)",
    xlim=(0, 1),
)
left.legend()
plt.show()

# %% [markdown]
# ## What comes next
#
# Both tests are about the sampler, and take the model as true. The [benchmark](benchmark.ipynb)
# asks what the answers cost, and how well they find a graph whose $K$ did not come from the prior.
