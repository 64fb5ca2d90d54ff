# %% [markdown]
# # 12. Triangle moves: how can an edge move when strong correlations hold it?
#
# Real tables often have columns that nearly repeat one another: a length and an area, or the prices
# of two similar shares. A valid chain can then keep a doubtful edge in, or out, for a very long
# time, and report it as certain.
#
# The cause is that each move judges the edge given most of $K$, which leaves it no room. Integrate
# out a whole clique around the edge, and it moves freely again; the Bayes factor is still (7.3),
# with two small matrices changed. This move is not in the paper.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import stats
from scipy.special import expit

import wwa
from support import enumeration, internals, literal, pictures, small, style
from support.evidence import LIMIT, Estimate, average, edge_frequencies, pairs

style.use()
rng = np.random.default_rng(12)
df, identity = 3.0, np.eye(4)

# %% [markdown]
# ## An edge that is stuck
#
# Variable $w = 1$ is large, and variables $i = 2$ and $j = 3$ are noisy copies of it. A fourth,
# number 0, has to do with their noise. We ask whether $i$ and $j$ are joined, and take the other
# edges as known. Twenty observations leave that in doubt.

# %%
i, j, w = 2, 3, 1
G_minus = small.graph(4, [(0, 2), (0, 3), (1, 2), (1, 3)])
G_plus = small.flip(G_minus, i, j)
noise = np.random.default_rng(0).standard_normal((20, 4))


def observations(spread):
    """Return data in which y_w has the standard deviation `spread`."""
    Y = noise.copy()
    Y[:, w] *= spread
    Y[:, [i, j]] += Y[:, [w]] + Y[:, [0]] / 2
    return Y


def probability(rate_post, draws=20_000):
    """Return the posterior probability of the edge, from the constants: (1.2)."""
    with_edge, without = (
        enumeration.log_normaliser(G, df_post, rate_post, draws)[0]
        - enumeration.log_normaliser(G, df, identity, draws)[0]
        for G in (G_plus, G_minus)
    )
    return expit(with_edge - without)


Y = observations(20)
df_post, rate_post = df + len(Y), identity + Y.T @ Y
truth = probability(rate_post, 2_000_000)  # So many that its error is small beside those below.
print(f"posterior probability of the edge: {truth:.2f}")

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 3, figsize=(8, 2.6), width_ratios=[0.8, 1, 1])
diamond = np.array([(0, -1), (0, 1), (-1, 0), (1, 0)])
pictures.draw_graph(axes[0], G_minus, "", ["0", "w", "i", "j"], diamond, [(i, j)], [w])
axes[1].plot(Y[:, i], Y[:, j], "o", ms=4)
axes[1].set(xlabel="$y_i$", ylabel="$y_j$", title="nearly the same")
axes[2].plot(Y[:, i] - Y[:, w], Y[:, j] - Y[:, w], "o", ms=4)
axes[2].set(xlabel="$y_i - y_w$", ylabel="$y_j - y_w$", title="what the edge is about")
plt.show()

# %% [markdown]
# Recall how [notebook 2](02_cholesky.ipynb) judges the edge. It holds all of $K$ fixed but $K_{ij}$
# and $K_{jj}$. By (2.4) and (2.5), $K_{ij}$ is then Gaussian with the variance $s / D^*_{jj}$, and
# $N$ is one over that density at zero.
#
# Here $D^*_{jj}$ is huge, since it holds the sum of squares of $y_j$. So the Gaussian is narrow.
# That makes sense: a row of $K$ gives the regression of one variable on the others, with the slopes
# $-K_{il}/K_{ii}$. When $y_j$ and $y_w$ are nearly the same, the data fix the *sum* of their two
# slopes very well, and say little about how it is shared. To hold $K_{iw}$ fixed is then to hold
# $K_{ij}$ fixed too. Here are draws from the posterior of the graph with the edge.

# %% tags=["nbval-ignore-output"]
draws = wwa.sample_gwishart(G_plus, df_post, rate_post, size=10_000, method="exact", seed=rng)
slopes = -draws[:1000, i] / draws[:1000, i, [i]]
assert np.corrcoef(slopes[:, j], slopes[:, w])[0, 1] < -0.99

# %% tags=["hide-input", "nbval-ignore-output"]
fig, ax = plt.subplots(figsize=(6.5, 3.2))
ax.plot(slopes[:, j], slopes[:, w], ".", ms=3, color="0.7", label="posterior with the edge")
ax.axvline(0, color=style.ORANGE, linewidth=2, label="no edge")
start = slopes[np.argsort(slopes[:, j])[950], [j, w]]
for end, colour, label in [
    ((0, start[1]), style.COLOURS["broken"], "a flip that holds $K_{iw}$ fixed"),
    ((0, start.sum()), style.COLOURS["nodewise"], "the flip that we want"),
]:
    ax.annotate("", end, start, arrowprops={"arrowstyle": "-|>", "color": colour, "lw": 2})
    ax.plot([], [], color=colour, label=label)
ax.set(xlabel="slope of $y_i$ on $y_j$", ylabel="slope of $y_i$ on $y_w$")
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()

# %% [markdown]
# The posterior is a thin ridge, and the ridge does cross the line "no edge". But a flip that holds
# $K_{iw}$ fixed goes sideways, off the ridge, and is rejected unless the chain is near the crossing
# already. The way back is as hard: an added edge is confined to a tiny $K_{ij}$, which explains
# next to nothing. The [nodewise move](11_nodewise.ipynb) at $j$ frees $K_{jw}$ but still holds
# $K_{iw}$. The one at $i$ holds $K_{jw}$, which pins $K_{ij}$ in the same way, through the
# regression of $y_j$. We need a move that frees both.
#
# ## Integrating out a clique
#
# Let $\mathcal W$ be a complete set of common neighbours of $i$ and $j$; here it is $\{w\}$. Put
# $\mathcal C = \{i, j\} \cup \mathcal W$. With the edge, $\mathcal C$ is complete, and in our
# example a triangle. We hold $K$ fixed only *outside* the block $K_{\mathcal{CC}}$.
#
# **1. Change variables.** As for (9.6), $H = (\Sigma_{\mathcal{CC}})^{-1}$ is $K_{\mathcal{CC}}$
# less a matrix that depends only on what we hold fixed. Call that matrix's $(i, j)$ entry $c$, so
# that $K_{ij} = c + H_{ij}$. The edge is absent when $H_{ij} = -c$.
#
# **2. Both graphs have the same function of $H$.** With the edge, (9.6) says that $H$ is Wishart
# with the rate $D^*_{\mathcal{CC}}$. Without it the unnormalised density is the same function, but
# only on the slice $H_{ij} = -c$.
#
# **3. Hold one more number.** We keep $s = H_{ii}$ as it is, because that will make the answer a
# Gaussian. Everything else in $H$ is integrated out, as the picture shows.

# %%
clique = [i, j, w]

# %% tags=["hide-input"]
block = np.zeros((4, 4), dtype=bool)
block[np.ix_(clique, clique)] = True
pair, last = np.zeros((4, 4), dtype=bool), np.diag(np.arange(4) == j)
pair[i, j] = pair[j, i] = True
column = np.logical_or.outer(np.arange(4) == j, np.arange(4) == j)
marks = np.where(G_plus | (identity == 1), "", "0")

fig, axes = plt.subplots(1, 3, figsize=(8, 2.7))
for ax, title, free in [
    (axes[0], "one edge (notebook 2)", last),
    (axes[1], "one node (notebook 11)", column),
    (axes[2], "a clique", block & ~np.diag(np.arange(4) == i)),
]:
    pictures.draw_matrix(ax, marks, title, {style.SKY: free, style.ORANGE: pair}, list("0wij"))
fig.supxlabel("K: the edge (orange), also integrated out (blue), held fixed (grey)", size=10)
plt.show()

# %% [markdown]
# **4. The Bayes factor is one over a density.** It is the integral with the edge over the integral
# without. Divide both by the first. The numerator becomes 1, and the denominator becomes the
# Wishart density of everything given $s$, integrated over all but $H_{ij}$, at $H_{ij} = -c$. That
# is the density of $H_{ij}$ given $H_{ii} = s$.
#
# **5. Find that density.** A Wishart matrix is a sum of outer products $x x^\top$ of independent
# Gaussian vectors, whose precision is the rate $D^*_{\mathcal{CC}}$. So $H_{ii} = \sum x_i^2$ and
# $H_{ij} = \sum x_i x_j$. Only two coordinates matter. Their precision is the Schur complement of
# [notebook 9](09_gwishart.ipynb), with $e = \{i, j\}$:
#
# $$
# F = D^*_{ee} - D^*_{e\mathcal W} (D^*_{\mathcal{WW}})^{-1} D^*_{\mathcal W e}.
# $$
#
# Given $x_i$, then, $x_j$ has the mean $-x_i F_{ij} / F_{jj}$ and the variance $1 / F_{jj}$.
# Multiply by $x_i$ and add up over the vectors. The means and the variances both collect the factor
# $\sum x_i^2 = s$:
#
# $$
# H_{ij} \mid H_{ii} = s \;\sim\; \mathcal N\big(-s F_{ij} / F_{jj},\; s / F_{jj}\big). \tag{12.1}
# $$
#
# (Outer products need a whole number for $\delta^*$. The splitting of a row in notebook 9 gives the
# same law for any.) One over this density at $-c$ is the Bayes factor,
#
# $$
# \log N_{\mathcal C} = \frac12 \log \frac{2\pi s}{F_{jj}}
# + \frac{(s F_{ij} - c F_{jj})^2}{2 s F_{jj}}. \tag{12.2}
# $$
#
# This is (7.3) with $F$ for $D^*$, and with $s$ and $c$ taken from the clique. For an empty
# $\mathcal W$ it is (7.3) itself. The gain is in $F_{jj}$, which is about the sum of squares of
# $y_j$ that is left *after regressing on* $y_w$. The Gaussian is wider by the factor
# $\sqrt{D^*_{jj} / F_{jj}}$, for the same $s$.


# %%
def clique_evidence(K, rate, clique):
    """Return log N, s, c and F for a stack of K. The clique starts with i and j."""
    H = np.linalg.inv(np.linalg.inv(K)[:, *np.ix_(clique, clique)])
    s, c = H[:, 0, 0], K[:, clique[0], clique[1]] - H[:, 0, 1]
    D = rate[np.ix_(clique, clique)]
    F = D[:2, :2] - D[:2, 2:] @ np.linalg.solve(D[2:, 2:], D[2:, :2])
    log_N = np.log(2 * np.pi * s / F[1, 1]) / 2
    return log_N + (s * F[0, 1] - c * F[1, 1]) ** 2 / (2 * s * F[1, 1]), s, c, F


F = clique_evidence(draws[:1], rate_post, clique)[3]
print(f"wider by a factor of {np.sqrt(rate_post[j, j] / F[1, 1]):.0f}")

# %% [markdown]
# **Check.** SciPy's Wishart draws, standardised by (12.1), must be standard normal. The control
# forgets to condition $D^*$ on $\mathcal W$. Then (12.2) must be one over SciPy's normal density,
# agree with the package, and reduce to the paper's $N$.

# %%
scale = np.linalg.inv(rate_post[np.ix_(clique, clique)])
H = stats.wishart(df_post + len(clique) - 1, scale).rvs(20_000, rng)


def law_of_entry(s, F):
    return stats.norm(-s * F[0, 1] / F[1, 1], np.sqrt(s / F[1, 1]))


fig, ax = plt.subplots(figsize=(7, 2.8))
grid = np.linspace(-8, 8, 81)
for label, rate, colour in [
    ("(12.1)", F, style.COLOURS["nodewise"]),
    ("control: D* for F", rate_post[2:, 2:], style.COLOURS["broken"]),
]:
    law = law_of_entry(H[:, 0, 0], rate)
    z = (H[:, 0, 1] - law.mean()) / law.std()
    assert (average(np.column_stack([z, z**2])).distance([0, 1]) < LIMIT) == (rate is F)
    share = np.mean(np.abs(z) < 8)
    heights = np.histogram(z, grid)[0] / len(z) / 0.2
    ax.stairs(heights, grid, color=colour, linewidth=1.5, label=f"{label}, {share:.0%} in view")
ax.plot(grid, stats.norm.pdf(grid), color=style.BLACK, linewidth=1, label="standard normal")
ax.set(xlabel="$H_{ij}$, standardised", ylabel="density")
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()

log_N, s, c, _ = clique_evidence(draws[:5], rate_post, clique)
assert np.allclose(log_N, -law_of_entry(s, F).logpdf(-c))
compiled = [internals.log_clique_bayes_factor(K, rate_post, [w, j, i]) for K in draws[:5]]
assert np.allclose(log_N, compiled)
plain = [literal.log_bayes_factor(K, rate_post, i, j) for K in draws[:5]]
assert np.allclose(clique_evidence(draws[:5], rate_post, [i, j])[0], plain)

# %% [markdown]
# ## Putting the clique back
#
# After a flip we must draw what was integrated out, in the new graph. Write $H$ by its Cholesky
# factor, with node $i$ first. The first row $x$ contributes $x x^\top$, and by (2.3) the other rows
# are independent of it, and make a Wishart matrix on the clique without $i$, with the law that
# (9.6) gives for that smaller set. So:
#
# 1. Draw $H_{ij}$ by (12.1) if the edge is present, and set it to $-c$ if not.
# 2. Set $x_i = \sqrt s$ and $x_j = H_{ij} / \sqrt s$.
# 3. Draw $x_{\mathcal W}$ given these. The row has the precision $D^*_{\mathcal{CC}}$, so the mean
#    is $-(D^*_{\mathcal{WW}})^{-1} D^*_{\mathcal W e}\, x_e$ and the precision is
#    $D^*_{\mathcal{WW}}$. This is the step that slides along the ridge.
# 4. Add the Wishart matrix to $x x^\top$, and change $K_{\mathcal{CC}}$ by as much as $H$ changed.


# %%
def redraw_clique(K, present, rate, clique):
    _, s, c, F = clique_evidence(K, rate, clique)
    block, size = np.ix_(clique, clique), len(clique)
    D = rate[block]
    entry = np.where(present, law_of_entry(s, F).rvs(len(K), rng), -c)
    x = np.column_stack([np.sqrt(s), entry / np.sqrt(s)])
    variance = np.linalg.inv(D[2:, 2:])
    scatter = rng.standard_normal((len(K), size - 2)) @ np.linalg.cholesky(variance).T
    x = np.hstack([x, scatter - x @ D[:2, 2:] @ variance])

    H = x[:, :, None] * x[:, None, :]
    root = np.linalg.cholesky(np.linalg.inv(D[1:, 1:]))
    vectors = rng.standard_normal((len(K), int(df_post) + size - 2, size - 1)) @ root.T
    H[:, 1:, 1:] += vectors.mT @ vectors
    K = K.copy()
    K[:, *block] += H - np.linalg.inv(np.linalg.inv(K)[:, *block])
    return K


# %% [markdown]
# ## The whole move
#
# The two graphs still carry their prior constants, so the true odds of the edge are its prior odds
# times $N_{\mathcal C}\, r$, as in (2.7). We treat $r$ by
# [delayed acceptance](08_delayed_acceptance.ipynb):
#
# $$
# R_1 = \frac{p(\tilde G)}{p(G)}\, (N_{\mathcal C}\, \hat r)^{\pm 1}, \qquad
# R_2 = (N^0 \hat r)^{\mp 1}. \tag{12.3}
# $$
#
# The second stage is unchanged. Its only job is to cancel $r$, and the auxiliary draw comes from
# the prior, which knows nothing of the data's correlations. No $Q$ appears, as long as the pair and
# $\mathcal W$ are chosen without looking at $K$ or at the edge itself. A rule that looks only at
# common neighbours does that, since the flip does not change them.
#
# The function makes one move in each of many copies, with even prior odds. `screen` and `confirm`
# are the values of $\log \hat r$ in the two stages, so that a control can get one of them wrong.


# %%
log_r_hat = literal.log_ratio_approximation(G_minus, df, i, j)


def exact_draws(present, df, rate):
    """Draw a G-Wishart matrix for each copy, with the edge or without."""
    K = np.empty((len(present), 4, 4))
    for G, chosen in [(G_plus, present), (G_minus, ~present)]:
        K[chosen] = wwa.sample_gwishart(
            G, df, rate, size=int(chosen.sum()) + 1, method="exact", seed=rng
        )[1:]  # One spare, since a graph may have no copies.
    return K


def move(present, K, rate, clique, screen=log_r_hat, confirm=log_r_hat):
    sign = np.where(present, -1, 1)
    log_R_1 = sign * (clique_evidence(K, rate, clique)[0] + screen)
    flips = np.log(rng.random(len(K))) < log_R_1
    N0 = small.prior_bayes_factors(exact_draws(~present[flips], df, identity))
    log_R_2 = -sign[flips] * (np.log(N0) + confirm)
    flips[flips] = np.log(rng.random(len(N0))) < log_R_2
    K = K.copy()
    K[flips] = redraw_clique(K[flips], ~present[flips], rate, clique)
    return present ^ flips, K


# %% [markdown]
# **Check.** Start many copies exactly in the posterior, and make three moves. The share that holds
# the edge must stay at its posterior probability, and $K$ must keep the law of its graph. The two
# controls drop $\hat r$, each from one stage.

# %% tags=["nbval-ignore-output"]
present = rng.random(50_000) < truth
start = present, exact_draws(present, df_post, rate_post)
ways = {"(12.3)": {}, "no r̂ in stage 1": {"screen": 0.0}, "no r̂ in stage 2": {"confirm": 0.0}}

fig, ax = plt.subplots(figsize=(7, 2.8))
ax.axhline(truth, color=style.BLACK, linewidth=1, label="from the constants")
ends = {}
for (label, options), marker in zip(ways.items(), "o^v", strict=True):
    states = [[part[:3000] for part in start] if options else start]  # A control needs few copies.
    for _ in range(3):
        states.append(move(*states[-1], rate_post, clique, **options))
    ends[label] = states[-1]
    assert (average(states[-1][0]).distance(truth) < LIMIT) == (not options)
    value, se = average(np.transpose([present for present, _ in states]))
    colour = style.COLOURS["broken" if options else "nodewise"]
    ax.errorbar(range(4), value, 2 * se, fmt=marker + "-", ms=5, color=colour, label=label)
ax.set(xlabel="moves", ylabel="share of the copies with the edge", xticks=range(4))
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()


# %% tags=["nbval-ignore-output"]
def summaries(K):
    """The entries on the clique, their squares, and two things that show the ridge's width."""
    entries = K[:, [i, i, j, j, w], [i, w, j, w, w]]
    trace, log_determinant = np.sum(K * rate_post, axis=(1, 2)), np.linalg.slogdet(K)[1]
    return average(np.column_stack([entries, entries**2, trace, log_determinant]))


present, K = ends["(12.3)"]
fresh = exact_draws(present, df_post, rate_post)
assert np.allclose(K[~present, i, j], 0, atol=1e-6)
assert average(K[present, i, j] ** 2).distance(average(fresh[present, i, j] ** 2)) < LIMIT
for chosen in (present, ~present):
    assert summaries(K[chosen]).distance(summaries(fresh[chosen])) < LIMIT

# %% [markdown]
# ## What it gains
#
# With an empty $\mathcal W$, the same function is the single-edge move of notebook 8. So we can
# compare the two on equal terms: from the posterior, how often does one attempt flip the edge? We
# make $y_w$ larger and larger, and leave the noise as it is.

# %%
spreads, flipped = [1, 3, 10, 30], {"one edge": [], "the triangle": []}
for spread in spreads:
    rate = identity + observations(spread).T @ observations(spread)
    present = rng.random(4000) < probability(rate)
    K = exact_draws(present, df_post, rate)
    for shares, nodes in zip(flipped.values(), [[i, j], clique], strict=True):
        shares.append(average(move(present, K, rate, nodes)[0] != present))
assert flipped["the triangle"][-1].value > 10 * flipped["one edge"][-1].value

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(7, 3))
for (label, shares), name in zip(flipped.items(), ["delayed", "nodewise"], strict=True):
    value, se = np.transpose(shares)
    ax.errorbar(spreads, value, 2 * se, fmt="o-", ms=4, color=style.COLOURS[name], label=label)
ax.set(xscale="log", yscale="log", xlabel="standard deviation of $y_w$, over that of the noise")
ax.set(ylabel="share of attempts that flip")
ax.legend()
plt.show()

# %% [markdown]
# The single-edge move slows down roughly in proportion to the spread, as the ridge gets thinner.
# The triangle move does not notice.
#
# ## The package
#
# The nodewise sampler finds out during warm-up which nodes the others nearly determine. Around each
# such node $w$ it then tries this move in every iteration, on random pairs of neighbours, and grows
# $\mathcal W$ from $w$ by adding further common neighbours. For the second stage it uses the less
# noisy ratio (11.7) where it can. [`triangle.py`](../../wwa/samplers/nodewise/triangle.py) has the
# thresholds.
#
# On our data the other moves seldom flip the edge, so a fault in this one shows in its
# probability. We let all six pairs vary, and check them against the enumeration of the 64 graphs.

# %% tags=["nbval-ignore-output"]
exact = enumeration.enumerate_posterior(Y.T @ Y, len(Y), draws=100_000)
enumerated = Estimate(*map(pairs, exact.edge_probabilities()))
sampler, K = wwa.Nodewise(), np.empty((50_000, 4, 4))
state = sampler.init(Y.T @ Y, len(Y), warmup=500, seed=12)
sampler.step(state, iterations=500)
state.arrays["rates"][:] = 0  # Turns off the groups of notebook 15, which would flip the edge too.
sampler.step(state, iterations=len(K), out=K)
found = edge_frequencies(K)
assert found.distance(enumerated) < LIMIT

# %% tags=["hide-input", "nbval-ignore-output"]
fig, ax = plt.subplots(figsize=(7, 3))
shown = {"wwa.Nodewise": (found, style.COLOURS["nodewise"])}
pictures.draw_errors(ax, pictures.pair_labels("0wij"), enumerated, shown)
plt.show()

# %% [markdown]
# ## What comes next
#
# The move needs a common neighbour. An edge that closes no triangle can still stick, and so can
# edges that make sense only together, to which [notebook 15](15_groups.ipynb) returns.
#
# So far we have taken the prior $W_G(3, I)$ as given, and estimated each probability by counting
# draws. [Notebook 13](13_learned_rate.ipynb) lets the data choose the prior's rate, which matters
# most for strongly correlated tables like this one. [Notebook 14](14_conditional.ipynb) gets more
# out of each visit than a count, and lets a node trade one neighbour for another in a single step.
#
# ## Exercises
#
# ### Exercise 1
#
# *Pencil.* Suppose that $D^*_{\mathcal{CC}}$ has 101 on its diagonal and 100 everywhere else, for
# $\mathcal C = \{i, j, w\}$. Find $F$. For the same $s$, how much wider is (12.1) than the Gaussian
# of a single edge?
#
# <details><summary>Solution</summary>
#
# Subtract $100^2 / 101 = 99.01$ from each entry of $D^*_{ee}$. That leaves $F_{ii} = F_{jj} = 1.99$
# and $F_{ij} = 0.99$. The standard deviation grows by the factor $\sqrt{101 / 1.99} = 7.1$.
#
# </details>
#
# ### Exercise 2
#
# *Pencil.* Why must $\mathcal W$ be complete? In our graph both 0 and $w$ are common neighbours of
# $i$ and $j$. What would `redraw_clique` do if we gave it both?
#
# <details><summary>Solution</summary>
#
# The law (9.6) needs every entry of the block to be free. But 0 and $w$ are not joined, so $K_{0w}$
# must stay zero, and $H$ is not Wishart. The function would draw a non-zero $K_{0w}$, and return a
# matrix that does not belong to the graph.
#
# </details>
#
# ### Exercise 3
#
# *Code.* Dropping $\hat r$ from either stage biased the chain. Predict what happens if it is
# dropped from both, and try it. Compare the share of the copies that hold the edge, and the share
# that flip.

# %% tags=["hide-cell", "nbval-ignore-output"]
# That is the guess r̂ = 1 in both stages. By (8.2) it is valid, but it loses moves.
careful, _ = move(*start, rate_post, clique)
careless, _ = move(*start, rate_post, clique, screen=0.0, confirm=0.0)
assert average(careless).distance(truth) < LIMIT

with_guess, without = average(careful != start[0]), average(careless != start[0])
print(f"flipped with r̂: {with_guess.value:.0%}, without: {without.value:.0%}")
assert with_guess.value - without.value > LIMIT * np.hypot(with_guess.se, without.se)
