"""Checkpoints that a release wrote, for every kind of run whose models have an identity.

Run with that release on the path, this file stores those that are missing.
"""

import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import wwa

STORED = Path(__file__).parents[1] / "stored"
DRAWS = 12


def diary(holes=False):
    """Whole numbers from 40 people in two arms, with eight rows each."""
    rng = np.random.default_rng(0)
    person = np.repeat(np.arange(40), 8)
    cells = rng.integers(1, 6, (len(person), 3)) + rng.integers(0, 4, (40, 3))[person]
    cells[:, 1:] += cells[:, :-1]
    frame = pd.DataFrame(cells, columns=["a", "b", "c"], dtype=float)
    if holes:
        frame.iloc[5::37, 1] = np.nan
    return frame.assign(
        person=[f"P{k:02}" for k in person],
        arm=np.where(person < 20, "control", "treated"),
        dose=rng.integers(0, 9, len(person)),
        day=[f"2024-03-{10 + row % 16}" for row in range(len(person))],
    )


RUNS = {
    "auto": {"auto": True},
    "auto-holes": {"auto": True, "holes": True},
    "auto-subject": {"auto": True, "holes": True, "subject": "person"},
    "auto-lags": {"auto": True, "subject": "person", "lags": 1},
    "auto-groups": {"auto": True, "by": "arm"},
    "lags": {"holes": True, "subject": "person", "lags": 1, "covariates": "dose"},
    "copula": {"holes": True, "transform": "copula", "covariates": ["dose", "arm"]},
    "copula-subject": {"transform": "copula", "subject": "person", "auto": True},
    "groups": {"holes": True, "by": "arm"},
    "shared": {"by": "arm", "share": True, "edge_prior": "learned"},
    "dates": {"covariates": "day"},
}
# The release let one person's empty row end everybody's series.
MISREAD = {"interleaved": {"interleaved": True, "subject": "person", "lags": 1}}


def run(name, path, draws):
    """The posterior of the run, or of its first group."""
    options = {"columns": ["a", "b", "c"], "chains": 1, "warmup": 10, "seed": 1}
    options |= (RUNS | MISREAD)[name]
    data, entry = diary(options.pop("holes", False)), wwa.compare if "by" in options else wwa.fit
    if options.pop("interleaved", False):
        data = data.iloc[np.argsort(data.index % 8, kind="stable")].reset_index(drop=True)
        data.loc[100, ["a", "b", "c"]] = np.nan
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wwa.ConvergenceWarning)
        warnings.simplefilter("ignore", wwa.DataWarning)
        result = entry(data, checkpoint=path, draws=draws, progress=False, **options)
    return result.groups["control"] if "by" in options else result


def contents(path):
    with np.load(path) as archive:
        arrays = dict(archive)
    return json.loads(arrays.pop("header").tobytes()), arrays


@pytest.mark.parametrize("name", RUNS)
def test_a_released_checkpoint_is_extended(name, tmp_path):
    path = shutil.copy(STORED / f"checkpoint-v2-{name}.npz", tmp_path / "run.npz")
    header, before = contents(path)
    for draws in (20, 30):  # the second time from the file that the first wrote
        posterior = run(name, path, draws)
        assert posterior.n_edges.shape == (1, draws)
        assert posterior.settings["fingerprint"] == header["fingerprint"]
    _, after = contents(path)
    for key, array in before.items():
        if key.endswith(("record/diagonals", "record/n_edges", "/kept")):
            np.testing.assert_array_equal(after[key][: len(array)], array, key)


@pytest.mark.parametrize("name", ["auto", "auto-subject", "auto-groups"])
def test_an_old_run_keeps_its_prior_and_says_so(name, tmp_path):
    path = shutil.copy(STORED / f"checkpoint-v2-{name}.npz", tmp_path / "run.npz")
    for draws in (20, 30):
        assert any(
            "began with" in n and "rate_floor=0.1" in n for n in run(name, path, draws).notes
        )
        assert contents(path)[0]["choices"]["rate_floor"] == 0.1
    assert not any("began with" in note for note in run(name, tmp_path / "new.npz", 20).notes)


def test_a_run_on_a_misread_table_is_refused_with_the_cause_and_kept(tmp_path):
    stored = STORED / "checkpoint-v2-interleaved.npz"
    path = shutil.copy(stored, tmp_path / "run.npz")
    with pytest.raises(wwa.InputError, match="earlier version.*read them differently.*afresh"):
        run("interleaved", path, 20)
    assert path.read_bytes() == stored.read_bytes()


def test_other_settings_are_not_blamed_on_the_release(tmp_path):
    path = shutil.copy(STORED / "checkpoint-v2-auto.npz", tmp_path / "run.npz")
    with pytest.raises(wwa.InputError, match="other data or settings"):
        run("copula", path, 20)


if __name__ == "__main__":
    for name in RUNS | MISREAD:
        if not (path := STORED / f"checkpoint-v2-{name}.npz").exists():
            run(name, path, DRAWS)
            with np.load(path) as archive:
                arrays = dict(archive)
            np.savez_compressed(path, **arrays)
