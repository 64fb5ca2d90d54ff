"""From a user's table to the numbers that a sampler needs.

Each folder imports only those before it: `read` turns a file or a frame into columns, `screening`
finds what to warn of, `matrices` finds a square matrix in a table, and `prepare` gives the rows
that are analysed.
"""
