"""The machinery of the experiments and benchmarks. It is no part of the installed package.

`agenda` lists the jobs, `timed_chain` and `timed_draws` run them, `gather` makes tables of their
results, and `archive` keeps those. docs/reproducing.md describes the workflow around them.
"""
