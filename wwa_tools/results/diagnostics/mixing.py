"""To be removed once fit/stopping.py imports chains.mixing."""

from wwa_tools.results.chains.mixing import rank_rhat

__all__ = ["rank_rhat"]
