# %% [markdown]
# # 13. The learned rate: can the prior learn its own scale?
#
# So far the rate $D$ has been the identity, as in the paper. That looks like a neutral choice, but
# it is a firm statement about how large the variables are, and about how well they predict each
# other. Where the statement is false, the graph answers the prior and not the data.
#
# The cure is to give the diagonal of $D$ a prior of its own. Although $I_G$ cannot be computed, it
# depends on a diagonal rate in a way that can, so the new unknowns cost one gamma variable for each
# node. `wwa.fit` does this when given `rate="learned"` or `auto=True`. It is not in the paper.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
from scipy import integrate, special, stats

import wwa
from support import learned, pictures, small, style
from support.enumeration import enumerate_posterior, log_normaliser
from support.evidence import LIMIT, average, chain_average, edge_frequencies, pairs
from wwa.models import LearnedRate

style.use()
rng = np.random.default_rng(13)
warnings.simplefilter("ignore", wwa.DataWarning)
warnings.simplefilter("ignore", wwa.ConvergenceWarning)

# %% [markdown]
# ## The conflict, on three nodes
#
# Take 40 observations from the path 0 – 1 – 2. Nodes 0 and 2 are independent given node 1. Now
# change the units: multiply every value by one number, as if we had measured in metres rather than
# in centimetres. No correlation changes, so no conclusion should. There are only eight graphs, and
# we can weigh them all exactly.

# %%
Y = np.array(wwa.simulate("chain", 40, p=3, seed=2).data)
n, df = len(Y), 3.0
factors = np.logspace(-3, 3, 25)
fixed = np.array(
    [pairs(enumerate_posterior(x**2 * Y.T @ Y, n).edge_probabilities()[0]) for x in factors]
)
assert np.ptp(fixed[:, 1]) > 0.5

# %% tags=["hide-input"]
labels = pictures.pair_labels(range(3))
fig, (left, right) = plt.subplots(1, 2, figsize=(7.5, 3), width_ratios=[1, 2.4])
pictures.draw_graph(left, small.graph(3, [(0, 1), (1, 2)]), "the truth")
right.semilogx(factors, fixed, label=labels)
right.set(xlabel="factor on every value", ylabel="posterior probability", title="with $D = I$")
right.legend(title="edge", loc="upper left", bbox_to_anchor=(1, 1))
plt.show()

# %% [markdown]
# The answer depends on the units. With large values every edge vanishes, true or false. With small
# values all three edges become alike, and more likely than not.
#
# [Notebook 1](01_model.ipynb) has the reason. For $D = I$, (1.4) gave the law of $K_{jj}$. A
# diagonal rate only rescales it, as we show below, so the prior says that
#
# $$
# D_{jj} K_{jj} \sim \chi^2(\delta + \deg j). \tag{13.1}
# $$
#
# So with $D = I$ it expects $K_{jj}$ to be about $3 + \deg j$. But $K_{jj}$ is one over the
# variance of variable $j$ given the others. For values of size 0.01 the data ask for 10,000. The
# prior can meet them in only one way, which is to raise the degree, and so it adds edges that the
# data never asked for. Large values push the degree down instead (exercise 1).
#
# Standardising the columns removes the units, but not the conflict. If the other variables explain
# 99% of a standardised one, its $K_{jj}$ is 100. Real tables are full of such columns: a length
# beside an area, or one wavelength beside the next.
#
# ## A prior on the rate
#
# Write the rate as
#
# $$
# D_{jj} = \lambda_j \sigma_j^2,
# $$
#
# where $\sigma_j^2$ is the variance of column $j$, and $\lambda_j$ is unknown. (With covariates or
# subjects it is the variance of the residuals, which are what $K$ describes.) The $\sigma_j^2$
# carry the units, so $\lambda_j$ is a pure number. Give the $\lambda_j$ independent gamma priors
# with shape 0.5 and rate 0.01, cut off below a floor of $10^{-5}$. (A gamma's rate is the factor in
# its exponent, and is not $D$.) That is a vague law: its bulk runs from under 1 to over 100.
#
# The floor is there for collinear data. If a column is an exact sum of others and there are enough
# rows, the evidence in (1.2) grows without bound as $D$ shrinks, and without a floor the posterior
# would not be proper. We shall see why it must be low.
#
# One thing is not strictly Bayesian here: $\sigma_j^2$ is taken from the data. It only sets the
# unit in which a vague prior is stated, as standardising does. Everything below treats it as a
# constant.
#
# ## The constant factorises
#
# To redraw $\lambda_j$ we need its density given $K$ and $G$. The data drop out, because they
# depend on $K$ alone. What is left is
#
# $$
# p(\lambda \mid K, G) \propto p(\lambda)\, \frac{f(K; \delta, D)}{I_G(\delta, D)},
# $$
#
# and there, in the denominator, is the constant that cost us so much trouble. But we do not need
# its value, only how it changes with $D$.
#
# **Step 1: substitute.** In the integral that defines $I_G(\delta, D)$, put
# $K_{ij} = x_{ij} / \sqrt{D_{ii} D_{jj}}$. The matrix $x$ has the same zeros as $K$, and is
# positive definite when $K$ is, so the range of integration stays as it was.
#
# **Step 2: the integrand.** As $D$ is diagonal, $\operatorname{tr}(KD) = \operatorname{tr} x$. And
# $\lvert K \rvert = \lvert x \rvert / \prod_j D_{jj}$. So $f(K; \delta, D)$ is $f(x; \delta, I)$
# times $\prod_j D_{jj}^{-(\delta/2 - 1)}$.
#
# **Step 3: the Jacobian.** Each free entry is scaled on its own. The diagonal entry of node $j$
# gives $D_{jj}^{-1}$, and each of its $\deg j$ edges gives $D_{jj}^{-1/2}$.
#
# Adding the exponents of $D_{jj}$,
#
# $$
# I_G(\delta, D) = I_G(\delta, I) \prod_j D_{jj}^{-(\delta + \deg j)/2}. \tag{13.2}
# $$
#
# The same substitution in the density gives (13.1): $x$ has the law for $D = I$.
#
# We check (13.2) against the Monte Carlo integral of [notebook 9](09_gwishart.ipynb). The graph is
# a 4-cycle, whose constant has no closed form, with a fifth node attached so that the degrees
# differ. The control forgets the edges' share of the Jacobian.


# %%
def log_scale_factor(G, df, diagonal):
    return -np.sum((df + G.sum(axis=0)) / 2 * np.log(diagonal))


G = small.graph(5, [(0, 1), (1, 2), (2, 3), (3, 0), (3, 4)])
diagonal = np.array([0.2, 1.5, 7.0, 40.0, 3.0])
(scaled, error), (unit, unit_error) = (
    log_normaliser(G, df, rate, seed=rng) for rate in (np.diag(diagonal), np.eye(5))
)
se = np.hypot(error, unit_error)
assert abs(scaled - unit - log_scale_factor(G, df, diagonal)) < LIMIT * se
assert abs(scaled - unit - log_scale_factor(0 * G, df, diagonal)) > LIMIT * se

# %% [markdown]
# ## The full conditional
#
# Now collect everything that holds $\lambda_j$. The prior gives
# $\lambda_j^{0.5 - 1} e^{-0.01 \lambda_j}$. The kernel $f$ gives
# $e^{-\lambda_j \sigma_j^2 K_{jj} / 2}$. And by (13.2), dividing by the constant gives
# $\lambda_j^{(\delta + \deg j)/2}$. The product is a gamma density, with
#
# $$
# \begin{aligned}
# \text{shape} &= 0.5 + (\delta + \deg j)/2, \\
# \text{rate} &= 0.01 + \sigma_j^2 K_{jj} / 2,
# \end{aligned} \tag{13.3}
# $$
#
# cut off at the floor as before. Without the prior's 0.5, 0.01 and floor, its mean would be
# $(\delta + \deg j) / (\sigma_j^2 K_{jj})$, the value that puts $D_{jj} K_{jj}$ at the mean of
# (13.1). So $D$ moves to meet $K$, and the degree need not. In the code, `v` holds the
# $\sigma_j^2$.


# %%
FLOOR = 1e-5


def redraw_rate(K, degree, v, rng):
    shape, rate = 0.5 + (df + degree) / 2, 0.01 + v * K.diagonal() / 2
    above = special.gammaincc(shape, FLOOR * rate)
    return special.gammainccinv(shape, above * rng.random(len(K))) / rate


# %% [markdown]
# The code inverts the distribution function above the floor. To check it we go back to (13.1),
# which says how likely a given $K_{jj}$ is under each $\lambda_j$, and apply Bayes' rule by
# quadrature. The three values of $K_{jj}$ reach from where the prior's own rate matters to where
# the floor does.


# %%
def mean_by_quadrature(K_jj, degree, v):
    def density(x):
        return stats.gamma.pdf(x, 0.5, scale=100) * stats.chi2.pdf(
            K_jj, df + degree, scale=1 / (x * v)
        )

    grid = np.geomspace(FLOOR, 5000, 4000)
    return integrate.simpson(grid * density(grid), x=grid) / integrate.simpson(
        density(grid), x=grid
    )


K, degree, v = np.diag([0.01, 1.0, 6e5]), np.array([1, 2, 1]), np.array([2.0, 0.5, 3.0])
expected = [mean_by_quadrature(*each) for each in zip(K.diagonal(), degree, v, strict=True)]
assert average([redraw_rate(K, degree, v, rng) for _ in range(10_000)]).distance(expected) < LIMIT

# %% [markdown]
# Inversion fails far in the tail, where the probability above the floor rounds to zero. That does
# happen, for nearly collinear columns. There the package proposes from the exponential law that
# touches the gamma's log density at the floor, and accepts or rejects, which is exact at any depth.
#
# ## The whole chain
#
# A Gibbs sampler now alternates two steps: redraw $\lambda$ by (13.3), and run any of our samplers
# for one iteration at the new rate. The truth to compare with is the enumeration of the eight
# graphs again, with each graph's evidence integrated over the three $\lambda_j$ on a grid. That
# calculation does not use (13.2) or (13.3). We keep ten rows, so that the prior matters, and give
# the columns different units, so that the $\sigma_j^2$ do.
#
# The control leaves the degree out of (13.3), as it would be if we had ignored the constant's
# dependence on the graph.


# %%
def gibbs(scatter, n, v, draws, rng, use_degree=True):
    sampler, p = wwa.Nodewise(), len(v)
    state = sampler.init(scatter, n, rate=np.diag(v), warmup=20, seed=rng)
    K, scales = np.empty((20 + draws, p, p)), np.empty((20 + draws, p))
    for t in range(len(K)):
        scales[t] = redraw_rate(state.K, use_degree * state.graph.sum(axis=0), v, rng)
        state.change(rate=scales[t] * v)
        sampler.step(state)
        K[t] = state.K
    return K[20:], scales[20:]


few = Y[:10] * [0.1, 1, 10]
scatter, v = few.T @ few, np.mean(few**2, axis=0)
truth = learned.edge_probabilities(scatter, len(few))
ours = edge_frequencies(gibbs(scatter, len(few), v, 8000, rng)[0])
broken = edge_frequencies(gibbs(scatter, len(few), v, 8000, rng, use_degree=False)[0])
options = {"transform": "none", "rate": "learned", "chains": 2, "progress": False}
package = small.fitted_edges(wwa.fit(few, draws=4000, seed=1, **options))
assert ours.distance(truth) < LIMIT and package.distance(truth) < LIMIT
assert broken.distance(truth) > LIMIT

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(7, 3))
estimates = {
    "this notebook": (ours, style.BLUE),
    "the package": (package, style.COLOURS["nodewise"]),
    "without the degree": (broken, style.COLOURS["broken"]),
}
pictures.draw_errors(ax, labels, truth, estimates)
plt.show()

# %% [markdown]
# ## Two checks that need no enumeration
#
# **With no data**, the chain must return the prior, at any size. On eight nodes, each $\lambda_j$
# should follow its gamma law, and the mean number of edges should be half of the 28 pairs.

# %%
prior = stats.gamma(0.5, scale=100)
nothing = wwa.fit(np.empty((0, 8)), draws=8000, seed=2, **options)
shares = np.array([0.1, 0.5, 0.9])
quantiles = prior.isf(prior.sf(FLOOR) * (1 - shares))
below = nothing.model_draws["rate"].reshape(-1, 8, 1) < quantiles
assert chain_average(below.mean(axis=1)).distance(shares) < LIMIT
assert chain_average(nothing.n_edges.ravel()).distance(14) < LIMIT

# %% [markdown]
# **Simulation-based calibration** ([Talts et al., 2018](../../docs/references.md#talts-2018)) draws
# $\lambda$, $G$, $K$ and a few rows from the model itself, and then fits the rows. The true value
# of any quantity is then one more draw from the posterior, so its rank among the chain's draws is
# uniform. We rank the mean of $\log \lambda_j$, with $\sigma_j^2 = 1$. This time the update is the
# package's own, and the control is the one without the degree.


# %%
def package_draws(scatter, n, rng):
    sampler, model = wwa.Nodewise(), LearnedRate()
    state = sampler.init(scatter, n, warmup=20, seed=rng)
    model.start(wwa.Data(np.eye(3), 1), state)  # data whose variances are 1
    scales = []
    for _ in range(20 + 72):
        scales.append(model.update(state).rate)
        state.change(rate=scales[-1])
        sampler.step(state)
    return np.array(scales[20:])


ranks = {"the package": [], "without the degree": []}
for _ in range(200):
    true = prior.isf(prior.sf(FLOOR) * rng.random(3))
    G = small.graph(3, [pair for pair in [(0, 1), (0, 2), (1, 2)] if rng.random() < 0.5])
    K = wwa.sample_gwishart(G, df, np.diag(true), seed=rng)[0]
    rows = rng.multivariate_normal(np.zeros(3), np.linalg.inv(K), 10)
    chains = (
        package_draws(rows.T @ rows, 10, rng),
        gibbs(rows.T @ rows, 10, np.ones(3), 72, rng, use_degree=False)[1],
    )
    for found, chain in zip(ranks.values(), chains, strict=True):
        found.append(np.sum(np.log(chain[7::8]).mean(axis=1) < np.log(true).mean()))


def uniform(found):
    return average(np.array(found)[:, None] < [2, 5, 8]).distance([0.2, 0.5, 0.8]) < LIMIT


assert uniform(ranks["the package"]) and not uniform(ranks["without the degree"])

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, figsize=(7, 2.5), sharey=True)
for ax, (name, found) in zip(axes, ranks.items(), strict=True):
    ax.bar(range(10), np.bincount(found, minlength=10), color=estimates[name][1])
    ax.axhline(len(found) / 10, color=style.COLOURS["exact"], linewidth=1)
    ax.set(title=name, xlabel="rank of the truth among 9 draws")
axes[0].set_ylabel("replicates")
plt.show()

# %% [markdown]
# ## The units no longer matter
#
# Back to the path of the opening. We fit it in seven sets of units, each with a seed of its own.
# The dots should lie on the lines, which are the exact answer and know nothing of units.

# %%
truth = learned.edge_probabilities(Y.T @ Y, n)
fits = [
    small.fitted_edges(wwa.fit(x * Y, draws=1000, seed=seed, **options))
    for seed, x in enumerate(factors[::4])
]
assert all(fit.distance(truth) < LIMIT for fit in fits)

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(7, 3))
for k, label in enumerate(labels):
    ax.semilogx(factors, fixed[:, k], ":", color=f"C{k}")
    ax.axhline(truth.value[k], color=f"C{k}", linewidth=1)
    ax.plot(factors[::4], [fit.value[k] for fit in fits], "o", color=f"C{k}", label=label)
ax.set(xlabel="factor on every value", ylabel="posterior probability")
ax.set_title("learned rate (dots and lines), and $D = I$ (dotted)")
ax.legend(title="edge", loc="upper left", bbox_to_anchor=(1, 1))
plt.show()

# %% [markdown]
# ## At the floor the conflict returns
#
# The data enter through $D^* = D + Y^\top Y$. So $\lambda_j$ adds to the sum of squares of column
# $j$ and to no cross product, just as noise of measurement would. A noisy copy of node 1 no longer
# separates nodes 0 and 2, and they need an edge. That is harmless while $\lambda_j$ is free, since
# (13.3) keeps $D_{jj}$ at a few times the residual variance of *one* row. But the floor does not
# shrink with the residuals.
#
# Here is the path again, on 200 rows, with ever tighter neighbours. We weigh the false edge
# exactly, under our floor and under one of 0.1, which may look small enough. Dots are from chains.


# %%
def tight_path(gap):
    """Rows whose neighbouring columns have the correlation 1 − gap."""
    rows = np.random.default_rng(0).standard_normal((200, 3))
    for j in (1, 2):
        rows[:, j] = (1 - gap) * rows[:, j - 1] + np.sqrt(gap * (2 - gap)) * rows[:, j]
    return rows


gaps = np.logspace(-1, -8, 8)
paths = [tight_path(gap) for gap in gaps]
exact = {
    floor: [learned.edge_probabilities(X.T @ X, len(X), floor=floor) for X in paths]
    for floor in (0.1, FLOOR)
}
false = {floor: np.array([each.value[1] for each in exact[floor]]) for floor in exact}
assert false[0.1][2:].min() > 0.95 and false[FLOOR][:5].max() < 0.5

tight = [wwa.fit(X, draws=1500, seed=4, **options) for X in paths]
found = [small.fitted_edges(fit) for fit in tight]
assert all(
    ours.distance(truth) < LIMIT for ours, truth in zip(found[:5], exact[FLOOR][:5], strict=True)
)
warned = np.array([any("at its floor" in note for note in fit.notes) for fit in tight])
assert warned[false[FLOOR] > 0.5].all() and not warned[:4].any()

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(7, 3))
ax.semilogx(gaps, false[0.1], color=style.COLOURS["broken"], label="floor 0.1")
ax.semilogx(gaps, false[FLOOR], color=style.BLUE, label="floor $10^{-5}$")
sampled = np.array([each.value[1] for each in found])
ax.plot(gaps[~warned], sampled[~warned], "o", color=style.BLUE, label="the package")
ax.plot(gaps[warned], sampled[warned], "X", color=style.BLUE, label="with a warning")
ax.set(xlabel="1 − correlation of neighbours", ylabel="probability of the false edge")
ax.invert_xaxis()
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()

# %% [markdown]
# Any floor fails in the end; a lower one only fails later. So the package warns, and names the
# columns, when the posterior mean of a $\lambda_j$ is under twice the floor. Nor can the floor be
# as low as we like. With collinear columns the condition number of $D^*$ is about $n / \lambda_j$,
# and double precision must cope with its square. For such tables the package raises the floor in
# proportion to $n$.
#
# ## The number of edges can conflict too
#
# A probability of one half for each edge is as firm a statement as $D = I$. On 100 nodes it expects
# 2,475 edges, give or take 35. `edge_prior="learned"` makes that probability unknown and uniform
# between 0 and 1. It can be integrated out, and then every number of edges is equally likely
# (exercise 2). Each edge still has prior probability one half, so its Bayes factor is its posterior
# odds.
#
# A fit with a fixed prior looks for both conflicts, and warns if it finds one. It compares the
# posterior mean of $D_{jj} K_{jj}$ with the law (13.1), each column's variance with $D_{jj}$, and
# the number of edges with what the prior expected.
#
# ## What comes next
#
# The update of $\lambda$ is a small example of a *model*: unknowns that are redrawn between two
# steps of a sampler. [Extend it](../applications/extend_it.ipynb) shows how to write your own. The
# [next notebook](14_conditional.ipynb) gets more out of the draws that a chain already makes.
#
# ## Exercises
#
# ### Exercise 1
#
# *Pencil.* Use (13.2) to show that the ratio $r = I_{G^-} / I_{G^+}$ for the edge $\{i, j\}$ is
# proportional to $\sqrt{D_{ii} D_{jj}}$. What does that do to the edge's odds when all values are
# multiplied by 1,000 and $D$ stays the identity?
#
# <details><summary>Solution</summary>
#
# The edge raises the degrees of $i$ and $j$ by one each, so $I_{G^+}$ has one more factor
# $D_{ii}^{-1/2} D_{jj}^{-1/2}$ than $I_{G^-}$. Multiplying the values by 1,000 is the same as
# keeping them and dividing $D$ by a million. That hardly changes $D^*$, which the data dominate,
# but it divides $r$ by a million, and the odds of every edge with it. This is the right-hand side
# of the first figure.
#
# </details>
#
# ### Exercise 2
#
# *Pencil.* Let the edges be independent with a common probability $x$ that is uniform on $(0, 1)$.
# Find the prior probability of a graph with $\lvert E \rvert$ edges, and the prior odds of adding
# one more.
#
# <details><summary>Solution</summary>
#
# The beta integral of $x^{\lvert E \rvert} (1 - x)^{n_{\text{pairs}} - \lvert E \rvert}$ is one
# over $(n_{\text{pairs}} + 1) \binom{n_{\text{pairs}}}{\lvert E \rvert}$. The binomial coefficient
# counts the graphs of that size, so every size has the same probability. The odds of one more edge
# are $(\lvert E \rvert + 1) / (n_{\text{pairs}} - \lvert E \rvert)$: the sparser the graph, the
# more evidence a new edge needs.
#
# </details>
#
# ### Exercise 3
#
# *Code.* Add to `Y` a fourth column that is column 2 plus a little noise, and fit with `auto=True`.
# Before you look at `posterior.learned["rate"]`, say which $\lambda_j$ will be small, and why.

# %% tags=["hide-cell"]
# Columns 2 and 3 predict each other, so their K_jj is large, and (13.3) lowers their rates.
twins = np.column_stack([Y, Y[:, 2] + 0.1 * rng.standard_normal(n)])
scales = wwa.fit(twins, auto=True, seed=3, progress=False).learned["rate"].to_numpy()
assert scales[2:].max() < scales[:2].min() / 5
