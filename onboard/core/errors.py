"""The errors that a user is expected to meet. Each command prints one as a line, with no traceback."""


class FlareError(Exception):
    """A run or a check failed. The message names the cause and, where there is one, the remedy."""

    exit_code = 1


class InputError(FlareError, ValueError):
    """A file, setting or argument cannot be used."""

    exit_code = 2
