# %% [markdown]
# # 15. Moves for several nodes: can edges that need each other change at once?
#
# Real tables hold near copies: the radius and the area of a tumour, or two shares in one company.
# If the small difference within one such pair is correlated with that within another, the graph
# needs all four edges between the pairs. Any three of them explain little, so a chain stays for a
# long time with all four or with none.
#
# We integrate out the columns of a whole pair, and let its edges wander for many flips before we
# pay for one exchange step. A long walk has time to cross the poor graphs in between. This move is
# not in the paper.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.special import softmax

import wwa
from support import enumeration, literal, pictures, small, style
from support.evidence import LIMIT, Estimate, average, chain_average

style.use()
rng = np.random.default_rng(15)
df, identity, colours = 3.0, np.eye(4), style.COLOURS

# %% [markdown]
# ## Two pairs
#
# Variables 0 and 1 are near copies, and so are 2 and 3. The edge within each pair is certain, which
# leaves a set $S$ of the four edges between them. Number its sixteen values by their bits.

# %%
z = np.linalg.qr(rng.standard_normal((1000, 4)))[0] * np.sqrt(1000)  # Exactly uncorrelated.
differences = 0.25 * z[:, 2], 0.25 * (0.165 * z[:, 2] + z[:, 3])
Y = np.column_stack([z[:, a] + sign * differences[a] for a in (0, 1) for sign in (1, -1)])
df_post, rate_post = df + len(Y), identity + Y.T @ Y

heads, tails = np.array([0, 1, 0, 1]), np.array([2, 2, 3, 3])
subsets = np.arange(16)[:, None] >> np.arange(4) & 1 == 1
graphs = [small.graph(4, [(0, 1), (2, 3), *zip(heads[S], tails[S], strict=True)]) for S in subsets]


def log_constants(df, rate):
    """Return log I_G for the sixteen graphs, and its standard error."""
    return np.transpose([enumeration.log_normaliser(G, df, rate, 200_000, rng) for G in graphs])


posterior = softmax(log_constants(df_post, rate_post)[0] - log_constants(df, identity)[0])
sizes = subsets.sum(axis=1)

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 5, figsize=(8.5, 2.1))
for size, (ax, code) in enumerate(zip(axes, [0, 1, 3, 7, 15], strict=True)):
    title = f"{size} of the four: {posterior[sizes == size].sum():.1%}"
    pictures.draw_graph(ax, graphs[code], title, shaded=[0, 1])
plt.show()

# %% [markdown]
# ## The weight of a set of edges
#
# Let $\mathcal C$ be a complete set of nodes, here the shaded pair, and $\mathcal O$ the others. We
# repeat the steps that led to (11.1), with $\mathcal C$ for the single node $j$. Keep
# $A = K_{\mathcal{OO}}$ fixed, and write $C = A^{-1}$. Since $\mathcal C$ is complete, every entry
# of $H = K_{\mathcal{CC}} - K_{\mathcal{CO}}\, C\, K_{\mathcal{OC}}$ is free, and it can take the
# place of $K_{\mathcal{CC}}$ with a Jacobian of 1. Then $\lvert K \rvert = \lvert A \rvert\,
# \lvert H \rvert$, and
#
# $$
# \operatorname{tr}(KD) = \operatorname{tr}(A D_{\mathcal{OO}})
# + \operatorname{tr}(H D_{\mathcal{CC}})
# + \operatorname{tr}(K_{\mathcal{CO}}\, C\, K_{\mathcal{OC}} D_{\mathcal{CC}})
# + 2 \operatorname{tr}(K_{\mathcal{CO}} D_{\mathcal{OC}}).
# $$
#
# Only the last two terms see $S$. Collect the free entries $K_{ij}$, with $i$ in $\mathcal O$ and
# $j$ in $\mathcal C$, in a vector $k$. Those terms are then $k^\top M k + 2 b^\top k$, with
#
# $$
# M_{ij,\,al} = D_{jl}\, C_{ia}, \qquad b_{ij} = D_{ij}. \tag{15.1}
# $$
#
# So $k$ is normal again, and the weight $m(S; K, D)$ is (11.1) with this $M$ and $b$. The factor
# $D_{jl}$ is new. It couples the two columns, which lets an edge at one node make up for an edge
# at the other. In the prior, with a diagonal $D$, the columns fall apart and $m$ is a product.


# %%
def log_weights(K, rate, couple=True):
    """Return log m of the sixteen sets, for a stack of matrices."""
    C = np.linalg.inv(K[:, 2:, 2:])[:, tails - 2][:, :, tails - 2]
    whole, logs = (rate if couple else rate * identity)[np.ix_(heads, heads)] * C, []
    for S in subsets:
        M, b = whole[:, S][:, :, S], rate[heads[S], tails[S]]
        logs.append(len(b) * np.log(2 * np.pi) - np.linalg.slogdet(M)[1] + np.linalg.inv(M) @ b @ b)
    return np.transpose(logs) / 2


# %% [markdown]
# **Check.** As below (11.5), the mean of $m(S) / m(\tilde S)$ over $W_{\tilde G}$ must be
# $I_G / I_{\tilde G}$. Take the complete graph for $\tilde G$, and a rate that is far from
# diagonal. The control leaves out the coupling.

# %% tags=["nbval-ignore-output"]
rate = identity + small.observations().T @ small.observations()
K = wwa.sample_gwishart(graphs[15], df, rate, size=20_000, seed=rng)
log_I, log_I_se = log_constants(df, rate)
ratios = np.exp(log_I - log_I[15])[:15]
truth, shown = Estimate(ratios, ratios * log_I_se[:15]), {}
for label, couple in [("(15.1)", True), ("control: no coupling", False)]:
    log_m = log_weights(K, rate, couple)
    estimate = average(np.exp(log_m - log_m[:, [15]])[:, :15])
    assert (estimate.distance(truth) < LIMIT) == couple
    shown[label] = estimate, colours["nodewise" if couple else "broken"]

fig, ax = plt.subplots(figsize=(7, 2.8))
for label, (estimate, colour) in shown.items():
    value, se = estimate.value / ratios, estimate.se / ratios
    ax.errorbar(range(15), value, 2 * se, fmt="o", ms=4, color=colour, label=label)
ax.axhline(1, color=style.BLACK, linewidth=1)
ax.set(xlabel="set S", ylabel=r"mean estimate ÷ true $I_G / I_{\tilde G}$", xticks=range(15))
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()

# %% [markdown]
# ## A long walk
#
# In [notebook 11](11_nodewise.ipynb) each flip had its own $\hat r$, from the graph that the walk
# had reached. On a long path these would not cancel, and their errors would pile up. So give each
# edge $e$ one guess $\hat r_e$ for the whole walk, chosen without looking at $S$. The approximate
# odds $\hat R$ of a flip are then the ratio of a law,
#
# $$
# \hat\pi(S) \propto p(G)\; m(S; K, D^*) \prod_{e \in S} \hat r_e, \tag{15.2}
# $$
#
# and a flip that is undone leaves no trace. Any walk that is reversible for $\hat\pi$ has
# $Q(\tilde S \mid S) / Q(S \mid \tilde S) = \hat\pi(\tilde S) / \hat\pi(S)$. That is (11.4), with
# the product over the *net* flips. So the exchange step (11.6) applies as it stands, however long
# the walk was.
#
# Let every edge flip at the rate $\sqrt{\hat R}$, in continuous time. The flow from $S$ to $S'$ is
# $\sqrt{\hat\pi(S)\, \hat\pi(S')}$, the same both ways, so this walk is reversible. It wastes no
# work on flips that are declined: wait an exponential time with the total rate, and pick an edge in
# proportion to its own. The walk must end at a fixed *time*. Poor graphs are left quickly, so a
# walk that ended after a fixed number of flips would end in them too often.

# %%
copies, everyone = 20_000, np.arange(20_000)
log_r_hat = sizes * literal.log_ratio_approximation(graphs[3], df, 0, 3)


def wander(S, log_pi_hat, duration=np.inf, flips=np.inf):
    """Return each copy's set after so long, or after so many flips."""
    S, left, done = S.copy(), np.full(copies, duration), 0
    while done < flips and len(going := np.flatnonzero(left > 0)):
        near = S[going, None] ^ [1, 2, 4, 8]
        rates = np.exp((log_pi_hat[going[:, None], near] - log_pi_hat[going, S[going], None]) / 2)
        waits = rng.exponential(1 / rates)  # The first edge whose clock rings is the one to flip.
        left[going] -= waits.min(axis=1)
        S[going] = np.where(left[going] > 0, S[going] ^ 1 << waits.argmin(axis=1), S[going])
        done += 1
    return S


def draw_weights(S, df, rate):
    """Draw each copy's K on its graph, and return the sixteen log weights."""
    K = np.empty((copies, 4, 4))
    for code, count in zip(*np.unique(S, return_counts=True), strict=True):
        K[code == S] = wwa.sample_gwishart(graphs[code], df, rate, size=int(count), seed=rng)
    return log_weights(K, rate)


S = rng.choice(16, copies, p=posterior)  # Every copy starts in the posterior.
log_m = draw_weights(S, df_post, rate_post)


def move(**length):
    proposed = wander(S, log_m + log_r_hat, **length)
    log_m0 = draw_weights(proposed, df, identity)
    log_R_2 = log_m0[everyone, S] - log_m0[everyone, proposed] + log_r_hat[S] - log_r_hat[proposed]
    return np.where(np.log(rng.random(copies)) < log_R_2, proposed, S)


# %% [markdown]
# **Check.** After a move, the copies must still have each number of edges with its posterior
# probability. The control stops after twenty flips. The package must find the two pairs in warm-up,
# and agree as well.


# %% tags=["nbval-ignore-output"]
def packaged(groups, iterations=100_000):
    """Return the number of edges between the pairs in each draw."""
    sampler, K = wwa.Nodewise(), np.empty((iterations, 4, 4))
    state = sampler.init(Y.T @ Y, len(Y), warmup=500, seed=rng)
    sampler.step(state, iterations=500)
    assert state.arrays["groups"][::2, 1].tolist() == [1, 0, 3, 2]
    state.arrays["rates"][:] *= groups
    sampler.step(state, iterations=iterations, out=K)
    return np.count_nonzero(K[:, heads, tails], axis=1)


counts, with_groups = np.arange(5), packaged(groups=True)
truth = Estimate(posterior @ (sizes[:, None] == counts), 0.0)
shown = {
    "this notebook": (average(sizes[move(duration=30.0), None] == counts), style.BLUE),
    "the package": (chain_average(with_groups[:, None] == counts), colours["nodewise"]),
    "control: 20 flips": (average(sizes[move(flips=20), None] == counts), colours["broken"]),
}
for label, (estimate, _) in shown.items():
    assert (estimate.distance(truth) < LIMIT) != label.startswith("control")

fig, ax = plt.subplots(figsize=(7, 3))
pictures.draw_errors(ax, list(map(str, counts)), truth, shown)
ax.set(xlabel="edges in S")
plt.show()

# %% [markdown]
# ## What it gains
#
# Here is the package's chain without its groups, and with them. We count the crossings between none
# of the four edges and all of them.

# %% tags=["nbval-ignore-output"]
traces = {"without groups": packaged(groups=False), "with groups": with_groups}
crossings = [np.count_nonzero(np.diff(trace[trace % 4 == 0])) for trace in traces.values()]
assert crossings[1] > 5 * crossings[0]

fig, axes = plt.subplots(2, 1, figsize=(7, 3.6), sharex=True, sharey=True)
for ax, (label, trace), count, colour in zip(
    axes, traces.items(), crossings, [style.GREY, colours["nodewise"]], strict=True
):
    ax.plot(trace[:3000], color=colour, linewidth=0.6)
    ax.set(title=f"{label}: {count:,} crossings in {len(trace):,} iterations", ylabel="edges in S")
axes[1].set(xlabel="iteration")
plt.show()

# %% [markdown]
# A group's move costs several of a node's, so the gain for each second is smaller.
#
# ## What the package adds
#
# - **A choice of groups.** Warm-up joins a node with its closest partners, and moves a group often
#   if it is tight and has few edges. [`tuning.py`](../../wwa/samplers/nodewise/tuning.py) has
#   the rules.
# - **A short list.** Only the edges that were most probable in warm-up may flip, and each gets its
#   $\hat r_e$ from the mean graph of warm-up. Neither looks at $S$.
# - **A limit on flips.** A walk with too many is given up. Its reverse has as many, so this keeps
#   the balance.
# - **The redraw.** After an accepted move, $k$ is drawn from its normal law. $H$ is independent of
#   $S$ and $k$, and stays.
#
# ## What comes next
#
# This completes the nodewise sampler. A group still holds $A$ fixed, and has three nodes at most.
# Dozens of edges that come and go together, all over a graph, stay slow. A fit's verdict names such
# edges when its chains disagree.
#
# ## Exercises
#
# ### Exercise 1
#
# *Pencil.* A single edge has the odds $\hat R = 1/9$. Find its rates of coming and of going, and
# the share of the time for which it is present. What share of its *flips* leave it present?
#
# <details><summary>Solution</summary>
#
# It comes at the rate $1/3$ and goes at the rate 3, so it is present for $(1/3) / (1/3 + 3) = 0.1$
# of the time, as its odds demand. But every other flip adds it. Counted by flips it would be
# present half the time, whatever its odds.
#
# </details>
#
# ### Exercise 2
#
# *Code.* Among the copies that start with all four edges, how many end with none, for walks of
# duration 1, 10 and 100? Why can no duration make that the posterior probability of none?

# %% tags=["hide-cell", "nbval-ignore-output"]
shares = [np.mean(move(duration=duration)[S == 15] == 0) for duration in (1.0, 10.0, 100.0)]
print(", ".join(f"{share:.1%}" for share in shares))
# A long walk forgets its start, but not A, which has adapted to it. Some walks are rejected, too.
assert shares[0] < shares[1] < shares[2] < posterior[0]
