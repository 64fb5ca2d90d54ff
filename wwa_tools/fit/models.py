"""Which models a table and the options call for."""

from numpy import ndarray

from wwa.models import Copula, Data, LearnedRate, MissingValues, Model
from wwa.models.rate import variances
from wwa_tools.defaults import says
from wwa_tools.fit.options import ModelOptions
from wwa_tools.fit.regression import regress
from wwa_tools.tables.options import TableOptions
from wwa_tools.tables.prepare import Prepared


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
