# %% [markdown]
# # 1. The G-Wishart model: why is the posterior over graphs hard to compute?
#
# [Notebook 0](00_why.ipynb) put a probability on every edge. To do that we must say how well a
# graph explains a table, whatever the strengths of its edges may be. The answer is a ratio of two
# integrals, one after the data and one before. For most graphs these have no practical formula, and
# there are far too many graphs to estimate them one by one.

# %%
import math

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
from scipy.special import gammaln, multigammaln, softmax

import wwa
from support import datasets, enumeration, pictures, small, style
from support.evidence import LIMIT, Estimate, average, pairs

style.use()
rng = np.random.default_rng(1)

# %% [markdown]
# ## A message passed along
#
# Three people pass a number down a line, and each adds an error. The first says $y_0 = z_0$, the
# second $y_1 = y_0 + z_1$ and the third $y_2 = y_1 + z_2$, where the $z$s are independent and
# standard normal. The first error reaches everyone, so all three numbers are correlated. But once
# you know $y_1$, learning $y_0$ tells you nothing more about $y_2$.
#
# Where does that show? Multiply the densities of the three errors, and expand the squares:
#
# $$
# \begin{aligned}
# -2 \log p(y) &= y_0^2 + (y_1 - y_0)^2 + (y_2 - y_1)^2 + \text{constant} \\
# &= 2 y_0^2 + 2 y_1^2 + y_2^2 - 2 y_0 y_1 - 2 y_1 y_2 + \text{constant}.
# \end{aligned}
# $$
#
# There is no term in $y_0 y_2$. Now, any normal density with mean zero and covariance matrix
# $\Sigma$ can be written with the precision matrix $K = \Sigma^{-1}$ as
#
# $$
# p(y \mid K) = (2\pi)^{-p/2}\, \lvert K \rvert^{1/2}
# \exp\Big(-\tfrac12 \sum_{i,j} K_{ij}\, y_i y_j\Big),
# $$
#
# where $p$ counts the variables and $\lvert K \rvert$ is the determinant. So we can read $K$ off
# the coefficients, remembering that the sum meets each pair twice. The covariance of two of the
# numbers is the count of errors that they share.

# %%
K = np.array([[2, -1, 0], [-1, 2, -1], [0, -1, 1]])
Sigma = np.array([[1, 1, 1], [1, 2, 2], [1, 2, 3]])
assert np.allclose(K @ Sigma, np.eye(3))

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 3, figsize=(7.5, 2.4))
pictures.draw_matrix(axes[0], Sigma, r"$\Sigma$: no zero", {style.SKY: Sigma != 0})
pictures.draw_matrix(axes[1], K, "$K$: a zero for the pair (0, 2)", {style.SKY: K != 0})
pictures.draw_graph(axes[2], K != 0, "$G$: no edge (0, 2)")
plt.show()

# %% [markdown]
# The same holds for any $K$. Hold all variables fixed except $y_i$ and $y_j$. The only term that
# involves both is $K_{ij} y_i y_j$, so their density splits into a factor for each exactly when
# $K_{ij} = 0$. **A zero in $K$ means that two variables are independent given all the others.**
# (What is left is a normal density whose precision matrix is the $2 \times 2$ block of $K$ on $i$
# and $j$. The inverse of that block has $K_{jj}$ and $K_{ii}$ on its diagonal and $-K_{ij}$ off it,
# all over the determinant. Turn this covariance into a correlation, and you have equation (0.1).)
#
# The graph $G$ has a node for each variable, and an edge wherever $K_{ij} \ne 0$. We write $E$ for
# its set of edges, and $\lvert E \rvert$ for their number.
#
# ## From data to the probability of a graph
#
# **The likelihood.** Stack $n$ independent observations as the rows of $Y$, and multiply their
# densities. The sums in the exponents add up to $\sum_{i,j} K_{ij} (Y^\top Y)_{ij}$, which is a
# trace:
#
# $$
# p(Y \mid K) = (2\pi)^{-np/2}\, \lvert K \rvert^{n/2}
# \exp\{-\tfrac12 \operatorname{tr}(K Y^\top Y)\}.
# $$
#
# **The prior.** A graph says which entries of $K$ are zero, but not what the others are, so those
# need a prior. The likelihood is a power of the determinant times the exponential of a trace, and
# the algebra is easiest if the prior has the same shape. The **$G$-Wishart** distribution
# $W_G(\delta, D)$ of [Roverato (2002)](../../docs/references.md#roverato-2002) has the density
#
# $$
# p(K \mid G) = \frac{f(K; \delta, D)}{I_G(\delta, D)}, \qquad
# f(K; \delta, D) = \lvert K \rvert^{\delta/2 - 1} \exp\{-\tfrac12 \operatorname{tr}(K D)\},
# $$
#
# on the positive definite matrices that are zero wherever $G$ has no edge. It is a density for the
# $p + \lvert E \rvert$ numbers that are free to vary, one for each node and one for each edge: five
# in the picture above. The **normalising constant** $I_G = \int f \, dK$ is the integral over
# those. The degrees of freedom $\delta > 2$ and the positive definite rate $D$ are `df` and `rate`
# in code. The usual choice is $\delta = 3$, with the identity matrix $I$ for $D$. (An $I$ with a
# subscript is always a normalising constant.)
#
# **Their product.** The powers add and the traces add, so
#
# $$
# \begin{gathered}
# p(Y \mid K)\, p(K \mid G) = (2\pi)^{-np/2}\, \frac{f(K; \delta^*, D^*)}{I_G(\delta, D)}, \\
# \delta^* = \delta + n, \qquad D^* = D + Y^\top Y.
# \end{gathered} \tag{1.1}
# $$
#
# Read as a function of $K$, this says that the posterior given $G$ is again a G-Wishart,
# $W_G(\delta^*, D^*)$.
#
# **Integrate $K$ out.** On the left we get $p(Y \mid G)$, the *marginal likelihood* of the graph.
# On the right $f$ turns into its constant. The power of $2\pi$ is the same for every graph, so with
# a prior $p(G)$ on graphs, Bayes' rule gives
#
# $$
# p(G \mid Y) \propto p(G)\, \frac{I_G(\delta^*, D^*)}{I_G(\delta, D)}. \tag{1.2}
# $$
#
# This is the paper's section 1.2, and it would be the end of the story if we knew $I_G$.
#
# ## When the integral is known
#
# **One node.** $K$ is a positive number, and
# $\int_0^\infty x^{\delta/2-1} e^{-Dx/2} dx = \Gamma(\delta/2)\, (2/D)^{\delta/2}$ is a gamma
# integral. For $\delta = 3$ and $D = 1$ it is $\sqrt{2\pi}$.
#
# **A complete graph.** If the graph consists of a set of nodes $\mathcal C$ with every pair joined,
# $K$ is an ordinary Wishart matrix with $\eta = \delta + \lvert \mathcal C \rvert - 1$ degrees of
# freedom. We take its constant from the textbooks:
#
# $$
# I_{\mathcal C} = \lvert D_{\mathcal{CC}} / 2 \rvert^{-\eta/2}\;
# \pi^{\lvert \mathcal C \rvert (\lvert \mathcal C \rvert - 1)/4}
# \prod_{l=0}^{\lvert \mathcal C \rvert - 1} \Gamma\Big(\frac{\eta - l}{2}\Big).
# $$
#
# Here $\lvert \mathcal C \rvert$ counts the nodes, $D_{\mathcal{CC}}$ is the block of $D$ on them,
# and all that follows the determinant is SciPy's multivariate gamma function. For two nodes with
# the usual prior, $\eta = 4$ and the constant is $16 \sqrt\pi\, \Gamma(2)\, \Gamma(3/2) = 8\pi$.
# Without their edge the integral splits into one for each node, and is $2\pi$. So the constant
# depends on the graph: this edge multiplies it by four.
#
# **Complete pieces, glued together.** A *chord* of a cycle is an edge that cuts across it. A graph
# is **decomposable** if every cycle of four or more nodes has a chord. Such a graph can be built
# from its *cliques*, the complete pieces that no further node can join. They are added one at a
# time, so that each overlaps what is already there in a complete set, a *separator*. The path 0–1–2
# has the cliques $\{0, 1\}$ and $\{1, 2\}$, and the separator $\{1\}$. The constant is the product
# over the cliques, divided by that over the separators, each as often as it occurs
# ([notebook 9](09_gwishart.ipynb) shows why):
#
# $$
# I_G(\delta, D) = \frac{\prod_{\text{cliques } \mathcal C} I_{\mathcal C}}
#                       {\prod_{\text{separators } \mathcal S} I_{\mathcal S}}. \tag{1.3}
# $$


# %%
def log_complete(nodes, df, rate):
    eta = df + len(nodes) - 1
    log_det = np.linalg.slogdet(rate[np.ix_(nodes, nodes)] / 2)[1]
    return multigammaln(eta / 2, len(nodes)) - eta / 2 * log_det


def log_glued(cliques, separators, df, rate):
    above = sum(log_complete(nodes, df, rate) for nodes in cliques)
    return above - sum(log_complete(nodes, df, rate) for nodes in separators)


df, identity = 3.0, np.eye(4)
assert np.isclose(log_complete([0], df, identity), np.log(2 * np.pi) / 2)
assert np.isclose(log_complete([0, 1], df, identity), np.log(8 * np.pi))

# %% [markdown]
# ## What is hard about other graphs
#
# Let $D = I$, and take the scale out of $K$ by writing $K_{ij} = P_{ij} \sqrt{K_{ii} K_{jj}}$, so
# that $P$ has a unit diagonal. Change variables to the diagonal of $K$ and the entries of $P$ on
# the edges. Three things happen:
#
# 1. The determinant becomes $\lvert P \rvert \prod_j K_{jj}$.
# 2. The trace is $\sum_j K_{jj}$, and does not involve $P$.
# 3. Each edge has $dK_{ij} = \sqrt{K_{ii} K_{jj}}\, dP_{ij}$. So node $j$ collects a factor
#    $K_{jj}^{1/2}$ from each of its neighbours, whose number we write $\deg j$.
#
# The density falls apart into
#
# $$
# \lvert P \rvert^{\delta/2 - 1}
# \times \prod_j K_{jj}^{(\delta + \deg j)/2 - 1} e^{-K_{jj}/2}. \tag{1.4}
# $$
#
# A $\chi^2(\eta)$ variable has a density proportional to $x^{\eta/2-1} e^{-x/2}$, with the integral
# $2^{\eta/2}\, \Gamma(\eta/2)$. So the diagonal is easy: the $K_{jj}$ are independent
# $\chi^2(\delta + \deg j)$. All the difficulty is in $\int \lvert P \rvert^{\delta/2-1} dP$, over
# that part of the cube $(-1, 1)^{\lvert E \rvert}$ where $P$ is positive definite. The picture
# shows slices through that part for the cycle 0–1–2–3–0. The range of values that two of its edges
# can take depends on the values of the other two. So the integral is not a product of one integral
# for each edge. The same is true of a path (Exercise 1), but a path is decomposable, and (1.3)
# gives its constant in closed form. A cycle without a chord is not decomposable, so (1.3) does not
# apply to it.

# %% tags=["hide-input"]
grid = np.linspace(-1, 1, 81)
fig, axes = plt.subplots(1, 3, figsize=(8, 2.7), sharey=True)
for ax, others in zip(axes, [0.0, 0.5, 0.68], strict=True):
    P = np.tile(np.eye(4), (len(grid), len(grid), 1, 1))
    P[..., 1, 0], P[..., 2, 1] = np.meshgrid(grid, grid)
    P[..., 3, 2] = P[..., 3, 0] = others
    weight = np.sqrt(np.linalg.eigvalsh(P).clip(0).prod(axis=-1))
    shades = ax.contourf(grid, grid, weight, np.linspace(0, 1, 11).clip(0.01))
    ax.set(title=f"$P_{{23}} = P_{{03}} = {others:g}$", xlabel="$P_{01}$", aspect="equal")
axes[0].set_ylabel("$P_{12}$")
fig.colorbar(shades, label=r"$|P|^{1/2}$", ticks=[0.2, 0.4, 0.6, 0.8, 1])
plt.show()

# %% [markdown]
# ## Check: throw points into the cube
#
# On four nodes we can do the hard integral by brute force. It is the volume of the cube,
# $2^{\lvert E \rvert}$, times the mean of the integrand at uniform points, counting zero where $P$
# is not positive definite. This uses nothing but the definition, so it is a fair test of (1.3).


# %%
def brute_force(G, df, points=100_000):
    """Return log I_G for an identity rate, with its standard error."""
    upper = np.triu(G) * rng.uniform(-1, 1, (points, *G.shape))
    P = np.eye(len(G)) + upper + upper.mT
    assert np.array_equal(P, P.mT)
    eigenvalues = np.linalg.eigvalsh(P)
    log_mean, se = small.logarithm(average(eigenvalues.clip(0).prod(axis=1) ** (df / 2 - 1)))
    half = (df + G.sum(axis=0)) / 2
    log_diagonal = np.sum(gammaln(half) + half * np.log(2))
    log_cube = np.triu(G).sum() * np.log(2)
    return Estimate(log_diagonal + log_cube + log_mean, se)


examples = {  # graph, cliques, separators
    "path": (small.flip(small.cycle(4), 0, 3), [[0, 1], [1, 2], [2, 3]], [[1], [2]]),
    "two triangles": (small.flip(small.cycle(4), 0, 2), [[0, 1, 2], [0, 2, 3]], [[0, 2]]),
    "complete": (~np.eye(4, dtype=bool), [[0, 1, 2, 3]], []),
    "4-cycle": (small.cycle(4), [[0, 1], [1, 2], [2, 3], [0, 3]], [[0], [1], [2], [3]]),
}
brute = {name: brute_force(G, df) for name, (G, _, _) in examples.items()}
glued = {name: log_glued(*pieces, df, identity) for name, (_, *pieces) in examples.items()}

for name in ["path", "two triangles", "complete"]:
    assert brute[name].distance(glued[name]) < LIMIT

# %% [markdown]
# The 4-cycle is the smallest graph that is not decomposable, and it is our control. It is tempting
# to glue it from its four edges and divide by the four shared nodes. But the last edge overlaps the
# others in two nodes that are not yet joined, and the check rejects the result. What does pass is
# `enumeration.log_normaliser`, which is exact on decomposable graphs and otherwise a Monte Carlo
# estimate that notebook 9 explains. It takes any rate, and is our reference from here on.

# %%
assert brute["4-cycle"].distance(glued["4-cycle"]) > LIMIT
for name, (G, _, _) in examples.items():
    assert brute[name].distance(Estimate(*enumeration.log_normaliser(G, df, identity))) < LIMIT

G, *pieces = examples["two triangles"]
rate = small.precision()  # Any positive definite matrix will do.
assert np.isclose(log_glued(*pieces, 4.5, rate), enumeration.log_normaliser(G, 4.5, rate)[0])

# %% tags=["hide-input"]
fig, axes = plt.subplot_mosaic([list(examples), ["errors"] * 4], figsize=(7, 3.8))
for place, (name, (G, _, _)) in enumerate(examples.items()):
    pictures.draw_graph(axes[name], G, name)
    colour = style.COLOURS["broken"] if name == "4-cycle" else style.BLUE
    error = glued[name] - brute[name].value
    axes["errors"].errorbar(place, error, 2 * brute[name].se, fmt="o", color=colour)
axes["errors"].axhline(0, color=style.BLACK, linewidth=1)
axes["errors"].set(xlim=(-0.5, 3.5), xticks=[], ylabel="log $I_G$: formula (1.3)\n− brute force")
axes["errors"].set_xlabel("bars: ±2 standard errors")
plt.show()

# %% [markdown]
# Equation (1.2) can be checked in the same spirit. A marginal likelihood is the likelihood averaged
# over the prior, and (1.4) tells us how to draw from the prior: $\chi^2$ variables for the
# diagonal, and a point in the cube that is kept with probability $\lvert P \rvert^{\delta/2-1}$ if
# $P$ is positive definite. (With a unit diagonal, the determinant is then at most 1.) That is all
# that `small.prior_draws` does. The data are three made-up observations, few enough for the average
# to be accurate. Both sides leave out the power of $2\pi$.

# %%
Y, G = small.observations()[:3], small.cycle(4)
draws = small.prior_draws(G, df, 100_000, rng)
log_likelihood = len(Y) / 2 * np.linalg.slogdet(draws)[1] - np.sum(draws * (Y.T @ Y), (1, 2)) / 2
averaged = small.logarithm(average(np.exp(log_likelihood)))

after, after_se = enumeration.log_normaliser(G, df + len(Y), identity + Y.T @ Y)
before, before_se = enumeration.log_normaliser(G, df, identity, seed=1)
print(f"log, averaged over the prior: {averaged.value:.2f} ± {averaged.se:.2f}")
print(f"log, ratio of the constants:  {after - before:.2f}")
assert averaged.distance(Estimate(after - before, np.hypot(after_se, before_se))) < LIMIT

# %% [markdown]
# ## The whole posterior, while we still can
#
# Four nodes have only 64 graphs, so we can evaluate (1.2) for each. The data are the paper's: sepal
# and petal length and width (SL, SW, PL, PW) of 50 *Iris virginica* flowers, in centimetres, less
# their means. Unlike notebook 0, we treat the means as known, and keep $n = 50$. All graphs are
# equally likely beforehand.

# %%
flowers = datasets.iris() - datasets.iris().mean()
scatter, names = (flowers.T @ flowers).to_numpy(), ["SL", "SW", "PL", "PW"]
assert np.allclose(scatter, len(flowers) * flowers.cov(ddof=0))

posterior = enumeration.enumerate_posterior(scatter, len(flowers), draws=100_000)
graphs, probability = posterior.graphs, posterior.probabilities()
assert not nx.is_chordal(nx.from_numpy_array(graphs[probability.argmax()]))

# %% tags=["hide-input"]
corners = np.array([(0, 1), (1, 1), (0, 0), (1, 0)])
fig, axes = plt.subplots(1, 5, figsize=(8, 2))
for ax, index in zip(axes, np.argsort(-probability), strict=False):
    pictures.draw_graph(ax, graphs[index], f"{probability[index]:.3f}", names, corners)
fig.suptitle("The five most probable graphs")
plt.show()

# %% [markdown]
# No graph dominates, which is why one reports for each edge the total probability of the graphs
# that contain it. Notice too that the favourite is a 4-cycle. A method confined to decomposable
# graphs could not have found it.

# %%
truth = Estimate(*map(pairs, posterior.edge_probabilities()))
for label, value in zip(pictures.pair_labels(names), truth.value, strict=True):
    print(f"{label}  {value:.3f}")

# %% [markdown]
# The package gets these numbers from a Markov chain that never evaluates an $I_G$. As a control we
# leave the denominator out of (1.2), as one might on the grounds that it does not involve the data.
# It does involve the graph, as the two nodes showed, and without it the doubtful edges come out far
# too probable.

# %%
fit = wwa.fit(flowers, transform="none", sampler="wwa", draws=10_000, seed=1, progress=False)
chain = small.fitted_edges(fit)
assert chain.distance(truth) < LIMIT

df_post, rate_post = df + len(flowers), identity + scatter
log_after = np.array([enumeration.log_normaliser(G, df_post, rate_post)[0] for G in graphs])
log_before = np.array([enumeration.log_normaliser(G, df, identity)[0] for G in graphs])
assert chain.distance(softmax(log_after - log_before) @ pairs(graphs)) < LIMIT
broken = Estimate(softmax(log_after) @ pairs(graphs), truth.se)
assert chain.distance(broken) > LIMIT

# %% tags=["hide-input"]
shown = {
    "wwa.fit": (chain, style.COLOURS["wwa"]),
    "no prior constant": (broken, style.COLOURS["broken"]),
}
pictures.draw_errors(plt.gca(), pictures.pair_labels(names), truth, shown)
plt.show()

# %% [markdown]
# ## Why this stops at five or six nodes
#
# Each of the $p(p-1)/2$ pairs is an edge or is not, so there are $2^{p(p-1)/2}$ graphs. The
# decomposable ones, which NetworkX calls chordal, soon become a vanishing share of them.

# %%
print(" p     graphs   decomposable, of 500 drawn at random")
for p in (4, 6, 8, 10, 20):
    random_graphs = np.triu(rng.random((500, p, p)) < 0.5, 1)
    count = sum(nx.is_chordal(nx.from_numpy_array(G)) for G in random_graphs)
    print(f"{p:2} {2 ** math.comb(p, 2):10.1e} {count:5}")
assert count == 0 and len(graphs) == 2 ** math.comb(4, 2)

# %% [markdown]
# ## What comes next
#
# A Markov chain that flips one edge at a time deals with the number of graphs. But by (1.2) its
# acceptance ratio holds four integrals: prior and posterior, for the graph with the edge and
# without. The plan is to remove them two at a time.
#
# - **The posterior constants** go if we keep $K$ in the chain and integrate over just two of its
#   entries: notebooks [2](02_cholesky.ipynb), [3](03_last_pivot.ipynb) and
#   [4](04_reversible_jump.ipynb). They start from the joint density (1.1).
# - **The prior constants** cancel against one draw from the prior: notebook [5](05_exchange.ipynb).
#
# ## Exercises
#
# ### Exercise 1
#
# *Pencil.* Find $I_G(3, I)$ for the path 0–1–2 twice: from (1.3), and by integrating (1.4). For the
# second, show that $P$ is positive definite on a disc. You will need $\Gamma(5/2) = 3\sqrt\pi/4$.
#
# <details><summary>Solution</summary>
#
# By (1.3) it is $(8\pi)^2 / \sqrt{2\pi} = 32\pi \sqrt{2\pi}$.
#
# In (1.4), $\lvert P \rvert = 1 - P_{01}^2 - P_{12}^2$, which is positive on the unit disc. So is
# the smaller leading minor, $1 - P_{01}^2$, which makes $P$ positive definite there. The integral
# of the determinant's square root is the volume of half a unit ball, $2\pi/3$. Each end of the path
# gives $2^2\, \Gamma(2) = 4$, and the middle gives $2^{5/2}\, \Gamma(5/2) = 3\sqrt{2\pi}$. The
# product is again $32\pi \sqrt{2\pi}$.
#
# </details>
#
# ### Exercise 2
#
# *Pencil.* Two variables are observed twice, as $(1, 1)$ and $(-1, -1)$. With the usual prior and
# even prior odds, what is the posterior probability of the edge?
#
# <details><summary>Solution</summary>
#
# Here $\delta^* = 5$, and $D^*$ has 3 on its diagonal and 2 off it. With the edge, $\eta = 6$ and
# $\lvert D^*/2 \rvert = 5/4$, so the constant is
# $(4/5)^3 \sqrt\pi\, \Gamma(3)\, \Gamma(5/2) = 96\pi/125$. Without it, the constant is
# $\{\Gamma(5/2)\, (2/3)^{5/2}\}^2 = 2\pi/27$. Divide these by the prior constants $8\pi$ and
# $2\pi$: the odds are $12/125$ to $1/27$, or $324 : 125$. The probability is
# $324/449 \approx 0.72$.
#
# </details>
#
# ### Exercise 3
#
# *Code.* Measure the flowers in millimetres, which multiplies `scatter` by 100, and call
# `enumeration.enumerate_posterior` again. Do the edge probabilities change? Which `rate` brings the
# old ones back?


# %% tags=["hide-cell"]
# D is added to the scatter matrix, so it has the units of the data squared, and D = I means a
# different prior in different units. That is why wwa.fit standardises the columns by default.
def edges(scatter, rate):
    posterior = enumeration.enumerate_posterior(scatter, len(flowers), rate=rate, draws=5000)
    return pairs(posterior.edge_probabilities()[0])


millimetres = 100 * scatter
same_rate, scaled_rate = edges(millimetres, identity), edges(millimetres, 100 * identity)
print("centimetres, D = I:    ", truth.value.round(2))
print("millimetres, D = I:    ", same_rate.round(2))
print("millimetres, D = 100 I:", scaled_rate.round(2))
assert np.abs(same_rate - truth.value).max() > 0.3
assert np.allclose(scaled_rate, edges(scatter, identity))
