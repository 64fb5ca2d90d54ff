"""Inputs with an entry for each pair of variables: square matrices, and lists of edges."""

from wwa_tools.tables.matrices.pairs import read_pairs
from wwa_tools.tables.matrices.square import read_matrix

__all__ = ["read_matrix", "read_pairs"]
