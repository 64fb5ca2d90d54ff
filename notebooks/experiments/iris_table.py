# %% [markdown]
# # Which samplers get the Iris posterior right?
#
# WWA, with or without its informed proposal, and DCBF agree with the exact answer, and CL comes
# within a hundredth of it. BDgraph's default sampler makes every edge nearly certain, as the paper
# reports.
#
# This reproduces the table of Iris edge probabilities in the appendix of
# [the paper](../../docs/references.md#van-den-boom-2022).

# %% tags=["parameters"]
tables = []  # the workflow passes its own, which are shown after the recorded ones

# %%
import matplotlib.pyplot as plt
import numpy as np

from lab import paper, problems, runs, show
from support import enumeration, style

style.use()
experiment = runs.load("iris_table", tables)

# %% [markdown]
# ## The exact answer
#
# The data are sepal length and width (SL, SW) and petal length and width (PL, PW) of 50 *Iris
# virginica*, less their means. With four nodes there are 64 graphs, so the posterior needs
# [no chain](../derivations/01_model.ipynb). All but three of the graphs have constants in closed
# form. The error shown comes from Monte Carlo integrals for those three, the 4-cycles.

# %%
Y = problems.make("iris4").Y
posterior = enumeration.enumerate_posterior(Y.T @ Y, len(Y), draws=200_000)
exact, exact_se = (matrix[np.triu_indices(4, 1)] for matrix in posterior.edge_probabilities())
for pair, probability, error in zip(paper.IRIS_PAIRS, exact, exact_se, strict=True):
    print(f"{pair}  {probability:.4f} ± {error:.4f}")

# %% [markdown]
# ## Beside the paper
#
# Each chain starts at the empty graph. The paper keeps a million iterations after a thousand of
# burn-in. Our standard errors come from the means of 20 batches. BDgraph is the R package itself,
# with its default birth-death sampler, whose weighted steps give no such error.


# %%
def chains_of(run):
    return run.extra("edges").groupby(["sampler", "gwishart"], sort=False)


def line(method, source, probabilities):
    cells = dict(zip(paper.IRIS_PAIRS, [f"{value:.3f}" for value in probabilities], strict=True))
    return {"Method": method, "Source": source} | cells


for run in experiment:
    lengths = run.table.set_index(["sampler", "gwishart"])
    rows = [line("Exact", "all 64 graphs", exact)]
    for sampler, stated in paper.IRIS.items():
        rows.append(line(show.NAMES[sampler], "paper", stated) | {"Kept": "1,000,000"})
        for key, edges in chains_of(run):
            if key[0] == sampler:
                rough = "†" * int(lengths.ess[key] < runs.RELIABLE_ESS)
                row = line(show.name(edges.iloc[0]), show.DRAWS[key[1]] + rough, edges.probability)
                error = runs.number(round(edges.se.max(), 4))
                rows.append(row | {"Kept": f"{lengths.draws[key]:,}", "Largest s.e.": error})
    show.table(rows, f"{run.label}: posterior edge probabilities")

# %% [markdown]
# ## The errors, magnified
#
# Three decimals hide the differences that matter. The bars are two standard errors each way.
# BDgraph is far off this scale, and SL–PL has probability 1 for every method.

# %%
for run in experiment:
    figure, axes = plt.subplots(1, 2, sharey=True, figsize=(8.6, 3.9))
    samplers = ["wwa", "dcbf", "delayed", "cl"]
    for ax, gwishart in zip(axes, runs.TIMING, strict=True):
        ax.axhline(0, color=style.BLACK, linewidth=0.8)
        for (sampler, kind), edges in chains_of(run):
            if sampler in samplers and kind in (gwishart, "own"):
                colour, rough = (
                    show.COLOURS[sampler],
                    runs.is_rough(run.chains("iris4", sampler, gwishart)),
                )
                x = np.arange(6) + 0.17 * (samplers.index(sampler) - 1.5)
                ax.errorbar(x, edges.probability - exact, 2 * edges.se, fmt="none", color=colour)
                show.point(ax, x, edges.probability - exact, colour, rough)
        ax.set_xticks(range(6), paper.IRIS_PAIRS, fontsize=9)
        ax.set_title(f"With {show.DRAWS[gwishart]}")
    axes[0].set_ylabel("estimate − exact probability")
    show.legend(figure, samplers, show.hollow())
    figure.suptitle(run.label)
    plt.show()

# %% [markdown]
# With our draws the first three samplers target the posterior exactly, so they must agree with
# it. Each error over its standard error follows Student's law with 19 degrees of freedom, which
# passes 6 about once in 100,000 times. The same check must fail for BDgraph, even if we lend it
# the largest standard error in the table.

# %%
for run in experiment:
    largest = run.extra("edges").se.max()
    for (sampler, gwishart), edges in chains_of(run):
        gaps = np.abs(edges.probability - exact)
        if gwishart == "auto":
            assert (gaps <= 6 * np.hypot(edges.se, exact_se) + 1e-6).all(), sampler
        if sampler == "bdgraph":
            assert (gaps > 6 * largest).any()

# %% [markdown]
# ## Cost

# %%
for run in experiment:
    rows = []
    for sampler, stated in paper.IRIS_COST.items():
        row = {"Sampler": show.NAMES[sampler], "Paper": runs.number(1e3 * stated)}
        for gwishart, conditions in show.CONDITIONS.items():
            chain = run.chains("iris4", sampler, gwishart)
            row[conditions] = runs.number(1e3 * chain.cost.mean(), runs.is_rough(chain))
        rows.append(row)
    show.table(rows, f"{run.label}: milliseconds for an independent sample")

# %% [markdown]
# CL is approximate by design, though four nodes do not show it. [The findings](findings.ipynb)
# measure its bias on larger graphs.
