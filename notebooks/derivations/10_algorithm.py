# %% [markdown]
# # 10. WWA: what does the whole algorithm look like?
#
# We have all the parts. But correct parts can still be put together wrongly, and the
# result is then a chain that runs smoothly towards the wrong answer.
#
# The algorithm fits on a page: refresh $K$, then repeatedly scan, propose a flip, screen it, and
# confirm it with one draw from the prior. That page of NumPy agrees with the enumerated posterior
# and with the package; the paper's version, which differs in what a rejection leaves behind, is
# slightly biased.

# %%
import inspect

import matplotlib.pyplot as plt
import numpy as np
from IPython.display import Markdown
from scipy.special import expit, gammaln

import wwa
from support import datasets, enumeration, kept_pivot, literal, pictures, small, style
from support.evidence import LIMIT, Estimate, average, chain_average, edge_frequencies, pairs, run
from wwa.samplers.wwa import algorithm_2, update_edge

style.use()
rng = np.random.default_rng(10)

# %% [markdown]
# ## The steps, and where each came from
#
# We want draws of $(G, K)$ from the posterior. There were three obstacles. Adding an edge adds a
# dimension to $K$, which the reversible jump of [notebook 4](04_reversible_jump.ipynb) allows for.
# Its ratio holds the unknown constants, which the exchange step of
# [notebook 5](05_exchange.ipynb) cancels. And that step is dear, so
# [notebook 7](07_informed_proposal.ipynb) aims it at promising flips and
# [notebook 8](08_delayed_acceptance.ipynb) skips it for poor ones.
#
# One iteration of WWA, the paper's Algorithm 2, takes the state through these steps.
#
# | step | what it does | formulas | why it is valid |
# |---|---|---|---|
# | 1 | refresh $K$ given $G$ | (9.5) | it is a Gibbs sweep |
# | 2 | repeat $p$ times: | | |
# | 2a | scan all pairs, and pick one | (7.2), (7.3) | $R_1$ allows for the choice |
# | 2b | take its nodes $i$ and $j$ as the last two | (7.3) | labels do not matter |
# | 2c | draw $\Phi_{jj}$ | (3.2) | its density cancels |
# | 2d | flip the edge, and draw $\Phi_{ij}$ | (2.5) | so does this one's |
# | 2e | scan back | (7.2) | $R_1$ needs the way back |
# | 2f | promote with chance $1 \wedge R_1$, and if so: | (8.1) | $\hat r$ cancels |
# | 2f(i) | draw $K^0$ | (9.3) | it is an exact draw |
# | 2f(ii) | accept with chance $1 \wedge R_2$ | (8.1) | $r$ cancels |
#
# The steps have the paper's numbers. It writes $\hat R_{\text{DA}}$ for $R_1$, and its
# $R_{\text{DA}}$ comes to $R_2$.
#
# Step 1 leaves the posterior as it is, and so does each round of step 2. Hence so does any sequence
# of them. Both are needed: step 1 never changes the graph, and step 2 never changes $K_{00}$, since
# node 0 is never last. Any fixed number of rounds is valid. The paper takes $p$, so that step 1 is
# a small part of its cost.
#
# We depart from the paper in four places. Step 1 is a Gibbs sweep, and step 2f(i) uses rejection,
# where the paper has Lenkoski's inexact sampler for both. $N$ comes from $K^{-1}$ instead of a
# factorisation, so step 2b moves nothing. And the new $\Phi_{jj}$ of step 2c is dropped with a
# rejected flip, for a reason that gets a section of its own below.
#
# ## The page, one part at a time
#
# The prior is $W_G(3, I)$ with all graphs equally likely, so $p(\tilde G)/p(G) = 1$ throughout. The
# data are the four measurements of *Iris virginica* from [notebook 1](01_model.ipynb): the length
# and width of sepal and petal. We test each part as soon as it is written, because a test of the
# whole chain can say that something is wrong, but not what.
#
# **The formulas for a pair.** Besides $s$ and $c$, a jump needs the part of $K_{jj}$ that comes
# from the rows above the corner, the first sum in (2.4). The corner itself contributes
# $\Phi_{ij}^2 + \Phi_{jj}^2 = \Sigma_{ii} / \Delta$, so we subtract that. These functions take
# arrays of pairs as well as single ones.

# %%
Y = (datasets.iris() - datasets.iris().mean()).to_numpy()
p, df, names = Y.shape[1], 3.0, ["SL", "SW", "PL", "PW"]
rate, df_post, rate_post = np.eye(p), df + len(Y), np.eye(p) + Y.T @ Y
first, second = np.triu_indices(p, 1)  # Pair number e is (first[e], second[e]).


def corner(K, i, j):
    """Return s, c and the sum of squares above the corner in column j: (7.3) and (2.4)."""
    Sigma = np.linalg.inv(K)
    Delta = Sigma[i, i] * Sigma[j, j] - Sigma[i, j] ** 2
    return Sigma[j, j] / Delta, K[i, j] + Sigma[i, j] / Delta, K[j, j] - Sigma[i, i] / Delta


def log_N(K, D, i, j):
    """The conditional Bayes factor: (7.3)."""
    s, c, _ = corner(K, i, j)
    return (np.log(2 * np.pi * s / D[j, j]) + (s * D[i, j] - c * D[j, j]) ** 2 / (s * D[j, j])) / 2


def log_r_hat(G, i, j):
    """The guess at the ratio of constants: (6.3)."""
    half = (df + (G[i] & G[j]).sum(axis=-1)) / 2
    return gammaln(half) - gammaln(half + 0.5) - np.log(2 * np.sqrt(np.pi))


def scan(G, K):
    """Return log R-hat and the probability Q of every flip: (6.5) and (7.2)."""
    present = G[first, second]
    log_odds = log_N(K, rate_post, first, second) + log_r_hat(G, first, second)
    log_R_hat = np.where(present, -log_odds, log_odds)
    weights = expit(log_R_hat) / np.where(present, present.sum(), (~present).sum())
    return log_R_hat, weights / weights.sum()


square, K = small.cycle(4), small.precision()
assert np.allclose(corner(K, 2, 3), [4, 0.5, 1.25])  # By hand, from the factor in notebook 7.
expected = literal.informed_proposal(square, K, rate_post, df, 0.5, "barker")
assert np.allclose(scan(square, K)[1], pairs(expected.T), rtol=1e-9, atol=0)

# %% [markdown]
# **The three random parts.** `refresh` is the Gibbs sweep. It needs the inverse $C$ of $K$ without
# node $j$, and gets it from $\Sigma$: leaving a node out of a precision matrix is conditioning on
# it, so $C$ is the covariance given $y_j$. `jump` builds the proposed state, and `prior_draw` makes
# the auxiliary matrix.


# %%
def refresh(G, K):
    """Redraw each column of K from its posterior: (9.5)."""
    for j, S in enumerate(G):
        Sigma = np.linalg.inv(K)
        C = (Sigma - np.outer(Sigma[j], Sigma[j]) / Sigma[j, j])[S][:, S]
        root = np.linalg.cholesky(np.linalg.inv(rate_post[j, j] * C))  # root @ root.T is M⁻¹.
        K[S, j] = K[j, S] = k = root @ (rng.normal(size=len(C)) - rate_post[j, S] @ root)
        K[j, j] = rng.chisquare(df_post) / rate_post[j, j] + k @ C @ k
    return K


def jump(G, K, i, j):
    """Flip the edge, and draw the last two entries of the factor: (2.5) and (3.2)."""
    G, K, D = small.flip(G, i, j), K.copy(), rate_post
    s, c, above = corner(K, i, j)
    free = rng.normal(-(s**0.5) * D[i, j] / D[j, j], D[j, j] ** -0.5)
    K[i, j] = K[j, i] = c + s**0.5 * free if G[i, j] else 0.0
    entry = (K[i, j] - c) / s**0.5  # Phi_ij, free or fixed.
    K[j, j] = above + entry**2 + rng.chisquare(df_post) / D[j, j]
    return G, K


def prior_draw(G):
    """Draw from the prior by rejection: (9.3)."""
    free, fixed = np.triu(G), np.triu(~G, 1)
    while True:
        Phi = free * rng.normal(size=(p, p)) + np.diag(rng.chisquare(df + free.sum(axis=1)) ** 0.5)
        for a, b in np.argwhere(fixed):
            Phi[a, b] = -Phi[:a, a] @ Phi[:a, b] / Phi[a, a]
        if rng.random() < np.exp(-np.sum(Phi[fixed] ** 2) / 2):
            return Phi.T @ Phi


# %% [markdown]
# Each can be tested against exact draws on the 4-cycle. A refresh must leave their law alone, and
# so must a jump that removes an edge followed by one that puts it back. We compare the means of the
# free entries and of their squares. For the prior we also compare how often the fill entry is
# large, since that is what the rejection acts on.


# %%
def same_law(draws, others, G=square):
    free = np.triu(G | (rate == 1))
    mine, theirs = (np.hstack([K[:, free], K[:, free] ** 2]) for K in (np.array(draws), others))
    return average(mine).distance(average(theirs)) < LIMIT


posterior = wwa.sample_gwishart(square, df_post, rate_post, size=20_000, method="exact", seed=rng)
assert same_law([refresh(square, K.copy()) for K in posterior[:1000]], posterior[1000:])
assert same_law([jump(*jump(square, K, 1, 2), 1, 2)[1] for K in posterior[:2000]], posterior[2000:])
priors = np.array([prior_draw(square) for _ in range(4000)])
reference = small.prior_draws(square, df, 20_000, rng)
assert same_law(priors, reference) and np.allclose(priors[:, 1, 3], 0)
mine, theirs = (average(np.abs(np.linalg.cholesky(K)[:, 3, 1]) > 1.5) for K in (priors, reference))
assert mine.distance(theirs) < LIMIT

# %% [markdown]
# **The algorithm.** The second stage gets a function of its own. In `step`, the scan of the
# proposed state serves twice: it gives the chance of going back, and if the move is accepted it is
# the scan for the next round. The argument `reverse` is there for the control, and `story` notes
# what happened.


# %%
def log_R_2(new_G, K0, i, j):
    """The second stage: (8.1)."""
    log_surprise = log_N(K0, rate, i, j) + log_r_hat(new_G, i, j)
    return -log_surprise if new_G[i, j] else log_surprise


def step(G, K, story, reverse=True):
    K = refresh(G, K.copy())  # step 1
    log_R_hat, Q = scan(G, K)
    for _ in range(p):  # step 2
        e = rng.choice(len(Q), p=Q)  # step 2a
        i, j = first[e], second[e]  # step 2b
        new_G, new_K = jump(G, K, i, j)  # steps 2c and 2d
        new_log_R_hat, new_Q = scan(new_G, new_K)  # step 2e
        R_1 = np.exp(log_R_hat[e]) * (new_Q[e] / Q[e] if reverse else 1)
        promoted, accepted = rng.random() < R_1, False  # step 2f
        if promoted:
            K0 = prior_draw(new_G)  # step 2f(i)
            accepted = np.log(rng.random()) < log_R_2(new_G, K0, i, j)  # step 2f(ii)
        story.append((G, (i, j), R_1, promoted, accepted))
        if accepted:
            G, K, log_R_hat, Q = new_G, new_K, new_log_R_hat, new_Q
    assert np.allclose(Q, scan(G, K)[1])  # The scan that we carried along is that of the state.
    return G, K


def chain(draws, **options):
    """Start at the empty graph; return the draws of K after a warm-up, and the whole story."""
    G, K, visited, story = small.graph(p, []), np.eye(p), [], []
    for _ in range(100 + draws):
        G, K = step(G, K, story, **options)
        visited.append(K)
    return np.array(visited[100:]), story


plain, story = chain(2000)

# %% [markdown]
# Here is the same page in the package, as [`wwa.py`](../../wwa/samplers/wwa.py) has it now. It
# changes one state in place, so a rejection has something to undo. `Q` holds the scans, `n_E` is
# the number of rounds, and `lenkoski` asks for the paper's G-Wishart draws.

# %% tags=["hide-input"]
source = "\n\n".join(inspect.getsource(function) for function in (algorithm_2, update_edge))
Markdown(f"```python\n{source}```")

# %% [markdown]
# Here are the first two iterations of our page, a row each. The dashed pair is the one proposed. A
# flip can end in three ways: screened out by the first stage, refused by the second, or accepted.

# %% tags=["hide-input", "nbval-ignore-output"]
fig, axes = plt.subplots(2, p, figsize=(8, 4.4))
for ax, (G, pair, R_1, promoted, accepted) in zip(axes.flat, story, strict=False):
    fate = "accepted" if accepted else "refused" if promoted else "screened out"
    title = f"{'remove' if G[pair] else 'add'}: $R_1$ = {R_1:.2g}\n{fate}"
    pictures.draw_graph(ax, G, title, names, dashed=[pair])
plt.show()

# %% [markdown]
# ## Check: against all 64 graphs
#
# The share of the draws that hold an edge must be its posterior probability. The control forgets
# that the proposal is not symmetric, and leaves the ratio of the $Q$s out of $R_1$. It then counts
# the evidence twice, once in proposing a flip and again in accepting it.

# %%
exact = enumeration.enumerate_posterior(Y.T @ Y, len(Y), draws=200_000)
truth = Estimate(*map(pairs, exact.edge_probabilities()))
print("enumeration:", truth.value.round(3))

# %% tags=["nbval-ignore-output"]
print("this page:  ", edge_frequencies(plain).value.round(3))
assert edge_frequencies(plain).distance(truth) < LIMIT

broken, _ = chain(1000, reverse=False)
assert edge_frequencies(broken).distance(truth) > LIMIT

# %% [markdown]
# This check has a blind spot. On four nodes $\hat r$ is so near $r$ that the chain would pass with
# no second stage at all. So that stage needs a test of its own, and (8.2) supplies one: its chance
# of accepting an addition, over its chance of accepting the removal, must be $r / \hat r$. We take
# the edge that closes a triangle, where that is exactly 1.

# %%
triangle = small.graph(4, [(0, 1), (1, 2), (0, 2)])
adding, removing = (
    average(np.exp(np.minimum(0, [log_R_2(G, prior_draw(G), 1, 2) for _ in range(2500)])))
    for G in (triangle, small.flip(triangle, 1, 2))
)
assert adding.distance(removing) < LIMIT

# %% [markdown]
# ## The package
#
# `wwa.WWA` is the same algorithm, compiled. It must agree with the enumeration about the graph, and
# with the page above about $K$ as well. Edge probabilities are only a summary, so the chains must
# also spend the right share of their time in each of the ten most probable graphs.

# %% tags=["nbval-ignore-output"]
compiled, counts = run(wwa.WWA(), Y, 60_000, seed=10)
assert edge_frequencies(compiled).distance(truth) < LIMIT

free = np.triu_indices(p)
assert chain_average(plain[:, *free]).distance(chain_average(compiled[:, *free])) < LIMIT

# The same algorithm must also promote and accept as often.
rates = np.array([counts["promoted"], counts["accepted"]]) / counts["proposed"]
assert chain_average([outcome[-2:] for outcome in story]).distance(rates) < LIMIT

shown = {
    "the page of NumPy": (edge_frequencies(plain), style.GREY),
    "wwa.WWA": (edge_frequencies(compiled), style.COLOURS["wwa"]),
    "no reverse scan": (edge_frequencies(broken), style.COLOURS["broken"]),
}

# %% tags=["hide-input", "nbval-ignore-output"]
pictures.draw_errors(plt.gca(), pictures.pair_labels(names), truth, shown)
plt.show()

# %% tags=["nbval-ignore-output"]
favourites = np.argsort(-exact.probabilities())[:10]
probability = exact.probabilities()[favourites]

fig, ax = plt.subplots(figsize=(7, 3))
ax.bar(np.arange(1, 11), probability, color="0.85", label="enumeration")
for shift, label, K in [(-0.15, "the page of NumPy", plain), (0.15, "wwa.WWA", compiled)]:
    visits = chain_average(np.all((pairs(K) != 0)[:, None] == pairs(exact.graphs[favourites]), -1))
    assert visits.distance(Estimate(probability, probability * exact.se.max())) < LIMIT
    places = np.arange(1, 11) + shift
    ax.errorbar(
        places, visits.value, 2 * visits.se, fmt="o", ms=4, color=shown[label][1], label=label
    )
ax.set(xlabel="graph, by rank", ylabel="posterior probability", xticks=range(1, 11))
ax.legend()
plt.show()

# %% [markdown]
# The package also does some things that the page does not. It updates $K^{-1}$ by (7.4), so that a
# round costs $O(p^2)$ apart from its auxiliary draw. Its step 1 also redraws cliques by (9.6), and
# it takes any rate $D$ and other priors on graphs. None of that changes the target. One thing does:
# on graphs too dense for rejection its auxiliary draws come from Gibbs updates, which is
# approximate. [The samplers](../../docs/samplers.md) says how that is reported and tested.
#
# ## Why a rejected flip must give its pivot back
#
# When our `step` rejects a flip, it throws `new_K` away. The paper's Algorithm 2 picks the pair,
# redraws $\Phi_{jj}$ in step 2c, and only then proposes the flip; the new pivot stays whatever
# happens. That looks harmless, since a draw from a conditional law is a Gibbs step. But a Gibbs
# step is sure to be valid only if *the decision to take it* does not depend on the value that it
# replaces.
#
# A coin shows why. Tossing it again leaves it fair. But toss it again only when it shows heads, and
# it then shows tails three times in four. In WWA the pair is picked with the probability $Q$,
# and we saw in notebook 7 that $Q$ depends on the pivots.
#
# We can say how large the effect is. Start from the posterior and make one round of step 2.
#
# 1. Write $\gamma_j = \Phi_{jj}^2$ for the old pivot of the pair's last node, and $\tilde\gamma_j$
#    for the new. By (2.4), replacing one by the other adds $\tilde\gamma_j - \gamma_j$ to $K_{jj}$
#    and changes nothing else.
# 2. Our rule is valid, so it leaves the mean of $\operatorname{tr} K$ alone. The paper's differs
#    from it by adding $\tilde\gamma_j - \gamma_j$ after each *rejected* flip.
# 3. Over the *accepted* flips that difference has mean zero: by detailed balance each is as
#    frequent as its reverse, which has the opposite sign. So we may count all flips.
# 4. By (3.2), $\tilde\gamma_j$ has the mean $\delta^* / D^*_{jj}$.
#
# Hence one round of the paper's rule changes the mean of $\operatorname{tr} K$ by
#
# $$
# \mathbb E \sum_{\text{pairs}} Q(\tilde G \mid G, K)
# \Big(\frac{\delta^*}{D^*_{jj}} - \gamma_j\Big). \tag{10.1}
# $$
#
# Each bracket has mean zero and is independent of the graph, so this vanishes for a blind proposal.
# For the informed one it is a sum of covariances between a pair's chance and its pivot, and has no
# reason to vanish.
#
# The effect is small, so we use a sharper check than those above, in
# [`kept_pivot.py`](../support/kept_pivot.py). On three nodes every graph is decomposable, and we
# can start 100,000 independent copies *exactly* in the posterior. Each makes three rounds by either
# rule, with exact auxiliary draws. A valid rule can change no mean. The data, one observation
# $(2, 2, 2)$, and the edge prior of 0.1 were chosen to make the effect easy to see.

# %% tags=["nbval-ignore-output"]
drift = kept_pivot.measure()
rows = {
    "pivot dropped, three rounds": (drift.dropped, style.COLOURS["wwa"]),
    "pivot kept, three rounds": (drift.kept, style.COLOURS["broken"]),
    "pivot kept, one round": (drift.first_update, style.COLOURS["broken"]),
    "one round by (10.1)": (drift.predicted, style.BLACK),
}
fig, ax = plt.subplots(figsize=(7, 2.3))
ax.axvline(0, color=style.BLACK, linewidth=1)
for label, ((value, se), colour) in rows.items():
    ax.errorbar(value, label, xerr=2 * se, fmt="o", color=colour)
    print(f"{label:28} {value:+.3f} ± {se:.3f}")
ax.set(xlabel="change in the mean of tr $K$ (bars: ±2 standard errors)", ylim=(3.5, -0.5))
plt.show()
print("extra edges with the pivot kept: {:+.4f} ± {:.4f}".format(*drift.edges))

assert drift.dropped.distance(0.0) < LIMIT < drift.kept.distance(0.0)
assert drift.first_update.distance(drift.predicted) < LIMIT < drift.predicted.distance(0.0)
assert drift.edges.distance(0.0) > LIMIT

# %% [markdown]
# Dropping the pivot passes, keeping it does not, and (10.1) predicts the size of the first step.
#
# The paper draws a fresh $K$ at the start of every iteration, and wants only the graph. That does
# not save it. The first round does leave the graph with the right law, but the second round scores
# its flips with a biased $K$, and the last line shows the error reaching the number of edges. It is
# small, even in a case picked to show it. But the algorithm as printed is not exact, even with
# exact draws, and the cure costs nothing.
#
# ## What comes next
#
# WWA changes at most one edge for each auxiliary draw, and a large graph has thousands of uncertain
# edges. [Notebook 11](11_nodewise.ipynb) applies the same ideas to a node's whole neighbourhood at
# once, which gives the package's default sampler. [Notebook 16](16_cl.ipynb) derives CL, the
# paper's Algorithm 3. To find any equation of the paper, see the
# [map of the paper](../../docs/paper-map.md).
#
# ## Exercises
#
# ### Exercise 1
#
# *Pencil.* A fair coin is tossed again with probability $0.6$ if it shows heads, and $0.4$ if it
# shows tails. How often does it show heads after one such step, and in the long run? Relate the
# first answer to (10.1).
#
# <details><summary>Solution</summary>
#
# Heads turn to tails with probability $0.3$, and tails to heads with $0.2$. After one step the
# chance of heads is $0.5 \times 0.7 + 0.5 \times 0.2 = 0.45$. In the long run the two flows
# balance, at $0.2 / (0.2 + 0.3) = 0.4$.
#
# Count heads as 1 and tails as 0. The analogue of (10.1) is the mean of (chance of a new toss)
# times ($1/2$ less the old value), which is $(0.6 \times -0.5 + 0.4 \times 0.5)/2 = -0.05$.
#
# </details>
#
# ### Exercise 2
#
# *Pencil.* To save time, someone repeats step 2 only until the first flip is accepted, and then
# records the state. Every round is still valid. Is the chain?
#
# <details><summary>Solution</summary>
#
# No. The number of rounds now depends on the states that they meet, as the coin's toss did. Take a
# single edge whose posterior probability is 0.99. Every iteration ends with one flip, so the
# recorded graphs alternate, and hold the edge half of the time. The rejections, during which a
# chain stays put, are how it gives a good state its weight.
#
# </details>
#
# ### Exercise 3
#
# *Code.* By [notebook 8](08_delayed_acceptance.ipynb), a wrong $\hat r$ should cost efficiency and
# nothing else. Make it five times too large, and run the page again. Compare the edge probabilities
# with the enumeration, and the share of promoted flips that the second stage accepts with what it
# was.

# %% tags=["hide-cell", "nbval-ignore-output"]
good_guess = log_r_hat


def log_r_hat(G, i, j):  # `scan` and `log_R_2` both look this name up.
    return good_guess(G, i, j) + np.log(5)


misled, misled_story = chain(1000)
log_r_hat = good_guess
assert edge_frequencies(misled).distance(truth) < LIMIT

before, after = (
    np.mean([accepted for *_, promoted, accepted in told if promoted])
    for told in (story, misled_story)
)
print(f"the second stage accepted {before:.0%}, and with the poor guess {after:.0%}")
assert after < before
