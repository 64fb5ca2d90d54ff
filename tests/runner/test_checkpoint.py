"""Checkpoints, and the atomic writing that they rest on.

`python tests/runner/test_checkpoint.py` stores the file of the present format version.
"""

import errno
import io
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from running_tools import assert_same, ctrl_c_after, fit, posix, table, watching

import wwa
from wwa_tools.atomic import atomic_path, reserved
from wwa_tools.runner import checkpoint
from wwa_tools.runner import supervisor as runner
from wwa_tools.runner.outcome import select

STORED = Path(__file__).parents[1] / "stored"


def ratings(holes=False):
    rows = np.random.default_rng(0).integers(1, 8, (40, 5)).astype(float)
    rows[:, 1:] += rows[:, :-1]
    if holes:
        rows[::7, 1] = rows[3::9, 3] = np.nan
    return rows


# What each stored file was written by, with 20 draws.
STORED_RUNS = {
    "v1": {"data": table(3, holes=True), "transform": "none", "chains": 1},
    "v1-plain": {"data": ratings()},
    "v1-wwa": {"data": ratings(), "sampler": "wwa", "edge_prior": wwa.BetaBernoulli(1, 2)},
    "v1-imputed": {"data": ratings(holes=True), "rate": 2.0},
    "v1-copula": {"data": ratings(holes=True), "transform": "copula"},
    "v1-carried": {
        "data": ratings(),
        "sampler": wwa.Nodewise("gibbs"),
        "edge_prior": wwa.SizePrior(-0.5 * np.arange(11)),
    },
    "v2": {"data": table(3, holes=True), "transform": "none", "chains": 1, "rate": "learned"},
    "v3": {"data": table(3, holes=True), "transform": "none", "chains": 1, "rate": "learned"},
}
MODELS = {
    "nodewise": {},
    "wwa": {"sampler": wwa.WWA(approximation="learned", gwishart="gibbs")},
    "dcbf": {"sampler": "dcbf", "edge_prior": wwa.BetaBernoulli(1, 2)},
    "cl": {"sampler": "cl"},
    "missing": {"data": table(holes=True)},
    "copula": {"data": table(holes=True), "transform": "copula"},
    "learned": {"data": table(holes=True), "rate": "learned", "edge_prior": "learned"},
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.npz"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """The bytes of the checkpoint of `fit()`."""
    path = tmp_path_factory.mktemp("finished") / "run.npz"
    fit(checkpoint=path)
    return path.read_bytes()


def rewrite(path, change):
    with np.load(path) as archive:
        arrays = dict(archive)
    change(arrays)
    np.savez(path, **arrays)


@pytest.mark.parametrize("model", MODELS)
def test_an_extended_run_is_the_unbroken_one(model, path):
    seed = fit(checkpoint=path, draws=37, seed=None, **MODELS[model]).settings["seed"]
    extended = fit(checkpoint=path, draws=150, seed=None, **MODELS[model])
    assert_same(extended, fit(draws=150, seed=seed, **MODELS[model]))
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("model", MODELS)
def test_a_crash_in_warm_up_resumes_to_the_unbroken_run(model, path, monkeypatch):
    advance = runner.ChainRun.advance
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(runner.ChainRun, "advance", lambda c, stop: c.iteration < 5 and advance(c))
        fit(checkpoint=path, warmup=40, **MODELS[model])
    resumed = fit(checkpoint=path, warmup=40, **MODELS[model])
    assert_same(resumed, fit(warmup=40, **MODELS[model]))


@posix
def test_ctrl_c_saves_and_nothing_is_sampled_twice(path):
    with watching(ctrl_c_after(50)) as sampler:
        stopped = fit(sampler=sampler, checkpoint=path, chains=1, draws=10**9)
    starts, draws = [], stopped.n_edges.size + 30
    with watching(lambda state: starts.append(state.iteration)) as sampler:
        resumed = fit(sampler=sampler, checkpoint=path, chains=1, draws=draws)
    assert starts[0] == 20 + stopped.n_edges.size
    assert not resumed.interrupted
    assert_same(resumed, fit(sampler="wwa", chains=1, draws=draws))


def test_saving_at_every_tick_leaves_the_chains_alone(path, monkeypatch):
    monkeypatch.setattr(runner, "TICK_SECONDS", 0.0)
    monkeypatch.setattr(runner, "CHECKPOINT_SECONDS", (0.0, 0.0))
    monkeypatch.setattr(runner, "CHECKPOINT_SHARE", np.inf)
    assert_same(fit(checkpoint=path, chains=3, draws=2000), fit(chains=3, draws=2000))


def test_numpy_scalars_are_the_same_settings_as_plain_ones(path):
    first = fit(checkpoint=path, sampler=wwa.WWA(edge_updates=np.int64(3)), seed=np.int64(1))
    assert_same(fit(checkpoint=path, sampler=wwa.WWA(edge_updates=3), df=np.float32(3)), first)


def test_a_finished_run_is_returned_as_it_is(path, finished):
    path.write_bytes(finished)
    assert_same(fit(checkpoint=path), fit())
    assert path.read_bytes() == finished


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"data": table().replace(1.0, 1.000001)}, ": data"),
        ({"data": table().add_suffix("'")}, "columns"),
        ({"transform": "center"}, "transform"),
        ({"edge_prior": 0.4}, "edge_prior"),
        ({"edge_prior": wwa.BetaBernoulli(1, 1)}, "edge_prior"),
        ({"forced": [("x0", "x1")]}, "edge_prior"),
        ({"df": 4}, r"df \(3.0 there, 4.0 here\)"),
        ({"rate": 2}, "rate"),
        ({"rate": "learned"}, "models"),
        ({"sampler": "wwa"}, "sampler"),
        ({"sampler": wwa.Nodewise(gwishart="gibbs")}, "sampler"),
        ({"init": "empty"}, "init"),
        ({"warmup": 21}, "warmup"),
        ({"chains": 3}, "chains"),
        ({"seed": 2}, "seed"),
        ({"draws": 59}, "at least 60"),
    ],
    ids=lambda value: "-".join(value) if isinstance(value, dict) else "",
)
def test_another_run_is_refused_and_the_file_kept(options, named, path, finished):
    path.write_bytes(finished)
    with pytest.raises(wwa.InputError, match=named):
        fit(checkpoint=path, **options)
    assert path.read_bytes() == finished


@settings(max_examples=25)
@given(st.floats(0, 1, exclude_max=True), st.booleans())
def test_damage_is_refused_or_harmless(tmp_path_factory, finished, where, cut):
    path, damaged = tmp_path_factory.mktemp("damaged") / "run.npz", bytearray(finished)
    position = max(1, int(where * len(damaged)))
    if cut:
        del damaged[position:]
    else:
        damaged[position] ^= 0x55
    path.write_bytes(damaged)
    try:
        resumed = fit(checkpoint=path, draws=70)
    except wwa.InputError as error:
        assert "damaged" in str(error) and path.read_bytes() == damaged
    else:
        assert not cut
        assert_same(resumed, fit(draws=70))


@pytest.mark.parametrize("name", ["header", "chain0/state/K", "chain1/record/n_edges"])
def test_one_changed_bit_in_an_array_is_refused(name, path, finished):
    with np.load(io.BytesIO(finished)) as archive:
        place = finished.index(archive[name].tobytes())
    path.write_bytes(finished[:place] + bytes([finished[place] ^ 1]) + finished[place + 1 :])
    with pytest.raises(wwa.InputError, match="damaged"):
        fit(checkpoint=path, draws=70)


@pytest.mark.parametrize("version", ["v2", "v3"])
def test_a_file_that_lacks_an_array_is_refused(version, path):
    with np.load(STORED / f"checkpoint-{version}.npz") as archive:
        arrays = dict(archive)
    # Format 2 does not say which arrays it has. The next update makes the scatter matrix again.
    names = [name for name in arrays if version == "v3" or name != "chain0/state/scatter"]
    for name in names if version == "v3" else names[::3]:
        np.savez(path, **{key: array for key, array in arrays.items() if key != name})
        with pytest.raises(wwa.InputError, match="damaged"):
            fit(checkpoint=path, draws=30, **STORED_RUNS[version])


@pytest.mark.parametrize("version", ["v1", "v2", "v3"])
def test_a_changed_name_in_the_directory_is_refused(version, path):
    content = (STORED / f"checkpoint-{version}.npz").read_bytes()
    name = b"chain0/state/kappa"
    start = content.rindex(name)
    for place in range(start, start + len(name)):
        path.write_bytes(content[:place] + bytes([content[place] ^ 2]) + content[place + 1 :])
        with pytest.raises(wwa.InputError, match="damaged"):
            fit(checkpoint=path, draws=30, **STORED_RUNS[version])


def test_a_file_of_another_kind_is_kept(path):
    path.write_text("a,b\n1,2\n")
    with pytest.raises(wwa.InputError, match="not a wwa checkpoint"):
        fit(checkpoint=path)
    assert path.read_text() == "a,b\n1,2\n"


class Trap:
    def __reduce__(self):
        return pytest.fail, ("The checkpoint was unpickled.",)


@pytest.mark.parametrize("name", ["header", "chain0/seconds"])
def test_nothing_is_unpickled(name, path, finished):
    path.write_bytes(finished)
    rewrite(path, lambda arrays: arrays.update({name: np.array([Trap()])}))
    with pytest.raises(wwa.InputError, match="damaged"):
        fit(checkpoint=path)


def test_a_later_format_asks_for_an_upgrade(path, finished):
    def age(arrays):
        header = json.loads(arrays["header"].tobytes()) | {"version": 99}
        arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)

    path.write_bytes(finished)
    rewrite(path, age)
    with pytest.raises(wwa.InputError, match="format 99.*Upgrade"):
        fit(checkpoint=path)


@pytest.mark.parametrize("name", STORED_RUNS)
def test_a_stored_file_resumes_from_all_that_it_holds(name, path, monkeypatch):
    shutil.copy(STORED / f"checkpoint-{name}.npz", path)
    with np.load(path) as archive:
        stored = select(archive, "chain0/")
    restored, aim = {}, runner.ChainRun.aim

    def note(chain, *goal):
        if chain.index == 0:
            restored.update({key: array.copy() for key, array in chain.to_arrays().items()})
        aim(chain, *goal)

    with monkeypatch.context() as patch:
        patch.setattr(runner.ChainRun, "aim", note)
        posterior = fit(checkpoint=path, draws=30, **STORED_RUNS[name])
    # Version 1 also stored these, which follow from the settings or last for one move.
    spare = {f"state/{n}" for n in ("df", "identity", "method", "learns", "mark", "broken")}
    if posterior.settings["sampler"] != "nodewise":  # the only one that ever used it
        spare.add("state/visits")
    if "record/batches" in stored:  # version 1 counted the edges in each batch
        batches, (length, *strides) = stored.pop("record/batches"), stored["record/strides"]
        stored["record/strides"], stored["record/edges/counts"] = strides, batches.sum(axis=0)
        stored["record/edges/means"] = batches[: len(stored["record/n_edges"]) // length] / length
    for key in stored.keys() - spare - {"iteration"}:
        np.testing.assert_array_equal(restored[key.replace("latent/", "model0/")], stored[key], key)
    assert posterior.n_edges.shape[1] == 30
    kept = stored["record/n_edges"]
    np.testing.assert_array_equal(posterior.n_edges[0, : len(kept)], kept)
    again = fit(checkpoint=path, draws=40, **STORED_RUNS[name])
    assert again.settings["fingerprint"] == posterior.settings["fingerprint"]


def test_every_format_version_has_a_stored_file():
    assert {f"v{version + 1}" for version in range(checkpoint.FORMAT_VERSION)} <= set(STORED_RUNS)


def test_a_file_system_without_locks_stops_no_fit(path, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", no_locks)
    assert_same(fit(checkpoint=path), fit())
    assert list(path.parent.iterdir()) == [path]


def test_a_full_disk_costs_neither_the_draws_nor_the_old_file(path, finished, monkeypatch, capsys):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    path.write_bytes(finished)
    monkeypatch.setattr(checkpoint, "_store", full)
    assert_same(fit(checkpoint=path, draws=90), fit(draws=90))
    assert "No space left" in capsys.readouterr().err
    assert list(path.parent.iterdir()) == [path] and path.read_bytes() == finished


def test_a_folder_that_vanishes_does_not_cost_the_draws(path, capsys):
    with watching(lambda state: shutil.rmtree(path.parent, ignore_errors=True)) as sampler:
        assert_same(fit(sampler=sampler, checkpoint=path), fit(sampler="wwa"))
    assert "checkpoint was not updated" in capsys.readouterr().err


def test_two_runs_cannot_share_a_checkpoint(path):
    with reserved(path), pytest.raises(wwa.InputError, match="Another run"):
        fit(checkpoint=path)


def test_what_a_killed_writer_left_is_cleared_away(path):
    writer = atomic_path(path)
    leftover = writer.__enter__()
    with reserved(path):
        assert not leftover.exists()


@posix
def test_a_link_stays_a_link(path):
    link = path.with_name("link.npz")
    link.symlink_to(path)
    with atomic_path(link) as temporary:
        temporary.write_text("new")
        assert not path.exists()
    assert link.is_symlink() and path.read_text() == "new"


class Counter(wwa.Model):
    saved = ("last",)

    def __init__(self, every):
        self.every, self.last = every, -1

    def update(self, state):
        self.last = state.iteration
        return wwa.Change()

    def draw(self):
        return {"last": self.last}


def test_a_model_updates_as_seldom_as_it_asks_across_a_resumption(path):
    fit(model=Counter(7), checkpoint=path, chains=1, warmup=20, draws=33)
    resumed = fit(model=Counter(7), checkpoint=path, chains=1, warmup=20, draws=90)
    assert resumed.model_draws["last"].ravel().tolist() == [t - t % 7 for t in range(20, 110)]
    with pytest.raises(wwa.InputError, match=r"Counter\.every must be a whole number"):
        fit(model=Counter(0))


if __name__ == "__main__":
    target = STORED / f"checkpoint-v{checkpoint.FORMAT_VERSION}.npz"
    target.unlink(missing_ok=True)
    fit(checkpoint=target, draws=20, **STORED_RUNS[f"v{checkpoint.FORMAT_VERSION}"])
