"""The four encodings of an OMM, each read as records of keywords and text. A record may hold a TLE."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from models.orbits.tle import holds_tle
from models.reading.json_values import MalformedJsonError, json_values, rows_of_columns
from models.reading.markup import MalformedXmlError, joined_xml_elements
from models.reading.tables import Table, cell_at, heading_key

Record = tuple[str, dict[str, str]]  # its place in the file, and its values by keyword

ORBIT = {  # each keyword's field of `Elements`
    "INCLINATION": "inclination_deg",
    "RA_OF_ASC_NODE": "ascending_node_deg",
    "ECCENTRICITY": "eccentricity",
    "ARG_OF_PERICENTER": "perigee_deg",
    "MEAN_ANOMALY": "mean_anomaly_deg",
    "MEAN_MOTION": "revolutions_per_day",
    "BSTAR": "bstar",
}
FAULT = "fault"  # in a record that stands for a damaged part of the file
TLE = "tle"  # the lines of one, found by their shape under any key or heading
NAME = "name"  # under a key or heading that is not the OMM's own

_OTHERS = (
    "CCSDS_OMM_VERS",
    "OBJECT_NAME",
    "OBJECT_ID",
    "NORAD_CAT_ID",
    "EPOCH",
    "MEAN_ELEMENT_THEORY",
    "EPHEMERIS_TYPE",
    "TIME_SYSTEM",
    "CENTER_NAME",
    "REF_FRAME",
    "DECAY_DATE",
)
_KEYWORDS = {heading_key(keyword): keyword for keyword in (*ORBIT, *_OTHERS)}
_KEYWORDS |= dict.fromkeys(
    ("name", "sat", "satellite", "satname", "satellitename", "tle0", "tleline0", "line0", "title"), NAME
)
_TLE_HEADING = re.compile(r"(tle|twolineelements?)(set|data|lines?|l)?[12]?|(line|l)[12]")
_TLE_KEY = re.compile(r"(tle|twolineelements?|elements?)?(set|lines?|l)?[12]?|data|results?|member|orbit")
_KVN_PAIR = re.compile(r"^[ \t]*(?:USER_DEFINED_)?(\w+)[ \t]*=(.*)", re.MULTILINE)


def keyword_of(name: str) -> str | None:
    """The keyword that a key, tag or heading spells, if it is one that is used."""
    return _KEYWORDS.get(heading_key(name))


def json_records(text: str) -> Iterator[Record]:
    for index, values in enumerate(_json_sets(text), 1):
        yield f"set {index}", values


def is_tle_heading(heading: str) -> bool:
    return bool(_TLE_HEADING.fullmatch(heading_key(heading)))


def _json_sets(text: str) -> Iterator[dict[str, str]]:
    try:
        for value in json_values(text):
            yield from _objects_within(value, "")
    except MalformedJsonError as error:
        yield {FAULT: f"from here on it is {error}"}


def _objects_within(value: Any, name: str) -> Iterator[dict[str, str]]:
    """Space-Track's metadata and PowerShell's arrays wrap the sets in an object. `name` is a wrapper's."""
    if isinstance(value, dict):
        known = _known(value)
        if _is_by_columns(value):
            yield from _objects_within(rows_of_columns(value), "")
            return
        if not known.keys().isdisjoint(("EPOCH", *ORBIT)) or (known and not _has_parts(value)):
            inner = (one for each in value.values() if isinstance(each, dict) for one in each.values())
            yield {NAME: name} | known | _tle_among((*value.values(), *inner))
            return
        is_pair = sum(isinstance(each, str) and _is_one_line(each) for each in value.values()) == 2
        lines = _tle_among(
            each for key, each in value.items() if is_pair or _TLE_KEY.fullmatch(heading_key(key))
        )
        beside = [_known(each) for each in value.values() if isinstance(each, dict)] if lines else []
        names = (each.get("OBJECT_NAME") or each.get(NAME) for each in (known, *beside))
        own_name = next(filter(None, names), "")
        if lines or (own_name and (lines := _tle_among(value.values()))):
            yield {NAME: own_name or name} | known | lines
            return
        for key, each in value.items():  # satellites may be listed by name
            is_field = _TLE_KEY.fullmatch(heading_key(key))
            yield from _objects_within(each, (own_name or name) if is_field or own_name else key)
    elif isinstance(value, list) and not all(isinstance(each, str) for each in value):
        for each in value:
            yield from _objects_within(each, "")
    elif isinstance(value, str | list):
        text = value if isinstance(value, str) else "\n".join(value)
        if holds_tle(text):
            yield {NAME: name, TLE: text}


def _is_by_columns(value: dict[str, Any]) -> bool:
    """Whether it is a table with a column of mean motions, or of first lines."""
    if not all(isinstance(each, dict | list) for each in value.values()):
        return False
    for key, each in value.items():
        cells = [*each.values()] if isinstance(each, dict) else each
        if keyword_of(key) == "MEAN_MOTION" or (
            cells and all(isinstance(one, str) and _is_one_line(one) and one[0] == "1" for one in cells)
        ):
            return True
    return False


def _is_one_line(text: str) -> bool:
    return len(text.strip()) < 100 and holds_tle(text)


def _known(value: dict[str, Any]) -> dict[str, str]:
    return {
        keyword: str(each).strip()
        for key, each in value.items()
        if not isinstance(each, dict | list | None) and (keyword := keyword_of(key))
    }


def _has_parts(value: dict[str, Any]) -> bool:
    return any(isinstance(each, dict | list) for each in value.values())


def _tle_among(values: Iterable[Any]) -> dict[str, str]:
    """Keys come in any order, so the lines are put in theirs."""
    texts = ("\n".join(map(str, each)) if isinstance(each, list) else each for each in values)
    lines = sorted({each.strip() for each in texts if isinstance(each, str) and holds_tle(each)})
    return {TLE: "\n".join(lines)} if lines else {}


def xml_records(text: str) -> Iterator[Record]:
    values: dict[str, str] = {}
    index, texts, lines_depth = 1, list[str](), 0
    try:
        for tag, attributes, content, depth in joined_xml_elements(text):
            if content and (keyword := keyword_of(attributes.get("parameter", tag))):
                values[keyword] = content
            elif holds_tle(content):
                texts, lines_depth = [*texts, content], depth
            elif (values and tag.lower() in ("segment", "omm", "item")) or (
                texts and depth < lines_depth and "EPOCH" not in values
            ):
                yield f"set {index}", values | _tle_among(texts)
                values, texts, index = {}, [], index + 1
    except MalformedXmlError as error:
        yield f"set {index}", values | {FAULT: f"from here on it is {error}"}


def kvn_records(text: str) -> Iterator[Record]:
    values: dict[str, str] = {}
    line, counted_to = 1, 0
    for pair in _KVN_PAIR.finditer(text):
        if not (keyword := keyword_of(pair[1])) or keyword == NAME:
            continue
        if keyword in values or (values and keyword == "CCSDS_OMM_VERS"):
            yield f"line {line}", values
            values = {}
        if not values:
            line, counted_to = line + text.count("\n", counted_to, pair.start()), pair.start()
        values[keyword] = pair[2].strip()
    if values:
        yield f"line {line}", values


def table_records(table: Table) -> Iterator[Record]:
    header = table.header[1]
    if _tle_among(header):  # the table has no headings that say so
        for line, cells in (table.header, *table.rows):
            names = (each for each in cells if re.search("[A-Za-z]{2}", each) and not holds_tle(each))
            yield f"line {line}", {NAME: next(names, "")} | _tle_among(cells)
        return
    columns = {keyword: index for index, cell in enumerate(header) if (keyword := keyword_of(cell))}
    last_needed = max(columns.get(keyword, 0) for keyword in ("EPOCH", *ORBIT))
    for line, cells in table.rows:
        values = {keyword: cell_at(cells, index) for keyword, index in columns.items()}
        if not all(map(values.get, ("EPOCH", *ORBIT))) and (lines := _tle_among(cells)):
            yield f"line {line}", values | lines
            continue
        if not table.is_sheet and 1 < len(cells) == last_needed + 1 < len(header) and header[len(cells)]:
            values[FAULT] = "the row is cut short"  # perhaps in the middle of a number
        elif not table.is_sheet and any(cells[len(header) :]):
            values[FAULT] = "more cells than the header has: quote a name or a decimal comma"
        yield f"line {line}", values
