# %% [markdown]
# # 18. Several groups: do their networks differ, and what can they share?
#
# Two samples never give the same network. To say whether two populations differ, we shuffle the
# groups' labels, and see how often chance gives as large a difference. To estimate the networks,
# we let a prior tie their graphs together.
#
# Shuffling is exact only if the groups are alike in everything. Dividing each difference by the
# groups' own standard errors makes it hold when only their partial correlations are. Nothing here
# is in the paper.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.special import betaln, softmax

import wwa
from support import enumeration, groups, style
from support.evidence import LIMIT, Estimate, average, pairs
from wwa_tools.differences import shuffle_test

style.use()
rng = np.random.default_rng(18)

# %% [markdown]
# ## The error of a partial correlation
#
# Take three variables in a chain. The partial correlation of a pair is
# $r = -K_{ij} / \sqrt{K_{ii} K_{jj}}$, and we estimate it from the inverse of the sample
# covariance. A small change $d\Sigma$ changes $K$ by $-K\, d\Sigma\, K$. A row $y$ pulls $\Sigma$
# towards $y y^\top$. Write $u_i = (Ky)_i / \sqrt{K_{ii}}$, the standardised residual of variable
# $i$ given the others. The row then moves Fisher's $z = \operatorname{artanh} r$ in proportion to
# its *influence*
#
# $$
# \psi = \frac{u_i u_j + \tfrac r2\, (u_i^2 + u_j^2)}{1 - r^2}. \tag{18.1}
# $$
#
# An estimate from $n$ rows has the variance $v = \sum \psi^2 / n^2$. For normal rows that is about
# $1/n$, and for heavy tails it is more. If rows come in subjects, first add up $\psi$ within each.


# %%
def fisher(Y):
    """Return z of the first pair and its variance, for a stack of tables."""
    Y = Y - Y.mean(axis=-2, keepdims=True)
    n = Y.shape[-2]
    K = np.linalg.inv(Y.swapaxes(-1, -2) @ Y / n)
    u = Y @ K / np.sqrt(np.einsum("...ii->...i", K))[..., None, :]
    r = -K[..., :1, 1] / np.sqrt(K[..., :1, 0] * K[..., 1:2, 1])
    psi = (u[..., 0] * u[..., 1] + r / 2 * (u[..., 0] ** 2 + u[..., 1] ** 2)) / (1 - r**2)
    return np.arctanh(r[..., 0]), np.sum(psi**2, axis=-1) / n**2


def tables(count, n, heavy):
    """In heavy-tailed tables, one row in eight is four times as large. All have one variance."""
    Y = groups.normal_rows(rng, groups.chain(3, 0.5), count, n)
    sizes = np.array([1] * 7 + [4 if heavy else 1])
    return Y * rng.choice(sizes, (count, n, 1)) / np.sqrt(np.mean(sizes**2))


# %% [markdown]
# **Check.** Over many heavy-tailed tables, the squared error of $z$ must have the mean of $v$. The
# control is $1/n$.

# %%
z, v = fisher(tables(1000, 1000, heavy=True))
squared_errors = (z - np.arctanh(0.5)) ** 2
assert average(squared_errors - v).distance(0.0) < LIMIT
assert average(squared_errors - 1 / 1000).distance(0.0) > LIMIT
print(f"The variance of z is {1000 * squared_errors.mean():.1f} times that of Gaussian rows.")

# %% [markdown]
# ## Shuffling
#
# Let $\Delta$ be the difference of two groups' $z$. A shuffled group is a sample from the mixture
# of both, so over shuffles $\Delta$ has the variance that the mixture would give. If a small group
# alone has heavy tails, its true $\Delta$ varies far more than that, and a test of $\Delta^2$
# rejects too often. But
#
# $$
# T = \frac{\Delta^2}{v_a + v_b}, \tag{18.2}
# $$
#
# with each $v$ from the rows that the group has in that shuffle, tends to $\chi^2(1)$ for the true
# labels and for shuffled ones. So it keeps its level in large samples, and stays exact where the
# groups are alike ([Chung and Romano, 2013](../../docs/references.md#chung-2013)).
#
# **Check.** The p-value is the share of shuffles, the true labels among them, whose statistic is as
# large as theirs. Without a difference it must be uniform.

# %% tags=["nbval-ignore-output"]
trials, small, large = 400, 100, 400
both = np.concatenate([tables(trials, small, heavy=True), tables(trials, large, heavy=False)], 1)
statistics = []
for order in [np.arange(small + large), *(rng.permutation(small + large) for _ in range(19))]:
    (z_a, v_a), (z_b, v_b) = fisher(both[:, order[:small]]), fisher(both[:, order[small:]])
    statistics.append([(z_a - z_b) ** 2 / (v_a + v_b), (z_a - z_b) ** 2])
studentised, plain = np.mean(np.array(statistics) >= statistics[0], axis=0)
packaged = [
    shuffle_test(groups.stacked([Y[:small], Y[small:]]), 19, seed).pairs.p_value[0]
    for seed, Y in enumerate(both[:100])
]

shown = {
    "(18.2)": (studentised, style.BLUE),
    "the package": (np.array(packaged), style.GREEN),
    "control: Δ² alone": (plain, style.COLOURS["broken"]),
}
levels = np.arange(1, 21) / 20
_, ax = plt.subplots(figsize=(5, 3.4))
ax.plot([0, 1], [0, 1], color=style.BLACK, linewidth=1)
for label, (p_values, colour) in shown.items():
    rate = Estimate(np.mean(p_values <= 0.1), np.sqrt(0.1 * 0.9 / len(p_values)))
    assert (rate.distance(0.1) < LIMIT) != label.startswith("control"), (label, rate)
    ax.plot(levels, np.mean(p_values[:, None] <= levels + 1e-9, axis=0), color=colour, label=label)
ax.set(xlabel="level", ylabel="share of trials that reject")
ax.legend()
plt.show()

# %% [markdown]
# ## What the package adds
#
# - **All pairs.** The overall statistic is $\sum T$. A pair's adjusted p-value ranks its $T$ among
#   the largest $T$ of each shuffle. With more groups, $T = \sum_g (z_g - \bar z)^2 / v_g$, where
#   $\bar z$ has the weights $1 / v_g$.
# - **Alignment.** Each group first loses its own means, slopes and scales. They then agree exactly,
#   as they do in no shuffle, so each is moved again by a random amount of the size of its error.
# - **Few rows.** A group with $n$ rows and the correlations $R_g$ inverts
#   $\bar R + w\,(R_g - \bar R)$, where $\bar R$ is the pool's and $w = n / (n + p(p + 1)/2)$. Its
#   departure from the pool is then divided by $w$. With under four rows for each column in all,
#   the diagonal is raised too. The influences are taken at the pool, once.
# - **Holes** get their conditional means and covariances under the pool, by EM. Under the null
#   hypothesis that leaves a row's mean influence at 0, however many holes it has.
# - **Pairs.** What a person's two rows have in common is taken out of their influences.
# - **Lags.** A row is joined with those before it. Centring a short series biases its lagged
#   effects, so the scatter between its two halves is added back.
# - **Strengths** add up the pairs that are three standard errors from 0 in a group or in the pool.
# - **The probability of a difference.** For a share $\pi$ of the pairs,
#   $\Delta \sim N(0, v + \tau^2)$, and for the others $\Delta \sim N(0, v)$. Half of the prior is
#   at $\pi = 0$. The rest is even in $\log \pi$, from about one pair to nearly all, and in
#   $\log \tau$, from 0.05 to 0.5. This takes the pairs as independent, which is an approximation.
#
# ## Related graphs
#
# `share=True` gives each pair a probability $\theta$ of an edge that is common to the groups, with
# $\theta \sim \text{Beta}(cm, c(1 - m))$. An edge then has the prior probability $m$, which is
# `edge_prior`, and its indicators in two groups have the correlation $\rho = 1 / (c + 1)$.
# Integrate $\theta$ out. If $s$ of $k$ other groups have the edge, the next has it with probability
#
# $$
# \frac{cm + s}{c + k} = \frac{(1 - \rho)\, m + \rho s}{1 - \rho + \rho k}. \tag{18.3}
# $$
#
# An iteration draws $\rho$ given all the graphs, from a uniform prior on $0, 0.1, \dots, 0.9$. A
# learned $m$ is drawn with it, on a grid of log odds from −12 to 12 in steps of 0.05. Then each
# group in turn takes a step with (18.3) as its prior, seeing the others' latest graphs.
# [Peterson, Stingo and Vannucci (2015)](../../docs/references.md#peterson-2015) link graphs with a
# richer prior.
#
# With $\rho$ near 1, (18.3) holds each group to what the others have, and a doubtful edge seldom
# moves. So each pair on which the groups agree is also flipped in all of them at once. Given the
# graphs the groups are independent, so the ratio of that move is the prior's, times each group's
# factor $N(\Phi, D^*)\, \hat r$ of [notebook 8](08_delayed_acceptance.ipynb). If it passes, each
# group makes its own auxiliary draw, and the product of the second-stage ratios decides. The
# package does this for up to four groups, with the nodewise sampler.
#
# **Check.** Two groups on three nodes have 64 pairs of graphs, which we can list. The control
# takes the groups as independent.

# %% tags=["nbval-ignore-output"]
m, graphs = 0.3, enumeration.all_graphs(3)
data = {edge: groups.normal_rows(rng, groups.chain(3, 0.3, edge), 15) for edge in (0.7, 0.2)}


def log_evidence(Y, G):
    posterior = enumeration.log_normaliser(G, 3 + len(Y), np.eye(3) + Y.T @ Y)[0]
    return posterior - enumeration.log_normaliser(G, 3, np.eye(3))[0]


def enumerated(rho):
    """Return each edge's probability in the first group, for these values of ρ."""
    first, second = ([log_evidence(Y, G) for G in graphs] for Y in data.values())
    c, held = 1 / rho[:, None, None, None] - 1, pairs(graphs)[:, None] * 1 + pairs(graphs)
    log_prior = betaln(c * m + held, c * (1 - m) + 2 - held) - betaln(c * m, c * (1 - m))
    return softmax(log_prior.sum(axis=-1) + np.add.outer(first, second)).sum((0, 2)) @ pairs(graphs)


options = {"transform": "none", "edge_prior": m, "chains": 2, "seed": 1, "progress": False}
found = wwa.compare(data, share=True, **options).groups["0.7"].summary()
estimate, rho = Estimate(found.probability, found.mcse), np.arange(10).clip(1e-5) / 10
assert estimate.distance(enumerated(rho)) < LIMIT < estimate.distance(enumerated(rho[:1]))
found[["source", "target", "probability", "mcse"]].assign(
    exact=enumerated(rho), independent=enumerated(rho[:1])
).round(3)

# %% [markdown]
# ## What comes next
#
# [Two arms of a trial](../applications/groups_and_covariates.ipynb) puts both to work, and shows
# why the posterior's intervals cannot stand in for the test.
#
# ## Exercises
#
# ### Exercise 1
#
# *Pencil.* Show that $\psi$ in (18.1) has the mean 0, and that it is 0 for any change of
# $\Sigma$ that only rescales a variable.
#
# <details><summary>Solution</summary>
#
# The covariance of $Ky$ is $K \Sigma K = K$. So $u_i$ and $u_j$ have the variance 1 and the
# covariance $-r$, and the numerator has the mean $-r + r$. Rescaling variable $i$ divides row and
# column $i$ of $K$ by one number, which cancels in $r$. That is why the groups' scales, which are
# only estimated, do not disturb the test in large samples.
#
# </details>
#
# ### Exercise 2
#
# *Pencil.* With $m = 0.3$ and $\rho = 0.9$, both of two groups lack an edge about which their data
# say nothing. What are the odds of adding it to one of them, and to both?
#
# <details><summary>Solution</summary>
#
# By (18.3), one group has it with probability $0.03$, so the odds are $0.03 / 0.97$. Both have it
# with probability $0.3 \times 0.93$ and neither with $0.7 \times 0.97$, so those odds are $0.41$:
# thirteen times as good.
#
# </details>
#
# ### Exercise 3
#
# *Code.* Take $m = 0.3$ and $\rho = 0.5$. Draw $\theta$ many times, and for each the indicators of
# three groups. Where just one of the first two has the edge, check (18.3) for the third.

# %% tags=["hide-cell"]
m, rho = 0.3, 0.5
c = 1 / rho - 1
theta = rng.beta(c * m, c * (1 - m), 100_000)
has_edge = rng.random((3, len(theta))) < theta
third = average(has_edge[2, has_edge[0] != has_edge[1]] * 1.0)
assert third.distance(((1 - rho) * m + rho) / (1 - rho + 2 * rho)) < LIMIT
assert third.distance(m) > LIMIT
