"""The settings that choose the satellites and the pass."""

# ruff: noqa: RUF009 (`setting` returns a `field`)

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Literal

from models.scenario.setting import Section, setting
from models.scenario.walker import parse_walker


@dataclass(frozen=True)
class Orbit(Section):
    """The satellite and its pass."""

    orbits: Path | None = setting(
        None,
        "A file or folder of TLE, OMM, OEM or SpaceX ephemerides. Unset: built-in elements.",
        example="starlink.tle",
    )
    walker: str | None = setting(
        None,
        "A Walker shell in place of a file, as inclination:satellites/planes/phasing.",
        example="53:1584/72/17",
    )
    walker_altitude_km: float = setting(550.0, "Its altitude.", 160, 30_000)
    walker_pattern: Literal["delta", "star"] = setting(
        "delta", "Its planes are spread over 360 degrees, or over 180."
    )
    satellite: str | None = setting(
        None,
        "Name or catalogue number. Unset: the file's only satellite or STARLINK-4798, or the plan's choice.",
        example="STARLINK-4798",
    )
    start: datetime | None = setting(
        None,
        "Fly the first pass, or the duration, from this time. "
        "Unset: the highest pass in three days from the elements' epoch, or a duration from near that epoch.",
        example="2023-05-31T01:20:00Z",
    )
    elevation_mask_deg: float = setting(25.0, "Serve while this high above the centre of the area.", 0, 89)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.walker:
            parse_walker(self.walker)
