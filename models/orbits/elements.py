"""One set of SGP4 mean elements, whatever file it came from."""

import math
import re
import zlib
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone

from sgp4.api import WGS72, Satrec

from onboard.core.text import printable

SGP4_XP = "4"  # the type of ephemeris whose elements SGP4 cannot use
EARTH_KM3_PER_S2 = 398_600.8  # its gravitational parameter, as SGP4 has it

_SGP4_ORIGIN = datetime(1949, 12, 31, tzinfo=timezone.utc)
_ALPHA5_LETTERS = "ABCDEFGHJKLMNPQRSTUVWXYZ"


class Named:
    """How a satellite is known, whatever gives its orbit."""

    __slots__ = ()

    name: str
    number: int  # in the catalogue; 0 where the file gives none
    shares_number: bool  # with another satellite of its file

    def __str__(self) -> str:
        return label(self.name, self.number)

    @property
    def identity(self) -> int | str:
        """The same in every set of one satellite."""
        return str(self) if self.shares_number else self.number or self.name

    @property
    def stream_index(self) -> int:
        """Keeps its random draws apart from every other satellite's."""
        return self.identity if isinstance(self.identity, int) else zlib.crc32(ascii(self.identity).encode())


@dataclass(frozen=True, slots=True)
class Elements(Named):
    name: str
    number: int
    epoch: datetime
    inclination_deg: float
    ascending_node_deg: float
    eccentricity: float
    perigee_deg: float
    mean_anomaly_deg: float
    revolutions_per_day: float
    bstar: float
    decayed_by: datetime | None = None  # where the file gives a date of re-entry
    designed: bool = False  # not measured, and so never stale
    shares_number: bool = False

    def __post_init__(self) -> None:
        angles_deg = (self.ascending_node_deg, self.perigee_deg, self.mean_anomaly_deg)
        if not (
            0 <= self.inclination_deg <= 180
            and 0 <= self.eccentricity < 1
            and 0 < self.revolutions_per_day < 20
            and all(-360 <= angle_deg <= 360 for angle_deg in angles_deg)
            and math.isfinite(self.bstar)
        ):
            raise ValueError("its elements describe no orbit")

    def age_days(self, moment: datetime) -> float:
        """How far from their epoch they are used, if they were measured."""
        return 0.0 if self.designed else abs(moment - self.epoch) / timedelta(days=1)

    @property
    def mean_radius_km(self) -> float:
        """The semi-major axis, by Kepler's third law."""
        return float((EARTH_KM3_PER_S2 * (86_400 / (math.tau * self.revolutions_per_day)) ** 2) ** (1 / 3))

    @property
    def apogee_radius_km(self) -> float:
        return self.mean_radius_km * (1 + self.eccentricity)

    @property
    def perigee_km_per_s(self) -> float:
        return math.sqrt(
            EARTH_KM3_PER_S2 / self.mean_radius_km * (1 + self.eccentricity) / (1 - self.eccentricity)
        )

    def propagator(self) -> Satrec:
        model = Satrec()
        model.sgp4init(
            WGS72,
            "i",
            0,  # the number plays no part, and SGP4 refuses the newest ones
            (self.epoch - _SGP4_ORIGIN) / timedelta(days=1),
            self.bstar,
            0.0,  # nor do the derivatives of the mean motion
            0.0,
            self.eccentricity,
            math.radians(self.perigee_deg),
            math.radians(self.inclination_deg),
            math.radians(self.mean_anomaly_deg),
            self.revolutions_per_day * math.tau / 1440,
            math.radians(self.ascending_node_deg),
        )
        return model


@dataclass(frozen=True, slots=True)
class BadSet(Named):
    """A set that could not be read, kept so that asking for its satellite gives the cause."""

    name: str
    number: int
    cause: str  # begins with its place in the file
    shares_number: bool = False


def label(name: str, number: int) -> str:
    return printable(name) + (f" ({number})" if number and name != str(number) else "")


def catalog_number(text: str) -> int:
    """A catalogue number in digits or Alpha-5, where A0000 is 100000; 0 for any other text."""
    if text.isdecimal() and len(text) < 12:
        return int(text)
    if re.fullmatch(f"[{_ALPHA5_LETTERS}][0-9]{{4}}", text.upper()):
        return (_ALPHA5_LETTERS.index(text[0].upper()) + 10) * 10_000 + int(text[1:])
    return 0


def day_of_year(year: int, day: float) -> datetime:
    """The moment of a fractional day, where 1.0 starts the year."""
    return datetime(year, 1, 1, tzinfo=timezone.utc) + timedelta(days=day - 1)
