"""The four encodings of an OMM, each read as records of keywords and text."""

import json
import re
from collections.abc import Iterator
from typing import Any

from models.reading.markup import MalformedXmlError, xml_elements
from models.reading.tables import Table, cell_at, heading_key
from onboard.core.nesting import check_nesting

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

_OTHERS = (
    "CCSDS_OMM_VERS",
    "OBJECT_NAME",
    "OBJECT_ID",
    "NORAD_CAT_ID",
    "EPOCH",
    "MEAN_ELEMENT_THEORY",
    "EPHEMERIS_TYPE",
    "TIME_SYSTEM",
    "DECAY_DATE",
)
_KEYWORDS = {heading_key(keyword): keyword for keyword in (*ORBIT, *_OTHERS)}
_JSON_VALUE = re.compile(r"[^\s,\[\]]")
_KVN_PAIR = re.compile(r"^[ \t]*(?:USER_DEFINED_)?(\w+)[ \t]*=(.*)", re.MULTILINE)
_XML_DECLARATION = re.compile(r"(?=<\?xml\s)")
_PIECE_CHARACTERS = 2**20


def keyword_of(name: str) -> str | None:
    """The keyword that a key, tag or heading spells, if it is one that is used."""
    return _KEYWORDS.get(heading_key(name))


def json_records(text: str) -> Iterator[Record]:
    for index, values in enumerate(_json_sets(text), 1):
        yield f"set {index}", values


def _json_sets(text: str) -> Iterator[dict[str, str]]:
    """A value at a time, which reads JSON Lines, joined downloads, and a cut one as far as it goes."""
    check_nesting(text)
    decoder, position = json.JSONDecoder(), 0
    while start := _JSON_VALUE.search(text, position):
        try:
            value, position = decoder.raw_decode(text, start.start())
        except ValueError as error:
            yield {FAULT: f"from here on it is not valid JSON, or cut short: {error}"}
            return
        yield from _objects_within(value)


def _objects_within(value: Any) -> Iterator[dict[str, str]]:
    """Space-Track's metadata and PowerShell's arrays wrap the sets in an object."""
    if isinstance(value, dict):
        known = {
            key: str(each).strip()
            for name, each in value.items()
            if each is not None and (key := keyword_of(name))
        }
        if known:
            yield known
            return
        value = list(value.values())
    for each in value if isinstance(value, list) else ():
        yield from _objects_within(each)


def xml_records(text: str) -> Iterator[Record]:
    values: dict[str, str] = {}
    index = 1
    for document in filter(str.strip, _XML_DECLARATION.split(text)):  # downloads may be joined
        pieces = (document[at : at + _PIECE_CHARACTERS] for at in range(0, len(document), _PIECE_CHARACTERS))
        try:
            for tag, attributes, content in xml_elements(pieces):
                if keyword := keyword_of(attributes.get("parameter", tag)):
                    values[keyword] = content
                elif values and tag.lower() in ("segment", "omm", "item"):
                    yield f"set {index}", values
                    values, index = {}, index + 1
        except MalformedXmlError as error:
            yield f"set {index}", values | {FAULT: f"from here on it is {error}"}
            return


def kvn_records(text: str) -> Iterator[Record]:
    values: dict[str, str] = {}
    line, counted_to = 1, 0
    for pair in _KVN_PAIR.finditer(text):
        if not (keyword := keyword_of(pair[1])):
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
    columns = {keyword: index for index, cell in enumerate(header) if (keyword := keyword_of(cell))}
    last_needed = max(columns.get(keyword, 0) for keyword in ("EPOCH", *ORBIT))
    for line, cells in table.rows:
        values = {keyword: cell_at(cells, index) for keyword, index in columns.items()}
        if not table.is_sheet and len(cells) == last_needed + 1 < len(header) and header[len(cells)]:
            values[FAULT] = "the row is cut short"  # perhaps in the middle of a number
        elif not table.is_sheet and any(cells[len(header) :]):
            values[FAULT] = "more cells than the header has: quote a name or a decimal comma"
        yield f"line {line}", values
