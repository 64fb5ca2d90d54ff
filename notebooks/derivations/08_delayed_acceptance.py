# %% [markdown]
# # 8. Delayed acceptance: can a move be rejected before the auxiliary draw?
#
# The exchange step draws a whole matrix from the prior to judge a single flip. On a large graph
# that is the dearest part of a move, and most flips are so poor that a rough calculation would
# dismiss them.
#
# It can: test the move first with $\hat r$ in place of $r$, and make the draw only if it passes. A
# second test then corrects for the first, so that a wrong $\hat r$ costs time and leaves the
# posterior exactly as it was.

# %%
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats
from scipy.special import expit, gammaln

import wwa
from support import enumeration, literal, pictures, small, style
from support.evidence import LIMIT, Estimate, average, chain_average, edge_frequencies, pairs, run

style.use()
rng = np.random.default_rng(8)

# %% [markdown]
# ## One edge that the data are against
#
# Return to the edge of [notebook 5](05_exchange.ipynb), which closes a path into a 4-cycle, and
# hold $\Phi_{-f}$ fixed. Suppose that the prior odds of the edge times $N(K, D^*)$ come to
# $T = 0.2$. Its true odds are $T r$.
#
# The exchange step would draw $K^0$ from the prior of the cycle, and add the edge with probability
# $1 \wedge T / N^0$. But the two nodes have no common neighbour, so (6.3) tells us at once that
# $\hat r = 1/4$, and that the move has a chance of about $T \hat r = 0.05$. Nineteen times in
# twenty we would draw a matrix only to hear what we expected.
#
# So let the move pass a first test with probability $0.05$, and draw $K^0$ only then. The ratio
# that is still owed is $(T / N^0) / (T \hat r) = 1 / (N^0 \hat r)$, and a second test takes care of
# that. Each test compares a uniform random number with a threshold, so the two together pick a
# point in a square. Here it is for a draw that happens to have $N^0 = 5$.

# %%
df, identity, T = 3.0, np.eye(4), 0.2
G_plus = small.cycle(4)
G_minus = small.flip(G_plus, 2, 3)

# %% tags=["hide-input"]
fig, (left, right) = plt.subplots(1, 2, figsize=(8, 2.7), width_ratios=[1, 2.6])
pictures.draw_graph(left, G_minus, "add 2–3?", dashed=[(2, 3)])
first, second = T / 4, 4 / 5
right.fill_between([first, 1], 0, 1, color="0.88", label="rejected with no draw")
right.fill_between([0, first], second, 1, color=style.VERMILION, label="rejected after a draw")
right.fill_between([0, first], 0, second, color=style.BLUE, label="accepted")
right.set(xlim=(0, 1), ylim=(0, 1), xlabel="first random number", ylabel="second random number")
right.legend(loc="center", frameon=True, framealpha=1)
plt.show()

# %% [markdown]
# The blue area is $0.05 \times 0.8 = 0.04$, just what a single test with $T / N^0$ would give. But
# only the narrow strip on the left has paid for a draw.
#
# ## Two tests instead of one
#
# In general, take the exchange ratio (5.4) with the ratio of the proposals, and multiply and divide
# it by $\hat r^{\pm 1}$. As always, the upper sign is for adding the edge. It splits into a part
# that is cheap and a part that needs $K^0$:
#
# $$
# \begin{aligned}
# R_1 &= \frac{p(\tilde G)}{p(G)}\, (N \hat r)^{\pm 1}\,
#   \frac{Q(G \mid \tilde G, \tilde K)}{Q(\tilde G \mid G, K)}, \\
# R_2 &= (N^0 \hat r)^{\mp 1}.
# \end{aligned} \tag{8.1}
# $$
#
# **Delayed acceptance** ([Christen and Fox, 2005](../../docs/references.md#christen-2005)) tests
# the two in turn:
#
# 1. *Promote* the move with probability $1 \wedge R_1$. If it fails, stop.
# 2. Draw $K^0$ from the prior of $\tilde G$, and accept with probability $1 \wedge R_2$.
#
# For our one edge the proposal is always the flip, so the $Q$s are 1.


# %%
def chances(T, r_hat, N_adding, N_removing):
    """Return the chances of adding and of removing, each as (stage 1, stage 2 for each draw)."""
    adding = min(1, T * r_hat), np.minimum(1, 1 / (N_adding * r_hat))
    removing = min(1, 1 / (T * r_hat)), np.minimum(1, N_removing * r_hat)
    return adding, removing


assert np.allclose(chances(T, 1 / 4, 5.0, 5.0), [(0.05, 0.8), (1, 1)])  # The square above.

# %% [markdown]
# ## Why the target is unchanged
#
# The chance of passing both tests is not always $1 \wedge R_1 R_2$. With $R_1 = 2$ and
# $R_2 = 1/2$, say, it is one half where a single test would always accept. So this is a different
# chain, and needs its own proof. That takes three steps.
#
# **1. What detailed balance asks.** The flow along a move must equal the flow back. Each flow is
# the target, times the chance of proposing, times the chance $\alpha$ of accepting. The first two
# of these make up the Metropolis–Hastings ratio, which on the augmented target (5.3) is $R_1 R_2$.
# So all that is asked is $\alpha_{\text{forwards}} / \alpha_{\text{back}} = R_1 R_2$. The usual
# rule is only one way to get it.
#
# **2. The way back.** The reverse move swaps the two graphs again, with the same $\Phi_{-f}$ and
# $\Phi^0_{-f}$. So $N$ and $N^0$ are the same numbers, the signs in (8.1) change, and the $Q$s
# trade places. Its two ratios are $1/R_1$ and $1/R_2$.
#
# **3. One identity.** For $x \le 1$, $(1 \wedge x) / (1 \wedge 1/x)$ is $x/1$, and for $x > 1$ it
# is $1/(1/x)$. Either way it is $x$. Use that twice:
#
# $$
# \frac{\alpha_{\text{forwards}}}{\alpha_{\text{back}}}
# = \frac{(1 \wedge R_1)(1 \wedge R_2)}{(1 \wedge 1/R_1)(1 \wedge 1/R_2)} = R_1 R_2. \tag{8.2}
# $$
#
# Drawing $K^0$ late changes nothing, because the first test does not look at it.
#
# In the product $R_1 R_2$, $\hat r$ has cancelled. We used just two facts about it. It is positive,
# and in step 2 it is the *same number* for adding an edge as for removing it again. A count of
# common neighbours passes that test, since the flip does not change it. Degrees would not, which is
# why (6.4) counts them without the edge.
#
# $R_1$ is the paper's $\hat R_{\text{DA}}$, its equation 13. Its Algorithm 2 writes the second
# stage as the full ratio times $(1 \wedge 1/R_1) / (1 \wedge R_1)$. By the identity that is the
# full ratio over $R_1$, which is $R_2$. In our form one can see that **the second stage involves
# neither the data nor the proposal**. It asks only whether $1/N^0$, the exchange algorithm's
# stand-in for $r$, agrees with $\hat r$.
#
# ## Check: any guess gives the same odds
#
# A chain that flips this one edge settles where the flows balance: where the chance of adding,
# averaged over the auxiliary draw, equals the odds of the edge times the chance of removing. Those
# odds must be $T r$, with $r$ from the constants themselves. We try guesses from ten times too
# small to ten times too large, for our poor edge and for a good one with $T = 20$. The control
# leaves out the second stage.

# %%
log_I_plus, _ = enumeration.log_normaliser(G_plus, df, identity, draws=1_000_000)
r = np.exp(enumeration.log_normaliser(G_minus, df, identity)[0] - log_I_plus)
N_adding, N_removing = (
    small.prior_bayes_factors(small.prior_draws(G, df, 50_000, rng)) for G in (G_plus, G_minus)
)


def imbalance(adding, removing, odds):
    """Return the gap between the two flows at these odds of the edge, in standard errors."""
    return average(adding[0] * adding[1]).distance(average(odds * removing[0] * removing[1]))


guesses = r * np.geomspace(0.1, 10, 12)
for evidence in (T, 20.0):
    for r_hat in guesses:
        adding, removing = chances(evidence, r_hat, N_adding, N_removing)
        assert imbalance(adding, removing, evidence * r) < LIMIT
        assert not np.isclose(adding[0] / removing[0], evidence * r, rtol=0.1)

# %% [markdown]
# ## What is saved, and what is lost
#
# The same chances tell us the cost. The chain spends a share $T r / (1 + T r)$ of its time with the
# edge, proposing to remove it, and the rest of its time proposing to add it. Weighted in that way,
# the chance of passing the first stage is the number of auxiliary draws for each proposal, and the
# chance of passing both is the number of moves. Without the delay every proposal costs one draw.


# %%
def long_run(adding, removing):
    """Average two chances over the time that the chain spends without the edge, and with it."""
    return (np.mean(adding) + T * r * np.mean(removing)) / (1 + T * r)


assert np.isclose(long_run(1, 1), 1) and np.isclose(long_run(0, 1) / long_run(1, 0), T * r)

undelayed = long_run(np.minimum(1, T / N_adding), np.minimum(1, N_removing / T))
both, first_only, moves, draws = [], [], [], []
for r_hat in [*guesses, 1 / 4]:
    adding, removing = chances(T, r_hat, N_adding, N_removing)
    both.append(np.mean(adding[0] * adding[1]) / np.mean(removing[0] * removing[1]))
    first_only.append(adding[0] / removing[0])
    moves.append(long_run(adding[0] * adding[1], removing[0] * removing[1]))
    draws.append(long_run(adding[0], removing[0]))
assert max(moves) < 1.01 * undelayed and moves[-1] > 0.8 * undelayed
print(f"draws for each accepted move: {1 / undelayed:.1f} without delay,", end=" ")
print(f"{draws[-1] / moves[-1]:.1f} with the guess 1/4")

# %% tags=["hide-input"]
fig, (left, right) = plt.subplots(1, 2, figsize=(8, 3.3))
off, colours = guesses / r, style.COLOURS
left.axhline(T * r, color=style.BLACK, linewidth=1, label="true odds")
left.loglog(off, both[:-1], "o", color=colours["delayed"], label="both stages")
left.loglog(off, first_only[:-1], "x", color=colours["broken"], label="first stage only")
left.set(ylabel="odds of the edge in the chain", title="The target")
right.axhline(1, color=style.BLACK, linewidth=1)
right.loglog(off, np.array(moves[:-1]) / undelayed, "o-", ms=4, label="moves accepted")
right.loglog(off, draws[:-1], "s-", ms=4, label="auxiliary draws")
right.set(ylabel="relative to no delay", ylim=(0.02, 1.3), title="The cost")
for ax in (left, right):
    ax.set_xlabel(r"$\hat r / r$")
    ax.legend()
plt.show()

# %% [markdown]
# On the left, the chain with both stages sits on the true odds whatever the guess, and the control
# simply believes it. On the right, a good guess loses a small share of the moves and saves most of
# the draws. For this edge, a guess that is too small loses moves, because good additions fail the
# first test. One that is too large wastes draws, on additions that the second test must turn away.
#
# Delay can never raise the acceptance rate (exercise 1). What it raises is the number of moves for
# a given amount of work, and it does so most when most proposals are poor.
#
# ## The second stage is not optional
#
# Since $\hat r$ is often close, it is tempting to stop after the first stage and never draw from
# the prior at all. Four nodes would hardly show the harm, and a large graph cannot be enumerated.
# But there is a test that works at any size: **take the data away**. The posterior is then the
# prior, which we know. With even prior odds, a correct chain holds half of the possible edges.
#
# The sampler below trusts $\hat r$. It visits the pairs in turn, chooses the edge at the odds
# $N \hat r$, and redraws the corner of the factor by (2.5) and (3.2). With $D^* = I$ we have
# $\mu = 0$, so $N = \sqrt{2\pi}\, \Phi_{ii} \exp(\phi_0^2 / 2)$. The first axis of each array holds
# many chains, which run side by side.


# %%
def approximate_log_odds(G, i, j, pivot, phi_0):
    half = (df + np.sum(G[:, i] & G[:, j], axis=1)) / 2
    log_r_hat = gammaln(half) - gammaln(half + 0.5) - np.log(2 * np.sqrt(np.pi))
    return np.log(np.sqrt(2 * np.pi) * pivot) + phi_0**2 / 2 + log_r_hat


def trusting_sweep(K, G):
    for i, j in combinations(range(K.shape[1]), 2):
        order = np.r_[np.delete(np.arange(K.shape[1]), [i, j]), i, j]
        Phi = np.linalg.cholesky(K[:, order][:, :, order]).mT
        pivot, c = Phi[:, -2, -2], np.sum(Phi[:, :-2, -2] * Phi[:, :-2, -1], axis=1)
        phi_0 = -c / pivot
        present = rng.random(len(K)) < expit(approximate_log_odds(G, i, j, pivot, phi_0))
        entry = np.where(present, rng.standard_normal(len(K)), phi_0)
        G[:, i, j] = G[:, j, i] = present
        K[:, i, j] = K[:, j, i] = c + pivot * entry
        K[:, j, j] = np.sum(Phi[:, :-2, -1] ** 2, axis=1) + entry**2 + rng.chisquare(df, len(K))
    # Node 0 never comes last above, so its pivot is redrawn here, by (3.1) and (3.2).
    K[:, 0, 0] += rng.chisquare(df, len(K)) - 1 / np.linalg.inv(K)[:, 0, 0]


def trusting_chains(p, chains, sweeps):
    """Start from the empty graph; return the last K, and the number of edges after each sweep."""
    K, G = np.tile(3 * np.eye(p), (chains, 1, 1)), np.zeros((chains, p, p), dtype=bool)
    sizes = []
    for _ in range(sweeps):
        trusting_sweep(K, G)
        sizes.append(pairs(G).sum(axis=1))
    return K, np.array(sizes)


# %% [markdown]
# Before we blame $\hat r$ for anything, we must know that the code is right. On three nodes every
# graph is decomposable, so $\hat r = r$ and this sampler is exact. It must hold $3/2$ edges on
# average. By (1.4), $K_{jj}$ must have the mean $\delta + 1$, since a node has one neighbour on
# average, and by (3.2) $1/\Sigma_{jj}$ must have the mean $\delta$.

# %%
K = small.precision()
by_definition = literal.log_bayes_factor(K, identity, 2, 3) + np.log(1 / 4)
assert np.isclose(approximate_log_odds(G_plus[None], 2, 3, 2.0, -0.25), by_definition)

K, sizes = trusting_chains(p=3, chains=10_000, sweeps=8)
assert average(sizes[-1]).distance(3 / 2) < LIMIT
assert average(K.diagonal(axis1=1, axis2=2)).distance(df + 1) < LIMIT
assert average(1 / np.linalg.inv(K).diagonal(axis1=1, axis2=2)).distance(df) < LIMIT

# %% [markdown]
# It passes. Now twenty nodes, which have 190 pairs.

# %%
p, expected = 20, 95
trusting = trusting_chains(p, chains=30, sweeps=40)[1][10:]
found = average(trusting.mean(axis=0))
print(f"edges: {found.value:.1f} ± {found.se:.1f}, but the prior mean is {expected}")
assert found.value > expected + LIMIT * found.se

# %% [markdown]
# There are too many edges, as [notebook 6](06_approximation.ipynb) predicted: $\hat r$ is never
# below $r$, so it errs in favour of every edge at once. A longer run would only measure the wrong
# answer more precisely.
#
# ## The package
#
# The compiled sampler faces the same test, with both stages. Graphs like these are too dense for
# exact prior draws, so this also tests the approximate ones that [notebook 9](09_gwishart.ipynb)
# describes. Under the prior the number of edges is binomial, and the figure compares whole
# distributions.

# %% tags=["nbval-ignore-output"]
no_data, counts = run(wwa.WWA(informed=False), np.empty((0, p)), 15_000, seed=8)
edges = np.count_nonzero(pairs(no_data), axis=1)
print("edges: {:.1f} ± {:.1f}".format(*chain_average(edges)), end=", ")
print(f"with {counts['auxiliary_exact'] / counts['promoted']:.0%} of the auxiliary draws exact")
assert chain_average(edges).distance(expected) < LIMIT

sizes = np.arange(75, 121)

# %% tags=["hide-input", "nbval-ignore-output"]
fig, ax = plt.subplots()
ax.plot(sizes, stats.binom.cdf(sizes, 2 * expected, 0.5), color=style.BLACK, label="the prior")
for held, name, label in [(edges, "delayed", "both stages"), (trusting, "broken", "first only")]:
    shares = [np.mean(held <= size) for size in sizes]
    ax.plot(sizes, shares, "o", ms=4, color=style.COLOURS[name], label=label)
ax.set(xlabel=f"edges among {p} nodes, with no data", ylabel="probability of this many or fewer")
ax.legend()
plt.show()

# %% [markdown]
# With data it must match the enumeration for any guess. We try (6.3), which the package calls
# `"mohammadi"`, and the `"constant"` $\hat r = 1$, which is at least four times too large. The
# legend gives the share of the proposals that paid for a draw.

# %% tags=["nbval-ignore-output"]
Y = small.observations()
exact = enumeration.enumerate_posterior(Y.T @ Y, len(Y), draws=200_000)
truth = Estimate(*map(pairs, exact.edge_probabilities()))

shown = {}
for approximation, colour in [("mohammadi", style.COLOURS["delayed"]), ("constant", style.GREY)]:
    sampler = wwa.WWA(informed=False, approximation=approximation)
    visited, counts = run(sampler, Y, 150_000, seed=8)
    assert edge_frequencies(visited).distance(truth) < LIMIT
    assert counts["accepted"] < counts["promoted"] < counts["proposed"]
    label = f"{approximation}: {counts['promoted'] / counts['proposed']:.0%} promoted"
    shown[label] = (edge_frequencies(visited), colour)

# %% tags=["hide-input", "nbval-ignore-output"]
pictures.draw_errors(plt.gca(), pictures.pair_labels(range(4)), truth, shown)
plt.show()

# %% [markdown]
# ## What comes next
#
# The two refinements overlap, because both use $\hat R$ to avoid poor flips. With a locally
# balanced proposal, $R_1$ is just the last two factors of (7.1), so the first stage has only those
# left to test. The [cycle experiment](../experiments/cycle_costs.ipynb) measures each refinement on
# its own.
#
# Either way, a promoted move needs one draw from the prior, and the proof assumed that the draw is
# exact. [Notebook 9](09_gwishart.ipynb) shows how to make it.
#
# ## Exercises
#
# ### Exercise 1
#
# *Pencil.* Show that $(1 \wedge R_1)(1 \wedge R_2) \le 1 \wedge R_1 R_2$. When are the two sides
# equal?
#
# <details><summary>Solution</summary>
#
# If both ratios are at least 1, both sides are 1. If both are at most 1, both sides are $R_1 R_2$.
# Otherwise one ratio is below 1, and the left side is that ratio. The other is above 1, so the
# product is larger, and so is 1. Moves are lost only when the two stages disagree.
#
# </details>
#
# ### Exercise 2
#
# *Pencil.* Someone proposes to save work by skipping the first stage's random number: promote a
# move if $R_1 > 0.1$, reject it otherwise, and give promoted moves the full exchange test. What
# does that chain do with our edge, which has $T \hat r = 0.05$?
#
# <details><summary>Solution</summary>
#
# Adding has $R_1 = 0.05$ and is never promoted. Removing has $R_1 = 20$ and always is. So with this
# rest of $K$ the edge goes and never returns, although its true odds are about 1 to 20. A screen
# may make a move rare, but it must not shut one direction and leave the other open.
#
# </details>
#
# ### Exercise 3
#
# *Code.* Break the condition of step 2. Use the guess $1/4$ when adding and $1/8$ when removing, as
# a formula might that counted the edge itself in the degrees. Compute the odds at which the chain
# holds our edge. Is it held too often or too seldom?

# %% tags=["hide-cell"]
adding = chances(T, 1 / 4, N_adding, N_removing)[0]
removing = chances(T, 1 / 8, N_adding, N_removing)[1]
odds = np.mean(adding[0] * adding[1]) / np.mean(removing[0] * removing[1])
# Removals pass the first stage with either guess, and the smaller one fails more of them in the
# second. So the edge is held too often.
print(f"odds in the chain {odds:.3f}, true odds {T * r:.3f}")
assert odds > T * r and imbalance(adding, removing, T * r) > LIMIT
