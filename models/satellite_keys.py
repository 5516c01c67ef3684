"""A satellite's name in scenario keys, topics and tables. Inside the bench it has only an id, from 0."""

# The stored formats name the first two after their roles in the first handover.
_FIRST_TWO = ("departing", "entering")


def satellite_key(satellite_id: int) -> str:
    return _FIRST_TWO[satellite_id] if satellite_id < len(_FIRST_TWO) else f"satellite-{satellite_id}"


def satellite_title(satellite_id: int) -> str:
    """As a sentence has it."""
    known = satellite_id < len(_FIRST_TWO)
    return f"the {_FIRST_TWO[satellite_id]} satellite" if known else f"satellite {satellite_id}"
