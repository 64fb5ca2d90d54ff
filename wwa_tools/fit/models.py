"""Which models a table and the options call for."""

from numpy import ndarray

from wwa.models import Copula, Data, MissingValues, Model
from wwa.models.rate import variances
from wwa_tools.defaults import says
from wwa_tools.fit.choices import Choices
from wwa_tools.fit.learned_rate import after_lags, learned_rate
from wwa_tools.fit.options import Options
from wwa_tools.fit.people import pool_people
from wwa_tools.fit.regression import lay_out, regress
from wwa_tools.fit.suitability import with_warnings
from wwa_tools.fit.tails_and_factors import with_tails_and_factors
from wwa_tools.runner.job import Target
from wwa_tools.tables.prepare import Prepared


def choose_models(
    table: Prepared, rate: ndarray, options: Options, choices: Choices, multilevel: bool
) -> tuple[Prepared, Target]:
    """The table with its design, and what the chains get of it. A learned rate replaces `rate`."""
    reading, copula = options.reading, table.transform == "copula"
    student, factors = options.model.tails == "student", options.model.factors
    model: Model | None = None
    if multilevel:
        layout = lay_out(table, reading.lags)
        table, model = pool_people(table, layout, options.model, options.run.chains)
    elif reading.regressed:
        table, model = regress(table, lay_out(table, reading.lags), student)
    elif copula or table.missing_cells:
        model = Copula() if copula else MissingValues()
    table = with_warnings(table, model, gaussian=not (student or copula or multilevel))
    share: ndarray | float = 1.0  # of each column's variance, that the graph is to describe
    if student or factors:
        table, model, share = with_tails_and_factors(table, model, student, factors)
        rate = rate * share if options.model.rate is None else rate

    models = [model, *options.model.model] if model else [*options.model.model]
    has_mean = reading.regressed or table.transform in ("center", "standardize", "copula")
    data = Data(table.scatter, table.n, table.cells if models else None, has_mean)
    if says(options.model.rate, "learned") and not copula:  # whose scale is free already
        rate = share * variances(data)  # where D starts
        units = rate
        if reading.lags and table.cells is not None:
            units = after_lags(rate, table.cells, lay_out(table, reading.lags))
        models.append(learned_rate(data, units, reading.regressed, choices))
    return table, Target(data, rate, tuple(models))
