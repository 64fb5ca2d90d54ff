# %% [markdown]
# # 6. The approximate ratio: how well can the graph alone predict the constants?
#
# The exchange step of [notebook 5](05_exchange.ipynb) pays for a G-Wishart draw at every proposal.
# With a cheap guess at $r = I_{G^-} / I_{G^+}$ we could tell beforehand which proposals are worth
# it.
#
# With the identity for the rate, counting the common neighbours of the two nodes gives $r$ exactly
# if every path between them in $G^-$ goes through one of those neighbours. Otherwise the guess is
# too large, so it favours adding edges, and most of all in large graphs that are neither sparse nor
# complete.

# %%
import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
from scipy import optimize, stats
from scipy.special import gammaln

import wwa
from support import enumeration, internals, literal, pictures, play, simulate, small, style
from support.evidence import LIMIT, Estimate, average, chain_average

style.use()
rng = np.random.default_rng(6)
df = 3.0

# %% [markdown]
# Let $D = I$ until the section on other rates. By (5.2), $r$ is the mean of $1/N^0$ under the prior
# of $G^+$. With this rate $\mu = 0$, and if we write $s = \Phi_{ii}^2$, (2.6) becomes
#
# $$
# \frac{1}{N^0} = \frac{1}{\sqrt{2\pi s}} \exp\Big(-\frac{c^2}{2 s}\Big).
# $$
#
# So we need the laws of two numbers. That of $s$ is easy. In $G^+$ row $i$ has no non-free entry
# and $\nu_i = 1$, so the argument of [notebook 3](03_last_pivot.ipynb) gives
# $s \sim \chi^2(\delta + 1)$, independently of the rows above. The other number is
# $c = \psi_i \cdot \psi_j$, where $\psi_i$ and $\psi_j$ are the parts of the last two columns of
# $\Phi$ that lie above row $i$. We shall find its law on two nodes, then three, then four, and then
# on any graph.
#
# ## Two nodes
#
# There are no rows above, so $c = 0$ and $r = \mathbb E[s^{-1/2}] / \sqrt{2\pi}$. The
# $\chi^2(\eta)$ density is $x^{\eta/2-1} e^{-x/2}$ over the constant $2^{\eta/2}\, \Gamma(\eta/2)$.
# Multiplying by $x^{-1/2}$ turns $\eta$ into $\eta - 1$ in the power, so the mean is a ratio of two
# such constants:
#
# $$
# \mathbb E\big[\chi^2(\eta)^{-1/2}\big]
# = \frac{\Gamma\{(\eta-1)/2\}}{\sqrt 2\; \Gamma(\eta/2)}. \tag{6.1}
# $$
#
# With $\eta = \delta + 1 = 4$ this gives $r = \Gamma(3/2) / \{2 \sqrt\pi\, \Gamma(2)\} = 1/4$. It
# agrees with [notebook 1](01_model.ipynb), where the constants were $2\pi$ and $8\pi$.
#
# ## Three nodes: a common neighbour
#
# Put a node 0 in front, joined to both $i$ and $j$. Then $\psi_i$ and $\psi_j$ are the single
# numbers $\Phi_{0i}$ and $\Phi_{0j}$. Both are free, and by (2.3) they are independent and standard
# normal. Their product $c$ is not normal. But *given* $\psi_j$ it is, with mean zero and the
# variance $\omega = \psi_j^2$.
#
# Now comes the main integral of this notebook. Look again at $1/N^0$: it is the $\mathcal N(0, s)$
# density at $-c$. Its mean over $c \sim \mathcal N(0, \omega)$ is therefore a convolution, namely
# the density at zero of the sum of two independent normal variables. Variances add, so
#
# $$
# \mathbb E\big[1/N^0 \mid s, \omega\big] = \frac{1}{\sqrt{2\pi (s + \omega)}}.
# $$
#
# It is the formula for two nodes, with $s + \omega$ for $s$. Here $\omega$ is the square of a
# standard normal, so $s + \omega$ is $\chi^2(\delta + 2)$. **A common neighbour adds one degree of
# freedom.** By (6.1), $r = \Gamma(2) / \{2\sqrt\pi\, \Gamma(5/2)\} = 2/(3\pi)$, the value used in
# [notebook 4](04_reversible_jump.ipynb).


# %%
def inverse_N(s, c):
    return np.exp(-(c**2) / (2 * s)) / np.sqrt(2 * np.pi * s)


def mean_over_c(s, omega):
    return 1 / np.sqrt(2 * np.pi * (s + omega))


by_quadrature = stats.norm(0, np.sqrt(0.7)).expect(lambda c: inverse_N(2.5, c))
assert np.isclose(mean_over_c(2.5, 0.7), by_quadrature)

# %% [markdown]
# ## Four nodes: a longer way round
#
# Take the 4-cycle of [notebook 2](02_cholesky.ipynb), with $i = 2$ and $j = 3$. They have no common
# neighbour, but the path 2–1–0–3 connects them. Each $\psi$ now has two entries, and we can draw it
# as an arrow in the plane. Hold the block to their left fixed, that is $\Phi_{00}$, $\Phi_{01}$ and
# $\Phi_{11}$, and ask where the arrows can point.
#
# - Node 2 is not joined to 0, so $\Phi_{02} = 0$, while $\Phi_{12}$ is free. So $\psi_i$ lies on
#   the vertical axis. Call that line $V_i$.
# - Node 3 is joined to 0, so $\Phi_{03}$ is free. It is not joined to 1, which fixes
#   $\Phi_{13} = -\Phi_{01} \Phi_{03} / \Phi_{11}$. So $\psi_j$ lies on a line $V_j$ with the slope
#   $-\Phi_{01} / \Phi_{11}$.
#
# In (2.3) each arrow has the density $\exp(-\lVert \psi \rVert^2/2)$. Its signed length along its
# line is a constant times its one free entry, so that length is standard normal, and the two are
# independent. The dot product $c$ is the signed length of $\psi_i$ times that of the **shadow** of
# $\psi_j$, its perpendicular projection on the line $V_i$. Given $\psi_j$, $c$ is again
# $\mathcal N(0, \omega)$, where $\omega$ is now the squared length of the shadow.
#
# If the angle between the lines has the cosine $\rho$, then $\omega = \rho^2 z^2$, for a standard
# normal $z$. The slider changes $\Phi_{01}$ and keeps the length of $\psi_j$. It starts at the
# matrix of notebook 2, where $\rho^2 = 1/5$.

# %% tags=["hide-input", "nbval-ignore-output"]
fig, axes = plt.subplots(1, 3, figsize=(8.5, 3), width_ratios=[0.7, 1, 1.1])
cells = np.zeros((2, 4, 4), dtype=bool)
cells[0, :2, 2] = cells[1, :2, 3] = True


def draw_shadow(entry):
    Phi = np.linalg.cholesky(small.precision()).T
    Phi[0, 1], Phi[:2, 3] = entry, np.sqrt(1.25) * np.array([-2, entry]) / np.hypot(2, entry)
    pictures.draw_graph(axes[0], small.cycle(4), "$G^+$", dashed=[(2, 3)])
    pictures.draw_matrix(axes[1], Phi, r"$\Phi$", {style.GREEN: cells[0], style.PURPLE: cells[1]})
    ax, (across, up) = axes[2], Phi[:2, 3]
    ax.plot([across, 0], [up, up], ":", color=style.BLACK)
    ax.plot([0, 0], [0, up], color=style.BLACK, lw=8, alpha=0.3, solid_capstyle="butt")
    ax.text(0.12, up / 2, "shadow" if up else "no shadow", va="bottom")
    for tip, colour, node in [(Phi[:2, 2], style.GREEN, "i"), (Phi[:2, 3], style.PURPLE, "j")]:
        ax.axline((0, 0), tip, color=colour, linewidth=0.7)
        ax.annotate("", tip, (0, 0), arrowprops={"color": colour, "width": 1, "headwidth": 7})
        ax.text(*(tip + [-0.4, 0.1]), rf"$\psi_{node}$")
        ax.text(*(-1.15 * tip + [0.12, -0.15]), f"$V_{node}$")
    ax.set(xlim=(-1.6, 1.6), ylim=(-1.4, 1.4), xlabel="row 0", ylabel="row 1", aspect="equal")
    ax.set_title(rf"$\rho^2$ = {entry**2 / (4 + entry**2):.2f}")


play.slider(fig, draw_shadow, [1, 0.5, 0, -0.5, -1, -2, -4], "the entry (0, 1)")

# %% [markdown]
# When $\Phi_{01} = 0$ the path is broken, the lines are perpendicular, and there is no shadow: we
# are back at two nodes. As the link between 0 and 1 grows strong, the lines close up, and nodes 0
# and 1 act more and more like one common neighbour. **A longer path adds to $\omega$ a fraction
# $\rho^2$ of what a common neighbour adds.**
#
# ## Any graph
#
# The lines become subspaces, and nothing else changes. Write $\mathcal O$ for the nodes other than
# $i$ and $j$, and hold their block $\Phi_{\mathcal{OO}}$ fixed.
#
# **Step 1: where the columns lie.** Multiplying out $K = \Phi^\top \Phi$ gives
# $K_{\mathcal O i} = \Phi_{\mathcal{OO}}^\top \psi_i$, so
#
# $$
# \psi_i = \Phi_{\mathcal{OO}}^{-\top} K_{\mathcal O i}.
# $$
#
# Think of column $a$ of $\Phi_{\mathcal{OO}}^{-\top}$, the inverse of the transpose, as the
# *direction* of node $a$. Then $\psi_i$ is a sum of directions with the weights $K_{ai}$, and only
# the neighbours of $i$ have a weight. So $\psi_i$ lies in the space $V_i$ that their directions
# span. By (2.3) it is standard normal within that space. The same goes for $\psi_j$ in $V_j$,
# independently.
#
# **Step 2: average over $\psi_i$.** Since $\psi_i$ lies in $V_i$, it is perpendicular to the part
# of $\psi_j$ that sticks out of $V_i$, so only the shadow of $\psi_j$ on $V_i$ counts in $c$. Call
# its squared length $\omega$. As before, $c \sim \mathcal N(0, \omega)$, and the mean of $1/N^0$ is
# $1/\sqrt{2\pi(s + \omega)}$.
#
# **Step 3: measure the shadow.** Two subspaces meet at several angles. Take an orthonormal basis of
# each, and form the matrix of their dot products. Its singular value decomposition rotates the two
# bases until that matrix is diagonal. Then the $l$th vector of one basis makes an angle with the
# $l$th of the other, with a cosine $\rho_l$, and is perpendicular to all the others. We have
# several separate copies of the picture above. The coordinates $z_l$ of $\psi_j$ in its basis are
# independent and standard normal, so $\omega = \sum_l \rho_l^2 z_l^2$, and
#
# $$
# r = \frac{1}{\sqrt{2\pi}}\, \mathbb E\Big[\Big\{\chi^2(\delta + 1)
#     + \sum_l \rho_l^2 z_l^2\Big\}^{-1/2}\Big]. \tag{6.2}
# $$
#
# This is exact. But the cosines depend on $\Phi_{\mathcal{OO}}$, and the mean is over that as well,
# so it is not yet a formula.
#
# **Step 4: keep the cosines that we know.** The direction of a common neighbour lies in both
# spaces. So if $i$ and $j$ have $d$ common neighbours, $d$ of the cosines equal 1, whatever
# $\Phi_{\mathcal{OO}}$ is. Drop all the other terms, and the braces hold a
# $\chi^2(\delta + 1 + d)$. By (6.1),
#
# $$
# \hat r = \frac{\Gamma\{(\delta + d)/2\}}{2 \sqrt\pi\; \Gamma\{(\delta + d + 1)/2\}}. \tag{6.3}
# $$
#
# This is the approximation of
# [Mohammadi, Massam and Letac (2021)](../../docs/references.md#mohammadi-2021), the paper's
# equation 7.


# %%
def log_r_hat(d, df=df):
    return gammaln((df + d) / 2) - gammaln((df + d + 1) / 2) - np.log(2 * np.sqrt(np.pi))


print("d = 0, 1, 2, 3:", np.exp(log_r_hat(np.arange(4))).round(4))
assert np.allclose(np.exp(log_r_hat(np.arange(2))), [1 / 4, 2 / (3 * np.pi)])

# %% [markdown]
# ## What was lost
#
# The dropped terms are never negative, and they stood under a negative power. So **$\hat r \ge r$
# always**.
#
# When are they zero? The dot products of the directions form the matrix
# $\Phi_{\mathcal{OO}}^{-1} \Phi_{\mathcal{OO}}^{-\top} = (K_{\mathcal{OO}})^{-1}$, which is the
# covariance matrix of the other variables given $y_i$ and $y_j$. So a cosine is a correlation, and
# taking the common directions out of both spaces is the same as conditioning on the common
# neighbours. The dropped cosines measure how far the other neighbours of $i$ are still correlated
# with those of $j$. In a graphical model, two groups of variables are independent given a set that
# blocks every path between them: without that set's rows and columns $K$ is block diagonal, and so
# is its inverse. So if the common neighbours block every path from $i$ to $j$ in $G^-$, **then
# $\hat r = r$**. That covers every flip between two decomposable graphs (Exercise 2), and some
# others.
#
# ## Check: ratios of constants
#
# We compute $I_{G^-}$ and $I_{G^+}$ separately, with `log_normaliser`, as in notebook 1. The dashed
# edge is the one being added, and the common neighbours are shaded. The control is a formula that
# ignores them, and it fails wherever there is one.

# %%
examples = {  # the graph without the edge (0, 1)
    "a bridge": small.graph(4, [(0, 3), (1, 2)]),
    "a triangle": small.graph(3, [(0, 2), (1, 2)]),
    "a chord": small.graph(4, [(0, 2), (1, 2), (0, 3), (1, 3)]),
    "a 5-cycle": small.flip(small.cycle(5), 0, 1),
    "a 4-cycle": small.flip(small.cycle(4), 0, 1),
    "many paths": small.graph(6, [(0, 3), (0, 5), (1, 2), (1, 4), (2, 3), (2, 5), (3, 4), (4, 5)]),
}


def true_log_r(G, df=df):
    identity = np.eye(len(G))
    without = enumeration.log_normaliser(G, df, identity, 200_000, rng)
    added = enumeration.log_normaliser(small.flip(G, 0, 1), df, identity, 200_000, rng)
    se = max(np.hypot(without[1], added[1]), 1e-12)  # An exact value still has rounding errors.
    return Estimate(without[0] - added[0], se)


def blocked(G):
    """Do the common neighbours of 0 and 1 block every path between them?"""
    others = nx.from_numpy_array(G)
    others.remove_nodes_from(np.flatnonzero(G[0] & G[1]))
    return not nx.has_path(others, 0, 1)


truth = {name: true_log_r(G) for name, G in examples.items()}
guess = {name: log_r_hat(np.sum(G[0] & G[1])) for name, G in examples.items()}
for name, G in examples.items():
    if blocked(G):
        assert truth[name].distance(guess[name]) < LIMIT
    else:
        assert guess[name] > truth[name].value + LIMIT * truth[name].se

assert truth["a triangle"].distance(log_r_hat(0)) > LIMIT
assert truth["a chord"].distance(log_r_hat(0)) > LIMIT

# %% tags=["hide-input"]
fig, axes = plt.subplot_mosaic([list(examples), ["errors"] * 6], figsize=(8, 4))
for place, (name, G) in enumerate(examples.items()):
    pictures.draw_graph(axes[name], G, name, dashed=[(0, 1)], shaded=np.flatnonzero(G[0] & G[1]))
    error = guess[name] - truth[name].value
    axes["errors"].errorbar(place, error, 2 * truth[name].se, fmt="o", color=style.BLUE)
axes["errors"].axhline(0, color=style.BLACK, linewidth=1)
axes["errors"].set(xlim=(-0.5, 5.5), xticks=[], ylabel=r"log $\hat r$ − log $r$")
plt.show()

# %% [markdown]
# Where $\hat r$ fails, (6.2) must still hold. The code follows steps 1 to 3 for each of many prior
# draws. We try the 4-cycle, and the house, a square with a roof, which has both a common neighbour
# and a longer way round.


# %%
def exact_r(G, size=100_000):
    K = small.prior_draws(small.flip(G, 0, 1), df, size, rng)
    Phi_others = np.linalg.cholesky(K[:, 2:, 2:]).mT  # Here i and j are the nodes 0 and 1.
    directions = np.linalg.inv(Phi_others).mT
    assert np.allclose(directions[0].T @ directions[0], np.linalg.inv(K[0, 2:, 2:]))
    basis_i, basis_j = (np.linalg.qr(directions[:, :, G[node, 2:]]).Q for node in (0, 1))
    rho = np.linalg.svdvals(basis_i.mT @ basis_j)
    omega = np.sum(rho**2 * rng.standard_normal(rho.shape) ** 2, axis=1)
    return average(mean_over_c(rng.chisquare(df + 1, size), omega))


house = small.graph(5, [(0, 2), (1, 2), (0, 3), (3, 4), (1, 4)])
for name, G in [("4-cycle", examples["a 4-cycle"]), ("house", house)]:
    simulated, constants = small.logarithm(exact_r(G)), true_log_r(G)
    log_guess = literal.log_ratio_approximation(G, df, 0, 1)
    print(f"{name:8} (6.2): {np.exp(simulated.value):.3f}", end=", ")
    print(f"constants: {np.exp(constants.value):.3f}, (6.3): {np.exp(log_guess):.3f}")
    assert simulated.distance(constants) < LIMIT < simulated.distance(log_guess)

# %% [markdown]
# ## How the error grows
#
# Count degrees in $G^-$. Node $i$ has $\deg i - d$ neighbours of its own, and node $j$ has
# $\deg j - d$. When correlations are weak, the dropped $\rho_l^2$ add up to roughly the sum of the
# squared correlations between the one group and the other. Each $z_l^2$ has the mean 1, so that sum
# acts like so many more degrees of freedom. If each such pair contributes about $\kappa$, a better
# guess uses (6.3) with
#
# $$
# d + \kappa\, (\deg i - d)(\deg j - d) \quad \text{in place of } d. \tag{6.4}
# $$
#
# This is a rule of thumb, and is not in the paper. The package offers it as
# `approximation="learned"`, and estimates $\kappa$ during warm-up, the first stretch of the chain,
# which is thrown away.
#
# The constants of large graphs are out of reach, but (5.2) is not: $r$ is the mean of $1/N^0$ over
# prior draws, here from the package's Gibbs sampler ([notebook 9](09_gwishart.ipynb)). One matrix
# gives $s$ and $c$ for all its edges at once, by a formula that
# [notebook 7](07_informed_proposal.ipynb) derives. For now we only check it against a factor.


# %%
def counts(G, i, j):
    """Return d, and the number of pairs of other neighbours, for the edges (i, j) of G."""
    d = np.sum(G[i] & G[j], axis=1)
    return d, (G[i].sum(axis=1) - 1 - d) * (G[j].sum(axis=1) - 1 - d)


def survey(p, density):
    """Return 1/N for each draw and edge of a random graph, with each edge's two counts."""
    G = simulate.random_graph(p, seed=p, density=density)
    i, j = np.nonzero(np.triu(G))
    K = wwa.sample_gwishart(G, df, size=12_000 // p, method="gibbs", seed=rng)
    Sigma = np.linalg.inv(K)
    Delta = Sigma[:, i, i] * Sigma[:, j, j] - Sigma[:, i, j] ** 2
    values = inverse_N(Sigma[:, j, j] / Delta, K[:, i, j] + Sigma[:, i, j] / Delta)
    by_factor = [literal.log_bayes_factor(K[0], np.eye(p), *e) for e in zip(i, j, strict=True)]
    assert np.allclose(values[0], np.exp(np.negative(by_factor)))
    return values, *counts(G, i, j)


def log_learned(d, own, kappa):
    return log_r_hat(d + kappa * own)


def error(values, d, own, kappa=0.0):
    """Return log(r-hat / r), for the mean of r / r-hat over the edges."""
    ratios = np.mean(values / np.exp(log_learned(d, own, kappa)), axis=1)
    log_mean, se = small.logarithm(chain_average(ratios))
    return Estimate(-log_mean, se)


# %%
densities = [0.1, 0.25, 0.5, 0.75, 1.0]
surveys = {p: [survey(p, density) for density in densities] for p in (12, 20, 30)}
kappa = optimize.brentq(lambda kappa: error(*surveys[30][2], kappa).value, 0, 1)
curves = {p: np.transpose([error(*each) for each in surveys[p]]) for p in surveys}
learned = np.transpose([error(*each, kappa) for each in surveys[30]])

for value, se in curves.values():
    assert np.all(value > -LIMIT * se)  # Never too small,
    assert value[2] > LIMIT * se[2]  # too large with half of the edges,
    assert abs(value[-1]) < LIMIT * se[-1]  # and exact with all of them.
assert curves[12][0].max() < curves[20][0].max() < curves[30][0].max()
assert np.abs(learned[0]).max() < curves[30][0].max() / 2

# %% tags=["hide-input"]
fig, ax = plt.subplots()
for p, (value, se) in curves.items():
    ax.errorbar(densities, value, 2 * se, fmt="o-", ms=4, label=f"(6.3), p = {p}")
label = f"(6.4), p = 30, κ = {kappa:.3f}"
ax.errorbar(densities, learned[0], 2 * learned[1], fmt="o--", ms=4, label=label)
ax.axhline(0, color=style.BLACK, linewidth=1)
ax.set(xlabel="share of the pairs that are edges", ylabel=r"log $\hat r$ − log $r$, a typical edge")
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()

# %% [markdown]
# The error is small on sparse graphs, which have few paths, and zero on the complete one, where all
# neighbours are common. In between it has a peak, which rises with $p$. One $\kappa$, fitted at a
# density of one half, removes most of it.
#
# The error of (6.3) has the same sign for every edge, so it does not average out: $\hat r$
# multiplies the odds of *having* an edge, and a sampler that trusts it finds too many.
# [Notebook 8](08_delayed_acceptance.ipynb) shows this happen. (The paper's section 4 says that the
# approximation favours sparse graphs; by (6.2), it is the other way round.)
#
# ## Other rates, and the package
#
# With a diagonal rate, change variables from each $K_{ij}$ to $K_{ij} \sqrt{D_{ii} D_{jj}}$. That
# turns the rate into the identity, and shows that $I_G(\delta, D)$ is $I_G(\delta, I)$ times
# $\prod_j D_{jj}^{-(\delta + \deg j)/2}$; the powers are those of (1.4). An edge raises two degrees
# by one, so $r$ gains the factor $\sqrt{D_{ii} D_{jj}}$. The package applies that factor for any
# $D$. On a flip between decomposable graphs with a diagonal rate, its $\hat r$ must therefore be
# exact. It must also agree with our (6.3) and (6.4), from either side of a flip.

# %%
rate = np.diag([0.5, 3.0, 2.0])
G = examples["a triangle"]
log_r = enumeration.log_normaliser(G, 4.5, rate)[0]
log_r -= enumeration.log_normaliser(small.flip(G, 0, 1), 4.5, rate)[0]
assert np.isclose(log_r_hat(1, 4.5) + np.log(rate[0, 0] * rate[1, 1]) / 2, log_r)
assert np.isclose(internals.log_ratio_approximation(G, 4.5, rate, 0, 1), log_r)

for G in [*examples.values(), house]:
    added, identity = small.flip(G, 0, 1), np.eye(len(G))
    plain, with_kappa = (log_learned(*counts(added, [0], [1]), weight) for weight in (0, 1))
    for either in (G, added):
        assert np.isclose(literal.log_ratio_approximation(either, df, 0, 1), plain)
        assert np.isclose(internals.log_ratio_approximation(either, df, identity, 0, 1), plain)
        theirs = internals.log_ratio_approximation(either, df, identity, 0, 1, 1.0)
        assert np.isclose(theirs, with_kappa)

# %% [markdown]
# ## What comes next
#
# With $\hat r$ for $r$ in (4.2), every flip has approximate odds that need no G-Wishart draw:
#
# $$
# \hat R = \frac{p(\tilde G)}{p(G)}\, \{N(K, D^*)\, \hat r\}^{\pm 1}, \tag{6.5}
# $$
#
# the paper's equation 9. WWA uses $\hat R$ twice, to choose a flip
# ([notebook 7](07_informed_proposal.ipynb)) and to screen it (notebook 8), and in neither use can
# its error reach the posterior.
#
# ## Exercises
#
# ### Exercise 1
#
# *Pencil.* Show from (6.3) that the values of $\hat r$ for $d$ and for $d + 1$ multiply to
# $1 / \{2\pi (\delta + d)\}$. Starting from $1/4$, find $\hat r$ for one and for two common
# neighbours when $\delta = 3$.
#
# <details><summary>Solution</summary>
#
# In the product the middle gamma function cancels. With $x = (\delta + d)/2$, what is left is
# $\Gamma(x) / \{4\pi\, \Gamma(x + 1)\} = 1/(4\pi x)$. So one common neighbour gives
# $4/(6\pi) = 2/(3\pi)$, and two give $(3\pi/2)/(8\pi) = 3/16$.
#
# </details>
#
# ### Exercise 2
#
# *Pencil.* Suppose that $G^+$ is decomposable. Show that the common neighbours of $i$ and $j$ block
# every path between them in $G^-$. Which of the six examples shows that $G^-$ need not be
# decomposable for $\hat r$ to be exact? Which shows that a decomposable $G^-$ is not enough?
#
# <details><summary>Solution</summary>
#
# Suppose that some path avoids the common neighbours, and take a shortest one. It has at least two
# nodes between $i$ and $j$, since a single one would be a common neighbour. No edge of $G^-$ cuts
# across it, or there would be a shorter path. With the edge $(i, j)$ it becomes a cycle of four or
# more nodes with no chord, so $G^+$ is not decomposable.
#
# In "a chord", $G^-$ is a 4-cycle and $\hat r$ is exact. In "a 4-cycle", $G^-$ is a path, which is
# decomposable, and $\hat r$ is too large.
#
# </details>
#
# ### Exercise 3
#
# *Code.* A larger $\delta$ pulls the prior's partial correlations towards zero. Predict from the
# picture of the shadow what that does to the error of $\hat r$ on the 4-cycle. Then measure it for
# $\delta = 3$, 10 and 30: `true_log_r` and `log_r_hat` both take `df`.

# %% tags=["hide-cell"]
# It shrinks twice over: the lines are more nearly perpendicular, so the shadow is shorter, and the
# shadow is added to a larger s. Each effect is about 1/df, so the error falls about as 1/df².
errors = []
for degrees in (3, 10, 30):
    log_r, se = true_log_r(examples["a 4-cycle"], degrees)
    errors.append(log_r_hat(0, degrees) - log_r)
    print(f"df = {degrees:2}: log r-hat − log r = {errors[-1]:.4f}")
    assert errors[-1] > LIMIT * se
assert errors[0] > 4 * errors[1] > 16 * errors[2]
