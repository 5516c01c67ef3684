"""CCSDS orbit ephemeris messages, as KVN or XML."""

import re
from collections.abc import Iterator

from models.orbits.elements import BadSet
from models.orbits.ephemeris import Ephemeris
from models.orbits.segments import Segment
from models.reading.markup import MalformedXmlError, is_xml, joined_xml_elements
from models.reading.text import pasted_lines

_OPENING_CHARACTERS = 2**16
_KVN_MARK = re.compile(r"^\W*CCSDS_OEM_VERS|^\s*META_STOP\s+(COMMENT.*\s+)*\d{4}-", re.I | re.MULTILINE)
_XML_MARK = re.compile(r"<(\w+:)?oem[\s>]|CCSDS_OEM_VERS", re.IGNORECASE)
_STATE_LINE = re.compile(r"(\d{4}-[\d-]+ \d\d:\S+|\d\S*)(.*)")
_STATE_TAGS = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")


def read_oem(text: str) -> Iterator[Ephemeris | BadSet] | None:
    """One for each segment; None if the text is no OEM."""
    mark, read = (_XML_MARK, _read_xml) if is_xml(text) else (_KVN_MARK, _read_kvn)
    return read(text) if mark.search(text, 0, _OPENING_CHARACTERS) else None


def _read_kvn(text: str) -> Iterator[Ephemeris | BadSet]:
    segment, block = None, "header"
    lines = list(pasted_lines(text))
    for at, line in lines:
        place, word = f"line {at}", line.split(maxsplit=1)[0].upper()
        if word == "COMMENT":
            continue
        if word == "META_START" or word.startswith("CCSDS_"):
            if segment is not None:
                yield segment.read()
            segment, block = (Segment(place), "metadata") if word == "META_START" else (None, "header")
        elif segment is None:
            if _STATE_LINE.match(line) and len(line.split()) > 6:
                yield BadSet("", 0, f"{place}: a state stands before any META_START")
                return
        elif word in ("META_STOP", "COVARIANCE_STOP"):
            block = "states"
        elif word == "COVARIANCE_START":
            block = "covariance"
        elif block == "metadata" and "=" in line:
            keyword, _, value = line.partition("=")
            segment.metadata[_keyword(keyword)] = value.strip()
        elif block != "covariance":
            state = _STATE_LINE.match(line)
            if at == lines[-1][0] and _is_cut(segment, line, text):
                yield segment.bad_set(f"{place}: the last line is cut short, or is no state")
            elif state:
                segment.add(place, state[1], state[2].split())
            else:
                segment.spoil(place, f"{line!r:.40} is neither a state nor a COMMENT")
    if segment is not None:
        yield segment.read()
        if segment.stops_early():
            yield segment.bad_set(f"{segment.place}: its states end before its STOP_TIME, as if cut short")


def _keyword(name: str) -> str:
    """The standard's spelling is the rarer one, and a limit that went unread would widen the ephemeris."""
    return name.strip().upper().replace("USABLE", "USEABLE")


def _is_cut(segment: Segment, line: str, text: str) -> bool:
    """A last line with no ending may have lost digits, unless it has the time at which the states stop."""
    stamp, *numbers = line.split()
    if len(numbers) < 6:
        return True
    return not text.endswith("\n") and stamp[:17] < segment.metadata.get("STOP_TIME", "")[:17]


def _read_xml(text: str) -> Iterator[Ephemeris | BadSet]:
    count, values, segment = 1, dict[str, str](), Segment("segment 1")
    try:
        for tag, attributes, content, _ in joined_xml_elements(text):
            keyword, place = _keyword(tag), f"{segment.place}, state {len(segment) + 1}"
            if keyword == "METADATA":
                segment.metadata, values = values, {}
            elif keyword == "STATEVECTOR":
                segment.add(place, values.get("EPOCH", ""), [values.get(each, "") for each in _STATE_TAGS])
                values = {}
            elif keyword == "SEGMENT":
                yield segment.read()
                count += 1
                values, segment = {}, Segment(f"segment {count}")
            else:
                values[keyword] = content
                if keyword in _STATE_TAGS and attributes.get("units", "km").lower() not in ("km", "km/s"):
                    segment.spoil(place, f"its {keyword} is in {attributes['units']!r:.20}, not km or km/s")
    except MalformedXmlError as error:
        yield segment.bad_set(f"{segment.place}: from here on it is {error}")
        if len(segment):
            yield segment.read()
