# %% [markdown]
# # 17. Heavy tails and hidden factors: why does a sparse truth give a dense graph?
#
# Real tables have wild rows, and causes that nobody measured, such as a market or a batch. A
# Gaussian model can answer either one only with more edges, and its chains converge all the same.
#
# Give each row a weight, and give the rows a few hidden covariates. Given those, the model is
# Gaussian again, so any of our samplers can take the scatter matrix of what is left. These are
# `tails="student"` and `factors=k`. Neither is in the paper.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import integrate, special, stats

import wwa
from lab import calibration, provenance
from support import hidden, panels, pictures, small, style
from support.enumeration import enumerate_posterior
from support.evidence import LIMIT, Estimate, average, pairs
from wwa.models import Factors, StudentTails
from wwa.models.lags import draw_lagged
from wwa.models.tails import NU

style.use()
rng = np.random.default_rng(17)
warnings.simplefilter("ignore", wwa.DataWarning)
warnings.simplefilter("ignore", wwa.ConvergenceWarning)

# %% [markdown]
# ## Two ways to spoil a path
#
# Take 400 rows from the path 0 – 1 – 2 – 3. In one copy, multiply four rows by twelve. In another,
# add to every row a random number that is the same in all its columns. Four nodes have 64 graphs,
# so we can weigh them all.

# %%
path = small.graph(4, [(0, 1), (1, 2), (2, 3)])
clean = wwa.simulate(path, 400, seed=1).data.to_numpy()
tables = {
    "as drawn": clean,
    "four wild rows": clean * np.where(np.arange(400) < 4, 12, 1)[:, None],
    "a hidden cause": clean + 1.5 * rng.standard_normal((400, 1)),
}
found = {
    name: enumerate_posterior(Y.T @ Y, len(Y), draws=2000).edge_probabilities()[0]
    for name, Y in tables.items()
}
false = {name: pairs(P)[~pairs(path)].max() for name, P in found.items()}
assert false["as drawn"] < 0.5 and min(false["four wild rows"], false["a hidden cause"]) > 0.9
panels.show_edges(found, path)

# %% [markdown]
# The two failures differ. Wild rows leave the true partial correlations as they were, but a few
# rows now decide each estimate, while the model believes that it has 400. More rows of the same
# kind do not help. The hidden cause really does join all the columns, since we cannot condition
# on it.
#
# ## A weight for each row
#
# Let row $t$ have the precision $w_t K$, with $w_t \sim \text{Gamma}(\nu/2, \text{rate } \nu/2)$,
# whose mean is 1. Write $q_t = y_t^\top K y_t$ for the row's squared distance from zero. The terms
# of the joint density that hold $w_t$ are
#
# $$
# w_t^{\nu/2 - 1} e^{-\nu w_t / 2} \cdot w_t^{p/2} e^{-w_t q_t / 2},
# \quad\text{so}\quad w_t \mid y_t \sim \frac{\chi^2(\nu + p)}{\nu + q_t}. \tag{17.1}
# $$
#
# A far row gets a small weight. Given the weights, the rows $\sqrt{w_t}\, y_t$ are Gaussian, and
# the sampler sees $\sum_t w_t y_t y_t^\top$ with the same $n$.
#
# Given $n$ weights, $\nu$ could hardly move. So we draw it with the weights integrated out. The
# integral of (17.1) is a gamma function, and leaves Student's density:
#
# $$
# p(y_t \mid \nu, K) \propto \frac{\Gamma\big((\nu + p)/2\big)}{\Gamma(\nu/2)}\,
# \frac{\nu^{\nu/2}}{(\nu + q_t)^{(\nu + p)/2}}. \tag{17.2}
# $$
#
# The prior of $\nu$ is uniform on 64 values from 2.1, where a variance still exists, to 1,000,
# which is as good as normal. They are evenly spaced in the logarithm.
# [Finegold and Drton (2011)](../../docs/references.md#finegold-2011) use the same rows with the
# lasso.


# %%
def draw_weights(Y, K, rng, p=None):
    p, q = p or len(K), np.sum(Y @ K * Y, axis=1)
    logs = len(Y) * (special.gammaln((NU + p) / 2) - special.gammaln(NU / 2) + NU / 2 * np.log(NU))
    logs -= (NU + p) / 2 * np.log(NU[:, None] + q).sum(axis=1)
    nu = rng.choice(NU, p=special.softmax(logs))
    return nu, rng.chisquare(nu + p, len(Y)) / (nu + q)


# %% [markdown]
# To check both, we multiply SciPy's gamma and normal densities, and integrate over each weight
# numerically. That gives the mean of $\log \nu$ and of every weight, for six rows of which one is
# wild. The control uses the formulas of a single column, with 1 for $p$.

# %%
Y, K = tables["four wild rows"][3:9] * [[0.4], [1], [1], [1], [1], [1]], np.eye(4) - 0.3 * path
w = np.geomspace(1e-4, 40, 1500)
normal = stats.multivariate_normal(cov=np.linalg.inv(K)).pdf(np.sqrt(w)[:, None] * Y[:, None])
joint = stats.gamma.pdf(w, NU[:, None, None] / 2, scale=2 / NU[:, None, None]) * w**2 * normal
marginal = integrate.simpson(joint, x=w)  # (ν, row)
of_nu = marginal.prod(axis=1) / marginal.prod(axis=1).sum()
exact = [of_nu @ np.log(NU), *(of_nu @ (integrate.simpson(w * joint, x=w) / marginal))]


def package_weights():
    tails = StudentTails()
    tails.draw_weights(Y, K, rng)
    return tails.nu, tails.weights


def three_ways(ours, package, control, size):
    """The means of the draws of three functions."""
    ways = {"this notebook": ours, "the package": package, "the control": control}
    return {name: average([draw() for _ in range(size)]) for name, draw in ways.items()}


def logged(nu, weights):
    return [np.log(nu), *weights]


estimates = three_ways(
    lambda: logged(*draw_weights(Y, K, rng)),
    lambda: logged(*package_weights()),
    lambda: logged(*draw_weights(Y, K, rng, p=1)),
    size=1500,
)
ours, package, control = (estimate.distance(exact) for estimate in estimates.values())
assert max(ours, package) < LIMIT < control


# %% tags=["hide-input"]
def show(labels, exact, estimates):
    colours = style.BLUE, style.COLOURS["nodewise"], style.COLOURS["broken"]
    coloured = dict(zip(estimates, zip(estimates.values(), colours, strict=True), strict=True))
    truth = Estimate(np.array(exact), np.zeros(len(exact)))
    _, ax = plt.subplots(figsize=(7, 2.8))
    pictures.draw_errors(ax, labels, truth, coloured)
    ax.set(xlabel="mean of", ylabel="estimated − exact\n(bars: ±2 standard errors)")
    plt.show()


show([r"$\log \nu$", *(f"$w_{t}$" for t in range(6))], exact, estimates)

# %% [markdown]
# ### A move that the data cannot see
#
# The rows know only the products $w_t K$. With many columns, $K$ fixes the common level of the
# weights and they fix the scale of $K$, so a chain crawls along that ridge. We move along it
# directly: $w \to cw$ and $K \to K / c$. The right law of $\log c$ is the density of the moved
# state times the move's Jacobian ([Liu and Sabatti, 2000](../../docs/references.md#liu-2000)).
#
# The likelihood does not change. Each weight gives $c^{\nu/2 - 1}$ from its prior and $c$ from the
# Jacobian. The G-Wishart gives $c^{-p(\delta/2 - 1)}$, and its $p + \lvert E \rvert$ free entries
# give $c^{-1}$ each. So
#
# $$
# \pi(\log c) \propto c^{\,n\nu/2 - p\delta/2 - \lvert E \rvert}
# \exp\Big(-\frac{c\,\nu \sum_t w_t}{2} - \frac{\operatorname{tr} KD}{2c}\Big). \tag{17.3}
# $$
#
# The package takes a few Metropolis steps on it, and we use a fine grid. Either must keep the
# prior: start from exact draws of $K$ and of the weights, move, and see whether the weights still
# have the mean 1 and $\operatorname{tr} K$ the mean $p\delta + 2\lvert E \rvert$. The control
# forgets the edges' share of the Jacobian.

# %%
df, nu, n, edges = 3, 3.0, 5, 3
prior_K = iter(wwa.sample_gwishart(path, df, size=3 * 1000, method="exact", seed=rng))
state, grid = wwa.Nodewise().init(np.eye(4), 0, seed=rng), np.geomspace(0.02, 50, 800)


def rescaled(edges):
    K, weights = next(prior_K), rng.chisquare(nu, n) / nu
    logs = (n * nu / 2 - 4 * df / 2 - edges) * np.log(grid)
    c = rng.choice(
        grid, p=special.softmax(logs - grid * nu * weights.sum() / 2 - K.trace() / (2 * grid))
    )
    return c * weights.mean(), K.trace() / c


def package_rescaled():
    tails = StudentTails()
    tails.nu, tails.weights = nu, rng.chisquare(nu, n) / nu
    state.assign(next(prior_K))
    tails.rescale(state)
    return tails.weights.mean(), state.K.trace()


estimates = three_ways(lambda: rescaled(edges), package_rescaled, lambda: rescaled(0), size=1000)
ours, package, control = (each.distance([1, 4 * df + 2 * edges]) for each in estimates.values())
assert max(ours, package) < LIMIT < control

# %% [markdown]
# ## Factors
#
# Now let row $t$ be $f_t L + e_t$, with $k$ scores $f_t \sim \mathcal N(0, I)$, a $k \times p$
# matrix $L$ of loadings, and $e_t \sim \mathcal N(0, \Sigma)$. Its covariance is
# $\Sigma + L^\top L$, and the graph is that of $e_t$. Row $h$ of $L$ has the prior
# $\mathcal N(0, \tau_h \Sigma)$, with $\tau_h \sim 0.01 / \chi^2(1)$. Most of that law lies where
# a factor is too small to matter, so one that is not needed switches off. Its tail is long enough
# for any that is.
#
# **The loadings.** Given the scores $F$, this is a regression. Because the prior scales with
# $\Sigma$, all that holds $L$ is a trace against $K$, in which we complete the square:
#
# $$
# \begin{aligned}
# & (Y - FL)^\top (Y - FL) + L^\top \operatorname{diag}(1/\tau) L \\
# & \quad = (L - M)^\top P (L - M) + Y^\top Y - M^\top P M,
# \end{aligned} \tag{17.4}
# $$
#
# where $P = F^\top F + \operatorname{diag}(1/\tau)$ and $M = P^{-1} F^\top Y$. So $L$ is $M$ plus
# normal noise, with the covariance $P^{-1}$ between its rows and $\Sigma$ between its columns.
# Integrating it out gives $\lvert K \rvert^{-k/2}$, which cancels the $\lvert K \rvert^{k/2}$ of
# its prior. The sampler sees $Y^\top Y - M^\top P M$ and the same $n$. And by the argument of
# (17.1), $1/\tau_h$ given $L$ is $\chi^2(1 + p) / (0.01 + L_h K L_h^\top)$.
#
# We check (17.4) against the density of all $np$ cells as one long normal vector. If it is right,
# the two logarithms differ by a number that does not depend on $K$. The control leaves the prior
# out of $P$.


# %%
def scatter_left(Y, F, tau):
    P = F.T @ F + np.diag(1 / tau)
    M = np.linalg.solve(P, F.T @ Y)
    return Y.T @ Y - M.T @ P @ M


Y, F, tau = tables["a hidden cause"][:7], rng.standard_normal((7, 2)), np.array([2.0, 0.1])


def gap(K, scatter):
    cells = stats.multivariate_normal(cov=np.kron(np.eye(7) + F * tau @ F.T, np.linalg.inv(K)))
    return cells.logpdf(Y.ravel()) - (7 * np.linalg.slogdet(K)[1] - np.sum(K * scatter)) / 2


several = wwa.sample_gwishart(path, df, size=5, seed=rng)
assert np.ptp([gap(K, scatter_left(Y, F, tau)) for K in several]) < 1e-6
assert np.ptp([gap(K, scatter_left(Y, F, np.inf * tau)) for K in several]) > 1

# %% [markdown]
# **The scores.** Given $L$, a row is a regression on the rows of $L$, so
#
# $$
# f_t \mid y_t \sim \mathcal N\big(y_t K L^\top V,\ V\big), \qquad V = (I + L K L^\top)^{-1}.
# \tag{17.5}
# $$
#
# But (17.4) needs only $F^\top F$ and $F^\top Y$, and turning the $n$ rows by an orthogonal matrix
# changes neither. Turn them so that $p$ rows are a Cholesky factor of $Y^\top Y$ and the rest are
# zero. Those $p$ get scores by (17.5), and the rest add a Wishart matrix with $n - p$ degrees of
# freedom and the scale $V$ to $F^\top F$. So the package never visits the rows, and can fit factors
# to a published covariance matrix.
#
# **Two more moves that the data cannot see.** The rows know only $FL$. Multiply factor $h$'s scores
# by $c$, and divide $L_h$ by $c$ and $\tau_h$ by $c^2$: as for (17.3), the priors give
# $c^2 \sim \chi^2(n + 1) / (F_h^\top F_h + 0.01/\tau_h)$. Or add $b_g F_g$ to $F_h$, and take
# $b_g L_h$ from $L_g$, for every other factor $g$. That has the Jacobian 1, and both priors are
# quadratic in $b$, which is therefore normal.
#
# One check covers all these. Draw $\tau$, $L$, $F$ and the rows from the model, and then redraw
# the unknowns a few times given the rows. They must keep their joint law, under which each of the
# sums below is a $\chi^2$, and so has a uniform probability. The control uses $M$ for $L$: it
# integrates $L$ out, and forgets to draw it again.


# %%
def redraw_factors(Y, K, F, tau, rng, noise=1):
    P, root = F.T @ F + np.diag(1 / tau), np.linalg.cholesky(np.linalg.inv(K))
    z = np.linalg.cholesky(P) @ rng.standard_normal((len(tau), len(K))) @ root.T
    L = np.linalg.solve(P, F.T @ Y + noise * z)
    tau = (0.01 + np.sum(L @ K * L, axis=1)) / rng.chisquare(1 + len(K), len(tau))
    V = np.linalg.inv(np.eye(len(tau)) + L @ K @ L.T)
    return Y @ K @ L.T @ V + rng.standard_normal(F.shape) @ np.linalg.cholesky(V).T, L, tau


K, n, k = np.eye(4) - 0.3 * path, 12, 2


def from_the_model():
    tau, F = 0.01 / rng.chisquare(1, k), rng.standard_normal((n, k))
    noise = rng.standard_normal((k + n, 4)) @ np.linalg.cholesky(np.linalg.inv(K)).T
    return F @ (np.sqrt(tau)[:, None] * noise[:k]) + noise[k:], F, tau


def uniforms(Y, gram, cross, L, tau):
    left = Y.T @ Y - L.T @ cross - cross.T @ L + L.T @ gram @ L
    sums = [gram.trace(), np.sum(0.01 / tau), np.sum(L @ K * L / tau[:, None]), np.sum(K * left)]
    return special.chdtr([n * k, k, 4 * k, 4 * n], sums)


def our_factors(noise=1):
    Y, F, tau = from_the_model()
    for _ in range(2):
        F, L, tau = redraw_factors(Y, K, F, tau, rng, noise)
    return uniforms(Y, F.T @ F, F.T @ Y, L, tau)


def package_factors():
    (Y, F, tau), model = from_the_model(), Factors(k)
    model.start(wwa.Data(Y.T @ Y, n), state)
    state.assign(K)
    model.gram, model.cross, model.tau = F.T @ F, F.T @ Y, tau
    for _ in range(2):
        scatter = model.update(state).scatter
    P = model.gram + np.diag(1 / model.tau)
    assert np.allclose(scatter, Y.T @ Y - model.cross.T @ np.linalg.solve(P, model.cross))
    return uniforms(Y, model.gram, model.cross, model.loadings, model.tau)


estimates = three_ways(our_factors, package_factors, lambda: our_factors(noise=0), size=700)
ours, package, control = (estimate.distance(0.5) for estimate in estimates.values())
assert max(ours, package) < LIMIT < control

# %% tags=["hide-input"]
show(["scores", r"$\tau$", "loadings", "residuals"], np.full(4, 0.5), estimates)

# %% [markdown]
# ## One model of the rows
#
# The package combines the two with subjects, covariates, lags and missing cells:
#
# $$
# y_t = a_{s(t)} + x_t A + \sum_l y_{t-l} B_l + (f_t L + e_t) / \sqrt{w_t}. \tag{17.6}
# $$
#
# The weight acts on the factors too: on a wild day the market is wild as well. So a row is exactly
# Student's $t$ with the scale matrix $\Sigma + L^\top L$, and predictions have closed forms.
#
# The intercepts $a_s$ of $N$ subjects and the $m$ rows of slopes $A$ have a flat prior. That is
# (17.4) with $1/\tau = 0$, except that no prior cancels the determinant. So integrating them out
# replaces every column, lagged ones included, by its weighted least-squares residual, and $n$ by
# $n - N - m$.
#
# Such a step is valid under one rule: *what it integrates out must be drawn again before anything
# conditions on it.* This order obeys it:
#
# | step | draws | with these integrated out |
# |---|---|---|
# | 1 | $L$, the two moves, and $\tau$ | $a$, $A$ |
# | 2 | $B$ | $a$, $A$, $F$ |
# | 3 | $a$ and $A$, which are matrix normal about their least-squares values | $F$ |
# | 4 | each missing cell | $F$ |
# | 5 | $\nu$, the weights, and the move (17.3), which takes $L$ to $\sqrt c\, L$ | $F$ |
# | 6 | $F$ | $a$, $A$ |
# | 7 | $G$ and $K$, by the sampler | $a$, $A$, $L$ |
#
# In steps 2 to 5 the factors are only a wider noise: read $(\Sigma + L^\top L)^{-1}$ for $K$. A
# missing cell enters its own row's residual and, through $B$, those of later rows. All are linear
# in it, so it is normal.
#
# **Step 2.** An entry $b$ of $B$ is zero, or with probability $\theta$ normal with the standard
# deviation $s$. There is one uniform $\theta$ for the effects of columns on themselves and one for
# the others, each drawn from its beta conditional. For column $j$ of $B$, let $U$ hold the lagged
# columns, and $R$ the residuals with that column at zero. Its effects have the precision
# $K_{jj} U^\top U + \operatorname{diag} s^{-2}$ and the linear term $U^\top R K_{\cdot j}$, so the
# residuals of $j$'s neighbours help. Integrating out the other effects that exist leaves one $b$
# with a precision $P$ and a linear term $h$, which the sweep operator keeps at hand. Its odds of
# existing are
#
# $$
# \frac{\theta}{1 - \theta}\, \frac{e^{h^2 / 2P}}{s \sqrt P}, \tag{17.7}
# $$
#
# and the reported probability is the mean of these conditional ones. The sizes are then drawn
# together, so that lags which are nearly collinear do not hold each other in place.
# [Bhadra and Mallick (2013)](../../docs/references.md#bhadra-2013) also sample sparse coefficients
# with the graph of the residuals. For one column and one lag, (17.7) is a ratio of two normal
# densities, and the package's step must give it:

# %%
y, u, s, K_jj = clean[:9, 0], clean[:9, 1], 0.5, 2.0
P, h = K_jj * u @ u + s**-2, K_jj * u @ y
with_it, without = (
    stats.multivariate_normal(cov=np.eye(9) / K_jj + size**2 * np.outer(u, u)).pdf(y)
    for size in (s, 0)
)
B, chance, wide = np.zeros((1, 1)), np.zeros((1, 1)), np.column_stack([y, u])
draw_lagged(B, chance, wide.T @ wide, np.array([[K_jj]]), np.array([[s]]), np.zeros((1, 1)), rng)
odds = np.exp(h**2 / (2 * P)) / (s * np.sqrt(P))
assert np.allclose([odds, chance.item() / (1 - chance.item())], with_it / without)
assert not np.isclose(np.exp(h**2 / (2 * P)), with_it / without)  # without Occam's factor

# %% [markdown]
# ## The whole chain
#
# Simulation-based calibration ([Talts et al., 2018](../../docs/references.md#talts-2018)) draws
# everything from the prior, and ranks each true value among the draws of a chain that has seen only
# the rows. The ranks must be uniform. The tables have 30 rows of four columns, a covariate, and a
# tenth of their cells missing. One control takes each weight at its conditional mean, and the other
# is the one above. That takes minutes, so
# [a benchmark](../benchmarks/tails_and_factors.py) records it. Each panel shows its worst quantity.

# %%
ranks, _ = provenance.read(provenance.RECORDED / "tails_and_factors" / "calibration.csv")
p_values = {case: calibration.uniformity(own) for case, own in ranks.groupby("case", sort=False)}
for case, of_case in p_values.items():
    assert of_case.min() < 1e-6 if "control" in case else of_case.min() > 1e-3

# %% tags=["hide-input"]
_, axes = plt.subplots(1, len(p_values), figsize=(10, 2.4), sharey=True)
for ax, (case, of_case) in zip(axes, p_values.items(), strict=True):
    counts = ranks["count"][(ranks.case == case) & (ranks.statistic == of_case.idxmin())]
    colour = style.COLOURS["broken" if "control" in case else "nodewise"]
    ax.bar(range(hidden.RANKS), counts / counts.sum(), color=colour)
    ax.axhline(1 / hidden.RANKS, color=style.COLOURS["exact"], linewidth=1)
    ax.set(title=case, xlabel=f"rank of\n{of_case.idxmin()}")
axes[0].set_ylabel("share of replicates")
plt.show()

# %% [markdown]
# Now a path of 16 nodes, with both faults at once: $t$ rows with $\nu = 3$, and two hidden factors.
# We allow for four.

# %%
truth = wwa.simulate("chain", 600, p=16, seed=2)
G, common = truth.graph.to_numpy(), rng.standard_normal((600, 2)) @ rng.standard_normal((2, 16))
Y = (truth.data.to_numpy() + common) / np.sqrt(rng.chisquare(3, (600, 1)) / 3)
options = {"auto": True, "draws": 600, "warmup": 300, "chains": 1, "seed": 1, "progress": False}
models = {
    "plain": {},
    "tails": {"tails": "student"},
    "factors": {"factors": 4},
    "both": {"tails": "student", "factors": 4},
}
fits = {name: wwa.fit(Y, **model, **options) for name, model in models.items()}
wrong = {name: np.sum(pairs(fit.median_graph().to_numpy() != G)) for name, fit in fits.items()}
shares = fits["both"].learned["factor_share"].to_numpy()
assert wrong["both"] <= 5 < min(wrong["plain"], wrong["tails"], wrong["factors"])
assert shares[1] > 0.1 and shares[2] < 0.03 and 2.3 < fits["both"].learned["nu"] < 4
panels.show_edges({name: fit.edge_probabilities for name, fit in fits.items()}, G)

# %% [markdown]
# Each option cures its own fault and not the other. The two factors that were not needed have
# switched off, which is how one sees that $k$ was large enough.
#
# ## On real tables
#
# The benchmark also fits the tables of [the manual's comparison](../../docs/automatic.md), on the
# same split and under the learned prior, with one short chain each. It allows five factors, or a
# third as many as there are columns. Here is the mean log density of a held-out row, and then what
# each model gains on it, beside the mean number of edges.

# %%
real, _ = provenance.read(provenance.RECORDED / "tails_and_factors" / "held_out.csv")
real = real.set_index(["table", "model"]).unstack(sort=False)
gains = real.density.sub(real.density.plain, axis=0).assign(plain=real.density.plain)
pd.concat(
    {"log density, and gains": gains.round(2), "edges": real.edges.round().astype(int)}, axis=1
)

# %% [markdown]
# Tails gain almost everywhere. Factors mostly change the density little, and on half the tables for
# the worse; what they give is a graph with far fewer edges. With one split and one chain, a few
# hundredths mean nothing. Two rows need care. On `digits`, $\nu$ is at its least and the $t$ law
# has shrunk onto pixels that are nearly always blank: the fit warns of that, and the gain says
# little about the graph. And these chains are too short for `khan200` to settle.
#
# ## What an absent edge now means
#
# **Under Student's $t$** it means a zero partial correlation, which is less than independence.
# Given the other columns, one variable does not help to predict the other's value. But a large
# value of one hints at a small weight, and so at a large *size* of the other (exercise 2). They are
# independent given the other columns and the weight.
#
# **With factors** it means independence given the other columns *and the factors*. The observed
# columns' own precision matrix, $(\Sigma + L^\top L)^{-1}$, is dense.
#
# **A factor cannot always be told from a clique.** A factor that acts on $m$ columns adds the same
# covariance as edges among those $m$ and their neighbours could. It costs $p$ loadings, and the
# clique at least $m(m - 1)/2$ edges. So a factor that acts on many columns wins, and one that acts
# on three or four comes out as their clique. In between the data cannot say, the posterior holds
# both, and a chain passes slowly from one to the other. So it does when one column measures the
# factor almost without noise, and can stand in for it as a hub. A chain that starts from a dense
# graph can keep such a hub for a long time, so with factors the package starts from the empty one,
# and from the principal components. Read the edges of a fit with factors as what no common cause
# of many columns explains.
#
# ## What comes next
#
# `Rows` in `wwa/models/rows.py` is (17.6), and its `update` is the table of steps. The multilevel
# model keeps that frame, and puts another prior on the means and the lagged effects.
#
# ## Exercises
#
# ### Exercise 1
#
# *Pencil.* Let $y_t = z_t / \sqrt{w_t}$ with independent standard normal columns of $z$. Show that
# the variance of a sample correlation is about $(\nu - 2) / (\nu - 4)$ times the Gaussian $1/n$.
# Every Gaussian fit measures this ratio by the jackknife, and warns from 1.5. Which $\nu$ is that?
#
# <details><summary>Solution</summary>
#
# The correlation is about $\sum_t y_{t0} y_{t1} / (n\, \mathbb E\, w^{-1})$, so its variance is
# $\mathbb E\, w^{-2} / (\mathbb E\, w^{-1})^2$ over $n$. The gamma law has
# $\mathbb E\, w^{-1} = \nu / (\nu - 2)$ and $\mathbb E\, w^{-2} = \nu^2 / ((\nu - 2)(\nu - 4))$.
# The ratio is 1.5 at $\nu = 8$, and infinite from $\nu = 4$ down.
#
# </details>
#
# ### Exercise 2
#
# *Pencil.* For $p = 2$ and $K = I$, use (17.1) to find the variance of $y_1$ given $y_0$.
#
# <details><summary>Solution</summary>
#
# Given $y_0$ alone, $w \sim \chi^2(\nu + 1) / (\nu + y_0^2)$. The variance is the mean of $1/w$,
# which is $(\nu + y_0^2) / (\nu - 1)$. It grows with $y_0^2$, although there is no edge.
#
# </details>
#
# ### Exercise 3
#
# *Code.* Add to the clean rows of the long path a factor that acts on columns 0, 5 and 10 alone.
# Fit with `factors=1`. Which do you expect to get, the factor or the triangle?

# %% tags=["hide-cell"]
# Three edges are cheaper than sixteen loadings, so the triangle appears.
acts_on = np.isin(np.arange(16), [0, 5, 10])
fit = wwa.fit(truth.data + 0.65 * rng.standard_normal((600, 1)) * acts_on, factors=1, **options)
triangle = pairs(fit.edge_probabilities.to_numpy()[np.ix_(acts_on, acts_on)])
assert triangle.mean() > 0.6
