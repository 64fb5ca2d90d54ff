"""Numbers that the paper reports. None of them is a result of ours."""

import numpy as np
import pandas as pd

SCAN_CORES = 128  # its costs divide the time of the informed scan by this

# How many times cheaper than DCBF an independent sample from WWA is, at 40 nodes.
SPEEDUP = {"cycle_costs": 39.0, "uniform_costs": 3.3}

# Seconds for 6,000 iterations of burn-in, R-hat, and seconds for an independent sample.
GENES = pd.DataFrame(
    [
        ("genes50", "wwa", 11 * 60, 1.003, 6.2),
        ("genes50", "dcbf", 36 * 60, 1.006, 24),
        ("genes100", "plain", 4.1 * 3600, 1.001, 7.4 * 60),
        ("genes100", "dcbf", 9.0 * 3600, 1.068, np.nan),
        ("genes100", "restart", np.nan, np.nan, 14 * 60),
    ],
    columns=["data", "sampler", "warmup_seconds", "rhat", "cost"],
).set_index(["data", "sampler"])

IRIS_PAIRS = ["SL–SW", "SL–PL", "SL–PW", "SW–PL", "SW–PW", "PL–PW"]
IRIS = {
    "wwa": [0.822, 1.000, 0.406, 0.499, 0.987, 0.533],
    "dcbf": [0.822, 1.000, 0.405, 0.501, 0.987, 0.533],
    "delayed": [0.820, 1.000, 0.405, 0.500, 0.987, 0.529],
    "cl": [0.820, 1.000, 0.402, 0.498, 0.987, 0.529],
    "bdgraph": [1.000] * 6,
}
IRIS_COST = {"wwa": 0.52e-3, "dcbf": 0.49e-3, "delayed": 0.72e-3, "cl": 0.31e-3}

CYCLE = pd.DataFrame(
    [
        (10, "wwa", np.nan, np.nan, 0.133, 0.997, 2.1e-5, 8.2, 63, 4.0e-3),
        (10, "dcbf", 6.0e-3, 3.5e-6, 0.134, 0.997, 8.0e-6, 8.2, 63, 18e-3),
        (10, "delayed", 7.7e-3, 6.4e-6, 0.132, 0.997, 3.6e-5, 8.2, 63, 4.8e-3),
        (10, "cl", 6.7e-3, 6.1e-6, 0.137, 0.997, 2.3e-5, 8.2, 63, 2.9e-3),
        (10, "bdgraph", 6.3e-2, 3.4e-4, 0.174, 0.994, 2.8e-5, 8.4, 63, np.nan),
        (100, "delayed", np.nan, np.nan, 0.761, 0.239, 5.0e-3, 91, 2480, 33),
        (100, "cl", 0.24, 2.2e-4, 0.755, 0.245, 3.8e-3, 92, 2480, 33),
        (100, "bdgraph", 0.24, 2.1e-4, 0.834, 0.168, 8.4e-3, 93, 2480, np.nan),
    ],
    columns=[
        *("p", "sampler", "max_difference", "mean_squared_difference", "min_included"),
        *("max_excluded", "true_graph", "kl_printed", "frobenius_printed", "cost"),
    ],
)
