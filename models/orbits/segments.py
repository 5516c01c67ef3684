"""A segment of an ephemeris as its file has it, and the `Ephemeris` that it makes."""

import functools
import math
import re
from array import array
from datetime import date, timedelta

import numpy as np

from models.orbits.arcs import Arc, StateError, arcs_of
from models.orbits.elements import BadSet, catalog_number
from models.orbits.ephemeris import Ephemeris
from models.orbits.frames import FRAMES, frame_named, to_teme
from models.reading.tables import number
from models.times.scales import ORIGIN, TIME_SYSTEMS, ends_in_leap_second, to_tai_s
from models.wording import listed

_STAMP = re.compile(
    r"(\d{4}-(?:\d\d-\d\d|\d{3}))[T ](\d\d):(\d\d):(\d\d(?:[.,]\d*)?)(?:Z|\+00:?00)?", re.ASCII | re.I
)
_SYSTEM_SPELLINGS = {"TDT": "TT", "GPST": "GPS", "GMT": "UTC"}
_LARGEST_NUMBER = 1e15


class Segment:
    """`metadata` has the keywords of a CCSDS OEM. `place` says where in the file the segment begins."""

    def __init__(self, place: str, metadata: dict[str, str] | None = None) -> None:
        self.place, self.metadata = place, metadata or {}
        self._stamps: list[str] = []
        self._places: list[str] = []
        self._numbers = array("d")
        self._fault = ""

    def __len__(self) -> int:
        return len(self._stamps)

    def add(self, place: str, stamp: str, numbers: list[str]) -> None:
        """A state: its time as CCSDS writes one, its position and velocity, and perhaps its acceleration."""
        try:
            state = [number(each) for each in numbers]
        except ValueError:
            state = []
        if len(state) not in (6, 9) or not all(abs(each) < _LARGEST_NUMBER for each in state):
            self.spoil(place, "a state must be a time and six numbers, or nine")
            return
        self._stamps.append(stamp)
        self._places.append(place)
        self._numbers.extend(state[:6])

    def spoil(self, place: str, cause: str) -> None:
        self._fault = self._fault or f"{place}: {cause}"

    def bad_set(self, cause: str) -> BadSet:
        return BadSet(*self._name_and_number(), cause)

    def read(self) -> Ephemeris | BadSet:
        if self._fault:
            return self.bad_set(self._fault)
        try:
            return Ephemeris(*self._name_and_number(), self._arcs())
        except StateError as error:
            return self.bad_set(f"{self._places[error.index]}: {error}")
        except ValueError as error:
            return self.bad_set(f"{self.place}: {error}")

    def stops_early(self) -> bool:
        """Whether its last state is earlier than its STOP_TIME."""
        try:
            last_s, stop_s = _tai_s("TAI", [self._stamps[-1], self.metadata["STOP_TIME"]])
        except (LookupError, ValueError):
            return False
        return bool(last_s < stop_s - 1)

    def _name_and_number(self) -> tuple[str, int]:
        designator = self.metadata.get("OBJECT_ID", "")
        name = " ".join(self.metadata.get("OBJECT_NAME", "").split())
        return name or designator or "UNNAMED", catalog_number(designator)

    def _arcs(self) -> list[Arc]:
        frame, system = self._frame(), self._time_system()
        if len(self) < 2:
            raise ValueError("it has fewer than two states")
        times_s = _tai_s(system, self._stamps)
        states = np.frombuffer(self._numbers).reshape(-1, 2, 3)
        arcs = arcs_of(times_s, to_teme(frame, times_s, states, self._time_s("REF_FRAME_EPOCH", system)))
        if not arcs:
            raise ValueError("its states are too far apart to interpolate: give five or more to an orbit")
        first_s, last_s = (self._time_s(f"USEABLE_{end}_TIME", system) for end in ("START", "STOP"))
        useable_s = -math.inf if first_s is None else first_s, math.inf if last_s is None else last_s
        if not (arcs := [part for each in arcs for part in each.within(*useable_s)]):
            raise ValueError("it has no states between USEABLE_START_TIME and USEABLE_STOP_TIME")
        return arcs

    def _frame(self) -> str:
        if (centre := self._required("CENTER_NAME")).upper() != "EARTH":
            raise ValueError(f"its CENTER_NAME is {centre!r:.40}, not EARTH")
        if not (frame := frame_named(name := self._required("REF_FRAME"))):
            raise ValueError(f"its REF_FRAME is {name!r:.40}, and not one of {listed(FRAMES)}")
        return frame

    def _time_system(self) -> str:
        name = self._required("TIME_SYSTEM")
        if (system := _SYSTEM_SPELLINGS.get(name.upper(), name.upper())) not in TIME_SYSTEMS:
            raise ValueError(f"its TIME_SYSTEM is {name!r:.40}, and not one of {listed(TIME_SYSTEMS)}")
        return system

    def _required(self, keyword: str) -> str:
        if not self.metadata.get(keyword):
            raise ValueError(f"it has no {keyword}")
        return self.metadata[keyword]

    def _time_s(self, keyword: str, system: str) -> float | None:
        try:
            return float(_tai_s(system, [self.metadata[keyword]])[0]) if self.metadata.get(keyword) else None
        except StateError as error:
            raise ValueError(f"in its {keyword}, {error}") from None


def _tai_s(system: str, stamps: list[str]) -> np.ndarray:
    readings = []
    for index, stamp in enumerate(stamps):
        try:
            readings.append(_reading(system, stamp))
        except ValueError:
            raise StateError(
                index,
                f"{stamp!r:.40} is no time in {system}: write 2025-04-10T12:00:00 or 2025-100T12:00:00",
            ) from None
    return to_tai_s(system, *np.array(readings).T)


def _reading(system: str, stamp: str) -> tuple[int, float]:
    """Whole days from `ORIGIN`, and the seconds into the day."""
    if not (parts := _STAMP.fullmatch(stamp)):
        raise ValueError
    day, hours, minutes, seconds = _day(parts[1]), int(parts[2]), int(parts[3]), number(parts[4])
    leaps = seconds >= 60 and (system, hours, minutes) == ("UTC", 23, 59) and ends_in_leap_second(day)
    if hours > 23 or minutes > 59 or seconds >= 60 + leaps:
        raise ValueError
    return (day - ORIGIN.date()).days, 3600 * hours + 60 * minutes + seconds


@functools.lru_cache(64)
def _day(text: str) -> date:
    year, *rest = map(int, text.split("-"))
    if not 1957 <= year <= 2200:
        raise ValueError
    day = date(year, *rest) if len(rest) == 2 else date(year, 1, 1) + timedelta(days=rest[0] - 1)
    if day.year != year:
        raise ValueError
    return day
