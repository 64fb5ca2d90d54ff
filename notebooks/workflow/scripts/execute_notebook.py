"""Execute one notebook with the parameters that the workflow gives it."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING

import nbformat

from support.refresh import execute

if TYPE_CHECKING:
    from snakemake.script import snakemake

logging.basicConfig(filename=snakemake.log[0], filemode="w", level=logging.INFO)
try:
    notebook = execute(Path(snakemake.input.source).resolve(), snakemake.params.parameters)
except Exception:
    logging.exception("%s failed", snakemake.input.source)
    raise
nbformat.write(notebook, snakemake.output[0])
