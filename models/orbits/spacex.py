"""SpaceX's public ephemerides, in the "modified ITC" format: states in UTC, each with its covariance."""

import re
from collections.abc import Iterator
from pathlib import PurePath

from models.orbits.elements import BadSet
from models.orbits.ephemeris import Ephemeris
from models.orbits.frames import frame_named
from models.orbits.segments import Segment
from models.reading.text import pasted_lines

_OPENING_CHARACTERS = 2**12
_STAMP = r"(\d{4})(\d{3})(\d\d)(\d\d)(\d\d[.,]\d+)"  # the year, its day, and the time
_MARK = re.compile(rf"^\W*(ephemeris_start\s*:|{_STAMP}\s+\S*\d+[.,]\d)", re.IGNORECASE | re.MULTILINE)
_STATE_LINE = re.compile(rf"{_STAMP}\s(.*)", re.ASCII)
_NUMBER = re.compile(r"[-+]?[.,]?\d")
_STOP = re.compile(r"ephemeris_stop\s*:\s*(\S+ [\d:]+)", re.IGNORECASE)
# As in MEME_47798_STARLINK-2379_3171301_Operational_1415710920_UNCLASSIFIED.txt.
_FILE_NAME = re.compile(r"([A-Za-z0-9]+)_(\d+)_(.+?)_\d{7}_")


def read_spacex(text: str, file_name: str) -> Iterator[Ephemeris | BadSet] | None:
    """One for each file that the text joins; None if it is of another kind.

    Only the file's name tells the satellite and the frame. The header's "UVW" is the covariance's frame.
    """
    return _read(text, _metadata(file_name)) if _MARK.search(text, 0, _OPENING_CHARACTERS) else None


def _metadata(file_name: str) -> dict[str, str]:
    named = _FILE_NAME.search(file_name)
    frame, designator, name = (
        named.groups() if named else ("", "", PurePath(file_name.removesuffix(".gz")).stem)
    )
    return {
        "OBJECT_NAME": name,
        "OBJECT_ID": designator,
        "CENTER_NAME": "EARTH",
        "REF_FRAME": frame_named(frame) or "EME2000",
        "TIME_SYSTEM": "UTC",
    }


def _read(text: str, metadata: dict[str, str]) -> Iterator[Ephemeris | BadSet]:
    segment, lines = Segment("line 1", metadata.copy()), list(pasted_lines(text))
    for at, line in lines:
        place = f"line {at}"
        if state := _STATE_LINE.match(line):
            # A covariance follows each state, so a file that ends in one may have lost some of its digits.
            if at == lines[-1][0] and not text.endswith("\n") and len(lines) > 2 * len(segment) + 5:
                break
            segment.add(place, "{}-{}T{}:{}:{}".format(*state.groups()), state[6].split())
        elif not _NUMBER.match(line):  # a header
            if len(segment):
                yield from _ended(segment)
                segment = Segment(place, metadata.copy())
            if stop := _STOP.search(line):
                segment.metadata["STOP_TIME"] = stop[1]
    if len(segment) or segment.place == "line 1":
        yield from _ended(segment)


def _ended(segment: Segment) -> Iterator[Ephemeris | BadSet]:
    yield segment.read()
    if segment.stops_early():
        yield segment.bad_set(f"{segment.place}: its states end before its ephemeris_stop, as if cut short")
