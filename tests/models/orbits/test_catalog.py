import contextlib
import dataclasses
import json
import math
import re
from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st
from sgp4.api import Satrec

from models.orbits import load_catalog
from onboard.core.errors import InputError
from tests.models.orbits.samples import STARLINK, as_csv, as_kvn, as_xml, omm, tle

OMM_FORMS = {
    "csv": as_csv,
    "excel": lambda records: "Elements\n\n" + re.sub(r'(?<=")(\d+)\.(?=\d)', r"\1,", as_csv(records, ";")),
    "xml": as_xml,
    "kvn": as_kvn,
    "json": json.dumps,
    "quoted json": lambda records: json.dumps(
        [{key: str(value) for key, value in each.items()} for each in records]
    ),
    "json lines": lambda records: "\n".join(map(json.dumps, records)),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "STARLINK-4798\n" + tle(),
        "0 STARLINK-4798\n" + tle().rstrip(),
        ("\nSTARLINK-4798      \n" + tle()).replace("\n", " \r\n\r\n  "),
        "# saved today\nSTARLINK-4798\n" + re.sub(" +", " ", tle()),
        "STARLINK-4798\n" + tle().replace(" ", "\xa0"),
        "STARLINK-4798\n" + re.sub(r"\d\n", "\n", tle()),
    ],
    ids=["plain", "zero", "padded", "collapsed", "pasted", "no checksums"],
)
def test_each_form_of_tle_gives_the_same_elements(saved, text, encoding):
    assert load_catalog(saved(text, encoding)).sets == [STARLINK]


@pytest.mark.parametrize("form", OMM_FORMS)
@given(inclination_deg=st.floats(0, 180), bstar=st.floats(-1, 1), number=st.integers(1, 999_999_999))
def test_each_form_of_omm_gives_back_its_elements(saved, form, inclination_deg, bstar, number):
    other = dataclasses.replace(
        STARLINK, name="Été", inclination_deg=inclination_deg, bstar=bstar, number=number
    )
    assert load_catalog(saved(OMM_FORMS[form]([omm(STARLINK), omm(other)]))).sets == [STARLINK, other]


def test_xml_is_read_in_the_code_page_that_it_declares(saved):
    text = as_xml([omm(STARLINK) | {"OBJECT_NAME": "Луч"}]).replace("UTF-8", "windows-1251")
    assert load_catalog(saved(text, "cp1251")).find().name == "Луч"


@given(
    st.floats(0, 180),
    st.floats(0, 0.9),
    st.floats(0.5, 16),
    st.integers(-99999, 99999),
    st.integers(-9000, 9000),
)
def test_any_tle_reads_as_the_sgp4_package_reads_it(saved, inclination_deg, eccentricity, motion, drag, days):
    text = tle(
        inclination_deg=inclination_deg,
        eccentricity=eccentricity,
        revolutions_per_day=motion,
        bstar=drag * 1e-8,
        epoch=STARLINK.epoch + timedelta(days),
    )
    ours, theirs = load_catalog(saved(text)).find().propagator(), Satrec.twoline2rv(*text.splitlines())
    for name in ("inclo", "nodeo", "ecco", "argpo", "mo", "no_kozai", "bstar"):
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name))
    assert math.isclose(
        ours.jdsatepoch + ours.jdsatepochF, theirs.jdsatepoch + theirs.jdsatepochF, rel_tol=1e-14
    )


@pytest.mark.parametrize("form", ["tle", *OMM_FORMS])
@given(place=st.floats(0, 1), length=st.integers(0, 30), junk=st.text('09-.e"<[{,=\n \0', max_size=4))
def test_a_damaged_file_gives_sets_or_a_clear_error(saved, form, place, length, junk):
    text = tle() if form == "tle" else OMM_FORMS[form]([omm(STARLINK)])
    start = int(place * len(text))
    with contextlib.suppress(InputError):
        assert load_catalog(saved(text[:start] + junk + text[start + length :])).sets


@pytest.mark.parametrize(
    ("asked", "number"),
    [
        ("iss (zarya)", 25544),
        ("ISS", 25544),
        ("starlink 4798", 53858),
        ("053858", 53858),
        ("t0001", 270001),
        ("270001", 270001),
    ],
)
def test_a_satellite_is_found_by_name_or_number(saved, asked, number):
    text = "ISS (ZARYA)\n" + tle("25544") + tle("T0001") + "STARLINK-4798\n" + tle()
    assert load_catalog(saved(text)).find(asked).number == number


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ("STARLNK-4798", "did you mean STARLINK-4798"),
        ("DEB", r"2 satellites.*DEB \(1\)"),
        ("BAD", "line 12: bad checksum"),
        ("5", "line 13.*missing"),
    ],
)
def test_a_satellite_that_cannot_be_had_is_explained_and_spoils_no_other(saved, asked, cause):
    text = "DEB\n" + tle("00001") + "DEB\n" + tle("00002") + "STARLINK-4798\n" + tle()
    catalog = load_catalog(
        saved(text + "BAD\n" + tle("00003").replace("53.2148", "53.2149") + tle("00005")[:70])
    )
    assert catalog.find() == STARLINK
    assert "2 bad sets" in catalog.notes[0]
    with pytest.raises(InputError, match=cause):
        catalog.find(asked)


def test_of_several_sets_the_nearest_is_taken_or_else_the_newest(saved):
    epochs = [STARLINK.epoch + timedelta(days) for days in (0, 20, 10)]
    catalog = load_catalog(saved("".join(tle(epoch=epoch) for epoch in epochs)))
    assert catalog.find().epoch == epochs[1]
    assert catalog.find(near=STARLINK.epoch + timedelta(8)).epoch == epochs[2]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no usable element set.*it is empty"),
        ("No GP data found", "it begins 'No GP data found'"),
        ('{"error":"You must be logged in"}', "You must be logged in"),
        ("{\\rtf1\\ansi " + tle(), "rich text"),
        (json.dumps(omm(STARLINK) | {"MEAN_ELEMENT_THEORY": "DSST"}), "not SGP4"),
        ('[{"MEAN_MOTION":' + "[" * 100_000, "nested"),
        ("<MEAN_MOTION>" * 100, "nested"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><MEAN_MOTION/>', "entities"),
    ],
    ids=["empty", "no data", "logged out", "rtf", "theory", "deep json", "deep xml", "entities"],
)
def test_an_unusable_file_is_explained(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        load_catalog(saved(text))


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("starlink-2023-05.tle", 4168), ("oneweb-2026-05.tle", 651), ("catalog-2023-09.3le", 25587),
        ("starlink-2026-04.csv", 10188), ("stations.xml", 27), ("vanguard.json", 1),
    ],
)  # fmt: skip
def test_every_set_of_the_public_files_reads(shared_data, name, count):
    catalog = load_catalog(shared_data / "orbits" / name)
    assert (len(catalog.sets), catalog.bad_sets) == (count, [])
