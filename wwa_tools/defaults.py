"""Defaults that `auto=True` replaces. They equal plain numbers, but can be told from given ones."""


class DefaultInt(int):
    """A whole number that nobody chose."""


class DefaultFloat(float):
    """A number that nobody chose."""


EDGE_PRIOR, MCSE, TIME_LIMIT = DefaultFloat(0.5), DefaultFloat(0.025), DefaultFloat(600)
DRAWS, WARMUP = DefaultInt(2000), DefaultInt(300)
PERMUTATIONS = 1000


def given(value: object) -> bool:
    """Whether the caller chose this value."""
    return not isinstance(value, DefaultInt | DefaultFloat)


def says(value: object, word: str) -> bool:
    """Whether an argument, which may be an array, is this word."""
    return isinstance(value, str) and value == word
