"""Result files come back whole, or are refused with a reason."""

import dataclasses
import json
import pickle
import subprocess
import sys
from pathlib import Path

import h5netcdf
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from synthetic import HOSTILE_NAMES, chain_draws, posterior_of, small_posterior

from wwa.errors import InputError
from wwa_tools.results import load, storage

STORED = Path(__file__).parents[1] / "stored"
VERSION_1 = STORED / "posterior-v1.nc"


@pytest.mark.parametrize(
    "make",
    [
        lambda: small_posterior([*HOSTILE_NAMES, "a\x00"], settings={"seed": 2**127 + 1}),
        lambda: posterior_of(chain_draws(0, np.zeros(1), draws=1, chains=1), source="\udc80"),
    ],
    ids=["hostile names and a long seed", "one draw with no edge"],
)
def test_round_trip(make, tmp_path):
    posterior = make()
    posterior.save(tmp_path / "posterior.nc")
    loaded = load(tmp_path / "posterior.nc")
    np.testing.assert_equal(dataclasses.asdict(loaded._run), dataclasses.asdict(posterior._run))
    assert repr(loaded) == repr(posterior)
    assert [path.name for path in tmp_path.iterdir()] == ["posterior.nc"]


def test_version_1_still_loads():
    # One chain of four draws, in which the three pairs are edges once, twice and always.
    posterior = load(VERSION_1)
    assert posterior.names == ("a", "é", "身長")
    assert posterior.settings["seed"] == 7
    assert list(posterior.summary()["probability"]) == [0.25, 0.5, 1]
    assert posterior.n_edges.tolist() == [[3, 2, 1, 1]]
    assert posterior.summary()["upper"].tolist() == pytest.approx([0.23125, 0.25, 0.25])
    assert not posterior.converged


def arrays_in(value):
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, dict):
        for each in value.values():
            yield from arrays_in(each)


@pytest.mark.parametrize("path", sorted(STORED.glob("*.nc")), ids=lambda path: path.name)
def test_a_stored_file_opens_whole_and_saves_again(path, tmp_path):
    result = storage.read(path)
    held = list(arrays_in(dataclasses.asdict(result)))
    with h5netcdf.File(path) as file:
        assert f"-v{file.attrs['format_version']}" in path.name
        for group in file.groups.values():
            for name, stored in group.variables.items():
                if stored.ndim:  # a single number may have become a plain one
                    assert any(np.array_equal(stored[...], a, equal_nan=True) for a in held), name
    storage.save(result, tmp_path / "again.nc")
    again = storage.read(tmp_path / "again.nc")
    np.testing.assert_equal(dataclasses.asdict(again), dataclasses.asdict(result))


def test_each_version_has_a_stored_file():
    for version in range(1, storage.FORMAT_VERSION + 1):
        assert (STORED / f"posterior-v{version}.nc").exists()


def assert_table(found, stored):
    expected = pd.DataFrame(stored["data"], columns=stored["columns"]).fillna(np.nan)
    found = found[stored["columns"]].reset_index(drop=True).replace(np.inf, np.nan)
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, atol=1e-6)


def test_files_of_version_2_give_the_answers_that_their_writer_gave():
    answers = json.loads((STORED / "answers-v2.json").read_text())
    rows = pd.DataFrame(answers["rows"]["data"], columns=answers["rows"]["columns"])
    # Two subjects, a lag, a number and a category as covariates, two holes and a learned rate.
    diary, expected = load(STORED / "posterior-v2-diary.nc"), answers["diary"]
    assert list(diary.settings.items()) == list(expected["settings"].items())
    assert (list(diary.notes), diary.verdict) == (expected["notes"], expected["verdict"])
    assert sorted(diary.model_draws) == expected["unknowns"]
    assert diary.learned["rate"].tolist() == pytest.approx(expected["rate"])
    known = slice(1, 3)  # the rows whose lags are there
    assert list(diary.log_densities(rows)[known]) == pytest.approx(expected["log_densities"][known])
    assert_table(diary.predict(rows), expected["predict"])
    for name in ("summary", "coefficients", "imputed"):
        assert_table(getattr(diary, name)(), expected[name])

    comparison, expected = load(STORED / "comparison-v2.nc"), answers["comparison"]
    assert list(comparison.notes) == expected["notes"]
    assert f"correlation of {comparison.similarity:.2f} between" in expected["text"]
    assert_table(comparison.summary(), expected["summary"])
    assert_table(comparison.strength(), expected["strength"])
    assert_table(comparison.groups["P2"].imputed(), expected["imputed"])


def test_a_field_of_a_later_version_asks_for_an_upgrade(tmp_path):
    later = dataclasses.make_dataclass("Later", [("novelty", int)])
    storage.save(dataclasses.replace(small_posterior()._run, settings=later(1)), tmp_path / "a.nc")
    with pytest.raises(InputError, match="novelty: upgrade wwa"):
        load(tmp_path / "a.nc")


def test_other_programs_read_the_file():
    import xarray as xr

    with xr.open_datatree(VERSION_1, engine="h5netcdf") as tree:
        assert tree["posterior"]["n_edges"].dims == ("chain", "draw")
        assert tree["posterior"]["n_edges"].values.tolist() == [[3, 2, 1, 1]]
        assert tree["estimates"]["probability"].values.tolist() == [0.25, 0.5, 1]


@settings(max_examples=60)
@given(st.data(), st.booleans())
def test_any_damage_is_noticed(tmp_path_factory, data, cut):
    content = bytearray(VERSION_1.read_bytes())
    place = data.draw(st.integers(0, len(content) - 1) | st.integers(-80, -1))
    if cut:
        del content[place:]
    else:
        content[place] ^= 1
    path = tmp_path_factory.getbasetemp() / "changed.nc"
    path.write_bytes(content)
    with pytest.raises(InputError, match="is damaged"):
        load(path)


def test_a_newer_file_asks_for_an_upgrade(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(storage, "FORMAT_VERSION", storage.FORMAT_VERSION + 1)
        small_posterior().save(tmp_path / "new.nc")
    with pytest.raises(InputError, match="upgrade wwa"):
        load(tmp_path / "new.nc")


def test_foreign_files_are_refused(tmp_path):
    (tmp_path / "pickle.nc").write_bytes(pickle.dumps(small_posterior()))
    (tmp_path / "table.csv").write_text("a,b\n1,2\n")
    with h5netcdf.File(tmp_path / "weather.nc", "w") as file:
        file.attrs["format"] = [1, 2]
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="not a wwa result"):
            load(path)
    for path in tmp_path, tmp_path / "absent.nc":
        with pytest.raises(InputError, match="Cannot read"):
            load(path)


FULL_DISK = """
import resource, sys, wwa
from pathlib import Path
from wwa_tools.cli import main

stored, folder = map(Path, sys.argv[1:])
posterior, comparison = (wwa.load(stored / f"{name}-v3.nc") for name in ("posterior", "comparison"))
writers = [posterior.save, posterior.write_edges, posterior.write_graphml, comparison.save]
writers += [comparison.write_edges, posterior.write_picture]
import matplotlib.figure  # which may write a cache
resource.setrlimit(resource.RLIMIT_FSIZE, (20, 20))
for write in writers:
    try:
        write(folder / "old.svg")
    except OSError as error:
        print(error)
sys.exit(main(["imputed", str(stored / "posterior-v3.nc"), "--out", str(folder / "new.csv")]))
"""


def test_a_full_disk_is_an_error_that_leaves_the_old_file(tmp_path):
    pytest.importorskip("resource")
    old = tmp_path.resolve() / "old.svg"
    old.write_bytes(b"old")
    command = [sys.executable, "-B", "-c", FULL_DISK, STORED, tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.stdout.splitlines() == [f"[Errno 27] File too large: '{old}'"] * 6
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert "wwa: error: [Errno 27] File too large" in done.stderr
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]
