"""What the headings of a user list mean."""

import functools
import re
from typing import NamedTuple

from models.reading.tables import cell_at, heading_key

AXES = ("lat", "lon")

_OWNER = "(?:user|terminal|ue|ut|site|station|customer|client|subscriber|device|node|account|nutzer|kunden?)"
_PLACED = (
    f"(?:{_OWNER}|earthstation|es|antenna|gateway|gps|geo|home|location|loc|position|pos|decimal|wgs84)?"
)
_POSTAL = f"(?:{_OWNER}|home|post|postal|billing|shipping|mailing|delivery|service|address|addr)?"
_DEGREES = "d|dd|deg|degr|degrees?|degres|grad|grados|graus|gradi"
_UNIT = f"(?:in)?(?:{_DEGREES}|dec|decimal|decimaldegrees|wgs84|dms|ddm|d+m+s*)?"
_NAMES = {
    "lat": "lat|latt?itude|latitud|latitudine|breite|breitengrad|breedtegraad|широта|纬度|緯度|위도",
    "lon": "lon|long|lng|longt?itude|longitud|longitudine|lae?nge|lae?ngengrad|lengtegraad"
    "|долгота|经度|経度|經度|경도",
}
_LAT, _LON = (f"{_PLACED}(?:deg|degrees|grados)?(?:of)?(?:{_NAMES[axis]}){_UNIT}" for axis in AXES)
# For each column, patterns of `heading_key` from the likeliest down.
_COLUMNS = {
    "id": (
        "id",
        f"{_OWNER}(?:id|no|nr|num|number)|id{_OWNER}|uu?id|identifier|identifiant|kennung",
        f"{_OWNER}(?:name)?|name|label|nom|nome|nombre|naam|имя|名前|名称|이름",
        "no|nr|number|#",
        "callsign|title",
    ),
    "lat": (f"{_LAT}(?:n|north|s|south)?", "y|ycoord(?:inate)?|pointy"),
    "lon": (f"{_LON}(?:e|east|w|west)?", "x|xcoord(?:inate)?|pointx"),
    "pair": (
        f"{_LAT}(?:and)?{_LON}|{_LON}(?:and)?{_LAT}",
        f"{_PLACED}(?:coord(?:inate)?s?|koordinaten|coordonnees|coordenadas|geom|geometry|point|wkt)",
        "location|position|gps|geolocation",
    ),
    "zip": (f"(?:{_OWNER}|us|home)?(?:zip|postal|post|zippostal)(?:code|cd)?(?:5|4|plus4)?|zcta5?",),
    "town": (
        f"{_POSTAL}(?:city|town|citytown|towncity|cityortown)(?:name|ascii)?",
        "locality|municipality|village|suburb|placename|(?:wohn)?ort|stadt|gemeinde|ville|commune|ciudad"
        "|localidad|municipio|cidade|citta|comune|(?:woon)?plaats",
    ),
    "state": (f"(?:{_POSTAL}|us)state(?:code|province)?|st",),
    "country": (f"{_OWNER}?country(?:code|name|region|iso)?[23]?", "land|pays|pais|paese|nation|iso[23]|cc"),
    "datum": (
        "(?:geodetic|horizontal|map)?datum|crs|srs|srid|epsg(?:code)?|coord(?:inate)?(?:system|units?)|units?",
    ),
}
# The parts of a coordinate that may have columns of their own, with or without the coordinate's name.
_PARTS = {
    "degrees": _DEGREES,
    "minutes": "m|mm|(?:arc|dec|decimal)?(?:mins?|minut[eio][ns]?)",
    "seconds": "s|ss|(?:arc|dec|decimal)?(?:se[ckg]s?|second[ei]?s?|sekunden?|segundos?)",
    "hemisphere": "h|hemi?|hemis[a-z]*|dir|direction|richtung|ref|sign|cardinal|orientation|ind|indicator",
}
_LETTERS = {"lat": "n(?:or)?s|sn|north(?:or)?south", "lon": "e(?:or)?w|we|eo|ow|east(?:or)?west|westeast"}
_SYMBOLS = str.maketrans(
    dict.fromkeys("()[]", " ") | dict.fromkeys("°º", " deg ")
    | dict.fromkeys("'\u2032\u2019", " min ") | dict.fromkeys('"\u2033\u201d', " sec ")
)  # fmt: skip
_QUALIFIED = re.compile(rf"(.+?) ((?:{_NAMES['lat']}|{_NAMES['lon']})\b.*)", re.IGNORECASE)
_COMPASS = re.compile("[nsew]|north|south|east|west")
_PATTERNS = {column: list(map(re.compile, patterns)) for column, patterns in _COLUMNS.items()}


class Part(NamedTuple):
    axis: str | None  # None where only the column's place or its cells can tell
    kind: str  # a key of `_PARTS`


def header_score(cells: list[str]) -> int:
    found = found_columns(cells).keys() - {"pair", "town", "state", "datum"}
    return len(found) if set(AXES) <= found or "zip" in found else 0


def pair_score(cells: list[str]) -> int:
    """For a list with both coordinates in one column."""
    found = found_columns(cells)
    return len(found) if "pair" in found else 0


def qualified_score(cells: list[str]) -> int:
    """For a list whose coordinates have only such headings as `unqualified` takes."""
    return header_score(unqualified(cells)[0])


def unqualified(header: list[str]) -> tuple[list[str], str]:
    """The header without a word that stands before every coordinate, as in gs_lat and gs_lon; and that word.

    "West Longitude" becomes "Longitude (West)". A header that is known as it stands is left alone.
    """
    if header_score(header) or pair_score(header):
        return header, ""
    spaced = [re.sub(r"_|(?<=[a-z])(?=[A-Z])|(?<=\w)[.-](?=\w)", " ", cell[:200]) for cell in header]
    qualifiers = set()
    for index, cell in enumerate(spaced):
        if found := _QUALIFIED.fullmatch(cell):
            if _COMPASS.fullmatch(found[1].lower()):
                spaced[index] = f"{found[2]} ({found[1]})"
            else:
                qualifiers.add(found[1])
    if len(qualifiers) > 1:
        return header, ""
    qualifier = "".join(qualifiers)
    return [cell.removeprefix(qualifier).strip() for cell in spaced], qualifier


def found_columns(header: list[str]) -> dict[str, list[int]]:
    """The likeliest cells for each column."""
    ranked: dict[str, dict[int, list[int]]] = {}
    for index, cell in enumerate(header):
        if found := meaning(cell):
            ranked.setdefault(found[0], {}).setdefault(found[1], []).append(index)
    return {column: ranks[min(ranks)] for column, ranks in ranked.items()}


@functools.lru_cache(4096)
def meaning(heading: str) -> tuple[str, int] | None:
    """A column's name, and its rank among the headings for that column."""
    key = heading if heading == "#" else heading_key(heading)
    for column, patterns in _PATTERNS.items():
        for rank, pattern in enumerate(patterns):
            if pattern.fullmatch(key):
                return column, rank
    return None


@functools.lru_cache(4096)
def part_of(heading: str) -> Part | None:
    """What is in brackets counts here, as in "Lat (min)". A digit may follow, as pandas tells twins apart."""
    key = heading_key(heading.replace("''", '"').translate(_SYMBOLS)).rstrip("12")
    for axis in AXES:
        name = f"{_PLACED}(?:{_NAMES[axis]})"
        if re.fullmatch(
            f"(?:{name})?(?:{_PARTS['hemisphere']})?(?:{_LETTERS[axis]})(?:{_PARTS['hemisphere']})?", key
        ):
            return Part(axis, "hemisphere")
        for kind, words in _PARTS.items():
            if re.fullmatch(f"{name}(?:in)?(?:{words})|(?:{words})(?:of)?{name}", key):
                return Part(axis, kind)
    return next((Part(None, kind) for kind, words in _PARTS.items() if re.fullmatch(words, key)), None)


def named_axes(heading: str) -> list[str]:
    """The coordinates that a heading's words name, in their order."""
    words = words_of(re.sub("(?i)(?<=lat)(?=lon|lng)|(?<=lon|lng)(?=lat)|(?<=long)(?=lat)", " ", heading))
    return [axis for word in words for axis in AXES if re.fullmatch(_NAMES[axis], word)]


def words_of(heading: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", heading[:200]).lower())


def joined_header(header: list[str], below: list[str]) -> list[str] | None:
    """One header from two rows, where the second names the parts under "Latitude" and "Longitude"."""
    if sum(bool(part_of(cell)) for cell in below) < 2 or any(re.search(r"\d", each) for each in below):
        return None
    if not any(part.kind in ("degrees", "minutes") for part in filter(None, map(part_of, below))):
        return None
    joined, spanning = [], ""
    for index in range(max(len(header), len(below))):
        upper, lower = cell_at(header, index), cell_at(below, index)
        spanning = (upper if named_axes(upper) else "") if upper else spanning
        joined.append(f"{spanning} ({lower})" if spanning and lower and part_of(lower) else upper or lower)
    return joined
