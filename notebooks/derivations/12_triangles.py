# %% [markdown]
# # 12. How can an edge move when strong correlations hold it in place?
#
# Integrate out a whole clique of $K$ around it. The Bayes factor is then (7.3) again, with Schur
# complements in place of the blocks of $\Sigma$ and $D^*$.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import norm, wishart

from support import internals, small, style
from support.evidence import LIMIT, average

style.use()
rng = np.random.default_rng(12)
Y = small.observations()
df_post, rate_post = 3.0 + len(Y), np.eye(4) + Y.T @ Y
print(rate_post.round(2))

# %% [markdown]
# ## Edges that strong correlations hold in place
#
# Every move so far judges an edge $(i, j)$ given most of $K$. Suppose that a common neighbour $w$
# nearly determines both nodes. Then the rest of $K$ pins $K_{ij}$ to a narrow range, which seldom
# includes zero, and a doubtful edge stays in or out for hundreds of iterations. The cure is to
# integrate out more.
#
# Take a clique $W$ of common neighbours, and $Q = W \cup \{j, i\}$. With the edge, $Q$ is a clique,
# so given $K$ outside it, $A = (\Sigma_{QQ})^{-1}$ is Wishart with rate $D^*_{QQ}$
# ([notebook 9](09_gwishart.ipynb)). Without the edge the density is the same, but $A_{ij}$ is held
# at $-c$, where $c = K_{ij} - A_{ij}$ does not depend on $K_{QQ}$. Keep $s = A_{ii}$ as it is, and
# integrate out the rest of $A$. The ratio of the two integrals is one over the density of $A_{ij}$
# at $-c$, given $A_{ii}$. A Wishart matrix is a sum of outer products of normal vectors, so that
# law is a regression of one coordinate on the other:
#
# $$
# A_{ij} \mid A_{ii} = s \;\sim\; N\big(-s E_{ij} / E_{jj},\; s / E_{jj}\big), \tag{12.1}
# $$
#
# where $E$ is the Schur complement of $D^*$ on $(i, j)$ given $W$. One over this density is (7.3)
# with $E$ for $D^*$. So the move is [delayed acceptance](08_delayed_acceptance.ipynb) with that
# Bayes factor, followed by a redraw of $A$ given $s$.
#
# **Check.** SciPy's Wishart draws, standardised by (12.1), must be standard normal. The control
# forgets to condition $D^*$ on $W$.

# %% tags=["nbval-ignore-output"]
Q = [1, 2, 0]  # W, j, i
D_Q = rate_post[np.ix_(Q, Q)]
E = D_Q[1:, 1:] - np.outer(D_Q[0, 1:], D_Q[0, 1:]) / D_Q[0, 0]


def law_of_entry(s, E):
    return norm(-s * E[0, 1] / E[0, 0], np.sqrt(s / E[0, 0]))


A = wishart(df_post + len(Q) - 1, np.linalg.inv(D_Q)).rvs(20_000, rng)
fig, ax = plt.subplots(figsize=(7, 2.8))
for label, rate, colour in [
    ("(12.1)", E, style.COLOURS["nodewise"]),
    ("control: D* for E", D_Q[1:, 1:], style.COLOURS["broken"]),
]:
    law = law_of_entry(A[:, 2, 2], rate)
    z = (A[:, 1, 2] - law.mean()) / law.std()
    assert (average(np.column_stack([z, z**2])).distance([0, 1]) < LIMIT) == (rate is E)
    ax.hist(z, 60, density=True, histtype="step", color=colour, label=label)
grid = np.linspace(-4, 4, 200)
ax.plot(grid, norm.pdf(grid), color=style.BLACK, label="standard normal")
ax.set(xlabel="$A_{ij}$, standardised", ylabel="density")
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()

K = small.precision()
A = np.linalg.inv(np.linalg.inv(K)[np.ix_(Q, Q)])
log_N = -law_of_entry(A[2, 2], E).logpdf(A[1, 2] - K[0, 2])
np.testing.assert_allclose(internals.log_clique_bayes_factor(K, rate_post, Q), log_N)
