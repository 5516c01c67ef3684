"""Tagged commands, across the restart of a real payload."""

import time
from contextlib import closing

import pytest
from msgspec.structs import replace

from ground.station import CommandRefused
from onboard.bench.synthetic import SyntheticSlots
from onboard.links.client import Client
from onboard.protocol.control import Status
from onboard.protocol.planning import SlotPlan
from tests.ground.station.test_state_faults import events_since_start, rewrite
from tests.ground.station.test_uplink import cache_file


@pytest.fixture
def restart(payload, start_payload, kill):
    lives = [payload]

    def restart(meanwhile=lambda: None):
        kill(lives[-1])
        meanwhile()
        lives.append(start_payload(url=payload.url))

    return restart


@pytest.fixture
def fly(payload):
    source = SyntheticSlots(0, 1)
    with closing(Client(payload.url, "the payload")) as rig:
        rig.call(source.configuration(), Status, 60)
        yield lambda *slots: [rig.call(source.request(slot), SlotPlan, 60) for slot in slots]


@pytest.fixture
def shift_times(tmp_path):
    """As if the payload had been down for so long, and perhaps its machine had rebooted."""

    def shift(seconds, **other):
        def moved(at):
            times = {"monotonic_s": at.monotonic_s - seconds, "date_s": at.date_s - seconds}
            return replace(at, **times | other)

        def change(saved):
            return replace(saved, scheduled=[replace(each, at=moved(each.at)) for each in saved.scheduled])

        return lambda: rewrite(tmp_path / "state", change)

    return shift


def texts(station, name):
    return [each.text for each in events_since_start(station) if each.name == name]


def test_a_command_that_was_accepted_waits_through_restarts_and_runs_once_in_its_slot(
    station, fly, restart, tmp_path
):
    station.upload(cache_file(tmp_path, 3))
    fly(0, 1)
    power = station.command("set_power", power_w=100, at_slot=6, wait=False)
    table = station.command("activate", kind="cache", at_slot=6, wait=False)
    restart()
    fly(3)
    restart()
    station.upload(cache_file(tmp_path, 3))  # behind the table on the loader
    assert texts(station, "command_restored") == [
        "set_power power_w=100.0, for slot 6",
        "activate kind=cache, for slot 6",
    ]
    fly(5)
    fly(6)
    assert (power.wait(60).slot, table.wait(60).slot) == (6, 6)
    station.command("set_power", power_w=200)
    restart()
    fly(6)
    assert (station.read("power_w"), station.read("cached_files")) == (200, 3)
    assert station.read("commands_waiting") == 0


@pytest.mark.parametrize("tagged_first", [True, False])
@pytest.mark.parametrize(
    ("resumes_at", "why"), [(21, "slot 20 has passed: the next is 21"), (0, "the slots began again")]
)
def test_a_command_whose_slot_is_gone_is_reported_and_never_runs(
    station, fly, restart, resumes_at, why, tagged_first
):
    fly(*([] if tagged_first else [0, 1]))
    ticket = station.command("set_power", power_w=100, at_slot=20, wait=False)
    fly(2, 3)
    station.command("set_precoder", precoder="zf")  # so that all before it is on disk
    restart()
    fly(resumes_at, 30)
    with pytest.raises(CommandRefused, match=f"the payload restarted, and .*{why}"):
        ticket.wait(60)
    [text] = texts(station, "command_missed")
    assert text.startswith("set_power power_w=100.0: ")
    assert station.read("power_w") != 100


@pytest.mark.parametrize(
    "clocks",
    [{"date_s": 0.0}, {"machine_boot": "another", "monotonic_s": 0.0}],
    ids=["the date is wrong", "the machine has rebooted"],
)
def test_a_time_is_kept_by_whichever_clock_holds(station, restart, shift_times, clocks):
    tagged_s = time.monotonic()
    tickets = [
        station.command("set_power", power_w=hours, after_s=3600 * hours, wait=False) for hours in (1, 2)
    ]
    restart(shift_times(5400, **clocks))
    with pytest.raises(CommandRefused, match=r"its time passed 18\d\d"):
        tickets[0].wait(60)
    assert station.read("commands_waiting") == 1
    station.command("set_precoder", precoder="zf")
    restart()
    [text] = texts(station, "command_restored")
    due_in_s = float(text.removeprefix("set_power power_w=2.0, due in ").removesuffix(" s"))
    assert due_in_s == pytest.approx(1800, abs=time.monotonic() - tagged_s + 1)
    assert not texts(station, "command_missed")


def test_every_missed_command_is_reported(station, restart, shift_times):
    for power_w in range(1, 11):
        station.command("set_power", power_w=power_w, after_s=3600, wait=False)
    restart(shift_times(7200))
    assert len(texts(station, "command_missed")) == 10


def test_a_cancelled_command_stays_cancelled_even_if_a_copy_of_the_state_rots(station, restart, tmp_path):
    for copy in ("state-0.json", "state-1.json"):
        station.command("safe_mode", after_s=3600, wait=False)
        station.command("cancel_scheduled")
        restart(lambda: (tmp_path / "state" / copy).write_text("rot"))  # noqa: B023
        assert station.read("commands_waiting") == 0
