# %% [markdown]
# # Which of the paper's claims do we reproduce?
#
# The main one: WWA gives an independent sample for much less than DCBF does. The table has a
# verdict on each claim of [the paper](../../docs/references.md#van-den-boom-2022). Where a claim
# compares two samplers, the figure is their ratio, with a 95% interval. Seven points follow on
# which we read the evidence differently, each with its computation.

# %% tags=["hide-input"]
from lab import runs, show

show.findings_table(runs.RECORDED)

# %% [markdown]
# ## How to read the verdicts
#
# A claim is judged on the column for Lenkoski's draws, which has the paper's
# [conditions](../../docs/reproducing.md#two-sets-of-conditions), by the rules in
# [`claims.py`](../lab/claims.py). The last column says how the matter stands with this package's
# draws on one core.
#
# - **Same direction**: the interval lies on the paper's side of 1. The paper gives no size, or ours
#   is another, or ours is too uncertain to have one.
# - **Same size**: also, the ratio is within a factor of two of the paper's, and its interval within
#   a factor of four. Other code on another machine cannot promise more. Where the paper finds two
#   costs about equal, the whole interval is within the factor of two.
# - **Holds**: a statement that is not a ratio is true of our run too.
# - **Differs**: our run contradicts the claim.
# - **Undecided**: the chains are too short or too few to tell, and their figure is only a hint.
# - **Not run**: the scale leaves these chains out.
#
# A mean number of edges differs if it is over four standard errors from the right one. It holds if
# it is within two, and a bias of one per cent would have differed. R-hat is the diagnostic of
# convergence, and $\hat R$ the approximate odds of a flip.
#
# The recorded run departs from the paper in WWA's favour three times: on uniform graphs and on 50
# genes it seems to gain more over DCBF, and on Iris it is cheaper than CL. DCBF's R-hat on 50 genes
# rests on one chain on each side, so that difference may be chance.
#
# One remark of the paper is not tested at any scale: that starting Lenkoski's iteration from a
# triangulation of the graph does not make it faster.
#
# The workflow passes the tables of its own run, which are shown after the recorded ones.

# %% tags=["parameters"]
tables = []

# %%
for folder in runs.folders(tables)[1:]:
    show.findings_table(folder)

# %% [markdown]
# ## Where we read the evidence differently
#
# The first point is about one step of the paper's algorithm, and has a simple cure. The others
# leave its construction alone. We could look this closely only because the authors published
# [their code](https://github.com/willemvandenboom/wwa).

# %%
import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
from scipy import stats

import wwa
from lab import claims, paper
from support import datasets, enumeration, kept_pivot, literal, simulate, style

style.use()

# %% [markdown]
# ### 1. Keeping the redrawn pivot after a rejection biases the chain
#
# Step 2(c) of the paper's Algorithm 2 redraws the last pivot $\Phi_{jj}$ after the informed
# proposal has chosen the pair, and the new value stays even if the flip is rejected. But the choice
# of the pair depends on that pivot, so the redraw is not a Gibbs step, and no acceptance ratio
# makes up for it. [Derivation 10](../derivations/10_algorithm.ipynb) works out the error. This
# package gives a rejected flip its old pivot back.
#
# To measure it, start many copies in the exact posterior on three nodes, and give each the three
# edge updates of one iteration, with exact $G$-Wishart draws. Valid updates leave every mean where
# it was.

# %% tags=["nbval-ignore-output"]
drift = kept_pivot.measure()
changes = {
    "tr K, pivot kept as in the paper": drift.kept,
    "tr K, pivot given back as here": drift.dropped,
    "Edges, kept less given back": drift.edges,
}
rows = [
    {"Mean of": name, "Change ± s.e.": f"{value:+.4f} ± {se:.4f}"}
    for name, (value, se) in changes.items()
]
show.table(rows, "After three edge updates from the exact posterior")
assert drift.kept.value > 5 * drift.kept.se and drift.edges.value > 5 * drift.edges.se
assert abs(drift.dropped.value) < 4 * drift.dropped.se

# %% [markdown]
# So the algorithm as printed is not exact even with exact draws, and the error reaches the graph.
# The case was chosen to make it large: one observation and a sparse prior. It need not show on
# other data, and the paper's own [Iris probabilities](iris_table.ipynb) are accurate. All our WWA
# chains give the pivot back, also under the paper's conditions.
#
# ### 2. Lenkoski's draws are not exact, so neither is WWA with them
#
# With the pivot given back, WWA is exact if its $G$-Wishart draws are. The paper takes them from
# the sampler of [Lenkoski (2013)](../../docs/references.md#lenkoski-2013), then accepted as exact,
# which [breaks two laws of that distribution](../derivations/09_gwishart.ipynb). On a ring of ten
# nodes, for example, $\operatorname{tr} K$ must be $\chi^2(50)$, whose variance is 100.

# %% tags=["nbval-ignore-output"]
ring = simulate.graph_of(datasets.cycle(10, seed=0)[1])
for method in ("exact", "lenkoski"):
    K = wwa.sample_gwishart(ring, size=10_000, method=method, seed=0)
    squares = (np.trace(K, axis1=1, axis2=2) - 50) ** 2
    error = squares.std() / np.sqrt(len(squares))
    print(f"Variance of tr K, {method} draws: {squares.mean():.0f} ± {error:.0f}")
    assert (abs(squares.mean() - 100) < 5 * error) == (method == "exact")

# %% [markdown]
# ### 3. The authors' code leaves $\sqrt{2\pi}$ out of $\hat R$
#
# Its function for $\log N$ omits that factor, which is harmless in the exchange ratio, where it
# cancels. In $\hat R$ it does not cancel: adding an edge looks 2.5 times worse than it is, and
# removing one 2.5 times better. To see the effect with no Monte Carlo error, take Iris with $K$
# integrated out, and write down all 64 × 64 transition probabilities of the informed proposal with
# delayed acceptance.

# %%
iris = claims.iris_posterior()
posterior, sizes = iris.probabilities(), iris.graphs.sum(axis=(1, 2)) // 2
one_flip = (iris.graphs[:, None] != iris.graphs[None]).sum(axis=(2, 3)) == 2
change = sizes[None] - sizes[:, None]  # from the row's graph to the column's
same_direction = np.where(change > 0, 6 - sizes[:, None], sizes[:, None])
R = posterior[None] / posterior[:, None]


def transitions(factor, second_stage=True):
    R_hat = R * factor**change
    Q = one_flip * R_hat / (1 + R_hat) / np.maximum(same_direction, 1)
    Q /= Q.sum(axis=1, keepdims=True)
    promote = np.minimum(Q, R_hat * Q.T)
    moves = promote * np.minimum(1, R / R_hat) if second_stage else promote
    return Q, moves + np.diag(1 - moves.sum(axis=1))


rows = []
for version, factor, second_stage in [
    ("As in the paper", 1.0, True),
    ("Without √(2π)", (2 * np.pi) ** -0.5, True),
    ("Control: without √(2π) or the second stage", (2 * np.pi) ** -0.5, False),
]:
    Q, P = transitions(factor, second_stage)
    valid = np.allclose(posterior @ P, posterior, rtol=0, atol=1e-12)
    assert valid == second_stage
    rows.append(
        {
            "Version": version,
            "Keeps the posterior": "yes" if valid else "no",
            "Proposals that remove an edge": f"{posterior @ (Q * (change < 0)).sum(axis=1):.0%}",
            "Accepted": f"{1 - posterior @ np.diag(P):.0%}",
        }
    )
show.table(rows, "Exact, for a chain that starts in the posterior")

# %% [markdown]
# With exact draws the chain stays valid, as it does for any positive $\hat R$. It only proposes too
# many removals and accepts fewer moves. Our samplers keep the factor, also under the paper's
# conditions.
#
# ### 4. Together, Lenkoski's draws and the missing factor lose edges
#
# The second stage of [delayed acceptance](../derivations/08_delayed_acceptance.ipynb) has to make
# up for any error in $\hat R$, and it has only the auxiliary draw to do it with. Suppose that the
# first stage multiplies the odds of an edge by $\xi$, so that $\xi = 1/\sqrt{2\pi}$ in the authors'
# code. In place of the true ratio of constants $r$, the chain then works with
#
# $$
# \xi \hat r \times
# \frac{\mathbb{E}_{G^+}\left[1 \wedge 1/(\xi \hat r N^0)\right]}
#      {\mathbb{E}_{G^-}\left[1 \wedge \xi \hat r N^0\right]} .
# $$
#
# If the draws are exact, this is $r$ whatever $\xi$ is. Here it is for both kinds of draw, and for
# a new edge in each of two small graphs, against an $r$ that comes from Monte Carlo integration.
# The error of that $r$ moves all the points of a panel together.

# %%
FACTORS = np.array([1 / (2 * np.pi), 1 / np.sqrt(2 * np.pi), 1, np.sqrt(2 * np.pi)])


def evidence(G, method, seed):
    """Return N⁰ for the last two nodes, in each of many draws from the prior."""
    K = wwa.sample_gwishart(G, size=50_000, method=method, seed=seed)
    Phi = np.linalg.cholesky(K).mT
    fixed = (Phi[:, :-2, -2] * Phi[:, :-2, -1]).sum(axis=1) / Phi[:, -2, -2]
    return np.sqrt(2 * np.pi) * Phi[:, -2, -2] * np.exp(fixed**2 / 2)


def with_edge(G):
    joined = G.copy()
    joined[-1, -2] = joined[-2, -1] = True
    return joined


def true_ratio(G):
    """Return log r for joining the last two nodes, and its standard error."""
    without, error = enumeration.log_normaliser(G, 3.0, np.eye(len(G)), 600_000, seed=3)
    joined, other = enumeration.log_normaliser(with_edge(G), 3.0, np.eye(len(G)), 600_000, seed=4)
    return without - joined, np.hypot(error, other)


def chain_ratio(G, method):
    """Return the same for the formula above, at each of the factors."""
    guess = FACTORS * np.exp(literal.log_ratio_approximation(G, 3.0, -2, -1))
    adding = np.minimum(1, 1 / np.outer(evidence(with_edge(G), method, seed=1), guess))
    removing = np.minimum(1, np.outer(evidence(G, method, seed=2), guess))
    errors = [stats.sem(chances) / chances.mean(axis=0) for chances in (adding, removing)]
    return np.log(guess * adding.mean(axis=0) / removing.mean(axis=0)), np.hypot(*errors)


# %%
GRAPHS = {
    "Opposite corners of a cube": (nx.cubical_graph(), (0, 6)),
    "Petersen's graph": (nx.petersen_graph(), (0, 2)),
}
figure, axes = plt.subplots(1, 2, sharey=True, figsize=(8.6, 3.4))
for ax, (title, (network, pair)) in zip(axes, GRAPHS.items(), strict=True):
    G = literal.reorder(nx.to_numpy_array(network, nodelist=sorted(network)) > 0, *pair)
    log_r, log_r_error = true_ratio(G)
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    results = {method: chain_ratio(G, method) for method in ("exact", "lenkoski")}
    for method, label, colour in [
        ("exact", "Exact draws", style.BLACK),
        ("lenkoski", "Lenkoski draws", style.VERMILION),
    ]:
        found, found_error = results[method]
        error, noise = found - log_r, np.hypot(found_error, log_r_error)
        ax.errorbar(FACTORS, 100 * error, 200 * noise, fmt="o-", color=colour, label=label)
        assert (abs(error) < 4 * noise).all() if method == "exact" else error[1] < -4 * noise[1]
    if title == "Petersen's graph":  # the two kinds of draw differ even at ξ = 1
        (right, right_error), (wrong, wrong_error) = results.values()
        assert (right - wrong)[2] > 4 * np.hypot(right_error, wrong_error)[2]
    ax.set(xscale="log", xlabel="factor ξ in the first stage", title=title)
    ax.set_xticks(FACTORS, ["1/(2π)", "1/√(2π)\nthe code", "1\nthe paper", "√(2π)"])
    ax.set_xticks([], minor=True)
axes[0].set_ylabel("error in the edge's odds, %\n(± 2 standard errors)")
axes[0].legend()
plt.show()

# %% [markdown]
# With Lenkoski's draws the odds follow $\xi$: the second stage no longer undoes the error of the
# first. A few per cent on each edge is hard to see, but it adds up in the number of edges.
#
# With no data, 30 nodes and an edge prior of 0.2, a chain must average $0.2 \times 435 = 87$ edges.
# On 50 genes the yardstick is the nodewise sampler. We run WWA with each kind of draw, with the
# factor and without it. The same two problems measure the bias of CL, which never claimed to be
# exact.

# %%
CHAINS = {
    "WWA, Lenkoski draws": ("wwa", "lenkoski"),
    "WWA, our draws": ("wwa", "auto"),
    "No √(2π), Lenkoski draws": ("unscaled", "lenkoski"),
    "No √(2π), our draws": ("unscaled", "auto"),
    "CL": ("cl", "auto"),
}
for folder in runs.folders(tables):
    figure, axes = plt.subplots(1, 2, sharey=True, figsize=(8.6, 3.4))
    rows = []
    for ax, name, problem in zip(
        axes, ("prior_bias", "gene_bias"), ("No data", "50 genes"), strict=True
    ):
        run = runs.Run.open(folder, name)
        truth = claims.true_edges(run)
        ax.axvline(truth.value, color=style.BLACK, linewidth=1)
        ax.axvspan(truth.low, truth.high, color=style.GREY, alpha=0.2)
        for place, (label, chain) in enumerate(CHAINS.items()):
            found = runs.mean_edges(run.chains(run.table.data[0], *chain))
            if np.isnan(found.value):
                continue
            colour = show.COLOURS["cl" if label == "CL" else "wwa"]
            ax.plot([found.low, found.high], [place, place], color=colour)
            show.point(ax, found.value, place, colour, found.rough)
            gap, error = claims.shortfall(found, truth)
            if folder == runs.RECORDED and label != "CL":
                assert (abs(gap) > 4 * error) == (chain == ("unscaled", "lenkoski"))
            rows.append(
                {
                    "Problem": problem,
                    "Chain": label,
                    "Mean edges": f"{found.value:.1f}" + "†" * found.rough,
                    "Should be": f"{truth.value:.1f}" + "†" * truth.rough,
                    "Difference ± s.e.": f"{gap:+z.1f} ± {error:.1f}",
                }
            )
        ax.set_xlabel("mean edges, with 95% interval")
        ax.set_title(f"{problem}\n{run.label}", fontsize=9)
        ax.locator_params(axis="x", nbins=5)
    axes[0].set_yticks(range(len(CHAINS)), list(CHAINS))
    axes[0].set_ylim(len(CHAINS) - 0.5, -0.5)
    show.legend(figure, [], show.hollow())
    plt.show()
    show.table(rows, "The numbers in the figure")

# %% [markdown]
# In the recorded run, WWA with both Lenkoski's draws and the missing factor has too few edges on
# both problems, by a few per cent. With the factor restored, the count is within one per cent of
# the right one. That does not make it exact: with no data it is still between two and three
# standard errors low, and Petersen's graph shows that the draws alone bias some edges. With our
# draws the factor makes no difference. CL errs the other way, clearly so on the genes. These are
# our implementations, and we have not run the authors' code.
#
# Our own auxiliary draws are Gibbs updates on graphs this dense, and so not exact either.
# [The calibration](calibration.ipynb) bounds the bias that they cause in the nodewise sampler.
#
# ### 5. The cycle table compares the estimate of $K$ with the covariance
#
# Its KL and Frobenius are defined against the true precision matrix and computed against the
# inverse of that. They therefore measure little but the distance from $K$ to $K^{-1}$, whatever the
# sampler, and cannot support the conclusion that the samplers estimate $K$ equally well.
# [The cycle table](cycle_table.ipynb) gives both forms for every sampler; here is WWA.

# %%
for run in runs.load("cycle_table", tables):
    rows = []
    for p, stated in paper.CYCLE.groupby("p").first().iterrows():
        _, K = datasets.cycle(p, seed=0)
        chain = run.chains(f"cycle{p}", stated.sampler, "auto")
        row = {"Nodes": p, "‖K − K⁻¹‖": f"{np.linalg.norm(K - np.linalg.inv(K)):.1f}"}
        for key, measure in [("frobenius", "Frobenius"), ("kl", "KL")]:
            row[f"{measure}: paper"] = runs.number(stated[f"{key}_printed"])
            for form in ("printed", "defined"):
                value = chain[f"{key}_{form}"].mean()
                row[f"{measure}: ours as {form}"] = runs.number(value, runs.is_rough(chain))
        rows.append(row)
    show.table(rows, f"{run.label}, with our draws")

# %% [markdown]
# ### 6. The costs credit the scan with 128 cores, and the informed proposal still loses in them
#
# The paper says both things itself, but its headline ratios are easily read as times on one core.
# Here is the cost of WWA over the cost of WWA with no informed proposal, at 40 nodes, so that a
# value above 1 is a loss. Our scan takes $O(1)$ for a pair where the paper's takes a Cholesky
# factorisation, so the credit hardly changes our times.

# %%
for folder in runs.folders(tables):
    rows = []
    for family in ("cycle", "uniform"):
        run = runs.Run.open(folder, f"{family}_costs")
        row = {"Graphs": family, "Run": run.label}
        for title, gwishart, column in [
            (show.CONDITIONS["lenkoski"], "lenkoski", "modelled_cost"),
            ("Lenkoski draws, one core (measured)", "lenkoski", "measured_cost"),
            (show.CONDITIONS["auto"], "auto", "measured_cost"),
        ]:
            row[title] = str(runs.compare(run, f"{family}40", "wwa", "delayed", gwishart, column))
        rows.append(row)
    show.table(rows, "Cost with the informed proposal over cost without it")

# %% [markdown]
# On rings we find that loss too, under the paper's conditions. With our draws its interval includes
# 1, and on the dense graphs there is a gain. Two things lie behind this. The informed proposal
# passes many more flips to the auxiliary draw, so cheap draws help it most. And on a sparse graph
# more of its proposals are rejected, because the base proposal
# [leaves a factor](../derivations/07_informed_proposal.ipynb) in the acceptance ratio: about 18 on
# this ring, and about 1 on the uniform graphs.
#
# ### 7. The approximation favours dense graphs, not sparse ones
#
# The paper puts the failure of the informed proposal on 100 genes down to an approximation that
# favours sparse graphs. [The derivation](../derivations/06_approximation.ipynb) shows that the
# approximate ratio is never below the true one, so that it makes every added edge look at least
# as good as it is. Here an edge joins two nodes that lie on opposite sides of a clique:

# %%
G = np.zeros((8, 8), dtype=bool)
G[2:, 2:] = ~np.eye(6, dtype=bool)
G[0, 2:5] = G[2:5, 0] = G[1, 5:] = G[5:, 1] = True
log_r, error = true_ratio(literal.reorder(G, 0, 1))
excess = literal.log_ratio_approximation(G, 3.0, 0, 1) - log_r
print(f"The odds for the edge are overstated by a factor of {np.exp(excess):.1f}.")
assert excess > 6 * error

# %% [markdown]
# The missing $\sqrt{2\pi}$ pushes the other way, here by more, which may be the pull towards sparse
# graphs that the authors saw.
