from itertools import pairwise

import numpy as np
import pytest

from models import geo
from models.contacts import plan_contacts
from models.coverage.periods import Periods
from models.coverage.sky import ATMOSPHERE_KM
from models.orbits import load_catalog, scenario_catalog
from models.scenario import Scenario, with_settings
from models.times import parse_time
from models.world import build_world
from onboard.core.errors import InputError

SPARSE = {"walker": "53:120/12/1", "duration": "1h", "slot_uses": 30_000}


def contact_plan(**settings):
    return plan_contacts(build_world(with_settings(Scenario(), {"terminals": 4, **settings})))


def notes(planned):
    return " ".join(planned.world.notes)


def satellites_in_view(planned, slots):
    world = planned.world
    scenario, area = world.scenario, world.scenario.area
    positions_km = world.track.others_km(world.catalog.sets, slots * scenario.slot_s)
    elevations_deg = geo.elevation_deg(positions_km, area.lat_deg, area.lon_deg)
    return (elevations_deg >= scenario.orbit.elevation_mask_deg).sum(axis=0)


def assert_can_be_flown(planned, first=0):
    """Each handover fits its satellites' time in view, and begins after the last has ended."""
    handovers = planned.handovers[first:]
    assert [(each.source, each.target) for each in planned.handovers] == list(
        pairwise(range(len(planned.contacts)))
    )
    assert all(earlier.sets_slot < later.offer_slot for earlier, later in pairwise(handovers))
    for each in handovers:
        assert bool(each.joint_period) == (each.scheme != "none")
        if each.joint_period:
            assert each.offer_slot + 2 <= each.joint_period.start
            for contact in planned.contacts[each.source : each.target + 1]:
                assert contact.in_view.start <= each.offer_slot < each.sets_slot <= contact.in_view.stop


def assert_whole_service(planned):
    assert_can_be_flown(planned)
    assert (planned.contacts[0].in_view.start, planned.contacts[-1].in_view.stop) == (0, planned.slots)
    assert {(len(each.joint_period), each.lead_slots) for each in planned.handovers} == {(500, 25)}


def test_the_built_in_satellites_serve_new_york_for_an_hour_with_one_to_spare():
    planned = contact_plan(duration="1h")
    assert_whole_service(planned)
    assert (planned.slots, planned.world.notes) == (179_911, [])
    assert satellites_in_view(planned, np.arange(0, planned.slots, 50)).min() >= 2
    assert planned.world.pass_slots == planned.handovers[0].sets_slot


def test_a_run_with_no_duration_has_the_built_in_pair_unless_it_names_another():
    assert scenario_catalog(Scenario()).sets == load_catalog().sets
    assert contact_plan(satellite="STARLINK-4128").world.satellite.number == 53249


def test_a_slot_is_in_a_gap_only_if_no_satellite_is_in_view():
    planned = contact_plan(**SPARSE)
    assert_can_be_flown(planned)
    served, in_gap = np.zeros((2, planned.slots), bool)
    for each in planned.contacts:
        served[each.in_view] = True
    for each in planned.chain.gaps:
        in_gap[each] = True
    np.testing.assert_array_equal(served, satellites_in_view(planned, np.arange(planned.slots)) > 0)
    np.testing.assert_array_equal(in_gap, ~served)
    assert 0.2 < planned.chain.availability == pytest.approx(served.mean())
    assert {each.scheme for each in planned.handovers} == {"none", "joint"}


def test_a_place_that_no_satellite_reaches_has_no_contact_and_a_remedy():
    planned = contact_plan(duration="10m", **{"area.lat_deg": -80})
    assert (planned.contacts, planned.handovers, planned.chain.gaps) == ((), [], [range(planned.slots)])
    assert "--orbits or --walker" in notes(planned)


@pytest.mark.parametrize("slot_uses", [5000, 100_000])
def test_periods_that_would_outlast_a_pass_are_shortened(slot_uses):
    planned = contact_plan(walker="53:1584/72/17", duration="30m", slot_uses=slot_uses)
    assert_can_be_flown(planned)
    assert all(0 < len(each.joint_period) * planned.world.scenario.slot_s < 30 for each in planned.handovers)
    assert "too long for passes" in notes(planned)


@pytest.mark.parametrize(
    ("asked", "room_slots", "fitted"),
    [
        ((25, 500), 600, (25, 500)),
        ((25, 500), 100, (25, 75)),
        ((25, 500), 3, (2, 1)),
        ((25, 500), 2, (0, 0)),
        ((900, 10), 300, (290, 10)),
    ],
)
def test_a_short_overlap_lengthens_neither_period(asked, room_slots, fitted):
    assert Periods(*asked).within(room_slots) == fitted


def test_satellites_transmit_together_only_where_their_isl_clears_the_atmosphere():
    planned = contact_plan(walker="53:60/6/1", walker_altitude_km=200, duration="6h", elevation_mask_deg=0)
    verdicts = set()
    for each in planned.handovers:
        if each.sets_slot - each.rises_slot > 525:
            times_s = np.arange(each.sets_slot - 525, each.sets_slot, 25) * planned.world.scenario.slot_s
            one_km, other_km = (
                planned.contacts[at].track.position_km(times_s) for at in (each.source, each.target)
            )
            line_km = np.linspace(one_km, other_km, 201)
            clear = np.linalg.norm(line_km, axis=-1).min() > geo.EQUATOR_KM + ATMOSPHERE_KM
            verdicts.add((clear, each.scheme))
    assert verdicts == {(True, "joint"), (False, "none")}


@pytest.mark.parametrize("settings", [{"payloads": 1}, {"antennas": 12}])
def test_satellites_that_cannot_join_switch_hard_and_say_so(settings):
    planned = contact_plan(duration="20m", **settings)
    assert ({each.scheme for each in planned.handovers}, "hard switch" in notes(planned)) == ({"none"}, True)


def test_slots_cut_a_duration_short():
    planned = contact_plan(duration="1d", slots=20_000)
    assert (planned.slots, len(planned.contacts), planned.contacts[-1].in_view.stop) == (20_000, 2, 20_000)
    assert contact_plan(duration=1, slots=20_000).slots == 50


@pytest.mark.parametrize("start", [None, "2023-05-31 01:00", "2023-05-31 01:25"])
def test_a_named_satellite_is_the_first_and_in_view_from_the_start(start):
    planned = contact_plan(duration="10m", satellite="STARLINK-2367", start=start)
    assert (planned.world.satellite.number, planned.contacts[0].in_view.start) == (47907, 0)
    assert ("the run begins at" in notes(planned)) == (start == "2023-05-31 01:00")


def test_the_run_begins_at_its_start_even_in_a_gap():
    planned = contact_plan(duration="30m", start="2023-05-31 01:15")
    assert planned.world.start == parse_time("2023-05-31 01:15")
    assert planned.chain.gaps == [range(planned.contacts[0].in_view.start)]


def test_a_lost_satellite_is_relieved_by_one_in_view_and_service_goes_on():
    whole = contact_plan(duration="1h")
    for lost, contact in enumerate(whole.contacts):
        slot = (contact.in_view.start + contact.in_view.stop) // 2
        planned = whole.relieved(lost, slot)
        relief = planned.contacts[lost + 1]
        assert planned.contacts[: lost + 1] == whole.contacts[: lost + 1]
        assert (slot in relief.in_view, relief.track.satellite != contact.track.satellite) == (True, True)
        assert (planned.handovers[lost].sets_slot, planned.chain.gaps) == (slot, [])
        assert_can_be_flown(planned, lost)


def test_the_planned_successor_relieves_if_it_is_in_view_and_none_does_where_none_is():
    planned = contact_plan(**SPARSE)
    joint = next(each for each in planned.handovers if each.joint_period)
    assert planned.relieved(joint.source, joint.offer_slot) is planned
    last_before_a_gap = next(each for each in planned.handovers if each.rises_slot > each.sets_slot + 10)
    assert planned.relieved(last_before_a_gap.source, last_before_a_gap.sets_slot - 1) is None


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"entering": 47907}, "handover.entering does not go with a duration"),
        ({"focus": True}, "handover.focus does not go"),
        ({"channels": "trace.npy"}, "channel.channels does not go"),
        ({"walker": "53:24/3/1", "orbits": "a.tle"}, "leave out one"),
    ],
)
def test_settings_that_do_not_go_together_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        contact_plan(duration="1h", **settings)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("starlink-2023-05.tle", {"duration": "20m"}),
        ("oneweb-2026-05.tle", {"duration": "1h", "area.lat_deg": 69.65, "area.lon_deg": 18.96}),
    ],
)
def test_a_real_constellation_serves_without_a_break(shared_data, name, settings):
    assert_whole_service(contact_plan(orbits=shared_data / "orbits" / name, **settings))
