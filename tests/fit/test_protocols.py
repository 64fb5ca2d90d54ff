"""Samplers and models of one's own go through `wwa.fit`, its checkpoints and its results."""

import copy
import pickle
import subprocess
import sys

import numpy as np
import pytest
from harness import ONE_OF_EACH, SAMPLERS
from hypothesis import given
from hypothesis import strategies as st
from running_tools import assert_same, fit, table

import wwa
from wwa_tools.runner import trace


class Counting(wwa.Sampler):
    """Moves K by what it keeps in its own arrays, so a resumed chain needs them."""

    def __init__(self, step_size=0.01):
        self.step_size = step_size

    def prepare(self, state):
        state.arrays.update(walk=np.zeros(state.p), steps=np.array(0))

    def iterate(self, state):
        state.arrays["walk"] += self.step_size * state.rng.random(state.p)
        state.arrays["steps"] = state.arrays["steps"] + 1
        K = np.diag(2 + state.arrays["walk"])
        K[0, 1] = K[1, 0] = state.arrays["steps"] % 3 / 2
        state.assign(K)


class Drifting(wwa.Model):
    """Changes one part of the target now and then, so a resumed chain needs the last change."""

    saved = ("level", "calls")

    def __init__(self, part):
        self.part = part

    def start(self, data, state):
        self.data, self.level, self.calls = data, np.ones(state.p), 0

    def update(self, state):
        self.calls += 1
        if self.calls % 25 != 1:
            return wwa.Change()
        self.level = self.level * state.rng.uniform(0.5, 1.5, state.p)
        changes = {
            "scatter": wwa.Change(self.data.scatter * self.level[0], self.data.n + self.calls),
            "diagonal": wwa.Change(rate=self.level),
            "rate": wwa.Change(rate=np.diag(self.level) + 0.3),
            "edge_prior": wwa.Change(edge_prior=wwa.BetaBernoulli(*self.level[:2])),
        }
        return changes[self.part]

    def draw(self):
        return {f"{self.part}/level": self.level, "calls": self.calls}


OWN = {
    "sampler": {"sampler": Counting()},
    **{part: {"model": Drifting(part)} for part in ("scatter", "diagonal", "rate", "edge_prior")},
    "several": {"model": [Drifting("edge_prior"), Drifting("scatter")], "rate": "learned"},
}


@pytest.mark.parametrize("name", OWN)
def test_an_extended_run_is_the_unbroken_one(name, tmp_path):
    whole = fit(**OWN[name])
    assert not np.array_equal(whole.precision, fit().precision)
    fit(checkpoint=tmp_path / "run.npz", draws=17, **OWN[name])
    resumed = fit(checkpoint=tmp_path / "run.npz", **OWN[name])
    assert_same(resumed, whole)
    resumed.save(tmp_path / "run.nc")
    for result in (resumed, wwa.load(tmp_path / "run.nc")):
        np.testing.assert_equal(result.model_draws, whole.model_draws)
        np.testing.assert_equal(result.model_means, whole.model_means)


def test_a_models_draws_are_those_after_warm_up():
    model = Drifting("rate")
    posterior = fit(model=model)
    np.testing.assert_array_equal(posterior.model_draws["calls"], [range(21, 81)] * 2)
    assert posterior.model_means["calls"] == 50.5
    assert posterior.model_draws["rate/level"].shape == (2, 60, 5)
    assert vars(model) == {"part": "rate"}


@pytest.mark.parametrize(
    ("first", "second"),
    [({"sampler": Counting(0.01)}, {"sampler": Counting(0.02)}), (OWN["rate"], OWN["diagonal"])],
)
def test_a_checkpoint_knows_their_options(first, second, tmp_path):
    fit(checkpoint=tmp_path / "run.npz", **first)
    with pytest.raises(wwa.InputError, match="other data or settings"):
        fit(checkpoint=tmp_path / "run.npz", **second)


class Returning(wwa.Model):
    def __init__(self, change):
        self.change = change

    def update(self, state):
        return self.change


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"model": "student"}, "must be a wwa.Model"),
        ({"model": Returning(np.eye(5))}, "must return a wwa.Change"),
        ({"model": Returning(wwa.Change(np.eye(4)))}, "5×5"),
        ({"model": Returning(wwa.Change(rate=np.full(5, np.nan)))}, "finite"),
        ({"model": Drifting("scatter"), "data": table(holes=True)}, "both set the scatter"),
        ({"model": Drifting("rate"), "rate": "learned"}, "both set the rate"),
    ],
)
def test_a_slip_in_a_model_is_named(options, cause):
    with pytest.raises(wwa.InputError, match=cause):
        fit(**options)


@pytest.mark.parametrize(
    "sampler", [*(SAMPLERS[name] for name in ONE_OF_EACH), wwa.CL(), Counting()]
)
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda state: pickle.loads(pickle.dumps(state))])
def test_a_copy_of_a_state_continues_the_same_chain(sampler, clone):
    rows = table(13).to_numpy() / 20
    state = sampler.init(rows.T @ rows, 40, warmup=12, seed=1)
    sampler.step(state, rows[1:].T @ rows[1:], 39, 0.3, iterations=7, rate=np.eye(13) + 0.1)
    twin = clone(state)
    for chain in (twin, state):
        sampler.step(chain, iterations=30)
    np.testing.assert_equal(twin.to_arrays(), state.to_arrays())
    assert twin.iteration == 37


@pytest.mark.parametrize("name", ONE_OF_EACH)
@pytest.mark.parametrize(
    "rate", [np.diag([1.0, 4, 9, 2, 3]), np.eye(5) + 0.5], ids=["diag", "full"]
)
def test_a_new_rate_gives_the_chain_that_started_with_it(name, rate):
    sampler, scatter = SAMPLERS[name], table().cov().to_numpy() / 10
    direct = sampler.init(scatter, 9, rate=rate, seed=2)
    changed = sampler.init(scatter, 9, rate=np.eye(5) + 0.2, seed=3)
    changed.restore({k: v for k, v in direct.to_arrays().items() if k != "rate"})
    sampler.step(direct, iterations=30)
    sampler.step(changed, iterations=30, rate=rate)
    np.testing.assert_array_equal(changed.K, direct.K)


@given(st.lists(st.integers(1, 900), min_size=1, max_size=6))
def test_a_trace_does_not_depend_on_its_blocks(lengths):
    draws = np.random.default_rng(0).normal(size=(sum(lengths), 2))
    whole, cut = trace.Trace((2,)), trace.Trace((2,))
    whole.add(draws)
    for block in np.split(draws, np.cumsum(lengths)[:-1]):
        cut.add(block)
    np.testing.assert_equal(cut.to_arrays(), whole.to_arrays())
    np.testing.assert_array_equal(cut.kept, draws[:: cut.stride])


def test_the_core_loads_no_library_of_the_layers_above():
    script = (
        "import sys, wwa.priors, wwa.gwishart.draws, wwa.samplers, wwa.models\n"
        "print({'pandas', 'xarray', 'matplotlib', 'mpi4py', 'wwa_tools.runner'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
