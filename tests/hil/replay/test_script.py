"""Putting a real-time run's late answers back beside their requests."""

from hypothesis import given, settings
from hypothesis import strategies as st

from hil.recording.entries import TurnRecord
from hil.replay.script import Step, script_of
from onboard.protocol.control import Configure
from onboard.protocol.handover import Pairing, Wake


def asked(slot):
    return Wake(slot=slot, elapsed_s=0.001)


def answer(slot):
    return TurnRecord(
        slot=slot, elapsed_s=0.001, orders=[], stage="alone", frames_to=[], predicted=b"", compute_s=1.0
    )


def played(entries, real_time):
    steps = [cue for cue in script_of(entries, real_time) if isinstance(cue, Step)]
    assert all(step.turn.slot == step.request.slot for step in steps if step.turn)
    return [(step.request.slot, step.turn is not None) for step in steps]


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(["on time", "late", "skipped"]), max_size=30))
def test_in_real_time_exactly_the_requests_that_were_answered_are_played(fates):
    entries, owed = [], []
    for slot, fate in enumerate([*fates, "on time"]):
        entries.append(asked(slot))
        if fate == "on time":  # the rig records the late ones at the end of the slot
            entries += [answer(slot), *map(answer, owed)]
            owed = []
        elif fate == "late":
            owed.append(slot)
    expected = [(slot, True) for slot, fate in enumerate([*fates, "on time"]) if fate != "skipped"]
    assert played(entries, real_time=True) == expected


def test_the_request_that_a_satellite_died_on_is_played():
    entries = [asked(0), answer(0), asked(1), asked(2), Configure(), Pairing(role="departing"), asked(9)]
    assert played(entries, real_time=True) == [(0, True), (1, False), (9, False)]


def test_in_lock_step_a_refused_request_is_played_too():
    assert played([asked(0), asked(1), answer(1)], real_time=False) == [(0, False), (1, True)]


def test_a_life_begins_with_the_configuration_that_was_then_in_effect():
    first, changed, pairing = Configure(safe_mode=False), Configure(safe_mode=True), Pairing(role="departing")
    script = list(script_of([first, pairing, changed, asked(0), changed, pairing], real_time=False))
    assert script == [first, pairing, Step(asked(0), changed), changed, pairing]


def test_a_pairing_that_continues_a_life_brings_no_configuration():
    held, first, second = Configure(), Pairing(role="entering"), Pairing(role="departing", continues=True)
    assert list(script_of([held, first, second], real_time=False)) == [held, first, second]
