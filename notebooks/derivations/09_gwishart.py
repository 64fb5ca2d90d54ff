# %% [markdown]
# # 9. G-Wishart sampling: how does one draw a precision matrix?
#
# The exchange step is exact only if its auxiliary draw is. And between flips, the chain has to move
# $K$ about in the posterior of its graph.
#
# Cut the graph at its complete separators, and draw each piece by rejection on the Cholesky factor;
# where a piece is too dense for that, a Gibbs sampler gets close. The iterative sampler that the
# paper uses, and calls exact, does not draw from the G-Wishart.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import wwa
from support import enumeration, internals, pictures, simulate, small, style
from support.evidence import LIMIT, average, chain_average, pairs

style.use()
rng = np.random.default_rng(9)
df, size, square, identity = 3.0, 20_000, small.cycle(4), np.eye(4)
Y = small.observations()
df_post, rate_post = df + len(Y), identity + Y.T @ Y

# %% [markdown]
# ## Two laws that any sampler must obey
#
# A wrong sampler returns matrices that look as good as any, so we need tests first.
#
# **The trace.** Substitute $K \to K/\lambda$ in the integral $I_G(\delta, \lambda D)$. The
# determinant gives $p(\delta/2 - 1)$ powers of $1/\lambda$, and the $p + \lvert E \rvert$ free
# entries one each. So $I_G(\delta, \lambda D) / I_G(\delta, D) = \lambda^{-\eta/2}$, with
# $\eta = p\delta + 2\lvert E \rvert$. For $\lambda = 1 - 2t$, the left side is the mean of
# $\exp\{t \operatorname{tr}(KD)\}$, and the right side is the moment generating function of a
# $\chi^2(\eta)$:
#
# $$
# \operatorname{tr}(KD) \sim \chi^2(p\delta + 2\lvert E \rvert). \tag{9.1}
# $$
#
# **The diagonal.** For $D = I$, we saw in (1.4) that
#
# $$
# K_{jj} \sim \chi^2(\delta + \deg j), \quad \text{independently for all } j. \tag{9.2}
# $$
#
# A $\chi^2(\eta)$ has mean $\eta$ and variance $2\eta$. On the 4-cycle with $\delta = 3$, then, the
# trace must have mean 20 and variance 40, and the diagonal entries must be uncorrelated. The
# functions below say by how many standard errors some draws miss.


# %%
def trace_law(K, G, df, rate, mean=average):
    eta = len(G) * df + G.sum()  # G holds each edge twice.
    z = (np.sum(K * rate, axis=(1, 2)) - eta) / np.sqrt(2 * eta)
    return mean(np.column_stack([z, z**2 - 1])).distance(0.0)


def diagonal_law(K, G, df, mean=average):
    eta = df + G.sum(axis=0)
    z = (np.diagonal(K, axis1=1, axis2=2) - eta) / np.sqrt(2 * eta)
    return mean(np.hstack([z, z**2 - 1, pairs(z[:, :, None] * z[:, None, :])])).distance(0.0)


# %% [markdown]
# ## Rejection
#
# For $D = I$, the density (2.3) of the free entries of $\Phi$ is proportional to
#
# $$
# \prod_a \Phi_{aa}^{\delta + \nu_a - 1} e^{-\Phi_{aa}^2/2}
# \prod_{\text{edges}} e^{-\Phi_{aw}^2/2}
# \prod_{\text{non-free}} e^{-\Phi_{aw}^2/2}. \tag{9.3}
# $$
#
# The first two products describe independent variables: $\Phi_{aa}^2 \sim \chi^2(\delta + \nu_a)$,
# and a standard normal for each edge. The third is at most 1. So draw from the first two, compute
# the non-free entries by (2.1), and keep the result with the third as its probability. What is kept
# has a density proportional to all three, and is an exact draw
# ([Wang and Carvalho, 2010](../../docs/references.md#wang-2010)).
#
# The factor in [notebook 2](02_cholesky.ipynb) has the non-free entries 0 and 0.5, so it would be
# kept with probability $e^{-1/8} = 0.88$. The *average* of that probability is $I_G$ over the known
# integral of the first two products, which is how the enumeration estimates $I_G$
# ([Atay-Kayis and Massam, 2005](../../docs/references.md#atay-kayis-2005)).


# %%
def propose(G, size):
    """Return matrices drawn from the first two products of (9.3), and the third."""
    Phi = rng.standard_normal((size, *G.shape)) * np.triu(G)
    for a in range(len(G)):
        Phi[:, a, a] = np.sqrt(rng.chisquare(df + G[a, a:].sum(), size))
        fixed = np.triu(~G, 1)[a]
        overlap = np.sum(Phi[:, :a, [a]] * Phi[:, :a, fixed], axis=1)
        Phi[:, a, fixed] = -overlap / Phi[:, a, [a]]
    return Phi.mT @ Phi, np.exp(-np.sum((Phi * np.triu(~G, 1)) ** 2, axis=(1, 2)) / 2)


def keep(K, chance):
    return K[rng.random(len(K)) < chance]


proposed, chance = propose(square, 5 * size)
rejection = keep(proposed, chance)
print(f"kept on the 4-cycle: {chance.mean():.0%}")
assert np.allclose(rejection[:, [0, 1], [2, 3]], 0)
assert max(trace_law(rejection, square, df, identity), diagonal_law(rejection, square, df)) < LIMIT

# A control: keep every proposal.
assert diagonal_law(proposed, square, df) > LIMIT

# %% [markdown]
# ## Fill
#
# A non-free entry $\Phi_{aw}$ is zero unless some earlier row is non-zero in both columns $a$ and
# $w$. Those that are not zero are called **fill**, and only they cause rejections. Their number
# depends on the order of the nodes, which is ours to choose. Here are the factors of one star, in
# two orders: free entries are blue, and fill is orange.

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 4, figsize=(8, 2.3))
for (left, right), hub in zip(axes.reshape(2, 2), (0, 4), strict=True):
    star = small.graph(5, [(hub, leaf) for leaf in range(5) if leaf != hub])
    K, chance = propose(star, 2000)
    free = np.triu(star | np.eye(5, dtype=bool))
    fill = ~np.isclose(np.linalg.cholesky(K[0]).T, 0) & ~free
    pictures.draw_graph(left, star, "hub last" if hub else "hub first", shaded=[hub])
    shades = {style.SKY: free, style.ORANGE: fill}
    pictures.draw_matrix(right, np.full((5, 5), ""), f"{chance.mean():.0%} kept", shades)
plt.show()

# %% [markdown]
# A decomposable graph has an order with no fill, and is then never rejected. A cycle needs $p - 3$
# fill entries, most of them tiny. A dense random graph needs so many that rejection is hopeless,
# even in an order that is chosen with care.

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6, 3))
families = {
    "cycle": small.cycle,
    "random, 3 neighbours a node": lambda p: simulate.random_graph(p, p, 3 / (p - 1)),
    "random, half of all pairs": lambda p: simulate.random_graph(p, p, 0.5),
}
nodes = [6, 10, 14, 18, 22]
for label, family in families.items():
    kept = []
    for G in map(family, nodes):
        order = [node for node, _, _ in enumeration.eliminate(G)]
        kept.append(propose(G[np.ix_(order, order)], 1000)[1].mean())
    ax.semilogy(nodes, kept, "o-", ms=4, label=label)
ax.set(xlabel="nodes", ylabel="estimated share kept", xticks=nodes)
ax.legend()
plt.show()

# %% [markdown]
# ## Any rate matrix
#
# In the posterior $D$ is not diagonal, and the entries of a row of $\Phi$ are correlated. Row $a$
# enters (2.3) through $\exp(-\tfrac12 \Phi_{a\cdot} D \Phi_{a\cdot}^\top)$, a Gaussian curve with
# precision $D$. (The row is zero before column $a$, so in the steps below $D$ is the block from
# node $a$ on.) The row has three parts: its pivot, its non-free entries and its free entries. We
# split the curve in that order, as one splits any joint density into conditional ones.
#
# **1. The tool.** Complete the square in the last part of a vector $x = (x_1, x_2)$:
#
# $$
# \begin{aligned}
# x^\top D x = {} & x_1^\top (D_{11} - D_{12} D_{22}^{-1} D_{21})\, x_1 \\
# & + (x_2 + D_{22}^{-1} D_{21} x_1)^\top D_{22}\, (x_2 + D_{22}^{-1} D_{21} x_1).
# \end{aligned}
# $$
#
# The matrix in the first term is the **Schur complement** of $D$ on part 1 given part 2. The second
# term says that, given $x_1$, $x_2$ is Gaussian with mean $-D_{22}^{-1} D_{21} x_1$ and precision
# $D_{22}$. Equation (2.5) is the case of one entry in each part.
#
# **2. The free entries.** Let $x_2$ be the free entries, and $x_1$ the pivot and the non-free ones.
# The second term is a Gaussian that we can draw from, and its integral does not depend on $x_1$.
#
# **3. The non-free entries.** Use the tool again on the first term, now with the non-free entries
# as $x_2$. We cannot draw these, since the zeros of $K$ dictate them. So their term stays behind,
# as a factor $\exp(-\text{square}/2) \le 1$ in the probability of keeping the draw.
#
# **4. The pivot.** What remains is $\Phi_{aa}^2$ times a number, a Schur complement again. With the
# power of $\Phi_{aa}$ in (2.3), that product is $\chi^2(\delta + \nu_a)$.
#
# To draw the row, go backwards: pivot, non-free entries, free entries.


# %%
def split(D, n):
    """Complete the square after the first n entries; return the Schur complement and the slopes."""
    slopes = -np.linalg.solve(D[n:, n:], D[n:, :n])
    return D[:n, :n] + D[:n, n:] @ slopes, slopes


def propose_any(G, df, rate, size):
    Phi, squares = np.zeros((size, *G.shape)), np.zeros(size)
    for a in range(len(G)):
        fixed, free = np.flatnonzero(np.triu(~G, 1)[a]), np.flatnonzero(np.triu(G)[a])
        row = np.r_[a, fixed, free]
        outer, free_slopes = split(rate[np.ix_(row, row)], 1 + len(fixed))  # Step 2.
        number, fixed_slopes = split(outer, 1)  # Step 3.

        Phi[:, a, a] = np.sqrt(rng.chisquare(df + len(free), size) / number[0, 0])
        overlap = np.sum(Phi[:, :a, [a]] * Phi[:, :a, fixed], axis=1)
        Phi[:, a, fixed] = -overlap / Phi[:, a, [a]]
        miss = Phi[:, a, fixed] - Phi[:, a, [a]] @ fixed_slopes.T
        squares += np.sum(miss @ outer[1:, 1:] * miss, axis=1)
        root = np.linalg.cholesky(np.linalg.inv(rate[np.ix_(free, free)]))
        noise = rng.standard_normal((size, len(free))) @ root.T
        Phi[:, a, free] = Phi[:, a, np.r_[a, fixed]] @ free_slopes.T + noise
    return Phi.mT @ Phi, np.exp(-squares / 2)


# %% [markdown]
# One more freedom helps. $K$ is zero off the graph, so $\operatorname{tr}(KD)$ ignores the entries
# of $D$ there, and changing them leaves the law as it is. It does change the proposal. The
# **$G$-completion** of $D$ chooses them so that $D^{-1}$ is zero off the graph. An ordinary Wishart
# matrix has a mean proportional to $D^{-1}$, so this aims the proposal at matrices that have the
# right zeros already.

# %%
completed = enumeration.completion(square, rate_post)

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 3, figsize=(8, 2.8))
off_graph = {style.ORANGE: ~square & (identity == 0)}
pictures.draw_matrix(axes[0], rate_post, "$D^*$", off_graph)
pictures.draw_matrix(axes[1], completed, "its completion on the 4-cycle", off_graph)
pictures.draw_matrix(axes[2], np.linalg.inv(completed), "the inverse of that", off_graph)
plt.show()

# %%
for name, rate in [("D*", rate_post), ("its completion", completed)]:
    proposed, chance = propose_any(square, df_post, rate, 5 * size)
    posterior = keep(proposed, chance)
    print(f"kept with {name}: {chance.mean():.0%}")
    assert np.allclose(posterior[:, [0, 1], [2, 3]], 0)
    assert trace_law(posterior, square, df_post, rate_post) < LIMIT

# The control again: keep every proposal.
proposed, _ = propose_any(square, df_post, rate_post, size)
assert trace_law(proposed, square, df_post, rate_post) > LIMIT

# %% [markdown]
# ## Decomposition
#
# Suppose that a complete set of nodes $\mathcal S$ cuts the graph into two parts, $\mathcal A$ and
# $\mathcal B$, which overlap in $\mathcal S$. Below, $\mathcal S = \{2, 3\}$ and
# $\mathcal A = \{0, 1, 2, 3\}$. Put the nodes that are only in $\mathcal A$ first.

# %%
edges = [(0, 1), (1, 3), (3, 2), (2, 0), (2, 4), (3, 4), (4, 5), (5, 7), (7, 6), (6, 4)]
G = small.graph(8, edges)

# %% tags=["hide-input"]
places = np.array([(0, 1), (0, -1), (2, 1), (2, -1), (3.7, 0), (5.2, 1), (5.2, -1), (6.7, 0)])

non_zero = ~np.isclose(np.linalg.cholesky(propose(G, 1)[0][0]).T, 0)
top = np.arange(8)[:, None] < 2
fig, (left, right) = plt.subplots(1, 2, figsize=(8, 3), width_ratios=[1.6, 1])
pictures.draw_graph(left, G, "a graph with the separator {2, 3}", places=places, shaded=[2, 3])
shades = {style.GREEN: non_zero & top, style.PURPLE: non_zero & ~top}
marks = np.where(non_zero & np.triu(~G, 1), "×", "")
pictures.draw_matrix(right, marks, "its factor Φ (× is fill)", shades)
plt.show()

# %% [markdown]
# The green rows are zero outside the columns of $\mathcal A$. So the only entries further down that
# they could fix lie within $\mathcal S$, and those are all free. The density (2.3) therefore splits
# into two independent blocks of rows:
#
# - the pink rows are the factor of a G-Wishart on $\mathcal B$;
# - the green rows are what they would be in a G-Wishart on $\mathcal A$ alone, whose remaining rows
#   would be the factor of a Wishart on $\mathcal S$.
#
# Integrating gives $I_G = I_{\mathcal A} I_{\mathcal B} / I_{\mathcal S}$, and for a decomposable
# graph repeating that gives (1.3). To sample, draw $K^{\mathcal A}$ and $K^{\mathcal B}$
# independently, and take away from the first what its rows for $\mathcal S$ contribute. As in
# (7.3), the last rows of a factor contribute the inverse of their block of the covariance. With
# each term padded with zeros,
#
# $$
# K = K^{\mathcal A} - \big\{(K^{\mathcal A})^{-1}_{\mathcal{SS}}\big\}^{-1} + K^{\mathcal B}.
# \tag{9.4}
# $$
#
# Our $\mathcal B$ can be cut again, at node 4. The pieces that cannot be cut are the **atoms**:
# here two squares and a triangle. Rejecting each on its own adds their costs, where rejecting the
# whole graph would multiply them.

# %%
atoms = [([4, 5, 6, 7], []), ([2, 3, 4], [4]), ([0, 1, 2, 3], [2, 3])]  # With their separators.
glued = np.zeros((size // 2, 8, 8))
for atom, separator in atoms:
    piece = keep(*propose(G[np.ix_(atom, atom)], size))[: size // 2]
    glued[:, *np.ix_(atom, atom)] += piece
    within = np.ix_(*[np.flatnonzero(np.isin(atom, separator))] * 2)
    if separator:
        glued[:, *np.ix_(separator, separator)] -= np.linalg.inv(np.linalg.inv(piece)[:, *within])
assert max(trace_law(glued, G, df, np.eye(8)), diagonal_law(glued, G, df)) < LIMIT

# %% [markdown]
# The exchange step gains even more. The constants of the atoms that do not contain the edge cancel
# from $r$, so its draw may leave those atoms out.
#
# ## Gibbs: one node at a time
#
# When an atom is too dense for rejection, we redraw one column of $K$ given the others. Let $S$ be
# the neighbours of node $j$, and $k = K_{Sj}$ the free entries of its column. Let $A$ be $K$
# without row and column $j$, and $C = A^{-1}$.

# %% tags=["hide-input"]
names = np.array(
    [["A", "A", "A", "k"], ["A", "A", "A", "0"], ["A", "A", "A", "k"], ["k", "0", "k", "$K_{jj}$"]]
)
fig, (left, right) = plt.subplots(1, 2, figsize=(5.5, 2.4))
pictures.draw_graph(left, square, "j = 3, S = {0, 2}", shaded=[3])
pictures.draw_matrix(right, names, "$K$", {style.SKY: (names != "A") & (names != "0")})
plt.show()

# %% [markdown]
# The determinant is $\lvert K \rvert = \lvert A \rvert\, \gamma$, where
# $\gamma = K_{jj} - k^\top C_{SS} k$ is the Schur complement on $j$, the $\Phi_{jj}^2$ of
# [notebook 3](03_last_pivot.ipynb). The column's share of the trace is $D_{jj} K_{jj} + 2 b^\top k$
# with $b = D_{Sj}$. Replace $K_{jj}$ by $\gamma + k^\top C_{SS} k$, a shift whose Jacobian is 1,
# and write $M = D_{jj} C_{SS}$. The factors of the density that contain the column become
#
# $$
# \gamma^{\delta/2 - 1} e^{-D_{jj} \gamma / 2}
# \times \exp\big(-\tfrac12 k^\top M k - b^\top k\big).
# $$
#
# $K$ is positive definite for any $k$ and any $\gamma > 0$. So, independently,
#
# $$
# k \sim \mathcal N(-M^{-1} b,\ M^{-1}), \qquad D_{jj} \gamma \sim \chi^2(\delta). \tag{9.5}
# $$
#
# A **sweep** does this for every node in turn. We start many chains at the identity, and watch them
# reach the posterior that rejection gave us.


# %%
def gibbs_sweep(K, G, df, rate):
    for j, S in enumerate(G):
        others = np.arange(len(G)) != j
        C_SS = np.linalg.inv(K[:, others][:, :, others])[:, S[others]][:, :, S[others]]
        M_inverse = np.linalg.inv(rate[j, j] * C_SS)
        noise = np.linalg.cholesky(M_inverse) @ rng.standard_normal((len(K), S.sum(), 1))
        K[:, S, j] = K[:, j, S] = k = noise[..., 0] - M_inverse @ rate[S, j]
        gamma = rng.chisquare(df, len(K)) / rate[j, j]
        K[:, j, j] = gamma + np.einsum("na,nab,nb->n", k, C_SS, k)


gibbs, misses = np.tile(identity, (4000, 1, 1)), []
for _ in range(20):
    gibbs_sweep(gibbs, square, df_post, rate_post)
    misses.append(trace_law(gibbs, square, df_post, rate_post))
print("standard errors from (9.1), sweep by sweep:", np.round(misses[:8]).astype(int))
assert misses[0] > LIMIT > misses[-1]
on_graph = square | (identity == 1)
assert average(gibbs[:, on_graph]).distance(average(posterior[:, on_graph])) < LIMIT

# %% [markdown]
# A sweep leaves the law exactly as it is, so it is a valid substitute for the paper's fresh draw of
# $K$ from the *posterior*. But from anywhere else it only converges to that law, so as a source of
# auxiliary *prior* draws it is an approximation. The package's `"auto"` method uses rejection where
# it can afford to and Gibbs elsewhere, and a fit reports the share of exact draws as `exact_share`.
#
# ## The law of a clique
#
# The same argument frees a whole block. Let $\mathcal C$ be a clique, or any complete set of nodes,
# and $\mathcal O$ the other nodes. In the place of $\gamma$ stands the Schur complement
#
# $$
# H = K_{\mathcal{CC}} - K_{\mathcal{CO}} K_{\mathcal{OO}}^{-1} K_{\mathcal{OC}}
# = (\Sigma_{\mathcal{CC}})^{-1}.
# $$
#
# Hold $K$ fixed outside the block $K_{\mathcal{CC}}$. Then $H$ is that block less a constant, and
# since every entry of the block is free, $H$ may be any positive definite matrix. Also
# $\lvert K \rvert = \lvert K_{\mathcal{OO}} \rvert \lvert H \rvert$, and $\operatorname{tr}(KD)$ is
# $\operatorname{tr}(H D_{\mathcal{CC}})$ plus a constant. So the density of $H$ is proportional to
# $f(H; \delta, D_{\mathcal{CC}})$, whatever we held fixed:
#
# $$
# H \sim W_{\text{complete}}(\delta, D_{\mathcal{CC}}), \quad
# \text{independently of } K \text{ outside } K_{\mathcal{CC}}. \tag{9.6}
# $$
#
# That is an ordinary Wishart, with $\delta + \lvert \mathcal C \rvert - 1$ degrees of freedom and
# the scale $(D_{\mathcal{CC}})^{-1}$. For a single node it is (3.2). It gives a Gibbs update of the
# whole block, and [notebook 12](12_triangles.ipynb) builds a move on it. We check its mean, and
# that $H$ is uncorrelated with the diagonal outside. The controls are a pair that is not joined,
# and $K_{\mathcal{CC}}$ in the place of $H$.


# %%
def dependence(X, K, nodes):
    """Return the largest correlation of X with the diagonal of K outside the nodes, in errors."""
    outside = np.delete(K.diagonal(axis1=1, axis2=2), nodes, axis=1)
    correlations = np.corrcoef(X.reshape(len(K), -1).T, outside.T)
    return np.abs(correlations[: X[0].size, X[0].size :]).max() * np.sqrt(len(K))


def clique_law(K, nodes, df, rate):
    block = np.ix_(nodes, nodes)
    H = np.linalg.inv(np.linalg.inv(K)[:, *block])
    mean = (df + len(nodes) - 1) * np.linalg.inv(rate[block])
    return max(average(H).distance(mean), dependence(H, K, nodes))


K = posterior[:size]
for clique in ([0, 1], [1, 2], [2, 3], [0, 3]):
    assert clique_law(K, clique, df_post, rate_post) < LIMIT
assert clique_law(glued, [2, 3, 4], df, np.eye(8)) < LIMIT
assert clique_law(K, [0, 2], df_post, rate_post) > LIMIT
assert dependence(K[:, :2, :2], K, [0, 1]) > LIMIT

# %% [markdown]
# ## The sampler that is not exact
#
# [Lenkoski (2013)](../../docs/references.md#lenkoski-2013) proposed an appealing shortcut, on which
# the paper relies. Draw a Wishart matrix $K^{\text{full}}$ on the complete graph, and invert it.
# Take the $G$-completion of that covariance, and invert again. The code finds the completion by
# repeatedly regressing each node on its neighbours.


# %%
def lenkoski(G, size, sweeps=15):
    vectors = rng.standard_normal((size, int(df) + len(G) - 1, len(G)))
    start = np.linalg.inv(vectors.mT @ vectors)
    Sigma = start.copy()
    for j in np.tile(np.arange(len(G)), sweeps):
        slopes = np.linalg.solve(Sigma[:, G[j]][:, :, G[j]], start[:, G[j], j, None])
        Sigma[:, j] = Sigma[:, :, j] = (Sigma[:, :, G[j]] @ slopes)[..., 0]
        Sigma[:, j, j] = start[:, j, j]
    return np.linalg.inv(Sigma)


iterated = lenkoski(square, size)
assert np.quantile(np.abs(iterated[:, 0, 2]), 0.99) < 1e-3  # The iteration has converged.
H = np.linalg.inv(np.linalg.inv(iterated)[:, :2, :2])
assert average(H).distance((df + 1) * np.eye(2)) < LIMIT  # A clique has the mean of (9.6).
assert trace_law(iterated, square, df, identity) > LIMIT
assert diagonal_law(iterated, square, df) > LIMIT

print("           mean of tr K   variance   correlation of K_00 and K_22")
print(f"{'the laws':10} {20:10.1f} {40:12.1f} {0:10.2f}")
for name, K in [("rejection", rejection), ("Lenkoski", iterated)]:
    trace = np.trace(K, axis1=1, axis2=2)
    correlation = np.corrcoef(K[:, 0, 0], K[:, 2, 2])[0, 1]
    print(f"{name:10} {trace.mean():10.1f} {trace.var():12.1f} {correlation:10.2f}")

# %% [markdown]
# It breaks (9.1) and (9.2). The completion keeps $\Sigma_{\mathcal{CC}}$ for every clique, so each
# $H$ by itself has the law in (9.6). What goes wrong is the dependence between cliques, as exercise
# 1 shows on two nodes. Decomposing first, as the paper does, cures that between atoms, but not
# within one. See also [Tjelmeland and Kvaløy (2025)](../../docs/references.md#tjelmeland-2025).
#
# ## The package
#
# `wwa.sample_gwishart` offers all three methods; Lenkoski's is there to reproduce the paper. All
# three face the laws on a 10-cycle, and the two that pass go on to our graph of three atoms with a
# full rate matrix. The compiled decomposition must also find those atoms.

# %% tags=["nbval-ignore-output"]
assert sorted(internals.atoms(G)) == sorted(atom for atom, _ in atoms)

ring = small.cycle(10)
rate = np.eye(8) + 2 * 0.7 ** np.abs(np.subtract.outer(np.arange(8), np.arange(8)))
colours = {"exact": style.BLUE, "gibbs": style.GREEN, "lenkoski": style.COLOURS["broken"]}

fig, ax = plt.subplots(figsize=(7, 3))
bins = np.linspace(10, 100, 46)
ax.fill_between(bins, stats.chi2.pdf(bins, 10 * df + ring.sum()), color="0.85", label="law (9.1)")
for method, colour in colours.items():
    K = wwa.sample_gwishart(ring, df, size=size // 2, method=method, seed=9)
    misses = [
        trace_law(K, ring, df, np.eye(10), chain_average),
        diagonal_law(K, ring, df, chain_average),
    ]
    if method == "lenkoski":
        assert min(misses) > LIMIT
    else:
        other = wwa.sample_gwishart(G, 5.0, rate, size=size // 2, method=method, seed=9)
        assert max(*misses, trace_law(other, G, 5.0, rate, chain_average)) < LIMIT
    heights = np.histogram(np.trace(K, axis1=1, axis2=2), bins)[0] / len(K) / 2
    ax.stairs(heights, bins, color=colour, label=method, linewidth=1.5)
ax.set(xlabel="tr $K$ on the 10-cycle", ylabel="density")
ax.legend()
plt.show()

# %% [markdown]
# ## What comes next
#
# We have an exact draw for the exchange step, and a Gibbs sweep for $K$ given the graph. Those were
# the last two parts, and [notebook 10](10_algorithm.ipynb) assembles the sampler. What an inexact
# draw does to a posterior is measured under [findings](../experiments/findings.ipynb).
#
# ## Exercises
#
# ### Exercise 1
#
# *Pencil.* Take two nodes with no edge, $\delta = 3$ and $D = I$. Show that Lenkoski's sampler
# returns $K_{jj} = K^{\text{full}}_{jj} (1 - \rho^2)$, where
# $\rho^2 = (K^{\text{full}}_{01})^2 / (K^{\text{full}}_{00} K^{\text{full}}_{11})$. By (1.4), the
# two $K^{\text{full}}_{jj}$ are $\chi^2(4)$ and independent of each other and of $\rho$, and
# $1 - \rho^2$ has mean $3/4$ and mean square $5/8$. Find the correlation of $K_{00}$ and $K_{11}$.
#
# <details><summary>Solution</summary>
#
# The completion on the empty graph is the diagonal, so $K_{jj} = 1/\Sigma_{jj}$, and the formula
# for a $2 \times 2$ inverse gives the claim. By (3.2) each $K_{jj}$ is $\chi^2(3)$, as it should
# be, with mean 3 and variance 6. But their product has the mean $4 \times 4 \times 5/8 = 10$. So
# the covariance is 1 and the correlation $1/6$, where (9.2) demands 0.
#
# </details>
#
# ### Exercise 2
#
# *Pencil.* Number a 5-cycle in order around the ring. Which entries of $\Phi$ are fill? Would
# another order have fewer?
#
# <details><summary>Solution</summary>
#
# Row 0 is non-zero in columns 1 and 4, so $\Phi_{14}$ is fill. Then row 1 is non-zero in columns 2
# and 4, so $\Phi_{24}$ is. Row 2 reaches $\Phi_{34}$, which is an edge. No order does better:
# whichever node goes first, its row joins its two neighbours and leaves a cycle that is shorter by
# one, until a triangle remains. That makes $p - 3$.
#
# </details>
#
# ### Exercise 3
#
# *Code.* Join ten 4-cycles in a row, each sharing one node with the next. How many proposals of a
# single 4-cycle does one draw need, on average, if each atom is rejected on its own? Predict the
# share that is kept if the whole graph is rejected at once, and check it with `propose`.

# %% tags=["hide-cell"]
links = [(0, 1), (0, 2), (1, 3), (2, 3)]
necklace = small.graph(31, [(3 * n + a, 3 * n + b) for n in range(10) for a, b in links])
one, whole = average(propose(square, 5 * size)[1]), average(propose(necklace, 2000)[1])
print(f"atom by atom: {10 / one.value:.0f} squares; all at once: {10 / whole.value:.0f} squares")
print(f"kept all at once: {whole.value:.2f}, predicted {one.value**10:.2f}")
assert abs(whole.value - one.value**10) < LIMIT * np.hypot(whole.se, 10 * one.value**9 * one.se)
