# %% [markdown]
# # 3. The last pivot: how is the factor's last diagonal entry distributed?
#
# [Notebook 2](02_cholesky.ipynb) set two entries of the factor apart from the others, $\Phi_{-f}$,
# and found the law of one of them, $\Phi_{ij}$. A chain that is to redraw both needs the law of the
# other, the last pivot $\Phi_{jj}$.
#
# It could hardly be simpler: $D_{jj} \Phi_{jj}^2$ is $\chi^2(\delta)$, whatever the graph and
# whatever the other entries. So this entry can be redrawn for the price of one random number, and
# it says nothing about the graph.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

from support import internals, pictures, small, style
from support.evidence import LIMIT, average

style.use()
rng = np.random.default_rng(3)

# %% [markdown]
# ## Turn one knob
#
# Take the matrix of notebook 2, and raise the last entry of its factor from 1 to 2. What happens to
# $K$, and what to the covariance matrix $\Sigma = K^{-1}$?

# %%
K = small.precision()
Phi = np.linalg.cholesky(K).T
raised = Phi.copy()
raised[3, 3] = 2.0
K_raised = raised.T @ raised
print(f"variance of node 3: from {np.linalg.inv(K)[3, 3]:.2f}", end=" ")
print(f"to {np.linalg.inv(K_raised)[3, 3]:.2f}")

# %% tags=["hide-input"]
fig, axes = plt.subplots(2, 3, figsize=(8, 5))
old, new = (Phi, K, np.linalg.inv(K)), (raised, K_raised, np.linalg.inv(K_raised))
for column, name in enumerate([r"$\Phi$", "$K$", r"$\Sigma$"]):
    moved = {style.GREEN: ~np.isclose(old[column], new[column])}
    pictures.draw_matrix(axes[0, column], old[column], f"{name} before")
    pictures.draw_matrix(axes[1, column], new[column], f"{name} after: changes in green", moved)
plt.show()

# %% [markdown]
# In $K$ only the last diagonal entry moves, by $2^2 - 1^2 = 3$, as (2.4) says. Every zero survives,
# so the graph is the same. In $\Sigma$ much more moves, but one change is easy to read: the
# variance of the last node went from $1/1^2$ to $1/2^2$.
#
# ## What the entry means
#
# To see why, put the factor into the density of an observation $y$. The exponent is
# $-\tfrac12 y^\top K y = -\tfrac12 \lVert \Phi y \rVert^2$, so the entries of $z = \Phi y$ are
# independent and standard normal. For our matrix, before the change, that reads
#
# $$
# \begin{aligned}
# 2 y_0 + y_1 - y_3 &= z_0, \\
# 2 y_1 + y_2 + 0.5\, y_3 &= z_1, \\
# 2 y_2 - y_3 &= z_2, \\
# y_3 &= z_3.
# \end{aligned}
# $$
#
# Read from the bottom up, this is a recipe for simulating $y$. First draw $y_3$. Then draw
# $y_2 = y_3/2 + z_2/2$, then $y_1$, and then $y_0$. **Each row of $\Phi$ is the regression of one
# variable on those that come after it**, and the row's pivot is one over the standard deviation of
# the error.
#
# The last variable has none after it. Its row says only that $\Phi_{jj} y_j$ is standard normal,
# and so
#
# $$
# \Phi_{jj}^2 = 1 / \Sigma_{jj}. \tag{3.1}
# $$
#
# The squared last pivot is the *marginal* precision of node $j$: one over its variance when nothing
# else is known. Do not confuse it with $K_{jj}$, which is one over its variance given all the other
# nodes. In the example they are 1 and 3.25. Knowing the others can only help, so $K_{jj}$ is never
# the smaller.
#
# Equation (3.1) also frees us from the ordering. Whichever node we put last, and however we order
# the others, its pivot can be read from the diagonal of $\Sigma$.


# %%
def squared_pivots(K):
    """Return, for each node, the square of the pivot that it would have if it came last."""
    return 1 / np.diagonal(np.linalg.inv(K), axis1=-2, axis2=-1)


for _ in range(10):
    order = rng.permutation(4)
    last_pivot = np.linalg.cholesky(K[np.ix_(order, order)])[-1, -1]
    assert np.isclose(last_pivot**2, squared_pivots(K)[order[-1]])

# %% [markdown]
# ## Its law
#
# Start with a single node. Then $K$ is the number $\Phi_{jj}^2$, and the G-Wishart density is
# proportional to $K^{\delta/2-1} e^{-DK/2}$. That says that $DK$ is $\chi^2(\delta)$. We shall see
# that other nodes make no difference.
#
# **Step 1: find the entry in the density.** By (2.3), the free entries of $\Phi$ have a density
# proportional to
#
# $$
# \prod_a \Phi_{aa}^{\delta + \nu_a - 1}
# \exp\big(-\tfrac12 \Phi_{a\cdot} D \Phi_{a\cdot}^\top\big),
# $$
#
# where $\nu_a$ counts the neighbours of $a$ that come after it. Three things are special about the
# last row.
#
# - It consists of $\Phi_{jj}$ alone, so its quadratic form is $D_{jj} \Phi_{jj}^2$.
# - No node comes later, so $\nu_j = 0$ *in every graph*.
# - It is the only place where $\Phi_{jj}$ appears. Another pivot appears in more terms: the
#   non-free entries of its row are computed by dividing by it, and those of later rows are computed
#   from them. The last row has no non-free entry, and no later row.
#
# **Step 2: split the density.** It is therefore
#
# $$
# \Phi_{jj}^{\delta - 1} \exp\big(-\tfrac12 D_{jj} \Phi_{jj}^2\big)
# \times \text{something that does not contain } \Phi_{jj}.
# $$
#
# The range of $\Phi_{jj}$ is all positive numbers, whatever the other entries are. A density that
# factorises over such a range means independence. And the first factor does not mention $G$, so if
# the graph is random too, the pivot is independent of it as well.
#
# **Step 3: recognise the first factor.** Substitute $x = D_{jj} \Phi_{jj}^2$. Then $\Phi_{jj}$ is
# proportional to $x^{1/2}$, and $d\Phi_{jj}$ to $x^{-1/2} dx$. The density of $x$ is proportional
# to
#
# $$
# x^{(\delta-1)/2}\, e^{-x/2} \times x^{-1/2} = x^{\delta/2 - 1} e^{-x/2},
# $$
#
# which is that of a $\chi^2$ variable with $\delta$ degrees of freedom. So
#
# $$
# \begin{gathered}
# D_{jj} \Phi_{jj}^2 \sim \chi^2(\delta), \\
# \text{independently of } G,\ \Phi_{ij} \text{ and } \Phi_{-f}.
# \end{gathered} \tag{3.2}
# $$
#
# With $\delta^*$ and $D^*$ this is the paper's equation 6.
#
# Does this contradict [notebook 1](01_model.ipynb), where $K_{jj}$ was $\chi^2(\delta + \deg j)$
# for $D = I$, and so did depend on the graph? No. By (2.4), $K_{jj}$ is $\Phi_{jj}^2$ plus the
# squares of the entries above it. Those entries supply the other $\deg j$ degrees of freedom, one
# for each neighbour: on the 4-cycle there are three entries above $\Phi_{33}$, but only two are
# free.
#
# ## Check: matrices that were not made from a factor
#
# By (3.1) the claim is that $D_{jj} / \Sigma_{jj}$ is $\chi^2(\delta)$, which can be tested on
# draws from any source. For the empty graph and the 4-cycle we use the prior sampler of notebook 1.
# For the complete graph we use the posterior, with its full $D^*$. There $K$ is an ordinary Wishart
# matrix, the sum of $\delta^* + p - 1$ outer products of normal vectors whose covariance matrix is
# the inverse of $D^*$.
#
# The test asks whether a tenth of the draws lie below the law's first decile, two tenths below its
# second, and so on. The control is the slip that step 3 invites: forget $d\Phi_{jj}$, and the
# answer comes out as $\chi^2(\delta + 1)$.

# %%
size, df = 20_000, 3.0
Y = small.observations()
df_post, rate_post = df + len(Y), np.eye(4) + Y.T @ Y

shape = (size, int(df_post) + 4 - 1)
vectors = rng.multivariate_normal(np.zeros(4), np.linalg.inv(rate_post), shape, method="cholesky")
cases = {  # draws, df, rate
    "empty graph, prior": (small.prior_draws(small.graph(4, []), df, size, rng), df, np.eye(4)),
    "4-cycle, prior": (small.prior_draws(small.cycle(4), df, size, rng), df, np.eye(4)),
    "complete, posterior": (vectors.mT @ vectors, df_post, rate_post),
}


def scaled_pivot(draws, rate):
    return rate[3, 3] * squared_pivots(draws)[:, 3]


def follows(x, law):
    """Does the right share of x lie below each decile of the law?"""
    shares = np.linspace(0.1, 0.9, 9)
    return average(x[:, None] < law.ppf(shares)).distance(shares) < LIMIT


for draws, degrees, rate in cases.values():
    assert follows(scaled_pivot(draws, rate), stats.chi2(degrees))
    assert not follows(scaled_pivot(draws, rate), stats.chi2(degrees + 1))

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 3, figsize=(8, 2.8))
for ax, (name, (draws, degrees, rate)) in zip(axes, cases.items(), strict=True):
    grid = np.linspace(0, stats.chi2.ppf(0.998, degrees), 200)
    counts = np.histogram(scaled_pivot(draws, rate), grid[::5])[0]
    ax.stairs(counts / size / grid[5], grid[::5], fill=True, alpha=0.4)
    ax.plot(grid, stats.chi2.pdf(grid, degrees), color=style.BLACK, label="(3.2)")
    wrong = stats.chi2.pdf(grid, degrees + 1)
    ax.plot(grid, wrong, "--", color=style.COLOURS["broken"], label="one more\ndegree")
    ax.set(title=name, xlabel=r"$D_{33}\Phi_{33}^2$")
axes[0].set_ylabel("density")
axes[0].legend()
plt.show()

# %% [markdown]
# The first two histograms are alike, although node 3 has no neighbour in one graph and two in the
# other.
#
# For independence, we correlate the ranks of $\Phi_{33}$ with those of every other free entry, and
# of its absolute value. The absolute values are there because an entry that is symmetric about zero
# can be uncorrelated with the pivot and still depend on it through its size. $K_{33}$ is the
# control here: it contains the squares of the whole last column, so it is far from independent of
# them.

# %%
draws = cases["4-cycle, prior"][0]
factors = np.linalg.cholesky(draws).mT
rows, columns = (
    index[:-1] for index in np.nonzero(np.triu(small.cycle(4)) | np.eye(4, dtype=bool))
)
others = np.hstack([factors[:, rows, columns], np.abs(factors[:, rows, columns])])


def dependence(x, others):
    """Return the largest rank correlation, in standard errors."""
    correlations = stats.spearmanr(x, others).statistic[0, 1:]
    return np.abs(correlations).max() * np.sqrt(len(x))


assert dependence(factors[:, 3, 3], others) < LIMIT
assert dependence(draws[:, 3, 3], others) > LIMIT

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, figsize=(7, 2.8), sharex=True, sharey=True)
axes[0].scatter(factors[:2000, 2, 3], factors[:2000, 3, 3] ** 2, s=4, alpha=0.4)
axes[0].set(xlabel=r"$\Phi_{23}$", ylabel=r"$\Phi_{33}^2$", title="independent")
axes[1].scatter(factors[:2000, 2, 3], draws[:2000, 3, 3], s=4, alpha=0.4)
axes[1].set(xlabel=r"$\Phi_{23}$", ylabel="$K_{33}$", title="not independent")
plt.show()

# %% [markdown]
# The parabola under the right-hand cloud is $K_{33} \ge \Phi_{23}^2$. It comes from the constraint
# of positive definiteness, which the factor was brought in to remove. The left-hand cloud only
# looks taller in the middle because more points fall there.
#
# ## A Gibbs update for one pair
#
# A **Gibbs update** replaces some of the variables by a fresh draw from their law given all the
# others. If the state had the target distribution before, it has it afterwards: the part that was
# kept has the right marginal law, and the new part the right conditional law. Nothing needs to be
# accepted or rejected.
#
# We now have such an update for $K_{ij}$ and $K_{jj}$, in the graph with the edge or without:
#
# 1. Put $i$ and $j$ last, and factorise $K$.
# 2. Draw $\Phi_{ij}$ from (2.5) if the edge is present, and set it to $\phi_0$ if not.
# 3. Draw $\Phi_{jj}$ from (3.2).
# 4. Multiply out, and put the nodes back in their order.
#
# We draw $\Phi_{ij}$ given $\Phi_{-f}$, and the draw of $\Phi_{jj}$ need not look at the result,
# because of the independence in (3.2). For the same reason the two can be done in either order. The
# code takes a stack of matrices whose pair is last already; `.mT` transposes each of them.


# %%
def redraw(draws, df, rate, present):
    Phi = np.linalg.cholesky(draws).mT
    pivot, c = Phi[:, -2, -2], np.sum(Phi[:, :-2, -2] * Phi[:, :-2, -1], axis=1)
    if present:
        Phi[:, -2, -1] = rng.normal(-pivot * rate[-2, -1] / rate[-1, -1], rate[-1, -1] ** -0.5)
    else:
        Phi[:, -2, -1] = -c / pivot
    Phi[:, -1, -1] = np.sqrt(rng.chisquare(df, len(Phi)) / rate[-1, -1])
    return Phi.mT @ Phi


# %% [markdown]
# Applied to posterior draws on the complete graph, the update must change each matrix but not their
# distribution. We compare the means of $K_{23}$ and $K_{33}$, and of their squares, before and
# after. With `present=False`, it must produce a zero at $(2, 3)$. In both cases the new pivot must
# follow (3.2), and owe nothing to the old one or to $\Phi_{23}$.

# %%
before = cases["complete, posterior"][0]


def check(update):
    for present in (False, True):
        after = update(before, df_post, rate_post, present)
        assert np.all(np.isclose(after[:, 2, 3], 0, atol=1e-12) != present)
        assert np.allclose(after[:, :2], before[:, :2])

        x, entry = scaled_pivot(after, rate_post), np.linalg.cholesky(after)[:, 3, 2]
        assert follows(x, stats.chi2(df_post))
        assert dependence(x, np.column_stack([entry, scaled_pivot(before, rate_post)])) < LIMIT

    new, old = after[:, 2:, 3], before[:, 2:, 3]
    assert average(np.hstack([new - old, new**2 - old**2])).distance(0.0) < LIMIT
    return average(new - old)


for name, value, se in zip(["K_23", "K_33"], *check(redraw), strict=True):
    print(f"mean change in {name}: {value:+.3f} ± {se:.3f}")

# %% [markdown]
# ## The package
#
# The compiled update neither reorders nor factorises, but it must pass the same checks.


# %%
def compiled(draws, df, rate, present):
    return internals.redraw(draws, df, rate, 2, 3, present, rng)[0]


assert check(compiled).distance(0.0) < LIMIT

# %% [markdown]
# ## What comes next
#
# We can now complete $\Phi_{-f}$ to a whole matrix $K$ in either graph, by drawing from the exact
# conditional law. [Notebook 4](04_reversible_jump.ipynb) uses that as the proposal for a jump
# between the two.
#
# One caution goes with it. Equation (3.2) is about a node that was chosen without looking at $K$.
# If the choice depends on $K$, the chosen pivot can have another law (Exercise 3). That will matter
# in [notebook 7](07_informed_proposal.ipynb), whose proposal does look.
#
# ## Exercises
#
# ### Exercise 1
#
# *Pencil.* A $\chi^2(\eta)$ variable $x$ has $\mathbb E[1/x] = 1/(\eta - 2)$ for $\eta > 2$. Find
# the posterior mean of the variance $\Sigma_{jj}$. What does it become for $\delta = 3$ and
# $D = I$, and how does it depend on the graph?
#
# <details><summary>Solution</summary>
#
# By (3.1) and (3.2), $\Sigma_{jj} = D^*_{jj} / \chi^2(\delta^*)$, whose mean is
# $D^*_{jj} / (\delta + n - 2)$. For the usual prior that is $(1 + \sum_l Y_{lj}^2) / (n + 1)$: the
# column's mean square, as if there were one more observation of size 1. It does not depend on the
# graph at all. The graph shapes what we believe about how variables go together, but not about the
# spread of any one.
#
# </details>
#
# ### Exercise 2
#
# *Pencil.* Let $D = I$ and let the graph be complete. Use (2.3) to find the law of every entry of
# $\Phi$. Then confirm that $K_{jj}$ is $\chi^2(\delta + \deg j)$ for the first node and for the
# last. Which of the three steps to (3.2) fails for the pivot $\Phi_{11}$ on the 4-cycle?
#
# <details><summary>Solution</summary>
#
# Every entry is free, and each row's quadratic form is the sum of its squares, so (2.3) has a
# factor for each entry and all are independent. Those above the diagonal are standard normal. Step
# 3, with $\delta + \nu_a$ for $\delta$, gives $\Phi_{aa}^2 \sim \chi^2(\delta + \nu_a)$. This is
# Bartlett's decomposition of the Wishart distribution.
#
# The first node has $\nu = p - 1$, and its $K_{jj}$ is its squared pivot. The last has a
# $\chi^2(\delta)$ pivot plus $p - 1$ squared normals. Both come to $\chi^2(\delta + p - 1)$.
#
# On the 4-cycle, row 1 holds the non-free entry $\Phi_{13} = -\Phi_{01} \Phi_{03} / \Phi_{11}$. Its
# square ties $\Phi_{11}$ to row 0, so the density does not split as in step 2.
#
# </details>
#
# ### Exercise 3
#
# *Code.* Take the prior draws on the 4-cycle, `cases["4-cycle, prior"][0]`. In each, choose a node
# and record its entry of `squared_pivots`. Use `follows` to test (3.2) when the node is chosen at
# random, and when it is the node with the largest $K_{jj}$. Which way does the second go wrong?

# %% tags=["hide-cell"]
# K_jj contains the squared pivot, so choosing a large K_jj favours a large pivot. To redraw that
# pivot from (3.2) would shrink it on average, and would not be a Gibbs update.
draws = cases["4-cycle, prior"][0]
pivots, each = squared_pivots(draws), np.arange(size)
blind = pivots[each, rng.integers(4, size=size)]
looking = pivots[each, np.diagonal(draws, axis1=1, axis2=2).argmax(axis=1)]
print(f"mean of the squared pivot: {blind.mean():.1f} at random, {looking.mean():.1f} by looking")
assert follows(blind, stats.chi2(df))
assert not follows(looking, stats.chi2(df)) and looking.mean() > df
