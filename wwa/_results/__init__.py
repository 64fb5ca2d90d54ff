"""The result of a fit: estimates, diagnostics, pictures and files."""

from wwa._results.comparison import Comparison
from wwa._results.posterior import Posterior, load

__all__ = ["Comparison", "Posterior", "load"]
