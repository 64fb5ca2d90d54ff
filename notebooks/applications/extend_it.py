# %% [markdown]
# # Extend it
#
# Can you try a prior, a model or a sampler of your own without touching the package? Each is one
# class, and here one cell. `wwa.fit` gives it what the built-in ones get: chains on all cores,
# checkpoints, diagnostics and the report.
#
# Each extension below is put to two tests. Its edge probabilities must agree with an enumeration
# that uses no Markov chain, while the same fit without it must not. And a run that is stopped and
# resumed must repeat the unbroken run, whose number of edges we compare draw by draw.
# [The manual](../../docs/extending.md) lists all that the three protocols offer.

# %%
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import softmax

import wwa
from support import learned, literal, pictures, small, style
from support.enumeration import all_graphs, enumerate_posterior
from support.evidence import LIMIT, Estimate, average, pairs

style.use()
rng = np.random.default_rng(0)
warnings.simplefilter("ignore", wwa.DataWarning)
warnings.simplefilter("ignore", wwa.ConvergenceWarning)


def fit(Y, draws, **options):
    """Fit in two parts through a checkpoint, and make sure that the break leaves no mark."""
    options = {"transform": "none", "warmup": 100, "chains": 2, "seed": 1} | options
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "run.npz"
        wwa.fit(Y, draws=10, checkpoint=path, progress=False, **options)
        resumed = wwa.fit(Y, draws=draws, checkpoint=path, progress=False, **options)
    unbroken = wwa.fit(Y, draws=50, progress=False, **options)
    assert np.array_equal(resumed.n_edges[:, :50], unbroken.n_edges)
    return resumed


def judge(truth, right, control, names):
    """The first fit must agree with the truth, and the control must not."""
    right, control = small.fitted_edges(right), small.fitted_edges(control)
    assert right.distance(truth) < LIMIT < control.distance(truth)
    estimates = {names[0]: (right, style.BLUE), names[1]: (control, style.COLOURS["broken"])}
    labels = pictures.pair_labels(range(3 if len(truth.value) == 3 else 4))
    pictures.draw_errors(plt.subplots(figsize=(7, 2.8))[1], labels, truth, estimates)
    plt.show()


# %% [markdown]
# ## A prior
#
# Suppose that the variables are measured at places along a line, that near ones are more likely to
# be joined, and that we expect about as many edges as a path has. A `GraphPrior` gives log odds to
# each pair, a log weight to each number of edges, or both.


# %%
@dataclass
class Nearby(wwa.GraphPrior):
    places: tuple[float, ...]

    def pair_log_odds(self, p):
        return 1 - np.abs(np.subtract.outer(self.places, self.places))

    def size_log_weights(self, p, free, forced):
        edges = forced + np.arange(free + 1)
        return -0.5 * (edges - (p - 1)) ** 2


# %% [markdown]
# On four variables there are 64 graphs. We weigh each by its evidence and by that prior, written
# out again from its description.

# %%
Y, places = small.observations(), (0.0, 0.5, 2.0, 3.0)
listed = enumerate_posterior(Y.T @ Y, len(Y))
log_prior = [
    sum(1 - abs(places[i] - places[j]) for i, j in np.argwhere(np.triu(G)))
    - 0.5 * (G.sum() / 2 - 3) ** 2
    for G in listed.graphs
]
truth = Estimate(*map(pairs, listed.edge_probabilities(np.array(log_prior))))
default = fit(Y, 4000)
judge(truth, fit(Y, 4000, edge_prior=Nearby(places)), default, ["Nearby", "default prior"])

# %% [markdown]
# ## A model
#
# One wild row can make or break an edge. A Student-t model
# ([Finegold and Drton, 2011](../../docs/references.md#finegold-2011)) lets each row have a weight
# $\tau$ of its own: the row is normal with precision matrix $\tau K$, and $\tau$ is gamma with
# shape and rate $\eta / 2$, for $\eta$ degrees of freedom (`degrees`). Given the weights, the
# sampler needs only the weighted scatter matrix. Given $K$, the weight of a row $y$ is gamma again,
# with shape $(\eta + p)/2$ and rate $(\eta + y^\top K y)/2$.
#
# A `Model` is that second step. `update` redraws the unknowns and returns what has changed for the
# sampler. `saved` names what a checkpoint must hold, and `draw` what the result should keep. The
# mean of the rows, if they have one, is drawn first and then integrated out again.


# %%
class StudentRows(wwa.Model):
    saved = ("weights",)

    def __init__(self, degrees):
        self.degrees = degrees

    def start(self, data, state):
        self.data, self.weights = data, np.ones(len(data.cells))

    def centred(self):
        rows = self.data.cells
        return rows - self.data.has_mean * np.average(rows, axis=0, weights=self.weights)

    def update(self, state):
        z = self.centred() @ np.linalg.cholesky(state.K)  # its rows have the squared length yᵀKy
        if self.data.has_mean:
            z -= state.rng.standard_normal(state.p) / np.sqrt(self.weights.sum())
        rate = (self.degrees + np.sum(z**2, axis=1)) / 2
        self.weights = state.rng.gamma((self.degrees + state.p) / 2, 1 / rate)
        rows = self.centred()
        return wwa.Change(scatter=rows.T @ (self.weights[:, None] * rows))

    def draw(self):
        return {"weights": self.weights}


# %% [markdown]
# We add a wild row to three of the columns. For the truth, we draw weights from their prior and
# average each graph's evidence over them. With the mean integrated out, the weights put a factor
# $(\prod \tau / \sum \tau)^{p/2}$ in front of the usual ratio of constants.

# %%
wild = np.vstack([Y[:, :3], [3.0, 3.0, -0.5]])
graphs, batches = all_graphs(3), []
for _ in range(20):
    tau = rng.gamma(2.0, 1 / 2.0, (4000, len(wild)))
    rows = wild - (tau @ wild / tau.sum(axis=1, keepdims=True))[:, None]
    rates = np.eye(3) + rows.mT @ (tau[:, :, None] * rows)
    logs = [
        learned.log_constants(G, 3 + len(wild) - 1, rates)
        - learned.log_constants(G, 3, np.eye(3)[None])
        for G in graphs
    ]
    weights = softmax(logs + 3 / 2 * np.log(tau.prod(axis=1) / tau.sum(axis=1)))
    batches.append(weights.sum(axis=1) @ pairs(graphs))

robust = fit(wild, 3000, transform="center", model=StudentRows(4.0))
normal = fit(wild, 3000, transform="center")
judge(average(batches), robust, normal, ["Student-t rows", "normal rows"])

# %% [markdown]
# The model's draws are in the result. The wild row has been given the least say:

# %% tags=["nbval-ignore-output"]
weights = robust.model_means["weights"]
assert weights.argmin() == len(wild) - 1
print("mean weight of each row:", weights.round(1))

# %% [markdown]
# Models combine. `rate="learned"` is itself a model, and can be added to this fit as it stands.
#
# ## A sampler
#
# The [exchange algorithm](../derivations/05_exchange.ipynb) in plain NumPy, with one new idea:
# during warm-up it counts which pairs change, and afterwards it proposes those more often. A
# `Sampler` needs `iterate`, which reads the state and assigns a new $K$, whose zeros give the new
# graph. Whatever it keeps in `state.arrays` goes into the checkpoint.


# %%
@dataclass
class Restless(wwa.Sampler):
    exchange: bool = True

    def prepare(self, state):
        state.arrays["flips"] = 5.0 * np.triu(state.prior.free)

    def iterate(self, state):
        G, flips, rng = state.graph, state.arrays["flips"], state.rng
        i, j = divmod(rng.choice(flips.size, p=flips.ravel() / flips.sum()), state.p)
        proposed = small.flip(G, i, j)
        log_odds = state.prior.log_odds(G, i, j)
        log_odds += literal.log_bayes_factor(state.K, state.rate_post, i, j)
        if self.exchange:
            K0 = wwa.sample_gwishart(proposed, state.df, state.rate, method="exact", seed=rng)[0]
            log_odds -= literal.log_bayes_factor(K0, state.rate, i, j)
        if np.log(rng.random()) < (-log_odds if G[i, j] else log_odds):
            G = proposed
            flips[i, j] += state.iteration < state.warmup
        state.assign(wwa.sample_gwishart(G, state.df_post, state.rate_post, 1, "exact", rng)[0])


# %% [markdown]
# The counts stop changing when warm-up ends, and a pair is as likely to be proposed on the way back
# as on the way there, so the choice does not enter the ratio. The control leaves out the exchange
# step.

# %%
three = Y[:, :3]
truth = Estimate(*map(pairs, enumerate_posterior(three.T @ three, len(Y)).edge_probabilities()))
own, control = (fit(three, 1200, sampler=Restless(on), chains=1) for on in (True, False))
judge(truth, own, control, ["Restless", "no exchange step"])

# %% [markdown]
# ## Where to go from here
#
# - Enumeration stops at five nodes. Beyond that, fit a table with no rows, which must return the
#   prior, and use simulation-based calibration, as
#   [the learned rate's notebook](../derivations/13_learned_rate.ipynb) does.
# - A prior that is not a sum over pairs and sizes can often be written with latent variables, such
#   as blocks of nodes. Make those a model whose `update` returns `wwa.Change(edge_prior=...)`.
# - For speed, write the sampler's `advance` as a compiled loop over `state.chain`.
#   [`dcbf.py`](../../wwa/samplers/dcbf.py) is the shortest example.
