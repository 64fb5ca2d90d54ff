"""The test: the true labels' statistics, ranked among those of shuffled labels."""

from itertools import combinations

import numpy as np

from wwa_tools.differences.question import Question
from wwa_tools.differences.result import GroupTest, conclude
from wwa_tools.differences.sample import Sample
from wwa_tools.differences.statistics import Statistics
from wwa_tools.differences.units import Units

_CELLS_AT_ONCE = 2**19


def shuffle_test(sample: Sample, permutations: int, seed: int) -> GroupTest:
    """Test all the groups together and then, if there are more than two, every two of them."""
    rng = np.random.default_rng(seed)
    units = Units(sample, rng)
    statistics = Statistics(units, len(sample.names))
    observed = statistics.estimates(units.group[None])
    everyone = tuple(range(len(sample.labels)))
    asked = dict.fromkeys([everyone, *combinations(everyone, 2)])
    questions = [Question(groups, statistics, observed) for groups in asked]

    at_once = max(1, _CELLS_AT_ONCE // (len(everyone) * (units.total.size + len(units.group))))
    for done in range(0, permutations, at_once):
        estimates = statistics.estimates(units.shuffles(min(at_once, permutations - done), rng))
        for question in questions:
            question.add(estimates)
    return conclude(sample, units, questions, seed)
