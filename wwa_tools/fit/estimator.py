"""`wwa.GraphicalModel`, for scikit-learn."""

from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd

from wwa_tools.control_groups import available_cores
from wwa_tools.fit import fit
from wwa_tools.tables.table import as_name

try:
    from sklearn.covariance import EmpiricalCovariance
    from sklearn.utils.validation import check_is_fitted, check_random_state, validate_data
except ImportError as error:
    raise ImportError(
        "wwa.GraphicalModel needs scikit-learn 1.6 or later: pip install scikit-learn."
    ) from error


class GraphicalModel(EmpiricalCovariance):
    """A scikit-learn estimator that can stand in for ``GraphicalLassoCV``. X may hold NaN.

    The parameters are those of `wwa.fit`, whose defaults None stands for. `random_state` gives
    the seed, and `assume_centered` takes the mean as zero. ``cores=-1`` takes all cores, and
    ``time_limit=math.inf`` sets no limit.

    Attributes
    ----------
    location_, covariance_, precision_
        The posterior means of the mean and of Σ, in original units, and the latter's inverse.
        Heavy tails and hidden factors count towards the covariance.
    edge_probabilities_
        A p×p array.
    posterior_
        The whole `Posterior`.
    """

    store_precision = True

    def __init__(
        self,
        *,
        draws: int | str | None = None,
        warmup: int | str | None = None,
        chains: int = 4,
        auto: bool = False,
        edge_prior: Any = None,
        df: float = 3.0,
        rate: Any = None,
        assume_centered: bool = False,
        cores: int | None = None,
        random_state: Any = None,
        mcse: float | None = None,
        time_limit: float | None = None,
        tails: str = "normal",
        factors: int = 0,
    ) -> None:
        self.draws, self.warmup, self.chains, self.auto = draws, warmup, chains, auto
        self.edge_prior, self.df, self.rate = edge_prior, df, rate
        self.assume_centered, self.cores, self.random_state = assume_centered, cores, random_state
        self.mcse, self.time_limit, self.tails, self.factors = mcse, time_limit, tails, factors

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _rows(self, X: Any, **rules: Any) -> np.ndarray:
        return validate_data(self, X, dtype=float, ensure_all_finite="allow-nan", **rules)

    def fit(self, X: Any, y: Any = None) -> Self:
        """Sample the posterior. `y` is ignored."""
        rows = self._rows(X, ensure_min_samples=2, ensure_min_features=2)
        options = {name: value for name, value in self.get_params().items() if value is not None}
        if not isinstance(seed := options.pop("random_state", None), Integral):
            seed = check_random_state(seed).randint(2**31 - 1)
        if options.pop("assume_centered"):
            options["transform"] = "none"
            if self.rate is None and not self.auto:  # the prior that scaling the columns would give
                options["rate"] = np.diag(np.nanmean(rows**2, axis=0))
        if isinstance(self.cores, Integral) and self.cores < 0:  # as for scikit-learn's n_jobs
            options["cores"] = max(1, available_cores() + 1 + self.cores)
        names = self._node_names()
        table = pd.DataFrame(rows, columns=names)
        self.posterior_ = fit(table, columns=names, seed=seed, progress=False, **options)
        units, mean = self.posterior_._run.table, self.posterior_._run.unknowns.mean
        assert units is not None
        covariance, scales = self.posterior_.covariance, np.outer(units.scale, units.scale)
        self.location_ = units.location + units.scale * (mean.mean if mean else 0)
        self.covariance_ = covariance.to_numpy() * scales
        self.precision_ = np.linalg.inv(covariance) / scales
        self.edge_probabilities_ = self.posterior_.edge_probabilities.to_numpy(copy=True)
        return self

    def _node_names(self) -> list[str]:
        """Every feature is a node: under its own name, if the reader would keep them all."""
        names = list(getattr(self, "feature_names_in_", []))
        if names and len(set(names)) == len(names) and all(n and n == as_name(n) for n in names):
            return names
        return [f"V{number}" for number in range(1, self.n_features_in_ + 1)]

    def mahalanobis(self, X: Any) -> np.ndarray:
        """The squared distance of each row from `location_`, over the cells that it has."""
        check_is_fitted(self)
        centred = self._rows(X, reset=False) - self.location_
        holes = np.isnan(centred)
        centred[holes] = 0
        pull = centred @ self.precision_
        distances = (pull * centred).sum(axis=1)
        # The precision of the observed cells is a Schur complement of that of the holes.
        for i in np.flatnonzero(holes.any(axis=1)):
            block, own = self.precision_[np.ix_(holes[i], holes[i])], pull[i, holes[i]]
            distances[i] -= own @ np.linalg.solve(block, own)
        return distances

    def score(self, X_test: Any, y: Any = None) -> float:
        """The mean log predictive density of a row, averaged over the posterior."""
        check_is_fitted(self)
        return self.posterior_.score(self._rows(X_test, reset=False))
