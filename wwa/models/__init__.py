"""What happens between two steps of a sampler: one file a model."""

from wwa.models.base import Change, Data, Model
from wwa.models.copula import Copula
from wwa.models.missing import MissingValues
from wwa.models.rate import LearnedRate

__all__ = ["Change", "Copula", "Data", "LearnedRate", "MissingValues", "Model"]
