"""Compiled helpers that know no statistics: matrices, graphs as bits, and the compiler."""
