# %% [markdown]
# # 11. The nodewise sampler: can one move change all the edges of a node?
#
# WWA pays for a scan of all pairs and an auxiliary draw, and gets at most one flip for them. A
# graph on a hundred nodes can have hundreds of doubtful edges, and each must flip many times.
#
# A node's column of $K$ integrates out in closed form, so we can weigh whole neighbourhoods and
# walk from one to another by cheap flips. A single auxiliary draw then accepts or rejects all the
# flips together. This sampler is not in the paper, and it is the package's default.

# %%
from itertools import permutations, product

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import expit, gammaln

import wwa
from support import enumeration, internals, literal, pictures, simulate, small, style
from support.evidence import LIMIT, Estimate, average, chain_average, edge_frequencies, pairs, run

style.use()
rng = np.random.default_rng(11)
df, identity, colours = 3.0, np.eye(4), style.COLOURS
Y = small.observations()
df_post, rate_post = df + len(Y), identity + Y.T @ Y

# %% [markdown]
# ## The weight of a neighbourhood
#
# Take the path 0 – 1 – 2, and ask to which of these nodes a fourth, $j = 3$, is joined. There are
# eight possible neighbourhoods $S$.


# %%
def joined(G, j, S):
    """Return G with the Boolean vector S as the neighbours of j."""
    G = G.copy()
    G[j] = G[:, j] = S
    return G


members = [[], [0], [1], [2], [0, 1], [0, 2], [1, 2], [0, 1, 2]]
subsets = [np.isin(range(4), nodes) for nodes in members]
graphs = [joined(small.cycle(4), 3, S) for S in subsets]
names = ["{" + ", ".join(map(str, nodes)) + "}" for nodes in members]

# %% tags=["hide-input"]
fig, axes = plt.subplots(2, 4, figsize=(7, 3.6))
for ax, G, name in zip(axes.flat, graphs, names, strict=True):
    pictures.draw_graph(ax, G, f"S = {name}", shaded=[3])
plt.show()

# %% [markdown]
# [Notebook 2](02_cholesky.ipynb) compared two graphs by finding a part of $K$ that they have in
# common, and integrating out the remainder. We do the same for these eight. Let $A$ be $K$ without
# row and column $j$. All eight graphs leave the same entries of $A$ free, so $A$ can stay as it is
# while $S$ changes.
#
# The remainder is $k = K_{Sj}$ and $\gamma = K_{jj} - k^\top C_{SS} k$, with $C = A^{-1}$. On the
# way to (9.5) we split the density into
#
# $$
# f(K; \delta, D) = h(A) \times \gamma^{\delta/2 - 1} e^{-D_{jj} \gamma / 2}
# \times \exp\big(-\tfrac12 k^\top M k - b^\top k\big),
# $$
#
# where $M = D_{jj} C_{SS}$, $b = D_{Sj}$, and $h$ collects the factors in $A$ alone. Neither $h$
# nor the integral over $\gamma$ depends on $S$. For the integral over $k$, complete the square:
# $k^\top M k + 2 b^\top k$ is $(k + M^{-1} b)^\top M (k + M^{-1} b) - b^\top M^{-1} b$. A Gaussian
# integral is left, and gives the **weight** of the neighbourhood,
#
# $$
# m(S; K, D) = (2\pi)^{\lvert S \rvert / 2}\, \lvert M \rvert^{-1/2}
# \exp\big(\tfrac12 b^\top M^{-1} b\big). \tag{11.1}
# $$
#
# The empty set has the weight 1. In the posterior, $b$ holds the cross products of $y_j$ with its
# neighbours, so the exponential rewards neighbours that predict $y_j$. By (1.1), the posterior of
# $S$ given $A$ and the other edges is
#
# $$
# \pi(S) \propto \frac{p(G)\; m(S; K, D^*)}{I_G(\delta, D)}. \tag{11.2}
# $$
#
# Leaving a node out of a precision matrix conditions on it, so $C$ is the covariance given $y_j$.
# That is $\Sigma - \Sigma_{\cdot j} \Sigma_{j \cdot} / \Sigma_{jj}$, and needs no new inverse.


# %%
def given(Sigma, j):
    """Return C, with zeros in row and column j. These functions also take stacks of matrices."""
    return Sigma - Sigma[..., :, [j]] * Sigma[..., [j], :] / Sigma[..., [j], :][..., [j]]


def log_m(S, C, rate, j):
    M, b = rate[j, j] * C[..., S, :][..., S], rate[S, j]
    return (len(b) * np.log(2 * np.pi) - np.linalg.slogdet(M)[1] + np.linalg.inv(M) @ b @ b) / 2


K = small.precision()
Sigma = np.linalg.inv(K)
C = given(Sigma, 3)
assert np.allclose(C[:3, :3], np.linalg.inv(K[:3, :3]))
assert np.allclose(given(2 * Sigma, 3), 2 * C)
weights = np.array([log_m(S, C, rate_post, 3) for S in subsets])

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 3, figsize=(8, 2.8))
S, last = subsets[5], np.arange(4) == 3
pictures.draw_matrix(axes[0], K, "$K$, with $A$ in green", {style.GREEN: np.outer(~last, ~last)})
pictures.draw_matrix(axes[1], C[:3, :3], "$C$, with $C_{SS}$", {style.SKY: np.outer(S, S)[:3, :3]})
shades = {style.SKY: np.outer(S, last), style.ORANGE: np.outer(last, last)}
pictures.draw_matrix(axes[2], rate_post, "$D^*$, with $b$ and $D^*_{jj}$", shades)
plt.show()

# %%
for name, weight in zip(names, weights, strict=True):
    print(f"m({name}) = {np.exp(weight):.1f}")

# %% [markdown]
# The picture marks what goes into the weight of $S = \{0, 2\}$.
#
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


quadrature = np.array([log_integral(S) for S in subsets[:-1]])
quadrature -= quadrature[0]  # The empty set has m = 1, and gives the factor common to all.
broken = np.array([log_m(S, Sigma, rate_post, 3) for S in subsets[:-1]])
np.testing.assert_allclose(weights[:-1], quadrature, atol=1e-3)
compiled = [internals.log_neighbourhood_weight(S, K, rate_post, 3) for S in subsets]
np.testing.assert_allclose(compiled, weights, atol=1e-12)
assert np.max(np.abs(broken - quadrature)) > 0.1

# %% tags=["hide-input"]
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
# We cannot draw from (11.2): a node has $2^{p-1}$ neighbourhoods, and $I_G$ is unknown. So we
# propose. Visit the other nodes once each, in a uniformly random order. At node $i$, let $S'$ be
# the current $S$ with $i$ put in or taken out, and $G'$ its graph. As in (6.5), the approximate
# odds of that flip are
#
# $$
# \hat R = \frac{p(G')}{p(G)}\, \frac{m(S'; K, D^*)}{m(S; K, D^*)}\; \hat r^{\pm 1}, \tag{11.3}
# $$
#
# with $+$ for adding. Flip with the probability $\hat R / (1 + \hat R)$ of
# [Barker (1965)](../../docs/references.md#barker-1965), and go on to the next node. The walk ends
# at some $\tilde S$.
#
# A Metropolis–Hastings step needs the chance of going back, and a sum over all orders would be out
# of reach. Instead we count the order as part of the move, and pair it with its reverse, which is
# just as likely. Here is a walk in the order 1, 2, 0. Read it from right to left for the way back.

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 4, figsize=(8, 2.2))
stops = [(5, 1, "visit 1: add it"), (7, 2, "visit 2: leave it"), (7, 0, "visit 0: remove it")]
for ax, (number, i, title) in zip(axes, stops, strict=False):
    pictures.draw_graph(ax, graphs[number], f"S = {names[number]}\n{title}", shaded=[i])
pictures.draw_graph(axes[3], graphs[6], f"S = {names[6]}\nthe proposal")
plt.show()

# %% [markdown]
# Walking back, we meet each node in the very graph in which we left it.
#
# - Where we did not flip, we must decline the same flip again. The two probabilities cancel.
# - Where we did, we must undo it. Its odds are now $1 / \hat R$, so its probability is
#   $1 / (1 + \hat R)$, and forwards over backwards is $\hat R$.
#
# So we multiply (11.3) over the flips. In the picture the weights give
# $m(\{0,1,2\}) / m(\{0,2\})$ times $m(\{1,2\}) / m(\{0,1,2\})$. The graphs in the middle cancel,
# as they do on any path, and so do their priors:
#
# $$
# \frac{Q(\tilde S \mid S, \text{order})}{Q(S \mid \tilde S, \text{reversed})}
# = \frac{p(\tilde G)}{p(G)}\, \frac{m(\tilde S; K, D^*)}{m(S; K, D^*)}
# \prod_{\text{flips}} \hat r^{\pm 1}. \tag{11.4}
# $$
#
# The $\hat r$ need not cancel in that way, and need not be accurate. They must only be the same for
# a flip and its undoing, so they are computed from the graph without the edge. The code has a
# uniform $p(G)$, and writes (6.3) as $1/\hat r = \sqrt{2\pi}\; \mathbb E \sqrt{\chi^2(\delta + d)}$
# because we shall need that mean again.


# %%
def log_chi_mean(eta):
    """Return the log of the mean of √χ²(eta)."""
    return np.log(2) / 2 + gammaln((eta + 1) / 2) - gammaln(eta / 2)


def log_r_hat(G, i, j, kappa=0.0):
    """Return log r̂^±1 for flipping (i, j) in G, by (6.3) and (6.4)."""
    d = np.count_nonzero(G[i] & G[j])
    own = (np.count_nonzero(G[i]) - G[i, j] - d) * (np.count_nonzero(G[j]) - G[i, j] - d)
    log_r = -np.log(2 * np.pi) / 2 - log_chi_mean(df + d + kappa * own)
    return -log_r if G[i, j] else log_r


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
# **Check.** A wrong $\hat r$ would only slow the chain, so no test of the posterior would notice;
# we compare it with the paper's formula and the package's. Then we follow every path between the
# eight neighbourhoods, in all six orders. The control walks back in the *same* order, and so
# through other graphs.

# %%
G = simulate.random_graph(12, 11)
for i in range(11):
    sign = -1 if G[i, 11] else 1
    assert np.isclose(sign * log_r_hat(G, i, 11), literal.log_ratio_approximation(G, df, i, 11))
    learned = internals.log_ratio_approximation(G, df, np.eye(12), i, 11, 0.5)  # Interpolated.
    assert np.isclose(sign * log_r_hat(G, i, 11, 0.5), learned, rtol=0, atol=0.01)

paths = []
for old, new, order in product(range(8), range(8), permutations(range(3))):
    _, forwards, log_r = walk(graphs[old], C, 3, order, graphs[new])
    back, same = (walk(graphs[new], C, 3, way, graphs[old])[1] for way in (order[::-1], order))
    paths.append((weights[new] - weights[old] + log_r, forwards - back, forwards - same))
formula, reversed_order, same_order = np.transpose(paths)
np.testing.assert_allclose(reversed_order, formula, atol=1e-12)
assert np.max(np.abs(same_order - formula)) > 0.05
assert np.isclose(sum(np.exp(walk(graphs[5], C, 3, [1, 2, 0], end)[1]) for end in graphs), 1)

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(7, 2.8))
ax.plot(formula, same_order - formula, "x", color=colours["broken"], label="control: same order")
ax.plot(formula, reversed_order - formula, ".", color=colours["nodewise"], label="reversed order")
ax.set(xlabel="log of the right side of (11.4)", ylabel="log left − log right")
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()

# %% [markdown]
# ## One exchange step for all the flips
#
# The Metropolis–Hastings ratio is $\pi(\tilde S) / \pi(S)$ divided by (11.4). The weights and the
# prior on graphs cancel, and leave $(I_G / I_{\tilde G}) / \prod \hat r^{\pm 1}$. That would be 1
# if $\hat r$ were exact: the walk has done the work of the first stage of
# [delayed acceptance](08_delayed_acceptance.ipynb).
#
# The constants go as in [notebook 5](05_exchange.ipynb), with $A$ in the place of $\Phi_{-f}$.
# Integrating the column out of the *prior* gives $p(A \mid G) \propto h(A)\, m(S; K, D) / I_G$, by
# a factor that is the same for all $S$. Draw $K^0$ from the prior of $\tilde G$, and let the move
# hand its $A^0$ over to $G$. That multiplies the ratio by
#
# $$
# \frac{p(A^0 \mid G)}{p(A^0 \mid \tilde G)}
# = \frac{m(S; K^0, D)}{m(\tilde S; K^0, D)}\, \frac{I_{\tilde G}}{I_G}. \tag{11.5}
# $$
#
# The constants cancel, and we accept all the flips with probability $1 \wedge R_2$, where
#
# $$
# R_2 = \frac{m(S; K^0, D)}{m(\tilde S; K^0, D)}
# \Big/ \prod_{\text{flips}} \hat r^{\pm 1}. \tag{11.6}
# $$
#
# The left side of (11.5) is a ratio of densities, so it has mean 1 under its denominator. Hence the
# ratio of weights in (11.6) is an unbiased estimate of $I_G / I_{\tilde G}$. Its noise is what we
# pay for not knowing the constants.
#
# ## Less noise: integrate out the diagonal
#
# The noise adds up over the flips, and for a diagonal $D$ much of it is needless. Rescale so that
# $D = I$. Then $b = 0$ and $M = C_{SS}$.
#
# 1. Write $A_{il} = \sqrt{A_{ii} A_{ll}}\, P_{il}$, where $P$ has a unit diagonal. Inverting
#    divides by the same square roots, so $\lvert C_{SS} \rvert^{-1/2}$ is its value at $P$ times
#    $\prod_{i \in S} \sqrt{A_{ii}}$. These random square roots are the needless noise.
# 2. $h(A)$ is $f$ for the graph without node $j$. By (1.4), it makes the $A_{ii}$ independent of
#    $P$ and of each other, with the laws $\chi^2(\delta + \deg' i)$, where $\deg'$ does not count
#    an edge to $j$.
# 3. So integrating the $A_{ii}$ out of $h(A)\, m(S; K, I)$ puts a mean in the place of each square
#    root:
#
# $$
# \bar m(S; K) = m(S; K, I) \prod_{i \in S}
# \frac{\mathbb E \sqrt{\chi^2(\delta + \deg' i)}}{\sqrt{K_{ii}}}. \tag{11.7}
# $$
#
# Let the move hand over $P^0$ alone, and (11.5) and (11.6) hold with $\bar m$ for $m$. The new
# ratio is the conditional mean of the old one given $P^0$. Since $1 \wedge x$ is concave, Jensen's
# inequality says that moves are accepted at least as often. In the ratio, the factors of nodes that
# were not flipped cancel.


# %%
def log_exchange(G, proposed, j, K0, integrate=True, miscount=0):
    """Return the log of the ratio of weights in (11.6), for D = I."""
    C0, rate = given(np.linalg.inv(K0), j), np.eye(len(G))
    log_ratio = log_m(G[j], C0, rate, j) - log_m(proposed[j], C0, rate, j)
    if integrate:
        log_means = log_chi_mean(df + G.sum(axis=0) - G[j] + miscount)
        log_roots = np.log(np.diagonal(K0, axis1=-2, axis2=-1)) / 2
        log_ratio += (log_means - log_roots) @ (G[j].astype(int) - proposed[j])
    return log_ratio


# %% [markdown]
# **Check.** Let $\tilde G$ be the 4-cycle, and $G$ each of the other seven graphs. Their constants
# come from [notebook 1](01_model.ipynb). The control adds one to every $\deg' i$.

# %%
square = small.cycle(4)
K0 = small.prior_draws(square, df, 20_000, rng)
log_I, log_I_se = enumeration.log_normaliser(square, df, identity, 200_000, rng)
others = {name: G for name, G in zip(names, graphs, strict=True) if np.any(G ^ square)}
log_constants = np.array([enumeration.log_normaliser(G, df, identity)[0] for G in others.values()])

ways = {
    "with m": ({"integrate": False}, style.BLUE),
    "with m̄": ({}, colours["nodewise"]),
    "control: wrong degree": ({"miscount": 1}, colours["broken"]),
}
fig, ax = plt.subplots(figsize=(7, 2.8))
for number, (label, (options, colour)) in enumerate(ways.items()):
    logs = np.transpose([log_exchange(G, square, 3, K0, **options) for G in others.values()])
    relative = average(np.exp(logs - log_constants + log_I))
    passes = relative.distance(Estimate(1.0, log_I_se)) < LIMIT
    assert passes != label.startswith("control")
    places = np.arange(7) + 0.15 * (number - 1)
    ax.errorbar(places, relative.value, 2 * relative.se, fmt="o", ms=4, color=colour, label=label)
    if not label.startswith("control"):
        print(f"standard deviation of the log, {label}:", logs.std(axis=0).round(1))
ax.axhline(1, color=style.BLACK, linewidth=1)
ax.set_xticks(range(7), others)
ax.set(xlabel="neighbourhood S", ylabel=r"mean estimate ÷ true $I_G / I_{\tilde G}$")
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()

# %% [markdown]
# Both estimates are unbiased. With $\bar m$ the scatter is smaller for every graph, and for several
# next to none is left.
#
# ## Learning κ
#
# The errors of $\hat r$ add up over the flips too, and [notebook 6](06_approximation.ipynb) showed
# that they are large on dense graphs. Its refinement (6.4) has one free number, $\kappa$. Every
# exchange step says something about it, since $\log R_2$ should be near zero. So during warm-up the
# package adjusts $\kappa$ to lower the mean of $(\log R_2)^2$, and then freezes it. A poor value
# costs acceptance and nothing else.
#
# To see what is at stake, take a random graph on 40 nodes as $\tilde G$. For $S$, give one node as
# many random neighbours as another has, so that additions and removals balance, as they do in a
# chain. The package learns its $\kappa$ from a chain on the same prior.

# %% tags=["nbval-ignore-output"]
p, density = 40, 0.3
sampler = wwa.Nodewise()
state = sampler.init(np.zeros((p, p)), 0, edge_prior=density, warmup=100, seed=11)
sampler.step(state, iterations=100)
kappas = np.append(np.linspace(0, 0.08, 33), state.kappa)  # The package's comes last.

proposed, log_R2 = simulate.random_graph(p, rng, density), {False: [], True: []}
auxiliary = wwa.sample_gwishart(proposed, df, size=25, method="gibbs", seed=rng)
for K0, j in product(auxiliary, range(p)):
    S = np.insert(rng.permutation(p - 1) < proposed[rng.integers(p)].sum(), j, False)
    G = on_path = joined(proposed, j, S)
    log_r = np.zeros(len(kappas))
    for i in rng.permutation(np.flatnonzero(G[j] != proposed[j])):
        log_r += log_r_hat(on_path, i, j, kappas)
        on_path = small.flip(on_path, i, j)
    for integrate, values in log_R2.items():
        values.append(log_exchange(G, proposed, j, K0, integrate) - log_r)
plain, integrated = map(np.array, log_R2.values())
for label, without in [("κ", integrated[:, 0]), ("integrating out", plain[:, -1])]:
    fall = average(without**2 - integrated[:, -1] ** 2)
    assert fall.value > LIMIT * fall.se
    print(f"{label} lowers the mean of (log R₂)² by {fall.value:.2f} ± {fall.se:.2f}")

# %% tags=["hide-input", "nbval-ignore-output"]
fig, (left, right) = plt.subplots(1, 2, figsize=(8.5, 2.9), sharex=True)
for label, values in [("with m", plain[:, :-1]), ("with m̄", integrated[:, :-1])]:
    colour = ways[label][1]
    left.plot(kappas[:-1], np.mean(values**2, axis=0), color=colour)
    right.plot(kappas[:-1], np.exp(values.clip(max=0)).mean(axis=0), color=colour, label=label)
for ax, quantity in [(left, "mean of $(\\log R_2)^2$"), (right, "mean acceptance probability")]:
    ax.axvline(state.kappa, color=style.GREY, linestyle="--", label="the package's κ")
    ax.set(xlabel="κ (0 is the paper's approximation)", ylabel=quantity)
right.legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()

# %% [markdown]
# The package's $\kappa$ lies near the best of both curves for $\bar m$. Here it gains less than
# integrating out the diagonal does.
#
# ## The whole move
#
# Walk, exchange, and then redraw the column by (9.5), whether the flips were accepted or not. The
# first two steps leave the posterior of $(G, A)$ as it is, and the third restores what was
# integrated out. Unlike the paper's pivot in [notebook 10](10_algorithm.ipynb), this redraw may
# follow a rejection, because nothing in the move has looked at the old column. An iteration makes
# the move at every node. The control forgets to divide by $\prod \hat r^{\pm 1}$.


# %%
stock = {}


def prior_draw(G):
    """Return one exact draw. They are cheaper in bulk."""
    if not stock.get(G.tobytes()):
        stock[G.tobytes()] = list(small.prior_draws(G, df, 100, rng))
    return stock[G.tobytes()].pop()


def estimate(G, proposed, j):
    """Return the log of one unbiased estimate of the ratio of constants."""
    return log_exchange(G, proposed, j, prior_draw(proposed))


def move(G, K, j, divide=True):
    C = given(np.linalg.inv(K), j)
    proposed, _, log_r = walk(G, C, j, [i for i in rng.permutation(len(G)) if i != j])
    if np.any(proposed != G):
        log_R_2 = estimate(G, proposed, j) - (log_r if divide else 0)
        if np.log(rng.random()) < log_R_2:
            G = proposed
    S, K = G[j], K.copy()
    M_inverse = np.linalg.inv(rate_post[j, j] * C[S][:, S])
    k = np.linalg.cholesky(M_inverse) @ rng.standard_normal(S.sum()) - M_inverse @ rate_post[S, j]
    K[j] = K[:, j] = 0.0
    K[S, j] = K[j, S] = k
    K[j, j] = rng.chisquare(df_post) / rate_post[j, j] + k @ C[S][:, S] @ k
    return G, K


def chain(iterations, **options):
    G, K, draws = small.cycle(4), small.precision(), []
    for _, j in product(range(iterations), range(4)):
        G, K = move(G, K, j, **options)
        draws.append(K)
    return np.array(draws)


# %% [markdown]
# **Check.** On four nodes a chain would hardly notice a draw from the wrong graph, so we first test
# `estimate` by itself. Then the edge probabilities must be those from all 64 graphs, for this code
# and the package's, and the two must agree about $K$. A chain that never moved would pass with
# wide error bars, so we ask for narrow ones too.

# %%
ratios = np.exp([estimate(graphs[0], square, 3) for _ in range(2500)])
assert average(ratios).distance(np.exp(log_constants[0] - log_I)) < LIMIT

# %% tags=["nbval-ignore-output"]
exact = enumeration.enumerate_posterior(Y.T @ Y, len(Y))
truth = Estimate(*map(pairs, exact.edge_probabilities()))
ours, packaged = chain(800), run(wwa.Nodewise(), Y, 20_000, seed=11)[0]
shown = {
    "this notebook": (edge_frequencies(ours), style.BLUE),
    "the package": (edge_frequencies(packaged), colours["nodewise"]),
    "control: no division": (edge_frequencies(chain(250, divide=False)), colours["broken"]),
}
for label, (estimate, _) in shown.items():
    assert (estimate.distance(truth) < LIMIT) != label.startswith("control")
assert edge_frequencies(ours).se.max() < 0.03
assert chain_average(ours).distance(chain_average(packaged)) < LIMIT

# %% tags=["hide-input", "nbval-ignore-output"]
fig, ax = plt.subplots()
pictures.draw_errors(ax, pictures.pair_labels(range(4)), truth, shown)
plt.show()

# %% [markdown]
# ## What the package adds
#
# - **No determinants on the path.** It keeps two numbers for each node, from which exercise 3 gets
#   the ratio of weights. A visit that does not flip then needs no linear algebra.
# - **Other orders and chances.** (11.4) asks only that an order is as likely as its reverse, and
#   that the chances of a flip and of its undoing have the ratio $\hat R$. The package visits the
#   nodes forwards or backwards, which lets it weigh eight at once. It flips with the chance
#   $1 \wedge \hat R$, and less often where the edge is improbable, to save auxiliary draws. Its
#   $\hat r$ follows a straight line through the values of (6.4).
# - **A warm-up in phases.** From a distant start, a walk makes so many flips that (11.6) hardly
#   ever accepts. The first part of warm-up therefore skips the exchange step. The second learns
#   $\kappa$, and scales down every chance of a flip if acceptance stays low.
# - **Approximate auxiliary draws on dense graphs.** The move is exact if $K^0$ is. Where rejection
#   is too dear, $K^0$ comes from a few Gibbs updates of a prior state that the chain carries along.
#   Four nodes cannot test that; the [calibration notebook](../experiments/calibration.ipynb) bounds
#   its bias on large graphs.
#
# ## What comes next
#
# The [benchmark](../experiments/benchmark.ipynb) measures what the nodewise move gains. The move
# still holds $A$ fixed, and where variables are very strongly correlated that is enough to hold an
# edge in place. [Notebook 12](12_triangles.ipynb) integrates out another part of $K$ to free it.
#
# ## Exercises
#
# ### Exercise 1
#
# *Pencil.* From the matrices drawn above, find the weight of $S = \{2\}$ by hand. If the graphs are
# equally likely and $S$ is empty, what is the chance that a visit to node 2 adds the edge?
#
# <details><summary>Solution</summary>
#
# $M = D^*_{33} C_{22} = 3.72 \times 0.25 = 0.93$ and $b = 2.53$. So
# $m = \sqrt{2\pi / 0.93}\, \exp\{2.53^2 / (2 \times 0.93)\} = 2.60 \times 31.2 = 81$. The two nodes
# have no common neighbour, so $\hat r = 1/4$ and $\hat R = 20.3$. The chance is
# $20.3 / 21.3 = 0.95$.
#
# </details>
#
# ### Exercise 2
#
# *Pencil.* Let $D = I$, and let a move add the single edge $(i, j)$ to a node $j$ that has no
# neighbours. If node $i$ has none either, show that $R_2 = 1$ with $\bar m$, so that the move is
# never rejected. What is $R_2$ with $m$?
#
# <details><summary>Solution</summary>
#
# Node $i$ is alone in $A$, so $C_{ii} = 1/K_{ii}$ and $m(\{i\}) = \sqrt{2\pi K_{ii}}$. By (11.7),
# $\bar m(\{i\}) = \sqrt{2\pi}\; \mathbb E \sqrt{\chi^2(\delta)}$, which is $1/\hat r$ for $d = 0$.
# The empty set has the weight 1, so (11.6) gives $R_2 = 1$. With $m$ it is
# $\mathbb E \sqrt{\chi^2(\delta)} / \sqrt{K^0_{ii}}$, which rejects some moves for no reason.
#
# </details>
#
# ### Exercise 3
#
# *Code.* For a node $i$ outside $S$, let $v = C_{ii} - C_{iS} C_{SS}^{-1} C_{Si}$ and
# $\varepsilon = D_{ij} - C_{iS} C_{SS}^{-1} b$. Check on our example that adding $i$ to $S$
# multiplies the weight by $\sqrt{2\pi / (D_{jj} v)}\, \exp\{\varepsilon^2 / (2 D_{jj} v)\}$.

# %% tags=["hide-cell"]
for S, i in product(subsets, range(3)):
    if not S[i]:
        slopes = np.linalg.solve(C[S][:, S], C[S, i])
        v, epsilon = C[i, i] - slopes @ C[S, i], rate_post[i, 3] - slopes @ rate_post[S, 3]
        scale = rate_post[3, 3] * v
        gain = log_m(S | (np.arange(4) == i), C, rate_post, 3) - log_m(S, C, rate_post, 3)
        assert np.isclose(gain, np.log(2 * np.pi / scale) / 2 + epsilon**2 / (2 * scale))
