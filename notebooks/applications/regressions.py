# %% [markdown]
# # Which edges remain once the covariates are accounted for?
#
# A covariate that acts on several responses makes them dependent, and a graph fitted to the
# responses alone joins them with false edges. Sampling sparse regression coefficients together
# with the graph of the residuals removes those edges, and takes one short Gibbs loop around a
# sampler's `step`.
#
# This is the model of sparse *seemingly unrelated regressions*
# ([Bhadra and Mallick, 2013](../../docs/references.md#bhadra-2013), fit a related one).
# [Larger models](../../docs/models.md#your-own-gibbs-loop) describes `init` and `step`.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.special import logit

import wwa
from support import panels, small, style
from support.evidence import LIMIT, chain_average, pairs

style.use()
rng = np.random.default_rng(1)

# %% [markdown]
# ## Eight responses and five covariates
#
# The $n \times p$ responses $Y$ depend on the $n \times q$ covariates $X$ through
#
# $$
# Y = XB + E, \qquad \text{rows of } E \sim N(0, K^{-1}), \qquad K \sim W_G(\delta, D).
# $$
#
# Each coefficient $B_{kj}$ is zero with probability $1 - \pi$ and otherwise $N(0, \tau^2)$. An
# intercept would be a column of ones in $X$. In our data the residual graph is a path, three
# covariates act on two or three responses each, and two covariates do nothing.

# %%
n, p, q = 200, 8, 5
true_graph = small.graph(p, [(j, j + 1) for j in range(p - 1)])
true_K = np.eye(p) - 0.4 * true_graph
true_B = np.zeros((q, p))
true_B[0, [0, 3, 6]] = 1.0
true_B[1, [1, 4, 7]] = -1.0
true_B[2, [2, 5]] = 0.8


def simulate(X, B, K):
    return X @ B + wwa.simulate(K, len(X), seed=rng).data.to_numpy()


X = rng.standard_normal((n, q))
Y = simulate(X, true_B, true_K)

# %% [markdown]
# ## Two conditional distributions
#
# **The graph given the coefficients.** The residuals $R = Y - XB$ are then $n$ observed rows of
# a Gaussian graphical model. So hand their scatter matrix $R^\top R$ to the sampler.
#
# **A coefficient given the rest.** The log likelihood is
# $-\tfrac12 \operatorname{tr}(K R^\top R)$. Write $R_0$ for the residuals with $b = B_{kj}$ set to
# zero, and $x_k$ for the covariate. Changing $b$ subtracts $b x_k$ from column $j$ of $R_0$, so
# the log likelihood is a constant plus $hb - \tfrac12 a b^2$, with
#
# $$
# h = x_k^\top R_0 K_{\cdot j}, \qquad a = K_{jj}\, x_k^\top x_k .
# $$
#
# Through $K_{\cdot j}$, the residuals of $j$'s neighbours help to estimate $j$'s coefficients: the
# regressions only seem unrelated. Multiply by the normal prior and complete the square. With
# $P = a + \tau^{-2}$, a coefficient that is not zero is $N(h / P, 1 / P)$, and integrating it out
# gives the odds that it is not zero:
#
# $$
# \frac{\pi}{1 - \pi} \cdot \frac{\exp(h^2 / 2P)}{\tau \sqrt{P}} .
# $$

# %%
PI, TAU = 0.3, 1.0
sampler = wwa.Nodewise()  # wwa.WWA() works in the same loop


def update_coefficients(B, X, Y, K):
    gram, cross = X.T @ X, X.T @ Y
    for k, j in np.ndindex(B.shape):
        B[k, j] = 0.0
        h = (cross[k] - gram[k] @ B) @ K[j]
        P = K[j, j] * gram[k, k] + TAU**-2
        if rng.logistic() < logit(PI) + h * h / (2 * P) - np.log(TAU * P**0.5):
            B[k, j] = rng.normal(h / P, P**-0.5)


def sweep(B, state, X, Y, update=update_coefficients):
    update(B, X, Y, state.K)
    R = Y - X @ B
    sampler.step(state, scatter=R.T @ R)


# %% [markdown]
# ## With and without the covariates
#
# The sampler adapts during the `warmup` iterations that `init` is told of, so we discard those.

# %%
warmup, draws = 300, 2000
B = np.zeros((q, p))
state = sampler.init(Y.T @ Y, n, edge_prior=0.25, warmup=warmup, seed=rng)
graphs, coefficients = [], []
for _ in range(warmup + draws):
    sweep(B, state, X, Y)
    graphs.append(state.graph)
    coefficients.append(B.copy())
joint = np.mean(graphs[warmup:], axis=0)
coefficients = np.array(coefficients[warmup:])

alone = wwa.fit(Y, transform="none", edge_prior=0.25, draws=5000, seed=1, progress=False)
alone = alone.edge_probabilities.to_numpy()
panels.show_edges({"covariates ignored": alone, "covariates in the model": joint}, true_graph)

# %% tags=["nbval-ignore-output"]
absent = ~pairs(true_graph)
for name, probabilities in [("ignored", alone), ("in the model", joint)]:
    false, true = pairs(probabilities)[absent].sum(), pairs(probabilities)[~absent].sum()
    print(f"covariates {name}: {false:.1f} false and {true:.1f} true edges expected")
assert pairs(alone)[absent].sum() > 5 > 2 > pairs(joint)[absent].sum()
assert pairs(joint)[~absent].min() > 0.9

# %% [markdown]
# Left out, a covariate ties together all the responses that it acts on. Some of their neighbours
# are joined as well, because a neighbour helps to tell the covariate's effect from the residual.
# The same chain also finds the coefficients.

# %%
low, high = np.quantile(coefficients, [0.025, 0.975], axis=0)
_, axes = plt.subplots(1, q, figsize=(9, 2.6), sharey=True)
for k, ax in enumerate(axes):
    ax.vlines(range(p), low[k], high[k], linewidth=4, color=style.SKY, label="95% interval")
    ax.plot(true_B[k], "o", ms=3, color=style.COLOURS["exact"], label="truth")
    ax.set(title=f"covariate {k}", xlabel="response", xticks=range(p))
axes[0].set_ylabel("coefficient")
axes[-1].legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()

included = (coefficients != 0).mean(axis=0)
assert included[true_B != 0].min() > 0.99 and included[true_B == 0].mean() < 0.1

# %% [markdown]
# ## Is the loop right?
#
# Recovering a planted truth shows little: a slightly wrong sampler would do it too. The test of
# [Geweke (2004)](../../docs/references.md#geweke-2004) is sharper. Add one more step to the loop,
# which replaces $Y$ by a fresh draw given $B$ and $K$. If every step is right, the chain samples
# the joint distribution of parameters and data, so the parameters follow their *prior*, whose
# averages we know. With $D = I$, $K_{jj}$ is $\chi^2$ with $\delta$ plus the degree of $j$ as its
# degrees of freedom, and $\operatorname{tr}(K R^\top R)$ is $\chi^2_{np}$. Few rows keep the chain
# quick to mix: we take three responses, two covariates and four rows.

# %%
expected = {
    "share of edges": 0.5,
    "$K_{jj}$": 3 + 2 * 0.5,
    "share of coefficients": PI,
    "$B_{kj}^2$": PI * TAU**2,
    r"tr$(K R^\top R)$": 4 * 3,
}


def joint_test(update, rounds=8000):
    X, B = np.array([[1.0, 0.5], [1.0, -1.0], [1.0, 1.5], [1.0, 0.0]]), np.zeros((2, 3))
    state = sampler.init(np.eye(3), len(X), seed=rng)
    rows = []
    for _ in range(rounds):
        Y = simulate(X, B, state.K)
        sweep(B, state, X, Y, update)
        K, R = state.K, Y - X @ B
        fit = np.sum(K * (R.T @ R))
        rows.append([state.n_edges / 3, K.trace() / 3, np.mean(B != 0), np.mean(B**2), fit])
    return chain_average(rows[100:])


# %% [markdown]
# The planted error is a tempting shortcut: treat each regression on its own, by leaving the
# neighbours' residuals out of $h$.


# %%
def one_at_a_time(B, X, Y, K):
    update_coefficients(B, X, Y, np.diag(K.diagonal()))


right, broken = joint_test(update_coefficients), joint_test(one_at_a_time)
panels.show_joint_test(expected, right, broken)

truth = list(expected.values())
assert right.distance(truth) < LIMIT < broken.distance(truth)
print("The sampler passes, and the shortcut fails.")

# %% [markdown]
# Here the scatter matrix changed between steps. In [related graphs](related_graphs.ipynb) it is
# the edge prior that changes.
