# %% [markdown]
# # 7. The informed proposal: which edge should the chain try next?
#
# With a hundred nodes there are nearly five thousand pairs, and the data rule most flips out. A
# chain that picks a pair blindly spends its time being refused. WWA looks before it picks.
#
# It scores every flip by its approximate odds $\hat R$, and proposes each with a weight of
# $\hat R / (1 + \hat R)$. Given $K^{-1}$ a score takes a handful of operations, so the whole scan
# costs $O(p^2)$; but on a sparse graph the paper's base proposal wastes much of what it gains.

# %%
from itertools import combinations, product

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats
from scipy.special import expit, gammaln

import wwa
from support import enumeration, internals, literal, pictures, simulate, small, style
from support.evidence import LIMIT, Estimate, average, edge_frequencies, pairs, run

style.use()
rng = np.random.default_rng(7)

# %% [markdown]
# ## Six flips, not equally promising
#
# From the 4-cycle of [notebook 2](02_cholesky.ipynb), four flips remove an edge and two add one.
# The base proposal $q$ of [notebook 4](04_reversible_jump.ipynb) tosses a coin between removing and
# adding, and then picks a pair uniformly. It knows nothing of the odds (6.5), which differ widely.

# %%
G, K, Y = small.cycle(4), small.precision(), small.observations()
df, edge_prior, rate_post = 3.0, 0.3, np.eye(4) + Y.T @ Y

# %% tags=["hide-input"]
fig, axes = plt.subplots(2, 3, figsize=(6.5, 4.2))
for ax, (i, j) in zip(axes.flat, combinations(range(4), 2), strict=True):
    odds = edge_prior / (1 - edge_prior) * np.exp(literal.log_bayes_factor(K, rate_post, i, j))
    odds *= np.exp(literal.log_ratio_approximation(G, df, i, j))
    move, R_hat = ("remove", 1 / odds) if G[i, j] else ("add", odds)
    q = literal.base_proposal(G, i, j)
    title = f"{move} {i}–{j}\n$\\hat R$ = {R_hat:.2f}, $q$ = 1/{1 / q:.0f}"
    pictures.draw_graph(ax, G, title, dashed=[(i, j)])
plt.show()

# %% [markdown]
# Adding 0–2 is some twenty times as promising as adding 1–3, and is proposed no more often.
#
# ## Local balance
#
# Suppose for a moment that we knew the true odds $R = \pi(\tilde G) / \pi(G)$ of each flip. Tilt
# the base proposal by an increasing function $g$ of them (the paper's equation 11):
#
# $$
# Q(\tilde G \mid G) = \frac{g(R)\, q(\tilde G \mid G)}{Z(G)},
# $$
#
# where $Z(G)$ sums the numerator over all flips. The reverse flip has the odds $1/R$, so
# $Q(G \mid \tilde G) = g(1/R)\, q(G \mid \tilde G) / Z(\tilde G)$. Put both into the
# Metropolis–Hastings ratio, and it falls into three factors:
#
# $$
# R\, \frac{Q(G \mid \tilde G)}{Q(\tilde G \mid G)}
# = \frac{R\, g(1/R)}{g(R)} \times \frac{q(G \mid \tilde G)}{q(\tilde G \mid G)}
# \times \frac{Z(G)}{Z(\tilde G)}. \tag{7.1}
# $$
#
# Few moves are rejected if all three are near 1. The choice of $g$ decides the first.
#
# - With $g = 1$ it is $R$. Bad moves are proposed, and then rejected.
# - With the obvious $g(t) = t$ it is $1/R$. This overshoots and counts *against* good moves,
#   because the way back would so seldom be proposed.
# - Between the two lie the **locally balanced** functions of
#   [Zanella (2020)](../../docs/references.md#zanella-2020), which satisfy $g(t) = t\, g(1/t)$ and
#   make it exactly 1. Two examples are $\sqrt t$ and Barker's $t/(1+t)$.
#
# The third factor is near 1 when one flip changes only a small part of the sum $Z$. The second is 1
# if $q$ is uniform over the pairs. The paper's $q$ is not, and we come back to that at the end.
#
# ## Four choices of g, compared without simulation
#
# Take eight edges that are independent, each with its own odds, and a uniform $q$. There are 256
# graphs, few enough to write down the chain's whole transition matrix. We list them as tuples of
# zeros and ones, and note in `flipped[x, e]` which graph we reach from graph number `x` by flipping
# edge `e`.

# %%
states = list(product([0, 1], repeat=8))
number = {state: x for x, state in enumerate(states)}
flipped = np.empty((len(states), 8), dtype=int)
for x, state in enumerate(states):
    for e in range(8):
        neighbour = list(state)
        neighbour[e] = 1 - neighbour[e]
        flipped[x, e] = number[tuple(neighbour)]
print(f"graph 5 is {states[5]}; flipping its edge 0 gives {states[flipped[5, 0]]}")


def chain(g, log_odds):
    """Return the target and the transition matrix, for edges with these log odds."""
    target = np.prod(np.where(states, expit(log_odds), expit(-log_odds)), axis=1)
    R = target[flipped] / target[:, None]
    Z = g(R).sum(axis=1)
    ratio = R * g(1 / R) / g(R) * Z[:, None] / Z[flipped]  # (7.1)
    moves = g(R) / Z[:, None] * np.minimum(1, ratio)
    transition = np.diag(1 - moves.sum(axis=1))  # A rejected move stays where it is.
    for x in range(len(states)):
        transition[x, flipped[x]] = moves[x]
    return target, transition


# %% [markdown]
# We judge a chain by the **autocorrelation time** of its number of edges: how many steps are worth
# one independent draw. It is 1 plus twice the sum of the correlations at lags 1, 2, 3, and so on.
# Multiplying a vector by the transition matrix gives its mean one step later, so we get each lag
# from the one before.
#
# Two checks guard the code. Every chain must leave its target unchanged, which tests (7.1). And
# with even odds every flip is accepted, so that each step shrinks the mean distance from four edges
# by a factor of $3/4$. The correlations are then the powers of $3/4$, which add up to 3, and the
# time must be 7.


# %%
def autocorrelation_time(target, transition):
    size = np.sum(states, axis=1)
    centred = later = size - target @ size
    total = 0.0
    for _ in range(500):
        later = transition @ later
        total += target @ (centred * later) / (target @ centred**2)
    return 1 + 2 * total


assert np.isclose(autocorrelation_time(*chain(np.sqrt, np.zeros(8))), 7)

log_odds, times = np.array([-5.0, -4, -4, -3, -2, -1, 0, 3]), {}
choices = {"1": np.ones_like, "t": lambda t: t, "√t": np.sqrt, "t/(1+t)": lambda t: t / (1 + t)}
print("g(t)     accepted  autocorrelation time")
for name, g in choices.items():
    target, transition = chain(g, log_odds)
    assert np.allclose(target @ transition, target)
    assert np.allclose(target @ states, expit(log_odds))
    assert transition.min() > -1e-12
    times[name] = autocorrelation_time(target, transition)
    print(f"{name:8} {1 - target @ np.diag(transition):8.2f} {times[name]:7.1f}")
assert max(times["√t"], times["t/(1+t)"]) < min(times["1"], times["t"])

# %% [markdown]
# Both balanced choices beat both unbalanced ones. WWA takes Barker's, which is bounded: a flip with
# enormous odds, perhaps overstated, gets at most twice the weight of one with even odds.
#
# ## The proposal depends on K
#
# We do not know $R$, so WWA uses $\hat R$, which gives the paper's equation 12:
#
# $$
# Q(\tilde G \mid G, K) \propto g(\hat R)\, q(\tilde G \mid G). \tag{7.2}
# $$
#
# A poor $\hat R$ costs only efficiency, since the ratio (4.2) is valid for any $Q$ that can undo
# its moves. But $\hat R$ depends on $K$. The figure shows how $Q$ moves with a single entry of the
# factor, the last pivot. Watch the flip 2–3, whose own pivot this is.

# %%
pivots = np.linspace(0.3, 3, 40)
proposals = []
for pivot in pivots:
    Phi = np.linalg.cholesky(K).T
    Phi[3, 3] = pivot
    Q = literal.informed_proposal(G, Phi.T @ Phi, rate_post, df, edge_prior, "barker")
    proposals.append(pairs(Q.T))
assert np.ptp(proposals, axis=0)[-1] > 0.001

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(7, 2.9))
ax.plot(pivots, proposals, label=pictures.pair_labels(range(4)))
ax.set(xlabel=r"$\Phi_{33}$, with all else fixed", ylabel="probability of being proposed", ylim=0)
ax.legend(title="flip", loc="upper left", bbox_to_anchor=(1, 1))
plt.show()

# %% [markdown]
# That has two consequences.
#
# **The reverse scan needs the new matrix.** For the flipped pair, $N$ depends on $\Phi_{-f}$ alone,
# and does not change. The scores of the other pairs, and so $Z$, do depend on $K_{ij}$ and
# $K_{jj}$. We must build $\tilde K$ and scan again before we know $Q(G \mid \tilde G, \tilde K)$.
#
# **A new $\Phi_{jj}$ belongs to the proposal.** The chance that a pair is chosen depends on its own
# $\Phi_{jj}$, through $Z$. So, given the choice, $\Phi_{jj}$ does not follow (3.2), and redrawing
# it is not a Gibbs step. It has to be part of $\tilde K$, and go if the flip is rejected. The paper
# keeps it; [notebook 10](10_algorithm.ipynb) measures the bias that follows.
#
# ## A score without a factorisation
#
# Taken literally, a scan reorders and factorises $K$ once for each pair: $O(p^2)$ times $O(p^3)$.
# Yet $N$ needs just two numbers from the factor, $s = \Phi_{ii}^2$ and $c$, and both can be read
# from $\Sigma = \Phi^{-1} \Phi^{-\top}$. Here is the pair $(2, 3)$, which is last already.

# %% tags=["hide-input"]
Phi, Sigma = np.linalg.cholesky(K).T, np.linalg.inv(K)
last = np.arange(4) >= 2
corner = {style.ORANGE: np.outer(last, last)}

fig, axes = plt.subplots(1, 3, figsize=(8, 2.8))
pictures.draw_matrix(axes[0], Phi, r"$\Phi$", corner)
pictures.draw_matrix(axes[1], np.linalg.inv(Phi), r"$\Phi^{-1}$", corner)
pictures.draw_matrix(axes[2], Sigma, r"$\Sigma = \Phi^{-1} \Phi^{-\top}$", corner)
plt.show()

# %% [markdown]
# Write $\Phi_{ee}$ for the coloured corner, the block on the pair $e = \{i, j\}$.
#
# 1. $\Phi^{-1}$ is triangular too, and its corner is the inverse of $\Phi_{ee}$.
# 2. An entry of $\Sigma$ is the product of two rows of $\Phi^{-1}$, and the last two rows are zero
#    outside the corner. So $\Sigma_{ee} = \Phi_{ee}^{-1} \Phi_{ee}^{-\top}$.
# 3. Invert both sides: $\Phi_{ee}^\top \Phi_{ee} = \Sigma_{ee}^{-1}$.
#
# Written out, with $\Delta = \Sigma_{ii}\Sigma_{jj} - \Sigma_{ij}^2$, that is
#
# $$
# \begin{pmatrix} \Phi_{ii}^2 & \Phi_{ii}\Phi_{ij} \\
# \Phi_{ii}\Phi_{ij} & \Phi_{ij}^2 + \Phi_{jj}^2 \end{pmatrix}
# = \frac1\Delta
# \begin{pmatrix} \Sigma_{jj} & -\Sigma_{ij} \\ -\Sigma_{ij} & \Sigma_{ii} \end{pmatrix}.
# $$
#
# The top left entry is $s$. The top right gives $c$, since $K_{ij} = c + \Phi_{ii}\Phi_{ij}$ by
# (2.4). And by (2.5), $\phi_0 - \mu = (s D_{ij} - c D_{jj}) / (\sqrt s\, D_{jj})$. Substitute that
# in (2.6), which holds for any rate $D$; the scan uses $D^*$:
#
# $$
# \begin{gathered}
# s = \frac{\Sigma_{jj}}{\Delta}, \qquad c = K_{ij} + \frac{\Sigma_{ij}}{\Delta}, \\
# \log N = \frac12 \log \frac{2\pi s}{D_{jj}} + \frac{(s D_{ij} - c D_{jj})^2}{2 s D_{jj}}.
# \end{gathered} \tag{7.3}
# $$
#
# In the picture $\Delta = 0.5 \times 1 - 0.5^2 = 0.25$, so $s = 4$, and with $K_{23} = -1.5$ we get
# $c = 0.5$. The factor agrees: $s = 2^2$ and $c = 0 \times (-1) + 1 \times 0.5$.
#
# Reordering the nodes only moves the entries of $\Sigma$ about, so (7.3) holds for every pair where
# it stands, and array arithmetic scores them all at once. This shortcut is not in the paper.


# %%
def scan(G, K, Sigma, rate, g=expit, sign=+1):
    """Return Q for the pairs i < j. `g` takes log R-hat, and `sign` is there for the control."""
    i, j = np.triu_indices(len(G), 1)
    Delta = Sigma[i, i] * Sigma[j, j] - Sigma[i, j] ** 2
    s, c = Sigma[j, j] / Delta, K[i, j] + sign * Sigma[i, j] / Delta
    log_N = np.log(2 * np.pi * s / rate[j, j]) / 2
    log_N += (s * rate[i, j] - c * rate[j, j]) ** 2 / (2 * s * rate[j, j])

    half = (df + np.sum(G[i] & G[j], axis=1)) / 2
    log_r_hat = gammaln(half) - gammaln(half + 0.5) - np.log(2 * np.sqrt(np.pi))  # (6.3)
    log_odds = np.log(edge_prior / (1 - edge_prior)) + log_N + log_r_hat

    present = G[i, j]
    weights = g(np.where(present, -log_odds, log_odds))  # Barker's g(t) is expit(log t).
    weights /= np.where(present, present.sum(), (~present).sum())  # q, up to a constant.
    return weights / weights.sum()


# %% [markdown]
# ## Check: against a factorisation for every pair
#
# We compare with the literal recipe on twelve nodes, for both balancing functions. The control gets
# the sign of the off-diagonal entry wrong in the $2 \times 2$ inverse.

# %%
big_G = simulate.random_graph(12, rng, 0.3)
big_K = np.triu(big_G) * rng.uniform(-2, 2, (12, 12))
big_K = big_K + big_K.T
big_K += np.diag(rng.uniform(1, 3, 12) - np.linalg.eigvalsh(big_K)[0])  # Positive definite.
big_Sigma = np.linalg.inv(big_K)
big_Y = rng.multivariate_normal(np.zeros(12), big_Sigma, 10, method="cholesky")
big_rate = np.eye(12) + big_Y.T @ big_Y

slow = {}
for balance, g in [("barker", expit), ("sqrt", lambda log_t: np.exp(log_t / 2))]:
    Q = literal.informed_proposal(big_G, big_K, big_rate, df, edge_prior, balance)
    slow[balance] = pairs(Q.T)
    assert np.allclose(scan(big_G, big_K, big_Sigma, big_rate, g), slow[balance], rtol=1e-9, atol=0)

broken = scan(big_G, big_K, big_Sigma, big_rate, sign=-1)
assert not np.allclose(broken, slow["barker"], rtol=0.1, atol=0)

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(5, 3.2))
ax.axline((0, 0), slope=1, color=style.BLACK, linewidth=1)
ax.plot(slow["barker"], scan(big_G, big_K, big_Sigma, big_rate), "o", ms=4, label="(7.3)")
ax.plot(slow["barker"], broken, "x", color=style.COLOURS["broken"], label="wrong sign")
ax.set(xlabel="$Q$ with a factorisation for each pair", ylabel="$Q$ from the inverse")
ax.legend()
plt.show()

# %% [markdown]
# ## Keeping the inverse
#
# Inverting $\tilde K$ afresh for the reverse scan would cost $O(p^3)$. But a move changes only the
# block $K_{ee}$, and in the density of $y$ that block multiplies $y_i$ and $y_j$ alone. So the law
# of the other variables *given* $y_e$ stays as it was.
#
# Write $y = B y_e + \text{noise}$, where $B = \Sigma_{\cdot e} \Sigma_{ee}^{-1}$ is the regression
# of all the variables on the pair. Then $\Sigma = B\, \Sigma_{ee} B^\top + \text{Var(noise)}$, and
# of these only $\Sigma_{ee}$ changes. Its inverse is $K_{ee}$ less what the rows of $\Phi$ above
# the corner contribute, so it changes by exactly as much as $K_{ee}$ does:
#
# $$
# \begin{aligned}
# \tilde\Sigma_{ee} &= (\Sigma_{ee}^{-1} + \tilde K_{ee} - K_{ee})^{-1}, \\
# \tilde\Sigma &= \Sigma + B\, (\tilde\Sigma_{ee} - \Sigma_{ee})\, B^\top.
# \end{aligned} \tag{7.4}
# $$
#
# This costs $O(p^2)$, like the scan. And if the move is accepted, its reverse scan is the next
# forward scan.


# %%
def updated(Sigma, e, change):
    """Return the inverse of K after `change` is added to its block on the nodes e."""
    block = Sigma[np.ix_(e, e)]
    B = Sigma[:, e] @ np.linalg.inv(block)
    return Sigma + B @ (np.linalg.inv(np.linalg.inv(block) + change) - block) @ B.T


e, change, new_K = [2, 7], np.array([[0.0, 0.4], [0.4, 0.9]]), big_K.copy()
new_K[np.ix_(e, e)] += change
assert np.allclose(updated(big_Sigma, e, change), np.linalg.inv(new_K))

# %% [markdown]
# ## The package
#
# The compiled scan must match the literal recipe too, and the inverse that it keeps must be the
# inverse of the new $K$.

# %%
for balance, expected in slow.items():
    Q = internals.informed_proposal(big_G, big_K, big_rate, df, edge_prior, balance)
    assert np.allclose(pairs(Q.T), expected, rtol=1e-7, atol=0)

for present in (False, True):
    new_K, new_Sigma = internals.redraw(big_K[None], 13.0, big_rate, 2, 7, present, rng)
    assert np.allclose(new_Sigma, np.linalg.inv(new_K))

# %% [markdown]
# A correct scan can still be used wrongly, so we also run the chain, with each balancing function,
# against the enumerated posterior. On these four nodes it accepts more than the blind chain does.

# %% tags=["nbval-ignore-output"]
exact = enumeration.enumerate_posterior(Y.T @ Y, len(Y), draws=200_000)
log_prior = pairs(exact.graphs).sum(axis=1) * np.log(edge_prior / (1 - edge_prior))
truth = Estimate(*map(pairs, exact.edge_probabilities(log_prior)))

samplers = {
    "blind": (wwa.WWA(informed=False, delayed=False), style.COLOURS["plain"]),
    "t/(1+t)": (wwa.WWA(delayed=False), style.COLOURS["informed"]),
    "√t": (wwa.WWA(delayed=False, balance="sqrt"), style.GREY),
}
shown, acceptance = {}, {}
for name, (sampler, colour) in samplers.items():
    draws, counts = run(sampler, Y, 80_000, seed=7, edge_prior=edge_prior)
    acceptance[name] = counts["accepted"] / counts["proposed"]
    shown[f"{name}: {acceptance[name]:.0%} accepted"] = (edge_frequencies(draws), colour)
    assert edge_frequencies(draws).distance(truth) < LIMIT
assert acceptance["t/(1+t)"] > acceptance["blind"]

# %% tags=["hide-input", "nbval-ignore-output"]
pictures.draw_errors(plt.gca(), pictures.pair_labels(range(4)), truth, shown)
plt.show()

# %% [markdown]
# ## The factor that the base proposal leaves
#
# Return to the second factor of (7.1). To add a given edge, $q$ must pick it among the
# $n_{\text{pairs}} - \lvert E \rvert$ absent ones. To remove it again, $q$ picks among
# $\lvert E \rvert + 1$. Unless one of the two graphs is empty or complete, adding therefore has
#
# $$
# \frac{q(G \mid \tilde G)}{q(\tilde G \mid G)}
# = \frac{n_{\text{pairs}} - \lvert E \rvert}{\lvert E \rvert + 1}, \tag{7.5}
# $$
#
# and the removal that undoes it has the reciprocal. With 40 nodes and 40 edges that is $740/41$,
# about 18. It is nowhere near 1, and no balancing function touches it.
#
# To see what it does, take the data away and give every edge the prior probability
# $\theta \le 1/2$. Ignore the scatter that $K$ brings, so that every addition has
# $R = \theta / (1 - \theta)$. A typical graph has $\theta\, n_{\text{pairs}}$ edges, which makes
# (7.5) about $(1 - \theta)/\theta$.
#
# - **Blind.** The ratio is $R$ times (7.5), about 1. This is what $q$ is good for: it has already
#   made up for the sparsity.
# - **Informed.** Barker's function weighs the two sides of $q$'s coin, adding by $\theta$ and
#   removing by $1 - \theta$, which makes up for the sparsity a second time. Now $Z = 1/2$ in every
#   graph, and (7.5) is all that is left of (7.1). A share $\theta$ of the proposals add, and are
#   accepted. All the others remove, and only $\theta / (1 - \theta)$ of those pass.
#
# So the informed chain should accept a share
# $\theta + (1 - \theta) \times \theta / (1 - \theta) = 2\theta$. Here is the package on 40 nodes.
# The paper's experiment on cycles has $\theta = 2/(p - 1)$, the second of these points.


# %% tags=["nbval-ignore-output"]
def accepted(sampler, theta, seed, p=40):
    """Return the share accepted by a short chain that has no data and starts at a prior graph."""
    start = simulate.random_graph(p, seed, theta)
    state = sampler.init(np.zeros((p, p)), 0, edge_prior=theta, graph=start, seed=seed)
    sampler.step(state, iterations=60)
    return state.counts["accepted"] / state.counts["proposed"]


thetas, shares = np.array([1 / 39, 2 / 39, 0.1, 0.2, 0.35, 0.5]), {}
fig, ax = plt.subplots(figsize=(7, 3))
ax.plot([0, 0.5], [0, 1], color=style.BLACK, linewidth=1, label="2θ")
for name in ("blind", "t/(1+t)"):
    sampler, colour = samplers[name]
    shares[name] = average([[accepted(sampler, t, seed) for t in thetas] for seed in range(10)])
    value, se = shares[name]
    ax.errorbar(thetas, value, 2 * se, fmt="o-", ms=4, color=colour, label=name)
    print(f"{name:8} accepts {value[1]:5.1%} ± {se[1]:.1%} at θ = 2/39")
ax.set(xlabel="prior probability of an edge, θ", ylabel="share of proposals accepted")
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()

blind, informed = shares.values()
assert np.allclose(informed.value[:3], 2 * thetas[:3], rtol=0.25, atol=0)
assert blind.value[1] > 5 * informed.value[1]
assert informed.value[-1] > blind.value[-1]

# %% [markdown]
# On sparse graphs the rule holds, and looking before picking does far *worse* than not looking. As
# the graphs fill up, (7.5) nears 1 and the informed proposal takes the lead. Neither chain gets
# near 1, because our estimate left out the scatter of $N$ and of the exchange step's $N^0$.
#
# Data make the blind chain much worse, so an informed chain can still accept more. But (7.5) does
# not go away, and every rejected proposal has paid for a scan. This is one reason why the informed
# proposal does not repay its cost on [large cycles](../experiments/cycle_costs.ipynb), which are
# sparse, and does better on [uniformly drawn graphs](../experiments/uniform_costs.ipynb), which
# hold half of their pairs. The package's WWA keeps the paper's $q$; exercise 3 tries another.
#
# ## What comes next
#
# We have a proposal $Q$ and its reverse, both cheap. Every proposal still pays for an auxiliary
# G-Wishart draw; [notebook 8](08_delayed_acceptance.ipynb) pays only for the promising ones.
#
# ## Exercises
#
# ### Exercise 1
#
# *Pencil.* Which of $1 \wedge t$, $\;t^2/(1 + t^2)$ and $1 + t$ are locally balanced? Why would the
# last be a poor choice when nearly all flips are hopeless?
#
# <details><summary>Solution</summary>
#
# Compute $t\, g(1/t)$. For the first it is $t \wedge 1$ and for the last $t + 1$, so both are
# balanced. For the second it is $t/(1 + t^2)$, which is not $g(t)$.
#
# With $1 + t$ a hopeless flip still has the weight 1, so hopeless flips are proposed all the time.
# After one of them, the way back has enormous odds and makes $Z(\tilde G)$ enormous. The move is
# then rejected by the *third* factor of (7.1). Balance helps only as long as $Z$ changes little.
#
# </details>
#
# ### Exercise 2
#
# *Pencil.* From the first figure, work out by hand the probability that (7.2) with Barker's
# function proposes to add 0–2, and to add 1–3.
#
# <details><summary>Solution</summary>
#
# The six values of $\hat R/(1 + \hat R)$ are 0.79, 0.80, 0.68, 0.57, 0.16 and 0.27. The second and
# fifth are additions, so $Z = (0.80 + 0.16)/4 + (0.79 + 0.68 + 0.57 + 0.27)/8 = 0.53$. The answers
# are $0.80 / (4Z) = 0.38$ and a fifth of that, where the blind proposal has 0.25 for both.
#
# </details>
#
# ### Exercise 3
#
# *Code.* In the simplified setting of the last section, only the number of edges matters, and it is
# binomial. Compute the informed chain's exact acceptance rate for 780 pairs and $\theta = 2/39$.
# Then make $q$ uniform over all pairs, and compute it again.

# %% tags=["hide-cell"]
n_pairs, theta = 780, 2 / 39
size = np.arange(n_pairs + 1)
target = stats.binom.pmf(size, n_pairs, theta)


def exact_acceptance(q_add):
    """`q_add` is the chance that the base proposal adds an edge, for each number of edges."""
    add = theta * q_add / (theta * q_add + (1 - theta) * (1 - q_add))
    up, down = target * add, target * (1 - add)
    return 2 * np.minimum(up[:-1], down[1:]).sum()  # The smaller flow is accepted, both ways.


coin = exact_acceptance(np.r_[1, np.full(n_pairs - 1, 0.5), 0])
uniform = exact_acceptance(1 - size / n_pairs)
print(f"the paper's q: {coin:.1%}, a uniform q: {uniform:.1%}")
assert np.isclose(coin, 2 * theta, rtol=0.01) and 0.98 < uniform < 1
