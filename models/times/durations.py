"""Durations, read from their usual spellings."""

import re
from contextlib import suppress

from onboard.core.errors import InputError

_UNITS_S = {
    name: seconds
    for seconds, names in {
        1e-3: "ms",
        1: "s sec secs second seconds",
        60: "m min mins minute minutes",
        3600: "h hr hrs hour hours",
        86_400: "d day days",
    }.items()
    for name in names.split()
}
_PART = r"(\d+(?:\.\d*)?|\.\d+)\s*([a-z]+)\s*"


def parse_duration_s(text: str) -> float:
    """Seconds, from a bare number or from text such as 2h, 90 min or 1h30m."""
    with suppress(ValueError):
        return float(text)
    spelt = text.strip().lower()
    parts = re.findall(_PART, spelt) if len(spelt) < 80 and re.fullmatch(f"(?:{_PART})+", spelt) else []
    if not parts or any(unit not in _UNITS_S for _, unit in parts):
        raise InputError(f"cannot read {text[:60]!r} as a duration: write seconds, or 45s, 90m, 1h30m or 1d")
    return sum(float(number) * _UNITS_S[unit] for number, unit in parts)
