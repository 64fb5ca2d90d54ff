"""The exceptions and warnings that every layer shares."""


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the cure."""


class DataWarning(UserWarning):
    """Something about the data that may change how the result should be read."""


class ConvergenceWarning(UserWarning):
    """The chains have not been shown to agree with each other."""
