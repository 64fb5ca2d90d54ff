# %% [markdown]
# # 5. The exchange algorithm: how can a move be accepted without the constants?
#
# The jump of [notebook 4](04_reversible_jump.ipynb) still needs $r = I_{G^-} / I_{G^+}$, a ratio of
# two integrals that we cannot do. But we can *draw* from a distribution without knowing its
# constant, and that turns out to be enough.
#
# Draw one matrix $K^0$ from the prior of the proposed graph, and use $1/N(K^0, D)$ wherever $r$
# should stand. This guess is noisy, yet the chain that uses it has exactly the right posterior.

# %%
import matplotlib.pyplot as plt
import numpy as np

import wwa
from support import enumeration, literal, pictures, small, style
from support.evidence import LIMIT, Estimate, average, chain_average, edge_frequencies, pairs, run

style.use()
rng = np.random.default_rng(5)

# %% [markdown]
# ## A toy with two outcomes
#
# Hold $\Phi_{-f}$ fixed, and let $T$ be the prior odds of the edge times $N(K, D^*)$. That is
# the part of (2.7) that we can compute, and the true odds of the edge are $T r$. A chain that flips
# this one edge back and forth has those odds exactly when
#
# $$
# \frac{\text{chance of adding}}{\text{chance of removing}} = T r.
# $$
#
# Can we arrange that without knowing $r$? We shall need a second matrix, drawn from the prior,
# while $T$ stays as it is. Try it first in a toy, where that matrix's $\Phi_{-f}$ can take
# only two values, "low" and "high". Each graph gives them weights, and a graph's constant is the
# sum of its weights. As in [notebook 2](02_cholesky.ipynb), the conditional Bayes factor is the
# weight with the edge over the weight without. We write it $N^0$, where the 0 is not a power but
# marks that it belongs to a draw from the prior.
#
# | | low | high | constant |
# |---|---|---|---|
# | weight in $G^-$ | 2 | 2 | $I_{G^-} = 4$ |
# | weight in $G^+$ | 4 | 12 | $I_{G^+} = 16$ |
# | $N^0$ | 2 | 6 | |
#
# So $r = 1/4$. Pretend that we cannot add up the rows, but have a machine that draws an outcome
# from either, with chances in proportion to the weights. Here is the rule:
#
# - To add the edge, draw from $G^+$, and accept with probability $1 \wedge T / N^0$.
# - To remove it, draw from $G^-$, and accept with probability $1 \wedge N^0 / T$.
#
# Take $T = 3$. A draw from $G^+$ is low one time in four, so the chance of adding is
# $\tfrac14 \times 1 + \tfrac34 \times \tfrac36 = \tfrac58$. A draw from $G^-$ is low half the time,
# so the chance of removing is $\tfrac12 \times \tfrac23 + \tfrac12 \times 1 = \tfrac56$. Their
# ratio is $3/4$. That is $T r$ exactly, and the rule never used $r$.

# %%
weights_minus, weights_plus = np.array([2, 2]), np.array([4, 12])
toy_N = weights_plus / weights_minus

for T in (0.5, 3, 4, 10):
    adding = np.average(np.minimum(1, T / toy_N), weights=weights_plus)
    removing = np.average(np.minimum(1, toy_N / T), weights=weights_minus)
    print(f"T = {T:4}: adding {adding:.3f}, removing {removing:.3f}")
    assert np.isclose(adding / removing, T / 4)

# %% [markdown]
# It is no accident. Multiply each outcome's chance of acceptance by its weight, and use the
# definition of $N^0$:
#
# $$
# \begin{aligned}
# I_{G^+} \times \text{chance of adding}
#   &= \sum \min(\text{weight in } G^+,\ T \times \text{weight in } G^-), \\
# T\, I_{G^-} \times \text{chance of removing}
#   &= \sum \min(T \times \text{weight in } G^-,\ \text{weight in } G^+).
# \end{aligned}
# $$
#
# The right sides are the same, so the ratio of the chances is $T I_{G^-} / I_{G^+}$. The constants
# got in through the frequencies with which the machine gives each outcome. Nothing depended on
# there being two outcomes, and the sums could as well be integrals.
#
# ## The same formula, with no data
#
# Now for real matrices. We want to close a path of four nodes into a cycle, which is not
# decomposable. For so small a graph `log_normaliser`, the reference of
# [notebook 1](01_model.ipynb), can supply $r$, so that we have something to check against.

# %%
df, rate, (i, j) = 3.0, np.eye(4), (2, 3)
G_plus = small.cycle(4)
G_minus = small.flip(G_plus, i, j)

log_I_plus, se = enumeration.log_normaliser(G_plus, df, rate, draws=1_000_000)
r = np.exp(enumeration.log_normaliser(G_minus, df, rate)[0] - log_I_plus)
true_r = Estimate(r, r * se)
assert np.allclose(small.logarithm(true_r), (np.log(r), se))
print(f"r = {r:.4f}")

# %% [markdown]
# Recall what $N$ is: the unnormalised density of $\Phi_{-f}$ under $G^+$, over that under $G^-$.
# Nothing in notebook 2 required the rate to be the posterior's. Apply it to a matrix $K^0$ from the
# *prior*, the **auxiliary draw**, and write $N^0 = N(K^0, D)$. To turn the unnormalised densities
# into true ones, divide each by its constant:
#
# $$
# \frac{p(\Phi^0_{-f} \mid G^+)}{p(\Phi^0_{-f} \mid G^-)}
# = N^0\, \frac{I_{G^-}}{I_{G^+}} = N^0 r. \tag{5.1}
# $$
#
# The unknown $r$ has turned up a second time. Multiply both sides by $p(\Phi^0_{-f} \mid G^-)$
# and integrate over $\Phi^0_{-f}$. The left becomes the integral of a density, which is 1, and the
# right becomes $r$ times the mean of $N^0$ under $G^-$. Do the same with (5.1) upside down, and we
# have
#
# $$
# \mathbb E_{G^+}[1 / N^0] = r, \qquad \mathbb E_{G^-}[N^0] = 1/r. \tag{5.2}
# $$
#
# In the toy, the first is $\tfrac14 \times \tfrac12 + \tfrac34 \times \tfrac16 = \tfrac14$. In both
# directions, a draw from the prior of the *proposed* graph $\tilde G$ gives an unbiased estimate of
# $I_G / I_{\tilde G}$, the factor that (4.2) needs.
#
# The first identity is easy to check, with prior draws that owe nothing to Cholesky factors. The
# control takes them from the current graph instead. The second identity cannot be judged in
# standard errors: $N^0$ contains $\exp(\phi_0^2/2)$, and $\phi_0 = -c/\Phi_{ii}$ has such heavy
# tails that the variance is infinite. It is tested below, in the bounded form in which the sampler
# uses it.

# %%
size = 100_000
K_plus, K_minus = (small.prior_draws(G, df, size, rng) for G in (G_plus, G_minus))
N_plus, N_minus = small.prior_bayes_factors(K_plus), small.prior_bayes_factors(K_minus)
assert np.isclose(np.log(N_plus[0]), literal.log_bayes_factor(K_plus[0], rate, i, j))

estimate = average(1 / N_plus)
print(f"mean of 1/N = {estimate.value:.4f} ± {estimate.se:.4f}")
assert estimate.distance(true_r) < LIMIT and estimate.se < 0.001
assert average(1 / N_minus).distance(true_r) > LIMIT

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, figsize=(8, 2.6), width_ratios=[1, 2.5])
pictures.draw_graph(axes[0], G_minus, "$G^+$, with the new edge dashed", dashed=[(i, j)])
axes[1].hist(1 / N_plus, np.linspace(0, 0.8, 81), density=True, alpha=0.5)
axes[1].axvline(r, color=style.BLACK, label="true $r$")
axes[1].set(xlabel="$1/N^0$, from one draw under $G^+$", ylabel="density")
axes[1].legend()
plt.show()

# %% [markdown]
# A single guess is often out by a third or more. And being right on average is not what saves it:
# the guess goes inside $1 \wedge R$, which is not linear, and Exercise 3 has a better unbiased
# guess that gives the wrong answer.
#
# ## Why one noisy draw is enough
#
# The toy's argument covers one edge with $\Phi_{-f}$ held fixed. For a whole chain, whose proposals
# may depend on $K$, we want the move to be a plain Metropolis–Hastings step for *some* target. The
# **exchange algorithm** of
# [Murray, Ghahramani and MacKay (2006)](../../docs/references.md#murray-2006) supplies one.
#
# **Step 1: enlarge the state.** Make the proposed graph and the auxiliary draw's $\Phi^0_{-f}$ part
# of it, with the **augmented target**
#
# $$
# \begin{aligned}
# & \pi(G, K, \tilde G, \Phi^0_{-f}) \\
# & \qquad = p(G, K \mid Y)\; Q(\tilde G \mid G, K)\; p(\Phi^0_{-f} \mid \tilde G).
# \end{aligned} \tag{5.3}
# $$
#
# In the diagram, each variable is drawn given those whose arrows point to it. The auxiliary draw
# needs $G$ only to know which pair differs, and so which nodes go last.

# %% tags=["hide-input"]
places = {
    "$G$": (0, 1),
    "$K$": (1, 0),
    "$Y$": (2.4, 0),
    r"$\tilde G$": (2, 1),
    r"$\Phi^0_{-f}$": (3.4, 1),
}
arrows = [(0, 1), (1, 2), (0, 3), (1, 3), (3, 4)]
points, colours = list(places.values()), ["w", "w", "0.8", style.SKY, style.SKY]

fig, ax = plt.subplots(figsize=(6.5, 2.7))
for (name, point), colour in zip(places.items(), colours, strict=True):
    ax.plot(*point, "o", ms=38, mfc=colour, mec=style.BLACK)
    ax.text(*point, name, ha="center", va="center", fontsize=12)
arrow = {"arrowstyle": "-|>", "shrinkA": 20, "shrinkB": 20, "color": style.BLACK}
for start, end in arrows:
    ax.annotate("", points[end], points[start], arrowprops=arrow)
ax.annotate("", points[4], points[0], arrowprops=arrow | {"connectionstyle": "arc3,rad=-0.25"})
ax.text(1.7, 1.78, "which pair goes last", ha="center", color=style.GREY)
ax.text(3.4, 0.55, "auxiliary", ha="center", color=style.BLUE)
ax.text(2.7, 0, "observed", va="center", color=style.GREY)
ax.set(xlim=(-0.4, 3.9), ylim=(-0.35, 1.95))
ax.axis("off")
plt.show()

# %% [markdown]
# Integrate (5.3) over $\Phi^0_{-f}$ and sum it over $\tilde G$. Each gives 1, and the posterior
# of $(G, K)$ is left. So a chain that has this target is right for us, if we ignore the two blue
# variables.
#
# **Step 2: refresh the new variables.** Propose $\tilde G$ from $Q$, and draw $K^0$ from its prior.
# That is a draw from their law given $(G, K)$, so it is a Gibbs update of (5.3).
#
# **Step 3: propose to exchange the graphs.** Let $G$ and $\tilde G$ trade places. Change $K$ to
# $\tilde K$ as in notebook 4, and leave $\Phi^0_{-f}$ where it is. The auxiliary draw was made for
# $\tilde G$, and must now belong to $G$. The whole matrix $K^0$ could not, since its entry $(i, j)$
# is zero in only one of the two graphs. But $\Phi^0_{-f}$ leaves that entry out, so it is a
# possible value in both. Making the exchange twice brings back the two graphs, so the move is its
# own reverse.
#
# **Step 4: find the ratio.** The first two factors of (5.3), after the move over before, together
# with the density $q_u$ of the new entry, give the ratio (4.2) that we already have. The third was
# $p(\Phi^0_{-f} \mid \tilde G)$, and becomes $p(\Phi^0_{-f} \mid G)$. When adding, that is
# (5.1) upside down; when removing, it is (5.1). Together,
#
# $$
# \frac{p(\tilde G)}{p(G)}\, \{N(K, D^*)\, r\}^{\pm 1}\,
# \frac{Q(G \mid \tilde G, \tilde K)}{Q(\tilde G \mid G, K)}
# \times (N^0 r)^{\mp 1}.
# $$
#
# **The two $r$s cancel.** Apart from the $Q$s, what is left is the paper's equation 4,
#
# $$
# R_{\text{exchange}} = \frac{p(\tilde G)}{p(G)}
# \left\{ \frac{N(K, D^*)}{N(K^0, D)} \right\}^{\pm 1}. \tag{5.4}
# $$
#
# Multiply it by the ratio of the $Q$s to get the Metropolis–Hastings ratio of the move. By itself
# (5.4) is $T/N^0$ for adding and $N^0/T$ for removing, the rule of the toy. In words: is the
# evidence for the edge in our posterior matrix greater than the evidence that a matrix from the
# prior shows by chance?
#
# ## Check: the flows between two graphs
#
# We repeat the toy's sum with the draws on the path and the cycle, for a range of $T$. The chance
# of adding over the chance of removing, divided by $T$, is the $r$ that the chain acts on, and it
# must be the true one. The control again takes $K^0$ from the current graph. It is an attractive
# mistake, since one draw could then serve many proposals.


# %%
def chances(T, N_adding, N_removing):
    adding = average(np.minimum(1, T / N_adding[:, None]))
    return adding, average(np.minimum(1, N_removing[:, None] / T))


def implied_r(T, adding, removing):
    return small.ratio(small.ratio(adding, removing), Estimate(T, 0.0))


T = np.geomspace(0.3, 60, 15)
adding, removing = chances(T, N_plus, N_minus)
right, wrong = implied_r(T, adding, removing), implied_r(T, *chances(T, N_minus, N_plus))
assert right.distance(true_r) < LIMIT
assert wrong.distance(true_r) > LIMIT

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, figsize=(8, 3.2))
axes[0].axhline(r, color=style.BLACK, linewidth=1, label="true $r$")
axes[0].errorbar(T * r, right.value, 2 * right.se, fmt="o", ms=4, label="proposed graph")
colour = style.COLOURS["broken"]
axes[0].errorbar(T * r, wrong.value, 2 * wrong.se, fmt="x", color=colour, label="current graph")
axes[0].set(ylabel="the $r$ that the chain acts on", title="Where $K^0$ comes from")
axes[0].set_ylim(top=0.34)
odds = np.geomspace(T[0], T[-1], 200) * r
axes[1].plot(odds, np.minimum(1, odds), color=style.BLACK, linewidth=1, label="$r$ known")
axes[1].plot(T * r, adding.value, "o", ms=4, label="exchange")
axes[1].set(ylabel="chance of adding the edge", title="The price of not knowing $r$")
for ax in axes:
    ax.set(xscale="log", xlabel="true odds of the edge")
    ax.legend()
plt.show()

# %% [markdown]
# The noise in $N^0$ causes no bias. It only lowers the chance of accepting (Exercise 2), and the
# right panel shows that the loss is greatest where the odds are near even. The proof did assume
# that $K^0$ is an *exact* draw from the prior, a point that [notebook 9](09_gwishart.ipynb) returns
# to.
#
# ## A first complete sampler: DCBF
#
# The double conditional Bayes factor sampler of
# [Hinne and others (2014)](../../docs/references.md#hinne-2014), the paper's Algorithm 1, is (5.4)
# and nothing more; "double" refers to its two $N$s. For each pair in turn:
#
# 1. Let $\tilde G$ be the graph with that pair flipped.
# 2. Take the pair's nodes as the last two.
# 3. Draw $K$ from the posterior of $G$, and $K^0$ from the prior of $\tilde G$.
# 4. Accept $\tilde G$ with probability $1 \wedge R_{\text{exchange}}$.
#
# The pairs come in a fixed order, so there are no $Q$s. And $K$ is drawn afresh each time, so there
# is no need to carry it into the new graph. Here is the sampler with even prior odds, on the six
# made-up rows. It takes the package's exact G-Wishart draws on trust until notebook 9, and must
# reproduce the enumeration of all 64 graphs.


# %%
def supply(G, df, rate):
    """Yield G-Wishart draws one by one; making them in batches is quicker."""
    while True:
        yield from wwa.sample_gwishart(G, df, rate, size=200, method="exact", seed=rng)


Y = small.observations()
df_post, rate_post = df + len(Y), rate + Y.T @ Y
posteriors = {G.tobytes(): supply(G, df_post, rate_post) for G in enumeration.all_graphs(4)}
priors = {G.tobytes(): supply(G, df, rate) for G in enumeration.all_graphs(4)}


def dcbf_sweep(G):
    for i, j in zip(*np.triu_indices(len(G), 1), strict=True):
        new = small.flip(G, i, j)  # step 1; `literal` does step 2
        K, K0 = next(posteriors[G.tobytes()]), next(priors[new.tobytes()])  # step 3
        log_odds = literal.log_bayes_factor(K, rate_post, i, j)
        log_odds -= literal.log_bayes_factor(K0, rate, i, j)
        if np.log(rng.random()) < (-log_odds if G[i, j] else log_odds):  # step 4
            G = new
    return G


# %%
exact = enumeration.enumerate_posterior(Y.T @ Y, len(Y), draws=50_000)
truth = Estimate(*map(pairs, exact.edge_probabilities()))

visited = [G_minus]
for _ in range(2000):
    visited.append(dcbf_sweep(visited[-1]))
plain = edge_frequencies(np.array(visited))
assert plain.distance(truth) < LIMIT

# %% [markdown]
# ## The package
#
# The compiled DCBF, which refreshes $K$ by Gibbs updates instead of drawing it afresh, must
# reproduce the enumeration too. A sharper test takes the data away. The posterior is then the
# prior, so every edge must have exactly its prior probability, and any failure of $r$ to cancel
# shows directly. We use a rate that is not diagonal, so that every term of $N^0$ counts.

# %%
compiled = edge_frequencies(run(wwa.DCBF(), Y, 100_000, seed=5)[0])
assert compiled.distance(truth) < LIMIT

no_data = run(wwa.DCBF(), Y[:0], 100_000, seed=6, rate=rate_post, edge_prior=0.6)[0]
assert edge_frequencies(no_data).distance(0.6) < LIMIT
assert chain_average(pairs(no_data != 0).mean(axis=1)).distance(0.6) < LIMIT

# %% tags=["hide-input"]
shown = {"NumPy DCBF": (plain, style.GREY), "wwa.DCBF": (compiled, style.COLOURS["dcbf"])}
pictures.draw_errors(plt.gca(), pictures.pair_labels(range(4)), truth, shown)
plt.show()

# %% [markdown]
# ## What comes next
#
# All four integrals are gone, and we have a correct sampler. The remaining problem is speed: the
# paper's DCBF pays two G-Wishart draws for every proposal, however hopeless. The jump of notebook 4
# carries $K$ along, which saves the posterior draw. To save most of the prior draws we need a cheap
# guess at $r$, and (5.2) is where [notebook 6](06_approximation.ipynb) finds one.
#
# ## Exercises
#
# ### Exercise 1
#
# *Pencil.* In the toy with $T = 3$, make the attractive mistake: draw from the current graph, not
# the proposed one. What odds does the chain give the edge?
#
# <details><summary>Solution</summary>
#
# Adding now draws from $G^-$, with the chance
# $\tfrac12 \times 1 + \tfrac12 \times \tfrac36 = \tfrac34$. Removing draws from $G^+$, with the
# chance $\tfrac14 \times \tfrac23 + \tfrac34 \times 1 = \tfrac{11}{12}$. The odds are $9/11$
# instead of $3/4$. The error is small enough to miss by eye, which is why we test in standard
# errors.
#
# </details>
#
# ### Exercise 2
#
# *Pencil.* Show that the exchange rule never adds an edge more often than the rule that knows $r$,
# whose chance is $1 \wedge T r$. When are the two equal?
#
# <details><summary>Solution</summary>
#
# The quantity $1 \wedge T/N^0$ is at most 1, so its mean is too. It is also at most $T/N^0$, whose
# mean is $T r$ by (5.2). So the chance of adding is at most the smaller of the two. They are equal
# when $T/N^0$ stays on one side of 1 for every draw, as it does in the toy for $T \le 2$ and for
# $T \ge 6$.
#
# </details>
#
# ### Exercise 3
#
# *Code.* Two draws should be better than one. In the toy with $T = 4$, where the true odds are
# even, replace $1/N^0$ by its mean over two independent draws when adding, and $N^0$ by its mean
# over two when removing. Both guesses are still unbiased, and less noisy. Sum over the four pairs
# of outcomes to find the odds that the chain gives the edge.


# %% tags=["hide-cell"]
def chance_with_two(ratios, weights):
    means = np.add.outer(ratios, ratios) / 2
    return np.average(np.minimum(1, means), weights=np.outer(weights, weights))


# The odds come out as 13/14. The two sums of minima no longer match term by term: it was the
# exchange that made one draw exact, and not the lack of bias.
odds = chance_with_two(4 / toy_N, weights_plus) / chance_with_two(toy_N / 4, weights_minus)
print(f"odds of the edge: {odds:.4f}, and not 1")
assert np.isclose(odds, 13 / 14)
