"""From a user's table to the numbers that a sampler needs."""

from wwa._tables.matrices import read_matrix
from wwa._tables.new_rows import read_rows
from wwa._tables.options import TableOptions
from wwa._tables.pairs import read_pairs
from wwa._tables.prepare import Prepared, prepare

__all__ = ["Prepared", "TableOptions", "prepare", "read_matrix", "read_pairs", "read_rows"]
