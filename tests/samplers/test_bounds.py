"""Some of the harness with every index checked. It runs under NUMBA_BOUNDSCHECK=1 alone."""

import os

import numpy as np
import pytest
from harness import SAMPLERS, Grouped, five_node_distance, no_data_distance
from running_tools import fit, table

from support.evidence import LIMIT
from wwa.numerics.dense import cholesky, zeros
from wwa.numerics.jit import compiled

pytestmark = pytest.mark.skipif(
    os.environ.get("NUMBA_BOUNDSCHECK") != "1", reason="needs NUMBA_BOUNDSCHECK=1"
)


@pytest.mark.parametrize("shape", [(5, 8), (8, 5)], ids=["rows", "vector"])
def test_a_step_beyond_an_array_is_noticed(shape):
    with pytest.raises(IndexError):
        compiled(cholesky)(np.eye(*shape), 5)
    assert not compiled(cholesky)(zeros(8, 5), 5)


@pytest.mark.parametrize("name", ["nodewise", "nodewise-gibbs", "wwa", "wwa-block"])
def test_the_harness(name):
    assert five_node_distance(SAMPLERS[name]) < LIMIT
    assert no_data_distance(SAMPLERS[name], 17, 0.5, 1000)[0] < LIMIT


@pytest.mark.parametrize(("p", "edge_prior"), [(3, 0.7), (17, 0.9), (65, 0.3), (90, 0.9)])
def test_groups_of_nodes(p, edge_prior):
    assert no_data_distance(Grouped(), p, edge_prior, 50)[1]["failures"] == 0


@pytest.mark.parametrize("p", [2, 3, 7, 8, 9, 31, 65, 128])
@pytest.mark.parametrize("transform", ["standardize", "copula"])
def test_whole_fits_at_awkward_sizes(p, transform):
    data = table(p, holes=True).add(3 * table(1).x0, axis=0)
    data.iloc[1, 1:] = np.nan
    posterior = fit(data, transform=transform, rate="learned", draws=8, warmup=8, chains=1)
    assert posterior.diagnostics.failures == 0
