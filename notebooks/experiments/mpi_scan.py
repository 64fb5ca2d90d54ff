# %% [markdown]
# # When does it pay to spread the informed scan over several cores?
#
# Only for large graphs, and only until the rest of the iteration, which every core must repeat,
# outweighs what is left of the scan. Until each chain has a core of its own, whole chains are the
# better use of cores: they beat a shared scan at every size measured.

# %% tags=["parameters"]
seed = 1
gene_run = None  # a result of the workflow's rule genes_under_mpi

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import wwa
from lab import provenance
from lab.launch import python_on_ranks
from support import datasets, style
from wwa.gwishart.scan import row_bounds

style.use()

# %% [markdown]
# ## The split
#
# Before each edge update, [the informed proposal](../derivations/07_informed_proposal.ipynb) gives
# every pair $i < j$ a weight and draws a pair in proportion to it. The draw can be made in two
# stages: first a row $j$, in proportion to the sum of its weights, and then a pair within that row.
# Only the first stage needs all the weights, and it needs no more of them than the $p$ sums.
#
# So every MPI rank keeps the whole state and the same random stream, and:
#
# 1. sums its own rows;
# 2. exchanges the sums with the other ranks, in one message of $p$ numbers;
# 3. draws the row, recomputes that one row's weights, and goes on as a single process would.
#
# All ranks make the same move, so no matrix is ever sent. Rows differ in length, and the parts are
# cut to hold about equal work, in which a row counts for its pairs plus a fixed cost.

# %%
p, ranks = 500, 4
bounds = row_bounds(p, ranks)

fig, ax = plt.subplots(figsize=(5.2, 3.8))
for rank in range(ranks):
    rows = np.arange(bounds[rank], bounds[rank + 1])
    share = rows.sum() / (p * (p - 1) // 2)
    ax.fill_betweenx(rows, 0, rows, label=f"rank {rank}: {share:.0%} of the pairs")
ax.set(xlabel="column $i$", ylabel="row $j$", xlim=(0, p), ylim=(p, 0))
ax.legend(loc="upper right")
plt.show()

# %% [markdown]
# Why send the row sums, when one total from each rank would be shorter? Floating-point addition is
# not associative. A row's sum is the same whichever rank computes it, and every rank adds the $p$
# sums in the same order. Adding up the ranks' own totals would round differently for each number of
# ranks, and one different bit can turn an acceptance into a rejection.

# %%
weights = np.tril(np.random.default_rng(seed).lognormal(size=(500, 500)), -1)


def in_order(numbers):
    return np.cumsum(np.append(0.0, numbers))[-1]


def parts(ranks):
    """The row sums that each rank computes."""
    blocks = np.split(weights, row_bounds(len(weights), ranks)[1:-1])
    return [[in_order(row) for row in block] for block in blocks]


from_rows = {in_order(np.concatenate(parts(ranks))) for ranks in range(1, 33)}
from_totals = {in_order([in_order(part) for part in parts(ranks)]) for ranks in range(1, 33)}
assert len(from_rows) == 1 and len(from_totals) > 1
print("On 1 to 32 ranks, the grand total is always the same")
print("  from the row sums:", len(from_rows) == 1)
print("  from the ranks' totals:", len(from_totals) == 1)

# %% [markdown]
# ## The same chain on any number of ranks
#
# This script needs the `wwa` package alone, and none of its tools. Every rank starts the same chain
# on a scatter matrix, and inside `shared_scan` they split its scans. Rank 0 prints the number of
# edges and a digest of all the bits of $K$. We start it under a real `mpiexec`. Three ranks do not
# divide 20 rows.

# %% tags=["nbval-ignore-output"]
script = """
import hashlib, sys
import numpy as np
from mpi4py import MPI

import wwa
from wwa.shared_scan import shared_scan

Y = np.random.default_rng(0).standard_normal((30, 20)).cumsum(axis=1)
sampler = wwa.WWA()
for seed in map(int, sys.argv[1:]):
    state = sampler.init(Y.T @ Y, len(Y), edge_prior=0.2, warmup=10, seed=seed)
    with shared_scan(state, MPI.COMM_WORLD):
        sampler.step(state, iterations=40)
    if MPI.COMM_WORLD.rank == 0:
        print(state.n_edges, "edges,", hashlib.sha256(state.K.tobytes()).hexdigest()[:16])
assert "wwa_tools" not in sys.modules
"""
lines = {n: python_on_ranks(n, "-c", script, seed, seed + 1).splitlines() for n in (1, 2, 3)}
for n, (line, _) in lines.items():
    print(f"mpiexec -n {n}:", line)
print("another seed:", lines[1][1])
assert lines[1] == lines[2] == lines[3]
assert lines[1][0] != lines[1][1]

# %% [markdown]
# `wwa.fit(..., comm=MPI.COMM_WORLD)` does the same for a table and several chains. The workflow
# fits all 100 genes in that way, with the launcher and the ranks of `config.yaml`. When it runs
# this notebook, the start of that run is repeated here without MPI.

# %%
if gene_run is not None:
    spread = wwa.load(datasets.ROOT / gene_run)
    same = {name: spread.settings[name] for name in ("transform", "sampler", "warmup", "seed")}
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        alone = wwa.fit(datasets.genes(), chains=1, draws=8, progress=False, **same)
    assert np.array_equal(alone.n_edges[0], spread.n_edges[0, :8])
    print("edges under MPI:", spread.n_edges[0, :8], "\nand without it: ", alone.n_edges[0])

# %% [markdown]
# ## Two ranks against one
#
# Timings need an idle machine, so these are recorded ones, from
# [`benchmarks/ranks.py`](../benchmarks/ranks.py). It runs the same chain on the $p$-cycle on one
# rank and on two, in turns. The times for two ranks include the messages.

# %%
timings, recorded = provenance.read("data/recorded/ranks/timings.csv")
print(provenance.label(recorded), recorded["settings"]["mpi"])
print(f"Other work kept {recorded['settings']['busy_cores']:.1f} cores busy just before.")
scan, iteration, message, chains = (
    timings[timings.work == work].set_index("p")
    for work in ("scan", "iteration", "message", "four chains")
)
pd.DataFrame(
    {
        "scan, one rank (µs)": 1e6 * scan.one_rank,
        "message (µs)": 1e6 * message.two_ranks,
        "scan speed-up": scan.speed_up,
        "iteration, one rank (ms)": 1e3 * iteration.one_rank,
        "iteration speed-up": iteration.speed_up,
    }
).round(2)

# %%
fig, ax = plt.subplots()
for table, label, colour in (
    (scan, "one scan", style.SKY),
    (iteration, "a whole iteration", style.COLOURS["wwa"]),
    (chains, "four chains, two to a rank (genes)", style.ORANGE),
):
    spread_of_turns = [table.speed_up - table.lowest, table.highest - table.speed_up]
    ax.errorbar(table.index, table.speed_up, spread_of_turns, marker="o", color=colour, label=label)
for level in (1, 2):
    ax.axhline(level, color=style.GREY, linestyle=":", linewidth=1)
ax.set(xscale="log", xlabel="variables $p$", ylabel="speed-up on two ranks", ylim=(0, None))
ax.set_xticks(scan.index, scan.index)
ax.minorticks_off()
ax.set_title("Recorded: the median of the turns, and their range")
fig.legend(loc="outside lower center", ncols=3)
plt.show()

# %% [markdown]
# A scan costs $O(p^2)$, while the cost of a message hardly depends on $p$. For a small graph the
# message takes longer than the half of the scan that it saves.
#
# ## A model for 128 ranks
#
# What follows is a model, not a measurement. An iteration makes $p + 1$ scans. Let
# $t_{\text{scan}}$ be the time of a scan on one rank, $t_{\text{message}}$ that of a message
# between two, and $t_{\text{rest}}$ all the rest of an iteration: the auxiliary draws, and the
# updates of $K$ and $\Sigma$. Each doubling of the ranks adds a round of messages, so an iteration
# takes
#
# $$
# t_{\text{rest}} + (p + 1) \left( \frac{t_{\text{scan}}}{n_{\text{ranks}}}
# + t_{\text{message}} \lceil \log_2 n_{\text{ranks}} \rceil \right).
# $$
#
# [The paper](../../docs/references.md#van-den-boom-2022) assesses the cost of the scan as if it ran
# on 128 cores. In perfect scaling, messages take no time. Ours are timed between two cores that
# share their memory, and a network is slower, so the model is itself on the hopeful side.
#
# The scan and the rest are timed on one rank alone. The model's value for two ranks is therefore a
# prediction, which the first two columns compare with the measurement.

# %%
sizes = scan.index.to_numpy()
t_scan, t_message = scan.one_rank.to_numpy(), message.two_ranks.to_numpy()
t_rest = iteration.one_rank.to_numpy() - (sizes + 1) * t_scan


def speed_up(n_ranks, t_message=t_message):
    """An iteration's time on one rank over that on `n_ranks`, for every recorded p."""
    shared = t_scan / n_ranks + t_message * np.ceil(np.log2(n_ranks))
    return (t_rest + (sizes + 1) * t_scan) / (t_rest + (sizes + 1) * shared)


counts = 2 ** np.arange(8)
model = np.array([speed_up(n_ranks) for n_ranks in counts])
perfect = np.array([speed_up(n_ranks, t_message=0) for n_ranks in counts])
pd.DataFrame(
    {
        "2 ranks, measured": iteration.speed_up,
        "2 ranks, model": speed_up(2),
        "128 ranks, model": speed_up(128),
        "128 ranks, perfect scaling": speed_up(128, t_message=0),
        "best number of ranks, model": counts[model.argmax(axis=0)],
    }
).round(2)

# %%
fig, axes = plt.subplots(1, 3, figsize=(8, 3.4), sharey=True)
for ax, p in zip(axes, (100, 500, 1000), strict=True):
    k = scan.index.get_loc(p)
    ax.plot(counts, perfect[:, k], "--", color=style.GREY, label="perfect scaling of the scan")
    ax.plot(counts, model[:, k], color=style.COLOURS["wwa"], label="model with messages")
    ax.plot(2, iteration.speed_up[p], "o", color=style.BLACK, label="measured")
    ax.set(xscale="log", xlabel="ranks on one chain", title=f"$p$ = {p}")
    ax.set_xticks([1, 2, 8, 32, 128], [1, 2, 8, 32, 128])
    ax.minorticks_off()
axes[0].set(ylabel="speed-up of an iteration", ylim=(0, None))
fig.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
plt.show()

# %% [markdown]
# Even perfect scaling levels off, because no rank is spared the rest of the iteration. The paper
# had more to gain, since its scan factorises $K$ for every pair. Once a pair costs $O(1)$, most of
# that gain has been made on one core.
#
# ## Ranks or chains?

# %%
worthwhile = 1.2
paying = iteration.index[(iteration.speed_up >= worthwhile)[::-1].cummin()[::-1]]
if len(paying):
    print(f"A second rank makes one chain at least {worthwhile} times faster from p = {paying[0]}.")
print(f"Its best speed-up is {iteration.speed_up.max():.2f}, at p = {iteration.speed_up.idxmax()}.")
print(f"Four chains run {chains.speed_up.iloc[0]:.2f} times faster on two ranks than on one.")
assert chains.speed_up.iloc[0] > iteration.speed_up.max()

# %% [markdown]
# Chains exchange nothing and share all of their work, which is why `wwa.fit` gives ranks whole
# chains first. But every chain must pay for its own warm-up. With $n_{\text{draws}}$ wanted in all,
# a chain takes $n_{\text{warm}} + n_{\text{draws}} / n_{\text{chains}}$ iterations, and twice as
# many chains are
#
# $$
# \frac{n_{\text{warm}} + n_{\text{draws}} / n_{\text{chains}}}
#      {n_{\text{warm}} + n_{\text{draws}} / (2 n_{\text{chains}})}
# $$
#
# times faster. Add chains while this exceeds the speed-up of a second rank at your $p$. Share scans
# once warm-up dominates, which is when a single chain is slow to converge.
#
# Before either, try [the nodewise sampler](../derivations/11_nodewise.ipynb), which has no scan to
# share. [The manual](../../docs/mpi.md) says how to run on a cluster.
