import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest

from ground.station import CommandRefused, LinkTimeout, WaitTimeout, session
from onboard import FlareError, dictionary
from onboard.bench.synthetic import SyntheticSlots
from onboard.commands.commander import MAX_WAITING
from onboard.links.client import Client
from onboard.protocol.control import Status
from onboard.protocol.operations import Command, Receipt
from onboard.protocol.planning import SlotPlan
from onboard.protocol.records import BEAM_PLAN, GROUP_PLAN


@pytest.fixture
def fly(payload):
    """Plays the rig: gives the plan of the slot asked for."""
    source = SyntheticSlots(0, 1)
    with closing(Client(payload.url, "the payload")) as rig:
        rig.call(source.configuration(), Status, 60)
        yield lambda slot: rig.call(source.request(slot), SlotPlan, 60)


def budget_w(plan):
    return np.frombuffer(plan.beams, BEAM_PLAN)["power_w"].sum()


def beams_served(plan):
    return set(np.frombuffer(plan.groups, GROUP_PLAN)["beam"].tolist())


def test_every_setting_reaches_telemetry_and_survives_a_kill(payload, station, start_payload, kill):
    settings = {
        "precoder": "zf",
        "method": "osqp",
        "grouping": "arrival",
        "schedule": "even",
        "power_sharing": "groups",
        "power_dbw": 30,
        "deadline_s": 0.002,
        "telemetry_period_s": 0.5,
    }
    for name, value in settings.items():
        station.command(f"set_{name.removesuffix('_dbw').removesuffix('_s')}", **{name: value})
    station.command("set_test_source", on=True)
    station.command("set_beam", beam=2, on=False)
    station.command("safe_mode")
    kill(payload)
    start_payload(url=payload.url)
    expected = {**settings, "beams_off": "2", "safe_mode": True, "beams": 8, "source": "none"}
    assert expected.items() <= station.telemetry().items()
    station.command("set_deadline", deadline_us=None)
    assert station.read("deadline_s") is None


def test_telemetry_counts_the_slot_whose_preparation_a_tagged_command_made_void(station, fly):
    assert [fly(slot).prepared for slot in range(3)] == [False, True, True]
    station.command("set_power", power_w=100, at_slot=5, wait=False)
    plans = [fly(slot) for slot in range(3, 7)]
    assert [(plan.prepared, budget_w(plan) < 101) for plan in plans] == [
        (True, False),
        (True, False),
        (False, True),
        (True, True),
    ]
    found = station.telemetry()
    assert found["unprepared_slots"] == 2
    assert 0 < found["prepare_p50_s"] <= found["prepare_p99_s"] <= found["prepare_max_s"]


def test_a_new_payload_prepares_its_test_source_until_it_is_told_not_to(
    payload, station, start_payload, kill
):
    station.command("set_test_source", on=True)
    station.wait_for("slots", lambda slots: slots > 30, timeout_s=60)
    found = station.telemetry()
    assert found["pipeline"]
    assert 0 < found["unprepared_slots"] < found["slots"]
    station.command("set_pipeline", on=False)
    kill(payload)
    start_payload(url=payload.url)
    assert station.read("pipeline") is False


def test_the_payload_checks_a_command_itself(station):
    command = Command(
        id="1", boot=station.session.boot, name="set_precoder", arguments={"precoder": "psychic"}
    )
    receipt = station.session.ask(command, Receipt)
    assert receipt.state == "refused"
    assert "optimal, zf, zf-distributed" in receipt.reason
    assert [event.name for event in station.events()] == ["command_refused"]


def test_with_a_fifth_of_all_messages_lost_a_thousand_commands_each_run_once(
    payload, station, proxy, connect
):
    draw, passed = random.Random(1), []
    lossy = proxy(payload.url, lambda *_: passed.append(draw.random() >= 0.2) or passed[-1])

    def send(first):
        sender = connect(lossy.url)
        for power_w in range(first, 1001, 20):
            sender.command("set_power", power_w=power_w)

    with ThreadPoolExecutor(20) as senders:
        list(senders.map(send, range(1, 21)))
    ran = sorted(float(event.text.partition("=")[2]) for event in station.events())
    assert ran == list(range(1, 1001))
    assert station.read("commands_completed") == 1000
    assert 0.17 < passed.count(False) / len(passed) < 0.23


def test_a_command_whose_answer_died_with_the_payload_is_not_run_again(
    payload, station, start_payload, kill, proxy, connect
):
    deaf = []
    behind = connect(proxy(payload.url, lambda frame, upward: b"set_power" in frame or not deaf).url)
    deaf.append(True)
    with ThreadPoolExecutor(1) as sender:
        pending = sender.submit(behind.command, "set_power", power_w=100)
        station.wait_for("power_w", 100, 60)
        station.command("set_power", power_w=200)
        kill(payload)
        start_payload(url=payload.url)
        deaf.clear()
        assert pending.result().completed
    assert station.read("power_w") == 200


def test_a_station_carries_on_across_a_restart_but_never_repeats_a_handover(
    payload, station, start_payload, kill
):
    waiting = station.command("start_handover", at_slot=10**6, wait=False)
    kill(payload)
    start_payload(url=payload.url)
    station.command("set_precoder", precoder="zf")
    assert station.read("precoder") == "zf"
    with pytest.raises(FlareError, match="restarted, and start_handover may or may not have run"):
        waiting.wait()


@pytest.mark.parametrize("slots_before", [(0, 1, 2, 3, 4), (0, 1), ()])
def test_a_command_tagged_for_a_slot_bears_on_exactly_that_slot(station, fly, slots_before):
    ticket = station.command("set_power", power_w=100, at_slot=5, wait=False)
    assert all(budget_w(fly(slot)) > 3000 for slot in slots_before)
    assert budget_w(fly(5)) == pytest.approx(100)
    assert ticket.wait().slot == 5


def test_a_commands_time_is_converted_to_the_payloads_clock(station, monkeypatch):
    sent, ask = [], station.session.ask
    monkeypatch.setattr(station.session, "ask", lambda *asked: sent.append(asked[0]) or ask(*asked))
    before_s = station.read("uptime_s")
    station.command("ping", at=datetime.now(timezone.utc) + timedelta(hours=1), wait=False)
    after = station.telemetry()
    [command] = (each for each in sent if isinstance(each, Command))
    # The station reads the payload's clock over the link, and can be wrong by as long as that took.
    assert abs(command.at_uptime_s - 3600 - before_s) <= after["uptime_s"] - before_s
    assert (after["commands_waiting"], after["commands_completed"]) == (1, 0)
    with pytest.raises(CommandRefused, match="its time passed"):
        station.command("ping", at=datetime(2020, 1, 1))


def test_a_slot_that_has_passed_is_refused(station):
    station.command("set_test_source", on=True)
    station.wait_for("slot", lambda slot: slot > 1, 60)
    with pytest.raises(CommandRefused, match="slot 1 has passed"):
        station.command("ping", at_slot=1)


def test_a_full_schedule_is_refused_locks_nothing_out_and_can_be_cancelled(station):
    tickets = [station.command("safe_mode", after_s=3600, wait=False) for _ in range(MAX_WAITING)]
    with pytest.raises(CommandRefused, match="waiting already"):
        station.command("safe_mode", after_s=3600)
    station.command("cancel_scheduled")
    with pytest.raises(CommandRefused, match="cancelled"):
        tickets[0].wait()
    assert (station.read("commands_waiting"), station.read("safe_mode")) == (0, False)


def test_a_beam_that_is_off_and_safe_mode_change_the_plans(station, fly):
    station.command("set_beam", beam=1, on=False)
    assert beams_served(fly(0)) == set(range(1, 8))
    station.command("safe_mode")
    assert beams_served(fly(1)) == set()
    station.command("safe_mode", on=False)
    station.command("set_beam", beam=1, on=True)
    assert beams_served(fly(2)) == set(range(8))


def test_the_test_source_says_that_it_is_synthetic_and_gives_way_to_a_rig(station, fly):
    station.command("set_test_source", on=True)
    station.wait_for("mean_rate_bps", lambda rate_bps: rate_bps > 1e6, 60)
    assert station.read("source") == "synthetic"
    fly(0)
    assert "test_source_stopped" in [event.name for event in station.events()]
    assert station.read("source") != "synthetic"


def test_counters_count_and_are_reset(station, fly):
    for slot in (0, 1, 5):
        fly(slot)
    assert (station.read("slots"), station.read("slots_skipped")) == (3, 3)
    station.command("reset_counters")
    assert (station.read("slots"), station.read("slots_skipped"), station.read("compute_p99_s")) == (
        0,
        0,
        None,
    )


def test_slots_go_on_while_the_disk_stalls(start_payload, connect, tmp_path):
    (gate := tmp_path / "gate").touch()
    station = connect(start_payload(gate=gate).url)
    station.command("set_test_source", on=True)
    ticket = station.command("set_precoder", precoder="zf", wait=False)
    first = station.wait_for("slots", lambda slots: slots > 0, 60)
    station.wait_for("slots", lambda slots: slots > first + 5, 60)
    with pytest.raises(FlareError, match="still waits"):
        ticket.wait(0)
    gate.unlink()
    assert ticket.wait(60).completed


def test_a_command_that_cannot_be_saved_still_acts_and_says_so(station, tmp_path):
    (tmp_path / "state").rename(tmp_path / "gone")
    with pytest.warns(UserWarning, match="will not survive a restart"):
        station.command("safe_mode")
    assert (station.read("safe_mode"), station.read("state")) == (True, "unsaved")


def test_a_torn_state_file_is_set_aside_and_the_save_before_it_stands(start_payload, connect, kill, tmp_path):
    station = connect((payload := start_payload()).url)
    station.command("set_power", power_w=111)
    station.command("set_power", power_w=222)
    kill(payload)
    [newer] = (path for path in tmp_path.glob("state/state-?.json") if '"power_w":222' in path.read_text())
    newer.write_text(torn := newer.read_text().replace('"power_w":222', '"power_w":122'))
    assert connect(start_payload().url).read("power_w") == 111
    assert newer.with_suffix(".damaged").read_text() == torn


def test_the_state_of_a_later_release_stops_the_runtime_and_is_left_as_it_is(start_payload, tmp_path):
    (tmp_path / "state").mkdir()
    (path := tmp_path / "state/state-1.json").write_text('{"format": "flare-state/2"}')
    with pytest.raises(RuntimeError, match="upgrade flare-leo"):
        start_payload()
    assert path.read_text() == '{"format": "flare-state/2"}'


def test_a_station_hears_that_its_command_ended_without_asking(payload, connect, proxy, monkeypatch):
    monkeypatch.setattr(session, "_FOLLOW_UP_S", 60)
    asked = []
    station = connect(proxy(payload.url, lambda frame, _: asked.append(b"Inquiry" in frame) or True).url)
    monkeypatch.setattr(station.session._client, "_retry_s", 60)
    assert station.command("set_precoder", precoder="zf").completed
    assert not any(asked)


def test_two_runtimes_cannot_share_a_state_folder(payload, start_payload):
    with pytest.raises(RuntimeError, match="another runtime is using"):
        start_payload()


def test_a_dead_link_times_out_by_name_and_a_late_command_is_dropped(payload, station, start_payload, kill):
    kill(payload)
    station.session.timeout_s = 0.1
    with pytest.raises(LinkTimeout, match=f"no answer on {payload.url} for 0.1 s; safe_mode may or may not"):
        station.command("safe_mode")
    with pytest.raises(LinkTimeout, match=payload.url):
        station.wait_for("precoder", "zf", 0.1)
    start_payload(url=payload.url)
    station.session.timeout_s = 60
    assert station.read("safe_mode") is False


def test_waiting_in_vain_says_what_the_channel_holds(station):
    with pytest.raises(WaitTimeout, match=r"precoder on .* is 'optimal' after 0.05 s, not 'zf'"):
        station.wait_for("precoder", "zf", timeout_s=0.05)


def test_a_station_with_another_dictionary_says_what_differs_and_works(payload, connect, monkeypatch):
    ours = {**dictionary.ENTRIES, "command warp": "", "command set_precoder": "precoder optimal"}
    ours |= {"channel speed": "number"}
    del ours["channel method"]
    monkeypatch.setattr(dictionary, "ENTRIES", ours)
    with pytest.warns(UserWarning, match="the payload has no command warp.*; and 1 more"):
        station = connect(payload.url)
    assert len(station.differences) == 4
    station.command("set_precoder", precoder="zf")
    assert (station.read("precoder"), station.read("method")) == ("zf", "native")
