"""More than two satellites: each one enters in one handover, and departs in the next."""

from dataclasses import replace

import pytest

from hil.recording.entries import Event
from models.contacts import Contact
from onboard.protocol.handover import Pairing


def three_satellites(contact_plan):
    """The third flies the first one's track again, which is all that the engine needs of it."""
    first, second = contact_plan.contacts
    contacts = first, Contact(second.track, range(70)), Contact(first.track, range(40, 80))
    return replace(contact_plan, slots=80, contacts=contacts)


@pytest.mark.parametrize("scheme", ["joint", "centralized", "distributed"])
def test_service_passes_through_a_chain_of_three(scheme, rig):
    flown = rig(f"scheme={scheme}", change=three_satellites).fly()
    first, second = ["departing"] * 12 + ["both"] * 18, ["entering"] * 22 + ["both"] * 18
    assert flown.column("serving") == first + second + ["satellite-2"] * 10
    assert min(flown.column("min_rate_bps")) > 0
    assert [each.role for each in flown.entries(Pairing, "entering")] == ["entering", "departing"]
    assert [each.text.split(":")[0] for each in flown.entries(Event) if each.node == "satellite-2"][
        -1
    ] == "alone"


def test_the_chain_goes_on_when_its_first_satellite_dies(rig):
    flown = rig(change=three_satellites).fly(until=20)
    flown.kill("departing")
    assert flown.fly().column("serving")[20:] == ["entering"] * 32 + ["both"] * 18 + ["satellite-2"] * 10
