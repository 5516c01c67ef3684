"""CCSDS orbit mean-elements messages, as JSON, XML, KVN or a table."""

import contextlib
import re
from collections.abc import Iterator
from datetime import timedelta

from models.orbits import omm_records
from models.orbits.elements import SGP4_XP, BadSet, Elements, catalog_number
from models.orbits.omm_records import FAULT, ORBIT, Record, keyword_of
from models.reading.archives import ZIP_MARK
from models.reading.tables import find_table, number
from models.times import parse_time

_OPENING_CHARACTERS = 2**16
_MENTION = re.compile(r"mean[ _-]?motion|CCSDS_OMM_VERS", re.IGNORECASE)
_KVN_LINE = re.compile(r"^[ \t]*(?:MEAN_MOTION|CCSDS_OMM_VERS)[ \t]*=", re.IGNORECASE | re.MULTILINE)
_JSON_START = re.compile(r'[\s\[]*\{\s*"|\s*\[\s*\[')
_XML_START = re.compile(r"\s*<[?!\w]")
_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,80}encoding=.(?!utf)([\w-]+)", re.IGNORECASE)


def declared_as_utf8(data: bytes) -> bytes:
    """XML recoded from the code page that it declares. Anything else is left as it is."""
    if declared := _DECLARED.match(data):
        with contextlib.suppress(LookupError, UnicodeError):
            return data.decode(declared[1].decode()).encode()
    return data


def read_omm(data: bytes, text: str) -> Iterator[Elements | BadSet] | None:
    """The sets of a file, given both as it was read and decoded; None if it is no OMM."""
    records = _records(data, text)
    return None if records is None else (_read_set(place, values) for place, values in records)


def _records(data: bytes, text: str) -> Iterator[Record] | None:
    if _JSON_START.match(text):
        return omm_records.json_records(text)
    if not (data.startswith(ZIP_MARK) or _MENTION.search(text, 0, _OPENING_CHARACTERS)):
        return None
    if _XML_START.match(text):
        return omm_records.xml_records(text)
    if _KVN_LINE.search(text, 0, _OPENING_CHARACTERS):
        return omm_records.kvn_records(text)
    table = find_table(data, _header_score)
    return omm_records.table_records(table) if table else None


def _header_score(cells: list[str]) -> int:
    keywords = set(map(keyword_of, cells))
    return len(keywords) if {"MEAN_MOTION", "EPOCH"} <= keywords else 0


def _read_set(place: str, values: dict[str, str]) -> Elements | BadSet:
    norad = catalog_number(
        re.sub(r"\.0+$|[,.' \xa0\u202f](?=\d{3}\b)", "", values.get("NORAD_CAT_ID", "")[:40])
    )
    name = " ".join(values.get("OBJECT_NAME", "").replace("\0", " ").split())
    name = name or values.get("OBJECT_ID") or str(norad)
    try:
        _check_usable(values)
        # The catalogue gives the day of a re-entry, and elements may be issued until it ends.
        decay = parse_time(values["DECAY_DATE"]) + timedelta(days=1) if values.get("DECAY_DATE") else None
        orbit = {field: _quantity(values, keyword) for keyword, field in ORBIT.items()}
        return Elements(name, norad, parse_time(values["EPOCH"]), **orbit, decayed_by=decay, designed=False)
    except ValueError as error:
        return BadSet(name, norad, f"{place}: {error}")


def _check_usable(values: dict[str, str]) -> None:
    if FAULT in values:
        raise ValueError(values[FAULT])
    if missing := [keyword for keyword in ("EPOCH", *ORBIT) if not values.get(keyword)]:
        raise ValueError(f"it has no {', '.join(missing)}")
    for keyword, known in (("MEAN_ELEMENT_THEORY", ("SGP4", "SGP/SGP4", "TLE")), ("TIME_SYSTEM", ("UTC",))):
        if values.get(keyword) and values[keyword].upper() not in known:
            raise ValueError(f"its {keyword} is {values[keyword]!r:.40}, not {known[0]}")
    if values.get("EPHEMERIS_TYPE") == SGP4_XP:
        raise ValueError("its elements are for SGP4-XP, not SGP4")
    if ":" not in values["EPOCH"] and "T" not in values["EPOCH"]:
        raise ValueError(f"its EPOCH, {values['EPOCH']!r:.40}, has no time of day")


def _quantity(values: dict[str, str], keyword: str) -> float:
    try:
        return number(values[keyword].partition("[")[0])  # KVN may add a unit in brackets
    except ValueError:
        raise ValueError(f"its {keyword} is {values[keyword]!r:.40}, not a number") from None
