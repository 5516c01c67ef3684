"""OEM and SpaceX files: their forms, frames and time systems, and that they are never extrapolated."""

import gzip
import re
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest

from models.contacts import plan_contacts
from models.orbits import Track, find_passes, load_catalog
from models.orbits.built_in import BUILT_IN
from models.physical.channel import ArrayChannel
from models.scenario import Scenario, with_settings
from models.times import iso_time, parse_time
from models.world import build_world
from onboard.core.errors import InputError
from tests.models.orbits.samples import STARLINK, oem, states
from tests.models.packing import zipped

FILES = Path(__file__).with_name("files")
NEW_YORK = (40.7128, -74.006, 25)
START = parse_time("2023-05-31T01:15:00Z")  # the built-in satellite is in view from 373 s to 623 s
ROWS = states(STARLINK, START, range(0, 901, 60))

# Astropy 8.0.3's values for the satellite of db.json, at 2025-04-10T12:40:00Z and two minutes later.
IN_FRAMES = {
    "GCRF": ("4111.7048 -4343.1945 3485.9509 5.7276530 1.6316179 -4.7072452",
             "4761.5351 -4110.4570 2892.5256 5.0872227 2.2417598 -5.1688861"),
    "EME2000": ("4111.7054 -4343.1941 3485.9507 5.7276525 1.6316181 -4.7072457",
                "4761.5356 -4110.4566 2892.5253 5.0872222 2.2417600 -5.1688866"),
    "MOD": ("4127.6133 -4319.9112 3496.0670 5.7298814 1.6639949 -4.6931783",
            "4777.5731 -4083.5008 2904.2374 5.0871486 2.2705107 -5.1563947"),
    "TOD": ("4127.6196 -4320.0652 3495.8693 5.7298822 1.6642269 -4.6930951",
            "4777.5794 -4083.6256 2904.0514 5.0871485 2.2707629 -5.1562838"),
    "TEME": ("4127.6111 -4320.0733 3495.8693 5.7298855 1.6642156 -4.6930951",
             "4777.5713 -4083.6351 2904.0514 5.0871530 2.2707529 -5.1562838"),
    "ITRF2014": ("1515.7780 -5779.5072 3495.8578 5.3968721 -1.4327705 -4.6930995",
                 "2147.2703 -5906.8234 2904.0395 5.1150677 -0.6852794 -5.1562867"),
}  # fmt: skip
IN_SYSTEMS = {
    "UTC": ("40:00", "42:00"),
    "TAI": ("40:37", "42:37"),
    "GPS": ("40:18", "42:18"),
    "TT": ("41:09.184", "43:09.184"),
    "TDB": ("41:09.185625", "43:09.185625"),
    "UT1": ("40:00.035502", "42:00.035502"),
    "TCG": ("41:10.245677", "43:10.245677"),
    "TCB": ("41:32.805751", "43:32.805753"),
}
BETWEEN = parse_time("2025-04-10T12:40:50Z")
TEME_KM, ITRS_KM = [4407.766322, -4230.419623, 3256.070371], [1782.979548, -5843.450520, 3256.058715]


def from_astropy(frame, system="UTC", **metadata):
    rows = [
        f"2025-04-10T12:{at} {state}" for at, state in zip(IN_SYSTEMS[system], IN_FRAMES[frame], strict=True)
    ]
    return oem(rows, **{"REF_FRAME": frame, "TIME_SYSTEM": system} | metadata)


def apart_m(first_km, second_km):
    return 1e3 * np.linalg.norm(first_km - second_km, axis=-1).max()


def error_m(satellite, times_s):
    return apart_m(Track(satellite, START).position_km(times_s), Track(STARLINK, START).position_km(times_s))


@pytest.mark.parametrize(
    ("frame", "system"), [*((each, "UTC") for each in IN_FRAMES), *(("GCRF", each) for each in IN_SYSTEMS)]
)
def test_each_frame_and_time_system_gives_astropys_position(saved, frame, system):
    track = Track(load_catalog(saved(from_astropy(frame, system))).find(), BETWEEN)
    if frame == "ITRF2014":
        assert apart_m(track.position_km(0), ITRS_KM) < 0.3
    else:
        assert apart_m(track.propagate(np.zeros(1))[1], TEME_KM) < 0.3
        assert apart_m(track.position_km(0), ITRS_KM) < 20  # polar motion is left out


def test_a_frame_of_date_may_be_frozen_at_an_epoch(saved):
    text = from_astropy("EME2000", REF_FRAME="MOD", REF_FRAME_EPOCH="2000-01-01T12:00:00")
    assert apart_m(Track(load_catalog(saved(text)).find(), BETWEEN).propagate(np.zeros(1))[1], TEME_KM) < 0.3


def test_an_ephemeris_agrees_with_the_elements_that_it_was_made_from():
    ephemeris, elements = (load_catalog(FILES / name).find() for name in ("demo.oem", "db.json"))
    tracks = [Track(each, ephemeris.epoch) for each in (ephemeris, elements)]
    assert apart_m(*(each.position_km(np.arange(541.0)) for each in tracks)) < 2


def test_spacexs_states_are_in_eme2000_and_its_file_names_the_satellite(saved):
    name = "MEME_41001_STARLINK-9_1001240_Operational_1428324120_UNCLASSIFIED.txt"
    covariance = "4.6e-07 -3.7e-07 7.7e-07 1.8e-10 2.3e-10 1.2e-06 8.2e-10\n" * 3
    text = (
        "created:2025-04-10 12:50:00 UTC\n"
        "ephemeris_start:2025-04-10 12:40:00 UTC ephemeris_stop:2025-04-10 12:42:00 UTC step_size:120\n"
        "ephemeris_source:blend\nUVW\n"
        "2025100124000.000 {}\n{c}2025100124200.000 {}\n{c}".format(*IN_FRAMES["EME2000"], c=covariance)
    )
    for path in (saved(text, name=name), saved(gzip.compress(text.encode()), name=f"{name}.gz")):
        catalog = load_catalog(path)
        assert (str(catalog.find("41001")), catalog.notes) == ("STARLINK-9 (41001)", [])
        assert apart_m(Track(catalog.find(), BETWEEN).propagate(np.zeros(1))[1], TEME_KM) < 0.3
    assert load_catalog(saved(text, name="mine.txt")).find().name == "mine"
    assert "cut short" in load_catalog(saved(text.replace("12:42:00 UTC", "13:00:00 UTC"))).notes[0]


def as_xml(*segments):
    def state(moment, numbers):
        tags = zip(("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"), numbers, strict=True)
        values = "".join(f'<{tag} units="km{"/s" * (len(tag) > 1)}">{each}</{tag}>' for tag, each in tags)
        return f"<stateVector><EPOCH>{moment:%Y-%jT%H:%M:%S.000Z}</EPOCH>{values}</stateVector>"

    metadata = re.sub(r"(\w+) = (.*)", r"<\1>\2</\1>", "\n".join(oem([]).splitlines()[2:-1]))
    covariance = "<covarianceMatrix><EPOCH>2023-151T01:15:00</EPOCH><CX_X>1</CX_X></covarianceMatrix>"
    body = "".join(
        f"<segment><metadata>{metadata}</metadata><data>{''.join(state(*row) for row in rows)}{covariance}"
        "</data></segment>"
        for rows in segments
    )
    return f'<?xml version="1.0"?><ndm><oem id="CCSDS_OEM_VERS" version="2.0"><body>{body}</body></oem></ndm>'


COVARIANCE = "COVARIANCE_START\nEPOCH = 2023-05-31T01:15:00\nCOV_REF_FRAME = RTN\n3.3e-4\n4.6e-4 6.7e-4\nCOVARIANCE_STOP\n"  # noqa: E501
FORMS = {
    "plain": oem(ROWS),
    "days of the year": oem(ROWS).replace("2023-05-31", "2023-151"),
    "an offset of zero": re.sub(r"(T\d\d:\d\d:[\d.]+)", r"\1+00:00", oem(ROWS)),
    "accelerations and comments": oem(
        ["COMMENT a = 1", "", *((at, [*state, 0, 0, 0]) for at, state in ROWS)]
    ),
    "segments with covariances": oem(ROWS[:8]) + COVARIANCE + oem(ROWS[7:]).partition("\n")[2] + COVARIANCE,
    "joined out of order": oem(ROWS[5:]) + oem(ROWS[:9]),
    "a time repeated, as at a burn": oem(ROWS[:8] + ROWS[7:]),
    "uneven steps": oem(states(STARLINK, START, [0, 240, 240.001, 242, 244, 480, 720, 900])),
    "Windows": oem(ROWS).replace("\n", "\r\n").replace(" ", "\t").encode("utf-16"),
    "xml": as_xml(ROWS[:8], ROWS[7:]),
    "a zip of its parts": zipped({"a.oem": oem(ROWS[:8]), "b.xml": as_xml(ROWS[7:])}),
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_each_form_gives_the_same_track(saved, content):
    catalog = load_catalog(saved(content))
    assert (catalog.find().spans_s(START).round(3).tolist(), catalog.notes) == ([[0, 900]], [])
    assert error_m(catalog.find(), np.arange(901.0)) < 2


def test_a_leap_second_takes_its_second(saved):
    stamps = ["2016-12-31T23:59:00", "2016-12-31T23:59:60", "2017-01-01T00:00:59"]
    rows = [" ".join([stamp, *map(str, state)]) for stamp, (_, state) in zip(stamps, ROWS, strict=False)]
    track = Track(load_catalog(saved(oem(rows))).find(), parse_time("2017-01-01T00:00:29"))
    assert apart_m(track.propagate(np.zeros(1))[1], states(STARLINK, START, [90])[0][1][:3]) < 1


def test_the_later_of_two_predictions_is_used(saved):
    later = [(at, [state[0] + 5, *state[1:]]) for at, state in ROWS[5:10]]
    ephemeris = load_catalog(saved(oem(later) + oem(ROWS))).find()
    assert [round(error_m(ephemeris, [each]), -2) for each in (290, 310, 530, 550)] == [0, 5000, 5000, 0]


def test_it_has_no_position_outside_its_useable_times_or_across_missing_states(saved):
    rows = states(STARLINK, START, [0, 60, 120, 180, 3000, 3060, 3120])
    text = oem(rows, USEABLE_START_TIME="2023-05-31T01:15:30", USEABLE_STOP_TIME="2023-151T02:06:30")
    track = Track(load_catalog(saved(text)).find(), START)
    failed, _ = track.propagate(np.array([29.9, 30, 180, 180.1, 2999.9, 3000, 3090, 3090.1]))
    assert failed.tolist() == [True, False, False, True] * 2


def test_its_passes_are_those_of_its_elements(saved):
    ephemeris = load_catalog(saved(oem(states(STARLINK, START, range(0, 90_000, 120))))).find()
    (found, notes), (expected, _) = (find_passes(each, *NEW_YORK, START, 1) for each in (ephemeris, STARLINK))
    assert (len(found), notes) == (len(expected), [])
    for ours, theirs in zip(found, expected, strict=True):
        assert max(abs(ours.rise - theirs.rise), abs(ours.set - theirs.set)) < timedelta(seconds=0.6)
        assert ours.peak_elevation_deg == pytest.approx(theirs.peak_elevation_deg, abs=0.05)


def test_a_pass_is_cut_where_the_ephemeris_is_and_a_start_beyond_it_is_refused(saved):
    ephemeris = load_catalog(saved(oem(ROWS[7:10]))).find()
    (cut,), notes = find_passes(ephemeris, *NEW_YORK)
    assert (iso_time(cut.rise), iso_time(cut.set)) == ("2023-05-31T01:22:00Z", "2023-05-31T01:24:00Z")
    assert "cuts a pass" in notes[1]
    with pytest.raises(InputError, match=r"to 2023-05-31T01:24:00Z, and is never extrapolated"):
        find_passes(ephemeris, *NEW_YORK, cut.set + timedelta(seconds=1))


@pytest.fixture
def pair(tmp_path):
    """A folder with an ephemeris for each built-in satellite, which the second's pass outlasts."""
    for each in BUILT_IN:
        rows = states(each, START, range(0, 661, 60))
        (tmp_path / f"{each.name}.oem").write_text(oem(rows, OBJECT_NAME=each.name, OBJECT_ID=each.number))
    return tmp_path


def planned(**settings):
    return plan_contacts(build_world(with_settings(Scenario(), {"orbit.start": START} | settings)))


def test_a_folder_of_ephemerides_hands_over_as_the_elements_do_and_stops_with_them(pair):
    ours, theirs = planned(orbits=pair, after_slots=10**5), planned()
    assert [str(each.track.satellite) for each in ours.contacts] == list(map(str, BUILT_IN))
    assert ours.handovers[0].sets_slot == pytest.approx(theirs.handovers[0].sets_slot, abs=30)
    end = ours.world.start + timedelta(seconds=(ours.slots - 1) * ours.world.scenario.slot_s)
    assert timedelta(seconds=659.9) < end - START <= timedelta(seconds=660)


def test_a_duration_ends_with_the_ephemerides_and_cannot_begin_before_them(pair):
    ours = planned(orbits=pair, duration_s=3600)
    assert ours.slots == ours.contacts[-1].in_view.stop == int(660 / ours.world.scenario.slot_s)
    assert "stop at 2023-05-31T01:26:00Z, so the run ends there" in " ".join(ours.world.notes)
    with pytest.raises(InputError, match="none is extrapolated"):
        planned(orbits=pair, duration_s=3600, **{"orbit.start": "2023-05-31T01:00"})


def test_a_physical_world_has_the_true_velocity_at_both_ends_of_an_ephemeris(saved):
    world = planned(orbits=saved(oem(ROWS[7:10])), world="ka-band").world
    ends_s = np.array([0, 120.0])
    assert apart_m(world.track.km_per_s(ends_s), Track(STARLINK, world.start).km_per_s(ends_s)) < 3
    assert np.isfinite(ArrayChannel(world).slot(world.slots - 1).link_hz_per_w).all()


def spoilt(row, column, change):
    rows = [(at, list(state)) for at, state in ROWS]
    rows[row][1][column] += change
    return oem(rows)


FAULTS = [
    (oem(ROWS, CENTER_NAME="MOON"), "line 2: its CENTER_NAME is 'MOON'"),
    (oem(ROWS, REF_FRAME="RTN"), "its REF_FRAME is 'RTN'"),
    (oem(ROWS, TIME_SYSTEM="MET"), "its TIME_SYSTEM is 'MET'"),
    (oem(ROWS, REF_FRAME=""), "it has no REF_FRAME"),
    (oem(ROWS, USEABLE_STOP_TIME="soon"), "in its USEABLE_STOP_TIME, 'soon' is no time"),
    (oem(ROWS, USEABLE_START_TIME="2024-001T00:00:00"), "no states between"),
    (oem(ROWS, USABLE_START_TIME="2024-001T00:00:00"), "no states between USEABLE"),
    (oem([(at, [1e3 * each for each in state]) for at, state in ROWS]), "line 8: .* km and km/s"),
    (spoilt(3, 0, 100), "line 11: its state does not follow"),
    (spoilt(3, 0, np.nan), "line 11: a state must be a time and six numbers"),
    (oem([ROWS[1], ROWS[0]]), "line 9: its time is earlier"),
    (oem(ROWS).replace("01:16:00", "01:15:60"), "line 9: '2023-05-31T01:15:60' is no time in UTC"),
    (oem(ROWS[:1]), "fewer than two states"),
    (oem(states(STARLINK, START, [0, 3600])), "too far apart"),
    (as_xml(ROWS).replace('"km"', '"m"'), "state 1: its X is in 'm'"),
]


@pytest.mark.parametrize(("text", "cause"), FAULTS, ids=[cause for _, cause in FAULTS])
def test_a_doubtful_ephemeris_is_refused_with_its_place(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        load_catalog(saved(text))


@pytest.mark.parametrize("lost", [10, 60])
def test_a_download_that_was_cut_short_is_used_as_far_as_it_is_whole(saved, lost):
    catalog = load_catalog(saved(oem(ROWS[:-1], STOP_TIME="2023-05-31T01:30:00")[:-lost]))
    assert catalog.find().spans_s(START).round(3).tolist() == [[0, 780]]
    assert "cut short" in catalog.notes[0]
