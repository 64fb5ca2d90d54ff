"""The result of a fit: estimates, diagnostics, pictures and files."""

import os
from pathlib import Path
from typing import Any

from wwa_tools.results.comparison import Comparison
from wwa_tools.results.posterior import Posterior
from wwa_tools.results.run import Run
from wwa_tools.results.storage import read

__all__ = ["Comparison", "Posterior", "load"]


def load(path: str | os.PathLike[str]) -> Any:
    """Read the `Posterior` or `Comparison` that ``save`` wrote. Nothing is unpickled."""
    stored = read(Path(path).expanduser())
    return Posterior(stored) if isinstance(stored, Run) else Comparison(stored)
