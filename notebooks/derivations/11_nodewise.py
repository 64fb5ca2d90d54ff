# %% [markdown]
# # 11. Can one move change all the edges of a node?
#
# Yes: a node's column of $K$ integrates out in closed form, so we can weigh whole neighbourhoods
# and walk from one to another by cheap flips. A single auxiliary draw then accepts or rejects all
# the flips together, where WWA pays a draw for each.

# %%
from itertools import permutations, product

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import expit, gammaln

import wwa
from support import enumeration, evidence, internals, pictures, simulate, small, style
from support.evidence import LIMIT, Estimate, average

style.use()
rng = np.random.default_rng(11)
df, identity = 3.0, np.eye(4)
Y = small.observations()
df_post, rate_post = df + len(Y), identity + Y.T @ Y

# %% [markdown]
# ## The weight of a neighbourhood
#
# This sampler is not in the paper. Take the path 0 – 1 – 2, and ask to which of these nodes a
# fourth, $j = 3$, is joined. There are eight possible neighbourhoods $S$.


# %%
def joined(G, j, S):
    """Return G with the Boolean vector S as the neighbours of j."""
    G = G.copy()
    G[j] = G[:, j] = S
    return G


subsets = [np.array([*bits, False]) for bits in sorted(product([True, False], repeat=3), key=sum)]
graphs = [joined(small.cycle(4), 3, S) for S in subsets]
names = ["{" + ", ".join(map(str, np.flatnonzero(S))) + "}" for S in subsets]

fig, axes = plt.subplots(2, 4, figsize=(7, 3.6))
for ax, G, name in zip(axes.flat, graphs, names, strict=True):
    pictures.draw_graph(ax, G, f"S = {name}", shaded=[3])
plt.show()

# %% [markdown]
# Let $A$ be $K$ without row and column $j$, and $C = A^{-1}$. All eight graphs leave the same
# entries of $A$ free, so $A$ can stay as it is while $S$ changes. The rest of $K$ is $k = K_{Sj}$
# and $\gamma = K_{jj} - k^\top C_{SS} k$, and [notebook 9](09_gwishart.ipynb) split the density
# into
#
# $$
# f(K; \delta, D) = h(A) \times \gamma^{\delta/2 - 1} e^{-D_{jj} \gamma / 2}
# \times \exp\big(-\tfrac12 k^\top M k - b^\top k\big), \qquad M = D_{jj} C_{SS}, \quad b = D_{Sj},
# $$
#
# where $h$ collects the terms in $A$ alone. The integral over $\gamma$ is the same for every $S$.
# The one over $k$ is Gaussian; complete the square, and it is
#
# $$
# m(S; K, D) = (2\pi)^{\lvert S \rvert / 2}\, \lvert M \rvert^{-1/2}
# \exp\big(\tfrac12 b^\top M^{-1} b\big). \tag{11.1}
# $$
#
# By (1.1), the posterior of $S$ given $A$ and the other edges is therefore
#
# $$
# \pi(S) \propto \frac{p(G)\; m(S; K, D^*)}{I_G(\delta, D)}. \tag{11.2}
# $$
#
# Removing a node from a precision matrix conditions on it, so $C$ needs no inverse beyond $\Sigma$:
# it is $\Sigma - \Sigma_{\cdot j} \Sigma_{j \cdot} / \Sigma_{jj}$.


# %%
def given(Sigma, j):
    """Return C, with zeros in row and column j. These functions also take stacks of matrices."""
    return Sigma - Sigma[..., :, [j]] * Sigma[..., [j], :] / Sigma[..., [j], :][..., [j]]


def log_m(S, C, rate, j):
    M, b = rate[j, j] * C[..., S, :][..., S], rate[S, j]
    return (len(b) * np.log(2 * np.pi) - np.linalg.slogdet(M)[1] + np.linalg.inv(M) @ b @ b) / 2


K = small.precision()
Sigma = np.linalg.inv(K)
weights = np.array([log_m(S, given(Sigma, 3), rate_post, 3) for S in subsets])
for name, weight in zip(names, weights, strict=True):
    print(f"m({name}) = {np.exp(weight):.1f}")

# %% [markdown]
# **Check.** Sum $f$ itself over a grid of the column's free entries, with no $C$ and no $\gamma$.
# The complete graph would need a grid in four dimensions, and is left out. The control uses
# $\Sigma_{SS}$ for $C_{SS}$, as if the column had not been removed. The package's compiled routine
# must agree too.


# %%
def log_integral(S):
    off_diagonal, diagonal = np.linspace(-7, 7, 36), np.linspace(0, 22, 70)
    grid = np.reshape(np.meshgrid(diagonal, *[off_diagonal] * S.sum()), (1 + S.sum(), -1)).T
    stack = np.tile(K, (len(grid), 1, 1))
    stack[:, 3, 3], stack[:, 3, :3], stack[:, :3, 3] = grid[:, 0], 0, 0
    stack[:, 3, S] = stack[:, S, 3] = grid[:, 1:]
    # A is positive definite, so K is too wherever its determinant is positive.
    power = np.linalg.det(stack).clip(0) ** (df_post / 2 - 1)
    f = power * np.exp(-np.sum(stack * rate_post, axis=(1, 2)) / 2)
    return np.log(f.sum() * np.diff(off_diagonal)[0] ** S.sum())


# %%
quadrature = np.array([log_integral(S) for S in subsets[:-1]])
quadrature -= quadrature[0]  # The empty set has m = 1, and gives the factor common to all.
broken = np.array([log_m(S, Sigma, rate_post, 3) for S in subsets[:-1]])
np.testing.assert_allclose(weights[:-1], quadrature, atol=1e-3)
compiled = [internals.log_neighbourhood_weight(S, K, rate_post, 3) for S in subsets]
np.testing.assert_allclose(compiled, weights, atol=1e-12)
assert np.max(np.abs(broken - quadrature)) > 0.1

fig, ax = plt.subplots(figsize=(7, 2.8))
ax.plot(names[:-1], quadrature, "o", ms=11, mfc="none", color=style.BLACK, label="quadrature")
ax.plot(weights[:-1], "o", ms=5, color=style.COLOURS["nodewise"], label="(11.1)")
ax.plot(broken, "X", color=style.COLOURS["broken"], label="control: Σ for C")
ax.set(xlabel="neighbourhood S", ylabel="log m(S)")
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()

# %% [markdown]
# ## A path of flips, and its reversal
#
# We cannot draw from (11.2): a large graph has $2^{p-1}$ neighbourhoods, and $I_G$ is unknown. So
# we propose. Visit the other nodes once each, in a uniformly random order. At node $i$, let $S'$ be
# the current $S$ with $i$ put in or taken out. As in (6.5), its approximate odds are
#
# $$
# \hat R = \frac{p(G')}{p(G)}\, \frac{m(S'; K, D^*)}{m(S; K, D^*)}\; \hat r^{\pm 1}, \tag{11.3}
# $$
#
# with $+$ for adding. Flip with the probability $\hat R / (1 + \hat R)$ of
# [Barker (1965)](../../docs/references.md#barker-1965). The walk ends at some $\tilde S$.
#
# A Metropolis–Hastings step needs the chance of going back. Pair the order with its reverse, which
# is just as likely. Walking back from $\tilde S$, we meet each node in the very graph in which we
# left it.
#
# - Where we did not flip, we must decline the same flip again. The two probabilities cancel.
# - Where we did, we must undo it. Its odds are now $1 / \hat R$, so its probability is
#   $1 / (1 + \hat R)$, and forwards over backwards is $\hat R$.
#
# In the product over the flips, the priors and the weights telescope:
#
# $$
# \frac{Q(\tilde S \mid S, \text{order})}{Q(S \mid \tilde S, \text{reversed})}
# = \frac{p(\tilde G)}{p(G)}\, \frac{m(\tilde S; K, D^*)}{m(S; K, D^*)}
# \prod_{\text{flips}} \hat r^{\pm 1}. \tag{11.4}
# $$
#
# The $\hat r$ need not telescope, and need not be accurate. They must only be the same for a flip
# and its undoing, so they are computed from the graph without the edge. The code has a uniform
# $p(G)$.


# %%
def log_chi_mean(m):
    """Return log E √χ²(m)."""
    return np.log(2) / 2 + gammaln((m + 1) / 2) - gammaln(m / 2)


def log_r_hat(G, i, j, kappa=0.0):
    """Return the log of (6.3) and (6.4): + for adding the edge, − for removing it."""
    d = np.count_nonzero(G[i] & G[j])
    own = (np.count_nonzero(G[i]) - G[i, j] - d) * (np.count_nonzero(G[j]) - G[i, j] - d)
    return (1 if G[i, j] else -1) * (np.log(2 * np.pi) / 2 + log_chi_mean(df + d + kappa * own))


def walk(G, C, j, order, end=None):
    """Return the last graph, log Q and log Π r̂^±1. Flips are random, or else lead to `end`."""
    log_Q, log_r, weight = 0.0, 0.0, log_m(G[j], C, rate_post, j)
    for i in order:
        other = small.flip(G, i, j)
        other_weight, log_r_flip = log_m(other[j], C, rate_post, j), log_r_hat(G, i, j)
        chance = expit(other_weight - weight + log_r_flip)
        flips = rng.random() < chance if end is None else end[i, j] != G[i, j]
        log_Q += np.log(chance if flips else 1 - chance)
        if flips:
            G, weight, log_r = other, other_weight, log_r + log_r_flip
    return G, log_Q, log_r


# %% [markdown]
# **Check.** Follow every path between the eight neighbourhoods, in all six orders. The control
# walks back in the *same* order, and so through other graphs.

# %%
C, paths = given(Sigma, 3), []
for old, new, order in product(range(8), range(8), permutations(range(3))):
    _, forwards, log_r = walk(graphs[old], C, 3, order, graphs[new])
    back, same = (walk(graphs[new], C, 3, way, graphs[old])[1] for way in (order[::-1], order))
    paths.append((weights[new] - weights[old] + log_r, forwards - back, forwards - same))
formula, reversed_order, same_order = np.transpose(paths)
np.testing.assert_allclose(reversed_order, formula, atol=1e-12)
assert np.max(np.abs(same_order - formula)) > 0.05

fig, ax = plt.subplots(figsize=(7, 2.8))
ax.plot(
    formula, same_order - formula, "x", color=style.COLOURS["broken"], label="control: same order"
)
ax.plot(formula, reversed_order - formula, ".", color=style.GREEN, label="reversed order")
ax.set(xlabel="log of the right side of (11.4)", ylabel="log left − log right")
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()

# %% [markdown]
# ## One exchange step for all the flips
#
# Divide $\pi(\tilde S) / \pi(S)$ by (11.4). The data and the prior on graphs cancel, and leave the
# acceptance ratio $(I_G / I_{\tilde G}) / \prod \hat r^{\pm 1}$. It would be 1 if $\hat r$ were
# exact.
#
# The constants go as in [notebook 5](05_exchange.ipynb), with $A$ for "the rest". Integrating the
# column out of the *prior* gives $p(A \mid G) \propto h(A)\, m(S; K, D) / I_G$, by a factor that is
# the same for all $S$. Draw $K^0$ from the prior of $\tilde G$, and let the move hand its $A^0$
# over to $G$. That multiplies the ratio by
#
# $$
# \frac{p(A^0 \mid G)}{p(A^0 \mid \tilde G)}
# = \frac{m(S; K^0, D)}{m(\tilde S; K^0, D)}\, \frac{I_{\tilde G}}{I_G}, \tag{11.5}
# $$
#
# and so we accept all the flips with probability $1 \wedge R_2$, where
#
# $$
# R_2 = \frac{m(S; K^0, D)}{m(\tilde S; K^0, D)}
# \Big/ \prod_{\text{flips}} \hat r^{\pm 1}. \tag{11.6}
# $$
#
# The left side of (11.5) has mean 1. So the ratio of weights in (11.6) is an unbiased estimate of
# $I_G / I_{\tilde G}$, and its noise is what we pay for not knowing the constants.
#
# ## Less noise: integrate out the diagonal
#
# The noise adds up over the flips, and for a diagonal $D$ much of it is needless. Rescale so that
# $D = I$, and write $A_{il} = \sqrt{A_{ii} A_{ll}}\, P_{il}$, where $P$ has a unit diagonal. Now
# $b = 0$, and $\lvert C_{SS} \rvert^{-1/2}$ is its value at $P$ times
# $\prod_{i \in S} \sqrt{A_{ii}}$.
#
# By (1.4), $h(A)$ makes the $A_{ii}$ independent of $P$ and of each other, with the laws
# $\chi^2(\delta + \deg' i)$, where $\deg'$ does not count an edge to $j$. Integrating them out of
# $h(A)\, m(S; K, I)$ thus puts a mean in the place of each square root:
#
# $$
# \bar m(S; K) = m(S; K, I) \prod_{i \in S}
# \frac{\operatorname{E} \sqrt{\chi^2(\delta + \deg' i)}}{\sqrt{K_{ii}}}. \tag{11.7}
# $$
#
# Hand over $P^0$ alone, and (11.5) and (11.6) hold with $\bar m$ for $m$. The new ratio is the
# conditional mean of the old one given $P^0$. Since $1 \wedge x$ is concave, moves are accepted at
# least as often. Only the flipped nodes' factors fail to cancel.


# %%
def log_exchange(G, proposed, j, K0, integrate=True, miscount=0):
    """Return the log of the ratio of weights in (11.6), for D = I."""
    C0, rate = given(np.linalg.inv(K0), j), np.eye(len(G))
    log_ratio = log_m(G[j], C0, rate, j) - log_m(proposed[j], C0, rate, j)
    if integrate:
        log_means = log_chi_mean(df + G.sum(axis=0) - G[j] + miscount)
        log_roots = np.log(np.diagonal(K0, axis1=-2, axis2=-1)) / 2
        log_ratio += (log_means - log_roots) @ (1.0 * G[j] - proposed[j])
    return log_ratio


# %% [markdown]
# **Check.** Let $\tilde G$ be the 4-cycle, and $G$ each of the other seven graphs. Their constants
# come from [notebook 1](01_model.ipynb). The control counts the edge to $j$ in $\deg' i$.

# %%
square = small.cycle(4)
K0 = small.prior_draws(square, df, 20_000, rng)
log_I, log_I_se = enumeration.log_normaliser(square, df, identity, 200_000, rng)
others = {name: G for name, G in zip(names, graphs, strict=True) if np.any(G ^ square)}
true_ratios = np.exp(
    [enumeration.log_normaliser(G, df, identity)[0] - log_I for G in others.values()]
)

ways = {
    "with m": ({"integrate": False}, style.BLUE),
    r"with $\bar m$": ({}, style.COLOURS["nodewise"]),
    "control: wrong degree": ({"miscount": 1}, style.COLOURS["broken"]),
}
fig, ax = plt.subplots(figsize=(7, 2.8))
for number, (label, (options, colour)) in enumerate(ways.items()):
    logs = np.transpose([log_exchange(G, square, 3, K0, **options) for G in others.values()])
    relative = average(np.exp(logs) / true_ratios)
    passes = relative.distance(Estimate(1.0, log_I_se)) < LIMIT
    assert passes != label.startswith("control")
    places = np.arange(7) + 0.15 * (number - 1)
    ax.errorbar(places, relative.value, 2 * relative.se, fmt="o", ms=4, color=colour, label=label)
    if not label.startswith("control"):
        print("standard deviation of the log:", logs.std(axis=0).round(1))
ax.axhline(1, color=style.BLACK, linewidth=1)
ax.set_xticks(range(7), others)
ax.set(xlabel="neighbourhood S", ylabel=r"mean estimate ÷ true $I_G / I_{\tilde G}$")
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()

# %% [markdown]
# The second line of numbers is for $\bar m$. For several of the graphs no noise is left at all.
#
# ## Learning κ
#
# The errors of $\hat r$ add up over the flips too, and [notebook 6](06_approximation.ipynb) showed
# that they are large on dense graphs. Its refinement (6.4) has one free number, $\kappa$. Every
# exchange step says something about it, since $\log R_2$ should be near zero. So warm-up lowers
# $\sum (\log R_2)^2$ by a damped Gauss–Newton step after each iteration, and then $\kappa$ is
# frozen. A poor value costs acceptance and nothing else.
#
# To see what is at stake, take a random graph on 40 nodes as $\tilde G$. For $S$, give one node as
# many random neighbours as another has, so that additions and removals balance, as they do in a
# chain. The package learns its $\kappa$ from a chain on the same prior.

# %% tags=["nbval-ignore-output"]
p, density, kappas = 40, 0.3, np.linspace(0, 0.08, 33)
sampler = wwa.Nodewise()
state = sampler.init(np.zeros((p, p)), 0, edge_prior=density, warmup=100, seed=11)
sampler.step(state, iterations=100)

proposed, log_R2 = simulate.random_graph(p, rng, density), {False: [], True: []}
for K0, j in product(
    wwa.sample_gwishart(proposed, df, size=25, method="gibbs", seed=rng), range(p)
):
    S = np.insert(rng.permutation(p - 1) < proposed[rng.integers(p)].sum(), j, False)
    G = on_path = joined(proposed, j, S)
    log_r = np.zeros(len(kappas) + 1)
    for i in rng.permutation(np.flatnonzero(G[j] != proposed[j])):
        log_r += log_r_hat(on_path, i, j, np.append(kappas, state.kappa))
        on_path = small.flip(on_path, i, j)
    for integrate, values in log_R2.items():
        values.append(log_exchange(G, proposed, j, K0, integrate) - log_r)
plain, integrated = map(np.array, log_R2.values())
for label, without in [("κ", integrated[:, 0]), ("integrating out", plain[:, -1])]:
    fall = average(without**2 - integrated[:, -1] ** 2)
    assert fall.value > LIMIT * fall.se
    print(f"{label} lowers the mean of (log R₂)² by {fall.value:.2f} ± {fall.se:.2f}")

fig, (left, right) = plt.subplots(1, 2, figsize=(8.5, 2.9), sharex=True)
for label, values, colour in [
    ("with m", plain, style.BLUE),
    (r"with $\bar m$", integrated, style.GREEN),
]:
    left.plot(kappas, np.mean(values**2, axis=0)[:-1], color=colour)
    right.plot(kappas, np.exp(values.clip(max=0)).mean(axis=0)[:-1], color=colour, label=label)
for ax, quantity in [(left, "mean of $(\\log R_2)^2$"), (right, "mean acceptance probability")]:
    ax.axvline(state.kappa, color=style.GREY, linestyle="--", label="the package's κ")
    ax.set(xlabel="κ (0 is the paper's approximation)", ylabel=quantity)
right.legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()

# %% [markdown]
# ## The whole move
#
# Walk, exchange, and then redraw the column by (9.5), whether the flips were accepted or not. The
# first two steps leave the posterior of $(G, A)$ invariant, and the third restores what was
# integrated out. An iteration makes this move at every node. The control forgets to divide by
# $\prod \hat r^{\pm 1}$.


# %%
def nodewise_chain(iterations, divide=True):
    G, K, stock, draws = small.cycle(4), small.precision(), {}, []
    for _, j in product(range(iterations), range(4)):
        C = given(np.linalg.inv(K), j)
        proposed, _, log_r = walk(G, C, j, [i for i in rng.permutation(4) if i != j])
        if np.any(proposed ^ G):
            if not stock.get(key := proposed.tobytes()):  # Prior draws are cheaper in bulk.
                stock[key] = list(small.prior_draws(proposed, df, 100, rng))
            if (
                np.log(rng.random())
                < log_exchange(G, proposed, j, stock[key].pop()) - divide * log_r
            ):
                G = proposed
        S, D_jj = G[j], rate_post[j, j]
        M_inverse = np.linalg.inv(D_jj * C[S][:, S])
        k = (
            np.linalg.cholesky(M_inverse) @ rng.standard_normal(S.sum())
            - M_inverse @ rate_post[S, j]
        )
        K[j] = K[:, j] = 0.0
        K[S, j] = K[j, S] = k
        K[j, j] = rng.chisquare(df_post) / D_jj + k @ C[S][:, S] @ k
        draws.append(G)
    return np.array(draws)


# %% [markdown]
# **Check.** The edge probabilities must be those from all 64 graphs, for this code and the
# package's.

# %% tags=["nbval-ignore-output"]
truth = Estimate(
    *map(evidence.pairs, enumeration.enumerate_posterior(Y.T @ Y, len(Y)).edge_probabilities())
)
chains = {
    "this notebook": (nodewise_chain(800), style.BLUE),
    "the package": (evidence.run(wwa.Nodewise(), Y, 20_000, seed=11)[0], style.COLOURS["nodewise"]),
    "control: no division": (nodewise_chain(250, divide=False), style.COLOURS["broken"]),
}
shown = {
    label: (evidence.edge_frequencies(draws), colour) for label, (draws, colour) in chains.items()
}
for label, (estimate, _) in shown.items():
    assert (estimate.distance(truth) < LIMIT) != label.startswith("control")

fig, ax = plt.subplots()
pictures.draw_errors(ax, pictures.pair_labels(range(4)), truth, shown)
plt.show()

# %% [markdown]
# ## What the package adds
#
# - **No determinants on the path.** Let $v$ be the variance of variable $i$ given $S$ and $j$, and
#   $e = D_{ij} - C_{iS} C_{SS}^{-1} b$. Adding $i$ multiplies $m$ by
#   $\sqrt{2\pi / (D_{jj} v)}\, \exp\{e^2 / (2 D_{jj} v)\}$.
#   [`neighbourhood.py`](../../wwa/gwishart/neighbourhood.py) keeps $v$ and $e$ for all nodes, so a
#   visit that does not flip needs no linear algebra.
# - **A warm-up in phases.** From a distant start, a walk makes so many flips that (11.6) never
#   accepts. The first part of warm-up therefore skips the exchange step. The second learns
#   $\kappa$, and visits fewer nodes if acceptance stays low; (11.4) holds for any random subset.
#   Nothing adapts afterwards.
# - **Block updates of cliques**, so that $K$ mixes where variables are strongly correlated, and
#   the move of [notebook 12](12_triangles.ipynb) around nodes that the others nearly determine.
# - **Approximate auxiliary draws on dense graphs.** The move is exact if $K^0$ is. Where rejection
#   is too dear, $K^0$ comes from a few Gibbs updates of a prior state that the chain carries along.
#
# ## What comes next
#
# Four nodes cannot test that last point. The
# [calibration notebook](../experiments/calibration.ipynb) bounds its bias on graphs of up to a
# hundred nodes, and the [benchmark](../experiments/benchmark.ipynb) measures what the move gains.
