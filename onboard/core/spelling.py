"""The names that a misspelt one may stand for."""

from collections.abc import Iterable
from difflib import get_close_matches

_LIKENESS = 0.8  # a letter wrong in five


def near_names(name: str, names: Iterable[str], most: int = 3) -> list[str]:
    """Likeliest first. Two swapped letters count as near even in a short name."""
    name, names = name[:80], list(names)
    swaps = {name[:at] + name[at + 1] + name[at] + name[at + 2 :] for at in range(len(name) - 1)}
    return [each for each in names if each in swaps][:most] or get_close_matches(name, names, most, _LIKENESS)
