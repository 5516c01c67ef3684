"""The errors that a user is expected to meet. Each command prints one as a line, with no traceback."""


class FlareError(Exception):
    """A run or a check failed. The message names the cause and, where there is one, the remedy."""

    exit_code = 1


class InputError(FlareError, ValueError):
    """A file, setting or argument cannot be used."""

    exit_code = 2


def describe_failure(error: BaseException, path: str, name: str, cause: str = "") -> str:
    """One line for an exception in the user's file at `path`: its name, the line there, and the cause."""
    from traceback import extract_tb  # slow, and this module loads before Ctrl-C is handled

    lines = [each.lineno for each in extract_tb(error.__traceback__) if each.filename == path]
    kind = "" if isinstance(error, FlareError) else f"{type(error).__name__}: "
    cause = cause or " ".join(f"{kind}{error}".split()).removesuffix(":")
    return f"{name}, line {lines[-1]}: {cause}" if lines else f"{name}: {cause}"
