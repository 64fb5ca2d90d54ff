# %% [markdown]
# # Which of the paper's claims do we reproduce?
#
# The main one: WWA gives an independent sample for much less than DCBF does. The table gives a
# verdict on each claim, and says where our runs are too short to give one. Six points follow on
# which we read the evidence differently, each with its computation.

# %% tags=["parameters"]
tables = []  # the workflow passes its own, which are shown after the recorded ones

# %%
import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
from scipy import stats

import wwa
from lab import claims, paper, problems, provenance, runs, show
from support import datasets, enumeration, literal, simulate, style

style.use()
Y = problems.make("iris4").Y
iris = enumeration.enumerate_posterior(Y.T @ Y, len(Y), draws=200_000)

# %% [markdown]
# ## The claims
#
# Each claim of [the paper](../../docs/references.md#van-den-boom-2022) is judged under its own
# [conditions](../../docs/reproducing.md#two-sets-of-conditions), by a rule that
# [`claims.py`](../../lab/claims.py) applies to the tables. The column for our draws
# says how the matter stands with this package on one core. Where a claim compares two samplers,
# the figure is their ratio, with a 95% interval.
#
# - **Reproduced**: the interval lies on the paper's side of 1, and the ratio is within a factor of
#   two of any that the paper states. Other code on another machine cannot promise more. Where the
#   paper finds two costs about equal, the whole interval must lie within that factor.
# - **Differs**: the interval rules that out, or chains of the paper's own length do not show it.
# - **Not run at this scale**: the chains were left out, or are too short or too few to decide. Any
#   figure beside this verdict is only a hint.
#
# A mean number of edges differs if it is over four standard errors from the right one. Otherwise it
# is reproduced, provided that a bias of one per cent would have differed.

# %%
exact = iris.edge_probabilities()[0][np.triu_indices(4, 1)]
for folder in runs.folders(tables):
    rows = [
        {
            "Claim": finding.claim,
            "Paper": finding.paper,
            "Lenkoski draws (times modelled)": finding.lenkoski,
            "Our draws (times measured)": finding.auto,
            "Scale": finding.scale,
            "Verdict": finding.verdict,
        }
        for finding in claims.findings(folder, exact)
    ]
    info = runs.Run.open(folder, "cycle_costs").info
    show.table(rows, provenance.label(info)[:-1] if folder == runs.RECORDED else "This run")

# %% [markdown]
# On uniform graphs the recorded run shows that DCBF costs more than WWA, but its interval is too
# wide to test the paper's ratio. Two of the recorded differences favour WWA: it gains more over
# DCBF on 50 genes than the paper found, and it is cheaper than CL on Iris. A third, DCBF's $\hat R$
# on 50 genes, rests on one chain on each side, and so may be chance.
#
# One remark of the paper is not tested at any scale: that starting Lenkoski's iteration from a
# triangulation of the graph does not make it faster.
#
# ## Where we read the evidence differently
#
# None of the six points below touches the paper's construction of WWA. We could look this closely
# only because its authors published [their code](https://github.com/willemvandenboom/wwa).
#
# ### 1. Lenkoski's draws are not exact, so neither is WWA with them
#
# The paper calls WWA exact, which it is if its $G$-Wishart draws are. It takes them from the
# sampler of [Lenkoski (2013)](../../docs/references.md#lenkoski-2013), then accepted as exact,
# which [breaks two laws of that distribution](../derivations/09_gwishart.ipynb). On a ring of ten
# nodes, for example, $\operatorname{tr} K$ must be $\chi^2(50)$, whose variance is 100.

# %% tags=["nbval-ignore-output"]
ring = simulate.graph_of(datasets.cycle(10, seed=0)[1])
for method in ("exact", "lenkoski"):
    K = wwa.sample_gwishart(ring, size=10_000, method=method, seed=0)
    squares = (np.trace(K, axis1=1, axis2=2) - 50) ** 2
    error = squares.std() / np.sqrt(len(squares))
    print(f"{method}: {squares.mean():.0f} ± {error:.0f}")
    assert (abs(squares.mean() - 100) < 5 * error) == (method == "exact")

# %% [markdown]
# ### 2. The authors' code leaves $\sqrt{2\pi}$ out of $\hat R$
#
# Its function for $\log N$ omits that factor, which is harmless in the exchange ratio, where it
# cancels. In $\hat R$ it does not cancel: adding an edge looks 2.5 times worse than it is, and
# removing one 2.5 times better. To see the effect with no Monte Carlo error, take Iris with $K$
# integrated out, and write down all 64 × 64 transition probabilities of the informed proposal with
# delayed acceptance.

# %%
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
# ### 3. Together, those two lose edges
#
# The second stage of [delayed acceptance](../derivations/08_delayed_acceptance.ipynb) has to make
# up for any error in $\hat R$, and it has only the auxiliary draw to do it with. Suppose that the
# first stage multiplies the odds of an edge by $f$, so that $f = 1/\sqrt{2\pi}$ in the authors'
# code. In place of the true ratio of constants $r$, the chain then works with
#
# $$
# f \hat r \times
# \frac{\mathbb{E}_{G+e}\left[1 \wedge 1/(f \hat r N^0)\right]}
#      {\mathbb{E}_{G}\left[1 \wedge f \hat r N^0\right]} .
# $$
#
# If the draws are exact, this is $r$ whatever $f$ is. Here it is for both kinds of draw, and for a
# new edge in each of two small graphs, against an $r$ that comes from Monte Carlo integration. The
# error of that $r$ moves all the points of a panel together.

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
    for method, label, colour in [
        ("exact", "Exact draws", style.BLACK),
        ("lenkoski", "Lenkoski draws", style.VERMILION),
    ]:
        found, found_error = chain_ratio(G, method)
        error, noise = found - log_r, np.hypot(found_error, log_r_error)
        ax.errorbar(FACTORS, 100 * error, 200 * noise, fmt="o-", color=colour, label=label)
        assert (abs(error) < 4 * noise).all() if method == "exact" else error[1] < -4 * noise[1]
    ax.set(xscale="log", xlabel="factor $f$ in the first stage", title=title)
    ax.set_xticks(FACTORS, ["1/(2π)", "1/√(2π)\nthe code", "1\nthe paper", "√(2π)"])
    ax.set_xticks([], minor=True)
axes[0].set_ylabel("error in the edge's odds, %\n(± 2 standard errors)")
axes[0].legend()
plt.show()

# %% [markdown]
# With Lenkoski's draws the odds follow $f$: the second stage no longer undoes the error of the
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
# [The calibration](calibration.ipynb) bounds their bias.
#
# ### 4. The cycle table compares the estimate of $K$ with the covariance
#
# Its KL and Frobenius are defined against the true precision matrix and computed against the
# inverse of that. They therefore measure the distance from $K$ to $K^{-1}$, which is the same for
# every sampler, and cannot support the conclusion that the samplers estimate $K$ equally well.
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
# ### 5. The costs credit the scan with 128 cores, and the informed proposal still loses in them
#
# The paper says both things itself, but its headline ratios are easily read as times on one core.
# Here is the cost of WWA over the cost of WWA with no informed proposal, at 40 nodes, so that a
# value above 1 is a loss. Our scan takes $O(1)$ for a pair where the paper's takes a Cholesky
# factorisation, so the credit matters much less to our times than to the paper's, and we are the
# kinder to the informed proposal.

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
# On rings we find that loss too. With our draws it shrinks, and on the dense graphs there is a
# gain: the informed proposal needs many more auxiliary draws, so cheap ones help it most.
#
# ### 6. The approximation favours dense graphs, not sparse ones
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
