"""From a table of columns to the rows that are analysed, and their scatter matrix."""

from wwa_tools.tables.prepare.new_rows import NewRows, read_rows
from wwa_tools.tables.prepare.prepared import Prepared, prepare

__all__ = ["NewRows", "Prepared", "prepare", "read_rows"]
