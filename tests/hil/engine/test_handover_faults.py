"""A handover with a link cut or a process killed, at each of its stages."""

import random
from collections import defaultdict
from itertools import pairwise

import numpy as np
import pytest
from msgspec.structs import replace

from hil.recording.entries import Delivered, Event, Ledger
from models.demand import RequestBook
from onboard.core.errors import FlareError
from onboard.protocol.handover import BenchSlot, Wake
from onboard.protocol.records import REQUEST

SCHEMES = ("joint", "distributed", "centralized")
IN_SLOT = tuple(f"{scheme} ahead=false" for scheme in SCHEMES)
SETS = 30
# A slot, and how many of its messages the rig has delivered.
STAGES = {
    "alone": (3, 0),
    "offering": (6, 1),
    "accepting": (6, 2),
    "ready": (9, 0),
    "first joint slot": (12, 0),
    "leader asked": (20, 1),
    "plan crossing": (20, 2),
    "plan arriving": (20, 3),
    "releasing": (30, 2),
    "released": (33, 0),
}
IN_THE_PERIOD = ("first joint slot", "leader asked", "plan crossing", "plan arriving")


def assert_every_slot_served(rig):
    assert len(rig.column("slot")) == rig.slot > 0
    assert rig.column("plan_slot") == rig.column("slot")
    assert min(rig.column("min_rate_bps")) > 0


def assert_no_request_lost_or_doubled(rig):
    """Each terminal gets its own list of files in order, each once, and what it lacks only ever falls."""
    world, slot_s = rig.contact_plan.world, rig.contact_plan.world.scenario.slot_s
    book = RequestBook(world.scenario, world.library, len(world.terminals), rig.design.cache.cached_fraction)
    wanted, none = [], np.zeros(len(world.terminals))
    for _ in range(rig.slot):
        wanted.append(book.files())
        book.advance(none + 1e15, none, 0.0)
    delivered = defaultdict(list)
    for each in rig.entries(Delivered):
        delivered[each.terminal].append(each.file)
    assert all(
        files == [row[terminal] for row in wanted[: len(files)]] for terminal, files in delivered.items()
    )
    ledger = rig.entries(Ledger)[-1]
    assert ledger.asked == len(rig.entries(Delivered)) + len(world.terminals)
    assert ledger.sent_bits <= sum(rig.column("mean_rate_bps")) * len(world.terminals) * slot_s * (1 + 1e-9)
    seen = {each.slot: each for role in ("departing", "entering") for each in rig.entries(BenchSlot, role)}
    requests = [np.frombuffer(seen[slot].requests, REQUEST) for slot in range(rig.slot)]
    for before, after in pairwise(requests):
        going_on = after["waited_s"] > 0
        assert (after["file"] == before["file"])[going_on].all()
        assert (after["remaining_bits"] < before["remaining_bits"])[going_on].all()


def kill_at(rig, victim, stage):
    slot, messages = STAGES[stage]
    rig.fly(until=slot)
    count = iter(range(10**6))
    rig.before_message = lambda *_: next(count) == messages and rig.kill(victim)
    rig.fly(until=slot + 1)
    rig.before_message = lambda *_: None
    assert rig.nodes[victim].lost
    return slot


def cases(*victims):
    """The stages outside the joint period are the same in every scheme."""
    each_stage = [("joint", stage) for stage in STAGES] + [("none", "ready"), ("none", "releasing")]
    each_stage += [(scheme, stage) for scheme in SCHEMES[1:] for stage in IN_THE_PERIOD]
    each_stage += [(scheme, stage) for scheme in IN_SLOT for stage in IN_THE_PERIOD[2:]]
    # Only the centralized scheme hears from the gateway in flight.
    return [
        (victim, scheme, stage)
        for victim in victims
        for scheme, stage in each_stage
        if victim != "gateway" or scheme.startswith(("joint", "centralized"))
    ]


@pytest.mark.parametrize(("victim", "scheme", "stage"), cases("departing", "entering", "gateway"))
def test_whoever_is_left_and_in_view_serves_in_the_same_slot(victim, scheme, stage, rig):
    assert_the_others_carry_on(rig(*f"scheme={scheme}".split()), victim, scheme, stage)


@pytest.mark.parametrize("victim", ["departing", "entering", "gateway"])
def test_a_real_process_that_is_killed_is_noticed_in_the_same_slot(victim, process_rig):
    assert_the_others_carry_on(process_rig("scheme=centralized"), victim, "centralized", "plan crossing")


def assert_the_others_carry_on(flown, victim, scheme, stage):
    if victim == "entering":
        with pytest.raises(FlareError, match="it was killed, and the other is not in view"):  # noqa: PT012
            kill_at(flown, victim, stage)
            flown.fly()
        assert SETS <= flown.slot <= max(SETS, STAGES[stage][0] + 1)
        assert set(flown.column("serving")[STAGES[stage][0] + 1 : SETS]) <= {"departing"}
    else:
        slot = kill_at(flown, victim, stage)
        serving = flown.fly().column("serving")
        assert set(serving[slot + 1 if victim == "departing" else SETS :]) == {"entering"}
        if victim == "gateway" and scheme == "joint":
            assert set(serving[12:SETS]) == {"both"}
    assert_every_slot_served(flown)
    assert_no_request_lost_or_doubled(flown)
    assert [each.node for each in flown.entries(Event) if each.kind == "lost"] == [victim]


@pytest.mark.parametrize(
    ("scheme", "link", "slot"),
    [("joint", "isl", slot) for slot in (3, 6.1, 6.4, 9, 11.4, 20.1, 20.4, 30, 30.4)]
    + [("distributed", "isl", slot) for slot in (11.4, 20.1, 20.4, 20.7)]
    + [("centralized", link, slot) for link in ("isl", "feeder") for slot in (9, 20.05, 20.27)]
    + [(scheme, "isl", slot) for scheme in IN_SLOT[:2] for slot in (20.1, 20.4)]
    + [(IN_SLOT[2], "feeder", 20.27), ("none", "isl", 3)],
)
def test_a_cut_link_leaves_one_plan_on_the_air_in_every_slot(scheme, link, slot, rig):
    flown = rig(*f"scheme={scheme}".split(), f"{link}_outages={slot * 0.02001:.6f}-").fly()
    assert sum(flown.column("messages_lost")) > 0
    assert set(flown.column("serving")[SETS:]) == {"entering"}
    assert_every_slot_served(flown)
    assert_no_request_lost_or_doubled(flown)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_both_transmit_again_once_an_outage_is_over(scheme, rig):
    serving = (
        rig(*f"scheme={scheme}".split(), "isl_outages=0.3-0.4", "feeder_outages=0.3-0.4")
        .fly()
        .column("serving")
    )
    assert (
        serving[12:14] + serving[16:20] + serving[24:SETS] == ["both"] * 2 + ["entering"] * 4 + ["both"] * 6
    )


@pytest.mark.parametrize("scheme", SCHEMES + IN_SLOT)
@pytest.mark.parametrize("seed", [1, 2])
def test_lossy_and_reordering_links_never_put_two_plans_on_the_air(scheme, seed, rig):
    """The rig ends a run in which they do."""
    flown = rig(
        *f"scheme={scheme}".split(), f"seed={seed}", "loss=0.2", "repeats=0.3", "jitter_s=0.003"
    ).fly()
    assert sum(flown.column("messages_lost")) > 0
    assert "entering" in flown.column("serving")[12:SETS]  # it had to fall back on a plan of its own
    assert_every_slot_served(flown)
    assert_no_request_lost_or_doubled(flown)


@pytest.mark.parametrize("scheme", SCHEMES + IN_SLOT)
def test_late_repeated_reordered_and_garbled_messages_change_nothing(scheme, rig):
    clean = rig(*f"scheme={scheme}".split()).fly()
    flown, heard, shuffler = rig(*f"scheme={scheme}".split(), "repeats=1"), [], random.Random(1)
    flown.before_message = lambda node, sent: (
        isinstance(sent, Wake) and sent.body and heard.append((node, sent))
    )
    for slot in range(1, flown.contact_plan.slots + 1):
        flown.fly(until=slot)
        known = len(heard)
        for node, wake in shuffler.sample(heard, min(known, 6)):
            for body in (wake.body, wake.body[: shuffler.randrange(1, len(wake.body))]):
                turn = flown.nodes[node].call(replace(wake, slot=slot - 1, body=body))
                assert (turn.plan, turn.frames, turn.events) == (None, [], [])
        del heard[known:]
    assert flown.column("mean_rate_bps") == clean.column("mean_rate_bps")
    assert flown.entries(Event) == clean.entries(Event)


@pytest.mark.parametrize("victim", ["departing", "entering", "gateway"])
def test_a_hung_process_is_reported_and_the_others_carry_on(victim, process_rig):
    flown = process_rig("scheme=centralized").fly(until=20)
    flown.processes[victim].process.suspend()
    flown.nodes[victim]._patience_s = 0.2  # the others keep theirs, so a busy machine blames no one else
    flown.fly(until=SETS)
    assert_every_slot_served(flown)
    (loss,) = (each for each in flown.entries(Event) if each.kind == "lost")
    assert (loss.slot, loss.node, "gave no answer" in loss.text) == (20, victim, True)


def test_in_real_time_a_hung_satellite_is_soon_relieved_by_its_partner(process_rig):
    flown = process_rig("realtime=true", "trigger=command", "slot_uses=3000").fly(until=1)  # slots of 0.2 s
    flown.processes["departing"].process.suspend()
    while flown.column("serving")[-1] != "entering":
        flown.fly(until=flown.slot + 1)
    (loss,) = (each for each in flown.entries(Event) if each.kind == "lost")
    assert (loss.node, loss.text.endswith("for 5 slots")) == ("departing", True)
    assert flown.slot < SETS


def test_a_restarted_satellite_is_configured_again_and_rejoins(process_rig, serve, wait_until):
    flown = process_rig().fly(until=15)
    flown.processes["entering"].kill()
    flown.fly(until=18)
    flown.nodes["entering"].process = serve(url=flown.processes["entering"].url)
    wait_until(lambda: flown.flight.look_up() or not flown.nodes["entering"].lost, 60)
    serving = flown.fly().column("serving")
    assert serving[14:19] + serving[25:] == ["both"] + ["departing"] * 4 + ["both"] * 5 + ["entering"] * 6
    assert [each.kind for each in flown.entries(Event) if each.kind != "handover"] == ["lost", "rejoined"]
    assert_no_request_lost_or_doubled(flown)
