"""Coordinates in several columns or packed in one, repeated names, and postcodes."""

from pathlib import Path

import numpy as np
import pytest

from models.population import read_user_list
from models.population.places import zip_place
from onboard.core.errors import InputError
from tests.models.packing import workbook

FILES = Path(__file__).with_name("files")
SANTIAGO = (-(33 + 27 / 60 + 30 / 3600), -(70 + 39 / 60 + 45 / 3600))
CELLS = "a,33,27,30,S,70,39,45,W"


def read(path):
    users, notes = read_user_list(path)
    return np.column_stack([users.lat_deg, users.lon_deg]), " ".join(notes)


@pytest.mark.parametrize(
    ("file", "places"),
    [
        ("sites.csv", [(40.7583, -73.9861), (40.87, -74.18)]),
        ("hemisphere.csv", [(-33.45, -70.66), (-33.05, -71.61)]),
        ("dashes.csv", [(40.7583, -73.9861)]),
        ("stations.json", [(41.2, -73.2), (39.9, -75.1)]),
        ("stations.geojson", [(41.2, -73.2), (39.9, -75.1)]),
    ],
)
def test_each_sample_has_its_known_places(file, places):
    found, notes = read(FILES / file)
    assert (found, notes) == (pytest.approx(np.array(places), abs=5e-5), "")


LAYOUTS = [
    f"id,lat_deg,lat_min,lat_sec,lat_dir,lon_deg,lon_min,lon_sec,lon_dir\n{CELLS}",
    f"id,LatD,LatM,LatS,NS,LonD,LonM,LonS,EW\n{CELLS}",
    f"id,Lat (°),Lat ('),Lat (''),Lat (N/S),Long (°),Long ('),Long (''),Long (E/W)\n{CELLS}",
    f"id,Latitude,Min,Sec,Hemisphere,Longitude,Min.1,Sec.1,Hemisphere.1\n{CELLS}",
    f"id,Degrees Lat,Minutes Lat,Seconds Lat,North/South,DegLon,MinLon,SecLon,East/West\n{CELLS}",
    f"id,Latitude,,,,Longitude,,,\n,Deg,Min,Sec,N/S,Deg,Min,Sec,E/W\n{CELLS}",
    workbook({"A": [["id", "Latitude", None, None, "Longitude"], [None, *"DMSDMS"],
                    ["a", -33, 27, 30, -70, 39, 45]]}),
    "id;Breite Grad;Breite Minuten;Länge Grad;Länge Minuten\na;-33;27,5;-70;39,75",
    "lon_sec,lat_sec,lon_min,lat_min,lon_deg,lat_deg,id\n-45,30.0,-39,27.0,-70,-33.0,a",
    "id,lat,lon,Hemisphere\na,33.458333,70.6625,SW",
    "id,lat,lon,Direction,h,ref\na,-33.458333,-70.6625,270,30,X1",
    "id,Dir,Lat,Dir,Lon\na,South,33.458333,West,70.6625",
    "id,GPSLatitude,GPSLatitudeRef,GPSLongitude,GPSLongitudeRef\na,-33.458333,S,70 deg 39' 45'',W",
    "id,lat,lat_sign,lon,lon_sign\na,33.458333,-,70.6625,-1",
    f"lat,lon,id,lat_d,lat_m,lat_s,lat_h,lon_d,lon_m,lon_s,lon_h\n-33.458333,-70.6625,{CELLS}",
    "id,South Latitude,W Long\na,33.458333,70.6625",
    "id,lat,N/S,lon,E/O\na,33.458333,S,70.6625,O",
    "id,Latitud,Longitud\na,33.458333 S,70.6625 O",
    "id,lat,ns,lon,ew\na,33D27M30S,S,70D39M45S,W",
    "id,lat,ns,lon,ew\na,3327.500,S,7039.750,W",
    "id,lat (DDMMSS),lon (DDDMMSS)\na,-332730,-703945",
    "id,lat (DD.MMSS),lon (DD.MMSS)\na,-33.273,-70.3945",
    "id,lat_dms,lon_dms\na,-332730,-703945",
    'id,lon/lat\na,"-70.6625, -33.458333"',
    *(
        f"id;lat;lon\na;{lat};{lon}"
        for lat, lon in [
            ("332730S", "0703945W"), ("S332730.0", "W703945.0"), ("33-27.5S", "70-39.75 W"),
            ("33D27M30S", "70D39M45W"), ("33S2730", "070W3945"),
            ("-33-27-30", "-70-39-45"), ("33d27m30s S", "70d39m45sW"), ("33S27'30", "70W39'45"),
            ("33.27.30S", "70.39.45W"), ("33°27'30'' South", "70 39 45 west"), ("S-33-27-30", "W 70_39_45"),
        ]
    ),
    *(
        f"id;coordinates\na;{pair}"
        for pair in [
            "332730S0703945W", "33°27'30''S 70°39'45''W", "S33 27.5 W70 39.75", "-332730-0703945/",
            "POINT (-70.6625 -33.458333)", "070W3945 33S2730", "70.6625W, 33.458333S",
        ]
    ),
]  # fmt: skip


@pytest.mark.parametrize("content", LAYOUTS, ids=range(len(LAYOUTS)))
def test_each_layout_gives_the_same_place(saved, content):
    found, notes = read(saved(content))
    assert (found, notes) == (pytest.approx(np.array([SANTIAGO]), abs=1e-6), "")


@pytest.mark.parametrize(
    ("row", "place"),
    [
        ("id,lat,lon\na,5130N,00130W", (51.5, -1.5)),
        ("id,lat,lon\na,513000N,13000W", (51.5, -1.5)),
        ("id,lat,lon\na,051.5N,130W", (51.5, -130)),
        ("id,lat,lon\na,51N3000,013E0000", (51.5, 13)),
        ("id,lat,lon\na,51N3000,001E3000", (51.5, 1.5)),
        ("id,Breite,N/S,Länge,O/W\na,51.5,N,13,O", (51.5, 13)),
        ("id,lat,min,lon,min\na,-0,30,0,-30", (-0.5, -0.5)),
    ],
)
def test_small_degrees_keep_their_digits_and_their_sign(saved, row, place):
    assert read(saved(row))[0].tolist() == [list(place)]


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (f"id,Latitude,,,,Longitude,,,\n{CELLS}", "took column 3, column 4, column 5, column 7"),
        (f"id,tx_lat,tx_lat_min,tx_lat_sec,N/S,tx_lon,tx_lon_min,tx_lon_sec,E/W\n{CELLS}", "of 'tx' for"),
        ("id,Geodetic Latitude,Geodetic Longitude\na,-33.458333,-70.6625", "of 'Geodetic' for"),
        ("id,lat,lon,sat_lat,sat_lon\na,-33.458333,-70.6625,1,2", "without 'sat_lat', 'sat_lon'"),
        ("id,lat,A,lon,B\na,33.458333,S,70.6625,W", "took 'A', 'B' for parts"),
        ("id,lat,lon,Coast\na,-33.458333,-70.6625,W", "without 'Coast'"),
        ("id,lat,lon,Direction\na,-33.458333,-70.6625,NE", "without 'Direction'"),
        ("id,lat,lon,alt,p,q\na,-33.458333,-70.6625,5,S,W", "without 'p', 'q'"),
        ("id,lat,lon,is_west\na,-33.458333,-70.6625,1", "without 'is_west'"),
        ("id,lat,min,lon\na,-33,27.5,-70.6625", "took 'min' for parts of one"),
        ("id,lat,lon,lat_offset\na,-33.458333,-70.6625,0.5", "without 'lat_offset'"),
        ("id,lat,lon,lat_min,lat_max\na,-33.458333,-70.6625,-34,-33", "without 'lat_min', 'lat_max'"),
        ("id,lat,lon,datum\na,-33.458333,-70.6625,NAD27", "though 'datum' says NAD27"),
        ('id,location\na,"-33.458333, -70.6625"', "latitude first"),
    ],
)
def test_a_column_that_could_change_the_place_is_named(saved, content, note):
    found, notes = read(saved(content))
    assert found == pytest.approx(np.array([SANTIAGO]), abs=1e-6)
    assert note in notes


def test_a_hemisphere_with_a_stray_cell_is_still_named(saved):
    assert "without 'Dir'" in read(saved("id,lat,Dir,lon\na,1,S,2\nb,3,S,4\nc,5,X,6"))[1]


def test_a_blank_hemisphere_is_announced(saved):
    assert "hemisphere of lon blank" in read(saved("id,lat,N/S,lon,E/W\na,1,N,2,\n"))[1]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("id,lat,p,q,lon,r,s\na,33,27,30,70,39,45", "line 1: .*'p', 'r' could be minutes"),
        ("id,lat,N/S,lon,E/W\na,-33,N,70,W", "line 2: '-33 N' is not a latitude"),
        ("id,lat,N/S,lon,E/W\na,33,N,70,O", "line 2: the hemisphere 'O' is not E or W"),
        ("id,lat,min,lon,min\na,33,27,70,39\nb,33.5,27,70,39", "line 3: '33.5 27' is not a latitude"),
        ("id,lat,min,lon,min\na,33,61,70,39", "'33 61' is not a latitude"),
        ("id,lat,min,lon,min\na,33,-27,70,39", "differ in their signs"),
        ("id,lat,lon\na,332730,703945", "if its digits are packed"),
        ("id,lat (DMS),lon (DMS)\na,33.2730,70.3945", "decimal degrees or packed"),
        ("id,lat (min),lon (min)\na,33,70", "not in degrees"),
        ("id,lat,lon\na,33,70,W", "more cells"),
        ("id,tx_lat,tx_lon,rx_lat,rx_lon\na,1,2,3,4", "found no header"),
    ],
)
def test_parts_that_do_not_add_up_are_refused(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(content))


def test_a_name_at_several_places_is_several_users(saved):
    users, notes = read_user_list(saved("name,lat,lon\nA,1,2\nA,3,4\nA (2),5,6\nA,3,4\nA,7,8\n"))
    assert (users.ids, users.lat_deg.tolist()) == (["A", "A (3)", "A (2)", "A (4)"], [1, 3, 5, 7])
    assert "1 repeated row" in notes[0]
    assert notes[1].endswith("and so on: A")


def test_berlin_is_not_in_manhattan():
    with pytest.raises(InputError, match=r"line 2: the postcode '10115' is in New York.*'Berlin'"):
        read(FILES / "berlin.csv")


@pytest.mark.parametrize(
    "content",
    [
        "postal code,Ort\n80331,Kleinstdorf\n10115,Kleinstdorf",
        "Billing City,zip\nBerlin,10115",
        "zip,town,country\n10001,Chicago,US",
        "zip,state\n10001,CA",
        "postcode,ville\n75001,Paris",
    ],
)
def test_a_town_or_state_that_contradicts_its_code_is_refused(saved, content):
    with pytest.raises(InputError, match="as a US ZIP code, but the row's"):
        read(saved(content))


def test_towns_as_people_name_them_agree_and_the_codes_are_announced(saved):
    rows = ["10001;NYC", "63101;St. Louis", "02139;Boston, MA", "19103;Philadelpia", "02116;Fort Nowhere"]
    found, notes = read(saved("\n".join(["zip;city", *rows])))
    assert found.tolist() == [list(zip_place(row[:5])) for row in rows]
    assert "read 5 postcodes as American" in notes
    assert notes.endswith("not known near their codes: Fort Nowhere")


def test_a_postcode_beside_coordinates_is_not_used(saved):
    found, notes = read(saved("id,lat,lon,postcode,city\na,52.5,13.4,10115,Berlin"))
    assert (found.tolist(), notes) == ([[52.5, 13.4]], "")
