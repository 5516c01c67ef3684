"""Sets that share a number, TLEs inside other records, and elements that are not for SGP4's Earth."""

import json
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import pytest

from models.orbits import find_passes, load_catalog
from models.times import parse_time
from onboard.core.errors import InputError
from tests.models.orbits.samples import STARLINK, as_csv, as_kvn, as_xml, oem, omm, states, tle
from tests.models.packing import workbook

FILES = Path(__file__).with_name("files")
ONE, TWO = tle().splitlines()
LATER = STARLINK.epoch + timedelta(days=30)


@pytest.mark.parametrize(
    ("file", "satellite", "count", "rise", "peak_deg"),
    [
        ("design.tle", "PLANE-B", 10, "2025-04-10T21:23:12Z", 51.1),
        ("db.json", None, 9, "2025-04-10T12:37:02Z", 28.3),
    ],
)
def test_the_passes_are_skyfields(file, satellite, count, rise, peak_deg):
    passes, _ = find_passes(load_catalog(FILES / file).find(satellite), 40.7128, -74.006, 25)
    assert (len(passes), round(passes[0].peak_elevation_deg, 1)) == (count, peak_deg)
    assert abs(passes[0].rise - parse_time(rise)) < timedelta(seconds=1)


def planes(number, names, **second):
    return f"{names[0]}\n{tle(number)}{names[1]}\n{tle(number, ascending_node_deg=10.0, **second)}"


OTHER_PLANE = replace(STARLINK, ascending_node_deg=10.0)
DESIGNS = {
    "a placeholder": (planes("99999", "AB"), ["A", "B"]),
    "a placeholder and other epochs": (planes("99999", "AB", epoch=LATER), ["A", "B"]),
    "zeros": (planes("00000", "AB"), ["A", "B"]),
    "a real set, copied": (planes("25544", "AB"), ["A", "B"]),
    "one name": (planes("25544", "AA"), ["A/1", "A/2"]),
    "no names": (planes("99999", ["", ""]), ["99999/1", "99999/2"]),
    "omm": (as_csv([omm(replace(STARLINK, name="A")), omm(replace(OTHER_PLANE, name="B"))]), ["A", "B"]),
    "oem": (
        "".join(oem(states(each, STARLINK.epoch, [0, 60])) for each in (STARLINK, OTHER_PLANE)),
        ["DEMO/1", "DEMO/2"],
    ),
}


@pytest.mark.parametrize(("text", "names"), DESIGNS.values(), ids=DESIGNS)
def test_satellites_that_share_a_number_stay_apart(saved, text, names):
    catalog = load_catalog(saved(text))
    assert [catalog.find(name) for name in names] == catalog.sets
    assert [catalog.find(str(each)) for each in catalog.sets] == catalog.sets
    assert len(catalog.nearest_sets(LATER)) == len({each.stream_index for each in catalog.sets}) == 2
    with pytest.raises(InputError, match="2 satellites"):
        catalog.find()


def test_a_shared_number_names_none_of_them():
    with pytest.raises(InputError, match=r"'99999' names 3 satellites: give the name .* PLANE-A"):
        load_catalog(FILES / "design.tle").find("99999")


def test_a_renamed_or_repeated_satellite_is_still_one(saved):
    catalog = load_catalog(saved(f"OBJECT A\n{tle()}ALIAS\n{tle()}STARLINK-4798\n{tle(epoch=LATER)}"))
    assert (catalog.find("OBJECT A").epoch, catalog.notes) == (LATER, [])


RECORDS = {
    "SatNOGS": json.dumps([{"tle0": "0 SAT", "tle1": ONE, "tle2": TWO, "norad_cat_id": 53858}]),
    "lines in another order": json.dumps({"member": [{"line2": TWO, "name": "SAT", "line1": ONE}]}),
    "any keys": json.dumps([{"name": "SAT", "first": ONE, "second": TWO, "tags": []}]),
    "with an epoch": json.dumps({"OBJECT_NAME": "SAT", "EPOCH": "2023", "TLE_LINE1": ONE, "TLE_LINE2": TWO}),
    "N2YO": json.dumps({"info": {"satid": 53858, "satname": "SAT"}, "tle": f"{ONE}\r\n{TWO}"}),
    "nested": json.dumps([{"name": "SAT", "tle": {"line1": ONE, "line2": TWO}}]),
    "nested beside an epoch": json.dumps([{"name": "SAT", "epoch": "2023", "tle": {"a": ONE, "b": TWO}}]),
    "nested under any keys": json.dumps([{"name": "SAT", "orbit": {"first": ONE, "second": TWO}}]),
    "pandas": json.dumps({"name": {"0": "SAT"}, "line1": {"0": ONE}, "line2": {"0": TWO}}),
    "columns": json.dumps({"name": ["SAT"], "line1": [ONE], "line2": [TWO]}),
    "an OMM by columns": json.dumps(
        {key: [each] for key, each in omm(replace(STARLINK, name="SAT")).items()}
    ),
    "one line in a cell": f"name,TLE\nSAT,{ONE} {TWO}\n",
    "an escaped line break": f"name,TLE\nSAT,{ONE}\\n{TWO}\n",
    "by name": json.dumps({"SAT": [ONE, TWO]}),
    "a list of lines": json.dumps(["SAT", ONE, TWO], indent=1),
    "csv": f"norad_cat_id,country,name,tle_line1,tle_line2\n53858,US,SAT,{ONE},{TWO}\n",
    "csv with no header": f'53858;"SAT";"{ONE}";"{TWO}"\n',
    "tabs": f"Satellite\tLine 1\tLine 2\nSAT\t{ONE}\t{TWO}\n",
    "one cell": f'name,TLE\nSAT,"{ONE}\n{TWO}"\n',
    "xlsx": workbook({"A": [["Name", "TLE 1", "TLE 2"], ["SAT", ONE, TWO]]}),
    "xml": f"<all><sat><name>SAT</name><line1>{ONE}</line1><line2>{TWO}</line2></sat></all>",
}


@pytest.mark.parametrize("content", RECORDS.values(), ids=RECORDS)
def test_a_tle_is_found_inside_a_record(saved, content):
    catalog = load_catalog(saved(content))
    assert (catalog.sets, catalog.notes) == ([replace(STARLINK, name="SAT")], [])


def test_a_bad_tle_inside_a_record_is_named_by_the_records_place(saved):
    with pytest.raises(InputError, match="line 2: bad checksum"):
        load_catalog(saved(f"name,tle1,tle2\nSAT,{ONE},{TWO.replace('53.2148', '53.2149')}\n"))


@pytest.mark.parametrize("form", [as_csv, as_kvn, as_xml, json.dumps])
@pytest.mark.parametrize(("keyword", "value"), [("CENTER_NAME", "MARS"), ("REF_FRAME", "EME2000")])
def test_elements_for_another_centre_or_frame_are_refused(saved, form, keyword, value):
    usual = omm(STARLINK) | {"CENTER_NAME": "Earth", "REF_FRAME": "TEME"}
    assert load_catalog(saved(form([usual]))).sets == [STARLINK]
    with pytest.raises(InputError, match=f"its {keyword} is '{value}'"):
        load_catalog(saved(form([usual | {keyword: value}])))


def test_a_lunar_orbit_is_refused_for_its_centre():
    with pytest.raises(InputError, match="CENTER_NAME"):
        load_catalog(FILES / "lunar.kvn")
