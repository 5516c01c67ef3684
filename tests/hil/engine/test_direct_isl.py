"""Two payloads that talk to each other directly: under a rig in real time, and with no rig."""

import time
from contextlib import closing

import numpy as np
import pytest
import zmq
from msgspec.structs import replace

from ground import Station
from hil.recording.entries import Event, TurnRecord
from onboard.core.errors import InputError
from onboard.handover.crosslinked import open_crosslink
from onboard.links.client import Client
from onboard.protocol.control import Status
from onboard.protocol.handover import ROLES, BenchSlot, DelayLine, Frame, OpenIsl, Turn, Wake
from onboard.protocol.planning import SlotPlan, SlotRequest, request_fields
from onboard.protocol.records import INDEX

# Slots of 0.15 s, so that a loaded machine keeps up. The offer is in slot 3, and 6 to 14 are joint.
REAL_TIME = ("realtime=true", "slot_uses=2250", "slots=18", "patience_s=0.05", "max_exchanges=3")


@pytest.mark.parametrize("settings", ["scheme=joint", "scheme=distributed ahead=false"])
def test_in_real_time_no_frame_of_the_isl_passes_through_the_rig(settings, process_rig):
    flown = process_rig(*REAL_TIME, *settings.split()).fly()
    assert flown.column("serving").count("both") >= 3
    assert flown.column("serving")[-1] == "entering"
    heard = [order for role in ROLES for turn in flown.entries(TurnRecord, role) for order in turn.orders]
    assert not [wake for role in ROLES for wake in flown.entries(Wake, role) if wake.body]
    assert all(isinstance(each, Wake) and each.direct for each in heard)
    assert len(heard) == pytest.approx(sum(flown.column("isl_messages")), abs=2)
    assert "released: release acknowledged" in [each.text for each in flown.entries(Event)]


def test_in_real_time_an_outage_cuts_the_direct_isl(process_rig):
    flown = process_rig(*REAL_TIME, "isl_outages=1.28-").fly()
    assert set(flown.column("serving")[11:]) == {"entering"}
    assert sum(flown.column("messages_lost")) >= 5


@pytest.fixture
def link(wait_until):
    """Both ends, under a shared key, once they have heard each other."""
    secret = zmq.curve_keypair()[1].decode()
    listener, answer = open_crosslink(OpenIsl(host="127.0.0.1", secret=secret), None)
    dialler, _ = open_crosslink(replace(answer, secret=secret), None)
    with closing(listener), closing(dialler):
        wait_until(lambda: not (dialler.receive() or listener.receive()) and dialler.heard_s)
        yield listener, dialler, answer


def test_the_delay_line_holds_frames_back_and_loses_or_repeats_them(link):
    listener, dialler, _ = link
    lines = {b"slow": DelayLine(delay_s=0.3), b"cut": DelayLine(cut=True), b"twice": DelayLine(repeats=1.0)}
    turns, sent_s = [Turn(frames=[Frame("entering", body)]) for body in lines], time.monotonic()
    for turn, dialler.line in zip(turns, lines.values(), strict=True):
        dialler.carry(turn)
    assert sorted(listener.receive(60) for _ in range(3)) == [b"slow", b"twice", b"twice"]
    assert time.monotonic() - sent_s >= 0.3
    assert [(each.frames[0].sent_bytes, each.frames[0].lost) for each in turns] == [
        (4, False),
        (3, True),
        (5, False),
    ]


def test_only_the_holder_of_the_key_is_heard_and_a_payload_without_keys_stays_on_loopback(link):
    listener, dialler, address = link
    stranger, _ = open_crosslink(replace(address, secret=zmq.curve_keypair()[1].decode()), None)
    with closing(stranger):
        stranger.carry(Turn(frames=[Frame("entering", b"forged")]))
        assert stranger.receive(0.1) is stranger.heard_s is None
        dialler.carry(Turn(frames=[Frame("entering", b"true")]))
        assert (listener.receive(60), listener.receive()) == (b"true", None)
    with pytest.raises(InputError, match="opens no port to the network"):
        open_crosslink(OpenIsl(host="*"), None)


class LonePair:
    def __init__(self, rig, serve):
        source = rig().fly(until=10)
        self.request, self.slot = SlotRequest(**request_fields(source.entries(BenchSlot)[9])), 0
        self.processes = {role: serve() for role in ROLES}
        self.clients = {role: Client(each.url, role) for role, each in self.processes.items()}
        self.stations = {role: Station(each.url) for role, each in self.processes.items()}
        self.clients["departing"].call(source.design, Status, 60)
        self.ask("departing")

    def ask(self, role, **changes):
        return self.clients[role].call(replace(self.request, slot=self.slot, **changes), SlotPlan, 60)

    def start(self, slots):
        station = self.stations["departing"]
        station.command("start_handover", partner=self.processes["entering"].url, slots=slots)
        station.wait_for("handover_stage", lambda stage: stage != "offering", timeout_s=60)

    def fly_until(self, stage):
        """Returns how many slots the two served together, and their last plans."""
        together = 0
        while self.stations["departing"].read("handover_stage") != stage:
            self.slot += 1
            assert self.slot < 500
            # The terminals report only to the first, so the second plans on the requests passed on.
            theirs, own = self.ask("entering", requests=b""), self.ask("departing")
            together += bool(own.groups) and own.groups == theirs.groups
        return together, own, theirs


@pytest.fixture
def lone_pair(rig, serve):
    pair = LonePair(rig, serve)
    yield pair
    for each in (*pair.clients.values(), *pair.stations.values()):
        each.close()


def test_a_lone_pair_hands_over_on_its_own_isl(lone_pair):
    lone_pair.start(20)
    together, own, theirs = lone_pair.fly_until("released")
    assert (lone_pair.stations["entering"].read("handover_stage"), own.groups) == ("alone", b"")
    assert together > 0
    assert (np.frombuffer(theirs.user_group, INDEX) >= 0).all()
    assert [each.read("partners_lost") for each in lone_pair.stations.values()] == [0, 0]


@pytest.mark.parametrize(
    ("victim", "how"), [("entering", "kill"), ("entering", "hang"), ("departing", "kill")]
)
def test_the_survivor_of_a_lone_pair_serves_and_raises_an_alarm(victim, how, lone_pair):
    (survivor,) = set(ROLES) - {victim}
    station, process = lone_pair.stations[survivor], lone_pair.processes[victim]
    lone_pair.start(100_000)
    lone_pair.fly_until("joint")
    process.kill() if how == "kill" else process.process.suspend()
    while station.read("handover_stage") != "alone":
        lone_pair.slot += 1
        lone_pair.ask(survivor)
    lone_pair.slot += 1
    assert (np.frombuffer(lone_pair.ask(survivor).user_group, INDEX) >= 0).all()
    station.wait_for("alarms", lambda alarms: "partners_lost" in alarms, timeout_s=60)
    if how == "hang":
        process.process.resume()
        lone_pair.stations[victim].wait_for("handover_stage", lambda stage: stage == "standby", timeout_s=60)
