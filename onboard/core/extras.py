"""What is said when an optional library is missing: always in these words, and with one exit code."""

from onboard.core.errors import InputError


def extra_advice(feature: str, library: str, extra: str, cause: str = "is not installed") -> str:
    return f"{feature} needs {library}, which {cause}: pip install 'flare-leo[{extra}]'"


def missing_extra_error(feature: str, library: str, extra: str) -> InputError:
    return InputError(extra_advice(feature, library, extra))
