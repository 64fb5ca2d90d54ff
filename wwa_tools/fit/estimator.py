"""`wwa.GraphicalModel`, for scikit-learn."""

from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd

from wwa_tools.fit import fit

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
    the seed, and `assume_centered` takes the mean as zero.

    Attributes
    ----------
    location_, precision_, covariance_
        The posterior means of the mean and of K, in original units, and the latter's inverse.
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
    ) -> None:
        self.draws, self.warmup, self.chains, self.auto = draws, warmup, chains, auto
        self.edge_prior, self.df, self.rate = edge_prior, df, rate
        self.assume_centered, self.cores, self.random_state = assume_centered, cores, random_state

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
        table: Any = rows
        if (names := getattr(self, "feature_names_in_", None)) is not None:
            table, options["columns"] = pd.DataFrame(rows, columns=names), list(names)
        self.posterior_ = posterior = fit(table, seed=seed, progress=False, **options)
        units, mean = posterior._run.table, posterior._run.unknowns.mean
        assert units is not None
        scale = units.scale
        self.location_ = units.location + scale * (mean.mean if mean else 0)
        self.precision_ = posterior.precision.to_numpy() / np.outer(scale, scale)
        self.covariance_ = np.linalg.inv(posterior.precision) * np.outer(scale, scale)
        self.edge_probabilities_ = posterior.edge_probabilities.to_numpy()
        return self

    def score(self, X_test: Any, y: Any = None) -> float:
        """The mean log predictive density of a row, averaged over the posterior."""
        check_is_fitted(self)
        return self.posterior_.score(self._rows(X_test, reset=False))
