# %% [markdown]
# # What do the copula and imputation gain on mixed and incomplete data?
#
# Treating yes-or-no answers, ratings and counts as Gaussian creates false edges, and more data
# make them more certain; the Gaussian copula does not. Dropping incomplete rows can lose most of
# a table and distort what is left, while imputing within the chain uses every cell.
#
# Both are options of `wwa.fit`, and both are a Gibbs loop around a sampler's `step`, which we also
# write out. [Larger models](../../docs/models.md) states the two models and their limits.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import poisson, rankdata

import wwa
from support import efficiency, panels, small, style
from support.evidence import LIMIT, Estimate, chain_average, pairs

style.use()
rng = np.random.default_rng(1)

# %% [markdown]
# ## A Gaussian path, seen through six instruments
#
# Six latent Gaussian variables form a path. We observe each through a non-decreasing function, as
# a survey would.

# %%
p = 6
path = small.graph(p, [(j, j + 1) for j in range(p - 1)])
correlation = 0.7 ** np.abs(np.subtract.outer(range(p), range(p)))
instruments = {
    "skewed": np.exp,
    "yes or no": lambda z: z > 0.3,
    "rating": lambda z: np.digitize(z, [-1.5, -0.8, 0, 0.8]),
    "mostly zero": lambda z: np.maximum(z - 0.4, 0) ** 2,
    "count": lambda z: poisson.ppf(ndtr(z), 1.0),
    "Gaussian": lambda z: z,
}


def latent_rows(n):
    return rng.multivariate_normal(np.zeros(p), correlation, n, method="cholesky")


Y = np.column_stack([f(z) for f, z in zip(instruments.values(), latent_rows(1000).T, strict=True)])

_, axes = plt.subplots(1, p, figsize=(9, 1.9), sharey=True)
for j, (ax, name) in enumerate(zip(axes, instruments, strict=True)):
    ax.hist(Y[:, j], bins=20)
    ax.set(title=f"{j}: {name}", xlabel="value")
axes[0].set_ylabel("rows")
plt.show()

# %% [markdown]
# Variables 0 and 2 are independent given the latent variable 1. They are not independent given a
# yes or a no, which tells only part of it. No transformation of the observed column can bring the
# rest back, so normal scores (`transform="rank"`) do not help. The copula instead treats the latent
# values as unknown, apart from their order
# ([Hoff, 2007](../../docs/references.md#hoff-2007);
# [Dobra and Lenkoski, 2011](../../docs/references.md#dobra-2011)).


# %%
def fit(data, **options):
    with warnings.catch_warnings():
        # wwa would rightly suggest the copula for these columns, and report the missing cells.
        warnings.simplefilter("ignore", wwa.DataWarning)
        return wwa.fit(data, edge_prior=0.25, chains=2, seed=1, progress=False, **options)


fits = {name: fit(Y, transform=name) for name in ["standardize", "rank", "copula"]}
panels.show_edges({name: fits[name].edge_probabilities for name in fits}, path)

# %% tags=["nbval-ignore-output"]
false = {}
for name, posterior in fits.items():
    probabilities = pairs(posterior.edge_probabilities.to_numpy())
    false[name] = probabilities[~pairs(path)].sum()
    print(f"{name}: {false[name]:.1f} false edges expected")
assert false["copula"] < 1 and min(false["standardize"], false["rank"]) > 1.5
assert pairs(fits["copula"].edge_probabilities.to_numpy())[pairs(path)].min() > 0.99

# %% [markdown]
# ## The copula as a loop around `step`
#
# Given $K$ and the other columns, the latent values of column $j$ are independent normals, with
# means $m = z_j - Z K_{\cdot j} / K_{jj}$ and variance $1 / K_{jj}$. The data add one condition:
# each value stays above those of the level below, and below those of the level above. So draw
# level by level from truncated normals, then give $Z^\top Z$ to the sampler.

# %%
sampler = wwa.Nodewise()


def redraw_column(Z, j, levels, K):
    m, sd = Z[:, j] - Z @ K[j] / K[j, j], K[j, j] ** -0.5
    for k, rows in enumerate(levels):
        lower = Z[levels[k - 1], j].max() if k > 0 else -np.inf
        upper = Z[levels[k + 1], j].min() if k + 1 < len(levels) else np.inf
        u = rng.uniform(ndtr((lower - m[rows]) / sd), ndtr((upper - m[rows]) / sd))
        Z[rows, j] = m[rows] + sd * ndtri(u)


def plain_copula(Y, draws, redraw, warmup=100):
    levels = [[np.flatnonzero(y == value) for value in np.unique(y)] for y in Y.T]
    Z = ndtri(rankdata(Y, axis=0) / (len(Y) + 1))
    state = sampler.init(Z.T @ Z, len(Z), edge_prior=0.25, warmup=warmup, seed=rng)
    for _ in range(warmup + draws):
        for j in range(Z.shape[1]):
            redraw(Z, j, levels[j], state.K)
        sampler.step(state, scatter=Z.T @ Z)
        if state.iteration > warmup:
            yield state.graph


# %% [markdown]
# On a table of a dozen rows this loop mixes well enough to check the package, whose moves are
# quite different. As a control we leave the latent values at their normal scores.

# %%
few = np.array([[0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1], [0, 0, 0, 1, 0, 1, 2, 1, 2, 2, 1, 2]]).T
summary = fit(few, transform="copula", draws=4000).summary()
package = Estimate(summary["probability"].to_numpy(), summary["mcse"].to_numpy())


def plain_estimate(redraw):
    return chain_average(pairs(np.array(list(plain_copula(few, 4000, redraw)))))


right, control = plain_estimate(redraw_column), plain_estimate(lambda *_: None)
assert right.distance(package) < LIMIT < control.distance(package)
print("The plain loop agrees with the package, and the control does not.")

# %% [markdown]
# ## Why the package needs more moves
#
# On a real table the plain loop is far too slow. The border between two levels can only move
# within the gap between them, which is about $1/n$ wide, while its posterior is about
# $1/\sqrt{n}$ wide. A random walk needs some $n$ iterations to cross that. A continuous column,
# with a border between any two values, is slower still.
#
# The package therefore also *stretches* each column: it slides one border a long way and carries
# the values on both sides along, at every scale in turn. Here is the latent 40th percentile of a
# single column with and without that move.

# %%
from wwa.models.ordered import redraw, stretch


def percentile_trace(n, levels, moves, iterations=4000):
    z, starts = np.sort(rng.standard_normal(n)), np.linspace(0, n, levels + 1).astype(np.int32)
    trace = np.empty(iterations)
    for t in range(iterations):
        for move in moves:
            move(z, np.zeros(n), 1.0, starts, rng)
        trace[t] = z[: 2 * n // 5].max()
    return trace


_, axes = plt.subplots(1, 2, figsize=(9, 2.8), sharey=True)
times = {}
for ax, (kind, levels) in zip(axes, {"five levels": 5, "continuous": 1000}.items(), strict=True):
    for label, moves, colour in [
        ("with stretching", [redraw, stretch], style.SKY),
        ("one by one", [redraw], style.VERMILION),
    ]:
        trace = percentile_trace(1000, levels, moves)
        times[kind, label] = efficiency.autocorrelation_time(trace)
        ax.plot(trace, color=colour, linewidth=0.8, label=label)
    ax.set(title=f"1000 rows, {kind}", xlabel="iteration")
axes[0].set_ylabel("latent 40th percentile")
axes[1].legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()

# %% tags=["nbval-ignore-output"]
for (kind, label), time in times.items():
    print(f"{kind}, {label}: autocorrelation time {time:.0f}")
    assert time < 15 if label == "with stretching" else time > 50

# %% [markdown]
# Without stretching, the run is too short to measure its own autocorrelation time, so those two
# figures are underestimates.
#
# ## The four moves
#
# An iteration of the package shifts, scales, redraws and stretches, and then takes the sampler's
# step. Each move leaves the posterior exactly invariant. A *level* is a set of rows that share a
# value in a column.
#
# **Shift.** Ranks say nothing of a column's location, so the latent rows get a mean with a flat
# prior. It is drawn from $\mathcal N(\bar z, (nK)^{-1})$ and taken from every row. The sampler
# integrates it out, and sees the centred scatter matrix with $n - 1$ observations.
#
# **Scale.** Nor do ranks know a scale, yet $Z$ and $K$ hold each other's in place, and with it the
# number of edges. So take $z_j \to z_j / t_j$ and $K_{ij} \to t_i t_j K_{ij}$ together. That keeps
# the ranks, and its Jacobian in $Z$ cancels the change in the density of $Z$. Only the prior
# remains ([Liu and Sabatti, 2000](../../docs/references.md#liu-2000)): $t_j$ has density
# proportional to $t_j^{\delta + \deg j - 1} \exp(-\tfrac12 \operatorname{tr} KD)$, with the
# rescaled $K$. For $D = I$ the new $K_{jj}$ is $\chi^2(\delta + \deg j)$.
#
# **Redraw.** This is the plain loop's move, but by rejection, as a distance from the nearer bound.
# No normal probability is computed, so it stays accurate however far out the bounds lie.
#
# A level of 32 values or more is drawn eight at a time, in rounds over those not yet accepted,
# from eight SFC64 generators that the chain seeds anew for each column. In units of the standard
# deviation, the proposal is uniform if the bounds are less than 2.5 apart. Otherwise let $c \ge 0$
# be the distance from the mean to the interval. The distance $x$ from the density's peak has a law
# proportional to $\exp(-cx - x^2/2)$, and is proposed as $v / (\lambda \sqrt{1 - v^2})$ with a
# uniform $v$. That needs no logarithm, and has the density $(1 + \lambda^2 x^2)^{-3/2}$ up to a
# factor. Since $\log(1 + t^2)$ is at most $t^2$ and at most $0.805\,t$, it lies above the target
# for $\lambda = \max(0.577 + 0.413\,c,\ 0.826\,c)$.
#
# **Stretch.** The knots are a column's lowest latent value and the highest of each level. Fix two
# knots $a < b$, and slide a knot $x$ between them, carrying the $r$ values in $(a, x)$ and the $s$
# values in $(x, b)$ along in proportion. The order is kept, and $x$ has density proportional to
#
# $$
# (x - a)^r \, (b - x)^s \exp\Big(-\tfrac12 K_{jj} \sum_i \big(z_i(x) - m_i\big)^2\Big),
# $$
#
# where the powers are the Jacobian. The sum is quadratic in $x$, and running sums give its
# coefficients in constant time. A slice sampler moves the knot nearest the column's median, then
# the median of each half, and so on down to pieces of fewer than eight values: every scale in
# $O(n)$. Seven stretches in eight, chosen at random, also stop at pieces shorter than 1/32 of the
# conditional standard deviation, inside which little can move. No slide within a piece changes its
# length, so this rule keeps the posterior.
#
# **With covariates**, the latent rows have a regression for their mean. A flat prior would be
# improper as soon as a covariate parts the levels of a column, or a subject always gives the lowest
# answer. So the centred effects have Zellner's $g$-prior with $g = n$, which weighs as much as one
# row. With $H$ the projection on them, the sampler sees $Z^\top (I - \frac{n}{n + 1} H) Z$ of the
# centred $Z$, and $n - 1$ observations. That prior scales with $\Sigma$, so the scale move stays as
# it is.
#
# ## Imputing against dropping
#
# A Gaussian fit imputes in three steps. It draws the mean $\mu$, as the shift does. It draws each
# row's missing cells $\mathcal M$ together, given its observed cells $\mathcal O$, from the normal
# law with precision $K_{\mathcal{MM}}$ and mean
# $\mu_{\mathcal M} - K_{\mathcal{MM}}^{-1} K_{\mathcal{MO}} (y_{\mathcal O} - \mu_{\mathcal O})$.
# And it steps the sampler on the completed table, with $\mu$ integrated out.
#
# Now observe the Gaussian path directly, with holes of two kinds. A fifth of the cells in the last
# five columns are lost at random. And variable 1 is asked only of those who are below average on
# variable 0. Both are *missing at random*: whether a cell is missing depends only on what was
# observed.

# %%
rng = np.random.default_rng(2)  # so that this table does not depend on the chains above
whole = latent_rows(1500)
holes = rng.random(whole.shape) < 0.2
holes[:, 0] = False
holes[whole[:, 0] > 0, 1] = True
incomplete = np.where(holes, np.nan, whole)
print(f"{holes.mean():.0%} of the cells are missing, in {holes.any(axis=1).mean():.0%} of the rows")

fits = {
    "no cell missing": fit(whole),
    "imputed": fit(incomplete),
    "rows dropped": fit(incomplete, missing="drop"),
}

# %% [markdown]
# The rows that remain span only half the range of variable 0. Halving a standard normal leaves it
# a variance of $1 - 2/\pi$, which tells us where dropping rows would end up with unlimited data.


# %%
def partial_correlations(covariance):
    K = np.linalg.inv(covariance)
    return pairs(-K / np.sqrt(np.outer(K.diagonal(), K.diagonal())))[pairs(path)]


truth = partial_correlations(correlation)
limit = partial_correlations(correlation - 2 / np.pi * np.outer(correlation[0], correlation[0]))

_, ax = plt.subplots(figsize=(8, 3))
widths = {}
for shift, (name, posterior) in zip([-0.15, 0, 0.15], fits.items(), strict=True):
    edges = posterior.summary(level=0.95)[pairs(path)]
    widths[name] = (edges["upper"] - edges["lower"]).mean()
    (dots,) = ax.plot(np.arange(p - 1) + shift, edges["partial_correlation"], "o", label=name)
    ax.vlines(dots.get_xdata(), edges["lower"], edges["upper"], color=dots.get_color())
places = np.arange(p - 1)
ax.hlines(truth, places - 0.3, places + 0.3, color=style.COLOURS["exact"], label="truth")
ax.hlines(limit, places - 0.3, places + 0.3, style.GREEN, "dotted", label="limit of dropping")
ax.set_xticks(places, [f"{j}–{j + 1}" for j in places])
ax.set(xlabel="edge", ylabel="partial correlation\n(95% intervals)")
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()

assert widths["no cell missing"] < widths["imputed"] < 0.8 * widths["rows dropped"]

# %% [markdown]
# Dropping rows widens every interval. It also biases the edge 0–1 towards zero, and more data
# would not cure that. Imputation aims at the truth, and its intervals include the uncertainty about
# the missing cells. The copula imputes in the same way, so a table may be both mixed and
# incomplete.
