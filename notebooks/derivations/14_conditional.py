# %% [markdown]
# # 14. Rao–Blackwellisation: can a chain tell us more than its draws?
#
# So far an edge's probability has been the share of the draws that hold it. An edge that is never
# drawn then gets the probability 0 and the Bayes factor 0, though the run may just have been too
# short. In a sparse graph that happens to most pairs.
#
# Yet each visit of the [nodewise move](11_nodewise.ipynb) computes a probability for its edge,
# tosses a coin, and forgets the probability. Averaging these is far less noisy than counting the
# tosses, and a small correction removes the bias that $\hat r$ puts into them. A last section adds
# a move for two edges that can stand in for each other. Neither is in the paper.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.special import expit, softmax

import wwa
from support import enumeration, literal, pictures, small, style
from support.evidence import LIMIT, Estimate, average, chain_average, pairs

style.use()
rng = np.random.default_rng(14)
df, identity, colours = 3.0, np.eye(3), style.COLOURS

# %% [markdown]
# ## One edge, many copies
#
# Take three variables and six observations. The move is at node $j = 2$, and we ask about its edges
# to nodes 0 and 1. There are only eight graphs, so we can list their probabilities and start many
# independent copies of the chain exactly in the posterior. For each copy we need the weights (11.1)
# of the four neighbourhoods. Number them so that bit $i$ says whether node $i$ is a neighbour.

# %%
copies, everyone = 40_000, np.arange(40_000)
subsets = [[], [0], [1], [0, 1]]


def log_weights(joined, S, df, rate):
    """Draw each copy's K, given whether 0 and 1 are joined, and return its four log weights."""
    K = np.empty((len(S), 3, 3))
    for link, code in set(zip(joined, S, strict=True)):
        G = small.graph(3, [(0, 1)] * int(link) + [(i, 2) for i in subsets[code]])
        chosen = (joined == link) & (code == S)
        K[chosen] = wwa.sample_gwishart(G, df, rate, size=int(chosen.sum()), seed=rng)
    C, logs = np.linalg.inv(K[:, :2, :2]), []
    for nodes in subsets:
        M, b = rate[2, 2] * C[:, nodes][:, :, nodes], rate[nodes, 2]
        logs.append(len(b) * np.log(2 * np.pi) - np.linalg.slogdet(M)[1] + np.linalg.inv(M) @ b @ b)
    return np.transpose(logs) / 2


def start(Y, log_prior_odds):
    """Return the copies, and the true probabilities of the edges 0–2 and 1–2."""
    exact = enumeration.enumerate_posterior(Y.T @ Y, len(Y))
    log_prior = log_prior_odds * pairs(exact.graphs).sum(axis=1)
    G = rng.choice(exact.graphs, copies, p=exact.probabilities(log_prior))
    joined, S = G[:, 0, 1], G[:, 0, 2] + 2 * G[:, 1, 2]
    log_m = log_weights(joined, S, df + len(Y), identity + Y.T @ Y)
    log_m += log_prior_odds * np.array([0, 1, 1, 2])
    return (joined, S, log_m), exact.edge_probabilities(log_prior)[0][:2, 2]


def edges(S):
    return np.column_stack([S & 1, S >> 1])


(joined, S, log_m), truth = start(small.observations()[:, :3], 0.0)
print(f"true probabilities: {truth[0]:.3f} and {truth[1]:.3f}")

# %% [markdown]
# Write $X$ for the edge $(i, j)$ before the move, 1 if present and 0 if not. Its visit leaves it as
# $\tilde X$, which is 1 with a probability that we call $\zeta$. Let $S$ be the neighbourhood that
# the walk has reached, less node $i$, and $S + i$ the same with it. By (11.3),
#
# $$
# \frac{\zeta}{1 - \zeta}
# = \frac{p(G^+)}{p(G^-)}\, \frac{m(S + i; K, D^*)}{m(S; K, D^*)}\; \hat r. \tag{14.1}
# $$
#
# If $\hat r$ were $r$, then $\zeta$ would be the probability of the edge given the rest of the
# state, and its mean would be the edge's posterior probability. Its variance would be less than
# that of $X$ by the mean of $\zeta (1 - \zeta)$, which is the noise of the coin. To replace a draw
# by its conditional mean is called Rao–Blackwellisation;
# [Casella and Robert (1996)](../../docs/references.md#casella-1996) applied it to the coins of a
# sampler.
#
# The gain is greatest for a rare edge. If $\zeta$ is always near 0.001, a count needs thousands of
# draws to see the edge at all, while a single $\zeta$ is nearly the answer.
#
# But $\hat r$ is not $r$. The *chain* is right all the same, because the exchange step (11.6)
# repairs it, by accepting the walk with a probability $\alpha$. Nothing repairs $\zeta$. To make
# that easy to see, we spoil $\hat r$: three times too large for one edge, and too small for the
# other.

# %%
unspoilt = np.full(2, literal.log_ratio_approximation(small.graph(3, []), df, 0, 2))
log_r_hat = unspoilt + np.log([3, 1 / 3])


def acceptance(S, proposed, log_r_hats):
    """Return α by (11.6), from one auxiliary draw under each proposed graph."""
    log_m0 = log_weights(joined, proposed, df, identity)
    log_R_2 = log_m0[everyone, S] - log_m0[everyone, proposed] - log_r_hats
    return np.exp(np.minimum(log_R_2, 0))


def walk(S, log_r_hat=log_r_hat):
    """Visit both nodes in random order. Return ζ, the proposed neighbourhood and α."""
    zeta, proposed, first = np.empty((copies, 2)), S.copy(), rng.integers(2, size=copies)
    for i in (first, 1 - first):
        present, absent = proposed | 1 << i, proposed & ~(1 << i)
        log_odds = log_m[everyone, present] - log_m[everyone, absent] + log_r_hat[i]
        zeta[everyone, i] = expit(log_odds)
        proposed = np.where(rng.random(copies) < expit(log_odds), present, absent)
    return zeta, proposed, acceptance(S, proposed, (edges(proposed) - edges(S)) @ log_r_hat)


zeta, proposed, alpha = walk(S)
X, X_tilde = edges(S), edges(proposed)

# %% [markdown]
# ## The correction
#
# Two facts hold whatever $\hat r$ is.
#
# **1. The coin is fair to $\zeta$.** Given all that went before the visit, $\tilde X$ has the mean
# $\zeta$. So $\mathbb E\, \zeta = \mathbb E\, \tilde X$, and the bias of $\zeta$ is
# $\mathbb E (\tilde X - X)$: the walk proposes to add the edge more often than to remove it, or
# less often.
#
# **2. The move keeps the posterior.** The edge changes by $\tilde X - X$ with the probability
# $\alpha$, and its mean is the same afterwards as before. So
# $\mathbb E\, \alpha (\tilde X - X) = 0$.
#
# Take the bias away from $\zeta$, and add any constant multiple $\beta$ of the second fact:
#
# $$
# U = \zeta + (\beta \alpha - 1)(\tilde X - X), \qquad \mathbb E\, U = \mathbb E\, X. \tag{14.2}
# $$
#
# With $\beta = 0$ this is $X$ plus the coin's noise, which is worse than counting. But choose
# $\beta$ as one over the mean $\alpha$ of a flip, and the first bracket is small wherever $\alpha$
# is typical. With a perfect exchange step, $\alpha = \beta = 1$ and $U$ is $\zeta$ itself. The
# correction is zero unless the visit flipped, so it costs next to nothing.


# %%
def corrected(zeta, change, alpha, beta):
    return zeta + (beta * alpha[:, None] - 1) * change


beta = 1 / alpha[proposed != S].mean()
estimates = {
    "counts": (average(X), style.GREY),
    "corrected, (14.2)": (average(corrected(zeta, X_tilde - X, alpha, beta)), colours["nodewise"]),
    "control: ζ alone": (average(zeta), colours["broken"]),
    "control: α left out": (average(corrected(zeta, X_tilde - X, alpha**0, beta)), style.PURPLE),
}

# %% [markdown]
# **Check.** The corrected estimate must agree with the list of graphs. One control is the plain
# mean of $\zeta$. The other takes every walk for accepted.

# %% tags=["nbval-ignore-output"]
for label, (estimate, _) in estimates.items():
    assert (estimate.distance(truth) < LIMIT) != label.startswith("control")

fig, ax = plt.subplots(figsize=(7, 3))
pictures.draw_errors(ax, ["0–2", "1–2"], Estimate(truth, 0.0), estimates)
plt.show()

# %% [markdown]
# So poor a guess needs large corrections, and they bring noise of their own. With the paper's
# $\hat r$ they are small, and $U$ must vary much less than $X$.

# %% tags=["nbval-ignore-output"]
zeta, proposed, alpha = walk(S, unspoilt)
U = corrected(zeta, edges(proposed) - X, alpha, 1 / alpha[proposed != S].mean())
assert average(U).distance(truth) < LIMIT and (U.var(axis=0) < X.var(axis=0) / 2).all()
print(f"variance of a count: {X.var(axis=0).mean():.2f}, of U: {U.var(axis=0).mean():.2f}")

# %% [markdown]
# ## In the package
#
# Each iteration visits a pair twice, once from each end, and the package averages both values of
# $U$. It learns $\beta$ in warm-up and then freezes it. Three details remain.
#
# - **Rare flips.** For a pair that flips a handful of times the correction is all noise, and could
#   make a small probability negative. Below 30 flips the package reports the plain mean of $\zeta$,
#   with its bias. A longer run passes that mark, so the estimate still converges to the truth.
# - **Odds near 0 and infinity.** The package keeps $1 - \zeta$ to full precision too, so every
#   Bayes factor is finite and not zero. But the mean of a tiny $\zeta$ is ruled by rare states that
#   a run may miss. Such a factor is only an order of magnitude, and `summary()` marks it as rough.
# - **Other chances.** The package's visits flip with some multiple of the coin's chance, which is
#   the same for a flip and its undoing. Divide $\tilde X - X$ by that multiple, and both facts
#   hold again: the second because the move is reversible.
#
# **Check.** We spoil the package's $\hat r$ as well, and run a chain on four nodes.

# %% tags=["nbval-ignore-output"]
Y, sampler = small.observations(), wwa.Nodewise()
state = sampler.init(Y.T @ Y, len(Y), warmup=500, seed=rng)
state.chain.prior.table[:] *= 4  # This halves r̂.
sampler.step(state, iterations=500)
conditionals = state.ask_conditionals(20_000)
sampler.step(state, iterations=20_000)
odds, corrections = conditionals[:, 0], conditionals[:, 1]
plain, right = (
    chain_average(pairs(U + U.mT) / 2) for U in (odds / (1 + odds), odds / (1 + odds) + corrections)
)
exact = enumeration.enumerate_posterior(Y.T @ Y, len(Y))
listed = Estimate(*map(pairs, exact.edge_probabilities()))
assert right.distance(listed) < LIMIT < plain.distance(listed)

fig, ax = plt.subplots(figsize=(7, 3))
shown = {"corrected": (right, colours["nodewise"]), "control: ζ alone": (plain, colours["broken"])}
pictures.draw_errors(ax, pictures.pair_labels("0123"), listed, shown)
plt.show()

# %% [markdown]
# ## What it gains
#
# Fit a sparse graph on 40 nodes twice, with different seeds, and plot one fit against the other.
# Counts move in steps of one draw, and pairs that were never drawn pile up at the margins. The
# conditional estimates rank even those.

# %% tags=["nbval-ignore-output"]
data = wwa.simulate("random", 300, p=40, density=0.05, weight=0.25, seed=14).data
options = {"edge_prior": 0.05, "draws": 250, "warmup": 100, "progress": False}
fits = [wwa.fit(data, seed=seed, **options) for seed in (1, 2)]

fig, axes = plt.subplots(1, 2, figsize=(7, 3.4), sharex=True, sharey=True)
spread = {}
for ax, name, colour in zip(
    axes, ["edge_frequencies", "edge_probabilities"], [style.GREY, colours["nodewise"]], strict=True
):
    first, second = (pairs(getattr(fit, name).to_numpy()) for fit in fits)
    spread[name] = np.median(np.abs(first - second))
    ax.loglog(first.clip(3e-4), second.clip(3e-4), ".", ms=3, color=colour)
    ax.set(title=name, xlabel="first seed (0 is at the margin)")
axes[0].set(ylabel="second seed")
plt.show()
assert spread["edge_probabilities"] < spread["edge_frequencies"] / 5

# %% [markdown]
# Only the coin's noise has gone. An edge that is slow because the *rest* of the state is slow has a
# $\zeta$ near 0 for a long time and then near 1, and gains nothing. It needs a better move.
#
# ## Swaps
#
# Let variables 0 and 1 be near copies, and let variable 2 depend on them. Either one explains it.
# With both edges the graph pays for one that it does not need, and with neither it fits badly. A
# walk changes one edge at a time, so it must cross one of those two poor graphs.

# %%
Y = np.random.default_rng(1).standard_normal((300, 3))
Y[:, :2] = Y[:, [0]] + Y[:, [1]] * [0.1, -0.1]
Y[:, 2] += 0.4 * Y[:, :2].mean(axis=1)
(joined, S, log_m), truth = start(Y, np.log(1 / 50))

fig, axes = plt.subplots(1, 4, figsize=(8, 2))
for ax, code in zip(axes, [1, 0, 3, 2], strict=True):
    G = small.graph(3, [(0, 1)] + [(i, 2) for i in subsets[code]])
    pictures.draw_graph(ax, G, f"{np.mean(code == S):.0%} of the copies")
plt.show()

# %% [markdown]
# A *swap* jumps the gap. Drop a neighbour $a$ from the current neighbourhood $S$, chosen uniformly.
# Then draw its replacement $i$ among all the non-neighbours, $a$ included, in proportion to the
# odds (14.1) that each has in $S - a$. The way back starts from the same $S - a$, so it has the
# same candidates and the same sum of odds. The degree has not changed either. All that is left of
# the ratio of proposals is the ratio of the two odds, which is (11.4) for one removal and one
# addition. So (11.6) applies, with $\hat r_a$ and $\hat r_i$ the guesses for adding $a$ and $i$ to
# $S - a$:
#
# $$
# R_2 = \frac{m(S; K^0, D)}{m(S - a + i; K^0, D)}\; \frac{\hat r_a}{\hat r_i}. \tag{14.3}
# $$
#
# Here only a copy with one neighbour has a choice.


# %%
def swap(S, log_r_hat_in_R_2):
    odds = softmax(log_m[:, [1, 2]] + log_r_hat, axis=1)
    proposed = np.where((S == 1) | (S == 2), 1 + (rng.random(copies) < odds[:, 1]), S)
    alpha = acceptance(S, proposed, (edges(proposed) - edges(S)) @ log_r_hat_in_R_2)
    return np.where(rng.random(copies) < alpha, proposed, S)


# %% [markdown]
# **Check.** A swap must leave the copies in the posterior, and move far more of them to the other
# neighbour than a walk does. The control leaves the two $\hat r$ out of (14.3). The package, which
# must find out for itself that swaps pay here, has to agree as well.

# %% tags=["nbval-ignore-output"]
swapped, careless = swap(S, log_r_hat), swap(S, np.zeros(2))
state = sampler.init(Y.T @ Y, len(Y), edge_prior=1 / 51, warmup=500, seed=rng)
sampler.step(state, iterations=500)
sampler.step(state, iterations=20_000, out=(K := np.empty((20_000, 3, 3))))
assert state.arrays["swaps"][2] > 0
shown = {
    "(14.3)": (average(edges(swapped)), style.BLUE),
    "the package": (chain_average(K[:, :2, 2] != 0), colours["nodewise"]),
    "control: no r̂": (average(edges(careless)), colours["broken"]),
}
for label, (estimate, _) in shown.items():
    assert (estimate.distance(truth) < LIMIT) != label.startswith("control")

# Nor may the weight of a copy's neighbourhood rise or fall on average.
assert average(log_m[everyone, swapped] - log_m[everyone, S]).distance(0) < LIMIT

_, proposed, alpha = walk(S)
by_swap, by_walk = np.mean(swapped ^ S == 3), np.mean(alpha * (proposed ^ S == 3))
assert by_swap > 5 * by_walk
print(f"copies that trade neighbours: {by_swap:.1%} in a swap, {by_walk:.1%} in a walk")

fig, ax = plt.subplots(figsize=(7, 3))
pictures.draw_errors(ax, ["0–2", "1–2"], Estimate(truth, 0.0), shown)
plt.show()

# %% [markdown]
# A swap still holds the rest of $K$ fixed, so it works best for edges that are sure but not large.
#
# An auxiliary draw is dear, so the package gives up on a trade that a walk would make easily. Its
# test looks at the four graphs of the picture, and treats the two ends alike, so the way back
# passes it exactly when the way there does. Warm-up counts how often swaps succeed, and sets
# [how many each node tries](../../wwa/samplers/nodewise/tuning.py).
#
# ## What comes next
#
# A swap jumps a gap of one known shape. [Notebook 15](15_groups.ipynb) crosses wider ones, between
# sets of edges that make sense only together.
#
# ## Exercises
#
# ### Exercise 1
#
# *Pencil.* Take one edge whose true conditional probability is always 0.2, and a guess that makes
# $\zeta = 0.5$. Let the exchange step be free of noise, so that it accepts every removal, and an
# addition with the probability $r / \hat r$. Find the mean of $U$ for any $\beta$.
#
# <details><summary>Solution</summary>
#
# The odds are 1 and should be $1/4$, so an addition has $\alpha = 1/4$. It is proposed with the
# probability $0.8 \times 0.5 = 0.4$, and a removal with $0.2 \times 0.5 = 0.1$. The mean of $U$ is
# $0.5 + 0.4\,(\beta/4 - 1) - 0.1\,(\beta - 1) = 0.2$, whatever $\beta$ is.
#
# </details>
#
# ### Exercise 2
#
# *Code.* Go back to the first example, with the unspoilt $\hat r$. Show that $U$ is right for every
# $\beta$ from 0 to 3, and find the one with the least variance. Is one over the mean $\alpha$ of a
# flip near enough?

# %% tags=["hide-cell", "nbval-ignore-output"]
(joined, S, log_m), truth = start(small.observations()[:, :3], 0.0)
zeta, proposed, alpha = walk(S, unspoilt)
beta, variances = 1 / alpha[proposed != S].mean(), {}
for value in [*np.linspace(0, 3, 31), beta]:
    U = corrected(zeta, edges(proposed) - edges(S), alpha, value)
    assert average(U).distance(truth) < LIMIT
    variances[value] = U.var(axis=0).sum()
best = min(variances, key=variances.get)
print(f"best: {best:.1f}; one over the mean α: {beta:.1f}")
assert variances[beta] < 1.5 * variances[best] < variances[0]
