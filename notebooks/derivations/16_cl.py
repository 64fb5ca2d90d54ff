# %% [markdown]
# # 16. CL: what if the auxiliary draw is only one Gibbs sweep?
#
# The dear part of the exchange step is its draw from the prior. The sampler of
# [Cheng and Lenkoski (2012)](../../docs/references.md#cheng-2012), the paper's Algorithm 3, saves
# it: one Gibbs sweep, started at the chain's own $K$, has to do.
#
# With a true draw its two stages would be exact. One sweep still remembers its start, so the chain
# acts on a slightly wrong ratio of constants, and its edge probabilities are biased. This notebook
# needs only notebooks 1 to 10.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.special import expit

import wwa
from support import enumeration, literal, small, style
from support.evidence import LIMIT, Estimate, average

style.use()
rng = np.random.default_rng(16)

# %% [markdown]
# ## One edge in doubt
#
# As in [notebook 5](05_exchange.ipynb), $G^-$ is a path of four nodes, and the edge $(2, 3)$ closes
# it into the cycle $G^+$. The prior is $W_G(3, I)$, with even odds on that edge and the others
# known. We have 30 rows from a path whose neighbours are strongly correlated.

# %%
df, rate, (i, j) = 3.0, np.eye(4), (2, 3)
G_plus = small.cycle(4)
G_minus = small.flip(G_plus, i, j)
Y = rng.multivariate_normal(np.zeros(4), np.linalg.inv(10 * np.eye(4) - 6 * G_minus), 30)
df_post, rate_post = df + len(Y), rate + Y.T @ Y


def log_evidence(G):
    """The log of I_G(δ*, D*) / I_G(δ, D), and its standard error: (1.2)."""
    top, bottom = (
        Estimate(*enumeration.log_normaliser(G, *law, 200_000))
        for law in [(df_post, rate_post), (df, rate)]
    )
    return Estimate(top.value - bottom.value, np.hypot(top.se, bottom.se))


plus, minus = log_evidence(G_plus), log_evidence(G_minus)
truth = Estimate(plus.value - minus.value, np.hypot(plus.se, minus.se))
print(f"the posterior log odds of the edge are {truth.value:.2f}")

# %% [markdown]
# ## Equation 4 in two stages
#
# The exchange ratio (5.4) is a product of two factors, and only the second needs $K^0$:
#
# $$
# \hat R_{\text{CL}} = \frac{p(\tilde G)}{p(G)}\, N(K, D^*)^{\pm 1}, \qquad
# R_2 = N(K^0, D)^{\mp 1}. \tag{16.1}
# $$
#
# That is the delayed acceptance of [notebook 8](08_delayed_acceptance.ipynb) with the guess
# $\hat r = 1$. One iteration of CL is:
#
# | step | what it does | formulas |
# |---|---|---|
# | 1 | for each pair: | |
# | 1a, 1b | propose to flip it, and take its nodes last | |
# | 1c | promote the flip with the *odds* $\hat R_{\text{CL}}$ | (16.1) |
# | 1c(i) | make $K^0$ from $K$, by a sweep over the cliques of $\tilde G$ under the prior | (9.6) |
# | 1c(ii) | find $N^0 = N(K^0, D)$ | (2.6) |
# | 1c(iii) | accept with chance $1 \wedge R_2$ | (16.1) |
# | 1d | redraw $\Phi_{ij}$ and $\Phi_{jj}$ for the graph that results | (2.5), (3.2) |
# | 2 | sweep over the cliques under the posterior | (9.6) |
#
# Steps 1d and 2 are Gibbs updates, so only step 1c needs a proof. Hold $\Phi_{-f}$ fixed, and write
# $T$ for the value of $\hat R_{\text{CL}}$ when adding. By (2.7) the true odds of the edge are
# $T r$, with $r = I_{G^-} / I_{G^+}$.
#
# The first stage promotes an addition with chance $T / (1 + T)$, and a removal with chance
# $1 / (1 + T)$. This is Barker's rule, and as for Metropolis's the ratio of the two is $T$. So
#
# $$
# \frac{\text{chance of adding}}{\text{chance of removing}}
# = T\; \frac{\mathbb E\,[1 \wedge 1/N^0 \mid \text{adding}]}
#            {\mathbb E\,[1 \wedge N^0 \mid \text{removing}]}. \tag{16.2}
# $$
#
# Suppose that $K^0$ is a true draw from the prior of $\tilde G$. By (5.1), a mean under $G^+$ is
# a mean under $G^-$ with the weight $N^0 r$. The numerator is then the mean of
# $r\, (N^0 \wedge 1)$ under $G^-$, which is $r$ times the denominator. The ratio of the chances is
# $T r$, and that is detailed balance.
#
# A sweep leaves the prior invariant, but it does not start in the prior. Its result has another
# law, which depends on $K$ and so on the data, and (5.1) no longer applies.
#
# ## In NumPy
#
# These functions take a stack of matrices. In both of our graphs the maximal cliques are the edges.
# No update of a clique would clear the entry of a removed edge, so a removal first redraws the
# corner of the factor without it.


# %%
def log_N(K, D):
    """The conditional Bayes factor of the last two nodes: (2.6)."""
    Phi = np.linalg.cholesky(K).mT
    pivot, c = Phi[:, i, i], np.sum(Phi[:, :i, i] * Phi[:, :i, j], axis=1)
    gap = pivot * D[i, j] / D[j, j] - c / pivot
    return np.log(pivot) + np.log(2 * np.pi / D[j, j]) / 2 + D[j, j] * gap**2 / 2


def without_edge(K):
    """Redraw the corner under the prior of a graph that lacks the edge: (2.5) and (3.2)."""
    Phi = np.linalg.cholesky(K).mT
    Phi[:, i, j] = -np.sum(Phi[:, :i, i] * Phi[:, :i, j], axis=1) / Phi[:, i, i]
    Phi[:, j, j] = np.sqrt(rng.chisquare(df, len(K)))
    return Phi.mT @ Phi


def sweep(K, G, seed):
    """Redraw K on each clique in turn, under the prior: (9.6)."""
    K, noise = K.copy(), np.random.default_rng(seed)
    for clique in np.argwhere(np.triu(G)):
        block = np.ix_(clique, clique)
        X = noise.standard_normal((len(K), 2, int(df) + 1))  # X Xᵀ is the Wishart draw.
        K[:, *block] += X @ X.mT - np.linalg.inv(np.linalg.inv(K)[:, *block])
    return K


def chance(K, sign, K0):
    """The chance that step 1c flips the edge: (16.1). `sign` is 1 to add and -1 to remove."""
    return expit(sign * log_N(K, rate_post)) * np.exp(np.minimum(0, -sign * log_N(K0, rate)))


size = 30_000
K_minus, K_plus = (
    wwa.sample_gwishart(G, df_post, rate_post, size, "exact", rng) for G in (G_minus, G_plus)
)
assert np.isclose(log_N(K_plus, rate_post)[0], literal.log_bayes_factor(K_plus[0], rate_post, i, j))

# %% [markdown]
# ## Check: the odds that the flows imply
#
# In the posterior, as many chains must add the edge as remove it. So with true draws of $K^0$, the
# mean chance of adding over the mean chance of removing must be the posterior odds. The control
# takes each draw from the current graph instead of the proposed one.


# %%
def log_ratio(adding, removing):
    return small.logarithm(small.ratio(average(adding), average(removing)))


true_draws = [small.prior_draws(G, df, size, rng) for G in (G_plus, G_minus)]
right, wrong = (
    log_ratio(chance(K_minus, 1, adding), chance(K_plus, -1, removing))
    for adding, removing in (true_draws, true_draws[::-1])
)
assert right.distance(truth) < LIMIT < wrong.distance(truth)

# %% [markdown]
# The error of a sweep is too small for that check, so we use a sharper one. Sweep twice with
# the *same* random numbers: from $K$, and from a true draw, which a sweep leaves true. The two
# results differ only by what they remember of their starts, and so do their chances in (16.2).


# %%
def second_stage(K0):
    return np.exp(np.minimum(0, -log_N(K0, rate)))


K0, true, errors = K_minus, true_draws[0], []
for seed in range(4):
    K0, true = sweep(K0, G_plus, seed), sweep(true, G_plus, seed)
    errors.append(average((second_stage(K0) - second_stage(true)) / second_stage(true).mean()))
assert errors[0].distance(0) > LIMIT
assert abs(errors[-1].value) + LIMIT * errors[-1].se < errors[0].value / 10

# The path is decomposable, and there one sweep in this order forgets everything.
removing = sweep(without_edge(K_plus), G_minus, 0)
assert np.allclose(removing, sweep(true_draws[1], G_minus, 0), atol=1e-5)

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6.5, 3))
value, se = 100 * np.transpose(errors)
ax.axhline(0, color=style.BLACK, linewidth=1)
ax.errorbar(["1 (CL)", "2", "3", "4"], value, 2 * se, fmt="o", color=style.COLOURS["cl"])
ax.set(xlabel="sweeps (bars: ±2 standard errors)", ylabel="error in the odds of the edge (%)")
plt.show()

# %% [markdown]
# So removals have the right chance and additions too large a one: CL favours the edge.

# %% [markdown]
# ## The package
#
# `wwa.CL` must flip the edge as often as the code above. We start it from posterior draws, let it
# try the one free pair once, and count its flips.

# %% tags=["nbval-ignore-output"]
sampler = wwa.CL(edge_updates=1)
state = sampler.init(Y.T @ Y, len(Y), edge_prior=(1.0 * G_plus + G_minus) / 2, seed=16)


def flipped(K):
    state.assign(K)
    sampler.step(state)
    return state.graph[i, j] != (K[i, j] != 0)


for K, sign, K0 in [(K_minus, 1, sweep(K_minus, G_plus, 0)), (K_plus, -1, removing)]:
    theirs, ours = average([flipped(start) for start in K[:3000]]), average(chance(K, sign, K0))
    print(f"chance of a flip: {ours.value:.3f} above, and {theirs.value:.3f} in the package")
    assert theirs.distance(ours) < LIMIT

# %% [markdown]
# On four nodes the bias is slight. [The findings](../experiments/findings.ipynb) measure it on 50
# genes, where it is plain. The package's other samplers also fall back on Gibbs updates where a
# true draw is too dear, but theirs start from a state of the *prior* that the chain carries along.
#
# ## Exercises
#
# ### Exercise 1
#
# *Pencil.* Show that CL is exact on two nodes.
#
# <details><summary>Solution</summary>
#
# With the edge there is one clique, and (9.6) redraws all of $K$. Without it each node is a clique,
# and the two diagonal entries are redrawn independently. Either way one sweep forgets its start, so
# $K^0$ is a true draw and (16.2) is $T r$.
#
# </details>
#
# ### Exercise 2
#
# *Code.* Give the first stage Metropolis's rule, $1 \wedge \hat R_{\text{CL}}$. With true draws of
# $K^0$, are the implied odds still right, and does the edge flip more often or less?

# %% tags=["hide-cell"]
barker, metropolis = [], []
for K, sign, K0 in zip((K_minus, K_plus), (1, -1), true_draws, strict=True):
    chances, odds = chance(K, sign, K0), log_N(K, rate_post)
    barker.append(average(chances))
    metropolis.append(average(chances * (1 + np.exp(-np.abs(odds)))))  # The ratio of the rules.
assert small.logarithm(small.ratio(*metropolis)).distance(truth) < LIMIT
assert metropolis[0].value > barker[0].value and metropolis[0].distance(barker[0]) > LIMIT
