"""Orbit files as their publishers write them, and as they are left after some handling."""

import dataclasses
import gzip
import json
from datetime import datetime, timezone

import pytest

from models.orbits import find_passes, load_catalog
from onboard.core.errors import InputError
from tests.models.orbits.samples import STARLINK, as_csv, as_kvn, as_xml, omm, tle
from tests.models.packing import workbook, zipped

OTHER = dataclasses.replace(STARLINK, name="OTHER", number=7)
THREE_LINES = "STARLINK-4798\n" + tle()


def space_track(decay_date=None):
    """Every value is text or null, among many more keywords."""
    first, second = tle().splitlines()
    return (
        {"CCSDS_OMM_VERS": "3.0", "COMMENT": "GENERATED VIA SPACE-TRACK.ORG API", "TIME_SYSTEM": "UTC"}
        | {key: str(value) for key, value in omm(STARLINK).items()}
        | {"EPHEMERIS_TYPE": "0", "DECAY_DATE": decay_date, "TLE_LINE1": first, "TLE_LINE2": second}
    )


SPACE_TRACK_FORMS = {
    "json": lambda record: json.dumps([record]),
    "metadata": lambda record: json.dumps({"request_metadata": {"Total": 1}, "data": [record]}),
    "csv": lambda record: as_csv([record]).replace("None", ""),
    "kvn": lambda record: as_kvn([record]).replace("None", "").replace("DECAY", "USER_DEFINED_DECAY"),
    "xml": lambda record: (
        as_xml([record])
        .replace("None", "")
        .replace("<DECAY_DATE>", '<USER_DEFINED parameter="DECAY_DATE">')
        .replace("</DECAY_DATE>", "</USER_DEFINED>")
    ),
}


@pytest.mark.parametrize("form", SPACE_TRACK_FORMS.values(), ids=SPACE_TRACK_FORMS)
def test_space_tracks_date_of_decay_ends_the_passes(saved, form):
    assert load_catalog(saved(form(space_track()))).sets == [STARLINK]
    decayed = load_catalog(saved(form(space_track("2023-05-29")))).find()
    passes, notes = find_passes(decayed, 40.7, -74.0, 25)
    assert {each.set.day for each in passes} == {29}
    assert "has decayed after 2023-05-29T23:5" in notes[0]
    with pytest.raises(InputError, match="has decayed"):
        find_passes(decayed, 40.7, -74.0, 25, datetime(2023, 5, 31, tzinfo=timezone.utc))


HANDLED = {
    "gzip": gzip.compress(THREE_LINES.encode()),
    "macOS zip": zipped({"sets.txt": THREE_LINES, "__MACOSX/._sets.txt": "\0\5"}),
    "web page": f"<html><head><title>GP</title></head><body><pre>{THREE_LINES}</pre></body></html>",
    "quoted by a spreadsheet": "".join(f'"{line}"\r\n' for line in THREE_LINES.splitlines()),
    "typographic minus": "STARLINK-4798\n" + tle().replace("-", "\N{EN DASH}"),
    "old Mac line ends": THREE_LINES.replace("\n", "\r"),
    "appended by PowerShell": b"# May\r\n" + THREE_LINES.encode("utf-16-le"),
    "a comment that names an OMM keyword": "# epoch, mean motion and drag of May\n" + THREE_LINES,
    "PowerShell array": json.dumps({"value": [omm(STARLINK)], "Count": 1}, indent=4).encode("utf-16"),
    "camel case": json.dumps({key.title().replace("_", ""): each for key, each in omm(STARLINK).items()}),
    "grouped number": as_csv([omm(STARLINK) | {"NORAD_CAT_ID": "53,858"}]),
    "workbook": workbook({"Notes": [["From May"]], "GP": [[*omm(STARLINK)], [*omm(STARLINK).values()]]}),
}


@pytest.mark.parametrize("content", HANDLED.values(), ids=HANDLED)
def test_a_file_that_was_handled_gives_the_same_elements(saved, content):
    catalog = load_catalog(saved(content))
    assert (catalog.sets, catalog.notes) == ([STARLINK], [])


@pytest.mark.parametrize("name", ["[SAT]", "<b>x</b>", "1 KUNS-PF", "2023-001A", "#1", "=1+1", "MEAN MOTION"])
def test_any_name_line_names_its_set(saved, name):
    assert load_catalog(saved(f"{name}\n{tle()}")).find(name) == dataclasses.replace(STARLINK, name=name)


def test_a_drag_term_with_a_two_digit_exponent_keeps_both(saved):
    first, second = tle().splitlines()
    first = first[:53] + "87000-10" + first[61:68]
    assert load_catalog(saved(f"{first}\n{second}")).find().bstar == pytest.approx(0.87e-10)


@pytest.mark.parametrize("form", [as_csv, as_kvn, as_xml, json.dumps])
def test_joined_downloads_give_both_sets(saved, form):
    joined = b"\r\n".join(form([omm(each)]).encode("utf-8-sig") for each in (STARLINK, OTHER))
    assert load_catalog(saved(joined)).sets == [STARLINK, OTHER]


@pytest.mark.parametrize("form", [as_csv, as_xml, json.dumps])
def test_a_download_cut_inside_a_number_keeps_only_its_whole_sets(saved, form):
    text = form([omm(each) | {"MEAN_MOTION_DOT": 0} for each in (STARLINK, OTHER)]).replace('","', ",")
    text = text.replace('"', "") if form is as_csv else text
    catalog = load_catalog(saved(text[: text.rindex("e-05")]))
    assert catalog.sets == [STARLINK]
    assert "cut short" in catalog.notes[0]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"EPOCH": "38:14.9"}, "cannot read '38:14.9'"),
        ({"EPOCH": "29.05.2023"}, "no time of day"),
        ({"MEAN_ANOMALY": "2751366"}, "no orbit"),
        ({"MEAN_MOTION": "1.508.839.916"}, "not a number"),
        ({"EPHEMERIS_TYPE": 4}, "SGP4-XP"),
    ],
)
def test_a_value_that_a_spreadsheet_spoiled_is_not_flown(saved, change, cause):
    with pytest.raises(InputError, match=f"line 2: .*{cause}"):
        load_catalog(saved(as_csv([omm(STARLINK) | change], ";")))


def test_sets_without_names_are_found_by_number(saved):
    catalog = load_catalog(saved(tle("00007") + tle()))
    assert catalog.find().number == catalog.find("53858U").number == 53858
    with pytest.raises(InputError, match="has no names"):
        catalog.find("STARLINK-4798")


def test_a_name_in_an_unnamed_code_page_is_flagged_and_found_by_number(saved):
    catalog = load_catalog(saved("Луч\n" + tle(), "cp1251"))
    assert catalog.find("53858").epoch == STARLINK.epoch
    assert "not UTF-8" in catalog.notes[0]
