"""The nodewise sampler. `sampler` has its iteration, and the other files a phase each."""

from wwa.samplers.nodewise.sampler import Nodewise

__all__ = ["Nodewise"]
