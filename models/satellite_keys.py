"""A satellite's name in scenario keys, topics and tables. Inside the bench it has only an id, from 0."""

import re

# The stored formats name the first two after their roles in the first handover.
_FIRST_TWO = ("departing", "entering")


def satellite_key(satellite_id: int) -> str:
    return _FIRST_TWO[satellite_id] if satellite_id < len(_FIRST_TWO) else f"satellite-{satellite_id}"


def satellite_id_of(key: str) -> int | None:
    """None for a name that is no satellite's key."""
    if key in _FIRST_TWO:
        return _FIRST_TWO.index(key)
    return int(match[1]) if (match := re.fullmatch(r"satellite-([0-9]{1,9})", key)) else None


def satellite_title(satellite_id: int) -> str:
    """As a sentence has it."""
    known = satellite_id < len(_FIRST_TWO)
    return f"the {_FIRST_TWO[satellite_id]} satellite" if known else f"satellite {satellite_id}"
