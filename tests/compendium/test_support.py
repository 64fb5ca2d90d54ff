"""The helpers of the notebooks and the lab: their data and their records."""

import hashlib

import numpy as np
import pandas as pd
import pytest

from lab import launch, provenance
from support import datasets

DATA = datasets.ROOT / "data"


@pytest.mark.skipif(launch.find_mpiexec() is None, reason="needs mpiexec")
def test_a_notebooks_ranks_are_kept_from_the_slurm_job_around_them(monkeypatch):
    monkeypatch.setenv("SLURM_STEP_ID", "0")
    script = "import os; print(os.environ.get('SLURM_STEP_ID'))"
    assert launch.python_on_ranks(1, "-c", script).split() == ["None"]


def test_data_match_their_checksums():
    listed = dict(line.split()[::-1] for line in (DATA / "SHA256SUMS").read_text().splitlines())
    found = {
        path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in DATA.glob("*.csv")
    }
    assert found == listed


def test_iris_is_scikit_learns_virginica():
    from sklearn.datasets import load_iris

    values, species = load_iris(return_X_y=True)
    np.testing.assert_array_equal(datasets.iris(), values[species == 2])


def test_the_first_genes_are_the_most_variable():
    assert datasets.genes().shape == (60, 100)
    assert datasets.genes().var().is_monotonic_decreasing
    with pytest.raises(ValueError, match="between 1 and 100"):
        datasets.genes(101)


def test_cycle_rows_have_the_stated_precision():
    n = 50_000
    Y, K = datasets.cycle(5, seed=1, n=n)
    assert K[0].tolist() == [1, 0.5, 0, 0, 0.4]
    Sigma = np.linalg.inv(K)
    error = np.sqrt((Sigma**2 + np.outer(Sigma.diagonal(), Sigma.diagonal())) / n)
    assert np.abs((Y.T @ Y / n - Sigma) / error).max() < 4.5


def test_cycle_follows_its_seed():
    Y, _ = datasets.cycle(10, seed=1)
    assert Y.shape == (15, 10)
    np.testing.assert_array_equal(Y, datasets.cycle(10, seed=1)[0])
    assert not np.array_equal(Y, datasets.cycle(10, seed=2)[0])


def test_a_recorded_table_keeps_its_settings(tmp_path):
    table = pd.DataFrame({"sampler": ["wwa", "cl"], "seconds": [0.5, 1.25]})
    provenance.write(table, tmp_path / "topic" / "costs.csv", {"draws": 10})
    again, info = provenance.read(tmp_path / "topic" / "costs.csv")
    pd.testing.assert_frame_equal(again, table)
    assert info["settings"] == {"draws": 10}
    assert info["hardware"]["processor"] in provenance.label(info)
