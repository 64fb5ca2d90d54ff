# %% [markdown]
# # Where do the graphs of several groups differ?
#
# Fitted one by one, the graphs of small groups differ in many places by chance. A prior that
# favours shared edges lets the groups inform one another, which removes most chance differences;
# it needs one state for each group, and a new `edge_prior` at each `step`.
#
# [Peterson, Stingo and Vannucci (2015)](../../docs/references.md#peterson-2015) link graphs in
# this spirit, with a richer prior. [Larger models](../../docs/models.md#your-own-gibbs-loop)
# describes `init` and `step`.

# %%
import matplotlib.pyplot as plt
import numpy as np

import wwa
from support import panels, small, style
from support.evidence import LIMIT, chain_average, pairs

style.use()
rng = np.random.default_rng(1)

# %% [markdown]
# ## Three groups
#
# Groups A and B have the same graph, a cycle of ten nodes. Group C lacks two of its edges and has
# two of its own. Each group has its own precision matrix and 200 rows. The shared edges are weak,
# and those that differ are strong.

# %%
n, p = 200, 10
cycle = small.cycle(p)
changed = small.graph(p, [(0, 1), (5, 6), (2, 8), (3, 7)])
true_graphs = np.array([cycle, cycle, cycle ^ changed])


def simulate_scatter(K, n):
    Y = wwa.simulate(K, n, seed=rng).data.to_numpy()
    return Y.T @ Y


def precision_on(G):
    strengths = np.triu(G) * np.where(changed, 0.4, rng.uniform(0.15, 0.25, G.shape))
    return np.eye(len(G)) - strengths - strengths.T


scatters = [simulate_scatter(precision_on(G), n) for G in true_graphs]

# %% [markdown]
# ## A prior that favours shared edges
#
# Give each pair of nodes its own probability $\theta_{ij}$ of an edge, common to the $M$ groups,
# and let the groups toss their coins independently. Take $\theta_{ij}$ to be
# $\text{Beta}(cm, c(1 - m))$. Then an edge has prior probability $m$ in every group, and its
# indicators in two groups have correlation $\rho = 1 / (c + 1)$.
#
# Integrate $\theta_{ij}$ out. If $s$ of $r$ other groups have the edge, the next has it with
# probability
#
# $$
# \frac{cm + s}{c + r} = \frac{(1 - \rho)\, m + \rho s}{1 - \rho + \rho r}. \tag{1}
# $$
#
# Given the other graphs, then, a group's edges are independent with known probabilities: that is
# a matrix `edge_prior`. The data also decide how alike the groups are. We put a uniform prior on
# $\rho \in \{0, 0.1, \dots, 0.9\}$, and get its conditional by applying (1) to one group after
# another. With $\rho$ fixed at 0 the groups are fitted separately.

# %%
DENSITY = 0.25  # m
GRID = np.arange(10) / 10
sampler = wwa.Nodewise()  # wwa.WWA() works in the same loop


def edge_prior(others, rho):
    return ((1 - rho) * DENSITY + rho * others.sum(axis=0)) / (1 - rho + rho * len(others))


def draw_rho(graphs, grid):
    edges, log_weights = pairs(graphs), 0.0
    for g, present in enumerate(edges):
        chance = edge_prior(edges[:g], grid[:, None])
        log_weights += np.log(np.where(present, chance, 1 - chance)).sum(axis=1)
    return grid[np.argmax(log_weights + rng.gumbel(size=len(grid)))]


def graphs_of(states):
    return np.array([state.graph for state in states])


def sweep(states, grid):
    rho = draw_rho(graphs_of(states), grid)
    for state in states:
        others = graphs_of([other for other in states if other is not state])
        sampler.step(state, edge_prior=edge_prior(others, rho))
    return graphs_of(states), rho


# %% [markdown]
# ## Apart and together


# %%
def run(grid, warmup=200, draws=1000):
    states = [sampler.init(S, n, edge_prior=DENSITY, warmup=warmup, seed=rng) for S in scatters]
    chain = [sweep(states, grid) for _ in range(warmup + draws)][warmup:]
    return map(np.array, zip(*chain, strict=True))


apart, _ = run(np.zeros(1))
together, rhos = run(GRID)
for name, graphs in [("apart", apart), ("together", together)]:
    means = dict(zip([f"{group}, {name}" for group in "ABC"], graphs.mean(axis=0), strict=True))
    panels.show_edges(means, true_graphs)

# %% [markdown]
# Together, the groups fill in many of one another's weak edges and vote down the chance ones. They
# do so because the data say that they are alike:

# %%
_, ax = plt.subplots(figsize=(5, 2.4))
ax.bar(GRID, (rhos[:, None] == GRID).mean(axis=0), width=0.08, label="posterior")
ax.axhline(1 / len(GRID), color=style.GREY, label="prior")
ax.set(xlabel=r"correlation $\rho$ between groups", ylabel="probability", xticks=GRID)
ax.legend()
plt.show()

# %% [markdown]
# ## The posterior of the differences
#
# Each draw holds all three graphs, so any question about their differences is answered by
# counting draws. Here is the probability that a pair is joined in just one of A and C.


# %%
def differences(graphs):
    return (graphs[:, 0] != graphs[:, 2]).mean(axis=0)


panels.show_edges(
    {"apart": differences(apart), "together": differences(together)},
    changed,
    "probability that A and C differ",
)

# %% tags=["nbval-ignore-output"]
false = {}
for name, graphs in [("apart", apart), ("together", together)]:
    chance = pairs(differences(graphs))
    false[name], real = chance[~pairs(changed)].sum(), chance[pairs(changed)]
    print(f"{name}: {false[name]:.1f} false differences expected; the real ones: {real.round(2)}")
assert false["together"] < 0.75 * false["apart"]

# %% [markdown]
# The price is that real differences need more evidence too: the prior pulls them towards
# agreement. A difference here is one of presence. An edge that is strong in one group and weak in
# another counts as shared; to compare strengths, keep each `state.K` as well.
#
# ## Is the loop right?
#
# As for the [regressions](regressions.ipynb#is-the-loop-right), we redraw the data before each
# sweep, so that a correct loop samples the prior. Given $\rho$, two groups then differ on a pair
# with probability $2m(1 - m)(1 - \rho)$. To keep the chain quick to mix, we take three groups of
# four nodes and two rows, and leave out the highest $\rho$.

# %%
grid = np.array([0.0, 0.3, 0.6])
disagreement = 2 * DENSITY * (1 - DENSITY) * (1 - grid)
expected = {
    "$K_{jj}$": 3 + 3 * DENSITY,
    "share of edges": DENSITY,
    "share of differences": disagreement.mean(),
    r"$\rho$": grid.mean(),
    r"$\rho$ × share of differences": (grid * disagreement).mean(),
}


def joint_test(sweep, rounds):
    states = [sampler.init(np.eye(4), 2, seed=rng) for _ in range(3)]
    rows = []
    for _ in range(rounds):
        for state in states:
            sampler.step(state, scatter=simulate_scatter(state.K, 2), iterations=0)
        graphs, rho = sweep(states, grid)
        edges = pairs(graphs)
        differ = np.mean(edges != edges[[1, 2, 0]])
        rows.append([states[0].K.trace() / 4, edges.mean(), differ, rho, rho * differ])
    return chain_average(rows[100:])


# %% [markdown]
# The planted error is what running the groups in parallel would do: each sees the others' graphs
# as they were before the sweep.


# %%
def parallel_sweep(states, grid):
    graphs = graphs_of(states)
    rho = draw_rho(graphs, grid)
    for g, state in enumerate(states):
        sampler.step(state, edge_prior=edge_prior(np.delete(graphs, g, axis=0), rho))
    return graphs_of(states), rho


right, broken = joint_test(sweep, 2500), joint_test(parallel_sweep, 1500)
panels.show_joint_test(expected, right, broken)

truth = list(expected.values())
assert right.distance(truth) < LIMIT < broken.distance(truth)
print("The sampler passes, and the parallel sweep fails.")

# %% [markdown]
# [Mixed and incomplete data](mixed_data.ipynb) puts unobserved values between the table and the
# sampler.
