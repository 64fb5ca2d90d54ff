"""Result files come back whole, or are refused with a reason."""

import dataclasses
import json
import pickle
from pathlib import Path

import h5netcdf
import numpy as np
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
        lambda: small_posterior([*HOSTILE_NAMES, "a\x00\udc80"], settings={"seed": 2**127 + 1}),
        lambda: posterior_of(chain_draws(0, np.zeros(1), draws=1, chains=1), source=None),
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


@pytest.mark.parametrize("version", range(1, storage.FORMAT_VERSION + 1))
def test_the_stored_file_of_each_version_opens_whole(version):
    path = STORED / f"posterior-v{version}.nc"
    run = load(path)._run
    with h5netcdf.File(path) as file:
        assert file.attrs["format_version"] == version
        described = json.loads(file.attrs["run"])
        further = {
            f"array{k}": run.arrays[key] for k, key in enumerate(described.pop("arrays", []))
        }
        for group in file.groups.values():
            for name, stored in group.variables.items():
                np.testing.assert_array_equal((vars(run) | further)[name], stored[...], name)
    np.testing.assert_equal({name: getattr(run, name) for name in described}, described)
    assert bool(further) == (version > 1)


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


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def disk_full(path):
        raise OSError("No space left on device")

    path = tmp_path / "posterior.nc"
    path.write_bytes(b"old")
    monkeypatch.setattr(storage, "_seal", disk_full)
    with pytest.raises((OSError, InputError), match="No space"):
        small_posterior().save(path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]
