"""The model of the rows with flat means and sparse lags alone."""

from numpy import ndarray

from wwa.models.rows import Rows


class Regression(Rows):
    """What `covariates`, `subject` and `lags` add to a Gaussian fit.

    Checkpoints know the model by this name and these four attributes.
    """

    def __init__(self, member: ndarray, X: ndarray, sources: ndarray, slab: ndarray) -> None:
        self.member, self.X, self.sources, self.slab = member, X, sources, slab
