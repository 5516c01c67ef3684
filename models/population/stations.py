"""Station lists in JSON, GeoJSON and KML, each as the table that it stands for."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from models.population.headings import header_score, meaning, named_axes, pair_score, part_of
from models.reading.json_values import json_values, rows_of_columns
from models.reading.markup import joined_xml_elements
from models.reading.tables import MAX_COLUMNS, MAX_ROWS, Table, heading_key
from models.wording import counted, listed
from onboard.core.errors import InputError

_Record = dict[str, str]

_OWN_FIELDS = ("properties", "attributes", "tags", "fields")  # objects whose keys are the record's own
_IN_DEGREES = re.compile(r"CRS:?84|\b(4326|4269|4258|4979)\b|WGS ?84$", re.IGNORECASE)
_KML_MARK = re.compile(r"<(\w+:)?(kml|Placemark)[\s>]")
_OPENING_CHARACTERS = 2**16


def json_table(text: str) -> Table:
    """Objects with coordinates or a ZIP code, however they are wrapped, and GeoJSON's points."""
    values = list(json_values(text))
    records = list(_records(values[0] if len(values) == 1 else values, ""))
    if not records:
        raise InputError("its JSON has no objects with lat and lon or zip, and no GeoJSON points")
    return _table(records, "entry", [])


def kml_table(text: str) -> Table | None:
    """The points of its placemarks; None if it is other XML."""
    if not _KML_MARK.search(text, 0, _OPENING_CHARACTERS):
        return None
    records: list[_Record] = []
    names: dict[int, str] = {}  # the last at each depth, since folders have them too
    points, data, coordinates, value, links = list[str](), dict[str, str](), "", "", 0
    for tag, attributes, content, depth in joined_xml_elements(text):
        if tag == "name":
            names[depth] = content
        elif tag == "coordinates":
            coordinates = content
        elif tag == "value":
            value = content
        elif tag in ("Data", "SimpleData") and (meaning(attributes.get("name", "")) or ("",))[0] == "id":
            data[attributes["name"]] = content or value
        elif tag == "Point":
            points += re.sub(r"\s*,\s*", ",", coordinates).split()
        elif tag == "Placemark":
            name = names.get(depth + 1) or next(iter(data.values()), "") or attributes.get("id", "")
            if any(each.rstrip(",").count(",") > 2 for each in points):
                raise InputError(f"the placemark {name!r:.40} has decimal commas: write decimal points")
            records += _at_points({"name": name}, (each.split(",") for each in points))
        if tag in ("Placemark", "NetworkLink", "PhotoOverlay"):
            points, data, links = [], {}, links + (tag == "NetworkLink")
        if tag in ("Point", "LineString", "LinearRing"):
            coordinates = ""
        names.pop(depth + 1, None)
    note = f"it has {counted(links, 'link')} to other files, which are not followed"
    if not records:
        raise InputError(f"its KML has no placemarks{f'; {note}' * bool(links)}")
    return _table(records, "placemark", [note] * bool(links))


def _table(records: list[_Record], unit: str, notes: list[str]) -> Table:
    records = [{key.lower() if _column(key) == "id" else key: each[key] for key in each} for each in records]
    header = [*{key: None for record in records for key, value in record.items() if value}]
    if len(header) > MAX_COLUMNS or len(records) > MAX_ROWS:
        raise InputError(f"it has more than the limit of {MAX_COLUMNS:,} keys or {MAX_ROWS:,} entries")
    if not (header_score(header) or pair_score(header)):
        raise InputError("none of its entries is a point, or has coordinates: lines and areas are not read")
    rows = ((at, [record.get(key, "") for key in header]) for at, record in enumerate(records, 1))
    return Table((1, header), rows, True, [], unit, notes)


def _records(value: Any, name: str) -> Iterator[_Record]:
    """`name` is the key under which the value stands, since stations may be listed by name."""
    if isinstance(value, list):
        yield from _of_list(value)
    elif isinstance(value, dict):
        _check_system(value)
        if _is_geometry(value) or _is_geometry(value.get("geometry")) or value.get("type") == "Feature":
            yield from _of_feature(value)
        elif rows := _rows_of_columns(value):
            yield from _of_list(rows)
        elif not _wraps_others(value) and _has_place(record := _flat(value)):
            yield record if any(_column(key) == "id" for key in record) else {"name": name} | record
        else:
            for key, each in value.items():
                yield from _records(each, key)


def _of_list(values: list[Any]) -> Iterator[_Record]:
    """An object with no place is a user too, if it stands among others that have one."""
    if values and isinstance(values[0], list) and header_score(header := list(map(_text, values[0]))):
        values = [dict(zip(header, row, strict=False)) for row in values[1:] if isinstance(row, list)]
    found = [list(_records(each, "")) for each in values]
    has_users = any(len(each) == 1 for each in found)
    for value, records in zip(values, found, strict=True):
        yield from records or ([_flat(value)] if has_users and isinstance(value, dict) else [])


def _rows_of_columns(value: dict[str, Any]) -> list[Any]:
    """A table that is stored by columns, or with its header apart, as pandas and MATLAB write them."""
    if isinstance(value.get("columns"), list) and isinstance(value.get("data"), list):
        return [value["columns"], *value["data"]]
    columns = {key: each for key, each in value.items() if isinstance(each, list | dict)}
    if not header_score([*columns]):
        return []
    if not any(_column(key) == "id" for key in columns):
        coordinates = [each for key, each in columns.items() if _column(key) in ("lat", "lon")]
        if any(isinstance(each, dict) and _names_parts(each) for each in coordinates):
            return []
        if coordinates and all(map(_may_be_parts, coordinates)):
            raise InputError(
                f"{coordinates[0]} could be several places, or degrees, minutes and seconds: "
                "give a list of names beside it, or write an object with deg, min and sec"
            )
    return rows_of_columns(columns)


def _names_parts(coordinate: dict[str, Any]) -> bool:
    """Whether it is one station's. A single letter may as well be a station's name."""
    parts = [key for key in coordinate if part_of(key) or _is_whole_value(key)]
    return len(parts) == len(coordinate) or any(len(key) > 1 for key in parts)


def _is_whole_value(key: str) -> bool:
    return heading_key(key) in ("value", "val", "decimal")


def _may_be_parts(coordinate: Any) -> bool:
    match coordinate:
        case [int(), int() | float() as minutes]:
            return 0 <= minutes < 60
        case [int(), int(minutes), int() | float() as seconds, *rest] if len(rest) < 2:
            return 0 <= minutes < 60 and 0 <= seconds <= 60 and all(isinstance(each, str) for each in rest)
    return False


def _wraps_others(value: dict[str, Any]) -> bool:
    """A wrapper may have a place of its own, such as a map's centre."""
    lists = (each for each in value.values() if isinstance(each, list))
    if any(isinstance(one, dict) and any(_records(one, "")) for each in lists for one in each[:3]):
        return True
    inner = [key for key, each in value.items() if isinstance(each, dict) and any(_records(each, ""))]
    holds_place = any(
        _column(key) == "pair" or heading_key(key) in (*_OWN_FIELDS, "geo", "address", "loc") for key in inner
    )
    return bool(inner) and not holds_place and not _has_place(_scalars(value))


def _flat(value: dict[str, Any]) -> _Record:
    """Its own values, then those of the objects within it that say where it is."""
    record = _scalars(value)
    for key, each in value.items():
        inner: _Record = {}
        if _is_geometry(each):
            inner = next(_of_feature(each))
        elif isinstance(each, dict) and _column(key) in ("lat", "lon"):
            parts = _scalars(each).items()
            inner = {key if _is_whole_value(part) else f"{key} {part}": text for part, text in parts}
        elif isinstance(each, dict):
            inner = {
                name: text
                for name, text in _flat(each).items()
                if key in _OWN_FIELDS or _column(name) != "id"
            }
        elif (
            isinstance(each, list)
            and _column(key) == "pair"
            and len(each) in (2, 3)
            and not _has_place(record)
        ):
            if not named_axes(key):
                raise InputError(
                    f"the order of the numbers in {key!r:.40} is not stated: name it latlon or lonlat, "
                    "or write a GeoJSON point"
                )
            inner = {key: "; ".join(map(_text, each[:2]))}
        if key in _OWN_FIELDS or not header_score([name for name in record if _column(name) != "zip"]):
            record = record | {name: text for name, text in inner.items() if not record.get(name)}
    return record


def _of_feature(feature: dict[str, Any]) -> Iterator[_Record]:
    """Its geometry gives its place, if it has one. Its number stands in for a name."""
    geometry = feature if _is_geometry(feature) else feature.get("geometry")
    own = _flat({key: each for key, each in feature.items() if key not in ("geometry", "coordinates", "id")})
    if not any(_column(key) == "id" and text for key, text in own.items()):
        own["name"] = _text(feature.get("id"))
    if isinstance(geometry, dict):
        yield from _at_points({key: own[key] for key in own if _column(key) == "id"}, _points(geometry))
    else:
        yield own


def _at_points(record: _Record, points: Iterable[Any]) -> list[_Record]:
    """One for each point, which both formats write as longitude and latitude. With none it has no place."""
    placed = [
        record | {"lon": _text(point[0]), "lat": _text(point[1])}
        for point in points
        if isinstance(point, list) and len(point) >= 2
    ]
    return placed or [record]


def _points(geometry: Any) -> list[Any]:
    if not _is_geometry(geometry):
        return []
    _check_system(geometry)
    kind, parts = geometry["type"].lower(), geometry.get("coordinates", geometry.get("geometries"))
    if kind == "geometrycollection":
        return [point for each in parts for point in _points(each)]
    return {"point": [parts], "multipoint": parts}.get(kind, [])


def _check_system(value: dict[str, Any]) -> None:
    """Older GeoJSON and Esri's JSON may be in any projection, and TopoJSON on a grid of its own."""
    if value.get("type") == "Topology" and "transform" in value:
        raise InputError("it is TopoJSON, whose points are not in degrees: export it as GeoJSON")
    if any(_column(key) == "datum" and each in ("rad", "radians") for key, each in value.items()):
        raise InputError("it says that it is in radians: give the coordinates in degrees")
    for key in ("crs", "spatialReference"):
        if isinstance(system := value.get(key), dict):
            stated = system.get("properties")
            names = [*_scalars(stated if isinstance(stated, dict) else system).values()]
            if not any(map(_IN_DEGREES.search, names)):
                raise InputError(f"its {key} is {listed(names, 2):.80}: export it in WGS 84 (EPSG:4326)")


def _is_geometry(value: Any) -> bool:
    return (
        isinstance(value, dict)
        and bool(
            re.fullmatch(
                "(multi)?(point|linestring|polygon)|geometrycollection", str(value.get("type")).lower()
            )
        )
        and isinstance(value.get("coordinates", value.get("geometries")), list)
    )


def _has_place(record: _Record) -> bool:
    return bool(header_score([*record])) or any(
        _column(key) == "pair" and re.search(r"\d", record[key]) for key in record
    )


def _scalars(value: dict[str, Any]) -> _Record:
    return {key: _text(each) for key, each in value.items() if not isinstance(each, dict | list)}


def _column(key: str) -> str:
    return (meaning(key) or ("",))[0]


def _text(value: Any) -> str:
    """JSON may escape half a character, which could never be written out."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else str(value).strip().encode(errors="replace").decode()
