"""Walker's notation for a shell of satellites."""

import re
from typing import NamedTuple

from onboard.core.errors import InputError

MAX_SATELLITES = 100_000

_NOTATION = re.compile(r"(\d{1,3}(?:\.\d*)?)(?:°|deg)?:(\d{1,9})/(\d{1,9})/(\d{1,9})")


class Walker(NamedTuple):
    inclination_deg: float
    satellites: int
    planes: int
    phasing: int

    def __str__(self) -> str:
        return f"{self.inclination_deg:g}:{self.satellites}/{self.planes}/{self.phasing}"


def parse_walker(text: str) -> Walker:
    if not (parts := _NOTATION.fullmatch(re.sub(r"\s*([:/°]|deg)\s*", r"\1", text[:80]))):
        raise InputError(
            "orbit.walker must be inclination:satellites/planes/phasing, "
            f"as in 53:1584/72/17, not {text!r:.80}"
        )
    shell = Walker(float(parts[1]), int(parts[2]), int(parts[3]), int(parts[4]))
    if fault := _fault(shell):
        raise InputError(f"orbit.walker is {shell}, but {fault}")
    return shell


def _fault(shell: Walker) -> str:
    if shell.inclination_deg > 180:
        return "the inclination must be from 0 to 180 degrees"
    if not 1 <= shell.satellites <= MAX_SATELLITES:
        return f"a shell has from 1 to {MAX_SATELLITES:,} satellites"
    if not shell.planes or shell.satellites % shell.planes:
        return f"{shell.satellites} satellites in all cannot be shared evenly among {shell.planes} planes"
    if shell.phasing >= shell.planes:
        return f"the phasing must be from 0 to {shell.planes - 1}, one less than the planes"
    return ""
