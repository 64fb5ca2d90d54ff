"""Do the groups' networks differ? A test that shuffles the labels, and runs no chain.

notebooks/derivations/18_differences derives it.
"""

from wwa_tools.differences.result import GroupTest
from wwa_tools.differences.sample import Sample
from wwa_tools.differences.shuffles import shuffle_test

__all__ = ["GroupTest", "Sample", "shuffle_test"]
