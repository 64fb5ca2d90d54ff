"""Save the figure that a tagged cell of an executed notebook shows."""

from base64 import b64decode
from pathlib import Path
from typing import TYPE_CHECKING

import nbformat

if TYPE_CHECKING:
    from snakemake.script import snakemake

cells = nbformat.read(snakemake.input[0], as_version=4).cells
(cell,) = (cell for cell in cells if snakemake.params.tag in cell.metadata.get("tags", []))
(output,) = cell.outputs
Path(snakemake.params.figure).write_bytes(b64decode(output.data["image/png"]))
