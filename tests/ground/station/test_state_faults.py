"""A real payload whose state is damaged, or whose disk is full."""

import json
import resource

import pytest
from msgspec.structs import replace

from ground.station.feed import Feed
from onboard import FlareError
from onboard.core.identity import code_id
from onboard.prediction.runtime import DEFAULT_MODEL
from onboard.state.copies import Copies

UNLIMITED = resource.RLIM_INFINITY


def events_since_start(station):
    return Feed(station.session, station.gaps, samples=False, events=True, earlier_events=1000).poll()


def rewrite(folder, change):
    """Both copies, with good checksums."""
    saved = change((copies := Copies(folder)).load()[0])
    for _ in range(2):
        copies.save(saved)


def limit_files_to(payload, size):
    payload.process.rlimit(resource.RLIMIT_FSIZE, (size, UNLIMITED))


def spoil_both(folder):
    for path in folder.glob("state-?.json"):
        path.write_bytes(bytes(4096))


def lose_the_tables(folder):
    for path in (folder / "files").iterdir():
        path.write_text("rot")


def with_no_power(saved):
    return replace(saved, settings=replace(saved.settings, power_w=-1.0))


@pytest.mark.parametrize(
    ("damage", "cause", "kept"),
    [
        (spoil_both, "no state file is whole", {}),
        (lose_the_tables, "the active beams table", {"power_w": 111}),
        (lambda folder: rewrite(folder, with_no_power), "power_w must be", {"beams_off": "2"}),
        (
            lambda folder: rewrite(folder, lambda saved: replace(saved, beams_off=[99])),
            "the beams that are off",
            {"power_w": 111},
        ),
    ],
    ids=["both copies", "tables", "settings", "beams off"],
)
def test_a_lost_state_gives_safe_mode_and_an_alarm_until_the_ground_ends_them(
    payload, station, start_payload, connect, kill, tmp_path, damage, cause, kept
):
    station.command("set_test_source", on=True)
    station.command("set_beam", beam=2, on=False)
    station.command("set_power", power_w=111)
    station.command("safe_mode", on=False, after_s=3600, wait=False)
    kill(payload)
    damage(tmp_path / "state")
    files = set((tmp_path / "state/files").iterdir())
    for _ in range(2):
        station = connect((payload := start_payload()).url)
        expected = {"safe_mode": True, "alarms": "state_losses", "commands_waiting": 0, **kept}
        assert expected.items() <= station.telemetry().items()
        [lost] = (each for each in events_since_start(station) if each.name == "state_lost")
        assert (lost.severity, cause in lost.text) == ("alarm", True)
        station.command("set_telemetry_period", telemetry_period_s=0.01)
        kill(payload)
    assert set((tmp_path / "state/files").iterdir()) == files

    station = connect((payload := start_payload()).url)
    station.command("safe_mode", on=False)
    station.wait_for("alarms", "", 60)
    kill(payload)
    found = connect(start_payload().url).telemetry()
    assert (found["safe_mode"], found["alarms"], found["code_id"]) == (False, "", code_id())


def test_a_bad_limit_or_period_is_dropped_and_costs_nothing_else(
    payload, station, start_payload, connect, kill, tmp_path
):
    station.command("set_power", power_w=111)
    kill(payload)
    limits = {"power_w": (2.0, 1.0), "uptime_s": (None, -1.0)}
    rewrite(tmp_path / "state", lambda saved: replace(saved, limits=limits, telemetry_period_s=0.0))
    station = connect(start_payload().url)
    expected = {"safe_mode": False, "power_w": 111, "telemetry_period_s": 0.2, "alarms": "uptime_s"}
    assert expected.items() <= station.telemetry().items()
    assert [each.name for each in events_since_start(station)].count("state_damaged") == 2


def test_a_failed_save_is_tried_again_until_the_disk_takes_it(payload, station, start_payload, kill):
    limit_files_to(payload, 0)
    with pytest.warns(UserWarning, match="will not survive a restart: .*File too large"):
        station.command("safe_mode")
    with pytest.warns(UserWarning, match="it waits, but may not survive a restart"):
        station.command("ping", after_s=3600, wait=False)
    station.wait_for("failed_saves", lambda count: count > 2, 60)
    station.wait_for("alarms", "failed_saves", 60)
    limit_files_to(payload, UNLIMITED)
    station.wait_for("state", "saved", 60)
    names = [each.name for each in station.events() if each.name.startswith("state_")]
    assert names == ["state_not_saved", "state_saved"]
    kill(payload)
    start_payload(url=payload.url)
    assert (station.read("safe_mode"), station.read("commands_waiting")) == (True, 1)


@pytest.mark.parametrize("recovers", [True, False])
def test_a_failed_save_is_tried_at_exit(payload, station, tmp_path, wait_until, recovers):
    (state := tmp_path / "state").rename(away := tmp_path / "away")
    with pytest.warns(UserWarning, match="will not survive"):
        station.command("safe_mode")
    payload.process.suspend()  # so that no retry comes first
    payload.process.terminate()
    if recovers:
        away.rename(state)
    payload.process.resume()
    wait_until(lambda: not payload.is_alive())
    assert Copies(state if recovers else away).load()[0].safe_mode is recovers
    assert ("the next start will not have the latest state" in payload.log.read_text()) is not recovers


@pytest.mark.parametrize("room", [0, 5000, DEFAULT_MODEL.stat().st_size - 1])
def test_an_upload_to_a_full_disk_gets_the_true_cause_once(payload, station, tmp_path, room):
    limit_files_to(payload, room)
    with pytest.raises(FlareError, match=r"failed: it cannot store the file: File too large$"):
        station.upload(DEFAULT_MODEL)
    assert not list((tmp_path / "state/incoming").iterdir())
    limit_files_to(payload, UNLIMITED)
    station.upload(DEFAULT_MODEL)
    assert station.read("staged_model") == DEFAULT_MODEL.name


def test_the_fault_of_an_abandoned_upload_is_not_held_against_the_next(payload, station, tmp_path):
    def give_up(held, _):
        if held:
            raise KeyboardInterrupt

    table = {"format": "flare-cache-table/1", "file_bits": [1], "cached_fraction": [1]}
    (other := tmp_path / "cache.json").write_text(json.dumps(table))
    limit_files_to(payload, 0)
    with pytest.raises(KeyboardInterrupt):
        station.upload(DEFAULT_MODEL, progress=give_up)
    with pytest.warns(UserWarning, match="will not survive"):
        station.command("set_power", power_w=1)  # behind the chunk, on the disk's thread
    limit_files_to(payload, UNLIMITED)
    assert [station.upload(path) for path in (other, DEFAULT_MODEL)] == ["cache", "model"]
