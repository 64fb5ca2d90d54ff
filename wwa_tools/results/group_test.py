"""What `Comparison.test` does, and its result as a part of the comparison's file."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wwa.checks import check_count, check_seed
from wwa.errors import InputError
from wwa_tools.defaults import PERMUTATIONS
from wwa_tools.differences import GroupTest, Sample, shuffle_test
from wwa_tools.memory import available
from wwa_tools.results.group_rows import caveats, read_again
from wwa_tools.results.run import Compared, StoredTable, StoredTest
from wwa_tools.runner.blas import one_blas_thread

FEWEST_PERMUTATIONS = 19
"""With fewer, no p-value reaches 0.05."""


@dataclass(frozen=True)
class Rows:
    """What a comparison keeps for its test, and does not save."""

    sample: Sample
    data: Any  # as the caller gave them, for a column of ids that the fit did not read

    def __reduce__(self) -> tuple[Any, ...]:
        """The caller's table does not travel to another process. A path does."""
        return Rows, (self.sample, self.data if isinstance(self.data, str) else None)


def check_permutations(permutations: Any) -> int:
    return check_count("permutations (--permutations)", permutations, FEWEST_PERMUTATIONS)


def run_test(
    compared: Compared,
    rows: Rows | None,
    data: Any = None,
    permutations: int = PERMUTATIONS,
    seed: Any = 1,
    paired: Any = None,
) -> GroupTest:
    """Of the `rows` of the fit, unless `data` are given or a column of theirs is needed."""
    permutations, rng = check_permutations(permutations), check_seed(seed)
    seed = int(seed if isinstance(seed, int | np.integer) else rng.integers(2**32))
    paired = compared.paired if paired is None else paired
    if data is None and rows is not None and paired == compared.paired:
        sample = rows.sample
    else:
        data = rows.data if data is None and rows is not None else data
        if data is None:
            raise InputError(
                "The test needs the rows, which a saved comparison does not hold. Give the table "
                "again: test(data=...)."
            )
        sample = read_again(data, compared, paired)
    _require_memory(sample)
    with one_blas_thread():
        test = shuffle_test(sample, permutations, seed)
    notes, warnings = caveats(compared, sample)
    return dataclasses.replace(
        test, paired=paired, notes=tuple(notes), warnings=(*test.warnings, *warnings)
    )


def _require_memory(sample: Sample) -> None:
    """The test holds a number for each unit and pair, and copies if the units are matched."""
    units = len(sample.group) // sample.bundle
    if sample.subject is not None:
        units = len(np.unique(sample.subject))
    needed = (3 if sample.pair is None else 8) * units * sample.values.shape[1] ** 2
    if needed > 1e8 and needed > available():
        raise InputError(
            f"The test would need about {needed / 1e9:,.1f} GB of memory, and "
            f"{available() / 1e9:,.1f} GB is available. Compare fewer columns or rows."
        )


def stored(test: GroupTest) -> StoredTest:
    """As plain values and arrays."""
    facts, tables = {}, {}
    for name, value in vars(test).items():
        if isinstance(value, pd.DataFrame):
            words = {k: list(x) for k, x in value.items() if x.dtype.kind not in "fi"}
            numbers = {k: x.to_numpy() for k, x in value.items() if k not in words}
            tables[name] = StoredTable(words, numbers)
        elif name != "_contrasts":
            facts[name] = value.to_dict() if isinstance(value, pd.Series) else value
    return StoredTest(facts, tables, [stored(each) for each in test._contrasts.values()])


def restored(test: StoredTest) -> GroupTest:
    """Undo `stored`."""
    fields: dict[str, Any] = {
        k: tuple(x) if isinstance(x, list) else x for k, x in test.facts.items()
    }
    fields["strength"] = pd.Series(fields["strength"], name="strength")
    fields |= {name: pd.DataFrame(t.words | t.numbers) for name, t in test.tables.items()}
    return GroupTest(**fields, _contrasts={t.groups: t for t in map(restored, test.contrasts)})
