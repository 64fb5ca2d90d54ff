# %% [markdown]
# # 2. The conditional Bayes factor: what do the data say about one edge?
#
# Comparing two graphs by (1.2) means integrating over the whole of $K$, which we cannot do. Here we
# hold nearly all of $K$ fixed, and integrate over two entries only.
#
# Put the edge's two nodes last and take the Cholesky factor of $K$. The edge then comes down to one
# entry, which is Gaussian if the edge is present and pinned to one value if it is absent. The
# evidence for the edge, $N$, is the area under that Gaussian over its height at the pinned value,
# times a Jacobian.

# %%
import math

import matplotlib.pyplot as plt
import numpy as np
from scipy import integrate, stats

from support import internals, literal, pictures, play, small, style
from support.evidence import LIMIT, average

style.use()
rng = np.random.default_rng(2)

# %% [markdown]
# ## A factor by hand
#
# Positive definiteness is an awkward constraint: [notebook 1](01_model.ipynb) showed how the room
# for one entry of $K$ depends on the others. The **Cholesky factor** removes it. Every positive
# definite matrix can be written in exactly one way as $K = \Phi^\top \Phi$, with $\Phi$ upper
# triangular and positive on its diagonal. And *any* such $\Phi$ gives a positive definite $K$. Here
# is a matrix on the 4-cycle, with its factor.

# %%
G, K = small.cycle(4), small.precision()
Phi = np.linalg.cholesky(K).T  # NumPy returns the lower triangle.


# %% tags=["hide-input"]
def roles(G):
    return {style.SKY: np.triu(G | np.eye(len(G), dtype=bool)), style.ORANGE: np.triu(~G, 1)}


fig, axes = plt.subplots(1, 3, figsize=(8, 2.7))
pictures.draw_graph(axes[0], G, "$G$")
pictures.draw_matrix(axes[1], K, "$K$", roles(G))
pictures.draw_matrix(axes[2], Phi, r"$\Phi$: free (blue), non-free (orange)", roles(G))
plt.show()

# %% [markdown]
# An entry of $K$ is the dot product of two columns of $\Phi$. Column $a$ stops at row $a$, so for
# $a \le w$,
#
# $$
# K_{aw} = \Phi_{aa} \Phi_{aw} + \sum_{l < a} \Phi_{la} \Phi_{lw}. \tag{2.1}
# $$
#
# That lets you find $\Phi$ one row at a time. Try it:
#
# - Row 0 has nothing above it. $\Phi_{00}^2 = 4$ gives $\Phi_{00} = 2$, and the row is that of $K$
#   divided by 2.
# - In row 1, $\Phi_{11}^2 + 1^2 = 5$ gives $\Phi_{11} = 2$, and $2 \Phi_{12} + 1 \times 0 = 2$
#   gives $\Phi_{12} = 1$.
# - The graph has no edge $(1, 3)$, so $2 \Phi_{13} + 1 \times (-1) = 0$, and $\Phi_{13} = 0.5$.
#
# The last step shows the price of the factor: a zero of $K$ need not be a zero of $\Phi$. Where the
# graph has an edge, $\Phi_{aw}$ is **free** to take any value, and the diagonal entries, the
# *pivots*, any positive value. Where it has none, $K_{aw} = 0$ forces
# $\Phi_{aw} = -\sum_{l<a} \Phi_{la} \Phi_{lw} / \Phi_{aa}$. Such a **non-free** entry depends only
# on the rows above it and on its own row's pivot, so the free entries determine $K$, one row after
# another.


# %%
def free_places(G):
    return np.triu(G) | np.eye(len(G), dtype=bool)


def complete(free, G):
    """Return Phi from its free entries, listed row by row."""
    Phi = np.zeros(G.shape)
    Phi[free_places(G)] = free
    for a, w in np.argwhere(np.triu(~free_places(G))):
        Phi[a, w] = -Phi[:a, a] @ Phi[:a, w] / Phi[a, a]
    return Phi


assert np.allclose(complete(Phi[free_places(G)], G), Phi)

# %% [markdown]
# ## The order matters
#
# A non-free entry that is not zero is called **fill**. By (2.1) it arises at $(a, w)$ when some
# earlier row has entries in both columns. So how much there is depends on the order of the nodes.
# Take a star, and slide its hub from the first place to the last. The hub's row fills in every pair
# of the nodes that come after it.


# %%
def star(hub):
    """Return a star on six nodes, and where the factor of a matrix on it is not zero."""
    G = small.graph(6, [(hub, leaf) for leaf in range(6) if leaf != hub])
    return G, complete(rng.uniform(1, 2, free_places(G).sum()), G) != 0


for hub in range(6):
    spokes, nonzero = star(hub)
    assert np.sum(nonzero & ~free_places(spokes)) == math.comb(5 - hub, 2)

# %% tags=["hide-input", "nbval-ignore-output"]
fig, axes = plt.subplots(1, 2, figsize=(6.5, 3))


def draw_fill(hub):
    G, nonzero = star(hub)
    fill = nonzero & ~free_places(G)
    dashed = [tuple(pair) for pair in np.argwhere(fill)]
    pictures.draw_graph(axes[0], G, f"the hub is node {hub}", dashed=dashed, shaded=[hub])
    colours = {style.SKY: free_places(G), style.ORANGE: fill}
    marks = np.where(fill, "fill", np.where(nonzero, "free", ""))
    pictures.draw_matrix(axes[1], marks, rf"$\Phi$: entries of fill, {fill.sum()}", colours)


play.slider(fig, draw_fill, range(6), "place of the hub")

# %% [markdown]
# We may choose the order as we like, and shall soon make use of that. First we need the density of
# the free entries.
#
# ## The density of the factor
#
# A change of variables multiplies a density by its Jacobian, the determinant of the matrix of
# derivatives. With two nodes and their edge, $K_{00} = \Phi_{00}^2$, $K_{01} = \Phi_{00} \Phi_{01}$
# and $K_{11} = \Phi_{01}^2 + \Phi_{11}^2$, so
#
# $$
# \frac{\partial (K_{00}, K_{01}, K_{11})}{\partial (\Phi_{00}, \Phi_{01}, \Phi_{11})}
# = \begin{pmatrix}
# 2\Phi_{00} & 0 & 0 \\ \Phi_{01} & \Phi_{00} & 0 \\ 0 & 2\Phi_{01} & 2\Phi_{11}
# \end{pmatrix}.
# $$
#
# It is triangular, and that is so for any graph. List the free entries of $K$ and of $\Phi$ row by
# row. By (2.1), each entry of $K$ depends on its counterpart in $\Phi$ and on entries earlier in
# the list, never on later ones. The determinant is then the product of the diagonal: $2\Phi_{aa}$
# for each node $a$, and $\Phi_{aa}$ for each edge from $a$ to a later node. If node $a$ has $\nu_a$
# later neighbours,
#
# $$
# \left\lvert \frac{\partial K}{\partial \Phi} \right\rvert
# = 2^p \prod_a \Phi_{aa}^{\nu_a + 1}. \tag{2.2}
# $$
#
# Now rewrite the G-Wishart's $f = \lvert K \rvert^{\delta/2-1} \exp\{-\operatorname{tr}(KD)/2\}$.
# The determinant of $K$ is $\prod_a \Phi_{aa}^2$, which gives each pivot the power $\delta - 2$.
# The trace is $\operatorname{tr}(\Phi D \Phi^\top)$, a sum with one term for each row
# $\Phi_{a\cdot}$ of $\Phi$. Multiply by (2.2), and the free entries have the density
#
# $$
# \frac{2^p}{I_G(\delta, D)} \prod_a \Phi_{aa}^{\delta + \nu_a - 1}
# \exp\big(-\tfrac12\, \Phi_{a\cdot} D \Phi_{a\cdot}^\top\big). \tag{2.3}
# $$
#
# We check both against finite differences, at a random factor. The control is the Jacobian of the
# ordinary Wishart, which counts the non-free entries too.


# %%
def jacobian(Phi, G):
    later = np.triu(G).sum(axis=1)
    return np.prod(2 * np.diag(Phi) ** (later + 1))


def log_density(Phi, G, df, rate):
    """Return the log of (2.3), without I_G."""
    later = np.triu(G).sum(axis=1)
    rows = (df + later - 1) * np.log(np.diag(Phi)) - np.diag(Phi @ rate @ Phi.T) / 2
    return len(G) * np.log(2) + rows.sum()


def free_in_K(free):
    Phi = complete(free, G)
    return (Phi.T @ Phi)[free_places(G)]


free, step = rng.uniform(0.5, 2, 8), 1e-6
slopes = [(free_in_K(free + h) - free_in_K(free - h)) / (2 * step) for h in step * np.eye(8)]
numerical, other = np.linalg.det(slopes), complete(free, G)
assert np.isclose(jacobian(other, G), numerical)
assert not np.isclose(jacobian(other, ~np.eye(4, dtype=bool)), numerical)

Y = small.observations()  # Six made-up rows, which the next notebooks use too.
df = 3.0
df_post, rate_post = df + len(Y), np.eye(4) + Y.T @ Y
log_f = small.log_kernel(other.T @ other, df_post, rate_post)
assert np.isclose(log_density(other, G, df_post, rate_post), log_f + np.log(numerical))

# %% [markdown]
# In (2.3) it looks as though the rows were independent. In general they are not, because the
# non-free entries of each row are computed from the rows above.
#
# ## Put the edge last
#
# That dependence runs downwards, so a change at the bottom of $\Phi$ disturbs nothing else. To
# study the pair $(i, j)$, reorder the nodes so that $i$ is last but one and $j$ is last. Write
# $\mathcal O$ for the other nodes. An index goes on naming a node, and not its new place, so the
# bottom corner of the factor is
#
# $$
# \begin{pmatrix} \Phi_{ii} & \Phi_{ij} \\ 0 & \Phi_{jj} \end{pmatrix}.
# $$
#
# As in the paper, write $\Phi_{-f}$ for all of $\Phi$ except $\Phi_{ij}$ and $\Phi_{jj}$; it
# includes $\Phi_{ii}$. The two excepted entries both lie in the last column, and by (2.1) they
# reach just two entries of $K$:
#
# $$
# \begin{aligned}
# K_{ij} &= c + \Phi_{ii} \Phi_{ij},
#   \qquad c = \sum_{l \in \mathcal O} \Phi_{li} \Phi_{lj}, \\
# K_{jj} &= \sum_{l \in \mathcal O} \Phi_{lj}^2 + \Phi_{ij}^2 + \Phi_{jj}^2.
# \end{aligned} \tag{2.4}
# $$
#
# In our example the pair $(2, 3)$ is last already. It has $\Phi_{ii} = 2$ and
# $c = 0 \times (-1) + 1 \times 0.5 = 0.5$, so $K_{23} = 0.5 + 2 \Phi_{23}$. Slide $\Phi_{23}$ and
# watch $K$. At one value, $-0.25$, the edge vanishes.

# %% tags=["hide-input", "nbval-ignore-output"]
fig, axes = plt.subplots(1, 3, figsize=(8, 2.7))


def draw_entry(entry):
    moved = Phi.copy()
    moved[2, 3] = entry
    product, corner = moved.T @ moved, np.zeros((4, 4), dtype=bool)
    corner[2:, 3] = True
    colours = {style.GREY: np.triu(~corner), style.GREEN: corner}
    pictures.draw_matrix(axes[0], moved, r"$\Phi$, with $\Phi_{-f}$ in grey", colours)
    pictures.draw_matrix(
        axes[1], product, r"$K = \Phi^\top \Phi$", {style.GREEN: corner | corner.T}
    )
    pictures.draw_graph(axes[2], product != 0, "$G^+$" if product[2, 3] else "$G^-$")


play.slider(fig, draw_entry, np.arange(-4, 3) / 4, "the entry (2, 3)")

# %% [markdown]
# Only $K_{ij}$ and $K_{jj}$ move with the slider. So if we condition on $\Phi_{-f}$, every other
# entry of $K$ is known. Now write $G^+$ for the graph with the edge, and $G^-$ for the graph
# without it. They differ only in whether $\Phi_{ij}$ is free, and $\Phi_{ij}$ is no part of
# $\Phi_{-f}$. So any value of $\Phi_{-f}$ that is possible in one graph is possible in the other,
# and we can ask which of the two makes it more probable.
#
# What is the law of $\Phi_{ij}$ given $\Phi_{-f}$? It appears in (2.3) only through row $i$, which
# has just two entries. Write out that row's term, and complete the square:
#
# $$
# \begin{aligned}
# \Phi_{i\cdot} D \Phi_{i\cdot}^\top
# &= D_{ii} \Phi_{ii}^2 + 2 D_{ij} \Phi_{ii} \Phi_{ij} + D_{jj} \Phi_{ij}^2 \\
# &= D_{jj} \big(\Phi_{ij} + \Phi_{ii} D_{ij} / D_{jj}\big)^2 + \text{terms in } \Phi_{-f}.
# \end{aligned}
# $$
#
# With the edge, $\Phi_{ij}$ is free and this is the exponent of a normal density. Without it,
# $K_{ij} = 0$ in (2.4) leaves no choice. Hence, given $\Phi_{-f}$,
#
# $$
# \begin{aligned}
# \text{in } G^+\!: \quad & \Phi_{ij} \sim \mathcal N(\mu,\ 1 / D_{jj}),
#   & \mu &= -\Phi_{ii} D_{ij} / D_{jj}, \\
# \text{in } G^-\!: \quad & \Phi_{ij} = \phi_0, & \phi_0 &= -c / \Phi_{ii}.
# \end{aligned} \tag{2.5}
# $$
#
# For the posterior, read $D^*$ for $D$. These are the paper's equations 5a and 5b.
#
# ## The conditional Bayes factor
#
# How much weight does each graph give to the same $\Phi_{-f}$? Take the product in (2.3), leaving
# $I_G$ aside for the moment, and integrate out whichever of $\Phi_{ij}$ and $\Phi_{jj}$ are free.
# The rows of $\mathcal O$ are the same in both graphs. So are the integral over $\Phi_{jj}$ and the
# terms in $\Phi_{-f}$. Only two factors differ:
#
# 1. **The power of $\Phi_{ii}$.** In $G^+$ node $i$ has a later neighbour, so $\nu_i = 1$ and the
#    power is $\delta$. In $G^-$ it has none, and the power is $\delta - 1$.
# 2. **The bell curve** $\exp\{-\tfrac12 D_{jj} (\Phi_{ij} - \mu)^2\}$. In $G^+$ it is integrated,
#    which gives its area, $\sqrt{2\pi / D_{jj}}$. In $G^-$ it is evaluated at $\phi_0$.
#
# Divide the weight in $G^+$ by that in $G^-$. A ratio of the weights of two models is called a
# Bayes factor. Ours differs from the usual one in two ways. It is conditional on $\Phi_{-f}$, where
# the usual one integrates over all of $K$. And it leaves out the normalising constants $I_G$, which
# we put back in (2.7). It is the **conditional Bayes factor**, the paper's equation 2:
#
# $$
# N(K, D) = \Phi_{ii} \sqrt{\frac{2\pi}{D_{jj}}}\,
# \exp\big\{\tfrac12 D_{jj} (\phi_0 - \mu)^2\big\}. \tag{2.6}
# $$
#
# Think of $\sqrt{D_{jj}}\,(\phi_0 - \mu)$ as a $z$-score: how far the value that "no edge" demands
# lies from where a free entry would go. A large score is strong evidence for the edge. More data
# make $D^*_{jj}$ larger, so if the score stays small the square root in front shrinks, and the
# evidence turns against the edge. Notice that $N$ depends on $K$ through $\Phi_{-f}$ alone, and
# that $\delta$ does not appear.


# %%
def conditional(K, rate, i, j):
    """Return Phi_ii, the non-free value phi_0, and the mean and deviation of a free Phi_ij."""
    Phi = literal.factor(K, i, j)  # Reorder, then factorise.
    pivot, c = Phi[-2, -2], Phi[:-2, -2] @ Phi[:-2, -1]
    return pivot, -c / pivot, -pivot * rate[i, j] / rate[j, j], rate[j, j] ** -0.5


def log_N(K, rate, i, j):
    pivot, phi_0, mu, sd = conditional(K, rate, i, j)
    return np.log(pivot * sd * np.sqrt(2 * np.pi)) + ((phi_0 - mu) / sd) ** 2 / 2


print(f"N = {np.exp(log_N(K, rate_post, 2, 3)):.3f} for the edge (2, 3), given the six rows")

# %% [markdown]
# ## Check: integrate the density of K itself
#
# By (2.4), $dK_{ij} = \Phi_{ii}\, d\Phi_{ij}$ when $\Phi_{-f}$ is given, and that is the
# $\Phi_{ii}$ in (2.6). So $N$ is also a statement about $K$, a Savage–Dickey density ratio, with no
# factor and no Jacobian in it:
#
# $$
# N = \frac{\iint f(K)\, dK_{jj}\, dK_{ij}}{\int f(K \text{ with } K_{ij} = 0)\, dK_{jj}}.
# $$
#
# Numerical integration on a grid, or *quadrature*, can do both. The determinant is linear in
# $K_{jj}$, so $K$ is positive definite from the zero of that line upwards, and the grid starts
# there. We try every pair, in both orders. The control drops the factor $\Phi_{ii}$, which is what
# happens if one forgets that the two graphs have different Jacobians.


# %%
def f(K):
    return np.abs(np.linalg.det(K)) ** (df_post / 2 - 1) * np.exp(
        -np.sum(K * rate_post, (-2, -1)) / 2
    )


assert np.isclose(np.log(f(K)), small.log_kernel(K, df_post, rate_post))


def height(values, i, j):
    """Integrate f over K_jj, for each of these values of K_ij."""
    excess = np.linspace(0, 36, 200)[:, None]  # Of K_jj over its least value.
    grid = np.tile(K, (len(excess), len(values), 1, 1))
    grid[..., i, j] = grid[..., j, i] = values
    minor = np.linalg.det(np.delete(np.delete(K, j, 0), j, 1))
    grid[..., j, j] += excess - np.linalg.det(grid) / minor
    return integrate.trapezoid(f(grid), excess, axis=0)


values = np.linspace(-14, 14, 141)
ordered = [(i, j) for i in range(4) for j in range(4) if i != j]
by_quadrature = [
    np.log(integrate.trapezoid(height(values, i, j), values) / height([0.0], i, j)[0])
    for i, j in ordered
]
by_formula = [log_N(K, rate_post, i, j) for i, j in ordered]
assert np.allclose(by_formula, by_quadrature, atol=1e-6)

pivots = [literal.factor(K, i, j)[-2, -2] for i, j in ordered]
forgetful = by_formula - np.log(pivots)
assert not np.allclose(forgetful, by_quadrature, atol=0.1)
assert np.allclose(np.exp(by_quadrature - forgetful), pivots)

# The integrand, as a density of Phi_ij by (2.4), must be the Gaussian of (2.5).
pivot, phi_0, mu, sd = conditional(K, rate_post, 2, 3)
density = height(values, 2, 3) / integrate.trapezoid(height(values, 2, 3), values) * pivot
entries = phi_0 + values / pivot
assert np.allclose(density, stats.norm.pdf(entries, mu, sd), atol=1e-6)

# %% tags=["hide-input"]
fig, (left, right) = plt.subplots(1, 2, figsize=(8, 3.3))
fine = np.linspace(mu - 4 * sd, mu + 4 * sd, 200)
left.fill_between(fine, stats.norm.pdf(fine, mu, sd), alpha=0.3, label="edge: free, (2.5)")
left.plot(entries, density, ".", color=style.BLACK, label="quadrature")
left.vlines(phi_0, 0, stats.norm.pdf(phi_0, mu, sd), style.ORANGE, lw=4, label="no edge")
left.set(xlim=(fine[0], fine[-1] + 1), ylim=0)
left.set(xlabel=r"$\Phi_{23}$", ylabel=r"density given $\Phi_{-f}$")
left.legend(loc="upper right")
right.axline((0, 0), slope=1, color=style.BLACK, linewidth=1)
right.plot(by_quadrature, by_formula, "o", label="formula (2.6)")
colour = style.COLOURS["broken"]
right.plot(by_quadrature, forgetful, "x", color=colour, label=r"without $\Phi_{ii}$")
right.set(xlabel="log $N$ by quadrature", ylabel="log $N$ by formula")
right.legend()
plt.show()

# %% [markdown]
# On the left, $N$ is $\Phi_{ii}$ times the blue area over the orange height. The right panel has
# twelve points for six pairs, because $N$ depends on which of the two nodes goes last: that choice
# decides which diagonal entry is integrated out. Either is correct, as long as a move and its
# reverse make the same choice.
#
# ## The package
#
# The package's compiled code, whose single steps we call through `internals`, gets $N$ from
# $K^{-1}$ without factorising anything, by a shortcut that [notebook 7](07_informed_proposal.ipynb)
# derives. It must match the same quadrature, and so must `literal.log_bayes_factor`, the copy of
# (2.6) that later notebooks use. The $\Phi_{ij}$ that the package draws must follow (2.5), and
# leave $\Phi_{-f}$ alone.

# %%
for log_bayes_factor in (internals.log_bayes_factor, literal.log_bayes_factor):
    theirs = [log_bayes_factor(K, rate_post, i, j) for i, j in ordered]
    assert np.allclose(theirs, by_quadrature, atol=1e-6)

copies = np.tile(K, (10_000, 1, 1))
redrawn, _ = internals.redraw(copies, df_post, rate_post, 2, 3, True, rng)
factors = np.linalg.cholesky(redrawn).mT
z = (factors[:, 2, 3] - mu) / sd
assert average(np.column_stack([z, z**2])).distance([0.0, 1.0]) < LIMIT

changed = ~np.isclose(factors, Phi).all(axis=0)
print("entries of the factor that changed:", np.argwhere(changed).tolist())
assert changed.sum() == 2

# %% [markdown]
# ## What comes next
#
# Put the constants back. In the joint density (1.1), times the prior $p(G)$, each graph carries
# $p(G) / I_G(\delta, D)$ in front of the function that we have just integrated. So
#
# $$
# \begin{gathered}
# \frac{p(G^+ \mid \Phi_{-f}, Y)}{p(G^- \mid \Phi_{-f}, Y)}
# = \frac{p(G^+)}{p(G^-)} \times N(K, D^*) \times r, \\
# r = \frac{I_{G^-}(\delta, D)}{I_{G^+}(\delta, D)},
# \end{gathered} \tag{2.7}
# $$
#
# which is the paper's equation 1 times the prior odds. The posterior constants have gone, and one
# unknown number, $r$, is left. Before using these odds we need the law of the other entry that was
# integrated out, $\Phi_{jj}$: that is [notebook 3](03_last_pivot.ipynb).
#
# ## Exercises
#
# ### Exercise 1
#
# *Pencil.* For the $K$ of this notebook and the pair $(2, 3)$, find $\phi_0$, $\mu$ and $N(K, I)$.
# Then remove the edge by setting $\Phi_{23} = \phi_0$. What are the new $K_{33}$ and the new $N$?
#
# <details><summary>Solution</summary>
#
# With $\Phi_{ii} = 2$ and $c = 0.5$, $\phi_0 = -0.25$. The rate is diagonal, so $\mu = 0$, and
# $N = 2 \sqrt{2\pi}\, e^{1/32} \approx 5.17$. By (2.4), $K_{33}$ becomes
# $1 + 0.25 + 0.0625 + 1 = 2.3125$. The flip has not changed $\Phi_{-f}$, so $N$ is the same: a flip
# and its reverse share one $N$.
#
# </details>
#
# ### Exercise 2
#
# *Pencil.* The star had an order with no fill. Show that a cycle of $p$ nodes is not so lucky: in
# every order, $p - 3$ entries fill in (unless terms happen to cancel).
#
# <details><summary>Solution</summary>
#
# The first node's row has entries at its two neighbours, so it fills in that pair. For the rows
# below, the pair then acts as an edge, and the remaining nodes form a cycle that is one shorter.
# Each step adds one entry of fill until a triangle is left, after $p - 3$ steps.
#
# </details>
#
# ### Exercise 3
#
# *Code.* In $G^+$, $K_{ij}$ is normal given $\Phi_{-f}$. Get its mean and standard deviation from
# (2.4) and (2.5), and show for all twelve ordered pairs that $N$ is one over its density at zero.

# %% tags=["hide-cell"]
# K_ij = c + Phi_ii Phi_ij, and c = -Phi_ii phi_0. The less plausible a zero looks in the graph
# with the edge, the stronger is the evidence for the edge.
for i, j in ordered:
    pivot, phi_0, mu, sd = conditional(K, rate_post, i, j)
    log_height = stats.norm.logpdf(0, pivot * (mu - phi_0), pivot * sd)
    assert np.isclose(-log_height, log_N(K, rate_post, i, j))
