# %% [markdown]
# # 4. Reversible jump: how can a chain move between graphs of different dimension?
#
# Adding an edge gives $K$ one more free entry, and the usual Metropolis–Hastings ratio would then
# compare densities on two different spaces.
#
# The way out is to keep the rest of the factor, and draw the entry that changes from its
# conditional law in the new graph. The proposal's density then cancels against the target, and what
# remains is an ordinary ratio with the odds of [notebook 2](02_cholesky.ipynb) in it.

# %%
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import wwa
from support import enumeration, internals, literal, pictures, play, small, style
from support.evidence import LIMIT, Estimate, chain_average, edge_frequencies, pairs, run

style.use()
rng = np.random.default_rng(4)

# %% [markdown]
# ## Five numbers or six
#
# On three nodes every graph is decomposable, so all the constants are known and we can test the
# jump with nothing else in the way. We start from the path 1–0–2, and want to add the edge
# $(i, j) = (1, 2)$, whose nodes are last already.
#
# In the factor below, the missing edge fixes $\Phi_{12}$ at $\phi_0 = 0.5$. To add the edge, put
# any other number $u$ in its place, say $u = 1$, and multiply out. By (2.4), with $c = -1$,
# $K_{12}$ becomes $-1 + 2u = 1$. And $K_{22}$ changes by $u^2 - \phi_0^2 = 0.75$. To remove the
# edge, put $\phi_0$ back. As with the graphs, a superscript $-$ or $+$ marks the matrices without
# the edge and with it.


# %%
def jump(K, i, j, u=None):
    """Return K with Phi_ij set to u, or without the edge if there is no u."""
    Phi = literal.factor(K, i, j)
    c = Phi[:-2, -2] @ Phi[:-2, -1]
    entry = -c / Phi[-2, -2] if u is None else u
    K = K.copy()
    K[i, j] = K[j, i] = 0.0 if u is None else c + Phi[-2, -2] * u
    K[j, j] += entry**2 - Phi[-2, -1] ** 2
    assert abs(K[i, j] - c - Phi[-2, -2] * entry) < 1e-9  # (2.4), with the edge or without.
    return K


i, j = 1, 2
G_minus = small.graph(3, [(0, 1), (0, 2)])
G_plus = small.flip(G_minus, i, j)
K_minus = np.array([[4.0, 2.0, -2.0], [2.0, 5.0, 0.0], [-2.0, 0.0, 2.25]])

for u in np.array([1.0, -0.7]):
    assert np.allclose(literal.factor(jump(K_minus, i, j, u), i, j)[1:], [[0, 2, u], [0, 0, 1]])
    assert np.allclose(jump(jump(K_minus, i, j, u), i, j), K_minus)

# %% tags=["hide-input"]
fig, axes = plt.subplots(2, 3, figsize=(7, 4.2))
states = [(G_minus, K_minus, "-", "five"), (G_plus, jump(K_minus, i, j, 1.0), "+", "six")]
for row, (G, K, sign, count) in zip(axes, states, strict=True):
    colours = {style.SKY: np.triu(K != 0), style.ORANGE: np.triu(~G, 1)}
    pictures.draw_graph(row[0], G, f"$G^{sign}$")
    pictures.draw_matrix(row[1], literal.factor(K, i, j), rf"$\Phi^{sign}$", colours)
    pictures.draw_matrix(row[2], K, f"$K^{sign}$: {count} free entries", colours)
plt.show()

# %% [markdown]
# When should such a move be accepted? Not by the ratio of the two posterior densities alone. One is
# a probability per unit of five-dimensional volume, and the other per unit of six-dimensional
# volume. Dividing them is like dividing an area by a length: the answer depends on the units.
#
# ## Balance the flows
#
# Go back to the reason why Metropolis–Hastings works. Imagine a great many copies of the chain,
# spread over the states according to the target $\pi(\cdot)$, here the posterior of the graph and
# the free entries of its factor. If in one step as many copies move from one state to another as
# move back, for every two states, then the spread stays as it is. That is **detailed balance**. The
# *flow* from one state to another is a product of three things: how likely the chain is to be
# there, to propose the move, and to accept it.
#
# **Step 1: match the dimensions.** The remedy of
# [Green (1995)](../../docs/references.md#green-1995), *reversible jump*, is to count the random
# numbers that a move uses as part of where it starts. To add the edge we draw one number $u$, from
# a density $q_u$. To remove it we draw nothing. Now both sides have six numbers, four of them in
# $\Phi_{-f}$, and the move pairs them off one to one:
#
# $$
# (\Phi_{-f},\ \Phi_{jj},\ u) \longleftrightarrow (\Phi_{-f},\ \Phi_{jj},\ \Phi_{ij} = u).
# $$
#
# In general a small box on the left is carried to a box of another volume on the right, and the
# ratio of the volumes, the Jacobian, enters the balance. In the coordinates of the factor our move
# only relabels a number, so its Jacobian is 1.
#
# **Step 2: write down the two flows.** Let $Q(\tilde G \mid G, K)$ be the probability of proposing
# the graph $\tilde G$ from the state $(G, K)$, and $\alpha$ that of accepting. We need
#
# $$
# \begin{aligned}
# & \pi(G^-, \Phi^-)\; Q(G^+ \mid G^-, K^-)\; q_u(u)\; \alpha_{\text{add}} \\
# & \qquad = \pi(G^+, \Phi^+)\; Q(G^- \mid G^+, K^+)\; \alpha_{\text{remove}}.
# \end{aligned} \tag{4.1}
# $$
#
# The density $q_u$ supplies the sixth dimension on the left, so the units agree.
#
# **Step 3: solve for the $\alpha$s.** Let $R_{\text{RJ}}$ be the right side over the left, without
# the $\alpha$s. Then (4.1) asks that
# $\alpha_{\text{add}} / \alpha_{\text{remove}} = R_{\text{RJ}}$. The largest probabilities with
# that ratio are $\alpha_{\text{add}} = 1 \wedge R_{\text{RJ}}$ and
# $\alpha_{\text{remove}} = 1 \wedge 1/R_{\text{RJ}}$, where $1 \wedge x$ means the smaller of 1 and
# $x$.
#
# **Step 4: cancel.** Split each $\pi$ into a chain of conditional laws:
#
# $$
# \begin{aligned}
# \pi(G^-, \Phi^-) &= \pi(\Phi_{-f})\; \pi(G^- \mid \Phi_{-f})\; \pi(\Phi_{jj}), \\
# \pi(G^+, \Phi^+) &= \pi(\Phi_{-f})\; \pi(G^+ \mid \Phi_{-f})\; \pi(\Phi_{jj})\;
#                     \pi(u \mid G^+, \Phi_{-f}).
# \end{aligned}
# $$
#
# The factor for $\Phi_{-f}$ is the same in both lines. By [notebook 3](03_last_pivot.ipynb),
# $\Phi_{jj}$ is independent of everything else, so its factor is the same too. That leaves
#
# $$
# R_{\text{RJ}} = \frac{\pi(G^+ \mid \Phi_{-f})}{\pi(G^- \mid \Phi_{-f})}
# \times \frac{\pi(u \mid G^+, \Phi_{-f})}{q_u(u)}
# \times \frac{Q(G^- \mid G^+, K^+)}{Q(G^+ \mid G^-, K^-)}.
# $$
#
# The first fraction is the odds (2.7). The top of the second is the Gaussian (2.5) with the rate
# $D^*$, and we are free to **choose $q_u$ to be that Gaussian**, which makes the fraction 1.
# Removing the edge turns everything upside down. So a flip from $(G, K)$ to $(\tilde G, \tilde K)$,
# in either direction, is accepted with probability $1 \wedge R_{\text{RJ}}$, where
#
# $$
# R_{\text{RJ}} = \underbrace{\frac{p(\tilde G)}{p(G)}\, \{N(K, D^*)\, r\}^{\pm 1}}_{R}\;
# \frac{Q(G \mid \tilde G, \tilde K)}{Q(\tilde G \mid G, K)}, \tag{4.2}
# $$
#
# with $+$ for adding and $-$ for removing. This is $R_{\text{RJ}}$ of the paper's appendix, and $R$
# is its equation 8. The move may also draw a new $\Phi_{jj}$ from (3.2). The new value's density
# then stands on both sides of (4.1), once in the proposal and once in the target, and so does the
# old value's.
#
# ## Which edge to try
#
# For now $Q$ ignores $K$. Choosing a pair uniformly would rarely try to remove an edge from a
# sparse graph, where most pairs have none. So for $Q$ we take the paper's **base proposal** $q$,
# its equation 10. (It proposes a graph. Do not confuse it with $q_u$ above, the density of the new
# entry.) The base proposal tosses a coin between adding and removing, and then picks uniformly
# among the pairs of that kind. The empty and the complete graph have only one kind, and need no
# coin.
#
# This is not symmetric. From our path, the chance of proposing the triangle is $1/2$: the coin must
# say "add", and there is one pair to add. From the triangle, the chance of proposing our path is
# $1/3$. The ratio of the $Q$s is therefore $2/3$.
#
# We can now put numbers into (4.2). The data are three columns of the made-up rows of notebook 2.
# Each edge has the prior probability 0.3, so the prior odds are $3/7$. The constants come from
# (1.3): that of the path is $32\pi\sqrt{2\pi}$, as in Exercise 1 of [notebook 1](01_model.ipynb),
# and that of the triangle is $48\pi^2\sqrt{2\pi}$. So $r = 2/(3\pi)$.

# %%
Y, df, edge_prior = small.observations()[:, :3], 3.0, 0.3
df_post, rate_post = df + len(Y), np.eye(3) + Y.T @ Y
graphs = enumeration.all_graphs(3)
log_I = {G.tobytes(): enumeration.log_normaliser(G, df, np.eye(3))[0] for G in graphs}


def log_Q_ratio(G, i, j):
    back, forth = literal.base_proposal(small.flip(G, i, j), i, j), literal.base_proposal(G, i, j)
    return np.log(back / forth)


def log_jump_ratio(G, K, i, j, log_N=literal.log_bayes_factor):
    log_odds = np.log(edge_prior / (1 - edge_prior)) + log_N(K, rate_post, i, j)
    log_constants = log_I[G.tobytes()] - log_I[small.flip(G, i, j).tobytes()]  # That is ± log r.
    return (-log_odds if G[i, j] else log_odds) + log_constants + log_Q_ratio(G, i, j)


def gaussian(K, i, j):
    """Return the mean and standard deviation of q_u: (2.5)."""
    pivot = literal.factor(K, i, j)[-2, -2]
    return -pivot * rate_post[i, j] / rate_post[j, j], rate_post[j, j] ** -0.5


N = np.exp(literal.log_bayes_factor(K_minus, rate_post, i, j))
R_add = np.exp(log_jump_ratio(G_minus, K_minus, i, j))
print(f"3/7 × {N:.3f} × 2/(3π) × 2/3 = {R_add:.3f}")
assert np.isclose(R_add, 3 / 7 * N * 2 / (3 * np.pi) * 2 / 3)

# %% [markdown]
# So from this state the edge is added about one time in three that it is proposed, whatever $u$ was
# drawn. From any state that the move leads to, a proposal to remove it is always accepted.
#
# ## Check: both sides of the balance, the hard way
#
# Detailed balance does not care about coordinates. So we test it in those of $K$, where nothing
# cancels. There $\pi$ is the joint density (1.1) with its prior constant, times $p(G)$. The map
# from $(K^-, u)$ to $K^+$ does change volumes, so its Jacobian multiplies the right side of (4.1).
# We take it by finite differences. Neither the factor's density (2.3) nor the law (3.2) is used.


# %%
def log_target(G, K):
    log_graph = pairs(G).sum() * np.log(edge_prior / (1 - edge_prior))
    return log_graph + small.log_kernel(K, df_post, rate_post) - log_I[G.tobytes()]


# On the triangle, the target must be proportional to an ordinary Wishart density.
wishart = stats.wishart(df_post + 3 - 1, np.linalg.inv(rate_post))
gaps = [log_target(G_plus, K) - wishart.logpdf(K) for K in (K_minus, np.eye(3))]
assert np.isclose(*gaps)


def log_jacobian(K, u, step=1e-6):
    def mapped(x):  # The upper triangle of K, with u in the place of the zero.
        upper = np.zeros((3, 3))
        upper[np.triu_indices(3)] = x
        u, upper[i, j] = upper[i, j], 0.0
        return jump(np.where(np.tri(3), upper.T, upper), i, j, u)[np.triu_indices(3)]

    x = np.where(G_plus ^ G_minus, u, K)[np.triu_indices(3)]
    assert np.allclose(mapped(x), jump(K, i, j, u)[np.triu_indices(3)])
    slopes = [(mapped(x + h) - mapped(x - h)) / (2 * step) for h in step * np.eye(6)]
    return np.linalg.slogdet(slopes)[1]


def flows(u, log_ratio, q_u):
    """Return the logs of the two sides of (4.1), in the coordinates of K."""
    K_plus = jump(K_minus, i, j, u)
    up = log_target(G_minus, K_minus) + q_u.logpdf(u)
    up += np.log(literal.base_proposal(G_minus, i, j)) + min(0, log_ratio(G_minus, K_minus, i, j))
    down = log_target(G_plus, K_plus) + log_jacobian(K_minus, u)
    down += np.log(literal.base_proposal(G_plus, i, j)) + min(0, log_ratio(G_plus, K_plus, i, j))
    return up, down


def balanced(log_ratio):
    return np.allclose(*np.transpose([flows(u, log_ratio, q_u) for u in grid]), rtol=0, atol=1e-6)


grid, q_u = np.linspace(-0.4, 2.5, 40), stats.norm(*gaussian(K_minus, i, j))
assert balanced(log_jump_ratio)

# %% [markdown]
# The control treats $q$ as if it were symmetric, and leaves out the factor $2/3$. Half as much
# again then flows into the triangle as out of it. A chain that made this mistake would still run,
# and would look healthy, but it would spend too long in the triangle.


# %%
def without_q(G, K, i, j):
    return log_jump_ratio(G, K, i, j) - log_Q_ratio(G, i, j)


assert not balanced(without_q)
up, down = flows(1.0, without_q, q_u)
assert np.isclose(np.exp(up - down), 3 / 2)

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, figsize=(8, 3), sharey=True)
ratios = {"ratio (4.2)": log_jump_ratio, "$q$ left out": without_q}
for ax, (title, ratio) in zip(axes, ratios.items(), strict=True):
    up, down = np.exp([flows(u, ratio, q_u) for u in grid] - log_target(G_minus, K_minus)).T
    ax.plot(grid, up, label="adding")
    ax.plot(grid, down, "o", ms=4, label="removing")
    ax.set(title=title, xlabel="$u$")
axes[0].set_ylabel(r"flow, relative to $\pi(G^-, K^-)$")
axes[0].legend()
plt.show()

# %% [markdown]
# ## Check: a chain made of these jumps
#
# Balance at every point should add up to the right posterior, provided that the chain can get
# everywhere. Our jumps alone cannot. They always put the larger index last, to make a move and its
# reverse agree, so $K_{00}$ would never change. Each step below therefore starts with the Gibbs
# update of notebook 3, on a random pair in a random order, and then tries one jump.
#
# We compare the share of steps that have each edge with the enumeration of all eight graphs. The
# matrices must be right as well: by (3.2), $D^*_{jj} / \Sigma_{jj}$ has the mean $\delta^*$.
# Successive steps are correlated, so the standard errors come from the means of fifty long
# stretches of the chain.


# %%
def chain(steps):
    G, K, visited = G_minus, K_minus, []
    for _ in range(steps):
        i, j = rng.permutation(3)[:2]
        K = jump(K, i, j, rng.normal(*gaussian(K, i, j)) if G[i, j] else None)
        K[j, j] += rng.chisquare(df_post) / rate_post[j, j] - 1 / np.linalg.inv(K)[j, j]

        options = [(0, 1), (0, 2), (1, 2)]
        i, j = options[rng.choice(3, p=[literal.base_proposal(G, *pair) for pair in options])]
        if np.log(rng.random()) < log_jump_ratio(G, K, i, j):
            K = jump(K, i, j, None if G[i, j] else rng.normal(*gaussian(K, i, j)))
            G = small.flip(G, i, j)
        assert (K[i, j] != 0) == G[i, j]
        visited.append(K)
    return np.array(visited)


exact = enumeration.enumerate_posterior(Y.T @ Y, len(Y))
log_priors = pairs(graphs).sum(axis=1) * np.log(edge_prior / (1 - edge_prior))
truth = Estimate(*map(pairs, exact.edge_probabilities(log_priors)))

visited = chain(10_000)
plain = edge_frequencies(visited)
assert plain.distance(truth) < LIMIT
variances = np.diagonal(np.linalg.inv(visited), axis1=1, axis2=2)
assert chain_average(np.diag(rate_post) / variances).distance(df_post) < LIMIT

# %% [markdown]
# Press Play to watch it walk. The first frames are single steps, in which the graph changes by one
# edge or stays as it is. Then the film speeds up, and the share of time spent in each graph settles
# on its posterior probability.

# %% tags=["hide-input", "nbval-ignore-output"]
fig, (left, right) = plt.subplots(1, 2, figsize=(8, 2.8), width_ratios=[1, 3])
place = (pairs(visited) != 0) @ [4, 2, 1]  # Of each graph in the list of all eight.
edges = np.array(pictures.pair_labels(range(3)))
labels = ["\n".join(edges[pairs(G)]) or "none" for G in graphs]


def draw_step(step):
    pictures.draw_graph(left, visited[step - 1] != 0, f"step {step:,}")
    colours = [style.BLUE if index == place[step - 1] else style.SKY for index in range(8)]
    right.bar(labels, np.bincount(place[:step], minlength=8) / step, color=colours)
    right.plot(exact.probabilities(log_priors), "_", ms=28, mew=2, color=style.BLACK)
    right.set(ylim=(0, 1), xlabel="the graph's edges", ylabel="share of the steps")
    right.set_title("dark bar: the current graph; black marks: the posterior")


play.slider(fig, draw_step, [*range(1, 13), 30, 100, 300, 1000, 10_000], "step")

# %% [markdown]
# ## The package
#
# The package's $N$ must balance the same flows. With the refinements of notebooks
# [7](07_informed_proposal.ipynb) and [8](08_delayed_acceptance.ipynb) switched off, its WWA sampler
# makes the same jumps, except that it does not know $r$ and uses the device of the next notebook.

# %%
assert balanced(partial(log_jump_ratio, log_N=internals.log_bayes_factor))

sampler = wwa.WWA(informed=False, delayed=False)
compiled = edge_frequencies(run(sampler, Y, 200_000, seed=4, edge_prior=edge_prior)[0])
assert compiled.distance(truth) < LIMIT

# %% tags=["hide-input"]
shown = {"NumPy chain": (plain, style.GREY), "package": (compiled, style.COLOURS["plain"])}
pictures.draw_errors(plt.gca(), pictures.pair_labels(range(3)), truth, shown)
plt.show()

# %% [markdown]
# ## What comes next
#
# Ratio (4.2) gives a complete sampler to anyone who knows $r = I_{G^-} / I_{G^+}$. For most graphs
# we do not, and [notebook 5](05_exchange.ipynb) does without it.
#
# ## Exercises
#
# ### Exercise 1
#
# *Pencil.* A graph has $\lvert E \rvert$ edges among its $n_{\text{pairs}}$ pairs. It is not empty,
# and one more edge will not make it complete. Find the ratio of the base proposals in (4.2) for
# adding an edge. What is it for a chord of the 4-cycle, and for a graph with 40 nodes and 40 edges?
#
# <details><summary>Solution</summary>
#
# The move has the chance $1 / \{2 (n_{\text{pairs}} - \lvert E \rvert)\}$, and the way back
# $1 / \{2 (\lvert E \rvert + 1)\}$. The ratio is
# $(n_{\text{pairs}} - \lvert E \rvert) / (\lvert E \rvert + 1)$. For the chord that is $2/5$. Forty
# nodes have 780 pairs, which gives $740/41$, about 18. In a sparse graph a given edge is proposed
# for removal far more often than it was for adding, and the ratio makes up for that.
#
# </details>
#
# ### Exercise 2
#
# *Pencil.* Find the Jacobian that `log_jacobian` takes by finite differences. Only $K_{ij}$ and
# $K_{jj}$ change, so it is that of the map from $(u, K^-_{jj})$ to $(K^+_{ij}, K^+_{jj})$. Where
# have you met it before?
#
# <details><summary>Solution</summary>
#
# By (2.4), $K^+_{ij} = c + \Phi_{ii} u$ and $K^+_{jj} = K^-_{jj} + u^2 - \phi_0^2$, where $c$,
# $\Phi_{ii}$ and $\phi_0$ depend only on entries that do not change. The matrix of derivatives has
# the rows $(\Phi_{ii}, 0)$ and $(2u, 1)$, so its determinant is $\Phi_{ii}$, which is 2 in the
# example. It is the first factor of $N$ in (2.6). What one set of coordinates puts in the density,
# the other puts in the move.
#
# </details>
#
# ### Exercise 3
#
# *Code.* Draw $u$ from a standard normal, `stats.norm()`, instead of from (2.5). Which factor of
# step 4 must go back into the ratio? Confirm with `flows` that the move is then balanced. Averaged
# over $u$, is the edge added more often than before, or less?

# %% tags=["hide-cell"]
lazy = stats.norm()


def lazy_ratio(G, K, i, j, u):
    extra = q_u.logpdf(u) - lazy.logpdf(u)  # The target's density of u, over the proposal's.
    return log_jump_ratio(G, K, i, j) + (-extra if G[i, j] else extra)


for u in grid:
    assert np.isclose(*flows(u, partial(lazy_ratio, u=u), lazy), rtol=0, atol=1e-6)

# The extra factor has mean 1, and the minimum with 1 cuts off its large values: less often.
quantiles = lazy.ppf(np.linspace(0.0005, 0.9995, 1000))
chance = np.minimum(1, np.exp(lazy_ratio(G_minus, K_minus, i, j, quantiles))).mean()
print(f"chance of accepting: {R_add:.2f} with (2.5), {chance:.2f} with a standard normal")
assert chance < R_add
overlap = lazy.expect(lambda u: min(1, R_add * q_u.pdf(u) / lazy.pdf(u)), lb=-6, ub=6)
assert np.isclose(chance, overlap, atol=0.001)
