# %% [markdown]
# # 0. Why draw a graph, when we have the correlations?
#
# Because a correlation cannot tell a direct link from one that runs through other variables. In the
# table below everything is correlated with everything, yet several of the pairs have little or
# nothing to say about each other once the other columns are known. A graph keeps only the direct
# links, and a Bayesian analysis says how sure we can be of each.
#
# This chapter shows what the method is for, and the later ones how it works. To read them you need
# linear algebra up to determinants and inverses, the multivariate normal distribution, Bayes' rule
# and the Metropolis–Hastings algorithm.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import stats
from sklearn.datasets import load_diabetes

import wwa
from support import enumeration, pictures, play, small, style
from support.evidence import LIMIT, Estimate, pairs

style.use()

# %% [markdown]
# ## A table
#
# [Efron and others (2004)](../../docs/references.md#efron-2004) published measurements of 442
# patients with diabetes, and scikit-learn ships a copy. We take five columns. Four were recorded at
# the start: age, body mass index (BMI), blood sugar, and a blood measurement that we call fat,
# since scikit-learn describes it as possibly the logarithm of the triglyceride level. The fifth,
# which we call disease, scores how far the illness had progressed a year later.

# %%
columns = {"target": "disease", "bmi": "BMI", "s6": "sugar", "age": "age", "s5": "fat"}
patients = load_diabetes(as_frame=True, scaled=False).frame[list(columns)].rename(columns=columns)
names, (n, p) = list(patients), patients.shape
patients.head()

# %% [markdown]
# ## The picture that misleads
#
# The usual first step is to correlate every column with every other. Five columns make ten pairs.
# All ten correlations are positive, and none looks like an accident of the sample: the usual test
# of no correlation rejects each at the level of one in a thousand.

# %%
correlations = patients.corr().to_numpy()
tests = stats.pearsonr(patients.values[:, :, None], patients.values[:, None, :], axis=0)
assert np.all(pairs(correlations) > 0) and np.all(pairs(tests.pvalue) < 0.001)

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, figsize=(8, 3.5))
pictures.draw_matrix(axes[0], correlations, "correlations", names=names)
pictures.draw_weights(axes[1], correlations, "the same, as lines", names, style.GREY)
plt.show()

# %% [markdown]
# It is tempting to read this as ten findings, one of them that blood sugar tells us about the
# course of the disease. Taken alone, it does. But patients with high sugar also tend to have a high
# BMI and high blood fat, and those two go with the disease more strongly than sugar does. Does
# sugar tell us anything that they have not told us already?
#
# ## Hold the other columns fixed
#
# Ideally we would compare patients who differ in sugar but have the same age, BMI and fat. The
# table is too small for that, so we let regression do the matching:
#
# 1. Predict sugar from age, BMI and fat by least squares, and keep what the prediction misses. This
#    *residual* says whether a patient's sugar is high *for such a patient*.
# 2. Do the same for the disease score.
# 3. Correlate the two residuals.
#
# The result is called the **partial correlation** of the pair. From here on we work with `Y`, the
# table with each column scaled to mean 0 and variance 1, which changes no correlation.

# %%
Y = ((patients - patients.mean()) / patients.std()).to_numpy()


def residuals(i, j):
    """Return columns i and j, less their least-squares predictions from all the others."""
    pair, others = Y[:, [i, j]], np.delete(Y, [i, j], axis=1)
    return (pair - others @ np.linalg.lstsq(others, pair)[0]).T


sugar, disease = names.index("sugar"), names.index("disease")
print(f"correlation          {correlations[sugar, disease]:.2f}")
print(f"partial correlation  {np.corrcoef(residuals(sugar, disease))[0, 1]:.2f}")

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, figsize=(8, 3.2), sharex=True, sharey=True)
views = {"as measured": Y.T[[sugar, disease]], "given age, BMI and fat": residuals(sugar, disease)}
for ax, (title, (across, up)) in zip(axes, views.items(), strict=True):
    ax.scatter(across, up, s=8, alpha=0.5)
    ax.axline((0, 0), slope=np.polyfit(across, up, 1)[0], color=style.BLACK)
    ax.set(title=title, xlabel="sugar, in standard deviations")
axes[0].set_ylabel("disease, in standard deviations")
plt.show()

# %% [markdown]
# The slope has almost gone. Most of what sugar seemed to say about the disease, it was repeating
# from the other columns.
#
# ## All the pairs at once
#
# There is no need for ten pairs of regressions. Write $\Sigma$ for the covariance matrix of the
# columns. Its inverse $K = \Sigma^{-1}$ is the **precision matrix**. Scale $K$ to a unit diagonal,
# just as one turns covariances into correlations, and call the result $P$. Then
#
# $$
# \text{partial correlation of } i \text{ and } j = -P_{ij}
# = -\frac{K_{ij}}{\sqrt{K_{ii} K_{jj}}}. \tag{0.1}
# $$
#
# [Notebook 1](01_model.ipynb) shows where this comes from. Here we check it against the
# regressions, which invert no covariance matrix. We also run a **control**: a version that is wrong
# on purpose, to show that the check is able to fail. This one forgets the minus sign. Every chapter
# treats its formulas in the same way. The checks are `assert` statements, which are silent when
# they pass and stop the notebook when they fail; `pairs` lists the entries above a matrix's
# diagonal.

# %%
K = np.linalg.inv(np.cov(Y.T))
P = K / np.sqrt(np.outer(np.diag(K), np.diag(K)))
partial = -P

by_regression = [np.corrcoef(residuals(i, j))[0, 1] for i in range(p) for j in range(i + 1, p)]
assert np.allclose(pairs(partial), by_regression)
assert not np.allclose(pairs(P), by_regression, atol=0.1)

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, figsize=(8, 3.5))
pictures.draw_matrix(axes[0], K, "the precision matrix $K$", names=names)
pictures.draw_weights(axes[1], partial, "partial correlations", names, style.GREY)
plt.show()

# %% [markdown]
# ## Which of them are zero?
#
# If the rows are drawn from a multivariate normal distribution, a partial correlation of zero has a
# strong meaning: the two variables are independent given all the others. A **Gaussian graphical
# model** records this in a graph $G$, with a node for each variable and an edge for each pair whose
# partial correlation is not zero.
#
# The trouble is that a sample does not give exact zeros: the 0.00 for age and disease is rounded.
# Those two look unlinked, and BMI and disease linked. But what of BMI and fat? We could fix a
# threshold, but the graph would then depend on our choice, and would look equally sure of a pair
# just above it and a pair far above it.
#
# The Bayesian answer is to treat the graph as unknown. Give every graph a prior probability, weigh
# it by how well it explains the table, and report for each pair the total posterior probability of
# the graphs that join it. That is what `wwa.fit` does.

# %%
fit = wwa.fit(patients, seed=0, progress=False)
assert fit.converged

# %% tags=["hide-input", "landing-figure"]
fig, axes = plt.subplots(1, 2, figsize=(8, 3.5))
pictures.draw_weights(axes[0], correlations, "correlation", names, style.GREY)
pictures.draw_weights(axes[1], fit.edge_probabilities.values, "probability of an edge", names)
plt.show()

# %% [markdown]
# The tangle has become something that one can say aloud. The disease score is tied to BMI and to
# fat. Sugar and age are probably linked to it only through those two. The edge between BMI and fat
# is in doubt, although their correlation is 0.45.
#
# These probabilities came from a Markov chain that wanders from graph to graph, so they carry a
# small simulation error. Five nodes have only $2^{10} = 1024$ graphs, few enough to weigh one by
# one, which gives us a check. Throughout the derivations, a simulation passes when it lies within
# `LIMIT`, five, standard errors of the reference; `distance` returns the largest gap in those
# units. The weights need only the *scatter matrix* $Y^\top Y$ and the number of rows. (Subtracting
# the means uses up one observation, hence `n - 1`.)

# %%
scatter, rows = Y.T @ Y, n - 1
assert np.allclose(scatter / rows, correlations)

every_graph = enumeration.enumerate_posterior(scatter, rows, draws=500)
truth = Estimate(*map(pairs, every_graph.edge_probabilities()))
assert small.fitted_edges(fit).distance(truth) < LIMIT

probability = every_graph.edge_probabilities()[0]
assert probability[sugar, disease] < 0.1 < probability[names.index("BMI"), names.index("fat")] < 0.5

# %% [markdown]
# ## Watch the evidence arrive
#
# Before any data, each edge has the probability one half. Move the slider, or press Play, to give
# the method more and more of the patients. With ten of them most edges are in doubt, and some that
# look likely will fade: follow the one between BMI and fat. As the rows add up, most of the
# probabilities move towards 0 or 1.

# %% tags=["hide-input", "nbval-ignore-output"]
fig, axes = plt.subplots(1, 2, figsize=(8, 3.5))


def first_patients(count):
    some = patients[:count]
    edges = wwa.fit(some, seed=0, chains=2, draws=4000, progress=False).edge_probabilities.values
    pictures.draw_weights(axes[0], some.corr().values, "correlation", names, style.GREY)
    pictures.draw_weights(axes[1], edges, f"probability of an edge, {count} patients", names)


play.slider(fig, first_patients, [10, 20, 40, 80, 160, 300, n], "patients")

# %% [markdown]
# ## What a graph does not say
#
# - **An edge is not a cause.** It has no direction, and it can appear between two variables that
#   merely share an effect (Exercise 2). Nothing here says that blood sugar is harmless.
# - **"Direct" means direct among these columns.** Leave a variable out, and the links that ran
#   through it can turn into edges (Exercise 3).
# - **The model is normal.** It sees straight-line relations. The manual says
#   [what to do](../../docs/models.md) with skewed, ordinal or missing values.
# - **The probabilities depend on the prior**, most of all for weak edges and small tables.
#
# ## What comes next
#
# With five columns we could list the graphs. Twenty columns have more than $10^{57}$, and for most
# graphs even the weight of a single one is an integral with no practical formula. This course
# builds a Markov chain that gets round both obstacles: the $G$-Wishart weighted proposal algorithm
# (WWA) of [van den Boom, Beskos and De Iorio (2022)](../../docs/references.md#van-den-boom-2022),
# "the paper" from here on.
#
# - [Notebook 1](01_model.ipynb) sets up the model, and the integrals that make it hard.
# - Notebooks [2](02_cholesky.ipynb) to [5](05_exchange.ipynb) build a correct chain that never
#   computes those integrals.
# - Notebooks [6](06_approximation.ipynb) to [10](10_algorithm.ipynb) make it fast, and arrive at
#   the paper's algorithm.
# - From [notebook 11](11_nodewise.ipynb) on come the package's additions, among them the sampler
#   that we used above.
#
# The symbols are listed under [notation](../../docs/notation.md). If you only want a graph for a
# table of your own, go straight to [Analyse your own data](../applications/your_own_data.ipynb).
#
# ## Exercises
#
# ### Exercise 1
#
# *Pencil.* Three variables, numbered from 0 as everywhere in this book, have unit variances and the
# correlations $\rho_{01}$, $\rho_{12}$ and $\rho_{02}$. Show that $K_{02} = 0$ exactly when
# $\rho_{02} = \rho_{01} \rho_{12}$. If variables 0 and 2 each have a correlation of 0.8 with
# variable 1, and no edge between them, how strongly are they correlated?
#
# <details><summary>Solution</summary>
#
# An entry of an inverse is a cofactor over the determinant. Strike out row 2 and column 0 of
# $\Sigma$:
#
# $$
# K_{02} = \frac{1}{\lvert \Sigma \rvert}
# \begin{vmatrix} \rho_{01} & \rho_{02} \\ 1 & \rho_{12} \end{vmatrix}
# = \frac{\rho_{01} \rho_{12} - \rho_{02}}{\lvert \Sigma \rvert}.
# $$
#
# So correlations multiply along a path of three nodes, and the answer is $0.8 \times 0.8 = 0.64$.
# That is larger than any correlation in our table, with no direct link at all.
#
# </details>
#
# ### Exercise 2
#
# *Pencil.* It can go the other way. Let $y_0$, $y_1$ and $z$ be independent standard normal
# variables, and $y_2 = y_0 + y_1 + z$. Write down $\Sigma$, and verify that
#
# $$
# K = \begin{pmatrix} 2 & 1 & -1 \\ 1 & 2 & -1 \\ -1 & -1 & 1 \end{pmatrix}.
# $$
#
# Find the correlation and the partial correlation of $y_0$ and $y_1$, and explain the sign.
#
# <details><summary>Solution</summary>
#
# The rows of $\Sigma$ are $(1, 0, 1)$, $(0, 1, 1)$ and $(1, 1, 3)$, and multiplying out gives
# $K \Sigma = I$. The correlation is 0, but by (0.1) the partial correlation is $-1/2$. Among cases
# with the same sum $y_2$, a large $y_0$ tends to go with a small $y_1$. The graph joins two
# variables neither of which has any effect on the other.
#
# </details>
#
# ### Exercise 3
#
# *Code.* Suppose that fat had not been measured. Predict what happens to the edge between sugar and
# disease. Then drop the column with `patients.drop(columns="fat")`, fit again, and look at
# `edge_probabilities`.

# %% tags=["hide-cell", "nbval-ignore-output"]
# The link that ran through fat has nowhere else to go, and becomes an edge.
without_fat = wwa.fit(patients.drop(columns="fat"), seed=0, progress=False)
before, after = (each.edge_probabilities.loc["sugar", "disease"] for each in (fit, without_fat))
print(f"probability of the edge: {before:.2f} with fat in the table, {after:.2f} without")
assert before < 0.1 and after > 0.9
