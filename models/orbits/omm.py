"""CCSDS orbit mean-elements messages, as JSON, XML, KVN or a table; and such records that hold a TLE."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta

from models.orbits import omm_records
from models.orbits.elements import SGP4_XP, BadSet, Elements, catalog_number
from models.orbits.omm_records import FAULT, NAME, ORBIT, TLE, Record, keyword_of
from models.orbits.tle import holds_tle, read_tle
from models.reading.archives import ZIP_MARK
from models.reading.json_values import is_json
from models.reading.markup import is_xml
from models.reading.tables import find_table, number
from models.times import parse_time

_OPENING_CHARACTERS = 2**16
_MENTION = re.compile(r"mean[ _-]?motion|CCSDS_OMM_VERS", re.IGNORECASE)
_KVN_LINE = re.compile(r"^[ \t]*(?:MEAN_MOTION|CCSDS_OMM_VERS)[ \t]*=", re.IGNORECASE | re.MULTILINE)
_TLE_IN_A_ROW = re.compile(r"""\S *[,;|\t] ?["']?[12] +[A-Z]?\d{1,5}[A-Z]? +\S.{20}|[,;]"[^"\n]*\n1 \w{5}""")
_TLE_IN_A_TAG = re.compile(r"<\w*(tle|line)_?(line)?_?1>|<tle>", re.IGNORECASE)
_EXPECTED = {
    "CENTER_NAME": ("EARTH",),
    "REF_FRAME": ("TEME", "TEME_OF_DATE", "TEMEOFDATE", "TEME OF DATE"),
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "TLE"),
    "TIME_SYSTEM": ("UTC",),
}


def read_omm(data: bytes, text: str) -> Iterator[Elements | BadSet] | None:
    """The sets of a file, given both as it was read and decoded; None if it is no OMM."""
    records = _records(data, text)
    return None if records is None else (each for record in records for each in _read_record(*record))


def _records(data: bytes, text: str) -> Iterator[Record] | None:
    opening = text[:_OPENING_CHARACTERS]
    if is_json(text):
        return omm_records.json_records(text)
    if is_xml(text):
        return (
            omm_records.xml_records(text)
            if _MENTION.search(opening) or _TLE_IN_A_TAG.search(opening)
            else None
        )
    if _KVN_LINE.search(opening):
        return omm_records.kvn_records(text)
    if not (data.startswith(ZIP_MARK) or _MENTION.search(opening) or _TLE_IN_A_ROW.search(opening)):
        return None
    table = find_table(data, _header_score)
    return omm_records.table_records(table) if table else None


def _header_score(cells: list[str]) -> int:
    """A row that holds a whole TLE will do, where no heading is known."""
    keywords = set(map(keyword_of, cells))
    if lines := [line for each in cells if holds_tle(each) for line in each.split("\n")]:
        return int(len(lines) > 1)
    is_omm = {"MEAN_MOTION", "EPOCH"} <= keywords
    names_lines = sum(map(bool, cells)) > 1 and any(map(omm_records.is_tle_heading, cells))
    return len(keywords) + 1 if is_omm or names_lines else 0


def _read_record(place: str, values: dict[str, str]) -> Iterator[Elements | BadSet]:
    """Its own keywords have more digits than a TLE beside them, so the TLE is read only in their absence."""
    if TLE not in values or all(map(values.get, ("EPOCH", *ORBIT))):
        if values.keys() != {NAME}:
            yield _read_set(place, values)
        return
    name = _name(values).removeprefix("0 ")
    for each in read_tle(values[TLE]):
        named = replace(each, name=name) if name and each.name in ("", str(each.number)) else each
        try:
            if isinstance(named, BadSet):
                raise ValueError(named.cause.partition(": ")[2])
            _check_expected(values)
            yield replace(named, decayed_by=_decayed_by(values))
        except ValueError as error:
            yield BadSet(named.name, named.number, f"{place}: {error}")


def _read_set(place: str, values: dict[str, str]) -> Elements | BadSet:
    norad = catalog_number(
        re.sub(r"\.0+$|[,.' \xa0\u202f](?=\d{3}\b)", "", values.get("NORAD_CAT_ID", "")[:40])
    )
    name = _name(values) or values.get("OBJECT_ID") or str(norad)
    try:
        _check_usable(values)
        decay = _decayed_by(values)
        orbit = {field: _quantity(values, keyword) for keyword, field in ORBIT.items()}
        return Elements(
            name,
            norad,
            parse_time(values["EPOCH"]),
            **orbit,
            decayed_by=decay,
            designed=False,
            shares_number=False,
        )
    except ValueError as error:
        return BadSet(name, norad, f"{place}: {error}")


def _name(values: dict[str, str]) -> str:
    return " ".join((values.get("OBJECT_NAME") or values.get(NAME, "")).replace("\0", " ").split())


def _decayed_by(values: dict[str, str]) -> datetime | None:
    """The catalogue gives the day of a re-entry, and elements may be issued until it ends."""
    return parse_time(values["DECAY_DATE"]) + timedelta(days=1) if values.get("DECAY_DATE") else None


def _check_expected(values: dict[str, str]) -> None:
    for keyword, known in _EXPECTED.items():
        if values.get(keyword) and values[keyword].upper() not in known:
            raise ValueError(f"its {keyword} is {values[keyword]!r:.40}, not {known[0]}")


def _check_usable(values: dict[str, str]) -> None:
    if FAULT in values:
        raise ValueError(values[FAULT])
    _check_expected(values)
    if missing := [keyword for keyword in ("EPOCH", *ORBIT) if not values.get(keyword)]:
        raise ValueError(f"it has no {', '.join(missing)}")
    if values.get("EPHEMERIS_TYPE") == SGP4_XP:
        raise ValueError("its elements are for SGP4-XP, not SGP4")
    if ":" not in values["EPOCH"] and "T" not in values["EPOCH"]:
        raise ValueError(f"its EPOCH, {values['EPOCH']!r:.40}, has no time of day")


def _quantity(values: dict[str, str], keyword: str) -> float:
    try:
        return number(values[keyword].partition("[")[0])  # KVN may add a unit in brackets
    except ValueError:
        raise ValueError(f"its {keyword} is {values[keyword]!r:.40}, not a number") from None
