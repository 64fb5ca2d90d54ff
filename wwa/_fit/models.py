"""Which models a table and the options call for."""

from numpy import ndarray

from wwa._defaults import says
from wwa._fit.options import ModelOptions
from wwa._fit.regression import regress
from wwa._tables import Prepared, TableOptions
from wwa.models import Copula, Data, LearnedRate, MissingValues, Model
from wwa.models.rate import variances


def choose_models(
    table: Prepared, reading: TableOptions, options: ModelOptions
) -> tuple[Prepared, Data, tuple[Model, ...], ndarray | None]:
    """The table with its design, the data as the chains get them, their models in order, and the
    diagonal that the rate starts from if one of them learns it."""
    copula, models = table.transform == "copula", list[Model]()
    if reading.regressed:
        table, regression = regress(table, reading)
        models.append(regression)
    elif copula or table.missing_cells:
        models.append(Copula() if copula else MissingValues())
    models += options.model
    cells, start = table.cells if models else None, None
    if says(options.rate, "learned") and not copula:  # whose scale is free already
        models.append(LearnedRate())
        start = variances(Data(table.scatter, table.n, None, False))
    has_mean = reading.regressed or table.transform in ("center", "standardize", "copula")
    return table, Data(table.scatter, table.n, cells, has_mean), tuple(models), start
