"""What happens between two steps of a sampler: one file a model."""

from wwa.models.base import Change, Data, Model
from wwa.models.copula import Copula, CopulaRegression
from wwa.models.factors import Factors
from wwa.models.missing import MissingValues
from wwa.models.multilevel import CopulaMultilevel, Multilevel
from wwa.models.people import People
from wwa.models.rate import LearnedRate
from wwa.models.regression import Regression
from wwa.models.rows import Rows
from wwa.models.tails import StudentTails

__all__ = [
    "Change",
    "Copula",
    "CopulaMultilevel",
    "CopulaRegression",
    "Data",
    "Factors",
    "LearnedRate",
    "MissingValues",
    "Model",
    "Multilevel",
    "People",
    "Regression",
    "Rows",
    "StudentTails",
]
