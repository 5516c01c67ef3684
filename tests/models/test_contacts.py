import pytest

from models.contacts import plan_contacts
from models.scenario import Scenario, with_settings
from models.world import build_world
from onboard.core.errors import InputError


def contact_plan(**settings):
    return plan_contacts(build_world(with_settings(Scenario(), settings)))


def elevations_deg(planned, *slots):
    scenario = planned.world.scenario
    times_s = [slot * scenario.slot_s for slot in slots]
    return planned.contacts[1].track.elevation_deg(times_s, scenario.area.lat_deg, scenario.area.lon_deg)


def test_the_default_run_is_the_pass_the_joint_period_and_a_stretch_of_the_partner():
    planned = contact_plan()
    sets = planned.world.pass_slots
    assert (planned.contacts[1].track.satellite.name, planned.scheme) == ("STARLINK-2367", "joint")
    assert (planned.handovers[0].joint_period, planned.handovers[0].offer_slot, planned.slots) == (
        range(sets - 500, sets),
        sets - 525,
        sets + 1000,
    )
    below, risen, at_the_end = elevations_deg(
        planned, planned.handovers[0].rises_slot - 1, planned.handovers[0].rises_slot, sets
    )
    assert below < 25 <= risen
    assert at_the_end == pytest.approx(42, abs=1)


def test_a_short_run_holds_the_handover_only_with_focus():
    assert contact_plan(slots=200).handovers == []
    planned = contact_plan(slots=200, focus=True)
    assert (planned.slots, planned.handovers[0].rises_slot, planned.handovers[0].joint_period) == (
        200,
        0,
        range(66, 166),
    )


@pytest.mark.parametrize("slots", [1, 2, 3, 7])
def test_a_tiny_focused_run_still_has_its_slots(slots):
    assert contact_plan(slots=slots, focus=True).slots == slots


def test_a_run_ends_when_the_partner_sets():
    planned = contact_plan(slots=10**6)
    assert "the pass ends after" in planned.world.notes[0]
    last, after = elevations_deg(planned, planned.slots - 1, planned.slots)
    assert last >= 25 > after


def test_a_satellite_with_no_partner_in_view_flies_alone_and_says_so():
    planned = contact_plan(satellite="STARLINK-2367", start="2023-05-31 01:20")
    assert (planned.handovers, planned.slots) == ([], planned.world.pass_slots)
    assert "flies alone" in planned.world.notes[0]


def test_arrays_too_large_to_join_give_a_hard_switch():
    planned = contact_plan(antennas=12)
    assert (planned.scheme, "hard switch" in planned.world.notes[0]) == ("none", True)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"entering": "53858"}, "itself"),
        ({"entering": "SPUTNIK"}, "SPUTNIK"),
        ({"isl_outages": "3-2"}, "spans of seconds"),
        ({"departing_csi": "pilots"}, "centralized"),
    ],
)
def test_a_bad_handover_setting_is_named(settings, cause):
    with pytest.raises(InputError, match=cause):
        contact_plan(**settings)


def test_a_catalogue_gives_a_partner_of_the_same_constellation_unless_one_is_named(shared_data):
    orbits = shared_data / "orbits" / "starlink-2023-05.tle"
    chosen, named = (
        contact_plan(orbits=orbits, slots=10**6),
        contact_plan(orbits=orbits, slots=10**6, entering=47907),
    )
    assert chosen.contacts[1].track.satellite.name.startswith("STARLINK")
    assert named.contacts[1].track.satellite.name == "STARLINK-2367"
    assert chosen.slots >= named.slots - 250
