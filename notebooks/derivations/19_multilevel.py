# %% [markdown]
# # 19. People: can many short diaries tell what one long one would?
#
# A diary study has many people with a few dozen rows each. Giving each person a mean and pooling
# the rest goes wrong twice. The lagged effects are biased, however many people there are. And the
# intervals are too narrow, because people differ and their rows are counted as independent.
#
# We cure the first with a model, in which means and effects come from a population. We cure the
# second with a correction, which counts the rows as fewer. None of this is in the paper.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import linalg, stats

import wwa
from support import style
from support.evidence import LIMIT, average, chain_average
from wwa.models import People
from wwa.models.effects import draw_each
from wwa_tools.fit.clustering import nickell_bias
from wwa_tools.fit.design_effect import design_effect

style.use()
rng, colours = np.random.default_rng(19), style.COLOURS

# %% [markdown]
# ## Nickell's bias
#
# Take one variable, with $y_t - \mu = b\,(y_{t-1} - \mu) + e_t$ for $t = 1, \dots, T$ and
# innovations of variance 1. A flat prior on each person's $\mu$ amounts to least squares after
# taking away the person's averages. With $\bar y_-$ the average of the lags, the error of $\hat b$
# over many people tends to
#
# $$
# \frac{\mathrm E \sum_t (y_{t-1} - \bar y_-)\, e_t}{\mathrm E \sum_t (y_{t-1} - \bar y_-)^2}.
# $$
#
# An innovation is independent of its own lag, but not of $\bar y_-$: it enters the later lags with
# the weights $1, b, b^2, \dots$ Summing them gives $-S / T$ for the numerator. The denominator is
# the lags' sum of squares, $T / (1 - b^2)$, less what their average takes. So
#
# $$
# \hat b - b \;\to\; -\frac{(1 - b^2)\, S}{T^2 - T - 2bS}, \qquad
# S = \sum_{k=1}^{T-1} (T - k)\, b^{k-1}. \tag{19.1}
# $$
#
# This is [Nickell's (1981)](../../docs/references.md#nickell-1981) bias. For a long series
# $S \approx T / (1 - b)$, and it is about $-(1 + b) / T$.


# %%
def nickell(b, T):
    k = np.arange(1, T)
    S = np.sum((T - k) * b ** (k - 1))
    return -(1 - b * b) * S / (T * T - T - 2 * b * S)


def centred_pairs(b, T, people):
    """Return each row beside its lag, less the person's averages."""
    y = rng.standard_normal((people, T + 1))
    y[:, 0] /= np.sqrt(1 - b * b)
    for t in range(1, T + 1):
        y[:, t] += b * y[:, t - 1]
    both = np.stack([y[:, 1:], y[:, :-1]], axis=2)
    return (both - both.mean(axis=1, keepdims=True)).reshape(-1, 2)


def least_squares(pairs):
    return pairs[:, 0] @ pairs[:, 1] / (pairs[:, 1] @ pairs[:, 1])


# %% [markdown]
# **Check.** Simulate studies of 1,000 people. The control forgets that an innovation carries over,
# which leaves $-1/T$. The package's warning finds the bias from a single study, without
# knowing $b$.

# %% tags=["nbval-ignore-output"]
b, lengths = 0.5, np.array([5, 10, 20, 40])
simulated = average(
    [[least_squares(centred_pairs(b, T, 1000)) - b for T in lengths] for _ in range(20)]
)
formula = np.array([nickell(b, T) for T in lengths])
assert simulated.distance(formula) < LIMIT < simulated.distance(-1 / lengths)

people = [np.arange(1000).repeat(T) for T in lengths]
warned = [-nickell_bias(centred_pairs(b, len(s) // 1000, 1000), 1, s, s)[0] for s in people]
assert np.allclose(warned, formula, atol=0.02)

fig, ax = plt.subplots(figsize=(7, 3))
ax.plot(lengths, formula, color=colours["exact"], label="(19.1)")
ax.plot(lengths, -1 / lengths, "--", color=colours["broken"], label="control: −1/T")
ax.errorbar(lengths, simulated.value, 2 * simulated.se, fmt="o", label="simulated")
ax.plot(lengths, warned, "x", color=colours["nodewise"], label="the package's warning")
ax.set(xlabel="rows to explain for each person, T", ylabel="bias of an effect of 0.5")
ax.legend()
plt.show()

# %% [markdown]
# ## Means from a population
#
# The bias comes from spending a free parameter on each short series. So let the means share a law.
# For person $s$, with $p$ variables again,
#
# $$
# y_t - \mu_s = (y_{t-1} - \mu_s)\, B_s + e_t, \qquad e_t \sim N(0, K^{-1}), \qquad
# \mu_s \sim N(\alpha, \Omega^{-1}).
# $$
#
# Written about $\mu_s$, and not with an intercept, the model makes $\mu_s$ the long-run mean. So
# the zeros of $\Omega$ are the network *between* people. Given the means, $\Omega$ has an ordinary
# G-Wishart posterior with a row for each person, and a second state of the sampler steps it.
#
# One thing is missing. The first row $y_0$ only serves as a lag, but it is no accident: it lies
# around $\mu_s$. To treat it as given is to say that it does not, and biases $B$ upwards. We take
# $y_0 \sim N(\mu_s, V)$.
#
# Three factors now hold $\mu_s$, and each is normal. With $F = I - B_s$, an innovation is
# $y_t - y_{t-1} B_s - \mu_s F$. So the precision and the linear term are
#
# $$
# P = \Omega + T\, F K F^\top + V^{-1}, \qquad
# h = \alpha\, \Omega + \sum_t (y_t - y_{t-1} B_s)\, K F^\top + y_0 V^{-1}. \tag{19.2}
# $$

# %%
B = np.array([[0.5, 0.3], [-0.1, 0.4]])
K, Omega = np.array([[1.5, -0.6], [-0.6, 1.0]]), np.array([[1.0, 0.4], [0.4, 0.8]])
V = linalg.solve_discrete_lyapunov(B.T, np.linalg.inv(K))  # that of a stationary series
alpha, y = np.array([0.5, -0.5]), np.array([[2.0, 0.4], [1.1, 1.3], [0.2, 0.9], [1.4, -0.3]])


def law_of_mean(first_row=True):
    """Return the mean and the covariance of μ."""
    F, W = np.eye(2) - B, np.linalg.inv(V) * first_row
    P = Omega + (len(y) - 1) * F @ K @ F.T + W
    h = alpha @ Omega + (y[1:] - y[:-1] @ B).sum(axis=0) @ K @ F.T + y[0] @ W
    return np.linalg.solve(P, h), np.linalg.inv(P)


# %% [markdown]
# **Check.** The four rows and $\mu$ are jointly normal, and rows that lie $k$ apart have the
# covariance $V B^k$ about $\mu$. Conditioning that law needs no innovations. The control leaves out
# the first row's factor.

# %%
power, between = np.linalg.matrix_power, np.linalg.inv(Omega)
blocks = [
    [between + (V @ power(B, u - t) if u >= t else power(B.T, t - u) @ V) for u in range(4)]
    for t in range(4)
]
gain = np.linalg.solve(np.block(blocks), np.tile(between, (4, 1)))
exact = alpha + (y - alpha).ravel() @ gain, between - np.tile(between, 4) @ gain

person, lines = np.zeros(3, int), np.arange(3)
them = People(person, np.empty((3, 0)), np.zeros(0, bool), np.ones((2, 2)))
them.start(np.hstack([y[1:], y[:-1]]), lines[:1], lines, wwa.Nodewise().init(K, 1, seed=rng))
them.see(np.hstack([y[1:], y[:-1]]), np.ones(3))
them.effects.own[0], them.population.expected = B, alpha
them.population.state.assign(Omega)
them.starts.precision, them.starts.offset = np.linalg.inv(V), np.zeros(2)
(P,), (h,) = them.law_of_means(K)

laws = {
    "(19.2)": law_of_mean(),
    "the package": (them.origin[0] + np.linalg.solve(P, h), np.linalg.inv(P)),
    "control: no first row": law_of_mean(first_row=False),
}
for label, law in laws.items():
    assert all(map(np.allclose, law, exact)) != label.startswith("control")

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(7, 2.8))
x = np.linspace(-1.5, 3.2, 200)
ax.fill_between(
    x, stats.norm.pdf(x, exact[0][0], exact[1][0, 0] ** 0.5), color="0.85", label="exact"
)
looks = ("-", style.BLUE), (":", colours["nodewise"]), ("--", colours["broken"])
for (label, (mean, covariance)), (dashes, colour) in zip(laws.items(), looks, strict=True):
    density = stats.norm.pdf(x, mean[0], covariance[0, 0] ** 0.5)
    ax.plot(x, density, dashes, color=colour, label=label, linewidth=4 if dashes == ":" else 1.5)
ax.set(xlabel="the person's mean of the first variable", ylabel="density")
ax.legend()
plt.show()

# %% [markdown]
# ## Effects that vary
#
# Let entry $(k, j)$ of $B_s$ be $N(b, \sigma^2)$, with a common effect $b$ and a *spread* $\sigma$
# of its own. Given everything else, the person's log likelihood for that one entry $\beta$ is
# $h_s \beta - P_s \beta^2 / 2$. With $u$ the centred lags of variable $k$, and $R$ the innovations
# at $\beta = 0$,
#
# $$
# P_s = K_{jj}\, u^\top u, \qquad h_s = u^\top R\, K_{\cdot j}.
# $$
#
# This is a meta-analysis, in which each person is a study. Integrating $\beta$ out leaves, with
# $g_s = 1 + \sigma^2 P_s$,
#
# $$
# \ell(b, \sigma) = \sum_s \frac{h_s b - P_s b^2 / 2 + \sigma^2 h_s^2 / 2}{g_s}
# - \tfrac12 \log g_s. \tag{19.3}
# $$
#
# A slice sampler moves $\sigma$, under a half-Cauchy prior. In $b$ it is normal, with the precision
# $\sum_s P_s / g_s$: however long a series, a person never weighs more than $1 / \sigma^2$. That
# makes people the unit for the effects. It also gives the odds that $b \ne 0$ in closed form, as
# [without spreads](17_tails_and_factors.ipynb#one-model-of-the-rows). Last, each $\beta$ is drawn
# again.

# %%
u = rng.standard_normal((8, 12))  # the predictors of eight people
outcome = u * (0.3 + 0.4 * rng.standard_normal((8, 1))) + rng.standard_normal(u.shape)
P_s, h_s = np.vecdot(u, u), np.vecdot(u, outcome)
slab, typical = 0.5, 0.1


def log_likelihood(b, sigma, weigh=True):
    g = 1 + sigma**2 * P_s
    of_b = (np.outer(b, h_s) - np.outer(b * b, P_s) / 2) / (g if weigh else 1)
    return np.sum(of_b + sigma**2 * h_s**2 / (2 * g) - np.log(g) / 2, axis=1)


# %% [markdown]
# **Check.** A person's outcomes are normal, with the covariance $I + \sigma^2 u u^\top$. Quadrature
# of that density gives the posterior. The control weighs each person by $P_s$, as if rows were the
# unit.

# %% tags=["nbval-ignore-output"]
grid = np.append(0, np.linspace(-2, 2, 200))  # the spike, and then the slab
prior = np.append(1, stats.norm.pdf(grid[1:], 0, slab) * (grid[2] - grid[1]))
angles = (np.arange(300) + 0.5) / 300
sigmas = typical * np.tan(np.pi / 2 * angles)  # equally likely under the half-Cauchy prior


def dense(b, sigma):
    covariance = np.eye(12) + sigma**2 * u[:, :, None] * u[:, None]
    away = outcome[:, :, None] - u[:, :, None] * b
    squares = np.sum(away * np.linalg.solve(covariance, away), axis=(0, 1))
    return -(squares + np.linalg.slogdet(covariance)[1].sum()) / 2


def moments(likelihood, **options):
    """Return P(b ≠ 0), E b, E b² and E σ."""
    logs = np.array([likelihood(grid, sigma, **options) for sigma in sigmas])
    weights = np.exp(logs - logs.max()) * prior
    weights /= weights.sum()
    return np.append([grid != 0, grid, grid**2] @ weights.sum(axis=0), sigmas @ weights.sum(axis=1))


def packaged(draws=20_000):
    common, spread, count, own = (
        np.zeros((1, 1)),
        np.ones((1, 1)),
        np.zeros((1, 1)),
        np.zeros((8, 1, 1)),
    )
    gram, unexplained, one = P_s.reshape(own.shape), h_s.reshape(own.shape).copy(), np.ones((1, 1))
    priors = slab * one, typical * one, 0 * one
    for _ in range(draws):
        draw_each((common, spread, own, count), gram, unexplained, one, priors, rng)
        yield common.item() != 0, common.item(), common.item() ** 2, spread.item()


truth, chain = moments(dense), chain_average(list(packaged()))
control = moments(log_likelihood, weigh=False)
assert np.allclose(moments(log_likelihood), truth)
assert chain.distance(truth) < LIMIT < chain.distance(control)

fig, ax = plt.subplots(figsize=(7, 2.8))
names = ["P(b ≠ 0)", "E b", "E b²", "E σ"]
ax.plot(names, truth, "_", ms=30, color=colours["exact"], label="quadrature, and (19.3)")
ax.plot(names, chain.value, "o", color=colours["nodewise"], label="the package")
ax.plot(names, control, "x", color=colours["broken"], label="control: rows as the unit")
ax.set(ylabel="posterior mean", xlim=(-0.5, 3.5))
ax.legend(markerscale=0.8)
plt.show()

# %% [markdown]
# ## The design effect
#
# People differ in their covariance too, and the model gives them all one $K$. Among $n$ independent
# normal rows, Fisher's $z$ of a partial correlation has a variance of about $1 / n$. Its real
# variance can be had by the jackknife, leaving out one of the $N$ people at a time. The ratio is
#
# $$
# c = n \cdot \frac{N - 1}{N} \sum_s \big(z_{-s} - \bar z\big)^2, \tag{19.4}
# $$
#
# where $n$ is the rows less one for each mean. We average $c$ over the pairs, and give the sampler
# the scatter matrix and the number of rows divided by $\max(c, 1)$.
#
# **This is a correction, and no exact posterior.** It raises the likelihood of $K$ to the power
# $1 / c$, and not that of the other unknowns, so the steps are no longer the conditionals of one
# joint law. What it promises is intervals about as wide as resampling people would give, for a
# typical pair.


# %%
def study(people=60, rows=30):
    """Three variables, of which two have a correlation that differs from person to person."""
    Y = rng.standard_normal((people, rows, 3)) * rng.uniform(0.6, 1.4, (people, 1, 1))
    Y[..., 1] += rng.normal(0.3, 0.4, (people, 1)) * Y[..., 0]
    return Y - Y.mean(axis=1, keepdims=True)


def fisher(scatter):
    K, (i, j) = np.linalg.inv(scatter), np.triu_indices(3, 1)
    return np.arctanh(-K[..., i, j] / np.sqrt(K[..., i, i] * K[..., j, j]))


def jackknife(units, n):
    scatters = units.mT @ units
    z = fisher(scatters.sum(axis=0) - scatters)
    return n * (len(z) - 1) * z.var(axis=0).mean()


# %% [markdown]
# **Check.** Repeat the study many times, and see how much $z$ really varies. The control leaves out
# one row at a time. The package inverts one matrix and not $N$: the correlations of what the other
# columns leave of each are minus the partial correlations, so it leaves people out of those.

# %% tags=["nbval-ignore-output"]
n, member = 60 * 29, np.arange(60).repeat(30)
z = np.array([fisher((Y.mT @ Y).sum(axis=0)) for Y in (study() for _ in range(1000))])
real = average(n * ((z - z.mean(axis=0)) ** 2).mean(axis=1))
studies = [study() for _ in range(100)]
found = {
    "(19.4)": average([jackknife(Y, n) for Y in studies]),
    "the package": average([design_effect(Y.reshape(-1, 3), member) for Y in studies]),
    "control: rows": average([jackknife(Y.reshape(-1, 1, 3), n) for Y in studies]),
}
for label, estimate in found.items():
    assert (estimate.distance(real) < LIMIT) != label.startswith("control")

fig, ax = plt.subplots(figsize=(7, 2.2))
ax.axvspan(real.value - 2 * real.se, real.value + 2 * real.se, color="0.85", label="over studies")
shades = style.BLUE, colours["nodewise"], colours["broken"]
for (label, estimate), colour in zip(found.items(), shades, strict=True):
    ax.errorbar(estimate.value, label, xerr=2 * estimate.se, fmt="o", color=colour)
ax.set(xlabel="design effect c (bars: ±2 standard errors)", xlim=(1, None), ylim=(2.5, -0.5))
ax.legend(loc="upper left")
plt.show()

# %% [markdown]
# ## What the package adds
#
# - **Sums of products.** Every step above needs only each person's sums of products of a row, its
#   lags and a one. So an iteration costs time for each person, and for no row but those with holes.
# - **Starts.** Every series after a gap has one, and with more lags it is several rows. Starts get
#   an offset, since mornings differ, and $V$ is learned. Their slope on $\mu_s$ is 1 with the prior
#   probability 0.999, and otherwise free, for a process that began with the study.
# - **Holes** are drawn given all the innovations, and the start, that they enter.
# - **Covariates.** One that changes within people is centred on each person's average, and is one
#   more predictor with a spread. One that does not shifts $\alpha$. So does the average of one that
#   does, if a tenth of its variance lies between people.
# - **Priors**, between standardised columns. A spread has the median 0.1. The slab has the standard
#   deviation 0.5, which for effects between columns is learned, down to 0.075. The rate of $\Omega$
#   is the variance of the people's averages.
# - **A second step for $B$**, a column at a time with the people's deviations held fixed, so that
#   correlated lags do not hold each other in place.
# - **A design effect for $\Omega$**, by (19.4) on the people's averages, which are often skewed.
# - **The copula.** The steps run on the latent columns, standardised anew in each iteration. The
#   priors then depend slightly on the latent values, which the draws of those ignore.
#
# With $c = 1$ and Gaussian rows, all steps together keep the prior in
# [Geweke's test](../../tests/models/test_multilevel.py). The
# [time-series notebook](../applications/time_series.ipynb) shows the cure at work, and
# [the manual](../../docs/people.md#how-well-the-intervals-hold) has the figures for real diaries.
#
# ## Exercises
#
# ### Exercise 1
#
# *Pencil.* For one variable with the effect $b$ on itself, how many later rows say as much about
# $\mu$ as the first row of a stationary series? Why does the first row matter most for a
# persistent variable?
#
# <details><summary>Solution</summary>
#
# In (19.2) a later row adds $(1 - b)^2 K$ to the precision, and the first adds $(1 - b^2) K$. The
# ratio is $(1 + b) / (1 - b)$: three rows at $b = 0.5$, and nineteen at $b = 0.9$. Later rows
# mostly repeat where the series already was.
#
# </details>
#
# ### Exercise 2
#
# *Code.* Does the design effect of `study` grow with the people, or with the rows of each? What
# follows for planning a study?

# %% tags=["hide-cell", "nbval-ignore-output"]
effects = {
    (people, rows): np.mean(
        [jackknife(study(people, rows), people * (rows - 1)) for _ in range(20)]
    )
    for people, rows in [(60, 30), (240, 30), (60, 120)]
}
print({size: round(float(c), 1) for size, c in effects.items()})
# Four times the people give four times the evidence. Four times the rows give far less.
assert effects[240, 30] < 1.3 * effects[60, 30] and effects[60, 120] > 2.5 * effects[60, 30]
