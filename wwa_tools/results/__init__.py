"""The result of a fit: estimates, diagnostics, pictures and files."""

from wwa_tools.results.comparison import Comparison
from wwa_tools.results.posterior import Posterior, load

__all__ = ["Comparison", "Posterior", "load"]
