"""Station lists as JSON, GeoJSON, KML and KMZ."""

import json

import pytest

from models.population import read_user_list
from onboard.core.errors import InputError
from tests.models.packing import zipped

CLEAN = [("Zoë", 41.2, -73.2), ("South", 39.9, -75.1)]


def each(make):
    return [make(*row) for row in CLEAN]


def point(lat, lon):
    return {"type": "Point", "coordinates": [lon, lat, 12]}


def collection(*more, **members):
    features = each(
        lambda n, a, o: {"type": "Feature", "id": 7, "properties": {"Name": n}, "geometry": point(a, o)}
    )
    return json.dumps({"type": "FeatureCollection", "features": [*features, *more], **members})


def kml(more=""):
    marks = each(
        lambda name, lat, lon: (
            f"<Placemark><name><![CDATA[{name}]]></name><LookAt><longitude>1</longitude>"
            f"<latitude>2</latitude></LookAt>"
            f"<Point><coordinates>\n {lon}, {lat},0\n</coordinates></Point></Placemark>"
        )
    )
    return (
        '<?xml version="1.0"?><kml xmlns="http://www.opengis.net/kml/2.2"><Document><name>All</name>'
        f"<Folder><name>Some</name>{marks[0]}</Folder>{marks[1]}{more}</Document></kml>"
    )


OBJECTS = each(lambda name, lat, lon: {"name": name, "lat": lat, "lng": str(lon), "antennas": [{"id": 1}]})
FORMS = {
    "a list": json.dumps(OBJECTS),
    "pasted": f"```json\n// our sites\n{json.dumps(OBJECTS)}\n```",
    "one a line": "\n".join(map(json.dumps, OBJECTS)),
    "wrapped": json.dumps({"centre": "x", "lat": 1, "lon": 2, "stations": OBJECTS}),
    "by name": json.dumps(dict(each(lambda name, lat, lon: (name, {"latitude": lat, "longitude": lon})))),
    "nested": json.dumps(each(lambda n, a, o: {"name": n, "location": {"id": 5, "lat": a, "lon": o}})),
    "a named pair": json.dumps(each(lambda n, a, o: {"name": n, "latlng": [a, o]})),
    "an inner point": json.dumps(each(lambda n, a, o: {"name": n, "location": point(a, o)})),
    "other keys in each": json.dumps([OBJECTS[0], {"name": "South", "Latitude": 39.9, "Longitude": -75.1}]),
    "rows": json.dumps([["name", "lat", "lon"], *CLEAN]),
    "columns": json.dumps(dict(zip(["name", "lat", "lon"], zip(*CLEAN, strict=True), strict=True))),
    "pandas": json.dumps(
        {key: {"0": a, "1": b} for key, a, b in zip(["name", "lat", "lon"], *CLEAN, strict=True)}
    ),
    "Esri": json.dumps(
        {
            "spatialReference": {"wkid": 4326},
            "features": each(lambda n, a, o: {"attributes": {"NAME": n}, "geometry": {"x": o, "y": a}}),
        }
    ),
    "GeoJSON": collection(crs={"type": "name", "properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}}),
    "KML": kml(),
    "KML in Latin-1": kml().replace("?>", ' encoding="ISO-8859-1"?>').encode("latin-1"),
    "KMZ": zipped({"doc.kml": kml(), "files/pin.png": "\x89PNG"}),
    "KMZ of several": zipped(
        {"doc.kml": kml(), "files/legend.kml": '<?xml version="1.0"?><kml/>', "files/a": ""}
    ),
    "values with hemispheres": json.dumps(
        each(lambda n, a, o: {"name": n, "lat": {"value": a, "dir": "N"}, "lon": {"value": -o, "dir": "W"}})
    ),
}


def read(path):
    users, notes = read_user_list(path)
    return list(zip(users.ids, users.lat_deg, users.lon_deg, strict=True)), " ".join(notes)


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_each_form_gives_the_same_stations(saved, content):
    assert read(saved(content)) == (CLEAN, "")


LINE = {"type": "LineString", "coordinates": [[1, 2], [3, 4]]}


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (json.dumps([*OBJECTS, {"name": "X", "lat": None, "lng": None}, {"name": "Y"}]), "no location: X, Y"),
        (
            collection({"type": "Feature", "properties": {"name": "Road"}, "geometry": LINE}),
            "no location: Road",
        ),
        (collection({"type": "Feature", "properties": None, "geometry": None}), "no location: entry 3"),
        (
            kml("<Placemark><LineString><coordinates>1,2 3,4</coordinates></LineString></Placemark>"),
            "placemark 3",
        ),
        (kml("<NetworkLink><name>More</name></NetworkLink>"), "1 link to other files"),
    ],
    ids=["blank", "line", "no geometry", "path", "link"],
)
def test_whatever_is_no_point_is_named(saved, content, note):
    rows, notes = read(saved(content))
    assert rows == CLEAN
    assert note in notes


def test_each_point_of_a_multipoint_is_a_user(saved):
    rows, _ = read(saved(json.dumps({"type": "MultiPoint", "coordinates": [[1, 2], [3, 4]]})))
    assert rows == [("1", 2, 1), ("2", 4, 3)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (collection(crs={"type": "name", "properties": {"name": "EPSG:3857"}}), "its crs is EPSG:3857"),
        (json.dumps([{"name": "a", "coordinates": [41, -73]}]), "order of the numbers in 'coordinates'"),
        (json.dumps([OBJECTS[0], {"lat": 95, "lng": 1}]), "entry 2: '95' is not a latitude"),
        (json.dumps(OBJECTS)[:-20], "not valid JSON, or cut short"),
        (json.dumps(LINE), "lines and areas are not read"),
        ('{"error": "forbidden"}', "no objects with lat and lon"),
        (kml()[:-20], "not valid XML, or cut short"),
        ("<kml></kml>", "no placemarks"),
        (kml().replace("-73.2", "-73,2"), "'Zoë' has decimal commas"),
        (
            json.dumps([{"name": "a", "lat": [40, 45, 30], "lon": [-73, 59, 10]}]),
            "several places, or degrees",
        ),
        (json.dumps({"type": "Topology", "transform": {}, "objects": {"a": point(1, 2)}}), "TopoJSON"),
        (json.dumps({"units": "rad", "stations": OBJECTS}), "in radians"),
    ],
    ids=lambda value: value[:20],
)
def test_a_doubtful_list_is_refused(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(content))
