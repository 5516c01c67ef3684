import random

import pytest

from onboard.handover.stages import TRANSITIONS, Stages
from onboard.protocol.control import Configure
from onboard.protocol.handover import STAGES, Abort, Offer, Release


def signal_of(stages, kind):
    if kind is Abort:
        return stages.abort_signal()
    if kind is Release:
        return Release(stamp=stages.stamp(), handover=stages.terms.handover, requests=b"")
    return Offer(stamp=stages.stamp(), configuration=Configure(), requests=b"", **vars(stages.terms))


def test_every_stage_can_be_reached_and_left():
    rules = [rule for table in TRANSITIONS.values() for rule in table.values()]
    assert (
        {target for _, target in rules}
        == {source for sources, _ in rules for source in sources}
        == set(STAGES)
    )


@pytest.mark.parametrize("seed", range(40))
def test_an_abort_holds_and_a_handover_ends_whatever_the_link_does_to_the_signals(seed):
    """Each signal is lost or comes twice, up to 8 slots late."""
    chance = random.Random(seed)
    departing, entering = Stages("departing", "alone"), Stages("entering", "standby")
    other = {"departing": entering, "entering": departing}
    aborter, in_flight = chance.choice([None, departing, entering]), []

    def send(sender, signal, slot):
        for _ in range(chance.choice([0, 1, 2]) if signal else 0):
            in_flight.append((slot + chance.randrange(8), other[sender.role], signal))

    departing.start("joint", 40, 150)
    for slot in range(260):
        if slot == 60 and aborter:
            aborter.abort("a test")
        for stages in (entering, departing):
            led = stages is departing and entering.stage in ("joint", "alone")
            kind = stages.begin_slot(slot, "leading" if led else "idle", in_view=True)
            send(stages, kind and signal_of(stages, kind), slot)
        chance.shuffle(in_flight)
        for _, receiver, signal in [each for each in in_flight if each[0] == slot]:
            if receiver.is_news(signal):
                send(receiver, receiver.receive(signal), slot + 1)
    assert (departing.stage, entering.stage) == (("alone", "standby") if aborter else ("released", "alone"))
